/* Many stores. A mixture of whole periods would need an offer for each of them in every period, so they are
 * settled by the alternating direction method of multipliers instead:
 *
 *   - each period is solved with prices on the stores' powers, and a spring that pulls those to a plan,
 *   - each store makes a plan that is near those powers and keeps its energy within its limits, and
 *   - the prices move by what the springs still pull.
 *
 * The plan is a schedule's, and the worths of the stores' energy give the bound its prices. */
#include "horizon/day_search.h"

#include "horizon/tracking.h"
#include "model/cost.h"

enum { MOST_ROUNDS = 150, REPAIR_ROUNDS = 25, MOST_REPAIRS = 4 };

/* A spring's stiffness is the price per MW that it pulls with at a store's whole power. The first round's is
 * so stiff that it only measures the prices; the next are this share of those. */
#define MEASURING_STIFFNESS 1e3 /* Of a period's objective over the fleet's power. */
#define STIFFNESS_SHARE 0.03
#define LEAST_STIFFNESS_SHARE 0.003
#define IMBALANCE 3.0      /* A period whose two residuals differ by this changes its stiffness, */
#define ADJUSTMENT 1.5     /* by this. */
#define SETTLED_SHARE 0.15 /* Of the gap. */
#define FINEST_GAP 1e-6
#define FIRST_MARGIN 1e-5 /* pu, or of a limit. */

struct tc_fleet {
    double *plan, *prices, *powers; /* These three have a row of coordinates per period. */
    double *stiffnesses;            /* Per period. */
    double usual_stiffness;
    double *starts; /* A row of settings per period. */
    tc_tracked *tracked;
    double *missed, *moved; /* Per period: the two residuals, in MW. */
    bool keeps_energy;
};

static double whole_power(const tc_window *window, int at) {
    return tc_max(tc_max(-window->range.lower[at], window->range.upper[at]), 1e-3);
}

static struct tc_fleet *create(tc_day_search *search) {
    const tc_window *window = search->window;
    const tc_coupling *coupling = search->coupling;
    int controls = coupling->network->control_count;
    struct tc_fleet *fleet = TC_NEW(search->arena, struct tc_fleet, 1);
    double **rows[] = {&fleet->plan, &fleet->prices, &fleet->powers};
    double **columns[] = {&fleet->stiffnesses, &fleet->missed, &fleet->moved};
    for (int k = 0; k < TC_COUNT(rows); k++) {
        *rows[k] = TC_NEW(search->arena, double, window->count * coupling->width);
        *columns[k] = TC_NEW(search->arena, double, window->count);
    }
    fleet->tracked = TC_NEW(search->arena, tc_tracked, window->count);
    fleet->starts = TC_NEW(search->arena, double, window->count *controls);
    double power = 0;
    for (int s = 0; s < coupling->store_count; s++)
        power += coupling->stores[s].mw * whole_power(window, coupling->track_count + s);
    for (int t = 0; t < window->count; t++) {
        tc_copy(TC_ROW(fleet->starts, t, controls), window->start, controls);
        fleet->stiffnesses[t] = MEASURING_STIFFNESS * search->scale / window->count / power;
    }
    return fleet;
}

static void ask(tc_round *round, tc_box box, int t, bool holds_taps, double margin) {
    const tc_day_search *search = round->search;
    const tc_coupling *coupling = search->coupling;
    const struct tc_fleet *fleet = search->fleet;
    tc_question *question = tc_round_ask(round, holds_taps ? TC_ERRAND_ADJUST : TC_ERRAND_RELAX, t, box,
                                         TC_ROW(fleet->starts, t, coupling->network->control_count));
    tc_question_parts parts = tc_question_parts_of(coupling, question);
    question->gap = tc_min(question->gap, FINEST_GAP);
    question->stiffness = fleet->stiffnesses[t];
    question->margin = margin;
    for (int s = 0, k = coupling->track_count; s < coupling->store_count; s++, k++) {
        parts.start[coupling->stores[s].control] = TC_ROW(fleet->plan, t, coupling->width)[k];
        parts.prices[k] = TC_ROW(fleet->prices, t, coupling->width)[k];
    }
}

/* A period with no answer follows the plan. Returns the sum of the others' objectives. */
static double solve_periods(tc_day_search *search, tc_box box, const int *offers, double margin,
                            int *answered) {
    const tc_coupling *coupling = search->coupling;
    struct tc_fleet *fleet = search->fleet;
    int controls = coupling->network->control_count;
    tc_round round = tc_round_begin(search);
    for (int t = 0; t < search->window->count; t++)
        ask(&round, box, t, offers && offers[t] != TC_NONE, margin);
    tc_round_run(&round);
    tc_copy(fleet->powers, fleet->plan, search->window->count * coupling->width);
    double sum = 0;
    *answered = 0;
    for (int t = 0; t < search->window->count && !search->stopped; t++) {
        const tc_answer *answer = tc_round_answer(&round, t);
        if (isinf(answer->value))
            continue;
        ++*answered;
        sum += answer->value;
        tc_copy(TC_ROW(fleet->starts, t, controls), answer->numbers, controls);
        for (int k = coupling->track_count; k < coupling->width; k++)
            TC_ROW(fleet->powers, t, coupling->width)[k] = tc_coordinate(coupling, answer->numbers, k);
    }
    tc_round_end(&round);
    return sum;
}

/* The energy balances, relaxed at these worths, leave a price on each power and a constant. */
static void price_energy(tc_day_search *search, int s) {
    const tc_coupling *coupling = search->coupling;
    const tc_store *store = &coupling->stores[s];
    const tc_tracked *tracked = search->fleet->tracked;
    int count = search->window->count;
    search->store_duals.constant -= tracked[0].worth * search->window->energy[s] / store->mw;
    for (int t = 0; t < count; t++) {
        double fall = tracked[t].worth - (t + 1 < count ? tracked[t + 1].worth : 0);
        search->store_duals.constant += fall * (fall > 0 ? tracked[t].least : tracked[t].most);
        tc_price_store(coupling, s, tracked[t].worth * tracked[t].hours,
                       TC_ROW(search->store_duals.prices, t, tc_price_count(coupling)));
    }
}

/* Makes a store's plan and moves its prices. Returns about what the cost is still out by. */
static double replan(tc_day_search *search, int s) {
    const tc_window *window = search->window;
    const tc_store *store = &search->coupling->stores[s];
    struct tc_fleet *fleet = search->fleet;
    int width = search->coupling->width;
    int first = search->coupling->track_count + s;
    for (int t = 0, at = first; t < window->count; t++, at += width) {
        double weight =
            tc_spring(store, fleet->stiffnesses[t], window->range.lower[at], window->range.upper[at]);
        fleet->tracked[t] = (tc_tracked){window->hours[t],
                                         window->range.lower[at],
                                         window->range.upper[at],
                                         tc_least_energy(window, store, t) / store->mw,
                                         store->most / store->mw,
                                         fleet->powers[at] + fleet->prices[at] / weight,
                                         weight};
    }
    fleet->keeps_energy &=
        tc_track_powers(store, window->energy[s] / store->mw, window->count, fleet->tracked);
    price_energy(search, s);
    double doubt = 0;
    for (int t = 0, at = first; t < window->count; t++, at += width) {
        const tc_tracked *period = &fleet->tracked[t];
        double missed = fleet->powers[at] - period->power;
        double moved = period->power - fleet->plan[at];
        fleet->plan[at] = period->power;
        fleet->prices[at] += period->weight * missed;
        fleet->missed[t] += store->mw * fabs(missed);
        fleet->moved[t] += store->mw * fabs(moved);
        doubt += period->weight * (fabs(missed) + fabs(moved)) * whole_power(window, at) / 2;
    }
    return doubt;
}

static void measure_stiffness(const tc_day_search *search) {
    const tc_coupling *coupling = search->coupling;
    struct tc_fleet *fleet = search->fleet;
    int count = search->window->count;
    double price = 0;
    for (int t = 0; t < count; t++)
        for (int s = 0; s < coupling->store_count; s++)
            price += fabs(TC_ROW(fleet->prices, t, coupling->width)[coupling->track_count + s]) /
                     coupling->stores[s].mw;
    fleet->usual_stiffness = STIFFNESS_SHARE * tc_max(price / count / coupling->store_count,
                                                      fleet->stiffnesses[0] / MEASURING_STIFFNESS);
    for (int t = 0; t < count; t++)
        fleet->stiffnesses[t] = fleet->usual_stiffness;
}

static void balance_stiffnesses(const tc_day_search *search) {
    struct tc_fleet *fleet = search->fleet;
    for (int t = 0; t < search->window->count; t++) {
        double *stiffness = &fleet->stiffnesses[t];
        if (fleet->missed[t] > IMBALANCE * fleet->moved[t])
            *stiffness *= ADJUSTMENT;
        else if (fleet->moved[t] > IMBALANCE * fleet->missed[t])
            *stiffness /= ADJUSTMENT;
        *stiffness = tc_clamp(*stiffness, LEAST_STIFFNESS_SHARE / STIFFNESS_SHARE * fleet->usual_stiffness,
                              MEASURING_STIFFNESS * fleet->usual_stiffness);
    }
}

static void alternate(tc_day_search *search, tc_box box, const int *offers, double margin, int most_rounds) {
    struct tc_fleet *fleet = search->fleet;
    int count = search->window->count;
    for (int round = 0; round < most_rounds && (round == 0 || !tc_must_end(search)); round++) {
        int answered;
        double sum = solve_periods(search, box, offers, margin, &answered);
        if (isinf(search->cost))
            search->scale = tc_cost_scale(sum);
        tc_zero(fleet->missed, count);
        tc_zero(fleet->moved, count);
        fleet->keeps_energy = true;
        search->store_duals.constant = 0;
        double doubt = 0;
        for (int s = 0; s < search->coupling->store_count; s++)
            doubt += replan(search, s);
        TC_LOG(search->window->log, "window: the stores' plan costs about %.10g, give or take %.3g", sum,
               doubt);
        if (fleet->usual_stiffness == 0)
            measure_stiffness(search);
        else if (doubt < SETTLED_SHARE * search->gap * search->scale || (answered < count && !offers))
            return;
        else
            balance_stiffnesses(search);
    }
}

bool tc_fleet_plan(const tc_day_search *search, double *path) {
    const tc_coupling *coupling = search->coupling;
    for (int t = 0; t < search->window->count && search->fleet->keeps_energy; t++)
        tc_copy(TC_ROW(path, t, coupling->width) + coupling->track_count,
                TC_ROW(search->fleet->plan, t, coupling->width) + coupling->track_count,
                coupling->store_count);
    return search->fleet->keeps_energy;
}

void tc_fleet_begin(tc_day_search *search, tc_box box) {
    search->fleet = create(search);
    search->store_duals.prices =
        TC_NEW(search->arena, double, search->window->count *tc_price_count(search->coupling));
    alternate(search, box, NULL, 0, MOST_ROUNDS);
}

static void start_from(const tc_day_search *search, const int *offers) {
    int controls = search->coupling->network->control_count;
    for (int t = 0; t < search->window->count; t++)
        if (offers[t] != TC_NONE)
            tc_copy(TC_ROW(search->fleet->starts, t, controls), search->offers[offers[t]].x, controls);
}

/* The plan may break a limit that the periods' own powers just keep. They are then asked to keep a margin. */
void tc_fleet_settle(tc_day_search *search, tc_box box, const double *path) {
    const tc_window *window = search->window;
    tc_arena *scratch = tc_arena_create(search->arena);
    double *held =
        tc_clone(scratch, path, (size_t)window->count * (size_t)search->coupling->width, sizeof *held);
    int *offers = TC_NEW(scratch, int, window->count);
    for (int t = 0; t < window->count; t++)
        offers[t] = TC_NONE;
    double margin = 0;
    tc_solve_path(search, held, offers);
    for (int repair = 0; repair < MOST_REPAIRS && !tc_must_end(search); repair++) {
        start_from(search, offers);
        alternate(search, box, offers, margin, repair == 0 ? MOST_ROUNDS : REPAIR_ROUNDS);
        if (!tc_fleet_plan(search, held) || !tc_solve_path(search, held, offers) ||
            isfinite(tc_propose(search, offers)))
            break;
        margin = tc_max(10 * margin, FIRST_MARGIN);
    }
    tc_arena_destroy(scratch);
}
