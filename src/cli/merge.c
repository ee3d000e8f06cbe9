#include "cli/cli.h"
#include "study/periods.h"

#include <stdlib.h>

enum { MOST_GAPS_NAMED = 20 };

typedef struct {
    const char *path;
    tc_span span;
} shard;

typedef struct {
    tc_study *study;
    int count;
    shard *shards;
    long shard_count; /* Into how many the study was split, or 0 if they do not agree. */
    tc_provenance provenance;
    tc_buffer rank_figures;
    const tc_results *first;
    const tc_results *first_by[TC_PRESENT_RULES + 1]; /* That was read by each set of rules. */
} merger;

/* The N of the "--shard I/N" that made a file, or 0. */
static long split_of(const tc_results *results) {
    const char *option = strstr(results->provenance.command_line, " --shard");
    const char *slash = option ? strchr(option, '/') : NULL;
    return slash ? strtol(slash + 1, NULL, 10) : 0;
}

static _Noreturn void reject_stranger(const char *path, const char *other) {
    tc_reject((tc_place){path, 0},
              "this is a shard of a different study than \"%s\": their inputs or --set options differ",
              other);
}

/* Shards of an earlier version go with newer ones if their periods are the same by today's rules. */
static tc_study *load_study(tc_arena *arena, const merger *work) {
    const tc_results *old = work->first_by[TC_FIRST_RULES];
    const tc_results *recent = work->first_by[TC_PRESENT_RULES];
    if (!old || !recent)
        return tc_study_load(arena, work->first->files);
    tc_study *study = tc_study_load(arena, recent->files);
    tc_arena *scratch = tc_arena_create(arena);
    tc_files *again = tc_files_copy(tc_arena_create(scratch), old->files, NULL);
    again->rules = TC_PRESENT_RULES;
    if (tc_files_fingerprint(tc_study_open(scratch, again)->files) != tc_files_fingerprint(recent->files))
        reject_stranger(old->path, recent->path);
    if (!tc_periods_agree(tc_study_load(scratch, old->files), study))
        tc_reject(
            (tc_place){old->path, 0},
            "an earlier tapcut gave this shard's periods other lengths or rows than \"%s\" has; run this "
            "shard again",
            recent->path);
    tc_arena_destroy(scratch);
    return study;
}

static void survey(tc_arena *arena, merger *work, tc_labels paths) {
    work->shards = TC_NEW(arena, shard, paths.count);
    work->first = tc_results_open(arena, paths.names[0]);
    work->shard_count = split_of(work->first);
    work->provenance.libraries = work->first->provenance.libraries;
    for (int i = 0; i < paths.count; i++) {
        tc_arena *scratch = tc_arena_create(arena);
        const tc_results *results = i == 0 ? work->first : tc_results_open(scratch, paths.names[i]);
        const tc_results **first = &work->first_by[results->files->rules];
        if (!*first)
            *first = results;
        if (tc_files_fingerprint(results->files) != tc_files_fingerprint((*first)->files))
            reject_stranger(results->path, (*first)->path);
        if (split_of(results) != work->shard_count)
            work->shard_count = 0;
        work->shards[work->count++] = (shard){paths.names[i], results->span};
        work->provenance.wall_s = tc_max(work->provenance.wall_s, results->provenance.wall_s);
        work->provenance.rank_count += results->provenance.rank_count;
        tc_buffer_append(&work->rank_figures, results->provenance.rank_figures,
                         (size_t)results->provenance.rank_count * TC_RANK_FIGURES * sizeof(double));
        if (results != *first)
            tc_arena_destroy(scratch);
    }
    work->study = load_study(arena, work);
    work->provenance.rank_figures = (double *)work->rank_figures.bytes;
}

static int by_span(const void *left, const void *right) {
    tc_span a = ((const shard *)left)->span;
    tc_span b = ((const shard *)right)->span;
    return a.first != b.first ? (a.first > b.first) - (a.first < b.first) : (a.end > b.end) - (a.end < b.end);
}

static void name_gap(const merger *work, tc_span gap, tc_buffer *names, int *named) {
    long periods = work->study->layout.period_count;
    for (long index = 0; index < work->shard_count; index++) {
        tc_span span = tc_study_shard(work->study, index, work->shard_count);
        if (span.first < span.end && span.first >= gap.first && span.end <= gap.end &&
            ++*named <= MOST_GAPS_NAMED)
            tc_buffer_print(names, "%s%ld/%ld", *named > 1 ? ", " : "", index, work->shard_count);
    }
    if (work->shard_count == 0 && ++*named <= MOST_GAPS_NAMED)
        tc_buffer_print(names, "%sscenario %ld period %ld to scenario %ld period %ld", *named > 1 ? ", " : "",
                        gap.first / periods, gap.first % periods, (gap.end - 1) / periods,
                        (gap.end - 1) % periods);
}

static void check_coverage(tc_arena *arena, merger *work, const char *output) {
    qsort(work->shards, (size_t)work->count, sizeof *work->shards, by_span);
    tc_buffer gaps = {.arena = arena};
    int named = 0;
    long covered = 0;
    long end = tc_study_case_count(work->study);
    for (int i = 0; i <= work->count; i++) {
        tc_span span = i < work->count ? work->shards[i].span : (tc_span){end, end};
        if (span.first < covered && i > 0 && i < work->count)
            tc_reject((tc_place){work->shards[i].path, 0}, "this shard overlaps \"%s\"",
                      work->shards[i - 1].path);
        if (span.first > covered)
            name_gap(work, (tc_span){covered, span.first}, &gaps, &named);
        covered = span.end;
    }
    if (named > 0)
        tc_reject((tc_place){output, 0}, "not written, because shards are missing: %s%s", gaps.bytes,
                  named > MOST_GAPS_NAMED ? tc_format(arena, " and %d more", named - MOST_GAPS_NAMED) : "");
}

static tc_results *open_shard(tc_arena *arena, void *context, int part) {
    const merger *work = context;
    tc_results *results = tc_results_open(arena, work->shards[part].path);
    tc_results_attach(results, work->study, false);
    return results;
}

typedef struct {
    tc_arena *arena;
    const char *output;
} locked_output;

static void release_output(void *resource) {
    const locked_output *locked = resource;
    tc_parts_remove(locked->arena, locked->output);
}

int tc_command_merge(tc_arena *arena, const tc_arguments *arguments) {
    const char *output = arguments->output;
    if (!output)
        tc_raise(TC_ERR_INPUT, "usage: tapcut merge -o ALL.h5 SHARD.h5...");
    tc_guard_output(output, arguments->operands, arguments->force);
    merger work = {.provenance = {.command_line = arguments->command_line}, .rank_figures = {.arena = arena}};
    survey(arena, &work, arguments->operands);
    check_coverage(arena, &work, output);

    tc_parts_lock(arena, output);
    if (tc_results_open_unfinished(arena, output))
        tc_reject((tc_place){output, 0}, "an unfinished run is there; choose another output");
    tc_arena_defer(arena, release_output,
                   tc_clone(arena, &(locked_output){arena, output}, 1, sizeof(locked_output)));
    tc_span all = {0, tc_study_case_count(work.study)};
    tc_results_write(arena, &(tc_results_source){work.study, all, work.count, open_shard, &work},
                     &work.provenance, tc_format(arena, "%s/results.writing", tc_parts_folder(arena, output)),
                     output);
    if (!arguments->quiet)
        printf("Merged %d shard%s, %ld periods, into %s\n", work.count, tc_plural(work.count), all.end,
               output);
    return TC_EXIT_DONE;
}
