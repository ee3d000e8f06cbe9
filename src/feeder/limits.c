/* What the finished topology implies: which nodes are energised, and where the voltage band applies. */
#include "feeder/builder.h"

static int *make_sets(tc_arena *arena, int count) {
    int *parents = TC_NEW(arena, int, count);
    for (int i = 0; i < count; i++)
        parents[i] = i;
    return parents;
}

static int root_of(int *parents, int member) {
    while (parents[member] != member)
        member = parents[member] = parents[parents[member]];
    return member;
}

static void unite(int *parents, int a, int b) {
    parents[root_of(parents, a)] = root_of(parents, b);
}

static void unite_nodes(int *parents, int a, int b) {
    if (a != TC_GROUND && b != TC_GROUND)
        unite(parents, a, b);
}

static bool couples(const tc_branch *branch, int i, int j) {
    for (int k = 0; k < branch->law.terms; k++)
        if (branch->y[k][i * branch->size + j] != 0)
            return true;
    return false;
}

static void unite_branch(int *sets, const tc_branch *branch) {
    for (int i = 0; i < branch->size; i++)
        for (int j = 0; j < i; j++)
            if (couples(branch, i, j))
                unite_nodes(sets, branch->nodes[i], branch->nodes[j]);
}

/* Marks the nodes that a source reaches along conductors and through transformers, or with `induction` also
 * from one conductor of a line to another. Line charging is a branch with no terms, and carries nothing
 * across. */
static bool *find_reached(const tc_builder *builder, tc_arena *arena, bool induction) {
    const tc_network *network = builder->network;
    int *sets = make_sets(arena, network->node_count);
    for (int index = 0; index < network->line_count; index++) {
        const tc_line *line = &network->lines[index];
        for (int i = 0; i < line->size; i++) {
            unite_nodes(sets, line->from[i], line->to[i]);
            for (int j = 0; j < i && induction; j++)
                if (line->y[i * line->size + j] != 0)
                    unite_nodes(sets, line->from[i], line->from[j]);
        }
    }
    for (int b = 0; b < network->branch_count; b++)
        unite_branch(sets, &network->branches[b]);
    for (int c = 0; c < builder->consumer_count && induction; c++)
        unite_nodes(sets, builder->consumers[c].plus, builder->consumers[c].minus);
    for (int s = 0; s < network->source_count; s++)
        for (int i = 0; i < network->sources[s].size; i++)
            unite(sets, network->sources[s].nodes[i], TC_GROUND);
    bool *reached = TC_NEW(arena, bool, network->node_count);
    for (int node = 0; node < network->node_count; node++)
        reached[node] = root_of(sets, node) == root_of(sets, TC_GROUND);
    return reached;
}

static void reject_cut_off(const tc_builder *builder, const bool *energised) {
    const tc_node *nodes = builder->network->nodes;
    for (int c = 0; c < builder->consumer_count; c++) {
        const tc_consumer *consumer = &builder->consumers[c];
        int ends[2] = {consumer->plus, consumer->minus};
        for (int e = 0; e < 2; e++)
            if (nodes[ends[e]].isolated || (!energised[ends[e]] && !nodes[ends[e]].neutral))
                tc_reject(consumer->doc->place,
                          "this %s is cut off from the source: nothing connects node \"%s\" to it",
                          tc_text_equal(consumer->doc->key, "loads") ? "load" : "device",
                          nodes[ends[e]].name);
    }
}

static void add_voltmeter(tc_builder *builder, const char *name, tc_voltmeter meter) {
    tc_network *network = builder->network;
    int count = network->voltmeter_count;
    *TC_PUSH(builder->arena, network->meter_names, count) = name;
    *TC_PUSH(builder->arena, network->voltmeters, network->voltmeter_count) = meter;
}

static void limit_bus(tc_builder *builder, const tc_bus *bus, bool to_ground, const bool *energised) {
    const tc_node *nodes = builder->network->nodes;
    int end = bus->first_node + bus->phase_count;
    for (int a = bus->first_node; a < end; a++) {
        if (energised[a] && to_ground)
            add_voltmeter(builder, nodes[a].name, (tc_voltmeter){a, TC_GROUND, 1, TC_NONE});
        for (int b = a + 1; b < end && energised[a] && !to_ground; b++)
            if (energised[b])
                add_voltmeter(builder, tc_format(builder->arena, "%s.%d", nodes[a].name, nodes[b].conductor),
                              (tc_voltmeter){a, b, 1 / TC_SQRT3, TC_NONE});
    }
}

static void limit_voltages(tc_builder *builder, tc_arena *scratch, const bool *energised) {
    const tc_feeder *feeder = builder->feeder;
    const tc_network *network = builder->network;
    int *sections = make_sets(scratch, feeder->bus_count);
    bool *grounded = TC_NEW(scratch, bool, feeder->bus_count);
    bool *measured = TC_NEW(scratch, bool, feeder->bus_count);
    for (int j = 0; j < builder->join_count; j++)
        unite(sections, builder->joins[j].from, builder->joins[j].to);
    for (int b = 0; b < feeder->bus_count; b++)
        grounded[root_of(sections, b)] |=
            feeder->buses[b].grounded || feeder->phases == 1 || builder->expanding;
    for (int s = 0; s < network->source_count; s++)
        measured[network->nodes[network->sources[s].nodes[0]].bus] = true;
    for (int b = 0; b < feeder->bus_count; b++)
        if (!measured[b])
            limit_bus(builder, &feeder->buses[b], grounded[root_of(sections, b)], energised);
    for (int u = 0; u < network->unit_count; u++) {
        const tc_leg *leg = &network->unit_legs[network->units[u].first_leg];
        if (feeder->unit_rules[u].holds_voltage)
            add_voltmeter(
                builder,
                tc_format(builder->arena, "%s at %s", network->units[u].name, network->nodes[leg->plus].name),
                (tc_voltmeter){leg->plus, leg->minus, 1 / leg->v_rated, u});
    }
}

void tc_build_limits(tc_builder *builder) {
    tc_network *network = builder->network;
    tc_arena *scratch = builder->element_names.arena;
    const bool *energised = find_reached(builder, scratch, false);
    const bool *coupled = find_reached(builder, scratch, true);
    for (int node = 1; node < network->node_count; node++)
        network->nodes[node].isolated = !coupled[node];
    reject_cut_off(builder, energised);
    limit_voltages(builder, scratch, energised);
    for (int a = 0, count = network->voltmeter_count; a < network->ammeter_count; a++) {
        tc_ammeter *meter = &network->ammeters[a];
        *TC_PUSH(builder->arena, network->meter_names, count) = builder->ammeter_names[a];
        if (!meter->y && network->branches[meter->branch].control == TC_NONE)
            meter->y = TC_ROW(network->branches[meter->branch].y[0], meter->row, meter->size);
    }
}
