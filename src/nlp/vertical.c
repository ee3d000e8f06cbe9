#include "nlp/vertical.h"

#define LEAST_CURVATURE 1e-4 /* Makes the step the shortest of those that do as well. */

void tc_vertical_init(tc_vertical *vertical, tc_arena *arena, tc_surrogate *surrogate) {
    int stride = surrogate->problem->stride;
    int own_stride = tc_padded(surrogate->problem->decision_count + 2);
    *vertical = (tc_vertical){.surrogate = surrogate};
    tc_qp_init(&vertical->qp, arena, own_stride, surrogate->capacity);
    tc_qp_solution_init(&vertical->solution, arena, own_stride, surrogate->capacity);
    vertical->curvature = TC_NEW(arena, double, stride *stride);
    vertical->rows = TC_NEW(arena, int, surrogate->capacity);
    vertical->multipliers = TC_NEW(arena, double, surrogate->capacity);
    vertical->step = TC_NEW(arena, double, stride);
}

void tc_vertical_forget(tc_vertical *vertical) {
    int stride = vertical->surrogate->problem->stride;
    tc_zero(vertical->curvature, stride * stride);
}

double tc_vertical_weight(tc_surrogate *surrogate, int place) {
    const tc_problem *problem = surrogate->problem;
    int row = tc_pooled_row(surrogate, place);
    return row < problem->network->meter_count && problem->elasticities[row] == 0
               ? tc_surrogate_merit_weight(surrogate, row)
               : 0;
}

static void pose(tc_vertical *vertical, double violation, double radius) {
    const tc_qp *model = &vertical->surrogate->qp;
    tc_qp *qp = &vertical->qp;
    int t = model->size;
    qp->size = t + 1;
    qp->row_count = model->row_count;
    qp->version++;
    qp->deadline = model->deadline;
    qp->is_ipopt_asked_for = model->is_ipopt_asked_for;
    qp->tolerance = 1e-4 * violation;
    tc_zero(qp->gradient, qp->stride);
    tc_zero(qp->hessian, qp->size * qp->stride);
    for (int j = 0; j < t; j++) {
        tc_copy(TC_ROW(qp->hessian, j, qp->stride), TC_ROW(vertical->curvature, j, model->stride), t);
        qp->hessian[j * qp->stride + j] += LEAST_CURVATURE * tc_min(violation, 1);
        qp->lower[j] = tc_max(model->lower[j], -radius);
        qp->upper[j] = tc_min(model->upper[j], radius);
    }
    qp->gradient[t] = 1;
    qp->lower[t] = 0;
    qp->upper[t] = 2 * violation + 1;
    qp->hessian[t * qp->stride + t] = LEAST_CURVATURE / tc_max(violation, 1);
    for (int place = 0; place < model->row_count; place++) {
        double *row = TC_ROW(qp->rows, place, qp->stride);
        double weight = tc_vertical_weight(vertical->surrogate, place);
        tc_zero(row, qp->stride);
        bool is_soft = model->penalties[place] > 0; /* It belongs to the objective, so it stays empty here. */
        tc_copy(row, TC_ROW(model->rows, place, model->stride), is_soft ? 0 : t);
        row[t] = weight > 0 ? -1 / weight : 0;
        qp->limits[place] = is_soft ? 1 : model->limits[place];
        qp->weights[place] = weight > 0 ? tc_min(weight, model->weights[place]) : model->weights[place];
    }
}

static bool solve(tc_vertical *vertical, const tc_qp_backend *backend, void *state, double violation,
                  double radius) {
    const tc_problem *problem = vertical->surrogate->problem;
    do {
        pose(vertical, violation, radius);
        backend->solve(state, &vertical->qp, &vertical->solution);
        if (vertical->solution.status != TC_QP_SOLVED)
            return false;
        tc_zero(vertical->step, problem->stride);
        tc_copy(vertical->step, vertical->solution.step, problem->size);
        vertical->linear_violation = vertical->solution.step[problem->size];
    } while (
        tc_surrogate_pool_violated(vertical->surrogate, vertical->step, vertical->linear_violation + 1e-9));
    vertical->violation =
        tc_max(vertical->linear_violation +
                   tc_quadratic_form(vertical->curvature, vertical->step, problem->size, problem->stride) / 2,
               0);
    return true;
}

/* The least violation of an impossible box often lies at the bottom of a curved row, such as a current's,
 * which a linear model would circle for ever. So the linear step's multipliers weigh the rows' curvature for
 * a second. */
bool tc_vertical_solve(tc_vertical *vertical, const tc_qp_backend *backend, void *state, double violation,
                       double radius, bool is_fresh) {
    tc_surrogate *surrogate = vertical->surrogate;
    if (is_fresh) {
        tc_vertical_forget(vertical);
        if (!solve(vertical, backend, state, violation, radius))
            return false;
        const tc_qp_solution *solution = &vertical->solution;
        for (int k = 0; k < solution->active_count; k++) {
            vertical->rows[k] = tc_pooled_row(surrogate, solution->active[k]);
            vertical->multipliers[k] =
                tc_pooled_sign(surrogate, solution->active[k]) * solution->multipliers[k];
        }
        tc_problem_hessian(surrogate->problem, &surrogate->anchor->point, false, solution->active_count,
                           vertical->rows, vertical->multipliers, vertical->curvature);
    }
    return solve(vertical, backend, state, violation, radius);
}
