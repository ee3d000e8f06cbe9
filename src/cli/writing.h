/* All ranks write one results file. */
#ifndef TC_CLI_WRITING_H
#define TC_CLI_WRITING_H

#include "cli/cli.h"
#include "store/filler.h"

/* A number that no earlier run has had. */
int64_t tc_new_attempt(void);

/* Results in pieces whose spans follow one another. */
typedef struct {
    void *context;
    tc_span span;
    tc_study *(*study)(void *context); /* Called only on the ranks that write. */
    /* Results that hold the case. One is open at a time, since there may be thousands. */
    tc_results *(*open)(tc_arena *arena, void *context, long index);

    /* The rest is read on rank 0 alone. */
    const tc_piece *pieces;
    int piece_count;
    const tc_provenance *provenance;
    bool may_replace;
} tc_results_source;

/* Collective. Writes in the output's locked folder, and gives the file its name when all of it is on the
 * disk. The setbacks are rank 0's alone. */
bool tc_write_results(tc_arena *arena, tc_comm *comm, const tc_results_source *source, const char *output,
                      tc_setbacks *setbacks, tc_error *error);

/* Collective: finds out, before any work is done, whether every rank can write in that folder. */
bool tc_check_shared_folder(tc_arena *arena, tc_comm *comm, const char *output, tc_error *error);

#endif
