/* The pool: which of the problem's constraints are rows of the QP. */
#include "base/lapack.h"
#include "nlp/groups.h"
#include "nlp/surrogate.h"

/* A meter's constraint leaves the pool once it has had no multiplier for this many periods. */
enum { MOST_IDLE_PERIODS = 30 };

/* From this many entries on, BLAS multiplies all the rows by a step faster than the inline loop. */
enum { BLAS_ENTRIES = 1024 };

#define WEAKEST_ROW 1e-5 /* A row that responds less than this to every control is not scaled up further. */
#define CROWDED_GROUPS                                                                                       \
    0.8 /* With this share of their room taken, the groups start anew at the next anchor. */
/* Where the limits can barely be met, multipliers and Hessians feed each other without end. Together they may
 * make one step worth this many times the anchor's scale. */
#define LARGEST_PULL 100.0
#define STALE_SHARE 0.5     /* of the multipliers' pull */
#define WORTH_SPLITTING 0.1 /* of the largest omission */

/* Positive when the constraint is violated. */
TC_INLINE double excess_of(const tc_problem *problem, int constraint, double value, double auxiliary) {
    int row = constraint / 2;
    double beyond = constraint % 2 ? problem->row_lower[row] - value : value - problem->row_upper[row];
    return beyond - problem->elasticities[row] * auxiliary;
}

TC_INLINE double weight_of(const tc_surrogate *surrogate, int row) {
    int stride = surrogate->problem->stride;
    const double *gradient = TC_ROW(surrogate->anchor->gradients.rows, row, stride);
    double squared = tc_dot(gradient, gradient, stride) + tc_square(surrogate->problem->elasticities[row]);
    return 1 / tc_max(sqrt(squared), WEAKEST_ROW);
}

double tc_surrogate_merit_weight(tc_surrogate *surrogate, int row) {
    if (surrogate->weighed_in[row] != surrogate->solve) {
        surrogate->weighed_in[row] = surrogate->solve;
        surrogate->merit_weights[row] = weight_of(surrogate, row);
    }
    return surrogate->merit_weights[row];
}

TC_INLINE void set_limit(tc_surrogate *surrogate, int place, const tc_point *point) {
    const tc_problem *problem = surrogate->problem;
    int constraint = surrogate->pool[place].constraint;
    surrogate->qp.limits[place] =
        -excess_of(problem, constraint, point->rows[constraint / 2], point->x[problem->decision_count]);
}

TC_INLINE void load_row(tc_surrogate *surrogate, int place) {
    const tc_problem *problem = surrogate->problem;
    int index = tc_pooled_row(surrogate, place);
    double sign = tc_pooled_sign(surrogate, place);
    const double *gradient = TC_ROW(surrogate->anchor->gradients.rows, index, problem->stride);
    double *row = TC_ROW(surrogate->qp.rows, place, problem->stride);
    for (int c = 0; c < problem->stride; c += TC_LANES)
        TC_AT(row, c) = sign * TC_AT(gradient, c);
    if (problem->auxiliary == TC_AUXILIARY_WORST_VIOLATION)
        row[problem->decision_count] = -problem->elasticities[index];
    surrogate->qp.weights[place] = weight_of(surrogate, index);
    surrogate->qp.penalties[place] = problem->penalties[index];
    surrogate->qp.spans[place] =
        problem->elasticities[index] > 0 ? INFINITY : problem->row_upper[index] - problem->row_lower[index];
    set_limit(surrogate, place, &surrogate->anchor->point);
}

TC_VECTORISED void tc_pool_load(tc_surrogate *surrogate) {
    const tc_problem *problem = surrogate->problem;
    surrogate->qp.version++;
    surrogate->qp.has_soft_rows = problem->row_count > problem->first_group_row;
    surrogate->curved_count = 0;
    for (int place = 0; place < surrogate->qp.row_count; place++) {
        load_row(surrogate, place);
        double multiplier = surrogate->anchor->multipliers[place];
        if (multiplier != 0) {
            surrogate->curved_places[surrogate->curved_count] = place;
            surrogate->curved_rows[surrogate->curved_count] = tc_pooled_row(surrogate, place);
            surrogate->curved_multipliers[surrogate->curved_count++] =
                tc_pooled_sign(surrogate, place) * multiplier;
        }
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

/* The last constraint takes the place of the one that leaves. Only the present anchor follows the change. */
static void evict(tc_surrogate *surrogate, int place) {
    int last = --surrogate->qp.row_count;
    int leaving = surrogate->pool[place].constraint;
    surrogate->pool[place] = surrogate->pool[last];
    surrogate->places[surrogate->pool[place].constraint] = place;
    surrogate->places[leaving] = TC_NONE;
    if (surrogate->anchor)
        surrogate->anchor->multipliers[place] = surrogate->anchor->multipliers[last];
    surrogate->qp.version++;
}

static int admit(tc_surrogate *surrogate, int constraint) {
    int place = surrogate->qp.row_count++;
    surrogate->places[constraint] = place;
    surrogate->pool[place] = (tc_pooled){
        constraint, 0, 0, tc_first_row_error_factor(surrogate->problem->rows[constraint / 2].kind)};
    for (int a = 0; a < surrogate->anchor_capacity; a++)
        surrogate->anchors[a].multipliers[place] = 0;
    return place;
}

/* The groups' share of the pool is kept for them. */
static bool has_room(const tc_surrogate *surrogate) {
    const tc_problem *problem = surrogate->problem;
    return surrogate->qp.row_count + problem->row_capacity - problem->row_count < surrogate->capacity;
}

void tc_pool_reset(tc_surrogate *surrogate, bool warm) {
    const tc_problem *problem = surrogate->problem;
    for (int place = surrogate->qp.row_count - 1; place >= 0; place--) {
        tc_pooled *pooled = &surrogate->pool[place];
        int index = pooled->constraint / 2;
        const tc_row *row = &problem->rows[index];
        bool idle = !tc_row_always_holds(row) && ++pooled->idle_periods > MOST_IDLE_PERIODS;
        pooled->error_factor = tc_max(pooled->error_factor / 2, tc_first_row_error_factor(row->kind));
        if (!warm || idle || index >= problem->row_count ||
            isinf(excess_of(problem, pooled->constraint, 0, 0)))
            evict(surrogate, place);
    }
    for (int row = problem->network->meter_count; row < problem->row_count; row++)
        if (isfinite(problem->row_upper[row]) && surrogate->places[2 * (size_t)row] == TC_NONE &&
            has_room(surrogate))
            admit(surrogate, 2 * row);
}

/* Empties a full pool of the meters that are slack after `step` and shape no Hessian. */
static void make_room(tc_surrogate *surrogate, const double *step) {
    tc_qp *qp = &surrogate->qp;
    tc_surrogate_forget_other_anchors(surrogate);
    for (int place = qp->row_count - 1; place >= 0; place--) {
        double slack = qp->limits[place] - tc_dot(TC_ROW(qp->rows, place, qp->stride), step, qp->stride);
        bool is_meter = tc_pooled_row(surrogate, place) < surrogate->problem->network->meter_count;
        if (is_meter && surrogate->anchor->multipliers[place] == 0 && slack * qp->weights[place] > 1e-6)
            evict(surrogate, place);
    }
    tc_pool_load(surrogate);
}

TC_INLINE void predict_meters(tc_surrogate *surrogate, const double *step) {
    const tc_anchor *anchor = surrogate->anchor;
    int stride = surrogate->problem->stride;
    int rows = surrogate->problem->first_group_row;
    if ((long)rows * stride < BLAS_ENTRIES) {
        for (int row = 0; row < rows; row++)
            surrogate->predicted[row] =
                anchor->point.rows[row] + tc_dot(TC_ROW(anchor->gradients.rows, row, stride), step, stride);
        return;
    }
    const double one = 1;
    const int contiguous = 1;
    tc_copy(surrogate->predicted, anchor->point.rows, rows);
    dgemv_("T", &stride, &rows, &one, anchor->gradients.rows, &stride, step, &contiguous, &one,
           surrogate->predicted, &contiguous, 1);
}

/* Neighbouring nodes have nearly the same row, and the worst of them stands for the rest. So only the worst
 * upper and the worst lower limit enter at a time, and the pool stays small. */
TC_VECTORISED bool tc_surrogate_pool_violated(tc_surrogate *surrogate, const double *step, double allowance) {
    const tc_problem *problem = surrogate->problem;
    double auxiliary = surrogate->anchor->point.x[problem->decision_count] + step[problem->decision_count];
    int worst[2] = {TC_NONE, TC_NONE};
    double largest[2] = {TC_ROW_TOLERANCE, TC_ROW_TOLERANCE};
    predict_meters(surrogate, step);
    for (int row = 0; row < problem->first_group_row; row++) {
        double value = surrogate->predicted[row];
        if (value >= problem->row_lower[row] && value <= problem->row_upper[row])
            continue;
        int side = value < problem->row_lower[row];
        double excess = excess_of(problem, 2 * row + side, value, auxiliary);
        if (excess > largest[side] && surrogate->places[2 * row + side] == TC_NONE &&
            (allowance == 0 || excess * tc_surrogate_merit_weight(surrogate, row) > allowance)) {
            largest[side] = excess;
            worst[side] = 2 * row + side;
        }
    }
    bool added = false;
    for (int side = 0; side < 2; side++) {
        if (worst[side] != TC_NONE && !has_room(surrogate))
            make_room(surrogate, step);
        if (worst[side] != TC_NONE && has_room(surrogate)) {
            load_row(surrogate, admit(surrogate, worst[side]));
            added = true;
        }
    }
    return added;
}

static int group_constraint(const tc_problem *problem, int row) {
    return 2 * row + !tc_group_of(problem, row)->is_above;
}

static void update_anchors(tc_surrogate *surrogate, int row) {
    for (int a = 0; a < surrogate->anchor_capacity; a++) {
        tc_anchor *anchor = &surrogate->anchors[a];
        if (anchor->last_used > 0) {
            tc_group_average(surrogate->problem, row, anchor->point.rows, NULL);
            tc_group_average(surrogate->problem, row, anchor->point.rows, &anchor->gradients);
        }
    }
}

/* Returns the first of the new rows. */
static int gather(tc_surrogate *surrogate, const double *readings) {
    tc_problem *problem = surrogate->problem;
    int first = problem->row_count;
    tc_groups_gather(problem, readings);
    for (int row = first; row < problem->row_count; row++) {
        admit(surrogate, group_constraint(problem, row));
        update_anchors(surrogate, row);
    }
    return first;
}

/* The parts share the multipliers by their sizes, which leaves every meter's, and so every Hessian, as it
 * was. */
static void split(tc_surrogate *surrogate, int row) {
    tc_problem *problem = surrogate->problem;
    double whole = tc_group_of(problem, row)->count;
    if (!tc_group_split(problem, row, surrogate->predicted))
        return;
    int new_row = problem->row_count - 1;
    int kept = surrogate->places[group_constraint(problem, row)];
    int moved = admit(surrogate, group_constraint(problem, new_row));
    double share = tc_group_of(problem, new_row)->count / whole;
    surrogate->pool[moved].error_factor = surrogate->pool[kept].error_factor;
    surrogate->pool[moved].next_multiplier = share * surrogate->pool[kept].next_multiplier;
    surrogate->pool[kept].next_multiplier *= 1 - share;
    for (int a = 0; a < surrogate->anchor_capacity; a++) {
        double *multipliers = surrogate->anchors[a].multipliers;
        multipliers[moved] = share * multipliers[kept];
        multipliers[kept] *= 1 - share;
    }
    update_anchors(surrogate, row);
    update_anchors(surrogate, new_row);
}

bool tc_surrogate_regroup(tc_surrogate *surrogate, double allowance) {
    tc_problem *problem = surrogate->problem;
    int before = problem->row_count;
    int groups = before - problem->first_group_row;
    if (tc_groups_measure_omissions(problem, surrogate->predicted) > allowance) {
        const double *omissions = problem->groups->omissions;
        double largest = 0;
        for (int g = 0; g < groups; g++)
            largest = tc_max(omissions[g], largest);
        for (int g = 0; g < groups; g++)
            if (omissions[g] > WORTH_SPLITTING * largest)
                split(surrogate, problem->first_group_row + g);
    }
    gather(surrogate, surrogate->predicted);
    if (problem->row_count > before)
        tc_pool_load(surrogate);
    return problem->row_count > before;
}

void tc_pool_group_broken(tc_surrogate *surrogate, tc_point *point) {
    tc_problem *problem = surrogate->problem;
    int groups = problem->row_count - problem->first_group_row;
    /* With room for every meter by itself, no split is ever refused. */
    bool can_fill = problem->groups->capacity < 2 * problem->network->meter_count;
    if (can_fill && groups > CROWDED_GROUPS * problem->groups->capacity) {
        surrogate->anchor = NULL;
        tc_surrogate_forget_other_anchors(surrogate);
        for (int row = problem->first_group_row; row < problem->row_count; row++)
            evict(surrogate, surrogate->places[group_constraint(problem, row)]);
        tc_groups_clear(problem);
    }
    for (int row = gather(surrogate, point->rows); row < problem->row_count; row++) {
        tc_group_average(problem, row, point->rows, NULL);
        surrogate->pool[surrogate->places[group_constraint(problem, row)]].next_multiplier =
            problem->penalties[row];
    }
}

void tc_surrogate_adopt(tc_surrogate *surrogate, const tc_qp_solution *solution) {
    for (int place = 0; place < surrogate->qp.row_count; place++)
        surrogate->pool[place].next_multiplier = 0;
    double pull = 0;
    for (int k = 0; k < solution->active_count; k++)
        pull += solution->multipliers[k] / surrogate->qp.weights[solution->active[k]];
    double most = surrogate->qp.has_soft_rows ? INFINITY : LARGEST_PULL * surrogate->anchor->scale;
    double share = pull > most ? most / pull : 1;
    for (int k = 0; k < solution->active_count; k++) {
        surrogate->pool[solution->active[k]].next_multiplier = share * solution->multipliers[k];
        surrogate->pool[solution->active[k]].idle_periods = 0;
    }
}

bool tc_surrogate_is_stale(const tc_surrogate *surrogate) {
    double change = 0;
    double size = 0;
    for (int place = 0; place < surrogate->qp.row_count; place++) {
        double before = surrogate->anchor->multipliers[place] / surrogate->qp.weights[place];
        double after = surrogate->pool[place].next_multiplier / surrogate->qp.weights[place];
        change += fabs(after - before);
        size += tc_max(after, before);
    }
    return change > STALE_SHARE * size;
}

double tc_surrogate_infeasibility(tc_surrogate *surrogate, const tc_point *point) {
    const tc_problem *problem = surrogate->problem;
    double worst = 0;
    for (int row = 0; row < problem->network->meter_count && point->excess > 0; row++) {
        double excess = tc_row_excess(problem, point->rows, row);
        /* Rounding errors, which a weak row's weight would magnify, do not count. */
        excess -= TC_FEASIBILITY_TOLERANCE / 2;
        if (excess > 0 && problem->elasticities[row] == 0)
            worst = tc_max(worst, excess * tc_surrogate_merit_weight(surrogate, row));
    }
    return worst;
}
