/* Runs the part of MATLAB that MATPOWER's case files use: assignments of matrices, indexing, arithmetic,
 * elementary functions, `zeros`, `ones` and `if`. Anything else is refused with its line. */
#ifndef TC_INPUT_MATLAB_H
#define TC_INPUT_MATLAB_H

#include "base/names.h"
#include "input/files.h"

typedef struct {
    int rows, columns;
    double *cells; /* Row-major. */
    long *lines;   /* Per row, where it was written out; otherwise NULL. */
    bool logical;
    bool is_text; /* A string or a cell array, which can be stored but not computed with. */
} tc_matrix;

typedef struct {
    const char *name;
    tc_matrix value;
} tc_matlab_variable;

typedef struct {
    tc_arena *arena;
    const char *path;
    const char *next; /* The text that is still to be read. */
    long line;
    int depth;
    long cells_made;
    tc_input_rules rules;
    const char *output; /* The name of the variable that the file's function returns. */
    tc_names names;     /* A field of a structure is named "mpc.bus". */
    tc_matlab_variable *variables;
    int value_count;
} tc_matlab;

tc_matlab *tc_matlab_run(tc_arena *arena, tc_file file, tc_input_rules rules);
const tc_matrix *tc_matlab_get(const tc_matlab *script, const char *name); /* NULL if undefined. */

/* Shared between matlab.c (statements) and matlab_expression.c: */

_Noreturn void tc_matlab_reject(const tc_matlab *script, const char *expected);
void tc_matlab_skip_spaces(tc_matlab *script);
bool tc_matlab_accept(tc_matlab *script, const char *symbol);
const char *tc_matlab_name(tc_matlab *script); /* NULL if no name stands next. */
tc_matrix tc_matlab_expression(tc_matlab *script);

/* Reads "rows, columns)" or "positions)". The result holds the positions in `target->cells` that they
 * select. For an assignment, *target becomes a copy that is large enough to have them. */
tc_matrix tc_matlab_selection(tc_matlab *script, tc_matrix *target, bool assigns);

/* In matlab_matrices.c: */

enum { TC_MOST_CELLS_MADE = 100000000 }; /* Bounds the memory and time that a file can ask for. */

static inline int tc_matrix_size(const tc_matrix *matrix) {
    return matrix->rows * matrix->columns;
}

_Noreturn void tc_matlab_refuse(const tc_matlab *script, const char *cause);
tc_matrix tc_matlab_matrix(tc_matlab *script, int rows, int columns);
tc_matrix tc_matlab_scalar(tc_matlab *script, double value);
tc_matrix tc_matlab_transpose(tc_matlab *script, tc_matrix matrix);
tc_matrix tc_matlab_enlarge(tc_matlab *script, tc_matrix matrix, int rows, int columns); /* With zeros. */

/* The positions, from 1 and by columns, of the entries that are not 0. */
tc_matrix tc_matlab_find(tc_matlab *script, tc_matrix mask);

/* Puts parts, none of them empty, side by side below a matrix that started empty. */
void tc_matlab_add_rows(tc_matlab *script, tc_matrix *matrix, const tc_matrix *parts, int count, long line);

typedef struct tc_matlab_function tc_matlab_function;

const tc_matlab_function *tc_matlab_function_named(const char *name); /* NULL if there is none. */
tc_matrix tc_matlab_call(tc_matlab *script, const tc_matlab_function *function, const tc_matrix *arguments,
                         int count); /* One argument or two. */

#endif
