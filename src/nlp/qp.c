#include "nlp/qp.h"

void tc_qp_init(tc_qp *qp, tc_arena *arena, int stride, int most_rows) {
    *qp = (tc_qp){.stride = stride, .ceiling = INFINITY};
    qp->hessian = TC_NEW(arena, double, (size_t)stride *(size_t)stride);
    qp->gradient = TC_NEW(arena, double, stride);
    qp->rows = TC_NEW(arena, double, (size_t)most_rows *(size_t)stride);
    qp->limits = TC_NEW(arena, double, most_rows);
    qp->weights = TC_NEW(arena, double, most_rows);
    qp->lower = TC_NEW(arena, double, stride);
    qp->upper = TC_NEW(arena, double, stride);
    qp->start = TC_NEW(arena, double, stride);
}

void tc_qp_solution_init(tc_qp_solution *solution, tc_arena *arena, int stride, int most_rows) {
    *solution = (tc_qp_solution){.step = TC_NEW(arena, double, stride),
                                 .active = TC_NEW(arena, int, most_rows + 1),
                                 .multipliers = TC_NEW(arena, double, most_rows + 1)};
}
