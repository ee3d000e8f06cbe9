/* The quadratic model of a problem around an exact point, its anchor, with an estimate of its own error. The
 * last few anchors are kept, since a search comes back to where it has been.
 *
 * Only a pool of constraints enters the QP: those that have been violated before. A constraint is one side of
 * a row: 2 * row for its upper limit and 2 * row + 1 for its lower. Leaving the others out relaxes the model,
 * so a bound from it stays a bound. */
#ifndef TC_NLP_SURROGATE_H
#define TC_NLP_SURROGATE_H

#include "nlp/problem.h"
#include "nlp/shortfall.h"

/* Which taps act on a few nodes only; see locality.h. */
typedef struct {
    int count;   /* Of those; 0 if they are too few to matter. The rest holds only otherwise. */
    int overlap; /* The most of them that act on one node. */
    bool *is_local;
    double *spills; /* Per variable: how far one step moves any node but its own. */
    double *felt;   /* Per variable: the number of its own nodes. */
} tc_locality;

/* An exact point and its derivatives. */
typedef struct {
    tc_point point;
    tc_gradients gradients; /* Of every row, pooled or not. */
    double *hessian;
    double *multipliers; /* Per place in the pool: those that the Hessian was built with. */
    double *effects;     /* Per variable: how far one step moves a voltage or a ratio. */
    double *slopes;      /* Per variable: the objective's slope through the network, if nothing cancelled. */
    double scale;        /* What the model's error is small or large against. */
    tc_locality locality;
    long last_used; /* 0 while it holds nothing. */
} tc_anchor;

/* A constraint in the pool. */
typedef struct {
    int constraint;
    int idle_periods;
    double next_multiplier; /* For the next anchor. */
    double error_factor;    /* It rises whenever an exact point shows a larger error. */
} tc_pooled;

typedef struct {
    tc_problem *problem;
    long version;      /* Of the problem, when it was last reset. */
    tc_anchor *anchor; /* The one that the QP is built on, or NULL. */
    tc_anchor *anchors;
    int anchor_capacity;
    const tc_anchor *newest; /* The one that the power flow's sensitivities belong to. */
    long clock;              /* Counts the uses of anchors. */

    tc_qp qp; /* In steps from the anchor. Its rows are the pool. */
    int capacity;
    tc_pooled *pool;
    int *places; /* Per constraint: its place in the pool, or TC_NONE. */
    double objective_error_factor;
    tc_shortfall_work *shortfall_work;
    tc_false_curvature *false_curvatures;

    int curved_count; /* The places where the anchor's multiplier is not 0. */
    int *curved_places, *curved_rows;
    double *curved_multipliers;
    double *predicted, *scratch, *changes;

    double *merit_weights; /* Per row, with the solve that each was found in. */
    long *weighed_in, solve;
} tc_surrogate;

/* What the model says of a box. */
typedef struct {
    const tc_qp_solution *solution;
    double bound; /* Allows for the model's error. Infinite if the box is infeasible, and -infinity if
                     unknown. */
    bool solved;  /* The rest holds only then. */
    double value, error;
    double relative_error;
    tc_shortfall shortfall; /* What the bound also allows for the model's concavity in the taps and steps. */
    double *x;
} tc_estimate;

tc_surrogate *tc_surrogate_create(tc_arena *arena, tc_problem *problem);

/* Call after tc_problem_pose. With `warm`, the pool and the multipliers carry over. */
void tc_surrogate_reset(tc_surrogate *surrogate, bool warm);

/* Anchors at the point that the problem evaluated last. */
bool tc_surrogate_anchor(tc_surrogate *surrogate, tc_point *point);

/* Builds the QP on the anchor that is `rank`-th nearest to the padded x, from 0. Returns false if there are
 * not so many. */
bool tc_surrogate_recall(tc_surrogate *surrogate, const double *x, int rank);

/* Sets the QP's bounds to a box of settings, and its start to the settings `start`. */
void tc_surrogate_set_box(tc_surrogate *surrogate, const double *lower, const double *upper,
                          const double *start);

/* In pool.c: */

/* Sets the QP's limits so that the pooled rows have these values after `step`; NULL, NULL for
 * the anchor's. */
void tc_surrogate_set_limits(tc_surrogate *surrogate, const tc_point *point, const double *step);

/* Pools the rows that the model predicts to pass their range by more than `allowance` (weighted) after
 * `step`. Returns false if there are none. */
bool tc_surrogate_pool_violated(tc_surrogate *surrogate, const double *step, double allowance);

/* After that: changes the groups if they understate the penalty after the same step by more than `allowance`.
 * Returns whether it did. */
bool tc_surrogate_regroup(tc_surrogate *surrogate, double allowance);

/* Keeps a solution's multipliers for the next anchor's Hessian. */
void tc_surrogate_adopt(tc_surrogate *surrogate, const tc_qp_solution *solution);

/* Whether those are far from the ones that the present anchor's Hessian was built with. */
bool tc_surrogate_is_stale(const tc_surrogate *surrogate);

/* Turns a row's excess into steps of the settings, so that a row that hardly responds still counts. It stays
 * as it was first found until `solve` is raised, because a merit function must not change under
 * its solver. */
double tc_surrogate_merit_weight(tc_surrogate *surrogate, int row);

/* The worst weighted excess of a meter at a point. */
double tc_surrogate_infeasibility(tc_surrogate *surrogate, const tc_point *point);

static inline int tc_pooled_row(const tc_surrogate *surrogate, int place) {
    return surrogate->pool[place].constraint / 2;
}

static inline double tc_pooled_sign(const tc_surrogate *surrogate, int place) {
    return surrogate->pool[place].constraint % 2 ? -1 : 1;
}

/* For surrogate.c: */
void tc_pool_reset(tc_surrogate *surrogate, bool warm);
void tc_pool_load(tc_surrogate *surrogate); /* From a new present anchor. */
void tc_pool_group_broken(tc_surrogate *surrogate, tc_point *point);
void tc_surrogate_forget_other_anchors(tc_surrogate *surrogate);

/* In surrogate_error.c: */

#define TC_FIRST_OBJECTIVE_ERROR_FACTOR 2.5

double tc_first_row_error_factor(tc_row_kind kind);

/* What to allow for an error at a model's own minimum. A model that is far off may also be too stiff, and the
 * true minimum then lies further away, where the error is larger still. */
double tc_margin_for(double error, double scale);

/* Fills in the present anchor's effects, slopes and scale. */
void tc_surrogate_measure_anchor(tc_surrogate *surrogate);

/* How far the true value of a pooled row may lie on the safe side of the model's after `step`. */
double tc_surrogate_row_error(const tc_surrogate *surrogate, int place, const double *step);

/* The same for a voltage, pooled or not. */
double tc_surrogate_voltage_error(const tc_surrogate *surrogate, int row, const double *step);

/* How far the true optimum may lie below that of an LP with this step and these multipliers. */
double tc_surrogate_allowance(const tc_surrogate *surrogate, const tc_qp_solution *solution);

/* Interprets a solution of the QP. estimate->x must point to a padded array. */
void tc_surrogate_judge(const tc_surrogate *surrogate, const tc_qp_solution *solution, double cutoff,
                        tc_estimate *estimate);

/* The most that a voltage can move in the direction `sign`, or another meter can fall, anywhere in the
 * problem's ranges. It holds only straight after tc_surrogate_anchor. */
double tc_surrogate_largest_gain(const tc_surrogate *surrogate, int meter, double sign);

/* Compares the model with an exact point, and raises the error factors if they were too hopeful. */
void tc_surrogate_calibrate(tc_surrogate *surrogate, const tc_point *point);

#endif
