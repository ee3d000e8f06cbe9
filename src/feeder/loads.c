/* Loads, generators whose output is given, and current sources. */
#include "feeder/builder.h"

#define SHARED_KEYS                                                                                          \
    "name bus phases connection neutral legs leg_kv p_kw q_kvar zip_p zip_q exponent_p exponent_q cutover "  \
    "dropout_pu shape q_shape"

static tc_dependence read_dependence(const tc_doc *element, const char *zip_key, const char *exponent_key) {
    const tc_doc *zip = tc_field_tuple(element, zip_key, 3);
    const tc_doc *exponent = tc_doc_get(element, exponent_key);
    if (zip && exponent)
        tc_reject(exponent->place, "give %s or %s, not both", zip_key, exponent_key);
    if (exponent)
        return (tc_dependence){
            .exponential = true,
            .exponent = tc_doc_number(exponent, (tc_range){-100, 100, false, "a number from -100 to 100"})};
    if (!zip)
        return tc_zip(0, 0, 1);
    return tc_zip(tc_doc_number(zip->items[0], TC_ANY_NUMBER), tc_doc_number(zip->items[1], TC_ANY_NUMBER),
                  tc_doc_number(zip->items[2], TC_ANY_NUMBER));
}

tc_load_law tc_read_load_law(const tc_doc *element) {
    tc_load_law law = {.p = read_dependence(element, "zip_p", "exponent_p"),
                       .q = read_dependence(element, "zip_q", "exponent_q"),
                       .v_dropout = tc_field_number(element, "dropout_pu", 0, TC_NOT_NEGATIVE)};
    const tc_doc *cutover = tc_doc_get(element, "cutover");
    if (cutover) {
        tc_doc_allow(cutover, "law v_low_pu v_min_pu v_max_pu always");
        law.cutover = TC_CUTOVER_BLEND + tc_field_choice(cutover, "law", "blend power fixed_q impedance");
        law.v_low = tc_field_number(cutover, "v_low_pu", 0, TC_NOT_NEGATIVE);
        law.v_min = tc_field_number(cutover, "v_min_pu", TC_REQUIRED, TC_NOT_NEGATIVE);
        law.v_max = tc_field_number(cutover, "v_max_pu", TC_REQUIRED, TC_POSITIVE);
    }
    return law;
}

tc_value tc_read_shape(const tc_builder *builder, const tc_doc *name, tc_value fallback) {
    tc_table *profile = builder->options->profile;
    if (!name || !profile || !builder->options->follows_shapes)
        return fallback;
    return (tc_value){
        0, tc_table_column(profile, tc_table_need(profile, tc_doc_text(name), name->place), TC_ANY_NUMBER)};
}

static double sum_of_shares(const tc_doc *zip) {
    double sum = 0;
    for (int k = 0; k < zip->count; k++)
        sum += tc_doc_number(zip->items[k], TC_ANY_NUMBER);
    return sum;
}

/* OpenDSS allows such laws, so an imported one stands. Thousands of loads may share one. */
static void warn_of_odd_law(tc_builder *builder, const tc_doc *element, const tc_load_law *law) {
    static const char *const keys[] = {"zip_p", "zip_q"};
    if (builder->from_opendss || builder->has_warned_of_law)
        return;
    tc_files *files = builder->options->warnings;
    int before = files->warning_count;
    for (int k = 0; k < TC_COUNT(keys); k++) {
        const tc_doc *zip = tc_field_tuple(element, keys[k], 3);
        if (zip && fabs(sum_of_shares(zip) - 1) > TC_ZIP_SUM_TOLERANCE)
            tc_files_warn(files, zip->place,
                          "the shares Z, I and P of %s add up to %g, which multiplies the power; expected 1",
                          keys[k], sum_of_shares(zip));
    }
    if (law->v_min > law->v_max)
        tc_files_warn(files, element->place, "the cutover's v_min_pu is above its v_max_pu");
    builder->has_warned_of_law = files->warning_count > before;
}

void tc_add_load(tc_builder *builder, const tc_doc *element, const tc_legs *legs, tc_load load,
                 tc_load_rule rule) {
    tc_network *network = builder->network;
    int index = network->load_count;
    for (int l = 0; l < legs->count; l++) {
        double moved =
            builder->expanding && !load.generates && legs->count == 3 ? builder->shift * (1 - l) : 0;
        *TC_PUSH(builder->arena, network->load_legs, network->load_leg_count) =
            (tc_leg){legs->plus[l], legs->minus[l], index, (1 + moved) / legs->count, legs->v_rated[l]};
        tc_add_consumer(builder, element, legs, l);
    }
    warn_of_odd_law(builder, element, &rule.law);
    builder->load_mva += tc_magnitude(rule.power);
    *TC_PUSH(builder->arena, builder->feeder->load_rules, index) = rule;
    *TC_PUSH(builder->arena, network->loads, network->load_count) = load;
}

static void build(tc_builder *builder, const tc_doc *element, bool generates) {
    tc_legs legs = tc_read_legs(builder, element);
    const char *name = tc_read_name(builder, element, builder->feeder->buses[legs.bus].name);
    double complex kva = CMPLX(tc_field_number(element, "p_kw", TC_REQUIRED, TC_ANY_NUMBER),
                               tc_field_number(element, "q_kvar", 0, TC_ANY_NUMBER));
    tc_load_rule rule = {.power = (generates ? -kva : kva) / 1000, .law = tc_read_load_law(element)};
    rule.scaling =
        generates ? TC_SCALES_NEITHER : (tc_scaling)tc_field_choice(element, "scales", "both p neither");
    rule.needs_cutover = tc_field_flag(tc_doc_get(element, "cutover"), "always", false);
    rule.fuel = (tc_fuel)tc_field_choice(element, "kind", "other pv wind");
    rule.p_shape = tc_read_shape(builder, tc_doc_get(element, "shape"), (tc_value){1, NULL});
    rule.q_shape = tc_read_shape(builder, tc_doc_get(element, "q_shape"), rule.p_shape);
    tc_add_load(builder, element, &legs, (tc_load){name, legs.bus, generates}, rule);
}

void tc_build_load(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, SHARED_KEYS " scales");
    build(builder, element, false);
}

void tc_build_generator(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, SHARED_KEYS " kind");
    build(builder, element, true);
}

void tc_build_current_source(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, "name bus phases legs current_a angle_deg shape origin");
    tc_network *network = builder->network;
    tc_legs legs = tc_read_legs(builder, element);
    const char *name = tc_read_name(builder, element, builder->feeder->buses[legs.bus].name);
    double size = tc_field_number(element, "current_a", TC_REQUIRED, TC_ANY_NUMBER) /
                  tc_amperes_per_unit(builder, builder->feeder->buses[legs.bus].first_node);
    for (int l = 0; l < legs.count; l++) {
        *TC_PUSH(builder->arena, network->forced_legs, network->forced_leg_count) =
            (tc_forced_leg){network->load_leg_count + l, network->current_source_count,
                            size * tc_read_phasor(element, l, legs.count)};
    }
    *TC_PUSH(builder->arena, builder->feeder->current_shapes, network->current_source_count) =
        tc_read_shape(builder, tc_doc_get(element, "shape"), (tc_value){1, NULL});
    tc_add_load(builder, element, &legs, (tc_load){name, legs.bus, true},
                (tc_load_rule){.scaling = TC_SCALES_NEITHER, .law = tc_read_load_law(NULL)});
}
