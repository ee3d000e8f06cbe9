#include "cli/output.h"

#include "store/disk.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

enum { MOST_SHARDS = 1000000 };

static void read_shard(tc_arena *arena, const char *text, long *index, long *count) {
    const char *slash = strchr(text, '/');
    double numbers[2];
    if (!slash || !tc_parse_number(tc_text_copy(arena, text, (size_t)(slash - text)), &numbers[0]) ||
        !tc_parse_number(slash + 1, &numbers[1]) ||
        !tc_in_range(numbers[1], (tc_range){1, MOST_SHARDS, true, NULL}) ||
        !tc_in_range(numbers[0], (tc_range){0, numbers[1] - 1, true, NULL}))
        tc_reject((tc_place){"--shard", 0},
                  "expected I/N with I from 0 to N - 1, such as 0/4, and found \"%s\"", text);
    *index = (long)numbers[0];
    *count = (long)numbers[1];
}

const char *tc_output_name(tc_arena *arena, const tc_arguments *arguments) {
    if (arguments->output || !arguments->shard)
        return arguments->output ? arguments->output : "results.h5";
    return tc_format(arena, "results-%.*s.h5", (int)strspn(arguments->shard, "0123456789"), arguments->shard);
}

void tc_guard_output(const char *output, tc_labels inputs, bool may_replace) {
    struct stat target;
    struct stat input;
    if (!*output)
        tc_reject((tc_place){"--output", 0}, "the name is empty");
    if (stat(output, &target) != 0)
        return;
    if (!S_ISREG(target.st_mode))
        tc_reject((tc_place){output, 0}, "the output must be a file, and this is %s",
                  S_ISDIR(target.st_mode) ? "a folder" : "not one");
    for (int i = 0; i < inputs.count; i++)
        if (stat(inputs.names[i], &input) == 0 && input.st_dev == target.st_dev &&
            input.st_ino == target.st_ino)
            tc_reject((tc_place){output, 0}, "this is one of the inputs; choose another output");
    if (!may_replace)
        tc_reject((tc_place){output, 0},
                  "the file exists; choose another with -o, or replace it with --force");
}

static tc_span choose_span(tc_arena *arena, const tc_study *study, const tc_arguments *arguments) {
    if (!arguments->shard)
        return tc_select_cases(&study->layout, (tc_span){0, tc_study_case_count(study)}, arguments);
    if (arguments->scenario >= 0)
        tc_reject((tc_place){"--shard", 0}, "it cannot be combined with --scenario");
    long index;
    long count;
    read_shard(arena, arguments->shard, &index, &count);
    return tc_study_shard(study, index, count);
}

/* NULL if these are the same inputs and cases. */
static const char *find_change(tc_arena *arena, const tc_files *now, tc_span span, const tc_files *before,
                               tc_span span_before) {
    if (tc_files_fingerprint(now) == tc_files_fingerprint(before)) {
        if (span.first != span_before.first || span.end != span_before.end)
            return "the shard or scenario";
        return now->rules == before->rules ? NULL : "the way in which tapcut reads times";
    }
    for (int i = 0; i < now->count && i < before->count; i++)
        if (!tc_text_equal(now->files[i].text, before->files[i].text))
            return tc_format(arena, "\"%s\"", now->files[i].path);
    return "the --set options";
}

static const char *find_change_in_output(tc_arena *arena, const tc_study *study, const tc_output *output) {
    if (!tc_is_results_file(output->path))
        return "the file";
    tc_arena *scratch = tc_arena_create(arena);
    const tc_results *results = tc_results_open(scratch, output->path);
    const char *change = find_change(arena, study->files, output->span, results->files, results->span);
    tc_arena_destroy(scratch);
    return change;
}

static _Noreturn void reject_change(const char *output, const char *change) {
    tc_reject(
        (tc_place){output, 0},
        "cannot resume: %s changed since this run began; restore the inputs, choose another output, or start "
        "again with --force in place of --resume",
        change);
}

static void resume(tc_arena *arena, tc_study *study, tc_output *output, const tc_manifest *manifest) {
    const char *change = find_change(arena, study->files, output->span, manifest->files, manifest->span);
    if (change)
        reject_change(output->path, change);
    output->is_resumed = true;
    output->keeps_worst_fallback = manifest->format == 1;
    /* A kill may have come between naming the finished file and clearing the parts away. */
    output->may_replace |= manifest->may_replace ||
                           (tc_disk_exists(output->path) && !find_change_in_output(arena, study, output));
    tc_guard_output(output->path, (tc_labels){0}, output->may_replace);
    tc_arena *scratch = tc_arena_create(arena);
    const tc_journal_index *journals = tc_journal_index_scan(
        scratch, output->path, tc_files_fingerprint(study->files), &study->layout, true);
    output->missing = tc_journal_index_missing(arena, journals, output->span, &output->missing_count);
    tc_journal_index_list(journals, &output->listing);
    tc_arena_destroy(scratch);
}

typedef struct {
    const tc_arguments *arguments;
    bool is_by_first_rules;
} earlier_run;

/* A finished run counts only while its inputs are unchanged, since --force may start a new one in
 * its place. */
static void look_for_earlier_run(tc_arena *arena, void *context) {
    earlier_run *earlier = context;
    const char *output = tc_output_name(arena, earlier->arguments);
    tc_manifest manifest;
    if (tc_parts_read_manifest(arena, output, &manifest)) {
        earlier->is_by_first_rules = manifest.files->rules == TC_FIRST_RULES;
    } else if (tc_disk_exists(output) && tc_is_results_file(output)) {
        const tc_results *results = tc_results_open(arena, output);
        if (results->files->rules != TC_FIRST_RULES)
            return;
        const tc_study *study = tc_open_study_by_rules(arena, earlier->arguments, TC_FIRST_RULES);
        earlier->is_by_first_rules =
            !find_change(arena, study->files, choose_span(arena, study, earlier->arguments), results->files,
                         results->span);
    }
}

tc_study *tc_output_study(tc_arena *arena, const tc_arguments *arguments) {
    earlier_run earlier = {arguments, false};
    tc_error ignored; /* Whatever is wrong comes up again when the study is opened or the output is locked. */
    if (arguments->resume)
        tc_try_scoped(look_for_earlier_run, &earlier, &ignored);
    return tc_open_study_by_rules(arena, arguments,
                                  earlier.is_by_first_rules ? TC_FIRST_RULES : TC_PRESENT_RULES);
}

static void guard(tc_arena *arena, const tc_study *study, const tc_arguments *arguments) {
    tc_labels inputs = {study->files->count, TC_NEW(arena, const char *, study->files->count)};
    for (int i = 0; i < inputs.count; i++)
        inputs.names[i] = study->files->files[i].source;
    tc_guard_output(tc_output_name(arena, arguments), inputs, arguments->force || arguments->resume);
}

tc_arena *tc_output_check(tc_arena *arena, const tc_study *study, const tc_arguments *arguments) {
    const char *path = tc_output_name(arena, arguments);
    guard(arena, study, arguments);
    tc_arena *lock = tc_parts_lock(arena, path);
    if (!arguments->force && tc_results_open_unfinished(arena, path))
        tc_reject((tc_place){path, 0},
                  "an unfinished run is there; choose another output, or discard it with --force");
    return lock;
}

tc_output tc_output_lock(tc_arena *arena, tc_study *study, const tc_arguments *arguments) {
    tc_output output = {tc_output_name(arena, arguments), choose_span(arena, study, arguments),
                        .may_replace = arguments->force, .listing.arena = arena};
    guard(arena, study, arguments);
    output.lock = tc_parts_lock(arena, output.path);

    tc_manifest manifest;
    bool restarts = arguments->force && !arguments->resume;
    if (!restarts && tc_parts_read_manifest(arena, output.path, &manifest)) {
        if (!arguments->resume)
            tc_reject((tc_place){output.path, 0},
                      "an unfinished run is there; go on with --resume, or discard it with --force");
        resume(arena, study, &output, &manifest);
        return output;
    }
    if (!restarts && tc_disk_exists(output.path)) {
        const char *change = find_change_in_output(arena, study, &output);
        output.is_finished = !change;
        if (output.is_finished || !arguments->force)
            tc_parts_remove(arena, output.path, output.lock);
        if (output.is_finished)
            return output;
        if (!arguments->force)
            reject_change(output.path, change);
    }
    tc_parts_begin(arena, output.path, &(tc_manifest){study->files, output.span, output.may_replace});
    output.missing = tc_clone(arena, &output.span, 1, sizeof output.span);
    output.missing_count = output.span.end > output.span.first;
    return output;
}

void tc_output_warn_of_space(tc_arena *arena, const tc_output *output, const tc_layout *layout) {
    double bytes = tc_layout_stored_bytes(layout) * (double)(output->span.end - output->span.first);
    for (int s = 0; s < output->missing_count; s++)
        bytes += (double)(output->missing[s].end - output->missing[s].first) * layout->width * sizeof(double);
    struct statvfs disk;
    if (statvfs(tc_parts_folder(arena, output->path), &disk) != 0 || disk.f_blocks == 0)
        return;
    double free_bytes = (double)disk.f_bavail * (double)disk.f_frsize;
    if (bytes > free_bytes)
        fprintf(stderr,
                "tapcut: warning: %s: the run needs %.0f MB there, and %.0f MB are free; "
                "output.voltages can make it smaller\n",
                output->path, bytes / 1e6, free_bytes / 1e6);
}
