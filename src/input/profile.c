/* Makes one table of periods from one sheet, or from several that are aligned by time. */
#include "input/timeline.h"

static tc_profile read_alone(tc_arena *arena, tc_sheet *sheet, const tc_timeline *timeline) {
    if (!timeline)
        return (tc_profile){tc_table_of_sheet(arena, sheet), NULL, NULL, -1};
    int *rows = TC_NEW(arena, int, timeline->count);
    double *times = TC_NEW(arena, double, timeline->count);
    double *hours = TC_NEW(arena, double, timeline->count);
    int guessed_row = -1;
    for (int i = 0; i < timeline->count; i++) {
        tc_interval interval = timeline->intervals[i];
        rows[i] = interval.row;
        times[i] = timeline->has_offsets ? interval.start : interval.wall;
        hours[i] = (interval.end - interval.start) / TC_HOUR;
        guessed_row = interval.row == timeline->guessed_row ? i : guessed_row;
    }
    return (tc_profile){tc_table_create(arena, &(tc_table_part){sheet, rows}, 1, timeline->count),
                        timeline->has_dates ? times : NULL, isnan(hours[0]) ? NULL : hours, guessed_row};
}

static const tc_interval *last_of(const tc_timeline *timeline) {
    return &timeline->intervals[timeline->count - 1];
}

/* How far a sheet's local clock is ahead of its steady one at a local time. */
static double lead_at(const tc_timeline *timeline, double wall) {
    int low = 0;
    for (int high = timeline->count; high - low > 1;) {
        int middle = (low + high) / 2;
        *(timeline->intervals[middle].wall <= wall ? &low : &high) = middle;
    }
    return timeline->intervals[low].wall - timeline->intervals[low].start;
}

static double first_step(const tc_timeline *timeline) {
    return timeline->intervals->end - timeline->intervals->start;
}

/* Puts local times on the steady clock of another sheet. Steps of more than an hour cannot show a change of
 * the clocks, so they follow the other's. */
static void adopt_clock(tc_timeline *local, const tc_timeline *other) {
    double meeting = fmax(local->intervals->wall, other->intervals->wall);
    double shift = lead_at(local, meeting) - lead_at(other, meeting);
    bool is_coarse = first_step(local) > TC_HOUR;
    for (int i = 0; i < local->count; i++) {
        tc_interval *interval = &local->intervals[i];
        double wall_end = interval->wall + interval->end - interval->start;
        interval->start =
            is_coarse ? interval->wall - lead_at(other, interval->wall) : interval->start + shift;
        interval->end = is_coarse ? wall_end - lead_at(other, wall_end) : interval->end + shift;
    }
}

static void check_zone(const tc_timeline *local, const tc_timeline *zoned, tc_files *warnings) {
    tc_place place = tc_sheet_place(local->sheet, 0);
    bool is_plain_utc = true;
    for (int i = 0; i < zoned->count; i++)
        is_plain_utc &= zoned->intervals[i].wall == zoned->intervals[i].start;
    if (is_plain_utc)
        tc_reject(
            place,
            "these times have no offset, and those of %s are in UTC, so they cannot be aligned; add the "
            "offsets, or \"UTC\" or \"CET/CEST\" to the column's name",
            zoned->sheet->path);
    if (zoned->has_offsets)
        tc_files_warn(warnings, place, "these times have no offset, and are taken for the local time of %s",
                      zoned->sheet->path);
}

/* The common clock is that of a sheet that knows its zone, or else of the finest. */
static void share_clock(tc_timeline **timelines, int count, tc_files *warnings) {
    const tc_timeline *lead = timelines[0];
    for (int s = 1; s < count; s++)
        if (timelines[s]->is_utc != lead->is_utc ? timelines[s]->is_utc
                                                 : first_step(timelines[s]) < first_step(lead))
            lead = timelines[s];
    for (int s = 0; s < count; s++) {
        if (timelines[s] == lead || timelines[s]->is_utc)
            continue;
        if (lead->is_utc)
            check_zone(timelines[s], lead, warnings);
        adopt_clock(timelines[s], lead);
    }
}

typedef struct {
    tc_timeline **timelines;
    int count;
    int *next; /* Per sheet, the first interval that has not ended. */
    tc_files *warnings;
} walk;

/* The interval of sheet s that holds the time `now`, which lies in the interval `first` of the first. */
static const tc_interval *covering(const walk *at, int s, double now, const tc_interval *first) {
    const tc_timeline *timeline = at->timelines[s];
    while (at->next[s] + 1 < timeline->count && timeline->intervals[at->next[s]].end <= now)
        at->next[s]++;
    const tc_interval *found = &timeline->intervals[at->next[s]];
    double wall = first->wall + now - first->start;
    if (found->start > now || found->end <= now)
        tc_reject(
            tc_sheet_place(at->timelines[0]->sheet, first->row),
            "%s does not cover %.16s: %s %.16s, on line %ld; each file must cover the times of the first",
            timeline->sheet->path, tc_timestamp(wall).text,
            found->start <= now ? "it ends at"
            : at->next[s] == 0  ? "it starts at"
                                : "it has a gap until",
            tc_timestamp(found->start <= now ? found->wall + found->end - found->start : found->wall).text,
            tc_sheet_place(timeline->sheet, found->row).line);
    /* One sheet may keep standard time all year. */
    bool are_local = !timeline->has_offsets && !at->timelines[0]->has_offsets;
    if (are_local && found->start == first->start && fabs(found->wall - first->wall) == TC_HOUR &&
        !(timeline->is_utc && at->timelines[0]->is_utc))
        tc_files_warn(
            at->warnings, (tc_place){timeline->sheet->path, 0},
            "only one of this file and %s changes its clocks; they are aligned by the time that has passed",
            at->timelines[0]->sheet->path);
    return found;
}

static void warn_of_surplus(const walk *at, int s, const int *rows, int row_count) {
    const tc_timeline *timeline = at->timelines[s];
    int used = 0;
    for (int i = 0; i < row_count; i++)
        used += i == 0 || rows[i] != rows[i - 1];
    if (used < timeline->count)
        tc_files_warn(
            at->warnings, (tc_place){timeline->sheet->path, 0},
            "%d of its %d rows are not used, since %s does not cover them: that runs from %.16s to %.16s",
            timeline->count - used, timeline->count, at->timelines[0]->sheet->path,
            tc_timestamp(at->timelines[0]->intervals->wall).text,
            tc_timestamp(last_of(at->timelines[0])->wall + last_of(at->timelines[0])->end -
                         last_of(at->timelines[0])->start)
                .text);
}

static tc_profile align(tc_arena *arena, const walk *at) {
    size_t most_rows = 0;
    bool shows_utc = false;
    for (int s = 0; s < at->count; s++) {
        most_rows += 2 * (size_t)at->timelines[s]->count;
        shows_utc |= at->timelines[s]->has_offsets;
    }
    double *times = TC_NEW(arena, double, most_rows);
    double *hours = TC_NEW(arena, double, most_rows);
    int *rows = TC_NEW(arena, int, most_rows *(size_t)at->count);
    int count = 0;
    for (int i = 0; i < at->timelines[0]->count; i++) {
        const tc_interval *first = &at->timelines[0]->intervals[i];
        for (double now = first->start; now < first->end; count++) {
            double end = first->end;
            const tc_interval *latest = first;
            rows[count] = first->row;
            for (int s = 1; s < at->count; s++) {
                const tc_interval *other = covering(at, s, now, first);
                rows[most_rows * (size_t)s + (size_t)count] = other->row;
                end = fmin(end, other->end);
                latest = other->start > latest->start ? other : latest;
            }
            times[count] = shows_utc ? now : latest->wall;
            hours[count] = (end - now) / TC_HOUR;
            now = end;
        }
    }
    if (count == 0)
        tc_reject(tc_sheet_place(at->timelines[0]->sheet, 0),
                  "its periods lie in the hour that the clocks skip");
    tc_table_part *parts = TC_NEW(arena, tc_table_part, at->count);
    for (int s = 0; s < at->count; s++) {
        parts[s] = (tc_table_part){at->timelines[s]->sheet, rows + most_rows * (size_t)s};
        if (s > 0)
            warn_of_surplus(at, s, parts[s].rows, count);
    }
    return (tc_profile){tc_table_create(arena, parts, at->count, count), times, hours, -1};
}

tc_profile tc_profile_read(tc_arena *arena, tc_sheet *const *sheets, int count, tc_time_options options,
                           tc_files *warnings) {
    tc_arena *scratch = tc_arena_create(arena);
    tc_timeline **timelines = TC_NEW(scratch, tc_timeline *, count);
    options.needs_dates = count > 1;
    for (int s = 0; s < count; s++) {
        timelines[s] = tc_timeline_read(scratch, sheets[s], options, warnings);
        if (options.needs_dates && !(timelines[s] && timelines[s]->has_dates))
            tc_reject(
                tc_sheet_place(sheets[s], -1),
                "there is no column of timestamps with dates, by which to align this file with the others");
    }
    tc_profile profile;
    if (count == 1) {
        profile = read_alone(arena, sheets[0], timelines[0]);
    } else {
        share_clock(timelines, count, warnings);
        profile = align(arena, &(walk){timelines, count, TC_NEW(scratch, int, count), warnings});
    }
    tc_arena_destroy(scratch);
    return profile;
}
