/* Estimators of the upstream grid and of a load, from measurements at several operating points. */
#ifndef TC_ESTIMATE_ESTIMATE_H
#define TC_ESTIMATE_ESTIMATE_H

#include "base/numeric.h"

#include <stdbool.h>

typedef struct {
    double v, i; /* Magnitudes at the primary, in pu. */
    double phi;  /* The current's angle less the voltage's, in radians. */
} tc_primary_sample;

typedef struct {
    double v, r, x;
    double v_error, r_error, x_error; /* Standard errors; NaN if they cannot be known. */
    double residual;                  /* The standard deviation of a measurement's misfit, in pu. */
    bool has_rival;                   /* Another physical solution fits as well. */
} tc_thevenin;

/* `noise` is the standard deviation of a misfit if it is known, or NaN to take it from the residuals.
 * Each estimator returns NULL, or the reason why the measurements cannot decide. */
const char *tc_estimate_thevenin(const tc_primary_sample *samples, int count, double noise,
                                 tc_thevenin *result);

/* The source's voltage from one measurement and a known impedance. */
double tc_thevenin_voltage(tc_primary_sample sample, double complex impedance);

/* power = rated (z v^2 + 1 - z), for P or for Q. */
typedef struct {
    double rated, z;
    double rated_error, z_error;
} tc_zp_fit;

const char *tc_estimate_zp(const double *v, const double *power, int count, double noise, tc_zp_fit *result);

#endif
