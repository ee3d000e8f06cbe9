/* Recomputes each stored period from the stored inputs and set-points, with a fresh power flow. */
#include "cli/verify.h"

#include <stdarg.h>

enum { MOST_DIFFERENCES_SHOWN = 20 };

#define COST_TOLERANCE 1e-7    /* of max(|cost|, 10) */
#define POWER_TOLERANCE 1e-7   /* of the larger of 100 kW and the power at the source */
#define VOLTAGE_TOLERANCE 5e-7 /* pu; single precision and an ungrounded section both need most of it */
#define FLOW_TOLERANCE 1e-4
#define TEAM_TOLERANCE 1e-3 /* steps; a voltage that is held in their place gives them no more exactly */

void tc_differs(tc_verifier *work, const char *format, ...) {
    if (++work->differences > MOST_DIFFERENCES_SHOWN)
        return;
    printf("scenario %ld, period %ld: ", work->at->index / work->layout->period_count,
           work->layout->first_period + work->at->index % work->layout->period_count);
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\n");
}

static bool agree(double a, double b, double tolerance) {
    return fabs(a - b) <= tolerance || (isnan(a) && isnan(b));
}

static void compare(tc_verifier *work, tc_variable variable, double tolerance) {
    if (!agree(work->at->row[variable], work->fresh[variable], tolerance))
        tc_differs(work, "%s is stored as %.12g and recomputed as %.12g", tc_variables[variable].name,
                   work->at->row[variable], work->fresh[variable]);
}

/* The power flow has clipped each set-point to what its device can do, so one that differs
 * was not allowed. */
static void compare_setpoints(tc_verifier *work) {
    const tc_network *network = &work->engine->variant->feeder->network;
    const tc_conditions *conditions = work->engine->conditions;
    for (int c = 0; c < network->setpoint_count; c++) {
        const tc_control *control = &network->controls[c];
        double stored = work->at->row[TC_SETPOINT + c];
        double tolerance =
            tc_control_states_voltage(network, control) ? VOLTAGE_TOLERANCE : 1e-6 * control->scale;
        if (!agree(stored, work->fresh[TC_SETPOINT + c], tolerance))
            tc_differs(work, "%s is %.12g, which is outside the device's limits", control->name, stored);
        else if (tc_control_is_discrete(control) && conditions->lower[c] < conditions->upper[c] &&
                 stored != rint(stored))
            tc_differs(work, "%s is %.12g, which is not a whole number", control->name, stored);
    }
}

static void compare_voltages(tc_verifier *work) {
    const tc_layout *layout = work->layout;
    for (int node = 0; node < layout->sizes[TC_VM]; node++) {
        int magnitude = layout->offsets[TC_VM] + node;
        int angle = layout->offsets[TC_VA] + node;
        const double *stored = work->at->row;
        double turn = remainder(stored[angle] - work->fresh[angle], 360) * TC_DEGREE * work->fresh[magnitude];
        if (!agree(stored[magnitude], work->fresh[magnitude], VOLTAGE_TOLERANCE) ||
            !agree(turn, 0, VOLTAGE_TOLERANCE)) {
            tc_differs(
                work,
                "the voltage of node %s is stored as %.9f at %.6f degrees and recomputed as %.9f at %.6f",
                layout->axes[TC_NODE_AXIS].names[node], stored[magnitude], stored[angle],
                work->fresh[magnitude], work->fresh[angle]);
            return;
        }
    }
}

static void compare_claims(tc_verifier *work) {
    const double *stored = work->at->row;
    double scale = tc_cost_scale(stored[TC_COST]);
    /* On the very edge of the tolerance, rounding may decide either way. */
    bool is_on_edge =
        tc_max(stored[TC_WORST_VIOLATION], work->fresh[TC_WORST_VIOLATION]) < 1.05 * TC_LIMIT_TOLERANCE &&
        stored[TC_WORST_VIOLATION] + work->fresh[TC_WORST_VIOLATION] > 0;
    if ((stored[TC_STATUS] == TC_INFEASIBLE) != (work->fresh[TC_STATUS] == TC_INFEASIBLE) && !is_on_edge)
        tc_differs(work, "the status is %s, but the schedule %s", tc_outcome_names[(int)stored[TC_STATUS]],
                   work->fresh[TC_STATUS] == TC_INFEASIBLE ? "breaks a limit" : "breaks no limit");
    if (stored[TC_STATUS] != TC_INFEASIBLE && stored[TC_BOUND] > stored[TC_COST] + COST_TOLERANCE * scale)
        tc_differs(work, "the bound %.12g is above the cost %.12g", stored[TC_BOUND], stored[TC_COST]);
    if (stored[TC_STATUS] == TC_OPTIMAL && !tc_variant_has_windows(work->engine->variant) &&
        !(stored[TC_COST] - stored[TC_BOUND] <=
          (work->engine->variant->options.gap + COST_TOLERANCE) * scale))
        tc_differs(work, "the status is optimal, but the bound %.12g is not within the gap of the cost %.12g",
                   stored[TC_BOUND], stored[TC_COST]);
    const double *readings = work->engine->operation->readings;
    for (int index = 0; index < work->at->violation_count; index++) {
        const tc_violation *broken = &work->at->violations[index];
        if (!agree(broken->value, readings[broken->limit], 10 * VOLTAGE_TOLERANCE))
            tc_differs(work, "%s is stored as %.9f and recomputed as %.9f",
                       work->layout->limits.names[broken->limit], broken->value, readings[broken->limit]);
    }
}

/* A given schedule is evaluated as it is, so only the solver's own must move devices together. */
static void compare_teams(tc_verifier *work) {
    const tc_network *network = &work->engine->variant->feeder->network;
    if (network->decision_count == network->control_count || work->engine->variant->plan ||
        work->engine->variant->plant)
        return;
    tc_decisions *decisions = work->engine->solver->expander->problem->decisions;
    const double *x = work->engine->operation->x;
    tc_arena *scratch = tc_arena_create(work->arena);
    double *shared = TC_NEW(scratch, double, network->decision_count);
    double *expected = TC_NEW(scratch, double, network->control_count);
    tc_decisions_set_conditions(decisions, work->engine->conditions);
    tc_decisions_from_settings(decisions, x, shared);
    tc_decisions_to_settings(decisions, shared, expected);
    for (int c = 0; c < network->control_count; c++)
        if (!agree(x[c], expected[c], TEAM_TOLERANCE))
            tc_differs(work, "%s does not move together with %s", network->controls[c].name,
                       network->controls[decisions->leader[network->controls[c].decision]].name);
    tc_arena_destroy(scratch);
}

/* A current through a switch is a difference of two nearly equal voltages, and so is less exact than they
 * are. */
static void compare_flows(tc_verifier *work, double power_kw) {
    const tc_layout *layout = work->layout;
    const double *stored = work->at->row;
    for (int v = TC_CURRENT; v <= TC_BRANCH_Q; v++) {
        for (int branch = 0, cell = layout->offsets[v]; branch < layout->sizes[v]; branch++, cell++) {
            double size = tc_max(fabs(stored[cell]), v >= TC_BRANCH_P ? power_kw : 100);
            if (!agree(stored[cell], work->fresh[cell], FLOW_TOLERANCE * size)) {
                tc_differs(work, "%s of %s is stored as %.12g and recomputed as %.12g", tc_variables[v].name,
                           layout->axes[TC_BRANCH_AXIS].names[branch], stored[cell], work->fresh[cell]);
                return;
            }
        }
    }
}

static void compare_additions(tc_verifier *work, double power_kw) {
    compare(work, TC_TOTAL_VIOLATION, VOLTAGE_TOLERANCE * (1 + work->fresh[TC_VIOLATION_COUNT]));
    compare(work, TC_LOADING_MAX, FLOW_TOLERANCE * tc_max(work->fresh[TC_LOADING_MAX], 100));
    compare(work, TC_UNBALANCE_MAX, 100 * VOLTAGE_TOLERANCE);
    compare(work, TC_CURTAILED, POWER_TOLERANCE * power_kw);
    compare_flows(work, power_kw);
}

static void verify_schedule(tc_verifier *work) {
    const double *stored = work->at->row;
    tc_operation *operation = work->engine->operation;
    if (!tc_operation_replay(operation, work->engine->conditions, stored + TC_SETPOINT)) {
        tc_differs(work, "the power flow has no solution at the stored set-points");
        return;
    }
    tc_layout_clear_row(work->layout, work->fresh);
    tc_operation_record(operation, work->layout, work->fresh);
    if (work->account)
        tc_verify_account(work);
    compare_setpoints(work);
    compare_teams(work);
    compare(work, TC_COST, COST_TOLERANCE * tc_cost_scale(work->fresh[TC_COST]));
    double power = tc_max(hypot(work->fresh[TC_SOURCE_P], work->fresh[TC_SOURCE_Q]),
                          tc_max(work->fresh[TC_DEMAND], 100));
    static const tc_variable powers[] = {TC_SOURCE_P, TC_SOURCE_Q, TC_DEMAND, TC_LOSS};
    static const tc_variable voltages[] = {TC_SOURCE_V, TC_VM_MIN,          TC_VM_MAX, TC_BAND_MIN,
                                           TC_BAND_MAX, TC_WORST_VIOLATION, TC_HOURS};
    for (int p = 0; p < TC_COUNT(powers); p++)
        compare(work, powers[p], POWER_TOLERANCE * power);
    for (int v = 0; v < TC_COUNT(voltages); v++)
        compare(work, voltages[v], VOLTAGE_TOLERANCE);
    if (!work->at->rest.is_incomplete)
        compare_additions(work, power);
    compare_voltages(work);
    compare_claims(work);
}

static void verify_period(tc_verifier *work, bool enumerates) {
    const double *stored = work->at->row;
    work->checked++;
    if (work->account && stored[TC_STATUS] == TC_FAILED)
        tc_verify_account(work);
    if (stored[TC_STATUS] <= TC_INFEASIBLE)
        verify_schedule(work);
    else if (stored[TC_STATUS] == TC_PENDING || !isnan(stored[TC_COST]))
        tc_differs(work, "the status is %s, in a finished run%s", tc_outcome_names[(int)stored[TC_STATUS]],
                   isnan(stored[TC_COST]) ? "" : " and with a cost");
    if (enumerates)
        tc_verify_by_enumeration(work);
}

int tc_command_verify(tc_arena *arena, const tc_arguments *arguments) {
    tc_results *results = tc_results_open(arena, arguments->operands.names[0]);
    bool is_intact = results->fingerprint == tc_files_fingerprint(results->files);
    if (is_intact)
        tc_results_attach(results, NULL, false);
    if (!is_intact || !tc_results_labels_agree(results)) {
        printf("%s: the stored inputs or names have been changed since the run\n", results->path);
        return TC_EXIT_FAILED;
    }
    const tc_layout *layout = &results->study->layout;
    tc_span cases = tc_select_cases(layout, results->span, arguments);
    long unselected = layout->has_horizon ? cases.first % layout->period_count : 0;
    tc_cursor at = tc_results_cursor(results, (tc_span){cases.first - unselected, cases.end});
    tc_verifier work = {arena, tc_engine_create(arena, results->study), layout, &at,
                        TC_NEW(arena, double, layout->width)};
    while (tc_cursor_next(&at)) {
        tc_engine_prepare(work.engine, at.index);
        if (layout->has_horizon)
            tc_recount_period(&work);
        if (at.index >= cases.first)
            verify_period(&work, arguments->enumerate);
    }
    if (arguments->enumerate)
        printf("Enumeration tried %ld setting%s, and %ld solve%s failed%s\n", work.settings,
               tc_plural(work.settings), work.failed_settings, tc_plural(work.failed_settings),
               work.failed_settings ? "; it says nothing of those settings" : "");
    if (work.differences > 0)
        printf("%s: %ld difference%s in %ld period%s\n", results->path, work.differences,
               tc_plural(work.differences), work.checked, tc_plural(work.checked));
    else
        printf("%s: %ld period%s verified%s\n", results->path, work.checked, tc_plural(work.checked),
               arguments->enumerate ? ", also by enumeration" : "");
    return work.differences > 0 ? TC_EXIT_FAILED : TC_EXIT_DONE;
}
