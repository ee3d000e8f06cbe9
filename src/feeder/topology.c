/* What the finished topology implies: which nodes are energised, and which sections are grounded. */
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

static const bool *find_grounded(const tc_builder *builder) {
    const tc_feeder *feeder = builder->feeder;
    int *sections = make_sets(builder->scratch, feeder->bus_count);
    bool *grounded = TC_NEW(builder->scratch, bool, feeder->bus_count);
    for (int j = 0; j < builder->join_count; j++)
        unite(sections, builder->joins[j].from, builder->joins[j].to);
    for (int b = 0; b < feeder->bus_count; b++)
        grounded[root_of(sections, b)] |=
            feeder->buses[b].grounded || feeder->phases == 1 || builder->expanding;
    for (int b = 0; b < feeder->bus_count; b++)
        grounded[b] = grounded[root_of(sections, b)];
    return grounded;
}

tc_topology tc_trace_topology(tc_builder *builder) {
    tc_network *network = builder->network;
    const bool *energised = find_reached(builder, builder->scratch, false);
    const bool *coupled = find_reached(builder, builder->scratch, true);
    for (int node = 1; node < network->node_count; node++)
        network->nodes[node].isolated = !coupled[node];
    reject_cut_off(builder, energised);
    return (tc_topology){energised, find_grounded(builder)};
}
