/* A primal-dual interior-point method. Every iterate has an exact power
 * flow, and so gives a bound. docs/sparse-method.md derives it. */
#ifndef TC_SPARSE_INTERIOR_H
#define TC_SPARSE_INTERIOR_H

#include "nlp/route.h"
#include "sparse/newton.h"

/* Of the objective's scale. A bound further above the objective comes from large multipliers on broken
 * limits, whose own bends then count. */
#define TC_TRUSTED_RISE 0.02

typedef enum {
    TC_INTERIOR_CONVERGED,
    TC_INTERIOR_CUT_OFF, /* By its bound. */
    TC_INTERIOR_INFEASIBLE,
    TC_INTERIOR_FAILED,
} tc_interior_end;

/* Solves the system from where it was evaluated last, and leaves it reduced at the last iterate. `kept` has
 * the multipliers of a solution nearby, or is NULL. Only a system without its objective is
 * found infeasible. */
tc_interior_end tc_interior_solve(tc_newton *newton, const tc_nlp_task *task, const double *kept);

/* In whole_ipopt.c: the same by Ipopt, for a system with its objective, which it can find infeasible. */
tc_interior_end tc_whole_ipopt_solve(tc_system *system, double deadline, bool is_asked_for);

/* In start.c: */

/* Of a solution's multipliers: one for each side of each row, and then of each variable. */
static inline int tc_kept_count(const tc_problem *problem) {
    return 2 * (problem->first_group_row + problem->stride);
}

void tc_keep_multipliers(const tc_system *system, double *kept);

/* Evaluates the system at `start`, or else somewhere in its box. */
bool tc_find_start(tc_system *system, const double *start, double deadline);

/* Sets the slacks and the multipliers, well inside their bounds. */
bool tc_start_barriers(tc_newton *newton, const double *kept);

#endif
