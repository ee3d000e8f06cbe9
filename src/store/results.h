/* The results of a run, finished or not, read in order of case. */
#ifndef TC_STORE_RESULTS_H
#define TC_STORE_RESULTS_H

#include "store/parts.h"
#include "study/study.h"

/* Per rank: seconds busy, nodes solved, incumbents received. */
enum { TC_RANK_FIGURES = 3 };

typedef struct {
    const char *command_line, *libraries;
    double wall_s;
    int rank_count;
    double *rank_figures;
} tc_provenance;

typedef struct {
    tc_arena *arena;
    const char *path;
    tc_files *files;
    uint64_t fingerprint; /* As recorded, which is that of `files` unless someone has changed them. */
    tc_span span;
    tc_provenance provenance;

    tc_study *study;    /* Set by tc_results_attach. */
    bool skips_bulk;    /* The values by node and by branch are left unread. */
    const bool *wanted; /* Optional, per variable: the others may be left unread too. */
    long next;
    struct tc_reader *reader; /* One of these two. */
    tc_journal_index *journals;
    double *pending_rows;
} tc_results;

/* Each reads the inputs and the span. The second returns NULL if the output has no unfinished run. */
tc_results *tc_results_open(tc_arena *arena, const char *path);
tc_results *tc_results_open_unfinished(tc_arena *arena, const char *output);

/* The same for the journals in a listing, ready to be read. */
tc_results *tc_results_in_journals(tc_arena *arena, const char *output, tc_study *study, tc_span span,
                                   const tc_buffer *listing);

/* Prepares to read rows. With a NULL study, it builds the one in the stored inputs. */
void tc_results_attach(tc_results *results, tc_study *study, bool thorough);

/* Gives the cases from results->next on, which may be moved. Those without results are pending. */
bool tc_results_next(tc_results *results, tc_batch *batch);

/* The same, one case at a time. The fields from `index` on describe the case that tc_cursor_next moved to. */
typedef struct {
    tc_results *results;
    long end;
    tc_batch rest;
    long index;
    const double *row;
    int violation_count;
    const tc_violation *violations;
} tc_cursor;

tc_cursor tc_results_cursor(tc_results *results, tc_span cases);
bool tc_cursor_next(tc_cursor *cursor);

/* Whether the file's controls and nodes have the names that its study gives them. */
bool tc_results_labels_agree(tc_results *results);

/* The rows in a finished file's list of broken limits. */
long tc_results_violation_count(const tc_results *results);

bool tc_is_results_file(const char *path);
const char *tc_hdf5_version(tc_arena *arena);

/* reader.c, for results.c: */
void tc_reader_attach(tc_results *results);
void tc_reader_read(tc_results *results, tc_batch *batch);

#endif
