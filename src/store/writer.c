/* Lays out a results file, as results-schema/ describes it. */
#include "store/disk.h"
#include "store/filler.h"
#include "store/metadata.h"

#include <errno.h>

typedef struct {
    tc_hdf hdf;
    const tc_layout *layout;
    hid_t file;
    hid_t variables[TC_VARIABLE_COUNT];
    tc_draft draft;
} writer;

static hid_t type_in_file(const tc_layout *layout, const tc_variable_info *info) {
    const hid_t types[] = {[TC_INT8] = H5T_NATIVE_INT8,
                           [TC_INT64] = H5T_NATIVE_INT64,
                           [TC_FLOAT32] = H5T_NATIVE_FLOAT,
                           [TC_FLOAT64] = H5T_NATIVE_DOUBLE};
    return types[tc_cell_type_of(layout, info)];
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
        out->draft.variables[v] = tc_nc_offset(hdf, out->variables[v]);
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
    const tc_plan *plan = tc_study_variant(study, 0)->plan;
    for (int r = 0; r < TC_RISK_FIGURES && plan && plan->risks && layout->scenario_count == 1; r++)
        tc_nc_put(hdf,
                  tc_nc_variable(hdf, out->file, tc_risk_figures[r].name, H5T_NATIVE_DOUBLE, &period, 1,
                                 tc_risk_figures[r].units, tc_risk_figures[r].description),
                  H5T_NATIVE_DOUBLE, 0, layout->period_count, TC_ROW(plan->risks, r, layout->period_count));
    tc_metadata_scenarios(hdf, out->file, layout, scenarios, scenario);
    tc_metadata_network(hdf, out->file, tc_study_variant(study, 0)->feeder, third[TC_NODE_AXIS]);
}

static void create_violations(writer *out, long count) {
    const tc_hdf *hdf = &out->hdf;
    hid_t group = tc_hdf_own(hdf, H5Gcreate2(out->file, "violations", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    tc_scale limits = tc_nc_labelled_axis(hdf, group, "limit", out->layout->limits);
    hid_t text = tc_hdf_text_type(hdf);
    tc_nc_put(
        hdf,
        tc_nc_variable(hdf, group, "limit_units", text, &limits, 1, NULL, "unit of the limited quantity"),
        text, 0, out->layout->limits.count, (const void *)out->layout->limit_units);
    tc_scale axis = tc_nc_axis(hdf, group, tc_violation_columns[0].name, H5T_NATIVE_INT64, count);
    out->draft.violations[0] = tc_nc_offset(hdf, axis.dataset);
    for (int c = 1; c < TC_VIOLATION_COLUMNS; c++) {
        const tc_variable_info *info = &tc_violation_columns[c];
        hid_t column = tc_nc_variable(hdf, group, info->name, type_in_file(out->layout, info), &axis, 1,
                                      info->units, info->description);
        out->draft.violations[c] = tc_nc_offset(hdf, column);
    }
}

static hid_t create_file(const tc_hdf *hdf, const char *temporary) {
    hid_t access = tc_hdf_own(hdf, H5Pcreate(H5P_FILE_ACCESS));
    tc_hdf_check(hdf, H5Pset_sieve_buf_size(access, 0));
    tc_hdf_check(hdf, H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
    return tc_hdf_own(hdf, H5Fcreate(temporary, H5F_ACC_TRUNC, H5P_DEFAULT, access));
}

tc_draft tc_draft_lay_out(tc_arena *arena, tc_draft_names names, tc_study *study, tc_piece whole,
                          const tc_provenance *provenance) {
    const tc_layout *layout = &study->layout;
    tc_span scenarios = tc_scenarios_of(layout, whole.cases);
    tc_hdf_start();
    errno = 0;
    tc_arena *handles = tc_arena_create(arena);
    writer out = {{handles, names.path, true}, layout};
    out.draft.cases = (tc_span){scenarios.first * layout->period_count, scenarios.end * layout->period_count};
    out.file = create_file(&out.hdf, names.temporary);
    tc_metadata_provenance(&out.hdf, out.file, study, whole.cases, provenance);
    tc_metadata_inputs(&out.hdf, out.file, study->files);
    create_variables(&out, study, scenarios);
    create_violations(&out, whole.violation_count);
    /* On a full disk, closing can report success where flushing does not. */
    tc_hdf_check(&out.hdf, H5Fflush(out.file, H5F_SCOPE_GLOBAL));
    tc_arena_destroy(handles);
    tc_disk_forget(arena, names.temporary, names.path);
    return out.draft;
}
