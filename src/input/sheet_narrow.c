/* Writes a sheet again with only the columns in use.
 *
 * The columns that are left out may have shown the separator or the decimal mark, so the text has commas and
 * points whatever the file had. It starts with a column of row numbers, which keeps a row from seeming
 * empty. */
#include "input/sheet.h"

#include <string.h>

typedef struct {
    tc_buffer text;
    long line;
} writer;

/* Comments stand for the lines that hold no data, so that messages name the same lines as in the file. */
static void move_to_line(writer *out, long line) {
    for (; out->line < line; out->line++)
        tc_buffer_append(&out->text, "#\n", 2);
}

static void write_cell(writer *out, const char *cell) {
    bool quoted = strpbrk(cell, ",;|\t\n\"") != NULL;
    tc_buffer_append(&out->text, ",\"", 1 + quoted);
    for (; *cell; cell++) {
        tc_buffer_append(&out->text, cell, 1);
        tc_buffer_append(&out->text, "\"", *cell == '"');
        out->line += *cell == '\n';
    }
    tc_buffer_append(&out->text, "\"", quoted);
}

static void write_value(writer *out, const tc_sheet *sheet, int row, int column) {
    double number = tc_sheet_number_or_nan(sheet, row, column);
    const char *cell = tc_sheet_cell(sheet, row, column);
    double as_written;
    if (isnan(number) || (tc_parse_number(cell, &as_written) && as_written == number))
        write_cell(out, cell);
    else
        write_cell(out, tc_exact_digits(number).text);
}

const char *tc_sheet_narrow(tc_arena *arena, const tc_sheet *sheet) {
    tc_arena *scratch = tc_arena_create(arena);
    int *columns = TC_NEW(scratch, int, sheet->header.count);
    int count = 0;
    for (int c = 0; c < sheet->header.count; c++)
        if (sheet->in_use[c])
            columns[count++] = c;
    const char *text = NULL;
    if (2 * (count + 1) <= sheet->header.count) {
        writer out = {{.arena = scratch}, 1};
        for (int row = -1; row < sheet->row_count; row++, out.line++) {
            move_to_line(&out, tc_sheet_place(sheet, row).line);
            if (row < 0)
                tc_buffer_print(&out.text, "(row)");
            else
                tc_buffer_print(&out.text, "%d", row);
            for (int c = 0; c < count; c++) {
                if (row < 0)
                    write_cell(&out, sheet->header.cells[columns[c]]);
                else
                    write_value(&out, sheet, row, columns[c]);
            }
            tc_buffer_append(&out.text, "\n", 1);
        }
        text = tc_text_copy(arena, out.text.bytes, out.text.length);
    }
    tc_arena_destroy(scratch);
    return text;
}
