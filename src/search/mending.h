/* Tells a limit that was given up for the others from one that no setting can meet, even by itself. */
#ifndef TC_SEARCH_MENDING_H
#define TC_SEARCH_MENDING_H

#include "search/solver.h"

/* Stored results hold these numbers. */
typedef enum { TC_MENDING_UNKNOWN = -1, TC_BEYOND_MENDING, TC_MENDABLE } tc_mending;

/* Follows a tc_solver_solve whose schedule breaks these meters' limits, and ends within its time limit. It
 * gives a verdict for each. */
void tc_judge_mending(tc_solver *solver, int count, const int *meters, tc_mending *verdicts);

#endif
