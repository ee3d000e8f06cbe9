/* `verify --enumerate`: holds a stored period against every setting of its taps and steps. */
#include "cli/verify.h"

#include "search/enumeration.h"
#include "search/fallback.h"

#define MOST_ENUMERATED_SETTINGS 2e6
#define ENUMERATION_TOLERANCE 1e-6 /* of the cost's scale */

static double enumerate(tc_verifier *work, tc_request request) {
    tc_enumeration all = tc_enumerate(work->engine->solver, work->engine->conditions, request);
    work->settings += all.settings;
    work->failed_settings += all.failures;
    return all.least;
}

static void compare_cost(tc_verifier *work, double least) {
    const double *stored = work->at->row;
    double scale = tc_cost_scale(least);
    if (stored[TC_STATUS] >= TC_INFEASIBLE) {
        tc_differs(work, "the status is %s, but enumeration finds a schedule that costs %.12g",
                   tc_outcome_names[(int)stored[TC_STATUS]], least);
    } else if (!isnan(stored[TC_BOUND])) {
        if (least < stored[TC_BOUND] - ENUMERATION_TOLERANCE * scale)
            tc_differs(work, "enumeration finds a schedule that costs %.12g, below the stored bound %.12g",
                       least, stored[TC_BOUND]);
    } else if (least <
               stored[TC_COST] - (work->engine->variant->options.gap + ENUMERATION_TOLERANCE) * scale) {
        tc_differs(work, "enumeration finds a schedule that costs %.12g, below the stored cost %.12g", least,
                   stored[TC_COST]);
    }
}

/* The stored schedule's violation of the soft meters as the rule counts it, without the rule's spare. */
static double stored_violation(const tc_verifier *work, const tc_request *request) {
    const tc_operation *operation = work->engine->operation;
    double violation = 0;
    for (int i = 0; i < operation->violation_count; i++) {
        const tc_violation *broken = &operation->violations[i];
        const tc_meter *meter = &operation->network->meters[broken->limit];
        double excess = fabs(broken->value - broken->bound);
        if (request->goal == TC_GOAL_WORST_VIOLATION)
            violation = tc_max(excess, violation);
        else if (request->soft[broken->limit])
            violation += tc_violation_weight(meter->kind, broken->value > broken->bound) *
                         tc_max(excess - tc_fallback_spare(meter), 0);
    }
    return violation;
}

static int first_broken_stage(const tc_operation *operation) {
    int stage = TC_FALLBACK_STAGES;
    for (int i = 0; i < operation->violation_count; i++)
        stage = (int)tc_min(
            stage, tc_fallback_stage_of(operation->network->meters[operation->violations[i].limit].kind));
    return stage;
}

/* Under the total rule, it checks the first stage whose limits are broken: the later ones depend on a choice
 * among ties. */
static void compare_violation(tc_verifier *work, tc_fallback rule) {
    const tc_operation *operation = work->engine->operation;
    const tc_limits *own = &work->engine->conditions->limits;
    int meters = operation->network->meter_count;
    int stage = first_broken_stage(operation);
    tc_arena *scratch = tc_arena_create(work->arena);
    bool *soft = TC_NEW(scratch, bool, meters);
    tc_limits limits = {TC_NEW(scratch, double, meters), TC_NEW(scratch, double, meters)};
    for (int m = 0; m < meters; m++) {
        int own_stage =
            rule == TC_FALLBACK_WORST ? stage : tc_fallback_stage_of(operation->network->meters[m].kind);
        soft[m] = own_stage == stage;
        limits.lower[m] = own_stage > stage ? -INFINITY : own->lower[m];
        limits.upper[m] = own_stage > stage ? INFINITY : own->upper[m];
    }
    tc_request request = {tc_fallback_goal(rule), limits, soft};
    double stored = stored_violation(work, &request);
    double least = enumerate(work, request);
    if (stored > (least + 2 * TC_VIOLATION_GAP * tc_cost_scale(least)) * TC_VIOLATION_UNIT)
        tc_differs(work, "enumeration finds a schedule whose %s violation is %.7g, below the stored %.7g",
                   rule == TC_FALLBACK_WORST ? "worst" : "total", least * TC_VIOLATION_UNIT, stored);
    tc_arena_destroy(scratch);
}

void tc_verify_by_enumeration(tc_verifier *work) {
    tc_engine *engine = work->engine;
    const double *stored = work->at->row;
    if (!tc_variant_optimises(engine->variant))
        tc_reject((tc_place){"--enumerate", 0}, "this study evaluates schedules, and claims no optimum");
    if (engine->variant->horizon)
        tc_reject((tc_place){"--enumerate", 0},
                  "moves or storage tie this study's periods together, and enumeration takes each alone");
    double settings = tc_engine_setting_count(engine);
    if (settings > MOST_ENUMERATED_SETTINGS)
        tc_reject((tc_place){"--enumerate", 0},
                  "a period has %.3g settings of its taps and steps, and the limit is %.0f", settings,
                  MOST_ENUMERATED_SETTINGS);
    double least = enumerate(work, tc_cost_request(engine->conditions));
    if (isfinite(least))
        compare_cost(work, least);
    else if (stored[TC_STATUS] == TC_INFEASIBLE)
        compare_violation(work,
                          stored[TC_FALLBACK] == TC_FALLBACK_TOTAL ? TC_FALLBACK_TOTAL : TC_FALLBACK_WORST);
}
