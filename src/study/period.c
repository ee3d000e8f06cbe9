/* The conditions of one period: the study's values, times the sample's draws, within the given schedule. */
#include "study/variant.h"

static void set_control_ranges(const tc_feeder *feeder, long period, tc_conditions *conditions) {
    for (int c = 0; c < feeder->network.control_count; c++) {
        const tc_control_rule *rule = &feeder->control_rules[c];
        double fixed = rule->per_input * tc_value_at(rule->fixed_at, period);
        conditions->lower[c] = rule->fixed ? fixed : rule->lower;
        conditions->upper[c] = rule->fixed ? fixed : rule->upper;
        conditions->initial[c] = rule->fixed ? fixed : rule->initial;
    }
}

static void set_units(const tc_feeder *feeder, long period, tc_conditions *conditions) {
    for (int u = 0; u < feeder->network.unit_count; u++) {
        const tc_unit_rule *rule = &feeder->unit_rules[u];
        double available = rule->share * tc_value_at(rule->available_kw, period) / 1000;
        conditions->units[u] =
            (tc_unit_state){rule->rating, rule->type == TC_GENERATOR ? rule->rating : available,
                            tc_value_at(rule->price, period),
                            rule->holds_voltage ? tc_value_at(rule->held_voltage, period) : NAN};
    }
}

static void set_limits(const tc_feeder *feeder, tc_conditions *conditions) {
    tc_band general = {conditions->v_min, conditions->v_max};
    for (int m = 0; m < feeder->network.meter_count; m++) {
        const tc_meter *meter = &feeder->network.meters[m];
        tc_band range = {-INFINITY, 1};
        if (meter->kind == TC_METER_VOLTAGE)
            range = tc_band_over(feeder->meter_bands[m], general);
        else if (meter->kind == TC_METER_HELD_VOLTAGE)
            range.lower = range.upper = conditions->units[meter->subject].held_voltage;
        conditions->limits.lower[m] = range.lower;
        conditions->limits.upper[m] = range.upper;
    }
}

/* An inverter clips what exceeds its rating. Where P is settled, all of a unit's limits are bounds on Q. */
static void narrow_unit_ranges(const tc_network *network, tc_conditions *conditions) {
    for (int u = 0; u < network->unit_count; u++) {
        tc_unit_state *state = &conditions->units[u];
        int p = network->units[u].p_control;
        int q = network->units[u].q_control;
        state->available = tc_min(state->available, state->rating);
        if (p != TC_NONE) {
            conditions->upper[p] = tc_min(conditions->upper[p], state->available / tc_control_mw(network, p));
            conditions->lower[p] = tc_min(conditions->lower[p], conditions->upper[p]);
        }
        if (p == TC_NONE || conditions->lower[p] == conditions->upper[p])
            tc_unit_q_range(network, conditions, u, conditions->upper, &conditions->lower[q],
                            &conditions->upper[q]);
    }
    for (int c = 0; c < network->control_count; c++)
        if (!tc_control_is_discrete(&network->controls[c]))
            conditions->initial[c] =
                tc_clamp(conditions->initial[c], conditions->lower[c], conditions->upper[c]);
}

void tc_variant_conditions(const tc_variant *variant, const tc_grid_and_loads *rules, long sample,
                           long period, tc_conditions *conditions) {
    const tc_feeder *feeder = variant->feeder;
    conditions->hours = tc_value_at(variant->hours, period);
    conditions->objective = variant->objective;
    conditions->curtailment_price = tc_value_at(variant->curtailment_price, period);
    conditions->energy_price = tc_value_at(variant->energy_price, period);
    conditions->reactive_price = tc_value_at(variant->reactive_price, period);
    conditions->reactive_absolute = variant->reactive_absolute;
    conditions->v_min = tc_value_at(variant->v_min, period);
    conditions->v_max = tc_value_at(variant->v_max, period);
    tc_grid_and_loads_apply(rules, feeder, period, conditions);
    set_units(feeder, period, conditions);
    if (variant->sampler)
        tc_sampler_apply(variant->sampler, sample, period, conditions);
    set_limits(feeder, conditions);
    set_control_ranges(feeder, period, conditions);
    narrow_unit_ranges(&feeder->network, conditions);
    if (variant->plan)
        tc_plan_fix_discrete(variant->plan, period, conditions);
}
