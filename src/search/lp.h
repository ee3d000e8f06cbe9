/* The adapter to GLPK: a small dense linear programme, minimise cost'x subject to row'x <=
 * limit and bounds. */
#ifndef TC_SEARCH_LP_H
#define TC_SEARCH_LP_H

#include "base/arena.h"

typedef struct tc_lp tc_lp;

typedef enum { TC_LP_OPTIMAL, TC_LP_INFEASIBLE, TC_LP_FAILED } tc_lp_status;

tc_lp *tc_lp_create(tc_arena *arena, int most_columns);

/* Starts a new problem with no rows. Rows count from 0 in the order that they are added. */
void tc_lp_begin(tc_lp *lp, int columns, const double *cost, const double *lower, const double *upper,
                 const bool *discrete);
void tc_lp_add_row(tc_lp *lp, const double *row, double limit);
void tc_lp_set_limit(tc_lp *lp, int row, double limit);

/* Solves the relaxation by the dual simplex method, from the last basis. */
tc_lp_status tc_lp_solve(tc_lp *lp, double *x);
double tc_lp_multiplier(const tc_lp *lp, int row);

/* After an optimal solve: adds Gomory and mixed-integer rounding cuts, and returns their number. */
int tc_lp_add_cuts(tc_lp *lp);

/* Solves with whole numbers. At the time limit, the best solution found counts as optimal. */
tc_lp_status tc_lp_solve_integer(tc_lp *lp, double gap, double seconds, double *x);

const char *tc_glpk_version(void);

#endif
