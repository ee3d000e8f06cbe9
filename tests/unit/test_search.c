/* Branch and cut, and its fallbacks, against enumeration on random small feeders. */
#include "support.h"

#include "search/enumeration.h"
#include "search/fallback.h"

#include <stdio.h>
#include <stdlib.h>

#define COST_TOLERANCE 2e-6

typedef struct {
    int wrong, optimal, fallen_back, broken_stages[TC_FALLBACK_STAGES];
    int verdicts[2], unknown_verdicts;
    double effort[TC_EFFORT_COUNT];
} score;

/* One study: the engine under test, and a solver that only ever enumerates. */
typedef struct {
    tc_arena *arena;
    score *tally;
    long round, period;
    study_texts texts;
    tc_engine *engine;
    tc_solver *judge;
    const tc_network *network;
} trial;

static void report(const trial *run, const char *what, double found, double expected) {
    print_error("round %ld, period %ld: %s: found %.10g, expected %.10g\n", run->round, run->period, what,
                found, expected);
    if (getenv("TAPCUT_TEST_ROUND"))
        fprintf(stderr, "%s---\n%s---\n%s---\n", run->texts.study, run->texts.network, run->texts.profile);
    run->tally->wrong++;
}

static double enumerate(const trial *run, tc_request request) {
    return tc_enumerate(run->judge, run->engine->conditions, request).least;
}

static tc_request request_without_limits(const trial *run, tc_goal goal, bool **soft) {
    int meters = run->network->meter_count;
    tc_limits limits = {TC_NEW(run->arena, double, meters), TC_NEW(run->arena, double, meters)};
    *soft = TC_NEW(run->arena, bool, meters);
    for (int m = 0; m < meters; m++) {
        limits.lower[m] = -INFINITY;
        limits.upper[m] = INFINITY;
    }
    return (tc_request){goal, limits, *soft};
}

static void take_limit(tc_request *request, const tc_limits *from, int meter) {
    request->limits.lower[meter] = from->lower[meter];
    request->limits.upper[meter] = from->upper[meter];
}

/* Enumeration has local minima of its own in the continuous controls, so it may be beaten. A power flow has
 * confirmed what was found. */
static void compare_cost(const trial *run, const char *what, double found, double least) {
    if (!(found - least <= COST_TOLERANCE * tc_cost_scale(least)))
        report(run, what, found, least);
}

static void compare_violation(const trial *run, const char *what, double found, double least) {
    if (!(found <= least + 2 * TC_VIOLATION_GAP * tc_cost_scale(least)))
        report(run, what, found, least);
}

/* What the stage reached shows in how far it widened its limits. The weights and spares are the manual's. */
static void check_stage(const trial *run, int stage) {
    const tc_limits *own = &run->engine->conditions->limits;
    const tc_limits *widened = &run->engine->solver->widened;
    bool *soft;
    tc_request request = request_without_limits(run, TC_GOAL_TOTAL_VIOLATION, &soft);
    double reached = 0;
    for (int m = 0; m < run->network->meter_count; m++) {
        tc_meter_kind kind = run->network->meters[m].kind;
        if (tc_fallback_stage_of(kind) > stage)
            continue;
        soft[m] = tc_fallback_stage_of(kind) == stage;
        take_limit(&request, soft[m] ? own : widened, m);
        double spare = kind == TC_METER_CURRENT || kind == TC_METER_UNBALANCE ? 0.01 : 0.001;
        double above = tc_max(widened->upper[m] - own->upper[m] - spare, 0);
        double below = isinf(own->lower[m]) ? 0 : tc_max(own->lower[m] - widened->lower[m] - spare, 0);
        reached += soft[m] ? below + above * (kind == TC_METER_VOLTAGE ? 10 : 1) : 0;
    }
    if (reached > 0) {
        run->tally->broken_stages[stage]++;
        compare_violation(run, tc_format(run->arena, "violation of stage %d", stage),
                          reached / TC_VIOLATION_UNIT, enumerate(run, request));
    }
}

static void check_total_fallback(const trial *run, const double *row) {
    for (int m = 0; m < run->network->meter_count; m++)
        assert_true(tc_limit_excess(&run->engine->solver->widened, m, run->engine->operation->readings[m]) <=
                    TC_LIMIT_TOLERANCE);
    for (int stage = 0; stage < TC_FALLBACK_STAGES; stage++)
        check_stage(run, stage);
    compare_cost(run, "cost within the widened limits", row[TC_COST],
                 enumerate(run, (tc_request){TC_GOAL_COST, run->engine->solver->widened, NULL}));
}

static void check_worst_fallback(const trial *run, const double *row) {
    bool *soft;
    tc_request request = request_without_limits(run, TC_GOAL_WORST_VIOLATION, &soft);
    for (int m = 0; m < run->network->meter_count; m++) {
        soft[m] = true;
        take_limit(&request, &run->engine->conditions->limits, m);
    }
    compare_violation(run, "worst violation", row[TC_WORST_VIOLATION] / TC_VIOLATION_UNIT,
                      enumerate(run, request));
}

/* Of the least broken limit, which is the hardest to judge. */
static void check_mending(const trial *run) {
    const tc_operation *operation = run->engine->operation;
    int count = operation->violation_count;
    int *meters = TC_NEW(run->arena, int, count);
    tc_mending *verdicts = TC_NEW(run->arena, tc_mending, count);
    for (int i = 0; i < count; i++)
        meters[i] = operation->violations[i].limit;
    tc_judge_mending(run->engine->solver, count, meters, verdicts);
    tc_mending verdict = verdicts[count - 1];
    if (verdict == TC_MENDING_UNKNOWN) {
        run->tally->unknown_verdicts++;
        return;
    }
    run->tally->verdicts[verdict]++;
    bool *soft;
    tc_request request = request_without_limits(run, TC_GOAL_WORST_VIOLATION, &soft);
    soft[meters[count - 1]] = true;
    take_limit(&request, &run->engine->conditions->limits, meters[count - 1]);
    double least = enumerate(run, request) * TC_VIOLATION_UNIT;
    if (verdict == TC_BEYOND_MENDING && least <= TC_LIMIT_TOLERANCE)
        report(run, "a limit is called beyond mending", least, 0);
}

static void check_period(const trial *run) {
    tc_engine *engine = run->engine;
    double *row = TC_NEW(run->arena, double, engine->study->layout.width);
    tc_engine_prepare(engine, run->period);
    tc_solution found = tc_solver_solve(engine->solver, engine->conditions, &engine->variant->options, NULL);
    for (int e = 0; e < TC_EFFORT_COUNT; e++)
        run->tally->effort[e] += found.tally.effort[e];
    assert_true(found.finding < TC_FOUND_NOTHING &&
                tc_operation_solve(engine->operation, engine->conditions, found.x));
    tc_operation_record(engine->operation, &engine->study->layout, row);
    double least = enumerate(run, tc_cost_request(engine->conditions));
    if (row[TC_STATUS] == TC_FEASIBLE) {
        run->tally->optimal += found.finding == TC_FOUND_OPTIMUM;
        compare_cost(run, "cost", row[TC_COST], least);
        /* A search that has met a second local minimum claims no optimum. */
        if (found.finding != TC_FOUND_OPTIMUM && !engine->conditions->reactive_absolute &&
            !run->network->has_kinks)
            report(run, "bound", found.bound, least);
    } else if (isfinite(least)) {
        report(run, "a schedule within the limits was missed", row[TC_WORST_VIOLATION], 0);
    } else {
        run->tally->fallen_back++;
        if (engine->variant->options.fallback == TC_FALLBACK_TOTAL)
            check_total_fallback(run, row);
        else
            check_worst_fallback(run, row);
        check_mending(run);
    }
}

/* Every period after a study's first starts warm. */
static score check_studies(tc_arena *arena, int usual_rounds, study_size size, const char *solver,
                           const tc_route *route) {
    score tally = {0};
    for (long round = rounds(usual_rounds).first; round < rounds(usual_rounds).end; round++) {
        rng random = rng_for((int)round + size.periods * 1000000);
        trial run = {tc_arena_create(arena), &tally, round};
        run.texts = random_study(run.arena, &random, size);
        run.texts.study = tc_format(run.arena, "%ssolver: %s\n", run.texts.study, solver);
        run.engine = engine_of(run.arena, run.texts);
        run.network = &run.engine->variant->feeder->network;
        run.engine->solver = tc_solver_create(run.arena, run.network, route);
        run.judge = tc_solver_create(run.arena, run.network, &tc_dense_route);
        for (; run.period < size.periods; run.period++)
            check_period(&run);
        tc_arena_destroy(run.arena);
    }
    print_message("%d optimal, %d fallen back (%d with voltages broken, %d with others); %d limits beyond "
                  "mending, %d mendable, "
                  "%d not known; %.0f nodes, %.0f ended by the screen, %.0f cuts\n",
                  tally.optimal, tally.fallen_back, tally.broken_stages[1], tally.broken_stages[2],
                  tally.verdicts[TC_BEYOND_MENDING], tally.verdicts[TC_MENDABLE], tally.unknown_verdicts,
                  tally.effort[TC_EFFORT_NODES], tally.effort[TC_EFFORT_LP_PRUNED],
                  tally.effort[TC_EFFORT_CUTS]);
    /* Curves make local minima in the continuous controls, which either side may end in. */
    assert_true(tally.wrong <= (size.has_followers ? (tally.optimal + tally.fallen_back) / 25 : 0));
    return tally;
}

static void finds_what_enumeration_finds_with_the_screen_at_every_node(tc_arena *arena) {
    score tally = check_studies(arena, 400, (study_size){700, 1}, "{screen: always}", NULL);
    assert_true(tally.optimal > 0 && tally.broken_stages[1] > 0 && tally.broken_stages[2] > 0);
    assert_true(tally.verdicts[TC_BEYOND_MENDING] > 0 && tally.verdicts[TC_MENDABLE] > 0);
    assert_true(tally.effort[TC_EFFORT_LP_PRUNED] > 0 && tally.effort[TC_EFFORT_CUTS] > 0);
}

static void finds_the_same_over_many_warm_periods(tc_arena *arena) {
    assert_true(check_studies(arena, 40, (study_size){200, 40}, "{screen: false}", NULL).optimal > 0);
}

static void finds_the_same_with_curves_and_regulating_generators(tc_arena *arena) {
    assert_true(check_studies(arena, 25, (study_size){300, 2, true}, "{}", NULL).optimal > 0);
}

static void finds_the_same_with_ipopt(tc_arena *arena) {
    assert_true(check_studies(arena, 4, (study_size){100, 2}, "{subproblem: ipopt}", NULL).fallen_back > 0);
}

static void the_sparse_route_finds_the_same(tc_arena *arena) {
    score tally = check_studies(arena, 100, (study_size){300, 2}, "{}", &tc_sparse_route);
    assert_true(tally.optimal > 0 && tally.broken_stages[1] > 0 && tally.broken_stages[2] > 0);
}

static void the_sparse_route_finds_the_same_with_curves(tc_arena *arena) {
    assert_true(check_studies(arena, 13, (study_size){50, 2, true}, "{}", &tc_sparse_route).optimal > 0);
}

static void the_sparse_route_finds_the_same_by_ipopt(tc_arena *arena) {
    assert_true(
        check_studies(arena, 4, (study_size){30, 2}, "{subproblem: ipopt}", &tc_sparse_route).optimal > 0);
}

int main(int count, char **words) {
    const struct CMUnitTest tests[] = {TEST(finds_what_enumeration_finds_with_the_screen_at_every_node),
                                       TEST(finds_the_same_over_many_warm_periods),
                                       TEST(finds_the_same_with_curves_and_regulating_generators),
                                       TEST(finds_the_same_with_ipopt),
                                       TEST(the_sparse_route_finds_the_same),
                                       TEST(the_sparse_route_finds_the_same_with_curves),
                                       TEST(the_sparse_route_finds_the_same_by_ipopt)};
    if (count > 1)
        cmocka_set_test_filter(words[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
