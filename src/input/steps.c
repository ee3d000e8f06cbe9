/* The lengths of periods, from the distances between their marks.
 *
 * A long distance is either a long period or a gap. It is a gap where it stands alone among shorter steps
 * that repeat, and the period beside it then lasts one such step. */
#include "input/marks.h"

/* Loggers' clocks wander by a few seconds. */
static bool is_same_step(double a, double b) {
    return fabs(a - b) <= 0.02 * fmin(a, b);
}

typedef struct {
    int count;
    double *distances;
    double *before, *after; /* The nearest step on each side that repeats, or NaN. */
} steps;

static bool repeats(const steps *all, int i) {
    const double *d = all->distances;
    return (i > 0 && is_same_step(d[i], d[i - 1])) || (i + 1 < all->count && is_same_step(d[i], d[i + 1]));
}

static steps find_steps(tc_arena *arena, const tc_marks *marks) {
    int count = marks->count - 1;
    steps all = {count, TC_NEW(arena, double, count), TC_NEW(arena, double, count),
                 TC_NEW(arena, double, count)};
    for (int i = 0; i < count; i++)
        all.distances[i] = marks->marks[i + 1].steady - marks->marks[i].steady;
    for (int i = 0, k = count - 1; i < count; i++, k--) {
        all.before[i] = i == 0 ? NAN : repeats(&all, i - 1) ? all.distances[i - 1] : all.before[i - 1];
        all.after[k] = i == 0 ? NAN : repeats(&all, k + 1) ? all.distances[k + 1] : all.after[k + 1];
    }
    return all;
}

/* The part of distance i that a period fills. */
static double filled_part(const tc_marks *marks, const steps *all, int i) {
    const double *d = all->distances;
    if (repeats(all, i))
        return d[i];
    double before = all->before[i];
    double after = all->after[i];
    bool is_inner = i > 0 && i + 1 < all->count;
    if (is_inner && is_same_step(d[i - 1], d[i + 1]))
        before = after = d[i - 1];
    double own_side = marks->are_ends ? after : before;
    double usual = isnan(own_side) ? fmin(before, after) : own_side;
    if (!(d[i] >= 1.5 * fmax(before, after)))
        return d[i];
    /* At either end of the sheet, a whole hour beside quarters is likelier a change of step. */
    if (!is_inner && d[i] <= TC_HOUR && fmod(marks->marks[i].wall, d[i]) == 0 && d[i] > 2 * usual) {
        tc_files_warn(marks->warnings, tc_mark_place(marks, i + marks->are_ends),
                      "this row is taken to last %g h, where the others beside it last %g h", d[i] / TC_HOUR,
                      usual / TC_HOUR);
        return d[i];
    }
    return usual;
}

static int infer_lengths(tc_arena *scratch, tc_marks *marks, tc_time_options options) {
    steps all = find_steps(scratch, marks);
    for (int i = 0; i < all.count; i++)
        marks->marks[i + marks->are_ends].length = filled_part(marks, &all, i);
    int open = marks->are_ends ? 0 : all.count;
    int inward = marks->are_ends ? 1 : -1;
    tc_mark *mark = &marks->marks[open];
    mark->length = all.count > 0 ? mark[inward].length : TC_HOUR;
    bool is_irregular = all.count > 1 && fabs(mark->length / mark[2 * inward].length - 1) > 0.15;
    if (is_irregular && options.needs_lengths)
        tc_files_warn(
            marks->warnings, tc_mark_place(marks, open),
            "the steps are uneven, and no other row shows how long this one lasts; it is taken to last "
            "%g h, as its neighbour does",
            mark->length / TC_HOUR);
    return mark->row;
}

static void check_neighbours(const tc_marks *marks) {
    int gaps = 0;
    int first = 0;
    double missing = 0;
    for (int i = 0; i < marks->count; i++) {
        const tc_mark *mark = &marks->marks[i];
        if (mark->length <= 0)
            tc_reject(tc_mark_place(marks, i), "this period does not end after it starts");
        double gap = i == 0 ? 0 : mark->steady - mark[-1].steady - mark[marks->are_ends - 1].length;
        if (gap < -0.5)
            tc_reject(tc_mark_place(marks, i), "this period starts at %s, before that on line %ld has ended",
                      tc_timestamp(mark->wall).text, tc_mark_place(marks, i - 1).line);
        if (gap > 0.5 && gaps++ == 0) {
            first = i;
            missing = gap;
        }
    }
    if (gaps == 0)
        return;
    const tc_mark *before = &marks->marks[first - 1];
    tc_digits from = tc_timestamp(before->wall + (marks->are_ends ? 0 : before->length));
    const size_t date_letters = sizeof "2024-01-01";
    tc_files_warn(marks->warnings, tc_mark_place(marks, first),
                  "there is a gap of %g h from %.*s, between line %ld and this one%s; no period covers it",
                  missing / TC_HOUR, marks->has_dates ? 16 : 5,
                  from.text + (marks->has_dates ? 0 : date_letters), tc_mark_place(marks, first - 1).line,
                  gaps > 1 ? tc_format(marks->sheet->arena, ", the first of %d gaps", gaps) : "");
}

int tc_marks_measure(tc_arena *scratch, tc_marks *marks, tc_time_options options) {
    int guessed_row = isnan(marks->marks[0].length) ? infer_lengths(scratch, marks, options) : -1;
    check_neighbours(marks);
    return guessed_row;
}
