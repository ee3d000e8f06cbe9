/* With the multipliers m of the answer x, and the slacks s of the rows and bounds, any feasible x + d has
 *
 *     objective >= value + r'd + d'H d / 2 + sum of m s,
 *
 * where r is what is left of the Lagrangian's gradient. A slack between 0 and S has m s >= m s^2 / S, which
 * adds curvature across every constraint that binds. What is then convex is minimised exactly, by
 * elimination, and the rest is bounded over the box. Each d is counted in shares of its largest size. */
#include "nlp/shortfall.h"

#define AT_BOUND 1e-9

struct tc_shortfall_work {
    int count; /* Of the variables that can move. */
    int *variables;
    double *sizes, *slopes, *matrix;
    double *gradient, *row;
    double constant;
};

tc_shortfall_work *tc_shortfall_create(tc_arena *arena, int stride) {
    tc_shortfall_work *work = TC_NEW(arena, tc_shortfall_work, 1);
    work->variables = TC_NEW(arena, int, stride);
    work->sizes = TC_NEW(arena, double, stride);
    work->slopes = TC_NEW(arena, double, stride);
    work->matrix = TC_NEW(arena, double, (size_t)stride *(size_t)stride);
    work->gradient = TC_NEW(arena, double, stride);
    work->row = TC_NEW(arena, double, stride);
    return work;
}

/* Returns the most that H alone can take off within the box, by Gershgorin's circles. */
TC_INLINE double load_hessian(tc_shortfall_work *work, const tc_qp *qp, const double *x) {
    work->count = 0;
    for (int j = 0; j < qp->size; j++) {
        double size = tc_max(qp->upper[j] - x[j], x[j] - qp->lower[j]);
        if (size > AT_BOUND) {
            work->sizes[work->count] = size;
            work->variables[work->count++] = j;
        }
    }
    double drop = 0;
    for (int a = 0; a < work->count; a++) {
        const double *source = TC_ROW(qp->hessian, work->variables[a], qp->stride);
        double *row = TC_ROW(work->matrix, a, qp->stride);
        double radius = 0;
        tc_zero(row, tc_padded(work->count));
        for (int b = 0; b < work->count; b++) {
            row[b] = source[work->variables[b]] * work->sizes[a] * work->sizes[b];
            radius += b == a ? 0 : fabs(row[b]);
        }
        drop += tc_max(radius - row[a], 0) / 2;
    }
    return drop;
}

/* A variable that is pressed against a bound, or beyond it, gets curvature for its multiplier. Returns the
 * most that the other slopes can take off; at a solution they are 0, but for the back end's tolerance. */
TC_INLINE double load_slopes(tc_shortfall_work *work, const tc_qp *qp, const tc_qp_solution *solution) {
    const double *x = solution->step;
    tc_qp_weighted_gradient(qp, solution, work->gradient);
    double drop = 0;
    for (int a = 0; a < work->count; a++) {
        int j = work->variables[a];
        double slope =
            (work->gradient[j] + tc_dot(TC_ROW(qp->hessian, j, qp->stride), x, qp->stride)) * work->sizes[a];
        double beyond = (slope > 0 ? qp->lower[j] - x[j] : x[j] - qp->upper[j]) / work->sizes[a];
        if (beyond >= -AT_BOUND) { /* |slope| (beyond + s) >= |slope| (beyond + s^2), for s = +-d - beyond */
            work->constant += fabs(slope) * beyond * (1 + beyond);
            work->slopes[a] = -2 * slope * beyond;
            TC_ROW(work->matrix, a, qp->stride)[a] += 2 * fabs(slope);
        } else {
            work->slopes[a] = solution->is_stationary ? 0 : slope;
            drop += fabs(work->slopes[a]);
        }
    }
    return drop;
}

/* With the rows' multipliers alone; a back end's own value may also count a bound that x is beyond. */
TC_INLINE double lagrangian_of(const tc_qp *qp, const tc_qp_solution *solution) {
    double value = qp->constant + tc_qp_quadratic(qp, solution->step);
    for (int k = 0; k < solution->active_count; k++) {
        int r = solution->active[k];
        value += solution->multipliers[k] *
                 (tc_dot(TC_ROW(qp->rows, r, qp->stride), solution->step, qp->stride) - qp->limits[r]);
    }
    return value;
}

/* Adds curvature (offset + row'd)^2 / 2 but for its constant, where the row is the work's own. */
TC_INLINE void add_square(tc_shortfall_work *work, double curvature, double offset, int stride) {
    for (int a = 0; a < work->count; a++) {
        work->slopes[a] += curvature * offset * work->row[a];
        tc_axpy(TC_ROW(work->matrix, a, stride), curvature * work->row[a], work->row, tc_padded(work->count));
    }
}

/* Returns the sum of the magnitudes of its entries. */
TC_INLINE double load_row(tc_shortfall_work *work, const double *source) {
    double sum = 0;
    tc_zero(work->row, tc_padded(work->count));
    for (int a = 0; a < work->count; a++) {
        work->row[a] = source[work->variables[a]] * work->sizes[a];
        sum += fabs(work->row[a]);
    }
    return sum;
}

/* Returns the most that this can take off within the box. */
TC_INLINE double remove_curvature(tc_shortfall_work *work, const tc_qp *qp, const double *x,
                                  tc_false_curvature part) {
    double offset = tc_dot(part.direction, x, qp->stride);
    double extent = load_row(work, part.direction);
    add_square(work, -part.amount, offset, qp->stride);
    return part.amount * extent * (fabs(offset) + extent / 2);
}

/* A slack that costs more than `drop` needs no further proof, so S is no larger than that one. A soft row at
 * its kink costs something on both sides. */
TC_INLINE void add_row_curvature(tc_shortfall_work *work, const tc_qp *qp, const double *x, int r,
                                 double multiplier, double drop) {
    const double *source = TC_ROW(qp->rows, r, qp->stride);
    bool is_soft = qp->penalties[r] > 0;
    double price = is_soft ? tc_min(multiplier, qp->penalties[r] - multiplier) : multiplier;
    if (!(price > 0))
        return;
    double slack = qp->limits[r] - tc_dot(source, x, qp->stride);
    double largest = slack;
    double least = slack;
    for (int a = 0; a < work->count; a++) {
        int j = work->variables[a];
        largest += tc_max(source[j] * (x[j] - qp->lower[j]), source[j] * (x[j] - qp->upper[j]));
        least += tc_min(source[j] * (x[j] - qp->lower[j]), source[j] * (x[j] - qp->upper[j]));
    }
    double span = is_soft ? tc_max(largest, -least) : tc_min(largest, qp->spans[r]);
    double curvature = 2 * price / tc_max(tc_min(span, drop / price), AT_BOUND);
    work->constant += curvature * slack * slack / 2;
    load_row(work, source);
    add_square(work, curvature, -slack, qp->stride);
}

/* The largest diagonal entry, if it outweighs its row and its slope, so that its minimum is near the box. */
TC_INLINE int choose_pivot(const tc_shortfall_work *work, int stride) {
    int pivot = 0;
    for (int a = 1; a < work->count; a++)
        if (TC_ROW(work->matrix, a, stride)[a] > TC_ROW(work->matrix, pivot, stride)[pivot])
            pivot = a;
    const double *row = TC_ROW(work->matrix, pivot, stride);
    double largest = fabs(work->slopes[pivot]);
    for (int b = 0; b < work->count; b++)
        largest = tc_max(fabs(row[b]), largest);
    return row[pivot] > 0 && row[pivot] >= largest ? pivot : -1;
}

/* The last variable takes the pivot's place. */
TC_INLINE void eliminate(tc_shortfall_work *work, int pivot, int stride) {
    int last = --work->count;
    int padded = tc_padded(last);
    double *row = work->row;
    double slope = work->slopes[pivot];
    double inverse = 1 / TC_ROW(work->matrix, pivot, stride)[pivot];
    work->constant -= slope * slope * inverse / 2;
    for (int c = 0; c <= last; c += TC_LANES) {
        TC_AT(row, c) = TC_AT(TC_ROW(work->matrix, pivot, stride), c);
        TC_AT(TC_ROW(work->matrix, pivot, stride), c) = TC_AT(TC_ROW(work->matrix, last, stride), c);
    }
    row[pivot] = row[last];
    work->slopes[pivot] = work->slopes[last];
    work->variables[pivot] = work->variables[last];
    for (int a = 0; a < last; a++)
        TC_ROW(work->matrix, a, stride)[pivot] = TC_ROW(work->matrix, a, stride)[last];
    for (int a = 0; a < last; a++) {
        work->slopes[a] -= row[a] * inverse * slope;
        tc_axpy(TC_ROW(work->matrix, a, stride), -row[a] * inverse, row, padded);
    }
}

TC_INLINE void eliminate_convex_part(tc_shortfall_work *work, int stride) {
    while (work->count > 0) {
        int pivot = choose_pivot(work, stride);
        if (pivot < 0)
            return;
        eliminate(work, pivot, stride);
    }
}

/* Each variable that is left takes off at most the maximum of pull t - diagonal t^2 / 2 for t from 0 to 1. */
TC_INLINE tc_shortfall bound_the_rest(const tc_shortfall_work *work, int stride, const bool *doubted) {
    tc_shortfall shortfall = {-work->constant, -1};
    double largest = 0;
    for (int a = 0; a < work->count; a++) {
        if (doubted && !doubted[work->variables[a]])
            continue;
        const double *row = TC_ROW(work->matrix, a, stride);
        double pull = fabs(work->slopes[a]);
        for (int b = 0; b < work->count; b++)
            pull += b == a ? 0 : fabs(row[b]) / 2;
        double drop = row[a] > pull ? pull * pull / row[a] / 2 : pull - row[a] / 2;
        shortfall.amount += drop;
        if (drop > largest) {
            largest = drop;
            shortfall.culprit = work->variables[a];
        }
    }
    shortfall.amount = tc_max(shortfall.amount, 0);
    return shortfall;
}

TC_VECTORISED static tc_shortfall find_shortfall(tc_shortfall_work *work, const tc_qp *qp,
                                                 const tc_qp_solution *solution, const bool *doubted,
                                                 const tc_false_curvature *parts, int count) {
    work->constant = solution->status == TC_QP_SOLVED ? 0 : lagrangian_of(qp, solution) - solution->value;
    double drop = load_hessian(work, qp, solution->step);
    drop += load_slopes(work, qp, solution);
    for (int k = 0; k < count; k++)
        drop += remove_curvature(work, qp, solution->step, parts[k]);
    if (drop == 0)
        return (tc_shortfall){tc_max(-work->constant, 0), -1};
    for (int k = 0; k < solution->active_count; k++)
        add_row_curvature(work, qp, solution->step, solution->active[k], solution->multipliers[k], drop);
    eliminate_convex_part(work, qp->stride);
    return bound_the_rest(work, qp->stride, doubted);
}

tc_shortfall tc_qp_shortfall(tc_shortfall_work *work, const tc_qp *qp, const tc_qp_solution *solution,
                             const bool *doubted) {
    if (!solution->is_local)
        return (tc_shortfall){0, -1};
    return find_shortfall(work, qp, solution, solution->is_stationary ? doubted : NULL, NULL, 0);
}

double tc_qp_concavity(tc_shortfall_work *work, const tc_qp *qp, const double *centre, const bool *doubted) {
    if (load_hessian(work, qp, centre) == 0)
        return 0;
    work->constant = 0;
    tc_zero(work->slopes, qp->stride);
    eliminate_convex_part(work, qp->stride);
    return bound_the_rest(work, qp->stride, doubted).amount;
}

double tc_qp_fall_without(tc_shortfall_work *work, const tc_qp *qp, const tc_qp_solution *solution,
                          const tc_false_curvature *parts, int count) {
    double without = find_shortfall(work, qp, solution, NULL, parts, count).amount;
    return tc_max(without - tc_qp_shortfall(work, qp, solution, NULL).amount, 0);
}
