/* The commands, and what they share. Only this layer prints or decides the exit status. */
#ifndef TC_CLI_CLI_H
#define TC_CLI_CLI_H

#include "parallel/comm.h"
#include "search/mending.h"
#include "store/results.h"

#include <signal.h>
#include <stdio.h>

enum { TC_EXIT_DONE = 0, TC_EXIT_FAILED = 1, TC_EXIT_BAD_INPUT = 2, TC_EXIT_RESUMABLE = 75 };

typedef struct {
    tc_labels operands, overrides;
    const char *output, *shard, *progress;
    long scenario, period; /* -1 if not given. */
    double wall_time_s, checkpoint_s, risk;
    bool resume, force, csv, enumerate, quiet, log_search, branches, no_mpi, map, obstacles, inputs;
    const char *command_line;
} tc_arguments;

/* Each returns the exit status, or raises. */
int tc_command_run(tc_arena *arena, const tc_arguments *arguments);
int tc_command_plan(tc_arena *arena, const tc_arguments *arguments);
int tc_command_check(tc_arena *arena, const tc_arguments *arguments);
int tc_command_flow(tc_arena *arena, const tc_arguments *arguments);
int tc_command_show(tc_arena *arena, const tc_arguments *arguments);
int tc_command_inspect(tc_arena *arena, const tc_arguments *arguments);
int tc_command_verify(tc_arena *arena, const tc_arguments *arguments);
int tc_command_merge(tc_arena *arena, const tc_arguments *arguments);
int tc_command_estimate(tc_arena *arena, const tc_arguments *arguments);
int tc_command_example(tc_arena *arena, const tc_arguments *arguments);

/* run.c. Collective; it returns the exit status on rank 0. */
typedef struct {
    tc_study *(*make)(void *context); /* On rank 0. NULL for the study that the arguments name. */
    void *context;
    double started;
} tc_made_study;

int tc_run_on_ranks(tc_arena *arena, tc_comm *comm, const tc_arguments *arguments, const tc_made_study *made);

/* arguments.c. `allowed` lists the long options, each followed by a space. Returns false after --help. */
bool tc_parse_arguments(tc_arena *arena, int count, char **words, const char *allowed,
                        tc_arguments *arguments);

/* common.c */
int tc_report_error(const tc_error *error); /* Prints it, and returns its exit status. */
void tc_print_warnings(const tc_files *files);
tc_study *tc_open_study(tc_arena *arena, const tc_arguments *arguments); /* Checks every sweep point. */
tc_study *tc_open_study_by_rules(tc_arena *arena, const tc_arguments *arguments, tc_input_rules rules);
const char *tc_library_versions(tc_arena *arena);
const char *tc_text_written_by(tc_arena *arena, void (*write)(FILE *stream, void *context), void *context);

/* The cases that --scenario and --period select within a span; a period alone is of the span's first
 * scenario. */
tc_span tc_select_cases(const tc_layout *layout, tc_span span, const tc_arguments *arguments);

static inline const char *tc_plural(long count) {
    return count == 1 ? "" : "s";
}

/* ranks.c. Returns NULL in a task that is to end in silence, since another reports what is wrong. */
tc_comm *tc_open_ranks(tc_arena *arena, const tc_arguments *arguments, const char *output);

/* The inputs with their rules, as the end of a message to other ranks. */
void tc_pack_inputs(const tc_files *files, tc_buffer *message);
tc_files *tc_unpack_inputs(const tc_buffer *message, size_t offset);

/* Collective: returns rank 0's status when it has said all. Once one rank exits, a launcher may kill the
 * rest. */
int tc_close_ranks(tc_arena *arena, tc_comm *comm, int exit_status);

/* csv.c */
void tc_csv_text(FILE *stream, const char *text);

/* Without `details`, only the scenario, the period and the set-points. */
void tc_csv_results(FILE *stream, tc_results *results, tc_span cases, bool details);

/* findings.c */
void tc_describe_violation(const tc_layout *layout, const tc_violation *broken, tc_buffer *out);

/* Against its limit. */
void tc_describe_value(const tc_layout *layout, const tc_violation *broken, tc_buffer *out);

/* Ends its lines. */
void tc_describe_broken_period(const tc_layout *layout, const tc_cursor *at, tc_buffer *out);

const char *tc_collapsing_node(const tc_layout *layout, const double *row); /* NULL if there is none. */
const char *tc_describe_collapse(tc_arena *arena, const tc_layout *layout, const double *row);

#define TC_COLLAPSE_ADVICE                                                                                   \
    "Check the powers and impedances there, lower loads.scale, or set loads.cutover to true, which lets an " \
    "imported model's loads ease off at low voltage."

/* summary.c. Returns the total cost of the last scenario. */
double tc_print_summary(tc_arena *arena, tc_results *results, tc_span cases);

/* threads.c: called first. */
void tc_keep_to_one_thread(void);

/* warnings.c: warns of data that is valid but seldom meant. */
void tc_warn_of_unlikely_data(tc_arena *arena, tc_study *study);

#endif
