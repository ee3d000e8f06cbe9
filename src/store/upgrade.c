#include "store/upgrade.h"

#include "study/engine.h"

void tc_upgrade_journal_batch(const char *body, int count, int violation_count, int width, tc_buffer *out) {
    const double *row = (const double *)body;
    for (int r = 0; r < count; r++, row += width) {
        tc_buffer_append(out, row, TC_FIRST_ADDED * sizeof *row);
        for (int v = 0; v < TC_ADDED_VARIABLES; v++)
            tc_buffer_append(out, &(double){NAN}, sizeof *row);
        tc_buffer_append(out, row + TC_FIRST_ADDED, (size_t)(width - TC_FIRST_ADDED) * sizeof *row);
    }
    const tc_violation_1 *old = (const tc_violation_1 *)row;
    for (int i = 0; i < violation_count; i++) {
        tc_violation violation = {old[i].case_index, (int32_t)old[i].limit, TC_MENDING_UNKNOWN,
                                  old[i].value,      old[i].bound,          NAN};
        tc_buffer_append(out, &violation, sizeof violation);
    }
}

struct tc_completer {
    tc_engine *engine;
    double *fresh;
    tc_buffer rows, violations;
};

tc_completer *tc_completer_create(tc_arena *arena, tc_study *study) {
    tc_completer *completer = TC_NEW(arena, tc_completer, 1);
    *completer = (tc_completer){tc_engine_create(arena, study),
                                TC_NEW(arena, double, study->layout.width),
                                {.arena = arena},
                                {.arena = arena}};
    return completer;
}

static void complete_row(const tc_completer *completer, double *row) {
    tc_engine *engine = completer->engine;
    const tc_layout *layout = &engine->study->layout;
    tc_layout_clear_row(layout, completer->fresh);
    if (row[TC_STATUS] <= TC_INFEASIBLE &&
        tc_operation_replay(engine->operation, engine->conditions, row + TC_SETPOINT))
        tc_operation_record(engine->operation, layout, completer->fresh);
    if (row[TC_STATUS] == TC_INFEASIBLE && tc_variant_optimises(engine->variant))
        completer->fresh[TC_FALLBACK] = TC_FALLBACK_WORST;
    tc_copy(row + TC_FIRST_ADDED, completer->fresh + TC_FIRST_ADDED, TC_ADDED_VARIABLES);
}

tc_batch tc_complete_batch(tc_completer *completer, tc_batch batch) {
    int width = completer->engine->study->layout.width;
    completer->rows.length = completer->violations.length = 0;
    tc_buffer_append(&completer->rows, batch.rows, (size_t)batch.count * (size_t)width * sizeof *batch.rows);
    tc_buffer_append(&completer->violations, batch.violations,
                     (size_t)batch.violation_count * sizeof *batch.violations);
    double *rows = (double *)completer->rows.bytes;
    tc_violation *violations = (tc_violation *)completer->violations.bytes;
    for (int r = 0, v = 0; r < batch.count; r++) {
        tc_engine_prepare(completer->engine, batch.first + r);
        complete_row(completer, TC_ROW(rows, r, width));
        for (; v < batch.violation_count && violations[v].case_index == batch.first + r; v++)
            violations[v].full_scale =
                tc_meter_full_scale(completer->engine->operation->network, violations[v].limit);
    }
    return (tc_batch){batch.first, batch.count, rows, batch.violation_count, violations, false};
}
