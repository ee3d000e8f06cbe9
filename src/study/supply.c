/* What each unit can give in one period, and what those that take no schedule do give. */
#include "study/supply.h"

#define RELIEVED_REACTANCE 1e-8 /* pu */

double tc_input_of(const tc_inverter *inverter, long period) {
    return tc_value_at(inverter->p_kw, period) * tc_value_at(inverter->p_shape, period) / 1000;
}

/* Between its two thresholds it stays as it was. */
static bool is_on(const tc_inverter *inverter, long period, double input) {
    while (input >= inverter->cut_out && input < inverter->cut_in && period > 0)
        input = tc_input_of(inverter, --period);
    return input >= inverter->cut_out;
}

static double converted(const tc_inverter *inverter, long period, double input) {
    if (!is_on(inverter, period, input))
        return 0;
    if (inverter->efficiency.count > 0)
        input *= tc_polyline_at(&inverter->efficiency, input / inverter->response.base);
    return tc_max(tc_min(input, inverter->p_max), 0);
}

tc_supply tc_supply_of(const tc_inverter *inverter, long period, double weather) {
    double p = weather * tc_input_of(inverter, period);
    if (inverter->is_renewable)
        p = converted(inverter, period, p);
    double q = inverter->q_kvar * tc_value_at(inverter->q_shape, period) / 1000;
    tc_supply supply = {CMPLX(p, q), inverter->q_min, inverter->q_max};
    if (fabs(p) < tc_max(inverter->no_vars_below, inverter->full_vars_from)) {
        double share = fabs(p) < inverter->no_vars_below ? 0 : fabs(p) / inverter->full_vars_from;
        supply.q_min = share * tc_max(supply.q_min, -inverter->response.base);
        supply.q_max = share * tc_min(supply.q_max, inverter->response.base);
    }
    return supply;
}

/* A regulator keeps its P, so its rating is a limit on Q. */
static void set_regulator(const tc_held_rule *rule, long period, tc_follower_state *state) {
    double rating = rule->inverter->response.rating;
    double reach = sqrt(tc_max(tc_square(rating) - tc_square(creal(state->supply.power)), 0));
    state->supply.q_min = tc_clamp(state->supply.q_min, -reach, reach);
    state->supply.q_max = tc_clamp(state->supply.q_max, -reach, reach);
    state->target = tc_value_at(rule->target, period) * tc_value_at(rule->target_shape, period);
}

/* No Q can move an ideal source's voltage, so a regulator at its bus gives that source's Q instead. It does
 * so by holding the source's own voltage behind a reactance too small to matter. */
static void relieve_ideal_source(const tc_network *network, const tc_follower *follower,
                                 tc_follower_state *state, tc_conditions *conditions) {
    const tc_leg *leg = &follower->sensors[0];
    for (int s = 0; s < network->source_count; s++) {
        const tc_source *source = &network->sources[s];
        if (network->nodes[source->nodes[0]].bus != network->nodes[leg->plus].bus ||
            tc_magnitude(conditions->sources[s].y[0]) * RELIEVED_REACTANCE < 0.5)
            continue;
        tc_source_set_impedance(source, &conditions->sources[s], I * RELIEVED_REACTANCE);
        state->target = conditions->sources[s].v_pu * (leg->minus == TC_GROUND ? 1 : TC_SQRT3) / leg->v_rated;
    }
}

void tc_set_held_unit(const tc_feeder *feeder, const tc_held_rule *rule, long period, double weather,
                      tc_conditions *conditions) {
    tc_supply supply = tc_supply_of(rule->inverter, period, weather);
    double price = tc_value_at(rule->inverter->price, period);
    if (rule->follower == TC_NONE) {
        double complex output = tc_respond(&rule->inverter->response, &supply, 1);
        conditions->load_power[rule->load] = -output;
        conditions->held_cost_per_hour += price * creal(output);
        return;
    }
    tc_follower_state *state = &conditions->followers[rule->follower];
    *state = (tc_follower_state){supply, NAN, price};
    const tc_follower *follower = &feeder->network.followers[rule->follower];
    if (tc_follower_regulates(follower)) {
        set_regulator(rule, period, state);
        relieve_ideal_source(&feeder->network, follower, state, conditions);
    }
}
