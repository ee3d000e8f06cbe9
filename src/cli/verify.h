/* What the parts of `tapcut verify` share. */
#ifndef TC_CLI_VERIFY_H
#define TC_CLI_VERIFY_H

#include "cli/cli.h"
#include "study/account.h"
#include "study/engine.h"

typedef struct {
    tc_arena *arena;
    tc_engine *engine;
    const tc_layout *layout;
    const tc_cursor *at;
    double *fresh;
    long differences, checked;
    long settings, failed_settings; /* That enumeration has tried, and could not solve. */

    tc_arena *scenario_arena; /* The rest is for a study with a horizon. */
    tc_account *account;
    double window_cost, window_bound, window_gap;
    bool is_whole_window; /* The sums began at its first period. */
} tc_verifier;

void tc_differs(tc_verifier *work, const char *format, ...) TC_PRINTF(2, 3);

/* In recount.c. The first takes every period of a scenario in turn. The second adds the move cost to the
 * fresh row. */
void tc_recount_period(tc_verifier *work);
void tc_verify_account(tc_verifier *work);

/* In second_opinion.c. The engine's operation holds the stored schedule's violations. */
void tc_verify_by_enumeration(tc_verifier *work);

#endif
