/* The dense route: the trust-region algorithm (TRA) of Byrd and Omojokun, on a surrogate. */
#ifndef TC_NLP_TRA_H
#define TC_NLP_TRA_H

#include "nlp/route.h"

/* Of a state of tc_dense_route. A solve leaves it anchored at the last iterate that it differentiated. */
tc_surrogate *tc_tra_surrogate(void *state);

void tc_tra_forget(void *state); /* Drops the warm starts, and keeps the anchors. */

#endif
