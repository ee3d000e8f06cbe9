/* Where a power flow has no solution, the feeder is past the nose of its P-V curve. The powers are scaled
 * back to just before it, where the voltage that falls fastest is the one that collapses. */
#include "study/operation.h"

enum { BISECTIONS = 10 };

#define BACK_FROM_NOSE 0.97

typedef struct {
    tc_operation *operation;
    const tc_conditions *whole;
    tc_conditions scaled;
    const double *setpoints;
    double *scaled_setpoints;
} scaling;

static bool solves_at(scaling *work, double share) {
    const tc_network *network = work->operation->network;
    for (int load = 0; load < network->load_count; load++)
        work->scaled.load_power[load] = share * work->whole->load_power[load];
    for (int f = 0; f < network->follower_count; f++)
        work->scaled.followers[f].supply.power = share * work->whole->followers[f].supply.power;
    for (int u = 0; u < network->unit_count; u++)
        work->scaled.units[u].available = share * work->whole->units[u].available;
    for (int c = 0; c < network->control_count; c++) {
        const tc_control *control = &network->controls[c];
        double factor = tc_control_is_discrete(control) ? 1 : share;
        work->scaled.lower[c] = factor * work->whole->lower[c];
        work->scaled.upper[c] = factor * work->whole->upper[c];
        work->scaled.initial[c] = factor * work->whole->initial[c];
        work->scaled_setpoints[c] = work->setpoints && c < network->setpoint_count ? work->setpoints[c] : NAN;
        if (!tc_control_states_voltage(network, control))
            work->scaled_setpoints[c] *= factor;
    }
    return tc_operation_follow(work->operation, &work->scaled, work->scaled_setpoints, true);
}

static double find_nose(scaling *work) {
    double solvable = 0;
    double unsolvable = 1;
    for (int step = 0; step < BISECTIONS; step++) {
        double middle = (solvable + unsolvable) / 2;
        if (solves_at(work, middle))
            solvable = middle;
        else
            unsolvable = middle;
    }
    return solvable;
}

/* Returns the node's position in the results, or NaN. */
static double find_fastest_fall(scaling *work, tc_arena *arena, double nose) {
    const tc_network *network = work->operation->network;
    const double complex *v = work->operation->flow->equations.v;
    if (!solves_at(work, BACK_FROM_NOSE * nose))
        return NAN;
    const double complex *before = tc_clone(arena, v, (size_t)network->node_count, sizeof *v);
    if (!solves_at(work, nose))
        return NAN;
    double position = NAN;
    double largest = 0;
    for (int node = 1, shown = 0; node < network->node_count; node++) {
        if (network->nodes[node].internal)
            continue;
        double fall = fabs(tc_magnitude(before[node]) - tc_magnitude(v[node]));
        if (fall > largest && !network->nodes[node].neutral) {
            largest = fall;
            position = shown;
        }
        shown++;
    }
    return position;
}

void tc_operation_record_collapse(tc_operation *operation, const tc_conditions *conditions,
                                  const double *setpoints, double *row) {
    const tc_network *network = operation->network;
    size_t controls = (size_t)network->control_count;
    tc_arena *scratch = tc_arena_create(operation->arena);
    scaling work = {operation, conditions, *conditions, setpoints, TC_NEW(scratch, double, controls)};
    work.scaled.load_power = TC_NEW(scratch, double complex, network->load_count);
    work.scaled.units =
        tc_clone(scratch, conditions->units, (size_t)network->unit_count, sizeof *conditions->units);
    work.scaled.followers = tc_clone(scratch, conditions->followers, (size_t)network->follower_count,
                                     sizeof *conditions->followers);
    work.scaled.lower = TC_NEW(scratch, double, controls);
    work.scaled.upper = TC_NEW(scratch, double, controls);
    work.scaled.initial = TC_NEW(scratch, double, controls);
    double nose = find_nose(&work);
    row[TC_COLLAPSE_NODE] = find_fastest_fall(&work, scratch, nose);
    row[TC_COLLAPSE_LOAD] = isnan(row[TC_COLLAPSE_NODE]) ? NAN : 100 * nose;
    tc_operation_set_conditions(operation, conditions); /* Nothing may point at the scaled ones any more. */
    tc_flow_forget(operation->flow);
    tc_arena_destroy(scratch);
}
