/* The trust-region algorithm (TRA) of Byrd and Omojokun, for a problem whose whole numbers are relaxed. */
#ifndef TC_NLP_TRA_H
#define TC_NLP_TRA_H

#include "nlp/surrogate.h"

typedef struct tc_tra tc_tra;

/* A box of settings, and what is asked about it. */
typedef struct {
    const double *lower, *upper, *start; /* Per variable. */
    double cutoff;                       /* A bound of this much settles the matter. May be infinite. */

    double accuracy; /* Of the objective, relative to max(|objective|, 10). */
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
} tc_tra_result;

/* Borrows the surrogate, and leaves it anchored at the last iterate that it differentiated. */
tc_tra *tc_tra_create(tc_arena *arena, tc_surrogate *surrogate);

/* Solves with one back end for the sub-problems, and with the other if that fails. */
tc_tra_result tc_tra_solve(tc_tra *tra, const tc_qp_backend *backend, const tc_tra_task *task);

/* What the present model says of the box, with no power flow. Valid until the next call
 * of either function. */
const tc_estimate *tc_tra_estimate(tc_tra *tra, const tc_tra_task *task);

void tc_tra_forget(tc_tra *tra); /* Drops the warm starts. */

#endif
