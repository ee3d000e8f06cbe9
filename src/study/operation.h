/* The feeder at given settings: its power flow, and the row of results that describes it. */
#ifndef TC_STUDY_OPERATION_H
#define TC_STUDY_OPERATION_H

#include "flow/hold.h"
#include "search/mending.h"
#include "study/layout.h"

typedef struct {
    tc_arena *arena;
    const tc_network *network;
    const tc_conditions *conditions;
    tc_flow *flow;
    tc_cost_terms terms;
    tc_hold *hold; /* Made when first needed. */
    double *x;     /* The settings of the last solve. */
    double *spare, *targets, *readings;
    int violation_count;
    tc_violation *violations; /* Of the last row that was recorded, the worst first. */
    int most_loaded;          /* Its ammeter, or TC_NONE. */
} tc_operation;

/* Shares a flow with its owner. */
tc_operation *tc_operation_create(tc_arena *arena, tc_flow *flow);

/* Borrows them. Each of the three solves does this itself. */
void tc_operation_set_conditions(tc_operation *operation, const tc_conditions *conditions);

/* Solves afresh at the solver's settings. */
bool tc_operation_solve(tc_operation *operation, const tc_conditions *conditions, const double *x);

/* Solves at set-points as a schedule states them; NULL, or NaN for one control, means the initial setting.
 * Each device does what it can of them. It starts from the last solution, unless `afresh`. */
bool tc_operation_follow(tc_operation *operation, const tc_conditions *conditions, const double *setpoints,
                         bool afresh);

/* Solves afresh at the set-points of a stored row. There, a unit that holds a voltage has its Q already. */
bool tc_operation_replay(tc_operation *operation, const tc_conditions *conditions, const double *setpoints);

/* The rest describes the last solve. */

double tc_operation_cost(const tc_operation *operation);
void tc_operation_setpoints(const tc_operation *operation, double *setpoints);

/* In record.c: fills in the row's cost, powers, voltages, flows and set-points, and its status as feasible or
 * infeasible. */
void tc_operation_record(tc_operation *operation, const tc_layout *layout, double *row);

/* What a meter's reading of 1 is, in pu, amperes or percent. */
double tc_meter_full_scale(const tc_network *network, int meter);

/* In collapse.c: records where the voltage collapses at set-points, as tc_operation_follow takes them, that
 * have no power flow. */
void tc_operation_record_collapse(tc_operation *operation, const tc_conditions *conditions,
                                  const double *setpoints, double *row);

#endif
