/* Everything that may change from one period to the next. */
#ifndef TC_MODEL_CONDITIONS_H
#define TC_MODEL_CONDITIONS_H

#include "base/arena.h"
#include "model/network.h"

typedef struct {
    double v_pu;
    double complex *y; /* The inverse of the Thevenin impedance matrix. */
} tc_source_state;

typedef struct {
    double rating;       /* MVA */
    double available;    /* MW: the output, or its ceiling where it is a decision. */
    double price;        /* Per MWh. */
    double held_voltage; /* The terminal voltage that Q must keep; NaN if Q is free. */
} tc_unit_state;

typedef struct {
    tc_supply supply;
    double target; /* The voltage that it regulates to. */
    double price;  /* Per MWh. */
} tc_follower_state;

typedef enum { TC_OBJECTIVE_COST, TC_OBJECTIVE_LOSSES, TC_OBJECTIVE_ENERGY } tc_objective;

/* The range that each meter must stay in. */
typedef struct {
    double *lower, *upper;
} tc_limits;

typedef struct {
    double hours;
    tc_objective objective;
    double energy_price, reactive_price, curtailment_price;
    bool reactive_absolute;
    double v_min, v_max; /* The band of the buses that have no limits of their own. */
    tc_limits limits;
    tc_source_state *sources;
    double complex *load_power; /* Per load, at rated voltage. */
    tc_load_law *load_laws;
    tc_follower_state *followers;
    double *current_factors;   /* Per current source. */
    double held_cost_per_hour; /* Of the output of the other units that take no schedule. */
    tc_unit_state *units;
    double *lower, *upper, *initial; /* Per control. */
} tc_conditions;

tc_conditions *tc_conditions_create(tc_arena *arena, const tc_network *network);

/* Makes a source three (or one) uncoupled phases of this impedance. An impedance of 0 is an ideal source. */
void tc_source_set_impedance(const tc_source *source, tc_source_state *state, double complex impedance);

/* The functions below take settings x, one per control. */

double complex tc_unit_power(const tc_network *network, const tc_conditions *conditions, int unit,
                             const double *x);

/* The settings of a unit's Q control that its limits allow at the active power in x. */
void tc_unit_q_range(const tc_network *network, const tc_conditions *conditions, int unit, const double *x,
                     double *lower, double *upper);

/* Where a unit's P is settled, makes all of its limits bounds on Q. */
void tc_narrow_unit(const tc_network *network, tc_conditions *conditions, int unit);

/* Moves x to within every device's limits. */
void tc_clip_settings(const tc_network *network, const tc_conditions *conditions, double *x);

/* What a follower would give if its voltage asked for nothing. */
static inline double tc_follower_available(const tc_network *network, const tc_conditions *conditions,
                                           int follower) {
    return tc_min(creal(conditions->followers[follower].supply.power),
                  network->followers[follower].response.rating);
}

/* Positive if the reading is outside the meter's range. */
TC_INLINE double tc_limit_excess(const tc_limits *limits, int meter, double reading) {
    return tc_max(limits->lower[meter] - reading, reading - limits->upper[meter]);
}

#endif
