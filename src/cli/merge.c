#include "cli/output.h"
#include "cli/writing.h"
#include "study/periods.h"

#include <stdlib.h>

enum { MOST_GAPS_NAMED = 20 };

typedef struct {
    int64_t operand;
    tc_span span;
    long violation_count;
} shard;

typedef struct {
    tc_arena *arena;
    const tc_arguments *arguments;
    tc_comm *comm;
    tc_buffer news; /* What rank 0 tells the others: the shards, and then the packed inputs. */
    tc_study *study;
    tc_results_source source;

    /* Rank 0 alone has the rest. */
    tc_arena *lock;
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
        work->shards[work->count++] = (shard){i, results->span, tc_results_violation_count(results)};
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
    long first = work->study->layout.first_period;
    int named_before = *named;
    for (long index = 0; index < work->shard_count; index++) {
        tc_span span = tc_study_shard(work->study, index, work->shard_count);
        if (span.first < span.end && span.first >= gap.first && span.end <= gap.end &&
            ++*named <= MOST_GAPS_NAMED)
            tc_buffer_print(names, "%s%ld/%ld", *named > 1 ? ", " : "", index, work->shard_count);
    }
    if (*named == named_before && ++*named <= MOST_GAPS_NAMED)
        tc_buffer_print(names, "%sscenario %ld period %ld to scenario %ld period %ld", *named > 1 ? ", " : "",
                        gap.first / periods, first + gap.first % periods, (gap.end - 1) / periods,
                        first + (gap.end - 1) % periods);
}

static const char *path_of(const merger *work, const shard *part) {
    return work->arguments->operands.names[part->operand];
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
            tc_reject((tc_place){path_of(work, &work->shards[i]), 0}, "this shard overlaps \"%s\"",
                      path_of(work, &work->shards[i - 1]));
        if (span.first > covered)
            name_gap(work, (tc_span){covered, span.first}, &gaps, &named);
        covered = span.end;
    }
    if (named > 0)
        tc_reject((tc_place){output, 0}, "not written, because shards are missing: %s%s", gaps.bytes,
                  named > MOST_GAPS_NAMED ? tc_format(arena, " and %d more", named - MOST_GAPS_NAMED) : "");
}

static void prepare(void *context) {
    merger *work = context;
    const tc_arguments *arguments = work->arguments;
    tc_guard_output(arguments->output, arguments->operands, arguments->force);
    survey(work->arena, work, arguments->operands);
    check_coverage(work->arena, work, arguments->output);
    tc_arena *lock = tc_parts_lock(work->arena, arguments->output);
    if (tc_results_open_unfinished(work->arena, arguments->output))
        tc_reject((tc_place){arguments->output, 0}, "an unfinished run is there; choose another output");
    work->lock = lock;
    tc_piece *pieces = TC_NEW(work->arena, tc_piece, work->count);
    for (int i = 0; i < work->count; i++)
        pieces[i] = (tc_piece){work->shards[i].span, work->shards[i].violation_count};
    work->source = (tc_results_source){.pieces = pieces, work->count, &work->provenance, arguments->force};
    tc_buffer_append(&work->news, work->shards, (size_t)work->count * sizeof(shard));
    if (tc_comm_size(work->comm) > 1)
        tc_pack_inputs(work->study->files, &work->news);
}

static tc_study *study_of(void *context) {
    merger *work = context;
    size_t shard_bytes = (size_t)work->arguments->operands.count * sizeof(shard);
    if (!work->study)
        work->study = tc_study_load(work->arena, tc_unpack_inputs(&work->news, shard_bytes));
    return work->study;
}

static tc_results *open_shard(tc_arena *arena, void *context, long index) {
    merger *work = context;
    const shard *part = (const shard *)work->news.bytes;
    while (part->span.end <= index)
        part++;
    tc_results *results = tc_results_open(arena, path_of(work, part));
    if (results->span.first != part->span.first || results->span.end != part->span.end)
        tc_reject((tc_place){results->path, 0}, "this shard is another one than rank 0 saw");
    tc_results_attach(results, study_of(work), false);
    return results;
}

static bool merge(merger *work, tc_error *error) {
    const char *output = work->arguments->output;
    if (!tc_comm_try_and_tell(work->comm, prepare, work, &work->news, error) ||
        !tc_check_shared_folder(work->arena, work->comm, output, error))
        return false;
    const shard *last = (const shard *)work->news.bytes + work->arguments->operands.count - 1;
    work->source.context = work;
    work->source.span = (tc_span){0, last->span.end};
    work->source.study = study_of;
    work->source.open = open_shard;
    return tc_write_results(work->arena, work->comm, &work->source, output, &(tc_setbacks){0}, error);
}

int tc_command_merge(tc_arena *arena, const tc_arguments *arguments) {
    const char *output = arguments->output;
    if (!output)
        tc_raise(TC_ERR_INPUT, "usage: tapcut merge -o ALL.h5 SHARD.h5...");
    merger work = {arena,
                   arguments,
                   tc_open_ranks(arena, arguments, output),
                   .news.arena = arena,
                   .provenance.command_line = arguments->command_line,
                   .rank_figures.arena = arena};
    if (!work.comm)
        return TC_EXIT_DONE;
    tc_error error;
    bool is_merged = merge(&work, &error);
    if (work.lock)
        tc_parts_remove(arena, output, work.lock);
    bool speaks = tc_comm_rank(work.comm) == 0;
    if (speaks && is_merged && !arguments->quiet)
        printf("Merged %d shard%s, %ld periods, into %s\n", work.count, tc_plural(work.count),
               work.source.span.end, output);
    return tc_close_ranks(arena, work.comm, speaks && !is_merged ? tc_report_error(&error) : TC_EXIT_DONE);
}
