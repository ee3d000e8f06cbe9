/* Column generation. At any duals, the periods' own bounds plus a constant bound the window. The prices that
 * are tried lie between the programme's and the best so far, which calms their swings (Wentges). */
#include "horizon/day_search.h"

#include "model/cost.h"

enum { MOST_ROUNDS = 200 };

#define SMOOTHING 0.5
/* Of what lies between the mixture and the bound: the periods may leave as much open. */
#define OPEN_GAP_SHARE 0.2
#define SHORT_TOLERANCE 1e-3 /* A mixture that pays penalties is only a step on the way. */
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
    bool is_proven, has_all;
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
    int offer = tc_add_offer(search, question->period, answer);
    result->promising += offer >= known && is_promising(search, &search->offers[offer]);
    result->has_all &= offer != TC_NONE || question->is_start_good;
    result->is_proven &= answer->bound > -INFINITY;
    if (answer->bound > -INFINITY)
        result->sum += answer->bound;
    else
        result->sum += offer == TC_NONE
                           ? -TC_COLLAPSE_VIOLATION
                           : answer->value + tc_priced(search->coupling, prices, answer->numbers);
}

/* With `all` false, only the periods that have no offer in the box. */
static priced_periods price(tc_day_search *search, tc_box box, const double *prices, double gap, bool all) {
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
        tc_question *question = tc_round_ask(&round, TC_ERRAND_SOLVE, t, box,
                                             start == TC_NONE ? window->start : search->offers[start].x);
        question->is_start_good = inside[t] != TC_NONE;
        question->gap = tc_max(question->gap, gap);
        tc_copy(tc_question_parts_of(search->coupling, question).prices, TC_ROW(prices, t, count), count);
    }
    priced_periods result = {0, true, tc_round_run(&round), 0};
    for (int i = 0; i < round.errands.count && !search->stopped; i++) {
        const tc_question *question = tc_round_question(&round, i);
        take_answer(search, question, tc_round_answer(&round, i), TC_ROW(prices, question->period, count),
                    &result);
    }
    tc_round_end(&round);
    return result;
}

/* With no prices the periods are on their own, which bounds the window too. */
static void begin_window(tc_day_search *search, tc_box box, priced_periods first, tc_bound *bound) {
    int *offers = TC_NEW(search->arena, int, search->window->count);
    tc_cheapest_offers(search, box, NULL, offers);
    double sum = 0;
    for (int t = 0; t < search->window->count; t++)
        sum += fmod(search->offers[offers[t]].value, TC_COLLAPSE_VIOLATION);
    if (isinf(search->cost))
        search->scale = tc_cost_scale(sum);
    const tc_duals *none = &search->mixture.duals;
    *bound = (tc_bound){first.sum, first.is_proven, blend(search, search->arena, none, none, 0)};
    tc_programme_create(search);
}

static bool give_each_period_an_offer(tc_day_search *search, tc_box box, tc_bound *bound) {
    bool is_first = !search->programme;
    const double *prices = bound->duals ? bound->duals->prices : search->mixture.duals.prices;
    priced_periods first = price(search, box, prices, is_first ? FIRST_PERIOD_GAP : 0, is_first);
    if (first.sum == INFINITY)
        bound->value = INFINITY;
    if (first.has_all && is_first)
        begin_window(search, box, first, bound);
    return first.has_all;
}

/* Returns whether the programme has gained an offer. */
static bool price_once(tc_day_search *search, tc_box box, double smoothing, double gap, tc_bound *bound) {
    tc_arena *scratch = tc_arena_create(search->arena);
    const tc_duals *own = &search->mixture.duals;
    const tc_duals *duals = blend(search, scratch, own, bound->duals ? bound->duals : own, smoothing);
    priced_periods result = price(search, box, duals->prices, gap, true);
    double value = duals->constant + result.sum;
    if (!search->stopped && value > bound->value)
        *bound = (tc_bound){value, result.is_proven, blend(search, search->arena, duals, duals, 0)};
    TC_LOG(search->window->log, "window: mixture %.10g%s, bound %.10g, %d new offers after %.3f of work",
           search->mixture.value, search->mixture.is_short ? " with penalties" : "", bound->value,
           result.promising, search->work);
    tc_arena_destroy(scratch);
    return result.promising > 0;
}

bool tc_relax(tc_day_search *search, tc_box box, double tolerance, double low_enough, tc_bound *bound) {
    const tc_mixture *mixture = &search->mixture;
    if (!give_each_period_an_offer(search, box, bound))
        return false;
    bool is_careful = false; /* The last round found nothing, so this one takes the programme's own duals. */
    bool is_exhausted = false;
    for (int round = 0;; round++) {
        if (!tc_programme_solve(search, box))
            return false;
        if (bound->value >= search->cutoff || tc_must_end(search) || round == MOST_ROUNDS ||
            (mixture->value < low_enough && !mixture->is_short))
            return true;
        double open = mixture->value - bound->value;
        if (open <= (mixture->is_short ? tc_max(tolerance, SHORT_TOLERANCE) : tolerance) * search->scale ||
            is_exhausted) {
            if (!mixture->is_short || !tc_programme_stiffen(search))
                return true;
            is_careful = is_exhausted = false;
            continue;
        }
        double gap = is_careful ? 0 : tc_min(OPEN_GAP_SHARE * open / search->scale, WIDEST_PERIOD_GAP);
        bool has_gained = price_once(search, box, is_careful ? 0 : SMOOTHING, gap, bound);
        is_exhausted = is_careful && !has_gained;
        is_careful = !has_gained;
    }
}
