/* The window's tree. A node narrows one coordinate of one period. It is priced only while its mixture is dear
 * enough to be cut off, and is split as soon as it is not. */
#include "horizon/day_search.h"

#include "base/clock.h"

enum { ROOT_ATTEMPTS = 3, ROOT_PATIENCE = 5, NODE_PATIENCE = 3 };

/* Of the time: the first pricing ends by the first, and the first search for a schedule by the second. */
#define PRICING_TIME_SHARE 0.4
#define IMPROVING_TIME_SHARE 0.7
#define FLEET_TIME_SHARE 0.4 /* Before all that. */

#define FIRST_TOLERANCE 0.7 /* of the gap: so far the root is priced before it has a schedule */
#define LAST_TOLERANCE 0.05
#define SCOUTED_TOLERANCE 0.15 /* A guess is no finer. */
#define BEYOND_TOLERANCE 0.2   /* of what the root's mixture is too low to close the gap by */
#define OUT_OF_REACH 0.35      /* of the gap: the bound comes no nearer to the mixture without much work */
#define LEAST_TOLERANCE 5e-5
#define SPREAD 1e-6

/* The search ends after so much work without closing this share of the tree or of the gap. */
#define PATIENCE_WORK 0.6
#define PATIENCE_OF_ROOT 0.2
#define PROGRESS_SHARE 0.1

/* Fewer nodes are priced sooner by all the ranks together than one by each. */
enum { LEAST_NODES_TO_SHARE = 6 };

/* What a tree node's box holds. Its `parent_value` is its parent's mixture. */
typedef struct {
    tc_bound bound; /* Without its duals, which are the next two. */
    double constant;
    double numbers[]; /* The lower and the upper ends of the coordinates, and the prices. */
} node_box;

typedef struct {
    tc_day_search *search;
    tc_tree *tree;
    tc_tree_pace pace;
    tc_tree_node *child; /* Room to make one. */
    tc_box box;          /* These three are of the node in hand. */
    tc_bound bound;
    bool is_root;
    double *spreads;
    struct {
        double work, open_share, cost;
    } progress; /* When it last made any. */
} tree;

static int coordinate_count(const tc_window *window) {
    return window->count * window->coupling->width;
}

static int price_count(const tc_window *window) {
    return window->count * tc_price_count(window->coupling);
}

static double proven(tc_bound bound) {
    return bound.is_proven || bound.value == INFINITY ? bound.value : -INFINITY;
}

/* With the box and the bound that are in hand. Returns its box. */
static tc_box open_node(tree *nodes, int depth, double estimate) {
    const tc_window *window = nodes->search->window;
    int size = coordinate_count(window);
    *nodes->child = (tc_tree_node){.bound = proven(nodes->bound), .parent_value = estimate, .depth = depth};
    node_box *own = (node_box *)tc_tree_add(nodes->tree, nodes->child)->box;
    *own = (node_box){nodes->bound, nodes->bound.duals->constant};
    own->bound.duals = NULL;
    tc_copy(own->numbers, nodes->box.lower, size);
    tc_copy(TC_ROW(own->numbers, 1, size), nodes->box.upper, size);
    tc_copy(TC_ROW(own->numbers, 2, size), nodes->bound.duals->prices, price_count(window));
    return (tc_box){own->numbers, TC_ROW(own->numbers, 1, size)};
}

/* Returns the coordinate among those from `first` to before `end` whose offers lie furthest apart, weighted
 * by what a move costs; or TC_NONE if all agree. */
static int widest_spread(const tree *nodes, int first, int end) {
    const tc_day_search *search = nodes->search;
    const tc_window *window = search->window;
    const tc_mixture *mixture = &search->mixture;
    int width = search->coupling->width;
    tc_zero(nodes->spreads, window->count * width);
    for (int o = 0; o < mixture->weight_count; o++)
        for (int k = first, at = search->offers[o].period * width + first; k < end && mixture->weights[o] > 0;
             k++, at++)
            nodes->spreads[at] +=
                mixture->weights[o] * fabs(search->offers[o].coordinates[k] - mixture->means[at]);
    int widest = TC_NONE;
    double largest = 0;
    for (int at = 0; at < window->count * width; at++) {
        int k = at % width;
        double weight = 1e-6 * search->scale / window->count;
        if (k < search->coupling->track_count)
            weight += tc_move_cost(search, k) + TC_ROW(mixture->duals.multipliers, window->days[at / width],
                                                       search->coupling->track_count)[k];
        if (nodes->spreads[at] > SPREAD && weight * nodes->spreads[at] > largest) {
            largest = weight * nodes->spreads[at];
            widest = at;
        }
    }
    return widest;
}

static void split(tree *nodes, int depth, int index) {
    const tc_day_search *search = nodes->search;
    double lower = nodes->box.lower[index];
    double upper = nodes->box.upper[index];
    double mean = search->mixture.means[index];
    double below = lower < 0 && upper > 0
                       ? 0
                       : tc_clamp(mean, lower + (upper - lower) / 10, upper - (upper - lower) / 10);
    double above = below;
    if (index % search->coupling->width < search->coupling->track_count) {
        below = tc_clamp(floor(mean + SPREAD), lower, upper - 1);
        above = below + 1;
    }
    double first = search->mixture.value;
    double second = nextafter(first, INFINITY);
    bool is_nearer_above = mean > (below + above) / 2;
    open_node(nodes, depth + 1, is_nearer_above ? second : first).upper[index] = below;
    open_node(nodes, depth + 1, is_nearer_above ? first : second).lower[index] = above;
}

/* Makes a schedule of a mixture whose tracks agree. */
static void realise(tc_day_search *search) {
    tc_arena *scratch = tc_arena_create(search->arena);
    double *path = TC_NEW(scratch, double, search->window->count * search->coupling->width);
    tc_round_path(search, search->mixture.means, path);
    tc_search_neighbourhood(search, path, INFINITY, 0);
    tc_arena_destroy(scratch);
}

static bool relax(tree *nodes, double low_enough) {
    tc_day_search *search = nodes->search;
    double beyond = isfinite(search->cost) ? (search->cutoff - search->mixture.value) / search->scale : 0;
    double share = tc_quick_errand(search) == TC_ERRAND_SCOUT ? SCOUTED_TOLERANCE : LAST_TOLERANCE;
    double tolerance = tc_max(share * search->gap, nodes->is_root ? BEYOND_TOLERANCE * beyond : 0);
    if (!tc_relax(search, nodes->box, (tc_aim){tolerance, low_enough, search->cutoff}, &nodes->bound))
        return false;
    /* A fleet's plan is a heuristic, so its lack of energy proves nothing. */
    bool is_proof = search->mixture.is_short && !(search->fleet && search->mixture.lacks_energy);
    if (is_proof && !tc_must_end(search) && tc_programme_is_stiffest(search))
        nodes->bound.value = INFINITY;
    return nodes->bound.value < search->cutoff && !search->mixture.is_short;
}

/* Returns the coordinate to split, or TC_NONE if the node is done. */
static int examine(tree *nodes) {
    tc_day_search *search = nodes->search;
    const tc_coupling *coupling = search->coupling;
    if (!tc_box_tighten(search->window, nodes->box))
        nodes->bound.value = INFINITY;
    /* The root is priced to the end, since its bound is all that a search has if it stalls. */
    while (nodes->bound.value < search->cutoff) {
        double low_enough = search->cutoff;
        if (!relax(nodes, nodes->is_root ? -INFINITY : low_enough))
            return TC_NONE;
        int index = widest_spread(nodes, 0, coupling->track_count);
        if (index != TC_NONE)
            return index;
        realise(search);
        if (search->cutoff == low_enough)
            return search->fleet ? TC_NONE : widest_spread(nodes, coupling->track_count, coupling->width);
    }
    return TC_NONE;
}

static void solve_node(tree *nodes, tc_tree_node *node) {
    tc_day_search *search = nodes->search;
    int size = coordinate_count(search->window);
    node_box *own = (node_box *)node->box;
    tc_duals duals = {TC_ROW(own->numbers, 2, size), own->constant};
    nodes->box = (tc_box){own->numbers, TC_ROW(own->numbers, 1, size)};
    nodes->bound = own->bound;
    nodes->bound.duals = &duals;
    nodes->is_root = node->depth == 0;
    int index = examine(nodes);
    int solved = ++nodes->pace.nodes_solved;
    TC_LOG(search->window->log, "window: node %d has bound %.10g, mixture %.10g; best %.10g, %d open", solved,
           nodes->bound.value, search->mixture.value, search->cost, tc_tree_open_count(nodes->tree));
    if (index == TC_NONE) {
        tc_tree_close(nodes->tree, proven(nodes->bound));
    } else {
        split(nodes, node->depth, index);
        bool is_power_of_four = (solved & (solved - 1)) == 0 && (solved & 0x55555555) != 0;
        if (is_power_of_four)
            tc_improve(search, nodes->box, true, nodes->bound.value,
                       nodes->is_root ? ROOT_PATIENCE : NODE_PATIENCE);
    }
    nodes->bound.duals = NULL;
}

/* A process that is given nodes has closed all that it had before. */
static bool has_stalled(tree *nodes, bool is_refilled) {
    const tc_day_search *search = nodes->search;
    double open_share = tc_tree_open_share(nodes->tree);
    if (nodes->is_root)
        nodes->pace.patience = PATIENCE_WORK + PATIENCE_OF_ROOT * search->work;
    if (nodes->is_root || is_refilled ||
        open_share < (1 - PROGRESS_SHARE) * nodes->progress.open_share - PROGRESS_SHARE / 4 ||
        search->cost < nodes->progress.cost - 2 * PROGRESS_SHARE * search->gap * search->scale) {
        nodes->progress.work = search->work;
        nodes->progress.open_share = open_share;
        nodes->progress.cost = search->cost;
    }
    return search->work - nodes->progress.work >= nodes->pace.patience;
}

/* A process that has given up closes whatever it is given, so the others soon end too. */
static void expand(void *context, tc_tree_node *node) {
    tree *nodes = context;
    tc_day_search *search = nodes->search;
    tc_tree *shared = nodes->tree;
    bool is_refilled = shared->heard.length > 0;
    tc_read_notes(search, &nodes->pace, shared);
    tc_match_schedules(search, shared);
    solve_node(nodes, node);
    tc_match_schedules(search, shared);
    shared->deadline = search->deadline;
    shared->gave_up = has_stalled(nodes, is_refilled) || tc_must_end(search);
    shared->tally.stopped |= search->stopped;
    shared->shareable = search->dispatcher.team && !shared->gave_up && isfinite(search->cost) &&
                        tc_tree_open_count(shared) >= LEAST_NODES_TO_SHARE &&
                        tc_write_notes(search, nodes->pace, shared);
}

static tree begin_tree(tc_day_search *search) {
    const tc_window *window = search->window;
    int box_size =
        (int)(sizeof(node_box) / sizeof(double)) + 2 * coordinate_count(window) + price_count(window);
    tree nodes = {search, tc_tree_create(search->arena, tc_schedule_size(window), box_size),
                  .spreads = TC_NEW(search->arena, double, coordinate_count(window))};
    nodes.child = tc_alloc(search->arena, 1, nodes.tree->node_bytes);
    nodes.tree->order = TC_BY_PARENT_VALUE;
    tc_tree_reset(nodes.tree, 0, INFINITY, INFINITY);
    return nodes;
}

/* The effort of a helper's errands goes back to the owner with the tree's own. */
static void expand_for_owner(void *context, tc_tree_node *node) {
    tree *nodes = context;
    tc_day_search *search = nodes->search;
    search->deadline = search->patience_deadline = nodes->tree->deadline;
    expand(nodes, node);
    for (int t = 0; t < search->window->count; t++) {
        for (int e = 0; e < TC_EFFORT_COUNT; e++)
            nodes->tree->tally.effort[e] += search->tallies[t].effort[e];
        search->tallies[t] = tc_tally_empty();
    }
}

void tc_assist_with_tree(tc_day_search *search) {
    tree nodes = begin_tree(search);
    tc_tree_search(nodes.tree, expand_for_owner, &nodes, search->dispatcher.team);
}

static double search_tree(tc_day_search *search, tc_box box, tc_bound bound) {
    tree nodes = begin_tree(search);
    nodes.box = box;
    nodes.bound = bound;
    open_node(&nodes, 0, bound.value);
    tc_tree_search(nodes.tree, expand, &nodes, search->dispatcher.team);
    tc_match_schedules(search, nodes.tree);
    search->stopped |= nodes.tree->tally.stopped;
    for (int e = 0; e < TC_EFFORT_COUNT; e++)
        search->tallies[0].effort[e] += nodes.tree->tally.effort[e];
    return nodes.tree->tally.bound;
}

static bool find_first_schedule(tc_day_search *search, tc_box box, tc_bound *bound) {
    double started = tc_now();
    double seconds = search->deadline - started;
    tc_aim aim = {tc_max(FIRST_TOLERANCE * search->gap, LEAST_TOLERANCE), -INFINITY, search->cutoff, true};
    search->phase_deadline = started + PRICING_TIME_SHARE * seconds;
    bool has_mixture = tc_relax(search, box, aim, bound);
    search->phase_deadline = started + IMPROVING_TIME_SHARE * seconds;
    /* On a small network, a better schedule is cheaper than the last of the bound. */
    int attempts = tc_quick_errand(search) == TC_ERRAND_SCOUT ? 1 : ROOT_ATTEMPTS;
    double reachable =
        tc_max(bound->guess, search->mixture.value - OUT_OF_REACH * search->gap * search->scale);
    for (int k = 0;
         k < attempts && has_mixture && reachable < search->cutoff && (k == 0 || !tc_must_end(search)); k++) {
        tc_improve(search, box, true, bound->guess, ROOT_PATIENCE);
        has_mixture = tc_programme_solve(search, box);
    }
    search->phase_deadline = INFINITY;
    return has_mixture;
}

double tc_branch_and_price(tc_day_search *search, const double *first_path) {
    const tc_window *window = search->window;
    tc_box box = tc_box_copy(search->arena, window, window->range);
    tc_bound bound = {search->stage == TC_COST_STAGE ? -INFINITY : 0, true, -INFINITY};
    if (first_path)
        tc_search_neighbourhood(
            search, tc_clone(search->arena, first_path, (size_t)coordinate_count(window), sizeof *first_path),
            INFINITY, 0);
    else if (search->stage != TC_COST_STAGE)
        tc_improve(search, window->range, false, 0, 0);
    if (bound.value >= search->cutoff || !tc_box_tighten(window, box))
        return proven(bound);
    if (search->coupling->store_count >= TC_LEAST_FLEET) {
        search->phase_deadline = tc_now() + FLEET_TIME_SHARE * (search->deadline - tc_now());
        tc_fleet_begin(search, box);
    }
    if (!tc_begin_pricing(search, box, &bound) || !find_first_schedule(search, box, &bound))
        return proven(bound);
    return search_tree(search, box, bound);
}
