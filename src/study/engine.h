/* Works out the cases of a study, one at a time, on one process. */
#ifndef TC_STUDY_ENGINE_H
#define TC_STUDY_ENGINE_H

#include "study/operation.h"
#include "study/study.h"

typedef struct {
    tc_study *study;
    const tc_log *log; /* Optional; set it before the first case. */
    long point;        /* What follows belongs to this sweep point. */
    long sample;       /* Of the case that is prepared. */
    tc_variant *variant;
    tc_conditions *conditions;
    tc_solver *solver;
    tc_operation *operation;
    struct tc_loop *loop;
    struct tc_rolling *rolling; /* With a horizon. */
    int *broken_meters;
    tc_mending *verdicts;
} tc_engine;

tc_engine *tc_engine_create(tc_arena *arena, tc_study *study);

/* Sets engine->conditions to those that a case's results hold under: in a closed loop, the plant's. */
tc_case tc_engine_prepare(tc_engine *engine, long index);

/* The number of settings of the taps and steps under engine->conditions. */
double tc_engine_setting_count(const tc_engine *engine);

/* Fills in the case's row, and leaves the limits that it breaks in engine->operation. `previous` is read only
 * if it is needed, and team may be NULL. Returns false if the team stopped the work. */
bool tc_engine_run(tc_engine *engine, long index, const double *previous, const tc_team *team, double *row);

/* The part of tc_engine_run that optimises or evaluates engine->conditions, whatever they have been changed
 * to. */
bool tc_engine_solve(tc_engine *engine, long period, const tc_team *team, double *row);

void tc_engine_assist(tc_engine *engine, long index, const tc_team *team);

/* The solver treats a held voltage as a limit on a free Q. This makes that Q start where the voltage
 * is held. */
void tc_engine_start_held_units(tc_engine *engine);

/* Fills in a row for the solution that the solver has just ended with. */
void tc_engine_record(tc_engine *engine, const tc_solution *solution, double *row);

/* Adds a solve's effort to a row. */
void tc_row_add_effort(double *row, const tc_tally *tally);

#endif
