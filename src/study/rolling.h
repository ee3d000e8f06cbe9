/* Takes a scenario through its windows, each from where the last one left the taps and the batteries. */
#ifndef TC_STUDY_ROLLING_H
#define TC_STUDY_ROLLING_H

#include "study/engine.h"

typedef struct tc_rolling tc_rolling;

/* For the engine's variant, which has a horizon. */
tc_rolling *tc_rolling_create(tc_engine *engine);

/* The case that comes next, after the last one that was run or recalled. */
long tc_rolling_next(const tc_rolling *rolling);

/* As tc_engine_run, for a case that is prepared. It is the first of its scenario, or comes next. */
bool tc_rolling_run(tc_rolling *rolling, long index, const tc_team *team, double *row);

/* Takes a stored row in place of running its case. */
void tc_rolling_recall(tc_rolling *rolling, long index, const double *row);

/* Whether the case that comes next is scheduled already. */
bool tc_rolling_is_in_window(const tc_rolling *rolling);

/* As tc_engine_assist, for the window that starts at a case that is prepared. It forgets its own scenario. */
void tc_rolling_assist(tc_rolling *rolling, long index, const tc_team *team);

/* Answers a question about the window that starts at the errand's case. It prepares the case itself. */
void tc_rolling_answer(tc_engine *engine, tc_errand errand, const tc_team *team);

#endif
