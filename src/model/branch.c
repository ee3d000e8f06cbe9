/* A controlled branch's admittance at any setting, whole or not. */
#include "model/network.h"

static double complex second_difference(const double complex *values, int cells, int position) {
    const double complex *at = TC_ROW(values, position, cells);
    return at[-cells] - 2 * at[0] + at[cells];
}

/* The second derivatives m of a cubic spline meet m[k - 1] + 4 m[k] + m[k + 1] = 6 d2y[k]. With one cubic
 * over the first two intervals and one over the last two ("not a knot"), m = d2y at the second and last but
 * one. */
static void fit_cell(const double complex *values, double complex *bends, int count, int cells,
                     double *pivots) {
    int last = count - 2;
    pivots[1] = 0;
    bends[cells] = second_difference(values, cells, 1);
    for (int k = 2; k < last; k++) {
        pivots[k] = 1 / (4 - pivots[k - 1]);
        *TC_ROW(bends, k, cells) =
            (6 * second_difference(values, cells, k) - *TC_ROW(bends, k - 1, cells)) * pivots[k];
    }
    *TC_ROW(bends, last, cells) = second_difference(values, cells, last);
    for (int k = last - 1; k > 1; k--)
        *TC_ROW(bends, k, cells) -= pivots[k] * *TC_ROW(bends, k + 1, cells);
    int inward = last > 1; /* Three positions make one parabola. */
    bends[0] = 2 * bends[cells] - *TC_ROW(bends, 1 + inward, cells);
    *TC_ROW(bends, last + 1, cells) = 2 * *TC_ROW(bends, last, cells) - *TC_ROW(bends, last - inward, cells);
}

void tc_positions_fit(tc_positions *positions, tc_arena *arena, int cells) {
    positions->bends = TC_NEW(arena, double complex, (size_t)positions->count *(size_t)cells);
    double *pivots = TC_NEW(arena, double, positions->count);
    for (int cell = 0; cell < cells && positions->count > 2; cell++)
        fit_cell(positions->values + cell, positions->bends + cell, positions->count, cells, pivots);
}

static void interpolate(const tc_positions *positions, int cells, double setting, tc_admittance y) {
    int k = (int)tc_clamp(floor(setting - positions->first), 0, positions->count - 2);
    double b = setting - positions->first - k;
    double a = 1 - b;
    const double complex *values = TC_ROW(positions->values, k, cells);
    const double complex *bends = TC_ROW(positions->bends, k, cells);
    for (int cell = 0; cell < cells; cell++) {
        double complex low = bends[cell];
        double complex high = bends[cells + cell];
        y.value[cell] = a * values[cell] + b * values[cells + cell] +
                        ((a * a * a - a) * low + (b * b * b - b) * high) / 6;
        y.slope[cell] =
            values[cells + cell] - values[cell] + ((1 - 3 * a * a) * low + (3 * b * b - 1) * high) / 6;
        y.curvature[cell] = a * low + b * high;
    }
}

void tc_branch_admittance(const tc_branch *branch, double setting, tc_admittance y) {
    int cells = branch->size * branch->size;
    if (branch->positions) {
        interpolate(branch->positions, cells, setting, y);
        return;
    }
    tc_complex_curve weights[TC_MOST_TERMS];
    tc_tap_weights(&branch->law, setting, weights);
    for (int cell = 0; cell < cells; cell++) {
        tc_complex_curve sum = {0};
        for (int k = 0; k < branch->law.terms; k++) {
            sum.value += weights[k].value * branch->y[k][cell];
            sum.slope += weights[k].slope * branch->y[k][cell];
            sum.curvature += weights[k].curvature * branch->y[k][cell];
        }
        y.value[cell] = sum.value;
        y.slope[cell] = sum.slope;
        y.curvature[cell] = sum.curvature;
    }
}
