/* Which columns of a sheet tell the time, and what they say in each row. */
#ifndef TC_INPUT_TIME_COLUMNS_H
#define TC_INPUT_TIME_COLUMNS_H

#include "input/sheet.h"
#include "input/stamp.h"

typedef enum {
    TC_DATE_COLUMN,  /* A date, perhaps with a time or as a range; or the year. */
    TC_MONTH_COLUMN, /* With the next, beside a year. */
    TC_DAY_COLUMN,
    TC_CLOCK_COLUMN, /* A time of day, or a range of them. */
    TC_HOUR_COLUMN,  /* The number of the hour. */
    TC_MINUTE_COLUMN,
    TC_SLOT_COLUMN, /* The number of the period within its hour, or else within its day. */
    TC_END_COLUMN,  /* When the period ends, where another says when it starts. */
    TC_FLAG_COLUMN, /* Tells the two runs of a repeated hour apart. */
    TC_TIME_ROLES
} tc_time_role;

typedef struct {
    const tc_sheet *sheet;
    int at[TC_TIME_ROLES]; /* -1 where there is none. */
    bool dash_parts_range;
    double slot_seconds;
    bool says_end, says_start, says_hour; /* What the header says of the times. */
    bool says_utc, says_central_europe;
} tc_time_columns;

/* Marks them as in use. Returns false if the sheet tells no time. */
bool tc_find_time_columns(tc_sheet *sheet, tc_time_columns *columns);

bool tc_is_time_column(const tc_time_columns *columns, int column);
bool tc_is_named_as_time(const tc_sheet *sheet, int column);

/* Returns -1, or the column that cannot be read. */
int tc_read_row_time(const tc_time_columns *columns, int row, tc_date_order order, tc_time_cell *time);

#endif
