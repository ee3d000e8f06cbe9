/* Reads the time of every row, and settles what only the whole column shows: the order of day and month, and
 * whether a time is its period's start or its end. */
#include "input/marks.h"

#include <stdlib.h>

static double or_zero(double seconds) {
    return isnan(seconds) ? 0 : seconds;
}

static double length_of(tc_time_cell time) {
    tc_stamp start = time.stamp;
    tc_stamp end = time.end;
    double length = or_zero(end.date - start.date) + or_zero(end.clock) - or_zero(start.clock) -
                    or_zero(end.offset - start.offset);
    if (length == 0 && isnan(end.clock)) /* From a day to the same. */
        return TC_DAY;
    if (length <= 0 && length > -TC_HOUR && isnan(end.offset) && tc_clocks_may_go_back(start.date))
        return length + TC_HOUR; /* 02:45 - 02:00 */
    if (length <= 0 && (isnan(end.date) ? length < 0 || end.clock == 0 : end.clock == 0 && start.clock > 0))
        length += TC_DAY;       /* 23:00 - 00:00 */
    if (fmod(length, 60) == 59) /* 00:00:00 - 00:14:59 */
        return length + 1;
    return fmod(length, 900) == 840 ? length + 60 : length; /* 00:00 - 00:14 */
}

/* What the times of day show of how they count. */
typedef struct {
    double first, highest;
    bool has_zero, are_whole_hours;
} clock_survey;

typedef struct {
    tc_mark *marks;
    double *dates;
    int count;          /* Of the rows before the first that cannot be read. */
    int failing_column; /* In that row; -1 if it differs from the first in having an offset or an end. */
    bool has_offsets, has_clocks;
    clock_survey clocks;
} reading;

static reading read_rows(tc_arena *arena, const tc_time_columns *columns, tc_date_order order) {
    int rows = columns->sheet->row_count;
    reading found = {TC_NEW(arena, tc_mark, rows), TC_NEW(arena, double, rows),
                     .clocks.are_whole_hours = true};
    bool are_ranges = false;
    for (; found.count < rows; found.count++) {
        tc_time_cell time;
        found.failing_column = tc_read_row_time(columns, found.count, order, &time);
        if (found.failing_column >= 0)
            break;
        double clock = or_zero(time.stamp.clock);
        if (found.count == 0) {
            found.has_offsets = !isnan(time.stamp.offset);
            found.clocks.first = clock;
            are_ranges = time.is_range;
        }
        if (found.has_offsets == (bool)isnan(time.stamp.offset) || are_ranges != time.is_range)
            break;
        found.has_clocks |= clock > 0;
        found.clocks.has_zero |= clock == 0;
        found.clocks.highest = fmax(found.clocks.highest, clock);
        found.clocks.are_whole_hours &= fmod(clock, TC_HOUR) == 0;
        found.dates[found.count] = or_zero(time.stamp.date);
        double wall = found.dates[found.count] + clock;
        found.marks[found.count] =
            (tc_mark){wall, wall - or_zero(time.stamp.offset), are_ranges ? length_of(time) : NAN,
                      found.count, time.stamp.is_flagged};
    }
    return found;
}

static bool have_same_dates(const reading *a, const reading *b) {
    for (int i = 0; i < a->count; i++)
        if (a->dates[i] != b->dates[i])
            return false;
    return true;
}

/* Days that follow one another are likelier than months, and only one of two readings of a single day can
 * explain a change of the clocks. */
static bool is_likelier(const reading *a, const reading *b) {
    double span = fabs(a->dates[a->count - 1] - a->dates[0]);
    double other_span = fabs(b->dates[b->count - 1] - b->dates[0]);
    if (span != other_span)
        return span < other_span;
    return tc_clocks_may_advance(a->dates[0]) || tc_clocks_may_go_back(a->dates[0]);
}

static reading read_in_likelier_order(tc_arena *arena, tc_marks *marks, tc_date_order order) {
    if (order != TC_DATES_UNKNOWN)
        return read_rows(arena, &marks->columns, order);
    reading days = read_rows(arena, &marks->columns, TC_DAY_FIRST);
    reading months = read_rows(arena, &marks->columns, TC_MONTH_FIRST);
    if (days.count != months.count)
        return days.count > months.count ? days : months;
    marks->is_ambiguous = !have_same_dates(&days, &months);
    return marks->is_ambiguous && is_likelier(&months, &days) ? months : days;
}

static void name_unreadable(const tc_marks *marks, const reading *found, tc_time_options options) {
    const tc_sheet *sheet = marks->sheet;
    tc_place place = tc_sheet_place(sheet, found->count);
    const char *cause = "this time differs from the first in having an offset or an end";
    if (found->failing_column >= 0)
        cause = tc_format(sheet->arena, "\"%.60s\" is no timestamp",
                          tc_sheet_cell(sheet, found->count, found->failing_column));
    if (options.needs_dates)
        tc_reject(place, "%s", cause);
    if (options.needs_lengths)
        tc_reject(place, "%s; mend it, or set period_hours to do without the times", cause);
    tc_files_warn(marks->warnings, place, "%s, so the results get no time axis", cause);
}

static void name_ambiguity(const tc_marks *marks, const reading *found, tc_time_options options) {
    tc_place place = tc_sheet_place(marks->sheet, 0);
    const char *date = tc_sheet_cell(marks->sheet, 0, marks->columns.at[TC_DATE_COLUMN]);
    bool decides_lengths = !marks->has_clocks && found->count > 1 && found->dates[0] != found->dates[1];
    if (options.needs_dates || (options.needs_lengths && decides_lengths))
        tc_reject(
            place,
            "\"%.40s\" is ambiguous: the day or the month may come first; set date_order to day_first or "
            "month_first",
            date);
    tc_files_warn(marks->warnings, place,
                  "\"%.40s\" is ambiguous: the day or the month may come first, so the results get no time "
                  "axis; set date_order to day_first or month_first",
                  date);
}

static void move(tc_mark *mark, double seconds) {
    mark->wall += seconds;
    mark->steady += seconds;
}

static bool state_ends(const tc_marks *marks, clock_survey clocks) {
    const tc_time_columns *columns = &marks->columns;
    bool are_numbered = columns->at[TC_HOUR_COLUMN] >= 0;
    if (!isnan(marks->marks[0].length) || (are_numbered && clocks.has_zero && !columns->says_end))
        return false;
    if (columns->says_end || columns->says_start)
        return columns->says_end;
    if (!clocks.has_zero && (clocks.highest == TC_DAY || (are_numbered && clocks.highest > TC_DAY)))
        return true;
    if (!are_numbered || clocks.first != TC_HOUR)
        return false;
    tc_files_warn(
        marks->warnings, tc_sheet_place(marks->sheet, -1),
        "the hours count from 1, so hour 1 is taken to end at 01:00; name the column \"hour ending\" "
        "or \"hour beginning\" to say which it is");
    return true;
}

/* Midnight often keeps the date of the day that it ends, and times without dates run on into the next day. */
static void pass_midnights(tc_marks *marks, const double *dates) {
    double days = 0;
    for (int i = 1; i < marks->count; i++) {
        tc_mark *mark = &marks->marks[i];
        bool falls_back = mark->wall + days < mark[-1].wall - TC_HOUR;
        if (!marks->has_dates) {
            days += falls_back ? TC_DAY : 0;
            move(mark, days);
        } else if (marks->are_ends && falls_back && mark->wall == dates[i] && dates[i] == dates[i - 1]) {
            move(mark, TC_DAY);
        }
    }
}

/* Some markets number a day's periods straight through, so that the day of a clock change has 23 or 25
 * hours. Others put hour 25 where it belongs, after hour 2. */
static void renumber_changing_day(tc_mark *marks, int count, double date) {
    const tc_mark *last = &marks[count - 1];
    double day_length = last->wall + last->length - date;
    bool is_whole = marks[0].wall == date && day_length == count * last->length;
    for (int i = 0, inserted = 0; i < count; i++) {
        double clock = marks[i].wall - date;
        if (is_whole && day_length == TC_DAY - TC_HOUR && tc_clocks_may_advance(date) && clock >= 2 * TC_HOUR)
            move(&marks[i], TC_HOUR);
        if (day_length > TC_DAY && clock >= 3 * TC_HOUR) {
            move(&marks[i], -TC_HOUR);
            marks[i].is_flagged = clock < 4 * TC_HOUR;
        } else if (day_length <= TC_DAY && clock >= TC_DAY && i > 0) {
            if (!inserted)
                inserted = (int)((marks[i - 1].wall - date) / TC_HOUR) + 1;
            move(&marks[i], (inserted - 1) * TC_HOUR - TC_DAY);
            marks[i].is_flagged = true;
        }
    }
}

/* Numbered hours and slots have a length by their nature, so their marks become starts. */
static void place_numbered_periods(tc_marks *marks, const double *dates) {
    const tc_time_columns *columns = &marks->columns;
    int slots = columns->at[TC_SLOT_COLUMN];
    for (int i = 0; i < marks->count; i++) {
        tc_mark *mark = &marks->marks[i];
        mark->length = slots >= 0 ? columns->slot_seconds : TC_HOUR;
        move(mark, marks->are_ends ? -TC_HOUR : 0);
        if (slots >= 0)
            move(mark, (tc_sheet_number_or_nan(marks->sheet, i, slots) - 1) * mark->length);
    }
    marks->are_ends = false;
    bool are_numbered = slots >= 0 || columns->at[TC_HOUR_COLUMN] >= 0;
    for (int first = 0, end = 0; first < marks->count && are_numbered && !marks->has_offsets; first = end) {
        while (end < marks->count && dates[end] == dates[first])
            end++;
        renumber_changing_day(&marks->marks[first], end - first, dates[first]);
    }
}

bool tc_marks_read(tc_arena *arena, tc_marks *marks, tc_time_options options) {
    const int *at = marks->columns.at;
    reading found = read_in_likelier_order(arena, marks, options.order);
    if (found.count < marks->sheet->row_count) {
        name_unreadable(marks, &found, options);
        return false;
    }
    marks->marks = found.marks;
    marks->count = found.count;
    marks->has_dates = at[TC_DATE_COLUMN] >= 0;
    marks->has_clocks =
        found.has_clocks || at[TC_SLOT_COLUMN] >= 0 || at[TC_HOUR_COLUMN] >= 0 || at[TC_CLOCK_COLUMN] >= 0;
    marks->has_offsets = found.has_offsets;
    if (marks->is_ambiguous)
        name_ambiguity(marks, &found, options);
    marks->are_ends = marks->has_clocks && state_ends(marks, found.clocks);
    pass_midnights(marks, found.dates);
    if (at[TC_SLOT_COLUMN] >= 0 ||
        (marks->are_ends && marks->columns.says_hour && found.clocks.are_whole_hours))
        place_numbered_periods(marks, found.dates);
    return true;
}

static int by_time(const void *left, const void *right) {
    const tc_mark *a = left;
    const tc_mark *b = right;
    return a->steady != b->steady ? (a->steady > b->steady) - (a->steady < b->steady) : a->row - b->row;
}

void tc_marks_sort(tc_marks *marks) {
    qsort(marks->marks, (size_t)marks->count, sizeof *marks->marks, by_time);
}
