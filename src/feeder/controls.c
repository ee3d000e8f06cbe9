/* The devices' controls: their names, ranges and initial settings, and whether they are fixed. */
#include "feeder/builder.h"

#define STEP_PCT ((tc_range){-TC_HUGE, TC_HUGE, false, "a number other than 0"})

static const char *control_name(const tc_builder *builder, const tc_device *device, const char *quantity,
                                int phase) {
    int conductor = builder->network->nodes[phase].conductor;
    if (phase == TC_GROUND)
        return tc_format(builder->arena, "%s.%s", device->name, quantity);
    if (conductor <= 3)
        return tc_format(builder->arena, "%s.%s.%c", device->name, quantity, 'a' + conductor - 1);
    return tc_format(builder->arena, "%s.%s.%d", device->name, quantity, conductor);
}

static tc_range range_of(tc_arena *arena, const tc_control_rule *rule, bool discrete) {
    tc_range range = {rule->lower / rule->per_input, rule->upper / rule->per_input, discrete, NULL};
    range.description =
        tc_format(arena, "a %snumber from %g to %g", discrete ? "whole " : "", range.lowest, range.highest);
    range.lowest -= 1e-9 * fabs(range.lowest);
    range.highest += 1e-9 * fabs(range.highest);
    return range;
}

int tc_build_control(tc_builder *builder, const tc_device *device, tc_control control, int phase,
                     tc_control_rule rule) {
    tc_network *network = builder->network;
    const char *key = control.kind == TC_CONTROL_Q ? "q_kvar" : control.name;
    control.name = control_name(builder, device, control.name, phase);
    if (network->control_count == TC_MOST_CONTROLS)
        tc_reject(device->doc->place, "a study may have %d controls", TC_MOST_CONTROLS);
    tc_range range = range_of(builder->scratch, &rule, tc_control_is_discrete(&control));
    const tc_doc *initial = tc_doc_get(tc_doc_get(device->doc, "initial"), key);
    const tc_doc *fixed = tc_doc_get(device->doc, "fixed");
    if (initial && !rule.starts_as_held)
        rule.initial = rule.per_input * tc_doc_number(initial, range);
    if (tc_doc_get(fixed, key)) {
        rule.fixed = true;
        rule.starts_as_held = false;
        rule.fixed_at = tc_doc_value(tc_doc_get(fixed, key), builder->options->profile, range);
    } else if (fixed && fixed->kind != TC_DOC_MAP && tc_doc_flag(fixed)) {
        rule.fixed = true;
        rule.fixed_at = (tc_value){rule.initial / rule.per_input, NULL};
    }
    rule.device = (int)(device - builder->feeder->devices);
    int index = network->control_count;
    *TC_PUSH(builder->arena, network->controls, network->control_count) = control;
    *TC_PUSH(builder->arena, builder->feeder->control_rules, index) = rule;
    return index - 1;
}

static tc_control_rule read_steps(const tc_device *device, tc_branch *branch) {
    tc_range count = {1, 10000, true, "a whole number from 1 to 10000"};
    tc_control_rule rule = {.upper = tc_field_number(device->doc, "steps", 1, count), .per_input = 1};
    branch->law.step = 1 / rule.upper;
    return rule;
}

/* The most that one position changes any entry, as a share of the largest. */
static double largest_step(const tc_branch *branch) {
    int cells = branch->size * branch->size;
    const double complex *values = branch->positions->values;
    double change = 0;
    double size = 1 / TC_HUGE;
    for (int k = cells; k < branch->positions->count * cells; k++) {
        change = tc_max(tc_magnitude(values[k] - values[k - cells]), change);
        size = tc_max(tc_magnitude(values[k]), size);
    }
    return change / size;
}

/* The range is usually what the user has just changed, so the message points there. */
static void check_initial_tap(const tc_device *device, const tc_control_rule *rule) {
    const tc_doc *initial = tc_doc_get(tc_doc_get(device->doc, "initial"), "tap");
    double tap = initial ? tc_doc_number(initial, TC_ANY_NUMBER) : NAN;
    if (tap < rule->lower || tap > rule->upper)
        tc_reject(
            tc_doc_get(device->doc, tap < rule->lower ? "tap_min" : "tap_max")->place,
            "the taps of \"%s\" run from %g to %g, which excludes its initial tap, %g; widen the range, or "
            "give it another, such as initial: {tap: %g}",
            device->name, rule->lower, rule->upper, tap, tc_clamp(tap, rule->lower, rule->upper));
}

static tc_control_rule read_taps(const tc_device *device, tc_branch *branch) {
    const tc_doc *doc = device->doc;
    tc_control_rule rule = {.lower = tc_field_number(doc, "tap_min", TC_REQUIRED, TC_POSITION),
                            .upper = tc_field_number(doc, "tap_max", TC_REQUIRED, TC_POSITION),
                            .per_input = 1};
    if (rule.lower > rule.upper)
        tc_reject(doc->place, "\"%s\" has tap_min above tap_max", device->name);
    check_initial_tap(device, &rule);
    double neutral = tc_field_number(doc, "tap_neutral", 0, TC_ANY_NUMBER);
    rule.initial = tc_clamp(rint(neutral), rule.lower, rule.upper);
    tc_tap_law *law = &branch->law;
    if (branch->positions) {
        law->step = largest_step(branch);
        if (tc_doc_get(tc_doc_get(doc, "initial"), "ratio"))
            tc_reject(doc->place, "\"%s\" has a table, so give its initial setting as a tap", device->name);
        return rule;
    }
    law->step = tc_field_number(doc, "step_pct", TC_REQUIRED, STEP_PCT) / 100;
    law->origin = 1 - neutral * law->step;
    if (fabs(law->step) < 1 / TC_HUGE)
        tc_reject(tc_doc_get(doc, "step_pct")->place, "step_pct is 0; expected %s", STEP_PCT.description);
    if (law->origin + tc_min(rule.lower * law->step, rule.upper * law->step) < 0.1)
        tc_reject(doc->place, "at %s the ratio of \"%s\" would be below 0.1",
                  law->step > 0 ? "tap_min" : "tap_max", device->name);
    /* An imported transformer may stand between two positions; it says so with its ratio. */
    const tc_doc *ratio = tc_doc_get(tc_doc_get(doc, "initial"), "ratio");
    if (ratio)
        rule.initial = neutral + (tc_doc_number(ratio, TC_POSITIVE) - 1) * 100 /
                                     tc_field_number(doc, "step_pct", TC_REQUIRED, STEP_PCT);
    return rule;
}

static void check_table(const tc_device *device, const tc_positions *positions, const tc_control_rule *rule) {
    double last = positions->first + positions->count - 1;
    if (rule->lower < positions->first || rule->upper > last)
        tc_reject(device->doc->place, "\"%s\" moves from %g to %g, and its table only from %g to %g",
                  device->name, rule->lower, rule->upper, positions->first, last);
}

static void hold(tc_builder *builder, tc_branch *branch, double setting) {
    enum { MOST_CELLS = TC_MOST_CONDUCTORS * TC_MOST_CONDUCTORS };
    double complex unused[MOST_CELLS];
    double complex *y = TC_NEW(builder->arena, double complex, branch->size * branch->size);
    tc_branch_admittance(branch, setting, (tc_admittance){y, unused, unused});
    *branch = (tc_branch){branch->size, branch->nodes, {y}, TC_NONE, {.terms = 1}, NULL};
}

static void read_wear(const tc_doc *doc, tc_control_rule *rule) {
    tc_range count = {0, TC_HUGE, true, "a whole number of 0 or more"};
    rule->wear =
        tc_doc_get(doc, "move_cost") ? tc_doc_get(doc, "move_cost") : tc_doc_get(doc, "max_moves_per_day");
    rule->move_cost = tc_field_number(doc, "move_cost", 0, TC_NOT_NEGATIVE);
    rule->most_moves = tc_field_number(doc, "max_moves_per_day", INFINITY, count);
}

void tc_attach_control(tc_builder *builder, const tc_device *device, int phase, int copies) {
    const tc_doc *doc = device->doc;
    tc_branch *branch = &builder->network->branches[builder->network->branch_count - 1];
    bool is_bank = tc_is_bank(device->type);
    tc_control control = {is_bank ? "step" : "tap", is_bank ? TC_CONTROL_STEP : TC_CONTROL_TAP, 1, TC_NONE};
    const tc_doc *fixed = tc_doc_get(doc, "fixed");
    tc_doc_allow(tc_doc_get(doc, "initial"), is_bank ? "step" : "tap ratio");
    tc_doc_allow(fixed && fixed->kind == TC_DOC_MAP ? fixed : NULL, control.name);
    tc_control_rule rule = is_bank ? read_steps(device, branch) : read_taps(device, branch);
    read_wear(doc, &rule);
    if (branch->positions)
        check_table(device, branch->positions, &rule);
    tc_warn_if_overruled(builder, tc_doc_get(doc, "initial"), "ratio", "tap");
    if (device->is_held) {
        const tc_doc *initial = tc_doc_get(tc_doc_get(doc, "initial"), control.name);
        hold(builder, branch,
             initial ? tc_doc_number(initial, range_of(builder->scratch, &rule, true)) : rule.initial);
        return;
    }
    bool is_within = rint(rule.initial) >= rule.lower && rint(rule.initial) <= rule.upper;
    if (!is_within && !tc_doc_get(tc_doc_get(doc, "initial"), "tap"))
        tc_files_warn(
            builder->options->warnings, doc->place,
            "the taps of \"%s\" run from %g to %g, which excludes its initial ratio, that of tap %.4g",
            device->name, rule.lower, rule.upper, rule.initial);
    if (tc_field_flag(doc, "per_phase", false) && copies == 1 && branch->size > 2)
        tc_files_warn(builder->options->warnings, tc_doc_get(doc, "per_phase")->place,
                      "per_phase changes nothing for a device whose phases share one admittance matrix; "
                      "give the model a single-phase one for each");
    bool per_phase = tc_field_flag(doc, "per_phase", builder->per_phase_devices) && copies > 1;
    branch->control =
        per_phase || phase == 0
            ? tc_build_control(builder, device, control, per_phase ? branch->nodes[0] : TC_GROUND, rule)
            : branch[-1].control;
}
