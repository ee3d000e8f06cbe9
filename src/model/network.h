/* The network that the solvers see. It never changes once built; what varies by period is in conditions.h.
 *
 * A node is one conductor of one bus, and node 0 is the ground. A balanced feeder has one conductor per bus,
 * which carries the power of all three phases. Voltages are in pu of each node's base, powers in MW and Mvar,
 * and admittances in pu of 1 MVA per conductor. Matrices are row-major. */
#ifndef TC_MODEL_NETWORK_H
#define TC_MODEL_NETWORK_H

#include "base/arena.h"
#include "model/response.h"

enum { TC_GROUND = 0, TC_NONE = -1, TC_MOST_CONDUCTORS = 48 };

/* How far a meter's reading may pass its limit. */
#define TC_LIMIT_TOLERANCE 1e-7

typedef struct {
    const char *name;
    int bus, conductor;
    bool neutral;
    bool internal; /* Made for a device, and left out of the results. */
    bool isolated; /* Coupled to no source, so its voltage is 0. */
} tc_node;

/* Series admittance: i = y (v[from] - v[to]). Taking the difference first keeps a near-zero switch exact. */
typedef struct {
    int size;
    int *from, *to;
    double complex *y;
} tc_line;

/* An admittance matrix at each of some consecutive whole settings, and the spline through them. */
typedef struct {
    int count;
    double first;
    double complex *values, *bends;
} tc_positions;

/* Any other linear element: i = Y v over its nodes. With a control, Y follows `positions` or else `law`. */
typedef struct {
    int size;
    int *nodes;
    double complex *y[TC_MOST_TERMS];
    int control;
    tc_tap_law law;
    const tc_positions *positions;
} tc_branch;

/* A matrix and its derivatives by the setting. */
typedef struct {
    double complex *value, *slope, *curvature;
} tc_admittance;

/* In branch.c: */
void tc_positions_fit(tc_positions *positions, tc_arena *arena, int cells); /* Finds the bends. */
void tc_branch_admittance(const tc_branch *branch, double setting, tc_admittance y);

/* A Thevenin equivalent. Power is measured where it enters `nodes`. */
typedef struct {
    int size;
    int *nodes;
    double complex *phasors; /* The direction of each conductor's voltage. */
} tc_source;

/* A current drawn from node `plus` and returned to node `minus`: one phase of a load or of a unit. */
typedef struct {
    int plus, minus;
    int owner;      /* Index of the load or unit. */
    double share;   /* Of the owner's power. */
    double v_rated; /* The voltage across it that counts as 1 pu. */
} tc_leg;

typedef struct {
    const char *name;
    int bus;
    bool generates; /* A fixed generator, whose power is no part of the demand. */
} tc_load;

/* A fixed generator whose output follows the mean voltage across its sensors, by curves or by
 * regulating it. */
typedef struct {
    const char *name;
    int load;
    int first_leg, leg_count; /* Among the load legs. */
    int sensor_count;
    const tc_leg *sensors; /* Its own legs, unless it measures elsewhere. */
    tc_response response;
    bool is_renewable;
    int node; /* If it regulates, the internal node whose value is its Q over mvar_per_pu. Else TC_GROUND. */
    double mvar_per_pu;
} tc_follower;

static inline bool tc_follower_regulates(const tc_follower *follower) {
    return follower->node != TC_GROUND;
}

/* A load leg that injects a given current, whatever its voltage. */
typedef struct {
    int leg, source;
    double complex current; /* pu, where its source's factor is 1. */
} tc_forced_leg;

/* A device with continuous decisions, or one phase of it where its phases are set apart. */
typedef struct {
    const char *name;
    int p_control; /* TC_NONE where the active power is given. */
    int q_control;
    int first_leg, leg_count;
    double tan_angle;      /* |Q| <= P tan_angle; infinite where no angle is given. */
    bool voltage_mode;     /* Its schedule states the terminal voltage in place of Q. */
    bool curtailable;      /* What it does not give of its available power is lost. */
    int discharge_control; /* A battery's max(P, 0), which its price and its losses act on. Else TC_NONE. */
} tc_unit;

typedef enum {
    TC_CONTROL_TAP,
    TC_CONTROL_STEP,
    TC_CONTROL_P,
    TC_CONTROL_Q,
    TC_CONTROL_DISCHARGE
} tc_control_kind;

/* A setting. The solvers count it in multiples of `scale`, so that one step of any has a similar effect. */
typedef struct {
    const char *name;
    tc_control_kind kind;
    double scale; /* kW or kvar, a power of two so that conversions are exact; 1 for taps and steps. */
    int unit;     /* TC_NONE for taps and steps. */
    int decision; /* That it follows; see decisions.h. Its own index, unless some controls move together. */
} tc_control;

/* The current that enters a line or a transformer at nodes[row]: the sum of y[j] v[nodes[j]]. */
typedef struct {
    int size;
    const int *nodes;
    const double complex *y; /* NULL on a controlled branch, where that row of its admittance stands in. */
    int branch, row;
    double rating;  /* pu; 0 if it has none. */
    double amperes; /* In 1 pu. */
    const char *owner;
    int element; /* TC_NONE unless it is at the first end of an element whose flows are reported. */
} tc_ammeter;

typedef enum {
    TC_METER_VOLTAGE,      /* |v[plus] - v[minus]| */
    TC_METER_HELD_VOLTAGE, /* The same across the unit `subject`, which holds it. */
    TC_METER_CURRENT,      /* The magnitude of the ammeter `subject`. */
    TC_METER_UNBALANCE,    /* Negative over positive sequence, of three phases from the node `subject` on. */
    TC_METER_KINDS
} tc_meter_kind;

/* A limited quantity. Times `scale`, a voltage reads in pu, and any other as a share of its limit. */
typedef struct {
    tc_meter_kind kind;
    int subject;
    int plus, minus;
    double scale;
} tc_meter;

typedef struct {
    int node_count, line_count, branch_count, source_count;
    int load_count, load_leg_count, unit_count, unit_leg_count;
    int control_count, decision_count, ammeter_count, element_count, meter_count, three_phase_count;
    int setpoint_count; /* The controls that a schedule states. The batteries' discharges follow them. */
    int follower_count, forced_leg_count, current_source_count;
    bool has_kinks; /* Some follower has a curve or a limit, so the power flow is only piecewise smooth. */
    tc_node *nodes;
    tc_line *lines;
    tc_branch *branches;
    tc_source *sources;
    tc_load *loads;
    tc_leg *load_legs;
    tc_follower *followers;
    tc_forced_leg *forced_legs;
    tc_unit *units;
    tc_leg *unit_legs;
    tc_control *controls;
    tc_ammeter *ammeters;
    const char **element_names; /* The lines and transformers whose flows are reported. */
    tc_meter *meters;
    const char **meter_names;
    int *three_phase_nodes; /* The first node of each limited bus that has three phases. */
} tc_network;

/* The results give each follower's Q after the set-points, and before that its P if a curve sets it. */
static inline bool tc_follower_reports_p(const tc_follower *follower) {
    return follower->response.volt_watt.count > 0;
}

static inline bool tc_meter_is_voltage(const tc_meter *meter) {
    return meter->kind == TC_METER_VOLTAGE || meter->kind == TC_METER_HELD_VOLTAGE;
}

static inline bool tc_control_is_discrete(const tc_control *control) {
    return control->unit == TC_NONE;
}

/* Whether a schedule gives this control as a voltage in place of Q. */
static inline bool tc_control_states_voltage(const tc_network *network, const tc_control *control) {
    return control->kind == TC_CONTROL_Q && network->units[control->unit].voltage_mode;
}

/* MW or Mvar in one step of a continuous control. */
static inline double tc_control_mw(const tc_network *network, int control) {
    return network->controls[control].scale / 1000;
}

static inline bool tc_has_regulating_units(const tc_network *network) {
    for (int f = 0; f < network->follower_count; f++)
        if (tc_follower_regulates(&network->followers[f]))
            return true;
    return false;
}

#endif
