/* Each estimate that may end a node, against the exact optimum of random boxes. See docs/pruning.md. */
#include "support.h"

#include "nlp/tra.h"
#include "search/enumeration.h"
#include "search/fallback.h"
#include "search/searches.h"

enum { MOST_SETTINGS = 150, BOXES = 60, REPRICINGS = 4 };

#define COST_TOLERANCE 2e-6

/* These are estimates, so a long run does find some that are too high. */
#define MOST_WRONG_SHARE 3e-4

typedef struct {
    int checked, wrong;
    int bounded, tight, infeasible, left_early, screened;
} score;

/* A study, a solver that has searched it, and the exact optimum at each setting of its taps and steps. */
typedef struct {
    tc_arena *arena;
    rng random;
    score *tally;
    long round;
    tc_engine *engine;
    tc_expander *expander;
    tc_solver *judge;
    int count;
    double *settings, *values;
    double *lower, *upper, *start;
} trial;

static trial begin_trial(tc_arena *arena, score *tally, long round) {
    trial run = {tc_arena_create(arena), rng_for((int)round), tally, round};
    run.engine = engine_of(run.arena, random_study(run.arena, &run.random, (study_size){MOST_SETTINGS, 1}));
    run.expander = run.engine->solver->expander;
    run.judge = tc_solver_create(run.arena, run.expander->problem->network, NULL);
    int stride = run.expander->problem->stride;
    run.settings = TC_NEW(run.arena, double, MOST_SETTINGS *stride);
    run.values = TC_NEW(run.arena, double, MOST_SETTINGS);
    run.lower = TC_NEW(run.arena, double, stride);
    run.upper = TC_NEW(run.arena, double, stride);
    run.start = TC_NEW(run.arena, double, stride);
    return run;
}

static void pose(const trial *run, tc_solver *solver, tc_request request) {
    tc_solve_begin(solver, run->engine->conditions, &run->engine->variant->options, NULL);
    tc_search_begin(solver, request, 1e-6, 1, false);
}

static void tabulate(trial *run, tc_request request) {
    const tc_problem *problem = run->judge->expander->problem;
    pose(run, run->judge, request);
    run->judge->expander->trusts_model = false;
    run->count = (int)tc_decisions_setting_count(problem->decisions);
    assert_true(run->count <= MOST_SETTINGS);
    for (int k = 0; k < run->count; k++) {
        double *setting = TC_ROW(run->settings, k, problem->stride);
        for (int d = 0, digits = k; d < problem->decision_count; d++) {
            int positions = problem->discrete[d] ? (int)(problem->upper[d] - problem->lower[d]) + 1 : 1;
            setting[d] = problem->discrete[d] ? problem->lower[d] + digits % positions : 0;
            digits /= positions;
        }
        run->values[k] = tc_expander_try_setting(run->judge->expander, setting);
    }
}

static void choose_box(trial *run) {
    const tc_problem *problem = run->expander->problem;
    for (int j = 0; j < problem->size; j++) {
        run->lower[j] = problem->lower[j];
        run->upper[j] = problem->upper[j];
        if (problem->discrete[j] && chance(&run->random, 0.7)) {
            run->lower[j] = whole(&run->random, (int)problem->lower[j], (int)problem->upper[j]);
            run->upper[j] = whole(&run->random, (int)run->lower[j], (int)problem->upper[j]);
        }
        run->start[j] = tc_clamp(run->expander->surrogate->anchor->point.x[j], run->lower[j], run->upper[j]);
    }
}

static double least_in_box(const trial *run) {
    const tc_problem *problem = run->expander->problem;
    double least = INFINITY;
    for (int k = 0; k < run->count; k++) {
        const double *setting = TC_ROW(run->settings, k, problem->stride);
        bool is_inside = true;
        for (int d = 0; d < problem->decision_count; d++)
            is_inside &=
                !problem->discrete[d] || (setting[d] >= run->lower[d] && setting[d] <= run->upper[d]);
        if (is_inside)
            least = fmin(least, run->values[k]);
    }
    return least;
}

static void check_bound(const trial *run, const char *source, double bound, double least) {
    run->tally->checked += isfinite(bound) && isfinite(least);
    bool is_cost = run->expander->problem->request.goal == TC_GOAL_COST;
    if (isfinite(least) &&
        bound > least + (is_cost ? COST_TOLERANCE : TC_VIOLATION_GAP) * tc_cost_scale(least)) {
        print_error("round %ld: the bound of %s is %.10g, and the box holds %.10g\n", run->round, source,
                    bound, least);
        run->tally->wrong++;
    }
}

static void check_box(trial *run, double optimum) {
    tc_expander *expander = run->expander;
    double least = least_in_box(run);
    const tc_estimate *estimate =
        expander->route->estimate(expander->state, run->lower, run->upper, run->start, INFINITY);
    check_bound(run, "the model", estimate->bound, least);
    run->tally->bounded += isfinite(estimate->bound) && isfinite(least);
    run->tally->tight += isfinite(least) && estimate->bound > least - 1e-3 * tc_cost_scale(least);
    run->tally->infeasible += estimate->bound == INFINITY;

    tc_tra_forget(expander->state);
    estimate = expander->route->estimate(expander->state, run->lower, run->upper, run->start, optimum);
    check_bound(run, "an early exit", estimate->bound, least);
    run->tally->left_early += estimate->solution->status == TC_QP_ABOVE_CEILING && estimate->bound >= optimum;

    if (tc_screen_is_due(expander->screen, TC_SCREEN_ALWAYS)) {
        double bound = tc_screen_bound(expander->screen, expander->tree, run->lower, run->upper, run->start);
        check_bound(run, "the screen", bound, least);
        run->tally->screened += bound >= expander->tree->cutoff;
    }
}

static tc_request request_for(const trial *run, tc_goal goal) {
    int meters = run->expander->problem->network->meter_count;
    bool *soft = goal == TC_GOAL_COST ? NULL : TC_NEW(run->arena, bool, meters);
    for (int m = 0; m < meters && soft; m++)
        soft[m] = true;
    return (tc_request){goal, run->engine->conditions->limits, soft};
}

/* The anchors are those that a search leaves, and each box goes to the nearest, as in the tree. */
static score check_boxes(tc_arena *arena, int usual_rounds, tc_goal goal) {
    score tally = {0};
    for (long round = rounds(usual_rounds).first; round < rounds(usual_rounds).end; round++) {
        trial run = begin_trial(arena, &tally, round);
        tc_solver *solver = run.engine->solver;
        tc_request request = request_for(&run, goal);
        pose(&run, solver, request);
        tc_search_from(solver, tc_search_variables(solver, run.engine->conditions->initial));
        bool may_be_concave = goal == TC_GOAL_COST && run.engine->conditions->reactive_absolute;
        if (run.expander->surrogate->anchor && run.expander->tree->cost > 0 && !may_be_concave) {
            tabulate(&run, request);
            for (int box = 0; box < BOXES; box++) {
                choose_box(&run);
                tc_surrogate_recall(run.expander->surrogate, run.start, 0);
                check_box(&run, run.expander->tree->cutoff);
            }
        }
        tc_arena_destroy(run.arena);
    }
    print_message("%d of %d bounds too high; %d boxes bounded closely, %d infeasible, %d left early, %d "
                  "ended by the screen\n",
                  tally.wrong, tally.checked, tally.tight, tally.infeasible, tally.left_early,
                  tally.screened);
    assert_true(tally.wrong <= MOST_WRONG_SHARE * tally.checked);
    return tally;
}

static void bounds_on_a_cost_lie_below_what_their_boxes_hold(tc_arena *arena) {
    score tally = check_boxes(arena, 200, TC_GOAL_COST);
    assert_true(tally.tight > tally.bounded / 3);
    assert_true(tally.infeasible > 0 && tally.left_early > 0 && tally.screened > 0);
}

static void so_do_bounds_on_a_violation(tc_arena *arena) {
    assert_true(check_boxes(arena, 300, TC_GOAL_TOTAL_VIOLATION).tight > 0);
    assert_true(check_boxes(arena, 300, TC_GOAL_WORST_VIOLATION).tight > 0);
}

static bool evaluate_at_random(trial *run, double chance_of_corner) {
    const tc_problem *problem = run->expander->problem;
    for (int d = 0; d < problem->decision_count; d++) {
        double share =
            chance(&run->random, chance_of_corner) ? whole(&run->random, 0, 1) : uniform(&run->random, 0, 1);
        run->start[d] = problem->lower[d] + share * (problem->upper[d] - problem->lower[d]);
    }
    return tc_expander_offer(run->expander, run->start);
}

static void check_gains(trial *run) {
    tc_expander *expander = run->expander;
    int meters = expander->problem->network->meter_count;
    double *lowest = TC_NEW(run->arena, double, meters);
    double *highest = TC_NEW(run->arena, double, meters);
    for (int m = 0; m < meters; m++) {
        lowest[m] = expander->point.rows[m] - tc_surrogate_largest_gain(expander->surrogate, m, -1);
        highest[m] = tc_meter_is_voltage(&expander->problem->network->meters[m])
                         ? expander->point.rows[m] + tc_surrogate_largest_gain(expander->surrogate, m, 1)
                         : INFINITY;
    }
    for (int point = 0; point < BOXES; point++) {
        if (!evaluate_at_random(run, 0.8))
            continue;
        for (int m = 0; m < meters; m++, run->tally->checked++) {
            double reading = expander->point.rows[m];
            if (reading < lowest[m] - TC_LIMIT_TOLERANCE || reading > highest[m] + TC_LIMIT_TOLERANCE) {
                print_error("round %ld: %s reads %g, outside %g to %g\n", run->round,
                            expander->problem->network->meter_names[m], reading, lowest[m], highest[m]);
                run->tally->wrong++;
            }
        }
    }
}

static void settings_move_a_meter_by_no_more_than_its_largest_gain(tc_arena *arena) {
    score tally = {0};
    for (long round = rounds(300).first; round < rounds(300).end; round++) {
        trial run = begin_trial(arena, &tally, round);
        pose(&run, run.engine->solver, request_for(&run, TC_GOAL_COST));
        if (evaluate_at_random(&run, 0.5) &&
            tc_surrogate_anchor(run.expander->surrogate, &run.expander->point))
            check_gains(&run);
        tc_arena_destroy(run.arena);
    }
    print_message("%d of %d readings beyond it\n", tally.wrong, tally.checked);
    assert_true(tally.checked > 0 && tally.wrong <= MOST_WRONG_SHARE * tally.checked);
}

/* Prices on all controls, and a random part of each tap's range. */
static tc_steering random_steering(trial *run) {
    const tc_network *network = run->expander->problem->network;
    const tc_conditions *conditions = run->engine->conditions;
    size_t count = (size_t)network->control_count;
    tc_steering steering = {tc_clone(run->arena, conditions->lower, count, sizeof(double)),
                            tc_clone(run->arena, conditions->upper, count, sizeof(double)),
                            TC_NEW(run->arena, double, count), normal(&run->random)};
    for (int c = 0; c < network->control_count; c++) {
        steering.prices[c] = 0.02 * normal(&run->random);
        if (network->controls[c].kind == TC_CONTROL_TAP && steering.lower[c] < steering.upper[c])
            steering.lower[c] += normal(&run->random) > 0;
    }
    return steering;
}

static bool check_steering(trial *run) {
    tc_engine *engine = run->engine;
    tc_steering steering = random_steering(run);
    tc_request request = tc_cost_request(engine->conditions);
    request.steering = &steering;
    pose(run, engine->solver, request);
    tc_solution found = tc_search_cost(engine->solver, engine->conditions->initial);
    if (found.finding != TC_FOUND_OPTIMUM)
        return false;
    check_bound(run, "a search at new prices", found.value,
                tc_enumerate(run->judge, engine->conditions, request).least);
    assert_true(tc_operation_solve(engine->operation, engine->conditions, found.x));
    double cost = tc_operation_cost(engine->operation) + steering.constant;
    for (int c = 0; c < run->expander->problem->network->control_count; c++)
        cost += steering.prices[c] * found.x[c];
    assert_near(found.value, cost, 1e-7 * tc_cost_scale(found.value));
    return true;
}

static void a_steered_search_finds_the_optimum_at_its_prices(tc_arena *arena) {
    score tally = {0};
    int checked = 0;
    for (long round = rounds(80).first; round < rounds(80).end; round++) {
        trial run = begin_trial(arena, &tally, round);
        for (int again = 0; again < REPRICINGS && !run.engine->conditions->reactive_absolute; again++)
            checked += check_steering(&run);
        tc_arena_destroy(run.arena);
    }
    assert_int_equal(tally.wrong, 0);
    assert_true(checked > 0);
}

int main(int count, char **words) {
    const struct CMUnitTest tests[] = {TEST(bounds_on_a_cost_lie_below_what_their_boxes_hold),
                                       TEST(so_do_bounds_on_a_violation),
                                       TEST(settings_move_a_meter_by_no_more_than_its_largest_gain),
                                       TEST(a_steered_search_finds_the_optimum_at_its_prices)};
    if (count > 1)
        cmocka_set_test_filter(words[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
