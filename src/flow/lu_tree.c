/* Block LU without pivoting, eliminating the feeder from its leaves inwards.
 *
 * A minimum-degree order finds the leaves, and makes little or no fill on a radial feeder. An admittance
 * matrix needs no row exchanges. The factors are A = L D U with unit triangles, and D is kept inverted. Each
 * pivot has "links" to its neighbours that are eliminated after it. */
#include "flow/lu.h"

#include <amd.h>

/* Past this many block updates per node the network is a mesh, and KLU's pivoting is worth its price. */
enum { MOST_UPDATES_PER_NODE = 48 };

typedef struct {
    int pivot, neighbour;
} link;

typedef struct {
    int size, link_count, entry_count;
    int *order;      /* The nodes in order of elimination. */
    int *first_link; /* Per place in the order. */
    link *links;
    tc_block *blocks; /* diagonal, lower and upper in one array, which `destinations` and `targets` index */
    tc_block *diagonal, *lower, *upper;
    int *destinations; /* Per entry of the pattern. */
    int *targets;      /* Per pair of links of a pivot: the block that their product updates. */
} tree_lu;

static void add_link(tc_arena *arena, tree_lu *lu, int *seen_by, int pivot, int neighbour) {
    if (seen_by[neighbour] == pivot + 1)
        return;
    seen_by[neighbour] = pivot + 1;
    *TC_PUSH(arena, lu->links, lu->link_count) = (link){pivot, neighbour};
}

/* A pivot's links are its own later neighbours and those of its children in the elimination tree. Returns the
 * number of block updates, or -1 as soon as there are too many. */
static long find_links(tc_arena *scratch, tree_lu *lu, const tc_pattern *pattern, const int *place) {
    int *seen_by = TC_NEW(scratch, int, lu->size);
    int *first_child = TC_NEW(scratch, int, lu->size); /* Places, counted from 1. */
    int *next_child = TC_NEW(scratch, int, lu->size + 1);
    long updates = 0;
    for (int k = 0; k < lu->size; k++) {
        int pivot = lu->order[k];
        for (int e = pattern->start[pivot]; e < pattern->start[pivot + 1]; e++)
            if (place[pattern->rows[e]] > k)
                add_link(scratch, lu, seen_by, pivot, pattern->rows[e]);
        for (int child = first_child[k]; child; child = next_child[child])
            for (int l = lu->first_link[child - 1]; l < lu->first_link[child]; l++)
                if (lu->links[l].neighbour != pivot)
                    add_link(scratch, lu, seen_by, pivot, lu->links[l].neighbour);
        lu->first_link[k + 1] = lu->link_count;

        int parent = lu->size;
        for (int l = lu->first_link[k]; l < lu->link_count; l++)
            if (place[lu->links[l].neighbour] < parent)
                parent = place[lu->links[l].neighbour];
        if (parent < lu->size) {
            next_child[k + 1] = first_child[parent];
            first_child[parent] = k + 1;
        }
        long degree = lu->link_count - lu->first_link[k];
        updates += degree * degree;
        if (updates > (long)MOST_UPDATES_PER_NODE * lu->size)
            return -1;
    }
    return updates;
}

static int block_index(const tree_lu *lu, const int *place, int row, int column) {
    if (row == column)
        return row;
    bool below_diagonal = place[row] > place[column];
    int l = lu->first_link[place[below_diagonal ? column : row]];
    while (lu->links[l].neighbour != (below_diagonal ? row : column))
        l++;
    return lu->size + (below_diagonal ? 0 : lu->link_count) + l;
}

static void plan_factorisation(tc_arena *arena, tree_lu *lu, const tc_pattern *pattern, const int *place,
                               long updates) {
    lu->links = tc_clone(arena, lu->links, (size_t)lu->link_count, sizeof *lu->links);
    lu->blocks = TC_NEW(arena, tc_block, lu->size + 2 * lu->link_count);
    lu->diagonal = lu->blocks;
    lu->lower = lu->diagonal + lu->size;
    lu->upper = lu->lower + lu->link_count;
    lu->destinations = TC_NEW(arena, int, lu->entry_count);
    for (int column = 0; column < lu->size; column++)
        for (int e = pattern->start[column]; e < pattern->start[column + 1]; e++)
            lu->destinations[e] = block_index(lu, place, pattern->rows[e], column);
    int *target = lu->targets = TC_NEW(arena, int, updates);
    for (int k = 0; k < lu->size; k++)
        for (int i = lu->first_link[k]; i < lu->first_link[k + 1]; i++)
            for (int j = lu->first_link[k]; j < lu->first_link[k + 1]; j++)
                *target++ = block_index(lu, place, lu->links[i].neighbour, lu->links[j].neighbour);
}

static void *create(tc_arena *arena, const tc_pattern *pattern) {
    tree_lu *lu = TC_NEW(arena, tree_lu, 1);
    lu->size = pattern->size;
    lu->entry_count = pattern->start[pattern->size];
    lu->order = TC_NEW(arena, int, lu->size);
    lu->first_link = TC_NEW(arena, int, lu->size + 1);
    if (amd_order(lu->size, pattern->start, pattern->rows, lu->order, NULL, NULL) != AMD_OK)
        tc_raise(TC_ERR_MEMORY, "out of memory");

    tc_arena *scratch = tc_arena_create(arena);
    int *place = TC_NEW(scratch, int, lu->size);
    for (int k = 0; k < lu->size; k++)
        place[lu->order[k]] = k;
    long updates = find_links(scratch, lu, pattern, place);
    if (updates >= 0)
        plan_factorisation(arena, lu, pattern, place, updates);
    tc_arena_destroy(scratch);
    return updates >= 0 ? lu : NULL;
}

/* A block's entries are in the order xx, yx, xy, yy. */
TC_INLINE void multiply(const tc_block *a, const tc_block *b, tc_lanes *product) {
    *product = (tc_lanes){a->xx, a->yx, a->xx, a->yx} * (tc_lanes){b->xx, b->xx, b->xy, b->xy} +
               (tc_lanes){a->xy, a->yy, a->xy, a->yy} * (tc_lanes){b->yx, b->yx, b->yy, b->yy};
}

TC_VECTORISED static bool factor(void *state, const tc_block *blocks) {
    tree_lu *lu = state;
    memset(lu->lower, 0, 2 * (size_t)lu->link_count * sizeof *lu->lower);
    for (int e = 0; e < lu->entry_count; e++)
        lu->blocks[lu->destinations[e]] = blocks[e];
    lu->diagonal[0] = (tc_block){1, 0, 0, 1};

    const int *target = lu->targets;
    for (int k = 0; k < lu->size; k++) {
        tc_block d = lu->diagonal[lu->order[k]];
        double scale = 1 / (d.xx * d.yy - d.xy * d.yx);
        if (!isfinite(scale) || scale == 0)
            return false;
        tc_block inverse = {d.yy * scale, -d.yx * scale, -d.xy * scale, d.xx * scale};
        lu->diagonal[lu->order[k]] = inverse;
        int first = lu->first_link[k];
        int end = lu->first_link[k + 1];
        for (int j = first; j < end; j++)
            multiply(&inverse, &lu->upper[j], &TC_AT(&lu->upper[j].xx, 0));
        for (int i = first; i < end; i++) {
            tc_block below = lu->lower[i];
            for (int j = first; j < end; j++) {
                tc_lanes update;
                multiply(&below, &lu->upper[j], &update);
                TC_AT(&lu->blocks[*target++].xx, 0) -= update;
            }
            multiply(&below, &inverse, &TC_AT(&lu->lower[i].xx, 0));
        }
    }
    return true;
}

/* A complex number, or a column of a block, in one register. */
typedef double pair __attribute__((vector_size(2 * sizeof(double)), aligned(8), may_alias));

TC_INLINE pair apply(const tc_block *block, pair x) {
    return *(const pair *)&block->xx * x[0] + *(const pair *)&block->xy * x[1];
}

TC_INLINE pair apply_transposed(const tc_block *block, pair x) {
    return (pair){block->xx, block->xy} * x[0] + (pair){block->yx, block->yy} * x[1];
}

TC_VECTORISED static void solve(void *state, double complex *vector) {
    const tree_lu lu = *(tree_lu *)state;
    pair *x = (pair *)vector;
    for (int l = 0; l < lu.link_count; l++)
        x[lu.links[l].neighbour] -= apply(&lu.lower[l], x[lu.links[l].pivot]);
    for (int node = 1; node < lu.size; node++)
        x[node] = apply(&lu.diagonal[node], x[node]);
    for (int l = lu.link_count - 1; l >= 0; l--)
        x[lu.links[l].pivot] -= apply(&lu.upper[l], x[lu.links[l].neighbour]);
}

TC_VECTORISED static void solve_transposed(void *state, double complex *vector) {
    const tree_lu lu = *(tree_lu *)state;
    pair *x = (pair *)vector;
    for (int l = 0; l < lu.link_count; l++)
        x[lu.links[l].neighbour] -= apply_transposed(&lu.upper[l], x[lu.links[l].pivot]);
    for (int node = 1; node < lu.size; node++)
        x[node] = apply_transposed(&lu.diagonal[node], x[node]);
    for (int l = lu.link_count - 1; l >= 0; l--)
        x[lu.links[l].pivot] -= apply_transposed(&lu.lower[l], x[lu.links[l].neighbour]);
}

/* to -= block from, for every right-hand side */
TC_INLINE void eliminate(double *to, tc_block block, const double *from, int stride) {
    for (int c = 0; c < stride; c += TC_LANES) {
        tc_lanes re = TC_AT(from, c);
        tc_lanes im = TC_AT(from, stride + c);
        TC_AT(to, c) -= block.xx * re + block.xy * im;
        TC_AT(to, stride + c) -= block.yx * re + block.yy * im;
    }
}

TC_VECTORISED static void solve_many(void *state, double *rows, int stride) {
    const tree_lu lu = *(tree_lu *)state;
    int width = 2 * stride;
    for (int l = 0; l < lu.link_count; l++)
        eliminate(TC_ROW(rows, lu.links[l].neighbour, width), lu.lower[l],
                  TC_ROW(rows, lu.links[l].pivot, width), stride);
    for (int k = lu.size - 1; k >= 0; k--) {
        double *x = TC_ROW(rows, lu.order[k], width);
        tc_block inverse = lu.diagonal[lu.order[k]];
        for (int c = 0; c < stride; c += TC_LANES) {
            tc_lanes re = TC_AT(x, c);
            tc_lanes im = TC_AT(x, stride + c);
            TC_AT(x, c) = inverse.xx * re + inverse.xy * im;
            TC_AT(x, stride + c) = inverse.yx * re + inverse.yy * im;
        }
        for (int l = lu.first_link[k]; l < lu.first_link[k + 1]; l++)
            eliminate(x, lu.upper[l], TC_ROW(rows, lu.links[l].neighbour, width), stride);
    }
}

static void forget(void *state) {
    (void)state; /* The pattern alone decides the order. */
}

const tc_lu_backend tc_lu_tree = {"tree", create, factor, solve, solve_transposed, solve_many, forget};
