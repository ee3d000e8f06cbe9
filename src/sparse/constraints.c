/* The constraints of a box: which there are, and their values. */
#include "sparse/system.h"

#include "flow/followers.h"

#define NARROWEST_RANGE (2 * TC_LIMIT_TOLERANCE) /* A narrower one has no inside to speak of. */

static tc_constraint *add(tc_system *system, int subject, double sign, double limit) {
    tc_constraint *constraint = &system->constraints[system->constraint_count++];
    *constraint = (tc_constraint){subject, false, sign, limit};
    return constraint;
}

static void list_meter(tc_system *system, int m) {
    const tc_problem *problem = system->problem;
    const tc_request *request = &problem->request;
    bool is_soft = request->soft && request->soft[m];
    if (is_soft && !system->has_objective)
        return;
    double lower = is_soft ? request->limits.lower[m] : problem->row_lower[m];
    double upper = is_soft ? request->limits.upper[m] : problem->row_upper[m];
    bool is_priced = is_soft ? request->goal == TC_GOAL_TOTAL_VIOLATION : !system->has_objective;
    if (!is_soft && !is_priced && upper - lower < NARROWEST_RANGE) {
        add(system, m, 1, (lower + upper) / 2)->is_equality = true;
        return;
    }
    tc_meter_kind kind = problem->network->meters[m].kind;
    if (isfinite(upper))
        add(system, m, 1, upper)->penalty = is_priced * tc_violation_weight(kind, true) / TC_VIOLATION_UNIT;
    if (isfinite(lower))
        add(system, m, -1, lower)->penalty = is_priced * tc_violation_weight(kind, false) / TC_VIOLATION_UNIT;
}

static bool moves(const tc_system *system, int control) {
    return control != TC_NONE && system->factors[control] != 0;
}

/* Where P is held, the unit's limits are in the ranges already. */
static void list_unit_row(tc_system *system, int r) {
    const tc_row *row = &system->problem->rows[r];
    const tc_unit *unit = &system->problem->network->units[row->unit];
    bool has_no_inside = row->kind == TC_ROW_ANGLE && unit->tan_angle == 0;
    if (!moves(system, unit->p_control) ||
        (has_no_inside && (row->sign < 0 || !moves(system, unit->q_control))))
        return;
    if (row->kind == TC_ROW_CIRCLE)
        system->circles[system->circle_count++] =
            (tc_circle){r, unit->p_control, unit->q_control, system->problem->row_upper[r]};
    else
        add(system, r, 1, 0)->is_equality = has_no_inside;
}

/* The radius of the circle that holds a variable in already, or infinity. */
static double radius_around(const tc_system *system, int variable) {
    const tc_problem *problem = system->problem;
    if (variable == problem->decision_count)
        return INFINITY;
    int leader = problem->decisions->leader[variable];
    const tc_control *control = &problem->network->controls[leader];
    if ((control->kind != TC_CONTROL_P && control->kind != TC_CONTROL_Q) ||
        !moves(system, problem->network->units[control->unit].p_control))
        return INFINITY;
    return (1 - 1e-12) * problem->conditions->units[control->unit].rating /
           tc_control_mw(problem->network, leader);
}

static void list_ranges(tc_system *system) {
    const tc_problem *problem = system->problem;
    for (int j = 0; j < problem->size; j++) {
        double radius = radius_around(system, j);
        if (tc_system_is_free(system, j) && system->lower[j] > -radius)
            add(system, j, -1, system->lower[j]);
        if (tc_system_is_free(system, j) && system->upper[j] < radius && j < problem->decision_count)
            add(system, j, 1, system->upper[j]);
    }
}

static void add_unit_row(tc_form *form, const tc_system *system, const tc_row *row) {
    const tc_unit *unit = &system->problem->network->units[row->unit];
    if (row->kind == TC_ROW_ANGLE) {
        tc_form_add_control(form, system, unit->p_control, -unit->tan_angle);
        tc_form_add_control(form, system, unit->q_control, row->sign);
    } else {
        tc_form_add_control(form, system, unit->p_control, 1);
        tc_form_add_control(form, system, unit->discharge_control, -1);
    }
}

static void find_constant_gradients(tc_system *system) {
    system->changing_terms = system->terms;
    for (int i = system->first_unit_row; i < system->constraint_count; i++) {
        tc_constraint *constraint = &system->constraints[i];
        constraint->gradient.terms = system->changing_terms;
        if (i < system->first_bound)
            add_unit_row(&constraint->gradient, system, &system->problem->rows[constraint->subject]);
        else
            tc_form_add_variable(&constraint->gradient, system, constraint->subject, constraint->sign);
        system->changing_terms += constraint->gradient.count;
    }
}

void tc_system_release(tc_system *system, const double *lower, const double *upper) {
    const tc_network *network = system->problem->network;
    system->lower = lower;
    system->upper = upper;
    for (int c = 0; c < network->control_count; c++)
        system->factors[c] = tc_system_is_free(system, network->controls[c].decision)
                                 ? system->problem->decisions->factor[c]
                                 : 0;
}

void tc_system_pose(tc_system *system, const double *lower, const double *upper, bool has_objective) {
    const tc_problem *problem = system->problem;
    const tc_network *network = problem->network;
    system->structure = tc_system_structure(system);
    system->has_objective = has_objective;
    tc_system_release(system, lower, upper);
    system->constraint_count = system->circle_count = 0;
    for (int m = 0; m < network->meter_count; m++)
        list_meter(system, m);
    for (int r = network->meter_count; r < problem->first_group_row; r++)
        if (problem->rows[r].kind == TC_ROW_REACTIVE && isfinite(problem->row_upper[r]) && has_objective)
            add(system, r, 1, 0);
    system->first_unit_row = system->constraint_count;
    for (int r = network->meter_count; r < problem->first_group_row; r++)
        if (problem->rows[r].kind != TC_ROW_REACTIVE)
            list_unit_row(system, r);
    system->first_bound = system->constraint_count;
    list_ranges(system);
    find_constant_gradients(system);
}

TC_INLINE double value_of_row(const tc_system *system, const tc_constraint *constraint) {
    const tc_problem *problem = system->problem;
    const tc_row *row = &problem->rows[constraint->subject];
    double reading = system->point.rows[constraint->subject];
    double auxiliary = system->x[problem->decision_count];
    if (row->kind == TC_ROW_REACTIVE)
        return reading + system->point.x[problem->decision_count] - auxiliary;
    return constraint->sign * (reading - constraint->limit) -
           problem->elasticities[constraint->subject] * auxiliary;
}

TC_VECTORISED static void read_values(tc_system *system) {
    const tc_problem *problem = system->problem;
    tc_copy(system->point.x, system->x, problem->stride);
    tc_problem_read(problem, &system->point);
    system->objective = 0;
    if (system->has_objective)
        system->objective = system->point.network + problem->price_offset +
                            tc_dot(problem->prices, system->x, problem->stride);
    for (int i = 0; i < system->constraint_count; i++) {
        tc_constraint *constraint = &system->constraints[i];
        constraint->value = i < system->first_bound
                                ? value_of_row(system, constraint)
                                : constraint->sign * (system->x[constraint->subject] - constraint->limit);
    }
    for (int k = 0; k < system->circle_count; k++)
        system->circles[k].output =
            CMPLX(problem->settings[system->circles[k].p], problem->settings[system->circles[k].q]);
}

bool tc_system_evaluate(tc_system *system) {
    tc_problem *problem = system->problem;
    tc_decisions_to_settings(problem->decisions, system->x, problem->settings);
    if (!tc_flow_solve(problem->flow, problem->settings))
        return false;
    read_values(system);
    return true;
}

void tc_system_read(tc_system *system) {
    tc_problem *problem = system->problem;
    tc_decisions_to_settings(problem->decisions, system->x, problem->settings);
    tc_equations_set_controls(&problem->flow->equations, problem->settings);
    tc_followers_update(&problem->flow->equations);
    read_values(system);
}
