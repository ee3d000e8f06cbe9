/* What the solver decides. Each control follows one decision, and controls that move together share theirs:
 *
 *     x[control] = offset[control] + factor[control] * y[the control's decision]
 *
 * A control that moves alone has its decision's value. */
#ifndef TC_MODEL_DECISIONS_H
#define TC_MODEL_DECISIONS_H

#include "model/conditions.h"

typedef struct {
    const tc_network *network;
    const tc_conditions *conditions;
    double *offset, *factor; /* Per control. */
    double *lower, *upper;   /* These three are per decision. */
    int *leader;             /* The control that stands for it: the one with the widest range. */
} tc_decisions;

tc_decisions *tc_decisions_create(tc_arena *arena, const tc_network *network);

/* Borrows the conditions. Call it again whenever they change. */
void tc_decisions_set_conditions(tc_decisions *decisions, const tc_conditions *conditions);

void tc_decisions_to_settings(const tc_decisions *decisions, const double *y, double *x);
void tc_decisions_from_settings(const tc_decisions *decisions, const double *x, double *y);

/* Moves y to within every device's limits, and gives its settings in x. */
void tc_decisions_clip(const tc_decisions *decisions, double *y, double *x);

static inline bool tc_decision_is_discrete(const tc_decisions *decisions, int decision) {
    return tc_control_is_discrete(&decisions->network->controls[decisions->leader[decision]]);
}

/* The number of settings of the taps and steps. */
double tc_decisions_setting_count(const tc_decisions *decisions);

#endif
