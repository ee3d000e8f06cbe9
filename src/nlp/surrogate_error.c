/* How wrong the quadratic model can be.
 *
 * The network is nonlinear only through its voltages, so each order of a Taylor series is smaller than the
 * one before by about the step's "reach": how far it moves the voltages, in pu.
 *
 * The model's Hessian is the Lagrangian's, so it already holds the curvature of each row times the multiplier
 * that the row had at the anchor. What is left is each row's error times the change in its multiplier, and
 * the third-order term. Both factors start above what feeders show, and rise with any exact point that shows
 * more. */
#include "nlp/surrogate.h"

#define SAFETY 2.0
#define TRUSTED_ERROR 5e-4 /* of the cost */

TC_INLINE double reach_of(const tc_surrogate *surrogate, const double *step) {
    tc_lanes sum = {0};
    for (int c = 0; c < surrogate->qp.stride; c += TC_LANES) {
        tc_lanes change = TC_AT(surrogate->anchor->voltage_effect, c) * TC_AT(step, c);
        sum += change * change;
    }
    return sqrt(sum[0] + sum[1] + sum[2] + sum[3]);
}

/* The first-order change of a row if none of its terms cancelled. The extra variable enters exactly. */
TC_INLINE double gross_change(const tc_surrogate *surrogate, const double *row, const double *step) {
    double sum = 0;
    for (int j = 0; j < surrogate->problem->network->control_count; j++)
        sum += fabs(row[j] * step[j]);
    return sum;
}

/* Settings that act on the row as strongly as on any voltage multiply each other, which gives the square of
 * its change. One that acts mostly elsewhere has its effect here changed by whatever happens there. The last
 * term covers a step that only turns the phasor. */
TC_INLINE double row_error_scale(const tc_surrogate *surrogate, int place, const double *step, double reach) {
    const double *row = TC_ROW(surrogate->qp.rows, place, surrogate->qp.stride);
    double change = 0;
    double remote = 0;
    double nearness = 0;
    for (int j = 0; j < surrogate->problem->network->control_count; j++) {
        double share = tc_min(fabs(row[j]) / (surrogate->anchor->voltage_effect[j] + 1e-30), 1);
        change += fabs(row[j] * step[j]);
        remote += fabs(row[j] * step[j]) * (1 - share);
        nearness = tc_max(share, nearness);
    }
    return change * change + reach * (remote + 0.02 * nearness * reach);
}

TC_INLINE double objective_error_scale(const tc_surrogate *surrogate, const double *step, double reach) {
    const tc_qp *qp = &surrogate->qp;
    double second_order = 0;
    for (int j = 0; j < qp->size; j++)
        second_order += fabs(qp->hessian[j * qp->stride + j]) * step[j] * step[j];
    return reach * (second_order + reach * gross_change(surrogate, qp->gradient, step));
}

static tc_row_kind kind_at(const tc_surrogate *surrogate, int place) {
    return tc_problem_row_kind(surrogate->problem, surrogate->constraints[place] / 2);
}

static double row_error(const tc_surrogate *surrogate, int place, const double *step, double reach) {
    switch (kind_at(surrogate, place)) {
    case TC_ROW_VOLTAGE:
        return surrogate->row_error_factors[place] * row_error_scale(surrogate, place, step, reach);
    case TC_ROW_CIRCLE:
    case TC_ROW_ANGLE:
        return 0; /* A tangent to a convex limit cuts nothing off. */
    default:
        /* A current circulating between transformers grows far faster than the voltages move. */
        return 100 * reach *
               (gross_change(surrogate, TC_ROW(surrogate->qp.rows, place, surrogate->qp.stride), step) +
                reach);
    }
}

double tc_surrogate_row_error(const tc_surrogate *surrogate, int place, const double *step) {
    return row_error(surrogate, place, step, reach_of(surrogate, step));
}

/* The Hessian holds a circle's curvature, which is not there once the circle binds less. The model's step is
 * then too short as well, without limit as that curvature becomes all that there is. The circle's own
 * third-order term comes from the angle turned, about 0.1 a step. */
static double circle_error(const tc_surrogate *surrogate, int place, double change, const double *step) {
    const tc_unit *unit = tc_problem_row_unit(surrogate->problem, surrogate->constraints[place] / 2);
    const tc_anchor *anchor = surrogate->anchor;
    int p = unit->p_control;
    int q = unit->q_control;
    double radius = tc_max(tc_magnitude(CMPLX(anchor->point.x[p], anchor->point.x[q])), 1);
    double bend = (tc_square(step[p]) + tc_square(step[q])) / radius;
    double error = bend * anchor->multipliers[place] * tc_min(0.3 * sqrt(bend), 1);
    if (change >= 0)
        return error;
    int stride = surrogate->qp.stride;
    double real_share =
        1 + 1.5 * change / radius / fabs(anchor->hessian[p * stride + p] + anchor->hessian[q * stride + q]);
    return real_share > 0 ? error - change * bend / real_share : INFINITY;
}

static double multiplier_error(const tc_surrogate *surrogate, int place, double change, const double *step,
                               double reach) {
    if (kind_at(surrogate, place) == TC_ROW_CIRCLE)
        return circle_error(surrogate, place, change, step);
    return fabs(change) * row_error(surrogate, place, step, reach);
}

TC_VECTORISED double tc_surrogate_error(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    const double *step = solution->step;
    double reach = reach_of(surrogate, step);
    double error = surrogate->objective_error_factor * objective_error_scale(surrogate, step, reach);
    double *changes = surrogate->changes;
    for (int k = 0; k < surrogate->curved_count; k++)
        changes[surrogate->curved_places[k]] = -surrogate->anchor->multipliers[surrogate->curved_places[k]];
    for (int k = 0; k < solution->active_count; k++) {
        int place = solution->active[k];
        if (surrogate->anchor->multipliers[place] != 0)
            changes[place] += solution->multipliers[k];
        else
            error += multiplier_error(surrogate, place, solution->multipliers[k], step, reach);
    }
    for (int k = 0; k < surrogate->curved_count; k++) {
        int place = surrogate->curved_places[k];
        error += multiplier_error(surrogate, place, changes[place], step, reach);
    }
    return error;
}

/* The error is that at the model's own minimum. A model that is far off may also be too stiff, and the true
 * minimum then lies further away, where the error is larger still. */
static double margin_for(const tc_estimate *estimate) {
    double share = estimate->error / tc_max(fabs(estimate->value), 10);
    return estimate->error * tc_clamp(share / TRUSTED_ERROR, 1, 10);
}

void tc_surrogate_judge(const tc_surrogate *surrogate, const tc_qp_solution *solution,
                        tc_estimate *estimate) {
    int stride = surrogate->qp.stride;
    estimate->solution = solution;
    estimate->solved = solution->status == TC_QP_SOLVED;
    estimate->bound = -INFINITY;
    if (estimate->solved || solution->status == TC_QP_ABOVE_CEILING) {
        estimate->value = surrogate->anchor->point.objective + solution->value;
        estimate->error = tc_surrogate_error(surrogate, solution);
        estimate->bound = estimate->value - margin_for(estimate);
        tc_copy(estimate->x, surrogate->anchor->point.x, stride);
        tc_axpy(estimate->x, 1, solution->step, stride);
    } else if (solution->status == TC_QP_INFEASIBLE && solution->excess > 0) {
        double reach = reach_of(surrogate, solution->step);
        double doubt = 0;
        for (int k = 0; k < solution->active_count; k++)
            doubt +=
                solution->multipliers[k] *
                (row_error(surrogate, solution->active[k], solution->step, reach) + TC_FEASIBILITY_TOLERANCE);
        estimate->bound = solution->excess > doubt ? INFINITY : -INFINITY;
    }
}

void tc_surrogate_calibrate(tc_surrogate *surrogate, const tc_point *point) {
    const tc_qp *qp = &surrogate->qp;
    const tc_point *anchor = &surrogate->anchor->point;
    double *step = surrogate->scratch;
    tc_copy(step, point->x, qp->stride);
    tc_axpy(step, -1, anchor->x, qp->stride);
    double reach = reach_of(surrogate, step);
    double lagrangian_miss = point->objective - anchor->objective - tc_qp_objective(qp, step);
    double circles = 0;
    for (int place = 0; place < qp->row_count; place++) {
        int constraint = surrogate->constraints[place];
        int row = constraint / 2;
        double miss = point->rows[row] - anchor->rows[row] -
                      tc_dot(TC_ROW(surrogate->anchor->row_gradients, row, qp->stride), step, qp->stride);
        lagrangian_miss += surrogate->anchor->multipliers[place] * (constraint % 2 ? -miss : miss);
        tc_row_kind kind = kind_at(surrogate, place);
        if (kind == TC_ROW_CIRCLE)
            circles += multiplier_error(surrogate, place, 0, step, reach);
        if (kind != TC_ROW_VOLTAGE || fabs(miss) < 1e-7)
            continue;
        double seen = fabs(miss) / (row_error_scale(surrogate, place, step, reach) + 1e-9);
        surrogate->row_error_factors[place] = tc_max(SAFETY * seen, surrogate->row_error_factors[place]);
    }
    double noise = 1e-8 * tc_max(fabs(anchor->objective), 10);
    double seen =
        (fabs(lagrangian_miss) - circles - noise) / (objective_error_scale(surrogate, step, reach) + noise);
    surrogate->objective_error_factor = tc_max(SAFETY * seen, surrogate->objective_error_factor);
}
