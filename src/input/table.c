#include "input/table.h"

#include "base/names.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum { HEADER_SEARCH_ROWS = 100, MOST_COLUMNS = 1000000 };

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

static char *trimmed(char *cell) {
    while (isspace((unsigned char)*cell) || strncmp(cell, "\xc2\xa0", 2) == 0)
        cell += *cell == '\xc2' ? 2 : 1;
    char *end = cell + strlen(cell);
    while (end > cell &&
           (isspace((unsigned char)end[-1]) || (end - cell >= 2 && strcmp(end - 2, "\xc2\xa0") == 0))) {
        end -= end[-1] == '\xa0' ? 2 : 1;
        *end = '\0';
    }
    return cell;
}

typedef struct {
    char *next;
    long line;
} cursor;

/* Unquotes one cell in place. Returns the character that ended it. */
static char split_cell(const tc_table *table, cursor *at, char **cell) {
    char *in = at->next + strspn(at->next, " ");
    char *out = *cell = in;
    if (*in == '"') {
        tc_place opening = {table->path, at->line};
        for (in++; *in != '"' || in[1] == '"'; in++) {
            if (!*in)
                tc_reject(opening, "a quoted cell is never closed");
            in += *in == '"';
            at->line += *in == '\n';
            *out++ = *in;
        }
        in++;
    }
    while (*in && *in != '\n' && *in != table->separator)
        *out++ = *in++;
    char ending = *in;
    at->next = in + (ending != '\0');
    at->line += ending == '\n';
    *out = '\0';
    *cell = trimmed(*cell);
    return ending;
}

/* Empty cells at the end of a row are dropped, so an empty row has none. */
static void split_rows(tc_table *table, const char *text, long first_line) {
    cursor at = {tc_text_copy(table->arena, text, strlen(text)), first_line};
    table->rows = TC_NEW(table->arena, tc_table_row, 0);
    table->row_count = 0;
    while (*at.next) {
        if (at.next[0] == '#' && (at.next[1] == ' ' || at.next[1] == '#' || at.next[1] == '\n')) {
            at = (cursor){(char *)skip_line(at.next), at.line + 1};
            continue;
        }
        tc_table_row row = {.line = at.line};
        char ending;
        do {
            if (row.count == MOST_COLUMNS)
                tc_reject((tc_place){table->path, row.line}, "more than %d columns", MOST_COLUMNS);
            ending = split_cell(table, &at, TC_PUSH(table->arena, row.cells, row.count));
        } while (ending && ending != '\n');
        while (row.count > 0 && !*row.cells[row.count - 1])
            row.count--;
        *TC_PUSH(table->arena, table->rows, table->row_count) = row;
    }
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
static int find_header(const tc_table *table, const char *const *expected, int expected_count) {
    tc_names names = {.arena = tc_arena_create(table->arena)};
    for (int e = 0; e < expected_count; e++)
        tc_names_add(&names, folded_name(names.arena, expected[e]), e);
    int header = -1;
    double best = 0;
    for (int r = 0; r < table->row_count && r < HEADER_SEARCH_ROWS; r++) {
        double score = 0;
        for (int c = 0; c < table->rows[r].count; c++) {
            const char *cell = table->rows[r].cells[c];
            if (tc_names_find(&names, folded_name(names.arena, cell)) >= 0)
                score += MOST_COLUMNS;
            else
                score += *cell && !strchr("0123456789+-.", *cell);
        }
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
static bool is_row_of_units(const tc_table_row *row) {
    bool names_one = false;
    for (int c = 0; c < row->count; c++) {
        if (is_plain_unit(row->cells[c]) && !isdigit((unsigned char)*row->cells[c]))
            names_one = true;
        else if (*row->cells[c] && !tc_text_equal(row->cells[c], "-"))
            return false;
    }
    return names_one;
}

/* Units in brackets, or a rule of dashes. */
static bool is_decoration(const tc_table_row *row) {
    for (int c = 0; c < row->count; c++) {
        const char *cell = row->cells[c];
        bool is_rule = strlen(cell) >= 3 && !cell[strspn(cell, "-=:")];
        bool is_unit = (*cell == '[' || *cell == '(') && !isdigit((unsigned char)cell[1]);
        if (*cell && !is_rule && !is_unit)
            return false;
    }
    return true;
}

static void reject_total(const tc_table *table) {
    static const char *const words[] = {"total", "totals", "grand total", "sum", "average", "mean"};
    const tc_table_row *last = &table->rows[table->row_count - 1];
    for (int c = 0; c < last->count; c++)
        for (int w = 0; w < TC_COUNT(words); w++)
            if (strcasecmp(last->cells[c], words[w]) == 0 && table->row_count > 1 &&
                strcasecmp(tc_table_cell(table, table->row_count - 2, c), words[w]) != 0)
                tc_reject(tc_table_place(table, table->row_count - 1),
                          "the last row is marked \"%s\", so it seems not to be data; remove it",
                          last->cells[c]);
}

static void keep_data_rows(tc_table *table, int header) {
    int kept = 0;
    long gap = 0;
    table->header = table->rows[header];
    for (int r = header + 1; r < table->row_count; r++) {
        tc_table_row row = table->rows[r];
        if (row.count == 0 && kept > 0 && !gap)
            gap = row.line;
        if (is_decoration(&row) || (kept == 0 && is_row_of_units(&row)))
            continue;
        if (gap && table->header.count == 1)
            tc_reject((tc_place){table->path, gap}, "column \"%.80s\" has an empty cell",
                      table->header.cells[0]);
        if (row.count > table->header.count)
            tc_reject(
                (tc_place){table->path, row.line},
                "this row has %d cells, and the header on line %ld has %d; with decimal commas, separate "
                "the cells by semicolons",
                row.count, table->header.line, table->header.count);
        table->rows[kept++] = row;
    }
    table->row_count = kept;
    if (kept == 0)
        tc_reject(tc_table_place(table, -1), "there are no rows below the header");
    reject_total(table);
}

tc_table *tc_table_parse(tc_arena *arena, tc_file file, const char *const *expected, int expected_count) {
    tc_table *table = TC_NEW(arena, tc_table, 1);
    *table = (tc_table){.arena = arena, .path = file.path};
    bool declared = strncasecmp(file.text, "sep=", 4) == 0 && file.text[4] && file.text[5] == '\n';
    const char *text = declared ? skip_line(file.text) : file.text;
    table->separator = (char)(declared ? file.text[4] : find_separator(text));
    split_rows(table, text, 1 + declared);
    int header = find_header(table, expected, expected_count);
    if (header >= 0 && table->rows[header].count == 1 && table->separator == ',' &&
        is_on_most_lines(text, ',')) {
        /* One column has no separator, so its commas are decimal marks, unless they only pad the rows. */
        bool has_second_cell = false;
        for (int r = header + 1; r < table->row_count; r++)
            has_second_cell |= table->rows[r].count > 1;
        table->separator = has_second_cell ? ';' : ',';
        split_rows(table, text, 1 + declared);
        header = find_header(table, expected, expected_count);
    }
    if (header < 0)
        tc_reject((tc_place){file.path, 1},
                  table->row_count ? "there is no header row with the columns' names" : "the file is empty");
    keep_data_rows(table, header);
    table->numbers = TC_NEW(arena, double *, table->header.count);
    tc_table_find_decimal_mark(table);
    return table;
}

static bool is_same_name(const char *a, const char *b) {
    for (; *a && folded(*a) == folded(*b); a++)
        b++;
    return !*a && !*b;
}

static int find_column(const tc_table *table, const char *name, bool (*matches)(const char *, const char *)) {
    int found = -1;
    for (int c = 0; c < table->header.count; c++) {
        if (!matches(table->header.cells[c], name))
            continue;
        if (found >= 0)
            tc_reject(tc_table_place(table, -1), "duplicate column \"%.80s\"", name);
        found = c;
    }
    return found;
}

int tc_table_find(const tc_table *table, const char *name) {
    int exact = find_column(table, name, tc_text_equal);
    return exact >= 0 ? exact : find_column(table, name, is_same_name);
}

int tc_table_need(const tc_table *table, const char *name, tc_place mention) {
    int column = tc_table_find(table, name);
    if (column < 0)
        tc_reject(mention, "unknown column \"%.80s\" in %s; the nearest is \"%.80s\"", name, table->path,
                  tc_nearest_word(name, (const char *const *)table->header.cells, table->header.count));
    return column;
}

const char *tc_table_cell(const tc_table *table, int row, int column) {
    return column < table->rows[row].count ? table->rows[row].cells[column] : "";
}

tc_place tc_table_place(const tc_table *table, int row) {
    return (tc_place){table->path, row < 0 ? table->header.line : table->rows[row].line};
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
