/* Finds a table's timestamps: one column, or a date column and a time-of-day column. */
#include "input/table.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum { DAY_SECONDS = 86400 };

static const char *const time_headers[] = {"time", "timestamp", "datetime", "date", "date_time"};

static bool read_digits(const char **text, int most, int *number) {
    int count = 0;
    for (*number = 0; isdigit((unsigned char)**text) && count < most; count++)
        *number = 10 * *number + *(*text)++ - '0';
    return count > 0;
}

static bool read_month_name(const char **text, int *month) {
    static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";
    for (*month = 1; *month <= 12; ++*month) {
        if (strncasecmp(*text, names + 3 * (size_t)(*month - 1), 3) == 0) {
            while (isalpha((unsigned char)**text))
                ++*text;
            return true;
        }
    }
    return false;
}

static bool to_seconds(int year, int month, int day, double *seconds) {
    struct tm date = {
        .tm_year = (year < 100 ? year + 2000 : year) - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = (double)timegm(&date);
    return date.tm_mon == month - 1 && date.tm_mday == day; /* timegm moves a date that does not exist. */
}

/* `order` settles only what the spelling does not: 2024-03-01, 1 Mar 2024 and 01.03.2024 need none. */
static bool read_date(const char **text, tc_date_order order, double *seconds) {
    int parts[3];
    int named_part = -1;
    bool year_first = false;
    char mark = 0;
    for (int p = 0; p < 3; p++) {
        const char *start = *text;
        if (read_month_name(text, &parts[p]))
            named_part = p;
        else if (!read_digits(text, 4, &parts[p]))
            return false;
        year_first |= p == 0 && named_part < 0 && *text - start == 4;
        bool beside_name = named_part >= 0 || (**text && isalpha((unsigned char)(*text)[1]));
        size_t gap = p < 2 ? strspn(*text, beside_name ? "-/., " : "-/.") : 0;
        if (p < 2 && gap == 0)
            return false;
        mark = (char)(p == 0 ? **text : mark);
        *text += gap;
    }
    if (year_first)
        return to_seconds(parts[0], parts[1], parts[2], seconds);
    bool month_first = named_part == 0 || (named_part < 0 && mark != '.' && order == TC_MONTH_FIRST);
    return to_seconds(parts[2], parts[!month_first], parts[month_first], seconds);
}

static bool read_offset(const char *text, double *seconds) {
    if (strncasecmp(text, "utc", 3) == 0 || strncasecmp(text, "gmt", 3) == 0)
        text += 3;
    if (!*text || strcasecmp(text, "z") == 0)
        return true;
    int sign = *text == '-' ? -1 : *text == '+';
    int hours;
    int minutes = 0;
    text++;
    if (!sign || !read_digits(&text, 2, &hours))
        return false;
    text += *text == ':';
    read_digits(&text, 2, &minutes);
    *seconds -= sign * (3600 * hours + 60 * minutes);
    return !*text;
}

static const char *read_half_of_day(const char *text, int *hour) {
    if (strncasecmp(text, "am", 2) != 0 && strncasecmp(text, "pm", 2) != 0)
        return text;
    *hour = *hour % 12 + (tolower((unsigned char)*text) == 'p' ? 12 : 0);
    return text + 2 + strspn(text + 2, " ");
}

static bool read_time_of_day(const char *text, double *seconds) {
    int hour;
    int minute;
    int second = 0;
    if (!read_digits(&text, 2, &hour) || *text++ != ':' || !read_digits(&text, 2, &minute))
        return false;
    if (*text == ':') {
        text++;
        read_digits(&text, 2, &second);
    }
    *seconds = 60 * minute + second;
    double weight = 0.1;
    for (text += *text == '.' || *text == ','; isdigit((unsigned char)*text); text++) {
        *seconds += weight * (*text - '0');
        weight /= 10;
    }
    text = read_half_of_day(text + strspn(text, " "), &hour);
    *seconds += 3600 * hour;
    return hour <= 24 && minute < 60 && second <= 60 && read_offset(text, seconds);
}

static bool read_timestamp(const char *text, tc_date_order order, double *seconds) {
    double time_of_day = 0;
    if (!read_date(&text, order, seconds))
        return false;
    text += strspn(text, "T ,");
    bool valid = !*text || read_time_of_day(text, &time_of_day);
    *seconds += time_of_day;
    return valid;
}

/* Seconds or milliseconds since 1970, or a spreadsheet's days since 1899-12-30, from 1990 to 2100. */
static bool read_count(const char *text, double *seconds) {
    double count;
    if (!tc_parse_number(text, &count))
        return false;
    *seconds = count < 1e5 ? rint((count - 25569) * DAY_SECONDS) : count > 1e11 ? count / 1000 : count;
    return *seconds > 6.3e8 && *seconds < 4.1e9;
}

static bool is_named_as_time(const tc_table *table, int column) {
    for (int h = 0; h < TC_COUNT(time_headers); h++)
        if (strcasecmp(table->header.cells[column], time_headers[h]) == 0)
            return true;
    return false;
}

/* Returns the first row that cannot be read, or the number of rows. */
static int read_column(const tc_table *table, int column, tc_date_order order, double *times) {
    bool may_be_counts = is_named_as_time(table, column);
    int row = 0;
    for (; row < table->row_count; row++) {
        const char *cell = tc_table_cell(table, row, column);
        if (!read_timestamp(cell, order, &times[row]) && !(may_be_counts && read_count(cell, &times[row])))
            break;
    }
    return row;
}

static void add_time_of_day_column(const tc_table *table, double *times) {
    for (int row = 0; row < table->row_count; row++)
        if (fmod(times[row], DAY_SECONDS) != 0)
            return;
    for (int column = 0; column < table->header.count; column++) {
        double seconds;
        int row = 0;
        while (row < table->row_count && read_time_of_day(tc_table_cell(table, row, column), &seconds))
            row++;
        if (row < table->row_count)
            continue;
        for (row = 0; row < table->row_count; row++)
            if (read_time_of_day(tc_table_cell(table, row, column), &seconds))
                times[row] += seconds;
        return;
    }
}

static const double *read_times(const tc_table *table, int column, tc_date_order order, tc_files *warnings) {
    size_t rows = (size_t)table->row_count;
    double *day_first = TC_NEW(table->arena, double, rows);
    double *month_first = TC_NEW(table->arena, double, rows);
    int read_day_first =
        read_column(table, column, order == TC_MONTH_FIRST ? order : TC_DAY_FIRST, day_first);
    int read_month_first =
        read_column(table, column, order == TC_DAY_FIRST ? order : TC_MONTH_FIRST, month_first);
    int read = read_day_first > read_month_first ? read_day_first : read_month_first;
    if (read < table->row_count) {
        tc_files_warn(warnings, tc_table_place(table, read),
                      "\"%.40s\" is no timestamp, so the results get no time axis",
                      tc_table_cell(table, read, column));
        return NULL;
    }
    if (read_day_first == read_month_first && memcmp(day_first, month_first, rows * sizeof(double)) != 0) {
        tc_files_warn(
            warnings, tc_table_place(table, 0),
            "\"%.40s\" is ambiguous: the day or the month may come first, so the results get no time "
            "axis; set date_order to day_first or month_first",
            tc_table_cell(table, 0, column));
        return NULL;
    }
    double *times = read_day_first == read ? day_first : month_first;
    add_time_of_day_column(table, times);
    for (int row = 1; row < table->row_count; row++) {
        if (times[row] <= times[row - 1]) {
            tc_files_warn(warnings, tc_table_place(table, row),
                          "this time is not later than the one before; periods keep the order of the rows");
            break;
        }
    }
    return times;
}

const double *tc_table_times(const tc_table *table, tc_date_order order, tc_files *warnings) {
    for (int column = 0; column < table->header.count; column++) {
        const char *first = tc_table_cell(table, 0, column);
        double seconds;
        if (read_timestamp(first, TC_DAY_FIRST, &seconds) ||
            read_timestamp(first, TC_MONTH_FIRST, &seconds) ||
            (is_named_as_time(table, column) && read_count(first, &seconds)))
            return read_times(table, column, order, warnings);
    }
    return NULL;
}
