#include "model/conditions.h"

/* Stands for no impedance. The power flow keeps the drop across it as an unknown of its own, so the current
 * is still exact. */
#define IDEAL_SOURCE_IMPEDANCE 1e-14

tc_conditions *tc_conditions_create(tc_arena *arena, const tc_network *network) {
    tc_conditions *conditions = TC_NEW(arena, tc_conditions, 1);
    conditions->sources = TC_NEW(arena, tc_source_state, network->source_count);
    for (int s = 0; s < network->source_count; s++) {
        int size = network->sources[s].size;
        conditions->sources[s].y = TC_NEW(arena, double complex, size *size);
    }
    conditions->load_power = TC_NEW(arena, double complex, network->load_count);
    conditions->load_laws = TC_NEW(arena, tc_load_law, network->load_count);
    conditions->followers = TC_NEW(arena, tc_follower_state, network->follower_count);
    conditions->current_factors = TC_NEW(arena, double, network->current_source_count);
    conditions->units = TC_NEW(arena, tc_unit_state, network->unit_count);
    conditions->limits.lower = TC_NEW(arena, double, network->meter_count);
    conditions->limits.upper = TC_NEW(arena, double, network->meter_count);
    conditions->lower = TC_NEW(arena, double, network->control_count);
    conditions->upper = TC_NEW(arena, double, network->control_count);
    conditions->initial = TC_NEW(arena, double, network->control_count);
    return conditions;
}

void tc_source_set_impedance(const tc_source *source, tc_source_state *state, double complex impedance) {
    if (tc_magnitude(impedance) < IDEAL_SOURCE_IMPEDANCE)
        impedance = IDEAL_SOURCE_IMPEDANCE;
    for (int i = 0; i < source->size; i++)
        for (int j = 0; j < source->size; j++)
            state->y[i * source->size + j] = i == j ? 1 / impedance : 0;
}

double complex tc_unit_power(const tc_network *network, const tc_conditions *conditions, int unit,
                             const double *x) {
    int p = network->units[unit].p_control;
    int q = network->units[unit].q_control;
    double active = p == TC_NONE ? conditions->units[unit].available : x[p] * tc_control_mw(network, p);
    return CMPLX(active, x[q] * tc_control_mw(network, q));
}

void tc_unit_q_range(const tc_network *network, const tc_conditions *conditions, int unit, const double *x,
                     double *lower, double *upper) {
    const tc_unit *device = &network->units[unit];
    int q = device->q_control;
    double active = creal(tc_unit_power(network, conditions, unit, x));
    double reach = sqrt(tc_max(tc_square(conditions->units[unit].rating) - tc_square(active), 0));
    if (isfinite(device->tan_angle))
        reach = tc_min(reach, active * device->tan_angle);
    reach /= tc_control_mw(network, q);
    *lower = tc_clamp(conditions->lower[q], -reach, reach);
    *upper = tc_clamp(conditions->upper[q], -reach, reach);
}

void tc_narrow_unit(const tc_network *network, tc_conditions *conditions, int unit) {
    int p = network->units[unit].p_control;
    int q = network->units[unit].q_control;
    int discharge = network->units[unit].discharge_control;
    if (p == TC_NONE || conditions->lower[p] == conditions->upper[p])
        tc_unit_q_range(network, conditions, unit, conditions->upper, &conditions->lower[q],
                        &conditions->upper[q]);
    if (discharge != TC_NONE) {
        conditions->lower[discharge] = tc_max(conditions->lower[p], 0);
        conditions->upper[discharge] = tc_max(conditions->upper[p], 0);
    }
}

void tc_clip_settings(const tc_network *network, const tc_conditions *conditions, double *x) {
    for (int c = 0; c < network->control_count; c++)
        x[c] = tc_clamp(x[c], conditions->lower[c], conditions->upper[c]);
    for (int u = 0; u < network->unit_count; u++) {
        const tc_unit *unit = &network->units[u];
        double apparent = tc_magnitude(tc_unit_power(network, conditions, u, x));
        /* Along the radius first: near Q = 0 a rounding error in P would otherwise cost much Q. */
        if (unit->p_control != TC_NONE && apparent > conditions->units[u].rating) {
            double shrunk = x[unit->p_control] * conditions->units[u].rating / apparent;
            x[unit->p_control] =
                tc_clamp(shrunk, conditions->lower[unit->p_control], conditions->upper[unit->p_control]);
        }
        double lower;
        double upper;
        tc_unit_q_range(network, conditions, u, x, &lower, &upper);
        x[unit->q_control] = tc_clamp(x[unit->q_control], lower, upper);
        if (unit->discharge_control != TC_NONE)
            x[unit->discharge_control] = tc_max(x[unit->p_control], 0);
    }
}
