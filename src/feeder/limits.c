/* The meters: every quantity that a study limits. Stored results know a limit by its position, so the order
 * is fixed: the buses' voltages, held voltages, currents, unbalance. */
#include "feeder/builder.h"

static void add_meter(tc_builder *builder, const char *name, tc_meter meter, tc_band band) {
    tc_network *network = builder->network;
    int names = network->meter_count;
    int bands = network->meter_count;
    *TC_PUSH(builder->arena, network->meter_names, names) = name;
    *TC_PUSH(builder->arena, builder->feeder->meter_bands, bands) = band;
    *TC_PUSH(builder->arena, network->meters, network->meter_count) = meter;
}

static void limit_bus(tc_builder *builder, const tc_bus *bus, bool to_ground, const bool *limited,
                      const tc_node_band *bands) {
    const tc_node *nodes = builder->network->nodes;
    int end = bus->first_node + bus->phase_count;
    for (int a = bus->first_node; a < end; a++) {
        if (limited[a] && to_ground)
            add_meter(builder, nodes[a].name, (tc_meter){TC_METER_VOLTAGE, TC_NONE, a, TC_GROUND, 1},
                      bands[a].band);
        for (int b = a + 1; b < end && limited[a] && !to_ground; b++)
            if (limited[b])
                add_meter(builder, tc_format(builder->arena, "%s.%d", nodes[a].name, nodes[b].conductor),
                          (tc_meter){TC_METER_VOLTAGE, TC_NONE, a, b, 1 / TC_SQRT3},
                          bands[bands[a].rank >= bands[b].rank ? a : b].band);
    }
    int first = bus->first_node;
    if (bus->phase_count == 3 && limited[first] && limited[first + 1] && limited[first + 2])
        *TC_PUSH(builder->arena, builder->network->three_phase_nodes, builder->network->three_phase_count) =
            first;
}

static void limit_voltages(tc_builder *builder, const tc_topology *topology) {
    const tc_feeder *feeder = builder->feeder;
    const tc_network *network = builder->network;
    bool *limited = TC_NEW(builder->scratch, bool, network->node_count);
    for (int node = 1; node < network->node_count; node++)
        limited[node] =
            topology->energised[node] && !network->nodes[node].neutral && !network->nodes[node].internal;
    for (int s = 0; s < network->source_count; s++) {
        const tc_bus *measured = &feeder->buses[network->nodes[network->sources[s].nodes[0]].bus];
        memset(limited + measured->first_node, 0, (size_t)measured->node_count * sizeof *limited);
    }
    const tc_node_band *bands = tc_read_node_bands(builder, limited);
    for (int node = 1; node < network->node_count; node++)
        limited[node] &= !bands[node].ignored;
    for (int b = 0; b < feeder->bus_count; b++)
        limit_bus(builder, &feeder->buses[b], topology->grounded[b], limited, bands);
}

static void limit_held_voltages(tc_builder *builder) {
    const tc_network *network = builder->network;
    for (int u = 0; u < network->unit_count; u++) {
        const tc_leg *leg = &network->unit_legs[network->units[u].first_leg];
        if (builder->feeder->unit_rules[u].holds_voltage)
            add_meter(
                builder,
                tc_format(builder->arena, "%s at %s", network->units[u].name, network->nodes[leg->plus].name),
                (tc_meter){TC_METER_HELD_VOLTAGE, u, leg->plus, leg->minus, 1 / leg->v_rated}, TC_NO_BAND);
    }
}

static void limit_currents(tc_builder *builder) {
    const tc_network *network = builder->network;
    const tc_doc *general = tc_doc_get(builder->options->limits, "max_loading_pct");
    int before = network->meter_count;
    for (int a = 0; a < network->ammeter_count; a++) {
        const tc_ammeter *ammeter = &network->ammeters[a];
        double limit = ammeter->rating * builder->loading_limits[a];
        if (limit > 0)
            add_meter(builder,
                      tc_format(builder->arena, "loading of %s at %s", ammeter->owner,
                                network->nodes[ammeter->nodes[ammeter->row]].name),
                      (tc_meter){TC_METER_CURRENT, a, .scale = 1 / limit}, TC_NO_BAND);
    }
    if (general && network->meter_count == before)
        tc_files_warn(builder->options->warnings, general->place,
                      "max_loading_pct changes nothing: no line or transformer has a rating, and a tap "
                      "changer with s_mva takes a max_loading_pct of its own");
}

static void limit_unbalance(tc_builder *builder) {
    const tc_network *network = builder->network;
    const tc_doc *given = tc_doc_get(builder->options->limits, "max_unbalance_pct");
    if (!given)
        return;
    double limit = tc_doc_number(given, (tc_range){1e-3, 100, false, "a percentage from 0.001 to 100"}) / 100;
    if (network->three_phase_count == 0)
        tc_files_warn(builder->options->warnings, given->place,
                      "max_unbalance_pct changes nothing: no limited bus has three phases of its own");
    for (int k = 0; k < network->three_phase_count; k++) {
        int node = network->three_phase_nodes[k];
        add_meter(builder,
                  tc_format(builder->arena, "unbalance at %s",
                            builder->feeder->buses[network->nodes[node].bus].name),
                  (tc_meter){TC_METER_UNBALANCE, node, .scale = 1 / limit}, TC_NO_BAND);
    }
}

void tc_note_tighter_limit(tc_tighter_limits *tighter, const char *name, tc_place place) {
    if (tighter->count++ == 0)
        *tighter = (tc_tighter_limits){1, name, place};
}

static void warn_of_tighter_limits(const tc_builder *builder, const tc_tighter_limits *tighter,
                                   const char *quantity, const char *owner) {
    if (tighter->count > 0)
        tc_files_warn(
            builder->options->warnings, tighter->place,
            "the network's own %s limits are tighter than those in use at %d %s%s, such as \"%.80s\"; "
            "set limits.from_network to true to use them",
            quantity, tighter->count, owner, tighter->count == 1 ? "" : "es", tighter->first);
}

void tc_build_limits(tc_builder *builder, const tc_topology *topology) {
    limit_voltages(builder, topology);
    limit_held_voltages(builder);
    limit_currents(builder);
    limit_unbalance(builder);
    warn_of_tighter_limits(builder, &builder->tighter_buses, "voltage", "bus");
    warn_of_tighter_limits(builder, &builder->tighter_branches, "loading", "branch");
}
