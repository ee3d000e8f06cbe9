#include "support.h"

#include <stdlib.h>

rng rng_for(int round) {
    return (rng){tc_checksum(0, &round, sizeof round)};
}

double uniform(rng *random, double lowest, double highest) {
    random->state = random->state * 6364136223846793005ULL + 1442695040888963407ULL;
    return lowest + (highest - lowest) * ((double)(random->state >> 11) + 0.5) * 0x1p-53;
}

int whole(rng *random, int lowest, int highest) {
    return (int)floor(uniform(random, lowest, highest + 1));
}

bool chance(rng *random, double probability) {
    return uniform(random, 0, 1) < probability;
}

double normal(rng *random) {
    double radius = sqrt(-2 * log(uniform(random, 0, 1)));
    return radius * cos(uniform(random, 0, 2 * M_PI));
}

enum { FEW_ROUNDS = 10 };

tc_span rounds(int usual) {
    const char *only = getenv("TAPCUT_TEST_ROUND");
    const char *factor = getenv("TAPCUT_TEST_ROUNDS");
    if (only)
        return (tc_span){strtol(only, NULL, 10), strtol(only, NULL, 10) + 1};
    double scaled = ceil(usual * (factor ? strtod(factor, NULL) : 1));
    /* A test that has few rounds needs them all, to meet each case that it asserts it has met. */
    return (tc_span){0, (long)fmax(scaled, fmin(usual, FEW_ROUNDS))};
}

void check_near(double actual, double expected, double tolerance, const char *file, int line) {
    if (!(fabs(actual - expected) <= tolerance))
        fail_msg("%s:%d: %.15g is not within %.3g of %.15g", file, line, actual, tolerance, expected);
}

static void enter(tc_arena *arena, void *body) {
    ((const test_body *)body)->run(arena);
}

void run_in_arena(void **state) {
    tc_error error;
    if (!tc_try_scoped(enter, *state, &error))
        fail_msg("%s", error.message);
}

tc_engine *engine_of(tc_arena *arena, study_texts texts) {
    tc_files *files = tc_files_create(arena);
    tc_files_add(files, "study.yaml", texts.study);
    tc_files_add(files, "network.yaml", texts.network);
    if (texts.profile)
        tc_files_add(files, "profile.csv", texts.profile);
    tc_engine *engine = tc_engine_create(arena, tc_study_load(arena, files));
    tc_engine_prepare(engine, 0);
    return engine;
}
