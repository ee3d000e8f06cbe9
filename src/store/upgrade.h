/* What the first release stored lacks the variables from TC_FIRST_ADDED on, and the last two fields of a
 * violation. It is read with those unknown, and completed when it goes into a new results file. */
#ifndef TC_STORE_UPGRADE_H
#define TC_STORE_UPGRADE_H

#include "store/batch.h"
#include "study/study.h"

enum { TC_ADDED_VARIABLES = TC_SETPOINT - TC_FIRST_ADDED };

/* A violation in a journal of format 1. */
typedef struct {
    int64_t case_index, limit;
    double value, bound;
} tc_violation_1;

/* Appends the rows and then the violations of such a journal's batch, in today's form. */
void tc_upgrade_journal_batch(const char *body, int count, int violation_count, int width, tc_buffer *out);

typedef struct tc_completer tc_completer;

tc_completer *tc_completer_create(tc_arena *arena, tc_study *study);

/* Replays the batch's schedules to fill in what it lacks. The result lasts until the next call. */
tc_batch tc_complete_batch(tc_completer *completer, tc_batch batch);

#endif
