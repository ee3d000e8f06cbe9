/* The algebra of the condensed model: the Hessian in a few linear functions of the whole space, at the least
 * that the Lagrangian can be made by all else. */
#ifndef TC_SPARSE_CONDENSATION_H
#define TC_SPARSE_CONDENSATION_H

#include "sparse/system.h"

/* One of those functions, and a stiffness that holds it while the rest is eliminated. */
typedef struct {
    tc_form form;
    double unit; /* The form's value at 1 of the model's variable. */
    double stiffness;
} tc_axis;

typedef struct tc_condensation tc_condensation;

tc_condensation *tc_condensation_create(tc_arena *arena, tc_system *system, int most_axes);
void tc_condensation_forget(tc_condensation *work);

/* The constraints that are not `is_axis` get the curvature that their multipliers vouch for. Returns false if
 * the continuous controls are then far from convex. */
bool tc_condense(tc_condensation *work, const tc_axis *axes, int count, const bool *is_axis, double *hessian,
                 int stride);

/* The most that a constraint's slack can be. */
double tc_span_of(const tc_system *system, const tc_constraint *constraint);

/* The least that leaving its limit costs, per unit. One with a penalty can leave it to either side. */
static inline double tc_price_of_slack(const tc_constraint *constraint) {
    double price = fabs(constraint->multiplier);
    return constraint->penalty > 0 ? tc_min(price, constraint->penalty - price) : price;
}

/* In choice.c: */

typedef struct tc_choice tc_choice;

tc_choice *tc_choice_create(tc_arena *arena, const tc_system *system);
void tc_choice_forget(tc_choice *choice);

/* Marks the constraints on the network that matter most, at this point and at those before it. */
void tc_choose_limits(tc_choice *choice, int most, bool *is_axis);

#endif
