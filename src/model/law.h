/* How a load's power depends on its voltage, and a branch's admittance on its setting. */
#ifndef TC_MODEL_LAW_H
#define TC_MODEL_LAW_H

#include "base/numeric.h"

#include <stdbool.h>

/* A function's value and its first two derivatives. */
typedef struct {
    double value, slope, curvature;
} tc_curve;

typedef struct {
    double complex value, slope, curvature;
} tc_complex_curve;

/* P or Q as a multiple of its rated value: z v^2 + i v + p, or v^exponent. v is in pu of
 * the load's rating. */
typedef struct {
    bool exponential;
    double z, i, p;
    double exponent;
} tc_dependence;

/* The law that replaces a load's own outside v_min..v_max, as in OpenDSS. */
typedef enum {
    TC_CUTOVER_NONE,
    TC_CUTOVER_BLEND,     /* Each ZIP term goes its own way: load models 1, 2, 5 and 8. */
    TC_CUTOVER_POWER,     /* Both parts follow the constant-power term: models 3 and 4. */
    TC_CUTOVER_FIXED_Q,   /* P is its impedance at the threshold, Q its rated one: models 6 and 7. */
    TC_CUTOVER_IMPEDANCE, /* Both parts are the impedance that they had at the threshold: generators. */
} tc_cutover;

typedef struct {
    tc_dependence p, q;
    tc_cutover cutover;
    double v_low, v_min, v_max;
    double v_dropout; /* The load fades out below this voltage; 0 for never. */
} tc_load_law;

tc_dependence tc_zip(double z, double i, double p);

/* The ZP model with the same value and slope at rated voltage. */
tc_dependence tc_reduce_to_zp(tc_dependence dependence);

/* True if the law is one ZIP polynomial at every voltage. */
bool tc_law_is_zip(const tc_load_law *law);

void tc_law_evaluate(const tc_load_law *law, double v, tc_curve *p, tc_curve *q);

/* A branch's admittance is Y(t) = sum of weight_k(t) Y_k, where t = origin + step * setting. */
enum { TC_MOST_TERMS = 3 };

typedef struct {
    int terms;
    double origin, step;
    int power[TC_MOST_TERMS]; /* weight_k = t^power[k], unless `substation` */
    bool substation; /* The weights are Y11, Y12 and Y22 of the substation transformer's T circuit. */
    double complex impedance, magnetising;
} tc_tap_law;

/* The weights, with derivatives with respect to the setting. */
void tc_tap_weights(const tc_tap_law *law, double setting, tc_complex_curve weights[TC_MOST_TERMS]);

#endif
