/* What the keys of a generator, an inverter or a battery say of its output, whether it is scheduled
 * or not. */
#include "feeder/builder.h"

enum { MOST_POINTS = 1000 };

#define CONNECTION_KEYS "bus phases connection neutral legs leg_kv "
#define HELD_KEYS "shape q_shape power_factor priority held_unclipped zip_p zip_q cutover "
#define CURVE_KEYS "volt_var volt_watt regulates_v_pu v_shape senses "
#define UNIT_KEYS TC_DEVICE_KEYS CONNECTION_KEYS HELD_KEYS CURVE_KEYS "mode price q_min_kvar q_max_kvar "
#define ACTIVE_KEYS UNIT_KEYS "s_kva max_angle_deg p_min_kw p_max_kw "
#define RENEWABLE_KEYS                                                                                       \
    ACTIVE_KEYS "p_kw curtail efficiency cut_in_kw cut_out_kw no_vars_below_kw full_vars_from_kw"
#define STORAGE_KEYS                                                                                         \
    UNIT_KEYS "s_kva p_kw e_kwh soc_initial soc_final soc_min soc_max charge_efficiency "                    \
              "discharge_efficiency"

static const char *allowed_keys(tc_device_type type) {
    switch (type) {
    case TC_GENERATOR:
        return ACTIVE_KEYS;
    case TC_PV:
    case TC_WIND:
        return RENEWABLE_KEYS;
    case TC_STORAGE:
        return STORAGE_KEYS;
    default:
        return UNIT_KEYS "q_kvar reactive_limits";
    }
}

static const double *read_numbers(tc_arena *arena, const tc_doc *list, tc_range range) {
    double *numbers = TC_NEW(arena, double, list->count);
    for (int k = 0; k < list->count; k++)
        numbers[k] = tc_doc_number(list->items[k], range);
    return numbers;
}

static tc_polyline read_polyline(tc_arena *arena, const tc_doc *curve, const char *x_key, const char *y_key) {
    if (!curve)
        return (tc_polyline){0};
    tc_doc_need(curve, x_key);
    tc_doc_need(curve, y_key);
    const tc_doc *x = tc_field_list(curve, x_key);
    const tc_doc *y = tc_field_list(curve, y_key);
    if (x->count < 1 || x->count > MOST_POINTS || y->count != x->count)
        tc_reject(curve->place, "%s has %d values of %s and %d of %s; expected as many of each, from 1 to %d",
                  curve->key, x->count, x_key, y->count, y_key, MOST_POINTS);
    tc_range share = {-10, 10, false, "a share, such as 0.44 for 44%"};
    tc_polyline line = {x->count, read_numbers(arena, x, (tc_range){0, 10, false, "a number from 0 to 10"}),
                        read_numbers(arena, y, share)};
    for (int k = 1; k < line.count; k++)
        if (line.x[k] < line.x[k - 1] || (line.x[k] == line.x[k - 1] && line.y[k] != line.y[k - 1]))
            tc_reject(x->place, "the values of %s must rise, and %g follows %g", x_key, line.x[k],
                      line.x[k - 1]);
    return line;
}

static double read_q_per_p(const tc_doc *doc) {
    const tc_doc *given = tc_doc_get(doc, "power_factor");
    if (!given)
        return NAN;
    double factor = tc_doc_number(given, (tc_range){-1, 1, false, "a number from -1 to 1"});
    if (factor == 0)
        tc_reject(given->place,
                  "at a power_factor of 0 there is no active power; give initial.q_kvar instead");
    return sqrt(1 - factor * factor) / factor;
}

static tc_response read_response(tc_arena *arena, const tc_doc *doc, double rating) {
    const tc_doc *volt_var = tc_doc_get(doc, "volt_var");
    const tc_doc *volt_watt = tc_doc_get(doc, "volt_watt");
    tc_doc_allow(volt_var, "v_pu q_share of");
    tc_doc_allow(volt_watt, "v_pu p_share of");
    return (tc_response){rating,
                         rating,
                         (tc_priority)tc_field_choice(doc, "priority", "q p power_factor"),
                         read_q_per_p(doc),
                         read_polyline(arena, volt_var, "v_pu", "q_share"),
                         read_polyline(arena, volt_watt, "v_pu", "p_share"),
                         tc_field_choice(volt_var, "of", "rating headroom"),
                         tc_field_choice(volt_watt, "of", "rating available")};
}

static double read_rating_kva(const tc_device *device) {
    const tc_doc *doc = device->doc;
    double fallback =
        device->type == TC_STORAGE ? tc_field_number(doc, "p_kw", TC_REQUIRED, TC_POSITIVE) : TC_REQUIRED;
    return tc_field_number(doc, device->type == TC_VAR_COMPENSATOR ? "q_kvar" : "s_kva", fallback,
                           TC_POSITIVE);
}

static double read_mw(const tc_doc *doc, const char *key, double fallback, tc_range range) {
    return tc_field_number(doc, key, fallback, range) / 1000;
}

static void read_ranges(tc_inverter *inverter, const tc_device *device, const tc_doc *reactive) {
    const tc_doc *doc = device->doc;
    inverter->q_min = read_mw(reactive, "q_min_kvar", -INFINITY, TC_ANY_NUMBER);
    inverter->q_max = read_mw(reactive, "q_max_kvar", INFINITY, TC_ANY_NUMBER);
    inverter->p_min =
        read_mw(doc, "p_min_kw", 0, device->type == TC_GENERATOR ? TC_ANY_NUMBER : TC_NOT_NEGATIVE);
    inverter->p_max = read_mw(doc, "p_max_kw", INFINITY, TC_ANY_NUMBER);
    if (device->type == TC_STORAGE && !device->is_held) {
        inverter->p_max = read_mw(doc, "p_kw", TC_REQUIRED, TC_POSITIVE);
        inverter->p_min = -inverter->p_max;
    }
    if (inverter->q_min > inverter->response.rating && !tc_doc_get(doc, "held"))
        tc_reject(tc_doc_get(reactive, "q_min_kvar")->place,
                  "q_min_kvar is %g; expected a number no larger than s_kva", 1000 * inverter->q_min);
    if (inverter->q_min > inverter->q_max || inverter->p_min > inverter->p_max)
        tc_reject(doc->place, "\"%s\" has %s", device->name,
                  inverter->q_min > inverter->q_max ? "q_min_kvar above q_max_kvar"
                                                    : "p_min_kw above p_max_kw");
}

/* The limits that a network states for a generator that holds its voltage count only on request. */
static const tc_doc *reactive_limits_of(const tc_builder *builder, const tc_device *device) {
    const tc_doc *own = tc_doc_get(device->doc, "reactive_limits");
    tc_doc_allow(own, "q_min_kvar q_max_kvar");
    return own && builder->uses_own_reactive_limits ? own : device->doc;
}

tc_inverter tc_read_inverter(tc_builder *builder, const tc_device *device) {
    const tc_doc *doc = device->doc;
    tc_doc_allow(doc, allowed_keys(device->type));
    const tc_doc *initial = tc_doc_get(doc, "initial");
    const tc_doc *efficiency = tc_doc_get(doc, "efficiency");
    tc_doc_allow(efficiency, "input_share efficiency");
    tc_inverter inverter = {
        .response = read_response(builder->arena, doc, read_rating_kva(device) / 1000),
        .p_kw = {tc_field_number(initial, "p_kw", 0, TC_ANY_NUMBER), NULL},
        .q_kvar = tc_field_number(initial, "q_kvar", 0, TC_ANY_NUMBER),
        .p_shape = tc_read_shape(builder, tc_doc_get(doc, "shape"), (tc_value){1, NULL}),
        .price = tc_field_value(doc, "price", builder->options->profile, 0, TC_ANY_NUMBER),
        .is_renewable = device->type == TC_PV || device->type == TC_WIND,
        .efficiency = read_polyline(builder->arena, efficiency, "input_share", "efficiency"),
        .cut_out = read_mw(doc, "cut_out_kw", 0, TC_NOT_NEGATIVE),
        .no_vars_below = read_mw(doc, "no_vars_below_kw", 0, TC_NOT_NEGATIVE),
        .full_vars_from = read_mw(doc, "full_vars_from_kw", 0, TC_NOT_NEGATIVE)};
    inverter.cut_in = read_mw(doc, "cut_in_kw", 1000 * inverter.cut_out, TC_NOT_NEGATIVE);
    inverter.q_shape = tc_read_shape(builder, tc_doc_get(doc, "q_shape"), inverter.p_shape);
    if (inverter.is_renewable)
        inverter.p_kw = tc_field_value(doc, "p_kw", builder->options->profile, TC_REQUIRED, TC_NOT_NEGATIVE);
    read_ranges(&inverter, device, reactive_limits_of(builder, device));
    return inverter;
}
