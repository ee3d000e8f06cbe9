#include "nlp/qp.h"

void tc_qp_init(tc_qp *qp, tc_arena *arena, int stride, int most_rows) {
    *qp = (tc_qp){.stride = stride, .ceiling = INFINITY, .deadline = INFINITY};
    qp->hessian = TC_NEW(arena, double, (size_t)stride *(size_t)stride);
    qp->gradient = TC_NEW(arena, double, stride);
    qp->rows = TC_NEW(arena, double, (size_t)most_rows *(size_t)stride);
    qp->limits = TC_NEW(arena, double, most_rows);
    qp->weights = TC_NEW(arena, double, most_rows);
    qp->penalties = TC_NEW(arena, double, most_rows);
    qp->spans = TC_NEW(arena, double, most_rows);
    for (int r = 0; r < most_rows; r++)
        qp->spans[r] = INFINITY;
    qp->lower = TC_NEW(arena, double, stride);
    qp->upper = TC_NEW(arena, double, stride);
    qp->start = TC_NEW(arena, double, stride);
}

TC_VECTORISED double tc_qp_penalty(const tc_qp *qp, const double *step) {
    double sum = 0;
    for (int r = 0; r < qp->row_count; r++)
        if (qp->penalties[r] > 0)
            sum += qp->penalties[r] *
                   tc_max(tc_dot(TC_ROW(qp->rows, r, qp->stride), step, qp->stride) - qp->limits[r], 0);
    return sum;
}

void tc_qp_solution_init(tc_qp_solution *solution, tc_arena *arena, int stride, int most_rows) {
    *solution = (tc_qp_solution){.step = TC_NEW(arena, double, stride),
                                 .active = TC_NEW(arena, int, most_rows + 1),
                                 .multipliers = TC_NEW(arena, double, most_rows + 1)};
}
