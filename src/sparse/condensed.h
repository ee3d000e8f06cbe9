/* A model of a problem in its taps and steps, with the continuous controls eliminated. It is a relaxation: a
 * few limits stay in it, and the others are priced by their multipliers at an exact point, its anchor.
 * docs/sparse-method.md derives it. */
#ifndef TC_SPARSE_CONDENSED_H
#define TC_SPARSE_CONDENSED_H

#include "nlp/surrogate.h"
#include "sparse/system.h"

typedef struct tc_condensed tc_condensed;

tc_condensed *tc_condensed_create(tc_arena *arena, tc_system *system);

void tc_condensed_reset(tc_condensed *model); /* After tc_problem_pose. */

/* Anchors at the system's point, where it has been reduced in this box. Returns false if there is
 * no model. */
bool tc_condensed_anchor(tc_condensed *model, const double *lower, const double *upper);

/* Straight after that: how far concavity may take the objective below the bound that the tangent gives. */
tc_shortfall tc_condensed_concavity(tc_condensed *model, const double *lower, const double *upper,
                                    double bound);

/* Those of the present anchor, as tc_keep_multipliers has them; or NULL. */
const double *tc_condensed_multipliers(const tc_condensed *model);

/* As in tc_route. */
bool tc_condensed_recall(tc_condensed *model, const double *x, int rank);
const tc_estimate *tc_condensed_estimate(tc_condensed *model, const double *lower, const double *upper,
                                         const double *start);

#endif
