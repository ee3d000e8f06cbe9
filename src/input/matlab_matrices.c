/* Making matrices: MATLAB's functions, transposing, and joining in brackets. */
#include "input/matlab.h"

#include <math.h>

void tc_matlab_refuse(const tc_matlab *script, const char *cause) {
    tc_reject((tc_place){script->path, script->line}, "cannot evaluate this: %s", cause);
}

static void count_cells(tc_matlab *script, long count) {
    script->cells_made += count;
    if (script->cells_made > TC_MOST_CELLS_MADE)
        tc_matlab_refuse(script, "the file computes more than 100 million numbers");
}

tc_matrix tc_matlab_matrix(tc_matlab *script, int rows, int columns) {
    count_cells(script, (long)rows * columns);
    return (tc_matrix){rows, columns, TC_NEW(script->arena, double, (size_t)rows *(size_t)columns)};
}

tc_matrix tc_matlab_scalar(tc_matlab *script, double value) {
    tc_matrix matrix = tc_matlab_matrix(script, 1, 1);
    matrix.cells[0] = value;
    return matrix;
}

tc_matrix tc_matlab_find(tc_matlab *script, tc_matrix mask) {
    tc_matrix positions = tc_matlab_matrix(script, tc_matrix_size(&mask), 1);
    positions.rows = 0;
    for (int i = 0; i < tc_matrix_size(&mask); i++)
        if (mask.cells[i % mask.rows * mask.columns + i / mask.rows] != 0)
            positions.cells[positions.rows++] = i + 1;
    return positions;
}

tc_matrix tc_matlab_transpose(tc_matlab *script, tc_matrix matrix) {
    tc_matrix turned = tc_matlab_matrix(script, matrix.columns, matrix.rows);
    for (int i = 0; i < tc_matrix_size(&matrix); i++)
        turned.cells[i % matrix.columns * matrix.rows + i / matrix.columns] = matrix.cells[i];
    turned.logical = matrix.logical;
    turned.is_text = matrix.is_text;
    return turned;
}

tc_matrix tc_matlab_enlarge(tc_matlab *script, tc_matrix matrix, int rows, int columns) {
    tc_matrix larger = tc_matlab_matrix(script, rows, columns);
    for (int i = 0; i < tc_matrix_size(&matrix); i++)
        larger.cells[i / matrix.columns * columns + i % matrix.columns] = matrix.cells[i];
    if (matrix.lines && columns > 0) {
        larger.lines = TC_NEW(script->arena, long, rows);
        for (int row = 0; row < rows; row++)
            larger.lines[row] = row < matrix.rows ? matrix.lines[row] : script->line;
    }
    return larger;
}

void tc_matlab_add_rows(tc_matlab *script, tc_matrix *matrix, const tc_matrix *parts, int count, long line) {
    tc_place place = {script->path, line};
    long columns = 0;
    for (int p = 0; p < count; p++) {
        if (parts[p].rows != parts[0].rows)
            tc_reject(place, "cannot put %d rows beside %d", parts[p].rows, parts[0].rows);
        columns += parts[p].columns;
    }
    if (matrix->rows > 0 && columns != matrix->columns)
        tc_reject(place, "this row has %ld values, and those before it have %d", columns, matrix->columns);
    count_cells(script, columns * parts[0].rows);
    matrix->columns = (int)columns;
    int size = tc_matrix_size(matrix);
    for (int row = 0; row < parts[0].rows; row++) {
        for (int p = 0; p < count; p++)
            for (int c = 0; c < parts[p].columns; c++)
                *TC_PUSH(script->arena, matrix->cells, size) = parts[p].cells[row * parts[p].columns + c];
        *TC_PUSH(script->arena, matrix->lines, matrix->rows) = parts[0].lines ? parts[0].lines[row] : line;
    }
}

static int read_length(const tc_matlab *script, double length) {
    if (length != floor(length) || length > TC_MOST_CELLS_MADE)
        tc_matlab_refuse(script, "a size must be a whole number, of at most 100 million");
    return length < 0 ? 0 : (int)length;
}

/* zeros(n), zeros(rows, columns) or zeros([rows columns]) */
static tc_matrix filled(tc_matlab *script, const tc_matrix *arguments, int count, double value) {
    const tc_matrix *last = &arguments[count - 1];
    int sizes = tc_matrix_size(arguments);
    if (sizes < 1 || sizes > 3 - count || tc_matrix_size(last) != sizes)
        tc_matlab_refuse(script, "a matrix needs one size or two");
    tc_matrix matrix = tc_matlab_matrix(script, read_length(script, arguments->cells[0]),
                                        read_length(script, last->cells[sizes - 1]));
    for (int i = 0; i < tc_matrix_size(&matrix); i++)
        matrix.cells[i] = value;
    return matrix;
}

static tc_matrix call_zeros(tc_matlab *script, const tc_matrix *arguments, int count) {
    return filled(script, arguments, count, 0);
}

static tc_matrix call_ones(tc_matlab *script, const tc_matrix *arguments, int count) {
    return filled(script, arguments, count, 1);
}

static tc_matrix call_size(tc_matlab *script, const tc_matrix *arguments, int count) {
    tc_matrix both = tc_matlab_matrix(script, 1, 2);
    both.cells[0] = arguments->rows;
    both.cells[1] = arguments->columns;
    if (count == 1)
        return both;
    double dimension = tc_matrix_size(&arguments[1]) == 1 ? arguments[1].cells[0] : 0;
    if (dimension != 1 && dimension != 2)
        tc_matlab_refuse(script, "a matrix has the dimensions 1 and 2");
    return tc_matlab_scalar(script, both.cells[dimension == 2]);
}

static tc_matrix call_length(tc_matlab *script, const tc_matrix *arguments, int count) {
    (void)count;
    return tc_matlab_scalar(script,
                            tc_matrix_size(arguments) ? fmax(arguments->rows, arguments->columns) : 0);
}

static tc_matrix call_numel(tc_matlab *script, const tc_matrix *arguments, int count) {
    (void)count;
    return tc_matlab_scalar(script, tc_matrix_size(arguments));
}

static tc_matrix call_find(tc_matlab *script, const tc_matrix *arguments, int count) {
    (void)count;
    return tc_matlab_find(script, *arguments);
}

static double is_infinite(double x) {
    return isinf(x) != 0;
}

struct tc_matlab_function {
    const char *name;
    double (*of_each)(double); /* One of these two. */
    tc_matrix (*of_all)(tc_matlab *script, const tc_matrix *arguments, int count);
    bool takes_two;
};

/* clang-format off */
static const tc_matlab_function functions[] = {
    {"sqrt", sqrt}, {"sin", sin}, {"cos", cos}, {"tan", tan}, {"asin", asin}, {"acos", acos}, {"atan", atan},
    {"abs", fabs}, {"exp", exp}, {"log", log}, {"ceil", ceil}, {"floor", floor}, {"round", round},
    {"isinf", is_infinite},
    {"zeros", NULL, call_zeros, true}, {"ones", NULL, call_ones, true}, {"size", NULL, call_size, true},
    {"length", NULL, call_length}, {"numel", NULL, call_numel}, {"find", NULL, call_find},
};
/* clang-format on */

const tc_matlab_function *tc_matlab_function_named(const char *name) {
    for (int f = 0; f < TC_COUNT(functions); f++)
        if (tc_text_equal(functions[f].name, name))
            return &functions[f];
    return NULL;
}

tc_matrix tc_matlab_call(tc_matlab *script, const tc_matlab_function *function, const tc_matrix *arguments,
                         int count) {
    if (count > 1 && !function->takes_two)
        tc_matlab_refuse(script, "the function takes one argument");
    if (function->of_all && (arguments[0].is_text || arguments[count - 1].is_text))
        tc_matlab_refuse(script, "a function of text");
    if (function->of_all)
        return function->of_all(script, arguments, count);
    tc_matrix result = tc_matlab_matrix(script, arguments->rows, arguments->columns);
    for (int i = 0; i < tc_matrix_size(&result); i++)
        result.cells[i] = function->of_each(arguments->cells[i]);
    result.logical = function->of_each == is_infinite;
    return result;
}
