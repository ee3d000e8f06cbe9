/* A way to solve a problem whose whole numbers are relaxed, and to estimate such solves on a model of it. The
 * dense route (tra.h) suits a few controls, and the sparse one (sparse/route.c) any number. */
#ifndef TC_NLP_ROUTE_H
#define TC_NLP_ROUTE_H

#include "base/log.h"
#include "nlp/surrogate.h"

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
} tc_nlp_task;

typedef enum {
    TC_NLP_OPTIMAL,    /* Locally. The solution is `point`. */
    TC_NLP_SETTLED,    /* By the cutoff or the task's own test, on `estimate`. */
    TC_NLP_INFEASIBLE, /* At a local minimum of the violation. */
    TC_NLP_FAILED,     /* Nothing is known; this is no proof that the box is infeasible. */
} tc_nlp_status;

typedef struct {
    tc_nlp_status status;
    const tc_point *point; /* The last iterate, or NULL. Both last until the next solve. */
    const tc_estimate *estimate;
    tc_shortfall shortfall; /* How much lower the model says that another local minimum in the box may be. */
} tc_nlp_result;

typedef struct {
    const char *method;
    /* Its model is a relaxation that any exact solve tightens, so a solve is best spent on a
     * whole setting. */
    bool prefers_settings;

    void *(*create)(tc_arena *arena, tc_problem *problem); /* Borrows the problem. */
    /* Call after tc_problem_pose. Without `warm`, nothing that came before has any effect on what follows. */
    void (*reset)(void *state, bool warm);
    /* Starts with the method that the back end stands for, and goes on with the other if that fails. */
    tc_nlp_result (*solve)(void *state, const tc_qp_backend *backend, const tc_nlp_task *task);

    bool (*has_model)(const void *state);
    /* Takes up the model that is `rank`-th nearest to the padded x, from 0. False if there are not
     * so many. */
    bool (*recall)(void *state, const double *x, int rank);
    /* What that model says of a box, with no power flow. Valid until the next estimate or solve. */
    const tc_estimate *(*estimate)(void *state, const double *lower, const double *upper, const double *start,
                                   double cutoff);
} tc_route;

extern const tc_route tc_dense_route, tc_sparse_route;

#endif
