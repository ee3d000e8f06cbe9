#include "study/rolling.h"

#include "base/clock.h"
#include "horizon/errand.h"
#include "study/account.h"

struct tc_rolling {
    tc_engine *engine;
    const tc_horizon *horizon;
    tc_account *account;
    tc_runner *runner;
    long next;

    tc_arena *arena; /* The rest belongs to the last window, whose cases are `kept`. */
    tc_span kept;
    tc_window_schedule schedule;
    double gap, slack_per_hour, seconds;
};

tc_rolling *tc_rolling_create(tc_engine *engine) {
    const tc_variant *variant = engine->variant;
    tc_rolling *rolling = TC_NEW(variant->arena, tc_rolling, 1);
    *rolling = (tc_rolling){
        engine, variant->horizon, tc_account_create(variant->arena, variant->feeder, variant->horizon),
        tc_runner_create(variant->arena, engine->solver, &variant->horizon->coupling), .next = -1};
    return rolling;
}

long tc_rolling_next(const tc_rolling *rolling) {
    return rolling->next;
}

bool tc_rolling_is_in_window(const tc_rolling *rolling) {
    return rolling->next < rolling->kept.end;
}

void tc_rolling_answer(tc_engine *engine, tc_errand errand, const tc_team *team) {
    tc_engine_prepare(engine, errand.index + ((const tc_question *)errand.question->bytes)->period);
    tc_runner_answer(engine->rolling->runner, engine->conditions, &engine->variant->options, team, errand);
}

typedef struct {
    tc_engine *engine;
    long index; /* The window's first case. */
    const tc_team *team;
} errand_desk;

static bool dispatch(void *self, tc_errands *errands) {
    const errand_desk *desk = self;
    errands->index = desk->index;
    if (desk->team)
        return desk->team->run_errands(desk->team->self, errands);
    for (int i = 0; i < errands->count; i++)
        tc_rolling_answer(desk->engine,
                          (tc_errand){errands->index, tc_errand_seconds(errands, i, 1),
                                      &errands->questions[i], &errands->answers[i]},
                          NULL);
    return true;
}

static void set_calendar(const tc_rolling *rolling, long first, tc_window *window) {
    const tc_horizon *horizon = rolling->horizon;
    const tc_coupling *coupling = &horizon->coupling;
    window->hours = TC_NEW(rolling->arena, double, window->count);
    window->days = TC_NEW(rolling->arena, int, window->count);
    for (int t = 0; t < window->count; t++) {
        window->hours[t] = horizon->starts[first + t + 1] - horizon->starts[first + t];
        window->day_count +=
            t == 0 || tc_horizon_day(horizon, first + t) != tc_horizon_day(horizon, first + t - 1);
        window->days[t] = window->day_count - 1;
    }
    window->budgets = TC_NEW(rolling->arena, double, window->day_count * coupling->track_count);
    for (int k = 0; k < coupling->track_count; k++) {
        const tc_track *track = &coupling->tracks[k];
        for (int day = 0; day < window->day_count; day++)
            TC_ROW(window->budgets, day, coupling->track_count)[k] = track->most_moves;
        window->budgets[k] -= tc_account_moves_before(rolling->account, track->control) / track->factor;
    }
}

static void set_ranges(const tc_rolling *rolling, tc_window *window) {
    const tc_coupling *coupling = window->coupling;
    const tc_conditions *conditions = rolling->engine->conditions;
    tc_decisions *decisions = rolling->engine->solver->expander->problem->decisions;
    tc_decisions_set_conditions(decisions, conditions);
    window->range = (tc_box){TC_NEW(rolling->arena, double, window->count * coupling->width),
                             TC_NEW(rolling->arena, double, window->count * coupling->width)};
    for (int at = 0; at < window->count * coupling->width; at++) {
        int k = at % coupling->width;
        int control = k < coupling->track_count ? coupling->tracks[k].control
                                                : coupling->stores[k - coupling->track_count].control;
        window->range.lower[at] = decisions->lower[coupling->network->controls[control].decision];
        window->range.upper[at] = decisions->upper[coupling->network->controls[control].decision];
    }
}

static void set_state(const tc_rolling *rolling, tc_window *window) {
    const tc_coupling *coupling = window->coupling;
    const tc_account *account = rolling->account;
    tc_engine_start_held_units(rolling->engine);
    double *start = tc_clone(rolling->arena, rolling->engine->conditions->initial,
                             (size_t)coupling->network->control_count, sizeof *start);
    for (int c = 0; c < coupling->network->control_count; c++)
        if (tc_control_is_discrete(&coupling->network->controls[c]) && !isnan(account->positions[c]))
            start[c] = account->positions[c];
    window->start = start;
    window->previous = TC_NEW(rolling->arena, double, coupling->track_count);
    for (int k = 0; k < coupling->track_count; k++)
        window->previous[k] = tc_coordinate(coupling, account->positions, k);
    window->energy = TC_NEW(rolling->arena, double, coupling->store_count);
    for (int s = 0; s < coupling->store_count; s++)
        window->energy[s] = account->energy[coupling->network->controls[coupling->stores[s].control].unit];
}

/* A window that was stored in part keeps its old gap too, since its first periods were chosen under that. */
static void share_out_gap(tc_rolling *rolling, bool is_continued) {
    const double *starts = rolling->horizon->starts + rolling->account->count;
    double hours = starts[rolling->kept.end - rolling->kept.first] - starts[0];
    double gap = rolling->schedule.gap;
    double slack_per_hour = gap * tc_cost_scale(rolling->schedule.kept_cost) / hours;
    rolling->gap = gap + (is_continued ? rolling->gap : 0);
    rolling->slack_per_hour = slack_per_hour + (is_continued ? rolling->slack_per_hour : 0);
}

/* The case is prepared. */
static tc_window begin_window(tc_rolling *rolling, long index) {
    const tc_horizon *horizon = rolling->horizon;
    const tc_engine *engine = rolling->engine;
    long first = index % horizon->period_count;
    tc_arena_destroy(rolling->arena);
    rolling->arena = tc_arena_create(engine->variant->arena);
    rolling->kept = (tc_span){index, index};
    tc_window window = {.coupling = &horizon->coupling,
                        .count = (int)(tc_horizon_window_end(horizon, first, true) - first),
                        .kept_count = (int)(tc_horizon_window_end(horizon, first, false) - first),
                        .gap = horizon->gap,
                        .time_limit_s = horizon->time_limit_s,
                        .fallback = engine->variant->options.fallback,
                        .log = engine->log};
    set_calendar(rolling, first, &window);
    set_ranges(rolling, &window);
    set_state(rolling, &window);
    return window;
}

void tc_rolling_assist(tc_rolling *rolling, long index, const tc_team *team) {
    tc_account_restart(rolling->account);
    rolling->next = -1;
    tc_window window = begin_window(rolling, index);
    errand_desk desk = {rolling->engine, index, team};
    tc_window_assist(rolling->arena, &window, (tc_dispatcher){&desk, dispatch, team});
}

static bool solve_window(tc_rolling *rolling, long index, const tc_team *team) {
    const tc_horizon *horizon = rolling->horizon;
    tc_engine *engine = rolling->engine;
    double started = tc_now();
    long first = rolling->account->count;
    tc_window window = begin_window(rolling, index);
    errand_desk desk = {engine, index, team};
    rolling->schedule = tc_window_solve(rolling->arena, &window, (tc_dispatcher){&desk, dispatch, team});
    if (rolling->schedule.stopped)
        return false;
    rolling->kept.end += window.kept_count;
    share_out_gap(rolling, first > 0 && !tc_horizon_ends_window(horizon, first - 1));
    rolling->seconds = tc_now() - started;
    for (int t = window.kept_count; t < window.count; t++)
        tc_tally_add(&rolling->schedule.tallies[window.kept_count - 1], &rolling->schedule.tallies[t]);
    tc_engine_prepare(engine, index);
    return true;
}

static void record_period(const tc_rolling *rolling, long index, double *row) {
    tc_engine *engine = rolling->engine;
    const tc_network *network = rolling->horizon->coupling.network;
    const tc_window_schedule *schedule = &rolling->schedule;
    long t = index - rolling->kept.first;
    const double *x = TC_ROW(schedule->x, t, network->control_count);
    tc_solver_adopt(engine->solver, engine->conditions, &engine->variant->options, x);
    tc_solution solution = {schedule->collapses[t] ? TC_FOUND_NOTHING : TC_FOUND_SCHEDULE, x, NAN, NAN,
                            schedule->tallies[t]};
    solution.tally.cut_short = schedule->cut_short;
    tc_engine_record(engine, &solution, row);
    for (int c = 0; c < network->setpoint_count && row[TC_STATUS] == TC_FAILED; c++)
        if (network->controls[c].kind != TC_CONTROL_Q)
            row[TC_SETPOINT + c] = x[c] * network->controls[c].scale;
    if (row[TC_STATUS] == TC_FEASIBLE && !engine->variant->plan) {
        row[TC_BOUND] = row[TC_COST] - rolling->slack_per_hour * row[TC_HOURS];
        row[TC_GAP] = rolling->gap;
        row[TC_STATUS] = rolling->gap <= rolling->horizon->gap ? TC_OPTIMAL : TC_FEASIBLE;
    }
    row[TC_TIME] = rolling->seconds / (double)(rolling->kept.end - rolling->kept.first);
}

static void begin_case(tc_rolling *rolling, long index) {
    if (index % rolling->horizon->period_count == 0) {
        tc_account_restart(rolling->account);
        rolling->kept = (tc_span){0, 0};
    }
}

bool tc_rolling_run(tc_rolling *rolling, long index, const tc_team *team, double *row) {
    tc_engine *engine = rolling->engine;
    const tc_variant *variant = engine->variant;
    begin_case(rolling, index);
    bool has_windows = tc_variant_has_windows(variant);
    if (has_windows && index >= rolling->kept.end && !solve_window(rolling, index, team))
        return false;
    double started = tc_now();
    long period = variant->first_period + rolling->account->count;
    if (has_windows)
        record_period(rolling, index, row);
    else if (!tc_engine_solve(engine, period, team, row))
        return false;
    /* A period with no power flow still has its taps and batteries somewhere. */
    if (!has_windows && row[TC_STATUS] == TC_FAILED)
        tc_variant_given_setpoints(variant, engine->sample, period, row + TC_SETPOINT);
    tc_account_enter(rolling->account, row + TC_SETPOINT);
    tc_account_record(rolling->account, &engine->study->layout, row);
    row[TC_TIME] = (has_windows ? row[TC_TIME] : 0) + tc_now() - started;
    rolling->next = index + 1;
    return true;
}

void tc_rolling_recall(tc_rolling *rolling, long index, const double *row) {
    begin_case(rolling, index);
    tc_account_enter(rolling->account, row + TC_SETPOINT);
    rolling->gap = row[TC_GAP];
    rolling->slack_per_hour = (row[TC_COST] - row[TC_BOUND]) / row[TC_HOURS];
    rolling->next = index + 1;
}
