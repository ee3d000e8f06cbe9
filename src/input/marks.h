/* The steps from a sheet's time columns to its timeline. A mark is the time that a row states. */
#ifndef TC_INPUT_MARKS_H
#define TC_INPUT_MARKS_H

#include "input/time_columns.h"
#include "input/timeline.h"

/* In seconds. */
typedef struct {
    double wall;   /* Since 1970, as the local clock shows it. */
    double steady; /* On a clock that never changes: UTC, or the local one as it runs in the earliest row. */
    double length; /* NaN until it is known. */
    int row;
    bool is_flagged;
} tc_mark;

typedef struct {
    tc_sheet *sheet;
    tc_time_columns columns;
    tc_files *warnings;
    int count;
    tc_mark *marks;
    bool are_ends; /* Of their periods; otherwise they are the starts. */
    bool has_dates, has_clocks, has_offsets;
    bool is_ambiguous; /* The day or the month may come first. */
} tc_marks;

/* marks.c. Reads the rows in their order. Returns false, with a warning, if some time cannot be read. */
bool tc_marks_read(tc_arena *arena, tc_marks *marks, tc_time_options options);
void tc_marks_sort(tc_marks *marks); /* By the steady clock. */

static inline tc_place tc_mark_place(const tc_marks *marks, int index) {
    return tc_sheet_place(marks->sheet, marks->marks[index].row);
}

/* clock_changes.c */
bool tc_clocks_may_advance(double wall); /* On that day, in some large market. */
bool tc_clocks_may_go_back(double wall);
double tc_central_european_offset(double wall);

/* With the marks in the order of the rows: removes the empty rows of an hour that the clocks skip. */
void tc_drop_skipped_hours(tc_marks *marks);

/* With sorted marks that have no offsets: sets their steady times, and sorts them again. */
void tc_follow_clock_changes(tc_marks *marks);

/* steps.c. With sorted marks: gives each a length, and names the gaps. Returns the row whose length is a
 * guess, or -1. */
int tc_marks_measure(tc_arena *scratch, tc_marks *marks, tc_time_options options);

#endif
