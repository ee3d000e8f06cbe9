/* Recognises the two changes of the clocks in local times. A sheet seldom names its zone, so a missing or a
 * doubled hour counts as one if it falls in the small hours of a Sunday on which Europe, North America,
 * Australia or New Zealand changes its clocks. */
#include "input/marks.h"

#include <time.h>

enum { LAST = 0 };

typedef struct {
    int month, week;
} sunday;

static const sunday forward_days[] = {{3, 2}, {3, LAST}, {4, 1}, {9, LAST}, {10, 1}};
static const sunday backward_days[] = {{10, LAST}, {11, 1}, {4, 1}};

static struct tm date_of(double wall) {
    struct tm date = {0};
    gmtime_r(&(time_t){isfinite(wall) ? (time_t)wall : 0}, &date);
    return date;
}

static bool is_one_of(double wall, const sunday *days, int count) {
    struct tm date = date_of(wall);
    bool is_last = date_of(wall + 7 * TC_DAY).tm_mon != date.tm_mon;
    for (int d = 0; d < count && date.tm_wday == 0; d++)
        if (days[d].month == date.tm_mon + 1 &&
            (days[d].week == LAST ? is_last : days[d].week == (date.tm_mday + 6) / 7))
            return true;
    return false;
}

bool tc_clocks_may_advance(double wall) {
    return is_one_of(wall, forward_days, TC_COUNT(forward_days));
}

bool tc_clocks_may_go_back(double wall) {
    return is_one_of(wall, backward_days, TC_COUNT(backward_days));
}

static double last_sunday(int year, int month) {
    double last_day;
    tc_date_seconds(year, month, 31, &last_day);
    return last_day - date_of(last_day).tm_wday * TC_DAY;
}

double tc_central_european_offset(double wall) {
    int year = date_of(wall).tm_year + 1900;
    bool is_summer = wall >= last_sunday(year, 3) + 3 * TC_HOUR && wall < last_sunday(year, 10) + 3 * TC_HOUR;
    return is_summer ? 2 * TC_HOUR : TC_HOUR;
}

static double hour_of(double wall) {
    return fmod(wall, TC_DAY) / TC_HOUR;
}

/* Whether the clocks may have skipped the hour whose first mark would be `wall`. Most skip 02:00, so another
 * hour may as well be a gap. */
static bool is_skipped(const tc_marks *marks, double wall, int index) {
    double hour = hour_of(wall);
    double latest = marks->are_ends ? 4 : 3;
    if (!(hour >= 1 && hour <= latest) || (!marks->are_ends && hour != floor(hour)) ||
        !tc_clocks_may_advance(wall))
        return false;
    if (hour >= 2 && hour <= latest - 1)
        return true;
    if (marks->columns.says_central_europe)
        return false;
    tc_files_warn(
        marks->warnings, tc_mark_place(marks, index),
        "there are no values for the hour from %.16s, which is taken for the one that the clocks skip",
        tc_timestamp(wall).text);
    return true;
}

/* Whether the row has none of the numbers that its neighbour has, apart from a running number in front. */
static bool is_empty(tc_marks *marks, int row, int neighbour) {
    tc_sheet *sheet = marks->sheet;
    int blank = -1;
    for (int c = 0; c < sheet->header.count; c++) {
        double beside = tc_sheet_number_or_nan(sheet, neighbour, c);
        double own = tc_sheet_number_or_nan(sheet, row, c);
        if (tc_is_time_column(&marks->columns, c) || (c == 0 && own - beside == row - neighbour))
            continue;
        if (!isnan(own))
            return false;
        if (!isnan(beside) && blank < 0)
            blank = c;
    }
    if (blank >= 0)
        sheet->in_use[blank] = true; /* The stored copy of the sheet must show the same. */
    return blank >= 0;
}

/* How many rows from `first` on are those of a skipped hour. */
static int count_skipped(tc_marks *marks, int first) {
    const tc_mark *all = marks->marks;
    double hour = hour_of(all[first].wall);
    if (first == 0 || hour < 1 || hour > 4 || !tc_clocks_may_advance(all[first].wall))
        return 0;
    int end = first;
    while (end < marks->count && fabs(all[end].wall - all[first].wall) < TC_HOUR &&
           is_empty(marks, all[end].row, all[first - 1].row))
        end++;
    if (end == first || fabs(all[end - 1].wall - all[first - 1].wall) != TC_HOUR)
        return 0;
    /* With offsets, the skipped hour takes no time. */
    if (marks->has_offsets && (end == marks->count || all[end].steady - all[first - 1].steady > TC_HOUR))
        return 0;
    int after = end < marks->count ? end : first;
    return is_skipped(marks, fmin(all[first].wall, all[end - 1].wall), after) ? end - first : 0;
}

void tc_drop_skipped_hours(tc_marks *marks) {
    int kept = 0;
    for (int i = 0; i < marks->count;) {
        int skipped = count_skipped(marks, i);
        if (skipped == 0)
            marks->marks[kept++] = marks->marks[i];
        i += skipped ? skipped : 1;
    }
    marks->count = kept;
}

/* Whether the clocks advance between mark i and the next. A range across the change loses the hour. */
static bool advances_after(tc_marks *marks, int i) {
    tc_mark *mark = &marks->marks[i];
    double step = mark[1].wall - mark->wall - TC_HOUR;
    if (step <= 0 || step > TC_HOUR)
        return false;
    bool has_before = i > 0;
    bool has_after = i + 2 < marks->count;
    bool is_usual = (has_before && mark->wall - mark[-1].wall == step) ||
                    (has_after && mark[2].wall - mark[1].wall == step) ||
                    (!has_before && !has_after && isnan(mark->length)) || mark[1].length == step;
    bool spans_change = is_usual && mark->length == step + TC_HOUR;
    if (!(isnan(mark->length) ? is_usual : mark->length == step || spans_change) ||
        !is_skipped(marks, mark->wall + step, i + 1))
        return false;
    if (spans_change)
        mark->length = step;
    return true;
}

/* How many marks from `first` on are the pairs of an hour that the clocks repeat. */
static int count_repeated(const tc_marks *marks, int first) {
    const tc_mark *all = marks->marks;
    int end = first;
    bool is_flagged = true;
    for (; end + 1 < marks->count && all[end].wall == all[end + 1].wall; end += 2)
        is_flagged &= all[end].is_flagged != all[end + 1].is_flagged;
    if (end == first || (end < marks->count && all[end].wall == all[end - 1].wall))
        return 0;
    /* The pairs must fill one hour. */
    int pairs = (end - first) / 2;
    double step = TC_HOUR / pairs;
    if (all[end - 1].wall - all[first].wall != TC_HOUR - step || all[first].length < step ||
        (first > 0 && all[first].wall - all[first - 1].wall < step) ||
        (end < marks->count && all[end].wall - all[end - 1].wall < step))
        return 0;
    double hour = hour_of(all[first].wall);
    bool is_due = hour >= !marks->columns.says_end && hour <= 3 + marks->are_ends &&
                  (!marks->has_dates || tc_clocks_may_go_back(all[first].wall));
    return is_due || is_flagged ? end - first : 0;
}

void tc_follow_clock_changes(tc_marks *marks) {
    tc_mark *all = marks->marks;
    bool is_newest_first = all[0].row > all[marks->count - 1].row;
    double shift = 0;
    for (int i = 0; i < marks->count;) {
        int repeated = i > 0 && all[i - 1].wall == all[i].wall ? 0 : count_repeated(marks, i);
        for (int k = 0; k < repeated; k++)
            all[i + k].steady += shift + (k % 2 != is_newest_first ? TC_HOUR : 0);
        if (repeated > 0) {
            shift += TC_HOUR;
            i += repeated;
            continue;
        }
        all[i].steady += shift;
        if (i + 1 < marks->count && advances_after(marks, i))
            shift -= TC_HOUR;
        i++;
    }
    tc_marks_sort(marks);
}
