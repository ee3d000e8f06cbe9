#include "search/enumeration.h"

#include "search/searches.h"

/* The further starts of the continuous controls, where the first fails or the cost may be concave. */
enum { CORNERS = 4 };

enum { MOST_SETTINGS = 2000, MOST_SETTINGS_WITH_SOLVES = 100 };

/* Returns whether any solve came to a conclusion. */
static bool try_thoroughly(tc_solver *solver) {
    const tc_problem *problem = solver->expander->problem;
    const tc_decisions *decisions = problem->decisions;
    double *y = solver->trial;
    tc_decisions_from_settings(decisions, solver->conditions->initial, solver->expander->solution);
    for (int d = 0; d < problem->decision_count; d++)
        if (!problem->discrete[d])
            y[d] = solver->expander->solution[d];
    bool concluded = !isnan(tc_expander_try_setting(solver->expander, y));
    bool may_be_concave = tc_problem_may_be_concave(problem);
    for (int corner = 0; corner < CORNERS && problem->has_continuous_choice && (may_be_concave || !concluded);
         corner++) {
        for (int d = 0; d < problem->decision_count; d++)
            if (!problem->discrete[d])
                y[d] = tc_corner(problem, corner, d);
        concluded |= !isnan(tc_expander_try_setting(solver->expander, y));
    }
    return concluded;
}

/* Counts like an odometer. Returns false after the last setting. */
static bool advance(const tc_problem *problem, double *y) {
    for (int d = 0; d < problem->decision_count; d++) {
        if (!problem->discrete[d])
            continue;
        y[d] = y[d] < problem->upper[d] ? y[d] + 1 : problem->lower[d];
        if (y[d] > problem->lower[d])
            return true;
    }
    return false;
}

bool tc_is_enumerable(const tc_problem *problem) {
    double most = !problem->has_continuous_choice ? MOST_SETTINGS
                  : problem->network->has_kinks   ? MOST_SETTINGS_WITH_SOLVES
                                                  : 0;
    double count = 1;
    for (int d = 0; d < problem->decision_count; d++)
        count *= problem->discrete[d] ? problem->upper[d] - problem->lower[d] + 1 : 1;
    return count <= most;
}

static long try_every_setting(tc_solver *solver) {
    const tc_problem *problem = solver->expander->problem;
    long failures = 0;
    solver->expander->trusts_model = false;
    tc_copy(solver->trial, problem->lower, problem->decision_count);
    for (bool more = true; more && tc_search_may_go_on(solver); more = advance(problem, solver->trial))
        failures += !try_thoroughly(solver);
    return failures;
}

/* Without a continuous choice, a failure is a setting that has no power flow. */
bool tc_try_every_setting(tc_solver *solver) {
    const tc_expander *expander = solver->expander;
    long failures = try_every_setting(solver);
    return !expander->tree->tally.cut_short && (failures == 0 || !expander->problem->has_continuous_choice);
}

tc_enumeration tc_enumerate(tc_solver *solver, const tc_conditions *conditions, tc_request request) {
    static const tc_solver_options unlimited = {
        .gap = 1e-6, .time_limit_s = INFINITY, .node_limit = INFINITY, .subproblem = &tc_qp_dense};
    tc_solve_begin(solver, conditions, &unlimited, NULL);
    tc_search_begin(solver, request, unlimited.gap, 1, false);
    long failures = try_every_setting(solver);
    tc_solution best = tc_search_end(solver);
    return (tc_enumeration){best.value, best.x, (long)best.tally.effort[TC_EFFORT_NODES], failures};
}
