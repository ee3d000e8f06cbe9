/* The conditions of one period: the study's values, times the sample's draws, within the given schedule. */
#include "study/supply.h"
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

double tc_variant_weather(const tc_variant *variant, int device) {
    return variant->sampler ? tc_sampler_weather(variant->sampler, device) : 1;
}

static void set_held_units(const tc_variant *variant, long period, tc_conditions *conditions) {
    const tc_feeder *feeder = variant->feeder;
    conditions->held_cost_per_hour = 0;
    for (int h = 0; h < feeder->held_count; h++)
        tc_set_held_unit(feeder, &feeder->held_rules[h], period,
                         tc_variant_weather(variant, feeder->held_rules[h].device), conditions);
}

/* A control that starts from what its unit would give unscheduled also stays there with `fixed: true`. */
static void start_at(const tc_feeder *feeder, int control, double mw, tc_conditions *conditions) {
    if (control == TC_NONE || !feeder->control_rules[control].starts_as_held)
        return;
    const tc_control_rule *rule = &feeder->control_rules[control];
    conditions->initial[control] =
        tc_clamp(mw / tc_control_mw(&feeder->network, control), rule->lower, rule->upper);
    if (rule->fixed)
        conditions->lower[control] = conditions->upper[control] = conditions->initial[control];
}

static void set_unit(const tc_variant *variant, int u, long period, tc_conditions *conditions) {
    const tc_feeder *feeder = variant->feeder;
    const tc_unit_rule *rule = &feeder->unit_rules[u];
    const tc_unit *unit = &feeder->network.units[u];
    const tc_inverter *inverter = rule->inverter;
    tc_supply supply = tc_supply_of(inverter, period, tc_variant_weather(variant, rule->device));
    double available = inverter->is_renewable ? rule->share * creal(supply.power) : 0;
    if (rule->type == TC_GENERATOR || rule->type == TC_STORAGE)
        available = rule->rating;
    conditions->units[u] =
        (tc_unit_state){rule->rating, available, tc_value_at(inverter->price, period),
                        rule->holds_voltage ? tc_value_at(rule->held_voltage, period) : NAN};
    double complex unscheduled = rule->share * tc_respond(&inverter->response, &supply, 1);
    start_at(feeder, unit->p_control, creal(unscheduled), conditions);
    start_at(feeder, unit->q_control, cimag(unscheduled), conditions);
    double steps_per_mvar = rule->share / tc_control_mw(&feeder->network, unit->q_control);
    double *ends[] = {&conditions->lower[unit->q_control], &conditions->upper[unit->q_control]};
    for (int e = 0; e < TC_COUNT(ends); e++)
        *ends[e] = tc_clamp(*ends[e], steps_per_mvar * supply.q_min, steps_per_mvar * supply.q_max);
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

/* Margins that would meet shrink in proportion, and leave a sliver between them. */
static void narrow(double *lower, double *upper, double below, double above) {
    const double most_share = 0.98;
    double room = most_share * (*upper - (isinf(*lower) ? 0 : *lower));
    double wanted = (isinf(*lower) ? 0 : below) + above;
    double share = wanted > room ? room / wanted : 1;
    *lower += share * below;
    *upper -= share * above;
}

/* The margins of a held voltage are on its unit's Q. */
static void keep_margins(const tc_network *network, const double *below, tc_conditions *conditions) {
    const double *above = below + network->meter_count;
    for (int m = 0; m < network->meter_count; m++) {
        if (network->meters[m].kind != TC_METER_HELD_VOLTAGE) {
            narrow(&conditions->limits.lower[m], &conditions->limits.upper[m], below[m], above[m]);
            continue;
        }
        int q = network->units[network->meters[m].subject].q_control;
        narrow(&conditions->lower[q], &conditions->upper[q], below[m], above[m]);
        conditions->initial[q] = tc_clamp(conditions->initial[q], conditions->lower[q], conditions->upper[q]);
    }
}

/* An inverter clips what exceeds its rating. */
static void narrow_unit_ranges(const tc_network *network, tc_conditions *conditions) {
    for (int u = 0; u < network->unit_count; u++) {
        tc_unit_state *state = &conditions->units[u];
        int p = network->units[u].p_control;
        state->available = tc_min(state->available, state->rating);
        if (p != TC_NONE) {
            conditions->upper[p] = tc_min(conditions->upper[p], state->available / tc_control_mw(network, p));
            conditions->lower[p] = tc_min(conditions->lower[p], conditions->upper[p]);
        }
        tc_narrow_unit(network, conditions, u);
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
    if (variant->sampler)
        tc_sampler_apply(variant->sampler, sample, period, conditions);
    set_held_units(variant, period, conditions);
    set_control_ranges(feeder, period, conditions);
    for (int u = 0; u < feeder->network.unit_count; u++)
        set_unit(variant, u, period, conditions);
    set_limits(feeder, conditions);
    narrow_unit_ranges(&feeder->network, conditions);
    int margin_count = 2 * feeder->network.meter_count;
    if (variant->margins)
        keep_margins(&feeder->network, TC_ROW(variant->margins, period - variant->first_period, margin_count),
                     conditions);
    if (variant->plan)
        tc_plan_fix_discrete(variant->plan, sample, period, conditions);
}

void tc_variant_given_setpoints(const tc_variant *variant, long sample, long period, double *setpoints) {
    const tc_network *network = &variant->feeder->network;
    for (int c = 0; c < network->setpoint_count; c++) {
        const tc_control_rule *rule = &variant->feeder->control_rules[c];
        setpoints[c] = variant->plan ? tc_plan_setpoints(variant->plan, sample, period)[c] : NAN;
        /* A plan moves a fixed tap, and no other fixed control. */
        bool is_planned = !isnan(setpoints[c]) && tc_control_is_discrete(&network->controls[c]);
        if (rule->fixed && !is_planned && network->controls[c].kind != TC_CONTROL_Q && !rule->starts_as_held)
            setpoints[c] = rule->per_input * tc_value_at(rule->fixed_at, period) * network->controls[c].scale;
    }
}
