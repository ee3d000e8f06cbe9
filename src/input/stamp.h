/* Dates, times of day and ranges of them, as one cell spells them. */
#ifndef TC_INPUT_STAMP_H
#define TC_INPUT_STAMP_H

#include <stdbool.h>

#define TC_HOUR 3600.0
#define TC_DAY 86400.0

typedef enum { TC_DATES_UNKNOWN, TC_DAY_FIRST, TC_MONTH_FIRST } tc_date_order;

/* What a cell does not show by itself. */
typedef struct {
    tc_date_order order;
    bool dash_parts_range; /* 00:00-01:00 is an hour, and not a time with an offset. */
    bool may_be_digits;    /* 20240301 is a date. */
} tc_time_style;

/* In seconds, and NaN where the cell does not say. */
typedef struct {
    double date;     /* Of its midnight, since 1970. */
    double clock;    /* Since that midnight. */
    double offset;   /* Ahead of UTC. */
    bool is_flagged; /* As the second run of the hour that the clocks repeat. */
} tc_stamp;

typedef struct {
    tc_stamp stamp, end;
    bool is_range; /* Only then is there an end. */
} tc_time_cell;

/* Each returns false if the cell is something else. */
bool tc_read_time(const char *text, tc_time_style style, tc_time_cell *cell);

/* The number of an hour: 7, HE07, 2* or 07 - 08. */
bool tc_read_hour(const char *text, tc_time_cell *cell);

/* Seconds or milliseconds since 1970, or a spreadsheet's days since 1899-12-30, from 1990 to 2100. */
bool tc_read_time_count(double count, tc_time_cell *cell);

bool tc_date_seconds(int year, int month, int day, double *seconds);

#endif
