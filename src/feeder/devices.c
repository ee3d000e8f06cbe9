/* The devices' controls, and the devices whose setting is a whole number. */
#include "feeder/builder.h"

#define COMMON_KEYS "name type per_phase fixed initial "
#define TAP_KEYS "tap_min tap_max step_pct "
#define PRIMITIVE_KEYS "nodes terms wye galvanic rating_a max_loading_pct origin "

int tc_build_control(tc_builder *builder, const tc_device *device, tc_control control, int phase,
                     tc_control_rule rule) {
    tc_network *network = builder->network;
    const char *quantity = control.name;
    int conductor = network->nodes[phase].conductor;
    if (phase == TC_GROUND)
        control.name = tc_format(builder->arena, "%s.%s", device->name, quantity);
    else if (conductor <= 3)
        control.name = tc_format(builder->arena, "%s.%s.%c", device->name, quantity, 'a' + conductor - 1);
    else
        control.name = tc_format(builder->arena, "%s.%s.%d", device->name, quantity, conductor);
    if (network->control_count == TC_MOST_CONTROLS)
        tc_reject(device->doc->place, "a study may have %d controls", TC_MOST_CONTROLS);

    bool discrete = tc_control_is_discrete(&control);
    tc_range range = {rule.lower / rule.per_input, rule.upper / rule.per_input, false, NULL};
    range.description = tc_format(builder->arena, "a %snumber from %g to %g", discrete ? "whole " : "",
                                  range.lowest, range.highest);
    range.lowest -= 1e-9 * fabs(range.lowest);
    range.highest += 1e-9 * fabs(range.highest);
    const tc_doc *initial = tc_doc_get(device->doc, "initial");
    const tc_doc *fixed = tc_doc_get(device->doc, "fixed");
    const char *key = control.kind == TC_CONTROL_Q ? "q_kvar" : quantity;
    /* An imported transformer may stand between two positions; it says so with its ratio. */
    range.whole = discrete;
    rule.initial = tc_clamp(rule.initial, rule.lower, rule.upper);
    if (tc_doc_get(initial, "ratio"))
        rule.initial = (tc_field_number(initial, "ratio", 1, TC_POSITIVE) - 1) * 100 /
                       tc_field_number(device->doc, "step_pct", TC_REQUIRED, TC_POSITIVE);
    if (tc_doc_get(initial, key))
        rule.initial = rule.per_input * tc_doc_number(tc_doc_get(initial, key), range);
    if (tc_doc_get(fixed, key)) {
        rule.fixed = true;
        rule.fixed_at = tc_doc_value(tc_doc_get(fixed, key), builder->options->profile, range);
    } else if (fixed && fixed->kind != TC_DOC_MAP && tc_doc_flag(fixed)) {
        rule.fixed = true;
        rule.fixed_at = (tc_value){rule.initial / rule.per_input, NULL};
    }
    rule.device = (int)(device - builder->feeder->devices);
    int index = network->control_count;
    *TC_PUSH(builder->arena, network->controls, network->control_count) = control;
    *TC_PUSH(builder->arena, builder->feeder->control_rules, index) = rule;
    return index - 1;
}

static bool is_per_phase(const tc_builder *builder, const tc_device *device, int phases) {
    return tc_field_flag(device->doc, "per_phase", builder->per_phase_devices) && phases > 1;
}

/* Gives the last branch a control: a new one, or for a later phase of a ganged device that of the branch
 * before. */
static void attach_control(tc_builder *builder, const tc_device *device, int phase, int copies) {
    const tc_doc *doc = device->doc;
    tc_branch *branch = &builder->network->branches[builder->network->branch_count - 1];
    bool is_capacitor = device->type == TC_CAPACITOR;
    const tc_doc *fixed = tc_doc_get(doc, "fixed");
    tc_doc_allow(tc_doc_get(doc, "initial"), is_capacitor ? "step" : "tap ratio");
    tc_doc_allow(fixed && fixed->kind == TC_DOC_MAP ? fixed : NULL, is_capacitor ? "step" : "tap");
    tc_control_rule rule = {.per_input = 1};
    if (is_capacitor) {
        rule.upper =
            tc_field_number(doc, "steps", 1, (tc_range){1, 10000, true, "a whole number from 1 to 10000"});
        branch->law.step = 1 / rule.upper;
    } else {
        rule.lower = tc_field_number(doc, "tap_min", TC_REQUIRED, TC_POSITION);
        rule.upper = tc_field_number(doc, "tap_max", TC_REQUIRED, TC_POSITION);
        branch->law.origin = 1;
        branch->law.step = tc_field_number(doc, "step_pct", TC_REQUIRED, TC_POSITIVE) / 100;
        if (rule.lower > rule.upper)
            tc_reject(doc->place, "\"%s\" has tap_min above tap_max", device->name);
        if (1 + rule.lower * branch->law.step < 0.1)
            tc_reject(doc->place, "at tap_min the ratio of \"%s\" would be below 0.1", device->name);
    }
    bool per_phase = is_per_phase(builder, device, copies);
    tc_control control = {is_capacitor ? "step" : "tap", is_capacitor ? TC_CONTROL_STEP : TC_CONTROL_TAP, 1,
                          TC_NONE};
    branch->control =
        per_phase || phase == 0
            ? tc_build_control(builder, device, control, per_phase ? branch->nodes[0] : TC_GROUND, rule)
            : branch[-1].control;
}

/* A limit that the study gives the device holds as it stands; the network's holds as any branch's does. */
static void begin_element_of_terms(tc_builder *builder, const tc_device *device) {
    const tc_doc *given = tc_doc_get(device->doc, "max_loading_pct");
    bool is_rated = tc_doc_get(device->doc, "rating_a");
    double limit = given && is_rated && given != tc_doc_get(device->own, "max_loading_pct")
                       ? tc_doc_number(given, TC_POSITIVE) / 100
                       : tc_loading_limit(builder, device->doc, device->name, is_rated);
    const tc_doc *original = tc_doc_get(tc_doc_get(device->doc, "origin"), "element");
    const char *label = builder->from_opendss && original ? tc_doc_text(original) : device->name;
    tc_begin_element(builder, device->name, device->type == TC_CAPACITOR ? NULL : label, limit);
}

/* A transformer that is given by its size is limited only by a max_loading_pct of its own. */
static void begin_sized_element(tc_builder *builder, const tc_device *device) {
    tc_begin_element(builder, device->name, device->name,
                     tc_field_number(device->doc, "max_loading_pct", 0, TC_POSITIVE) / 100);
}

/* A device that states its own admittance: the sum of terms g_s + j b_s, each times a power of its ratio, or
 * of the share of its steps that are in. */
static void build_from_terms(tc_builder *builder, const tc_device *device) {
    bool is_capacitor = device->type == TC_CAPACITOR;
    tc_doc_allow(device->doc,
                 is_capacitor ? COMMON_KEYS PRIMITIVE_KEYS "steps" : COMMON_KEYS PRIMITIVE_KEYS TAP_KEYS);
    const tc_doc *terms = tc_field_list(device->doc, "terms");
    if (terms->count < 1 || terms->count > TC_MOST_TERMS)
        tc_reject(device->doc->place, "\"%s\" needs 1 to %d terms", device->name, TC_MOST_TERMS);
    for (int k = 0; k < terms->count; k++)
        tc_doc_allow(terms->items[k], "power g_s b_s");
    tc_range powers = is_capacitor ? (tc_range){0, 2, true, "0, 1 or 2"}
                                   : (tc_range){-2, 2, true, "a whole number from -2 to 2"};
    begin_element_of_terms(builder, device);
    int copies = builder->expanding ? 3 : 1;
    for (int phase = 0; phase < copies; phase++) {
        tc_branch *branch = tc_build_primitive(builder, device->doc, (const tc_doc *const *)terms->items,
                                               terms->count, phase);
        for (int k = 0; k < terms->count; k++)
            branch->law.power[k] = (int)tc_field_number(terms->items[k], "power", TC_REQUIRED, powers);
        attach_control(builder, device, phase, copies);
    }
}

static void build_capacitor(tc_builder *builder, const tc_device *device) {
    tc_doc_allow(device->doc, COMMON_KEYS "bus phases connection neutral legs leg_kv q_kvar steps");
    tc_legs legs = tc_read_legs(builder, device->doc);
    double mvar = tc_field_number(device->doc, "q_kvar", TC_REQUIRED, TC_POSITIVE) / 1000;
    for (int l = 0; l < legs.count; l++) {
        tc_build_leg_admittances(builder, &legs, l, 1, -I * mvar);
        builder->network->branches[builder->network->branch_count - 1].law.power[0] = 1;
        attach_control(builder, device, l, legs.count);
        *TC_PUSH(builder->arena, builder->consumers, builder->consumer_count) =
            (tc_consumer){device->doc, legs.plus[l], legs.minus[l]};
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
    tc_doc_allow(doc, COMMON_KEYS TAP_KEYS "s_mva r_pu x_pu xm_pu rc_pu max_loading_pct");
    tc_source *source = &builder->network->sources[0];
    if (builder->network->source_count > 1)
        tc_reject(doc->place, "an oltc needs a network with one source, and this has %d",
                  builder->network->source_count);
    if (secondary->count == 0) {
        *secondary =
            (tc_terminal){.bus = builder->network->nodes[source->nodes[0]].bus, .count = source->size};
        tc_build_bus(builder, "(primary)", doc->place, builder->feeder->buses[secondary->bus].base_kv);
        builder->feeder->buses[builder->feeder->bus_count - 1].grounded = true;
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
        attach_control(builder, device, i, source->size);
    }
}

static bool stands_between(const tc_builder *builder, const tc_device *device, int from, int to) {
    return device->type == TC_REGULATOR && !tc_doc_get(device->doc, "terms") &&
           tc_find_bus(builder, tc_doc_need(device->doc, "from")) == from &&
           tc_find_bus(builder, tc_doc_need(device->doc, "to")) == to;
}

static const char *output_bus_name(const tc_builder *builder, const tc_device *device) {
    return tc_format(builder->arena, "%s_out", device->name);
}

int tc_bus_after_regulator(tc_builder *builder, int from, int to) {
    for (int d = 0; d < builder->feeder->device_count; d++) {
        const tc_device *device = &builder->feeder->devices[d];
        if (stands_between(builder, device, from, to)) {
            int bus =
                tc_build_twin_bus(builder, to, output_bus_name(builder, device), device->doc->place, false);
            builder->feeder->buses[bus].base_kv = builder->feeder->buses[from].base_kv;
            return bus;
        }
    }
    return from;
}

/* With the tap t on the output winding, Y = y [1, -1/t; -1/t, 1/t^2]. */
static void build_regulator(tc_builder *builder, const tc_device *device) {
    const tc_doc *doc = device->doc;
    tc_doc_allow(doc, COMMON_KEYS TAP_KEYS "from to phases s_mva r_pu x_pu max_loading_pct");
    int from = tc_find_bus(builder, tc_doc_need(doc, "from"));
    int to = tc_names_find(&builder->feeder->bus_names, output_bus_name(builder, device));
    tc_terminal output = tc_read_terminal(
        builder, to >= 0 ? to : tc_find_bus(builder, tc_doc_need(doc, "to")), tc_doc_get(doc, "phases"));
    if (output.bus == from)
        tc_reject(doc->place, "\"%s\" starts and ends at the same bus", device->name);
    if (to >= 0 && output.count < builder->feeder->buses[to].phase_count)
        tc_reject(doc->place, "at the head of a line, \"%s\" must have all of the line's phases",
                  device->name);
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
        attach_control(builder, device, i, output.count);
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
        else if (device->type > TC_CAPACITOR)
            tc_build_units(builder, d);
        else if (tc_doc_get(device->doc, "terms"))
            build_from_terms(builder, device);
        else if (device->type == TC_REGULATOR)
            build_regulator(builder, device);
        else
            build_capacitor(builder, device);
    }
}
