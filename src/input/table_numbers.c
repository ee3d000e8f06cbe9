/* Numbers in cells, with either decimal mark and with separators of thousands.
 *
 * "1,234" and "1.234" can each be read in two ways. The rest of the table decides; where it does not, the
 * cell is refused, except that a point in a file separated by commas or tabs is the decimal mark. */
#include "input/table.h"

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

void tc_table_find_decimal_mark(tc_table *table) {
    for (int r = 0; r < table->row_count; r++) {
        for (int c = 0; c < table->rows[r].count; c++) {
            const char *cell = table->rows[r].cells[c];
            if (!(strchr(cell, ',') || (!table->has_decimal_point && strchr(cell, '.'))))
                continue;
            readings found = read_both_ways(cell);
            table->has_decimal_point |= found.by_point && !found.by_comma;
            table->has_decimal_comma |= found.by_comma && !found.by_point;
        }
    }
}

static double decide(const tc_table *table, int row, int column, readings found) {
    const char *cell = tc_table_cell(table, row, column);
    if (!found.by_comma || (found.by_point && found.point_value == found.comma_value))
        return found.point_value;
    if (!found.by_point)
        return found.comma_value;
    if (table->has_decimal_point != table->has_decimal_comma)
        return table->has_decimal_point ? found.point_value : found.comma_value;
    if (!table->has_decimal_comma && !strchr(cell, ',') && table->separator != ';')
        return found.point_value;
    tc_reject(
        tc_table_place(table, row),
        "\"%s\" in column \"%.80s\" could be %g or %g; write it with no separator of thousands, or with a "
        "fourth decimal",
        cell, table->header.cells[column], found.point_value, found.comma_value);
}

double tc_table_number(const tc_table *table, int row, int column, tc_range range) {
    const char *cell = tc_table_cell(table, row, column);
    if (!*cell)
        tc_reject(tc_table_place(table, row), "column \"%.80s\" has an empty cell",
                  table->header.cells[column]);
    double number = NAN;
    bool is_plain = table->has_decimal_point && !table->has_decimal_comma && tc_parse_number(cell, &number);
    if (!is_plain) {
        readings found = read_both_ways(cell);
        number = found.by_point || found.by_comma ? decide(table, row, column, found) : NAN;
    }
    if (!tc_in_range(number, range))
        tc_reject(tc_table_place(table, row), "column \"%.80s\" has \"%.80s\"; expected %s",
                  table->header.cells[column], cell, range.description);
    return number;
}

const double *tc_table_column(tc_table *table, int column, tc_range range) {
    bool is_new = !table->numbers[column];
    double *numbers = is_new ? TC_NEW(table->arena, double, table->row_count) : table->numbers[column];
    for (int row = 0; row < table->row_count; row++)
        if (is_new || !tc_in_range(numbers[row], range))
            numbers[row] = tc_table_number(table, row, column, range);
    table->numbers[column] = numbers;
    return numbers;
}
