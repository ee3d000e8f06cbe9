/* The sparse route's algebra: its factors against a dense matrix, and its derivatives against differences. */
#include "support.h"

#include "sparse/system.h"

enum { MOST_TILES = 12, MOST_LANES = MOST_TILES * TC_LANES, FORMS = 3 };

typedef struct {
    tc_tiles tiles;
    int size; /* In lanes. */
    double dense[MOST_LANES][MOST_LANES];
    int negative;
} twin;

static tc_term random_term(rng *random, int tile) {
    return (tc_term){tile, {normal(random), normal(random), normal(random), normal(random)}};
}

static void add_pair(twin *both, double k, tc_term a, tc_term b) {
    tc_tiles_add_pair(&both->tiles, k, &a, &b);
    for (int i = 0; i < TC_LANES; i++) {
        for (int j = 0; j < TC_LANES; j++) {
            both->dense[a.tile * TC_LANES + i][b.tile * TC_LANES + j] += k * a.lanes[i] * b.lanes[j];
            both->dense[b.tile * TC_LANES + j][a.tile * TC_LANES + i] += k * a.lanes[i] * b.lanes[j];
        }
    }
}

/* The diagonal dominates, so by Gershgorin's circles its signs are those of the eigenvalues. */
static void fill(twin *both, tc_arena *arena, rng *random) {
    int count = whole(random, 2, MOST_TILES);
    tc_pattern_builder builder = {.arena = arena};
    for (int k = whole(random, 0, 2 * count); k > 0; k--)
        tc_pattern_couple(&builder, whole(random, 1, count - 1), whole(random, 1, count - 1));
    tc_pattern pattern = tc_pattern_finish(&builder, arena, count);
    tc_tiles_init(&both->tiles, arena, &pattern, NULL);
    both->size = count * TC_LANES;
    for (int column = 1; column < count; column++)
        for (int e = pattern.start[column]; e < pattern.start[column + 1]; e++)
            if (pattern.rows[e] > 0)
                add_pair(both, 1, random_term(random, pattern.rows[e]), random_term(random, column));
    for (int row = TC_LANES; row < both->size; row++) {
        double radius = 1;
        for (int column = 0; column < both->size; column++)
            radius += fabs(both->dense[row][column]);
        tc_term unit = {row / TC_LANES, {0}};
        unit.lanes[row % TC_LANES] = 1;
        bool is_negative = chance(random, 0.4);
        add_pair(both, (is_negative ? -radius : radius) / 2, unit, unit);
        both->negative += is_negative;
    }
}

static void the_factors_solve_and_count_negative_eigenvalues(tc_arena *arena) {
    for (long round = rounds(300).first; round < rounds(300).end; round++) {
        rng random = rng_for((int)round);
        twin *both = TC_NEW(arena, twin, 1);
        fill(both, arena, &random);
        assert_int_equal(tc_tiles_factor(&both->tiles), both->negative);

        tc_term terms[FORMS];
        tc_form forms[FORMS];
        double projected[FORMS][FORMS];
        for (int f = 0; f < FORMS; f++) {
            terms[f] = random_term(&random, whole(&random, 1, both->size / TC_LANES - 1));
            forms[f] = (tc_form){&terms[f], 1};
        }
        tc_tiles_project_inverse(&both->tiles, arena, forms, FORMS, &projected[0][0]);
        for (int f = 0; f < FORMS; f++) {
            double wanted[MOST_LANES] = {0};
            double x[MOST_LANES] = {0};
            tc_form_scatter(forms[f], 1, wanted);
            tc_form_scatter(forms[f], 1, x);
            tc_tiles_solve(&both->tiles, x);
            for (int row = TC_LANES; row < both->size; row++)
                assert_near(tc_dot(both->dense[row], x, both->size), wanted[row], 1e-10);
            for (int g = 0; g < FORMS; g++)
                assert_near(projected[f][g], tc_form_dot(forms[g], x), 1e-10);
        }
    }
}

#define STEP 1e-3
#define SHIFT 10.0 /* On the Hessian's diagonal, to keep it far from singular. */

/* Leaves the system reduced at x + share * step, and returns the Lagrangian there. */
static double move_to(tc_system *system, const double *x, double share, const double *step) {
    for (int j = 0; j < system->problem->size; j++)
        system->x[j] = x[j] + share * step[system->lanes[j]];
    assert_true(tc_system_evaluate(system) && tc_system_reduce(system));
    double lagrangian = system->objective;
    for (int i = 0; i < system->first_bound; i++)
        lagrangian += system->constraints[i].multiplier * system->constraints[i].value;
    return lagrangian;
}

static tc_system *random_system(tc_arena *arena, rng *random) {
    study_size size = {1e9, 1, chance(random, 0.5)};
    const tc_engine *engine = engine_of(arena, random_study(arena, random, size));
    tc_problem *problem = tc_problem_create(arena, &engine->variant->feeder->network, NULL);
    tc_problem_pose(problem, engine->conditions, tc_cost_request(engine->conditions));
    tc_system *system = tc_system_create(arena, problem);
    tc_system_pose(system, problem->lower, problem->upper, true);
    return system;
}

/* The bend of a very short phasor is capped on purpose, so those get none. */
static void set_multipliers(tc_system *system, rng *random) {
    for (int i = 0; i < system->first_bound; i++) {
        int row = system->constraints[i].subject;
        bool is_short = row < system->problem->network->meter_count && system->point.rows[row] < 0.1;
        system->constraints[i].multiplier = is_short ? 0 : uniform(random, 0, 1);
    }
}

/* The solve gives the step d with (H + SHIFT) d = r. So along d, the slopes must change by r - SHIFT d. */
static void check_derivatives(tc_arena *arena, rng *random) {
    tc_system *system = random_system(arena, random);
    const tc_problem *problem = system->problem;
    double *x = TC_NEW(arena, double, problem->stride);
    double *changes = TC_NEW(arena, double, problem->stride);
    double *step = TC_NEW(arena, double, system->tile_count *TC_LANES);
    for (int j = 0; j < problem->decision_count; j++)
        x[j] = tc_clamp(uniform(random, 0.2, 1), problem->lower[j], problem->upper[j]);
    move_to(system, x, 0, step);
    set_multipliers(system, random);
    move_to(system, x, 0, step);
    tc_system_assemble(system, 1);
    for (int j = 0; j < problem->size; j++) {
        if (tc_system_is_free(system, j)) {
            *tc_system_diagonal(system, j) += SHIFT;
            step[system->lanes[j]] = changes[j] = SHIFT * normal(random);
        }
    }
    assert_int_not_equal(tc_tiles_factor(&system->structure->matrix), TC_SINGULAR);
    tc_tiles_solve(&system->structure->matrix, step);
    double rise = 0;
    for (int j = 0; j < problem->size; j++) {
        rise += system->slopes[j] * step[system->lanes[j]];
        changes[j] -= SHIFT * step[system->lanes[j]];
    }

    double behind = move_to(system, x, -STEP, step);
    const double *slopes = tc_clone(arena, system->slopes, (size_t)problem->size, sizeof *slopes);
    double ahead = move_to(system, x, STEP, step);
    assert_near((ahead - behind) / (2 * STEP), rise, 1e-4 * fabs(rise) + 1e-4);
    for (int j = 0; j < problem->size; j++)
        if (tc_system_is_free(system, j))
            assert_near((system->slopes[j] - slopes[j]) / (2 * STEP), changes[j],
                        1e-2 * fabs(changes[j]) + 1e-4);
}

static void derivatives_agree_with_finite_differences(tc_arena *arena) {
    for (long round = rounds(300).first; round < rounds(300).end; round++) {
        tc_arena *scratch = tc_arena_create(arena);
        rng random = rng_for((int)round);
        check_derivatives(scratch, &random);
        tc_arena_destroy(scratch);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(the_factors_solve_and_count_negative_eigenvalues),
                                       TEST(derivatives_agree_with_finite_differences)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
