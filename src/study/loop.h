/* The closed loop: a scheduler that keeps its model of the upstream grid and of the loads up to date from
 * what it measures on a plant. All that it remembers between periods is in the row of the period before. */
#ifndef TC_STUDY_LOOP_H
#define TC_STUDY_LOOP_H

#include "study/engine.h"

typedef struct tc_loop tc_loop;

tc_loop *tc_loop_create(tc_engine *engine);

/* engine->conditions are the plant's. `previous` is NULL in a scenario's first period. */
bool tc_loop_run(tc_loop *loop, tc_case which, const double *previous, const tc_team *team, double *row);

#endif
