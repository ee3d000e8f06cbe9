/* The devices whose setting is a whole number. */
#include "feeder/builder.h"

#define TAP_KEYS "tap_min tap_max tap_neutral step_pct "
#define PRIMITIVE_KEYS "nodes terms table wye galvanic rating_a max_loading_pct "

/* A limit that the study gives the device holds as it stands; the network's holds as any branch's does. */
static void begin_element_of_terms(tc_builder *builder, const tc_device *device) {
    const tc_doc *given = tc_doc_get(device->doc, "max_loading_pct");
    bool is_rated = tc_doc_get(device->doc, "rating_a");
    double limit = given && is_rated && given != tc_doc_get(device->own, "max_loading_pct")
                       ? tc_doc_number(given, TC_POSITIVE) / 100
                       : tc_loading_limit(builder, device->doc, device->name, is_rated);
    const tc_doc *original = tc_doc_get(tc_doc_get(device->doc, "origin"), "element");
    const char *label = builder->from_opendss && original ? tc_doc_text(original) : device->name;
    tc_begin_element(builder, tc_doc_get(device->own, "held") ? label : device->name,
                     tc_is_bank(device->type) ? NULL : label, limit);
}

/* A transformer that is given by its size is limited only by a max_loading_pct of its own. */
static void begin_sized_element(tc_builder *builder, const tc_device *device) {
    tc_begin_element(builder, device->name, device->name,
                     tc_field_number(device->doc, "max_loading_pct", 0, TC_POSITIVE) / 100);
}

static void build_with_terms(tc_builder *builder, const tc_device *device, int phase) {
    const tc_doc *terms = tc_field_list(device->doc, "terms");
    if (terms->count < 1 || terms->count > TC_MOST_TERMS)
        tc_reject(device->doc->place, "\"%s\" needs 1 to %d terms", device->name, TC_MOST_TERMS);
    for (int k = 0; k < terms->count; k++)
        tc_doc_allow(terms->items[k], "power g_s b_s");
    tc_range powers = tc_is_bank(device->type) ? (tc_range){0, 2, true, "0, 1 or 2"}
                                               : (tc_range){-2, 2, true, "a whole number from -2 to 2"};
    tc_branch *branch =
        tc_build_primitive(builder, device->doc, (const tc_doc *const *)terms->items, terms->count, phase);
    for (int k = 0; k < terms->count; k++)
        branch->law.power[k] = (int)tc_field_number(terms->items[k], "power", TC_REQUIRED, powers);
}

static void build_with_table(tc_builder *builder, const tc_device *device, int phase) {
    const tc_doc *table = tc_field_list(device->doc, "table");
    if (table->count < 2 || tc_doc_get(device->doc, "terms"))
        tc_reject(table->place, "a table has two or more positions, and stands in place of terms");
    tc_doc_allow(table->items[0], "at g_s b_s");
    const tc_doc *last = table->items[table->count - 1];
    tc_branch *branch = tc_build_primitive(builder, device->doc, &last, 1, phase);
    int cells = branch->size * branch->size;
    tc_positions *positions = TC_NEW(builder->arena, tc_positions, 1);
    *positions =
        (tc_positions){table->count, tc_field_number(table->items[0], "at", TC_REQUIRED, TC_POSITION),
                       TC_NEW(builder->arena, double complex, (size_t)table->count *(size_t)cells)};
    for (int k = 0; k < table->count; k++) {
        const tc_doc *row = table->items[k];
        tc_doc_allow(row, "at g_s b_s");
        if (tc_field_number(row, "at", TC_REQUIRED, TC_POSITION) != positions->first + k)
            tc_reject(row->place, "the positions of a table follow one another, so this must be at %g",
                      positions->first + k);
        memcpy(TC_ROW(positions->values, k, cells), tc_read_admittance(builder, row, branch),
               (size_t)cells * sizeof *positions->values);
    }
    tc_positions_fit(positions, builder->arena, cells);
    branch->positions = positions;
}

/* A device that states its own admittance: at each position, or as a sum of terms, each times a power of its
 * ratio or of the share of its steps that are in. */
static void build_from_admittances(tc_builder *builder, const tc_device *device) {
    tc_doc_allow(device->doc, tc_is_bank(device->type) ? TC_SWITCHED_KEYS PRIMITIVE_KEYS "steps"
                                                       : TC_SWITCHED_KEYS PRIMITIVE_KEYS TAP_KEYS);
    begin_element_of_terms(builder, device);
    int copies = builder->expanding ? 3 : 1;
    for (int phase = 0; phase < copies; phase++) {
        if (tc_doc_get(device->doc, "table"))
            build_with_table(builder, device, phase);
        else
            build_with_terms(builder, device, phase);
        tc_attach_control(builder, device, phase, copies);
    }
}

static void build_bank(tc_builder *builder, const tc_device *device) {
    tc_doc_allow(device->doc, TC_SWITCHED_KEYS "bus phases connection neutral legs leg_kv q_kvar steps");
    tc_legs legs = tc_read_legs(builder, device->doc);
    double mvar = tc_field_number(device->doc, "q_kvar", TC_REQUIRED, TC_POSITIVE) / 1000;
    for (int l = 0; l < legs.count; l++) {
        tc_build_leg_admittances(builder, &legs, l, 1, I * (device->type == TC_REACTOR ? mvar : -mvar));
        builder->network->branches[builder->network->branch_count - 1].law.power[0] = 1;
        tc_attach_control(builder, device, l, legs.count);
        tc_add_consumer(builder, device->doc, &legs, l);
    }
}

/* A single-phase transformer whose three terms are its Y11, its Y12 and Y21, and its Y22. */
static tc_branch *build_two_port(tc_builder *builder, int from, int to, double complex y, double rating_pu) {
    int nodes[2] = {from, to};
    tc_branch *branch = tc_build_branch(builder, nodes, 2, 3);
    branch->y[0][0] = branch->y[1][1] = branch->y[1][2] = branch->y[2][3] = y;
    tc_build_branch_ammeter(builder, 0, rating_pu, true);
    tc_build_branch_ammeter(builder, 1, rating_pu, false);
    return branch;
}

static double complex read_series_impedance(const tc_device *device, double r_default, double x_default) {
    double complex z = CMPLX(tc_field_number(device->doc, "r_pu", r_default, TC_NOT_NEGATIVE),
                             tc_field_number(device->doc, "x_pu", x_default, TC_NOT_NEGATIVE));
    if (tc_magnitude(z) < 1e-9)
        tc_reject(device->doc->place, "\"%s\" has no impedance", device->name);
    return z;
}

/* The first substation transformer moves the source to a primary bus of its own. */
static void build_oltc(tc_builder *builder, const tc_device *device, tc_terminal *secondary) {
    const tc_doc *doc = device->doc;
    tc_doc_allow(doc, TC_SWITCHED_KEYS TAP_KEYS "s_mva r_pu x_pu xm_pu rc_pu max_loading_pct");
    tc_source *source = &builder->network->sources[0];
    if (builder->network->source_count > 1)
        tc_reject(doc->place, "an oltc needs a network with one source, and this has %d",
                  builder->network->source_count);
    if (secondary->count == 0) {
        *secondary =
            (tc_terminal){.bus = builder->network->nodes[source->nodes[0]].bus, .count = source->size};
        tc_build_bus(builder, "(primary)", doc->place, builder->feeder->buses[secondary->bus].base_kv);
        builder->feeder->buses[builder->feeder->bus_count - 1].grounded = true;
        tc_build_link(builder, builder->feeder->bus_count - 1, secondary->bus, false);
        for (int i = 0; i < source->size; i++) {
            secondary->nodes[i] = source->nodes[i];
            source->nodes[i] = builder->network->node_count;
            tc_build_node(builder, builder->network->nodes[secondary->nodes[i]].conductor, false, true);
        }
    }
    double mva = tc_field_number(doc, "s_mva", TC_REQUIRED, TC_POSITIVE) / source->size;
    begin_sized_element(builder, device);
    for (int i = 0; i < source->size; i++) {
        tc_branch *branch = build_two_port(builder, source->nodes[i], secondary->nodes[i], mva, mva);
        branch->law.substation = true;
        branch->law.impedance = read_series_impedance(device, 0, TC_REQUIRED);
        branch->law.magnetising = CMPLX(1 / tc_field_number(doc, "rc_pu", INFINITY, TC_POSITIVE),
                                        -1 / tc_field_number(doc, "xm_pu", INFINITY, TC_POSITIVE));
        tc_attach_control(builder, device, i, source->size);
    }
}

static bool stands_between(const tc_builder *builder, const tc_device *device, int from, int to) {
    return tc_find_bus(builder, tc_doc_need(device->doc, "from")) == from &&
           tc_find_bus(builder, tc_doc_need(device->doc, "to")) == to;
}

static const char *output_bus_name(const tc_builder *builder, const tc_device *device) {
    return tc_format(builder->arena, "%s_out", device->name);
}

int tc_bus_after_regulator(tc_builder *builder, int from, int to) {
    for (int k = 0; k < builder->placed_count; k++) {
        const tc_device *device = builder->placed_regulators[k];
        if (stands_between(builder, device, from, to)) {
            if (builder->regulator_outputs[k] != TC_NONE) /* Of a parallel line. */
                return builder->regulator_outputs[k];
            int bus =
                tc_build_twin_bus(builder, to, output_bus_name(builder, device), device->doc->place, false);
            builder->regulator_outputs[k] = bus;
            builder->feeder->buses[bus].base_kv = builder->feeder->buses[from].base_kv;
            return bus;
        }
    }
    return from;
}

static void warn_of_bypass(const tc_builder *builder, const tc_device *device, int from, int to) {
    const tc_doc *transformers = tc_doc_get(builder->doc, "transformers");
    for (int k = 0; transformers && k < transformers->count; k++) {
        const tc_doc *ends[2] = {tc_doc_get(transformers->items[k], "from"),
                                 tc_doc_get(transformers->items[k], "to")};
        int near = ends[0] ? tc_find_bus(builder, ends[0]) : TC_NONE;
        int far = ends[1] ? tc_find_bus(builder, ends[1]) : TC_NONE;
        if ((near == from && far == to) || (near == to && far == from))
            tc_files_warn(builder->options->warnings, device->doc->place,
                          "\"%s\" is in parallel with a transformer, and takes nearly all its current; to "
                          "give that one taps, remove it and give the regulator its s_mva, r_pu and x_pu",
                          device->name);
    }
}

/* With the tap t on the output winding, Y = y [1, -1/t; -1/t, 1/t^2]. */
static void build_regulator(tc_builder *builder, const tc_device *device) {
    const tc_doc *doc = device->doc;
    tc_doc_allow(doc, TC_SWITCHED_KEYS TAP_KEYS "from to phases s_mva r_pu x_pu max_loading_pct");
    int from = tc_find_bus(builder, tc_doc_need(doc, "from"));
    int to = tc_names_find(&builder->feeder->bus_names, output_bus_name(builder, device));
    tc_terminal output = tc_read_terminal(
        builder, to >= 0 ? to : tc_find_bus(builder, tc_doc_need(doc, "to")), tc_doc_get(doc, "phases"));
    if (output.bus == from)
        tc_reject(doc->place, "\"%s\" starts and ends at the same bus", device->name);
    if (to >= 0 && output.count < builder->feeder->buses[to].phase_count)
        tc_reject(doc->place, "at the head of a line, \"%s\" must have all of the line's phases",
                  device->name);
    warn_of_bypass(builder, device, from, output.bus);
    double mva = tc_field_number(doc, "s_mva", 10, TC_POSITIVE) / output.count;
    bool is_rated = tc_doc_get(doc, "s_mva") || tc_doc_get(doc, "max_loading_pct");
    begin_sized_element(builder, device);
    for (int i = 0; i < output.count; i++) {
        tc_doc conductor = {
            TC_DOC_SCALAR, .key = "phases", .place = doc->place,
            .text = tc_format(builder->arena, "%d", builder->network->nodes[output.nodes[i]].conductor)};
        tc_branch *branch =
            build_two_port(builder, tc_find_node(builder, from, &conductor), output.nodes[i],
                           mva / read_series_impedance(device, 0.0001, 0.001), is_rated ? mva : 0);
        branch->y[1][1] = branch->y[1][2] = -branch->y[0][0];
        branch->law.power[1] = -1;
        branch->law.power[2] = -2;
        tc_attach_control(builder, device, i, output.count);
    }
    builder->feeder->buses[from].grounded = builder->feeder->buses[output.bus].grounded = true;
    tc_build_link(builder, from, output.bus, false);
}

void tc_build_devices(tc_builder *builder) {
    tc_terminal substation = {0};
    for (int d = 0; d < builder->feeder->device_count; d++) {
        const tc_device *device = &builder->feeder->devices[d];
        if (device->type == TC_OLTC)
            build_oltc(builder, device, &substation);
        else if (tc_is_unit(device->type))
            tc_build_units(builder, d);
        else if (tc_states_admittance(device))
            build_from_admittances(builder, device);
        else if (device->type == TC_REGULATOR)
            build_regulator(builder, device);
        else
            build_bank(builder, device);
    }
}
