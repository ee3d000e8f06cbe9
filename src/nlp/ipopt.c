#include "nlp/ipopt.h"

#include "base/clock.h"
#include "nlp/ipopt_library.h"
#include "nlp/qp.h"

#include <IpoptConfig.h>
#include <pthread.h>

/* Ipopt's linear solver, MUMPS, keeps global state. */
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

static void set_options(const tc_ipopt_library *ipopt, IpoptProblem handle, const tc_ipopt_problem *problem) {
    ipopt->set_text(handle, "option_file_name", ""); /* Or a stray ./ipopt.opt would change results. */
    ipopt->set_text(handle, "sb", "yes");
    ipopt->set_count(handle, "print_level", 0);
    ipopt->set_count(handle, "max_iter", 200);
    ipopt->set_number(handle, "max_cpu_time", tc_clamp(problem->deadline - tc_now(), 1e-6, 1e6));
    ipopt->set_number(handle, "tol", 1e-10);
    ipopt->set_number(handle, "bound_relax_factor", 0);
    if (ipopt->needs_communicator)
        ipopt->set_count(handle, "mumps_mpi_communicator", ipopt->own_communicator);
    if (!problem->is_quadratic) {
        /* From multipliers of 0 the Hessian is 0 too, and the first steps leave the equations far behind. */
        ipopt->set_text(handle, "warm_start_init_point", "yes");
        ipopt->set_number(handle, "theta_max_fact", 1);
        ipopt->set_count(handle, "acceptable_iter", 5); /* A switch's rounding keeps it from the tolerance. */
        return;
    }
    ipopt->set_text(handle, "hessian_constant", "yes");
    ipopt->set_text(handle, "jac_d_constant", "yes");
    ipopt->set_text(handle, "fixed_variable_treatment", "make_constraint");
}

tc_ipopt_status tc_ipopt_solve(const tc_ipopt_problem *problem) {
    const char *reason;
    pthread_mutex_lock(&one_at_a_time);
    const tc_ipopt_library *ipopt = tc_ipopt_load(problem->is_asked_for, &reason);
    if (!ipopt) {
        pthread_mutex_unlock(&one_at_a_time);
        if (problem->is_asked_for)
            tc_raise(TC_ERR_SOLVER, "solver.subproblem: Ipopt cannot be used: %s", reason);
        return TC_IPOPT_FAILED;
    }
    int rows = problem->row_count;
    enum ApplicationReturnStatus status = Internal_Error;
    IpoptProblem handle = ipopt->create(
        problem->size, problem->lower, problem->upper, rows, rows ? problem->row_lower : NULL,
        rows ? problem->row_upper : NULL, problem->jacobian_entries, problem->hessian_entries, 0,
        problem->objective, problem->rows, problem->gradient, problem->jacobian, problem->hessian);
    if (handle) {
        set_options(ipopt, handle, problem);
        status = ipopt->solve(handle, problem->x, NULL, NULL, problem->multipliers,
                              problem->lower_multipliers, problem->upper_multipliers, problem->context);
        ipopt->destroy(handle);
    }
    pthread_mutex_unlock(&one_at_a_time);
    if (status == Solve_Succeeded || status == Solved_To_Acceptable_Level)
        return TC_IPOPT_SOLVED;
    return status == Infeasible_Problem_Detected ? TC_IPOPT_INFEASIBLE : TC_IPOPT_FAILED;
}

const char *tc_ipopt_version(void) {
    return IPOPT_VERSION;
}
