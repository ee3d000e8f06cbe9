/* Taps that hardly interact, such as those of distribution transformers. Each moves a few voltages of its
 * own, so their errors do not add up, and a node can settle all of them at once. docs/pruning.md derives the
 * rules. */
#ifndef TC_NLP_LOCALITY_H
#define TC_NLP_LOCALITY_H

#include "nlp/surrogate.h"

/* Fewer than this are left to branching. */
enum { TC_LEAST_LOCAL = 12 };

/* Fills in the locality of an anchor at the power flow's sensitivities, whose effects are known. */
void tc_locality_measure(const tc_problem *problem, tc_anchor *anchor);

/* Takes from the box those positions of local taps that break a voltage limit wherever the other variables
 * stand. Leaves each at least one. Returns whether it took any. */
bool tc_locality_narrow(tc_surrogate *surrogate, double *lower, double *upper);

/* The local tap that moves a row most, or TC_NONE if the row is none of theirs. */
int tc_locality_owner(const tc_surrogate *surrogate, int row);

/* The QP's own bound, raised by what it costs each whole number by itself to be whole. Puts the step to those
 * whole numbers into `step`. */
double tc_locality_bound(const tc_qp *qp, const tc_qp_solution *solution, const bool *discrete, double *step);

#endif
