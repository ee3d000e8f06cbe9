#include "search/linear.h"

#include "base/clock.h"
#include "search/lp.h"

struct tc_linear {
    tc_surrogate *surrogate;
    bool owns_surrogate;
    tc_lp *lp;
    tc_point point;
    double *row, *x;
};

tc_linear *tc_linear_create(tc_arena *arena, tc_problem *problem, tc_surrogate *surrogate) {
    tc_linear *linear = TC_NEW(arena, tc_linear, 1);
    linear->owns_surrogate = !surrogate;
    surrogate = surrogate ? surrogate : tc_surrogate_create(arena, problem);
    linear->surrogate = surrogate;
    linear->lp = tc_lp_create(arena, surrogate->qp.stride);
    linear->row = TC_NEW(arena, double, surrogate->qp.stride);
    linear->x = TC_NEW(arena, double, surrogate->qp.stride);
    tc_point_init(&linear->point, arena, surrogate->problem);
    return linear;
}

static void pose(tc_linear *linear) {
    const tc_problem *problem = linear->surrogate->problem;
    const tc_qp *qp = &linear->surrogate->qp;
    tc_lp_begin(linear->lp, qp->size, qp->gradient, problem->lower, problem->upper, problem->discrete);
    for (int place = 0; place < qp->row_count; place++) {
        tc_zero(linear->row, qp->stride);
        tc_axpy(linear->row, qp->weights[place], TC_ROW(qp->rows, place, qp->stride), qp->stride);
        tc_lp_add_row(linear->lp, linear->row,
                      qp->weights[place] * qp->limits[place] +
                          tc_dot(linear->row, linear->point.x, qp->stride));
    }
}

bool tc_linear_solve(tc_linear *linear, tc_tree *tree, double *x) {
    tc_surrogate *surrogate = linear->surrogate;
    tc_problem *problem = surrogate->problem;
    int decisions = problem->decision_count;
    if (linear->owns_surrogate)
        tc_surrogate_reset(surrogate, false);
    tc_copy(linear->point.x, x, decisions);
    if (!tc_problem_evaluate(problem, &linear->point) || !tc_surrogate_anchor(surrogate, &linear->point))
        return false;
    double started = tc_now();
    tc_lp_status status;
    do {
        pose(linear);
        tree->tally.effort[TC_EFFORT_LP_SOLVES]++;
        tc_zero(linear->x, problem->stride);
        status = tc_lp_solve_integer(linear->lp, tree->gap, tree->deadline - tc_now(), linear->x);
        tc_copy(linear->row, linear->x, problem->stride);
        tc_axpy(linear->row, -1, linear->point.x, problem->stride);
    } while (status == TC_LP_OPTIMAL && tc_surrogate_pool_violated(surrogate, linear->row, 0));
    tree->tally.effort[TC_EFFORT_SCREEN_SECONDS] += tc_now() - started;
    tree->tally.cut_short = tc_now() > tree->deadline;

    tc_copy(x, status == TC_LP_OPTIMAL ? linear->x : linear->point.x, decisions);
    for (int c = 0; c < decisions; c++)
        if (problem->discrete[c])
            x[c] = rint(x[c]);
    /* The tangent to a unit's circle lets the programme ask for more than the unit can give. */
    tc_decisions_clip(problem->decisions, x, problem->settings);
    return true;
}
