#include "study/engine.h"

#include "base/clock.h"
#include "study/horizon.h"
#include "study/loop.h"
#include "study/rolling.h"

tc_engine *tc_engine_create(tc_arena *arena, tc_study *study) {
    tc_engine *engine = TC_NEW(arena, tc_engine, 1);
    *engine = (tc_engine){.study = study, .point = -1};
    return engine;
}

tc_case tc_engine_prepare(tc_engine *engine, long index) {
    tc_case which = tc_study_case(engine->study, index);
    if (which.point != engine->point) {
        engine->point = -1;
        tc_variant *variant = engine->variant = tc_study_variant(engine->study, which.point);
        engine->conditions = tc_conditions_create(variant->arena, &variant->feeder->network);
        engine->solver = tc_solver_create(variant->arena, &variant->feeder->network, NULL);
        engine->operation = tc_operation_create(variant->arena, engine->solver->expander->problem->flow);
        engine->broken_meters = TC_NEW(variant->arena, int, variant->feeder->network.meter_count);
        engine->verdicts = TC_NEW(variant->arena, tc_mending, variant->feeder->network.meter_count);
        variant->options.log = engine->log;
        if (engine->study->keeps_worst_fallback)
            variant->options.fallback = TC_FALLBACK_WORST;
        engine->loop = variant->plant ? tc_loop_create(engine) : NULL;
        engine->rolling = variant->horizon ? tc_rolling_create(engine) : NULL;
        engine->point = which.point;
    }
    const tc_variant *variant = engine->variant;
    engine->sample = which.sample;
    tc_variant_conditions(variant,
                          variant->plant ? &variant->plant->grid_and_loads : &variant->grid_and_loads,
                          which.sample, which.period, engine->conditions);
    return which;
}

/* Whether the case starts from the row of the case before it. With a horizon, see rolling.h instead. */
static bool needs_previous(const tc_engine *engine, long index) {
    return engine->study->in_order && !engine->study->layout.has_horizon &&
           index % engine->study->layout.period_count > 0;
}

double tc_engine_setting_count(const tc_engine *engine) {
    tc_decisions *decisions = engine->solver->expander->problem->decisions;
    tc_decisions_set_conditions(decisions, engine->conditions);
    return tc_decisions_setting_count(decisions);
}

void tc_row_add_effort(double *row, const tc_tally *tally) {
    for (int e = 0; e < TC_EFFORT_COUNT; e++)
        row[TC_TREE_NODES + e] += tally->effort[e];
    row[TC_CUT_SHORT] = row[TC_CUT_SHORT] != 0 || tally->cut_short;
}

static void begin_row(const tc_engine *engine, double *row) {
    tc_layout_clear_row(&engine->study->layout, row);
    row[TC_STATUS] = TC_FAILED;
    row[TC_SCREEN_TIME] = row[TC_MODEL_TIME] = row[TC_TRA_TIME] = row[TC_CHECK_TIME] = 0;
    engine->operation->violation_count = 0;
}

void tc_engine_start_held_units(tc_engine *engine) {
    const tc_network *network = &engine->variant->feeder->network;
    bool holds = false;
    for (int u = 0; u < network->unit_count; u++)
        holds |= !isnan(engine->conditions->units[u].held_voltage);
    if (holds && tc_operation_follow(engine->operation, engine->conditions, NULL, true))
        tc_copy(engine->conditions->initial, engine->operation->x, network->control_count);
}

/* A given plan holds the taps and steps, so what its search could not mend says nothing of the feeder. */
static void judge_mending(const tc_engine *engine) {
    if (engine->variant->plan)
        return;
    tc_operation *operation = engine->operation;
    for (int i = 0; i < operation->violation_count; i++)
        engine->broken_meters[i] = operation->violations[i].limit;
    tc_judge_mending(engine->solver, operation->violation_count, engine->broken_meters, engine->verdicts);
    for (int i = 0; i < operation->violation_count; i++)
        operation->violations[i].mendable = engine->verdicts[i];
}

/* The power flow of the check, not the solver, says whether the limits hold. */
static void record_solution(const tc_engine *engine, const tc_solution *solution, double *row) {
    const tc_variant *variant = engine->variant;
    tc_operation_record(engine->operation, &engine->study->layout, row);
    bool holds = row[TC_STATUS] == TC_FEASIBLE;
    if (!variant->plan && !isnan(solution->bound))
        row[TC_BOUND] = holds ? tc_min(solution->bound, row[TC_COST]) : solution->bound;
    if (holds)
        row[TC_GAP] = (row[TC_COST] - row[TC_BOUND]) / tc_cost_scale(row[TC_COST]);
    if (holds && !variant->plan && solution->finding == TC_FOUND_OPTIMUM)
        row[TC_STATUS] = TC_OPTIMAL;
    if (!holds && !variant->options.linear)
        row[TC_FALLBACK] = variant->options.fallback;
}

void tc_engine_record(tc_engine *engine, const tc_solution *solution, double *row) {
    double started = tc_now();
    begin_row(engine, row);
    tc_row_add_effort(row, &solution->tally);
    if (solution->finding != TC_FOUND_NOTHING &&
        tc_operation_solve(engine->operation, engine->conditions, solution->x))
        record_solution(engine, solution, row);
    else
        tc_operation_record_collapse(engine->operation, engine->conditions, NULL, row);
    if (row[TC_FALLBACK] != TC_NO_FALLBACK)
        judge_mending(engine);
    row[TC_CHECK_TIME] = tc_now() - started;
}

static bool optimise(tc_engine *engine, const tc_team *team, double *row) {
    if (!engine->variant->options.warm)
        tc_flow_forget(engine->operation->flow);
    tc_engine_start_held_units(engine);
    tc_solution solution =
        tc_solver_solve(engine->solver, engine->conditions, &engine->variant->options, team);
    if (solution.finding == TC_FOUND_STOPPED)
        return false;
    tc_engine_record(engine, &solution, row);
    return true;
}

bool tc_engine_solve(tc_engine *engine, long period, const tc_team *team, double *row) {
    const tc_plan *plan = engine->variant->plan;
    if (!plan || !plan->fixes_all)
        return optimise(engine, team, row);
    begin_row(engine, row);
    const double *setpoints = tc_plan_setpoints(plan, engine->sample, period);
    if (tc_operation_follow(engine->operation, engine->conditions, setpoints, !engine->variant->options.warm))
        tc_operation_record(engine->operation, &engine->study->layout, row);
    else
        tc_operation_record_collapse(engine->operation, engine->conditions, setpoints, row);
    return true;
}

/* The linear method starts where the last period left the feeder. The first period starts from its own
 * optimum, or with a cold start from the initial settings. */
static bool set_linear_start(tc_engine *engine, const double *previous, const tc_team *team) {
    tc_solver_set_start(engine->solver, NULL);
    if (previous && tc_operation_follow(engine->operation, engine->conditions, previous + TC_SETPOINT, true))
        tc_solver_set_start(engine->solver, engine->operation->x);
    if (previous || !engine->variant->options.warm)
        return true;
    tc_solver_options exact = engine->variant->options;
    exact.linear = false;
    exact.alone = true;
    return tc_solver_solve(engine->solver, engine->conditions, &exact, team).finding != TC_FOUND_STOPPED;
}

static bool run(tc_engine *engine, tc_case which, const double *previous, const tc_team *team, double *row) {
    const tc_variant *variant = engine->variant;
    if (variant->plant) {
        begin_row(engine, row);
        return tc_loop_run(engine->loop, which, previous, team, row);
    }
    if (variant->options.linear && !set_linear_start(engine, previous, team))
        return false;
    return tc_engine_solve(engine, which.period, team, row);
}

bool tc_engine_run(tc_engine *engine, long index, const double *previous, const tc_team *team, double *row) {
    double started = tc_now();
    tc_case which = tc_engine_prepare(engine, index);
    bool finished = engine->rolling
                        ? tc_rolling_run(engine->rolling, index, team, row)
                        : run(engine, which, needs_previous(engine, index) ? previous : NULL, team, row);
    if (!engine->rolling)
        row[TC_TIME] = tc_now() - started;
    if (engine->variant->plan && engine->variant->plan->fixes_all)
        row[TC_CHECK_TIME] = row[TC_TIME];
    return finished;
}

void tc_engine_assist(tc_engine *engine, long index, const tc_team *team) {
    tc_engine_prepare(engine, index);
    if (tc_variant_has_windows(engine->variant))
        tc_rolling_assist(engine->rolling, index, team);
    else
        tc_solver_assist(engine->solver, engine->conditions, &engine->variant->options, team);
}
