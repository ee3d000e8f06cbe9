/* The search takes the open node with the least bound and goes depth first below it for a budget of nodes.
 * Depth first keeps the quadratic model and the active set near the nodes that use them; the restarts keep a
 * poor early choice from using up the time. */
#include "search/tree.h"

#include "base/clock.h"
#include "model/cost.h"

enum { DIVE_BUDGET = 200 };

#define USED_GAP_SHARE 0.9 /* The rest is for the tolerances of the solves. */
#define DIVING_SHARE 0.65  /* Of the way from the least bound to the cutoff. */

/* With more open nodes than fit in this, dives run to their end, and the tree stops growing. */
enum { OPEN_NODE_BYTES = 100 << 20 };

tc_tally tc_tally_empty(void) {
    return (tc_tally){.bound = INFINITY};
}

void tc_tally_add(tc_tally *sum, const tc_tally *part) {
    sum->bound = tc_min(sum->bound, part->bound);
    sum->cut_short |= part->cut_short;
    sum->stopped |= part->stopped;
    for (int e = 0; e < TC_EFFORT_COUNT; e++)
        sum->effort[e] += part->effort[e];
}

double tc_errand_seconds(const tc_errands *errands, int i, int processes) {
    const double fair_shares = 3; /* Most take far less than theirs. */
    const double least_seconds = 0.02;
    double share = tc_min(fair_shares * processes / (errands->count - i), 1);
    return tc_max(share * (errands->deadline - tc_now()), least_seconds);
}

tc_tree *tc_tree_create(tc_arena *arena, int width, int box_size) {
    tc_tree *tree = TC_NEW(arena, tc_tree, 1);
    tree->arena = tree->notes.arena = tree->heard.arena = arena;
    tree->width = width;
    tree->node_bytes = sizeof(tc_tree_node) + (size_t)box_size * sizeof(double);
    tree->best = TC_NEW(arena, double, width);
    return tree;
}

static void append(tc_tree *tree, struct tc_node_list *list, tc_tree_node *node) {
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 16;
        tc_tree_node **larger = TC_NEW(tree->arena, tc_tree_node *, list->capacity);
        for (int i = 0; i < list->count; i++)
            larger[i] = list->nodes[i];
        list->nodes = larger;
    }
    list->nodes[list->count++] = node;
}

static double key_of(const tc_tree *tree, const tc_tree_node *node) {
    return tree->order == TC_BY_PARENT_VALUE ? node->parent_value : node->bound;
}

static void push_heap(tc_tree *tree, tc_tree_node *node) {
    append(tree, &tree->heap, node);
    tc_tree_node **nodes = tree->heap.nodes;
    int hole = tree->heap.count - 1;
    for (; hole > 0 && key_of(tree, nodes[(hole - 1) / 2]) > key_of(tree, node); hole = (hole - 1) / 2)
        nodes[hole] = nodes[(hole - 1) / 2];
    nodes[hole] = node;
}

static tc_tree_node *pop_heap(tc_tree *tree) {
    tc_tree_node **nodes = tree->heap.nodes;
    tc_tree_node *least = nodes[0];
    int count = --tree->heap.count;
    int hole = 0;
    for (int child = 1; child < count; hole = child, child = 2 * child + 1) {
        if (child + 1 < count && key_of(tree, nodes[child + 1]) < key_of(tree, nodes[child]))
            child++;
        if (key_of(tree, nodes[child]) >= key_of(tree, nodes[count]))
            break;
        nodes[hole] = nodes[child];
    }
    nodes[hole] = nodes[count];
    return least;
}

static void close_all(tc_tree *tree, struct tc_node_list *list) {
    while (list->count > 0) {
        tc_tree_node *node = list->nodes[--list->count];
        tc_tree_close(tree, node->bound);
        append(tree, &tree->spare, node);
    }
}

void tc_tree_reset(tc_tree *tree, double gap, double deadline, double node_limit) {
    close_all(tree, &tree->dive);
    close_all(tree, &tree->heap);
    tree->gap = gap;
    tree->deadline = deadline;
    tree->node_limit = node_limit;
    tree->cost = tree->cutoff = INFINITY;
    tree->patience_deadline = tree->patience_nodes = INFINITY;
    tree->shareable = tree->gave_up = false;
    tree->tally = tc_tally_empty();
    tree->heard.length = 0;
}

bool tc_tree_offer(tc_tree *tree, double cost, const double *x) {
    if (!(cost < tree->cost))
        return false;
    tree->cost = cost;
    tree->cutoff = cost - USED_GAP_SHARE * tree->gap * tc_cost_scale(cost);
    memcpy(tree->best, x, (size_t)tree->width * sizeof *x);
    return true;
}

tc_tree_node *tc_tree_add(tc_tree *tree, const void *node) {
    tc_tree_node *copy = tree->spare.count ? tree->spare.nodes[--tree->spare.count]
                                           : tc_alloc(tree->arena, 1, tree->node_bytes);
    append(tree, &tree->dive, copy);
    return memcpy(copy, node, tree->node_bytes);
}

void tc_tree_close(tc_tree *tree, double bound) {
    tree->tally.bound = tc_min(bound, tree->tally.bound);
}

int tc_tree_open_count(const tc_tree *tree) {
    return tree->dive.count + tree->heap.count;
}

double tc_tree_open_share(const tc_tree *tree) {
    double share = 0;
    for (int i = 0; i < tree->dive.count; i++)
        share += ldexp(1, -tree->dive.nodes[i]->depth);
    for (int i = 0; i < tree->heap.count; i++)
        share += ldexp(1, -tree->heap.nodes[i]->depth);
    return share;
}

static void end_dive(tc_tree *tree) {
    while (tree->dive.count > 0)
        push_heap(tree, tree->dive.nodes[--tree->dive.count]);
}

/* The nodes with the least bounds have the largest subtrees. They are dealt in turn, so both
 * sides get some. */
int tc_tree_give(tc_tree *tree, int most, void *bytes) {
    end_dive(tree);
    int given = 0;
    while (given < most && tree->heap.count > 1) {
        tc_tree_node *kept = pop_heap(tree);
        append(tree, &tree->dive, kept);
        if (tree->heap.nodes[0]->bound >= tree->cutoff)
            break;
        tc_tree_node *node = pop_heap(tree);
        memcpy((char *)bytes + (size_t)given++ * tree->node_bytes, node, tree->node_bytes);
        append(tree, &tree->spare, node);
    }
    end_dive(tree);
    return given;
}

bool tc_tree_must_end(tc_tree *tree) {
    double nodes = tree->tally.effort[TC_EFFORT_NODES];
    double now = tc_now();
    tree->gave_up |=
        !isfinite(tree->cost) && (nodes >= tree->patience_nodes || now > tree->patience_deadline);
    tree->tally.cut_short |= !tree->gave_up && (nodes >= tree->node_limit || now > tree->deadline);
    return tree->gave_up || tree->tally.cut_short || tree->tally.stopped;
}

/* In a large tree, a dive leaves behind the nodes that a better incumbent is likely to end. So its size
 * hardly depends on when the optimum turns up. */
static void defer_dear_nodes(tc_tree *tree) {
    if (tree->heap.count == 0 || tree->tally.effort[TC_EFFORT_NODES] < DIVE_BUDGET)
        return;
    double least = tree->heap.nodes[0]->bound;
    double ceiling = least + DIVING_SHARE * (tree->cutoff - least);
    while (tree->dive.count > 0 && tree->dive.nodes[tree->dive.count - 1]->bound > ceiling)
        push_heap(tree, tree->dive.nodes[--tree->dive.count]);
}

static void search_here(tc_tree *tree, void (*expand)(void *, tc_tree_node *), void *context,
                        const tc_team *team) {
    int budget = DIVE_BUDGET;
    bool has_dived = false;
    while (tc_tree_open_count(tree) > 0) {
        bool crowded = (size_t)tree->heap.count * tree->node_bytes > OPEN_NODE_BYTES;
        bool dives =
            tree->order == TC_DIVES || (tree->order == TC_DIVES_ONCE && (isinf(tree->cost) || !has_dived));
        if ((budget <= 0 || !dives) && !crowded)
            end_dive(tree);
        else if (!crowded)
            defer_dear_nodes(tree);
        if (tree->dive.count == 0)
            budget = DIVE_BUDGET;
        tc_tree_node *node = tree->dive.count ? tree->dive.nodes[--tree->dive.count] : pop_heap(tree);
        if (node->bound >= tree->cutoff) {
            tc_tree_close(tree, node->bound);
        } else if (tc_tree_must_end(tree)) {
            append(tree, &tree->dive, node);
            break;
        } else {
            tree->tally.effort[TC_EFFORT_NODES]++;
            budget--;
            int before = tree->dive.count;
            expand(context, node);
            has_dived |= tree->dive.count == before;
        }
        append(tree, &tree->spare, node);
        if (team)
            team->poll(team->self, tree);
    }
    close_all(tree, &tree->dive);
    close_all(tree, &tree->heap);
}

void tc_tree_search(tc_tree *tree, void (*expand)(void *context, tc_tree_node *node), void *context,
                    const tc_team *team) {
    do
        search_here(tree, expand, context, team);
    while (team && team->refill && team->refill(team->self, tree));
}
