/* The quadratic model of a problem around one exact point, its anchor, with an estimate of its own error.
 *
 * Only a pool of constraints enters the QP: those that have been violated before. A constraint is one side of
 * a row: 2 * row for its upper limit and 2 * row + 1 for its lower. Leaving the others out relaxes the model,
 * so a bound from it stays a bound. */
#ifndef TC_NLP_SURROGATE_H
#define TC_NLP_SURROGATE_H

#include "nlp/problem.h"
#include "nlp/qp.h"

typedef struct {
    tc_problem *problem;
    bool anchored;
    tc_point anchor;
    double *row_gradients;  /* Of every row, pooled or not. */
    double *predicted;      /* Per row: scratch. */
    double *voltage_effect; /* Per variable: the squared size of the largest voltage change from one step. */

    tc_qp qp; /* In steps from the anchor. Its rows are the pool. */
    int capacity;
    int *constraints;         /* Per place in the pool. */
    bool *pooled;             /* Per constraint. */
    double *multipliers;      /* Per place: those that the Hessian was built with. */
    double *next_multipliers; /* Per place: those for the next anchor. */
    long *last_active;        /* Per place: the anchor count when it last had a multiplier. */
    long anchor_count;
    int curved_count;
    int *curved_places, *curved_rows; /* Where `multipliers` is not 0. */
    double *curved_multipliers;

    double row_error_factor,
        objective_error_factor; /* Raised whenever an exact point shows a larger error. */
    double *scratch, *changes;
} tc_surrogate;

/* What the model says of a box. */
typedef struct {
    const tc_qp_solution *solution;
    bool infeasible; /* By more than the model can be wrong. */
    double value;    /* The next three hold if the QP was solved. */
    double error;
    double *x;
} tc_estimate;

tc_surrogate *tc_surrogate_create(tc_arena *arena, tc_problem *problem);

/* Call after tc_problem_pose. With `warm`, the pool and the multipliers carry over. */
void tc_surrogate_reset(tc_surrogate *surrogate, bool warm);

/* Anchors at the point that the problem evaluated last. */
bool tc_surrogate_anchor(tc_surrogate *surrogate, const tc_point *point);

/* Sets the QP's bounds to a box of settings, and its start to the settings `start`. */
void tc_surrogate_set_box(tc_surrogate *surrogate, const double *lower, const double *upper,
                          const double *start);

/* Sets the QP's limits so that the pooled rows have these values after `step`; NULL, NULL for the anchor's.
 */
void tc_surrogate_set_limits(tc_surrogate *surrogate, const tc_point *point, const double *step);

/* Pools the rows that the model predicts to pass their range by more than `allowance` (weighted) after
 * `step`. Returns false if there are none. */
bool tc_surrogate_pool_violated(tc_surrogate *surrogate, const double *step, double allowance);

/* Keeps a solution's multipliers for the next anchor's Hessian. */
void tc_surrogate_adopt(tc_surrogate *surrogate, const tc_qp_solution *solution);

/* The worst violation of a row at a point, measured in steps of the settings. */
double tc_surrogate_infeasibility(const tc_surrogate *surrogate, const tc_point *point);

/* In surrogate_error.c: */

/* How far the true value of a pooled row may lie on the safe side of the model's after `step`. */
double tc_surrogate_row_error(const tc_surrogate *surrogate, int place, const double *step);

/* How far the true optimum may lie below a QP's or an LP's with this step and these multipliers. */
double tc_surrogate_error(const tc_surrogate *surrogate, const tc_qp_solution *solution);

/* Interprets a solution of the QP. estimate->x must point to a padded array. */
void tc_surrogate_judge(const tc_surrogate *surrogate, const tc_qp_solution *solution, tc_estimate *estimate);

/* Compares the model with an exact point, and raises the error factors if they were too hopeful. */
void tc_surrogate_calibrate(tc_surrogate *surrogate, const tc_point *point);

#endif
