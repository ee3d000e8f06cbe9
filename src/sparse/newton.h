/* Newton's method on the optimality conditions, with each constraint c <= 0 written as
 *
 *     c + slack - excess = 0,    multiplier * slack = mu,    (penalty - multiplier) * excess = mu.
 *
 * Only a constraint with a penalty has an excess, and an equality has no slack either. */
#ifndef TC_SPARSE_NEWTON_H
#define TC_SPARSE_NEWTON_H

#include "sparse/cone.h"
#include "sparse/system.h"

#define TC_FULLEST_MULTIPLIER (1 - 1e-14) /* Of its penalty. */

typedef struct {
    double slack, excess;
    double per_multiplier, per_room; /* 1 / multiplier, and 1 / (penalty - multiplier); or else 0. */
    double stiffness;
} tc_barrier;

typedef struct {
    double slack_target, excess_target; /* By how much the two products should change. */
    double slack, excess, multiplier;
} tc_barrier_step;

typedef struct {
    double primal, dual;
} tc_shares;

typedef struct {
    double *step; /* Four lanes per tile. */
    tc_barrier_step *barriers;
    tc_cone_step *cones;
    tc_shares shares; /* Of the step: as much as keeps every sign. */
} tc_direction;

/* What the two kinds of variable need on the diagonal for the reduced Hessian to be definite. */
typedef struct {
    double whole, continuous;
} tc_shifts;

typedef struct {
    tc_system *system;
    tc_barrier *barriers; /* Per constraint. */
    tc_cone *cones;       /* Per circle. */
    tc_direction direction, spare;
    double scale; /* Of the objective. */
    double mean;  /* The mu that the direction aims at. */
    tc_shifts shifts;
    bool has_raised_shifts;
    double damping; /* The least of the continuous shift. */
} tc_newton;

void tc_newton_init(tc_newton *newton, tc_arena *arena, tc_system *system);

/* After tc_system_reduce. Returns false if no shift makes the reduced Hessian definite. */
bool tc_newton_factor(tc_newton *newton);

/* Fills in the direction for its targets. */
void tc_newton_solve(tc_newton *newton);

/* The barrier function plus what the residuals would cost, once the system has been evaluated at this share
 * of the step. */
double tc_newton_merit(const tc_newton *newton, double share);

/* Moves the slacks and the multipliers, after the variables have moved by their share of the step. */
void tc_newton_advance(tc_newton *newton);

/* In correctors.c: chooses the targets, and leaves the direction with the shares to take. `least_mean` is the
 * least mu worth aiming at. A `plain` step has no correctors, and so descends the merit function. Returns
 * false if there is no step. */
bool tc_newton_find_step(tc_newton *newton, double least_mean, bool plain);

#endif
