#ifndef TESTS_FUZZ_INPUTS_H
#define TESTS_FUZZ_INPUTS_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

/* The first byte says what the rest is: s for a study, n a network, m a MATPOWER case, j a table to align
 * with another, and anything else a table. */
tc_status read_any_input(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
