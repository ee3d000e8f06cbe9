/* With the axes as the columns of B, and K for the system's matrix, the Hessian is (B' K^-1 B)^-1. */
#include "sparse/condensation.h"

#include "base/lapack.h"

#define NEAR_SHARE 0.1   /* Of its span: a constraint with more slack adds no curvature. */
#define FIRST_SHIFT 1e-9 /* Of the objective's scale per step squared, shared among the variables. */
#define LARGEST_SHIFT 1e-4
#define SHIFT_GROWTH 10

/* Neighbouring meters are nearly the same function, and some cannot be moved at all. So each axis gives way
 * by a share of its own compliance, and by a little more: steps squared over the objective's scale. */
#define RELATIVE_GIVE 1e-6
#define LEAST_GIVE 1e-3

struct tc_condensation {
    tc_system *system;
    tc_arena *arena;
    double *matrix, *inverse;
    int *pivots;
    tc_form *forms;
    double shift;
};

tc_condensation *tc_condensation_create(tc_arena *arena, tc_system *system, int most_axes) {
    tc_condensation *work = TC_NEW(arena, tc_condensation, 1);
    size_t cells = (size_t)most_axes * (size_t)most_axes;
    *work = (tc_condensation){system,
                              arena,
                              TC_NEW(arena, double, cells),
                              TC_NEW(arena, double, cells),
                              TC_NEW(arena, int, most_axes),
                              TC_NEW(arena, tc_form, most_axes)};
    return work;
}

void tc_condensation_forget(tc_condensation *work) {
    work->shift = 0;
}

double tc_span_of(const tc_system *system, const tc_constraint *constraint) {
    const double widest_meter = 2; /* A length's tangent may pass through 0, to minus its limit. */
    const double widest_unit_row =
        40; /* Steps: from one side of a rating to the other, with room to spare. */
    const double widest_reactive_mvar = 100;
    const tc_problem *problem = system->problem;
    int row = constraint->subject;
    if (row >= problem->network->meter_count)
        return problem->rows[row].kind == TC_ROW_REACTIVE ? widest_reactive_mvar / TC_REACTIVE_UNIT
                                                          : widest_unit_row;
    if (problem->elasticities[row] > 0)
        return widest_meter;
    return tc_min(problem->row_upper[row] - problem->row_lower[row], widest_meter);
}

/* A slack s between 0 and S costs m s >= m s^2 / S. */
static void add_vouched_curvature(tc_system *system, const bool *is_axis, double shift) {
    const tc_problem *problem = system->problem;
    for (int i = 0; i < system->first_bound; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        double span = tc_max(tc_span_of(system, constraint), TC_LIMIT_TOLERANCE);
        if (!is_axis[i] && fabs(constraint->value) < NEAR_SHARE * span)
            tc_tiles_add_square(&system->structure->matrix, 2 * tc_price_of_slack(constraint) / span,
                                constraint->gradient);
    }
    for (int k = 0; k < system->circle_count; k++) {
        const tc_circle *circle = &system->circles[k];
        double stiffness = tc_magnitude(circle->multiplier) / circle->radius;
        tc_system_add_stiffness(system, circle->p, stiffness);
        tc_system_add_stiffness(system, circle->q, stiffness);
    }
    for (int j = 0; j < problem->size; j++) {
        if (problem->discrete[j] || !tc_system_is_free(system, j))
            continue;
        double span = tc_system_upper(system, j) - system->lower[j];
        double slack =
            system->slopes[j] > 0 ? system->x[j] - system->lower[j] : system->upper[j] - system->x[j];
        *tc_system_diagonal(system, j) +=
            shift + (slack < NEAR_SHARE * span ? 2 * fabs(system->slopes[j]) / span : 0);
    }
}

/* The shift starts one short of what the last anchor needed. */
static bool factor(tc_condensation *work, const tc_axis *axes, int count, const bool *is_axis) {
    tc_system *system = work->system;
    double scale = tc_cost_scale(tc_system_value(system)) / system->problem->size;
    double shift = tc_max(work->shift / SHIFT_GROWTH, FIRST_SHIFT);
    while (shift <= LARGEST_SHIFT) {
        system->omits_bends =
            true; /* Where a limit goes slack, its bend would be curvature that is not there. */
        tc_system_assemble(system, 1);
        system->omits_bends = false;
        add_vouched_curvature(system, is_axis, shift * scale);
        for (int a = 0; a < count; a++)
            tc_tiles_add_square(&system->structure->matrix, axes[a].stiffness / tc_square(axes[a].unit),
                                axes[a].form);
        work->shift = shift;
        if (tc_system_factor(system))
            return true;
        shift *= SHIFT_GROWTH;
    }
    return false;
}

bool tc_condense(tc_condensation *work, const tc_axis *axes, int count, const bool *is_axis, double *hessian,
                 int stride) {
    double scale = tc_cost_scale(tc_system_value(work->system));
    if (!factor(work, axes, count, is_axis))
        return false;
    for (int a = 0; a < count; a++)
        work->forms[a] = axes[a].form;
    tc_tiles_project_inverse(&work->system->structure->matrix, work->arena, work->forms, count, work->matrix);
    for (int a = 0; a < count; a++) {
        for (int b = 0; b < count; b++) {
            TC_ROW(work->matrix, a, count)[b] /= axes[a].unit * axes[b].unit;
            TC_ROW(work->inverse, a, count)[b] = a == b;
        }
        double *own = TC_ROW(work->matrix, a, count) + a;
        *own = *own * (1 + RELATIVE_GIVE) + LEAST_GIVE / scale;
    }
    int singular = 0;
    dgesv_(&count, &count, work->matrix, &count, work->pivots, work->inverse, &count, &singular);
    tc_zero(hessian, stride * stride);
    for (int a = 0; a < count; a++) {
        double *row = TC_ROW(hessian, a, stride);
        for (int b = 0; b < count; b++)
            row[b] = (TC_ROW(work->inverse, a, count)[b] + TC_ROW(work->inverse, b, count)[a]) / 2;
        row[a] -= axes[a].stiffness;
    }
    return !singular;
}
