#include "nlp/problem.h"

enum { ROWS_PER_UNIT = 3, REACTIVE_ROWS = 2 };

#define REACTIVE_UNIT 0.125 /* Mvar in one step of the variable that stands for |Q| */
#define EXTRA_CEILING 1e7

tc_problem *tc_problem_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu) {
    tc_problem *problem = TC_NEW(arena, tc_problem, 1);
    problem->network = network;
    problem->stride = tc_padded(network->control_count + 1);
    problem->flow = tc_flow_create(arena, network, lu);
    problem->sensitivity = tc_sensitivity_create(arena, problem->flow, problem->stride);
    for (int u = 0; u < network->unit_count; u++)
        if (network->units[u].p_control != TC_NONE)
            *TC_PUSH(arena, problem->dispatchable, problem->dispatchable_count) = u;
    problem->row_count =
        tc_meter_count(network) + ROWS_PER_UNIT * problem->dispatchable_count + REACTIVE_ROWS;
    problem->lower = TC_NEW(arena, double, problem->stride);
    problem->upper = TC_NEW(arena, double, problem->stride);
    problem->discrete = TC_NEW(arena, bool, problem->stride);
    problem->row_lower = TC_NEW(arena, double, problem->row_count);
    problem->row_upper = TC_NEW(arena, double, problem->row_count);
    problem->weighted_meters = TC_NEW(arena, int, 2 * problem->row_count);
    problem->meter_weights = TC_NEW(arena, double, 2 * problem->row_count);
    return problem;
}

/* Returns whether any continuous control is free. */
static bool pose_variables(tc_problem *problem) {
    const tc_network *network = problem->network;
    const tc_conditions *conditions = problem->conditions;
    int controls = network->control_count;
    tc_copy(problem->lower, conditions->lower, controls);
    tc_copy(problem->upper, conditions->upper, controls);
    bool continuous = false;
    for (int c = 0; c < controls; c++) {
        bool is_free = problem->lower[c] < problem->upper[c];
        problem->discrete[c] = is_free && tc_control_is_discrete(&network->controls[c]);
        continuous |= is_free && !problem->discrete[c];
    }
    bool has_extra = problem->goal == TC_GOAL_VIOLATION ||
                     (conditions->reactive_absolute && conditions->reactive_price > 0);
    problem->extra = has_extra ? controls : TC_NONE;
    problem->size = controls + has_extra;
    problem->upper[controls] = has_extra ? EXTRA_CEILING : 0;
    return continuous;
}

void tc_problem_pose(tc_problem *problem, const tc_conditions *conditions, tc_goal goal) {
    const tc_network *network = problem->network;
    problem->conditions = conditions;
    problem->goal = goal;
    tc_flow_set_conditions(problem->flow, conditions);
    /* Whole numbers may use the limits' tolerance. A continuous control would settle on the widened limit, so
     * it gets the tolerance only where nothing else meets the limits. */
    bool is_strict = pose_variables(problem) && goal == TC_GOAL_COST;
    double widening = is_strict ? 0 : 0.98 * TC_LIMIT_TOLERANCE;
    int row = 0;
    for (; row < tc_meter_count(network); row++) {
        tc_meter_range(network, conditions, row, &problem->row_lower[row], &problem->row_upper[row]);
        problem->row_lower[row] -= widening;
        problem->row_upper[row] += widening;
    }
    for (int r = row; r < problem->row_count; r++) {
        problem->row_lower[r] = -INFINITY;
        problem->row_upper[r] = 0;
    }
}

void tc_point_init(tc_point *point, tc_arena *arena, const tc_problem *problem) {
    *point = (tc_point){.x = TC_NEW(arena, double, problem->stride),
                        .rows = TC_NEW(arena, double, problem->row_count)};
}

void tc_point_copy(const tc_problem *problem, tc_point *to, const tc_point *from) {
    tc_copy(to->x, from->x, problem->stride);
    tc_copy(to->rows, from->rows, problem->row_count);
    to->objective = from->objective;
    to->excess = from->excess;
    to->source_power = from->source_power;
}

tc_row_kind tc_problem_row_kind(const tc_problem *problem, int row) {
    int meters = tc_meter_count(problem->network);
    if (row < meters)
        return row < problem->network->voltmeter_count ? TC_ROW_VOLTAGE : TC_ROW_CURRENT;
    if (row >= problem->row_count - REACTIVE_ROWS)
        return TC_ROW_REACTIVE;
    return (row - meters) % ROWS_PER_UNIT == 0 ? TC_ROW_CIRCLE : TC_ROW_ANGLE;
}

const tc_unit *tc_problem_row_unit(const tc_problem *problem, int row) {
    int index = (row - tc_meter_count(problem->network)) / ROWS_PER_UNIT;
    return &problem->network->units[problem->dispatchable[index]];
}

static bool prices_absolute_value(const tc_problem *problem) {
    return problem->goal != TC_GOAL_VIOLATION && problem->extra != TC_NONE;
}

/* In steps of the unit's controls, which share a scale. A row that does not apply is a constant -1. */
static void evaluate_units(const tc_problem *problem, const double *x, double *rows) {
    for (int i = 0; i < problem->dispatchable_count; i++, rows += ROWS_PER_UNIT) {
        const tc_unit *unit = &problem->network->units[problem->dispatchable[i]];
        double p = x[unit->p_control];
        double q = x[unit->q_control];
        double rating = problem->conditions->units[problem->dispatchable[i]].rating;
        rows[0] = sqrt(p * p + q * q) - rating / tc_control_mw(problem->network, unit->p_control);
        rows[1] = isfinite(unit->tan_angle) ? q - p * unit->tan_angle : -1;
        rows[2] = isfinite(unit->tan_angle) ? -q - p * unit->tan_angle : -1;
    }
}

bool tc_problem_evaluate(tc_problem *problem, tc_point *point) {
    const tc_network *network = problem->network;
    int meters = tc_meter_count(network);
    tc_clip_settings(network, problem->conditions, point->x);
    if (!tc_flow_solve(problem->flow, point->x))
        return false;
    point->source_power = tc_flow_source_power(problem->flow);
    tc_flow_read_meters(problem->flow, point->rows);
    evaluate_units(problem, point->x, point->rows + meters);
    double excess = 0;
    for (int m = 0; m < meters; m++)
        excess = tc_max(
            tc_max(problem->row_lower[m] - point->rows[m], point->rows[m] - problem->row_upper[m]), excess);

    double *extra = &point->x[network->control_count];
    double *reactive_rows = point->rows + problem->row_count - REACTIVE_ROWS;
    reactive_rows[0] = reactive_rows[1] = -1;
    *extra = 0;
    if (problem->goal == TC_GOAL_VIOLATION) {
        point->objective = *extra = excess / TC_VIOLATION_UNIT;
        point->excess = 0;
        return true;
    }
    if (prices_absolute_value(problem)) {
        double q = cimag(point->source_power) / REACTIVE_UNIT;
        *extra = fabs(q);
        reactive_rows[0] = q - *extra;
        reactive_rows[1] = -q - *extra;
    }
    point->objective = tc_cost(network, problem->conditions, point->source_power, point->x);
    point->excess = excess;
    return true;
}

/* The derivative of the objective by the source's P and Q. */
static double complex source_prices(const tc_problem *problem, const tc_point *point) {
    const tc_conditions *conditions = problem->conditions;
    if (problem->goal == TC_GOAL_VIOLATION)
        return 0;
    double reactive = prices_absolute_value(problem) ? 0 : conditions->reactive_price;
    if (conditions->reactive_absolute && cimag(point->source_power) < 0)
        reactive = -reactive;
    return conditions->hours * CMPLX(conditions->energy_price, reactive);
}

static void objective_gradient(const tc_problem *problem, const tc_point *point, double *gradient) {
    const tc_conditions *conditions = problem->conditions;
    tc_zero(gradient, problem->stride);
    if (problem->goal == TC_GOAL_VIOLATION) {
        gradient[problem->extra] = 1;
        return;
    }
    double complex prices = source_prices(problem, point);
    tc_axpy(gradient, creal(prices), problem->sensitivity->source_p, problem->stride);
    tc_axpy(gradient, cimag(prices), problem->sensitivity->source_q, problem->stride);
    for (int i = 0; i < problem->dispatchable_count; i++) {
        int p = problem->network->units[problem->dispatchable[i]].p_control;
        gradient[p] += conditions->hours * conditions->units[problem->dispatchable[i]].price *
                       tc_control_mw(problem->network, p);
    }
    if (prices_absolute_value(problem))
        gradient[problem->extra] = conditions->hours * conditions->reactive_price * REACTIVE_UNIT;
}

bool tc_problem_gradients(tc_problem *problem, const tc_point *point, double *objective, double *rows) {
    int stride = problem->stride;
    int meters = tc_meter_count(problem->network);
    if (!tc_sensitivity_update(problem->sensitivity))
        return false;
    objective_gradient(problem, point, objective);
    tc_sensitivity_meters(problem->sensitivity, rows);
    double *row = TC_ROW(rows, meters, stride);
    tc_zero(row, (problem->row_count - meters) * stride);
    for (int i = 0; i < problem->dispatchable_count; i++, row = TC_ROW(row, ROWS_PER_UNIT, stride)) {
        const tc_unit *unit = &problem->network->units[problem->dispatchable[i]];
        int p = unit->p_control;
        int q = unit->q_control;
        double radius = tc_magnitude(CMPLX(point->x[p], point->x[q]));
        row[p] = radius > 0 ? point->x[p] / radius : 1;
        row[q] = radius > 0 ? point->x[q] / radius : 0;
        for (int side = 1; side <= 2 && isfinite(unit->tan_angle); side++) {
            row[side * stride + p] = -unit->tan_angle;
            row[side * stride + q] = side == 1 ? 1 : -1;
        }
    }
    for (int side = 0; side < REACTIVE_ROWS && prices_absolute_value(problem); side++, row += stride) {
        tc_axpy(row, (side ? -1 : 1) / REACTIVE_UNIT, problem->sensitivity->source_q, stride);
        row[problem->extra] = -1;
    }
    return isfinite(tc_dot(objective, objective, stride));
}

static void add_circle_curvature(const tc_problem *problem, const tc_point *point, int row, double multiplier,
                                 double *hessian) {
    const tc_unit *unit = tc_problem_row_unit(problem, row);
    int p = unit->p_control;
    int q = unit->q_control;
    double radius = tc_max(tc_magnitude(CMPLX(point->x[p], point->x[q])), 1);
    double k = multiplier / (radius * radius * radius);
    hessian[p * problem->stride + p] += k * tc_square(point->x[q]);
    hessian[q * problem->stride + q] += k * tc_square(point->x[p]);
    hessian[p * problem->stride + q] -= k * point->x[p] * point->x[q];
    hessian[q * problem->stride + p] -= k * point->x[p] * point->x[q];
}

void tc_problem_hessian(tc_problem *problem, const tc_point *point, bool with_objective, int count,
                        const int *rows, const double *multipliers, double *hessian) {
    tc_weighting weighting = {with_objective ? source_prices(problem, point) : 0, 0, problem->weighted_meters,
                              problem->meter_weights};
    for (int k = 0; k < count; k++) {
        if (rows[k] < tc_meter_count(problem->network)) {
            problem->weighted_meters[weighting.count] = rows[k];
            problem->meter_weights[weighting.count++] = multipliers[k];
        } else if (tc_problem_row_kind(problem, rows[k]) == TC_ROW_REACTIVE &&
                   prices_absolute_value(problem)) {
            weighting.power +=
                I * (rows[k] == problem->row_count - 1 ? -1 : 1) * multipliers[k] / REACTIVE_UNIT;
        }
    }
    tc_sensitivity_hessian(problem->sensitivity, &weighting, hessian);
    for (int k = 0; k < count; k++)
        if (tc_problem_row_kind(problem, rows[k]) == TC_ROW_CIRCLE)
            add_circle_curvature(problem, point, rows[k], multipliers[k], hessian);
}
