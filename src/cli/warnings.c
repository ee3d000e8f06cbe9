#include "cli/cli.h"
#include "study/operation.h"

/* A load further than this from its rated voltage is probably connected or rated wrongly. */
#define FAR_FROM_RATED 0.25

static void warn_of_loads(tc_files *files, tc_place place, const tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    const tc_leg *worst = NULL;
    double worst_v = 1;
    int count = 0;
    for (int l = 0, last = TC_NONE; l < network->load_leg_count; l++) {
        const tc_leg *leg = &network->load_legs[l];
        /* Against the bus's base, and not its voltage, so that a merely overloaded feeder
         * draws no warning. */
        double complex plus = flow->equations.v[leg->plus];
        double complex minus = flow->equations.v[leg->minus];
        double v = tc_magnitude(plus - minus) / leg->v_rated;
        if (fabs(v / tc_max(tc_magnitude(plus), tc_magnitude(minus)) - 1) < FAR_FROM_RATED ||
            fabs(v - 1) < FAR_FROM_RATED)
            continue;
        count += leg->owner != last;
        last = leg->owner;
        if (fabs(v - 1) > fabs(worst_v - 1)) {
            worst = leg;
            worst_v = v;
        }
    }
    if (worst)
        tc_files_warn(
            files, place,
            "%d load%s far from %s rated voltage, such as \"%s\" at %.2f of it; check the connection and kV",
            count, count == 1 ? " is" : "s are", count == 1 ? "its" : "their",
            network->loads[worst->owner].name, worst_v);
}

static void warn_of_dead_nodes(tc_files *files, tc_place place, const tc_network *network) {
    int count = 0;
    int first = 0;
    for (int node = network->node_count - 1; node > 0; node--) {
        if (network->nodes[node].isolated && !network->nodes[node].neutral) {
            count++;
            first = node;
        }
    }
    if (count > 0)
        tc_files_warn(files, place, "%d node%s de-energised, such as \"%s\"", count,
                      count == 1 ? " is" : "s are", network->nodes[first].name);
}

static bool is_some_nodes_limit(const tc_network *network, const tc_limits *limits, double limit) {
    for (int m = 0; m < network->meter_count; m++)
        if (network->meters[m].kind == TC_METER_VOLTAGE &&
            (limits->lower[m] == limit || limits->upper[m] == limit))
            return true;
    return false;
}

/* Behind a substation transformer the source may be at any voltage. */
static void warn_of_source(tc_files *files, tc_place place, const tc_network *network,
                           const tc_conditions *conditions) {
    for (int s = 0; s < network->source_count; s++) {
        double v = conditions->sources[s].v_pu;
        double limit = v > conditions->v_min + 1e-9 ? conditions->v_max : conditions->v_min;
        if (!network->nodes[network->sources[s].nodes[0]].internal &&
            is_some_nodes_limit(network, &conditions->limits, limit) &&
            (v >= conditions->v_max - 1e-9 || v <= conditions->v_min + 1e-9)) {
            tc_files_warn(files, place,
                          "the source is at %.6g pu, at or beyond the voltage limit of %g; the buses next to "
                          "it may be unable to meet the band",
                          v, limit);
            return;
        }
    }
}

static bool is_free(const tc_feeder *feeder, int control) {
    const tc_control *own = &feeder->network.controls[control];
    const tc_control_rule *rule = &feeder->control_rules[control];
    return !rule->fixed && rule->lower < rule->upper &&
           !(own->kind == TC_CONTROL_Q && feeder->unit_rules[own->unit].holds_voltage);
}

static void warn_of_no_decision(tc_files *files, tc_place place, const tc_feeder *feeder) {
    for (int c = 0; c < feeder->network.setpoint_count; c++)
        if (is_free(feeder, c))
            return;
    if (feeder->device_count == 0)
        tc_files_warn(files, place,
                      "there is nothing to decide, so this is a power flow; add devices to the study");
    else
        tc_files_warn(files, place,
                      "there is nothing to decide, so this is a power flow; every device is held or fixed. "
                      "Free one with devices: [{name: \"%.80s\", fixed: false}]",
                      feeder->devices[0].name);
}

static void warn_of_unlimited_vars(tc_files *files, const tc_feeder *feeder) {
    for (int u = 0; u < feeder->network.unit_count; u++) {
        const tc_unit_rule *rule = &feeder->unit_rules[u];
        const tc_doc *limits = tc_doc_get(feeder->devices[rule->device].doc, "reactive_limits");
        if (rule->holds_voltage && limits && limits->count > 0) {
            tc_files_warn(files, limits->place,
                          "generators such as this hold their voltage at any reactive power; set "
                          "limits.reactive_from_network to true to keep them within their own limits");
            return;
        }
    }
}

void tc_warn_of_unlikely_data(tc_arena *arena, tc_study *study) {
    tc_arena *scratch = tc_arena_create(arena);
    const tc_variant *variant = tc_study_variant(study, 0);
    const tc_network *network = &variant->feeder->network;
    tc_place place = {study->files->files[0].path, 0};
    tc_conditions *conditions = tc_conditions_create(scratch, network);
    tc_variant_conditions(variant, &variant->grid_and_loads, 0, variant->first_period, conditions);
    warn_of_dead_nodes(study->files, place, network);
    warn_of_unlimited_vars(study->files, variant->feeder);
    if (!variant->plan)
        warn_of_no_decision(study->files, place, variant->feeder);
    if (!variant->sampler)
        warn_of_source(study->files, place, network, conditions);
    tc_flow *flow = tc_flow_create(scratch, network, NULL);
    tc_flow_set_conditions(flow, conditions);
    tc_equations_set_controls(&flow->equations, conditions->initial);
    if (tc_flow_start(flow))
        warn_of_loads(study->files, place, flow);
    tc_arena_destroy(scratch);
}
