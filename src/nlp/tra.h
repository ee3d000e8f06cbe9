/* The trust-region algorithm (TRA) of Byrd and Omojokun, for a problem whose whole numbers are relaxed. */
#ifndef TC_NLP_TRA_H
#define TC_NLP_TRA_H

#include "base/log.h"
#include "nlp/surrogate.h"

typedef struct tc_tra tc_tra;

/* A box of settings, and what is asked about it. */
typedef struct {
    const double *lower, *upper, *start; /* Per variable. */
    double cutoff;                       /* A bound of this much settles the matter. May be infinite. */

    double accuracy;   /* Of the objective, relative to its scale. */
    double deadline;   /* On tc_now's clock. The start is evaluated even after it. */
    bool trusts_model; /* If not, the model only proposes steps, and exact points decide everything. */
    const tc_log *log; /* Optional. */
    /* Optional. Sees the estimate of every new model, and ends the solve by returning true. */
    bool (*settled)(void *context, const tc_estimate *estimate);
    void *context;
} tc_tra_task;

typedef enum {
    TC_TRA_OPTIMAL,    /* Locally. The solution is `point`. */
    TC_TRA_SETTLED,    /* By the cutoff or the task's own test, on `estimate`. */
    TC_TRA_INFEASIBLE, /* At a local minimum of the violation. */
    TC_TRA_FAILED,     /* Nothing is known; this is no proof that the box is infeasible. */
} tc_tra_status;

typedef struct {
    tc_tra_status status;
    const tc_point
        *point; /* The last iterate; NULL if no power flow was solved. Both last until the next solve. */
    const tc_estimate *estimate;
    tc_shortfall shortfall; /* How much lower the model says that another local minimum in the box may be. */
} tc_tra_result;

/* Borrows the surrogate, and leaves it anchored at the last iterate that it differentiated. */
tc_tra *tc_tra_create(tc_arena *arena, tc_surrogate *surrogate);

/* Solves with one back end for the sub-problems, and with the other if that fails. */
tc_tra_result tc_tra_solve(tc_tra *tra, const tc_qp_backend *backend, const tc_tra_task *task);

/* What the present model says of a box, with no power flow. Valid until the next call of either function. */
const tc_estimate *tc_tra_estimate(tc_tra *tra, const double *lower, const double *upper, const double *start,
                                   double cutoff);

void tc_tra_forget(tc_tra *tra); /* Drops the warm starts. */

#endif
