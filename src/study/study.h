/* A study: its files, its sweep, and the shape of its results. */
#ifndef TC_STUDY_STUDY_H
#define TC_STUDY_STUDY_H

#include "study/layout.h"
#include "study/variant.h"

enum { TC_STUDY_FORMAT = 1, TC_MOST_SWEEP_POINTS = 100000 };

#define TC_MOST_CASES 1e10
#define TC_WHOLE_FROM(lowest)                                                                                \
    ((tc_range){lowest, TC_MOST_CASES, true, "a whole number of " #lowest " or more"})

typedef struct tc_study {
    tc_arena *arena;
    tc_files *files;
    const tc_doc *doc; /* With the overrides. */
    tc_layout layout;
    bool in_order; /* Each period of a scenario starts from the one before. */
    long point_count;
    bool keeps_worst_fallback; /* Its run began when that was the only rule. Set it before the first case. */

    struct tc_parsed_file *parsed;
    struct tc_read_profile *profiles;
    int parsed_count, profile_count;
    tc_variant *variant; /* The one that was asked for last. */
} tc_study;

/* Builds the first sweep point. A network file in place of a study is a study of that network
 * as it stands. */
tc_study *tc_study_load(tc_arena *arena, tc_files *files);

/* Builds every other sweep point, so that all input errors are raised and all files are read. */
void tc_study_validate(tc_study *study);

/* Loads and validates. `files` must have an arena of its own, which this takes over: a large profile is cut
 * down to the columns in use, and its whole text is released. The study's files are the ones to use after. */
tc_study *tc_study_open(tc_arena *arena, tc_files *files);

/* Valid until another sweep point is asked for. */
tc_variant *tc_study_variant(tc_study *study, long point);

/* Its `name`, or its file's. */
const char *tc_study_name(const tc_study *study);

static inline long tc_study_case_count(const tc_study *study) {
    return study->layout.scenario_count * study->layout.period_count;
}

typedef struct {
    long point, sample, period; /* The period is a row of the profile. */
} tc_case;

tc_case tc_study_case(const tc_study *study, long index);

/* Shard `index` of `count`. It has whole scenarios, unless there are too few and their periods
 * may be parted. */
tc_span tc_study_shard(const tc_study *study, long index, long count);

/* Each file is parsed once, however many sweep points name it. */
const tc_doc *tc_study_network(tc_study *study, const tc_doc *name);
tc_sheet *tc_study_sheet(tc_study *study, const tc_doc *name, const char *const *expected,
                         int expected_count);
tc_table *tc_study_table(tc_study *study, const tc_doc *name, const char *const *expected,
                         int expected_count);

#endif
