/* Apart from writing.h, for the simulated cluster. */
#ifndef TC_CLI_WRITING_SIZES_H
#define TC_CLI_WRITING_SIZES_H

#include "base/numeric.h"

/* How many ranks write a file. One with less than a few megabytes would spend its time opening files. */
static inline int tc_writer_count(double bytes, int ranks) {
    const double least_share_bytes = 1 << 21;
    return (int)tc_clamp(bytes / least_share_bytes, 1, ranks);
}

#endif
