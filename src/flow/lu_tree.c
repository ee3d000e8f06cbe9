/* Block LU without pivoting, eliminating the feeder from its leaves inwards.
 *
 * An admittance matrix needs no row exchanges. The factors are A = L D U with unit triangles, and D is kept
 * inverted. */
#include "flow/elimination.h"

/* Past this many block updates per node the network is a mesh, and KLU's pivoting is worth its price. */
enum { MOST_UPDATES_PER_NODE = 48 };

typedef struct {
    tc_elimination plan;
    int entry_count;
    tc_block *blocks; /* diagonal, lower and upper in one array, which `destinations` and `targets` index */
    tc_block *diagonal, *lower, *upper;
    int *destinations; /* Per entry of the pattern. */
    int *targets;      /* Per pair of links of a pivot: the block that their product updates. */
} tree_lu;

static int block_index(const tc_elimination *plan, int row, int column) {
    if (row == column)
        return row;
    if (plan->place[row] > plan->place[column])
        return plan->size + tc_elimination_link(plan, column, row);
    return plan->size + plan->link_count + tc_elimination_link(plan, row, column);
}

static void *create(tc_arena *arena, const tc_pattern *pattern) {
    tree_lu *lu = TC_NEW(arena, tree_lu, 1);
    const tc_elimination *plan = &lu->plan;
    if (!tc_elimination_plan(&lu->plan, arena, pattern, NULL, (double)MOST_UPDATES_PER_NODE * pattern->size))
        return NULL;
    lu->entry_count = pattern->start[pattern->size];
    lu->blocks = TC_NEW(arena, tc_block, plan->size + 2 * plan->link_count);
    lu->diagonal = lu->blocks;
    lu->lower = lu->diagonal + plan->size;
    lu->upper = lu->lower + plan->link_count;
    lu->destinations = TC_NEW(arena, int, lu->entry_count);
    for (int column = 0; column < plan->size; column++)
        for (int e = pattern->start[column]; e < pattern->start[column + 1]; e++)
            lu->destinations[e] = block_index(plan, pattern->rows[e], column);
    int *target = lu->targets = TC_NEW(arena, int, plan->updates);
    for (int k = 0; k < plan->size; k++)
        for (int i = plan->first_link[k]; i < plan->first_link[k + 1]; i++)
            for (int j = plan->first_link[k]; j < plan->first_link[k + 1]; j++)
                *target++ = block_index(plan, plan->links[i].neighbour, plan->links[j].neighbour);
    return lu;
}

/* A block's entries are in the order xx, yx, xy, yy. This is the left factor of a product, each
 * column twice. */
typedef struct {
    tc_lanes first, second;
} doubled;

TC_INLINE doubled double_columns(const tc_block *a) {
    tc_lanes whole = TC_AT(&a->xx, 0);
    return (doubled){__builtin_shufflevector(whole, whole, 0, 1, 0, 1),
                     __builtin_shufflevector(whole, whole, 2, 3, 2, 3)};
}

/* A macro, since a function would return its vector in another way on each kind of processor. */
#define PRODUCT(left, right)                                                                                 \
    ((left).first * __builtin_shufflevector(right, right, 0, 0, 2, 2) +                                      \
     (left).second * __builtin_shufflevector(right, right, 1, 1, 3, 3))

TC_VECTORISED static bool factor(void *state, const tc_block *blocks) {
    const tree_lu lu = *(tree_lu *)state;
    memset(lu.lower, 0, 2 * (size_t)lu.plan.link_count * sizeof *lu.lower);
    for (int e = 0; e < lu.entry_count; e++)
        TC_AT(&lu.blocks[lu.destinations[e]].xx, 0) = TC_AT(&blocks[e].xx, 0);
    lu.diagonal[0] = (tc_block){1, 0, 0, 1};

    const int *target = lu.targets;
    for (int k = 0; k < lu.plan.size; k++) {
        tc_block *d = &lu.diagonal[lu.plan.order[k]];
        double scale = 1 / (d->xx * d->yy - d->xy * d->yx);
        if (!isfinite(scale) || scale == 0)
            return false;
        tc_lanes inverse = scale * (tc_lanes){d->yy, -d->yx, -d->xy, d->xx};
        TC_AT(&d->xx, 0) = inverse;
        int first = lu.plan.first_link[k];
        int end = lu.plan.first_link[k + 1];
        doubled left = double_columns(d);
        for (int j = first; j < end; j++)
            TC_AT(&lu.upper[j].xx, 0) = PRODUCT(left, TC_AT(&lu.upper[j].xx, 0));
        for (int i = first; i < end; i++) {
            left = double_columns(&lu.lower[i]);
            for (int j = first; j < end; j++)
                TC_AT(&lu.blocks[*target++].xx, 0) -= PRODUCT(left, TC_AT(&lu.upper[j].xx, 0));
            TC_AT(&lu.lower[i].xx, 0) = PRODUCT(left, inverse);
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
    for (int l = 0; l < lu.plan.link_count; l++)
        x[lu.plan.links[l].neighbour] -= apply(&lu.lower[l], x[lu.plan.links[l].pivot]);
    for (int node = 1; node < lu.plan.size; node++)
        x[node] = apply(&lu.diagonal[node], x[node]);
    for (int l = lu.plan.link_count - 1; l >= 0; l--)
        x[lu.plan.links[l].pivot] -= apply(&lu.upper[l], x[lu.plan.links[l].neighbour]);
}

TC_VECTORISED static void solve_transposed(void *state, double complex *vector) {
    const tree_lu lu = *(tree_lu *)state;
    pair *x = (pair *)vector;
    for (int l = 0; l < lu.plan.link_count; l++)
        x[lu.plan.links[l].neighbour] -= apply_transposed(&lu.upper[l], x[lu.plan.links[l].pivot]);
    for (int node = 1; node < lu.plan.size; node++)
        x[node] = apply_transposed(&lu.diagonal[node], x[node]);
    for (int l = lu.plan.link_count - 1; l >= 0; l--)
        x[lu.plan.links[l].pivot] -= apply_transposed(&lu.lower[l], x[lu.plan.links[l].neighbour]);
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

TC_INLINE void solve_rows(const tree_lu lu, double *rows, int stride) {
    int width = 2 * stride;
    for (int l = 0; l < lu.plan.link_count; l++)
        eliminate(TC_ROW(rows, lu.plan.links[l].neighbour, width), lu.lower[l],
                  TC_ROW(rows, lu.plan.links[l].pivot, width), stride);
    for (int k = lu.plan.size - 1; k >= 0; k--) {
        double *x = TC_ROW(rows, lu.plan.order[k], width);
        tc_block inverse = lu.diagonal[lu.plan.order[k]];
        for (int c = 0; c < stride; c += TC_LANES) {
            tc_lanes re = TC_AT(x, c);
            tc_lanes im = TC_AT(x, stride + c);
            TC_AT(x, c) = inverse.xx * re + inverse.xy * im;
            TC_AT(x, stride + c) = inverse.yx * re + inverse.yy * im;
        }
        for (int l = lu.plan.first_link[k]; l < lu.plan.first_link[k + 1]; l++)
            eliminate(x, lu.upper[l], TC_ROW(rows, lu.plan.links[l].neighbour, width), stride);
    }
}

/* A constant width lets the compiler unroll the usual cases. */
TC_VECTORISED static void solve_many(void *state, double *rows, int stride) {
    const tree_lu *lu = state;
    TC_WITH_STRIDE(stride, solve_rows(*lu, rows, stride));
}

static void forget(void *state) {
    (void)state; /* The pattern alone decides the order. */
}

const tc_lu_backend tc_lu_tree = {create, factor, solve, solve_transposed, solve_many, forget};
