/* The names and the shape of a variant's results. */
#include "study/variant.h"

static void add_label(tc_arena *arena, tc_labels *labels, const char *name) {
    *TC_PUSH(arena, labels->names, labels->count) = tc_text_copy(arena, name, strlen(name));
}

static const char *units_of(const tc_network *network, const tc_control *control) {
    static const char *const units[] = {"tap", "step", "kW", "kvar"};
    return tc_control_states_voltage(network, control) ? "pu" : units[control->kind];
}

static void add_control(tc_arena *arena, tc_layout *layout, const char *name, const char *units) {
    layout->control_units[layout->axes[TC_CONTROL_AXIS].count] = units;
    add_label(arena, &layout->axes[TC_CONTROL_AXIS], name);
}

static void describe_controls(tc_arena *arena, const tc_network *network, tc_layout *layout) {
    layout->control_units =
        TC_NEW(arena, const char *, network->setpoint_count + 2 * network->follower_count);
    for (int c = 0; c < network->setpoint_count; c++)
        add_control(arena, layout, network->controls[c].name, units_of(network, &network->controls[c]));
    for (int f = 0; f < network->follower_count; f++) {
        if (tc_follower_reports_p(&network->followers[f]))
            add_control(arena, layout, tc_format(arena, "%s.p_kw", network->followers[f].name), "kW");
        add_control(arena, layout, tc_format(arena, "%s.q_kvar", network->followers[f].name), "kvar");
    }
}

void tc_variant_describe(tc_arena *arena, const tc_variant *variant, tc_layout *layout) {
    static const char *const objectives[] = {"cost", "losses", "energy"};
    static const char *const limit_units[TC_METER_KINDS] = {"pu", "pu", "A", "%"};
    const tc_network *network = &variant->feeder->network;
    layout->objective = objectives[variant->objective];
    layout->is_by_phase = variant->feeder->phases == 3;
    layout->sample_count = variant->sample_count;
    layout->first_period = variant->first_period;
    layout->period_count = variant->period_count;
    layout->sampled = variant->sampler != NULL;
    layout->follows_plan = variant->plan != NULL;
    layout->closed_loop = variant->plant != NULL;
    layout->has_horizon = variant->horizon != NULL;
    layout->voltages = variant->voltages;
    describe_controls(arena, network, layout);
    for (int node = 0; node < network->node_count; node++)
        if (!network->nodes[node].internal)
            add_label(arena, &layout->axes[TC_NODE_AXIS], network->nodes[node].name);
    for (int load = 0; load < network->load_count && variant->plant; load++)
        add_label(arena, &layout->axes[TC_LOAD_AXIS], network->loads[load].name);
    for (int element = 0; element < network->element_count; element++)
        add_label(arena, &layout->axes[TC_BRANCH_AXIS], network->element_names[element]);
    for (int u = 0; u < network->unit_count; u++)
        if (network->units[u].discharge_control != TC_NONE)
            add_label(arena, &layout->axes[TC_STORAGE_AXIS], network->units[u].name);
    layout->limit_units = TC_NEW(arena, const char *, network->meter_count);
    for (int meter = 0; meter < network->meter_count; meter++) {
        add_label(arena, &layout->limits, network->meter_names[meter]);
        layout->limit_units[meter] = limit_units[network->meters[meter].kind];
    }
    tc_layout_finish(layout);
}
