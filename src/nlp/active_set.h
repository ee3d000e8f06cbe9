/* The dual active-set method of Goldfarb and Idnani (Mathematical Programming 27, 1983) for a strictly convex
 * quadratic programme. The active set and its factors outlive a solve, so after a change of bounds, limits or
 * gradient the next one takes a few pivots.
 *
 * A soft row's multiplier may not pass its penalty. One that reaches it is "paid": since max(0, e) = e +
 * max(0, -e), the row joins the objective as a linear term, and its reverse becomes the soft row in its
 * place. */
#ifndef TC_NLP_ACTIVE_SET_H
#define TC_NLP_ACTIVE_SET_H

#include "nlp/qp.h"

/* Constraints are numbered: 2j is the upper bound of variable j, 2j + 1 its lower bound, and likewise the
 * rows and their reverses follow from 2 * stride. */
typedef struct {
    int size, stride;
    double *basis; /* Rows j_k with j_k' H j_l = [k = l]; those from `count` on span the free directions. */
    double *triangle; /* Row k is column k of R, where basis * (the active normals) = [R; 0]. */
    int count;
    int *active;
    int *before, *order; /* For a factoring: the constraints that were active, and the variables. */
    double *multipliers;
    bool *is_active; /* Per constraint. */
    bool *is_paid;   /* Per row. */
    int paid_count;
    double *x;
    double *gradient;           /* With the paid rows. */
    double lagrangian, ceiling; /* At x and the multipliers; and the value at which a solve gives up. */
    double *projection, *primal_step, *dual_step;
} tc_active_set;

void tc_active_set_init(tc_active_set *set, tc_arena *arena, int stride, int most_rows);
void tc_active_set_forget(tc_active_set *set);

/* Factors H + shift I, and takes up again the constraints that were active. Returns false if a pivot is below
 * `least_pivot`. */
bool tc_active_set_factor(tc_active_set *set, const tc_qp *qp, double shift, double least_pivot);

/* Solves with `gradient` and `ceiling` in place of the problem's. Fills in all of the solution but its step
 * and value. */
void tc_active_set_solve(tc_active_set *set, const tc_qp *qp, const double *gradient, double ceiling,
                         tc_qp_solution *solution);

#endif
