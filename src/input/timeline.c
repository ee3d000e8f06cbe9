#include "input/marks.h"

#include <stdlib.h>
#include <string.h>

static void warn_of_unread_column(const tc_sheet *sheet, tc_files *warnings) {
    for (int c = 0; c < sheet->header.count; c++) {
        if (tc_is_named_as_time(sheet, c) && isnan(tc_sheet_number_or_nan(sheet, 0, c)) &&
            sheet->row_count > 1) {
            tc_files_warn(
                warnings, tc_sheet_place(sheet, 0),
                "\"%.60s\" is no timestamp, so each period lasts 1 h; set period_hours to say otherwise",
                tc_sheet_cell(sheet, 0, c));
            return;
        }
    }
}

/* The column in which two rows differ; one of words is the likelier to be a label. -1 if there is none. */
static int find_telling_column(const tc_marks *marks, int row, int other) {
    const tc_sheet *sheet = marks->sheet;
    int found = -1;
    for (int c = 0; c < sheet->header.count; c++) {
        const char *cell = tc_format(sheet->arena, "%s", tc_sheet_cell(sheet, row, c));
        if (tc_is_time_column(&marks->columns, c) || !*sheet->header.cells[c] ||
            tc_text_equal(cell, tc_sheet_cell(sheet, other, c)))
            continue;
        if (isnan(tc_sheet_number_or_nan(sheet, row, c)))
            return c;
        found = found < 0 ? c : found;
    }
    return found;
}

static _Noreturn void reject_repeated(const tc_marks *marks, int index) {
    const tc_sheet *sheet = marks->sheet;
    const tc_mark *mark = &marks->marks[index];
    int column = find_telling_column(marks, mark[-1].row, mark->row);
    tc_buffer advice = {.arena = sheet->arena};
    if (column >= 0) {
        tc_buffer_print(&advice, "the column \"%.80s\" tells the rows apart (\"%.40s\"",
                        sheet->header.cells[column], tc_sheet_cell(sheet, mark[-1].row, column));
        tc_buffer_print(&advice, " and \"%.40s\"), so ", tc_sheet_cell(sheet, mark->row, column));
    }
    tc_buffer_print(&advice, "keep one row for each time");
    tc_digits time = tc_timestamp(mark->wall);
    tc_reject(tc_mark_place(marks, index), "the time %s is repeated from line %ld; %s",
              marks->has_dates ? time.text : strchr(time.text, ' ') + 1, tc_mark_place(marks, index - 1).line,
              advice.bytes);
}

/* Returns false if the rows only share their dates, as those of a day do when nothing tells their hours. */
static bool check_distinct(const tc_marks *marks, tc_time_options options) {
    for (int i = 1; i < marks->count; i++) {
        if (marks->marks[i].steady != marks->marks[i - 1].steady)
            continue;
        if (marks->has_clocks || options.needs_dates || !isnan(marks->marks[i].length))
            reject_repeated(marks, i);
        tc_files_warn(marks->warnings, tc_mark_place(marks, i),
                      "the date %.10s is repeated from line %ld, and no column gives the time of day%s",
                      tc_timestamp(marks->marks[i].wall).text, tc_mark_place(marks, i - 1).line,
                      options.needs_lengths ? "; each period lasts 1 h, unless you set period_hours" : "");
        return false;
    }
    return true;
}

static tc_interval interval_of(const tc_marks *marks, int index) {
    const tc_mark *mark = &marks->marks[index];
    double back = marks->are_ends && !isnan(mark->length) ? mark->length : 0;
    tc_interval interval = {mark->steady - back, mark->steady - back + mark->length, mark->wall - back,
                            mark->row};
    /* A period that ends at 03:00 on the advanced clock started on the old one. */
    bool has_advanced = index > 0 && mark->wall - mark->steady > mark[-1].wall - mark[-1].steady;
    if (marks->are_ends && has_advanced && fmod(mark->wall, TC_DAY) == 3 * TC_HOUR)
        interval.wall -= TC_HOUR;
    return interval;
}

static int by_row(const void *left, const void *right) {
    return ((const tc_interval *)left)->row - ((const tc_interval *)right)->row;
}

static void warn_of_disorder(const tc_timeline *timeline, tc_files *warnings) {
    for (int i = 1; i < timeline->count; i++) {
        if (timeline->intervals[i].start < timeline->intervals[i - 1].start) {
            tc_files_warn(warnings, tc_sheet_place(timeline->sheet, timeline->intervals[i].row),
                          "this time is not later than the one before; periods keep the order of the rows");
            return;
        }
    }
}

static tc_timeline *build(tc_arena *arena, tc_arena *scratch, tc_marks *marks, tc_time_options options) {
    tc_drop_skipped_hours(marks);
    tc_marks_sort(marks);
    if (!marks->has_offsets && marks->has_clocks)
        tc_follow_clock_changes(marks);
    tc_timeline *timeline = TC_NEW(arena, tc_timeline, 1);
    *timeline = (tc_timeline){.sheet = marks->sheet,
                              .count = marks->count,
                              .intervals = TC_NEW(arena, tc_interval, marks->count),
                              .has_dates = marks->has_dates && !marks->is_ambiguous,
                              .has_offsets = marks->has_offsets,
                              .is_utc = marks->has_offsets || marks->columns.says_central_europe,
                              .guessed_row = -1};
    if (check_distinct(marks, options))
        timeline->guessed_row = tc_marks_measure(scratch, marks, options);
    double offset =
        timeline->is_utc && !marks->has_offsets ? tc_central_european_offset(marks->marks[0].wall) : 0;
    for (int i = 0; i < marks->count; i++) {
        timeline->intervals[i] = interval_of(marks, i);
        timeline->intervals[i].start -= offset;
        timeline->intervals[i].end -= offset;
    }
    /* Sheets that are aligned go by their times, and one alone by its rows. */
    if (!options.needs_dates) {
        qsort(timeline->intervals, (size_t)timeline->count, sizeof *timeline->intervals, by_row);
        warn_of_disorder(timeline, marks->warnings);
    }
    return timeline;
}

tc_timeline *tc_timeline_read(tc_arena *arena, tc_sheet *sheet, tc_time_options options, tc_files *warnings) {
    tc_marks marks = {.sheet = sheet, .warnings = warnings};
    if (!tc_find_time_columns(sheet, &marks.columns)) {
        if (options.needs_lengths)
            warn_of_unread_column(sheet, warnings);
        return NULL;
    }
    tc_arena *scratch = tc_arena_create(arena);
    tc_timeline *timeline =
        tc_marks_read(scratch, &marks, options) ? build(arena, scratch, &marks, options) : NULL;
    tc_arena_destroy(scratch);
    return timeline;
}
