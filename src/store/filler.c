#include "store/filler.h"

#include "store/disk.h"
#include "store/upgrade.h"

#include <fcntl.h>

/* Rows are gathered, so that each variable goes out in long writes. */
enum { BYTES_AT_ONCE = 1 << 22, VIOLATIONS_AT_ONCE = 1 << 14 };

/* clang-format off */
const tc_variable_info tc_violation_columns[TC_VIOLATION_COLUMNS] = {
    {"violation", NULL, NULL, TC_AS_COUNT, TC_NO_AXIS},
    {"scenario", "1", "scenario of the period", TC_AS_COUNT, TC_NO_AXIS},
    {"period", "1", "period that breaks the limit", TC_AS_COUNT, TC_NO_AXIS},
    {"limit_index", "1", "position of the limit's name in the coordinate limit", TC_AS_COUNT, TC_NO_AXIS},
    {"value", "pu", "the voltage, or the current or unbalance as a share of its limit", TC_AS_REAL, TC_NO_AXIS},
    {"bound", "pu", "the limit that it passes", TC_AS_REAL, TC_NO_AXIS},
    {"mendable", "1", "1 if some setting meets this limit by itself, 0 if none does, -1 if not known", TC_AS_FLAG, TC_NO_AXIS},
    {"full_scale", "see limit_units", "what a value of 1 stands for", TC_AS_REAL, TC_NO_AXIS}};
/* clang-format on */

/* A dataset, and the cells that wait to go to it. */
typedef struct {
    tc_cell_type type;
    int first, size; /* Its part of a row. */
    int64_t offset;  /* In the file, of the next cell. */
    void *cells;
} column;

typedef struct {
    column *columns;
    int column_count, width;
    int count, capacity;
    long next; /* The number of the next row. */
} table;

struct tc_filler {
    tc_arena *arena;
    const char *path;
    int file;
    const tc_layout *layout;
    tc_share share;
    table cases, violations;
    tc_completer *completer;
    tc_setbacks setbacks;
};

static void add_column(tc_arena *arena, table *to, column added, long rows_before) {
    size_t row_bytes = (size_t)added.size * tc_cell_bytes[added.type];
    added.offset += rows_before * (int64_t)row_bytes;
    added.cells = tc_alloc(arena, (size_t)to->capacity, row_bytes);
    *TC_PUSH(arena, to->columns, to->column_count) = added;
}

static table begin_table(int width, int capacity, tc_span rows) {
    return (table){.width = width,
                   .capacity = (int)tc_clamp((double)(rows.end - rows.first), 1, capacity),
                   .next = rows.first};
}

tc_filler *tc_filler_open(tc_arena *arena, tc_draft_names names, tc_study *study, const tc_draft *draft,
                          tc_share share) {
    const tc_layout *layout = &study->layout;
    tc_filler *filler = TC_NEW(arena, tc_filler, 1);
    *filler = (tc_filler){arena, names.path, tc_disk_open(arena, names.temporary, O_WRONLY), layout, share};
    if (filler->file < 0)
        tc_disk_fail("write", names.path);
    filler->completer = tc_completer_create(arena, study);
    int rows_that_fit = BYTES_AT_ONCE / (layout->width * (int)sizeof(double));
    filler->cases = begin_table(layout->width, rows_that_fit + 1, share.cases);
    for (int v = 0; v < TC_VARIABLE_COUNT; v++)
        if (layout->sizes[v] > 0)
            add_column(arena, &filler->cases,
                       (column){tc_cell_type_of(layout, &tc_variables[v]), layout->offsets[v],
                                layout->sizes[v], draft->variables[v]},
                       share.cases.first - draft->cases.first);
    filler->violations = begin_table(TC_VIOLATION_COLUMNS, VIOLATIONS_AT_ONCE, share.violations);
    for (int c = 0; c < TC_VIOLATION_COLUMNS; c++)
        add_column(arena, &filler->violations,
                   (column){tc_cell_type_of(layout, &tc_violation_columns[c]), c, 1, draft->violations[c]},
                   share.violations.first);
    return filler;
}

static void flush(const tc_filler *filler, table *from) {
    for (column *at = from->columns; at < from->columns + from->column_count; at++) {
        size_t bytes = (size_t)from->count * (size_t)at->size * tc_cell_bytes[at->type];
        tc_disk_write_at(filler->file, filler->path, at->offset, at->cells, bytes);
        at->offset += (int64_t)bytes;
    }
    tc_disk_start_sync(filler->file);
    from->count = 0;
}

/* A damaged file may hold anything where a count belongs. */
static double as_whole(double value, double largest) {
    return fabs(value) <= largest ? value : 0;
}

static void put_cells(const column *to, size_t cell, const double *values) {
    if (to->type == TC_FLOAT64) {
        tc_copy((double *)to->cells + cell, values, to->size);
    } else if (to->type == TC_FLOAT32) {
        for (int i = 0; i < to->size; i++)
            ((float *)to->cells)[cell + (size_t)i] = (float)values[i];
    } else if (to->type == TC_INT64) {
        ((int64_t *)to->cells)[cell] = (int64_t)as_whole(*values, 0x1p62);
    } else {
        ((int8_t *)to->cells)[cell] = (int8_t)as_whole(*values, INT8_MAX);
    }
}

static void put_row(const tc_filler *filler, table *to, const double *row) {
    for (const column *at = to->columns; at < to->columns + to->column_count; at++)
        put_cells(at, (size_t)to->count * (size_t)at->size, row + at->first);
    to->next++;
    if (++to->count == to->capacity)
        flush(filler, to);
}

static void put_pending(tc_filler *filler, long end) {
    if (filler->cases.next >= end)
        return;
    double *row = TC_NEW(filler->arena, double, filler->layout->width);
    tc_layout_clear_row(filler->layout, row);
    while (filler->cases.next < end)
        put_row(filler, &filler->cases, row);
}

static void put_violation(tc_filler *filler, const tc_violation *broken) {
    long scenario = broken->case_index / filler->layout->period_count;
    long period = filler->layout->first_period + broken->case_index % filler->layout->period_count;
    double row[TC_VIOLATION_COLUMNS] = {(double)filler->violations.next,
                                        (double)scenario,
                                        (double)period,
                                        (double)broken->limit,
                                        broken->value,
                                        broken->bound,
                                        broken->mendable,
                                        broken->full_scale};
    put_row(filler, &filler->violations, row);
}

void tc_filler_copy(tc_filler *filler, tc_results *results) {
    put_pending(filler, results->next);
    for (tc_batch batch; tc_results_next(results, &batch);) {
        if (batch.is_incomplete)
            batch = tc_complete_batch(filler->completer, batch);
        for (int r = 0; r < batch.count; r++) {
            const double *row = TC_ROW(batch.rows, r, filler->layout->width);
            filler->setbacks.fallen_back += row[TC_FALLBACK] != TC_NO_FALLBACK;
            filler->setbacks.failed += row[TC_STATUS] == TC_FAILED;
            put_row(filler, &filler->cases, row);
        }
        for (int v = 0; v < batch.violation_count; v++)
            put_violation(filler, &batch.violations[v]);
    }
}

tc_setbacks tc_filler_finish(tc_filler *filler) {
    put_pending(filler, filler->share.cases.end);
    if (filler->violations.next != filler->share.violations.end)
        tc_reject((tc_place){filler->path, 0}, "not written, because a list of broken limits is damaged");
    flush(filler, &filler->cases);
    flush(filler, &filler->violations);
    tc_disk_sync(filler->file, filler->path);
    return filler->setbacks;
}
