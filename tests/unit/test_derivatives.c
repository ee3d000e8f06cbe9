/* The power flow against its own equations, and its derivatives against finite differences. */
#include "support.h"

#include "flow/followers.h"

#define STEP 1e-3

typedef struct {
    tc_problem *problem;
    tc_point point;
    tc_gradients gradients;
} probe;

static probe make_probe(tc_arena *arena, const tc_engine *engine, const tc_lu_backend *lu) {
    probe made = {tc_problem_create(arena, &engine->variant->feeder->network, lu)};
    tc_problem_pose(made.problem, engine->conditions, tc_cost_request(engine->conditions));
    tc_point_init(&made.point, arena, made.problem);
    tc_gradients_init(&made.gradients, arena, made.problem);
    return made;
}

static void move_to(probe *at, const double *x, int control, double change) {
    tc_copy(at->point.x, x, at->problem->decision_count);
    at->point.x[control] += change;
    assert_true(tc_problem_evaluate(at->problem, &at->point));
    assert_true(tc_problem_gradients(at->problem, &at->point, &at->gradients));
}

/* Well inside every device's limits, so that no difference is clipped. */
static double *inner_point(tc_arena *arena, rng *random, const tc_engine *engine) {
    const tc_network *network = &engine->variant->feeder->network;
    double *x = TC_NEW(arena, double, network->control_count + 1);
    for (int c = 0; c < network->control_count; c++) {
        double share = network->controls[c].kind == TC_CONTROL_Q ? uniform(random, 0.02, 0.1)
                                                                 : uniform(random, 0.3, 0.7);
        double base = network->controls[c].kind == TC_CONTROL_Q ? 0 : engine->conditions->lower[c];
        x[c] = base + share * (engine->conditions->upper[c] - base);
    }
    tc_decisions *decisions = tc_decisions_create(arena, network);
    double *y = TC_NEW(arena, double, network->decision_count);
    tc_decisions_set_conditions(decisions, engine->conditions);
    tc_decisions_from_settings(decisions, x, y);
    return y;
}

static double lagrangian_slope(const probe *at, int control, const int *rows, const double *multipliers,
                               int count) {
    double slope = at->gradients.network[control];
    for (int k = 0; k < count; k++)
        slope += multipliers[k] * TC_ROW(at->gradients.rows, rows[k], at->problem->stride)[control];
    return slope;
}

/* Four points, since the length of a short phasor bends too sharply for two. */
enum { POINTS = 4 };
static const double offsets[POINTS] = {-2 * STEP, -STEP, STEP, 2 * STEP};
static const double weights[POINTS] = {1 / (12 * STEP), -8 / (12 * STEP), 8 / (12 * STEP), -1 / (12 * STEP)};

static void check_gradients(const probe *middle, const probe *around, int a) {
    const tc_problem *problem = middle->problem;
    double slope = 0;
    for (int k = 0; k < POINTS; k++)
        slope += weights[k] * around[k].point.objective;
    assert_near(middle->gradients.network[a] + problem->prices[a], slope, 2e-5);
    for (int row = 0; row < problem->row_count; row++) {
        double exact = TC_ROW(middle->gradients.rows, row, problem->stride)[a];
        slope = 0;
        for (int k = 0; k < POINTS; k++)
            slope += weights[k] * around[k].point.rows[row];
        assert_near(exact, slope, 1e-4 * fabs(exact) + 1e-6);
    }
}

/* Differences cannot follow a curve round its corner, or a regulator onto its limit. */
static bool passes_a_corner(const probe *around) {
    for (int f = 0; f < around->problem->network->follower_count; f++) {
        const tc_following *first = &around[0].problem->flow->equations.followings[f];
        const tc_following *last = &around[POINTS - 1].problem->flow->equations.followings[f];
        if (first->limit_side != last->limit_side ||
            cabs(first->output.slope - last->output.slope) > 0.01 * cabs(first->output.slope) + 1e-6)
            return true;
    }
    return false;
}

static void check_derivatives(tc_arena *arena, rng *random, const tc_engine *engine,
                              const tc_lu_backend *lu) {
    probe middle = make_probe(arena, engine, lu);
    probe around[POINTS];
    for (int k = 0; k < POINTS; k++)
        around[k] = make_probe(arena, engine, lu);
    const tc_problem *problem = middle.problem;
    const double *x = inner_point(arena, random, engine);
    move_to(&middle, x, 0, 0);
    int *rows = TC_NEW(arena, int, problem->row_count);
    double *multipliers = TC_NEW(arena, double, problem->row_count);
    for (int row = 0; row < problem->row_count; row++) {
        rows[row] = row;
        multipliers[row] = uniform(random, -10, 10);
    }
    double *hessian = TC_NEW(arena, double, problem->stride * problem->stride);
    tc_problem_hessian(middle.problem, &middle.point, true, problem->row_count, rows, multipliers, hessian);
    for (int a = 0; a < problem->decision_count; a++) {
        if (problem->lower[a] == problem->upper[a])
            continue;
        for (int k = 0; k < POINTS; k++)
            move_to(&around[k], x, a, offsets[k]);
        if (passes_a_corner(around))
            continue;
        check_gradients(&middle, around, a);
        for (int b = 0; b < problem->decision_count; b++) {
            double exact = hessian[a * problem->stride + b];
            double slope = 0;
            for (int k = 0; k < POINTS; k++)
                slope += weights[k] * lagrangian_slope(&around[k], b, rows, multipliers, problem->row_count);
            assert_near(exact, slope, 1e-3 * fabs(exact) + 2e-5);
        }
    }
}

static tc_engine *random_engine(tc_arena *arena, rng *random, bool has_followers) {
    tc_engine *engine = engine_of(arena, random_study(arena, random, (study_size){1e9, 1, has_followers}));
    engine->conditions->reactive_absolute = false;
    return engine;
}

static void derivatives_agree_with_finite_differences(tc_arena *arena) {
    for (long round = rounds(300).first; round < rounds(300).end; round++) {
        tc_arena *scratch = tc_arena_create(arena);
        rng random = rng_for((int)round);
        check_derivatives(scratch, &random, random_engine(scratch, &random, round % 4 >= 2),
                          round % 2 ? &tc_lu_klu : &tc_lu_tree);
        tc_arena_destroy(scratch);
    }
}

static void both_factorisations_balance_the_currents(tc_arena *arena) {
    for (long round = rounds(200).first; round < rounds(200).end; round++) {
        rng random = rng_for((int)round);
        const tc_engine *engine = random_engine(arena, &random, false);
        const double *x = inner_point(arena, &random, engine);
        probe tree = make_probe(arena, engine, &tc_lu_tree);
        probe klu = make_probe(arena, engine, &tc_lu_klu);
        move_to(&tree, x, 0, 0);
        move_to(&klu, x, 0, 0);
        assert_ptr_equal(tree.problem->flow->lu, &tc_lu_tree);
        tc_flow *flow = tree.problem->flow;
        tc_equations_residual(&flow->equations, false, flow->step);
        for (int node = 1; node < flow->equations.network->node_count; node++) {
            assert_near(cabs(flow->step[node]), 0, 1e-7);
            assert_near(cabs(flow->equations.v[node] - klu.problem->flow->equations.v[node]), 0, 1e-9);
        }
    }
}

static void a_dense_mesh_goes_to_klu(tc_arena *arena) {
    enum { BUSES = 30 };
    tc_buffer network = {.arena = arena};
    tc_buffer_print(&network, "kv: 11\nsources: [{bus: 0}]\nloads: [{bus: 1, p_kw: 1000}]\nbuses: [0");
    for (int bus = 1; bus < BUSES; bus++)
        tc_buffer_print(&network, ", %d", bus);
    tc_buffer_print(&network, "]\nlines:\n");
    for (int a = 0; a < BUSES; a++)
        for (int b = 0; b < a; b++)
            tc_buffer_print(&network, "  - {from: %d, to: %d, r_ohm: 60}\n", a, b);
    tc_engine *engine =
        engine_of(arena, (study_texts){"{network: network.yaml, prices: {energy: 1}}", network.bytes, NULL});
    assert_true(tc_operation_follow(engine->operation, engine->conditions, NULL, true));
    assert_ptr_equal(engine->operation->flow->lu, &tc_lu_klu);
    /* Between two corners of a complete graph the resistance is 2 R / n, and then v (1 - v) = r P. */
    double r = 2.0 * 60 / BUSES / (11 * 11);
    assert_near(cabs(engine->operation->flow->equations.v[2]), (1 + sqrt(1 - 4 * r)) / 2, 1e-10);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(derivatives_agree_with_finite_differences),
                                       TEST(both_factorisations_balance_the_currents),
                                       TEST(a_dense_mesh_goes_to_klu)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
