/* Column generation. At any duals, the periods' own bounds plus a constant bound the window. The prices that
 * are tried lie between the programme's and the best so far, which calms their swings (Wentges).
 * On a large network scouts do most of the rounds, and whole searches check the duals that those end with. */
#include "horizon/day_search.h"

#include "base/clock.h"
#include "model/cost.h"

enum { MOST_ROUNDS = 200 };

#define SMOOTHING 0.5
#define SMOOTHING_DECAY 0.7 /* With each round that raises the bound. */
#define LEAST_SMOOTHING 0.2
/* Of what lies between the mixture and the bound: the periods may leave as much open. */
#define OPEN_GAP_SHARE 0.2
#define SHORT_TOLERANCE 1e-3 /* A mixture that pays penalties is only a step on the way. */
#define CHECKING_MARGIN 0.25 /* Of the gap: about what a guess loses when it is checked. */
#define FIRST_PERIOD_GAP 1e-4
#define WIDEST_PERIOD_GAP 1e-3

static tc_duals *blend(tc_day_search *search, tc_arena *arena, const tc_duals *from, const tc_duals *to,
                       double share) {
    int count = search->window->count * tc_price_count(search->coupling);
    tc_duals *duals = TC_NEW(arena, tc_duals, 1);
    *duals =
        (tc_duals){TC_NEW(arena, double, count), from->constant + share * (to->constant - from->constant)};
    for (int i = 0; i < count; i++)
        duals->prices[i] = from->prices[i] + share * (to->prices[i] - from->prices[i]);
    return duals;
}

typedef struct {
    double sum; /* Of the periods' bounds. */
    bool is_proven, is_guess, has_all;
    int promising; /* New offers that the programme will take. */
} priced_periods;

static bool is_promising(const tc_day_search *search, const tc_offer *offer) {
    const tc_mixture *mixture = &search->mixture;
    const double *prices = TC_ROW(mixture->duals.prices, offer->period, tc_price_count(search->coupling));
    return offer->value + tc_priced(search->coupling, prices, offer->x) <
           mixture->period_values[offer->period] - 1e-10 * search->scale;
}

static void take_answer(tc_day_search *search, const tc_question *question, const tc_answer *answer,
                        const double *prices, priced_periods *result) {
    int known = search->offer_count;
    int offer = tc_add_offer(search, question->period, answer->value, answer->numbers);
    result->promising += offer >= known && is_promising(search, &search->offers[offer]);
    result->has_all &= offer != TC_NONE || question->is_start_good;
    result->is_guess |= answer->is_guess;
    result->is_proven &= answer->bound > -INFINITY;
    if (answer->bound > -INFINITY)
        result->sum += answer->bound;
    else
        result->sum += offer == TC_NONE
                           ? -TC_COLLAPSE_VIOLATION
                           : answer->value + tc_priced(search->coupling, prices, answer->numbers);
}

/* With `all` false, only the periods that have no offer in the box. */
static priced_periods price(tc_day_search *search, tc_box box, const double *prices, tc_errand_kind kind,
                            double gap, bool all) {
    const tc_window *window = search->window;
    int count = tc_price_count(search->coupling);
    tc_round round = tc_round_begin(search);
    int *inside = TC_NEW(round.arena, int, window->count);
    int *anywhere = TC_NEW(round.arena, int, window->count);
    tc_cheapest_offers(search, box, prices, inside);
    tc_cheapest_offers(search, window->range, prices, anywhere);
    for (int t = 0; t < window->count; t++) {
        int start = inside[t] != TC_NONE ? inside[t] : anywhere[t];
        if (!all && inside[t] != TC_NONE)
            continue;
        tc_question *question =
            tc_round_ask(&round, kind, t, box, start == TC_NONE ? window->start : search->offers[start].x);
        question->is_start_good = inside[t] != TC_NONE;
        question->gap = gap > 0 ? gap : question->gap;
        tc_copy(tc_question_parts_of(search->coupling, question).prices, TC_ROW(prices, t, count), count);
    }
    priced_periods result = {0, true, false, tc_round_run(&round), 0};
    for (int i = 0; i < round.errands.count && !search->stopped; i++) {
        const tc_question *question = tc_round_question(&round, i);
        take_answer(search, question, tc_round_answer(&round, i), TC_ROW(prices, question->period, count),
                    &result);
    }
    tc_round_end(&round);
    return result;
}

bool tc_begin_pricing(tc_day_search *search, tc_box box, tc_bound *bound) {
    const tc_duals *none = search->fleet ? &search->store_duals : &search->mixture.duals;
    priced_periods first =
        price(search, box, none->prices, TC_ERRAND_SOLVE, tc_max(search->gap, FIRST_PERIOD_GAP), true);
    first.sum += none->constant;
    if (first.sum == INFINITY)
        bound->value = INFINITY;
    if (!first.has_all)
        return false;
    int *offers = TC_NEW(search->arena, int, search->window->count);
    tc_cheapest_offers(search, box, NULL, offers);
    double sum = 0;
    for (int t = 0; t < search->window->count; t++)
        sum += tc_without_collapses(search, search->offers[offers[t]].value);
    if (isinf(search->cost) && !search->fleet)
        search->scale = tc_cost_scale(sum);
    *bound = (tc_bound){first.sum, first.is_proven, first.sum, blend(search, search->arena, none, none, 0)};
    TC_LOG(search->window->log, "window: the periods alone give the bound %.10g", first.sum);
    tc_programme_create(search);
    return tc_programme_solve(search, box);
}

static bool give_each_period_an_offer(tc_day_search *search, tc_box box, tc_bound *bound) {
    const double *prices = bound->duals ? bound->duals->prices : search->mixture.duals.prices;
    priced_periods missing = price(search, box, prices, TC_ERRAND_SOLVE, 0, false);
    if (missing.sum == INFINITY)
        bound->value = INFINITY;
    return missing.has_all;
}

/* Returns whether the programme has gained an offer. */
static bool price_once(tc_day_search *search, tc_box box, tc_errand_kind kind, double smoothing, double gap,
                       tc_bound *bound) {
    tc_arena *scratch = tc_arena_create(search->arena);
    const tc_duals *own = &search->mixture.duals;
    const tc_duals *duals = blend(search, scratch, own, bound->duals ? bound->duals : own, smoothing);
    priced_periods result = price(search, box, duals->prices, kind, gap, true);
    double value = search->stopped ? -INFINITY : duals->constant + result.sum;
    if (!result.is_guess && value > bound->value) {
        bound->value = value;
        bound->is_proven = result.is_proven;
    }
    if (value > bound->guess || smoothing == 1) {
        bound->guess = value;
        bound->duals = blend(search, search->arena, duals, duals, 0);
        bound->is_unchecked = result.is_guess;
    }
    TC_LOG(search->window->log,
           "window: mixture %.10g%s, bound %.10g, guess %.10g, %d new offers%s after %.3f of work",
           search->mixture.value, search->mixture.is_short ? " with penalties" : "", bound->value,
           bound->guess, result.promising, result.is_guess ? " by scouts" : "", search->work);
    tc_arena_destroy(scratch);
    return result.promising > 0;
}

/* After each round that finds nothing, the next one tries harder. */
typedef enum { SMOOTHED_ROUND, PLAIN_ROUND, WHOLE_SEARCHES, EXHAUSTED } effort;

typedef struct {
    effort next;
    double smoothing;
} pace;

/* Wide while the mixture and the bound are far apart, and fine where the bound can only just get
 * high enough. */
static double choose_gap(const tc_day_search *search, effort tried, double high_enough,
                         const tc_bound *bound) {
    double usual = tc_period_gap(search);
    double room = (search->mixture.value - high_enough) / search->scale;
    double open = (search->mixture.value - bound->guess) / search->scale;
    double finest = room > 0 ? tc_clamp(OPEN_GAP_SHARE * room, usual / 5, usual) : usual;
    double share = room > 0 && open < search->gap ? OPEN_GAP_SHARE / 4 : OPEN_GAP_SHARE;
    return tried == SMOOTHED_ROUND ? tc_max(tc_min(share * open, WIDEST_PERIOD_GAP), finest) : finest;
}

static void price_at(tc_day_search *search, tc_box box, pace *now, double high_enough, tc_bound *bound) {
    effort tried = now->next;
    bool is_scouted = tc_quick_errand(search) == TC_ERRAND_SCOUT;
    tc_errand_kind kind = is_scouted && tried != WHOLE_SEARCHES ? TC_ERRAND_SCOUT : TC_ERRAND_SOLVE;
    double gap = is_scouted ? 0 : choose_gap(search, tried, high_enough, bound);
    double before = bound->guess;
    if (price_once(search, box, kind, tried == SMOOTHED_ROUND ? now->smoothing : 0, gap, bound))
        now->next = SMOOTHED_ROUND;
    else
        now->next = tried == PLAIN_ROUND && !is_scouted ? EXHAUSTED : tried + 1;
    now->smoothing =
        bound->guess > before ? tc_max(SMOOTHING_DECAY * now->smoothing, LEAST_SMOOTHING) : SMOOTHING;
}

static double near_enough(const tc_day_search *search, tc_aim aim) {
    double tolerance = tc_max(aim.tolerance, search->mixture.is_short ? SHORT_TOLERANCE : 0);
    return search->mixture.value - tolerance * search->scale;
}

bool tc_relax(tc_day_search *search, tc_box box, tc_aim aim, tc_bound *bound) {
    const tc_mixture *mixture = &search->mixture;
    if (!give_each_period_an_offer(search, box, bound))
        return false;
    double check_due = tc_now() + (search->deadline - tc_now()) / 2;
    double margin = CHECKING_MARGIN * search->gap * search->scale;
    pace now = {SMOOTHED_ROUND, SMOOTHING};
    for (int round = 0;; round++) {
        if (!tc_programme_solve(search, box))
            return false;
        double reached = aim.takes_guess ? bound->guess : bound->value;
        if (reached >= aim.high_enough || tc_must_end(search) || round == MOST_ROUNDS ||
            (mixture->value < aim.low_enough && !mixture->is_short))
            return true;
        double near = near_enough(search, aim);
        if (mixture->is_short && (bound->guess >= near || now.next >= WHOLE_SEARCHES) &&
            tc_programme_stiffen(search)) {
            now.next = SMOOTHED_ROUND;
            continue;
        }
        if (reached >= near || now.next >= (aim.takes_guess ? WHOLE_SEARCHES : EXHAUSTED))
            return true;
        bool seems_done =
            bound->guess >= tc_min(near, aim.high_enough + margin) || now.next == WHOLE_SEARCHES;
        if (bound->is_unchecked && !aim.takes_guess && (seems_done || tc_now() > check_due)) {
            /* A check is too dear to repeat for the little that it may disprove. */
            price_once(search, box, TC_ERRAND_SOLVE, 1, 0, bound);
            return tc_programme_solve(search, box);
        }
        price_at(search, box, &now, aim.high_enough, bound);
    }
}
