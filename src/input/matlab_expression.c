#include "input/document.h"
#include "input/matlab.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    tc_matlab *script;
    bool in_brackets; /* There a space may part two values. */
    int end;          /* What "end" stands for in an index; -1 elsewhere. */
} context;

typedef enum { OR, AND, COMPARISON, RANGE, SUM, PRODUCT, POWER } precedence;

typedef struct {
    const char *symbol;
    precedence level;
    char operation;
    bool needs_scalar; /* Its matrix form is not supported. */
} infix;

static const infix operators[] = {
    {"||", OR, '|', false},         {"|", OR, '|', false},          {"&&", AND, '&', false},
    {"&", AND, '&', false},         {"==", COMPARISON, '=', false}, {"~=", COMPARISON, '~', false},
    {"<=", COMPARISON, 'l', false}, {">=", COMPARISON, 'g', false}, {"<", COMPARISON, '<', false},
    {">", COMPARISON, '>', false},  {":", RANGE, ':', false},       {"+", SUM, '+', false},
    {"-", SUM, '-', false},         {".*", PRODUCT, '*', false},    {"./", PRODUCT, '/', false},
    {"*", PRODUCT, '*', true},      {"/", PRODUCT, '/', true},      {".^", POWER, '^', false},
    {"^", POWER, '^', true},
};

static tc_matrix range(tc_matlab *script, double first, double last) {
    if (!(last - first < TC_MOST_CELLS_MADE))
        tc_matlab_refuse(script, "the range is too long");
    tc_matrix matrix = tc_matlab_matrix(script, 1, last < first ? 0 : (int)(last - first) + 1);
    for (int i = 0; i < matrix.columns; i++)
        matrix.cells[i] = first + i;
    return matrix;
}

static double compute(char operation, double a, double b) {
    switch (operation) {
    case '+':
        return a + b;
    case '-':
        return a - b;
    case '*':
        return a * b;
    case '/':
        return a / b;
    case '^':
        return pow(a, b);
    case '|':
        return a != 0 || b != 0;
    case '&':
        return a != 0 && b != 0;
    case '=':
        return a == b;
    case '~':
        return a != b;
    case '<':
        return a < b;
    case '>':
        return a > b;
    case 'l':
        return a <= b;
    default:
        return a >= b;
    }
}

static tc_matrix combine(tc_matlab *script, const infix *op, tc_matrix a, tc_matrix b) {
    bool a_scalar = tc_matrix_size(&a) == 1;
    bool b_scalar = tc_matrix_size(&b) == 1;
    if (a.is_text || b.is_text)
        tc_matlab_refuse(script, "arithmetic on text");
    if (op->operation == ':') {
        if (!a_scalar || !b_scalar)
            tc_matlab_refuse(script, "a range with a step, or between matrices");
        return range(script, a.cells[0], b.cells[0]);
    }
    bool elementwise =
        op->operation == '*' ? a_scalar || b_scalar : b_scalar && (a_scalar || op->operation == '/');
    if (op->needs_scalar && !elementwise)
        tc_matlab_refuse(script, "a product, quotient or power of matrices");
    if (!a_scalar && !b_scalar && (a.rows != b.rows || a.columns != b.columns))
        tc_matlab_refuse(script, "the sizes of two matrices differ");
    tc_matrix result =
        a_scalar ? tc_matlab_matrix(script, b.rows, b.columns) : tc_matlab_matrix(script, a.rows, a.columns);
    for (int i = 0; i < tc_matrix_size(&result); i++)
        result.cells[i] = compute(op->operation, a.cells[a_scalar ? 0 : i], b.cells[b_scalar ? 0 : i]);
    result.logical = op->level <= COMPARISON;
    return result;
}

static tc_matrix read_expression(context at, precedence lowest);

static void expect(tc_matlab *script, const char *symbol) {
    if (!tc_matlab_accept(script, symbol))
        tc_matlab_reject(script, symbol);
}

/* *size is that of the dimension. An assignment may make it larger. */
static tc_matrix read_index(tc_matlab *script, int *size, bool assigns) {
    int end = *size;
    tc_matrix index = tc_matlab_accept(script, ":") ? range(script, 1, end)
                                                    : read_expression((context){script, false, end}, OR);
    if (index.logical)
        index = tc_matlab_find(script, index);
    for (int i = 0; i < tc_matrix_size(&index); i++) {
        double position = index.cells[i];
        if (!(position >= 1 && position <= (assigns ? TC_MOST_CELLS_MADE : end)) ||
            position != floor(position))
            tc_matlab_refuse(script, "an index lies outside its matrix");
        *size = position > *size ? (int)position : *size;
    }
    return index;
}

static bool has_second_index(const char *text) {
    for (int open = 1; *text && open > 0; text++) {
        open += (*text == '(' || *text == '[') - (*text == ')' || *text == ']');
        if (open == 1 && *text == ',')
            return true;
    }
    return false;
}

tc_matrix tc_matlab_selection(tc_matlab *script, tc_matrix *target, bool assigns) {
    bool is_row = target->rows == 1;
    bool has_two = has_second_index(script->next);
    if (!has_two && !is_row && target->columns != 1)
        tc_matlab_refuse(script, "a single index into a matrix");
    int height = target->rows;
    int width = target->columns;
    tc_matrix rows = has_two || !is_row ? read_index(script, &height, assigns) : tc_matlab_scalar(script, 1);
    tc_matlab_accept(script, ",");
    tc_matrix columns = has_two || is_row ? read_index(script, &width, assigns) : tc_matlab_scalar(script, 1);
    expect(script, ")");
    if (assigns) /* Always a copy, since another variable may share the cells. */
        *target = tc_matlab_enlarge(script, *target, height, width);
    tc_matrix selection = tc_matlab_matrix(script, tc_matrix_size(&rows), tc_matrix_size(&columns));
    for (int i = 0; i < tc_matrix_size(&selection); i++)
        selection.cells[i] = (rows.cells[i / selection.columns] - 1) * target->columns +
                             columns.cells[i % selection.columns] - 1;
    return selection;
}

static tc_matrix call(context at, const char *name) {
    tc_matlab *script = at.script;
    const tc_matlab_function *function = tc_matlab_function_named(name);
    if (!function || !tc_matlab_accept(script, "("))
        tc_reject((tc_place){script->path, script->line},
                  "cannot evaluate \"%s\": it is no known variable or function", name);
    tc_matrix arguments[2];
    int count = 0;
    do
        arguments[count++] = read_expression((context){script, false, at.end}, OR);
    while (count < TC_COUNT(arguments) && tc_matlab_accept(script, ","));
    expect(script, ")");
    return tc_matlab_call(script, function, arguments, count);
}

static tc_matrix read_named(context at, const char *name) {
    static const struct {
        const char *name;
        double value;
    } constants[] = {{"pi", M_PI}, {"Inf", INFINITY}, {"inf", INFINITY}, {"NaN", NAN},
                     {"nan", NAN}, {"true", 1},       {"false", 0}};
    tc_matlab *script = at.script;
    const tc_matrix *variable = tc_matlab_get(script, name);
    if (variable && (at.in_brackets ? *script->next == '(' : true) && tc_matlab_accept(script, "(")) {
        tc_matrix whole = *variable;
        tc_matrix part = tc_matlab_selection(script, &whole, false);
        for (int i = 0; i < tc_matrix_size(&part); i++)
            part.cells[i] = variable->cells[(int)part.cells[i]];
        return part;
    }
    if (variable)
        return *variable;
    if (at.end >= 0 && tc_text_equal(name, "end"))
        return tc_matlab_scalar(script, at.end);
    for (int c = 0; c < TC_COUNT(constants); c++)
        if (tc_text_equal(name, constants[c].name))
            return tc_matlab_scalar(script, constants[c].value);
    return call(at, name);
}

static tc_matrix read_brackets(context at) {
    tc_matlab *script = at.script;
    tc_matrix matrix = {0};
    tc_buffer parts = {.arena = script->arena}; /* Of the row that is being read. */
    at.in_brackets = true;
    for (bool closed = false; !closed;) {
        tc_matlab_skip_spaces(script);
        long line = script->line;
        closed = tc_matlab_accept(script, "]");
        if (!closed && !tc_matlab_accept(script, ";") && !tc_matlab_accept(script, "\n")) {
            tc_matrix part = read_expression(at, OR);
            if (part.is_text)
                tc_matlab_refuse(script, "text inside brackets");
            if (tc_matrix_size(&part) > 0)
                tc_buffer_append(&parts, &part, sizeof part);
            tc_matlab_accept(script, ",");
        } else if (parts.length > 0) {
            tc_matlab_add_rows(script, &matrix, (const tc_matrix *)parts.bytes,
                               (int)(parts.length / sizeof(tc_matrix)), line);
            parts.length = 0;
        }
    }
    return matrix.rows ? matrix : tc_matlab_matrix(script, 0, 0);
}

static void skip_string(tc_matlab *script, char quote) {
    do {
        script->next += strcspn(script->next, quote == '"' ? "\"\n" : "'\n");
        if (*script->next != quote)
            tc_matlab_reject(script, "the end of a string");
        script->next++;
    } while (*script->next == quote && script->next++);
}

/* Names and other text take no part in a power flow. */
static tc_matrix read_text(tc_matlab *script, char opening) {
    if (opening != '{')
        skip_string(script, opening);
    while (opening == '{' && !tc_matlab_accept(script, "}")) {
        if (!*script->next)
            tc_matlab_reject(script, "}");
        char c = *script->next++;
        script->line += c == '\n';
        if (c == '\'' || c == '"')
            skip_string(script, c);
    }
    tc_matrix text = tc_matlab_matrix(script, 0, 0);
    text.is_text = true;
    return text;
}

static tc_matrix read_operand(context at) {
    static const infix negation = {"-", SUM, '-', false};
    static const infix denial = {"~", COMPARISON, '=', false};
    tc_matlab *script = at.script;
    const char *name = tc_matlab_name(script);
    if (name)
        return read_named(at, name);
    char first = *script->next;
    if (isdigit((unsigned char)first) || (first == '.' && isdigit((unsigned char)script->next[1]))) {
        char *end;
        double value = strtod(script->next, &end);
        script->next = end - (end[-1] == '.' && *end && strchr("*/^.", *end));
        if (isalpha((unsigned char)*script->next))
            tc_matlab_reject(script, "the end of a real number");
        return tc_matlab_scalar(script, value);
    }
    if (!first || !strchr("+-~(['\"{", first))
        tc_matlab_reject(script, "a value");
    script->next++;
    if (first == '+')
        return read_expression(at, POWER);
    if (first == '-' || first == '~')
        return combine(script, first == '-' ? &negation : &denial, tc_matlab_scalar(script, 0),
                       read_expression(at, POWER));
    if (first == '[')
        return read_brackets(at);
    if (first != '(')
        return read_text(script, first);
    tc_matrix inner = read_expression((context){script, false, at.end}, OR);
    expect(script, ")");
    return inner;
}

/* In brackets "1 -2" is two values, while "1 - 2" and "1-2" are one. */
static const infix *next_operator(context at) {
    tc_matlab *script = at.script;
    tc_matlab_skip_spaces(script);
    const char *next = script->next;
    if (!*next || isdigit((unsigned char)*next))
        return NULL;
    if (at.in_brackets && (*next == '+' || *next == '-') && isspace((unsigned char)next[-1]) &&
        !isspace((unsigned char)next[1]))
        return NULL;
    for (int o = 0; o < TC_COUNT(operators); o++)
        if (strncmp(next, operators[o].symbol, strlen(operators[o].symbol)) == 0)
            return &operators[o];
    return NULL;
}

static tc_matrix read_expression(context at, precedence lowest) {
    tc_matlab *script = at.script;
    if (++script->depth > TC_MOST_NESTING)
        tc_matlab_refuse(script, "it is nested too deeply");
    tc_matrix value = read_operand(at);
    /* After a space, a quote starts a string. */
    for (; *script->next == '\'' && !isspace((unsigned char)script->next[-1]); script->next++)
        value = tc_matlab_transpose(script, value);
    for (const infix *op = next_operator(at); op && op->level >= lowest; op = next_operator(at)) {
        script->next += strlen(op->symbol);
        value = combine(script, op, value, read_expression(at, op->level + 1));
    }
    script->depth--;
    return value;
}

tc_matrix tc_matlab_expression(tc_matlab *script) {
    return read_expression((context){script, false, -1}, OR);
}
