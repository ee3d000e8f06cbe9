/* The network equations F(v, x) = 0, where F is the current that leaves each node, and their Jacobian in v.
 *
 * A leg with voltage u across it draws i = y(s) u, where s = |u|^2 and y = conj(power) / s. Then
 *     di = y du + y'(s) u ds,    ds = 2 Re(conj(u) du),
 * which is not complex-linear in du; hence the real 2x2 blocks. */
#ifndef TC_FLOW_EQUATIONS_H
#define TC_FLOW_EQUATIONS_H

#include "flow/lu.h"
#include "model/conditions.h"

/* y(s) = impedance + current / sqrt(s) + power / s, unless the leg has a `law`. */
typedef struct {
    int plus, minus;
    double complex impedance, current, power;
    double complex forced;  /* A current that it draws as well. */
    const tc_load_law *law; /* With a law, `power` is conj(rated power). */
    double v_rated;
} tc_draw;

TC_INLINE void tc_draw_clear(tc_draw *draw) {
    *draw = (tc_draw){.plus = draw->plus, .minus = draw->minus, .v_rated = draw->v_rated};
}

/* A controlled branch at its present setting. */
typedef struct {
    const tc_branch *branch;
    double setting;
    tc_admittance y;
    int *entries;
} tc_tapped;

typedef struct {
    const tc_network *network;
    const tc_conditions *conditions;

    double complex *v;
    /* Per source conductor. The drop across a source's impedance is the unknown there, and v follows from it,
     * so that the current of a stiff source is not lost in rounding. */
    double complex *source_drop;
    int source_conductors;

    tc_draw *draws; /* The load legs, then the unit legs. */
    int draw_count;
    struct tc_following *followings; /* Per follower; see followers.h. */
    tc_tapped *tapped;
    int tapped_count;
    int *tapped_index; /* Per branch. */

    tc_pattern pattern;
    tc_block *jacobian;

    struct tc_shunt_entry *shunts; /* The uncontrolled branches, summed. */
    int shunt_count;
    double complex *constant_y; /* Lines and uncontrolled branches, per entry of the pattern. */
    int *draw_entries;          /* Four per draw. */
} tc_equations;

void tc_equations_init(tc_equations *equations, tc_arena *arena, const tc_network *network);

/* The position of a block in the Jacobian. Those that touch the ground go to one that no solver reads. */
int tc_equations_entry(const tc_equations *equations, int row, int column);

/* Borrows the conditions. Call it again whenever they change. */
void tc_equations_set_conditions(tc_equations *equations, const tc_conditions *conditions);

/* Returns whether any admittance changed. */
bool tc_equations_set_controls(tc_equations *equations, const double *x);

/* Derives the voltages of the source nodes from source_drop. */
void tc_equations_place_sources(tc_equations *equations);

/* The current entering the network through one conductor of a source whose drops start at `drop`. */
double complex tc_source_current(const tc_equations *equations, int source, const double complex *drop,
                                 int conductor);

/* With `linear`, each leg is the impedance that it has at its rated voltage. */
void tc_equations_residual(const tc_equations *equations, bool linear, double complex *residual);
void tc_equations_assemble(tc_equations *equations, bool linear);

TC_INLINE double complex tc_row_times_voltages(const double complex *y, const int *nodes, int size,
                                               const double complex *v) {
    double complex sum = 0;
    for (int j = 0; j < size; j++)
        sum += y[j] * v[nodes[j]];
    return sum;
}

/* The derivative by its setting of the current that enters a controlled branch at nodes[row]. */
TC_INLINE double complex tc_tapped_current_slope(const tc_tapped *tapped, int row, const double complex *v) {
    const tc_branch *branch = tapped->branch;
    return tc_row_times_voltages(TC_ROW(tapped->y.slope, row, branch->size), branch->nodes, branch->size, v);
}

tc_complex_curve tc_draw_by_law(const tc_draw *draw, double s);

/* y(s) and its derivatives. */
TC_INLINE tc_complex_curve tc_draw_admittance(const tc_draw *draw, double s) {
    if (draw->law)
        return tc_draw_by_law(draw, s);
    double inverse = 1 / s;
    double complex current = draw->current == 0 ? 0 : draw->current * sqrt(inverse);
    double complex power = draw->power * inverse;
    return (tc_complex_curve){draw->impedance + current + power, -(0.5 * current + power) * inverse,
                              (0.75 * current + 2 * power) * (inverse * inverse)};
}

/* The active power Re(y) s that a leg draws, with its derivatives in s. */
TC_INLINE tc_curve tc_draw_power(const tc_draw *draw, double s) {
    tc_complex_curve y = tc_draw_admittance(draw, s);
    return (tc_curve){creal(y.value) * s, creal(y.slope * s + y.value), creal(y.curvature * s + 2 * y.slope)};
}

#endif
