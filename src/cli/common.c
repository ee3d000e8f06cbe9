#include "base/lapack.h"
#include "cli/cli.h"
#include "search/lp.h"

#include <stdlib.h>

int tc_report_error(const tc_error *error) {
    fflush(stdout);
    fprintf(stderr, "tapcut: error: %s\n", error->message);
    return error->status == TC_ERR_INPUT ? TC_EXIT_BAD_INPUT : TC_EXIT_FAILED;
}

void tc_print_warnings(const tc_files *files) {
    for (int w = 0; w < files->warning_count; w++)
        fprintf(stderr, "tapcut: warning: %s\n", files->warnings[w]);
}

typedef struct {
    FILE *stream;
    char *text;
    size_t length;
} memory_file;

static void release_memory_file(void *resource) {
    memory_file *file = resource;
    if (file->stream)
        fclose(file->stream);
    free(file->text);
}

const char *tc_text_written_by(tc_arena *arena, void (*write)(FILE *stream, void *context), void *context) {
    tc_arena *scratch = tc_arena_create(arena);
    memory_file *file = TC_NEW(scratch, memory_file, 1);
    tc_arena_defer(scratch, release_memory_file, file);
    file->stream = open_memstream(&file->text, &file->length);
    if (file->stream)
        write(file->stream, context);
    if (!file->stream || fflush(file->stream) != 0)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    const char *text = tc_text_copy(arena, file->text, file->length);
    tc_arena_destroy(scratch);
    return text;
}

static void write_schedule(FILE *stream, void *context) {
    tc_results *results = context;
    tc_csv_results(stream, results, results->span, false);
}

/* A schedule in a results file enters a study as CSV, so the stored inputs need no second HDF5 file. */
static const char *results_as_csv(tc_arena *arena, const char *path) {
    if (!tc_is_results_file(path))
        return NULL;
    tc_arena *scratch = tc_arena_create(arena);
    tc_results *results = tc_results_open(scratch, path);
    results->skips_bulk = true;
    tc_results_attach(results, NULL, false);
    const char *text = tc_text_written_by(arena, write_schedule, results);
    tc_arena_destroy(scratch);
    return text;
}

/* A results file stands for the study that it stores. Further files are relative to the working directory. */
static tc_files *open_files(tc_arena *arena, const char *path, tc_input_rules rules) {
    if (!tc_is_results_file(path)) {
        tc_files *files = tc_files_open(tc_arena_create(arena), path);
        files->rules = rules;
        return files;
    }
    tc_arena *scratch = tc_arena_create(arena);
    tc_files *files = tc_files_copy(tc_arena_create(arena), tc_results_open(scratch, path)->files, NULL);
    tc_arena_destroy(scratch);
    files->folder = "";
    files->files[0].source = path;
    return files;
}

tc_study *tc_open_study_by_rules(tc_arena *arena, const tc_arguments *arguments, tc_input_rules rules) {
    tc_files *files = open_files(arena, arguments->operands.names[0], rules);
    files->convert = results_as_csv;
    for (int i = 0; i < arguments->overrides.count; i++)
        tc_files_override(files, arguments->overrides.names[i]);
    if (arguments->branches)
        tc_files_override(files, "output.branches=true");
    return tc_study_open(arena, files);
}

tc_study *tc_open_study(tc_arena *arena, const tc_arguments *arguments) {
    return tc_open_study_by_rules(arena, arguments, TC_PRESENT_RULES);
}

const char *tc_library_versions(tc_arena *arena) {
    const char *blas = openblas_get_config();
    int name_and_version = (int)strcspn(blas, " ") + 1;
    name_and_version += (int)strcspn(blas + name_and_version, " ");
    return tc_format(arena, "GLPK %s, Ipopt %s, %.*s, KLU %s, libyaml %s, HDF5 %s, %s", tc_glpk_version(),
                     tc_ipopt_version(), name_and_version, blas, tc_klu_version(), tc_yaml_version(),
                     tc_hdf5_version(arena), tc_mpi_version(arena));
}

tc_span tc_select_cases(const tc_layout *layout, tc_span span, const tc_arguments *arguments) {
    if (arguments->scenario < 0 && arguments->period < 0)
        return span;
    long periods = layout->period_count;
    long scenario = arguments->scenario < 0 ? span.first / periods : arguments->scenario;
    if (scenario < span.first / periods || scenario * periods >= span.end)
        tc_reject((tc_place){"--scenario", 0}, "there is no scenario %ld; they run from %ld to %ld", scenario,
                  span.first / periods, (span.end - 1) / periods);
    tc_span cases = {scenario * periods > span.first ? scenario * periods : span.first,
                     (scenario + 1) * periods < span.end ? (scenario + 1) * periods : span.end};
    if (arguments->period < 0)
        return cases;
    long origin = scenario * periods - layout->first_period;
    if (origin + arguments->period < cases.first || origin + arguments->period >= cases.end)
        tc_reject((tc_place){"--period", 0}, "there is no period %ld; they run from %ld to %ld",
                  arguments->period, cases.first - origin, cases.end - 1 - origin);
    return (tc_span){origin + arguments->period, origin + arguments->period + 1};
}
