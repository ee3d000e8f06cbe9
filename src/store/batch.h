#ifndef TC_STORE_BATCH_H
#define TC_STORE_BATCH_H

#include "study/layout.h"

/* The results of consecutive cases. Results move in batches, so memory does not grow with the study. */
typedef struct {
    long first;
    int count;
    const double *rows;
    int violation_count;
    const tc_violation *violations; /* In order of case. */
    bool is_incomplete;             /* The first release stored it; see upgrade.h. */
} tc_batch;

/* Consecutive cases that are stored together. */
typedef struct {
    tc_span cases;
    long violation_count;
} tc_piece;

enum { TC_BATCH_BYTES = 1 << 19 };

static inline int tc_batch_capacity(const tc_layout *layout) {
    return TC_BATCH_BYTES / (layout->width * (int)sizeof(double)) + 1;
}

#endif
