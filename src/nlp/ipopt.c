#include "nlp/ipopt.h"

#include "base/clock.h"
#include "nlp/qp.h"

#include <IpoptConfig.h>
#include <pthread.h>

/* Ipopt's linear solver, MUMPS, keeps global state. */
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

static void set_options(IpoptProblem handle, const tc_ipopt_problem *problem) {
    AddIpoptStrOption(handle, "option_file_name", ""); /* Or a stray ./ipopt.opt would change results. */
    AddIpoptStrOption(handle, "sb", "yes");
    AddIpoptIntOption(handle, "print_level", 0);
    AddIpoptIntOption(handle, "max_iter", 200);
    AddIpoptNumOption(handle, "max_cpu_time", tc_clamp(problem->deadline - tc_now(), 1e-6, 1e6));
    AddIpoptNumOption(handle, "tol", 1e-10);
    AddIpoptNumOption(handle, "bound_relax_factor", 0);
    if (!problem->is_quadratic) {
        /* From multipliers of 0 the Hessian is 0 too, and the first steps leave the equations far behind. */
        AddIpoptStrOption(handle, "warm_start_init_point", "yes");
        AddIpoptNumOption(handle, "theta_max_fact", 1);
        AddIpoptIntOption(handle, "acceptable_iter",
                          5); /* A switch's rounding keeps it from the tolerance. */
        return;
    }
    AddIpoptStrOption(handle, "hessian_constant", "yes");
    AddIpoptStrOption(handle, "jac_d_constant", "yes");
    AddIpoptStrOption(handle, "fixed_variable_treatment", "make_constraint");
}

tc_ipopt_status tc_ipopt_solve(const tc_ipopt_problem *problem) {
    int rows = problem->row_count;
    pthread_mutex_lock(&one_at_a_time);
    enum ApplicationReturnStatus status = Internal_Error;
    IpoptProblem handle = CreateIpoptProblem(
        problem->size, problem->lower, problem->upper, rows, rows ? problem->row_lower : NULL,
        rows ? problem->row_upper : NULL, problem->jacobian_entries, problem->hessian_entries, 0,
        problem->objective, problem->rows, problem->gradient, problem->jacobian, problem->hessian);
    if (handle) {
        set_options(handle, problem);
        status = IpoptSolve(handle, problem->x, NULL, NULL, problem->multipliers, problem->lower_multipliers,
                            problem->upper_multipliers, problem->context);
        FreeIpoptProblem(handle);
    }
    pthread_mutex_unlock(&one_at_a_time);
    if (status == Solve_Succeeded || status == Solved_To_Acceptable_Level)
        return TC_IPOPT_SOLVED;
    return status == Infeasible_Problem_Detected ? TC_IPOPT_INFEASIBLE : TC_IPOPT_FAILED;
}

const char *tc_ipopt_version(void) {
    return IPOPT_VERSION;
}
