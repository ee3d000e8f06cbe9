/* Finds a sheet's separator, its header, and which of its rows are data. */
#include "input/sheet.h"

#include "base/names.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum { HEADER_SEARCH_ROWS = 100, SCORE_OF_EXPECTED_NAME = 1000000 };

static const char *skip_line(const char *text) {
    text += strcspn(text, "\n");
    return text + (*text == '\n');
}

/* Of the first lines that hold a digit: how many there are, and how many hold the
 * character outside quotes. */
static bool is_on_most_lines(const char *text, char wanted) {
    int lines = 0;
    int holding = 0;
    for (; *text && lines < 2 * HEADER_SEARCH_ROWS; text = skip_line(text)) {
        bool quoted = false;
        bool found = false;
        bool has_digit = false;
        for (const char *c = text; *c && *c != '\n' && *text != '#'; c++) {
            quoted ^= *c == '"';
            found |= !quoted && *c == wanted;
            has_digit |= isdigit((unsigned char)*c) != 0;
        }
        lines += has_digit;
        holding += has_digit && found;
    }
    return holding > 0 && 2 * holding >= lines;
}

/* A comma is the last choice, because it may be the decimal mark. */
static char find_separator(const char *text) {
    for (const char *candidate = "\t;|"; *candidate; candidate++)
        if (is_on_most_lines(text, *candidate))
            return *candidate;
    return ',';
}

static char folded(char c) {
    return (char)(c == ' ' || c == '-' ? '_' : tolower((unsigned char)c));
}

static char *folded_name(tc_arena *arena, const char *name) {
    char *copy = tc_text_copy(arena, name, strlen(name));
    for (char *c = copy; *c; c++)
        *c = folded(*c);
    return copy;
}

/* A row counts by its expected names first, and by its cells of text second. */
static int find_header(const tc_sheet *sheet, const char *const *expected, int expected_count) {
    tc_names names = {.arena = tc_arena_create(sheet->arena)};
    for (int e = 0; e < expected_count; e++)
        tc_names_add(&names, folded_name(names.arena, expected[e]), e);
    int header = -1;
    double best = 0;
    for (int r = 0; r < sheet->row_count && r < HEADER_SEARCH_ROWS; r++) {
        double score = 0;
        tc_arena *scratch = tc_arena_create(names.arena);
        for (int c = 0; c < sheet->rows[r].count; c++) {
            const char *cell = tc_sheet_cell(sheet, r, c);
            if (tc_names_find(&names, folded_name(scratch, cell)) >= 0)
                score += SCORE_OF_EXPECTED_NAME;
            else
                score += *cell && !strchr("0123456789+-.", *cell);
        }
        tc_arena_destroy(scratch);
        if (score > best) {
            best = score;
            header = r;
        }
    }
    tc_arena_destroy(names.arena);
    return header;
}

/* Only units that no column would have to be rescaled for. */
static bool is_plain_unit(const char *cell) {
    static const char *const units[] = {"pu", "p.u.", "kW", "kvar", "deg", "h", "$", "EUR", "\u20ac"};
    for (int u = 0; u < TC_COUNT(units); u++)
        if (strcasecmp(cell, units[u]) == 0)
            return true;
    return tc_text_ends_with(cell, "/mwh") || tc_text_ends_with(cell, "/mvarh");
}

/* Dashes alone might be a period without values. */
static bool is_row_of_units(const tc_sheet *sheet, int row) {
    bool names_one = false;
    for (int c = 0; c < sheet->rows[row].count; c++) {
        const char *cell = tc_sheet_cell(sheet, row, c);
        if (is_plain_unit(cell) && !isdigit((unsigned char)*cell))
            names_one = true;
        else if (*cell && !tc_text_equal(cell, "-"))
            return false;
    }
    return names_one;
}

/* Units in brackets, or a rule of dashes. */
static bool is_decoration(const tc_sheet *sheet, int row) {
    for (int c = 0; c < sheet->rows[row].count; c++) {
        const char *cell = tc_sheet_cell(sheet, row, c);
        bool is_rule = strlen(cell) >= 3 && !cell[strspn(cell, "-=:")];
        bool is_unit = (*cell == '[' || *cell == '(') && !isdigit((unsigned char)cell[1]);
        if (*cell && !is_rule && !is_unit)
            return false;
    }
    return true;
}

static void reject_total(const tc_sheet *sheet) {
    static const char *const words[] = {"total", "totals", "grand total", "sum", "average", "mean"};
    int last = sheet->row_count - 1;
    for (int c = 0; c < sheet->rows[last].count && last > 0; c++)
        for (int w = 0; w < TC_COUNT(words); w++)
            if (strcasecmp(tc_sheet_cell(sheet, last, c), words[w]) == 0 &&
                strcasecmp(tc_sheet_cell(sheet, last - 1, c), words[w]) != 0)
                tc_reject(tc_sheet_place(sheet, last),
                          "the last row is marked \"%s\", so it seems not to be data; remove it",
                          tc_sheet_cell(sheet, last, c));
}

static tc_header copy_row(const tc_sheet *sheet, int row) {
    int count = sheet->rows[row].count;
    tc_header copy = {sheet->rows[row].line, count, TC_NEW(sheet->arena, char *, count)};
    for (int c = 0; c < count; c++)
        copy.cells[c] = tc_format(sheet->arena, "%s", tc_sheet_cell(sheet, row, c));
    return copy;
}

static bool has_brackets(const tc_sheet *sheet, int row) {
    for (int c = 0; c < sheet->rows[row].count; c++)
        if (strpbrk(tc_sheet_cell(sheet, row, c), "[("))
            return true;
    return false;
}

static void keep_data_rows(tc_sheet *sheet, int header) {
    int kept = 0;
    long gap = 0;
    long blank = 0;
    sheet->header = copy_row(sheet, header);
    sheet->in_use = TC_NEW(sheet->arena, bool, sheet->header.count);
    for (int r = header + 1; r < sheet->row_count; r++) {
        tc_sheet_row row = sheet->rows[r];
        if (row.count == 0 && kept > 0 && !gap)
            gap = row.line;
        if (is_decoration(sheet, r) || (kept == 0 && is_row_of_units(sheet, r))) {
            if (kept == 0 && has_brackets(sheet, r))
                sheet->units = copy_row(sheet, r);
            if (kept > 0 && row.count > 0 && !blank)
                blank = row.line;
            continue;
        }
        sheet->first_blank_line = blank;
        if (gap && sheet->header.count == 1)
            tc_reject((tc_place){sheet->path, gap}, "column \"%.80s\" has an empty cell",
                      sheet->header.cells[0]);
        if (row.count > sheet->header.count)
            tc_reject(
                (tc_place){sheet->path, row.line},
                "this row has %d cells, and the header on line %ld has %d; with decimal commas, separate "
                "the cells by semicolons",
                row.count, sheet->header.line, sheet->header.count);
        sheet->rows[kept++] = row;
    }
    sheet->row_count = kept;
    if (kept == 0)
        tc_reject(tc_sheet_place(sheet, -1), "there are no rows below the header");
    reject_total(sheet);
}

tc_sheet *tc_sheet_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count) {
    tc_sheet *sheet = TC_NEW(arena, tc_sheet, 1);
    *sheet = (tc_sheet){.arena = arena, .path = file.path, .cell = TC_NEW(arena, tc_buffer, 1)};
    sheet->cell->arena = arena;
    bool declared = strncasecmp(file.text, "sep=", 4) == 0 && file.text[4] && file.text[5] == '\n';
    const char *text = declared ? skip_line(file.text) : file.text;
    sheet->separator = (char)(declared ? file.text[4] : find_separator(text));
    tc_sheet_split(sheet, text, 1 + declared);
    int header = find_header(sheet, expected, expected_count);
    if (header >= 0 && sheet->rows[header].count == 1 && sheet->separator == ',' &&
        is_on_most_lines(text, ',')) {
        /* One column has no separator, so its commas are decimal marks, unless they only pad the rows. */
        bool has_second_cell = false;
        for (int r = header + 1; r < sheet->row_count; r++)
            has_second_cell |= sheet->rows[r].count > 1;
        sheet->separator = has_second_cell ? ';' : ',';
        tc_sheet_split(sheet, text, 1 + declared);
        header = find_header(sheet, expected, expected_count);
    }
    if (header < 0)
        tc_reject((tc_place){file.path, 1},
                  sheet->row_count ? "there is no header row with the columns' names" : "the file is empty");
    keep_data_rows(sheet, header);
    tc_sheet_find_decimal_mark(sheet);
    return sheet;
}

static bool is_scaled_unit(const char *cell) {
    static const char *const units[] = {"MW", "Mvar", "MVA", "GW", "W", "var", "%", "kV", "V"};
    for (int u = 0; u < TC_COUNT(units) && *cell; u++) {
        size_t length = strlen(units[u]);
        if (strncasecmp(cell + 1, units[u], length) == 0 && cell[1 + length] &&
            strchr("])", cell[1 + length]))
            return true;
    }
    return tc_text_ends_with(cell, "/kwh]") || tc_text_ends_with(cell, "/kwh)");
}

void tc_sheet_warn(const tc_sheet *sheet, tc_files *files) {
    for (int c = 0; c < sheet->units.count && c < sheet->header.count; c++)
        if (sheet->in_use[c] && is_scaled_unit(sheet->units.cells[c]))
            tc_files_warn(
                files, (tc_place){sheet->path, sheet->units.line},
                "column \"%.80s\" is in %.20s, and is not converted: powers are in kW or kvar, prices "
                "per MWh, and the rest in pu",
                sheet->header.cells[c], sheet->units.cells[c]);
    if (sheet->first_blank_line)
        tc_files_warn(files, (tc_place){sheet->path, sheet->first_blank_line},
                      "this row has no values, so it is left out, as is any other like it");
}

bool tc_is_same_column_name(const char *a, const char *b) {
    for (; *a && folded(*a) == folded(*b); a++)
        b++;
    return !*a && !*b;
}

tc_place tc_sheet_place(const tc_sheet *sheet, int row) {
    return (tc_place){sheet->path, row < 0 ? sheet->header.line : sheet->rows[row].line};
}
