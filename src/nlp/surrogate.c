#include "nlp/surrogate.h"

#include "base/lapack.h"

/* A meter's constraint leaves the pool once it has had no multiplier for this many periods. */
enum { MOST_IDLE_PERIODS = 30 };

enum { MOST_ANCHORS = 32, MOST_ANCHOR_BYTES = 64 << 20 };

/* From this many entries on, BLAS multiplies all the rows by a step faster than the inline loop. */
enum { BLAS_ENTRIES = 1024 };

#define WEAKEST_ROW 1e-5 /* A row that responds less than this to every control is not scaled up further. */
/* A tap of one of n parallel transformers moves a voltage by c, and bends it by n c^2. */
#define FIRST_ROW_ERROR_FACTOR 4.0
#define FIRST_OBJECTIVE_ERROR_FACTOR 2.0

static void create_anchors(tc_surrogate *surrogate, tc_arena *arena) {
    const tc_problem *problem = surrogate->problem;
    size_t stride = (size_t)problem->stride;
    size_t entries = (size_t)problem->row_count * stride;
    double wanted = (double)MOST_ANCHOR_BYTES / sizeof(double) / (double)(entries + stride * stride);
    surrogate->anchor_capacity = (int)tc_clamp(wanted, 1, MOST_ANCHORS);
    surrogate->anchors = TC_NEW(arena, tc_anchor, surrogate->anchor_capacity);
    for (tc_anchor *anchor = surrogate->anchors; anchor < surrogate->anchors + surrogate->anchor_capacity;
         anchor++) {
        tc_point_init(&anchor->point, arena, problem);
        anchor->gradient = TC_NEW(arena, double, stride);
        anchor->hessian = TC_NEW(arena, double, stride *stride);
        anchor->row_gradients = TC_NEW(arena, double, entries);
        anchor->voltage_effect = TC_NEW(arena, double, stride);
        anchor->multipliers = TC_NEW(arena, double, surrogate->capacity);
    }
}

tc_surrogate *tc_surrogate_create(tc_arena *arena, tc_problem *problem) {
    tc_surrogate *surrogate = TC_NEW(arena, tc_surrogate, 1);
    int capacity = (int)tc_min(2 * problem->row_count, 200 + 20 * problem->stride);
    surrogate->problem = problem;
    surrogate->capacity = capacity;
    create_anchors(surrogate, arena);
    tc_qp_init(&surrogate->qp, arena, problem->stride, capacity);
    surrogate->pooled = TC_NEW(arena, bool, 2 * problem->row_count);
    surrogate->constraints = TC_NEW(arena, int, capacity);
    surrogate->next_multipliers = TC_NEW(arena, double, capacity);
    surrogate->idle_periods = TC_NEW(arena, int, capacity);
    surrogate->row_error_factors = TC_NEW(arena, double, capacity);
    surrogate->curved_places = TC_NEW(arena, int, capacity);
    surrogate->curved_rows = TC_NEW(arena, int, capacity);
    surrogate->curved_multipliers = TC_NEW(arena, double, capacity);
    surrogate->predicted = TC_NEW(arena, double, problem->row_count);
    surrogate->merit_weights = TC_NEW(arena, double, problem->row_count);
    surrogate->weighed_in = TC_NEW(arena, long, problem->row_count);
    surrogate->solve = 1;
    surrogate->scratch = TC_NEW(arena, double, problem->stride);
    surrogate->changes = TC_NEW(arena, double, capacity);
    return surrogate;
}

static double sign_of(int constraint) {
    return constraint % 2 ? -1 : 1;
}

/* Positive when the constraint is violated. */
static double excess_of(const tc_problem *problem, int constraint, double value, double extra) {
    int row = constraint / 2;
    double beyond = constraint % 2 ? problem->row_lower[row] - value : value - problem->row_upper[row];
    return beyond - tc_problem_elasticity(problem, row) * extra;
}

static double extra_of(const tc_problem *problem, const double *x) {
    return x[problem->network->control_count];
}

TC_INLINE double weight_of(const tc_surrogate *surrogate, int row) {
    int stride = surrogate->problem->stride;
    const double *gradient = TC_ROW(surrogate->anchor->row_gradients, row, stride);
    double squared =
        tc_dot(gradient, gradient, stride) + tc_square(tc_problem_elasticity(surrogate->problem, row));
    return 1 / tc_max(sqrt(squared), WEAKEST_ROW);
}

double tc_surrogate_merit_weight(tc_surrogate *surrogate, int row) {
    if (surrogate->weighed_in[row] != surrogate->solve) {
        surrogate->weighed_in[row] = surrogate->solve;
        surrogate->merit_weights[row] = weight_of(surrogate, row);
    }
    return surrogate->merit_weights[row];
}

static void set_limit(tc_surrogate *surrogate, int place, const tc_point *point) {
    int constraint = surrogate->constraints[place];
    surrogate->qp.limits[place] = -excess_of(surrogate->problem, constraint, point->rows[constraint / 2],
                                             extra_of(surrogate->problem, point->x));
}

TC_INLINE void load_row(tc_surrogate *surrogate, int place) {
    const tc_problem *problem = surrogate->problem;
    int constraint = surrogate->constraints[place];
    const double *gradient = TC_ROW(surrogate->anchor->row_gradients, constraint / 2, problem->stride);
    double *row = TC_ROW(surrogate->qp.rows, place, problem->stride);
    for (int c = 0; c < problem->stride; c += TC_LANES)
        TC_AT(row, c) = sign_of(constraint) * TC_AT(gradient, c);
    if (problem->goal == TC_GOAL_VIOLATION)
        row[problem->extra] = -tc_problem_elasticity(problem, constraint / 2);
    surrogate->qp.weights[place] = weight_of(surrogate, constraint / 2);
    set_limit(surrogate, place, &surrogate->anchor->point);
}

static void list_curved(tc_surrogate *surrogate) {
    surrogate->curved_count = 0;
    for (int place = 0; place < surrogate->qp.row_count; place++) {
        if (surrogate->anchor->multipliers[place] == 0)
            continue;
        int constraint = surrogate->constraints[place];
        surrogate->curved_places[surrogate->curved_count] = place;
        surrogate->curved_rows[surrogate->curved_count] = constraint / 2;
        surrogate->curved_multipliers[surrogate->curved_count++] =
            sign_of(constraint) * surrogate->anchor->multipliers[place];
    }
}

/* The last constraint takes the place of the one that leaves. Only the present anchor follows the change. */
static void evict(tc_surrogate *surrogate, int place) {
    int last = --surrogate->qp.row_count;
    surrogate->pooled[surrogate->constraints[place]] = false;
    surrogate->constraints[place] = surrogate->constraints[last];
    surrogate->next_multipliers[place] = surrogate->next_multipliers[last];
    surrogate->idle_periods[place] = surrogate->idle_periods[last];
    surrogate->row_error_factors[place] = surrogate->row_error_factors[last];
    if (surrogate->anchor)
        surrogate->anchor->multipliers[place] = surrogate->anchor->multipliers[last];
    surrogate->qp.version++;
}

static void forget_other_anchors(tc_surrogate *surrogate) {
    for (tc_anchor *anchor = surrogate->anchors; anchor < surrogate->anchors + surrogate->anchor_capacity;
         anchor++)
        if (anchor != surrogate->anchor)
            anchor->last_used = 0;
}

static void pool(tc_surrogate *surrogate, int constraint) {
    int place = surrogate->qp.row_count++;
    surrogate->pooled[constraint] = true;
    surrogate->constraints[place] = constraint;
    surrogate->next_multipliers[place] = 0;
    surrogate->idle_periods[place] = 0;
    surrogate->row_error_factors[place] = FIRST_ROW_ERROR_FACTOR;
    for (int a = 0; a < surrogate->anchor_capacity; a++)
        surrogate->anchors[a].multipliers[place] = 0;
    if (surrogate->anchor)
        load_row(surrogate, place);
}

void tc_surrogate_reset(tc_surrogate *surrogate, bool warm) {
    const tc_problem *problem = surrogate->problem;
    surrogate->anchor = NULL;
    surrogate->newest = NULL;
    forget_other_anchors(surrogate);
    surrogate->qp.size = problem->size;
    surrogate->objective_error_factor = FIRST_OBJECTIVE_ERROR_FACTOR;
    int meters = tc_meter_count(problem->network);
    for (int place = surrogate->qp.row_count - 1; place >= 0; place--) {
        int constraint = surrogate->constraints[place];
        bool idle = constraint / 2 < meters && ++surrogate->idle_periods[place] > MOST_IDLE_PERIODS;
        surrogate->row_error_factors[place] =
            tc_max(surrogate->row_error_factors[place] / 2, FIRST_ROW_ERROR_FACTOR);
        if (!warm || idle || isinf(excess_of(problem, constraint, 0, 0)))
            evict(surrogate, place);
    }
    for (int row = meters; row < problem->row_count; row++) {
        bool applies = tc_problem_row_kind(problem, row) != TC_ROW_REACTIVE || problem->extra != TC_NONE;
        if (applies && !surrogate->pooled[2 * (size_t)row] && surrogate->qp.row_count < surrogate->capacity)
            pool(surrogate, 2 * row);
    }
}

TC_INLINE void measure_voltage_effects(tc_surrogate *surrogate) {
    const tc_problem *problem = surrogate->problem;
    int stride = problem->stride;
    double *restrict effect = surrogate->anchor->voltage_effect;
    tc_zero(effect, stride);
    for (int node = 1; node < problem->network->node_count; node++) {
        const double *restrict dv = TC_ROW(problem->sensitivity->dv, node, 2 * stride);
        for (int c = 0; c < stride; c += TC_LANES)
            for (int j = c; j < c + TC_LANES; j++)
                effect[j] = tc_max(dv[j] * dv[j] + dv[stride + j] * dv[stride + j], effect[j]);
    }
    for (int j = 0; j < stride; j++)
        effect[j] = sqrt(effect[j]);
}

TC_INLINE void use_anchor(tc_surrogate *surrogate, tc_anchor *anchor) {
    surrogate->anchor = anchor;
    surrogate->qp.gradient = anchor->gradient;
    surrogate->qp.hessian = anchor->hessian;
    surrogate->qp.version++;
    anchor->last_used = ++surrogate->clock;
    for (int place = 0; place < surrogate->qp.row_count; place++)
        load_row(surrogate, place);
    list_curved(surrogate);
}

TC_VECTORISED bool tc_surrogate_anchor(tc_surrogate *surrogate, const tc_point *point) {
    tc_problem *problem = surrogate->problem;
    tc_anchor *anchor = surrogate->anchors;
    for (int a = 1; a < surrogate->anchor_capacity && anchor->last_used > 0; a++)
        if (surrogate->anchors[a].last_used < anchor->last_used)
            anchor = &surrogate->anchors[a];
    if (!tc_problem_gradients(problem, point, anchor->gradient, anchor->row_gradients)) {
        surrogate->newest = surrogate->anchor = NULL;
        forget_other_anchors(surrogate);
        return false;
    }
    tc_point_copy(problem, &anchor->point, point);
    tc_copy(anchor->multipliers, surrogate->next_multipliers, surrogate->qp.row_count);
    use_anchor(surrogate, anchor);
    surrogate->newest = anchor;
    measure_voltage_effects(surrogate);
    tc_problem_hessian(problem, point, true, surrogate->curved_count, surrogate->curved_rows,
                       surrogate->curved_multipliers, anchor->hessian);
    return true;
}

TC_VECTORISED bool tc_surrogate_recall(tc_surrogate *surrogate, const double *x, int rank) {
    double distances[MOST_ANCHORS];
    int count = 0; /* Anchors fill their array from its start. */
    for (; count < surrogate->anchor_capacity && surrogate->anchors[count].last_used > 0; count++) {
        const tc_anchor *anchor = &surrogate->anchors[count];
        tc_lanes sum = {0};
        for (int c = 0; c < surrogate->qp.stride; c += TC_LANES) {
            tc_lanes change = TC_AT(anchor->voltage_effect, c) * (TC_AT(x, c) - TC_AT(anchor->point.x, c));
            sum += change * change;
        }
        distances[count] = sum[0] + sum[1] + sum[2] + sum[3];
    }
    if (rank >= count)
        return false;
    int nearest = 0;
    for (int round = 0; round <= rank; round++) {
        for (int a = 0; a < count; a++)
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
    tc_qp *qp = &surrogate->qp;
    const double *anchor = surrogate->anchor->point.x;
    for (int j = 0; j < qp->size; j++) {
        qp->lower[j] = lower[j] - anchor[j];
        qp->upper[j] = upper[j] - anchor[j];
        qp->start[j] = start[j] - anchor[j];
    }
}

void tc_surrogate_set_limits(tc_surrogate *surrogate, const tc_point *point, const double *step) {
    tc_qp *qp = &surrogate->qp;
    for (int place = 0; place < qp->row_count; place++) {
        set_limit(surrogate, place, point ? point : &surrogate->anchor->point);
        if (step)
            qp->limits[place] += tc_dot(TC_ROW(qp->rows, place, qp->stride), step, qp->stride);
    }
}

/* Empties a full pool of the constraints that are slack after `step` and shape no Hessian. */
static void make_room(tc_surrogate *surrogate, const double *step) {
    tc_qp *qp = &surrogate->qp;
    forget_other_anchors(surrogate);
    for (int place = qp->row_count - 1; place >= 0; place--) {
        double slack = qp->limits[place] - tc_dot(TC_ROW(qp->rows, place, qp->stride), step, qp->stride);
        bool is_meter = surrogate->constraints[place] / 2 < tc_meter_count(surrogate->problem->network);
        if (is_meter && surrogate->anchor->multipliers[place] == 0 && slack * qp->weights[place] > 1e-6)
            evict(surrogate, place);
    }
    for (int place = 0; place < qp->row_count; place++)
        load_row(surrogate, place);
    list_curved(surrogate);
}

TC_INLINE void predict_rows(tc_surrogate *surrogate, const double *step) {
    int stride = surrogate->problem->stride;
    int rows = surrogate->problem->row_count;
    if ((long)rows * stride < BLAS_ENTRIES) {
        for (int row = 0; row < rows; row++)
            surrogate->predicted[row] =
                surrogate->anchor->point.rows[row] +
                tc_dot(TC_ROW(surrogate->anchor->row_gradients, row, stride), step, stride);
        return;
    }
    const double one = 1;
    const int contiguous = 1;
    tc_copy(surrogate->predicted, surrogate->anchor->point.rows, rows);
    dgemv_("T", &stride, &rows, &one, surrogate->anchor->row_gradients, &stride, step, &contiguous, &one,
           surrogate->predicted, &contiguous, 1);
}

/* Neighbouring nodes have nearly the same row, and the worst of them stands for the rest. So only the worst
 * upper and the worst lower limit enter at a time, and the pool stays small. */
TC_VECTORISED bool tc_surrogate_pool_violated(tc_surrogate *surrogate, const double *step, double allowance) {
    const tc_problem *problem = surrogate->problem;
    double extra = extra_of(problem, surrogate->anchor->point.x) + extra_of(problem, step);
    int worst[2] = {TC_NONE, TC_NONE};
    double largest[2] = {TC_ROW_TOLERANCE, TC_ROW_TOLERANCE};
    predict_rows(surrogate, step);
    for (int row = 0; row < problem->row_count; row++) {
        double value = surrogate->predicted[row];
        if (value >= problem->row_lower[row] && value <= problem->row_upper[row])
            continue;
        int side = value < problem->row_lower[row];
        double excess = excess_of(problem, 2 * row + side, value, extra);
        if (excess > largest[side] && !surrogate->pooled[2 * row + side] &&
            (allowance == 0 || excess * tc_surrogate_merit_weight(surrogate, row) > allowance)) {
            largest[side] = excess;
            worst[side] = 2 * row + side;
        }
    }
    bool added = false;
    for (int side = 0; side < 2; side++) {
        if (worst[side] != TC_NONE && surrogate->qp.row_count == surrogate->capacity)
            make_room(surrogate, step);
        if (worst[side] != TC_NONE && surrogate->qp.row_count < surrogate->capacity) {
            pool(surrogate, worst[side]);
            added = true;
        }
    }
    return added;
}

void tc_surrogate_adopt(tc_surrogate *surrogate, const tc_qp_solution *solution) {
    tc_zero(surrogate->next_multipliers, surrogate->qp.row_count);
    for (int k = 0; k < solution->active_count; k++) {
        surrogate->next_multipliers[solution->active[k]] = solution->multipliers[k];
        surrogate->idle_periods[solution->active[k]] = 0;
    }
}

double tc_surrogate_infeasibility(tc_surrogate *surrogate, const tc_point *point) {
    const tc_problem *problem = surrogate->problem;
    double worst = 0;
    for (int row = 0; row < tc_meter_count(problem->network) && point->excess > 0; row++) {
        double excess =
            tc_max(problem->row_lower[row] - point->rows[row], point->rows[row] - problem->row_upper[row]);
        /* Rounding errors, which a weak row's weight would magnify, do not count. */
        excess -= TC_FEASIBILITY_TOLERANCE / 2;
        if (excess > 0)
            worst = tc_max(worst, excess * tc_surrogate_merit_weight(surrogate, row));
    }
    return worst;
}
