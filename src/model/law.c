#include "model/law.h"

tc_dependence tc_zip(double z, double i, double p) {
    return (tc_dependence){.z = z, .i = i, .p = p};
}

/* From v ~ (1 + v^2) / 2, and likewise v^n ~ 1 + n (v^2 - 1) / 2. */
tc_dependence tc_reduce_to_zp(tc_dependence dependence) {
    if (dependence.exponential)
        return tc_zip(dependence.exponent / 2, 0, 1 - dependence.exponent / 2);
    return tc_zip(dependence.z + dependence.i / 2, 0, dependence.p + dependence.i / 2);
}

bool tc_law_is_zip(const tc_load_law *law) {
    return !law->p.exponential && !law->q.exponential && law->cutover == TC_CUTOVER_NONE &&
           law->v_dropout == 0;
}

static tc_curve polynomial(double z, double i, double p, double v) {
    return (tc_curve){(z * v + i) * v + p, 2 * z * v + i, 2 * z};
}

static tc_curve own_law(const tc_dependence *dependence, double v) {
    if (!dependence->exponential)
        return polynomial(dependence->z, dependence->i, dependence->p, v);
    double n = dependence->exponent;
    double value = pow(v, n);
    return (tc_curve){value, n * value / v, n * (n - 1) * value / (v * v)};
}

/* The impedance that draws what the law does at the threshold that v has passed. */
static tc_curve impedance_at_threshold(const tc_load_law *law, const tc_dependence *dependence, double v) {
    double threshold = v > law->v_max ? law->v_max : law->v_min;
    return polynomial(own_law(dependence, threshold).value / tc_square(threshold), 0, 0, v);
}

/* Below v_min the current runs in a straight line from the rated impedance's at v_low to the
 * law's at v_min. */
static tc_curve blended(const tc_load_law *law, const tc_dependence *dependence, double v) {
    if (v > law->v_max)
        return impedance_at_threshold(law, dependence, v);
    double current_at_min = own_law(dependence, law->v_min).value / law->v_min;
    double rated = own_law(dependence, 1).value;
    double slope = (current_at_min - rated * law->v_low) / (law->v_min - law->v_low);
    return polynomial(slope, law->v_low * (rated - slope), 0, v);
}

static tc_curve with_cutover(const tc_load_law *law, const tc_dependence *dependence, double v) {
    const tc_dependence constant_power = tc_zip(0, 0, 1);
    if (law->cutover != TC_CUTOVER_NONE && v <= law->v_low)
        return polynomial(1, 0, 0, v);
    if (law->cutover == TC_CUTOVER_NONE || (v > law->v_min && v <= law->v_max))
        return own_law(dependence, v);
    if (law->cutover == TC_CUTOVER_BLEND)
        return blended(law, dependence, v);
    if (law->cutover == TC_CUTOVER_POWER)
        return blended(law, &constant_power, v);
    if (law->cutover == TC_CUTOVER_FIXED_Q && dependence == &law->q)
        return polynomial(1, 0, 0, v);
    return impedance_at_threshold(law, dependence, v);
}

static tc_curve product(tc_curve a, tc_curve b) {
    return (tc_curve){a.value * b.value, a.slope * b.value + a.value * b.slope,
                      a.curvature * b.value + 2 * a.slope * b.slope + a.value * b.curvature};
}

void tc_law_evaluate(const tc_load_law *law, double v, tc_curve *p, tc_curve *q) {
    *p = with_cutover(law, &law->p, v);
    *q = with_cutover(law, &law->q, v);
    if (law->v_dropout > 0 && (law->cutover == TC_CUTOVER_NONE || v > law->v_low)) {
        const double steepness = 500;
        double s = tanh(steepness * (v - law->v_dropout));
        double slope = steepness * (1 - s * s) / 2;
        tc_curve fade = {(1 + s) / 2, slope, -2 * steepness * s * slope};
        *p = product(*p, fade);
        *q = product(*q, fade);
    }
}

static tc_complex_curve quotient(tc_complex_curve a, tc_complex_curve b) {
    double complex inverse = 1 / b.value;
    tc_complex_curve q = {.value = a.value * inverse};
    q.slope = (a.slope - q.value * b.slope) * inverse;
    q.curvature = (a.curvature - 2 * q.slope * b.slope - q.value * b.curvature) * inverse;
    return q;
}

/* An ideal r:1, then Z/(2r), the shunt Ym, and Z/2. With h = Z/2 and D = h (1 + r + h Ym):
 *     Y11 = (1 + h Ym) / (r D),    Y12 = -1 / D,    Y22 = (r + h Ym) / D. */
static void substation_weights(const tc_tap_law *law, double r, tc_complex_curve *weights) {
    double complex h = law->impedance / 2;
    double complex core = h * law->magnetising;
    tc_complex_curve d = {h * (1 + r + core), h, 0};
    tc_complex_curve r_times_d = {r * d.value, d.value + r * h, 2 * h};
    weights[0] = quotient((tc_complex_curve){1 + core, 0, 0}, r_times_d);
    weights[1] = quotient((tc_complex_curve){-1, 0, 0}, d);
    weights[2] = quotient((tc_complex_curve){r + core, 1, 0}, d);
}

static double integer_power(double t, int power) {
    double result = 1;
    for (int k = 0; k < power || k < -power; k++)
        result *= t;
    return power < 0 ? 1 / result : result;
}

static tc_complex_curve monomial(double t, int n) {
    /* A derivative that vanishes is not evaluated, because t may be 0. */
    double slope = n == 0 ? 0 : n * integer_power(t, n - 1);
    double curvature = n == 0 || n == 1 ? 0 : n * (n - 1) * integer_power(t, n - 2);
    return (tc_complex_curve){integer_power(t, n), slope, curvature};
}

void tc_tap_weights(const tc_tap_law *law, double setting, tc_complex_curve weights[TC_MOST_TERMS]) {
    double t = law->origin + law->step * setting;
    if (law->substation)
        substation_weights(law, t, weights);
    for (int k = 0; k < law->terms; k++) {
        if (!law->substation)
            weights[k] = monomial(t, law->power[k]);
        weights[k].slope *= law->step;
        weights[k].curvature *= tc_square(law->step);
    }
}
