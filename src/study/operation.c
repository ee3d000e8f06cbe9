#include "study/operation.h"

#include <stdlib.h>

tc_operation *tc_operation_create(tc_arena *arena, tc_sensitivity *sensitivity) {
    const tc_network *network = sensitivity->flow->equations.network;
    tc_operation *operation = TC_NEW(arena, tc_operation, 1);
    *operation = (tc_operation){arena, network, .flow = sensitivity->flow, .sensitivity = sensitivity};
    operation->x = TC_NEW(arena, double, sensitivity->stride);
    operation->spare = TC_NEW(arena, double, sensitivity->stride);
    operation->targets = TC_NEW(arena, double, network->unit_count);
    operation->readings = TC_NEW(arena, double, tc_meter_count(network));
    operation->violations = TC_NEW(arena, tc_violation, tc_meter_count(network));
    return operation;
}

static void set_conditions(tc_operation *operation, const tc_conditions *conditions) {
    operation->conditions = conditions;
    tc_flow_set_conditions(operation->flow, conditions);
}

static bool solve_holding(tc_operation *operation) {
    if (!operation->hold)
        operation->hold = tc_hold_create(operation->arena, operation->sensitivity);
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
    set_conditions(operation, conditions);
    tc_copy(operation->x, x, operation->network->control_count);
    return solve_at_x(operation);
}

/* Sets x and the targets. With `obeys_holds` false, only a voltage among the set-points is held. */
static bool take_setpoints(tc_operation *operation, const tc_conditions *conditions, const double *setpoints,
                           bool obeys_holds) {
    const tc_network *network = operation->network;
    double *x = operation->x;
    set_conditions(operation, conditions);
    bool holds = false;
    for (int c = 0; c < network->control_count; c++) {
        const tc_control *control = &network->controls[c];
        double given = setpoints ? setpoints[c] : NAN;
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
    return tc_cost(operation->network, operation->conditions, tc_flow_source_power(operation->flow),
                   operation->x);
}

void tc_operation_setpoints(const tc_operation *operation, double *setpoints) {
    const tc_network *network = operation->network;
    for (int c = 0; c < network->control_count; c++) {
        const tc_control *control = &network->controls[c];
        setpoints[c] = tc_control_states_voltage(network, control)
                           ? tc_flow_unit_voltage(operation->flow, control->unit)
                           : operation->x[c] * control->scale + 0.0;
    }
}

static void record_powers(const tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    double complex source = tc_flow_source_power(operation->flow);
    double demand = 0;
    double generation = 0;
    for (int leg = 0; leg < network->load_leg_count; leg++) {
        double power = creal(tc_flow_leg_power(operation->flow, leg));
        if (network->loads[network->load_legs[leg].owner].generates)
            generation -= power;
        else
            demand += power;
    }
    for (int u = 0; u < network->unit_count; u++)
        generation += creal(tc_unit_power(network, operation->conditions, u, operation->x));
    row[TC_COST] = tc_cost(network, operation->conditions, source, operation->x);
    row[TC_SOURCE_P] = 1000 * creal(source);
    row[TC_SOURCE_Q] = 1000 * cimag(source);
    row[TC_SOURCE_V] = tc_flow_source_voltage(operation->flow);
    row[TC_DEMAND] = 1000 * demand;
    row[TC_LOSS] = 1000 * (creal(source) + generation - demand);
}

static int worst_first(const void *left, const void *right) {
    const tc_violation *a = left;
    const tc_violation *b = right;
    double difference = fabs(b->value - b->bound) - fabs(a->value - a->bound);
    return difference != 0 ? (difference > 0) - (difference < 0) : (int)(a->limit - b->limit);
}

static void record_limits(tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    double lowest = INFINITY;
    double highest = -INFINITY;
    double worst = 0;
    int count = 0;
    tc_flow_read_meters(operation->flow, operation->readings);
    for (int meter = 0; meter < tc_meter_count(network); meter++) {
        double reading = operation->readings[meter];
        double lower;
        double upper;
        tc_meter_range(network, operation->conditions, meter, &lower, &upper);
        if (meter < network->voltmeter_count && network->voltmeters[meter].unit == TC_NONE) {
            lowest = tc_min(reading, lowest);
            highest = tc_max(reading, highest);
        }
        double excess = tc_max(lower - reading, reading - upper);
        if (excess > TC_LIMIT_TOLERANCE) {
            worst = tc_max(excess, worst);
            operation->violations[count++] =
                (tc_violation){0, meter, reading, reading < lower ? lower : upper};
        }
    }
    if (count > 1)
        qsort(operation->violations, (size_t)count, sizeof *operation->violations, worst_first);
    operation->violation_count = count;
    row[TC_VM_MIN] = isfinite(lowest) ? lowest : NAN;
    row[TC_VM_MAX] = isfinite(highest) ? highest : NAN;
    row[TC_WORST_VIOLATION] = worst;
    row[TC_VIOLATION_COUNT] = count;
    row[TC_STATUS] = count ? TC_INFEASIBLE : TC_FEASIBLE;
}

void tc_operation_record(tc_operation *operation, const tc_layout *layout, double *row) {
    const tc_network *network = operation->network;
    row[TC_HOURS] = operation->conditions->hours;
    row[TC_BAND_MIN] = operation->conditions->v_min;
    row[TC_BAND_MAX] = operation->conditions->v_max;
    record_powers(operation, row);
    record_limits(operation, row);
    tc_operation_setpoints(operation, row + TC_SETPOINT);
    double *magnitude = row + layout->offsets[TC_VM];
    double *angle = row + layout->offsets[TC_VA];
    for (int node = 1; node < network->node_count && layout->sizes[TC_VM] > 0; node++) {
        if (!network->nodes[node].internal) {
            double complex v = operation->flow->equations.v[node];
            *magnitude++ = tc_magnitude(v);
            *angle++ = carg(v + 0.0) / TC_DEGREE;
        }
    }
}
