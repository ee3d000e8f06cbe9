/* The state and the helpers that the files of this folder share. Nothing outside it includes this. */
#ifndef TC_FEEDER_BUILDER_H
#define TC_FEEDER_BUILDER_H

#include "feeder/feeder.h"

#define TC_DEVICE_KEYS "name type per_phase fixed initial held origin "
#define TC_SWITCHED_KEYS TC_DEVICE_KEYS "move_cost max_moves_per_day "

/* The nodes of some conductors of one bus. */
typedef struct {
    int bus;
    int count;
    int nodes[TC_MOST_CONDUCTORS];
} tc_terminal;

/* Pairs of nodes that a load, a winding or a device stands between. */
typedef struct {
    int bus;
    int count;
    int plus[TC_MOST_CONDUCTORS], minus[TC_MOST_CONDUCTORS];
    double v_rated[TC_MOST_CONDUCTORS]; /* pu */
} tc_legs;

/* What may draw power only if its nodes are energised. */
typedef struct {
    const tc_doc *doc;
    int plus, minus;
} tc_consumer;

/* The line or transformer whose ammeters are being built. */
typedef struct {
    const char *name;
    int index;            /* Among those whose flows are reported, or TC_NONE. */
    double loading_limit; /* As a share of its ratings; 0 leaves them unenforced. */
} tc_element;

/* Limits of the network that are tighter than the study's. */
typedef struct {
    int count;
    const char *first;
    tc_place place;
} tc_tighter_limits;

typedef struct {
    tc_arena *arena;
    tc_arena *scratch; /* Lasts until the feeder is built. */
    const tc_doc *doc;
    const tc_feeder_options *options;
    tc_feeder *feeder;
    tc_network *network;
    bool expanding; /* A balanced file is being made three-phase. */
    double z0_over_z1, shift;
    bool per_phase_devices;
    tc_names element_names; /* "list/name" */
    int join_count, consumer_count;
    tc_link *joins; /* Pairs of buses in one section. */
    tc_consumer *consumers;

    double load_mva; /* Summed over the loads and fixed generators so far. */
    int placed_count;
    const tc_device **placed_regulators; /* Those that are given by `from` and `to`. */
    int *regulator_outputs;              /* For each of those: the bus between it and its line, or TC_NONE. */

    bool uses_own_limits, uses_own_reactive_limits; /* The network's. */
    double loading_limit;                           /* The study's, as a share of the ratings. */
    tc_tighter_limits tighter_buses, tighter_branches;
    bool from_opendss;
    bool has_warned_of_law;
    tc_element element;
    tc_names element_labels;
    double *loading_limits; /* Per ammeter. */
} tc_builder;

static inline bool tc_reads_by_first_rules(const tc_builder *builder) {
    return builder->options->warnings->rules == TC_FIRST_RULES;
}

/* buses.c */
int tc_build_bus(tc_builder *builder, const char *name, tc_place place, double base_kv);
void tc_build_node(tc_builder *builder, int conductor, bool neutral, bool internal); /* On the last bus. */
int tc_build_twin_bus(tc_builder *builder, int bus, const char *name, tc_place place, bool internal);
void tc_build_buses(tc_builder *builder);
int tc_find_bus(const tc_builder *builder, const tc_doc *name);
int tc_find_node(const tc_builder *builder, int bus, const tc_doc *conductor);
tc_terminal tc_read_terminal(const tc_builder *builder, int bus, const tc_doc *phases); /* NULL for all. */

/* Reads `phases`, `connection`, `neutral`, `legs` and `leg_kv`. */
tc_legs tc_read_legs(tc_builder *builder, const tc_doc *element);
tc_legs tc_connect(const tc_builder *builder, const tc_terminal *terminal, bool delta, int neutral,
                   tc_place place);

void tc_add_consumer(tc_builder *builder, const tc_doc *doc, const tc_legs *legs, int leg);

/* Reads `angle_deg`, which is a list of `count`, or the first of phases that lag by 120 degrees each. */
double complex tc_read_phasor(const tc_doc *element, int index, int count);

/* Warns if the element has both keys. */
void tc_warn_if_overruled(const tc_builder *builder, const tc_doc *element, const char *unused,
                          const char *used);

/* Checks that the element's name is new among those of its list, and returns it. */
const char *tc_read_name(tc_builder *builder, const tc_doc *element, const char *fallback);

/* branches.c */
tc_branch *tc_build_branch(tc_builder *builder, const int *nodes, int size, int terms);
void tc_build_leg_admittances(tc_builder *builder, const tc_legs *legs, int first, int count,
                              double complex power);
void tc_build_link(tc_builder *builder, int from, int to, bool same_section);
double complex *tc_read_matrix(tc_builder *builder, const tc_doc *element, const char *real_key,
                               const char *imaginary_key, int size);
double complex *tc_read_admittance(tc_builder *builder, const tc_doc *map,
                                   const tc_branch *branch); /* In pu. */
void tc_invert(double complex *matrix, int size, tc_place place);

/* One branch from `nodes`, `wye`, `rating_a` and the matrices of `terms`; `phase` picks a copy when
 * expanding. */
tc_branch *tc_build_primitive(tc_builder *builder, const tc_doc *element, const tc_doc *const *terms,
                              int term_count, int phase);
void tc_build_transformer(tc_builder *builder, const tc_doc *element);
void tc_build_general_branch(tc_builder *builder, const tc_doc *element);
void tc_build_shunt(tc_builder *builder, const tc_doc *element);

/* lines.c */
void tc_build_line(tc_builder *builder, const tc_doc *element);
void tc_build_source(tc_builder *builder, const tc_doc *element);

/* loads.c */
void tc_build_load(tc_builder *builder, const tc_doc *element);
void tc_build_generator(tc_builder *builder, const tc_doc *element);
void tc_build_current_source(tc_builder *builder, const tc_doc *element);
void tc_add_load(tc_builder *builder, const tc_doc *element, const tc_legs *legs, tc_load load,
                 tc_load_rule rule);
tc_load_law tc_read_load_law(const tc_doc *element); /* Constant power for NULL. */
tc_value tc_read_shape(const tc_builder *builder, const tc_doc *name, tc_value fallback);

/* ammeters.c */

/* Call before building an element's ammeters. Its flows are reported under `label`, unless that is NULL. */
void tc_begin_element(tc_builder *builder, const char *name, const char *label, double loading_limit);

/* The study's limit on loadings, or the element's own where the study takes the network's limits. */
double tc_loading_limit(tc_builder *builder, const tc_doc *element, const char *name, bool is_rated);

/* Takes an ammeter filled in up to its rating, and keeps it if it is rated or reported. */
void tc_build_ammeter(tc_builder *builder, tc_ammeter ammeter, bool at_first_end);
void tc_build_branch_ammeter(tc_builder *builder, int row, double rating_pu,
                             bool at_first_end); /* On the last branch. */
double tc_amperes_per_unit(const tc_builder *builder, int node);
void tc_finish_ammeters(tc_builder *builder); /* Once it is known which branches have a control. */

/* selection.c */

typedef struct {
    int count;
    const char **names;
    const tc_names *index; /* Optional. */
} tc_name_list;

/* A selector is a name, a pattern, or a list of those. */
int tc_selector_count(const tc_doc *selector);
const tc_doc *tc_selector_item(const tc_doc *selector, int index);

/* Marks the candidates that a name or a pattern matches, and returns their number. */
int tc_select_matches(const tc_doc *name, const tc_name_list *candidates, bool *chosen);
tc_suggestion tc_nearest_name_hint(const char *name, const tc_name_list *candidates);

/* device_list.c */
static inline bool tc_states_admittance(const tc_device *device) {
    return tc_doc_get(device->doc, "terms") || tc_doc_get(device->doc, "table");
}

void tc_list_devices(tc_builder *builder);

/* duplicates.c */
void tc_warn_of_duplicates(const tc_builder *builder);

/* devices.c */
void tc_build_devices(tc_builder *builder);

/* The bus that a line from `from` to `to` starts at: `from`, unless a regulator stands at its head. */
int tc_bus_after_regulator(tc_builder *builder, int from, int to);

/* controls.c */

/* `phase` is a node of the phase that it controls alone, or TC_GROUND for the whole device. */
int tc_build_control(tc_builder *builder, const tc_device *device, tc_control control, int phase,
                     tc_control_rule rule);

/* Gives the last branch a control, or holds it at its initial setting. It is one of `copies` of
 * its device. */
void tc_attach_control(tc_builder *builder, const tc_device *device, int phase, int copies);

/* inverter.c */
tc_inverter tc_read_inverter(tc_builder *builder, const tc_device *device);

/* held_units.c */
bool tc_unit_follows_voltage(const tc_builder *builder, const tc_device *device);
void tc_build_held_unit(tc_builder *builder, int device, tc_inverter *inverter);

/* units.c */
void tc_build_units(tc_builder *builder, int device);

/* storage.c */
tc_battery tc_read_battery(const tc_builder *builder, const tc_device *device);
void tc_build_discharges(tc_builder *builder); /* After all other controls have their decisions. */

/* together.c */
void tc_build_decisions(tc_builder *builder);

/* topology.c */

typedef struct {
    const bool *energised; /* Per node. */
    const bool *grounded;  /* Per bus: its section has a source or a wye winding. */
} tc_topology;

/* Also marks the isolated nodes, and rejects what draws power at one. */
tc_topology tc_trace_topology(tc_builder *builder);

/* bands.c */

typedef struct {
    tc_band band;
    bool ignored;
    int rank; /* Of the entry of limits.buses that set it last, from 1; or 0. */
    tc_place place;
} tc_node_band;

tc_band tc_read_band(const tc_doc *map);
tc_node_band *tc_read_node_bands(tc_builder *builder, const bool *limitable); /* Both are per node. */

/* limits.c */
void tc_note_tighter_limit(tc_tighter_limits *tighter, const char *name, tc_place place);
void tc_build_limits(tc_builder *builder, const tc_topology *topology);

#endif
