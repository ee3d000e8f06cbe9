/* The searches that a window takes: one for the cost, and if that finds nothing, the stages of
 * the fallback. */
#include "horizon/day_search.h"

#include "base/clock.h"
#include "search/fallback.h"

#define FIRST_TIME_SHARE                                                                                     \
    0.9                    /* The rest is for a fallback, and for the power flows that check the schedule. */
#define PATIENCE_SHARE 0.8 /* Of that, for finding any schedule. */
#define STAGE_TIME_SHARE 0.4
#define LAST_TIME_SHARE 0.9

typedef struct {
    tc_arena *arena;
    tc_window window;
    tc_dispatcher dispatcher;
    double deadline;
    tc_limits *limits;
    double *path; /* Where the last search ended, or NULL. */
    bool has_schedule;
    tc_window_schedule schedule;
} window_solve;

static tc_day_search *begin_search(window_solve *solve, int stage, double time_share) {
    const tc_window *window = &solve->window;
    const tc_coupling *coupling = window->coupling;
    tc_arena *arena = tc_arena_create(solve->arena);
    tc_day_search *search = TC_NEW(arena, tc_day_search, 1);
    *search = (tc_day_search){arena,
                              window,
                              coupling,
                              solve->dispatcher,
                              stage,
                              solve->limits,
                              solve->schedule.collapses,
                              .gap = stage == TC_COST_STAGE ? window->gap : TC_VIOLATION_GAP,
                              .deadline = tc_now() + time_share * (solve->deadline - tc_now()),
                              .best = TC_NEW(arena, int, window->count),
                              .cost = INFINITY,
                              .cutoff = INFINITY,
                              .scale = 10.0 * window->count,
                              .tallies = solve->schedule.tallies};
    search->patience_deadline =
        tc_now() +
        (solve->has_schedule || stage != TC_COST_STAGE ? 1 : PATIENCE_SHARE) * (search->deadline - tc_now());
    search->phase_deadline = INFINITY;
    search->last_work = TC_NEW(arena, double, window->count);
    search->mixture.means = TC_NEW(arena, double, window->count * coupling->width);
    search->mixture.period_values = TC_NEW(arena, double, window->count);
    search->mixture.duals.prices = TC_NEW(arena, double, window->count *tc_price_count(coupling));
    search->mixture.duals.multipliers = TC_NEW(arena, double, window->day_count * coupling->track_count);
    return search;
}

/* Keeps the search's schedule, and returns whether it has one. */
static bool keep_schedule(window_solve *solve, const tc_day_search *search) {
    const tc_coupling *coupling = search->coupling;
    int controls = coupling->network->control_count;
    solve->schedule.stopped = search->stopped;
    solve->schedule.cut_short |= tc_must_end(search);
    if (search->last_path)
        solve->path = tc_clone(solve->arena, search->last_path,
                               (size_t)solve->window.count * (size_t)coupling->width, sizeof(double));
    if (isinf(search->cost))
        return false;
    solve->has_schedule = true;
    solve->path = TC_NEW(solve->arena, double, solve->window.count * coupling->width);
    solve->schedule.kept_cost = 0;
    for (int t = 0; t < solve->window.count; t++) {
        const tc_offer *offer = &search->offers[search->best[t]];
        solve->schedule.kept_cost += t < solve->window.kept_count ? offer->value : 0;
        tc_copy(TC_ROW(solve->schedule.x, t, controls), offer->x, controls);
        tc_copy(TC_ROW(solve->path, t, coupling->width), offer->coordinates, coupling->width);
        solve->schedule.collapses[t] |= tc_is_collapse(search, offer->value);
    }
    return true;
}

static bool minimise_cost(window_solve *solve, double time_share) {
    tc_day_search *search = begin_search(solve, TC_COST_STAGE, time_share);
    double bound = tc_branch_and_price(search, solve->path);
    bool has_schedule = keep_schedule(solve, search);
    if (has_schedule && bound > -INFINITY && !solve->schedule.fell_back)
        solve->schedule.gap = tc_max(search->cost - bound, 0) / search->scale;
    tc_arena_destroy(search->arena);
    return has_schedule;
}

static void widen_limits(window_solve *solve, tc_day_search *search) {
    const tc_network *network = search->coupling->network;
    tc_round round = tc_round_begin(search);
    for (int t = 0; t < solve->window.count; t++)
        tc_round_ask(&round, TC_ERRAND_WIDEN, t, solve->window.range,
                     TC_ROW(solve->schedule.x, t, network->control_count));
    solve->schedule.stopped = !tc_round_run(&round);
    for (int t = 0; t < solve->window.count && !solve->schedule.stopped; t++) {
        const tc_answer *answer = tc_round_answer(&round, t);
        solve->schedule.fell_back |= answer->value > 0 || solve->schedule.collapses[t];
        tc_copy(solve->limits[t].lower, answer->numbers, network->meter_count);
        tc_copy(solve->limits[t].upper, answer->numbers + network->meter_count, network->meter_count);
    }
    tc_round_end(&round);
}

static bool has_limits_in_stage(const tc_window *window, int stage) {
    const tc_network *network = window->coupling->network;
    if (window->fallback == TC_FALLBACK_WORST)
        return stage == 0;
    for (int m = 0; m < network->meter_count; m++)
        if (tc_fallback_stage_of(network->meters[m].kind) == stage)
            return true;
    return stage == tc_fallback_stage_of(TC_METER_VOLTAGE); /* Some stage must find what collapses. */
}

static void lift_limits(window_solve *solve) {
    int meters = solve->window.coupling->network->meter_count;
    solve->limits = TC_NEW(solve->arena, tc_limits, solve->window.count);
    for (int t = 0; t < solve->window.count; t++) {
        solve->limits[t] =
            (tc_limits){TC_NEW(solve->arena, double, meters), TC_NEW(solve->arena, double, meters)};
        for (int m = 0; m < meters; m++) {
            solve->limits[t].lower[m] = -INFINITY;
            solve->limits[t].upper[m] = INFINITY;
        }
    }
}

static void fall_back(window_solve *solve) {
    lift_limits(solve);
    for (int stage = 0; stage < TC_FALLBACK_STAGES && !solve->schedule.stopped; stage++) {
        if (!has_limits_in_stage(&solve->window, stage))
            continue;
        tc_day_search *search = begin_search(solve, stage, STAGE_TIME_SHARE);
        tc_branch_and_price(search, solve->path);
        keep_schedule(solve, search);
        widen_limits(solve, search);
        tc_arena_destroy(search->arena);
    }
    if (!solve->schedule.stopped)
        minimise_cost(solve, LAST_TIME_SHARE);
}

static window_solve begin_solve(tc_arena *arena, const tc_window *window, tc_dispatcher dispatcher) {
    window_solve solve = {arena, *window, dispatcher, tc_now() + window->time_limit_s};
    solve.schedule = (tc_window_schedule){
        .gap = NAN,
        .x = TC_NEW(arena, double, window->count * window->coupling->network->control_count),
        .collapses = TC_NEW(arena, bool, window->count),
        .tallies = TC_NEW(arena, tc_tally, window->count)};
    return solve;
}

void tc_window_assist(tc_arena *arena, const tc_window *window, tc_dispatcher dispatcher) {
    window_solve solve = begin_solve(arena, window, dispatcher);
    tc_assist_with_tree(begin_search(&solve, TC_COST_STAGE, 1));
}

tc_window_schedule tc_window_solve(tc_arena *arena, const tc_window *window, tc_dispatcher dispatcher) {
    window_solve solve = begin_solve(arena, window, dispatcher);
    if (!minimise_cost(&solve, FIRST_TIME_SHARE) && !solve.schedule.stopped)
        fall_back(&solve);
    return solve.schedule;
}
