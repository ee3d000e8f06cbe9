/* Batteries that take a schedule. */
#include "feeder/builder.h"

#define EFFICIENCY ((tc_range){0.01, 1, false, "a share from 0.01 to 1"})

static void check_charges(const tc_device *device, const tc_battery *battery) {
    tc_place place = device->doc->place;
    if (battery->least > battery->most)
        tc_reject(place, "\"%s\" has soc_min above soc_max", device->name);
    if (battery->initial < battery->least || battery->initial > battery->most)
        tc_reject(place,
                  "\"%s\" has a soc_initial of %g, which is not from its soc_min, %g, to its soc_max, %g",
                  device->name, battery->initial, battery->least, battery->most);
    if (battery->final > battery->most)
        tc_reject(place, "\"%s\" cannot reach its soc_final of %g, which is above its soc_max, %g",
                  device->name, battery->final, battery->most);
}

tc_battery tc_read_battery(const tc_builder *builder, const tc_device *device) {
    const tc_doc *doc = device->doc;
    tc_battery battery = {.capacity_mwh = tc_field_number(doc, "e_kwh", TC_REQUIRED, TC_POSITIVE) / 1000,
                          .least = tc_field_number(doc, "soc_min", 0, TC_SHARE),
                          .most = tc_field_number(doc, "soc_max", 1, TC_SHARE),
                          .initial = tc_field_number(doc, "soc_initial", 0.5, TC_SHARE),
                          .charge_efficiency = tc_field_number(doc, "charge_efficiency", 1, EFFICIENCY),
                          .discharge_efficiency =
                              tc_field_number(doc, "discharge_efficiency", 1, EFFICIENCY)};
    battery.final = tc_field_number(doc, "soc_final", battery.initial, TC_SHARE);
    check_charges(device, &battery);
    /* The method would take a reward for discharging at its word, and cycle the battery for it. */
    tc_field_value(doc, "price", builder->options->profile, 0, TC_NOT_NEGATIVE);
    if (device->team != TC_NONE)
        tc_reject(device->together->place,
                  "\"%s\" has its own energy to keep to, so it cannot move together with others",
                  device->name);
    return battery;
}

void tc_build_discharges(tc_builder *builder) {
    tc_network *network = builder->network;
    tc_feeder *feeder = builder->feeder;
    network->setpoint_count = network->control_count;
    for (int u = 0; u < network->unit_count; u++) {
        if (feeder->unit_rules[u].type != TC_STORAGE)
            continue;
        int p = network->units[u].p_control;
        tc_control control = {"discharge", TC_CONTROL_DISCHARGE, network->controls[p].scale, u};
        tc_control_rule rule = {.upper = feeder->control_rules[p].upper,
                                .per_input = 1,
                                .device = feeder->control_rules[p].device};
        control.decision = network->decision_count++;
        int count = network->units[u].discharge_control = network->control_count;
        *TC_PUSH(builder->arena, feeder->control_rules, count) = rule;
        *TC_PUSH(builder->arena, network->controls, network->control_count) = control;
    }
}
