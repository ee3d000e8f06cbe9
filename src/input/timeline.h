/* When each row of a sheet starts, and how long it lasts. */
#ifndef TC_INPUT_TIMELINE_H
#define TC_INPUT_TIMELINE_H

#include "input/stamp.h"
#include "input/table.h"

typedef struct {
    tc_date_order order;
    bool needs_lengths; /* The study gives none, so times that cannot be read are an error. */
    bool needs_dates;   /* The sheet is to be aligned with another. */
} tc_time_options;

/* In seconds since 1970. */
typedef struct {
    double start, end; /* On a clock that never changes. The end is NaN if the sheet does not show it. */
    double wall;       /* The start on the local clock. */
    int row;
} tc_interval;

typedef struct {
    tc_sheet *sheet;
    int count;
    tc_interval *intervals; /* In the order of the rows; or of time, with `needs_dates`. */
    bool has_dates;
    bool has_offsets; /* In the sheet itself. */
    bool is_utc;      /* The clock that never changes is UTC. */
    int guessed_row;  /* The last has no next row to show its length. -1 if every row shows its own. */
} tc_timeline;

/* NULL if the sheet tells no time. */
tc_timeline *tc_timeline_read(tc_arena *arena, tc_sheet *sheet, tc_time_options options, tc_files *warnings);

/* A table with the times of its rows. */
typedef struct {
    tc_table *table;
    const double *times; /* Their starts in seconds since 1970, in UTC if they have offsets; or NULL. */
    const double *hours; /* Their lengths, or NULL. */
    int guessed_row;
} tc_profile;

/* In profile.c. Several sheets are aligned by time. The first gives the span, and a row starts wherever one
 * of any sheet does. */
tc_profile tc_profile_read(tc_arena *arena, tc_sheet *const *sheets, int count, tc_time_options options,
                           tc_files *warnings);

/* In first_rules.c: as the first release read it, with every row a period and no lengths. */
tc_profile tc_profile_by_first_rules(tc_arena *arena, tc_sheet *sheet, tc_date_order order);

#endif
