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
    double hours;
    double energy_price, reactive_price;
    bool reactive_absolute;
    double v_min, v_max;
    tc_source_state *sources;
    double complex *load_power; /* Per load, at rated voltage. */
    tc_load_law *load_laws;
    tc_unit_state *units;
    double *lower, *upper, *initial; /* Per control. */
} tc_conditions;

tc_conditions *tc_conditions_create(tc_arena *arena, const tc_network *network);
void tc_conditions_copy(const tc_network *network, tc_conditions *to, const tc_conditions *from);

/* Makes a source three (or one) uncoupled phases of this impedance. An impedance of 0 is an ideal source. */
void tc_source_set_impedance(const tc_source *source, tc_source_state *state, double complex impedance);

/* The functions below take settings x, one per control. */

double complex tc_unit_power(const tc_network *network, const tc_conditions *conditions, int unit,
                             const double *x);

/* The settings of a unit's Q control that its limits allow at the active power in x. */
void tc_unit_q_range(const tc_network *network, const tc_conditions *conditions, int unit, const double *x,
                     double *lower, double *upper);

/* Moves x to within every device's limits. */
void tc_clip_settings(const tc_network *network, const tc_conditions *conditions, double *x);

double tc_cost(const tc_network *network, const tc_conditions *conditions, double complex source_power,
               const double *x);

/* The range that a meter must stay in. */
static inline void tc_meter_range(const tc_network *network, const tc_conditions *conditions, int meter,
                                  double *lower, double *upper) {
    *lower = -INFINITY;
    *upper = INFINITY;
    if (meter >= network->voltmeter_count) {
        *upper = 1;
    } else if (network->voltmeters[meter].unit == TC_NONE) {
        *lower = conditions->v_min;
        *upper = conditions->v_max;
    } else if (!isnan(conditions->units[network->voltmeters[meter].unit].held_voltage)) {
        *lower = *upper = conditions->units[network->voltmeters[meter].unit].held_voltage;
    }
}

#endif
