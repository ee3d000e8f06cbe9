/* The work of one rank in a run: solving cases with the engine, and keeping their rows in its journal. */
#ifndef TC_CLI_JOB_H
#define TC_CLI_JOB_H

#include "parallel/farm.h"
#include "study/study.h"

typedef struct {
    tc_arena *arena;
    tc_files *files;
    tc_study *study; /* Or NULL, to build it from the files when the first case arrives. */
    const char *output, *journal_name;
    double checkpoint_s;
    bool keeps_worst_fallback, logs_search;
    /* Optional: takes the rows, and there is no journal. */
    void (*keep)(void *context, long index, const double *row);
    void *context;
} tc_job_setup;

tc_job tc_job_create(const tc_job_setup *setup);
tc_study *tc_job_study(const tc_job *job);

/* Appends what its journal holds to a listing (parts.h). */
void tc_job_list_journal(const tc_job *job, tc_buffer *listing);
void tc_job_sync(const tc_job *job);
void tc_job_remove_journal(const tc_job *job);

#endif
