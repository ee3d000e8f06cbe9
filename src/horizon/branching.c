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

typedef struct node {
    const struct node *parent;
    int index; /* Into the box. */
    double lower, upper;
    tc_bound bound;
    double estimate; /* Its parent's mixture. */
    double share;    /* Of the tree. */
} node;

typedef struct {
    tc_day_search *search;
    tc_box box;
    struct {
        node *node;
    } * open;
    int open_count, capacity, solved;
    tc_bound closed; /* The least bound of a closed node. */
    double closed_share;
    double *spreads;
} tree;

static void close_node(tree *nodes, const node *done) {
    nodes->closed.value = tc_min(done->bound.value, nodes->closed.value);
    nodes->closed.is_proven &= done->bound.is_proven || done->bound.value == INFINITY;
    nodes->closed_share += done->share;
}

static void open_node(tree *nodes, node child) {
    tc_arena *arena = nodes->search->arena;
    if (nodes->open_count == nodes->capacity)
        (void)TC_PUSH(arena, nodes->open, nodes->capacity);
    nodes->open[nodes->open_count++].node = tc_clone(arena, &child, 1, sizeof child);
}

static node *take_most_promising(tree *nodes) {
    int best = nodes->open_count - 1;
    for (int i = best - 1; i >= 0; i--)
        best = nodes->open[i].node->estimate < nodes->open[best].node->estimate ? i : best;
    node *taken = nodes->open[best].node;
    nodes->open[best] = nodes->open[--nodes->open_count];
    return taken;
}

static bool set_box(tree *nodes, const node *leaf) {
    const tc_window *window = nodes->search->window;
    tc_copy(nodes->box.lower, window->range.lower, window->count * window->coupling->width);
    tc_copy(nodes->box.upper, window->range.upper, window->count * window->coupling->width);
    for (; leaf->parent; leaf = leaf->parent) {
        nodes->box.lower[leaf->index] = tc_max(nodes->box.lower[leaf->index], leaf->lower);
        nodes->box.upper[leaf->index] = tc_min(nodes->box.upper[leaf->index], leaf->upper);
    }
    return tc_box_tighten(window, nodes->box);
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

static void split(tree *nodes, const node *parent, int index) {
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
    node child = {parent, index, lower, below, parent->bound, search->mixture.value, parent->share / 2};
    node other = child;
    other.lower = above;
    other.upper = upper;
    bool is_nearer_above = mean > (below + above) / 2;
    open_node(nodes, is_nearer_above ? child : other);
    open_node(nodes, is_nearer_above ? other : child);
}

/* Makes a schedule of a mixture whose tracks agree. */
static void realise(tc_day_search *search) {
    tc_arena *scratch = tc_arena_create(search->arena);
    double *path = TC_NEW(scratch, double, search->window->count * search->coupling->width);
    tc_round_path(search, search->mixture.means, path);
    tc_search_neighbourhood(search, path, INFINITY, 0);
    tc_arena_destroy(scratch);
}

static bool relax(tree *nodes, node *at, double low_enough) {
    tc_day_search *search = nodes->search;
    double beyond = isfinite(search->cost) ? (search->cutoff - search->mixture.value) / search->scale : 0;
    double share = tc_quick_errand(search) == TC_ERRAND_SCOUT ? SCOUTED_TOLERANCE : LAST_TOLERANCE;
    double tolerance = tc_max(share * search->gap, at->parent ? 0 : BEYOND_TOLERANCE * beyond);
    if (!tc_relax(search, nodes->box, (tc_aim){tolerance, low_enough, search->cutoff}, &at->bound))
        return false;
    if (search->mixture.is_short && !tc_must_end(search) && tc_programme_is_stiffest(search))
        at->bound.value = INFINITY;
    return at->bound.value < search->cutoff && !search->mixture.is_short;
}

/* Returns the coordinate to split, or TC_NONE if the node is done. */
static int examine(tree *nodes, node *at) {
    tc_day_search *search = nodes->search;
    const tc_coupling *coupling = search->coupling;
    if (!set_box(nodes, at))
        at->bound.value = INFINITY;
    /* The root is priced to the end, since its bound is all that a search has if it stalls. */
    while (at->bound.value < search->cutoff) {
        double low_enough = search->cutoff;
        if (!relax(nodes, at, at->parent ? low_enough : -INFINITY))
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

static void solve_node(tree *nodes, node *at) {
    tc_day_search *search = nodes->search;
    int index = examine(nodes, at);
    nodes->solved++;
    TC_LOG(search->window->log,
           "window: node %d has bound %.10g, mixture %.10g; best %.10g, %d open, %.1f%% closed",
           nodes->solved, at->bound.value, search->mixture.value, search->cost, nodes->open_count,
           100 * nodes->closed_share);
    if (index == TC_NONE) {
        close_node(nodes, at);
        return;
    }
    split(nodes, at, index);
    bool is_power_of_four = (nodes->solved & (nodes->solved - 1)) == 0 && (nodes->solved & 0x55555555) != 0;
    if (is_power_of_four)
        tc_improve(search, nodes->box, true, at->bound.value, at->parent ? NODE_PATIENCE : ROOT_PATIENCE);
}

static void search_tree(tree *nodes) {
    tc_day_search *search = nodes->search;
    solve_node(nodes, take_most_promising(nodes));
    double patience = PATIENCE_WORK + PATIENCE_OF_ROOT * search->work;
    double last_work = search->work;
    double last_share = 0;
    double last_cost = search->cost;
    while (nodes->open_count > 0 && !tc_must_end(search) && search->work - last_work < patience) {
        solve_node(nodes, take_most_promising(nodes));
        if (nodes->closed_share - last_share > PROGRESS_SHARE * (1 - last_share) + PROGRESS_SHARE / 4 ||
            search->cost < last_cost - 2 * PROGRESS_SHARE * search->gap * search->scale) {
            last_work = search->work;
            last_share = nodes->closed_share;
            last_cost = search->cost;
        }
    }
    while (nodes->open_count > 0)
        close_node(nodes, nodes->open[--nodes->open_count].node);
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

tc_bound tc_branch_and_price(tc_day_search *search, const double *first_path) {
    const tc_window *window = search->window;
    int size = window->count * search->coupling->width;
    tree nodes = {search, tc_box_copy(search->arena, window, window->range), .closed = {INFINITY, true},
                  .spreads = TC_NEW(search->arena, double, size)};
    node root = {.bound = {search->stage == TC_COST_STAGE ? -INFINITY : 0, true, -INFINITY}, .share = 1};
    if (first_path)
        tc_search_neighbourhood(search, tc_clone(search->arena, first_path, (size_t)size, sizeof *first_path),
                                INFINITY, 0);
    else if (search->stage != TC_COST_STAGE)
        tc_improve(search, window->range, false, 0, 0);
    if (root.bound.value >= search->cutoff || !set_box(&nodes, &root))
        return root.bound;
    if (search->coupling->store_count >= TC_LEAST_FLEET) {
        search->phase_deadline = tc_now() + FLEET_TIME_SHARE * (search->deadline - tc_now());
        tc_fleet_begin(search, nodes.box);
    }
    if (!tc_begin_pricing(search, nodes.box, &root.bound) ||
        !find_first_schedule(search, nodes.box, &root.bound))
        return root.bound;
    open_node(&nodes, root);
    search_tree(&nodes);
    return nodes.closed;
}
