#include "input/matlab.h"

#include "input/document.h"

#include <ctype.h>
#include <string.h>

/* MATPOWER's functions that name the columns: their results in order, and the values of those. */
typedef struct {
    const char *function, *names;
    int values[25];
} column_names;

static const column_names column_functions[] = {
    {"idx_bus",
     "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX "
     "MU_VMIN",
     {1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17}},
    {"idx_brch",
     "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN "
     "ANGMAX "
     "MU_ANGMIN MU_ANGMAX",
     {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18, 19, 12, 13, 20, 21}},
    {"idx_gen",
     "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN "
     "QC1MAX "
     "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
     {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 22, 23, 24, 25, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21}},
    {"idx_cost", "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", {1, 2, 1, 2, 3, 4, 5}},
};

const tc_matrix *tc_matlab_get(const tc_matlab *script, const char *name) {
    int index = tc_names_find(&script->names, name);
    return index < 0 ? NULL : &script->variables[index].value;
}

static void set(tc_matlab *script, const char *name, tc_matrix value) {
    if (tc_names_add(&script->names, name, script->value_count))
        (void)TC_PUSH(script->arena, script->variables, script->value_count);
    script->variables[tc_names_find(&script->names, name)] = (tc_matlab_variable){name, value};
}

static void set_scalar(tc_matlab *script, const char *name, double value) {
    set(script, name, tc_matlab_scalar(script, value));
}

void tc_matlab_reject(const tc_matlab *script, const char *expected) {
    int length = (int)strcspn(script->next, "\n");
    tc_reject((tc_place){script->path, script->line}, "expected %s, and found \"%.*s\"", expected,
              length < 60 ? length : 60, script->next);
}

static void skip_line(tc_matlab *script) {
    script->next += strcspn(script->next, "\n");
}

static void pass_line_end(tc_matlab *script) {
    skip_line(script);
    script->line += *script->next == '\n';
    script->next += *script->next == '\n';
}

static bool is_alone_on_line(const char *text, const char *mark) {
    text += strspn(text, " \t");
    if (strncmp(text, mark, 2) != 0)
        return false;
    text += 2 + strspn(text + 2, " \t");
    return !*text || *text == '\n';
}

/* Skips comments and continuations too, but stops at the end of a line. */
void tc_matlab_skip_spaces(tc_matlab *script) {
    for (;;) {
        script->next += strspn(script->next, " \t");
        if (is_alone_on_line(script->next, "%{")) {
            while (*script->next && !is_alone_on_line(script->next, "%}"))
                pass_line_end(script);
            skip_line(script);
        } else if (*script->next == '%' || *script->next == '#') {
            skip_line(script);
        } else if (strncmp(script->next, "...", 3) == 0) {
            pass_line_end(script);
        } else {
            return;
        }
    }
}

bool tc_matlab_accept(tc_matlab *script, const char *symbol) {
    tc_matlab_skip_spaces(script);
    if (strncmp(script->next, symbol, strlen(symbol)) != 0)
        return false;
    script->next += strlen(symbol);
    script->line += *symbol == '\n';
    return true;
}

const char *tc_matlab_name(tc_matlab *script) {
    tc_matlab_skip_spaces(script);
    const char *start = script->next;
    const char *end = start;
    if (!isalpha((unsigned char)*start))
        return NULL;
    while (isalnum((unsigned char)*end) || *end == '_' || (*end == '.' && isalpha((unsigned char)end[1])))
        end++;
    script->next = end;
    return tc_text_copy(script->arena, start, (size_t)(end - start));
}

/* [A, B, ...] = idx_bus */
static void name_columns(tc_matlab *script) {
    const char *names[TC_COUNT(column_functions[0].values)];
    int count = 0;
    while (!tc_matlab_accept(script, "]")) {
        const char *name = tc_matlab_accept(script, "~") ? "~" : tc_matlab_name(script);
        if (!name || count == TC_COUNT(names))
            tc_matlab_reject(script, "the name of a column, or ]");
        names[count++] = name;
        tc_matlab_accept(script, ",");
    }
    if (!tc_matlab_accept(script, "="))
        tc_matlab_reject(script, "=");
    for (int f = 0; f < TC_COUNT(column_functions); f++) {
        if (tc_matlab_accept(script, column_functions[f].function)) {
            for (int i = 0; i < count; i++)
                set_scalar(script, names[i], column_functions[f].values[i]);
            tc_matlab_accept(script, "()");
            return;
        }
    }
    tc_matlab_reject(script, "idx_bus, idx_brch, idx_gen or idx_cost");
}

static void define_constants(tc_matlab *script) {
    for (int f = 0; f < TC_COUNT(column_functions); f++) {
        const char *names = column_functions[f].names;
        for (int i = 0; *names; i++) {
            size_t length = strcspn(names, " ");
            set_scalar(script, tc_text_copy(script->arena, names, length), column_functions[f].values[i]);
            names += length + (names[length] == ' ');
        }
    }
}

static void assign_part(tc_matlab *script, const char *name) {
    const tc_matrix *target = tc_matlab_get(script, name);
    tc_place place = {script->path, script->line};
    if (!target || target->is_text)
        tc_reject(place, "cannot evaluate this statement: \"%s\" is not a matrix that the file has defined",
                  name);
    tc_matrix changed = *target;
    tc_matrix selection = tc_matlab_selection(script, &changed, true);
    if (!tc_matlab_accept(script, "="))
        tc_matlab_reject(script, "=");
    tc_matrix value = tc_matlab_expression(script);
    int count = tc_matrix_size(&selection);
    bool is_scalar = tc_matrix_size(&value) == 1;
    bool is_vector = selection.rows == 1 || selection.columns == 1;
    if (value.is_text ||
        !(is_scalar || (tc_matrix_size(&value) == count && (is_vector || value.rows == selection.rows))))
        tc_reject(place, "cannot assign %d by %d values to %d by %d places", value.rows, value.columns,
                  selection.rows, selection.columns);
    for (int i = 0; i < count; i++)
        changed.cells[(int)selection.cells[i]] = value.cells[is_scalar ? 0 : i];
    set(script, name, changed);
}

static bool skip_separators(tc_matlab *script) {
    bool any = false;
    while (tc_matlab_accept(script, ";") || tc_matlab_accept(script, ",") || tc_matlab_accept(script, "\n"))
        any = true;
    return any || !*script->next;
}

static bool is_end(const char *word) {
    return tc_text_equal(word, "end") || tc_text_equal(word, "endif") || tc_text_equal(word, "endfunction");
}

/* A quote straight after a value transposes it. */
static bool opens_text(const char *at) {
    return *at == '"' || (*at == '\'' && !isalnum((unsigned char)at[-1]) && !strchr("_.)]}'", at[-1]));
}

/* Passes the next comma, semicolon or end of a line outside brackets and quotes. By the first rules, only the
 * first word of a line could end a branch. */
static void pass_statement(tc_matlab *script) {
    int brackets = 0;
    for (tc_matlab_skip_spaces(script); *script->next && script->rules != TC_FIRST_RULES;
         tc_matlab_skip_spaces(script)) {
        const char *at = script->next++;
        script->line += *at == '\n';
        if (opens_text(at)) {
            script->next += strcspn(script->next, *at == '"' ? "\"\n" : "'\n");
            script->next += *script->next == *at;
        }
        brackets += (strchr("([{", *at) != NULL) - (strchr(")]}", *at) != NULL);
        if (brackets <= 0 && strchr(",;\n", *at))
            return;
    }
    pass_line_end(script);
}

/* Passes over a branch that is not taken. Returns true if it stopped at the `else`. */
static bool skip_branch(tc_matlab *script) {
    for (int open = 1; *script->next; pass_statement(script)) {
        const char *word = tc_matlab_name(script);
        if (!word)
            continue;
        if (tc_text_equal(word, "elseif") && open == 1)
            tc_reject((tc_place){script->path, script->line}, "cannot evaluate \"elseif\"");
        open += tc_text_equal(word, "if") || tc_text_equal(word, "for") || tc_text_equal(word, "while");
        open -= is_end(word);
        if (open == 0 || (open == 1 && tc_text_equal(word, "else")))
            return open == 1;
    }
    tc_matlab_reject(script, "the \"end\" of an \"if\"");
}

static const char *run_statements(tc_matlab *script);

static void run_if(tc_matlab *script) {
    tc_matrix condition = tc_matlab_expression(script);
    bool holds = tc_matrix_size(&condition) > 0;
    for (int i = 0; i < tc_matrix_size(&condition); i++)
        holds &= condition.cells[i] != 0;
    skip_separators(script);
    if (++script->depth > TC_MOST_NESTING)
        tc_reject((tc_place){script->path, script->line}, "nested more than %d deep", TC_MOST_NESTING);
    if (holds || skip_branch(script)) {
        const char *last = run_statements(script);
        if (last && tc_text_equal(last, "else"))
            skip_branch(script);
    }
    script->depth--;
}

static void read_function_line(tc_matlab *script) {
    const char *name = tc_matlab_name(script);
    if (!name || !tc_matlab_accept(script, "="))
        tc_matlab_reject(script, "\"function mpc = name\", as in version 2 of MATPOWER's format");
    script->output = name;
    skip_line(script);
}

/* Runs to the end of the block, and returns the word that ended it, or NULL at the end of the file. */
static const char *run_statements(tc_matlab *script) {
    for (skip_separators(script); *script->next;) {
        const char *word = tc_matlab_name(script);
        if (!word && !tc_matlab_accept(script, "["))
            tc_matlab_reject(script, "a statement");
        if (!word) {
            name_columns(script);
        } else if (is_end(word) || tc_text_equal(word, "else")) {
            return word;
        } else if (tc_text_equal(word, "return") ||
                   (tc_text_equal(word, "function") && script->value_count > 0)) {
            script->next = ""; /* What follows a second function line is not part of the first function. */
        } else if (tc_text_equal(word, "function")) {
            read_function_line(script);
        } else if (tc_text_equal(word, "if")) {
            run_if(script);
        } else if (tc_text_equal(word, "define_constants")) {
            define_constants(script);
        } else if (tc_matlab_accept(script, "(")) {
            assign_part(script, word);
        } else if (tc_matlab_accept(script, "=")) {
            set(script, word, tc_matlab_expression(script));
        } else {
            tc_reject((tc_place){script->path, script->line}, "cannot evaluate the statement \"%s\"", word);
        }
        if (!skip_separators(script))
            tc_matlab_reject(script, "the end of the statement");
    }
    return NULL;
}

tc_matlab *tc_matlab_run(tc_arena *arena, tc_file file, tc_input_rules rules) {
    tc_matlab *script = TC_NEW(arena, tc_matlab, 1);
    *script = (tc_matlab){
        arena, file.path, file.text, .line = 1, .rules = rules, .output = "mpc", .names = {.arena = arena}};
    const char *last = run_statements(script);
    skip_separators(script);
    if (last && *script->next && !tc_matlab_accept(script, "function"))
        tc_matlab_reject(script, "nothing after the function's end");
    return script;
}
