/* The vertical step of TRA: the one that lowers the worst violation of the meters most. */
#ifndef TC_NLP_VERTICAL_H
#define TC_NLP_VERTICAL_H

#include "nlp/surrogate.h"

typedef struct {
    tc_surrogate *surrogate;
    tc_qp qp; /* minimise t subject to weight * (a meter's excess) <= t, with t as one more variable */
    tc_qp_solution solution;
    double *curvature; /* The Hessian of the rows that bind. */
    int *rows;
    double *multipliers;

    double *step;
    double linear_violation, violation; /* After the step, to first and to second order. */
} tc_vertical;

void tc_vertical_init(tc_vertical *vertical, tc_arena *arena, tc_surrogate *surrogate);

void tc_vertical_forget(tc_vertical *vertical);

/* Steps from the anchor, where the violation is `violation`, within the surrogate's box and `radius`. With
 * `is_fresh` the power flow still stands at the anchor, and the curvature is renewed. */
bool tc_vertical_solve(tc_vertical *vertical, const tc_qp_backend *backend, void *state, double violation,
                       double radius, bool is_fresh);

/* The merit weight of a place in the pool; 0 for a row that every iterate meets, or that need not hold. */
double tc_vertical_weight(tc_surrogate *surrogate, int place);

#endif
