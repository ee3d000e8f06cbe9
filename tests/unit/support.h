/* What the unit tests share. Their randomness is seeded, and TAPCUT_TEST_ROUNDS multiplies how much of it
 * they try. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include "study/engine.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

typedef struct {
    uint64_t state;
} rng;

rng rng_for(int round);
double uniform(rng *random, double lowest, double highest);
int whole(rng *random, int lowest, int highest);
bool chance(rng *random, double probability);
double normal(rng *random);

/* The rounds to try: `usual` of them, or only the one that TAPCUT_TEST_ROUND names. */
tc_span rounds(int usual);

void check_near(double actual, double expected, double tolerance, const char *file, int line);
#define assert_near(actual, expected, tolerance) check_near(actual, expected, tolerance, __FILE__, __LINE__)

/* A test takes an arena, and fails if it raises. */
void run_in_arena(void **state);
#define TEST(function)                                                                                       \
    {                                                                                                        \
#function, run_in_arena, NULL, NULL, &(test_body) {                                                  \
            function                                                                                         \
        }                                                                                                    \
    }
typedef struct {
    void (*run)(tc_arena *arena);
} test_body;

/* The study refers to the others as network.yaml and profile.csv. The last may be NULL. */
typedef struct {
    const char *study, *network, *profile;
} study_texts;

/* Prepared for its first case. */
tc_engine *engine_of(tc_arena *arena, study_texts texts);

typedef struct {
    double most_settings; /* Of the taps and steps. */
    int periods;
    bool has_followers; /* And current sources, and a bank with a table. */
} study_size;

/* random_feeder.c: a small study, balanced or not and radial or meshed, with all kinds of device, load, limit
 * and objective. */
study_texts random_study(tc_arena *arena, rng *random, study_size size);

#endif
