#include "search/searches.h"

#include "base/clock.h"

/* Kept from the time limit for what follows the searches: the last power flow, and naming what can
 * be mended. */
#define RESERVED_TIME_SHARE 0.05

void tc_solve_begin(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                    const tc_team *team) {
    solver->conditions = conditions;
    solver->options = options;
    solver->team = team;
    solver->started = tc_now();
    solver->deadline = solver->started + (1 - RESERVED_TIME_SHARE) * options->time_limit_s;
    solver->spent = tc_tally_empty();
    solver->fell_back = false;
    solver->expander->subproblem = options->subproblem;
    solver->expander->screen_mode = options->screen;
    solver->expander->log = options->log;
}

/* Empties the tree for a search that may take this share of the time and the nodes that are left. */
static void reset_tree(tc_solver *solver, double gap, double share) {
    double now = tc_now();
    double nodes = solver->options->node_limit - solver->spent.effort[TC_EFFORT_NODES];
    tc_tree_reset(solver->expander->tree, gap, now + share * (solver->deadline - now), ceil(share * nodes));
    solver->expander->trusts_model = true;
    solver->expander->scouts = false;
    solver->expander->failures = 0;
}

void tc_search_begin(tc_solver *solver, tc_request request, double gap, double share, bool warm) {
    reset_tree(solver, gap, share);
    tc_expander_begin(solver->expander, solver->conditions, request, warm);
}

const double *tc_search_variables(tc_solver *solver, const double *settings) {
    tc_decisions_from_settings(solver->expander->problem->decisions, settings, solver->trial);
    return solver->trial;
}

void tc_search_from(tc_solver *solver, const double *start) {
    tc_expander_add_root(solver->expander, start);
    tc_tree_search(solver->expander->tree, tc_expand, solver->expander, solver->team);
}

void tc_search_briefly(tc_solver *solver, const double *start, double nodes) {
    tc_tree *tree = solver->expander->tree;
    double node_limit = tree->node_limit;
    tree->node_limit = tc_min(tree->tally.effort[TC_EFFORT_NODES] + nodes, node_limit);
    tc_search_from(solver, start);
    tree->node_limit = node_limit;
    if (tree->tally.cut_short) {
        tree->tally.cut_short = false;
        tc_tree_must_end(tree);
    }
}

bool tc_search_may_go_on(tc_solver *solver) {
    tc_tree *tree = solver->expander->tree;
    if (solver->team)
        solver->team->poll(solver->team->self, tree);
    if (tc_tree_must_end(tree))
        return false;
    tree->tally.effort[TC_EFFORT_NODES]++;
    return true;
}

tc_solution tc_search_end(tc_solver *solver) {
    const tc_tree *tree = solver->expander->tree;
    const tc_decisions *decisions = solver->expander->problem->decisions;
    tc_tally_add(&solver->spent, &tree->tally);
    double bound = tc_min(tree->tally.bound, tree->cost);
    tc_solution solution = {TC_FOUND_NOTHING, solver->result, tree->cost, isfinite(bound) ? bound : NAN,
                            solver->spent};
    if (solver->spent.stopped) {
        solution.finding = TC_FOUND_STOPPED;
    } else if (isfinite(tree->cost)) {
        solution.finding = tree->tally.bound >= tree->cutoff ? TC_FOUND_OPTIMUM : TC_FOUND_SCHEDULE;
        tc_copy(solver->trial, tree->best, decisions->network->decision_count);
        tc_decisions_clip(decisions, solver->trial, solver->result);
    }
    TC_LOG(solver->options->log, "search ends: best %.10g, bound %.10g, after %.0f nodes%s", tree->cost,
           bound, tree->tally.effort[TC_EFFORT_NODES], tree->tally.cut_short ? ", cut short" : "");
    return solution;
}
