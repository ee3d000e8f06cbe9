/* A negative price rewards losses, which are convex in the settings. A local solve is then no bound, and the
 * search for the cost is one of several starts and local moves. Curves and reactive limits bend the cost both
 * ways, so there that search is a second opinion on the usual one. */
#include "search/searches.h"

enum { CONCAVE_CORNERS = 12, NODES_PER_CORNER = 60 };

double tc_corner(const tc_problem *problem, int corner, int variable) {
    bool high = corner < 2 ? corner == 1 : tc_scatter(corner, variable) >= 0.5;
    return high ? problem->upper[variable] : problem->lower[variable];
}

void tc_search_from_corners(tc_solver *solver, int corners) {
    tc_tree *tree = solver->expander->tree;
    const tc_problem *problem = solver->expander->problem;
    double bound = tree->tally.bound;
    solver->expander->trusts_model = tree->shareable = false;
    for (int corner = 0; corner < corners && !tc_tree_must_end(tree); corner++) {
        for (int d = 0; d < problem->decision_count; d++)
            solver->trial[d] = tc_corner(problem, corner, d);
        tc_search_briefly(solver, solver->trial, NODES_PER_CORNER);
    }
    tree->tally.bound = bound;
}

/* Move 2d lowers decision d of the incumbent by one position, and move 2d + 1 raises it. */
static void try_moves(tc_solver *solver, int first, int second) {
    tc_copy(solver->trial, solver->expander->tree->best, solver->expander->problem->decision_count);
    solver->trial[first / 2] += first % 2 ? 1 : -1;
    if (second != first)
        solver->trial[second / 2] += second % 2 ? 1 : -1;
    tc_expander_try_setting(solver->expander, solver->trial);
}

/* Moves one tap or step of the incumbent, or two, by one position, for as long as that lowers the cost. */
static void improve_locally(tc_solver *solver) {
    const tc_tree *tree = solver->expander->tree;
    const tc_problem *problem = solver->expander->problem;
    int moves = 2 * problem->decision_count;
    for (double before = INFINITY; tree->cutoff < before;) {
        before = tree->cutoff - tree->gap * tc_cost_scale(tree->cost);
        for (int first = 0; first < moves; first++) {
            for (int second = first; second < moves; second++) {
                if (!problem->discrete[first / 2] || !problem->discrete[second / 2] ||
                    (first != second && first / 2 == second / 2))
                    continue;
                if (!tc_search_may_go_on(solver))
                    return;
                try_moves(solver, first, second);
            }
        }
    }
}

/* Returns whether the incumbent is known to be the best. */
static bool search_concave(tc_solver *solver) {
    const tc_problem *problem = solver->expander->problem;
    /* Which local minimum a start leads to must not depend on the periods that came before. */
    tc_expander_forget(solver->expander);
    if (tc_is_enumerable(problem))
        return tc_try_every_setting(solver) && !solver->expander->tree->gave_up;
    tc_search_from_corners(solver, CONCAVE_CORNERS);
    improve_locally(solver);
    return false;
}

static bool is_concave_at_incumbent(tc_expander *expander) {
    const tc_problem *problem = expander->problem;
    if (!isfinite(expander->tree->cost))
        return false;
    if (problem->network->has_kinks)
        return true;
    if (problem->auxiliary != TC_AUXILIARY_ABSOLUTE_Q)
        return false;
    tc_copy(expander->point.x, expander->tree->best, problem->decision_count);
    return tc_problem_evaluate(expander->problem, &expander->point) &&
           tc_problem_is_concave_at(problem, &expander->point);
}

/* A search that ends with no schedule may have a relaxation that rounds to one, and then begins again. */
static void go_on_from_rounding(tc_solver *solver) {
    tc_tree *tree = solver->expander->tree;
    tc_expander_try_setting(solver->expander, solver->expander->solution);
    if (isinf(tree->cost) || !tree->gave_up)
        return;
    double bound = tree->tally.bound;
    tree->tally.bound = INFINITY;
    tree->gave_up = tree->shareable = false;
    tc_search_from(solver, tree->best);
    tree->tally.bound = tc_max(tree->tally.bound, bound);
}

tc_solution tc_search_cost(tc_solver *solver, const double *start) {
    tc_tree *tree = solver->expander->tree;
    double cutoff = INFINITY;
    if (!solver->expander->problem->is_concave) {
        tc_search_from(solver, tc_search_variables(solver, start));
        if (isinf(tree->cost) && (tree->gave_up || tree->tally.cut_short))
            go_on_from_rounding(solver);
        cutoff = tree->cutoff;
        if (!is_concave_at_incumbent(solver->expander))
            return tc_search_end(solver);
    }
    tree->shareable = false;
    if (search_concave(solver))
        tree->tally.bound = INFINITY;
    else if (!isfinite(cutoff) ||
             tree->cost < cutoff) /* That shows that the first search's bound was none. */
        tree->tally.bound = -INFINITY;
    return tc_search_end(solver);
}
