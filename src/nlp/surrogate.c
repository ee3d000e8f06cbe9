/* The anchors: making one, and choosing among them. */
#include "nlp/surrogate.h"

#include <assert.h>

enum { MOST_ANCHORS = 32, MOST_ANCHOR_BYTES = 64 << 20 };

/* Room in the pool for the rows that must hold. */
enum { LEAST_POOL = 200, POOL_PER_VARIABLE = 20 };

static void create_anchors(tc_surrogate *surrogate, tc_arena *arena) {
    tc_problem *problem = surrogate->problem;
    size_t stride = (size_t)problem->stride;
    size_t entries = ((size_t)problem->row_capacity + (size_t)problem->turn_capacity + stride) * stride;
    surrogate->anchor_capacity =
        (int)tc_clamp((double)MOST_ANCHOR_BYTES / sizeof(double) / (double)entries, 1, MOST_ANCHORS);
    surrogate->anchors = TC_NEW(arena, tc_anchor, surrogate->anchor_capacity);
    for (int a = 0; a < surrogate->anchor_capacity; a++) {
        tc_anchor *anchor = &surrogate->anchors[a];
        tc_point_init(&anchor->point, arena, problem);
        tc_gradients_init(&anchor->gradients, arena, problem);
        anchor->hessian = TC_NEW(arena, double, stride *stride);
        anchor->multipliers = TC_NEW(arena, double, surrogate->capacity);
        anchor->effects = TC_NEW(arena, double, stride);
        anchor->locality = (tc_locality){.is_local = TC_NEW(arena, bool, stride),
                                         TC_NEW(arena, double, stride),
                                         TC_NEW(arena, double, stride)};
        anchor->slopes = TC_NEW(arena, double, stride);
    }
}

tc_surrogate *tc_surrogate_create(tc_arena *arena, tc_problem *problem) {
    tc_surrogate *surrogate = TC_NEW(arena, tc_surrogate, 1);
    int rows = problem->row_capacity;
    int groups = rows - problem->first_group_row;
    int capacity =
        groups + (int)tc_min(2 * problem->first_group_row, LEAST_POOL + POOL_PER_VARIABLE * problem->stride);
    surrogate->problem = problem;
    surrogate->capacity = capacity;
    create_anchors(surrogate, arena);
    tc_qp_init(&surrogate->qp, arena, problem->stride, capacity);
    surrogate->shortfall_work = tc_shortfall_create(arena, problem->stride);
    surrogate->false_curvatures = TC_NEW(arena, tc_false_curvature, 2 * capacity);
    surrogate->pool = TC_NEW(arena, tc_pooled, capacity);
    surrogate->places = TC_NEW(arena, int, 2 * rows);
    for (int constraint = 0; constraint < 2 * rows; constraint++)
        surrogate->places[constraint] = TC_NONE;
    surrogate->curved_places = TC_NEW(arena, int, capacity);
    surrogate->curved_rows = TC_NEW(arena, int, capacity);
    surrogate->curved_multipliers = TC_NEW(arena, double, capacity);
    surrogate->predicted = TC_NEW(arena, double, rows);
    surrogate->merit_weights = TC_NEW(arena, double, rows);
    surrogate->weighed_in = TC_NEW(arena, long, rows);
    surrogate->solve = 1;
    surrogate->scratch = TC_NEW(arena, double, problem->stride);
    surrogate->changes = TC_NEW(arena, double, capacity);
    return surrogate;
}

void tc_surrogate_forget_other_anchors(tc_surrogate *surrogate) {
    for (int a = 0; a < surrogate->anchor_capacity; a++)
        if (&surrogate->anchors[a] != surrogate->anchor)
            surrogate->anchors[a].last_used = 0;
}

static void forget_anchors(tc_surrogate *surrogate) {
    surrogate->newest = surrogate->anchor = NULL;
    tc_surrogate_forget_other_anchors(surrogate);
}

void tc_surrogate_reset(tc_surrogate *surrogate, bool warm) {
    forget_anchors(surrogate);
    surrogate->version = surrogate->problem->version;
    surrogate->qp.size = surrogate->problem->size;
    surrogate->objective_error_factor = TC_FIRST_OBJECTIVE_ERROR_FACTOR;
    tc_pool_reset(surrogate, warm);
}

TC_INLINE void load_gradient(tc_surrogate *surrogate) {
    tc_qp *qp = &surrogate->qp;
    for (int c = 0; c < qp->stride; c += TC_LANES)
        TC_AT(qp->gradient, c) =
            TC_AT(surrogate->anchor->gradients.network, c) + TC_AT(surrogate->problem->prices, c);
}

TC_INLINE void use_anchor(tc_surrogate *surrogate, tc_anchor *anchor) {
    surrogate->anchor = anchor;
    surrogate->qp.hessian = anchor->hessian;
    surrogate->qp.constant = -anchor->point.penalty; /* The QP's soft rows hold the whole penalty. */
    anchor->last_used = ++surrogate->clock;
    load_gradient(surrogate);
    tc_pool_load(surrogate);
}

static tc_anchor *least_used_anchor(const tc_surrogate *surrogate) {
    tc_anchor *anchor = surrogate->anchors;
    for (int a = 1; a < surrogate->anchor_capacity && anchor->last_used > 0; a++)
        if (surrogate->anchors[a].last_used < anchor->last_used)
            anchor = &surrogate->anchors[a];
    return anchor;
}

/* A variable that cannot move has no derivatives. Any curvature keeps the Hessian from being singular
 * for it. */
static void stiffen_fixed_variables(const tc_problem *problem, double *hessian) {
    for (int j = 0; j < problem->decision_count; j++)
        if (problem->lower[j] == problem->upper[j])
            hessian[j * problem->stride + j] = 1 + fabs(creal(problem->terms.source));
}

TC_VECTORISED bool tc_surrogate_anchor(tc_surrogate *surrogate, tc_point *point) {
    tc_problem *problem = surrogate->problem;
    assert(surrogate->version == problem->version);
    if (problem->request.goal == TC_GOAL_TOTAL_VIOLATION)
        tc_pool_group_broken(surrogate, point);
    tc_anchor *anchor = least_used_anchor(surrogate);
    if (!tc_problem_gradients(problem, point, &anchor->gradients)) {
        forget_anchors(surrogate);
        return false;
    }
    tc_point_copy(problem, &anchor->point, point);
    for (int place = 0; place < surrogate->qp.row_count; place++)
        anchor->multipliers[place] = surrogate->pool[place].next_multiplier;
    use_anchor(surrogate, anchor);
    surrogate->newest = anchor;
    tc_problem_hessian(problem, point, true, surrogate->curved_count, surrogate->curved_rows,
                       surrogate->curved_multipliers, anchor->hessian);
    stiffen_fixed_variables(problem, anchor->hessian);
    tc_surrogate_measure_anchor(surrogate);
    return true;
}

TC_INLINE double squared_distance(const tc_anchor *anchor, const double *x, int stride) {
    tc_lanes sum = {0};
    for (int c = 0; c < stride; c += TC_LANES) {
        tc_lanes change = TC_AT(anchor->effects, c) * (TC_AT(x, c) - TC_AT(anchor->point.x, c));
        sum += change * change;
    }
    return sum[0] + sum[1] + sum[2] + sum[3];
}

TC_VECTORISED bool tc_surrogate_recall(tc_surrogate *surrogate, const double *x, int rank) {
    assert(surrogate->version == surrogate->problem->version);
    double distances[MOST_ANCHORS] = {0};
    int count = 0;
    for (int a = 0; a < surrogate->anchor_capacity; a++) {
        const tc_anchor *anchor = &surrogate->anchors[a];
        distances[a] = anchor->last_used > 0 ? squared_distance(anchor, x, surrogate->qp.stride) : INFINITY;
        count += anchor->last_used > 0;
    }
    if (rank >= count)
        return false;
    int nearest = 0;
    for (int round = 0; round <= rank; round++) {
        for (int a = 0; a < surrogate->anchor_capacity; a++)
            if (distances[a] < distances[nearest])
                nearest = a;
        distances[nearest] = INFINITY;
    }
    if (&surrogate->anchors[nearest] != surrogate->anchor)
        use_anchor(surrogate, &surrogate->anchors[nearest]);
    return true;
}

void tc_surrogate_set_box(tc_surrogate *surrogate, const double *lower, const double *upper,
                          const double *start) {
    assert(surrogate->anchor && surrogate->version == surrogate->problem->version);
    tc_qp *qp = &surrogate->qp;
    const double *anchor = surrogate->anchor->point.x;
    for (int j = 0; j < qp->size; j++) {
        qp->lower[j] = lower[j] - anchor[j];
        qp->upper[j] = upper[j] - anchor[j];
        qp->start[j] = start[j] - anchor[j];
    }
}
