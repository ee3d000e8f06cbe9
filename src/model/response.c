#include "model/response.h"

/* pu. It rounds each corner within twice this, and moves it by a sixth of this times the change of slope. */
#define KNOT_SPACING 5e-5

double tc_polyline_at(const tc_polyline *line, double x) {
    if (x <= line->x[0])
        return line->y[0];
    for (int k = 1; k < line->count; k++) {
        if (x <= line->x[k]) {
            double slope = (line->y[k] - line->y[k - 1]) / (line->x[k] - line->x[k - 1]);
            return line->y[k - 1] + slope * (x - line->x[k - 1]);
        }
    }
    return line->y[line->count - 1];
}

static double headroom(double rating, double used) {
    return sqrt(tc_max(tc_square(rating) - tc_square(used), 0));
}

static double active_power(const tc_response *response, const tc_supply *supply, double v) {
    double available = creal(supply->power);
    if (response->volt_watt.count == 0 || available <= 0)
        return available;
    double base = response->watts_of_available ? available : response->base;
    return tc_clamp(base * tc_polyline_at(&response->volt_watt, v), 0, available);
}

static double reactive_wish(const tc_response *response, const tc_supply *supply, double v, double p) {
    if (response->volt_var.count == 0)
        return isnan(response->q_per_p) ? cimag(supply->power) : p * response->q_per_p;
    double base = response->vars_of_headroom ? headroom(response->base, p) : response->base;
    return base * tc_polyline_at(&response->volt_var, v);
}

/* `kept` stays as far as the rating allows, and `yielding` takes what is left. */
static void give_way(double rating, double *kept, double *yielding) {
    *kept = tc_clamp(*kept, -rating, rating);
    *yielding = copysign(headroom(rating, *kept), *yielding);
}

double complex tc_respond(const tc_response *response, const tc_supply *supply, double v) {
    double p = active_power(response, supply, v);
    double wish = reactive_wish(response, supply, v, p);
    double q = tc_clamp(wish, supply->q_min, supply->q_max);
    bool keeps_ratio = response->priority == TC_KEEPS_POWER_FACTOR && response->volt_var.count == 0;
    if (keeps_ratio && q * wish > 0)
        p *= tc_min(q / wish, 1);
    double apparent = tc_magnitude(CMPLX(p, q));
    if (apparent <= response->rating)
        return CMPLX(p, q);
    if (keeps_ratio)
        return CMPLX(p, q) * (response->rating / apparent);
    if (response->priority == TC_KEEPS_P)
        give_way(response->rating, &p, &q);
    else
        give_way(response->rating, &q, &p);
    return CMPLX(p, q);
}

/* The cubic B-spline over the four nearest knots, written in their differences. It leaves a line as it is. */
tc_complex_curve tc_respond_smoothly(const tc_response *response, const tc_supply *supply, double v) {
    double knot = floor(v / KNOT_SPACING);
    double t = v / KNOT_SPACING - knot;
    double complex y[4];
    for (int k = 0; k < 4; k++)
        y[k] = tc_respond(response, supply, (knot + k - 1) * KNOT_SPACING);
    double complex first = (y[2] - y[0]) / 2;
    double complex second = (y[2] - y[1]) - (y[1] - y[0]);
    double complex third = (y[3] - y[2]) - (y[2] - y[1]) - second;
    return (tc_complex_curve){y[1] + second / 6 + t * (first + t * (second / 2 + t * third / 6)),
                              (first + t * (second + t * third / 2)) / KNOT_SPACING,
                              (second + t * third) / tc_square(KNOT_SPACING)};
}
