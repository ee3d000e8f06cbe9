#include "search/solver.h"

#include "base/clock.h"
#include "search/linear.h"

/* The starts where a problem is concave, and before its limits are given up as impossible. Up to the last
 * number of settings, a concave problem has them all tried instead. */
enum { CONCAVE_CORNERS = 12, DOUBTFUL_CORNERS = 4, NODES_PER_CORNER = 60, CONCAVE_ENUMERATION = 2000 };

#define VIOLATION_GAP 1e-4 /* With the floor of 10 on the objective, this is 1e-6 pu. */

tc_solver_options tc_solver_defaults(void) {
    return (tc_solver_options){.gap = 1e-6,
                               .time_limit_s = 60,
                               .node_limit = INFINITY,
                               .subproblem = &tc_qp_dense,
                               .screen = TC_SCREEN_ADAPTIVE,
                               .warm = true};
}

tc_solver *tc_solver_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu) {
    tc_solver *solver = TC_NEW(arena, tc_solver, 1);
    solver->expander = tc_expander_create(arena, network, lu);
    solver->linear = tc_linear_create(arena, solver->expander->surrogate);
    solver->start = TC_NEW(arena, double, solver->expander->problem->stride);
    solver->result = TC_NEW(arena, double, solver->expander->problem->stride);
    return solver;
}

static int control_count(const tc_solver *solver) {
    return solver->expander->problem->network->control_count;
}

void tc_solver_set_start(tc_solver *solver, const double *x) {
    solver->has_start = x != NULL;
    if (x)
        tc_copy(solver->start, x, control_count(solver));
}

static void begin(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                  double deadline, tc_goal goal) {
    tc_expander *expander = solver->expander;
    expander->subproblem = options->subproblem;
    expander->screen_mode = options->screen;
    expander->trusts_model = true;
    tc_tree_reset(expander->tree, goal == TC_GOAL_VIOLATION ? VIOLATION_GAP : options->gap, deadline,
                  options->node_limit);
    tc_expander_begin(expander, conditions, goal, options->warm && solver->has_start);
}

static void search_from(tc_solver *solver, const double *start, const tc_team *team) {
    tc_expander_add_root(solver->expander, start);
    tc_tree_search(solver->expander->tree, tc_expand, solver->expander, team);
}

double tc_setting_count(const tc_network *network, const tc_conditions *conditions) {
    double count = 1;
    for (int c = 0; c < network->control_count; c++)
        if (tc_control_is_discrete(&network->controls[c]))
            count *= conditions->upper[c] - conditions->lower[c] + 1;
    return count;
}

/* A negative price rewards losses, which are convex in the settings; a local solve is then no bound. */
static bool is_concave(const tc_conditions *conditions) {
    return conditions->energy_price < 0 || conditions->reactive_price < 0;
}

static bool has_continuous_choice(const tc_problem *problem) {
    for (int c = 0; c < problem->network->control_count; c++)
        if (!problem->discrete[c] && problem->lower[c] < problem->upper[c])
            return true;
    return false;
}

/* Corners of the box, where a concave function has its minima: all low, all high, then scattered ones. */
static double corner(const tc_problem *problem, int start, int control) {
    uint32_t hash = ((uint32_t)start * 0x9e3779b1U + (uint32_t)control) * 0x85ebca6bU;
    hash = (hash ^ (hash >> 15)) * 0xc2b2ae35U;
    bool high = start < 2 ? start == 1 : hash >> 31;
    return high ? problem->upper[control] : problem->lower[control];
}

static bool is_interrupted(tc_tree *tree, const tc_team *team) {
    if (team)
        team->poll(team->self, tree);
    tree->tally.cut_short |= tc_now() > tree->deadline;
    return tree->tally.cut_short || tree->tally.stopped;
}

/* Returns the least objective of a setting of the taps and steps, over several starts if need be. */
static double try_setting_thoroughly(tc_solver *solver, double *x) {
    const tc_problem *problem = solver->expander->problem;
    double least = tc_expander_try_setting(solver->expander, x);
    for (int start = 0; start < 4 && is_concave(problem->conditions) && has_continuous_choice(problem);
         start++) {
        for (int c = 0; c < control_count(solver); c++)
            if (!problem->discrete[c])
                x[c] = corner(problem, start, c);
        least = fmin(least, tc_expander_try_setting(solver->expander, x));
    }
    return least;
}

static void try_every_setting(tc_solver *solver, const tc_team *team) {
    const tc_problem *problem = solver->expander->problem;
    double *x = solver->result;
    int controls = control_count(solver);
    solver->expander->trusts_model = false;
    for (int c = 0; c < controls; c++)
        x[c] = problem->discrete[c] ? problem->lower[c] : problem->conditions->initial[c];
    for (;;) {
        solver->expander->tree->tally.effort[TC_EFFORT_NODES]++;
        try_setting_thoroughly(solver, x);
        int c = 0;
        for (; c < controls && !(problem->discrete[c] && x[c] < problem->upper[c]); c++)
            if (problem->discrete[c])
                x[c] = problem->lower[c];
        if (c == controls || is_interrupted(solver->expander->tree, team))
            return;
        x[c]++;
    }
}

/* Move 2c lowers control c of the incumbent by one position, and move 2c + 1 raises it. */
static void try_moves(tc_solver *solver, int first, int second) {
    tc_copy(solver->result, solver->expander->tree->best, control_count(solver));
    solver->result[first / 2] += first % 2 ? 1 : -1;
    if (second != first)
        solver->result[second / 2] += second % 2 ? 1 : -1;
    tc_expander_try_setting(solver->expander, solver->result);
}

/* Moves one tap or step of the incumbent, or two, by one position, for as long as that lowers the cost. */
static void improve_locally(tc_solver *solver, const tc_team *team) {
    tc_tree *tree = solver->expander->tree;
    const tc_problem *problem = solver->expander->problem;
    int controls = control_count(solver);
    for (double before = INFINITY; tree->cutoff < before;) {
        before = tree->cutoff - tree->gap * tc_max(fabs(tree->cost), 10);
        for (int first = 0; first < 2 * controls; first++) {
            for (int second = first; second < 2 * controls; second++) {
                if (!problem->discrete[first / 2] || !problem->discrete[second / 2] ||
                    (first != second && first / 2 == second / 2))
                    continue;
                if (is_interrupted(tree, team))
                    return;
                try_moves(solver, first, second);
            }
        }
    }
}

/* Short searches with exact solves only. They can better the incumbent, and prove nothing. */
static void search_from_corners(tc_solver *solver, int corners, const tc_team *team) {
    tc_tree *tree = solver->expander->tree;
    const tc_problem *problem = solver->expander->problem;
    double bound = tree->tally.bound;

    solver->expander->trusts_model = tree->shareable = false;
    for (int start = 0; start < corners && !is_interrupted(tree, team); start++) {
        for (int c = 0; c < control_count(solver); c++)
            solver->result[c] = corner(problem, start, c);
        tree->node_limit = tree->tally.effort[TC_EFFORT_NODES] + NODES_PER_CORNER;
        search_from(solver, solver->result, team);
        tree->tally.cut_short = false;
    }
    tree->tally.bound = bound;
}

/* Returns whether the incumbent is known to be the best. */
static bool search_concave(tc_solver *solver, const tc_team *team) {
    const tc_problem *problem = solver->expander->problem;
    if (!has_continuous_choice(problem) &&
        tc_setting_count(problem->network, problem->conditions) <= CONCAVE_ENUMERATION) {
        try_every_setting(solver, team);
        return !solver->expander->tree->tally.cut_short;
    }
    search_from_corners(solver, CONCAVE_CORNERS, team);
    improve_locally(solver, team);
    return false;
}

/* Where |Q| is charged and the feeder would export Q, reactive losses are rewarded as under
 * a negative price. */
static bool rewards_reactive_losses(tc_solver *solver) {
    tc_problem *problem = solver->expander->problem;
    const tc_tree *tree = solver->expander->tree;
    return problem->extra != TC_NONE && isfinite(tree->cost) && tc_flow_solve(problem->flow, tree->best) &&
           cimag(tc_flow_source_power(problem->flow)) < -1e-6;
}

static tc_solution conclude(tc_solver *solver, const tc_tally *tally, bool proven) {
    const tc_tree *tree = solver->expander->tree;
    tc_solution solution = {TC_FOUND_NOTHING, solver->result, NAN, *tally};
    if (tally->stopped) {
        solution.finding = TC_FOUND_STOPPED;
    } else if (isfinite(tree->cost)) {
        solution.finding = proven ? TC_FOUND_OPTIMUM : TC_FOUND_SCHEDULE;
        tc_copy(solver->result, tree->best, control_count(solver));
        tc_solver_set_start(solver, solver->result);
    }
    return solution;
}

static tc_solution conclude_with_bound(tc_solver *solver, const tc_tally *tally) {
    const tc_tree *tree = solver->expander->tree;
    tc_solution solution = conclude(solver, tally, tree->tally.bound >= tree->cutoff);
    double bound = tc_min(tree->tally.bound, tree->cost);
    solution.bound = isfinite(bound) ? bound : NAN;
    return solution;
}

static tc_solution search_cost(tc_solver *solver, const tc_conditions *conditions, bool shareable,
                               const tc_team *team) {
    tc_tree *tree = solver->expander->tree;
    double cutoff = INFINITY;
    if (!is_concave(conditions)) {
        tree->shareable = shareable;
        search_from(solver, solver->start, team);
        cutoff = tree->cutoff;
        if (!rewards_reactive_losses(solver))
            return conclude_with_bound(solver, &tree->tally);
    }
    bool proven = search_concave(solver, team);
    /* A schedule below the first search's cutoff shows that its bound was none. */
    if (!proven && isfinite(cutoff) && tree->cost >= cutoff)
        return conclude_with_bound(solver, &tree->tally);
    tc_solution solution = conclude(solver, &tree->tally, proven);
    solution.bound = proven && isfinite(tree->cost) ? tree->cost : NAN;
    return solution;
}

/* With no schedule inside the limits, finds the one that breaks them least. It starts cold and is not shared,
 * so that the choice among equally bad schedules does not depend on the order of the work. */
static tc_solution search_violation(tc_solver *solver, const tc_conditions *conditions,
                                    const tc_solver_options *options, double deadline, const tc_team *team) {
    tc_expander *expander = solver->expander;
    tc_tally spent = expander->tree->tally;
    bool has_candidate = spent.cut_short && isfinite(expander->least_excess);
    tc_copy(solver->result, expander->least_violating, control_count(solver));
    solver->has_start = false;
    begin(solver, conditions, options, deadline, TC_GOAL_VIOLATION);
    if (has_candidate)
        tc_expander_try_setting(expander, solver->result);
    search_from(solver, conditions->initial, team);
    search_from_corners(solver, DOUBTFUL_CORNERS, team);
    if (!isfinite(expander->tree->cost) && !expander->tree->tally.stopped)
        tc_expander_try_setting(expander, expander->solution);
    tc_tally_add(&spent, &expander->tree->tally);
    return conclude(solver, &spent, false);
}

tc_solution tc_solver_solve(tc_solver *solver, const tc_conditions *conditions,
                            const tc_solver_options *options, const tc_team *team) {
    tc_tree *tree = solver->expander->tree;
    double deadline = tc_now() + options->time_limit_s;
    if (!solver->has_start || (!options->warm && !options->linear))
        tc_copy(solver->start, conditions->initial, control_count(solver));
    begin(solver, conditions, options, deadline, TC_GOAL_COST);
    if (options->linear) {
        if (tc_linear_solve(solver->linear, tree, solver->start))
            tc_tree_offer(tree, 0, solver->start);
        return conclude(solver, &tree->tally, false);
    }
    tc_solution solution = search_cost(solver, conditions, !options->alone, team);
    if (solution.finding != TC_FOUND_NOTHING)
        return solution;

    double cost_bound = solution.bound;
    solution = search_violation(solver, conditions, options, deadline, team);
    solution.bound = cost_bound;
    if (solution.finding != TC_FOUND_SCHEDULE || tree->cost > TC_FEASIBILITY_TOLERANCE / TC_VIOLATION_UNIT ||
        solution.tally.cut_short)
        return solution;

    /* The limits can be met after all, if only within their tolerance: search again from here. */
    tc_tally spent = solution.tally;
    begin(solver, conditions, options, deadline, TC_GOAL_COST_AT_TOLERANCE);
    tc_expander_try_setting(solver->expander, solver->start);
    search_from(solver, solver->start, team);
    tc_tally_add(&spent, &tree->tally);
    if (!isfinite(tree->cost) && !spent.stopped)
        return solution;
    return is_concave(conditions) ? conclude(solver, &spent, false) : conclude_with_bound(solver, &spent);
}

void tc_solver_assist(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team) {
    begin(solver, conditions, options, INFINITY, TC_GOAL_COST);
    solver->expander->tree->shareable = true;
    tc_tree_search(solver->expander->tree, tc_expand, solver->expander, team);
}

tc_solution tc_solver_enumerate(tc_solver *solver, const tc_conditions *conditions, const tc_team *team) {
    tc_solver_options options = tc_solver_defaults();
    options.warm = false;
    begin(solver, conditions, &options, INFINITY, TC_GOAL_COST);
    try_every_setting(solver, team);
    tc_solution solution = conclude(solver, &solver->expander->tree->tally, true);
    solution.bound = solution.finding == TC_FOUND_OPTIMUM ? solver->expander->tree->cost : NAN;
    return solution;
}
