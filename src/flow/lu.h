/* Sparse LU factorisation of the power flow's Jacobian: analysed once, factored many times.
 *
 * The matrix has a real 2x2 block for each pair of coupled nodes, and a symmetric pattern. A vector has one
 * complex number per node. Node 0, the ground, takes no part: its entries are neither read nor written. */
#ifndef TC_FLOW_LU_H
#define TC_FLOW_LU_H

#include "base/arena.h"
#include "base/numeric.h"

/* Maps (re, im) to (xx re + xy im, yx re + yy im). */
typedef struct {
    double xx, yx, xy, yy;
} tc_block;

TC_INLINE void tc_block_add(tc_block *to, double sign, tc_block block) {
    TC_AT(&to->xx, 0) += sign * TC_AT(&block.xx, 0);
}

/* k a b' for two phasors. */
TC_INLINE tc_block tc_outer_product(double k, double complex a, double complex b) {
    return (tc_block){k * creal(a) * creal(b), k * cimag(a) * creal(b), k * creal(a) * cimag(b),
                      k * cimag(a) * cimag(b)};
}

/* Compressed columns. Rows are ascending within a column, and every diagonal block is present. */
typedef struct {
    int size;
    int *start; /* size + 1 entries */
    int *rows;
} tc_pattern;

typedef struct {
    /* Borrows the pattern. Returns NULL if the back end does not suit it. */
    void *(*create)(tc_arena *arena, const tc_pattern *pattern);
    /* Takes one block per entry of the pattern. Returns false if the matrix is singular or not finite. */
    bool (*factor)(void *state, const tc_block *blocks);
    void (*solve)(void *state, double complex *x);
    void (*solve_transposed)(void *state, double complex *x);
    /* Many right-hand sides: row 2k holds their real parts at node k, and row 2k + 1
     * their imaginary parts. */
    void (*solve_many)(void *state, double *rows, int stride);
    void (*forget)(void *state); /* Drops the pivots that it chose for earlier matrices. */
} tc_lu_backend;

extern const tc_lu_backend tc_lu_tree; /* Radial and lightly meshed feeders. */
extern const tc_lu_backend tc_lu_klu;  /* Anything. */

const char *tc_klu_version(void);

/* The position of a block in the pattern, which must hold it. */
int tc_pattern_find(const tc_pattern *pattern, int row, int column);

/* Collects couplings between nodes, then makes their pattern. Start with {.arena = ...}. */
typedef struct {
    tc_arena *arena;
    struct tc_coupling *couplings;
    int count;
} tc_pattern_builder;

void tc_pattern_couple(tc_pattern_builder *builder, int a, int b);
tc_pattern tc_pattern_finish(tc_pattern_builder *builder, tc_arena *arena, int size);

#endif
