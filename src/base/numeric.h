/* Small numerical helpers, and the vector kernels of the dense algebra.
 *
 * A "padded" array has a length that is a multiple of TC_LANES, with zeros past its real entries, so that the
 * kernels need no remainder loops. */
#ifndef TC_BASE_NUMERIC_H
#define TC_BASE_NUMERIC_H

#include <complex.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifndef CMPLX /* glibc hides it from clang. */
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

#define TC_SQRT3 1.7320508075688772
#define TC_DEGREE (M_PI / 180)

/* Compiles a hot function twice; the loader picks the version that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(TC_SANITIZE)
#define TC_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define TC_VECTORISED
#endif
#define TC_INLINE static inline __attribute__((always_inline))

enum { TC_LANES = 4 };
/* GCC and clang let a vector alias its elements. With may_alias, every store would reload all sizes and
 * pointers. */
typedef double tc_lanes __attribute__((vector_size(TC_LANES * sizeof(double)), aligned(8)));
#define TC_AT(array, index) (*(tc_lanes *)((array) + (index)))

TC_INLINE int tc_padded(int count) {
    return (count + TC_LANES - 1) / TC_LANES * TC_LANES;
}

/* Runs a statement in which `stride` is a constant, if it is one of the usual ones. */
#define TC_STRIDE_CASE(stride, value, statement)                                                             \
    case value: {                                                                                            \
        (stride) = (value);                                                                                  \
        statement;                                                                                           \
    } break;
#define TC_WITH_STRIDE(stride, statement)                                                                    \
    switch (stride) {                                                                                        \
        TC_STRIDE_CASE(stride, 8, statement)                                                                 \
        TC_STRIDE_CASE(stride, 12, statement)                                                                \
        TC_STRIDE_CASE(stride, 20, statement)                                                                \
        TC_STRIDE_CASE(stride, 24, statement)                                                                \
    default:                                                                                                 \
        (statement);                                                                                         \
    }

/* Unlike fmin and fmax these are single instructions; they return b if either is NaN. */
TC_INLINE double tc_min(double a, double b) {
    return a < b ? a : b;
}

TC_INLINE double tc_max(double a, double b) {
    return a > b ? a : b;
}

TC_INLINE double tc_clamp(double value, double lower, double upper) {
    return tc_min(tc_max(value, lower), upper);
}

TC_INLINE double tc_square(double value) {
    return value * value;
}

/* Re(conj(a) b): the scalar product of two phasors. */
TC_INLINE double tc_inner(double complex a, double complex b) {
    return creal(a) * creal(b) + cimag(a) * cimag(b);
}

TC_INLINE double tc_magnitude(double complex z) {
    return sqrt(tc_inner(z, z));
}

TC_INLINE void tc_copy(double *to, const double *from, int count) {
    memcpy(to, from, (size_t)count * sizeof *to);
}

TC_INLINE void tc_zero(double *values, int count) {
    memset(values, 0, (size_t)count * sizeof *values);
}

/* Row `index` of a row-major matrix. */
#define TC_ROW(matrix, index, stride) ((matrix) + (ptrdiff_t)(index) * (stride))

TC_INLINE double tc_dot(const double *a, const double *b, int padded) {
    tc_lanes sum = {0};
    for (int i = 0; i < padded; i += TC_LANES)
        sum += TC_AT(a, i) * TC_AT(b, i);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* y += factor x */
TC_INLINE void tc_axpy(double *y, double factor, const double *x, int padded) {
    for (int i = 0; i < padded; i += TC_LANES)
        TC_AT(y, i) += factor * TC_AT(x, i);
}

/* x' M x for a square matrix with padded rows. */
TC_INLINE double tc_quadratic_form(const double *matrix, const double *x, int size, int stride) {
    double sum = 0;
    for (int i = 0; i < size; i++)
        sum += x[i] * tc_dot(TC_ROW(matrix, i, stride), x, stride);
    return sum;
}

/* From 0 to 1, with no pattern, and the same in every run. */
static inline double tc_scatter(int first, int second) {
    uint32_t hash = ((uint32_t)first * 0x9e3779b1U + (uint32_t)second) * 0x85ebca6bU;
    hash = (hash ^ (hash >> 15)) * 0xc2b2ae35U;
    return (hash ^ (hash >> 13)) / (UINT32_MAX + 1.0);
}

#endif
