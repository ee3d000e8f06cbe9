#include "horizon/survey.h"

#include "search/searches.h"

enum { MOST_OTHERS = 4, MOST_OTHER_SETTINGS = 16, MOST_ESTIMATES = 12000 };

/* A tangent is trusted to this, times its own change, times the most that the step can move any voltage. The
 * best path rides on the limits, so without it most would just break one. */
#define TANGENT_ERROR 0.4
#define DOUBLING_EXCESS 5e-3 /* That doubles the penalty for breaking a limit. */

typedef struct {
    tc_arena *arena;
    tc_expander *expander;
    const tc_anchor *anchor;
    int count, other_count; /* Of the decisions that move, and of the first of those, which are no tracks. */
    int decisions[MOST_OTHERS + TC_MOST_SURVEYED_TRACKS];
    double lowest[MOST_OTHERS + TC_MOST_SURVEYED_TRACKS], highest[MOST_OTHERS + TC_MOST_SURVEYED_TRACKS];
    int row_count, stride; /* The meters that may pass a limit somewhere in the box. */
    int *rows;
    double *floors, *ceilings; /* Of those rows, where they must hold. */
    double *slopes;            /* A row per track. */
    double *readings; /* A row per track, with that and the later tracks in place; and one for none. */
    double *lower, *upper, *step;
    bool uses_programmes;
    double *estimate; /* The next one. */
} survey;

int tc_survey_size(const tc_coupling *coupling, const double *lower, const double *upper) {
    double size = 1;
    for (int k = 0; k < coupling->track_count; k++)
        size *= upper[k] - lower[k] + 1;
    return (int)size;
}

bool tc_survey_needs_programmes(const tc_coupling *coupling) {
    return coupling->network->unit_count > 0;
}

static const tc_limits *limits_of(const survey *work) {
    return &work->expander->problem->request.limits;
}

static double slope_of(const survey *work, int meter, int decision) {
    return TC_ROW(work->anchor->gradients.rows, meter, work->expander->problem->stride)[decision];
}

static bool may_pass_limit(const survey *work, int meter) {
    double reach = 0;
    for (int k = 0; k < work->count; k++) {
        int d = work->decisions[k];
        double x = work->anchor->point.x[d];
        reach += fabs(slope_of(work, meter, d)) * tc_max(work->highest[k] - x, x - work->lowest[k]);
    }
    return tc_limit_excess(limits_of(work), meter, work->anchor->point.rows[meter]) + reach > 0;
}

static void gather_rows(survey *work) {
    int meters = work->expander->problem->network->meter_count;
    work->rows = TC_NEW(work->arena, int, meters);
    for (int m = 0; m < meters; m++)
        if (may_pass_limit(work, m))
            work->rows[work->row_count++] = m;
    work->stride = tc_padded(work->row_count);
    work->slopes = TC_NEW(work->arena, double, work->count * work->stride);
    work->readings = TC_NEW(work->arena, double, (work->count + 1) * work->stride);
    work->floors = TC_NEW(work->arena, double, work->stride);
    work->ceilings = TC_NEW(work->arena, double, work->stride);
    const bool *soft = work->expander->problem->request.soft;
    for (int r = 0; r < work->row_count; r++) {
        bool is_soft = soft && soft[work->rows[r]];
        work->floors[r] = is_soft ? -INFINITY : limits_of(work)->lower[work->rows[r]];
        work->ceilings[r] = is_soft ? INFINITY : limits_of(work)->upper[work->rows[r]];
        TC_ROW(work->readings, work->count, work->stride)[r] = work->anchor->point.rows[work->rows[r]];
        for (int k = 0; k < work->count; k++)
            TC_ROW(work->slopes, k, work->stride)[r] = slope_of(work, work->rows[r], work->decisions[k]);
    }
}

/* The sum of what the tangents pass the limits by that must hold. Each is taken to be out by
 * `margin` times its own change. */
TC_VECTORISED static double hard_excess(const survey *work, double margin) {
    const double *anchored = TC_ROW(work->readings, work->count, work->stride);
    double lanes[TC_LANES] = {0};
    for (int r = 0; r < work->stride; r += TC_LANES) {
        for (int lane = 0; lane < TC_LANES; lane++) {
            double reading = work->readings[r + lane];
            lanes[lane] +=
                tc_max(tc_max(work->floors[r + lane] - reading, reading - work->ceilings[r + lane]) +
                           margin * fabs(reading - anchored[r + lane]),
                       0);
        }
    }
    return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

double tc_add_violation(const tc_problem *problem, double violation, int meter, double reading) {
    const tc_limits *limits = &problem->request.limits;
    double excess = tc_max(tc_limit_excess(limits, meter, reading), 0) / TC_VIOLATION_UNIT;
    if (problem->request.goal == TC_GOAL_WORST_VIOLATION)
        return tc_max(excess, violation);
    return violation +
           excess * tc_violation_weight(problem->network->meters[meter].kind, reading > limits->upper[meter]);
}

double tc_breach_penalty(double objective, double excess) {
    return excess > TC_LIMIT_TOLERANCE ? tc_cost_scale(objective) * (1 + excess / DOUBLING_EXCESS) : 0;
}

static double soft_violation(const survey *work) {
    const tc_problem *problem = work->expander->problem;
    double violation = 0;
    for (int r = 0; r < work->row_count; r++)
        if (problem->request.soft[work->rows[r]])
            violation = tc_add_violation(problem, violation, work->rows[r], work->readings[r]);
    return violation;
}

/* Infinite if it finds no way to meet the limits. */
static double solve_programme(const survey *work) {
    tc_expander *expander = work->expander;
    const tc_estimate *estimate;
    do
        estimate = expander->route->estimate(expander->state, work->lower, work->upper, work->anchor->point.x,
                                             INFINITY);
    while (estimate->solved && tc_surrogate_pool_violated(expander->surrogate, estimate->solution->step, 0));
    expander->tree->tally.effort[TC_EFFORT_NODES]++;
    return estimate->solved ? estimate->value : INFINITY;
}

static double judge(const survey *work) {
    const tc_problem *problem = work->expander->problem;
    const tc_anchor *anchor = work->anchor;
    double value = problem->request.soft ? soft_violation(work) : 0;
    double swing = 0;
    for (int k = 0; k < work->count; k++)
        swing += anchor->effects[work->decisions[k]] * fabs(work->step[work->decisions[k]]);
    double excess = hard_excess(work, TANGENT_ERROR * swing);
    bool holds = excess <= TC_LIMIT_TOLERANCE;
    if (problem->request.goal == TC_GOAL_COST)
        value = anchor->point.objective + tc_dot(anchor->gradients.network, work->step, problem->stride) +
                tc_quadratic_form(anchor->hessian, work->step, problem->decision_count, problem->stride) / 2;
    if (work->uses_programmes) {
        double least = solve_programme(work);
        holds = isfinite(least);
        value = holds ? least : value;
    }
    return holds ? value
                 : value + tc_breach_penalty(anchor->point.objective, tc_max(excess, 2 * TC_LIMIT_TOLERANCE));
}

/* Returns the least estimate over the decisions up to k. */
TC_VECTORISED static double visit(survey *work, int k) {
    double least = k < 0 ? judge(work) : INFINITY;
    for (int position = k < 0 ? 0 : (int)work->lowest[k]; k >= 0 && position <= work->highest[k];
         position++) {
        int d = work->decisions[k];
        double *readings = TC_ROW(work->readings, k, work->stride);
        work->lower[d] = work->upper[d] = position;
        work->step[d] = position - work->anchor->point.x[d];
        tc_copy(readings, readings + work->stride, work->stride);
        tc_axpy(readings, work->step[d], TC_ROW(work->slopes, k, work->stride), work->stride);
        least = tc_min(visit(work, k - 1), least);
    }
    if (k == work->other_count - 1)
        *work->estimate++ = least;
    return least;
}

static void add_decision(survey *work, int d, double lowest, double highest) {
    work->lowest[work->count] = lowest;
    work->highest[work->count] = highest;
    work->decisions[work->count++] = d;
}

static bool is_track(const tc_coupling *coupling, int d) {
    for (int k = 0; k < coupling->track_count; k++)
        if (coupling->network->controls[coupling->tracks[k].control].decision == d)
            return true;
    return false;
}

/* Where there are programmes to solve, those move all the others. */
static void add_others(survey *work, const tc_coupling *coupling, int phase, double settings) {
    const tc_problem *problem = work->expander->problem;
    double room = work->uses_programmes ? 0 : tc_min(MOST_ESTIMATES / settings, MOST_OTHER_SETTINGS);
    for (int d = 0; d < problem->decision_count && work->count < MOST_OTHERS; d++) {
        bool acts_on_phase = phase == 0 || coupling->phases[d] == 0 || coupling->phases[d] == phase;
        if (!problem->discrete[d] || !acts_on_phase || is_track(coupling, d))
            continue;
        double lowest = tc_max(work->anchor->point.x[d] - 1, problem->lower[d]);
        double highest = tc_min(work->anchor->point.x[d] + 1, problem->upper[d]);
        room /= highest - lowest + 1;
        if (room >= 1)
            add_decision(work, d, lowest, highest);
    }
    work->other_count = work->count;
}

/* Solving for the other controls first gives the model its multipliers. */
static bool anchor_at_start(tc_solver *solver, bool uses_programmes) {
    tc_expander *expander = solver->expander;
    const double *start = tc_search_variables(solver, solver->result);
    expander->trusts_model = false;
    if (uses_programmes)
        tc_expander_try_setting(expander, start);
    expander->tree->tally.effort[TC_EFFORT_TRA_SOLVES]++;
    return tc_expander_offer(expander, isfinite(expander->tree->cost) ? expander->tree->best : start) &&
           tc_surrogate_anchor(expander->surrogate, &expander->point);
}

static void survey_from_anchor(survey *work, const tc_coupling *coupling, int phase, int size) {
    const tc_problem *problem = work->expander->problem;
    work->anchor = work->expander->surrogate->anchor;
    add_others(work, coupling, phase, size);
    for (int k = 0; k < coupling->track_count; k++) {
        int d = problem->network->controls[coupling->tracks[k].control].decision;
        if (problem->discrete[d])
            add_decision(work, d, problem->lower[d], problem->upper[d]);
    }
    work->lower = tc_clone(work->arena, problem->lower, (size_t)problem->stride, sizeof(double));
    work->upper = tc_clone(work->arena, problem->upper, (size_t)problem->stride, sizeof(double));
    work->step = TC_NEW(work->arena, double, problem->stride);
    gather_rows(work);
    for (int r = work->row_count; r < work->stride; r++) {
        work->floors[r] = -INFINITY;
        work->ceilings[r] = INFINITY;
    }
    visit(work, work->count - 1);
}

tc_tally tc_survey(tc_solver *solver, const tc_coupling *coupling, int phase, int size, double *estimates) {
    tc_expander *expander = solver->expander;
    const tc_problem *problem = expander->problem;
    survey work = {tc_arena_create(expander->tree->arena), expander, .estimate = estimates};
    work.uses_programmes = problem->has_continuous_choice && problem->request.goal == TC_GOAL_COST;
    tc_zero(estimates, size); /* Without a power flow, any of them is worth a try. */
    if (!expander->surrogate)
        tc_survey_sparsely(solver, work.arena, coupling, size, estimates);
    else if (anchor_at_start(solver, work.uses_programmes))
        survey_from_anchor(&work, coupling, phase, size);
    tc_arena_destroy(work.arena);
    return expander->tree->tally;
}
