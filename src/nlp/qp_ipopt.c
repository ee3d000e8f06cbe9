/* The Ipopt back end. Rows are handed over with unit norms. */
#include "nlp/qp.h"

#include <IpStdCInterface.h>
#include <IpoptConfig.h>
#include <pthread.h>

#define NO_BOUND 1e20

typedef struct {
    const tc_qp *qp;
    double *point, *lower, *upper;
    double *row_lower, *row_upper, *row_multipliers;
} ipopt;

/* Ipopt's linear solver, MUMPS, keeps global state. */
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

static const tc_qp *load_point(void *state, const Number *x) {
    ipopt *solver = state;
    tc_zero(solver->point, solver->qp->stride);
    tc_copy(solver->point, x, solver->qp->size);
    return solver->qp;
}

/* NOLINTBEGIN(readability-non-const-parameter, misc-unused-parameters): Ipopt fixes these signatures. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"

static Bool objective(Index n, Number *x, Bool new_x, Number *value, UserDataPtr state) {
    *value = tc_qp_objective(load_point(state, x), ((ipopt *)state)->point);
    return true;
}

static Bool gradient(Index n, Number *x, Bool new_x, Number *values, UserDataPtr state) {
    const tc_qp *qp = load_point(state, x);
    for (int j = 0; j < n; j++)
        values[j] =
            qp->gradient[j] + tc_dot(TC_ROW(qp->hessian, j, qp->stride), ((ipopt *)state)->point, qp->stride);
    return true;
}

static Bool rows(Index n, Number *x, Bool new_x, Index m, Number *values, UserDataPtr state) {
    const tc_qp *qp = load_point(state, x);
    for (int r = 0; r < m; r++)
        values[r] =
            qp->weights[r] * tc_dot(TC_ROW(qp->rows, r, qp->stride), ((ipopt *)state)->point, qp->stride);
    return true;
}

static Bool jacobian(Index n, Number *x, Bool new_x, Index m, Index entries, Index *row_of, Index *column_of,
                     Number *values, UserDataPtr state) {
    const tc_qp *qp = ((ipopt *)state)->qp;
    for (int e = 0; e < entries; e++) {
        if (values) {
            values[e] = qp->weights[e / n] * TC_ROW(qp->rows, e / n, qp->stride)[e % n];
        } else {
            row_of[e] = e / n;
            column_of[e] = e % n;
        }
    }
    return true;
}

static Bool hessian(Index n, Number *x, Bool new_x, Number factor, Index m, Number *multipliers,
                    Bool new_multipliers, Index entries, Index *row_of, Index *column_of, Number *values,
                    UserDataPtr state) {
    const tc_qp *qp = ((ipopt *)state)->qp;
    for (int i = 0, e = 0; i < n; i++) {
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
    solver->lower = TC_NEW(arena, double, stride);
    solver->upper = TC_NEW(arena, double, stride);
    solver->row_lower = TC_NEW(arena, double, most_rows);
    solver->row_upper = TC_NEW(arena, double, most_rows);
    solver->row_multipliers = TC_NEW(arena, double, most_rows);
    return solver;
}

static void set_options(IpoptProblem problem) {
    AddIpoptStrOption(problem, "option_file_name", ""); /* Or a stray ./ipopt.opt would change results. */
    AddIpoptStrOption(problem, "sb", "yes");
    AddIpoptIntOption(problem, "print_level", 0);
    AddIpoptIntOption(problem, "max_iter", 200);
    AddIpoptNumOption(problem, "tol", 1e-10);
    AddIpoptNumOption(problem, "bound_relax_factor", 0);
    AddIpoptStrOption(problem, "hessian_constant", "yes");
    AddIpoptStrOption(problem, "jac_d_constant", "yes");
    AddIpoptStrOption(problem, "fixed_variable_treatment", "make_constraint");
}

static enum ApplicationReturnStatus run(ipopt *solver, double *x) {
    int n = solver->qp->size;
    int m = solver->qp->row_count;
    pthread_mutex_lock(&one_at_a_time);
    enum ApplicationReturnStatus status = Internal_Error;
    IpoptProblem problem = CreateIpoptProblem(
        n, solver->lower, solver->upper, m, m ? solver->row_lower : NULL, m ? solver->row_upper : NULL, n * m,
        n * (n + 1) / 2, 0, objective, rows, gradient, jacobian, hessian);
    if (problem) {
        set_options(problem);
        status = IpoptSolve(problem, x, NULL, NULL, solver->row_multipliers, NULL, NULL, solver);
        FreeIpoptProblem(problem);
    }
    pthread_mutex_unlock(&one_at_a_time);
    return status;
}

static void solve(void *state, const tc_qp *qp, tc_qp_solution *solution) {
    ipopt *solver = state;
    solver->qp = qp;
    tc_zero(solution->step, qp->stride);
    bool any_free = false;
    for (int j = 0; j < qp->size; j++) {
        solver->lower[j] = qp->lower[j];
        solver->upper[j] = qp->upper[j];
        solution->step[j] = tc_clamp(qp->start[j], qp->lower[j], qp->upper[j]);
        any_free |= qp->lower[j] < qp->upper[j];
    }
    bool start_holds = true;
    for (int r = 0; r < qp->row_count; r++) {
        double limit = qp->limits[r] + TC_ROW_TOLERANCE / 2;
        solver->row_lower[r] = -NO_BOUND;
        solver->row_upper[r] = qp->weights[r] * limit;
        solver->row_multipliers[r] = 0;
        start_holds &= tc_dot(TC_ROW(qp->rows, r, qp->stride), solution->step, qp->stride) <= limit;
    }
    /* Ipopt takes a problem with no freedom for a system of equations, and ignores its inequalities. */
    enum ApplicationReturnStatus status = start_holds ? Solve_Succeeded : Infeasible_Problem_Detected;
    if (any_free)
        status = run(solver, solution->step);

    solution->status = status == Infeasible_Problem_Detected ? TC_QP_INFEASIBLE : TC_QP_FAILED;
    if (status == Solve_Succeeded || status == Solved_To_Acceptable_Level)
        solution->status = TC_QP_SOLVED;
    solution->excess = 0;
    solution->active_count = 0;
    for (int j = 0; j < qp->size; j++)
        solution->step[j] = tc_clamp(solution->step[j], qp->lower[j], qp->upper[j]);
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

const tc_qp_backend tc_qp_ipopt = {"ipopt", create, solve, forget};

const char *tc_ipopt_version(void) {
    return IPOPT_VERSION;
}
