#include "support.h"

#include "estimate/estimate.h"

enum { MOST_SAMPLES = 40 };

/* Picks a current against the source's angle, and derives what a meter at the primary would read. */
static tc_primary_sample measure(rng *random, double source, double complex impedance, double noise) {
    double magnitude = uniform(random, 0.2, 1);
    double complex current = magnitude * cexp(I * uniform(random, -0.9, 0.5));
    double complex voltage = source - impedance * current;
    return (tc_primary_sample){cabs(voltage) + noise * normal(random), magnitude, carg(current / voltage)};
}

static double complex random_impedance(rng *random) {
    double r = uniform(random, 0.002, 0.08);
    return CMPLX(r, uniform(random, 0.01, 0.25));
}

static void thevenin_recovers_exact_data(tc_arena *arena) {
    (void)arena;
    int refused = 0;
    for (long round = rounds(5000).first; round < rounds(5000).end; round++) {
        rng random = rng_for((int)round);
        double source = uniform(&random, 0.9, 1.1);
        double complex impedance = random_impedance(&random);
        tc_primary_sample samples[MOST_SAMPLES];
        int count = round % 2 ? 3 : whole(&random, 4, MOST_SAMPLES);
        for (int k = 0; k < count; k++)
            samples[k] = measure(&random, source, impedance, 0);
        tc_thevenin fit;
        /* Three points may happen to lie in a line. */
        if (tc_estimate_thevenin(samples, count, NAN, &fit) || fit.has_rival) {
            refused++;
            continue;
        }
        assert_near(fit.v, source, 1e-8);
        assert_near(cabs(CMPLX(fit.r, fit.x) - impedance), 0, 1e-8);
    }
    assert_true(refused <= rounds(5000).end / 50);
}

static void thevenin_errors_cover_the_truth_as_they_claim(tc_arena *arena) {
    (void)arena;
    enum { ROUNDS = 4000 };
    double covered[3] = {0};
    for (int round = 0; round < ROUNDS; round++) {
        rng random = rng_for(round);
        double complex impedance = random_impedance(&random);
        tc_primary_sample samples[MOST_SAMPLES];
        for (int k = 0; k < MOST_SAMPLES; k++)
            samples[k] = measure(&random, 1.02, impedance, 2e-4);
        tc_thevenin fit;
        assert_null(tc_estimate_thevenin(samples, MOST_SAMPLES, NAN, &fit));
        covered[0] +=
            fabs(fit.v - 1.02) < 2.026 * fit.v_error; /* Student's 95% point for 37 degrees of freedom. */
        covered[1] += fabs(fit.r - creal(impedance)) < 2.026 * fit.r_error;
        covered[2] += fabs(fit.x - cimag(impedance)) < 2.026 * fit.x_error;
    }
    for (int k = 0; k < 3; k++)
        assert_near(covered[k] / ROUNDS, 0.95, 0.012);
}

static void thevenin_refuses_measurements_that_are_alike(tc_arena *arena) {
    (void)arena;
    tc_thevenin fit;
    assert_non_null(tc_estimate_thevenin(
        (tc_primary_sample[]){{1, 0.5, -0.3}, {1, 0.5, -0.3}, {1, 0.5, -0.3}}, 3, NAN, &fit));
    assert_non_null(tc_estimate_thevenin(
        (tc_primary_sample[]){{0.99, 0.3, -0.3}, {0.98, 0.5, -0.3}, {0.97, 0.7, -0.3}}, 3, NAN, &fit));
    assert_non_null(
        tc_estimate_thevenin((tc_primary_sample[]){{0.99, 0.3, -0.3}, {0.98, 0.5, 0.1}}, 2, NAN, &fit));
}

static void zp_recovers_exact_data_and_its_errors_cover_noisy_data(tc_arena *arena) {
    (void)arena;
    enum { ROUNDS = 4000 };
    double covered[2] = {0};
    for (int round = 0; round < ROUNDS; round++) {
        rng random = rng_for(round);
        double rated = uniform(&random, 10, 500);
        double z = uniform(&random, -0.5, 2);
        double v[MOST_SAMPLES];
        double power[MOST_SAMPLES];
        for (int k = 0; k < MOST_SAMPLES; k++) {
            v[k] = uniform(&random, 0.92, 1.02);
            power[k] = rated * (z * v[k] * v[k] + 1 - z);
        }
        tc_zp_fit fit;
        assert_null(tc_estimate_zp(v, power, whole(&random, 3, 6), NAN, &fit));
        assert_near(fit.rated / rated, 1, 1e-9);
        assert_near(fit.z, z, 1e-9);
        for (int k = 0; k < MOST_SAMPLES; k++)
            power[k] += 0.002 * rated * normal(&random);
        assert_null(tc_estimate_zp(v, power, MOST_SAMPLES, NAN, &fit));
        covered[0] += fabs(fit.rated - rated) < 2.024 * fit.rated_error;
        covered[1] += fabs(fit.z - z) < 2.024 * fit.z_error;
    }
    assert_near(covered[0] / ROUNDS, 0.95, 0.012);
    assert_near(covered[1] / ROUNDS, 0.95, 0.012);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(thevenin_recovers_exact_data),
                                       TEST(thevenin_errors_cover_the_truth_as_they_claim),
                                       TEST(thevenin_refuses_measurements_that_are_alike),
                                       TEST(zp_recovers_exact_data_and_its_errors_cover_noisy_data)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
