/* A problem's functions and their derivatives at a point. */
#include "nlp/groups.h"

#include <assert.h>

/* In steps of the unit's controls, which share a scale. */
static double complex output_of(const tc_problem *problem, const tc_unit *unit) {
    return CMPLX(problem->settings[unit->p_control], problem->settings[unit->q_control]);
}

static double evaluate_row(const tc_problem *problem, const tc_row *row, const tc_point *point) {
    if (row->kind == TC_ROW_REACTIVE)
        return row->sign * cimag(point->source_power) / TC_REACTIVE_UNIT - point->x[problem->decision_count];
    const tc_unit *unit = &problem->network->units[row->unit];
    if (row->kind == TC_ROW_DISCHARGE)
        return problem->settings[unit->p_control] - problem->settings[unit->discharge_control];
    double complex output = output_of(problem, unit);
    return row->kind == TC_ROW_CIRCLE ? tc_magnitude(output)
                                      : row->sign * cimag(output) - unit->tan_angle * creal(output);
}

/* Returns the worst violation of a soft meter. */
static double weigh_violations(const tc_problem *problem, tc_point *point) {
    const tc_request *request = &problem->request;
    double worst = 0;
    double total = 0;
    for (int m = 0; m < problem->network->meter_count; m++) {
        if (!request->soft[m]) {
            point->excess = tc_max(tc_row_excess(problem, point->rows, m), point->excess);
            continue;
        }
        double excess = tc_limit_excess(&request->limits, m, point->rows[m]);
        if (excess > 0) {
            worst = tc_max(excess, worst);
            total += excess * tc_violation_weight(problem->network->meters[m].kind,
                                                  point->rows[m] > request->limits.upper[m]);
        }
    }
    point->penalty = request->goal == TC_GOAL_TOTAL_VIOLATION ? total / TC_VIOLATION_UNIT : 0;
    return worst;
}

static void judge_limits(const tc_problem *problem, tc_point *point) {
    double *auxiliary = &point->x[problem->decision_count];
    point->excess = point->penalty = *auxiliary = 0;
    if (problem->request.soft) {
        double worst = weigh_violations(problem, point);
        if (problem->auxiliary == TC_AUXILIARY_WORST_VIOLATION)
            *auxiliary = worst / TC_VIOLATION_UNIT;
        return;
    }
    double excess = 0;
    for (int m = 0; m < problem->network->meter_count; m++)
        excess = tc_max(tc_row_excess(problem, point->rows, m), excess);
    point->excess = excess;
    if (problem->auxiliary == TC_AUXILIARY_ABSOLUTE_Q)
        *auxiliary = fabs(cimag(point->source_power)) / TC_REACTIVE_UNIT;
}

/* A reward for |Q| needs no auxiliary variable: no minimum lies on its kink. */
double complex tc_problem_source_prices(const tc_problem *problem, const tc_point *point) {
    double reward = tc_min(problem->terms.absolute_q, 0);
    return problem->terms.source + I * (cimag(point->source_power) < 0 ? -reward : reward);
}

bool tc_problem_evaluate(tc_problem *problem, tc_point *point) {
    assert(problem->conditions && problem->flow->equations.conditions == problem->conditions);
    tc_decisions_clip(problem->decisions, point->x, problem->settings);
    if (!tc_flow_solve(problem->flow, problem->settings))
        return false;
    tc_problem_read(problem, point);
    return true;
}

void tc_problem_read(const tc_problem *problem, tc_point *point) {
    point->version = problem->flow->version;
    point->source_power = tc_flow_source_power(problem->flow);
    tc_read_meters(problem->flow, point->rows);
    judge_limits(problem, point);
    for (int r = problem->network->meter_count; r < problem->first_group_row; r++)
        point->rows[r] = evaluate_row(problem, &problem->rows[r], point);
    for (int r = problem->first_group_row; r < problem->row_count; r++)
        tc_group_average(problem, r, point->rows, NULL);
    point->network =
        tc_inner(tc_problem_source_prices(problem, point), point->source_power) + problem->terms.constant;
    point->network += tc_flow_cost_of_draws(problem->flow, &problem->terms);
    for (int j = 0; j < problem->decision_count && problem->has_springs; j++)
        point->network += problem->springs[j] * tc_square(point->x[j]) / 2;
    point->objective = point->network + point->penalty + problem->price_offset +
                       tc_dot(problem->prices, point->x, problem->stride);
}

/* Sets the gradient of Re(conj(direction) (P + jQ)) of a unit. */
static void set_unit_gradient(const tc_problem *problem, const tc_unit *unit, double complex direction,
                              double *gradient) {
    tc_column p = tc_sensitivity_column(problem->sensitivity, unit->p_control);
    tc_column q = tc_sensitivity_column(problem->sensitivity, unit->q_control);
    tc_zero(gradient, problem->stride);
    gradient[p.index] = p.factor * creal(direction);
    gradient[q.index] = q.factor * cimag(direction);
}

static double complex direction_of(double complex output) {
    double radius = tc_magnitude(output);
    return radius > 0 ? output / radius : 1;
}

static void differentiate_row(const tc_problem *problem, int index, tc_gradients *gradients) {
    const tc_row *row = &problem->rows[index];
    double *gradient = TC_ROW(gradients->rows, index, problem->stride);
    if (row->kind == TC_ROW_REACTIVE) {
        tc_zero(gradient, problem->stride);
        tc_axpy(gradient, row->sign / TC_REACTIVE_UNIT, problem->sensitivity->source_q, problem->stride);
        gradient[problem->decision_count] = -1;
        return;
    }
    const tc_unit *unit = &problem->network->units[row->unit];
    if (row->kind == TC_ROW_DISCHARGE) {
        tc_column discharge = tc_sensitivity_column(problem->sensitivity, unit->discharge_control);
        set_unit_gradient(problem, unit, 1, gradient);
        gradient[discharge.index] = -discharge.factor;
        return;
    }
    if (row->kind == TC_ROW_ANGLE) {
        set_unit_gradient(problem, unit, CMPLX(-unit->tan_angle, row->sign), gradient);
        return;
    }
    double complex direction = direction_of(output_of(problem, unit));
    set_unit_gradient(problem, unit, direction, gradient);
    set_unit_gradient(problem, unit, I * direction, TC_ROW(gradients->turns, row->turn, problem->stride));
}

bool tc_problem_gradients(tc_problem *problem, const tc_point *point, tc_gradients *gradients) {
    assert(point->version == problem->flow->version);
    int stride = problem->stride;
    if (!tc_sensitivity_update(problem->sensitivity))
        return false;
    double complex prices = tc_problem_source_prices(problem, point);
    tc_zero(gradients->network, stride);
    tc_axpy(gradients->network, creal(prices), problem->sensitivity->source_p, stride);
    tc_axpy(gradients->network, cimag(prices), problem->sensitivity->source_q, stride);
    tc_sensitivity_add_draws(problem->sensitivity, &problem->terms, gradients->network);
    for (int j = 0; j < problem->decision_count && problem->has_springs; j++)
        gradients->network[j] += problem->springs[j] * point->x[j];
    tc_sensitivity_meters(problem->sensitivity, gradients->rows, gradients->turns);
    for (int r = problem->network->meter_count; r < problem->first_group_row; r++)
        differentiate_row(problem, r, gradients);
    for (int r = problem->first_group_row; r < problem->row_count; r++)
        tc_group_average(problem, r, point->rows, gradients);
    return isfinite(tc_dot(gradients->network, gradients->network, stride) +
                    tc_dot(problem->sensitivity->source_p, problem->sensitivity->source_p, stride));
}

static void add_circle_curvature(const tc_problem *problem, const tc_row *row, double multiplier,
                                 double *hessian) {
    const tc_unit *unit = &problem->network->units[row->unit];
    double complex output = output_of(problem, unit);
    tc_column p = tc_sensitivity_column(problem->sensitivity, unit->p_control);
    tc_column q = tc_sensitivity_column(problem->sensitivity, unit->q_control);
    double radius = tc_max(tc_magnitude(output), tc_row_least_length(row));
    double k = multiplier / (radius * radius * radius);
    double by_p = -p.factor * cimag(output);
    double by_q = q.factor * creal(output);
    hessian[p.index * problem->stride + p.index] += k * by_p * by_p;
    hessian[q.index * problem->stride + q.index] += k * by_q * by_q;
    hessian[p.index * problem->stride + q.index] += k * by_p * by_q;
    hessian[q.index * problem->stride + p.index] += k * by_p * by_q;
}

static void weigh_meters(tc_problem *problem, tc_weighting *weighting, const int *meters, int count,
                         double weight) {
    for (int k = 0; k < count; k++) {
        problem->weighted_meters[weighting->count] = meters[k];
        problem->meter_weights[weighting->count++] = weight / count;
    }
}

void tc_problem_hessian(tc_problem *problem, const tc_point *point, bool with_objective, int count,
                        const int *rows, const double *multipliers, double *hessian) {
    assert(point->version == problem->flow->version);
    tc_weighting weighting = {with_objective ? tc_problem_source_prices(problem, point) : 0,
                              with_objective ? &problem->terms : NULL, 0, problem->weighted_meters,
                              problem->meter_weights};
    for (int k = 0; k < count; k++) {
        const tc_row *row = &problem->rows[rows[k]];
        if (rows[k] >= problem->first_group_row) {
            const tc_group *group = tc_group_of(problem, rows[k]);
            weigh_meters(problem, &weighting, group->meters, group->count, multipliers[k]);
        } else if (row->kind == TC_ROW_REACTIVE) {
            weighting.power += I * row->sign * multipliers[k] / TC_REACTIVE_UNIT;
        } else if (!tc_row_always_holds(row)) {
            weigh_meters(problem, &weighting, &rows[k], 1, multipliers[k]);
        }
    }
    tc_sensitivity_hessian(problem->sensitivity, &weighting, hessian);
    for (int j = 0; j < problem->decision_count && problem->has_springs && with_objective; j++)
        hessian[j * problem->stride + j] += problem->springs[j];
    for (int k = 0; k < count; k++)
        if (problem->rows[rows[k]].kind == TC_ROW_CIRCLE)
            add_circle_curvature(problem, &problem->rows[rows[k]], multipliers[k], hessian);
}
