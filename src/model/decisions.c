#include "model/decisions.h"

/* Clipping one unit's P can narrow the Q of another that moves with it, and nothing depends on Q. */
enum { CLIPPING_ROUNDS = 2 };

tc_decisions *tc_decisions_create(tc_arena *arena, const tc_network *network) {
    tc_decisions *decisions = TC_NEW(arena, tc_decisions, 1);
    decisions->network = network;
    decisions->offset = TC_NEW(arena, double, network->control_count);
    decisions->factor = TC_NEW(arena, double, network->control_count);
    decisions->lower = TC_NEW(arena, double, network->decision_count);
    decisions->upper = TC_NEW(arena, double, network->decision_count);
    decisions->leader = TC_NEW(arena, int, network->decision_count);
    return decisions;
}

static double width_of(const tc_conditions *conditions, int control) {
    return conditions->upper[control] - conditions->lower[control];
}

static int common_divisor(int a, int b) {
    return b == 0 ? a : common_divisor(b, a % b);
}

/* Taps share the positions that all have, and banks the shares of their steps that all can switch in. */
static void narrow_range(tc_decisions *decisions, int control) {
    const tc_conditions *conditions = decisions->conditions;
    const tc_control *member = &decisions->network->controls[control];
    int d = member->decision;
    if (member->kind == TC_CONTROL_TAP) {
        decisions->lower[d] = tc_max(decisions->lower[d], conditions->lower[control]);
        decisions->upper[d] = tc_min(decisions->upper[d], conditions->upper[control]);
    } else if (member->kind == TC_CONTROL_STEP) {
        decisions->upper[d] = common_divisor((int)decisions->upper[d], (int)conditions->upper[control]);
    }
}

static void set_following(tc_decisions *decisions, int control) {
    const tc_conditions *conditions = decisions->conditions;
    const tc_control *member = &decisions->network->controls[control];
    int d = member->decision;
    double width = width_of(conditions, control);
    if (width > 0 && member->kind == TC_CONTROL_TAP) {
        decisions->factor[control] = 1;
        decisions->offset[control] = 0;
        return;
    }
    decisions->factor[control] = width > 0 ? width / (decisions->upper[d] - decisions->lower[d]) : 0;
    decisions->offset[control] =
        conditions->lower[control] - decisions->factor[control] * decisions->lower[d];
}

void tc_decisions_set_conditions(tc_decisions *decisions, const tc_conditions *conditions) {
    const tc_network *network = decisions->network;
    decisions->conditions = conditions;
    for (int d = 0; d < network->decision_count; d++)
        decisions->leader[d] = TC_NONE;
    for (int c = 0; c < network->control_count; c++) {
        int d = network->controls[c].decision;
        if (decisions->leader[d] == TC_NONE ||
            width_of(conditions, c) > width_of(conditions, decisions->leader[d])) {
            decisions->leader[d] = c;
            decisions->lower[d] = conditions->lower[c];
            decisions->upper[d] = conditions->upper[c];
        }
    }
    for (int c = 0; c < network->control_count; c++)
        if (width_of(conditions, c) > 0)
            narrow_range(decisions, c);
    for (int c = 0; c < network->control_count; c++)
        set_following(decisions, c);
}

void tc_decisions_to_settings(const tc_decisions *decisions, const double *y, double *x) {
    const tc_network *network = decisions->network;
    for (int c = 0; c < network->control_count; c++)
        x[c] = decisions->offset[c] + decisions->factor[c] * y[network->controls[c].decision];
}

/* The decision that gives a control this setting. */
static double decision_for(const tc_decisions *decisions, int control, double setting) {
    int d = decisions->network->controls[control].decision;
    double factor = decisions->factor[control];
    double value = factor > 0 ? (setting - decisions->offset[control]) / factor : decisions->lower[d];
    return tc_clamp(value, decisions->lower[d], decisions->upper[d]);
}

void tc_decisions_from_settings(const tc_decisions *decisions, const double *x, double *y) {
    for (int d = 0; d < decisions->network->decision_count; d++)
        y[d] = decision_for(decisions, decisions->leader[d], x[decisions->leader[d]]);
}

/* Every unit's limits hold nearer to 0, so a shared decision follows the unit that is clipped most. */
static void follow_clipped(const tc_decisions *decisions, const double *x, double *y) {
    const tc_network *network = decisions->network;
    for (int c = 0; c < network->control_count; c++) {
        int d = network->controls[c].decision;
        double asked = decisions->offset[c] + decisions->factor[c] * y[d];
        if (network->controls[c].kind == TC_CONTROL_DISCHARGE ||
            (decisions->factor[c] > 0 && fabs(x[c]) < fabs(asked)))
            y[d] = decision_for(decisions, c, x[c]);
    }
}

void tc_decisions_clip(const tc_decisions *decisions, double *y, double *x) {
    const tc_network *network = decisions->network;
    if (network->decision_count == network->control_count) {
        tc_clip_settings(network, decisions->conditions, y);
        tc_copy(x, y, network->control_count);
        return;
    }
    for (int d = 0; d < network->decision_count; d++)
        y[d] = tc_clamp(y[d], decisions->lower[d], decisions->upper[d]);
    for (int round = 0; round <= CLIPPING_ROUNDS; round++) {
        tc_decisions_to_settings(decisions, y, x);
        tc_clip_settings(network, decisions->conditions, x);
        if (round < CLIPPING_ROUNDS)
            follow_clipped(decisions, x, y);
    }
}

double tc_decisions_setting_count(const tc_decisions *decisions) {
    double count = 1;
    for (int d = 0; d < decisions->network->decision_count; d++)
        if (tc_decision_is_discrete(decisions, d))
            count *= decisions->upper[d] - decisions->lower[d] + 1;
    return count;
}
