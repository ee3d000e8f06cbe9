/* The KLU back end. KLU sees each 2x2 block as four real entries, and no ground node. */
#include "flow/lu.h"

#include <klu.h>

/* Pivots are reused until the condition estimate has fallen this far below that of the
 * last full factoring. */
#define WORST_PIVOT_DECAY 1e-3

typedef struct {
    const tc_pattern *pattern;
    int size;
    int *start, *rows;
    double *values, *column;
    klu_common common;
    klu_symbolic *symbolic;
    klu_numeric *numeric;
    double fresh_condition;
} klu_lu;

static void release(void *state) {
    klu_lu *lu = state;
    klu_free_numeric(&lu->numeric, &lu->common);
    klu_free_symbolic(&lu->symbolic, &lu->common);
}

static void *create(tc_arena *arena, const tc_pattern *pattern) {
    klu_lu *lu = TC_NEW(arena, klu_lu, 1);
    lu->pattern = pattern;
    lu->size = 2 * (pattern->size - 1);
    lu->start = TC_NEW(arena, int, lu->size + 1);
    lu->rows = TC_NEW(arena, int, 4 * (size_t)pattern->start[pattern->size]);
    lu->values = TC_NEW(arena, double, 4 * (size_t)pattern->start[pattern->size]);
    lu->column = TC_NEW(arena, double, lu->size);
    int entries = 0;
    for (int column = 0; column < lu->size; column++) {
        int node = column / 2 + 1;
        for (int e = pattern->start[node]; e < pattern->start[node + 1]; e++) {
            lu->rows[entries++] = 2 * pattern->rows[e] - 2;
            lu->rows[entries++] = 2 * pattern->rows[e] - 1;
        }
        lu->start[column + 1] = entries;
    }
    klu_defaults(&lu->common);
    tc_arena_defer(arena, release, lu);
    lu->symbolic = klu_analyze(lu->size, lu->start, lu->rows, &lu->common);
    if (!lu->symbolic)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    return lu;
}

/* Returns false on NaN, which klu_refactor would report as a success. */
static bool load_values(klu_lu *lu, const tc_block *blocks) {
    double *value = lu->values;
    double sum = 0;
    for (int column = 0; column < lu->size; column++) {
        int node = column / 2 + 1;
        for (int e = lu->pattern->start[node]; e < lu->pattern->start[node + 1]; e++, value += 2) {
            value[0] = column % 2 ? blocks[e].xy : blocks[e].xx;
            value[1] = column % 2 ? blocks[e].yy : blocks[e].yx;
            sum += value[0] + value[1];
        }
    }
    return isfinite(sum);
}

static bool factor(void *state, const tc_block *blocks) {
    klu_lu *lu = state;
    if (!load_values(lu, blocks))
        return false;
    if (lu->numeric &&
        klu_refactor(lu->start, lu->rows, lu->values, lu->symbolic, lu->numeric, &lu->common) &&
        klu_rcond(lu->symbolic, lu->numeric, &lu->common) &&
        lu->common.rcond > WORST_PIVOT_DECAY * lu->fresh_condition)
        return true;
    klu_free_numeric(&lu->numeric, &lu->common);
    lu->numeric = klu_factor(lu->start, lu->rows, lu->values, lu->symbolic, &lu->common);
    if (lu->common.status == KLU_OUT_OF_MEMORY || lu->common.status == KLU_TOO_LARGE)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    if (!lu->numeric || !klu_rcond(lu->symbolic, lu->numeric, &lu->common))
        return false;
    lu->fresh_condition = lu->common.rcond;
    return true;
}

static void solve(void *state, double complex *x) {
    klu_lu *lu = state;
    klu_solve(lu->symbolic, lu->numeric, lu->size, 1, (double *)(x + 1), &lu->common);
}

static void solve_transposed(void *state, double complex *x) {
    klu_lu *lu = state;
    klu_tsolve(lu->symbolic, lu->numeric, lu->size, 1, (double *)(x + 1), &lu->common);
}

static void solve_many(void *state, double *rows, int stride) {
    klu_lu *lu = state;
    for (int c = 0; c < stride; c++) {
        for (int i = 0; i < lu->size; i++)
            lu->column[i] = TC_ROW(rows, i + 2, stride)[c];
        klu_solve(lu->symbolic, lu->numeric, lu->size, 1, lu->column, &lu->common);
        for (int i = 0; i < lu->size; i++)
            TC_ROW(rows, i + 2, stride)[c] = lu->column[i];
    }
}

static void forget(void *state) {
    klu_lu *lu = state;
    klu_free_numeric(&lu->numeric, &lu->common);
}

const tc_lu_backend tc_lu_klu = {create, factor, solve, solve_transposed, solve_many, forget};

#define TEXT_OF(major, minor, patch) #major "." #minor "." #patch
#define VERSION_OF(major, minor, patch) TEXT_OF(major, minor, patch)

const char *tc_klu_version(void) {
    return VERSION_OF(KLU_MAIN_VERSION, KLU_SUB_VERSION, KLU_SUBSUB_VERSION);
}
