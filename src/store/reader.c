/* Reads a results file. */
#include "search/mending.h"
#include "store/disk.h"
#include "store/filler.h"
#include "store/hdf.h"
#include "store/results.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    VIOLATIONS_AT_ONCE = 8192,
    VIOLATION_COLUMNS = TC_VIOLATION_COLUMNS - 1,
    FIRST_RELEASE_VIOLATION_COLUMNS = 5
};

struct tc_reader {
    tc_hdf hdf;
    hid_t file;
    bool is_first_release; /* See upgrade.h. */
    hid_t variables[TC_VARIABLE_COUNT];
    double *rows, *column;

    int violation_column_count;
    hid_t violation_columns[VIOLATION_COLUMNS];
    long violation_total, window_first, next_violation, read_until;
    int window_count;
    double *window; /* A part of each column of the violations. */
    tc_buffer violations;
};

static hid_t open_dataset(const tc_hdf *hdf, hid_t file, const char *name, int rank, hsize_t *shape) {
    hid_t dataset = tc_hdf_own(hdf, H5Dopen2(file, name, H5P_DEFAULT));
    hid_t space = tc_hdf_own(hdf, H5Dget_space(dataset));
    tc_hdf_check(
        hdf, H5Sget_simple_extent_ndims(space) == rank ? H5Sget_simple_extent_dims(space, shape, NULL) : -1);
    return dataset;
}

static const char *take_text(tc_arena *arena, char *text) {
    const char *copy = tc_text_copy(arena, text, text ? strlen(text) : 0);
    H5free_memory(text);
    return copy;
}

static tc_labels read_texts(tc_arena *arena, const struct tc_reader *reader, const char *name) {
    tc_hdf scope = tc_hdf_scope(&reader->hdf);
    hsize_t count = 0;
    hid_t dataset = open_dataset(&scope, reader->file, name, 1, &count);
    tc_hdf_check(&scope, count > TC_MOST_NODES ? -1 : 0);
    char **texts = TC_NEW(scope.arena, char *, count);
    tc_hdf_transfer(&scope, dataset, tc_hdf_text_type(&scope), (hsize_t[]){0}, &count, texts);
    tc_labels labels = {(int)count, TC_NEW(arena, const char *, count)};
    for (int i = 0; i < labels.count; i++)
        labels.names[i] = take_text(arena, texts[i]);
    tc_arena_destroy(scope.arena);
    return labels;
}

static void read_attribute(const struct tc_reader *reader, const char *name, hid_t type, void *value) {
    const tc_hdf *hdf = &reader->hdf;
    hid_t attribute = tc_hdf_own(hdf, H5Aopen(reader->file, name, H5P_DEFAULT));
    tc_hdf_check(hdf, H5Sget_simple_extent_npoints(tc_hdf_own(hdf, H5Aget_space(attribute))) == 1 ? 0 : -1);
    tc_hdf_check(hdf, H5Aread(attribute, type, value));
}

static const char *read_text_attribute(const struct tc_reader *reader, const char *name) {
    char *text = NULL;
    read_attribute(reader, name, tc_hdf_text_type(&reader->hdf), (void *)&text);
    return take_text(reader->hdf.arena, text);
}

static tc_input_rules read_rules(const tc_results *results) {
    long rules = TC_FIRST_RULES;
    if (H5Aexists(results->reader->file, "input_rules") > 0)
        read_attribute(results->reader, "input_rules", H5T_NATIVE_LONG, &rules);
    if (rules != TC_FIRST_RULES && rules != TC_PRESENT_RULES)
        tc_reject((tc_place){results->path, 0}, "a newer tapcut read its inputs, by rules %ld", rules);
    return (tc_input_rules)rules;
}

static void read_inputs(tc_results *results) {
    tc_labels names = read_texts(results->arena, results->reader, "inputs/file");
    tc_labels texts = read_texts(results->arena, results->reader, "inputs/text");
    tc_labels overrides = read_texts(results->arena, results->reader, "inputs/override");
    tc_hdf_check(&results->reader->hdf, names.count == texts.count && names.count > 0 ? 0 : -1);
    results->files = tc_files_create(results->arena);
    results->files->rules = read_rules(results);
    for (int i = 0; i < names.count; i++)
        tc_files_add(results->files, names.names[i], texts.names[i]);
    for (int i = 0; i < overrides.count; i++)
        tc_files_override(results->files, overrides.names[i]);
}

static void read_provenance(tc_results *results) {
    static const char *const names[TC_RANK_FIGURES] = {"rank_busy_s", "rank_tree_nodes",
                                                       "rank_incumbents_received"};
    const struct tc_reader *reader = results->reader;
    tc_provenance *provenance = &results->provenance;
    provenance->command_line = read_text_attribute(reader, "command_line");
    provenance->libraries = read_text_attribute(reader, "libraries");
    read_attribute(reader, "wall_time_s", H5T_NATIVE_DOUBLE, &provenance->wall_s);
    hsize_t ranks = 0;
    open_dataset(&reader->hdf, reader->file, "rank", 1, &ranks);
    provenance->rank_figures = TC_NEW(results->arena, double, TC_RANK_FIGURES *ranks);
    provenance->rank_count = (int)ranks;
    double *column = TC_NEW(results->arena, double, ranks);
    for (int f = 0; f < TC_RANK_FIGURES; f++) {
        hsize_t length;
        hid_t dataset = open_dataset(&reader->hdf, reader->file, names[f], 1, &length);
        tc_hdf_transfer(&reader->hdf, dataset, H5T_NATIVE_DOUBLE, (hsize_t[]){0}, &ranks, column);
        for (hsize_t rank = 0; rank < ranks; rank++)
            provenance->rank_figures[rank * TC_RANK_FIGURES + (hsize_t)f] = column[rank];
    }
}

bool tc_is_results_file(const char *path) {
    struct stat status; /* A look into a pipe would use it up. */
    tc_hdf_start();
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && H5Fis_hdf5(path) > 0;
}

const char *tc_hdf5_version(tc_arena *arena) {
    unsigned major;
    unsigned minor;
    unsigned release;
    tc_hdf_start();
    H5get_libversion(&major, &minor, &release);
    return tc_format(arena, "%u.%u.%u", major, minor, release);
}

tc_results *tc_results_open(tc_arena *arena, const char *path) {
    if (access(path, R_OK) != 0)
        tc_reject((tc_place){path, 0}, tc_disk_exists(tc_parts_folder(arena, path))
                                           ? "this run has not finished; go on with \"tapcut run --resume\""
                                           : "there is no such file, or it cannot be read");
    tc_hdf_start();
    tc_results *results = TC_NEW(arena, tc_results, 1);
    struct tc_reader *reader = TC_NEW(arena, struct tc_reader, 1);
    *results = (tc_results){.arena = arena, .path = path, .reader = reader};
    reader->hdf = (tc_hdf){arena, path, false};
    reader->violations.arena = arena;
    reader->file = tc_hdf_own(&reader->hdf, H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT));
    long format;
    read_attribute(reader, "format_version", H5T_NATIVE_LONG, &format);
    if (format > TC_RESULTS_FORMAT)
        tc_reject((tc_place){path, 0}, "this is results format %ld, and this tapcut reads up to format %d",
                  format, TC_RESULTS_FORMAT);
    read_attribute(reader, "first_case", H5T_NATIVE_LONG, &results->span.first);
    read_attribute(reader, "end_case", H5T_NATIVE_LONG, &results->span.end);
    results->next = results->span.first;
    results->fingerprint = strtoull(read_text_attribute(reader, "fingerprint"), NULL, 16);
    read_inputs(results);
    read_provenance(results);
    return results;
}

long tc_results_violation_count(const tc_results *results) {
    hsize_t count = 0;
    open_dataset(&results->reader->hdf, results->reader->file, "violations/scenario", 1, &count);
    return (long)count;
}

/* Each call of HDF5 costs as much as a few hundred numbers. */
static int capacity_of(const tc_layout *layout) {
    return 3 * tc_batch_capacity(layout) - 2;
}

static bool is_missing(const struct tc_reader *reader, int variable) {
    return reader->is_first_release && variable >= TC_FIRST_ADDED && variable < TC_SETPOINT;
}

void tc_reader_attach(tc_results *results) {
    struct tc_reader *reader = results->reader;
    const tc_layout *layout = &results->study->layout;
    tc_span scenarios = tc_scenarios_of(layout, results->span);
    reader->is_first_release = H5Lexists(reader->file, tc_variables[TC_FIRST_ADDED].name, H5P_DEFAULT) <= 0;
    reader->violation_column_count =
        reader->is_first_release ? FIRST_RELEASE_VIOLATION_COLUMNS : VIOLATION_COLUMNS;
    int widest = 1;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++) {
        if (layout->sizes[v] == 0 || is_missing(reader, v))
            continue;
        hsize_t shape[3] = {0, 0, 1};
        reader->variables[v] = open_dataset(&reader->hdf, reader->file, tc_variables[v].name,
                                            tc_variables[v].axis == TC_NO_AXIS ? 2 : 3, shape);
        if ((long)shape[0] != scenarios.end - scenarios.first || (long)shape[1] != layout->period_count ||
            (long)shape[2] != layout->sizes[v])
            tc_reject((tc_place){results->path, 0}, "the shape of \"%s\" is not the one that its study gives",
                      tc_variables[v].name);
        widest = layout->sizes[v] > widest ? layout->sizes[v] : widest;
    }
    size_t capacity = (size_t)capacity_of(layout);
    reader->rows = TC_NEW(results->arena, double, capacity *(size_t)layout->width);
    reader->column = TC_NEW(results->arena, double, capacity *(size_t)widest);
    reader->window = TC_NEW(results->arena, double, VIOLATION_COLUMNS *VIOLATIONS_AT_ONCE);
    hsize_t total = 0;
    for (int c = 0; c < reader->violation_column_count; c++)
        reader->violation_columns[c] = open_dataset(
            &reader->hdf, reader->file,
            tc_format(results->arena, "violations/%s", tc_violation_columns[c + 1].name), 1, &total);
    reader->violation_total = (long)total;
}

static tc_violation peek_violation(tc_results *results) {
    struct tc_reader *reader = results->reader;
    const tc_layout *layout = &results->study->layout;
    if (reader->next_violation >= reader->window_first + reader->window_count) {
        reader->window_first = reader->next_violation;
        reader->window_count =
            (int)tc_min((double)(reader->violation_total - reader->window_first), VIOLATIONS_AT_ONCE);
        for (int c = 0; c < reader->violation_column_count; c++)
            tc_hdf_transfer(&reader->hdf, reader->violation_columns[c], H5T_NATIVE_DOUBLE,
                            (hsize_t[]){(hsize_t)reader->window_first},
                            (hsize_t[]){(hsize_t)reader->window_count},
                            TC_ROW(reader->window, c, VIOLATIONS_AT_ONCE));
    }
    double cells[VIOLATION_COLUMNS] = {[FIRST_RELEASE_VIOLATION_COLUMNS] = TC_MENDING_UNKNOWN, NAN};
    for (int c = 0; c < reader->violation_column_count; c++)
        cells[c] =
            TC_ROW(reader->window, c, VIOLATIONS_AT_ONCE)[reader->next_violation - reader->window_first];
    double index = cells[0] * (double)layout->period_count + cells[1] - (double)layout->first_period;
    tc_hdf_check(&reader->hdf, index >= 0 && index < TC_MOST_CASES && cells[2] >= 0 &&
                                       cells[2] < layout->limits.count && fabs(cells[5]) <= 1
                                   ? 0
                                   : -1);
    return (tc_violation){(int64_t)index, (int32_t)cells[2], (int32_t)cells[5], cells[3], cells[4], cells[6]};
}

/* Shortens the batch if its violations would take too much memory. */
static void read_violations(tc_results *results, tc_batch *batch) {
    struct tc_reader *reader = results->reader;
    reader->violations.length = 0;
    for (long last = -1; reader->next_violation < reader->violation_total; reader->next_violation++) {
        tc_violation violation = peek_violation(results);
        if (violation.case_index > last && violation.case_index < batch->first + batch->count &&
            reader->violations.length > TC_BATCH_BYTES)
            batch->count = (int)(violation.case_index - batch->first);
        if (violation.case_index >= batch->first + batch->count)
            break;
        if (violation.case_index >= batch->first && violation.case_index >= last) {
            tc_buffer_append(&reader->violations, &violation, sizeof violation);
            last = violation.case_index;
        }
    }
    batch->violations = (const tc_violation *)reader->violations.bytes;
    batch->violation_count = (int)(reader->violations.length / sizeof(tc_violation));
}

void tc_reader_read(tc_results *results, tc_batch *batch) {
    struct tc_reader *reader = results->reader;
    const tc_layout *layout = &results->study->layout;
    *batch = (tc_batch){
        results->next, (int)tc_min((double)(results->span.end - results->next), capacity_of(layout)),
        reader->rows,  0,
        NULL,          reader->is_first_release};
    if (batch->first < reader->read_until)
        reader->next_violation = reader->window_first = reader->window_count = 0;
    read_violations(results, batch);
    reader->read_until = batch->first + batch->count;
    long first = batch->first - tc_scenarios_of(layout, results->span).first * layout->period_count;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++) {
        int size = layout->sizes[v];
        bool is_bulky = tc_variables[v].axis == TC_NODE_AXIS || tc_variables[v].axis == TC_BRANCH_AXIS;
        if (size == 0 || (results->skips_bulk && is_bulky) || (results->wanted && !results->wanted[v]))
            continue;
        if (!is_missing(reader, v))
            tc_hdf_transfer_cases(&reader->hdf, reader->variables[v], layout->period_count, first,
                                  batch->count, size, reader->column);
        for (int r = 0; r < batch->count; r++) {
            double *cells = TC_ROW(reader->rows, r, layout->width) + layout->offsets[v];
            if (size == 1)
                *cells = is_missing(reader, v) ? NAN : reader->column[r];
            else
                tc_copy(cells, TC_ROW(reader->column, r, size), size);
        }
    }
    for (int r = 0; r < batch->count; r++) {
        double status = TC_ROW(reader->rows, r, layout->width)[TC_STATUS];
        tc_hdf_check(&reader->hdf, status >= 0 && status < TC_OUTCOME_COUNT ? 0 : -1);
    }
}

bool tc_results_labels_agree(tc_results *results) {
    const tc_layout *layout = &results->study->layout;
    return tc_labels_equal(read_texts(results->arena, results->reader, "control"),
                           layout->axes[TC_CONTROL_AXIS]) &&
           tc_labels_equal(read_texts(results->arena, results->reader, "node"), layout->axes[TC_NODE_AXIS]);
}
