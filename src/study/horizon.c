#include "study/horizon.h"

#include "model/decisions.h"
#include "study/account.h"

#define HOURS_PER_DAY 24.0
#define ROUNDING_HOURS 1e-3 /* A third of an hour may be written as 0.3333. */

static double count_of(const tc_horizon *horizon, long period, double length) {
    double own = horizon->starts[period + 1] - horizon->starts[period];
    return floor((horizon->starts[period] + tc_min(10 * ROUNDING_HOURS, own / 10)) / length);
}

long tc_horizon_day(const tc_horizon *horizon, long period) {
    return (long)count_of(horizon, period, HOURS_PER_DAY);
}

bool tc_horizon_ends_window(const tc_horizon *horizon, long period) {
    return period + 1 == horizon->period_count ||
           count_of(horizon, period + 1, horizon->hours) != count_of(horizon, period, horizon->hours);
}

long tc_horizon_window_end(const tc_horizon *horizon, long period, bool looks_ahead) {
    while (!tc_horizon_ends_window(horizon, period))
        period++;
    long end = period + 1;
    while (looks_ahead && end < horizon->period_count &&
           horizon->starts[end] - horizon->starts[period + 1] < horizon->lookahead_hours - ROUNDING_HOURS)
        end++;
    return end;
}

/* The first key that ties periods together, or NULL. */
static const tc_doc *find_tie(const tc_feeder *feeder) {
    for (int c = 0; c < feeder->network.control_count; c++) {
        if (feeder->control_rules[c].wear)
            return feeder->control_rules[c].wear;
        if (feeder->network.controls[c].kind == TC_CONTROL_DISCHARGE)
            return feeder->devices[feeder->control_rules[c].device].doc;
    }
    return NULL;
}

static void check_combinations(const tc_variant *variant, const tc_doc *tie) {
    if (variant->plant || variant->options.linear)
        tc_reject(tie->place,
                  "moves and storage are scheduled for a whole window, so they cannot be combined with %s, "
                  "which takes one period at a time",
                  variant->plant ? "a plant" : "the linear method");
    const tc_feeder *feeder = variant->feeder;
    for (int c = 0; c < feeder->network.control_count && variant->objective != TC_OBJECTIVE_COST; c++)
        if (feeder->control_rules[c].move_cost > 0)
            tc_reject(feeder->control_rules[c].wear->place,
                      "move_cost is money, and this study's objective is in kWh; use max_moves_per_day");
}

/* Devices that move together wear together. */
static void add_track(tc_coupling *coupling, const tc_variant *variant, const tc_decisions *decisions,
                      int d) {
    const tc_feeder *feeder = variant->feeder;
    int leader = decisions->leader[d];
    tc_track track = {leader, decisions->offset[leader], decisions->factor[leader], 0, INFINITY};
    for (int c = 0; c < feeder->network.control_count; c++) {
        const tc_control_rule *rule = &feeder->control_rules[c];
        if (feeder->network.controls[c].decision == d && rule->wear && decisions->factor[c] > 0) {
            track.move_cost += rule->move_cost * decisions->factor[c];
            track.most_moves = tc_min(floor(rule->most_moves / decisions->factor[c]), track.most_moves);
        }
    }
    if (track.move_cost > 0 || isfinite(track.most_moves))
        *TC_PUSH(variant->arena, coupling->tracks, coupling->track_count) = track;
}

static void check_common_start(const tc_variant *variant, const tc_decisions *decisions,
                               const tc_track *track) {
    const tc_feeder *feeder = variant->feeder;
    const tc_control *controls = feeder->network.controls;
    double position =
        rint((rint(feeder->control_rules[track->control].initial) - track->offset) / track->factor);
    for (int c = 0; c < feeder->network.control_count; c++) {
        const tc_control_rule *rule = &feeder->control_rules[c];
        if (controls[c].decision == controls[track->control].decision &&
            rint(rule->initial) != decisions->offset[c] + decisions->factor[c] * position)
            tc_reject(feeder->devices[rule->device].together->place,
                      "with horizon.start: initial, devices that move together must start together, and %s "
                      "does not",
                      controls[c].name);
    }
}

/* Every later window starts no emptier than it must end. */
static void check_end_state(const tc_variant *variant, const tc_horizon *horizon, const tc_store *store,
                            double lowest_p) {
    const tc_feeder *feeder = variant->feeder;
    double hours = horizon->starts[tc_horizon_window_end(horizon, 0, false)];
    double reached = store->initial + hours * tc_store_gain(store, lowest_p);
    const tc_device *device = &feeder->devices[feeder->control_rules[store->control].device];
    if (reached < store->final * (1 - 1e-9))
        tc_reject(
            tc_doc_get(device->doc, "soc_final")->place,
            "\"%s\" cannot reach its soc_final of %g: charging at full power for the first window's %g h "
            "takes it to %.4g",
            device->name, store->final / store->capacity, hours, reached / store->capacity);
}

static int *find_phases(tc_arena *arena, const tc_network *network) {
    int *phases = TC_NEW(arena, int, network->decision_count);
    for (int b = 0; b < network->branch_count; b++) {
        const tc_branch *branch = &network->branches[b];
        for (int i = 0; i < branch->size && branch->control != TC_NONE; i++) {
            const tc_node *node = &network->nodes[branch->nodes[i]];
            int *phase = &phases[network->controls[branch->control].decision];
            if (branch->nodes[i] != TC_GROUND && !node->neutral)
                *phase = *phase == 0 || *phase == node->conductor ? node->conductor : TC_NONE;
        }
    }
    for (int d = 0; d < network->decision_count; d++)
        phases[d] = phases[d] == TC_NONE ? 0 : phases[d];
    return phases;
}

static void find_coupling(const tc_variant *variant, tc_horizon *horizon, tc_arena *scratch) {
    const tc_network *network = &variant->feeder->network;
    tc_coupling *coupling = &horizon->coupling;
    coupling->network = network;
    coupling->phases = find_phases(variant->arena, network);
    if (variant->plan && variant->plan->fixes_all)
        return;
    tc_conditions *conditions = tc_conditions_create(scratch, network);
    tc_variant_conditions(variant, &variant->grid_and_loads, 0, variant->first_period, conditions);
    tc_decisions *decisions = tc_decisions_create(scratch, network);
    tc_decisions_set_conditions(decisions, conditions);
    for (int d = 0; d < network->decision_count; d++)
        if (tc_decision_is_discrete(decisions, d) && decisions->lower[d] < decisions->upper[d])
            add_track(coupling, variant, decisions, d);
    for (int k = 0; k < coupling->track_count && !horizon->starts_free; k++)
        check_common_start(variant, decisions, &coupling->tracks[k]);
    for (int u = 0; u < network->unit_count; u++) {
        int p = network->units[u].p_control;
        if (network->units[u].discharge_control == TC_NONE || variant->feeder->control_rules[p].fixed)
            continue;
        tc_store store = tc_store_of(variant->feeder, u);
        check_end_state(variant, horizon, &store, conditions->lower[p]);
        *TC_PUSH(variant->arena, coupling->stores, coupling->store_count) = store;
    }
    coupling->width = coupling->track_count + coupling->store_count;
}

static void check_given_settings(const tc_variant *variant, const tc_horizon *horizon, tc_arena *scratch) {
    const tc_feeder *feeder = variant->feeder;
    tc_account *account = tc_account_create(scratch, feeder, horizon);
    double *setpoints = TC_NEW(scratch, double, feeder->network.setpoint_count);
    for (long t = 0; t < horizon->period_count; t++) {
        tc_variant_given_setpoints(variant, 0, variant->first_period + t, setpoints);
        tc_account_enter(account, setpoints);
        tc_breach breach = tc_account_breach(account, scratch, TC_GIVEN_CHARGE_TOLERANCE);
        if (!breach.text)
            continue;
        const tc_doc *fixed =
            tc_doc_get(feeder->devices[feeder->control_rules[breach.control].device].doc, "fixed");
        bool is_planned = variant->plan &&
                          !isnan(tc_plan_setpoints(variant->plan, 0, variant->first_period)[breach.control]);
        tc_reject((is_planned ? tc_doc_get(variant->doc, "schedule") : fixed)->place,
                  "in period %ld of the %s, %s", variant->first_period + t,
                  is_planned ? "given schedule" : "fixed settings", breach.text);
    }
}

static tc_horizon read_keys(const tc_doc *doc) {
    tc_doc_allow(doc, "hours lookahead_hours start gap time_limit_s");
    return (tc_horizon){.hours = tc_field_number(doc, "hours", HOURS_PER_DAY,
                                                 (tc_range){1e-6, TC_HUGE, false, "a number above 0"}),
                        .lookahead_hours = tc_field_number(doc, "lookahead_hours", 0, TC_NOT_NEGATIVE),
                        .gap = tc_max(tc_field_number(doc, "gap", 1e-4, TC_SHARE), TC_LEAST_WINDOW_GAP),
                        .time_limit_s = tc_field_number(doc, "time_limit_s", 300, TC_POSITIVE),
                        .starts_free = tc_field_choice(doc, "start", "free initial") == 0};
}

tc_horizon *tc_horizon_read(const tc_variant *variant, tc_files *warnings) {
    const tc_doc *doc = tc_doc_get(variant->doc, "horizon");
    tc_horizon keys = read_keys(doc);
    const tc_doc *tie = find_tie(variant->feeder);
    if (!tie && doc)
        tc_files_warn(
            warnings, doc->place,
            "horizon changes nothing: no scheduled device has a move_cost or a max_moves_per_day, or is "
            "storage");
    if (!tie)
        return NULL;
    check_combinations(variant, tie);
    tc_horizon *horizon = tc_clone(variant->arena, &keys, 1, sizeof keys);
    horizon->period_count = variant->period_count;
    horizon->starts = TC_NEW(variant->arena, double, variant->period_count + 1);
    for (long t = 0; t < variant->period_count; t++)
        horizon->starts[t + 1] = horizon->starts[t] + tc_value_at(variant->hours, variant->first_period + t);
    tc_arena *scratch = tc_arena_create(variant->arena);
    find_coupling(variant, horizon, scratch);
    horizon->is_of_local_controls = variant->plan && variant->plan->is_of_local_controls;
    if (!horizon->is_of_local_controls)
        check_given_settings(variant, horizon, scratch);
    tc_arena_destroy(scratch);
    return horizon;
}
