/* The Ipopt back end. Rows are handed over with unit norms. Where any is soft, each row has a slack
 * variable after the QP's own, which for a row that must hold is fixed at 0. */
#include "nlp/qp.h"

#include "nlp/ipopt.h"

typedef struct {
    const tc_qp *qp;
    int slack_count;
    double *point, *variables, *lower, *upper;
    double *row_lower, *row_upper, *row_multipliers;
} ipopt;

static const tc_qp *load_point(void *state, const Number *x) {
    ipopt *solver = state;
    tc_zero(solver->point, solver->qp->stride);
    tc_copy(solver->point, x, solver->qp->size);
    return solver->qp;
}

static double slack_price(const tc_qp *qp, int row) {
    return qp->penalties[row] / qp->weights[row];
}

/* NOLINTBEGIN(readability-non-const-parameter, misc-unused-parameters): Ipopt fixes these signatures. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"

static Bool objective(Index n, Number *x, Bool new_x, Number *value, UserDataPtr state) {
    const tc_qp *qp = load_point(state, x);
    *value = tc_qp_quadratic(qp, ((ipopt *)state)->point);
    for (int j = qp->size; j < n; j++)
        *value += slack_price(qp, j - qp->size) * x[j];
    return true;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr state) {
    const tc_qp *qp = load_point(state, x);
    for (int j = qp->size; j < n; j++)
        values[j] = slack_price(qp, j - qp->size);
    for (int j = 0; j < qp->size; j++)
        values[j] =
            qp->gradient[j] + tc_dot(TC_ROW(qp->hessian, j, qp->stride), ((ipopt *)state)->point, qp->stride);
    return true;
}

static Bool rows(Index n, Number *x, Bool new_x, Index m, Number *values, UserDataPtr state) {
    const tc_qp *qp = load_point(state, x);
    for (int r = 0; r < m; r++)
        values[r] =
            qp->weights[r] * tc_dot(TC_ROW(qp->rows, r, qp->stride), ((ipopt *)state)->point, qp->stride);
    for (int j = qp->size; j < n; j++)
        values[j - qp->size] -= x[j];
    return true;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index entries, Index *row_of, Index *column_of,
                     Number *values, UserDataPtr state) {
    const tc_qp *qp = ((ipopt *)state)->qp;
    int dense_entries = m * qp->size;
    for (int e = 0; e < entries; e++) {
        bool is_slack = e >= dense_entries;
        int row = is_slack ? e - dense_entries : e / qp->size;
        int column = is_slack ? qp->size + row : e % qp->size;
        if (values) {
            values[e] = is_slack ? -1 : qp->weights[row] * TC_ROW(qp->rows, row, qp->stride)[column];
        } else {
            row_of[e] = row;
            column_of[e] = column;
        }
    }
    return true;
}

static Bool hessian(Index n, Number *x, Bool new_x, Number factor, Index m, Number *multipliers,
                    Bool new_multipliers, Index entries, Index *row_of, Index *column_of, Number *values,
                    UserDataPtr state) {
    const tc_qp *qp = ((ipopt *)state)->qp;
    for (int i = 0, e = 0; i < qp->size; i++) {
        for (int j = 0; j <= i; j++, e++) {
            if (values) {
                values[e] = factor * TC_ROW(qp->hessian, i, qp->stride)[j];
            } else {
                row_of[e] = i;
                column_of[e] = j;
            }
        }
    }
    return true;
}

#pragma GCC diagnostic pop
/* NOLINTEND(readability-non-const-parameter, misc-unused-parameters) */

static void *create(tc_arena *arena, int stride, int most_rows) {
    ipopt *solver = TC_NEW(arena, ipopt, 1);
    solver->point = TC_NEW(arena, double, stride);
    solver->variables = TC_NEW(arena, double, stride + most_rows);
    solver->lower = TC_NEW(arena, double, stride + most_rows);
    solver->upper = TC_NEW(arena, double, stride + most_rows);
    solver->row_lower = TC_NEW(arena, double, most_rows);
    solver->row_upper = TC_NEW(arena, double, most_rows);
    solver->row_multipliers = TC_NEW(arena, double, most_rows);
    return solver;
}

static tc_ipopt_status run(ipopt *solver) {
    int n = solver->qp->size;
    int m = solver->qp->row_count;
    return tc_ipopt_solve(
        &(tc_ipopt_problem){n + solver->slack_count, m, n * m + solver->slack_count, n * (n + 1) / 2,
                            solver->variables, solver->lower, solver->upper, solver->row_lower,
                            solver->row_upper, solver->row_multipliers, objective, gradient, rows, jacobian,
                            hessian, solver, true, solver->qp->deadline, solver->qp->is_ipopt_asked_for});
}

/* Returns whether any variable is free. */
static bool pose_variables(ipopt *solver, const tc_qp *qp) {
    solver->slack_count = qp->has_soft_rows ? qp->row_count : 0;
    bool any_free = false;
    for (int j = 0; j < qp->size + solver->slack_count; j++) {
        bool is_slack = j >= qp->size;
        double slack_limit = is_slack && qp->penalties[j - qp->size] > 0 ? TC_IPOPT_NO_BOUND : 0;
        solver->lower[j] = is_slack ? 0 : qp->lower[j];
        solver->upper[j] = is_slack ? slack_limit : qp->upper[j];
        solver->variables[j] = is_slack ? 0 : tc_clamp(qp->start[j], qp->lower[j], qp->upper[j]);
        any_free |= solver->lower[j] < solver->upper[j];
    }
    return any_free;
}

static void solve(void *state, const tc_qp *qp, tc_qp_solution *solution) {
    ipopt *solver = state;
    solver->qp = qp;
    bool any_free = pose_variables(solver, qp);
    load_point(solver, solver->variables);
    bool start_holds = true;
    for (int r = 0; r < qp->row_count; r++) {
        double limit = qp->limits[r] + TC_ROW_TOLERANCE / 2;
        solver->row_lower[r] = -TC_IPOPT_NO_BOUND;
        solver->row_upper[r] = qp->weights[r] * limit;
        solver->row_multipliers[r] = 0;
        start_holds &= tc_dot(TC_ROW(qp->rows, r, qp->stride), solver->point, qp->stride) <= limit;
    }
    /* Ipopt takes a problem with no freedom for a system of equations, and ignores its inequalities. */
    tc_ipopt_status status = start_holds ? TC_IPOPT_SOLVED : TC_IPOPT_INFEASIBLE;
    if (any_free)
        status = run(solver);

    solution->status = status == TC_IPOPT_INFEASIBLE ? TC_QP_INFEASIBLE : TC_QP_FAILED;
    if (status == TC_IPOPT_SOLVED)
        solution->status = TC_QP_SOLVED;
    solution->is_local = true;
    solution->is_stationary = solution->status == TC_QP_SOLVED;
    solution->excess = 0;
    solution->active_count = 0;
    tc_zero(solution->step, qp->stride);
    for (int j = 0; j < qp->size; j++)
        solution->step[j] = tc_clamp(solver->variables[j], qp->lower[j], qp->upper[j]);
    solution->value = tc_qp_objective(qp, solution->step);
    for (int r = 0; r < qp->row_count && solution->status == TC_QP_SOLVED; r++) {
        if (solver->row_multipliers[r] > 1e-8) {
            solution->active[solution->active_count] = r;
            solution->multipliers[solution->active_count++] = solver->row_multipliers[r] * qp->weights[r];
        }
    }
}

static void forget(void *state) {
    (void)state; /* Ipopt starts every solve afresh. */
}

const tc_qp_backend tc_qp_ipopt = {create, solve, forget};
