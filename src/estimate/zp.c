/* The ZP model is a straight line in u = v^2 - 1: power = rated + (rated z) u. */
#include "estimate/estimate.h"

#define LEAST_SPREAD 1e-5 /* The standard deviation of u. */

const char *tc_estimate_zp(const double *v, const double *power, int count, double noise, tc_zp_fit *result) {
    if (count < 2)
        return "two measurements or more are needed";
    double mean_u = 0;
    double mean_power = 0;
    for (int k = 0; k < count; k++) {
        mean_u += (v[k] * v[k] - 1) / count;
        mean_power += power[k] / count;
    }
    double spread = 0;
    double covariation = 0;
    for (int k = 0; k < count; k++) {
        spread += tc_square(v[k] * v[k] - 1 - mean_u);
        covariation += (v[k] * v[k] - 1 - mean_u) * (power[k] - mean_power);
    }
    if (!(spread > count * tc_square(LEAST_SPREAD)))
        return "the measurements are too alike: the voltage hardly changes";
    double slope = covariation / spread;
    double rated = mean_power - slope * mean_u;
    double misfit = 0;
    for (int k = 0; k < count; k++)
        misfit += tc_square(power[k] - rated - slope * (v[k] * v[k] - 1));
    double variance = !isnan(noise) ? noise * noise : count > 2 ? misfit / (count - 2) : NAN;

    *result = (tc_zp_fit){rated, 0, sqrt(variance * (1.0 / count + mean_u * mean_u / spread)), 0};
    if (rated == 0)
        return slope == 0 ? NULL : "the power at 1 pu comes out as 0, so it has no share of impedance";
    /* The slope and the mean power are independent, and z = slope / (mean_power - slope mean_u). */
    result->z = slope / rated;
    result->z_error =
        sqrt(variance * (tc_square(mean_power) / spread + slope * slope / count)) / (rated * rated);
    return NULL;
}
