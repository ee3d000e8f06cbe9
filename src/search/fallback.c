/* Every search here starts cold and is not shared, so that the choice among equally bad schedules does not
 * depend on the order of the work. */
#include "search/fallback.h"

#include "search/searches.h"

/* A violation is far from convex. Its first search takes every local minimum at its word, which finds a good
 * schedule soon. Unless the rows' gradients have more than so many entries, a second one then branches on the
 * concavity in the taps and steps, and starts from some corners for that in the continuous controls. */
enum { MOST_DOUBTED_ENTRIES = 50000, DOUBTING_NODES = 2000, DOUBTING_CORNERS = 4 };

/* Of the time and the nodes that are left: the later searches need some too. */
#define STAGE_SHARE 0.5

static bool is_in_stage(const tc_solver *solver, int meter, int stage) {
    const tc_network *network = solver->expander->problem->network;
    return solver->options->fallback == TC_FALLBACK_WORST ||
           tc_fallback_stage_of(network->meters[meter].kind) == stage;
}

bool tc_fallback_open_stage(tc_solver *solver, int stage) {
    const tc_limits *limits = &solver->conditions->limits;
    bool any = false;
    for (int m = 0; m < solver->expander->problem->network->meter_count; m++) {
        solver->soft[m] = is_in_stage(solver, m, stage);
        if (solver->soft[m]) {
            solver->widened.lower[m] = limits->lower[m];
            solver->widened.upper[m] = limits->upper[m];
            any = true;
        }
    }
    return any;
}

int tc_fallback_close_stage(tc_solver *solver, const double *readings) {
    const tc_network *network = solver->expander->problem->network;
    tc_limits *limits = &solver->widened;
    int broken = 0;
    for (int m = 0; m < network->meter_count; m++) {
        double excess = tc_limit_excess(limits, m, readings[m]);
        if (!solver->soft[m] || excess <= TC_FEASIBILITY_TOLERANCE / 2)
            continue;
        bool is_broken = excess > TC_USABLE_TOLERANCE;
        /* Without a continuous control, the problem adds the tolerance itself. */
        double tolerance = solver->expander->problem->has_continuous_choice ? TC_USABLE_TOLERANCE : 0;
        double widening = is_broken ? excess + tc_fallback_spare(&network->meters[m]) : tolerance;
        if (readings[m] > limits->upper[m])
            limits->upper[m] += widening;
        else
            limits->lower[m] -= widening;
        broken += is_broken;
    }
    return broken;
}

static void search_again_in_doubt(tc_solver *solver) {
    tc_problem *problem = solver->expander->problem;
    const tc_tree *tree = solver->expander->tree;
    bool is_small = (long)problem->first_group_row * problem->decision_count <= MOST_DOUBTED_ENTRIES;
    problem->overlooks_concavity = false;
    if (problem->network->has_kinks && tc_is_enumerable(problem)) {
        tc_try_every_setting(solver);
        return;
    }
    if (is_small && isfinite(tree->cost))
        tc_search_briefly(solver, tree->best, DOUBTING_NODES);
    if (tree->cost > problem->least_objective &&
        (isinf(tree->cost) || (is_small && problem->has_continuous_choice)))
        tc_search_from_corners(solver, DOUBTING_CORNERS);
}

tc_solution tc_search_violation(tc_solver *solver) {
    tc_expander *expander = solver->expander;
    double least = expander->problem->least_objective;
    tc_expander_offer(expander, tc_search_variables(solver, solver->result));
    expander->problem->overlooks_concavity = true;
    if (expander->tree->cost > least)
        tc_search_from(solver, solver->trial);
    if (expander->tree->cost > least && !expander->tree->tally.cut_short)
        search_again_in_doubt(solver);
    if (expander->tree->tally.cut_short) /* The last relaxation, rounded, may be all that there is to show. */
        tc_expander_offer(expander, expander->solution);
    /* An incumbent may be any point on the way, and what it leaves just outside a limit would count as
     * broken. */
    expander->trusts_model = false;
    if (isfinite(expander->tree->cost) && expander->problem->has_continuous_choice)
        tc_expander_try_setting(expander, expander->tree->best);
    return tc_search_end(solver);
}

/* Returns the number of the stage's limits that stay broken, or TC_NONE if it has no schedule. */
static int settle_stage(tc_solver *solver, tc_solution *solution) {
    tc_request request = {tc_fallback_goal(solver->options->fallback), solver->widened, solver->soft};
    tc_search_begin(solver, request, TC_VIOLATION_GAP, STAGE_SHARE, false);
    *solution = tc_search_violation(solver);
    if (solution->finding == TC_FOUND_STOPPED ||
        !tc_expander_offer(solver->expander, tc_search_variables(solver, solver->result)))
        return TC_NONE;
    int broken = tc_fallback_close_stage(solver, solver->expander->point.rows);
    TC_LOG(solver->options->log, "fallback: %d limits of this stage stay broken", broken);
    return broken;
}

static tc_solution search_cost_within(tc_solver *solver) {
    tc_search_begin(solver, (tc_request){TC_GOAL_COST, solver->widened, NULL}, solver->options->gap, 1,
                    false);
    tc_expander_offer(solver->expander, tc_search_variables(solver, solver->result));
    if (solver->expander->problem->has_continuous_choice)
        tc_expander_try_setting(solver->expander, solver->trial);
    tc_solution solution = tc_search_cost(solver, solver->result);
    if (solution.finding == TC_FOUND_NOTHING) /* Rounding has put the stages' own schedule just outside. */
        solution.finding = TC_FOUND_SCHEDULE;
    return solution;
}

tc_solution tc_fall_back(tc_solver *solver) {
    const tc_network *network = solver->expander->problem->network;
    bool is_total = solver->options->fallback == TC_FALLBACK_TOTAL;
    for (int m = 0; m < network->meter_count; m++) {
        solver->widened.lower[m] = -INFINITY;
        solver->widened.upper[m] = INFINITY;
    }
    tc_copy(solver->result, solver->conditions->initial, network->control_count);
    tc_solution solution = {TC_FOUND_NOTHING, solver->result, INFINITY, NAN, solver->spent};
    int broken = 0;
    for (int stage = 0; stage < (is_total ? TC_FALLBACK_STAGES : 1); stage++) {
        if (!tc_fallback_open_stage(solver, stage))
            continue;
        int count = settle_stage(solver, &solution);
        if (count == TC_NONE)
            return solution;
        broken += count;
    }
    solver->fell_back = broken > 0;
    if (is_total || broken == 0)
        solution = search_cost_within(solver);
    if (broken > 0 && solution.finding != TC_FOUND_STOPPED) {
        solution.finding = TC_FOUND_SCHEDULE;
        solution.bound = NAN;
    }
    return solution;
}
