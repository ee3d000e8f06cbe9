#include "nlp/problem.h"

#include "nlp/groups.h"

#define AUXILIARY_CEILING 1e7

static void add_row(tc_problem *problem, tc_row_kind kind, int unit, double sign) {
    bool is_length = kind == TC_ROW_PHASOR || kind == TC_ROW_CIRCLE;
    problem->rows[problem->row_count++] =
        (tc_row){kind, unit, is_length ? problem->turn_capacity++ : TC_NONE, sign};
}

/* Where a unit's P is given, its limits are bounds on Q and need no rows. */
static void list_rows(tc_problem *problem, tc_arena *arena) {
    enum { MOST_ROWS_PER_UNIT = 3, REACTIVE_ROWS = 2 };
    const tc_network *network = problem->network;
    int groups = problem->groups->capacity;
    problem->rows =
        TC_NEW(arena, tc_row,
               network->meter_count + MOST_ROWS_PER_UNIT * network->unit_count + REACTIVE_ROWS + groups);
    for (int m = 0; m < network->meter_count; m++)
        add_row(problem, tc_meter_is_voltage(&network->meters[m]) ? TC_ROW_VOLTAGE : TC_ROW_PHASOR, TC_NONE,
                1);
    problem->groups->first_turn = TC_NONE;
    bool has_phasors = problem->turn_capacity > 0;
    for (int u = 0; u < network->unit_count; u++) {
        if (network->units[u].p_control == TC_NONE)
            continue;
        add_row(problem, TC_ROW_CIRCLE, u, 1);
        if (network->units[u].discharge_control != TC_NONE)
            add_row(problem, TC_ROW_DISCHARGE, u, 1);
        if (isfinite(network->units[u].tan_angle)) {
            add_row(problem, TC_ROW_ANGLE, u, 1);
            add_row(problem, TC_ROW_ANGLE, u, -1);
        }
    }
    add_row(problem, TC_ROW_REACTIVE, TC_NONE, 1);
    add_row(problem, TC_ROW_REACTIVE, TC_NONE, -1);
    problem->first_group_row = problem->row_count;
    problem->row_capacity = problem->row_count + groups;
    if (has_phasors) {
        problem->groups->first_turn = problem->turn_capacity;
        problem->turn_capacity += groups;
    }
}

tc_problem *tc_problem_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu) {
    tc_problem *problem = TC_NEW(arena, tc_problem, 1);
    int stride = tc_padded(network->decision_count + 1);
    problem->network = network;
    problem->decision_count = network->decision_count;
    problem->stride = stride;
    problem->decisions = tc_decisions_create(arena, network);
    problem->flow = tc_flow_create(arena, network, lu);
    problem->groups = tc_groups_create(arena, network);
    list_rows(problem, arena);
    tc_cost_terms_init(&problem->terms, arena, network);
    problem->lower = TC_NEW(arena, double, stride);
    problem->upper = TC_NEW(arena, double, stride);
    problem->discrete = TC_NEW(arena, bool, stride);
    problem->prices = TC_NEW(arena, double, stride);
    problem->springs = TC_NEW(arena, double, stride);
    problem->lossless_slope = TC_NEW(arena, double, stride);
    problem->row_lower = TC_NEW(arena, double, problem->row_capacity);
    problem->row_upper = TC_NEW(arena, double, problem->row_capacity);
    problem->elasticities = TC_NEW(arena, double, problem->row_capacity);
    problem->penalties = TC_NEW(arena, double, problem->row_capacity);
    problem->settings = TC_NEW(arena, double, network->control_count);
    problem->weighted_meters = TC_NEW(arena, int, 2 * network->meter_count);
    problem->meter_weights = TC_NEW(arena, double, 2 * network->meter_count);
    return problem;
}

static void pose_objective(tc_problem *problem) {
    const tc_network *network = problem->network;
    tc_cost_terms *terms = &problem->terms;
    tc_goal goal = problem->request.goal;
    if (goal == TC_GOAL_COST) {
        tc_cost_terms_set(terms, network, problem->conditions);
        problem->auxiliary = terms->absolute_q > 0 ? TC_AUXILIARY_ABSOLUTE_Q : TC_NO_AUXILIARY;
    } else {
        tc_cost_terms_clear(terms, network);
        problem->auxiliary = goal == TC_GOAL_WORST_VIOLATION ? TC_AUXILIARY_WORST_VIOLATION : TC_NO_AUXILIARY;
    }
    problem->is_concave = creal(terms->source) < 0 || cimag(terms->source) < 0 || terms->absolute_q < 0;
    tc_zero(problem->lossless_slope, problem->stride);
    for (int c = 0; c < network->control_count; c++)
        if (network->controls[c].kind == TC_CONTROL_P)
            problem->lossless_slope[network->controls[c].decision] -=
                creal(terms->source) * tc_control_mw(network, c) * problem->decisions->factor[c];
}

static void pose_prices(tc_problem *problem) {
    const tc_steering *steering = problem->request.steering;
    const tc_network *network = problem->network;
    tc_zero(problem->prices, problem->stride);
    problem->price_offset = steering ? steering->constant : 0;
    for (int c = 0; c < network->control_count; c++) {
        double price = problem->terms.prices[c] + (steering ? steering->prices[c] : 0);
        problem->prices[network->controls[c].decision] += price * problem->decisions->factor[c];
        problem->price_offset += price * problem->decisions->offset[c];
    }
    problem->least_objective = problem->request.goal == TC_GOAL_COST ? -INFINITY : problem->price_offset;
    for (int d = 0; d < problem->decision_count; d++)
        problem->least_objective +=
            tc_min(problem->prices[d] * problem->lower[d], problem->prices[d] * problem->upper[d]);
    if (problem->auxiliary == TC_AUXILIARY_ABSOLUTE_Q)
        problem->prices[problem->decision_count] = problem->terms.absolute_q * TC_REACTIVE_UNIT;
    if (problem->auxiliary == TC_AUXILIARY_WORST_VIOLATION)
        problem->prices[problem->decision_count] = 1;
}

/* Only controls that move alone have them. */
static void pose_springs(tc_problem *problem) {
    const tc_steering *steering = problem->request.steering;
    problem->has_springs = steering && steering->springs;
    tc_zero(problem->springs, problem->stride);
    for (int c = 0; c < problem->network->control_count && problem->has_springs; c++)
        problem->springs[problem->network->controls[c].decision] += steering->springs[c];
}

static void pose_variables(tc_problem *problem) {
    const tc_steering *steering = problem->request.steering;
    int count = problem->decision_count;
    tc_copy(problem->lower, problem->decisions->lower, count);
    tc_copy(problem->upper, problem->decisions->upper, count);
    if (steering) {
        tc_decisions_from_settings(problem->decisions, steering->lower, problem->lower);
        tc_decisions_from_settings(problem->decisions, steering->upper, problem->upper);
    }
    problem->has_continuous_choice = false;
    problem->whole_count = 0;
    for (int d = 0; d < count; d++) {
        bool is_free = problem->lower[d] < problem->upper[d];
        problem->discrete[d] = is_free && tc_decision_is_discrete(problem->decisions, d);
        problem->whole_count += problem->discrete[d];
        problem->has_continuous_choice |= is_free && !problem->discrete[d];
    }
    bool has_auxiliary = problem->auxiliary != TC_NO_AUXILIARY;
    problem->size = count + has_auxiliary;
    problem->upper[count] = has_auxiliary ? AUXILIARY_CEILING : 0;
}

/* Whole numbers may use the limits' tolerance. A continuous control would settle on the widened limit. Soft
 * meters enter a total only through their groups. */
static void pose_meters(tc_problem *problem) {
    const tc_request *request = &problem->request;
    double hard_widening = problem->has_continuous_choice ? 0 : TC_USABLE_TOLERANCE;
    double soft_widening = request->goal == TC_GOAL_TOTAL_VIOLATION ? INFINITY : 0;
    for (int m = 0; m < problem->network->meter_count; m++) {
        bool is_soft = request->soft && request->soft[m];
        double widening = is_soft ? soft_widening : hard_widening;
        problem->row_lower[m] = request->limits.lower[m] - widening;
        problem->row_upper[m] = request->limits.upper[m] + widening;
        problem->elasticities[m] =
            is_soft && request->goal == TC_GOAL_WORST_VIOLATION ? TC_VIOLATION_UNIT : 0;
    }
}

static double upper_limit_of(const tc_problem *problem, const tc_row *row) {
    if (row->kind == TC_ROW_CIRCLE)
        return problem->conditions->units[row->unit].rating /
               tc_control_mw(problem->network, problem->network->units[row->unit].p_control);
    return row->kind == TC_ROW_REACTIVE && problem->auxiliary != TC_AUXILIARY_ABSOLUTE_Q ? INFINITY : 0;
}

void tc_problem_pose(tc_problem *problem, const tc_conditions *conditions, tc_request request) {
    problem->conditions = conditions;
    problem->request = request;
    problem->version++;
    problem->overlooks_concavity = false;
    tc_decisions_set_conditions(problem->decisions, conditions);
    tc_flow_set_conditions(problem->flow, conditions);
    pose_objective(problem);
    pose_variables(problem);
    pose_prices(problem);
    pose_springs(problem);
    pose_meters(problem);
    for (int r = problem->network->meter_count; r < problem->first_group_row; r++) {
        problem->row_lower[r] = -INFINITY;
        problem->row_upper[r] = upper_limit_of(problem, &problem->rows[r]);
    }
    tc_groups_clear(problem);
}

bool tc_problem_is_concave_at(const tc_problem *problem, const tc_point *point) {
    const double least_export_mvar = 1e-6;
    return problem->is_concave ||
           (problem->terms.absolute_q > 0 && cimag(point->source_power) < -least_export_mvar);
}

void tc_point_init(tc_point *point, tc_arena *arena, const tc_problem *problem) {
    *point = (tc_point){.x = TC_NEW(arena, double, problem->stride),
                        .rows = TC_NEW(arena, double, problem->row_capacity),
                        .version = -1};
}

void tc_point_copy(const tc_problem *problem, tc_point *to, const tc_point *from) {
    tc_point copy = *from;
    copy.x = to->x;
    copy.rows = to->rows;
    tc_copy(copy.x, from->x, problem->stride);
    tc_copy(copy.rows, from->rows, problem->row_count);
    *to = copy;
}

void tc_gradients_init(tc_gradients *gradients, tc_arena *arena, tc_problem *problem) {
    if (!problem->sensitivity)
        problem->sensitivity =
            tc_sensitivity_create(arena, problem->flow, problem->decisions, problem->stride);
    size_t stride = (size_t)problem->stride;
    gradients->network = TC_NEW(arena, double, stride);
    gradients->rows = TC_NEW(arena, double, stride *(size_t)problem->row_capacity);
    gradients->turns = TC_NEW(arena, double, stride *(size_t)problem->turn_capacity);
}

bool tc_has_whole_choice(const tc_problem *problem, const double *lower, const double *upper) {
    for (int j = 0; j < problem->decision_count; j++)
        if (problem->discrete[j] && lower[j] < upper[j])
            return true;
    return false;
}

void tc_spare_start(const tc_problem *problem, const double *lower, const double *upper, int spare,
                    double *x) {
    static const double tap_shares[TC_SPARE_STARTS] = {0.5, 0.5, 0, 1};
    for (int j = 0; j < problem->decision_count; j++) {
        bool is_tap = problem->network->controls[problem->decisions->leader[j]].kind == TC_CONTROL_TAP;
        double share = is_tap || spare < TC_FIRST_SUPPORTED_START ? tap_shares[spare] : 1;
        x[j] = lower[j] + share * (upper[j] - lower[j]);
    }
}
