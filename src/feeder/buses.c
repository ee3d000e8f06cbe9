/* Buses, their nodes, and the ways that an element names them. */
#include "feeder/builder.h"

#define CONDUCTOR ((tc_range){1, 999, true, "a conductor's number, from 1"})
#define CONDUCTOR_OR_GROUND ((tc_range){0, 999, true, "a conductor's number, or 0 for the ground"})

int tc_build_bus(tc_builder *builder, const char *name, tc_place place, double base_kv) {
    tc_feeder *feeder = builder->feeder;
    if (!tc_names_add(&feeder->bus_names, name, feeder->bus_count))
        tc_reject(place, "duplicate bus \"%s\"", name);
    *TC_PUSH(builder->arena, feeder->buses, feeder->bus_count) = (tc_bus){
        name, place, base_kv, builder->network->node_count, .x = NAN, .y = NAN, .own_band = TC_NO_BAND};
    return feeder->bus_count - 1;
}

void tc_build_node(tc_builder *builder, int conductor, bool neutral, bool internal) {
    tc_network *network = builder->network;
    int index = builder->feeder->bus_count - 1;
    tc_bus *bus = &builder->feeder->buses[index];
    for (int node = bus->first_node; node < network->node_count; node++)
        if (network->nodes[node].conductor == conductor)
            tc_reject(bus->place, "bus \"%s\" has conductor %d twice", bus->name, conductor);
    if (network->node_count > TC_MOST_NODES || bus->node_count == TC_MOST_CONDUCTORS / 2)
        tc_reject(bus->place, "a network may have %d nodes, and a bus %d", TC_MOST_NODES,
                  TC_MOST_CONDUCTORS / 2);
    const char *name =
        builder->feeder->phases == 1 ? bus->name : tc_format(builder->arena, "%s.%d", bus->name, conductor);
    *TC_PUSH(builder->arena, network->nodes, network->node_count) =
        (tc_node){name, index, conductor, neutral, internal, false};
    bus->node_count++;
    bus->phase_count += !neutral;
}

int tc_build_twin_bus(tc_builder *builder, int bus, const char *name, tc_place place, bool internal) {
    tc_bus original = builder->feeder->buses[bus];
    int twin = tc_build_bus(builder, name, place, original.base_kv);
    for (int k = 0; k < original.phase_count; k++)
        tc_build_node(builder, builder->network->nodes[original.first_node + k].conductor, false, internal);
    builder->feeder->buses[twin].x = original.x;
    builder->feeder->buses[twin].y = original.y;
    builder->feeder->buses[twin].own_band = original.own_band;
    return twin;
}

static void build_listed_nodes(tc_builder *builder, const tc_doc *bus, const char *key, bool neutral) {
    const tc_doc *list = tc_field_list(bus, key);
    if (list->count > 0 && (builder->feeder->phases == 1 || builder->expanding))
        tc_reject(list->place, "a bus has %s only in a network with \"phases: 3\"", key);
    for (int i = 0; i < list->count; i++)
        tc_build_node(builder, (int)tc_doc_number(list->items[i], CONDUCTOR), neutral,
                      tc_field_flag(bus, "internal", false));
}

static void build_one_bus(tc_builder *builder, const tc_doc *doc) {
    bool is_bare_name = doc->kind == TC_DOC_SCALAR;
    if (!is_bare_name)
        tc_doc_allow(doc, "name kv phases neutrals dead internal x y v_min_pu v_max_pu");
    const char *name = tc_doc_text(is_bare_name ? doc : tc_doc_need(doc, "name"));
    const tc_doc *kv = tc_doc_get(doc, "kv") ? tc_doc_get(doc, "kv") : tc_doc_get(builder->doc, "kv");
    if (!kv)
        tc_reject(doc->place, "bus \"%s\" has no kv, and the network gives none for all", name);
    int phases = builder->feeder->phases;
    int index = tc_build_bus(builder, name, doc->place,
                             tc_doc_number(kv, TC_POSITIVE) / (phases == 1 ? 1 : TC_SQRT3));
    for (int conductor = 1; conductor <= phases && !tc_doc_get(doc, "phases"); conductor++)
        tc_build_node(builder, conductor, false, tc_field_flag(doc, "internal", false));
    build_listed_nodes(builder, doc, "phases", false);
    build_listed_nodes(builder, doc, "neutrals", true);
    build_listed_nodes(builder, doc, "dead", true);
    builder->feeder->buses[index].own_band = tc_read_band(doc);
    if (tc_doc_get(doc, "x") || tc_doc_get(doc, "y")) {
        builder->feeder->buses[index].x = tc_field_number(doc, "x", TC_REQUIRED, TC_ANY_NUMBER);
        builder->feeder->buses[index].y = tc_field_number(doc, "y", TC_REQUIRED, TC_ANY_NUMBER);
    }
}

static void check_size(const tc_builder *builder, const tc_doc *buses) {
    long nodes = 0;
    for (int i = 0; i < buses->count; i++) {
        const tc_doc *bus = buses->items[i];
        nodes += tc_doc_get(bus, "phases") ? tc_doc_get(bus, "phases")->count : builder->feeder->phases;
        nodes += tc_doc_get(bus, "neutrals") ? tc_doc_get(bus, "neutrals")->count : 0;
        nodes += tc_doc_get(bus, "dead") ? tc_doc_get(bus, "dead")->count : 0;
    }
    if (nodes > TC_MOST_NODES)
        tc_reject(buses->place, "a network may have %d nodes, and these buses have %ld", TC_MOST_NODES,
                  nodes);
}

void tc_build_buses(tc_builder *builder) {
    tc_network *network = builder->network;
    *TC_PUSH(builder->arena, network->nodes, network->node_count) =
        (tc_node){"ground", TC_NONE, 0, true, true, false};
    tc_doc_need(builder->doc, "buses");
    const tc_doc *buses = tc_field_list(builder->doc, "buses");
    check_size(builder, buses);
    for (int i = 0; i < buses->count; i++)
        build_one_bus(builder, buses->items[i]);
}

int tc_find_bus(const tc_builder *builder, const tc_doc *name) {
    const tc_feeder *feeder = builder->feeder;
    int bus = tc_names_find(&feeder->bus_names, tc_doc_text(name));
    if (bus >= 0)
        return bus;
    const char **known = TC_NEW(builder->arena, const char *, feeder->bus_count);
    for (int b = 0; b < feeder->bus_count; b++)
        known[b] = feeder->buses[b].name;
    tc_reject(name->place, "unknown bus \"%.80s\"%s", name->text,
              tc_suggest("; the nearest is \"", name->text, known, feeder->bus_count, "\"").text);
}

int tc_find_node(const tc_builder *builder, int bus, const tc_doc *conductor) {
    const tc_bus *owner = &builder->feeder->buses[bus];
    int number = (int)tc_doc_number(conductor, CONDUCTOR_OR_GROUND);
    if (number == 0)
        return TC_GROUND;
    for (int node = owner->first_node; node < owner->first_node + owner->node_count; node++)
        if (builder->network->nodes[node].conductor == number)
            return node;
    tc_reject(conductor->place, "bus \"%s\" has no conductor %d", owner->name, number);
}

tc_terminal tc_read_terminal(const tc_builder *builder, int bus, const tc_doc *phases) {
    const tc_bus *owner = &builder->feeder->buses[bus];
    tc_terminal terminal = {.bus = bus, .count = phases ? phases->count : owner->phase_count};
    if (phases &&
        (phases->kind != TC_DOC_LIST || phases->count < 1 || phases->count > TC_MOST_CONDUCTORS / 2))
        tc_reject(phases->place, "%s must be a list of conductors, such as [1, 2, 3]", phases->key);
    if (terminal.count == 0)
        tc_reject(owner->place, "bus \"%s\" has no phases to connect to", owner->name);
    for (int i = 0; i < terminal.count; i++)
        terminal.nodes[i] = phases ? tc_find_node(builder, bus, phases->items[i]) : owner->first_node + i;
    return terminal;
}

tc_legs tc_connect(const tc_builder *builder, const tc_terminal *terminal, bool delta, int neutral,
                   tc_place place) {
    delta = delta && builder->feeder->phases == 3 && !builder->expanding;
    if (delta && terminal->count != 2 && terminal->count != 3)
        tc_reject(place, "a delta connection needs two or three phases");
    tc_legs legs = {.bus = terminal->bus, .count = delta && terminal->count == 2 ? 1 : terminal->count};
    for (int l = 0; l < legs.count; l++) {
        legs.plus[l] = terminal->nodes[l];
        legs.minus[l] = delta ? terminal->nodes[(l + 1) % terminal->count] : neutral;
        legs.v_rated[l] = delta ? TC_SQRT3 : 1;
    }
    return legs;
}

static tc_legs read_pairs(const tc_builder *builder, int bus, const tc_doc *pairs) {
    if (pairs->count < 1 || pairs->count > TC_MOST_CONDUCTORS / 2)
        tc_reject(pairs->place, "legs must be a list of pairs of conductors, such as [[1, 2], [2, 3]]");
    tc_legs legs = {.bus = bus, .count = pairs->count};
    for (int l = 0; l < legs.count; l++) {
        tc_terminal pair = tc_read_terminal(builder, bus, pairs->items[l]);
        if (pair.count != 2)
            tc_reject(pairs->items[l]->place, "a leg has two conductors");
        legs.plus[l] = pair.nodes[0];
        legs.minus[l] = pair.nodes[1];
        bool between_phases = !builder->network->nodes[pair.nodes[0]].neutral &&
                              !builder->network->nodes[pair.nodes[1]].neutral;
        legs.v_rated[l] = between_phases ? TC_SQRT3 : 1;
    }
    return legs;
}

tc_legs tc_read_legs(tc_builder *builder, const tc_doc *element) {
    int bus = tc_find_bus(builder, tc_doc_need(element, "bus"));
    const tc_doc *neutral = tc_doc_get(element, "neutral");
    tc_legs legs;
    if (tc_doc_get(element, "legs")) {
        legs = read_pairs(builder, bus, tc_field_list(element, "legs"));
        tc_warn_if_overruled(builder, element, "phases", "legs");
        tc_warn_if_overruled(builder, element, "connection", "legs");
        tc_warn_if_overruled(builder, element, "neutral", "legs");
    } else {
        tc_terminal terminal = tc_read_terminal(builder, bus, tc_doc_get(element, "phases"));
        legs = tc_connect(builder, &terminal, tc_field_choice(element, "connection", "wye delta"),
                          neutral ? tc_find_node(builder, bus, neutral) : TC_GROUND, element->place);
    }
    double rated_kv =
        tc_field_number(element, "leg_kv", 0, TC_POSITIVE) / (builder->expanding ? TC_SQRT3 : 1);
    for (int l = 0; l < legs.count; l++) {
        if (legs.plus[l] == legs.minus[l])
            tc_reject(element->place, "both ends of a phase are on the same conductor");
        if (rated_kv > 0)
            legs.v_rated[l] = rated_kv / builder->feeder->buses[bus].base_kv;
    }
    return legs;
}

void tc_add_consumer(tc_builder *builder, const tc_doc *doc, const tc_legs *legs, int leg) {
    *TC_PUSH(builder->arena, builder->consumers, builder->consumer_count) =
        (tc_consumer){doc, legs->plus[leg], legs->minus[leg]};
}

double complex tc_read_phasor(const tc_doc *element, int index, int count) {
    const tc_doc *angle = tc_doc_get(element, "angle_deg");
    double degrees =
        angle && angle->kind == TC_DOC_LIST
            ? tc_doc_number(tc_field_tuple(element, "angle_deg", count)->items[index], TC_ANY_NUMBER)
            : tc_field_number(element, "angle_deg", 0, TC_ANY_NUMBER) - 120 * index;
    return cexp(I * degrees * TC_DEGREE);
}

void tc_warn_if_overruled(const tc_builder *builder, const tc_doc *element, const char *unused,
                          const char *used) {
    if (tc_doc_get(element, unused) && tc_doc_get(element, used))
        tc_files_warn(builder->options->warnings, tc_doc_get(element, unused)->place,
                      "%s is not used, since there is %s too", unused, used);
}

const char *tc_read_name(tc_builder *builder, const tc_doc *element, const char *fallback) {
    const tc_doc *given = tc_doc_get(element, "name");
    if (!given)
        return fallback;
    tc_names *names = &builder->element_names;
    const char *key = tc_format(names->arena, "%s/%s", element->key, tc_doc_text(given));
    if (!tc_names_add(names, key, (int)element->place.line))
        tc_reject(given->place, "duplicate name \"%s\" in %s; it is on line %d too", given->text,
                  element->key, tc_names_find(names, key));
    return given->text;
}
