/* What an inverter or a generator gives when nobody schedules it. Powers are in MW and Mvar. */
#ifndef TC_MODEL_RESPONSE_H
#define TC_MODEL_RESPONSE_H

#include "model/law.h"

/* Straight lines between points of rising x, and level beyond the ends. It is absent if it has no points. */
typedef struct {
    int count;
    const double *x, *y;
} tc_polyline;

double tc_polyline_at(const tc_polyline *line, double x);

/* What is kept where P and Q together would pass the rating. */
typedef enum { TC_KEEPS_Q, TC_KEEPS_P, TC_KEEPS_POWER_FACTOR } tc_priority;

typedef struct {
    double base;   /* The curves give shares of this. */
    double rating; /* Infinite if the output is not clipped. */
    tc_priority priority;
    double q_per_p; /* Of a fixed power factor, or NaN. */
    tc_polyline volt_var, volt_watt;
    bool vars_of_headroom;   /* volt_var gives shares of sqrt(base^2 - P^2) instead. */
    bool watts_of_available; /* volt_watt gives shares of the supply's P instead. */
} tc_response;

/* What it could give in one period. */
typedef struct {
    double complex power;
    double q_min, q_max;
} tc_supply;

/* P + jQ at the terminal voltage v. */
double complex tc_respond(const tc_response *response, const tc_supply *supply, double v);

/* The same with its corners rounded, and with derivatives in v. An optimum often lies on a corner. */
tc_complex_curve tc_respond_smoothly(const tc_response *response, const tc_supply *supply, double v);

#endif
