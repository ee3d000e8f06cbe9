/* Where H is indefinite, a back end's answer is a local one. This proves how far below it the QP can go
 * anywhere in its box. docs/pruning.md derives it. */
#ifndef TC_NLP_SHORTFALL_H
#define TC_NLP_SHORTFALL_H

#include "nlp/qp.h"

typedef struct tc_shortfall_work tc_shortfall_work;

typedef struct {
    double amount;
    int culprit; /* The variable whose range adds most to it; -1 if it is 0. */
} tc_shortfall;

tc_shortfall_work *tc_shortfall_create(tc_arena *arena, int stride);

/* Below solution->value, for a QP that is solved or stopped at its ceiling. At a stationary point, concavity
 * in the variables that are not `doubted` alone is overlooked; NULL doubts all. */
tc_shortfall tc_qp_shortfall(tc_shortfall_work *work, const tc_qp *qp, const tc_qp_solution *solution,
                             const bool *doubted);

/* How far the QP's objective can lie below its tangent at `centre`, anywhere in the box. */
double tc_qp_concavity(tc_shortfall_work *work, const tc_qp *qp, const double *centre, const bool *doubted);

/* A part of H that is not really there: amount * direction direction'. */
typedef struct {
    double amount;
    const double *direction;
} tc_false_curvature;

/* How much more the QP would fall without those parts, beyond what they take off at the solution's
 * own step. */
double tc_qp_fall_without(tc_shortfall_work *work, const tc_qp *qp, const tc_qp_solution *solution,
                          const tc_false_curvature *parts, int count);

#endif
