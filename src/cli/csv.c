#include "cli/cli.h"

/* A spreadsheet runs a cell that starts with one of these as a formula. An apostrophe keeps it text. */
static bool looks_like_formula(const char *text) {
    double number;
    const char *start = text + strspn(text, " ");
    return *start && strchr("=+-@\t\r", *start) && !tc_parse_number(text, &number);
}

void tc_csv_text(FILE *stream, const char *text) {
    bool quoted = text[strcspn(text, ",;\"\t\n\r")] != '\0';
    fprintf(stream, "%s%s", quoted ? "\"" : "", looks_like_formula(text) ? "'" : "");
    for (; *text; text++)
        fprintf(stream, *text == '"' ? "\"%c" : "%c", *text);
    fprintf(stream, "%s", quoted ? "\"" : "");
}

static void put_number(FILE *stream, double number) {
    putc(',', stream);
    if (number == rint(number) && fabs(number) < 1e15)
        fprintf(stream, "%ld", (long)number);
    else
        fputs(tc_exact_digits(number).text, stream);
}

/* These stand last, so that the first release's columns keep their places. */
static bool is_added(int variable) {
    return variable >= TC_FIRST_ADDED && variable < TC_SETPOINT;
}

static bool is_detail(const tc_layout *layout, int variable) {
    return variable > TC_COST && !is_added(variable) && variable != TC_MOVE_COST &&
           tc_variables[variable].axis == TC_NO_AXIS && layout->sizes[variable] > 0;
}

static void put_header(tc_arena *arena, FILE *stream, const tc_layout *layout, bool details) {
    fputs(details ? "scenario,period,status,cost" : "scenario,period", stream);
    for (int c = 0; c < layout->axes[TC_CONTROL_AXIS].count; c++) {
        putc(',', stream);
        tc_csv_text(stream, layout->axes[TC_CONTROL_AXIS].names[c]);
    }
    for (int v = 0; v < TC_VARIABLE_COUNT && details; v++)
        if (is_detail(layout, v))
            fprintf(stream, ",%s", tc_variables[v].name);
    fputs(!details ? "" : layout->times ? ",worst_limit,time" : ",worst_limit", stream);
    for (int key = 0; key < layout->sweep_keys.count && details; key++) {
        putc(',', stream);
        tc_csv_text(stream, layout->sweep_keys.names[key]);
    }
    for (int v = TC_FIRST_ADDED; is_added(v) && details; v++)
        fprintf(stream, ",%s", tc_variables[v].name);
    fputs(details && layout->has_horizon ? ",move_cost" : "", stream);
    for (int s = 0; s < layout->sizes[TC_SOC] && details; s++) {
        putc(',', stream);
        tc_csv_text(stream, tc_format(arena, "%s.soc", layout->axes[TC_STORAGE_AXIS].names[s]));
    }
    putc('\n', stream);
}

static void put_details(FILE *stream, const tc_layout *layout, long index, const double *row,
                        const tc_violation *worst) {
    for (int v = 0; v < TC_VARIABLE_COUNT; v++)
        if (is_detail(layout, v))
            put_number(stream, row[layout->offsets[v]]);
    putc(',', stream);
    tc_csv_text(stream, worst ? layout->limits.names[worst->limit] : "");
    if (layout->times)
        fprintf(stream, ",%s", tc_timestamp(layout->times[index % layout->period_count]).text);
    long point = index / layout->period_count / layout->sample_count;
    for (int key = 0; key < layout->sweep_keys.count; key++) {
        putc(',', stream);
        tc_csv_text(stream, layout->sweep_values[key].names[tc_layout_sweep_position(layout, point, key)]);
    }
    for (int v = TC_FIRST_ADDED; is_added(v); v++) {
        if (v == TC_COLLAPSE_NODE) {
            putc(',', stream);
            tc_csv_text(stream, tc_collapsing_node(layout, row) ? tc_collapsing_node(layout, row) : "");
        } else {
            put_number(stream, row[v]);
        }
    }
    for (int cell = layout->offsets[TC_MOVE_COST]; cell < layout->offsets[TC_SOC] + layout->sizes[TC_SOC];
         cell++)
        put_number(stream, row[cell]);
}

void tc_csv_results(FILE *stream, tc_results *results, tc_span cases, bool details) {
    const tc_layout *layout = &results->study->layout;
    put_header(results->arena, stream, layout, details);
    for (tc_cursor at = tc_results_cursor(results, cases); tc_cursor_next(&at) && !ferror(stream);) {
        fprintf(stream, "%ld,%ld", at.index / layout->period_count,
                layout->first_period + at.index % layout->period_count);
        if (details) {
            fprintf(stream, ",%s", tc_outcome_names[(int)at.row[TC_STATUS]]);
            put_number(stream, at.row[TC_COST]);
        }
        for (int c = 0; c < layout->sizes[TC_SETPOINT]; c++)
            put_number(stream, at.row[TC_SETPOINT + c]);
        if (details)
            put_details(stream, layout, at.index, at.row, at.violation_count ? at.violations : NULL);
        putc('\n', stream);
    }
}
