#include "input/table.h"

#include <ctype.h>
#include <string.h>

tc_table *tc_table_create(tc_arena *arena, const tc_table_part *parts, int part_count, int row_count) {
    tc_table *table = TC_NEW(arena, tc_table, 1);
    *table = (tc_table){.arena = arena,
                        .path = parts[0].sheet->path,
                        .header = {.line = parts[0].sheet->header.line},
                        .row_count = row_count,
                        .part_count = part_count,
                        .parts = tc_clone(arena, parts, (size_t)part_count, sizeof *parts)};
    for (int p = 0; p < part_count; p++) {
        const tc_sheet *sheet = parts[p].sheet;
        if (p > 0)
            table->path = tc_format(arena, "%s or %s", table->path, sheet->path);
        for (int c = 0; c < sheet->header.count; c++)
            *TC_PUSH(arena, table->header.cells, table->header.count) = sheet->header.cells[c];
    }
    table->numbers = TC_NEW(arena, double *, table->header.count);
    return table;
}

tc_table *tc_table_of_sheet(tc_arena *arena, tc_sheet *sheet) {
    return tc_table_create(arena, &(tc_table_part){sheet, NULL}, 1, sheet->row_count);
}

tc_table *tc_table_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count) {
    return tc_table_of_sheet(arena, tc_sheet_parse(arena, file, expected, expected_count));
}

/* The part that has a column of the table. *column becomes its position there. */
static const tc_table_part *part_with(const tc_table *table, int *column) {
    const tc_table_part *part = table->parts;
    for (; *column >= part->sheet->header.count; part++)
        *column -= part->sheet->header.count;
    return part;
}

static int row_in(const tc_table_part *part, int row) {
    return part->rows && row >= 0 ? part->rows[row] : row;
}

static _Noreturn void reject_duplicate(const tc_table *table, const char *name, int first, int second) {
    const tc_sheet *one = part_with(table, &first)->sheet;
    const tc_sheet *other = part_with(table, &second)->sheet;
    if (one != other)
        tc_reject(tc_sheet_place(other, -1), "duplicate column \"%.80s\"; it is in %s too", name, one->path);
    tc_reject(tc_sheet_place(one, -1), "duplicate column \"%.80s\"", name);
}

static int find_column(const tc_table *table, const char *name, bool (*matches)(const char *, const char *)) {
    int found = -1;
    for (int c = 0; c < table->header.count; c++) {
        if (!matches(table->header.cells[c], name))
            continue;
        if (found >= 0)
            reject_duplicate(table, name, found, c);
        found = c;
    }
    return found;
}

int tc_table_find(const tc_table *table, const char *name) {
    int found = find_column(table, name, tc_text_equal);
    if (found < 0)
        found = find_column(table, name, tc_is_same_column_name);
    if (found >= 0) {
        int column = found;
        const tc_sheet *sheet = part_with(table, &column)->sheet;
        sheet->in_use[column] = true;
    }
    return found;
}

int tc_table_need(const tc_table *table, const char *name, tc_place mention) {
    int column = tc_table_find(table, name);
    if (column < 0)
        tc_reject(mention, "unknown column \"%.80s\" in %s%s", name, table->path,
                  tc_suggest("; the nearest is \"", name, (const char *const *)table->header.cells,
                             table->header.count, "\"")
                      .text);
    return column;
}

const char *tc_table_cell(const tc_table *table, int row, int column) {
    const tc_table_part *part = part_with(table, &column);
    return tc_format(table->arena, "%s", tc_sheet_cell(part->sheet, row_in(part, row), column));
}

tc_place tc_table_place(const tc_table *table, int row) {
    return tc_sheet_place(table->parts->sheet, row_in(table->parts, row));
}

double tc_table_number(const tc_table *table, int row, int column, tc_range range) {
    const tc_table_part *part = part_with(table, &column);
    return tc_sheet_number(part->sheet, row_in(part, row), column, range);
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

tc_value tc_doc_value(const tc_doc *doc, tc_table *profile, tc_range range) {
    const char *text = tc_doc_text(doc);
    double number;
    if (profile && !tc_parse_number(text, &number) &&
        (tc_table_find(profile, text) >= 0 || !strchr("0123456789+-.", *text)))
        return (tc_value){0, tc_table_column(profile, tc_table_need(profile, text, doc->place), range)};
    if (!profile && isalpha((unsigned char)*text))
        tc_reject(doc->place,
                  "%s is \"%.80s\"; expected %s, since the study has no profile with such a column", doc->key,
                  text, range.description);
    return (tc_value){tc_doc_number(doc, range), NULL};
}

tc_value tc_field_value(const tc_doc *map, const char *key, tc_table *profile, double fallback,
                        tc_range range) {
    const tc_doc *doc = isnan(fallback) ? tc_doc_need(map, key) : tc_doc_get(map, key);
    return doc ? tc_doc_value(doc, profile, range) : (tc_value){fallback, NULL};
}
