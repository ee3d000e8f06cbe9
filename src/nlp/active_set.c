#include "nlp/active_set.h"

#include "nlp/inverse_factor.h"

enum { LEAST_VECTORISED = 16 }; /* A shorter loop would wait for the number that was just stored. */

#define BOUND_TOLERANCE 1e-9
/* The squared sine of the angle between a normal and the span of the active ones. */
#define DEPENDENT 1e-20

void tc_active_set_init(tc_active_set *set, tc_arena *arena, int stride, int most_rows) {
    *set = (tc_active_set){.stride = stride};
    set->basis = TC_NEW(arena, double, (size_t)stride *(size_t)stride);
    set->triangle = TC_NEW(arena, double, (size_t)stride *(size_t)stride);
    set->active = TC_NEW(arena, int, stride);
    set->multipliers = TC_NEW(arena, double, stride);
    set->is_active = TC_NEW(arena, bool, 2 * (stride + most_rows));
    set->before = TC_NEW(arena, int, stride);
    set->order = TC_NEW(arena, int, stride);
    set->is_paid = TC_NEW(arena, bool, most_rows);
    set->gradient = TC_NEW(arena, double, stride);
    set->x = TC_NEW(arena, double, stride);
    set->projection = TC_NEW(arena, double, stride);
    set->primal_step = TC_NEW(arena, double, stride);
    set->dual_step = TC_NEW(arena, double, stride);
}

static void clear(tc_active_set *set) {
    while (set->count > 0)
        set->is_active[set->active[--set->count]] = false;
}

static void toggle_paid(tc_active_set *set, int row) {
    set->is_paid[row] = !set->is_paid[row];
    set->paid_count += set->is_paid[row] ? 1 : -1;
}

void tc_active_set_forget(tc_active_set *set) {
    clear(set);
    for (int row = 0; set->paid_count > 0; row++)
        if (set->is_paid[row])
            toggle_paid(set, row);
}

/* Negative for a bound. */
TC_INLINE int row_of(const tc_active_set *set, int constraint) {
    return constraint / 2 - set->stride;
}

/* The side of a row that is in force. */
TC_INLINE int constraint_of(const tc_active_set *set, int row) {
    return 2 * (set->stride + row) + set->is_paid[row];
}

TC_INLINE double limit_of(const tc_active_set *set, const tc_qp *qp, int constraint) {
    int row = row_of(set, constraint);
    if (row >= 0)
        return constraint % 2 ? -qp->limits[row] : qp->limits[row];
    return constraint % 2 ? -qp->lower[constraint / 2] : qp->upper[constraint / 2];
}

TC_INLINE double normal_times(const tc_active_set *set, const tc_qp *qp, int constraint,
                              const double *vector) {
    int row = row_of(set, constraint);
    double product =
        row >= 0 ? tc_dot(TC_ROW(qp->rows, row, set->stride), vector, set->stride) : vector[constraint / 2];
    return constraint % 2 ? -product : product;
}

TC_INLINE double largest_multiplier(const tc_active_set *set, const tc_qp *qp, int constraint) {
    int row = row_of(set, constraint);
    return row >= 0 && qp->penalties[row] > 0 ? qp->penalties[row] : INFINITY;
}

/* The bound of a fixed variable is an equality: its multiplier may have either sign. */
TC_INLINE bool is_equality(const tc_active_set *set, const tc_qp *qp, int constraint) {
    return row_of(set, constraint) < 0 && qp->lower[constraint / 2] == qp->upper[constraint / 2];
}

/* Resolves a normal in the basis and sums its free part into primal_step. Returns that part's squared norm,
 * or 0 if the normal depends on the active ones. */
TC_INLINE double project(tc_active_set *set, const tc_qp *qp, int constraint) {
    double whole = 0;
    double free_part = 0;
    tc_zero(set->primal_step, set->stride);
    for (int k = 0; k < set->size; k++) {
        const double *row = TC_ROW(set->basis, k, set->stride);
        double component = set->projection[k] = normal_times(set, qp, constraint, row);
        whole += component * component;
        if (k >= set->count) {
            free_part += component * component;
            tc_axpy(set->primal_step, component, row, set->stride);
        }
    }
    return free_part > DEPENDENT * whole ? free_part : 0;
}

/* vector = R^-1 vector */
TC_INLINE void solve_triangle(const tc_active_set *set, double *vector) {
    for (int k = set->count - 1; k >= 0; k--) {
        const double *column = TC_ROW(set->triangle, k, set->stride);
        double entry = vector[k] /= column[k];
        int whole = k < LEAST_VECTORISED ? 0 : k - k % TC_LANES;
        tc_axpy(vector, -entry, column, whole);
        for (int i = whole; i < k; i++)
            vector[i] -= entry * column[i];
    }
}

/* After project(): a Householder reflection turns the normal's free part into the first free basis vector. */
TC_INLINE void activate(tc_active_set *set, int constraint, double free_part, double multiplier) {
    int first = set->count;
    double *u = set->projection;
    double norm = copysign(sqrt(free_part), u[first]);
    tc_axpy(set->primal_step, norm, TC_ROW(set->basis, first, set->stride), set->stride);
    u[first] += norm;
    double scale = -1 / (norm * u[first]);
    for (int k = first; k < set->size; k++)
        tc_axpy(TC_ROW(set->basis, k, set->stride), scale * u[k], set->primal_step, set->stride);
    double *column = TC_ROW(set->triangle, first, set->stride);
    tc_copy(column, u, first);
    column[first] = -norm;
    set->active[first] = constraint;
    set->multipliers[first] = multiplier;
    set->is_active[constraint] = true;
    set->count++;
}

/* Removes a column of R, and restores its shape with Givens rotations. */
TC_INLINE void deactivate(tc_active_set *set, int position) {
    int stride = set->stride;
    set->is_active[set->active[position]] = false;
    set->count--;
    for (int k = position; k < set->count; k++) {
        set->active[k] = set->active[k + 1];
        set->multipliers[k] = set->multipliers[k + 1];
        tc_copy(TC_ROW(set->triangle, k, stride), TC_ROW(set->triangle, k + 1, stride), k + 2);
    }
    for (int k = position; k < set->count; k++) {
        const double *pair = TC_ROW(set->triangle, k, stride) + k;
        double scale = 1 / sqrt(pair[0] * pair[0] + pair[1] * pair[1]);
        double cosine = pair[0] * scale;
        double sine = pair[1] * scale;
        for (int j = k; j < set->count; j++) {
            double *entries = TC_ROW(set->triangle, j, stride) + k;
            double upper = entries[0];
            entries[0] = cosine * upper + sine * entries[1];
            entries[1] = cosine * entries[1] - sine * upper;
        }
        double *rows = TC_ROW(set->basis, k, stride);
        for (int c = 0; c < stride; c += TC_LANES) {
            tc_lanes upper = TC_AT(rows, c);
            TC_AT(rows, c) = cosine * upper + sine * TC_AT(rows, stride + c);
            TC_AT(rows, stride + c) = cosine * TC_AT(rows, stride + c) - sine * upper;
        }
    }
}

/* Lists the variables that start free, and after them those that start on a bound. Returns the number of the
 * first. */
TC_INLINE int order_variables(tc_active_set *set, const tc_qp *qp) {
    int free_count = 0;
    int held = qp->size;
    for (int j = 0; j < qp->size; j++) {
        bool is_held = set->is_active[2 * j] || set->is_active[2 * j + 1] || qp->lower[j] == qp->upper[j];
        set->order[is_held ? --held : free_count++] = j;
    }
    return free_count;
}

/* Row k of the inverse factor has the first k + 1 variables of the order alone. So in reverse those rows are
 * a basis for the held variables' bounds as they stand, with no reflection to make. */
TC_INLINE void take_up_bounds(tc_active_set *set, int free_count) {
    int stride = set->stride;
    for (int k = 0; k < set->size; k++) {
        double *row = TC_ROW(set->basis, set->size - 1 - k, stride);
        tc_zero(row, stride);
        for (int i = 0; i <= k; i++)
            row[set->order[i]] = TC_ROW(set->triangle, k, stride)[i];
    }
    int *bounds = set->order; /* The variables give way to their bounds. */
    for (int k = free_count; k < set->size; k++)
        bounds[k] = 2 * bounds[k] + set->is_active[2 * bounds[k] + 1];
    clear(set);
    for (int k = set->size - 1; k >= free_count; k--) {
        double *column = TC_ROW(set->triangle, set->count, stride);
        for (int i = 0; i <= set->count; i++)
            column[i] = (bounds[k] % 2 ? -1 : 1) * TC_ROW(set->basis, i, stride)[bounds[k] / 2];
        set->multipliers[set->count] = 0;
        set->active[set->count++] = bounds[k];
        set->is_active[bounds[k]] = true;
    }
}

TC_INLINE void take_up_rows(tc_active_set *set, const tc_qp *qp, int before) {
    for (int row = 0, unseen = set->paid_count; unseen > 0; row++) {
        unseen -= set->is_paid[row];
        if (set->is_paid[row] && (row >= qp->row_count || qp->penalties[row] == 0))
            toggle_paid(set, row);
    }
    for (int k = 0; k < before && set->count < set->size; k++) {
        int constraint = set->before[k];
        int row = row_of(set, constraint);
        if (row < 0 || row >= qp->row_count || constraint != constraint_of(set, row))
            continue;
        double free_part = project(set, qp, constraint);
        if (free_part > 0)
            activate(set, constraint, free_part, 0);
    }
}

TC_VECTORISED bool tc_active_set_factor(tc_active_set *set, const tc_qp *qp, double shift,
                                        double least_pivot) {
    set->size = qp->size;
    int free_count = order_variables(set, qp);
    for (int k = 0; k < set->size; k++) {
        double *row = TC_ROW(set->basis, k, set->stride);
        tc_zero(row, set->stride);
        for (int i = 0; i <= k; i++)
            row[i] = TC_ROW(qp->hessian, set->order[k], set->stride)[set->order[i]];
        row[k] += shift;
    }
    if (!tc_invert_factor(set->basis, set->size, set->stride, least_pivot, set->triangle))
        return false;
    int before = set->count;
    memcpy(set->before, set->active, (size_t)before * sizeof *set->active);
    take_up_bounds(set, free_count);
    take_up_rows(set, qp, before);
    return true;
}

/* Sets the gradient to the given one plus the paid rows, and returns the constant that they add. */
TC_INLINE double add_paid_rows(tc_active_set *set, const tc_qp *qp, const double *gradient) {
    double constant = 0;
    for (int c = 0; c < set->stride; c += TC_LANES)
        TC_AT(set->gradient, c) = TC_AT(gradient, c);
    for (int row = 0; row < qp->row_count && set->paid_count > 0; row++) {
        if (set->is_paid[row]) {
            tc_axpy(set->gradient, qp->penalties[row], TC_ROW(qp->rows, row, set->stride), set->stride);
            constant -= qp->penalties[row] * qp->limits[row];
        }
    }
    return constant;
}

/* Releases the constraints whose multipliers are out of their range. Returns false if there are none. */
TC_INLINE bool release_out_of_range(tc_active_set *set, const tc_qp *qp) {
    int before = set->count;
    for (int k = before - 1; k >= 0; k--) {
        int constraint = set->active[k];
        bool is_too_large = set->multipliers[k] > largest_multiplier(set, qp, constraint);
        if (is_too_large)
            toggle_paid(set, row_of(set, constraint));
        if (is_too_large || (set->multipliers[k] < 0 && !is_equality(set, qp, constraint)))
            deactivate(set, k);
    }
    return set->count < before;
}

/* The minimum with the active constraints as equalities is x = sum of y_k j_k, where R' y = b in the active
 * part and y_k = -j_k' g in the free part. The multipliers solve R m = -(y + J' g). Constraints leave until
 * the start is dual feasible. */
TC_INLINE void start_from_active(tc_active_set *set, const tc_qp *qp, const double *own_gradient) {
    int stride = set->stride;
    double *y = set->projection;
    const double *gradient = set->gradient;
    do {
        set->lagrangian = add_paid_rows(set, qp, own_gradient);
        for (int k = 0; k < set->count; k++) {
            const double *column = TC_ROW(set->triangle, k, stride);
            int whole = k < LEAST_VECTORISED ? 0 : k - k % TC_LANES;
            double rest = limit_of(set, qp, set->active[k]) - (whole ? tc_dot(column, y, whole) : 0);
            for (int i = whole; i < k; i++)
                rest -= column[i] * y[i];
            y[k] = rest / column[k];
            set->multipliers[k] = -y[k] - tc_dot(TC_ROW(set->basis, k, stride), gradient, stride);
        }
        solve_triangle(set, set->multipliers);
    } while (release_out_of_range(set, qp));
    tc_zero(set->x, stride);
    for (int k = 0; k < set->size; k++) {
        const double *row = TC_ROW(set->basis, k, stride);
        double slope = tc_dot(row, gradient, stride);
        double coordinate = k < set->count ? y[k] : -slope;
        tc_axpy(set->x, coordinate, row, stride);
        set->lagrangian += coordinate * (coordinate / 2 + slope);
    }
}

/* Bounds come first: they are cheap to check, and keep x where the rows mean something. Returns
 * -1 for none. */
TC_INLINE int most_violated(const tc_active_set *set, const tc_qp *qp) {
    int worst = -1;
    double largest = BOUND_TOLERANCE;
    for (int j = 0; j < set->size; j++) {
        double above = set->x[j] - qp->upper[j];
        double below = qp->lower[j] - set->x[j];
        if (tc_max(above, below) > largest && !set->is_active[2 * j] && !set->is_active[2 * j + 1]) {
            largest = tc_max(above, below);
            worst = 2 * j + (below > above);
        }
    }
    if (worst >= 0)
        return worst;
    largest = 0;
    for (int r = 0; r < qp->row_count; r++) {
        double excess = tc_dot(TC_ROW(qp->rows, r, set->stride), set->x, set->stride) - qp->limits[r];
        excess = set->is_paid[r] ? -excess : excess;
        if (excess > TC_ROW_TOLERANCE && excess * qp->weights[r] > largest &&
            !set->is_active[constraint_of(set, r)]) {
            largest = excess * qp->weights[r];
            worst = constraint_of(set, r);
        }
    }
    return worst;
}

static void report_row(tc_qp_solution *solution, int row, double multiplier) {
    if (row < 0 || !(multiplier > 0))
        return;
    solution->active[solution->active_count] = row;
    solution->multipliers[solution->active_count++] = multiplier;
}

static void report_multiplier(const tc_active_set *set, const tc_qp *qp, tc_qp_solution *solution,
                              int constraint, double multiplier) {
    int row = row_of(set, constraint);
    report_row(solution, row, row >= 0 && set->is_paid[row] ? qp->penalties[row] - multiplier : multiplier);
}

/* `entering` is a constraint that has been reported already, or -1. */
static void report_multipliers(const tc_active_set *set, const tc_qp *qp, tc_qp_solution *solution,
                               int entering) {
    for (int k = 0; k < set->count; k++)
        report_multiplier(set, qp, solution, set->active[k], set->multipliers[k]);
    for (int row = 0; row < qp->row_count && set->paid_count > 0; row++)
        if (set->is_paid[row] && !set->is_active[constraint_of(set, row)] &&
            constraint_of(set, row) != entering)
            report_row(solution, row, qp->penalties[row]);
}

/* No soft row has a part in it, since its multiplier could not grow for ever. */
static void report_certificate(const tc_active_set *set, tc_qp_solution *solution, int entering,
                               double excess) {
    solution->excess = excess;
    report_row(solution, row_of(set, entering), 1);
    for (int k = 0; k < set->count; k++)
        report_row(solution, row_of(set, set->active[k]), -set->dual_step[k]);
}

/* Shortens `length` to where the first multiplier reaches an end of its range, and returns its position, or
 * -1. */
TC_INLINE int find_blocking(const tc_active_set *set, const tc_qp *qp, double *length) {
    int blocking = -1;
    for (int k = 0; k < set->count; k++) {
        double rate = set->dual_step[k];
        if (!(rate > 0 || (rate < 0 && qp->has_soft_rows)))
            continue;
        double room = rate > 0 ? set->multipliers[k]
                               : largest_multiplier(set, qp, set->active[k]) - set->multipliers[k];
        if (room < *length * fabs(rate) && !is_equality(set, qp, set->active[k])) {
            *length = tc_max(room / fabs(rate), 0);
            blocking = k;
        }
    }
    return blocking;
}

/* Raises the constraint's multiplier until it holds or is paid, releasing those that block the way.
 * Raising it by t adds t excess - t^2 free_part / 2 to the Lagrangian. Returns TC_QP_SOLVED to go on. */
TC_INLINE tc_qp_status enforce(tc_active_set *set, const tc_qp *qp, int constraint,
                               tc_qp_solution *solution) {
    double excess = normal_times(set, qp, constraint, set->x) - limit_of(set, qp, constraint);
    for (double multiplier = 0;;) {
        double free_part = project(set, qp, constraint);
        tc_copy(set->dual_step, set->projection, set->count);
        solve_triangle(set, set->dual_step);
        double length = free_part > 0 ? excess / free_part : INFINITY;
        double unpaid = largest_multiplier(set, qp, constraint) - multiplier;
        bool gets_paid = unpaid < length;
        length = gets_paid ? unpaid : length;
        int blocking = find_blocking(set, qp, &length);
        double room = tc_max(set->ceiling - set->lagrangian, 0);
        bool hits_ceiling = isfinite(room) && !(length * (excess - length * free_part / 2) < room);
        if (hits_ceiling)
            length = 2 * room / (excess + sqrt(tc_max(excess * excess - 2 * free_part * room, 0)));
        if (!isfinite(length)) {
            report_certificate(set, solution, constraint, excess);
            return TC_QP_INFEASIBLE;
        }
        for (int k = 0; k < set->count; k++)
            set->multipliers[k] -= length * set->dual_step[k];
        multiplier += length;
        if (free_part > 0)
            tc_axpy(set->x, -length, set->primal_step, set->stride);
        set->lagrangian += length * (excess - length * free_part / 2);
        excess -= length * free_part;
        if (hits_ceiling) {
            report_multiplier(set, qp, solution, constraint, multiplier);
            report_multipliers(set, qp, solution, constraint);
            return TC_QP_ABOVE_CEILING;
        }
        if (blocking < 0) {
            if (gets_paid)
                toggle_paid(set, row_of(set, constraint));
            else
                activate(set, constraint, free_part, multiplier);
            return TC_QP_SOLVED;
        }
        if (set->dual_step[blocking] < 0)
            toggle_paid(set, row_of(set, set->active[blocking]));
        deactivate(set, blocking);
    }
}

TC_INLINE bool is_far_outside(const tc_active_set *set, const tc_qp *qp) {
    for (int j = 0; j < set->size; j++)
        if (set->x[j] > qp->upper[j] + 1 || set->x[j] < qp->lower[j] - 1)
            return true;
    return false;
}

TC_VECTORISED void tc_active_set_solve(tc_active_set *set, const tc_qp *qp, const double *gradient,
                                       double ceiling, tc_qp_solution *solution) {
    solution->active_count = 0;
    solution->excess = 0;
    set->ceiling = ceiling;
    start_from_active(set, qp, gradient);
    /* What an infeasible problem left active passes any ceiling at once, at a point that tells nothing. */
    if (set->lagrangian > ceiling && is_far_outside(set, qp)) {
        clear(set);
        start_from_active(set, qp, gradient);
    }
    for (int pivots = 100 + 20 * (set->size + (qp->has_soft_rows ? qp->row_count : 0)); pivots > 0;
         pivots--) {
        int constraint = most_violated(set, qp);
        if (constraint < 0)
            report_multipliers(set, qp, solution, -1);
        solution->status = constraint < 0 ? TC_QP_SOLVED : enforce(set, qp, constraint, solution);
        if (!isfinite(set->lagrangian))
            break;
        if (constraint < 0 || solution->status != TC_QP_SOLVED)
            return;
    }
    solution->status = TC_QP_FAILED;
}
