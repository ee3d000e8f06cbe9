/* The exact solutions of single periods that a search has found, and the schedules made of them. */
#include "horizon/day_search.h"

#include "model/cost.h"

#define USED_GAP_SHARE 0.98
#define SAME_COORDINATE 1e-9

static bool is_at(const tc_coupling *coupling, const tc_offer *offer, const double *coordinates) {
    for (int k = 0; k < coupling->width; k++)
        if (fabs(offer->coordinates[k] - coordinates[k]) > SAME_COORDINATE)
            return false;
    return true;
}

static int best_offer_at(const tc_day_search *search, int period, const double *coordinates) {
    for (int o = search->offer_count - 1; o >= 0; o--) /* A later one at the same place is a better one. */
        if (search->offers[o].period == period && is_at(search->coupling, &search->offers[o], coordinates))
            return o;
    return TC_NONE;
}

int tc_add_offer(tc_day_search *search, int period, double value, const double *x) {
    const tc_coupling *coupling = search->coupling;
    if (isinf(value))
        return TC_NONE;
    double *coordinates = TC_NEW(search->arena, double, coupling->width);
    for (int k = 0; k < coupling->width; k++)
        coordinates[k] = tc_coordinate(coupling, x, k);
    int known = best_offer_at(search, period, coordinates);
    if (known != TC_NONE && search->offers[known].value <= value + 1e-10 * tc_cost_scale(value))
        return known;
    double *kept = tc_clone(search->arena, x, (size_t)coupling->network->control_count, sizeof *x);
    *TC_PUSH(search->arena, search->offers, search->offer_count) =
        (tc_offer){period, value, kept, coordinates};
    return search->offer_count - 1;
}

bool tc_offer_is_in(const tc_day_search *search, const tc_offer *offer, tc_box box) {
    int width = search->coupling->width;
    for (int k = 0, at = offer->period * width; k < width; k++, at++)
        if (offer->coordinates[k] < box.lower[at] - SAME_COORDINATE ||
            offer->coordinates[k] > box.upper[at] + SAME_COORDINATE)
            return false;
    return true;
}

static double value_at(const tc_day_search *search, const tc_offer *offer, const double *prices) {
    if (!prices)
        return offer->value;
    return offer->value + tc_priced(search->coupling,
                                    TC_ROW(prices, offer->period, tc_price_count(search->coupling)),
                                    offer->x);
}

void tc_cheapest_offers(const tc_day_search *search, tc_box box, const double *prices, int *chosen) {
    for (int t = 0; t < search->window->count; t++)
        chosen[t] = TC_NONE;
    for (int o = 0; o < search->offer_count; o++) {
        const tc_offer *offer = &search->offers[o];
        int *best = &chosen[offer->period];
        if (tc_offer_is_in(search, offer, box) &&
            (*best == TC_NONE ||
             value_at(search, offer, prices) < value_at(search, &search->offers[*best], prices)))
            *best = o;
    }
}

static double cost_of_step(const tc_day_search *search, const double *from, const double *to) {
    double cost = 0;
    for (int k = 0; k < search->coupling->track_count; k++)
        cost += isnan(from[k]) ? 0 : tc_move_cost(search, k) * fabs(to[k] - from[k]);
    return cost;
}

double tc_propose(tc_day_search *search, const int *offers) {
    const double *before = search->window->previous;
    double cost = 0;
    for (int t = 0; t < search->window->count; t++) {
        if (offers[t] == TC_NONE)
            return INFINITY;
        const tc_offer *offer = &search->offers[offers[t]];
        cost += offer->value + cost_of_step(search, before, offer->coordinates);
        before = offer->coordinates;
    }
    if (cost < search->cost) {
        memcpy(search->best, offers, (size_t)search->window->count * sizeof *offers);
        search->cost = cost;
        search->scale = tc_cost_scale(tc_without_collapses(search, cost));
        search->cutoff = cost - USED_GAP_SHARE * search->gap * search->scale;
        TC_LOG(search->window->log, "window: schedule %.10g after %.3f of work", cost, search->work);
    }
    return cost;
}

bool tc_solve_path(tc_day_search *search, const double *path, int *offers) {
    const tc_coupling *coupling = search->coupling;
    tc_round round = tc_round_begin(search);
    int *nearby = TC_NEW(round.arena, int, search->window->count);
    tc_cheapest_offers(search, search->window->range, search->mixture.duals.prices, nearby);
    tc_box held = {(double *)path, (double *)path};
    for (int t = 0; t < search->window->count; t++) {
        const double *row = TC_ROW(path, t, coupling->width);
        if (offers[t] != TC_NONE && is_at(coupling, &search->offers[offers[t]], row))
            continue;
        int like = offers[t] != TC_NONE ? offers[t] : nearby[t];
        offers[t] = best_offer_at(search, t, row);
        if (offers[t] == TC_NONE)
            tc_round_ask(&round, tc_quick_errand(search), t, held,
                         like == TC_NONE ? search->window->start : search->offers[like].x);
    }
    bool is_done = tc_round_run(&round);
    for (int i = 0; i < round.errands.count && is_done; i++) {
        int t = tc_round_question(&round, i)->period;
        const tc_answer *answer = tc_round_answer(&round, i);
        offers[t] = tc_add_offer(search, t, answer->value, answer->numbers);
    }
    tc_round_end(&round);
    return is_done;
}
