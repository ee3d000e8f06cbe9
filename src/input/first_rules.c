/* The time axis that the first release gave a profile, so that its results keep theirs: the first column of
 * single timestamps, with a column of times of day if those are all at midnight. */
#include "input/time_columns.h"
#include "input/timeline.h"

#include <string.h>

/* NaN unless the cell is one time, with a date or without as asked. */
static double read_seconds(const tc_sheet *sheet, int row, int column, tc_date_order order, bool with_date) {
    const char *text = tc_sheet_cell(sheet, row, column);
    tc_time_cell time;
    double count;
    bool valid = tc_read_time(text, (tc_time_style){.order = order}, &time) ||
                 (tc_is_named_as_time(sheet, column) && tc_parse_number(text, &count) &&
                  tc_read_time_count(count, &time));
    if (!valid || time.is_range || with_date == (bool)isnan(time.stamp.date))
        return NAN;
    return (with_date ? time.stamp.date : 0) + (isnan(time.stamp.clock) ? 0 : time.stamp.clock) -
           (isnan(time.stamp.offset) ? 0 : time.stamp.offset);
}

/* NULL unless every row can be read. */
static double *read_column(const tc_sheet *sheet, int column, tc_date_order order, bool with_date) {
    if (isnan(read_seconds(sheet, 0, column, order, with_date)))
        return NULL;
    double *times = TC_NEW(sheet->arena, double, sheet->row_count);
    for (int row = 0; row < sheet->row_count; row++) {
        times[row] = read_seconds(sheet, row, column, order, with_date);
        if (isnan(times[row]))
            return NULL;
    }
    return times;
}

static void add_time_of_day(const tc_sheet *sheet, double *times) {
    for (int row = 0; row < sheet->row_count; row++)
        if (fmod(times[row], TC_DAY) != 0)
            return;
    const double *clocks = NULL;
    for (int column = 0; column < sheet->header.count && !clocks; column++)
        clocks = read_column(sheet, column, TC_DAY_FIRST, false);
    for (int row = 0; row < sheet->row_count && clocks; row++)
        times[row] += clocks[row];
}

static const double *read_times(const tc_sheet *sheet, tc_date_order order) {
    for (int column = 0; column < sheet->header.count; column++) {
        if (isnan(read_seconds(sheet, 0, column, TC_DAY_FIRST, true)) &&
            isnan(read_seconds(sheet, 0, column, TC_MONTH_FIRST, true)))
            continue;
        double *days = order == TC_MONTH_FIRST ? NULL : read_column(sheet, column, TC_DAY_FIRST, true);
        double *months = order == TC_DAY_FIRST ? NULL : read_column(sheet, column, TC_MONTH_FIRST, true);
        if (days && months && memcmp(days, months, (size_t)sheet->row_count * sizeof *days) != 0)
            return NULL;
        double *times = days ? days : months;
        if (times)
            add_time_of_day(sheet, times);
        return times;
    }
    return NULL;
}

tc_profile tc_profile_by_first_rules(tc_arena *arena, tc_sheet *sheet, tc_date_order order) {
    return (tc_profile){tc_table_of_sheet(arena, sheet), read_times(sheet, order), NULL, -1};
}
