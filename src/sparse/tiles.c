#include "sparse/tiles.h"

/* Aligned, so that no row straddles two lines of the cache. */
static tc_tile *new_tiles(tc_arena *arena, int count) {
    char *bytes = tc_alloc(arena, (size_t)count + 1, sizeof(tc_tile));
    return (tc_tile *)(bytes + (-(uintptr_t)bytes & (sizeof(tc_tile) - 1)));
}

void tc_tiles_init(tc_tiles *matrix, tc_arena *arena, const tc_pattern *pattern, const bool *waits) {
    const tc_elimination *plan = &matrix->plan;
    tc_elimination_plan(&matrix->plan, arena, pattern, waits, INFINITY);
    int most_links = 0;
    for (int k = 0; k < plan->size; k++)
        most_links = (int)tc_max(plan->first_link[k + 1] - plan->first_link[k], most_links);
    matrix->diagonal = new_tiles(arena, plan->size);
    matrix->upper = new_tiles(arena, plan->link_count);
    matrix->scratch = new_tiles(arena, most_links);
}

/* Jacobi's rule counts the changes of sign along the leading minors. A node's first ones may be 0, and
 * interlacing settles the count without them. */
TC_INLINE int count_negative(double first, double second, double third, double determinant) {
    bool is_definite = second > 0; /* The leading 2x2 part. */
    if (determinant < 0)
        return (is_definite ? first < 0 : third > 0) ? 3 : 1;
    if (is_definite && first * third > 0)
        return first > 0 ? 0 : 4;
    return 2;
}

/* Reads the upper triangle, and returns the number of negative eigenvalues. By cofactors, whose rounding does
 * not depend on the scales of the lanes. Those differ by many orders. */
TC_INLINE int invert(tc_tile *tile) {
    double(*a)[TC_LANES] = tile->at;
    /* The 2x2 minors of the upper two rows and of the lower two, by their columns. */
    double up01 = a[0][0] * a[1][1] - a[0][1] * a[0][1];
    double up02 = a[0][0] * a[1][2] - a[0][1] * a[0][2];
    double up03 = a[0][0] * a[1][3] - a[0][1] * a[0][3];
    double up12 = a[0][1] * a[1][2] - a[1][1] * a[0][2];
    double up13 = a[0][1] * a[1][3] - a[1][1] * a[0][3];
    double up23 = a[0][2] * a[1][3] - a[1][2] * a[0][3];
    double low02 = a[0][2] * a[2][3] - a[0][3] * a[2][2];
    double low03 = a[0][2] * a[3][3] - a[0][3] * a[2][3];
    double low12 = a[1][2] * a[2][3] - a[1][3] * a[2][2];
    double low13 = a[1][2] * a[3][3] - a[1][3] * a[2][3];
    double low23 = a[2][2] * a[3][3] - a[2][3] * a[2][3];
    double determinant =
        up01 * low23 - up02 * low13 + up03 * low12 + up12 * low03 - up13 * low02 + up23 * up23;
    double scale = 1 / determinant;
    if (!isfinite(scale) || scale == 0)
        return TC_SINGULAR;
    double c00 = a[1][1] * low23 - a[1][2] * low13 + a[1][3] * low12;
    double c01 = a[0][2] * low13 - a[0][1] * low23 - a[0][3] * low12;
    double c02 = a[1][3] * up23 - a[2][3] * up13 + a[3][3] * up12;
    double c03 = a[2][2] * up13 - a[1][2] * up23 - a[2][3] * up12;
    double c11 = a[0][0] * low23 - a[0][2] * low03 + a[0][3] * low02;
    double c12 = a[2][3] * up03 - a[0][3] * up23 - a[3][3] * up02;
    double c13 = a[0][2] * up23 - a[2][2] * up03 + a[2][3] * up02;
    double c22 = a[0][3] * up13 - a[1][3] * up03 + a[3][3] * up01;
    double c23 = a[1][2] * up03 - a[0][2] * up13 - a[2][3] * up01;
    double c33 = a[0][2] * up12 - a[1][2] * up02 + a[2][2] * up01;
    int negative = count_negative(a[0][0], up01, c33, determinant);
    TC_AT(a[0], 0) = scale * (tc_lanes){c00, c01, c02, c03};
    TC_AT(a[1], 0) = scale * (tc_lanes){c01, c11, c12, c13};
    TC_AT(a[2], 0) = scale * (tc_lanes){c02, c12, c22, c23};
    TC_AT(a[3], 0) = scale * (tc_lanes){c03, c13, c23, c33};
    return negative;
}

/* The sum of the tile's rows with these weights. */
#define COMBINE(tile, w0, w1, w2, w3)                                                                        \
    (((w0)*TC_AT((tile)->at[0], 0) + (w1)*TC_AT((tile)->at[1], 0)) +                                         \
     ((w2)*TC_AT((tile)->at[2], 0) + (w3)*TC_AT((tile)->at[3], 0)))

/* Row `row` of a' b. */
#define PRODUCT_ROW(a, b, row) COMBINE(b, (a)->at[0][row], (a)->at[1][row], (a)->at[2][row], (a)->at[3][row])

TC_INLINE void subtract_product(tc_tile *restrict to, const tc_tile *restrict a, const tc_tile *restrict b) {
    for (int row = 0; row < TC_LANES; row++)
        TC_AT(to->at[row], 0) -= PRODUCT_ROW(a, b, row);
}

/* Multiplies the pivot's links by its inverse, and keeps what they were in the scratch. */
TC_INLINE int divide(tc_tiles *matrix, tc_tile *pivot, tc_tile *upper, int count) {
    for (int i = 0; i < count; i++)
        for (int row = 0; row < TC_LANES; row++)
            TC_AT(matrix->scratch[i].at[row], 0) = TC_AT(upper[i].at[row], 0);
    int negative = invert(pivot);
    for (int i = 0; i < count; i++)
        for (int row = 0; row < TC_LANES; row++)
            TC_AT(upper[i].at[row], 0) = PRODUCT_ROW(pivot, &matrix->scratch[i], row);
    return negative;
}

/* A pivot's later links are links of its earlier neighbours too, and in the same order. */
TC_INLINE void update_neighbours(tc_tiles *matrix, int first, int count) {
    const tc_elimination *plan = &matrix->plan;
    const tc_pivot_link *links = plan->links + first;
    const tc_tile *upper = matrix->upper + first;
    for (int i = 0; i < count; i++) {
        subtract_product(&matrix->diagonal[links[i].neighbour], &matrix->scratch[i], &upper[i]);
        int target = plan->first_link[plan->place[links[i].neighbour]];
        for (int j = i + 1; j < count; j++) {
            while (plan->links[target].neighbour != links[j].neighbour)
                target++;
            subtract_product(&matrix->upper[target], &matrix->scratch[i], &upper[j]);
        }
    }
}

TC_VECTORISED int tc_tiles_factor(tc_tiles *matrix) {
    const tc_elimination *plan = &matrix->plan;
    int negative = 0;
    for (int place = 0; place < plan->size; place++) {
        int pivot = plan->order[place];
        int first = plan->first_link[place];
        int count = plan->first_link[place + 1] - first;
        int own = pivot == 0 ? 0 : divide(matrix, &matrix->diagonal[pivot], matrix->upper + first, count);
        if (own == TC_SINGULAR)
            return TC_SINGULAR;
        negative += own;
        update_neighbours(matrix, first, count);
    }
    return negative;
}

TC_VECTORISED void tc_tiles_solve(const tc_tiles *matrix, double *x) {
    const tc_elimination plan = matrix->plan;
    for (int place = 0; place < plan.size; place++) {
        double *own = TC_ROW(x, plan.order[place], TC_LANES);
        tc_lanes w = TC_AT(own, 0);
        for (int l = plan.first_link[place]; l < plan.first_link[place + 1]; l++)
            TC_AT(TC_ROW(x, plan.links[l].neighbour, TC_LANES), 0) -=
                COMBINE(&matrix->upper[l], w[0], w[1], w[2], w[3]);
        TC_AT(own, 0) = COMBINE(&matrix->diagonal[plan.order[place]], w[0], w[1], w[2], w[3]);
    }
    for (int place = plan.size - 1; place >= 0; place--) {
        tc_lanes sums[TC_LANES] = {{0}};
        for (int l = plan.first_link[place]; l < plan.first_link[place + 1]; l++)
            for (int row = 0; row < TC_LANES; row++)
                sums[row] += TC_AT(matrix->upper[l].at[row], 0) *
                             TC_AT(TC_ROW(x, plan.links[l].neighbour, TC_LANES), 0);
        tc_lanes total = {0};
        for (int lane = 0; lane < TC_LANES; lane++)
            total += (tc_lanes){sums[0][lane], sums[1][lane], sums[2][lane], sums[3][lane]};
        TC_AT(TC_ROW(x, plan.order[place], TC_LANES), 0) -= total;
    }
    tc_zero(x, TC_LANES);
}

/* U^-T a is 0 but on the paths from a's tiles to the root of the elimination tree. */
typedef struct {
    int form;
    double lanes[TC_LANES];
} passing;

typedef struct {
    passing *items;
    int count;
} traffic;

static double *lanes_of(tc_arena *arena, traffic *through, int form) {
    for (int i = 0; i < through->count; i++)
        if (through->items[i].form == form)
            return through->items[i].lanes;
    passing *added = TC_PUSH(arena, through->items, through->count);
    added->form = form;
    return added->lanes;
}

TC_VECTORISED void tc_tiles_project_inverse(const tc_tiles *matrix, tc_arena *arena, const tc_form *forms,
                                            int count, double *projected) {
    const tc_elimination *plan = &matrix->plan;
    tc_arena *scratch = tc_arena_create(arena);
    traffic *through = TC_NEW(scratch, traffic, plan->size);
    for (int f = 0; f < count; f++)
        for (int i = 0; i < forms[f].count; i++)
            TC_AT(lanes_of(scratch, &through[forms[f].terms[i].tile], f), 0) +=
                TC_AT(forms[f].terms[i].lanes, 0);
    tc_zero(projected, count * count);
    for (int place = 0; place < plan->size; place++) {
        const traffic here = through[plan->order[place]];
        for (int i = 0; i < here.count; i++) {
            const double *w = here.items[i].lanes;
            int form = here.items[i].form;
            for (int l = plan->first_link[place]; l < plan->first_link[place + 1]; l++)
                TC_AT(lanes_of(scratch, &through[plan->links[l].neighbour], form), 0) -=
                    COMBINE(&matrix->upper[l], w[0], w[1], w[2], w[3]);
            tc_lanes scaled = COMBINE(&matrix->diagonal[plan->order[place]], w[0], w[1], w[2], w[3]);
            for (int j = 0; j < here.count; j++)
                TC_ROW(projected, form, count)
            [here.items[j].form] += tc_dot((const double *)&scaled, here.items[j].lanes, TC_LANES);
        }
    }
    tc_arena_destroy(scratch);
}
