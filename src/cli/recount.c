/* `verify` for a study with a horizon: counts the moves and the energy again, and adds up each
 * window's gap. */
#include "cli/verify.h"

#define CHARGE_TOLERANCE 1e-6 /* of a battery's capacity */

void tc_recount_period(tc_verifier *work) {
    const tc_variant *variant = work->engine->variant;
    if (work->at->index % work->layout->period_count == 0) {
        tc_arena_destroy(work->scenario_arena);
        work->scenario_arena = tc_arena_create(work->arena);
        work->account = tc_account_create(work->scenario_arena, variant->feeder, variant->horizon);
    }
    tc_account_enter(work->account, work->at->row + TC_SETPOINT);
}

static void compare_gap(tc_verifier *work) {
    const double *stored = work->at->row;
    const tc_horizon *horizon = work->account->horizon;
    if (stored[TC_STATUS] == TC_OPTIMAL && !(stored[TC_GAP] <= horizon->gap))
        tc_differs(work, "the status is optimal, but the gap %.6g is not within horizon.gap", stored[TC_GAP]);
    work->window_cost += stored[TC_COST];
    work->window_bound += stored[TC_BOUND];
    work->window_gap = fmax(work->window_gap, stored[TC_GAP]);
    if (!tc_horizon_ends_window(horizon, work->account->count - 1))
        return;
    double gap = (work->window_cost - work->window_bound) / tc_cost_scale(work->window_cost);
    if (work->is_whole_window && gap > 1.01 * work->window_gap + TC_LEAST_WINDOW_GAP)
        tc_differs(work, "the window's costs and bounds leave a gap of %.6g, and %.6g is stored", gap,
                   work->window_gap);
}

void tc_verify_account(tc_verifier *work) {
    const tc_variant *variant = work->engine->variant;
    const tc_layout *layout = work->layout;
    const double *stored = work->at->row;
    tc_account_record(work->account, layout, work->fresh);
    for (int cell = layout->offsets[TC_MOVE_COST]; cell < layout->offsets[TC_SOC] + layout->sizes[TC_SOC];
         cell++)
        if (!(fabs(stored[cell] - work->fresh[cell]) <= 1e-9 * (1 + fabs(work->fresh[cell]))))
            tc_differs(work, "%s is stored as %.12g and recounted as %.12g",
                       tc_variables[cell < layout->offsets[TC_SOC] ? TC_MOVE_COST : TC_SOC].name,
                       stored[cell], work->fresh[cell]);
    tc_breach breach = tc_account_breach(work->account, work->scenario_arena, CHARGE_TOLERANCE);
    if (breach.text &&
        ((variant->plan && variant->plan->fixes_all) || variant->feeder->control_rules[breach.control].fixed))
        breach = tc_account_breach(work->account, work->scenario_arena, TC_GIVEN_CHARGE_TOLERANCE);
    if (breach.text && !(variant->plan && variant->plan->is_of_local_controls))
        tc_differs(work, "%s", breach.text);
    long period = work->account->count - 1;
    if (period == 0 || tc_horizon_ends_window(variant->horizon, period - 1)) {
        work->window_cost = work->window_bound = work->window_gap = 0;
        work->is_whole_window = true;
    }
    if (tc_variant_has_windows(variant))
        compare_gap(work);
}
