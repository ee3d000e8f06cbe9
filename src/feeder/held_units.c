/* Units that take no schedule. Each is a fixed generator, and a follower too if its voltage moves it. */
#include "feeder/builder.h"

/* The share of 1 pu that a regulator's node has at its full Q: about as much as that Q moves a voltage. */
#define FULL_Q_PU 0.01

static const tc_doc *regulated_voltage(const tc_builder *builder, const tc_device *device) {
    const tc_doc *own = tc_doc_get(device->doc, "regulates_v_pu");
    const tc_doc *fixed = tc_doc_get(tc_doc_get(device->doc, "fixed"), "v_pu");
    bool is_limited = builder->uses_own_reactive_limits && tc_doc_get(device->doc, "reactive_limits");
    return fixed && (own || is_limited) ? fixed : own;
}

bool tc_unit_follows_voltage(const tc_builder *builder, const tc_device *device) {
    return regulated_voltage(builder, device) || tc_doc_get(device->doc, "volt_var") ||
           tc_doc_get(device->doc, "volt_watt");
}

static void add_regulation(tc_builder *builder, const tc_device *device, const tc_inverter *inverter, int bus,
                           tc_follower *follower) {
    tc_network *network = builder->network;
    const tc_response *response = &inverter->response;
    if (response->volt_var.count > 0 || response->volt_watt.count > 0)
        tc_reject(device->doc->place, "\"%s\" can regulate its voltage or follow curves, not both",
                  device->name);
    double range = tc_min(inverter->q_max - inverter->q_min, 2 * response->rating);
    const double least_mvar = 1e-3;
    double full_q = tc_min(range, builder->load_mva > 0 ? builder->load_mva : 1);
    follower->mvar_per_pu = tc_max(full_q, least_mvar) / FULL_Q_PU;
    follower->node = network->node_count;
    *TC_PUSH(builder->arena, network->nodes, network->node_count) =
        (tc_node){device->name, bus, 0, true, true, true};
}

static void add_sensors(tc_builder *builder, const tc_doc *senses, tc_legs legs, tc_follower *follower) {
    tc_doc_allow(senses, "bus phases connection neutral legs leg_kv");
    if (senses)
        legs = tc_read_legs(builder, senses);
    tc_leg *sensors = TC_NEW(builder->arena, tc_leg, legs.count);
    for (int l = 0; l < legs.count; l++) {
        sensors[l] = (tc_leg){legs.plus[l], legs.minus[l], follower->load, 1.0 / legs.count, legs.v_rated[l]};
        if (senses)
            tc_add_consumer(builder, senses, &legs, l);
    }
    follower->sensors = sensors;
    follower->sensor_count = legs.count;
}

static void build_follower(tc_builder *builder, const tc_device *device, tc_held_rule *rule,
                           const tc_legs *legs) {
    tc_network *network = builder->network;
    const tc_inverter *inverter = rule->inverter;
    tc_follower follower = {.name = device->name,
                            .load = rule->load,
                            .first_leg = network->load_leg_count - legs->count,
                            .leg_count = legs->count,
                            .response = inverter->response,
                            .is_renewable = inverter->is_renewable};
    add_sensors(builder, tc_doc_get(device->doc, "senses"), *legs, &follower);
    const tc_doc *target = regulated_voltage(builder, device);
    if (target) {
        rule->target = tc_doc_value(target, builder->options->profile, TC_VOLTAGE);
        rule->target_shape = tc_read_shape(builder, tc_doc_get(device->doc, "v_shape"), (tc_value){1, NULL});
        add_regulation(builder, device, inverter, legs->bus, &follower);
    }
    network->has_kinks |= !target || isfinite(inverter->q_min) || isfinite(inverter->q_max) ||
                          isfinite(inverter->response.rating);
    rule->follower = network->follower_count;
    *TC_PUSH(builder->arena, network->followers, network->follower_count) = follower;
}

static void leave_unclipped(tc_inverter *inverter, bool regulates) {
    inverter->response.rating = INFINITY;
    inverter->p_max = INFINITY;
    inverter->no_vars_below = inverter->full_vars_from = 0;
    if (!regulates) {
        inverter->q_min = -INFINITY;
        inverter->q_max = INFINITY;
    }
}

/* Such a unit takes from `fixed` only the voltage that it regulates. */
static void warn_of_idle_setting(const tc_builder *builder, const tc_device *device) {
    const tc_doc *fixed = tc_doc_get(device->doc, "fixed");
    for (int k = 0; fixed && fixed->kind == TC_DOC_MAP && k < fixed->count; k++)
        if (fixed->items[k] != regulated_voltage(builder, device))
            tc_files_warn(builder->options->warnings, fixed->place,
                          "\"%s\" takes no schedule, so its fixed %s is not used", device->name,
                          fixed->items[k]->key);
}

void tc_build_held_unit(tc_builder *builder, int device_index, tc_inverter *inverter) {
    const tc_device *device = &builder->feeder->devices[device_index];
    const tc_doc *doc = device->doc;
    bool follows = tc_unit_follows_voltage(builder, device);
    tc_doc_allow(tc_doc_get(doc, "initial"), "p_kw q_kvar");
    warn_of_idle_setting(builder, device);
    if (tc_field_flag(doc, "held_unclipped", false))
        leave_unclipped(inverter, regulated_voltage(builder, device));
    tc_legs legs = tc_read_legs(builder, doc);
    tc_load_rule load = {.power = -CMPLX(inverter->p_kw.constant, inverter->q_kvar) / 1000,
                         .p_shape = inverter->p_shape,
                         .q_shape = inverter->q_shape,
                         .scaling = TC_SCALES_NEITHER,
                         .law = tc_read_load_law(follows ? NULL : doc),
                         .needs_cutover = tc_field_flag(tc_doc_get(doc, "cutover"), "always", false)};
    tc_held_rule rule = {device_index, builder->network->load_count, TC_NONE, inverter};
    tc_add_load(builder, doc, &legs, (tc_load){device->name, legs.bus, true}, load);
    if (follows)
        build_follower(builder, device, &rule, &legs);
    *TC_PUSH(builder->arena, builder->feeder->held_rules, builder->feeder->held_count) = rule;
}
