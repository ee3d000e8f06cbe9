/* The linear programme that mixes each period's offers, with weights w:
 *
 *     minimise    sum of w value + move_cost (up + down) + penalties
 *     subject to  sum of w = 1                                  in each period
 *                 mean[t] - mean[t - 1] = up - down             for each track
 *                 sum of up + down <= budget + excess           for each track and day
 *                 energy[t] - energy[t - 1] = mean gain + gift  for each store
 *
 * The excess and the gifts keep it feasible, and their penalties keep its duals from running wild. A fleet of
 * stores has no rows: its prices are part of the offers' values. */
#include "horizon/day_search.h"

#include "search/glpk_guard.h"

enum { MOST_STIFFENINGS = 18 };

#define FIRST_MOVE_PENALTY 2.5e-5 /* of a period's objective */
#define STIFFENING 3.0
#define SHORTFALL 1e-6
#define SECONDS_PER_ENTRY 1.5e-8 /* A pivot takes about this for each row and column. */

struct tc_programme {
    glp_prob *problem;
    int first_excess, first_gift, first_offer; /* Columns, from 1 as in GLPK. */
    int offer_count;
    double *bases; /* Per period: taken off its offers' values, which leaves their differences more digits. */
    int *rows;
    double *entries;
};

/* The coordinates that have rows. */
static int linked_count(const tc_day_search *search) {
    return search->fleet ? search->coupling->track_count : search->coupling->width;
}

static int link_row(const tc_day_search *search, int period, int k) {
    return 1 + search->window->count + period * linked_count(search) + k;
}

static int budget_row(const tc_day_search *search, int day, int track) {
    return link_row(search, search->window->count, 0) + day * search->coupling->track_count + track;
}

static void set_range(glp_prob *problem, int column, double lower, double upper) {
    glp_set_col_bnds(problem, column, isinf(upper) ? GLP_LO : lower < upper ? GLP_DB : GLP_FX, lower, upper);
}

/* With one or two entries; a second row of 0 is none. */
static int add_column(glp_prob *problem, double cost, int row, double entry, int other_row,
                      double other_entry) {
    int column = glp_add_cols(problem, 1);
    glp_set_mat_col(problem, column, other_row ? 2 : 1, (int[]){0, row, other_row},
                    (double[]){0, entry, other_entry});
    glp_set_obj_coef(problem, column, cost);
    set_range(problem, column, 0, INFINITY);
    return column;
}

static void add_moves(const tc_day_search *search, glp_prob *problem, int k) {
    const tc_window *window = search->window;
    for (int t = isnan(window->previous[k]); t < window->count; t++) {
        double before = t == 0 ? window->previous[k] : 0;
        glp_set_row_bnds(problem, link_row(search, t, k), GLP_FX, before, before);
        for (int sign = -1; sign <= 1; sign += 2)
            add_column(problem, tc_move_cost(search, k), link_row(search, t, k), sign,
                       budget_row(search, window->days[t], k), 1);
    }
    for (int day = 0; day < window->day_count; day++) {
        double budget = TC_ROW(window->budgets, day, search->coupling->track_count)[k];
        glp_set_row_bnds(problem, budget_row(search, day, k), isfinite(budget) ? GLP_UP : GLP_FR, 0, budget);
    }
}

/* Energy is counted in what one step of P gives in an hour. */
static void add_energies(const tc_day_search *search, glp_prob *problem, int s) {
    const tc_window *window = search->window;
    const tc_store *store = &search->coupling->stores[s];
    int k = search->coupling->track_count + s;
    for (int t = 0; t < window->count; t++) {
        double before = t == 0 ? window->energy[s] / store->mw : 0;
        glp_set_row_bnds(problem, link_row(search, t, k), GLP_FX, before, before);
        bool is_last = t + 1 == window->count;
        int column =
            add_column(problem, 0, link_row(search, t, k), 1, is_last ? 0 : link_row(search, t + 1, k), -1);
        set_range(problem, column, tc_least_energy(window, store, t) / store->mw, store->most / store->mw);
    }
}

static void set_penalties(const tc_day_search *search) {
    const struct tc_programme *programme = search->programme;
    double scale = search->scale / search->window->count;
    double move = FIRST_MOVE_PENALTY * pow(STIFFENING, search->stiffenings) * scale;
    for (int column = programme->first_excess; column < programme->first_offer; column++)
        glp_set_obj_coef(programme->problem, column,
                         column < programme->first_gift ? move : tc_max(scale, 100 * move));
}

struct tc_programme *tc_programme_create(tc_day_search *search) {
    const tc_window *window = search->window;
    const tc_coupling *coupling = search->coupling;
    struct tc_programme *programme = search->programme = TC_NEW(search->arena, struct tc_programme, 1);
    glp_prob *problem = programme->problem = tc_glpk_get(tc_glpk_create(search->arena));
    glp_add_rows(problem, budget_row(search, window->day_count, 0) - 1);
    programme->bases = TC_NEW(search->arena, double, window->count);
    for (int t = 0; t < window->count; t++) {
        glp_set_row_bnds(problem, 1 + t, GLP_FX, 1, 1);
        programme->bases[t] = NAN;
    }
    for (int k = 0; k < coupling->track_count; k++)
        add_moves(search, problem, k);
    for (int s = 0; s < coupling->store_count && !search->fleet; s++)
        add_energies(search, problem, s);
    programme->first_excess = glp_get_num_cols(problem) + 1;
    for (int row = budget_row(search, 0, 0); row < budget_row(search, window->day_count, 0); row++)
        add_column(problem, 0, row, -1, 0, 0);
    programme->first_gift = glp_get_num_cols(problem) + 1;
    for (int t = 0; t < window->count; t++)
        for (int k = coupling->track_count; k < linked_count(search); k++)
            for (int sign = -1; sign <= 1; sign += 2)
                add_column(problem, 0, link_row(search, t, k), sign, 0, 0);
    programme->first_offer = glp_get_num_cols(problem) + 1;
    programme->rows = TC_NEW(search->arena, int, 2 * coupling->width + 2);
    programme->entries = TC_NEW(search->arena, double, 2 * coupling->width + 2);
    set_penalties(search);
    return programme;
}

bool tc_programme_is_stiffest(const tc_day_search *search) {
    return search->stiffenings == MOST_STIFFENINGS;
}

bool tc_programme_stiffen(tc_day_search *search) {
    if (tc_programme_is_stiffest(search))
        return false;
    search->stiffenings++;
    set_penalties(search);
    return true;
}

static double gain_of(const tc_day_search *search, const tc_offer *offer, int s) {
    const tc_store *store = &search->coupling->stores[s];
    return search->window->hours[offer->period] * tc_store_gain(store, offer->x[store->control]) / store->mw;
}

static void add_offer_column(const tc_day_search *search, const tc_offer *offer) {
    struct tc_programme *programme = search->programme;
    const tc_coupling *coupling = search->coupling;
    int t = offer->period;
    int count = 1;
    programme->rows[count] = 1 + t;
    programme->entries[count] = 1;
    for (int k = 0; k < linked_count(search); k++) {
        bool is_track = k < coupling->track_count;
        programme->rows[++count] = link_row(search, t, k);
        programme->entries[count] =
            is_track ? offer->coordinates[k] : -gain_of(search, offer, k - coupling->track_count);
        if (fabs(programme->entries[count]) < 1e-11)
            programme->entries[count] = 0;
        if (is_track && t + 1 < search->window->count) {
            programme->rows[++count] = link_row(search, t + 1, k);
            programme->entries[count] = -offer->coordinates[k];
        }
    }
    int column = glp_add_cols(programme->problem, 1);
    glp_set_mat_col(programme->problem, column, count, programme->rows, programme->entries);
}

static void set_offer_value(const tc_day_search *search, int o) {
    const tc_offer *offer = &search->offers[o];
    double *base = &search->programme->bases[offer->period];
    double value = offer->value;
    if (search->fleet)
        value += tc_priced(
            search->coupling,
            TC_ROW(search->store_duals.prices, offer->period, tc_price_count(search->coupling)), offer->x);
    *base = isnan(*base) ? value : *base;
    glp_set_obj_coef(search->programme->problem, search->programme->first_offer + o, value - *base);
}

/* Returns whether any offer has left the box. */
static bool open_offers(tc_day_search *search, tc_box box) {
    struct tc_programme *programme = search->programme;
    bool has_closed = false;
    int first_changed = search->fleet ? 0 : programme->offer_count;
    for (; programme->offer_count < search->offer_count; programme->offer_count++)
        add_offer_column(search, &search->offers[programme->offer_count]);
    for (int o = first_changed; o < search->offer_count; o++)
        set_offer_value(search, o);
    for (int o = 0; o < search->offer_count; o++) {
        int column = programme->first_offer + o;
        bool is_open = tc_offer_is_in(search, &search->offers[o], box);
        if (is_open != (glp_get_col_type(programme->problem, column) == GLP_LO)) {
            set_range(programme->problem, column, 0, is_open ? INFINITY : 0);
            has_closed |= !is_open;
        }
    }
    return has_closed;
}

static void read_weights(tc_day_search *search) {
    const struct tc_programme *programme = search->programme;
    const tc_coupling *coupling = search->coupling;
    tc_mixture *mixture = &search->mixture;
    while (mixture->weight_count < search->offer_count)
        *TC_PUSH(search->arena, mixture->weights, mixture->weight_count) = 0;
    tc_zero(mixture->means, search->window->count * coupling->width);
    for (int o = 0; o < search->offer_count; o++) {
        const tc_offer *offer = &search->offers[o];
        double weight = mixture->weights[o] =
            glp_get_col_prim(programme->problem, programme->first_offer + o);
        for (int k = 0; k < coupling->width && weight != 0; k++)
            TC_ROW(mixture->means, offer->period, coupling->width)
        [k] += weight *
               (k < coupling->track_count
                    ? offer->coordinates[k]
                    : tc_store_gain(&coupling->stores[k - coupling->track_count], offer->coordinates[k]));
    }
    for (int t = 0; t < search->window->count; t++) {
        for (int s = 0; s < coupling->store_count; s++) {
            int at = t * coupling->width + coupling->track_count + s;
            double p = tc_store_power(&coupling->stores[s], mixture->means[at]);
            mixture->means[at] = tc_clamp(fabs(p) < 1e-11 ? 0 : p, search->window->range.lower[at],
                                          search->window->range.upper[at]);
        }
    }
    mixture->is_short = mixture->lacks_energy = search->fleet && !tc_fleet_plan(search, mixture->means);
    for (int column = programme->first_excess; column < programme->first_offer; column++) {
        bool is_used = glp_get_col_prim(programme->problem, column) > SHORTFALL;
        mixture->is_short |= is_used;
        mixture->lacks_energy |= is_used && column >= programme->first_gift;
    }
}

static void read_prices(const tc_day_search *search, int t, double *prices) {
    const tc_coupling *coupling = search->coupling;
    glp_prob *problem = search->programme->problem;
    for (int k = 0; k < coupling->track_count; k++)
        prices[k] =
            (t + 1 < search->window->count ? glp_get_row_dual(problem, link_row(search, t + 1, k)) : 0) -
            glp_get_row_dual(problem, link_row(search, t, k));
    if (search->fleet)
        tc_copy(prices + coupling->track_count,
                TC_ROW(search->store_duals.prices, t, tc_price_count(coupling)) + coupling->track_count,
                2 * coupling->store_count);
    for (int s = 0; s < coupling->store_count && !search->fleet; s++) {
        double dual = glp_get_row_dual(problem, link_row(search, t, coupling->track_count + s));
        tc_price_store(coupling, s, -search->window->hours[t] * dual, prices);
    }
}

static void read_duals(tc_day_search *search) {
    const struct tc_programme *programme = search->programme;
    tc_mixture *mixture = &search->mixture;
    mixture->value = mixture->duals.constant =
        glp_get_obj_val(programme->problem) + search->store_duals.constant;
    for (int t = 0; t < search->window->count; t++) {
        double dual = glp_get_row_dual(programme->problem, 1 + t);
        mixture->period_values[t] = programme->bases[t] + dual;
        mixture->value += programme->bases[t];
        mixture->duals.constant -= dual;
        read_prices(search, t, TC_ROW(mixture->duals.prices, t, tc_price_count(search->coupling)));
    }
    for (int i = 0; i < search->window->day_count * search->coupling->track_count; i++)
        mixture->duals.multipliers[i] =
            tc_max(-glp_get_row_dual(programme->problem, budget_row(search, 0, 0) + i), 0);
}

bool tc_programme_solve(tc_day_search *search, tc_box box) {
    enum { PIVOTS_PER_ROW = 50, PIVOTS_TO_START = 30 };
    glp_prob *problem = search->programme->problem;
    glp_smcp settings;
    glp_init_smcp(&settings);
    settings.msg_lev = GLP_MSG_OFF;
    settings.meth = open_offers(search, box) ? GLP_DUALP : GLP_PRIMAL;
    settings.it_lim = PIVOTS_PER_ROW * glp_get_num_rows(problem) + 1000;
    int pivots = glp_get_it_cnt(problem);
    if (glp_simplex(problem, &settings) != 0 || glp_get_status(problem) != GLP_OPT) {
        glp_std_basis(problem);
        settings.meth = GLP_PRIMAL;
        if (glp_simplex(problem, &settings) != 0 || glp_get_status(problem) != GLP_OPT)
            return false;
    }
    pivots = glp_get_it_cnt(problem) - pivots + PIVOTS_TO_START;
    search->work += SECONDS_PER_ENTRY * pivots * (glp_get_num_rows(problem) + glp_get_num_cols(problem));
    search->tallies[0].effort[TC_EFFORT_LP_SOLVES]++;
    read_weights(search);
    read_duals(search);
    return true;
}
