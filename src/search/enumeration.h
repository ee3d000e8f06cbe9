/* A second opinion: every setting of the taps and steps, with no tree, no screen and no trust in any model.
 * Each gets a power flow, and where there are continuous controls a local solve that only exact
 * points end. */
#ifndef TC_SEARCH_ENUMERATION_H
#define TC_SEARCH_ENUMERATION_H

#include "search/solver.h"

typedef struct {
    double least;    /* Of the request's goal; infinite if no setting meets its limits. */
    const double *x; /* Per control, until the next solve. */
    long settings, failures;
} tc_enumeration;

tc_enumeration tc_enumerate(tc_solver *solver, const tc_conditions *conditions, tc_request request);

#endif
