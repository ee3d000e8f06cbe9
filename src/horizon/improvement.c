/* Schedules from a mixture: the tracks' path with the stores held, and the stores with the path held, in
 * turn. */
#include "horizon/day_search.h"

enum { MOST_TURNS = 3, MOST_REPAIRS = 12 };

#define SETTLED_SHARE 0.1 /* of the gap */
#define SPREAD 1e-6       /* steps */

/* Per period and store: how much more the mixture discharges than its mean does. */
static double *overlaps_of(const tc_day_search *search, tc_arena *arena) {
    const tc_coupling *coupling = search->coupling;
    double *both = TC_NEW(arena, double, 2 * search->window->count * coupling->width);
    for (int o = 0; o < search->mixture.weight_count; o++) {
        const tc_offer *offer = &search->offers[o];
        for (int k = coupling->track_count; k < coupling->width; k++)
            both[2 * (offer->period * coupling->width + k) + (offer->coordinates[k] > 0)] +=
                search->mixture.weights[o] * fabs(offer->coordinates[k]);
    }
    for (int i = 0; i < search->window->count * coupling->width; i++)
        both[i] = tc_min(both[2 * (size_t)i], both[2 * (size_t)i + 1]);
    return both;
}

/* A mixture may charge and discharge at once, to waste energy. Returns whether the box had to forbid that. */
static bool keep_to_one_side(const tc_day_search *search, tc_arena *arena, tc_box box) {
    const double *overlaps = overlaps_of(search, arena);
    bool has_changed = false;
    for (int i = 0; i < search->window->count * search->coupling->width; i++) {
        if (overlaps[i] > SPREAD) {
            *(search->mixture.means[i] > 0 ? &box.lower[i] : &box.upper[i]) = 0;
            has_changed = true;
        }
    }
    return has_changed;
}

/* Between two offers that meet the limits there may be a P that does not. Such a period keeps the heavier. */
static bool pin_failures(const tc_day_search *search, tc_box box, const int *offers) {
    int width = search->coupling->width;
    bool has_changed = false;
    for (int t = 0; t < search->window->count; t++) {
        int heaviest = TC_NONE;
        for (int o = 0; o < search->mixture.weight_count && offers[t] == TC_NONE; o++)
            if (search->offers[o].period == t &&
                (heaviest == TC_NONE || search->mixture.weights[o] > search->mixture.weights[heaviest]))
                heaviest = o;
        if (heaviest != TC_NONE) {
            tc_copy(TC_ROW(box.lower, t, width), search->offers[heaviest].coordinates, width);
            tc_copy(TC_ROW(box.upper, t, width), search->offers[heaviest].coordinates, width);
            has_changed = true;
        }
    }
    return has_changed;
}

static void settle_by_mixing(tc_day_search *search, tc_arena *scratch, tc_box box) {
    const tc_window *window = search->window;
    const tc_coupling *coupling = search->coupling;
    int *offers = TC_NEW(scratch, int, window->count);
    for (int t = 0; t < window->count; t++)
        offers[t] = TC_NONE;
    double *held = TC_NEW(scratch, double, window->count * coupling->width);
    tc_bound bound = {.value = -INFINITY, .guess = -INFINITY};
    for (int repair = 0; repair < MOST_REPAIRS; repair++) {
        bool is_mixed = tc_relax(
            search, box, (tc_aim){SETTLED_SHARE * search->gap, -INFINITY, search->cost, true}, &bound);
        if (!is_mixed || search->mixture.is_short || bound.guess >= search->cost)
            break;
        tc_round_path(search, search->mixture.means, held);
        if (!tc_solve_path(search, held, offers))
            break;
        double cost = tc_propose(search, offers);
        bool is_close = cost - search->mixture.value < SETTLED_SHARE * search->gap * search->scale;
        if (is_close || tc_must_end(search))
            break;
        bool has_narrowed = keep_to_one_side(search, scratch, box);
        if (!pin_failures(search, box, offers) && !has_narrowed)
            break;
    }
}

/* Holds the tracks on a path, and finds the best use of the stores along it. */
static void settle_stores(tc_day_search *search, tc_box outer, const double *path) {
    const tc_coupling *coupling = search->coupling;
    tc_arena *scratch = tc_arena_create(search->arena);
    tc_box box = tc_box_copy(scratch, search->window, outer);
    for (int t = 0; t < search->window->count; t++) {
        tc_copy(TC_ROW(box.lower, t, coupling->width), TC_ROW(path, t, coupling->width),
                coupling->track_count);
        tc_copy(TC_ROW(box.upper, t, coupling->width), TC_ROW(path, t, coupling->width),
                coupling->track_count);
    }
    if (search->fleet)
        tc_fleet_settle(search, box, path);
    else
        settle_by_mixing(search, scratch, box);
    tc_arena_destroy(scratch);
}

/* The tracks stand still, and each store draws evenly what it lacks. */
static void keep_still(const tc_window *window, double *means) {
    const tc_coupling *coupling = window->coupling;
    for (int k = 0; k < coupling->width; k++) {
        double hours = 0;
        for (int t = 0; t < window->kept_count; t++)
            hours += window->range.lower[t * coupling->width + k] < 0 ? window->hours[t] : 0;
        for (int t = 0, at = k; t < window->count; t++, at += coupling->width) {
            double setting = tc_coordinate(coupling, window->start, k);
            if (k >= coupling->track_count) {
                const tc_store *store = &coupling->stores[k - coupling->track_count];
                double lack = tc_max(store->final - window->energy[k - coupling->track_count], 0);
                setting = t < window->kept_count && hours > 0 ? tc_store_power(store, lack / hours) : 0;
            }
            means[at] = tc_clamp(setting, window->range.lower[at], window->range.upper[at]);
        }
    }
}

static void take_best(const tc_day_search *search, double *path) {
    int width = search->coupling->width;
    for (int t = 0; t < search->window->count; t++)
        tc_copy(TC_ROW(path, t, width), search->offers[search->best[t]].coordinates, width);
}

void tc_improve(tc_day_search *search, tc_box box, bool has_mixture, double bound, int patience) {
    const tc_window *window = search->window;
    const tc_coupling *coupling = search->coupling;
    tc_arena *scratch = tc_arena_create(search->arena);
    double *means = TC_NEW(scratch, double, window->count * coupling->width);
    double *path = TC_NEW(scratch, double, window->count * coupling->width);
    keep_still(window, means);
    for (int i = 0; i < window->count * coupling->width && has_mixture; i++)
        if (i % coupling->width < coupling->track_count || !search->mixture.lacks_energy)
            means[i] = search->mixture.means[i];
    tc_round_path(search, means, path);
    double good_enough = bound + SETTLED_SHARE * search->gap * search->scale;
    /* A fleet's plan fits no path yet. Held as it is, it would drive the tracks away from the mixture's. */
    if (search->fleet && has_mixture && coupling->track_count > 0) {
        double before = search->cost;
        settle_stores(search, box, path);
        if (search->cost < before)
            take_best(search, path);
    }
    for (int turn = 0; turn < MOST_TURNS && search->cost > good_enough; turn++) {
        tc_search_neighbourhood(search, path, good_enough, patience);
        double before = search->cost;
        if (coupling->store_count == 0 || !has_mixture || search->cost <= good_enough || tc_must_end(search))
            break;
        settle_stores(search, box, path);
        if (!(search->cost < before - SETTLED_SHARE * search->gap * search->scale) || search->cutoff <= bound)
            break;
        take_best(search, path);
    }
    search->attempts++;
    tc_arena_destroy(scratch);
}
