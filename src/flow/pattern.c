#include "flow/lu.h"

#include <stdlib.h>

struct tc_coupling {
    int column, row;
};

void tc_pattern_couple(tc_pattern_builder *builder, int a, int b) {
    if (a == 0 || b == 0 || a == b)
        return;
    *TC_PUSH(builder->arena, builder->couplings, builder->count) = (struct tc_coupling){a, b};
    *TC_PUSH(builder->arena, builder->couplings, builder->count) = (struct tc_coupling){b, a};
}

static int by_column_then_row(const void *left, const void *right) {
    const struct tc_coupling *a = left;
    const struct tc_coupling *b = right;
    return a->column != b->column ? a->column - b->column : a->row - b->row;
}

tc_pattern tc_pattern_finish(tc_pattern_builder *builder, tc_arena *arena, int size) {
    for (int k = 0; k < size; k++)
        *TC_PUSH(builder->arena, builder->couplings, builder->count) = (struct tc_coupling){k, k};
    struct tc_coupling *couplings = builder->couplings;
    qsort(couplings, (size_t)builder->count, sizeof *couplings, by_column_then_row);

    tc_pattern pattern = {size, TC_NEW(arena, int, size + 1), TC_NEW(arena, int, builder->count)};
    int entries = 0;
    for (int i = 0; i < builder->count; i++) {
        if (i > 0 && by_column_then_row(&couplings[i - 1], &couplings[i]) == 0)
            continue;
        pattern.rows[entries++] = couplings[i].row;
        pattern.start[couplings[i].column + 1] = entries;
    }
    return pattern;
}

int tc_pattern_find(const tc_pattern *pattern, int row, int column) {
    int low = pattern->start[column];
    int high = pattern->start[column + 1] - 1;
    while (low < high) {
        int middle = low + (high - low) / 2;
        if (pattern->rows[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
