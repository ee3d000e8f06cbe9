/* Some periods that are scheduled as one, since moves and stored energy tie them together.
 * docs/whole-day-method.md derives the method. */
#ifndef TC_HORIZON_WINDOW_H
#define TC_HORIZON_WINDOW_H

#include "search/solver.h"

#define TC_LEAST_WINDOW_GAP 1e-7 /* The periods' own solves are no finer. */

/* A whole-number decision whose moves cost or are limited. Its leading control stands at offset + factor *
 * position. */
typedef struct {
    int control;
    double offset, factor;
    double move_cost, most_moves; /* Per position, and per day. The second may be infinite. */
} tc_track;

/* A battery. Energies are in MWh. */
typedef struct {
    int control, discharge; /* Its P, and the positive part of that. */
    double mw;              /* In one step of those. */
    double capacity, least, most, initial, final;
    double charge_efficiency, discharge_efficiency;
} tc_store;

/* A period has one coordinate for each track, and then one for each store: its P, in steps. */
typedef struct {
    const tc_network *network;
    int track_count, store_count, width;
    tc_track *tracks;
    tc_store *stores;
    int *phases; /* Per decision: the one conductor that its taps or steps act on, or 0. */
} tc_coupling;

/* MWh per hour. */
static inline double tc_store_gain(const tc_store *store, double p) {
    return -store->mw * (p > 0 ? p / store->discharge_efficiency : p * store->charge_efficiency);
}

/* The P that gains so much. */
static inline double tc_store_power(const tc_store *store, double gain) {
    return -gain / store->mw * (gain < 0 ? store->discharge_efficiency : 1 / store->charge_efficiency);
}

static inline double tc_coordinate(const tc_coupling *coupling, const double *x, int k) {
    if (k >= coupling->track_count)
        return x[coupling->stores[k - coupling->track_count].control];
    const tc_track *track = &coupling->tracks[k];
    return rint((x[track->control] - track->offset) / track->factor);
}

/* Sets a store's two prices in a period's row of them, from the worth of what one step gives in the period.
 * It gains -efficiency P - (1 / discharge efficiency - efficiency) max(P, 0). */
static inline void tc_price_store(const tc_coupling *coupling, int s, double worth, double *prices) {
    const tc_store *store = &coupling->stores[s];
    prices[coupling->track_count + s] = worth * store->charge_efficiency;
    prices[coupling->width + s] = worth * (1 / store->discharge_efficiency - store->charge_efficiency);
}

/* Bounds on every coordinate of every period, a row per period. */
typedef struct {
    double *lower, *upper;
} tc_box;

typedef struct {
    const tc_coupling *coupling;
    int count;
    int kept_count; /* The periods after these are its look-ahead. */
    double *hours;
    int *days; /* Per period, from 0. */
    int day_count;
    double *budgets;  /* The moves that are left, per day and track. */
    double *previous; /* Per track: its position before the window, or NaN if the first move is free. */
    double *energy;   /* Per store, at the start. */
    tc_box range;
    double *start; /* Settings to try first. */
    double gap, time_limit_s;
    tc_fallback fallback;
    const tc_log *log; /* Optional. */
} tc_window;

/* After period t. */
static inline double tc_least_energy(const tc_window *window, const tc_store *store, int t) {
    bool is_end = t + 1 == window->count || t + 1 == window->kept_count;
    return is_end ? tc_max(store->final, store->least) : store->least;
}

typedef struct {
    bool stopped; /* From outside; the rest is then void. */
    bool fell_back, cut_short;
    double gap;       /* Between the cost and its bound, as a share; NaN where there is no bound. */
    double kept_cost; /* Without the look-ahead and the moves. */
    double *x;        /* A row of settings per period. */
    bool *collapses;  /* Per period: it has no power flow. */
    tc_tally *tallies;
} tc_window_schedule;

/* Has the errands (errand.h) of a window's periods done. Returns false if the work was stopped. */
typedef struct {
    void *self;
    bool (*run)(void *self, tc_errands *errands);
    const tc_team *team; /* It may take nodes of the window's tree. Optional. */
} tc_dispatcher;

/* The schedule lives in the arena. */
tc_window_schedule tc_window_solve(tc_arena *arena, const tc_window *window, tc_dispatcher dispatcher);

/* Searches the nodes that the team supplies of another process's window. Where the window starts from comes
 * with them. */
void tc_window_assist(tc_arena *arena, const tc_window *window, tc_dispatcher dispatcher);

#endif
