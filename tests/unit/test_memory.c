/* Fails each allocation of a load and a solve in turn. Under AddressSanitizer, a leak on the way out is seen
 * too. */
#include "support.h"

static long allocations_left = -1;

/* NOLINTBEGIN(*-reserved-identifier, cert-dcl*): the linker's --wrap option gives these their names. */
void *__real_calloc(size_t count, size_t size);
void *__real_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_malloc(size_t size);

void *__wrap_calloc(size_t count, size_t size) {
    return allocations_left-- == 0 ? NULL : __real_calloc(count, size);
}

void *__wrap_malloc(size_t size) {
    return allocations_left-- == 0 ? NULL : __real_malloc(size);
}
/* NOLINTEND(*-reserved-identifier, cert-dcl*) */

static void load_and_solve(tc_arena *arena, void *cost) {
    tc_study *study =
        tc_study_load(arena, tc_files_open(arena, SOURCE_DIR "/scenarios/ieee33-day/study.yaml"));
    double *row = TC_NEW(arena, double, study->layout.width);
    tc_engine_run(tc_engine_create(arena, study), 0, NULL, NULL, row);
    *(double *)cost = row[TC_COST];
}

static void every_failed_allocation_is_reported(void **state) {
    (void)state;
    double cost = 0;
    long failures = 0;
    for (tc_error error;; failures++) {
        allocations_left = failures;
        bool done = tc_try_scoped(load_and_solve, &cost, &error);
        allocations_left = -1;
        if (done)
            break;
        assert_int_equal(error.status, TC_ERR_MEMORY);
    }
    assert_true(failures > 10);
    assert_near(cost, 69.6584955, 1e-4);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_failed_allocation_is_reported)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
