/* Derivatives by one phasor u. A slope g stands for Re(conj(g) du), and a block M for du' M du. */
#ifndef TC_FLOW_CURVATURE_H
#define TC_FLOW_CURVATURE_H

#include "flow/equations.h"

/* Of weight |u|: the square of du's part across u, over |u|. */
TC_INLINE tc_block tc_length_curvature(double weight, double complex u) {
    double magnitude = tc_max(tc_magnitude(u), 1e-9);
    double k = weight / (magnitude * magnitude * magnitude);
    double mixed = -k * creal(u) * cimag(u);
    return (tc_block){k * tc_square(cimag(u)), mixed, mixed, k * tc_square(creal(u))};
}

/* Of the active power that a leg draws: dP = P'(s) ds + Re(conj(forced) du), with ds = 2 Re(conj(u) du). */
TC_INLINE double complex tc_drawn_power_slope(const tc_draw *draw, double complex u) {
    return 2 * tc_draw_power(draw, tc_inner(u, u)).slope * u + draw->forced;
}

/* Of weight times that: 2 P' I + 4 P'' u u'. */
TC_INLINE tc_block tc_drawn_power_curvature(const tc_draw *draw, double complex u, double weight) {
    tc_curve power = tc_draw_power(draw, tc_inner(u, u));
    tc_block m = tc_outer_product(4 * weight * power.curvature, u, u);
    m.xx += 2 * weight * power.slope;
    m.yy += 2 * weight * power.slope;
    return m;
}

/* Of Re(conj(mu) i) for a leg's current i = y(s) u. With g = mu conj(y'), it is
 *     2 (u g' + g u') + 2 Re(conj(g) u) I + 4 Re(conj(mu) y'' u) u u'. */
TC_INLINE tc_block tc_draw_curvature(const tc_draw *draw, double complex u, double complex mu) {
    tc_complex_curve y = tc_draw_admittance(draw, tc_inner(u, u));
    double complex g = mu * conj(y.slope);
    double isotropic = 2 * tc_inner(g, u);
    double radial = 4 * tc_inner(mu, y.curvature * u);
    double mixed = 2 * (creal(u) * cimag(g) + cimag(u) * creal(g)) + radial * creal(u) * cimag(u);
    return (tc_block){4 * creal(u) * creal(g) + isotropic + radial * tc_square(creal(u)), mixed, mixed,
                      4 * cimag(u) * cimag(g) + isotropic + radial * tc_square(cimag(u))};
}

#endif
