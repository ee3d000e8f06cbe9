/* The rows and cells of a CSV file, as spreadsheets and scripts save it. A sheet only points into the file's
 * text, so a column that nobody reads takes no memory of its own. */
#ifndef TC_INPUT_SHEET_H
#define TC_INPUT_SHEET_H

#include "input/fields.h"
#include "input/files.h"

typedef struct {
    long line;
    int count;
    char **cells;
} tc_header;

typedef struct {
    const char *start;
    const uint32_t *shortcuts; /* From `start` to every eighth cell. */
    int line, count;
} tc_sheet_row;

typedef struct {
    tc_arena *arena;
    const char *path;
    char separator;
    tc_header header;
    int row_count;
    tc_sheet_row *rows;
    tc_header units;       /* The row of units below the header, if there is one. */
    long first_blank_line; /* Of the rows among the data that hold only dashes or words in brackets; or 0. */
    bool has_decimal_comma, has_decimal_point; /* Some cell can be read in no other way. */
    bool *in_use;                              /* Per column. */
    tc_buffer *cell;                           /* The one that was read last. */
} tc_sheet;

/* The header is the row that holds the most of the `expected` names, so titles and notes may
 * stand above it. */
tc_sheet *tc_sheet_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count);

/* Of what was passed over and may matter. Call it once the columns in use are known. */
void tc_sheet_warn(const tc_sheet *sheet, tc_files *files);

/* Letter case, and spaces or hyphens for underscores, do not matter. */
bool tc_is_same_column_name(const char *a, const char *b);

tc_place tc_sheet_place(const tc_sheet *sheet, int row); /* Row -1 is the header. */

/* In sheet_cells.c: */

/* Finds every row of the text. Empty cells at the end of a row do not count, so an empty row has none. */
void tc_sheet_split(tc_sheet *sheet, const char *text, int first_line);

/* Unquoted and trimmed, and valid until the sheet's next cell is read. */
const char *tc_sheet_cell(const tc_sheet *sheet, int row, int column);

/* The same for the cell at *next, which moves on to the one after it. */
const char *tc_sheet_next_cell(const tc_sheet *sheet, const char **next);

/* In sheet_numbers.c: */
void tc_sheet_find_decimal_mark(tc_sheet *sheet);
double tc_sheet_number(const tc_sheet *sheet, int row, int column, tc_range range);
double tc_sheet_number_or_nan(const tc_sheet *sheet, int row, int column);

/* In sheet_narrow.c: a text of the columns in use that reads as the sheet does, line for line. NULL if it
 * would save less than half. */
const char *tc_sheet_narrow(tc_arena *arena, const tc_sheet *sheet);

#endif
