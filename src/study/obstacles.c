#include "study/obstacles.h"

#include "flow/meters.h"

#define GAP 1e-5

tc_obstacles tc_obstacles_create(tc_arena *arena, const tc_layout *layout) {
    return (tc_obstacles){.counts = TC_NEW(arena, long, TC_OBSTACLE_KINDS *(size_t)layout->limits.count)};
}

static void hold_batteries(const tc_engine *engine, const double *row) {
    const tc_network *network = &engine->variant->feeder->network;
    for (int u = 0; u < network->unit_count; u++) {
        int p = network->units[u].p_control;
        if (network->units[u].discharge_control == TC_NONE)
            continue;
        engine->conditions->lower[p] = engine->conditions->upper[p] = engine->conditions->initial[p] =
            row[TC_SETPOINT + p] / network->controls[p].scale;
        tc_narrow_unit(network, engine->conditions, u);
    }
}

/* By `sign` times the usual amount. Returns whether there are limits of the kind. */
static bool relax(const tc_engine *engine, tc_obstacle kind, double sign) {
    static const tc_meter_kind meters[] = {TC_METER_VOLTAGE, TC_METER_VOLTAGE, TC_METER_CURRENT,
                                           TC_METER_UNBALANCE};
    const tc_network *network = &engine->variant->feeder->network;
    const tc_limits *limits = &engine->conditions->limits;
    bool any = false;
    for (int m = 0; m < network->meter_count; m++) {
        if (network->meters[m].kind != meters[kind])
            continue;
        any = true;
        if (kind == TC_LOWER_VOLTAGES)
            limits->lower[m] -= sign * TC_RELAXED_PU;
        else
            limits->upper[m] += sign * (kind == TC_UPPER_VOLTAGES ? TC_RELAXED_PU : TC_RELAXED_SHARE);
    }
    return any;
}

/* At the last readings, or TC_NONE. */
static int furthest_past_its_limit(const tc_engine *engine) {
    int furthest = TC_NONE;
    double most = TC_LIMIT_TOLERANCE;
    for (int m = 0; m < engine->operation->network->meter_count; m++) {
        double excess = tc_limit_excess(&engine->conditions->limits, m, engine->operation->readings[m]);
        furthest = excess > most ? m : furthest;
        most = tc_max(excess, most);
    }
    return furthest;
}

/* Leaves the readings at the new schedule. Infinite if none is found within the limits. */
static double least_cost(tc_engine *engine, const double *start, double seconds) {
    tc_solver_options options = engine->variant->options;
    options.gap = tc_max(options.gap, GAP);
    options.time_limit_s = tc_min(options.time_limit_s, seconds);
    tc_solver_set_start(engine->solver, start);
    tc_solution solution = tc_solver_solve(engine->solver, engine->conditions, &options, NULL);
    tc_operation *operation = engine->operation;
    if (solution.finding >= TC_FOUND_NOTHING ||
        !tc_operation_solve(operation, engine->conditions, solution.x))
        return INFINITY;
    tc_read_meters(operation->flow, operation->readings);
    return furthest_past_its_limit(engine) == TC_NONE ? tc_operation_cost(operation) : INFINITY;
}

void tc_obstacles_add(tc_obstacles *obstacles, tc_engine *engine, const double *row, double seconds) {
    tc_operation *operation = engine->operation;
    int meters = operation->network->meter_count;
    if (!tc_operation_replay(operation, engine->conditions, row + TC_SETPOINT))
        return;
    tc_arena *scratch = tc_arena_create(engine->variant->arena);
    const double *start =
        tc_clone(scratch, operation->x, (size_t)operation->network->control_count, sizeof *start);
    hold_batteries(engine, row);
    tc_engine_start_held_units(engine);
    double alone = row[TC_COST];
    if (engine->variant->horizon)
        alone = tc_min(least_cost(engine, start, seconds), alone);
    obstacles->period_count++;
    obstacles->cost += row[TC_COST];
    obstacles->cost_of_ties += row[TC_COST] - alone;
    for (int kind = 0; kind < TC_OBSTACLE_KINDS; kind++) {
        if (!relax(engine, (tc_obstacle)kind, 1))
            continue;
        double saving = alone - least_cost(engine, start, seconds);
        relax(engine, (tc_obstacle)kind, -1);
        int meter = saving > GAP * tc_cost_scale(alone) ? furthest_past_its_limit(engine) : TC_NONE;
        if (meter != TC_NONE) {
            TC_ROW(obstacles->counts, kind, meters)[meter]++;
            obstacles->savings[kind] += saving;
        }
    }
    tc_arena_destroy(scratch);
}
