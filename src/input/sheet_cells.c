/* Finds a sheet's rows and cells in its text, without changing or copying the text. */
#include "input/sheet.h"

#include <ctype.h>
#include <string.h>

enum { MOST_COLUMNS = 1000000, CELLS_PER_SHORTCUT = 8 };

/* The quote that closes the one at `opening`, or the end of the text. */
static const char *closing_quote(const char *opening) {
    const char *c = opening + 1;
    while (*c && (*c != '"' || c[1] == '"'))
        c += *c == '"' ? 2 : 1;
    return c;
}

static const char *past_spaces(const char *text) {
    while (*text == ' ')
        text++;
    return text;
}

/* The separator, line end or zero after the cell that starts here. */
static const char *cell_end(const char *cell, char separator) {
    cell = past_spaces(cell);
    if (*cell == '"')
        cell = closing_quote(cell);
    while (*cell && *cell != '\n' && *cell != separator)
        cell++;
    return cell;
}

static const char *trimmed(const char *cell, char *end) {
    while (isspace((unsigned char)*cell) || (cell[0] == '\xc2' && cell[1] == '\xa0'))
        cell += *cell == '\xc2' ? 2 : 1;
    while (end > cell &&
           (isspace((unsigned char)end[-1]) || (end - cell >= 2 && end[-2] == '\xc2' && end[-1] == '\xa0')))
        end -= end[-1] == '\xa0' ? 2 : 1;
    *end = '\0';
    return cell;
}

const char *tc_sheet_next_cell(const tc_sheet *sheet, const char **next) {
    const char *in = past_spaces(*next);
    const char *end = cell_end(in, sheet->separator);
    *next = end + (*end != '\0');
    sheet->cell->length = 0;
    char *cell = tc_buffer_extend(sheet->cell, (size_t)(end - in));
    char *out = cell;
    if (*in == '"') {
        const char *closing = closing_quote(in);
        for (in++; in < closing; in += *in == '"' ? 2 : 1)
            *out++ = *in;
        in++;
    }
    while (in < end)
        *out++ = *in++;
    *out = '\0';
    return trimmed(cell, out);
}

const char *tc_sheet_cell(const tc_sheet *sheet, int row, int column) {
    const tc_sheet_row *cells = &sheet->rows[row];
    if (column >= cells->count)
        return "";
    const char *next = cells->start;
    if (column >= CELLS_PER_SHORTCUT)
        next += cells->shortcuts[column / CELLS_PER_SHORTCUT - 1];
    for (int passed = 0; passed < column % CELLS_PER_SHORTCUT; passed++)
        next = cell_end(next, sheet->separator) + 1;
    return tc_sheet_next_cell(sheet, &next);
}

static int count_line_ends(const char *text, const char *end) {
    int count = 0;
    for (; (text = memchr(text, '\n', (size_t)(end - text))); text++)
        count++;
    return count;
}

typedef struct {
    const char *next;
    int line;
    tc_buffer shortcuts;
} cursor;

static tc_sheet_row split_row(const tc_sheet *sheet, cursor *at) {
    tc_sheet_row row = {.start = at->next, .line = at->line};
    at->shortcuts.length = 0;
    const char *end;
    int column = 0;
    do {
        if (column == MOST_COLUMNS)
            tc_reject((tc_place){sheet->path, row.line}, "more than %d columns", MOST_COLUMNS);
        if (column > 0 && column % CELLS_PER_SHORTCUT == 0)
            tc_buffer_append(&at->shortcuts, &(uint32_t){(uint32_t)(at->next - row.start)}, sizeof(uint32_t));
        const char *cell = past_spaces(at->next);
        end = cell_end(cell, sheet->separator);
        if (*cell == '"' && !*closing_quote(cell))
            tc_reject((tc_place){sheet->path, at->line}, "a quoted cell is never closed");
        at->line += (*cell == '"' ? count_line_ends(cell, end) : 0) + (*end == '\n');
        at->next = end + (*end != '\0');
        column++;
        if ((cell < end && isdigit((unsigned char)*cell)) || *tc_sheet_next_cell(sheet, &cell))
            row.count = column;
    } while (*end && *end != '\n');
    if (at->shortcuts.length > 0)
        row.shortcuts = tc_clone(sheet->arena, at->shortcuts.bytes, at->shortcuts.length, 1);
    return row;
}

static bool is_comment(const char *line) {
    return line[0] == '#' && (line[1] == ' ' || line[1] == '#' || line[1] == '\n');
}

void tc_sheet_split(tc_sheet *sheet, const char *text, int first_line) {
    cursor at = {text, first_line, {.arena = sheet->arena}};
    sheet->rows = TC_NEW(sheet->arena, tc_sheet_row, count_line_ends(text, text + strlen(text)) + 1);
    sheet->row_count = 0;
    while (*at.next) {
        if (is_comment(at.next)) {
            at.next += strcspn(at.next, "\n");
            at.next += *at.next == '\n';
            at.line++;
        } else {
            sheet->rows[sheet->row_count++] = split_row(sheet, &at);
        }
    }
}
