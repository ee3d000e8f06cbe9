/* Writes a results file. Its layout is described in results-schema/. */
#include "store/disk.h"
#include "store/metadata.h"
#include "store/upgrade.h"

#include <errno.h>

enum { VIOLATION_COLUMNS = 8 };

typedef struct {
    tc_hdf hdf;
    const tc_layout *layout;
    hid_t file;
    hid_t variables[TC_VARIABLE_COUNT];
    long origin; /* The case in the datasets' first cell. */

    /* Small batches are gathered, since each write to HDF5 costs as much as a few hundred numbers. */
    long first;
    int count, capacity;
    double *columns; /* Each variable's values for `capacity` cases, at capacity times its offset. */

    hid_t violation_columns[VIOLATION_COLUMNS];
    long violation_count;
    tc_buffer violations, scratch;

    tc_completer *completer;
    tc_setbacks setbacks;
} writer;

static hid_t type_in_file(const tc_layout *layout, const tc_variable_info *info) {
    if (info->kind != TC_AS_REAL)
        return info->kind == TC_AS_FLAG ? H5T_STD_I8LE : H5T_STD_I64LE;
    return info->axis == TC_NODE_AXIS && layout->voltages == TC_VOLTAGES_SINGLE ? H5T_IEEE_F32LE
                                                                                : H5T_IEEE_F64LE;
}

static const char *units_of(const tc_layout *layout, const tc_variable_info *info) {
    if (!tc_text_equal(info->units, "currency") || tc_text_equal(layout->objective, "cost"))
        return info->units;
    return tc_text_equal(layout->objective, "swept") ? "currency or kWh" : "kWh";
}

static void describe_status(const writer *out) {
    int8_t values[TC_OUTCOME_COUNT];
    tc_buffer meanings = {.arena = out->hdf.arena};
    for (int outcome = 0; outcome < TC_OUTCOME_COUNT; outcome++) {
        values[outcome] = (int8_t)outcome;
        tc_buffer_print(&meanings, "%s%s", outcome ? " " : "", tc_outcome_names[outcome]);
    }
    tc_nc_numbers(&out->hdf, out->variables[TC_STATUS], "flag_values", H5T_NATIVE_INT8, values,
                  TC_OUTCOME_COUNT);
    tc_nc_text(&out->hdf, out->variables[TC_STATUS], "flag_meanings", meanings.bytes);
}

static void create_variables(writer *out, tc_study *study, tc_span scenarios) {
    static const char *const axis_names[TC_AXIS_COUNT] = {NULL,   "control", "node",
                                                          "load", "branch",  "storage"};
    const tc_hdf *hdf = &out->hdf;
    const tc_layout *layout = out->layout;
    tc_scale scenario = tc_nc_numbered_axis(hdf, out->file, "scenario", scenarios);
    tc_scale period =
        tc_nc_numbered_axis(hdf, out->file, "period",
                            (tc_span){layout->first_period, layout->first_period + layout->period_count});
    tc_scale third[TC_AXIS_COUNT] = {{0}};
    for (int axis = TC_CONTROL_AXIS; axis < TC_AXIS_COUNT; axis++)
        if (axis <= TC_NODE_AXIS || layout->axes[axis].count > 0 ||
            (axis == TC_LOAD_AXIS && layout->closed_loop))
            third[axis] = tc_nc_labelled_axis(hdf, out->file, axis_names[axis], layout->axes[axis]);
    for (int v = 0; v < TC_VARIABLE_COUNT; v++) {
        const tc_variable_info *info = &tc_variables[v];
        if (layout->sizes[v] == 0 && v != TC_SETPOINT)
            continue;
        tc_scale axes[3] = {scenario, period, third[info->axis]};
        out->variables[v] =
            tc_nc_variable(hdf, out->file, info->name, type_in_file(layout, info), axes,
                           info->axis == TC_NO_AXIS ? 2 : 3, units_of(layout, info), info->description);
        if (layout->times)
            tc_nc_text(hdf, out->variables[v], "coordinates", "time");
    }
    describe_status(out);
    hid_t text = tc_hdf_text_type(hdf);
    tc_nc_put(hdf,
              tc_nc_variable(hdf, out->file, "control_units", text, &third[TC_CONTROL_AXIS], 1, NULL,
                             "unit of the set-point"),
              text, 0, layout->axes[TC_CONTROL_AXIS].count, (const void *)layout->control_units);
    if (layout->times)
        tc_nc_put(hdf,
                  tc_nc_variable(hdf, out->file, "time", H5T_IEEE_F64LE, &period, 1,
                                 "seconds since 1970-01-01 00:00:00",
                                 "the period's timestamp in the profile"),
                  H5T_NATIVE_DOUBLE, 0, layout->period_count, layout->times);
    tc_metadata_scenarios(hdf, out->file, layout, scenarios, scenario);
    tc_metadata_network(hdf, out->file, tc_study_variant(study, 0)->feeder, third[TC_NODE_AXIS]);
}

static void create_violations(writer *out) {
    static const tc_variable_info columns[VIOLATION_COLUMNS - 1] = {
        {"scenario", "1", "scenario of the period", TC_AS_COUNT, TC_NO_AXIS},
        {"period", "1", "period that breaks the limit", TC_AS_COUNT, TC_NO_AXIS},
        {"limit_index", "1", "position of the limit's name in the coordinate limit", TC_AS_COUNT, TC_NO_AXIS},
        {"value", "pu", "the voltage, or the current or unbalance as a share of its limit", TC_AS_REAL,
         TC_NO_AXIS},
        {"bound", "pu", "the limit that it passes", TC_AS_REAL, TC_NO_AXIS},
        {"mendable", "1", "1 if some setting meets this limit by itself, 0 if none does, -1 if not known",
         TC_AS_FLAG, TC_NO_AXIS},
        {"full_scale", "see limit_units", "what a value of 1 stands for", TC_AS_REAL, TC_NO_AXIS}};
    const tc_hdf *hdf = &out->hdf;
    hid_t group = tc_hdf_own(hdf, H5Gcreate2(out->file, "violations", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    tc_scale limits = tc_nc_labelled_axis(hdf, group, "limit", out->layout->limits);
    hid_t text = tc_hdf_text_type(hdf);
    tc_nc_put(
        hdf,
        tc_nc_variable(hdf, group, "limit_units", text, &limits, 1, NULL, "unit of the limited quantity"),
        text, 0, out->layout->limits.count, (const void *)out->layout->limit_units);
    tc_scale axis = tc_nc_axis(hdf, group, "violation", H5T_STD_I64LE, -1);
    out->violation_columns[0] = axis.dataset;
    for (int c = 1; c < VIOLATION_COLUMNS; c++)
        out->violation_columns[c] =
            tc_nc_variable(hdf, group, columns[c - 1].name, type_in_file(out->layout, &columns[c - 1]), &axis,
                           1, columns[c - 1].units, columns[c - 1].description);
}

static void flush_violations(writer *out) {
    const tc_violation *violations = (const tc_violation *)out->violations.bytes;
    long count = (long)(out->violations.length / sizeof *violations);
    long periods = out->layout->period_count;
    out->scratch.length = out->violations.length = 0;
    double *columns = tc_buffer_extend(&out->scratch, VIOLATION_COLUMNS * (size_t)count * sizeof *columns);
    for (long i = 0; i < count; i++) {
        long scenario = violations[i].case_index / periods;
        long period = out->layout->first_period + violations[i].case_index % periods;
        double cells[VIOLATION_COLUMNS] = {(double)(out->violation_count + i),
                                           (double)scenario,
                                           (double)period,
                                           (double)violations[i].limit,
                                           violations[i].value,
                                           violations[i].bound,
                                           violations[i].mendable,
                                           violations[i].full_scale};
        for (int c = 0; c < VIOLATION_COLUMNS; c++)
            columns[c * count + i] = cells[c];
    }
    for (int c = 0; c < VIOLATION_COLUMNS && count > 0; c++) {
        tc_hdf_check(&out->hdf, H5Dset_extent(out->violation_columns[c],
                                              (hsize_t[]){(hsize_t)(out->violation_count + count)}));
        tc_nc_put(&out->hdf, out->violation_columns[c], H5T_NATIVE_DOUBLE, out->violation_count, count,
                  columns + c * count);
    }
    out->violation_count += count;
}

static void flush_rows(writer *out) {
    const tc_layout *layout = out->layout;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++)
        if (layout->sizes[v] > 0)
            tc_hdf_transfer_cases(&out->hdf, out->variables[v], layout->period_count,
                                  out->first - out->origin, out->count, layout->sizes[v],
                                  TC_ROW(out->columns, layout->offsets[v], out->capacity));
    out->first += out->count;
    out->count = 0;
}

static void put_row(writer *out, const double *row) {
    const tc_layout *layout = out->layout;
    for (int v = 0; v < TC_SETPOINT; v++)
        TC_ROW(out->columns, v, out->capacity)[out->count] = row[v];
    for (int v = TC_SETPOINT; v < TC_VARIABLE_COUNT; v++)
        if (layout->sizes[v] > 0)
            tc_copy(
                TC_ROW(TC_ROW(out->columns, layout->offsets[v], out->capacity), out->count, layout->sizes[v]),
                row + layout->offsets[v], layout->sizes[v]);
    if (++out->count == out->capacity)
        flush_rows(out);
}

/* A shard may begin or end inside a scenario. */
static void put_pending(writer *out, long end) {
    double *row = TC_NEW(out->hdf.arena, double, out->layout->width);
    tc_layout_clear_row(out->layout, row);
    while (out->first + out->count < end)
        put_row(out, row);
}

static void copy(writer *out, tc_results *source) {
    for (tc_batch batch; tc_results_next(source, &batch);) {
        if (batch.is_incomplete)
            batch = tc_complete_batch(out->completer, batch);
        for (int r = 0; r < batch.count; r++) {
            const double *row = TC_ROW(batch.rows, r, out->layout->width);
            out->setbacks.fallen_back += row[TC_FALLBACK] != TC_NO_FALLBACK;
            out->setbacks.failed += row[TC_STATUS] == TC_FAILED;
            put_row(out, row);
        }
        tc_buffer_append(&out->violations, batch.violations,
                         (size_t)batch.violation_count * sizeof(tc_violation));
        if (out->violations.length > TC_BATCH_BYTES / 4)
            flush_violations(out);
    }
}

/* The default lets the cache of chunk indices grow to 32 MB, and nothing here is looked up twice. */
static hid_t create_file(const tc_hdf *hdf, const char *temporary) {
    hid_t access = tc_hdf_own(hdf, H5Pcreate(H5P_FILE_ACCESS));
    H5AC_cache_config_t cache = {.version = H5AC__CURR_CACHE_CONFIG_VERSION};
    tc_hdf_check(hdf, H5Pget_mdc_config(access, &cache));
    cache.set_initial_size = true;
    cache.initial_size = cache.min_size = cache.max_size = 1 << 17;
    tc_hdf_check(hdf, H5Pset_mdc_config(access, &cache));
    tc_hdf_check(hdf, H5Pset_sieve_buf_size(access, 0));
    tc_hdf_check(hdf, H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
    return tc_hdf_own(hdf, H5Fcreate(temporary, H5F_ACC_TRUNC, H5P_DEFAULT, access));
}

tc_setbacks tc_results_write(tc_arena *arena, const tc_results_source *source,
                             const tc_provenance *provenance, const char *temporary, const char *path) {
    tc_study *study = source->study;
    const tc_layout *layout = &study->layout;
    tc_span scenarios = tc_scenarios_of(layout, source->span);
    tc_hdf_start();
    errno = 0;
    tc_disk_remove_later(arena, temporary);
    tc_arena *handles = tc_arena_create(arena);
    writer out = {
        {handles, path, true}, layout, .violations = {.arena = handles}, .scratch = {.arena = handles}};
    out.completer = tc_completer_create(handles, study);
    out.file = create_file(&out.hdf, temporary);
    out.first = out.origin = scenarios.first * layout->period_count;
    out.capacity = 2 * tc_batch_capacity(layout) + 1;
    out.columns = TC_NEW(handles, double, (size_t)out.capacity *(size_t)layout->width);

    tc_metadata_provenance(&out.hdf, out.file, study, source->span, provenance);
    tc_metadata_inputs(&out.hdf, out.file, study->files);
    create_variables(&out, study, scenarios);
    create_violations(&out);
    put_pending(&out, source->span.first);
    for (int part = 0; part < source->part_count; part++) {
        tc_arena *reading = tc_arena_create(handles);
        copy(&out, source->open_part(reading, source->context, part));
        tc_arena_destroy(reading);
    }
    put_pending(&out, scenarios.end * layout->period_count);
    flush_rows(&out);
    flush_violations(&out);
    /* On a full disk, closing can report success where flushing does not. */
    tc_hdf_check(&out.hdf, H5Fflush(out.file, H5F_SCOPE_GLOBAL));
    tc_arena_destroy(handles);
    tc_disk_publish(arena, temporary, path);
    return out.setbacks;
}
