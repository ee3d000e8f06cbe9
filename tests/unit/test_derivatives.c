/* The power flow against its own equations, and its derivatives against finite differences. */
#include "support.h"

#define STEP 1e-3

typedef struct {
    tc_problem *problem;
    tc_point point;
    double *gradient, *row_gradients;
} probe;

static probe make_probe(tc_arena *arena, const tc_engine *engine, const tc_lu_backend *lu) {
    probe made = {tc_problem_create(arena, &engine->variant->feeder->network, lu)};
    tc_problem_pose(made.problem, engine->conditions, TC_GOAL_COST);
    tc_point_init(&made.point, arena, made.problem);
    made.gradient = TC_NEW(arena, double, made.problem->stride);
    made.row_gradients = TC_NEW(arena, double, made.problem->stride *made.problem->row_count);
    return made;
}

static void move_to(probe *at, const double *x, int control, double change) {
    tc_copy(at->point.x, x, at->problem->network->control_count);
    at->point.x[control] += change;
    assert_true(tc_problem_evaluate(at->problem, &at->point));
    assert_true(tc_problem_gradients(at->problem, &at->point, at->gradient, at->row_gradients));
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
    return x;
}

static double lagrangian_slope(const probe *at, int control, const int *rows, const double *multipliers,
                               int count) {
    double slope = at->gradient[control];
    for (int k = 0; k < count; k++)
        slope += multipliers[k] * TC_ROW(at->row_gradients, rows[k], at->problem->stride)[control];
    return slope;
}

static void check_derivatives(tc_arena *arena, rng *random, const tc_engine *engine,
                              const tc_lu_backend *lu) {
    probe middle = make_probe(arena, engine, lu);
    probe above = make_probe(arena, engine, lu);
    probe below = make_probe(arena, engine, lu);
    int stride = middle.problem->stride;
    int row_count =
        middle.problem->row_count - 2; /* The last two hold the extra variable, which is set anew. */
    const double *x = inner_point(arena, random, engine);
    int *rows = TC_NEW(arena, int, row_count);
    double *multipliers = TC_NEW(arena, double, row_count);
    for (int row = 0; row < row_count; row++) {
        rows[row] = row;
        multipliers[row] = uniform(random, -10, 10);
    }
    double *hessian = TC_NEW(arena, double, stride *stride);
    move_to(&middle, x, 0, 0);
    tc_problem_hessian(middle.problem, &middle.point, true, row_count, rows, multipliers, hessian);
    for (int a = 0; a < middle.problem->network->control_count; a++) {
        if (middle.problem->lower[a] == middle.problem->upper[a])
            continue;
        move_to(&above, x, a, STEP);
        move_to(&below, x, a, -STEP);
        assert_near(middle.gradient[a], (above.point.objective - below.point.objective) / (2 * STEP), 2e-5);
        for (int row = 0; row < row_count; row++)
            assert_near(TC_ROW(middle.row_gradients, row, stride)[a],
                        (above.point.rows[row] - below.point.rows[row]) / (2 * STEP),
                        1e-4 * fabs(TC_ROW(middle.row_gradients, row, stride)[a]) + 1e-6);
        for (int b = 0; b < middle.problem->network->control_count; b++) {
            double difference = lagrangian_slope(&above, b, rows, multipliers, row_count) -
                                lagrangian_slope(&below, b, rows, multipliers, row_count);
            assert_near(hessian[a * stride + b], difference / (2 * STEP),
                        1e-3 * fabs(hessian[a * stride + b]) + 2e-5);
        }
    }
}

static tc_engine *random_engine(tc_arena *arena, rng *random) {
    study_texts texts = random_study(arena, random, 1e9);
    tc_engine *engine = tc_engine_create(arena, study_of(arena, texts.study, texts.network));
    tc_engine_prepare(engine, 0);
    engine->conditions->reactive_absolute = false;
    return engine;
}

static void derivatives_agree_with_finite_differences(tc_arena *arena) {
    for (long round = rounds(300).first; round < rounds(300).end; round++) {
        tc_arena *scratch = tc_arena_create(arena);
        rng random = rng_for((int)round);
        check_derivatives(scratch, &random, random_engine(scratch, &random),
                          round % 2 ? &tc_lu_klu : &tc_lu_tree);
        tc_arena_destroy(scratch);
    }
}

static void both_factorisations_balance_the_currents(tc_arena *arena) {
    for (long round = rounds(200).first; round < rounds(200).end; round++) {
        rng random = rng_for((int)round);
        const tc_engine *engine = random_engine(arena, &random);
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
    tc_engine *engine = tc_engine_create(
        arena, study_of(arena, "{network: network.yaml, prices: {energy: 1}}", network.bytes));
    tc_engine_prepare(engine, 0);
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
