/* Both sub-problem back ends, on problems built around a chosen optimum. */
#include "support.h"

#include "nlp/shortfall.h"

typedef struct {
    tc_qp qp;
    tc_qp_solution solution;
    double *optimum;
} example;

static void fill_hessian(tc_arena *arena, rng *random, tc_qp *qp) {
    double *factor = TC_NEW(arena, double, qp->stride);
    for (int k = 0; k <= qp->size; k++) {
        for (int j = 0; j < qp->size; j++)
            factor[j] = normal(random);
        for (int i = 0; i < qp->size; i++)
            tc_axpy(TC_ROW(qp->hessian, i, qp->stride), factor[i], factor, qp->stride);
    }
}

/* The gradient follows from the optimality conditions, with a third of the rows and some bounds active. */
static void place_optimum(rng *random, example *made) {
    tc_qp *qp = &made->qp;
    for (int j = 0; j < qp->size; j++)
        made->optimum[j] = normal(random);
    for (int j = 0; j < qp->size; j++) {
        bool at_upper = chance(random, 0.2);
        qp->lower[j] = made->optimum[j] - uniform(random, 0.5, 3);
        qp->upper[j] = made->optimum[j] + (at_upper ? 0 : uniform(random, 0.5, 3));
        qp->gradient[j] = -tc_dot(TC_ROW(qp->hessian, j, qp->stride), made->optimum, qp->stride) - at_upper;
    }
    for (int r = 0; r < qp->row_count; r++) {
        const double *row = TC_ROW(qp->rows, r, qp->stride);
        bool active = r < qp->size / 3;
        qp->limits[r] = tc_dot(row, made->optimum, qp->stride) + (active ? 0 : uniform(random, 0.1, 2));
        tc_axpy(qp->gradient, active ? -uniform(random, 0.5, 2) : 0, row, qp->stride);
    }
}

static example make_example(tc_arena *arena, rng *random, int size) {
    example made = {.optimum = TC_NEW(arena, double, tc_padded(size))};
    tc_qp *qp = &made.qp;
    tc_qp_init(qp, arena, tc_padded(size), 3 * size);
    tc_qp_solution_init(&made.solution, arena, qp->stride, 3 * size);
    qp->size = size;
    qp->row_count = 3 * size;
    qp->tolerance = 1e-10;
    fill_hessian(arena, random, qp);
    for (int r = 0; r < qp->row_count; r++) {
        for (int j = 0; j < size; j++)
            TC_ROW(qp->rows, r, qp->stride)[j] = normal(random);
        qp->weights[r] = 1 / sqrt(size);
    }
    place_optimum(random, &made);
    return made;
}

static void check_backend(tc_arena *arena, const tc_qp_backend *backend, int usual_rounds, double tolerance) {
    for (long round = rounds(usual_rounds).first; round < rounds(usual_rounds).end; round++) {
        rng random = rng_for((int)round);
        example made = make_example(arena, &random, round % 10 == 9 ? 50 : whole(&random, 1, 20));
        void *state = backend->create(arena, made.qp.stride, made.qp.row_count);
        for (int again = 0; again < 3; again++) { /* The later solves start warm. */
            backend->solve(state, &made.qp, &made.solution);
            assert_int_equal(made.solution.status, TC_QP_SOLVED);
            for (int j = 0; j < made.qp.size; j++)
                assert_near(made.solution.step[j], made.optimum[j], tolerance);
            assert_int_equal(made.solution.active_count, made.qp.size / 3);
            place_optimum(&random, &made);
        }
        for (int j = 0; j < made.qp.size; j++)
            TC_ROW(made.qp.rows, 1, made.qp.stride)[j] = -made.qp.rows[j];
        made.qp.limits[1] = -made.qp.limits[0] - 0.1;
        made.qp.version++;
        backend->solve(state, &made.qp, &made.solution);
        /* Ipopt may give up instead, which its caller treats alike. */
        assert_true(made.solution.status == TC_QP_INFEASIBLE ||
                    (backend == &tc_qp_ipopt && made.solution.status == TC_QP_FAILED));
    }
}

static void dense_finds_the_optimum_and_proves_infeasibility(tc_arena *arena) {
    check_backend(arena, &tc_qp_dense, 200, 1e-7);
}

static void ipopt_does_the_same(tc_arena *arena) {
    check_backend(arena, &tc_qp_ipopt, 8, 1e-6);
}

static void a_ceiling_stops_the_solve_with_a_true_bound(tc_arena *arena) {
    int stopped = 0;
    for (long round = rounds(200).first; round < rounds(200).end; round++) {
        rng random = rng_for((int)round);
        example made = make_example(arena, &random, whole(&random, 3, 12));
        double minimum = tc_qp_objective(&made.qp, made.optimum);
        made.qp.ceiling = minimum + uniform(&random, -0.5, 0.5);
        tc_qp_dense.solve(tc_qp_dense.create(arena, made.qp.stride, made.qp.row_count), &made.qp,
                          &made.solution);
        assert_true(made.solution.value <= minimum + 1e-8);
        assert_true(made.solution.status == TC_QP_SOLVED || made.solution.value >= made.qp.ceiling - 1e-8);
        stopped += made.solution.status == TC_QP_ABOVE_CEILING;
    }
    assert_true(stopped > 0);
}

/* A soft row whose penalty is above its multiplier changes nothing. Below, the row is broken at that price,
 * which is the same as a slope. */
static void check_soft_rows(tc_arena *arena, const tc_qp_backend *backend, int usual_rounds,
                            double tolerance) {
    for (long round = rounds(usual_rounds).first; round < rounds(usual_rounds).end; round++) {
        rng random = rng_for((int)round);
        example made = make_example(arena, &random, whole(&random, 3, 12));
        tc_qp *qp = &made.qp;
        qp->has_soft_rows = true;
        for (int r = 0; r < qp->row_count; r++) {
            const double *row = TC_ROW(qp->rows, r, qp->stride);
            qp->penalties[r] = chance(&random, 0.5) ? uniform(&random, 2.5, 5) : 0;
            if (qp->penalties[r] > 0 && r >= qp->size / 3 && chance(&random, 0.5)) {
                qp->limits[r] = tc_dot(row, made.optimum, qp->stride) - uniform(&random, 0.1, 2);
                tc_axpy(qp->gradient, -qp->penalties[r], row, qp->stride);
            }
        }
        backend->solve(backend->create(arena, qp->stride, qp->row_count), qp, &made.solution);
        assert_int_equal(made.solution.status, TC_QP_SOLVED);
        for (int j = 0; j < qp->size; j++)
            assert_near(made.solution.step[j], made.optimum[j], tolerance);
    }
}

static void both_break_a_soft_row_where_that_is_cheaper(tc_arena *arena) {
    check_soft_rows(arena, &tc_qp_dense, 200, 1e-7);
    check_soft_rows(arena, &tc_qp_ipopt, 8, 1e-5);
}

static bool meets_rows(const tc_qp *qp, const double *step) {
    for (int r = 0; r < qp->row_count; r++)
        if (tc_dot(TC_ROW(qp->rows, r, qp->stride), step, qp->stride) > qp->limits[r])
            return false;
    return true;
}

/* Over a grid that has the box's corners. */
static double least_on_grid(tc_arena *arena, const tc_qp *qp) {
    enum { POSITIONS = 13 };
    double *step = TC_NEW(arena, double, qp->stride);
    double least = INFINITY;
    for (int k = 0; k < (int)pow(POSITIONS, qp->size); k++) {
        for (int j = 0, digits = k; j < qp->size; j++, digits /= POSITIONS)
            step[j] = qp->lower[j] + (qp->upper[j] - qp->lower[j]) * (digits % POSITIONS) / (POSITIONS - 1);
        if (meets_rows(qp, step))
            least = tc_min(tc_qp_objective(qp, step), least);
    }
    return least;
}

static void less_its_shortfall_an_indefinite_answer_bounds_the_box(tc_arena *arena) {
    int beaten[TC_QP_FAILED + 1] = {0};
    for (long round = rounds(600).first; round < rounds(600).end; round++) {
        rng random = rng_for((int)round);
        example made = make_example(arena, &random, whole(&random, 2, 4));
        tc_qp *qp = &made.qp;
        qp->row_count = qp->size;
        for (int j = 0; j < qp->size; j++) {
            TC_ROW(qp->hessian, j, qp->stride)[j] -= uniform(&random, 0, 6);
            qp->start[j] = made.optimum[j];
            qp->spans[j] = INFINITY;
        }
        double least = least_on_grid(arena, qp);
        qp->ceiling = chance(&random, 0.5) ? least + uniform(&random, -1, 3) : INFINITY;
        tc_qp_dense.solve(tc_qp_dense.create(arena, qp->stride, qp->row_count), qp, &made.solution);
        assert_true(made.solution.status == TC_QP_SOLVED || made.solution.status == TC_QP_ABOVE_CEILING);
        tc_shortfall shortfall =
            tc_qp_shortfall(tc_shortfall_create(arena, qp->stride), qp, &made.solution, NULL);
        assert_true(made.solution.value - shortfall.amount <= least + 1e-7);
        beaten[made.solution.status] += made.solution.value > least + 1e-3;
    }
    assert_true(beaten[TC_QP_SOLVED] > 0 && beaten[TC_QP_ABOVE_CEILING] > 0);
}

static void an_indefinite_problem_ends_at_a_local_minimum(tc_arena *arena) {
    rng random = rng_for(0);
    example made = make_example(arena, &random, 2);
    tc_qp *qp = &made.qp;
    /* (x - 1)^2 - y^2 / 1000 + y / 100 falls all the way from y = 6 to the bound. */
    qp->row_count = 0;
    tc_copy(qp->hessian, (double[]){2, 0, 0, 0, 0, -0.002}, 6);
    tc_copy(qp->gradient, (double[]){-2, 0.01}, 2);
    tc_copy(qp->lower, (double[]){-5, 0}, 2);
    tc_copy(qp->upper, (double[]){5, 30}, 2);
    qp->start[1] = 6;
    tc_qp_dense.solve(tc_qp_dense.create(arena, qp->stride, 0), qp, &made.solution);
    assert_near(made.solution.step[0], 1, 1e-7);
    assert_near(made.solution.step[1], 30, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(dense_finds_the_optimum_and_proves_infeasibility),
                                       TEST(ipopt_does_the_same),
                                       TEST(a_ceiling_stops_the_solve_with_a_true_bound),
                                       TEST(both_break_a_soft_row_where_that_is_cheaper),
                                       TEST(less_its_shortfall_an_indefinite_answer_bounds_the_box),
                                       TEST(an_indefinite_problem_ends_at_a_local_minimum)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
