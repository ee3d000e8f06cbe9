/* With a measurement's voltage V as the angle reference, |V + Z I| = E for the source's E and Z = R + jX.
 * Squared, V^2 + 2 (R P + X Q) + |Z|^2 |I|^2 = E^2,    where P + jQ = V conj(I). For a given |Z|^2 that is
 * linear in R, X and E^2, and |Z|^2 = R^2 + X^2 then is a quadratic with two roots. Each starts a
 * Gauss-Newton fit of the misfits |V + Z I| - E, and the physical one is taken. */
#include "estimate/estimate.h"

enum { MOST_ITERATIONS = 50 };

#define ROUNDING 1e-8 /* pu */

/* The least spread of the operating points across their main direction, as a share of the power. */
#define LEAST_SPREAD 1e-5

/* The regression of y on two variables a and b and a constant, from sums around their means. */
typedef struct {
    double count, a, b, y;
    double aa, ab, bb, ay, by, yy;
} regression;

static void observe(regression *fit, double a, double b, double y) {
    double da = a - fit->a;
    double db = b - fit->b;
    double dy = y - fit->y;
    double weight = fit->count / (fit->count + 1);
    fit->count++;
    fit->a += da / fit->count;
    fit->b += db / fit->count;
    fit->y += dy / fit->count;
    fit->aa += weight * da * da;
    fit->ab += weight * da * db;
    fit->bb += weight * db * db;
    fit->ay += weight * da * dy;
    fit->by += weight * db * dy;
    fit->yy += weight * dy * dy;
}

static double determinant(const regression *fit) {
    return fit->aa * fit->bb - fit->ab * fit->ab;
}

/* The two slopes, as the parts of one number. */
static double complex slopes(const regression *fit) {
    return CMPLX(fit->bb * fit->ay - fit->ab * fit->by, fit->aa * fit->by - fit->ab * fit->ay) /
           determinant(fit);
}

static double complex current_of(tc_primary_sample sample) {
    return sample.i * cexp(I * sample.phi);
}

double tc_thevenin_voltage(tc_primary_sample sample, double complex impedance) {
    return tc_magnitude(sample.v + impedance * current_of(sample));
}

/* A grid runs on the upper branch of its voltage curve, where the drop across Z is less than V. */
static bool is_physical(double complex z, const tc_primary_sample *samples, int count) {
    for (int k = 0; k < count; k++)
        if (tc_magnitude(z) * samples[k].i > samples[k].v)
            return false;
    return creal(z) >= 0 && cimag(z) >= 0;
}

/* The smaller root comes first. */
static const char *find_roots(const tc_primary_sample *samples, int count, double complex roots[2]) {
    regression by_voltage = {0};
    regression by_current = {0};
    double largest = 0;
    for (int k = 0; k < count; k++) {
        double complex power = samples[k].v * conj(current_of(samples[k]));
        observe(&by_voltage, creal(power), cimag(power), -tc_square(samples[k].v) / 2);
        observe(&by_current, creal(power), cimag(power), -tc_square(samples[k].i) / 2);
        largest = tc_max(largest, tc_magnitude(power));
    }
    double along = by_voltage.aa + by_voltage.bb;
    double least = count * tc_square(LEAST_SPREAD * largest);
    if (!(along > least))
        return "the measurements are too alike: the power at the primary hardly changes";
    if (!(determinant(&by_voltage) / along > least))
        return "the measurements are too alike: P and Q change in step, so resistance cannot be told from "
               "reactance";
    /* Z = a + b |Z|^2 */
    double complex a = slopes(&by_voltage);
    double complex b = slopes(&by_current);
    double half_linear = 0.5 - tc_inner(a, b);
    double root = sqrt(tc_max(tc_square(half_linear) - tc_inner(a, a) * tc_inner(b, b), 0));
    roots[0] = a + b * tc_inner(a, a) / (half_linear + root);
    roots[1] = a + b * (half_linear + root) / tc_inner(b, b);
    return NULL;
}

/* |V + Z I| against its derivatives by R and X. */
static regression linearise(const tc_primary_sample *samples, int count, double complex impedance) {
    regression fit = {0};
    for (int k = 0; k < count; k++) {
        double complex current = current_of(samples[k]);
        double complex source = samples[k].v + impedance * current;
        double magnitude = tc_magnitude(source);
        observe(&fit, tc_inner(source, current) / magnitude, tc_inner(source, I * current) / magnitude,
                magnitude);
    }
    return fit;
}

/* Returns the sum of the squared misfits, which is infinite if the iteration does not settle. */
static double refine(const tc_primary_sample *samples, int count, double complex *impedance) {
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        regression fit = linearise(samples, count, *impedance);
        if (tc_magnitude(slopes(&fit)) <= 1e-9 * tc_magnitude(*impedance) + 1e-10)
            return fit.yy;
        *impedance -= slopes(&fit);
    }
    return INFINITY;
}

/* Where the operating points lie nearly in a line, the roots mirror each other in it, and both may be
 * physical. */
static bool are_rivals(const tc_primary_sample *samples, int count, const double complex roots[2]) {
    return is_physical(roots[0], samples, count) && is_physical(roots[1], samples, count) &&
           tc_magnitude(roots[1] - roots[0]) > 1e-6;
}

/* Misfits of rounding alone decide nothing, as where one of three measurements is repeated. */
static bool do_misfits_decide(int count, const double misfits[2]) {
    double larger = tc_max(misfits[0], misfits[1]);
    return count > 3 && larger > count * tc_square(ROUNDING) && tc_min(misfits[0], misfits[1]) < larger / 4;
}

/* Between rivals, further measurements decide; failing those, an upstream grid is the much stiffer one, or
 * else the more inductive. */
static int choose_root(const tc_primary_sample *samples, int count, const double complex roots[2],
                       const double misfits[2]) {
    if (!isfinite(misfits[1]) || !is_physical(roots[1], samples, count))
        return 0;
    if (isfinite(misfits[0]) && do_misfits_decide(count, misfits))
        return misfits[1] < misfits[0];
    if (!are_rivals(samples, count, roots))
        return !is_physical(roots[0], samples, count);
    return tc_magnitude(roots[1]) < 3 * tc_magnitude(roots[0]) && carg(roots[1]) > carg(roots[0]);
}

const char *tc_estimate_thevenin(const tc_primary_sample *samples, int count, double noise,
                                 tc_thevenin *result) {
    if (count < 3)
        return "three measurements or more are needed";
    double complex roots[2];
    const char *refusal = find_roots(samples, count, roots);
    if (refusal)
        return refusal;
    double misfits[2] = {refine(samples, count, &roots[0]), refine(samples, count, &roots[1])};
    int chosen = choose_root(samples, count, roots, misfits);
    if (!isfinite(misfits[chosen]))
        return "no single source and impedance fit these measurements";
    double complex impedance = roots[chosen];
    regression fit = linearise(samples, count, impedance);
    double residual = count > 3 ? sqrt(fit.yy / (count - 3)) : NAN;
    double variance = tc_square(isnan(noise) ? residual : noise);
    double scale = variance / determinant(&fit);
    double at_no_load = fit.bb * fit.a * fit.a - 2 * fit.ab * fit.a * fit.b + fit.aa * fit.b * fit.b;
    *result = (tc_thevenin){fit.y,
                            creal(impedance),
                            cimag(impedance),
                            sqrt(variance / count + scale * at_no_load),
                            sqrt(scale * fit.bb),
                            sqrt(scale * fit.aa),
                            residual};
    result->has_rival = are_rivals(samples, count, roots) && !do_misfits_decide(count, misfits);
    /* A stiff grid may be measured well and still have an error as large as its impedance; its drop is then
     * small. */
    double error = hypot(result->r_error, result->x_error);
    if (error > tc_magnitude(impedance) && error * hypot(fit.a, fit.b) > 0.01 * fit.y)
        return "the measurements are too alike for their noise: the impedance's error is larger than the "
               "impedance";
    return NULL;
}
