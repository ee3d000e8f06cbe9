/* The dense back end: proximal-point iterations around the active-set method.
 *
 * That method needs a positive definite H. Where H is not, it solves with H + shift I and the penalty
 * shift |d - centre|^2 / 2, then moves the centre to the answer, until the penalty no longer pulls. The fixed
 * point is a stationary point of the original problem, and every iteration lowers its objective. */
#include "nlp/active_set.h"

enum { MOST_PROXIMAL_STEPS = 60 };

/* The least curvature, relative to the gradient. It bounds the unconstrained step, and so
 * the rounding error. */
#define LEAST_CURVATURE 1e-6

typedef struct {
    tc_active_set set;
    long version;
    double shift;
    double *centre, *gradient, *move;
} dense;

static void forget(void *state) {
    dense *solver = state;
    tc_active_set_forget(&solver->set);
    solver->version = -1;
    solver->shift = 0;
}

static void *create(tc_arena *arena, int stride, int most_rows) {
    dense *solver = TC_NEW(arena, dense, 1);
    tc_active_set_init(&solver->set, arena, stride, most_rows);
    solver->centre = TC_NEW(arena, double, stride);
    solver->gradient = TC_NEW(arena, double, stride);
    solver->move = TC_NEW(arena, double, stride);
    forget(solver);
    return solver;
}

/* Finds a shift within a factor of four of the least that works, starting below the last one. */
static bool factor(dense *solver, const tc_qp *qp) {
    double least = 1e-10;
    for (int j = 0; j < qp->size; j++)
        least = tc_max(least, LEAST_CURVATURE * fabs(qp->gradient[j]));
    for (int r = 0; r < qp->row_count && qp->has_soft_rows; r++)
        least = tc_max(least, LEAST_CURVATURE * qp->penalties[r] / qp->weights[r]);
    double shift = solver->shift > 8 * least ? solver->shift / 4 : 0;
    while (!tc_active_set_factor(&solver->set, qp, shift, tc_max(least, shift / 4))) {
        shift = tc_max(4 * shift, 2 * least);
        if (!(shift < 1e30))
            return false;
    }
    solver->shift = shift;
    solver->version = qp->version;
    return true;
}

/* How far past x the true objective keeps falling along the last move, before a constraint or a kink stops
 * it. Without this the iteration would crawl down a flat valley. */
TC_INLINE double further_descent(const dense *solver, const tc_qp *qp) {
    const double *x = solver->set.x;
    const double *move = solver->move;
    double squared = tc_dot(move, move, qp->stride);
    double curvature = tc_quadratic_form(qp->hessian, move, qp->size, qp->stride);
    double length = curvature > 0 ? solver->shift * squared / curvature : INFINITY;
    double negligible = 1e-7 * sqrt(squared);
    for (int j = 0; j < qp->size; j++)
        if (fabs(move[j]) > negligible)
            length = tc_min(length, ((move[j] > 0 ? qp->upper[j] : qp->lower[j]) - x[j]) / move[j]);
    for (int r = 0; r < qp->row_count && length > 0; r++) {
        const double *row = TC_ROW(qp->rows, r, qp->stride);
        double rate = tc_dot(row, move, qp->stride);
        if ((solver->set.is_paid[r] ? -rate : rate) * qp->weights[r] > negligible)
            length = tc_min(length, (qp->limits[r] - tc_dot(row, x, qp->stride)) / rate);
    }
    return isfinite(length) ? tc_max(length, 0) : 0;
}

TC_INLINE void iterate(dense *solver, const tc_qp *qp, tc_qp_solution *solution) {
    int stride = qp->stride;
    const double *x = solver->set.x;
    tc_zero(solver->centre, stride);
    for (int j = 0; j < qp->size; j++)
        solver->centre[j] = tc_clamp(qp->start[j], qp->lower[j], qp->upper[j]);
    for (int step = 0; step < MOST_PROXIMAL_STEPS; step++) {
        tc_copy(solver->gradient, qp->gradient, stride);
        tc_axpy(solver->gradient, -solver->shift, solver->centre, stride);
        double constant = qp->constant + solver->shift * tc_dot(solver->centre, solver->centre, stride) / 2;
        tc_active_set_solve(&solver->set, qp, solver->gradient, step == 0 ? qp->ceiling - constant : INFINITY,
                            solution);
        tc_copy(solver->move, x, stride);
        tc_axpy(solver->move, -1, solver->centre, stride);
        double squared = tc_dot(solver->move, solver->move, stride);
        solution->value = solver->set.lagrangian + constant - solver->shift * squared / 2;
        solution->is_stationary = solution->status == TC_QP_SOLVED &&
                                  (solver->shift * sqrt(squared) <= qp->tolerance || squared < 1e-16);
        if (solution->status != TC_QP_SOLVED || solution->is_stationary)
            return;
        tc_copy(solver->centre, x, stride);
        if (step > 0) /* The first centre need not be feasible. */
            tc_axpy(solver->centre, further_descent(solver, qp), solver->move, stride);
    }
}

TC_VECTORISED static void solve(void *state, const tc_qp *qp, tc_qp_solution *solution) {
    dense *solver = state;
    solution->status = TC_QP_FAILED;
    if (solver->version == qp->version || factor(solver, qp))
        iterate(solver, qp, solution);
    if (solution->status == TC_QP_FAILED) {
        forget(solver);
        return;
    }
    solution->is_local = solver->shift > 0;
    tc_copy(solution->step, solver->set.x, qp->stride);
    if (solution->status == TC_QP_ABOVE_CEILING)
        return;
    for (int j = 0; j < qp->size; j++) {
        double d = tc_clamp(solver->set.x[j], qp->lower[j], qp->upper[j]);
        bool at_upper = solver->set.is_active[2 * j];
        bool at_lower = solver->set.is_active[2 * j + 1];
        solution->step[j] = at_upper ? qp->upper[j] : at_lower ? qp->lower[j] : d;
    }
    solution->value = tc_qp_objective(qp, solution->step);
}

const tc_qp_backend tc_qp_dense = {create, solve, forget};
