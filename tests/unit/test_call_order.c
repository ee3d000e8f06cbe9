/* In a build with assertions, a call that comes out of order stops the program instead of reading stale
 * numbers. */
#include "support.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static tc_expander *solved_expander(tc_arena *arena) {
    study_texts texts = {"network: network.yaml\nprices: {energy: 50}\n"
                         "devices: [{name: svc, type: var_compensator, bus: b, q_kvar: 300}]\n",
                         "kv: 11\nbuses: [a, b]\nsources: [{bus: a}]\n"
                         "lines: [{from: a, to: b, r_ohm: 1, x_ohm: 1}]\n"
                         "loads: [{bus: b, p_kw: 500, q_kvar: 200}]\n",
                         NULL};
    tc_engine *engine = engine_of(arena, texts);
    tc_solver_solve(engine->solver, engine->conditions, &engine->variant->options, NULL);
    return engine->solver->expander;
}

static void anchor_in_order(tc_expander *expander) {
    tc_problem_evaluate(expander->problem, &expander->point);
    tc_surrogate_anchor(expander->surrogate, &expander->point);
}

static void anchor_after_another_power_flow(tc_expander *expander) {
    tc_problem_evaluate(expander->problem, &expander->point);
    tc_flow_solve(expander->problem->flow, expander->problem->conditions->upper);
    tc_surrogate_anchor(expander->surrogate, &expander->point);
}

static void use_the_model_of_another_problem(tc_expander *expander) {
    tc_problem_pose(expander->problem, expander->problem->conditions, expander->problem->request);
    tc_surrogate_recall(expander->surrogate, expander->solution, 0);
}

static bool aborts(tc_expander *expander, void (*calls)(tc_expander *expander)) {
    pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        signal(SIGABRT, SIG_DFL);
        calls(expander);
        _exit(0);
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT;
}

static void calls_out_of_order_are_caught(tc_arena *arena) {
    tc_expander *expander = solved_expander(arena);
    assert_false(aborts(expander, anchor_in_order));
    assert_true(aborts(expander, anchor_after_another_power_flow));
    assert_true(aborts(expander, use_the_model_of_another_problem));
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(calls_out_of_order_are_caught)};
#ifdef NDEBUG
    print_message("skipped: this build has no assertions; the presets debug and sanitize have\n");
    return 77;
#endif
    return cmocka_run_group_tests(tests, NULL, NULL);
}
