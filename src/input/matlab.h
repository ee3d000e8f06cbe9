/* Runs the part of MATLAB that MATPOWER's case files use: assignments of matrices, indexing, arithmetic,
 * elementary functions and `if`. Anything else is refused with its line. */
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
    tc_arena *arena;
    const char *path;
    const char *next; /* The text that is still to be read. */
    long line;
    int depth;
    long cells_made;
    const char *output; /* The name of the variable that the file's function returns. */
    tc_names names;     /* A field of a structure is named "mpc.bus". */
    tc_matrix *values;
    int value_count;
} tc_matlab;

tc_matlab *tc_matlab_run(tc_arena *arena, tc_file file);
const tc_matrix *tc_matlab_get(const tc_matlab *script, const char *name); /* NULL if undefined. */

/* Shared between matlab.c (statements) and matlab_expression.c: */

_Noreturn void tc_matlab_reject(const tc_matlab *script, const char *expected);
void tc_matlab_skip_spaces(tc_matlab *script);
bool tc_matlab_accept(tc_matlab *script, const char *symbol);
const char *tc_matlab_name(tc_matlab *script); /* NULL if no name stands next. */
tc_matrix tc_matlab_matrix(tc_matlab *script, int rows, int columns);
tc_matrix tc_matlab_expression(tc_matlab *script);

/* Reads "rows, columns)" or "positions)". The result holds the positions in `target.cells`
 * that they select. */
tc_matrix tc_matlab_selection(tc_matlab *script, const tc_matrix *target);

#endif
