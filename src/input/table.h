/* A CSV file, as spreadsheets and scripts save it. */
#ifndef TC_INPUT_TABLE_H
#define TC_INPUT_TABLE_H

#include "input/fields.h"
#include "input/files.h"

typedef struct {
    long line;
    int count;
    char **cells;
} tc_table_row;

typedef struct {
    tc_arena *arena;
    const char *path;
    char separator;
    tc_table_row header;
    int row_count;
    tc_table_row *rows;
    bool has_decimal_comma, has_decimal_point; /* Some cell can be read in no other way. */
    double **numbers;                          /* Per column, once read. */
} tc_table;

/* The header is the row that holds the most of the `expected` names, so titles and notes may
 * stand above it. */
tc_table *tc_table_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count);

/* Letter case, and spaces or hyphens for underscores, do not matter. -1 if there is no such column. */
int tc_table_find(const tc_table *table, const char *name);

/* The same, but it raises an error at `mention` that names the nearest column. */
int tc_table_need(const tc_table *table, const char *name, tc_place mention);

const char *tc_table_cell(const tc_table *table, int row, int column);
tc_place tc_table_place(const tc_table *table, int row); /* Row -1 is the header. */

/* In table_numbers.c: */
void tc_table_find_decimal_mark(tc_table *table);
double tc_table_number(const tc_table *table, int row, int column, tc_range range);
const double *tc_table_column(tc_table *table, int column, tc_range range);

typedef enum { TC_DATES_UNKNOWN, TC_DAY_FIRST, TC_MONTH_FIRST } tc_date_order;

/* In table_times.c: the rows' times in seconds since 1970, or NULL if the table has none. Times with an
 * offset become UTC. Where they cannot be read for certain, it warns and returns NULL. */
const double *tc_table_times(const tc_table *table, tc_date_order order, tc_files *warnings);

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
