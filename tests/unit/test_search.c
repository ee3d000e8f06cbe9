/* Branch and cut against enumeration, on random small feeders. */
#include "support.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_SETTINGS = 700 };

typedef struct {
    int wrong, feasible, infeasible;
    double effort[TC_EFFORT_COUNT];
} score;

static void report(score *tally, long round, study_texts texts, const char *what, double found,
                   double expected) {
    print_error("round %ld: %s: found %.10g, expected %.10g\n", round, what, found, expected);
    if (getenv("TAPCUT_TEST_ROUND"))
        fprintf(stderr, "%s---\n%s---\n", texts.study, texts.network);
    tally->wrong++;
}

/* The least of the worst violations of all settings, each with its continuous controls at their best. */
static double enumerate_violation(tc_engine *engine) {
    tc_expander *expander = engine->solver->expander;
    const tc_problem *problem = expander->problem;
    double *x = engine->solver->result;
    tc_tree_reset(expander->tree, 1e-6, INFINITY, INFINITY);
    tc_expander_begin(expander, engine->conditions, TC_GOAL_VIOLATION, false);
    expander->trusts_model = false;
    for (long setting = 0; setting < (long)tc_setting_count(problem->network, engine->conditions);
         setting++) {
        long rest = setting;
        for (int c = 0; c < problem->network->control_count; c++) {
            long positions = problem->discrete[c] ? (long)(problem->upper[c] - problem->lower[c]) + 1 : 1;
            x[c] = problem->discrete[c] ? problem->lower[c] + (double)(rest % positions)
                                        : engine->conditions->initial[c];
            rest /= positions;
        }
        tc_expander_try_setting(expander, x);
    }
    return expander->tree->cost * TC_VIOLATION_UNIT;
}

static void compare(tc_arena *arena, long round, const char *const *solvers, int solver_count, score *tally) {
    rng random = rng_for((int)round);
    study_texts texts = random_study(arena, &random, MOST_SETTINGS);
    tc_engine *reference = tc_engine_create(arena, study_of(arena, texts.study, texts.network));
    tc_engine_prepare(reference, 0);
    tc_solution best = tc_solver_enumerate(reference->solver, reference->conditions, NULL);
    bool feasible = best.finding == TC_FOUND_OPTIMUM;
    double least_violation = feasible ? 0 : enumerate_violation(reference);
    tally->feasible += feasible;
    tally->infeasible += !feasible;
    for (int s = 0; s < solver_count; s++) {
        tc_study *study =
            study_of(arena, tc_format(arena, "%ssolver: %s\n", texts.study, solvers[s]), texts.network);
        double *row = TC_NEW(arena, double, study->layout.width);
        assert_true(tc_engine_run(tc_engine_create(arena, study), 0, NULL, NULL, row));
        for (int e = 0; e < TC_EFFORT_COUNT; e++)
            tally->effort[e] += row[TC_TREE_NODES + e];
        /* A search that has met a second local minimum claims no optimum. */
        if (row[TC_STATUS] == TC_FEASIBLE && reference->conditions->reactive_absolute && isnan(row[TC_BOUND]))
            row[TC_STATUS] = TC_OPTIMAL;
        if (row[TC_STATUS] != (feasible ? TC_OPTIMAL : TC_INFEASIBLE))
            report(tally, round, texts, tc_format(arena, "status with %s", solvers[s]), row[TC_STATUS],
                   feasible ? TC_OPTIMAL : TC_INFEASIBLE);
        else if (feasible && !(fabs(row[TC_COST] - best.bound) <= 2e-6 * fmax(fabs(best.bound), 10)))
            report(tally, round, texts, tc_format(arena, "cost with %s", solvers[s]), row[TC_COST],
                   best.bound);
        else if (!feasible && !(row[TC_WORST_VIOLATION] <= least_violation * (1 + 2e-4) + 2e-6))
            report(tally, round, texts, tc_format(arena, "violation with %s", solvers[s]),
                   row[TC_WORST_VIOLATION], least_violation);
    }
}

static score compare_rounds(tc_arena *arena, int usual, const char *const *solvers, int solver_count) {
    score tally = {0};
    for (long round = rounds(usual).first; round < rounds(usual).end; round++) {
        tc_arena *scratch = tc_arena_create(arena);
        compare(scratch, round, solvers, solver_count, &tally);
        tc_arena_destroy(scratch);
    }
    print_message("%d feasible, %d infeasible, %.0f nodes, %.0f ended by the screen, %.0f cuts\n",
                  tally.feasible, tally.infeasible, tally.effort[TC_EFFORT_NODES],
                  tally.effort[TC_EFFORT_LP_PRUNED], tally.effort[TC_EFFORT_CUTS]);
    return tally;
}

static void finds_what_enumeration_finds_with_and_without_the_screen(tc_arena *arena) {
    static const char *const solvers[] = {"{screen: always}", "{screen: false}"};
    score tally = compare_rounds(arena, 1500, solvers, TC_COUNT(solvers));
    assert_int_equal(tally.wrong, 0);
    assert_true(tally.feasible > 0 && tally.infeasible > 0);
    assert_true(tally.effort[TC_EFFORT_LP_PRUNED] > 0 && tally.effort[TC_EFFORT_CUTS] > 0);
}

static void finds_the_same_with_ipopt(tc_arena *arena) {
    static const char *const solvers[] = {"{subproblem: ipopt}"};
    assert_int_equal(compare_rounds(arena, 20, solvers, TC_COUNT(solvers)).wrong, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(finds_what_enumeration_finds_with_and_without_the_screen),
                                       TEST(finds_the_same_with_ipopt)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
