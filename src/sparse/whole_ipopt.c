/* Ipopt on the whole sparse problem, with the network's equations among its constraints.
 *
 * Its variables are the voltages, the problem's own that can move, and an excess for each constraint with a
 * penalty. Its rows are the equations, the constraints but for the ranges, and the circles. */
#include "sparse/interior.h"

#include "nlp/ipopt.h"

typedef struct {
    tc_system *system;
    tc_equations *equations;
    int *columns, *rows; /* Per lane: its variable and its equation, or TC_NONE. */
    double *scales;      /* Per lane: how far it moves with its variable. */
    int *excesses;       /* Per constraint: its variable, or TC_NONE. */
    int first_constraint, first_circle;
} whole;

/* Ipopt asks first where a matrix's entries are, and later for their values. With neither, they
 * are counted. */
typedef struct {
    int *rows, *columns;
    double *values;
    int count;
} entries;

static void put(entries *out, int row, int column, double value) {
    if (row == TC_NONE || column == TC_NONE)
        return;
    if (out->values) {
        out->values[out->count] = value;
    } else if (out->rows) {
        out->rows[out->count] = row;
        out->columns[out->count] = column;
    }
    out->count++;
}

static double complex phasor_at(const double *values, int node) {
    const double *parts = TC_ROW(values, node - 1, 2);
    return CMPLX(parts[0], parts[1]);
}

/* At a source the variable is about the current, so that a stiff one does not lose it in rounding. */
static const whole *load(void *context, const double *x) {
    const whole *work = context;
    tc_system *system = work->system;
    const tc_network *network = system->problem->network;
    double complex *drop = work->equations->source_drop;
    for (int node = 1; node < network->node_count; node++)
        work->equations->v[node] = phasor_at(x, node);
    for (int s = 0; s < network->source_count; s++) {
        for (int i = 0; i < network->sources[s].size; i++) {
            int node = network->sources[s].nodes[i];
            *drop++ = -*TC_ROW(work->scales, node, TC_LANES) * phasor_at(x, node);
        }
    }
    tc_equations_place_sources(work->equations);
    for (int j = 0; j < system->problem->size; j++)
        if (tc_system_is_free(system, j))
            system->x[j] = x[work->columns[system->lanes[j]]];
    tc_system_read(system);
    return work;
}

static void put_matrix_entry(const whole *work, entries *out, bool is_hessian, int a, int b, double value) {
    if (is_hessian) {
        put(out, work->columns[a], work->columns[b], value * work->scales[a] * work->scales[b]);
        return;
    }
    put(out, work->rows[a], work->columns[b], value * work->scales[b]);
    put(out, work->rows[b], work->columns[a], value * work->scales[a]);
}

static void put_matrix(const whole *work, entries *out, bool is_hessian) {
    const tc_tiles *matrix = &work->system->structure->matrix;
    for (int cell = 0; cell < TC_LANES * TC_LANES; cell++) {
        int row = cell / TC_LANES;
        int column = cell % TC_LANES;
        for (int t = 1; t < matrix->plan.size && column <= row; t++)
            put_matrix_entry(work, out, is_hessian, TC_LANES * t + row, TC_LANES * t + column,
                             matrix->diagonal[t].at[row][column]);
        for (int l = 0; l < matrix->plan.link_count; l++)
            put_matrix_entry(work, out, is_hessian, TC_LANES * matrix->plan.links[l].pivot + row,
                             TC_LANES * matrix->plan.links[l].neighbour + column,
                             matrix->upper[l].at[row][column]);
    }
}

static void put_jacobian(const whole *work, entries *out) {
    const tc_system *system = work->system;
    put_matrix(work, out, false);
    for (int i = 0; i < system->first_bound; i++) {
        tc_form form = system->constraints[i].gradient;
        for (int cell = 0; cell < form.count * TC_LANES; cell++) {
            const tc_term *term = &form.terms[cell / TC_LANES];
            int lane = TC_LANES * term->tile + cell % TC_LANES;
            put(out, work->first_constraint + i, work->columns[lane],
                term->lanes[cell % TC_LANES] * work->scales[lane]);
        }
        put(out, work->first_constraint + i, work->excesses[i], -1);
    }
    for (int k = 0; k < system->circle_count; k++) {
        const tc_circle *circle = &system->circles[k];
        double complex slope = circle->output / circle->radius;
        put(out, work->first_circle + k, work->columns[tc_system_lane(system, circle->p)],
            creal(slope) * system->factors[circle->p]);
        put(out, work->first_circle + k, work->columns[tc_system_lane(system, circle->q)],
            cimag(slope) * system->factors[circle->q]);
    }
}

static void take_multipliers(const whole *work, const double *multipliers) {
    tc_system *system = work->system;
    for (int node = 1; node < system->problem->network->node_count; node++)
        system->adjoint[node] = phasor_at(multipliers, node);
    for (int i = 0; i < system->first_bound; i++)
        system->constraints[i].multiplier = multipliers[work->first_constraint + i];
    for (int k = 0; k < system->circle_count; k++) {
        tc_circle *circle = &system->circles[k];
        circle->multiplier = multipliers[work->first_circle + k] / circle->radius * circle->output;
    }
}

/* NOLINTBEGIN(readability-non-const-parameter, misc-unused-parameters): Ipopt fixes these signatures. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"

static Bool objective(Index n, Number *x, Bool new_x, Number *value, UserDataPtr context) {
    const whole *work = load(context, x);
    *value = work->system->objective;
    for (int i = 0; i < work->system->first_bound; i++)
        if (work->excesses[i] != TC_NONE)
            *value += work->system->constraints[i].penalty * x[work->excesses[i]];
    return isfinite(*value);
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr context) {
    const whole *work = load(context, x);
    tc_system *system = work->system;
    tc_system_differentiate_objective(system, 1);
    for (int lane = 0; lane < TC_LANES * system->tile_count; lane++)
        if (work->columns[lane] != TC_NONE)
            values[work->columns[lane]] = system->gradient[lane] * work->scales[lane];
    for (int i = 0; i < system->first_bound; i++)
        if (work->excesses[i] != TC_NONE)
            values[work->excesses[i]] = system->constraints[i].penalty;
    return true;
}

static Bool rows(Index n, Number *x, Bool new_x, Index m, Number *values, UserDataPtr context) {
    const whole *work = load(context, x);
    const tc_system *system = work->system;
    double complex *residual = system->problem->flow->step;
    tc_equations_residual(work->equations, false, residual);
    tc_copy(values, (const double *)(residual + 1), work->first_constraint);
    for (int i = 0; i < system->first_bound; i++)
        values[work->first_constraint + i] =
            system->constraints[i].value - (work->excesses[i] == TC_NONE ? 0 : x[work->excesses[i]]);
    for (int k = 0; k < system->circle_count; k++) {
        const tc_circle *circle = &system->circles[k];
        values[work->first_circle + k] =
            (tc_inner(circle->output, circle->output) / circle->radius - circle->radius) / 2;
    }
    return true;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index count, Index *row_of, Index *column_of,
                     Number *values, UserDataPtr context) {
    const whole *work = values ? load(context, x) : context;
    if (values) {
        tc_equations_assemble(work->equations, false);
        tc_system_linearise(work->system);
        tc_system_assemble(work->system, 1);
    }
    put_jacobian(work, &(entries){row_of, column_of, values, 0});
    return true;
}

static Bool hessian(Index n, Number *x, Bool new_x, Number weight, Index m, Number *multipliers,
                    Bool new_multipliers, Index count, Index *row_of, Index *column_of, Number *values,
                    UserDataPtr context) {
    const whole *work = values ? load(context, x) : context;
    tc_system *system = work->system;
    if (values) {
        take_multipliers(work, multipliers);
        tc_system_assemble(system, weight);
    }
    for (int k = 0; k < system->circle_count && values; k++) {
        const tc_circle *circle = &system->circles[k];
        tc_system_add_stiffness(system, circle->p, multipliers[work->first_circle + k] / circle->radius);
        tc_system_add_stiffness(system, circle->q, multipliers[work->first_circle + k] / circle->radius);
    }
    put_matrix(work, &(entries){row_of, column_of, values, 0}, true);
    return true;
}

#pragma GCC diagnostic pop
/* NOLINTEND(readability-non-const-parameter, misc-unused-parameters) */

static int add_variable(tc_ipopt_problem *posed, double start, double lower, double upper) {
    posed->x[posed->size] = start;
    posed->lower[posed->size] = lower;
    posed->upper[posed->size] = upper;
    return posed->size++;
}

static void pose_voltages(const whole *work, tc_ipopt_problem *posed) {
    const tc_network *network = work->equations->network;
    for (int lane = TC_LANES; lane < TC_LANES * network->node_count; lane += TC_LANES) {
        for (int part = 0; part < 2; part++) {
            double start = ((const double *)&work->equations->v[lane / TC_LANES])[part];
            work->rows[lane + TC_MULTIPLIER_LANE + part] = work->columns[lane + TC_VOLTAGE_LANE + part] =
                add_variable(posed, start, -TC_IPOPT_NO_BOUND, TC_IPOPT_NO_BOUND);
        }
    }
    const double complex *drop = work->equations->source_drop;
    for (int s = 0; s < network->source_count; s++) {
        for (int i = 0; i < network->sources[s].size; i++, drop++) {
            double size = tc_max(tc_magnitude(work->equations->conditions->sources[s].y[0]), 1);
            for (int part = 0, lane = TC_LANES * network->sources[s].nodes[i]; part < 2; part++, lane++) {
                work->scales[lane] = 1 / size;
                posed->x[work->columns[lane]] = -size * ((const double *)drop)[part];
            }
        }
    }
}

static void pose(whole *work, tc_arena *arena, tc_ipopt_problem *posed) {
    const tc_system *system = work->system;
    int lanes = TC_LANES * system->tile_count;
    work->columns = TC_NEW(arena, int, lanes);
    work->rows = TC_NEW(arena, int, lanes);
    work->scales = TC_NEW(arena, double, lanes);
    work->excesses = TC_NEW(arena, int, system->first_bound);
    double **arrays[] = {&posed->x,
                         &posed->lower,
                         &posed->upper,
                         &posed->row_lower,
                         &posed->row_upper,
                         &posed->multipliers,
                         &posed->lower_multipliers,
                         &posed->upper_multipliers};
    for (int a = 0; a < TC_COUNT(arrays); a++)
        *arrays[a] = TC_NEW(arena, double, lanes + system->first_bound + system->circle_count);
    for (int lane = 0; lane < lanes; lane++) {
        work->columns[lane] = work->rows[lane] = TC_NONE;
        work->scales[lane] = 1;
    }
    pose_voltages(work, posed);
    work->first_constraint = posed->size;
    work->first_circle = work->first_constraint + system->first_bound;
    posed->row_count = work->first_circle + system->circle_count;
    for (int j = 0; j < system->problem->size; j++)
        if (tc_system_is_free(system, j))
            work->columns[system->lanes[j]] =
                add_variable(posed, system->x[j], system->lower[j], system->upper[j]);
    for (int r = work->first_constraint; r < posed->row_count; r++)
        posed->row_lower[r] = -TC_IPOPT_NO_BOUND;
    for (int i = 0; i < system->first_bound; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        work->excesses[i] = constraint->penalty > 0
                                ? add_variable(posed, tc_max(constraint->value, 0), 0, TC_IPOPT_NO_BOUND)
                                : TC_NONE;
        if (constraint->is_equality)
            posed->row_lower[work->first_constraint + i] = 0;
    }
}

static tc_ipopt_status solve(whole *work, tc_arena *arena, double deadline, bool is_asked_for) {
    tc_ipopt_problem posed = {
        .objective = objective, gradient, rows, jacobian, hessian, work, false, deadline, is_asked_for};
    pose(work, arena, &posed);
    /* Ipopt takes a problem with no freedom for a system of equations, and ignores its inequalities. */
    if (posed.size == work->first_constraint)
        return work->system->point.excess <= TC_FEASIBILITY_TOLERANCE ? TC_IPOPT_SOLVED : TC_IPOPT_INFEASIBLE;
    entries counts[2] = {{0}};
    if (!tc_system_reduce(work->system))
        return TC_IPOPT_FAILED;
    tc_copy(posed.multipliers, (const double *)(work->system->adjoint + 1), work->first_constraint);
    put_jacobian(work, &counts[0]);
    put_matrix(work, &counts[1], true);
    posed.jacobian_entries = counts[0].count;
    posed.hessian_entries = counts[1].count;
    tc_ipopt_status status = tc_ipopt_solve(&posed);
    take_multipliers(load(work, posed.x), posed.multipliers);
    return status;
}

tc_interior_end tc_whole_ipopt_solve(tc_system *system, double deadline, bool is_asked_for) {
    whole work = {system, &system->problem->flow->equations};
    tc_arena *scratch = tc_arena_create(system->arena);
    tc_ipopt_status status = solve(&work, scratch, deadline, is_asked_for);
    tc_arena_destroy(scratch);
    if (status != TC_IPOPT_SOLVED) {
        tc_flow_forget(system->problem->flow);
        /* Ipopt keeps a regulating unit at the limit where it started, or off it. */
        bool is_proof = status == TC_IPOPT_INFEASIBLE && !tc_has_regulating_units(system->problem->network);
        return is_proof ? TC_INTERIOR_INFEASIBLE : TC_INTERIOR_FAILED;
    }
    return tc_system_evaluate(system) && tc_system_reduce(system) ? TC_INTERIOR_CONVERGED
                                                                  : TC_INTERIOR_FAILED;
}
