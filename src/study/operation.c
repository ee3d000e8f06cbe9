#include "study/operation.h"

tc_operation *tc_operation_create(tc_arena *arena, tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    tc_operation *operation = TC_NEW(arena, tc_operation, 1);
    *operation = (tc_operation){arena, network, .flow = flow};
    tc_cost_terms_init(&operation->terms, arena, network);
    operation->x = TC_NEW(arena, double, network->control_count);
    operation->spare = TC_NEW(arena, double, network->control_count);
    operation->targets = TC_NEW(arena, double, network->unit_count);
    operation->readings = TC_NEW(arena, double, network->meter_count);
    operation->violations = TC_NEW(arena, tc_violation, network->meter_count);
    return operation;
}

void tc_operation_set_conditions(tc_operation *operation, const tc_conditions *conditions) {
    operation->conditions = conditions;
    tc_flow_set_conditions(operation->flow, conditions);
    tc_cost_terms_set(&operation->terms, operation->network, conditions);
}

static bool solve_holding(tc_operation *operation) {
    if (!operation->hold)
        operation->hold = tc_hold_create(operation->arena, operation->flow);
    return tc_hold_solve(operation->hold, operation->targets, operation->x);
}

/* Where voltages are held, a cold start with their Q fixed may find no solution or a low one. Holding them
 * leads to the right one. */
static bool solve_at_x(tc_operation *operation) {
    const tc_network *network = operation->network;
    bool holds = false;
    for (int u = 0; u < network->unit_count; u++) {
        operation->targets[u] = operation->conditions->units[u].held_voltage;
        holds |= !isnan(operation->targets[u]);
    }
    if (!holds)
        return tc_flow_solve_afresh(operation->flow, operation->x);
    tc_copy(operation->spare, operation->x, network->control_count);
    solve_holding(operation);
    tc_copy(operation->x, operation->spare, network->control_count);
    return tc_flow_solve(operation->flow, operation->x);
}

bool tc_operation_solve(tc_operation *operation, const tc_conditions *conditions, const double *x) {
    tc_operation_set_conditions(operation, conditions);
    tc_copy(operation->x, x, operation->network->control_count);
    return solve_at_x(operation);
}

/* Sets x and the targets. With `obeys_holds` false, only a voltage among the set-points is held. */
static bool take_setpoints(tc_operation *operation, const tc_conditions *conditions, const double *setpoints,
                           bool obeys_holds) {
    const tc_network *network = operation->network;
    double *x = operation->x;
    tc_operation_set_conditions(operation, conditions);
    bool holds = false;
    for (int c = 0; c < network->control_count; c++) {
        const tc_control *control = &network->controls[c];
        double given = setpoints && c < network->setpoint_count ? setpoints[c] : NAN;
        x[c] = isnan(given) || tc_control_states_voltage(network, control) ? conditions->initial[c]
                                                                           : given / control->scale;
        if (control->kind == TC_CONTROL_Q) {
            double target = obeys_holds ? conditions->units[control->unit].held_voltage : NAN;
            operation->targets[control->unit] =
                isnan(target) && tc_control_states_voltage(network, control) ? given : target;
            holds |= !isnan(operation->targets[control->unit]);
        }
    }
    tc_clip_settings(network, conditions, x);
    return holds;
}

bool tc_operation_replay(tc_operation *operation, const tc_conditions *conditions, const double *setpoints) {
    if (take_setpoints(operation, conditions, setpoints, false))
        return solve_holding(operation);
    return solve_at_x(operation);
}

bool tc_operation_follow(tc_operation *operation, const tc_conditions *conditions, const double *setpoints,
                         bool afresh) {
    double *x = operation->x;
    if (!take_setpoints(operation, conditions, setpoints, true))
        return afresh ? tc_flow_solve_afresh(operation->flow, x) : tc_flow_solve(operation->flow, x);
    return solve_holding(operation);
}

double tc_operation_cost(const tc_operation *operation) {
    const tc_cost_terms *terms = &operation->terms;
    double complex source = tc_flow_source_power(operation->flow);
    double cost = tc_inner(terms->source, source) + terms->absolute_q * fabs(cimag(source)) + terms->constant;
    for (int c = 0; c < operation->network->control_count; c++)
        cost += terms->prices[c] * operation->x[c];
    return cost + tc_flow_cost_of_draws(operation->flow, terms);
}

void tc_operation_setpoints(const tc_operation *operation, double *setpoints) {
    const tc_network *network = operation->network;
    for (int c = 0; c < network->setpoint_count; c++) {
        const tc_control *control = &network->controls[c];
        setpoints[c] = tc_control_states_voltage(network, control)
                           ? tc_flow_unit_voltage(operation->flow, control->unit)
                           : operation->x[c] * control->scale + 0.0;
    }
}
