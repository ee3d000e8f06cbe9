/* Newton's method on the network equations bordered by one equation |V| = target, and one unknown Q, per
 * unit. The border is eliminated through the sensitivities, so the sparse factorisation stays as it is. */
#include "flow/hold.h"

#include "base/lapack.h"

enum { MOST_ITERATIONS = 60 };

#define RELEASE_MARGIN 1e-9 /* pu */

struct tc_hold {
    tc_sensitivity *sensitivity;
    int *holding; /* The units that are not at a limit. */
    int *pivots;
    int *limit_side;      /* Per unit: -1 or 1 at a limit, else 0. */
    bool has_stopped_one; /* In this iteration. */
    double *matrix, *change, *gradient;
};

/* Only the Q of a unit that may hold a voltage has a column. Returns their number. */
static int list_columns(const tc_network *network, tc_column *columns) {
    for (int m = 0; m < network->meter_count; m++)
        if (network->meters[m].kind == TC_METER_HELD_VOLTAGE)
            columns[network->units[network->meters[m].subject].q_control].factor = 1;
    int count = 0;
    for (int u = 0; u < network->unit_count; u++)
        if (network->units[u].voltage_mode || columns[network->units[u].q_control].factor != 0)
            columns[network->units[u].q_control] = (tc_column){count++, 1};
    return count;
}

tc_hold *tc_hold_create(tc_arena *arena, tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    tc_column *columns = TC_NEW(arena, tc_column, network->control_count);
    size_t units = (size_t)list_columns(network, columns);
    tc_sensitivity *sensitivity = tc_sensitivity_create(arena, flow, NULL, tc_padded((int)units));
    sensitivity->columns = columns;
    tc_hold *hold = TC_NEW(arena, tc_hold, 1);
    hold->sensitivity = sensitivity;
    hold->holding = TC_NEW(arena, int, units);
    hold->pivots = TC_NEW(arena, int, units);
    hold->limit_side = TC_NEW(arena, int, network->unit_count);
    hold->matrix = TC_NEW(arena, double, units *units);
    hold->change = TC_NEW(arena, double, units);
    hold->gradient = TC_NEW(arena, double, sensitivity->stride);
    return hold;
}

/* Returns the unit's voltage after the flow's pending step, and leaves its gradient in hold->gradient. */
static double linearise_voltage(tc_hold *hold, int unit) {
    tc_sensitivity *sensitivity = hold->sensitivity;
    const tc_flow *flow = sensitivity->flow;
    const tc_network *network = flow->equations.network;
    int legs = network->units[unit].leg_count;
    double voltage = tc_flow_unit_voltage(flow, unit);
    tc_zero(hold->gradient, sensitivity->stride);
    for (int l = 0; l < legs; l++) {
        const tc_leg *leg = &network->unit_legs[network->units[unit].first_leg + l];
        double complex u = flow->equations.v[leg->plus] - flow->equations.v[leg->minus];
        double complex direction = u / (tc_magnitude(u) * leg->v_rated * legs);
        voltage -= tc_inner(direction, flow->step[leg->plus] - flow->step[leg->minus]);
        tc_add_projection(hold->gradient, direction,
                          tc_sensitivity_across(sensitivity, leg->plus, leg->minus, sensitivity->scratch),
                          sensitivity->stride);
    }
    return voltage;
}

/* Moves the unit's Q in x, and stops it at a limit: no Q at all may reach its target. Returns the move. */
static double move_within_limits(tc_hold *hold, int unit, double change, double *x) {
    const tc_equations *equations = &hold->sensitivity->flow->equations;
    double *q = &x[equations->network->units[unit].q_control];
    double lower;
    double upper;
    tc_unit_q_range(equations->network, equations->conditions, unit, x, &lower, &upper);
    double before = *q;
    *q = tc_clamp(before + change, lower, upper);
    hold->limit_side[unit] = (before + change > upper) - (before + change < lower);
    hold->has_stopped_one |= hold->limit_side[unit] != 0;
    return *q - before;
}

/* Moves the Q of the holding units in x, and adds what that does to the voltages to the flow's step. */
static bool correct_reactive_power(tc_hold *hold, const double *targets, double *x) {
    tc_flow *flow = hold->sensitivity->flow;
    const tc_network *network = flow->equations.network;
    int stride = hold->sensitivity->stride;
    const tc_column *columns = hold->sensitivity->columns;
    int count = 0;
    for (int u = 0; u < network->unit_count; u++)
        if (!isnan(targets[u]) && hold->limit_side[u] == 0)
            hold->holding[count++] = u;
    for (int i = 0; i < count; i++) {
        hold->change[i] = targets[hold->holding[i]] - linearise_voltage(hold, hold->holding[i]);
        for (int j = 0; j < count; j++)
            hold->matrix[i + j * count] =
                hold->gradient[columns[network->units[hold->holding[j]].q_control].index];
        hold->matrix[i + i * count] *= 1 + 1e-9; /* Units on one bus share the work. */
    }
    int one = 1;
    int singular = 0;
    if (count)
        dgesv_(&count, &one, hold->matrix, &count, hold->pivots, hold->change, &count, &singular);
    for (int j = 0; j < count && !singular; j++) {
        int control = network->units[hold->holding[j]].q_control;
        double move = move_within_limits(hold, hold->holding[j], hold->change[j], x);
        for (int node = 1; node < network->node_count; node++) {
            const double *dv = TC_ROW(hold->sensitivity->dv, node, 2 * stride);
            flow->step[node] -= move * CMPLX(dv[columns[control].index], dv[stride + columns[control].index]);
        }
    }
    return !singular;
}

/* Frees the units that no longer press against their limit, and returns whether there were any. */
static bool release(tc_hold *hold, const double *targets) {
    const tc_flow *flow = hold->sensitivity->flow;
    bool any = false;
    for (int u = 0; u < flow->equations.network->unit_count; u++) {
        int side = hold->limit_side[u];
        if (side != 0 && side * (tc_flow_unit_voltage(flow, u) - targets[u]) > RELEASE_MARGIN) {
            hold->limit_side[u] = 0;
            any = true;
        }
    }
    return any;
}

bool tc_hold_solve(tc_hold *hold, const double *targets, double *x) {
    tc_flow *flow = hold->sensitivity->flow;
    memset(hold->limit_side, 0, (size_t)flow->equations.network->unit_count * sizeof *hold->limit_side);
    flow->solved = false;
    tc_equations_set_controls(&flow->equations, x);
    if (!tc_flow_start(flow))
        return false;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (!tc_sensitivity_update(hold->sensitivity))
            return false;
        tc_flow_find_step(flow);
        hold->has_stopped_one = false;
        if (!correct_reactive_power(hold, targets, x))
            return false;
        double size = tc_flow_take_step(flow);
        if (!isfinite(size))
            return false;
        tc_equations_set_controls(&flow->equations, x);
        tc_flow_undo_overshoot(flow, size);
        bool switched = hold->has_stopped_one || (size < TC_FLOW_SETTLED && release(hold, targets));
        switched |= tc_flow_switch_limits(flow, size);
        if (!switched && size < TC_FLOW_NOISE) {
            flow->solved = true;
            return tc_flow_solve(flow, x);
        }
    }
    return false;
}
