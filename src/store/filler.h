/* A results file is written in two steps. One process lays it out, with every dataset of its final size and
 * in one piece. Any number of others then fill in their shares, at known offsets and without HDF5. */
#ifndef TC_STORE_FILLER_H
#define TC_STORE_FILLER_H

#include "store/results.h"

enum { TC_VIOLATION_COLUMNS = 8 }; /* The first numbers them. */

/* A file that is laid out. Plain bytes. */
typedef struct {
    tc_span cases; /* Of whole scenarios, since a shard may begin or end inside one. */
    int64_t variables[TC_VARIABLE_COUNT], violations[TC_VIOLATION_COLUMNS]; /* Offsets. */
} tc_draft;

extern const tc_variable_info tc_violation_columns[TC_VIOLATION_COLUMNS];

typedef struct {
    const char *temporary; /* Where it is written. */
    const char *path;      /* What it will be called, and is in messages. */
} tc_draft_names;

/* writer.c */
tc_draft tc_draft_lay_out(tc_arena *arena, tc_draft_names names, tc_study *study, tc_piece whole,
                          const tc_provenance *provenance);

/* One process's part. Its cases that the results do not have are pending. */
typedef struct {
    tc_span cases, violations;
} tc_share;

/* The periods whose schedule the fallback chose, and those that have none. */
typedef struct {
    long fallen_back, failed;
} tc_setbacks;

typedef struct tc_filler tc_filler;

tc_filler *tc_filler_open(tc_arena *arena, tc_draft_names names, tc_study *study, const tc_draft *draft,
                          tc_share share);

/* Takes the results from their next case to the end of their span. They come in order. */
void tc_filler_copy(tc_filler *filler, tc_results *results);

/* Returns when the share is on the disk. */
tc_setbacks tc_filler_finish(tc_filler *filler);

#endif
