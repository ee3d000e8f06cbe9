/* What the two halves of `tapcut verify` share. */
#ifndef TC_CLI_VERIFY_H
#define TC_CLI_VERIFY_H

#include "cli/cli.h"
#include "study/engine.h"

typedef struct {
    tc_arena *arena;
    tc_engine *engine;
    const tc_layout *layout;
    const tc_cursor *at;
    double *fresh;
    long differences, checked;
    long settings, failed_settings; /* That enumeration has tried, and could not solve. */
} tc_verifier;

void tc_differs(tc_verifier *work, const char *format, ...) TC_PRINTF(2, 3);

/* In second_opinion.c. The engine's operation holds the stored schedule's violations. */
void tc_verify_by_enumeration(tc_verifier *work);

#endif
