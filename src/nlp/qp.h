/* The quadratic sub-problem, and its two back ends:
 *
 *     minimise c + g'd + d'H d / 2    subject to    A d <= b,    lower <= d <= upper.
 *
 * A soft row need not hold: it adds its penalty times max(0, a'd - b) to the objective. H may be indefinite;
 * the answer is then a local minimum reached from `start`. Rows and vectors are padded. */
#ifndef TC_NLP_QP_H
#define TC_NLP_QP_H

#include "base/arena.h"
#include "base/numeric.h"

/* How far a row may pass its limit, in its own unit. */
#define TC_ROW_TOLERANCE 2e-10

typedef struct {
    int size, stride, row_count;
    long version; /* Changes with H or with any row of A that a back end has seen; rows may be appended. */
    double constant;
    double *hessian, *gradient;
    double *rows, *limits;
    double *weights;   /* Per row: about one over its norm. */
    double *penalties; /* Per row: 0 unless it is soft. */
    double *spans;     /* Per row: no slack larger than this is of interest. */
    bool has_soft_rows;
    double *lower, *upper, *start;
    double tolerance;        /* A slope of the objective that may be taken for none. */
    double ceiling;          /* A back end may stop once its Lagrangian has reached this. */
    double deadline;         /* On tc_now's clock. A slow back end fails once it has passed. */
    bool is_ipopt_asked_for; /* By the study, and not only as a fallback. */
} tc_qp;

typedef enum { TC_QP_SOLVED, TC_QP_ABOVE_CEILING, TC_QP_INFEASIBLE, TC_QP_FAILED } tc_qp_status;

/* When infeasible, the multipliers combine the rows into one that the bounds miss by `excess`, and `step` is
 * where that was found. A back end that has no such certificate leaves `excess` at 0.
 * Above the ceiling, `step` is where the search stood, and `value` is the Lagrangian there. */
typedef struct {
    tc_qp_status status;
    double *step;
    double value;
    /* H may be indefinite, so the value bounds the box only less its shortfall (shortfall.h). */
    bool is_local;
    bool is_stationary; /* A solve may also end on a point that is merely better than its start. */
    int active_count;
    int *active; /* Rows. */
    double *multipliers;
    double excess;
} tc_qp_solution;

typedef struct {
    void *(*create)(tc_arena *arena, int stride, int most_rows);
    void (*solve)(void *state, const tc_qp *qp, tc_qp_solution *solution);
    void (*forget)(void *state); /* Drops what it kept for a warm start. */
} tc_qp_backend;

extern const tc_qp_backend tc_qp_dense;
extern const tc_qp_backend tc_qp_ipopt;

void tc_qp_init(tc_qp *qp, tc_arena *arena, int stride, int most_rows);
void tc_qp_solution_init(tc_qp_solution *solution, tc_arena *arena, int stride, int most_rows);

/* g'd + d'H d / 2 */
TC_INLINE double tc_qp_quadratic(const tc_qp *qp, const double *step) {
    return tc_dot(qp->gradient, step, qp->stride) +
           0.5 * tc_quadratic_form(qp->hessian, step, qp->size, qp->stride);
}

/* g + A'y, with the solution's multipliers y. */
TC_INLINE void tc_qp_weighted_gradient(const tc_qp *qp, const tc_qp_solution *solution, double *gradient) {
    tc_copy(gradient, qp->gradient, qp->stride);
    for (int k = 0; k < solution->active_count; k++)
        tc_axpy(gradient, solution->multipliers[k], TC_ROW(qp->rows, solution->active[k], qp->stride),
                qp->stride);
}

double tc_qp_penalty(const tc_qp *qp, const double *step);

TC_INLINE double tc_qp_objective(const tc_qp *qp, const double *step) {
    return qp->constant + tc_qp_quadratic(qp, step) + (qp->has_soft_rows ? tc_qp_penalty(qp, step) : 0);
}

const char *tc_ipopt_version(void);

#endif
