/* The inverse of a Cholesky factor. */
#ifndef TC_NLP_INVERSE_FACTOR_H
#define TC_NLP_INVERSE_FACTOR_H

#include "base/lapack.h"
#include "base/numeric.h"

#include <stdbool.h>

/* From this size on LAPACK is faster than the loops below. */
enum { TC_LAPACK_SIZE = 40 };

/* Gram-Schmidt on the unit vectors, in the metric of the matrix. */
TC_INLINE bool tc_invert_small_factor(const double *matrix, int size, int stride, double least_pivot,
                                      double *inverse) {
    for (int k = 0; k < size; k++) {
        const double *column = TC_ROW(matrix, k, stride);
        double *row = TC_ROW(inverse, k, stride);
        double pivot = column[k];
        tc_zero(row, stride);
        for (int i = 0; i < k; i++) {
            double entry = tc_dot(TC_ROW(inverse, i, stride), column, tc_padded(i + 1));
            tc_axpy(row, -entry, TC_ROW(inverse, i, stride), tc_padded(i + 1));
            pivot -= entry * entry;
        }
        if (!(pivot >= least_pivot))
            return false;
        double scale = 1 / sqrt(pivot);
        for (int c = 0; c < k; c += TC_LANES)
            TC_AT(row, c) *= scale;
        row[k] = scale;
    }
    return true;
}

/* Both are lower triangles with padded rows. Returns false if a pivot is below `least_pivot`. */
TC_INLINE bool tc_invert_factor(const double *matrix, int size, int stride, double least_pivot,
                                double *inverse) {
    if (size < TC_LAPACK_SIZE)
        return tc_invert_small_factor(matrix, size, stride, least_pivot, inverse);
    int info;
    tc_copy(inverse, matrix, size * stride);
    dpotrf_("U", &size, inverse, &stride, &info, 1); /* Our lower triangle is Fortran's upper. */
    for (int k = 0; k < size; k++)
        if (info != 0 || !(tc_square(inverse[k * stride + k]) >= least_pivot))
            return false;
    dtrtri_("U", "N", &size, inverse, &stride, &info, 1, 1);
    return info == 0;
}

#endif
