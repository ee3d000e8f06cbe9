#include "input/stamp.h"

#include "base/text.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define DIGITS "0123456789"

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

bool tc_date_seconds(int year, int month, int day, double *seconds) {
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
        return tc_date_seconds(parts[0], parts[1], parts[2], seconds);
    bool month_first = named_part == 0 || (named_part < 0 && mark != '.' && order == TC_MONTH_FIRST);
    return tc_date_seconds(parts[2], parts[!month_first], parts[month_first], seconds);
}

/* 20240301 */
static bool read_compact_date(const char **text, double *seconds) {
    int parts[3];
    return strspn(*text, DIGITS) >= 8 && read_digits(text, 4, &parts[0]) && read_digits(text, 2, &parts[1]) &&
           read_digits(text, 2, &parts[2]) && parts[0] >= 1900 && parts[0] <= 2100 &&
           tc_date_seconds(parts[0], parts[1], parts[2], seconds);
}

static bool accept(const char **text, const char *word) {
    bool found = strncasecmp(*text, word, strlen(word)) == 0;
    *text += found ? strlen(word) : 0;
    return found;
}

static void skip_spaces(const char **text) {
    while (accept(text, " ") || accept(text, "\u00a0") || accept(text, "\u202f")) {
    }
}

static void skip_weekday(const char **text) {
    static const char *const days[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    for (int d = 0; d < TC_COUNT(days); d++) {
        if (accept(text, days[d])) {
            while (isalpha((unsigned char)**text))
                ++*text;
            *text += strspn(*text, "., ");
            return;
        }
    }
}

static double read_fraction(const char **text) {
    double fraction = 0;
    double weight = 0.1;
    if (**text == '.' || **text == ',') {
        for (++*text; isdigit((unsigned char)**text); ++*text) {
            fraction += weight * (**text - '0');
            weight /= 10;
        }
    }
    return fraction;
}

/* 13:30, 13:30:00.0, 1:30 PM or 1 PM; where it is `compact`, also 1330 and 13. */
static bool read_clock(const char **text, bool compact, tc_stamp *stamp) {
    int hour;
    int minute = 0;
    int second = 0;
    if (!read_digits(text, compact ? 2 : 4, &hour))
        return false;
    if (**text && strchr("AB", **text) && (*text)[1] == ':') { /* The two hours 2A and 2B of the autumn. */
        stamp->is_flagged = **text == 'B';
        ++*text;
    }
    bool has_minutes = (accept(text, ":") || compact) && read_digits(text, 2, &minute);
    if (has_minutes && (accept(text, ":") || compact))
        read_digits(text, 2, &second);
    double fraction = has_minutes ? read_fraction(text) : 0;
    const char *after = *text;
    skip_spaces(&after);
    bool afternoon = accept(&after, "pm") || accept(&after, "p.m.");
    bool has_half = afternoon || accept(&after, "am") || accept(&after, "a.m.");
    if (has_half) {
        hour = hour % 12 + (afternoon ? 12 : 0);
        *text = after;
    }
    stamp->clock = TC_HOUR * hour + 60 * minute + second + fraction;
    return (has_minutes || has_half || compact) && minute < 60 && second <= 60 &&
           (hour <= 24 || isnan(stamp->date));
}

static void read_offset(const char **text, tc_time_style style, tc_stamp *stamp) {
    const char *next = *text;
    skip_spaces(&next);
    if (accept(&next, "utc") || accept(&next, "gmt") || accept(&next, "z")) {
        stamp->offset = 0;
        *text = next;
    }
    int sign = accept(&next, "+");
    if (!sign && !style.dash_parts_range && accept(&next, "-"))
        sign = -1;
    int hours;
    int minutes = 0;
    if (!sign || !read_digits(&next, 2, &hours))
        return;
    accept(&next, ":");
    read_digits(&next, 2, &minutes);
    if (strchr(" /[(", *next)) { /* Or the end of the text. */
        stamp->offset = sign * (TC_HOUR * hours + 60 * minutes);
        *text = next;
    }
}

/* A zone's name, such as CEST or [Europe/Oslo], is passed over, since one name may stand for
 * several zones. */
static void read_remark(const char **text, tc_stamp *stamp) {
    const char *next = *text;
    skip_spaces(&next);
    size_t capitals = strspn(next, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (*next == '(' || *next == '[') {
        next += strcspn(next, ")]");
        *text = next + (*next != '\0');
    } else if (*next == '*' || (capitals == 1 && strchr("ABX", *next))) {
        stamp->is_flagged = *next != 'A';
        *text = next + 1;
    } else if (capitals >= 3 && capitals <= 4) {
        *text = next + capitals;
    } else if (accept(&next, "uhr")) {
        *text = next;
    }
}

static bool read_stamp(const char **text, tc_time_style style, tc_stamp *stamp) {
    *stamp = (tc_stamp){NAN, NAN, NAN, false};
    const char *next = *text;
    skip_weekday(&next);
    const char *start = next;
    bool compact = style.may_be_digits && read_compact_date(&next, &stamp->date);
    if (!compact) {
        next = start;
        if (!read_date(&next, style.order, &stamp->date)) {
            stamp->date = NAN;
            next = start;
        }
    }
    bool has_date = !isnan(stamp->date);
    if (has_date) {
        *text = next;
        next += strspn(next, "T ,_:");
        if (!isdigit((unsigned char)*next))
            return true;
    }
    if (!read_clock(&next, compact || (has_date && next[-1] == 'T'), stamp))
        return false;
    read_offset(&next, style, stamp);
    read_remark(&next, stamp);
    *text = next;
    return true;
}

static bool accept_dash(const char **text) {
    skip_spaces(text);
    bool found = accept(text, "-") || accept(text, "\u2013") || accept(text, "\u2014") || accept(text, "/") ||
                 accept(text, "to") || accept(text, "bis");
    skip_spaces(text);
    return found;
}

bool tc_read_time(const char *text, tc_time_style style, tc_time_cell *cell) {
    cell->is_range = false;
    if (!read_stamp(&text, style, &cell->stamp))
        return false;
    if (!*text)
        return true;
    cell->is_range = true;
    return accept_dash(&text) && read_stamp(&text, style, &cell->end) && !*text;
}

bool tc_read_time_count(double count, tc_time_cell *cell) {
    const double days_to_1970 = 25569;
    bool in_days = count < 1e5;
    double seconds = in_days ? rint((count - days_to_1970) * TC_DAY) : count > 1e11 ? count / 1000 : count;
    double clock = fmod(seconds, TC_DAY);
    *cell = (tc_time_cell){.stamp = {seconds - clock, clock, in_days ? NAN : 0, false}};
    return seconds > 6.3e8 && seconds < 4.1e9;
}

bool tc_read_hour(const char *text, tc_time_cell *cell) {
    if (accept(&text, "hour") || accept(&text, "he") || accept(&text, "h"))
        skip_spaces(&text);
    int hour;
    if (!read_digits(&text, 2, &hour) || hour > 25 || read_fraction(&text) != 0)
        return false;
    *cell = (tc_time_cell){.stamp = {NAN, TC_HOUR * hour, NAN, false}};
    if (accept_dash(&text)) {
        cell->is_range = true;
        if (!read_digits(&text, 2, &hour))
            return false;
        cell->end = (tc_stamp){NAN, TC_HOUR * hour, NAN, false};
    }
    cell->stamp.is_flagged =
        accept(&text, "*") || accept(&text, "x") || accept(&text, "b") || accept(&text, "dst");
    accept(&text, "a");
    return !*text;
}
