/* A given schedule, to be evaluated. */
#ifndef TC_STUDY_PLAN_H
#define TC_STUDY_PLAN_H

#include "feeder/feeder.h"
#include "study/layout.h"

typedef struct {
    const tc_network *network;
    bool fixes_all;               /* Otherwise only the taps and steps. */
    long first_period, row_count; /* A plan of one row holds for every period. */
    double *setpoints; /* In the units of the results; NaN where the plan leaves a control alone. */
} tc_plan;

struct tc_study;

tc_plan *tc_plan_read(tc_arena *arena, struct tc_study *study, const tc_doc *schedule,
                      const tc_feeder *feeder, long point, tc_span periods);

const double *tc_plan_setpoints(const tc_plan *plan, long period);
void tc_plan_fix_discrete(const tc_plan *plan, long period, tc_conditions *conditions);

#endif
