#include "search/solver.h"

#include "base/clock.h"
#include "search/fallback.h"
#include "search/linear.h"
#include "search/searches.h"

/* A search for the cost that has no schedule after this many nodes, or this share of its limits, gives way to
 * the fallback, though not before one dive. That looks for one more directly, and comes back to the cost if
 * the limits can be met. */
enum { PATIENCE_NODES = 2000, DIVE_NODES_PER_DECISION = 4 };
#define PATIENCE_SHARE 0.3

tc_solver_options tc_solver_defaults(void) {
    return (tc_solver_options){.gap = 1e-6,
                               .time_limit_s = 60,
                               .node_limit = INFINITY,
                               .subproblem = &tc_qp_dense,
                               .screen = TC_SCREEN_ADAPTIVE,
                               .fallback = TC_FALLBACK_TOTAL,
                               .warm = true};
}

tc_solver *tc_solver_create(tc_arena *arena, const tc_network *network, const tc_route *route) {
    tc_solver *solver = TC_NEW(arena, tc_solver, 1);
    solver->expander = tc_expander_create(arena, network, route);
    solver->start = TC_NEW(arena, double, network->control_count);
    solver->result = TC_NEW(arena, double, network->control_count);
    solver->trial = TC_NEW(arena, double, solver->expander->problem->stride);
    solver->widened.lower = TC_NEW(arena, double, network->meter_count);
    solver->widened.upper = TC_NEW(arena, double, network->meter_count);
    solver->soft = TC_NEW(arena, bool, network->meter_count);
    return solver;
}

void tc_solver_set_start(tc_solver *solver, const double *x) {
    solver->has_start = x != NULL;
    if (x)
        tc_copy(solver->start, x, solver->expander->problem->network->control_count);
}

static void begin_cost(tc_solver *solver) {
    const tc_solver_options *options = solver->options;
    bool warm = options->warm && solver->has_start && solver->expander->problem->request.goal == TC_GOAL_COST;
    tc_search_begin(solver, tc_cost_request(solver->conditions), options->gap, 1, warm);
}

static tc_solution solve_linear(tc_solver *solver) {
    tc_tree *tree = solver->expander->tree;
    tc_surrogate *surrogate = solver->expander->surrogate;
    if (!solver->linear)
        solver->linear = tc_linear_create(tree->arena, solver->expander->problem, surrogate);
    tc_search_variables(solver, solver->start);
    if (tc_linear_solve(solver->linear, tree, solver->trial))
        tc_tree_offer(tree, 0, solver->trial);
    tc_tree_close(tree, -INFINITY);
    return tc_search_end(solver);
}

static tc_solution solve_exactly(tc_solver *solver) {
    const tc_solver_options *options = solver->options;
    tc_tree *tree = solver->expander->tree;
    tree->patience_deadline = tc_now() + PATIENCE_SHARE * options->time_limit_s;
    double dive = DIVE_NODES_PER_DECISION * (double)solver->expander->problem->decision_count;
    tree->patience_nodes =
        tc_clamp(ceil(PATIENCE_SHARE * options->node_limit), tc_min(dive, PATIENCE_NODES), PATIENCE_NODES);
    tree->shareable =
        !options->alone && isinf(options->node_limit); /* Each helper would count its own nodes. */
    tc_solution first = tc_search_cost(solver, solver->start);
    if (first.finding != TC_FOUND_NOTHING)
        return first;
    tc_solution solution = tc_fall_back(solver);
    if (solution.finding != TC_FOUND_OPTIMUM && solution.tally.cut_short)
        solution.bound = fmax(solution.bound, first.bound);
    return solution;
}

static tc_solution keep_as_start(tc_solver *solver, tc_solution solution) {
    tc_solver_set_start(solver, solution.finding < TC_FOUND_NOTHING ? solution.x : NULL);
    return solution;
}

tc_solution tc_solver_solve(tc_solver *solver, const tc_conditions *conditions,
                            const tc_solver_options *options, const tc_team *team) {
    tc_solve_begin(solver, conditions, options, team);
    if (!solver->has_start || (!options->warm && !options->linear))
        tc_copy(solver->start, conditions->initial, solver->expander->problem->network->control_count);
    begin_cost(solver);
    return keep_as_start(solver, options->linear ? solve_linear(solver) : solve_exactly(solver));
}

void tc_solver_adopt(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                     const double *x) {
    const tc_network *network = solver->expander->problem->network;
    tc_solve_begin(solver, conditions, options, NULL);
    tc_search_begin(solver, tc_cost_request(conditions), options->gap, 1, false);
    tc_copy(solver->result, x, network->control_count);
    tc_copy(solver->widened.lower, conditions->limits.lower, network->meter_count);
    tc_copy(solver->widened.upper, conditions->limits.upper, network->meter_count);
}

void tc_solver_assist(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team) {
    tc_solve_begin(solver, conditions, options, team);
    begin_cost(solver);
    solver->expander->tree->shareable = true;
    tc_tree_search(solver->expander->tree, tc_expand, solver->expander, team);
}
