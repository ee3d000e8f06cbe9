/* What a period does when no setting meets its limits.
 *
 * The `total` rule goes through the limits in stages, the most important first. Each finds the least total
 * violation of its own limits while those of the earlier stages hold, and then widens the ones that stay
 * broken to what it reached, with a little to spare. The cheapest schedule within all that is the answer.
 *
 * The `worst` rule finds the least worst violation of all limits at once, and stops there. */
#ifndef TC_SEARCH_FALLBACK_H
#define TC_SEARCH_FALLBACK_H

#include "search/solver.h"

enum { TC_FALLBACK_STAGES = 3 };

/* Held voltages come first, since a unit holds its voltage whatever the schedule is. A voltage is never given
 * up for a current. */
static inline int tc_fallback_stage_of(tc_meter_kind kind) {
    if (kind == TC_METER_HELD_VOLTAGE)
        return 0;
    return kind == TC_METER_VOLTAGE ? 1 : 2;
}

/* What a broken limit is given beyond what was reached: pu for a voltage, or a share of the limit. */
static inline double tc_fallback_spare(const tc_meter *meter) {
    return tc_meter_is_voltage(meter) ? 0.001 : 0.01;
}

/* A violation's gap. With the floor of tc_cost_scale, it is at least 1e-6 pu. */
#define TC_VIOLATION_GAP 1e-4

static inline tc_goal tc_fallback_goal(tc_fallback rule) {
    return rule == TC_FALLBACK_TOTAL ? TC_GOAL_TOTAL_VIOLATION : TC_GOAL_WORST_VIOLATION;
}

/* Makes the stage's limits soft, and returns whether it has any. */
bool tc_fallback_open_stage(tc_solver *solver, int stage);

/* Makes the stage's limits such that these readings meet them. Returns the number that are broken. */
int tc_fallback_close_stage(tc_solver *solver, const double *readings);

/* Searches the violation that is posed. It starts from solver->result, which a search that is cut short can
 * thus only better. */
tc_solution tc_search_violation(tc_solver *solver);

/* Goes on with a solve whose search for the cost has found nothing. */
tc_solution tc_fall_back(tc_solver *solver);

#endif
