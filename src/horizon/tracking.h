/* The powers nearest to given ones that one store's energy allows. It knows nothing of the network. */
#ifndef TC_HORIZON_TRACKING_H
#define TC_HORIZON_TRACKING_H

#include "horizon/window.h"

/* One period of one store. Powers are in steps, and energies in what one step gives in an hour. */
typedef struct {
    double hours;
    double lower, upper, least, most;
    double wanted, weight;
    double power, worth; /* The answer, and what a little more energy would be worth then. */
} tc_tracked;

/* Minimises the sum of weight (power - wanted)^2 / 2. Where energy has a negative worth that is not convex,
 * and the answer is only near the least. Returns false if no powers keep the energy within its limits. */
bool tc_track_powers(const tc_store *store, double energy, int count, tc_tracked *periods);

#endif
