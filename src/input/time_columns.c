#include "input/time_columns.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NAME = 128, ROWS_SAMPLED = 600 };

/* A header in small letters, with a space around each word: "HourEnding (UTC)" is " hour ending utc ". */
typedef struct {
    char text[2 * LONGEST_NAME + 3];
} words;

static words words_of(const tc_sheet *sheet, int column) {
    const unsigned char *name = (const unsigned char *)(column < 0 ? "" : sheet->header.cells[column]);
    words found = {" "};
    int length = 1;
    for (int i = 0; name[i] && i < LONGEST_NAME; i++) {
        bool parts = !isalnum(name[i]) || (i > 0 && isupper(name[i]) && islower(name[i - 1]));
        if (parts && found.text[length - 1] != ' ')
            found.text[length++] = ' ';
        if (isalnum(name[i]))
            found.text[length++] = (char)tolower(name[i]);
    }
    if (found.text[length - 1] != ' ')
        found.text[length] = ' ';
    return found;
}

/* Whether the header holds one of the pieces, which bars separate. One that starts with = is the whole. */
static bool says(const tc_sheet *sheet, int column, const char *pieces) {
    words name = words_of(sheet, column);
    while (*pieces) {
        char piece[LONGEST_NAME] = "";
        size_t length = strcspn(pieces, "|");
        memcpy(piece, pieces, length);
        if (*piece == '=' ? tc_text_equal(name.text, piece + 1) : strstr(name.text, piece) != NULL)
            return true;
        pieces += length + (pieces[length] == '|');
    }
    return false;
}

static const char end_words[] = " end|ending |endtime|intervalend|periodend| he | to | until | stop | bis ";
static const char start_words[] = "start|begin| from | hb | von ";
static const char time_words[] =
    "time|date|datum|zeit|hour|period|interval|start|begin| from | von | he | mtu ";
static const char hour_words[] =
    " hour |hourend|hourbeg|= hours |= hr |= opr hr | hr end|= he |= hb |= stunde |= heure |= hora |= ora ";

bool tc_is_named_as_time(const tc_sheet *sheet, int column) {
    return says(
        sheet, column,
        "= time |timestamp| time stamp |datetime|= date | date time |= datum |= time utc |= utc time |"
        "= unix time |= epoch | delivery date |= yyyymmdd ");
}

bool tc_is_time_column(const tc_time_columns *columns, int column) {
    for (int role = 0; role < TC_TIME_ROLES; role++)
        if (columns->at[role] == column)
            return true;
    return false;
}

static bool read_cell(const tc_time_columns *columns, int row, int column, tc_date_order order,
                      tc_time_cell *time) {
    const tc_sheet *sheet = columns->sheet;
    const char *text = tc_sheet_cell(sheet, row, column);
    tc_time_style style = {order, columns->dash_parts_range, false};
    if (tc_read_time(text, style, time))
        return true;
    style.may_be_digits = true;
    /* Ten digits that could be either, such as 2024010100, are a date and an hour. */
    return tc_is_named_as_time(sheet, column) &&
           (tc_read_time(text, style, time) ||
            tc_read_time_count(tc_sheet_number_or_nan(sheet, row, column), time));
}

static bool read_in_any_order(const tc_time_columns *columns, int row, int column, tc_time_cell *time) {
    return row < columns->sheet->row_count && (read_cell(columns, row, column, TC_DAY_FIRST, time) ||
                                               read_cell(columns, row, column, TC_MONTH_FIRST, time));
}

static bool read_whole(const tc_time_columns *columns, int row, int column, int highest, int *whole) {
    double number = tc_sheet_number_or_nan(columns->sheet, row, column);
    bool valid = tc_in_range(number, (tc_range){0, highest, true, NULL});
    *whole = valid ? (int)number : 0;
    return valid;
}

static bool changes_at_once(const tc_sheet *sheet, int column) {
    char first[LONGEST_NAME];
    snprintf(first, sizeof first, "%s", tc_sheet_cell(sheet, 0, column));
    return sheet->row_count > 1 && strncmp(first, tc_sheet_cell(sheet, 1, column), sizeof first - 1) != 0;
}

/* The first free column with such a name and a whole number in its first row, or -1. */
static int find_numbered(const tc_time_columns *columns, const char *names, int highest) {
    int whole;
    for (int c = 0; c < columns->sheet->header.count; c++)
        if (!tc_is_time_column(columns, c) && says(columns->sheet, c, names) &&
            read_whole(columns, 0, c, highest, &whole))
            return c;
    return -1;
}

/* A column that changes from row to row comes first, then plain dates, and last such as the time of an
 * export. */
static void find_date(tc_time_columns *columns) {
    int best = 0;
    for (int c = 0; c < columns->sheet->header.count; c++) {
        tc_time_cell time;
        if (!read_in_any_order(columns, 0, c, &time) || isnan(time.stamp.date))
            continue;
        int rank = changes_at_once(columns->sheet, c) ? 3 : time.stamp.clock > 0 ? 1 : 2;
        if (rank > best) {
            best = rank;
            columns->at[TC_DATE_COLUMN] = c;
        }
    }
    if (best > 0)
        return;
    int parts[] = {find_numbered(columns, "= year ", 9999), find_numbered(columns, "= month ", 12),
                   find_numbered(columns, "= day ", 31)};
    if (parts[0] >= 0 && parts[1] >= 0 && parts[2] >= 0)
        memcpy(&columns->at[TC_DATE_COLUMN], parts, sizeof parts);
}

static bool dates_have_clocks(const tc_time_columns *columns) {
    tc_time_cell time;
    for (int row = 0; row < ROWS_SAMPLED && columns->at[TC_DATE_COLUMN] >= 0; row++)
        if (read_in_any_order(columns, row, columns->at[TC_DATE_COLUMN], &time) &&
            (time.stamp.clock > 0 || time.is_range))
            return true;
    return false;
}

static int find_clock(const tc_time_columns *columns) {
    const tc_sheet *sheet = columns->sheet;
    tc_time_cell time;
    for (int c = 0; c < sheet->header.count; c++) {
        if (!read_in_any_order(columns, 0, c, &time) || !isnan(time.stamp.date))
            continue;
        bool tells_time = changes_at_once(sheet, c) && (time.is_range || says(sheet, c, time_words));
        if (columns->at[TC_DATE_COLUMN] >= 0 || tells_time)
            return c;
    }
    return -1;
}

static int find_hour(const tc_time_columns *columns) {
    const tc_sheet *sheet = columns->sheet;
    tc_time_cell time;
    for (int c = 0; c < sheet->header.count; c++) {
        if (tc_is_time_column(columns, c) || !tc_read_hour(tc_sheet_cell(sheet, 0, c), &time))
            continue;
        /* "hours" may as well be how long each period lasts. */
        bool may_be_length =
            says(sheet, c, "= hours | per hour ") && !time.is_range &&
            (!changes_at_once(sheet, c) || changes_at_once(sheet, columns->at[TC_DATE_COLUMN]));
        if (says(sheet, c, hour_words) && !may_be_length)
            return c;
    }
    return -1;
}

/* The highest number shows how long a slot is. A day of 48 has 46 or 50 when the clocks change. */
static void find_slot(tc_time_columns *columns) {
    static const int per_hour[] = {1, 2, 4, 6, 12};
    bool within_hour = columns->at[TC_HOUR_COLUMN] >= 0;
    int column = find_numbered(columns, " interval |= period |settlement period|trading period|quarter", 300);
    int highest = 0;
    for (int row = 0, slot; column >= 0 && row < columns->sheet->row_count; row++) {
        if (!read_whole(columns, row, column, 300, &slot) || slot == 0)
            return;
        highest = slot > highest ? slot : highest;
    }
    for (int n = within_hour; n < TC_COUNT(per_hour); n++) {
        int hours = highest % per_hour[n] == 0 ? highest / per_hour[n] : 0;
        if (within_hour ? hours == 1 : hours >= 23 && hours <= 25) {
            columns->at[TC_SLOT_COLUMN] = column;
            columns->slot_seconds = TC_HOUR / per_hour[n];
        }
    }
}

static void find_time_of_day(tc_time_columns *columns) {
    int *at = columns->at;
    at[TC_CLOCK_COLUMN] = find_clock(columns);
    if (at[TC_CLOCK_COLUMN] >= 0 || at[TC_DATE_COLUMN] < 0)
        return;
    at[TC_HOUR_COLUMN] = find_hour(columns);
    if (at[TC_HOUR_COLUMN] >= 0)
        at[TC_MINUTE_COLUMN] = find_numbered(columns, "= minute |= min ", 60);
    /* Rows that the date and the hour already tell apart have no slots. */
    int finest = at[TC_HOUR_COLUMN] >= 0 ? at[TC_HOUR_COLUMN]
                                         : at[at[TC_DAY_COLUMN] >= 0 ? TC_DAY_COLUMN : TC_DATE_COLUMN];
    if (at[TC_MINUTE_COLUMN] < 0 && !changes_at_once(columns->sheet, finest))
        find_slot(columns);
}

static double clock_difference(tc_stamp from, tc_stamp to) {
    return fmod(to.clock - from.clock + TC_DAY, TC_DAY);
}

/* Offsets stay the same from row to row, and the ends of ranges move on. */
static bool has_bare_dashes(tc_time_columns columns, int column) {
    tc_time_cell first;
    tc_time_cell second;
    columns.dash_parts_range = true;
    if (!read_in_any_order(&columns, 0, column, &first) || !first.is_range)
        return false;
    if (!changes_at_once(columns.sheet, column))
        return isnan(first.stamp.date) || clock_difference(first.stamp, first.end) <= TC_HOUR;
    return read_in_any_order(&columns, 1, column, &second) && second.is_range &&
           (clock_difference(first.end, second.end) == clock_difference(first.stamp, second.stamp) ||
            (clock_difference(first.end, second.stamp) == 0 && second.end.clock != first.end.clock));
}

/* A sheet may give its times in two zones, so the end must be in the zone of the start. */
static int find_end(const tc_time_columns *columns, int start) {
    const tc_sheet *sheet = columns->sheet;
    tc_time_cell time;
    for (int c = 0; c < sheet->header.count; c++)
        if (!tc_is_time_column(columns, c) && says(sheet, c, end_words) &&
            says(sheet, c, " utc | gmt ") == says(sheet, start, " utc | gmt ") &&
            read_in_any_order(columns, 0, c, &time) && !time.is_range &&
            changes_at_once(sheet, c) == changes_at_once(sheet, start))
            return c;
    return -1;
}

static void read_names(tc_time_columns *columns, int finest) {
    const tc_sheet *sheet = columns->sheet;
    columns->says_start = says(sheet, finest, start_words);
    columns->says_end = !columns->says_start && says(sheet, finest, end_words);
    columns->says_hour = says(sheet, finest, hour_words);
    for (int i = 0; i < 2; i++) {
        int column = i ? finest : columns->at[TC_DATE_COLUMN];
        /* "UTC+1" and "GMT/BST" are other zones. */
        columns->says_utc |= says(sheet, column, " utc | gmt ") && !says(sheet, column, " bst ") &&
                             !strpbrk(sheet->header.cells[column], "+123456789");
        columns->says_central_europe |= says(sheet, column, " cest ");
    }
}

bool tc_find_time_columns(tc_sheet *sheet, tc_time_columns *columns) {
    *columns = (tc_time_columns){.sheet = sheet};
    int *at = columns->at;
    for (int role = 0; role < TC_TIME_ROLES; role++)
        at[role] = -1;
    find_date(columns);
    if (!dates_have_clocks(columns))
        find_time_of_day(columns);
    int finest = at[TC_CLOCK_COLUMN] >= 0  ? at[TC_CLOCK_COLUMN]
                 : at[TC_HOUR_COLUMN] >= 0 ? at[TC_HOUR_COLUMN]
                                           : at[TC_DATE_COLUMN];
    if (finest < 0)
        return false;
    columns->dash_parts_range = has_bare_dashes(*columns, finest);
    read_names(columns, finest);
    if (!columns->says_end && at[TC_HOUR_COLUMN] < 0 && at[TC_SLOT_COLUMN] < 0)
        at[TC_END_COLUMN] = find_end(columns, finest);
    for (int c = 0; c < sheet->header.count && at[TC_FLAG_COLUMN] < 0; c++)
        if (!tc_is_time_column(columns, c) && says(sheet, c, " dst|repeat"))
            at[TC_FLAG_COLUMN] = c;
    for (int role = 0; role < TC_TIME_ROLES; role++)
        if (at[role] >= 0)
            sheet->in_use[at[role]] = true;
    return true;
}

static bool read_date(const tc_time_columns *columns, int row, tc_date_order order, tc_time_cell *time) {
    const int *at = columns->at;
    *time = (tc_time_cell){.stamp = {NAN, NAN, NAN, false}};
    if (at[TC_MONTH_COLUMN] < 0)
        return at[TC_DATE_COLUMN] < 0 ||
               (read_cell(columns, row, at[TC_DATE_COLUMN], order, time) && !isnan(time->stamp.date));
    int parts[3];
    for (int p = 0; p < 3; p++)
        if (!read_whole(columns, row, at[TC_DATE_COLUMN + p], 9999, &parts[p]))
            return false;
    return tc_date_seconds(parts[0], parts[1], parts[2], &time->stamp.date);
}

int tc_read_row_time(const tc_time_columns *columns, int row, tc_date_order order, tc_time_cell *time) {
    const int *at = columns->at;
    if (!read_date(columns, row, order, time))
        return at[TC_DATE_COLUMN];
    tc_stamp day = time->stamp;
    if (at[TC_CLOCK_COLUMN] >= 0 && !read_cell(columns, row, at[TC_CLOCK_COLUMN], order, time))
        return at[TC_CLOCK_COLUMN];
    if (at[TC_HOUR_COLUMN] >= 0 &&
        !tc_read_hour(tc_sheet_cell(columns->sheet, row, at[TC_HOUR_COLUMN]), time))
        return at[TC_HOUR_COLUMN];
    time->stamp.date = day.date;
    if (isnan(time->stamp.offset))
        time->stamp.offset = columns->says_utc ? 0 : day.offset;
    int minute = 0;
    if (at[TC_MINUTE_COLUMN] >= 0 && !read_whole(columns, row, at[TC_MINUTE_COLUMN], 60, &minute))
        return at[TC_MINUTE_COLUMN];
    time->stamp.clock += 60 * minute;
    if (at[TC_END_COLUMN] >= 0) {
        tc_time_cell end;
        if (!read_cell(columns, row, at[TC_END_COLUMN], order, &end))
            return at[TC_END_COLUMN];
        time->end = end.stamp;
        time->is_range = true;
    }
    if (at[TC_FLAG_COLUMN] >= 0) {
        const char *flag = tc_sheet_cell(columns->sheet, row, at[TC_FLAG_COLUMN]);
        time->stamp.is_flagged |= *flag && strchr("YyTt1*Xx", *flag);
    }
    return -1;
}
