/* A network file and a study's devices, built into a network and the rules that give its conditions by
 * period. */
#ifndef TC_FEEDER_FEEDER_H
#define TC_FEEDER_FEEDER_H

#include "base/names.h"
#include "input/table.h"
#include "model/conditions.h"

#define TC_ZIP_SUM_TOLERANCE 0.05 /* Published shares are rounded. */

enum { TC_MOST_NODES = 5000000, TC_MOST_CONTROLS = 100000 };

#define TC_VOLTAGE_LIMIT ((tc_range){0, 3, false, "a voltage in pu, from 0 to 3"})

/* Voltage limits in pu. NaN leaves that side to a more general band. */
typedef struct {
    double lower, upper;
} tc_band;

#define TC_NO_BAND ((tc_band){NAN, NAN})

static inline tc_band tc_band_over(tc_band special, tc_band general) {
    return (tc_band){isnan(special.lower) ? general.lower : special.lower,
                     isnan(special.upper) ? general.upper : special.upper};
}

typedef struct {
    const char *name;
    tc_place place;
    double base_kv; /* Of one conductor to ground; between phases in a balanced network. */
    int first_node, node_count, phase_count; /* The phases come first. */
    bool grounded;                           /* It has a source or a wye winding. */
    double x, y;                             /* NaN if not given. */
    tc_band own_band;                        /* As the network states it. */
} tc_bus;

typedef enum { TC_SCALES_BOTH, TC_SCALES_P, TC_SCALES_NEITHER } tc_scaling;

typedef enum { TC_FUEL_OTHER, TC_FUEL_SUN, TC_FUEL_WIND } tc_fuel;

typedef struct {
    double complex power; /* Negative for a generator. */
    tc_value p_shape, q_shape;
    tc_scaling scaling; /* What the study's loads.scale acts on. */
    tc_fuel fuel;
    bool needs_cutover; /* It is on a dead conductor, where its own law has no solution. */
    tc_load_law law;
} tc_load_rule;

typedef struct {
    double lower, upper, initial;
    bool fixed;
    tc_value fixed_at;
    bool starts_as_held; /* Its initial setting is what its unit would give unscheduled, period by period. */
    double per_input;    /* Settings in one tap, step, kW or kvar of the whole device. */
    int device;
    const tc_doc *wear;           /* The key that prices or limits its moves, or NULL. */
    double move_cost, most_moves; /* Per position, and per day. */
} tc_control_rule;

typedef enum {
    TC_OLTC,
    TC_REGULATOR,
    TC_CAPACITOR,
    TC_REACTOR,
    TC_GENERATOR,
    TC_PV,
    TC_WIND,
    TC_VAR_COMPENSATOR,
    TC_STORAGE
} tc_device_type;

static inline bool tc_is_unit(tc_device_type type) {
    return type >= TC_GENERATOR;
}

static inline bool tc_is_bank(tc_device_type type) {
    return type == TC_CAPACITOR || type == TC_REACTOR;
}

/* A whole device with a continuous output. Powers are in MW and Mvar unless their names say otherwise. */
typedef struct {
    tc_response response;
    tc_value p_kw; /* What the sun or the wind offers, or else the output while it is held. */
    double q_kvar;
    tc_value p_shape, q_shape, price;
    double p_min, p_max, q_min, q_max;
    bool is_renewable;
    tc_polyline efficiency; /* By the input's share of the rating. */
    double cut_in, cut_out; /* Inputs. */
    double no_vars_below, full_vars_from;
} tc_inverter;

typedef struct {
    int device, load;
    int follower; /* Or TC_NONE. */
    const tc_inverter *inverter;
    tc_value target, target_shape; /* Of a regulator. */
} tc_held_rule;

/* The states of charge are shares of the capacity. */
typedef struct {
    double capacity_mwh;
    double least, most, initial, final;
    double charge_efficiency, discharge_efficiency;
} tc_battery;

typedef struct {
    tc_device_type type;
    int device;
    double share;  /* Of the device. */
    double rating; /* MVA */
    const tc_inverter *inverter;
    bool holds_voltage;
    tc_value held_voltage;
    tc_battery battery; /* Of storage. */
} tc_unit_rule;

typedef struct {
    const char *name;
    tc_device_type type;
    const tc_doc *doc;            /* With the study's changes. */
    const tc_doc *own;            /* As the network has it; NULL if the study adds it. */
    const tc_doc *together;       /* The key that chose its team. */
    int team;                     /* Devices of one team move together. TC_NONE if it moves alone. */
    const char *was_displaced_by; /* The name of the study's device that has taken its own, or NULL. */
    bool is_held;                 /* It is part of the network, and has no controls. */
} tc_device;

typedef struct {
    int from, to;
} tc_link;

typedef struct {
    tc_network network;
    int phases; /* 1 if balanced, else 3. */
    int bus_count, device_count, link_count, held_count;
    int listed_load_count; /* The network's loads and generators. Current sources and held units follow. */
    tc_bus *buses;
    tc_names bus_names;
    tc_device *devices;
    tc_link *links; /* Pairs of buses that an element joins, for maps. */
    tc_source_state *sources;
    tc_value *source_shapes, *current_shapes;
    tc_load_rule *load_rules;
    tc_held_rule *held_rules;
    tc_unit_rule *unit_rules;
    tc_control_rule *control_rules;
    tc_band *meter_bands; /* Per meter: what replaces the study's band. */
} tc_feeder;

static inline double tc_line_kv(const tc_feeder *feeder, int bus) {
    return feeder->buses[bus].base_kv * (feeder->phases == 1 ? 1 : TC_SQRT3);
}

/* What a study adds to a network. */
typedef struct {
    const tc_doc *devices;
    const tc_doc *three_phase, *limits; /* These two, and the profile, may be NULL. */
    tc_table *profile;
    tc_band narrowest_band; /* The study's, over all periods. */
    bool follows_shapes, reports_flows;
    tc_files *warnings;
    /* Optional. With it, the network's devices are controlled as the network has them, whatever `devices`
     * says. Its entries then apply, to free those that local controls drive. */
    const tc_doc *locally_driven;
} tc_feeder_options;

tc_feeder *tc_feeder_build(tc_arena *arena, const tc_doc *network, const tc_feeder_options *options);

#endif
