/* A given schedule, to be evaluated. */
#ifndef TC_STUDY_PLAN_H
#define TC_STUDY_PLAN_H

#include "feeder/feeder.h"
#include "study/layout.h"

enum { TC_RISK, TC_RISK_LOW, TC_RISK_HIGH, TC_RISK_ASKED, TC_RISK_FIGURES };

/* The last override of a study that `plan` has made. After any other, its risks would not hold. */
#define TC_PLAN_OVERRIDE "schedule={file: plan-"

extern const tc_variable_info tc_risk_figures[TC_RISK_FIGURES];

typedef struct {
    const tc_network *network;
    bool fixes_all;               /* Otherwise only the taps and steps. */
    long first_period, row_count; /* A plan of one row holds for every period. */
    double *setpoints; /* In the units of the results; NaN where the plan leaves a control alone. */
    /* It is what the model's own controls did. Each sample then has its own rows, and the limits on moves and
     * on charge are not held against it. */
    bool is_of_local_controls;
    double *risks; /* NULL, or a row for each of the figures above, with a number per period. */
} tc_plan;

struct tc_study;

tc_plan *tc_plan_read(tc_arena *arena, struct tc_study *study, const tc_doc *schedule,
                      const tc_feeder *feeder, long point, tc_span periods, long sample_count);

const double *tc_plan_setpoints(const tc_plan *plan, long sample, long period);
void tc_plan_fix_discrete(const tc_plan *plan, long sample, long period, tc_conditions *conditions);

#endif
