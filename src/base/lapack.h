/* The BLAS and LAPACK routines in use, by their Fortran names, which every build of OpenBLAS exports.
 * Matrices are column-major; the trailing size_t arguments are the lengths of the character arguments. */
#ifndef TC_BASE_LAPACK_H
#define TC_BASE_LAPACK_H

#include <stdbool.h>

#include <complex.h>
#include <stddef.h>

void dgemv_(const char *transpose, const int *rows, const int *columns, const double *alpha, const double *a,
            const int *lda, const double *x, const int *incx, const double *beta, double *y, const int *incy,
            size_t);
void dgemm_(const char *transpose_a, const char *transpose_b, const int *rows, const int *columns,
            const int *depth, const double *alpha, const double *a, const int *lda, const double *b,
            const int *ldb, const double *beta, double *c, const int *ldc, size_t, size_t);
void dgesv_(const int *n, const int *right_sides, double *a, const int *lda, int *pivots, double *b,
            const int *ldb, int *info);
void zgesv_(const int *n, const int *right_sides, double complex *a, const int *lda, int *pivots,
            double complex *b, const int *ldb, int *info);
void dpotrf_(const char *triangle, const int *n, double *a, const int *lda, int *info, size_t);
void dtrtri_(const char *triangle, const char *diagonal, const int *n, double *a, const int *lda, int *info,
             size_t, size_t);
void dgesvd_(const char *want_u, const char *want_vt, const int *rows, const int *columns, double *a,
             const int *lda, double *singular, double *u, const int *ldu, double *vt, const int *ldvt,
             double *work, const int *work_size, int *info, size_t, size_t);

/* OpenBLAS tries for ever if it cannot map its work space. Under a limit, this makes it do so now,
 * or raises. */
void tc_reserve_blas_memory(void);
bool tc_blas_has_room(void);

#define TC_NO_ROOM_FOR_BLAS "out of memory: the limit on address space (ulimit -v) leaves OpenBLAS no room"

void openblas_set_num_threads(int threads);
char *openblas_get_config(void);

#endif
