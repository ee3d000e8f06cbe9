/* A store's plan against every plan on a grid. */
#include "support.h"

#include "horizon/tracking.h"

enum { PERIODS = 3, POINTS = 21 };

/* Infinite if the energy leaves its limits. */
static double distance_of(const tc_store *store, double energy, const tc_tracked *periods,
                          const double *powers) {
    double sum = 0;
    for (int t = 0; t < PERIODS; t++) {
        energy += periods[t].hours * tc_store_gain(store, powers[t]) / store->mw;
        if (energy < periods[t].least - 1e-8 || energy > periods[t].most + 1e-8)
            return INFINITY;
        sum += periods[t].weight * tc_square(powers[t] - periods[t].wanted) / 2;
    }
    return sum;
}

static double least_on_grid(const tc_store *store, double energy, const tc_tracked *periods) {
    double least = INFINITY;
    for (int cell = 0; cell < POINTS * POINTS * POINTS; cell++) {
        double powers[PERIODS];
        for (int t = 0, rest = cell; t < PERIODS; t++, rest /= POINTS)
            powers[t] =
                periods[t].lower + (periods[t].upper - periods[t].lower) * (rest % POINTS) / (POINTS - 1);
        least = tc_min(distance_of(store, energy, periods, powers), least);
    }
    return least;
}

static void no_plan_on_a_grid_is_nearer(tc_arena *arena) {
    (void)arena;
    int compared = 0;
    int impossible = 0;
    for (long round = rounds(400).first; round < rounds(400).end; round++) {
        rng random = rng_for((int)round);
        double efficiency = chance(&random, 0.4) ? 1 : uniform(&random, 0.7, 1);
        tc_store store = {.mw = 0.1, .charge_efficiency = efficiency, .discharge_efficiency = efficiency};
        double capacity = uniform(&random, 1, 5);
        double energy = uniform(&random, 0, capacity);
        tc_tracked periods[PERIODS];
        for (int t = 0; t < PERIODS; t++)
            periods[t] = (tc_tracked){uniform(&random, 0.25, 1), -1, 1, 0, capacity, normal(&random),
                                      uniform(&random, 0.1, 10)};
        periods[PERIODS - 1].least = uniform(&random, 0, 0.9 * capacity);

        double least = least_on_grid(&store, energy, periods);
        if (!tc_track_powers(&store, energy, PERIODS, periods)) {
            assert_true(isinf(least));
            impossible++;
            continue;
        }
        double powers[PERIODS];
        bool is_convex = true;
        for (int t = 0; t < PERIODS; t++) {
            powers[t] = periods[t].power;
            assert_true(fabs(powers[t]) <= 1);
            is_convex &= efficiency == 1 || periods[t].worth >= 0;
        }
        double distance = distance_of(&store, energy, periods, powers);
        assert_true(isfinite(distance) && (!is_convex || distance <= least + 1e-7));
        compared += is_convex;
    }
    assert_true(compared > 0 && impossible > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(no_plan_on_a_grid_is_nearer)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
