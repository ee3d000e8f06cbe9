/* Replays the fuzzer's seeds, which are valid, and the inputs with which it once found a fault. */
#include "support.h"

#include "../fuzz/fuzz_inputs.h"

#include <glob.h>
#include <stdio.h>

static void replay(const char *pattern, tc_status worst_allowed) {
    static uint8_t data[1 << 16];
    glob_t found;
    assert_int_equal(glob(pattern, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        FILE *file = fopen(found.gl_pathv[i], "rb");
        assert_non_null(file);
        size_t size = fread(data, 1, sizeof data, file);
        fclose(file);
        if (read_any_input(data, size) > worst_allowed)
            fail_msg("%s", found.gl_pathv[i]);
    }
    globfree(&found);
}

static void seeds_are_accepted(void **state) {
    (void)state;
    replay(SOURCE_DIR "/tests/fuzz/corpus/seed-*", TC_OK);
}

static void findings_are_accepted_or_rejected_cleanly(void **state) {
    (void)state;
    replay(SOURCE_DIR "/tests/fuzz/corpus/found-*", TC_ERR_INPUT);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(seeds_are_accepted),
                                       cmocka_unit_test(findings_are_accepted_or_rejected_cleanly)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
