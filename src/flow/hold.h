/* The power flow with units that hold their terminal voltage: a fixed-|V| bus, or a device
 * in voltage mode. */
#ifndef TC_FLOW_HOLD_H
#define TC_FLOW_HOLD_H

#include "flow/sensitivity.h"

typedef struct tc_hold tc_hold;

tc_hold *tc_hold_create(tc_arena *arena, tc_flow *flow); /* Borrows the flow. */

/* targets has a voltage per unit, or NaN where the unit's Q stays as in x. The Q of the others is found and
 * written to x; a unit that reaches a limit of Q stays there and lets its voltage go. */
bool tc_hold_solve(tc_hold *hold, const double *targets, double *x);

#endif
