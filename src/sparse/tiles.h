/* A sparse symmetric matrix of 4x4 tiles, and its factorisation U' D U along the feeder's tree.
 *
 * It is indefinite, but no tile needs pivots from another. A vector has four lanes for each tile. Tile 0
 * belongs to the ground: what is added to its rows and columns is lost, and a solution is 0 there. */
#ifndef TC_SPARSE_TILES_H
#define TC_SPARSE_TILES_H

#include "flow/elimination.h"

typedef struct {
    double at[TC_LANES][TC_LANES];
} tc_tile;

typedef struct {
    tc_elimination plan;
    tc_tile *diagonal; /* Per tile. The factors keep its inverse. */
    tc_tile *upper;    /* Per link: the pivot's rows, and the neighbour's columns. */
    tc_tile *scratch;
} tc_tiles;

/* A vector that is 0 outside one tile. */
typedef struct {
    int tile;
    double lanes[TC_LANES];
} tc_term;

void tc_tiles_init(tc_tiles *matrix, tc_arena *arena, const tc_pattern *pattern, const bool *waits);

/* Replaces the matrix with its factors. Returns the number of its negative eigenvalues, or TC_SINGULAR. */
int tc_tiles_factor(tc_tiles *matrix);
enum { TC_SINGULAR = -1 };

void tc_tiles_solve(const tc_tiles *matrix, double *x);

/* tile += k a b' */
TC_INLINE void tc_tile_add_outer(tc_tile *tile, double k, const double *a, const double *b) {
    for (int row = 0; row < TC_LANES; row++)
        TC_AT(tile->at[row], 0) += k * a[row] * TC_AT(b, 0);
}

/* matrix += k (a b' + b a'), for two tiles that the pattern couples. */
TC_INLINE void tc_tiles_add_pair(tc_tiles *matrix, double k, const tc_term *a, const tc_term *b) {
    if (a->tile == 0 || b->tile == 0)
        return;
    if (a->tile == b->tile) {
        tc_tile_add_outer(&matrix->diagonal[a->tile], k, a->lanes, b->lanes);
        tc_tile_add_outer(&matrix->diagonal[a->tile], k, b->lanes, a->lanes);
        return;
    }
    const tc_term *first = matrix->plan.place[a->tile] < matrix->plan.place[b->tile] ? a : b;
    const tc_term *second = first == a ? b : a;
    tc_tile_add_outer(&matrix->upper[tc_elimination_link(&matrix->plan, first->tile, second->tile)], k,
                      first->lanes, second->lanes);
}

/* A sparse vector, or the linear function that it stands for. */
typedef struct {
    tc_term *terms;
    int count;
} tc_form;

/* Sets the square matrix `projected` to the products a' matrix^-1 b of the forms, from the factors. */
void tc_tiles_project_inverse(const tc_tiles *matrix, tc_arena *arena, const tc_form *forms, int count,
                              double *projected);

/* matrix += k a a' */
TC_INLINE void tc_tiles_add_square(tc_tiles *matrix, double k, tc_form a) {
    for (int i = 0; i < a.count; i++) {
        tc_tile_add_outer(&matrix->diagonal[a.terms[i].tile], k, a.terms[i].lanes, a.terms[i].lanes);
        for (int j = 0; j < i; j++)
            tc_tiles_add_pair(matrix, k, &a.terms[i], &a.terms[j]);
    }
}

/* matrix += k (a b' + b a') */
TC_INLINE void tc_tiles_add_product(tc_tiles *matrix, double k, tc_form a, tc_form b) {
    for (int i = 0; i < a.count; i++)
        for (int j = 0; j < b.count; j++)
            tc_tiles_add_pair(matrix, k, &a.terms[i], &b.terms[j]);
}

/* The form's lanes in a tile. It gains a term if it has none there, for which there must be room. */
TC_INLINE double *tc_form_lanes(tc_form *form, int tile) {
    for (int i = form->count - 1; i >= 0; i--)
        if (form->terms[i].tile == tile)
            return form->terms[i].lanes;
    form->terms[form->count] = (tc_term){tile, {0}};
    return form->terms[form->count++].lanes;
}

TC_INLINE double tc_form_dot(tc_form form, const double *x) {
    tc_lanes sum = {0};
    for (int i = 0; i < form.count; i++)
        sum += TC_AT(form.terms[i].lanes, 0) * TC_AT(TC_ROW(x, form.terms[i].tile, TC_LANES), 0);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* x += k form */
TC_INLINE void tc_form_scatter(tc_form form, double k, double *x) {
    for (int i = 0; i < form.count; i++)
        TC_AT(TC_ROW(x, form.terms[i].tile, TC_LANES), 0) += k * TC_AT(form.terms[i].lanes, 0);
}

#endif
