/* Numbers in cells, with either decimal mark and with separators of thousands.
 *
 * "1,234" and "1.234" can each be read in two ways. The rest of the table decides; where it does not, the
 * cell is refused, except that a point in a file separated by commas or tabs is the decimal mark. */
#include "input/sheet.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NUMBER = 64 };

/* Copies a cell with typographic minus signs and spaces made plain. Returns false if it cannot
 * be a number. */
static bool simplify(const char *cell, char plain[LONGEST_NUMBER]) {
    static const struct {
        const char *fancy;
        char plain;
    } replacements[] = {
        {"\xe2\x88\x92", '-'}, {"\xc2\xa0", ' '}, {"\xe2\x80\xaf", ' '}, {"\xe2\x80\x89", ' '}, {"'", ' '}};
    int length = 0;
    while (*cell && length < LONGEST_NUMBER - 1) {
        size_t consumed = 1;
        plain[length] = *cell;
        for (int r = 0; r < TC_COUNT(replacements) && !isdigit((unsigned char)*cell); r++) {
            if (strncmp(cell, replacements[r].fancy, strlen(replacements[r].fancy)) == 0) {
                plain[length] = replacements[r].plain;
                consumed = strlen(replacements[r].fancy);
            }
        }
        cell += consumed;
        length++;
    }
    plain[length] = '\0';
    return !*cell && !plain[strspn(plain, "0123456789+-eE., ")];
}

/* Reads with this decimal mark. The other mark, or a space, may only part whole groups of three digits. */
static bool read_with_mark(const char *plain, char mark, double *number) {
    char bare[LONGEST_NUMBER];
    int length = 0;
    int digits = 0;
    bool grouped = false;
    bool in_whole_part = true;
    for (const char *c = plain;; c++) {
        bool parts_groups = *c == ' ' || *c == (mark == '.' ? ',' : '.');
        if (isdigit((unsigned char)*c)) {
            digits++;
        } else if (in_whole_part && (digits > 0 || parts_groups || grouped || *c == mark)) {
            if (grouped ? digits != 3 : parts_groups && (digits < 1 || digits > 3 || c[-digits] == '0'))
                return false;
            grouped = in_whole_part = parts_groups;
            digits = 0;
        } else if (parts_groups) {
            return false;
        }
        if (!parts_groups)
            bare[length++] = (char)(*c == mark ? '.' : *c);
        if (!*c)
            return tc_parse_number(bare, number);
    }
}

typedef struct {
    bool by_point, by_comma;
    double point_value, comma_value;
} readings;

static readings read_both_ways(const char *cell) {
    char plain[LONGEST_NUMBER];
    readings found = {0};
    if (simplify(cell, plain)) {
        found.by_point = read_with_mark(plain, '.', &found.point_value);
        found.by_comma = read_with_mark(plain, ',', &found.comma_value);
    }
    return found;
}

/* Passes over the plain cells that could only show again what is known. */
static bool may_show_mark(const tc_sheet *sheet, const char *cell) {
    const char *comma = strchr(cell, ',');
    if (!comma)
        return !sheet->has_decimal_point && strchr(cell, '.');
    return !sheet->has_decimal_comma || cell + strspn(cell, "-0123456789") != comma ||
           comma[1 + strspn(comma + 1, "0123456789")];
}

void tc_sheet_find_decimal_mark(tc_sheet *sheet) {
    for (int r = 0; r < sheet->row_count; r++) {
        const char *next = sheet->rows[r].start;
        for (int c = 0; c < sheet->rows[r].count; c++) {
            const char *cell = tc_sheet_next_cell(sheet, &next);
            if (!may_show_mark(sheet, cell))
                continue;
            readings found = read_both_ways(cell);
            sheet->has_decimal_point |= found.by_point && !found.by_comma;
            sheet->has_decimal_comma |= found.by_comma && !found.by_point;
        }
    }
}

/* NaN if the cell is no number, or could be either of two. */
static double read_number(const tc_sheet *sheet, const char *cell) {
    double number;
    if (sheet->has_decimal_point && !sheet->has_decimal_comma && tc_parse_number(cell, &number))
        return number;
    readings found = read_both_ways(cell);
    if (!found.by_point)
        return found.by_comma ? found.comma_value : NAN;
    if (!found.by_comma || found.point_value == found.comma_value)
        return found.point_value;
    if (sheet->has_decimal_point != sheet->has_decimal_comma)
        return sheet->has_decimal_point ? found.point_value : found.comma_value;
    return !sheet->has_decimal_comma && !strchr(cell, ',') && sheet->separator != ';' ? found.point_value
                                                                                      : NAN;
}

double tc_sheet_number_or_nan(const tc_sheet *sheet, int row, int column) {
    return read_number(sheet, tc_sheet_cell(sheet, row, column));
}

double tc_sheet_number(const tc_sheet *sheet, int row, int column, tc_range range) {
    const char *cell = tc_sheet_cell(sheet, row, column);
    double number = read_number(sheet, cell);
    if (tc_in_range(number, range))
        return number;
    tc_place place = tc_sheet_place(sheet, row);
    const char *name = sheet->header.cells[column];
    if (!*cell)
        tc_reject(place, "column \"%.80s\" has an empty cell", name);
    readings found = read_both_ways(cell);
    if (isnan(number) && found.by_point && found.by_comma)
        tc_reject(place,
                  "\"%s\" in column \"%.80s\" could be %g or %g; write it with no separator of thousands, or "
                  "with a fourth decimal",
                  cell, name, found.point_value, found.comma_value);
    tc_reject(place, "column \"%.80s\" has \"%.80s\"; expected %s", name, cell, range.description);
}
