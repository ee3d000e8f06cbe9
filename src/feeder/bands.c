/* Each node's voltage limits: the study's band, the network's own for its bus, or those of `limits.buses`. */
#include "feeder/builder.h"

/* A level holds the buses that were meant, whatever sqrt(3) has done to their last digit. */
#define KV_ROUNDING 1e-6

typedef struct {
    tc_builder *builder;
    const bool *limitable;
    tc_node_band *bands;
    tc_name_list bus_names, node_names;
    bool *chosen_buses, *chosen_nodes;
} band_reader;

static void list_names(band_reader *reader) {
    const tc_builder *builder = reader->builder;
    const tc_feeder *feeder = builder->feeder;
    int nodes = builder->network->node_count;
    reader->bus_names = (tc_name_list){
        feeder->bus_count, TC_NEW(builder->scratch, const char *, feeder->bus_count), &feeder->bus_names};
    reader->node_names = (tc_name_list){nodes, TC_NEW(builder->scratch, const char *, nodes), NULL};
    for (int b = 0; b < feeder->bus_count; b++)
        reader->bus_names.names[b] = feeder->buses[b].name;
    for (int node = 0; node < nodes; node++)
        reader->node_names.names[node] = node == TC_GROUND ? "" : builder->network->nodes[node].name;
    reader->chosen_buses = TC_NEW(builder->scratch, bool, feeder->bus_count);
    reader->chosen_nodes = TC_NEW(builder->scratch, bool, nodes);
}

/* Nodes are tried only where no bus matches, or "*1" would take the first phase of every bus. */
static void choose_by_name(const band_reader *reader, const tc_doc *selector) {
    memset(reader->chosen_buses, selector == NULL, (size_t)reader->bus_names.count * sizeof(bool));
    memset(reader->chosen_nodes, 0, (size_t)reader->node_names.count * sizeof(bool));
    for (int i = 0; selector && i < tc_selector_count(selector); i++) {
        const tc_doc *name = tc_selector_item(selector, i);
        if (tc_select_matches(name, &reader->bus_names, reader->chosen_buses) == 0 &&
            tc_select_matches(name, &reader->node_names, reader->chosen_nodes) == 0)
            tc_reject(name->place, "no bus or node matches \"%.80s\"%s", name->text,
                      tc_nearest_name_hint(name->text, &reader->bus_names).text);
    }
}

static void check_entry(const tc_doc *entry) {
    tc_doc_allow(entry, "bus min_kv max_kv v_min_pu v_max_pu ignore");
    bool has_limits = tc_doc_get(entry, "v_min_pu") || tc_doc_get(entry, "v_max_pu");
    if (!tc_doc_get(entry, "bus") && !tc_doc_get(entry, "min_kv") && !tc_doc_get(entry, "max_kv"))
        tc_reject(entry->place, "say which buses this is for, with bus, min_kv or max_kv");
    if (!has_limits && !tc_doc_get(entry, "ignore"))
        tc_reject(entry->place, "say what holds at these buses, with v_min_pu, v_max_pu or ignore");
    if (has_limits && tc_field_flag(entry, "ignore", false))
        tc_reject(entry->place, "buses that are ignored have no v_min_pu or v_max_pu");
    if (tc_field_number(entry, "min_kv", 0, TC_NOT_NEGATIVE) >
        tc_field_number(entry, "max_kv", INFINITY, TC_POSITIVE))
        tc_reject(entry->place, "min_kv is above max_kv");
}

static void apply_entry(const band_reader *reader, const tc_doc *entry, int rank) {
    const tc_builder *builder = reader->builder;
    check_entry(entry);
    choose_by_name(reader, tc_doc_get(entry, "bus"));
    double lowest_kv = tc_field_number(entry, "min_kv", 0, TC_NOT_NEGATIVE) * (1 - KV_ROUNDING);
    double highest_kv = tc_field_number(entry, "max_kv", INFINITY, TC_POSITIVE) * (1 + KV_ROUNDING);
    tc_band given = tc_read_band(entry);
    bool ignored = tc_field_flag(entry, "ignore", false);
    bool applies = false;
    for (int node = 1; node < builder->network->node_count; node++) {
        int bus = builder->network->nodes[node].bus;
        double kv = tc_line_kv(builder->feeder, bus);
        if (!(reader->chosen_buses[bus] || reader->chosen_nodes[node]) || kv < lowest_kv || kv > highest_kv)
            continue;
        tc_node_band *own = &reader->bands[node];
        *own = (tc_node_band){tc_band_over(given, own->band), ignored, rank, entry->place};
        applies |= reader->limitable[node];
    }
    if (!applies)
        tc_files_warn(
            builder->options->warnings, entry->place,
            "this entry of limits.buses changes nothing: it selects no node that has a voltage limit");
}

tc_band tc_read_band(const tc_doc *map) {
    const tc_doc *lower = tc_doc_get(map, "v_min_pu");
    const tc_doc *upper = tc_doc_get(map, "v_max_pu");
    return (tc_band){lower ? tc_doc_number(lower, TC_VOLTAGE_LIMIT) : NAN,
                     upper ? tc_doc_number(upper, TC_VOLTAGE_LIMIT) : NAN};
}

/* Against the study's band at its narrowest. A comparison with NaN, a limit that is not given, is false. */
static void check_band(tc_builder *builder, int node, const tc_node_band *used) {
    const tc_bus *bus = &builder->feeder->buses[builder->network->nodes[node].bus];
    tc_band band = tc_band_over(used->band, builder->options->narrowest_band);
    bool is_empty = band.lower > band.upper || (band.lower == band.upper && used->rank > 0);
    if (is_empty && !(isnan(used->band.lower) && isnan(used->band.upper)))
        tc_reject(used->place, "at bus \"%s\" v_min_pu is %g, which is not below v_max_pu, %g", bus->name,
                  band.lower, band.upper);
    /* An entry of the study is a choice that was made, and draws no warning. */
    bool is_tighter = (isnan(used->band.lower) && bus->own_band.lower > band.lower) ||
                      (isnan(used->band.upper) && bus->own_band.upper < band.upper);
    if (is_tighter && node == bus->first_node)
        tc_note_tighter_limit(&builder->tighter_buses, bus->name, bus->place);
}

tc_node_band *tc_read_node_bands(tc_builder *builder, const bool *limitable) {
    const tc_network *network = builder->network;
    band_reader reader = {builder, limitable, TC_NEW(builder->scratch, tc_node_band, network->node_count)};
    for (int node = 1; node < network->node_count; node++) {
        const tc_bus *bus = &builder->feeder->buses[network->nodes[node].bus];
        reader.bands[node] =
            (tc_node_band){builder->uses_own_limits ? bus->own_band : TC_NO_BAND, false, 0, bus->place};
    }
    const tc_doc *entries = tc_field_list(builder->options->limits, "buses");
    if (entries->count > 0)
        list_names(&reader);
    for (int i = 0; i < entries->count; i++)
        apply_entry(&reader, entries->items[i], i + 1);
    for (int node = 1; node < network->node_count; node++)
        if (limitable[node] && !reader.bands[node].ignored)
            check_band(builder, node, &reader.bands[node]);
    return reader.bands;
}
