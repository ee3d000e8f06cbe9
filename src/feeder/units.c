/* Devices with continuous decisions. */
#include "feeder/builder.h"

#define COMMON_KEYS "name type per_phase fixed initial mode bus phases connection neutral legs leg_kv "

static const char *allowed_keys(tc_device_type type) {
    switch (type) {
    case TC_GENERATOR:
        return COMMON_KEYS "s_kva max_angle_deg price";
    case TC_PV:
        return COMMON_KEYS "s_kva p_kw max_angle_deg curtail price";
    case TC_WIND:
        return COMMON_KEYS "s_kva p_kw q_min_kvar curtail price";
    default:
        return COMMON_KEYS "q_kvar";
    }
}

/* About a tenth of the rating, or of the feeder's load where the rating is far above that. */
static double choose_scale(const tc_builder *builder, double rating_kva, double share) {
    double load_kva = 0;
    for (int l = 0; l < builder->network->load_count; l++)
        load_kva += 1000 * tc_magnitude(builder->feeder->load_rules[l].power);
    return exp2(rint(log2(share * (load_kva > 0 ? tc_min(rating_kva, load_kva) : rating_kva) / 10)));
}

static void build_unit(tc_builder *builder, tc_unit_rule rule, const tc_legs *legs, int first, int count) {
    tc_network *network = builder->network;
    const tc_device *device = &builder->feeder->devices[rule.device];
    const tc_doc *doc = device->doc;
    double kva =
        tc_field_number(doc, rule.type == TC_VAR_COMPENSATOR ? "q_kvar" : "s_kva", TC_REQUIRED, TC_POSITIVE);
    rule.share = (double)count / legs->count;
    rule.rating = rule.share * kva / 1000;
    int index = network->unit_count;
    tc_unit unit = {device->name,
                    TC_NONE,
                    TC_NONE,
                    network->unit_leg_count,
                    count,
                    INFINITY,
                    tc_field_choice(doc, "mode", "power voltage"),
                    tc_field_flag(doc, "curtail", false)};
    double angle =
        tc_field_number(doc, "max_angle_deg", 90, (tc_range){0, 90, false, "an angle from 0 to 90 degrees"});
    if (angle < 90)
        unit.tan_angle = tan(angle * TC_DEGREE);

    double scale = choose_scale(builder, kva, rule.share);
    double full = rule.share * kva / scale;
    int phase = count < legs->count ? legs->plus[first] : TC_GROUND;
    tc_control_rule limits = {.upper = full, .per_input = rule.share / scale};
    if (rule.type == TC_GENERATOR || unit.curtailable) {
        limits.initial = rule.type == TC_GENERATOR ? 0 : full;
        unit.p_control = tc_build_control(builder, device, (tc_control){"p_kw", TC_CONTROL_P, scale, index},
                                          phase, limits);
    }
    tc_range q_min_range = {-TC_HUGE, kva, false, "a number no larger than s_kva"};
    limits.lower = tc_max(-full, limits.per_input * tc_field_number(doc, "q_min_kvar", -kva, q_min_range));
    limits.initial = 0;
    tc_control q = {unit.voltage_mode ? "v_pu" : "q_kvar", TC_CONTROL_Q, scale, index};
    unit.q_control = tc_build_control(builder, device, q, phase, limits);

    for (int l = first; l < first + count; l++) {
        *TC_PUSH(builder->arena, network->unit_legs, network->unit_leg_count) =
            (tc_leg){legs->plus[l], legs->minus[l], index, 1.0 / count, legs->v_rated[l]};
        *TC_PUSH(builder->arena, builder->consumers, builder->consumer_count) =
            (tc_consumer){doc, legs->plus[l], legs->minus[l]};
    }
    *TC_PUSH(builder->arena, builder->feeder->unit_rules, index) = rule;
    *TC_PUSH(builder->arena, network->units, network->unit_count) = unit;
}

void tc_build_units(tc_builder *builder, int device) {
    const tc_doc *doc = builder->feeder->devices[device].doc;
    tc_table *profile = builder->options->profile;
    tc_unit_rule rule = {.type = builder->feeder->devices[device].type, .device = device};
    tc_doc_allow(doc, allowed_keys(rule.type));
    bool decides_p = rule.type == TC_GENERATOR || tc_field_flag(doc, "curtail", false);
    const tc_doc *fixed = tc_doc_get(doc, "fixed");
    tc_doc_allow(tc_doc_get(doc, "initial"), decides_p ? "p_kw q_kvar" : "q_kvar");
    tc_doc_allow(fixed && fixed->kind == TC_DOC_MAP ? fixed : NULL,
                 decides_p ? "p_kw q_kvar v_pu" : "q_kvar v_pu");
    if (rule.type == TC_PV || rule.type == TC_WIND)
        rule.available_kw = tc_field_value(doc, "p_kw", profile, TC_REQUIRED, TC_NOT_NEGATIVE);
    rule.price = tc_field_value(doc, "price", profile, 0, TC_ANY_NUMBER);
    rule.holds_voltage = tc_doc_get(fixed, "v_pu") != NULL;
    if (rule.holds_voltage && tc_doc_get(fixed, "q_kvar"))
        tc_reject(doc->place, "a device can fix its v_pu or its q_kvar, not both");
    if (rule.holds_voltage)
        rule.held_voltage = tc_doc_value(tc_doc_get(fixed, "v_pu"), profile, TC_VOLTAGE);

    tc_legs legs = tc_read_legs(builder, doc);
    bool per_phase = tc_field_flag(doc, "per_phase", builder->per_phase_devices) || rule.holds_voltage;
    int count = per_phase ? 1 : legs.count;
    for (int first = 0; first < legs.count; first += count)
        build_unit(builder, rule, &legs, first, count);
}
