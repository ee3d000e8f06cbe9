#include "model/response.h"

/* Of the rating. The circle is vertical where it meets an axis, and Newton's method needs a finite slope. */
#define LEAST_HEADROOM 1e-6

static tc_curve constant(double value) {
    return (tc_curve){value, 0, 0};
}

static tc_curve scaled(tc_curve curve, double factor) {
    return (tc_curve){factor * curve.value, factor * curve.slope, factor * curve.curvature};
}

static tc_curve clamped(tc_curve curve, double lowest, double highest) {
    if (curve.value < lowest)
        return constant(lowest);
    return curve.value > highest ? constant(highest) : curve;
}

tc_curve tc_polyline_at(const tc_polyline *line, double x) {
    if (x <= line->x[0])
        return constant(line->y[0]);
    for (int k = 1; k < line->count; k++) {
        if (x <= line->x[k]) {
            double slope = (line->y[k] - line->y[k - 1]) / (line->x[k] - line->x[k - 1]);
            return (tc_curve){line->y[k - 1] + slope * (x - line->x[k - 1]), slope, 0};
        }
    }
    return constant(line->y[line->count - 1]);
}

/* h = sqrt(rating^2 - used^2), so h h' = -used used' */
static tc_curve headroom(double rating, tc_curve used) {
    double value = sqrt(tc_max(tc_square(rating) - tc_square(used.value), 0));
    if (value < LEAST_HEADROOM * rating)
        return constant(value);
    double slope = -used.value * used.slope / value;
    double bend = tc_square(used.slope) + used.value * used.curvature + tc_square(slope);
    return (tc_curve){value, slope, -bend / value};
}

static tc_curve active_power(const tc_response *response, const tc_supply *supply, double v) {
    double available = creal(supply->power);
    if (response->volt_watt.count == 0 || available <= 0)
        return constant(available);
    double base = response->watts_of_available ? available : response->base;
    return clamped(scaled(tc_polyline_at(&response->volt_watt, v), base), 0, available);
}

static tc_curve reactive_wish(const tc_response *response, const tc_supply *supply, double v, tc_curve p) {
    if (response->volt_var.count > 0)
        return tc_curve_product(tc_polyline_at(&response->volt_var, v), response->vars_of_headroom
                                                                            ? headroom(response->base, p)
                                                                            : constant(response->base));
    return isnan(response->q_per_p) ? constant(cimag(supply->power)) : scaled(p, response->q_per_p);
}

/* `kept` stays as far as the rating allows, and `yielding` takes what is left. */
static void give_way(double rating, tc_curve *kept, tc_curve *yielding) {
    *kept = clamped(*kept, -rating, rating);
    *yielding = scaled(headroom(rating, *kept), copysign(1, yielding->value));
}

tc_complex_curve tc_respond(const tc_response *response, const tc_supply *supply, double v) {
    tc_curve p = active_power(response, supply, v);
    tc_curve wish = reactive_wish(response, supply, v, p);
    tc_curve q = clamped(wish, supply->q_min, supply->q_max);
    bool keeps_ratio = response->priority == TC_KEEPS_POWER_FACTOR && response->volt_var.count == 0;
    if (keeps_ratio && q.value != wish.value && q.value != 0)
        p = constant(p.value * q.value / wish.value);
    double apparent = hypot(p.value, q.value);
    if (apparent > response->rating && keeps_ratio) {
        p = constant(p.value * response->rating / apparent);
        q = constant(q.value * response->rating / apparent);
    } else if (apparent > response->rating && response->priority == TC_KEEPS_P) {
        give_way(response->rating, &p, &q);
    } else if (apparent > response->rating) {
        give_way(response->rating, &q, &p);
    }
    return (tc_complex_curve){CMPLX(p.value, q.value), CMPLX(p.slope, q.slope),
                              CMPLX(p.curvature, q.curvature)};
}
