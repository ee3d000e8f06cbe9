/* The one place that calls Ipopt. */
#ifndef TC_NLP_IPOPT_H
#define TC_NLP_IPOPT_H

#include <IpStdCInterface.h>
#include <stdbool.h>

#define TC_IPOPT_NO_BOUND 1e20

typedef struct {
    int size, row_count, jacobian_entries, hessian_entries;
    double *x; /* The start, and then the answer. */
    double *lower, *upper;
    double *row_lower, *row_upper, *multipliers;
    Eval_F_CB objective;
    Eval_Grad_F_CB gradient;
    Eval_G_CB rows;
    Eval_Jac_G_CB jacobian;
    Eval_H_CB hessian;
    void *context;
    bool is_quadratic;
    double deadline;   /* On tc_now's clock. */
    bool is_asked_for; /* By the study. As a fallback, an Ipopt that would start MPI is left alone. */
    double *lower_multipliers,
        *upper_multipliers; /* Unless it is quadratic. All multipliers then start as given. */
} tc_ipopt_problem;

typedef enum { TC_IPOPT_SOLVED, TC_IPOPT_INFEASIBLE, TC_IPOPT_FAILED } tc_ipopt_status;

tc_ipopt_status tc_ipopt_solve(const tc_ipopt_problem *problem);

#endif
