/* The linear-only method: one mixed-integer linear programme, linearised where the feeder stands. */
#ifndef TC_SEARCH_LINEAR_H
#define TC_SEARCH_LINEAR_H

#include "nlp/surrogate.h"
#include "search/tree.h"

typedef struct tc_linear tc_linear;

enum { TC_MOST_LINEAR_CONTROLS = 1000 }; /* Its rows are dense. */

/* Borrows the problem's surrogate, or with NULL makes one of its own. */
tc_linear *tc_linear_create(tc_arena *arena, tc_problem *problem, tc_surrogate *surrogate);

/* x holds the present decisions on entry and the schedule on return; they stay as they are if the linear
 * model has no schedule. The tree gives the gap and the deadline and takes the tally. Returns false if the
 * power flow has no solution at the present settings. */
bool tc_linear_solve(tc_linear *linear, tc_tree *tree, double *x);

#endif
