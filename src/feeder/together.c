/* Numbers the decisions: one per control, but one for each like control of devices that move together. */
#include "feeder/builder.h"

typedef struct {
    int first, count;
} control_run;

/* A device's controls follow one another. */
static control_run *find_runs(const tc_builder *builder) {
    control_run *runs = TC_NEW(builder->scratch, control_run, builder->feeder->device_count);
    for (int c = builder->network->control_count - 1; c >= 0; c--) {
        control_run *run = &runs[builder->feeder->control_rules[c].device];
        run->first = c;
        run->count++;
    }
    return runs;
}

static _Noreturn void reject_pair(const tc_device *first, const tc_device *second, const char *reason) {
    tc_reject(second->together->place, "\"%s\" and \"%s\" cannot move together: %s", first->name,
              second->name, reason);
}

static bool is_held(const tc_builder *builder, int control) {
    const tc_control *own = &builder->network->controls[control];
    return builder->feeder->control_rules[control].fixed ||
           (own->kind == TC_CONTROL_Q && builder->feeder->unit_rules[own->unit].holds_voltage);
}

/* With P as a decision, equal shares of Q must all pass through 0, or no share might fit every circle. */
static bool have_like_reactive_ranges(const tc_builder *builder, int a, int b) {
    const tc_control *control = &builder->network->controls[a];
    const tc_control_rule *rules = builder->feeder->control_rules;
    if (control->kind != TC_CONTROL_Q || builder->network->units[control->unit].p_control == TC_NONE)
        return true;
    return fabs(rules[a].lower / rules[a].upper - rules[b].lower / rules[b].upper) < 1e-9;
}

static void check_pair(const tc_builder *builder, const tc_device *first, control_run leading,
                       const tc_device *second, control_run following) {
    const tc_control *controls = builder->network->controls;
    bool alike = leading.count == following.count;
    for (int k = 0; alike && k < leading.count; k++) {
        int a = leading.first + k;
        int b = following.first + k;
        alike =
            tc_text_equal(controls[a].name + strlen(first->name), controls[b].name + strlen(second->name));
        if (alike && is_held(builder, a) != is_held(builder, b))
            reject_pair(first, second, "one is fixed and the other is not; fix both or neither");
        if (alike && !have_like_reactive_ranges(builder, a, b))
            reject_pair(first, second,
                        "where P is a decision, q_min_kvar must be the same share of each s_kva");
    }
    if (!alike)
        reject_pair(first, second,
                    "their controls differ; they need the same kind, mode, curtail and per_phase");
}

/* Narrows the leader's range in `shared` to the taps that this follower has too. */
static bool shares_a_tap(const tc_control_rule *follower, tc_control_rule *shared) {
    shared->lower = tc_max(shared->lower, follower->lower);
    shared->upper = tc_min(shared->upper, follower->upper);
    return shared->lower < shared->upper;
}

static void warn_of_lost_steps(const tc_builder *builder, const tc_device *device, int own, int leading) {
    const tc_control_rule *rules = builder->feeder->control_rules;
    if (builder->network->controls[own].kind == TC_CONTROL_STEP && rules[own].upper != rules[leading].upper)
        tc_files_warn(builder->options->warnings, device->together->place,
                      "\"%s\" has %g steps and moves with a bank of %g, so only the shares that both can "
                      "switch in are used",
                      device->name, rules[own].upper, rules[leading].upper);
}

static int first_of_team(const tc_feeder *feeder, int device) {
    int team = feeder->devices[device].team;
    for (int d = 0; d < device && team != TC_NONE; d++)
        if (feeder->devices[d].team == team)
            return d;
    return device;
}

void tc_build_decisions(tc_builder *builder) {
    const tc_feeder *feeder = builder->feeder;
    tc_network *network = builder->network;
    const control_run *runs = find_runs(builder);
    tc_control_rule *shared =
        tc_clone(builder->scratch, feeder->control_rules, (size_t)network->control_count, sizeof *shared);
    for (int d = 0; d < feeder->device_count; d++) {
        int leader = first_of_team(feeder, d);
        if (leader != d)
            check_pair(builder, &feeder->devices[leader], runs[leader], &feeder->devices[d], runs[d]);
        for (int k = 0; k < runs[d].count; k++) {
            int own = runs[d].first + k;
            int leading = runs[leader].first + k;
            bool follows = leader != d && !is_held(builder, own);
            network->controls[own].decision =
                follows ? network->controls[leading].decision : network->decision_count++;
            if (follows && k == 0)
                warn_of_lost_steps(builder, &feeder->devices[d], own, leading);
            if (follows && network->controls[own].kind == TC_CONTROL_TAP &&
                !shares_a_tap(&feeder->control_rules[own], &shared[leading]))
                reject_pair(&feeder->devices[leader], &feeder->devices[d],
                            "they have no range of taps in common");
        }
    }
}
