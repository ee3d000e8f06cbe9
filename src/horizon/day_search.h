/* The state that the files of this folder share while they minimise one objective over a window. */
#ifndef TC_HORIZON_DAY_SEARCH_H
#define TC_HORIZON_DAY_SEARCH_H

#include "horizon/errand.h"

/* One period's settings, solved exactly. */
typedef struct {
    int period;
    double value;
    double *x, *coordinates;
} tc_offer;

/* Prices for every period, and what the rest of the Lagrangian comes to at them. */
typedef struct {
    double *prices; /* A row per period, as in tc_question_parts. */
    double constant;
    double *multipliers; /* Per day and track: what one more move would save. */
} tc_duals;

/* The linear programme's mixture of the offers. */
typedef struct {
    double value;
    bool lacks_energy;
    bool is_short;   /* It breaks a limit on moves or on energy, at a penalty. */
    double *weights; /* Per offer. */
    int weight_count;
    double *means; /* A row of coordinates per period. A store's is the P that gains the mixture's energy. */
    double *period_values; /* What each period's offers come to at the duals' prices, at best. */
    tc_duals duals;
} tc_mixture;

typedef struct {
    tc_arena *arena;
    const tc_window *window;
    const tc_coupling *coupling;
    tc_dispatcher dispatcher;
    int stage;
    tc_limits *limits; /* Per period, or NULL for their own. */
    bool *left_out;    /* Per period. */
    double gap;
    double deadline, patience_deadline; /* The second holds while it has no schedule. */
    double phase_deadline;              /* Leaves time for what comes next. */

    tc_offer *offers;
    int offer_count;
    struct tc_programme *programme;
    int stiffenings; /* Of its penalties. */
    tc_mixture mixture;
    struct tc_fleet *fleet; /* NULL with few stores. With many, the programme takes their prices as given: */
    tc_duals store_duals;

    int *best; /* An offer per period. */
    double cost, cutoff;
    int attempts; /* At finding a schedule. Each rounds the mixture in another way. */
    double
        *last_path; /* Where the last search of a neighbourhood ended, with a schedule or without; or NULL. */
    double scale;   /* What the gap is relative to. */

    tc_tally *tallies;
    double *last_work; /* Per period: of its last search that had more than one node. */
    double work; /* About the seconds that it has taken, but counted, so that every run decides alike. */
    bool stopped;
} tc_day_search;

static inline double tc_move_cost(const tc_day_search *search, int track) {
    return search->stage == TC_COST_STAGE ? search->coupling->tracks[track].move_cost : 0;
}

/* Only a violation marks a collapse by its size. A cost may be as large in some currency. */
static inline bool tc_is_collapse(const tc_day_search *search, double value) {
    return search->stage != TC_COST_STAGE && value > TC_COLLAPSE_VIOLATION / 2;
}

static inline double tc_without_collapses(const tc_day_search *search, double value) {
    return search->stage == TC_COST_STAGE ? value : fmod(value, TC_COLLAPSE_VIOLATION);
}

static inline int tc_price_count(const tc_coupling *coupling) {
    return coupling->width + coupling->store_count;
}

/* rounds.c: errands for many periods at once. */

typedef struct {
    tc_day_search *search;
    tc_arena *arena;
    tc_errands errands;
} tc_round;

tc_round tc_round_begin(tc_day_search *search);

/* Adds a question about a period's row of the box, with no prices, for the caller to complete. */
tc_question *tc_round_ask(tc_round *round, tc_errand_kind kind, int period, tc_box box, const double *start);
bool tc_round_run(tc_round *round);
const tc_question *tc_round_question(const tc_round *round, int index);
const tc_answer *tc_round_answer(const tc_round *round, int index);
void tc_round_end(tc_round *round);

bool tc_must_end(const tc_day_search *search);

/* What a period's search may usually leave open, of its own scale. */
double tc_period_gap(const tc_day_search *search);

/* The errand for a good setting that need not be the best. */
tc_errand_kind tc_quick_errand(const tc_day_search *search);

/* offers.c */

/* Returns the offer with these settings, new or not, or TC_NONE if their value is infinite. */
int tc_add_offer(tc_day_search *search, int period, double value, const double *x);
bool tc_offer_is_in(const tc_day_search *search, const tc_offer *offer, tc_box box);

/* Per period: the cheapest offer in the box at these prices, which may be NULL; or TC_NONE. */
void tc_cheapest_offers(const tc_day_search *search, tc_box box, const double *prices, int *chosen);

/* Takes an offer per period, which together keep the limits on moves and energy. Returns their cost, and
 * keeps them if it is the least so far. */
double tc_propose(tc_day_search *search, const int *offers);

/* Finds the best offer at each row of a path of coordinates, or TC_NONE, with the tracks and stores held
 * there. Rows whose offer in `offers` is there already are left alone. */
bool tc_solve_path(tc_day_search *search, const double *path, int *offers);

/* boxes.c */

tc_box tc_box_copy(tc_arena *arena, const tc_window *window, tc_box box);

/* Removes the positions that no path within the limits on moves reaches. Returns false if none is left. */
bool tc_box_tighten(const tc_window *window, tc_box box);

/* Whole positions near the means that keep the limits on moves. Where the mixture itself breaks those, it
 * smooths the means first. */
void tc_round_path(const tc_day_search *search, double *means, double *path);

/* programme.c: the adapter to GLPK. */

struct tc_programme *tc_programme_create(tc_day_search *search);

/* Mixes the offers in the box, of which each period has one, into search->mixture. */
bool tc_programme_solve(tc_day_search *search, tc_box box);

/* Makes falling short dearer. Returns false if it is as dear as it gets. */
bool tc_programme_stiffen(tc_day_search *search);
bool tc_programme_is_stiffest(const tc_day_search *search);

/* pricing.c */

typedef struct {
    double value;          /* Infinite if the box has no schedule. */
    bool is_proven;        /* If not, some period's search gave no bound, and its best stood in. */
    double guess;          /* The most that a bound seems to come to, */
    const tc_duals *duals; /* at these duals; or NULL. */
    bool is_unchecked;     /* Only scouts have tried them. */
} tc_bound;

typedef struct {
    double tolerance;   /* The share of the scale that may be left between the mixture and the bound. */
    double low_enough;  /* A mixture below this will do as it is. */
    double high_enough; /* And so will a bound above this. */
    bool takes_guess;   /* In place of the bound. */
} tc_aim;

/* Solves each period on its own, which bounds the window. Returns whether there is a mixture. */
bool tc_begin_pricing(tc_day_search *search, tc_box box, tc_bound *bound);

/* Prices the periods and mixes their offers in turn. Returns whether there is a mixture. */
bool tc_relax(tc_day_search *search, tc_box box, tc_aim aim, tc_bound *bound);

/* fleet.c */

enum { TC_LEAST_FLEET = 4 };

/* Plans the stores with the taps and steps relaxed, and sets search->store_duals. */
void tc_fleet_begin(tc_day_search *search, tc_box box);

/* Plans them anew for a path, whose tracks the box holds, and proposes the schedule. */
void tc_fleet_settle(tc_day_search *search, tc_box box, const double *path);

/* Puts the plan into the stores' part of a path. Returns false, and leaves that, if no plan keeps their
 * energy. */
bool tc_fleet_plan(const tc_day_search *search, double *path);

/* improvement.c */

/* Looks for schedules near the mixture, or where there is none near the window's start. */
void tc_improve(tc_day_search *search, tc_box box, bool has_mixture, double bound, int patience);

/* neighbourhood.c */

/* Moves the tracks of a path that keeps the limits, with its stores held, for as long as that pays. It ends
 * at a cost of `good_enough`, or after `patience` tries that gain nothing. */
void tc_search_neighbourhood(tc_day_search *search, double *path, double good_enough, int patience);

/* branching.c */

/* Returns the bound, or -infinity if none is proven. */
double tc_branch_and_price(tc_day_search *search, const double *first_path);
void tc_assist_with_tree(tc_day_search *search);

/* sharing.c: what passes between the processes that search one window's tree. */

typedef struct {
    int nodes_solved;
    double patience; /* The work that it may do without progress. */
} tc_tree_pace;

/* The numbers in an incumbent of the tree. */
int tc_schedule_size(const tc_window *window);

/* Brings the tree's notes up to date. Returns false where a search has more state than they hold. */
bool tc_write_notes(const tc_day_search *search, tc_tree_pace pace, tc_tree *tree);

/* Takes in the notes that the tree has heard, if any. The first also set the pace, and begin the search. */
void tc_read_notes(tc_day_search *search, tc_tree_pace *pace, tc_tree *tree);

/* Gives both the search and its tree the better of their schedules. */
void tc_match_schedules(tc_day_search *search, tc_tree *tree);

#endif
