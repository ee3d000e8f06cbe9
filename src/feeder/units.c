/* Devices with continuous decisions. */
#include "feeder/builder.h"

/* About a tenth of the rating, or of the feeder's load where the rating is far above that. */
static double choose_scale(const tc_builder *builder, double rating_kva, double share) {
    double load_kva = 1000 * builder->load_mva;
    return exp2(rint(log2(share * (load_kva > 0 ? tc_min(rating_kva, load_kva) : rating_kva) / 10)));
}

/* From `lowest` to `highest` MW, within the rating. */
static tc_control_rule limit_control(const tc_unit_rule *rule, double scale, double lowest, double highest) {
    double per_mw = 1000 * rule->share / scale;
    double rating = rule->inverter->response.rating;
    tc_control_rule limits = {.lower = per_mw * tc_clamp(lowest, -rating, rating),
                              .upper = per_mw * tc_clamp(highest, -rating, rating),
                              .per_input = rule->share / scale};
    limits.initial = tc_clamp(0, limits.lower, limits.upper);
    return limits;
}

static bool has_pattern(const tc_doc *doc) {
    return tc_doc_get(doc, "held") || tc_doc_get(doc, "shape") || tc_doc_get(doc, "q_shape") ||
           tc_doc_get(doc, "power_factor");
}

static bool decides_p(const tc_device *device) {
    return device->type == TC_GENERATOR || device->type == TC_STORAGE ||
           tc_field_flag(device->doc, "curtail", false);
}

static void build_unit(tc_builder *builder, tc_unit_rule rule, const tc_legs *legs, int first, int count) {
    tc_network *network = builder->network;
    const tc_device *device = &builder->feeder->devices[rule.device];
    const tc_doc *doc = device->doc;
    const tc_inverter *inverter = rule.inverter;
    rule.share = (double)count / legs->count;
    rule.rating = rule.share * inverter->response.rating;
    int index = network->unit_count;
    tc_unit unit = {device->name,
                    TC_NONE,
                    TC_NONE,
                    network->unit_leg_count,
                    count,
                    INFINITY,
                    tc_field_choice(doc, "mode", "power voltage"),
                    tc_field_flag(doc, "curtail", false),
                    TC_NONE};
    double angle =
        tc_field_number(doc, "max_angle_deg", 90, (tc_range){0, 90, false, "an angle from 0 to 90 degrees"});
    if (angle < 90)
        unit.tan_angle = tan(angle * TC_DEGREE);
    if (angle < 90 && inverter->p_min < 0)
        tc_reject(doc->place, "\"%s\" can have a max_angle_deg or a negative p_min_kw, not both",
                  device->name);

    double scale = choose_scale(builder, 1000 * inverter->response.rating, rule.share);
    int phase = count < legs->count ? legs->plus[first] : TC_GROUND;
    if (decides_p(device)) {
        tc_control_rule active = limit_control(&rule, scale, inverter->p_min, inverter->p_max);
        active.initial = unit.curtailable ? active.upper : active.initial;
        active.starts_as_held = rule.type == TC_GENERATOR && has_pattern(doc);
        unit.p_control = tc_build_control(builder, device, (tc_control){"p_kw", TC_CONTROL_P, scale, index},
                                          phase, active);
    }
    tc_control_rule limits = limit_control(&rule, scale, inverter->q_min, inverter->q_max);
    limits.starts_as_held = has_pattern(doc);
    tc_control q = {unit.voltage_mode ? "v_pu" : "q_kvar", TC_CONTROL_Q, scale, index};
    unit.q_control = tc_build_control(builder, device, q, phase, limits);

    for (int l = first; l < first + count; l++) {
        *TC_PUSH(builder->arena, network->unit_legs, network->unit_leg_count) =
            (tc_leg){legs->plus[l], legs->minus[l], index, 1.0 / count, legs->v_rated[l]};
        tc_add_consumer(builder, doc, legs, l);
    }
    *TC_PUSH(builder->arena, builder->feeder->unit_rules, index) = rule;
    *TC_PUSH(builder->arena, network->units, network->unit_count) = unit;
}

static void check_freed(const tc_builder *builder, const tc_device *device) {
    const tc_doc *fixed = tc_doc_get(device->doc, "fixed");
    tc_place place = fixed ? fixed->place : device->doc->place;
    if (device->type == TC_GENERATOR && tc_doc_get(device->own, "held") &&
        !tc_doc_get(device->doc, "price") && !tc_doc_get(fixed, "p_kw"))
        tc_files_warn(builder->options->warnings, place,
                      "a generator that is freed here has no price, so its energy costs nothing");
}

void tc_build_units(tc_builder *builder, int device) {
    const tc_doc *doc = builder->feeder->devices[device].doc;
    tc_table *profile = builder->options->profile;
    tc_inverter *inverter = TC_NEW(builder->arena, tc_inverter, 1);
    *inverter = tc_read_inverter(builder, &builder->feeder->devices[device]);
    if (builder->feeder->devices[device].is_held) {
        tc_build_held_unit(builder, device, inverter);
        return;
    }
    tc_unit_rule rule = {
        .type = builder->feeder->devices[device].type, .device = device, .inverter = inverter};
    check_freed(builder, &builder->feeder->devices[device]);
    bool has_p = decides_p(&builder->feeder->devices[device]);
    const tc_doc *fixed = tc_doc_get(doc, "fixed");
    tc_doc_allow(tc_doc_get(doc, "initial"), has_p ? "p_kw q_kvar" : "q_kvar");
    tc_doc_allow(fixed && fixed->kind == TC_DOC_MAP ? fixed : NULL,
                 has_p ? "p_kw q_kvar v_pu" : "q_kvar v_pu");
    rule.holds_voltage = tc_doc_get(fixed, "v_pu") != NULL;
    if (rule.holds_voltage && tc_doc_get(fixed, "q_kvar"))
        tc_reject(doc->place, "a device can fix its v_pu or its q_kvar, not both");
    if (rule.holds_voltage)
        rule.held_voltage = tc_doc_value(tc_doc_get(fixed, "v_pu"), profile, TC_VOLTAGE);

    tc_legs legs = tc_read_legs(builder, doc);
    bool per_phase = tc_field_flag(doc, "per_phase", builder->per_phase_devices) || rule.holds_voltage;
    int count = per_phase ? 1 : legs.count;
    if (rule.type == TC_STORAGE) {
        rule.battery = tc_read_battery(builder, &builder->feeder->devices[device]);
        if (count < legs.count && (rule.holds_voltage || tc_field_flag(doc, "per_phase", false)))
            tc_reject(doc->place,
                      "a battery's phases share one store of energy, so it can have neither per_phase nor a "
                      "fixed v_pu; give each phase a battery of its own");
        count = legs.count;
    }
    for (int first = 0; first < legs.count; first += count)
        build_unit(builder, rule, &legs, first, count);
}
