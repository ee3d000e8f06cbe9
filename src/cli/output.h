/* Decides what a run may do with its output, given what earlier runs have left there. */
#ifndef TC_CLI_OUTPUT_H
#define TC_CLI_OUTPUT_H

#include "cli/cli.h"

typedef struct {
    const char *path;
    tc_span span;
    bool is_finished; /* The output holds these very results already. */
    bool is_resumed, may_replace;
    bool keeps_worst_fallback; /* The run began when that was the only rule. */
    int missing_count;
    tc_span *missing;
    tc_buffer listing; /* Of the earlier attempts' journals. */
    tc_arena *lock;
} tc_output;

const char *tc_output_name(tc_arena *arena, const tc_arguments *arguments);

/* Refuses an output that is not a file, is one of `inputs`, or exists and may not be replaced. */
void tc_guard_output(const char *output, tc_labels inputs, bool may_replace);

/* Opens the study. With --resume, that is by the rules under which the run began. */
tc_study *tc_output_study(tc_arena *arena, const tc_arguments *arguments);

/* Refuses now what would be refused after a long search. Returns the lock, for tc_parts_remove. */
tc_arena *tc_output_check(tc_arena *arena, const tc_study *study, const tc_arguments *arguments);

/* Locks the output for as long as the arena lives. */
tc_output tc_output_lock(tc_arena *arena, tc_study *study, const tc_arguments *arguments);

/* A file system may compress, or be cleared in time, so too little space is no error yet. */
void tc_output_warn_of_space(tc_arena *arena, const tc_output *output, const tc_layout *layout);

#endif
