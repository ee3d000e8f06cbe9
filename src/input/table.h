/* Columns of numbers by name, from one sheet or from several side by side. */
#ifndef TC_INPUT_TABLE_H
#define TC_INPUT_TABLE_H

#include "input/sheet.h"

typedef struct {
    tc_sheet *sheet;
    const int *rows; /* The sheet's row for each of the table's; NULL if they are the same. */
} tc_table_part;

typedef struct {
    tc_arena *arena;
    const char *path;
    tc_header header;
    int row_count, part_count;
    const tc_table_part *parts;
    double **numbers; /* Per column, once read. */
} tc_table;

tc_table *tc_table_create(tc_arena *arena, const tc_table_part *parts, int part_count, int row_count);
tc_table *tc_table_of_sheet(tc_arena *arena, tc_sheet *sheet);

/* As tc_sheet_parse. */
tc_table *tc_table_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count);

/* Letter case, and spaces or hyphens for underscores, do not matter. -1 if there is no such column. A column
 * that has been found is in use, and is stored with the results. */
int tc_table_find(const tc_table *table, const char *name);

/* The same, but it raises an error at `mention` that names the nearest column. */
int tc_table_need(const tc_table *table, const char *name, tc_place mention);

tc_place tc_table_place(const tc_table *table, int row); /* In the first sheet. Row -1 is the header. */
const char *tc_table_cell(const tc_table *table, int row, int column);
double tc_table_number(const tc_table *table, int row, int column, tc_range range);
const double *tc_table_column(tc_table *table, int column, tc_range range);

/* A number that may change by period: a constant, or a column of the profile. */
typedef struct {
    double constant;
    const double *column;
} tc_value;

static inline double tc_value_at(tc_value value, long period) {
    return value.column ? value.column[period] : value.constant;
}

/* The profile may be NULL. */
tc_value tc_doc_value(const tc_doc *doc, tc_table *profile, tc_range range);
tc_value tc_field_value(const tc_doc *map, const char *key, tc_table *profile, double fallback,
                        tc_range range);

#endif
