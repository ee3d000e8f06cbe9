/* A linearisation is no proven bound, so the screen is safeguarded in three ways:
 *   - it is local: its objective is the model's tangent at the parent's solution, and cuts last one node;
 *   - its bound is lowered by the model's error at the LP's solution, and by any concavity in the box;
 *   - cuts, and proofs of infeasibility, come only from rows that were widened by their error over the whole
 *     box, because rounding turns a small error in a row into a whole step. */
#include "search/screen.h"

#include "search/lp.h"

enum { CUT_ROUNDS = 2, FREE_TRIES = 16, SHORTEST_REST = 32, LONGEST_REST = 256 };

#define WIDEST_MARGIN_FOR_CUTS 16.0 /* steps */

struct tc_screen {
    tc_surrogate *surrogate;
    tc_lp *lp;
    int row_count;
    int *places;              /* Per row of the LP: its place in the pool. */
    double *limits, *margins; /* Per row of the LP, scaled. */
    double *cost, *row, *x, *extent;
    double constant; /* The model is nowhere in the box below constant + cost' (x - anchor). */
    tc_qp_solution solution;
    long tries;
    int rest, resting;
};

tc_screen *tc_screen_create(tc_arena *arena, tc_surrogate *surrogate) {
    tc_screen *screen = TC_NEW(arena, tc_screen, 1);
    int stride = surrogate->qp.stride;
    screen->surrogate = surrogate;
    screen->lp = tc_lp_create(arena, stride);
    screen->places = TC_NEW(arena, int, surrogate->capacity);
    screen->limits = TC_NEW(arena, double, surrogate->capacity);
    screen->margins = TC_NEW(arena, double, surrogate->capacity);
    screen->cost = TC_NEW(arena, double, stride);
    screen->row = TC_NEW(arena, double, stride);
    screen->x = TC_NEW(arena, double, stride);
    screen->extent = TC_NEW(arena, double, stride);
    tc_screen_forget(screen);
    tc_qp_solution_init(&screen->solution, arena, stride, surrogate->capacity);
    return screen;
}

void tc_screen_forget(tc_screen *screen) {
    screen->tries = screen->resting = 0;
    screen->rest = SHORTEST_REST;
}

bool tc_screen_is_due(tc_screen *screen, tc_screen_mode mode) {
    if (screen->surrogate->problem->request.goal == TC_GOAL_TOTAL_VIOLATION)
        return false; /* It knows no soft rows. */
    if (mode != TC_SCREEN_ADAPTIVE)
        return mode == TC_SCREEN_ALWAYS;
    return screen->tries < FREE_TRIES || --screen->resting <= 0;
}

static void set_objective(tc_screen *screen) {
    const tc_qp *qp = &screen->surrogate->qp;
    tc_zero(screen->row, qp->stride);
    tc_copy(screen->row, qp->start, qp->size);
    tc_zero(screen->cost, qp->stride);
    for (int j = 0; j < qp->size; j++)
        screen->cost[j] =
            qp->gradient[j] + tc_dot(TC_ROW(qp->hessian, j, qp->stride), screen->row, qp->stride);
    screen->constant = screen->surrogate->anchor->point.objective -
                       0.5 * tc_quadratic_form(qp->hessian, screen->row, qp->size, qp->stride) -
                       tc_qp_concavity(screen->surrogate->shortfall_work, qp, screen->row,
                                       screen->surrogate->problem->discrete);
}

/* Adds the pooled rows that can bind in the box, and returns the widest of their margins. */
static double add_rows(tc_screen *screen) {
    const tc_surrogate *surrogate = screen->surrogate;
    const tc_qp *qp = &surrogate->qp;
    for (int j = 0; j < qp->size; j++)
        screen->extent[j] = tc_max(fabs(qp->lower[j]), fabs(qp->upper[j]));
    double widest = 0;
    screen->row_count = 0;
    for (int place = 0; place < qp->row_count; place++) {
        const double *row = TC_ROW(qp->rows, place, qp->stride);
        double highest = 0;
        for (int j = 0; j < qp->size; j++)
            highest += tc_max(row[j] * qp->lower[j], row[j] * qp->upper[j]);
        if (highest <= qp->limits[place])
            continue;
        double weight = qp->weights[place];
        for (int j = 0; j < qp->size; j++)
            screen->row[j] = weight * row[j];
        int r = screen->row_count++;
        screen->places[r] = place;
        screen->limits[r] =
            weight * (qp->limits[place] + tc_dot(row, surrogate->anchor->point.x, qp->stride));
        screen->margins[r] =
            weight * (tc_surrogate_row_error(surrogate, place, screen->extent) + TC_FEASIBILITY_TOLERANCE);
        widest = tc_max(widest, screen->margins[r]);
        tc_lp_add_row(screen->lp, screen->row, screen->limits[r]);
    }
    return widest;
}

/* `widened` rows carry their error with them, so their multipliers add none. */
static double safe_bound(tc_screen *screen, bool widened) {
    const tc_surrogate *surrogate = screen->surrogate;
    const tc_qp *qp = &surrogate->qp;
    tc_qp_solution *solution = &screen->solution;
    tc_zero(solution->step, qp->stride);
    for (int j = 0; j < qp->size; j++)
        solution->step[j] = screen->x[j] - surrogate->anchor->point.x[j];
    solution->active_count = 0;
    for (int r = 0; r < screen->row_count && !widened; r++) {
        double multiplier = tc_lp_multiplier(screen->lp, r) * qp->weights[screen->places[r]];
        if (multiplier > 0) {
            solution->active[solution->active_count] = screen->places[r];
            solution->multipliers[solution->active_count++] = multiplier;
        }
    }
    double linear = screen->constant + tc_dot(screen->cost, solution->step, qp->stride);
    double quadratic = surrogate->anchor->point.objective + tc_qp_quadratic(qp, solution->step);
    return tc_min(linear, quadratic) - tc_surrogate_allowance(surrogate, solution);
}

static double solve(tc_screen *screen, tc_tree *tree, bool widened, tc_lp_status *status) {
    tree->tally.effort[TC_EFFORT_LP_SOLVES]++;
    *status = tc_lp_solve(screen->lp, screen->x);
    if (*status == TC_LP_OPTIMAL)
        return safe_bound(screen, widened);
    return *status == TC_LP_INFEASIBLE && widened ? INFINITY : -INFINITY;
}

static double find_bound(tc_screen *screen, tc_tree *tree, double widest_margin) {
    tc_lp_status status;
    double bound = solve(screen, tree, false, &status);
    bool worth_cutting = status == TC_LP_OPTIMAL && widest_margin <= WIDEST_MARGIN_FOR_CUTS;
    if (bound >= tree->cutoff || !(worth_cutting || status == TC_LP_INFEASIBLE))
        return bound;
    for (int r = 0; r < screen->row_count; r++)
        tc_lp_set_limit(screen->lp, r, screen->limits[r] + screen->margins[r]);
    bound = tc_max(bound, solve(screen, tree, true, &status));
    for (int round = 0; round < CUT_ROUNDS && status == TC_LP_OPTIMAL && bound < tree->cutoff; round++) {
        int cuts = tc_lp_add_cuts(screen->lp);
        if (cuts == 0)
            break;
        tree->tally.effort[TC_EFFORT_CUTS] += cuts;
        bound = tc_max(bound, solve(screen, tree, true, &status));
    }
    return bound;
}

double tc_screen_bound(tc_screen *screen, tc_tree *tree, const double *lower, const double *upper,
                       const double *near) {
    tc_surrogate *surrogate = screen->surrogate;
    tc_surrogate_set_box(surrogate, lower, upper, near);
    set_objective(screen);
    tc_lp_begin(screen->lp, surrogate->qp.size, screen->cost, lower, upper, surrogate->problem->discrete);
    double bound = find_bound(screen, tree, add_rows(screen));

    bool ended = bound >= tree->cutoff;
    tree->tally.effort[TC_EFFORT_LP_PRUNED] += ended;
    screen->tries++;
    screen->rest = (int)tc_clamp(ended ? screen->rest / 2 : screen->rest * 2, SHORTEST_REST, LONGEST_REST);
    screen->resting = screen->rest;
    return bound;
}
