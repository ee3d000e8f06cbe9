/* A branch-and-cut tree: its open nodes, its incumbent, and the order of the search. It knows nothing of
 * power systems. Several processes may each hold a part of one tree and keep in touch through a tc_team. */
#ifndef TC_SEARCH_TREE_H
#define TC_SEARCH_TREE_H

#include "base/text.h"

#include <stdint.h>

/* Plain bytes, so that it can be sent as it is. */
typedef struct {
    double bound;
    double parent_value; /* These three record the branching that made it. */
    double distance;
    int32_t direction; /* 2 * variable, plus 1 for upwards; -1 if it was not rounded. */
    int32_t depth;
    double box[]; /* In a period's tree, three arrays of tree->width: lower, upper, the parent's solution. */
} tc_tree_node;

typedef enum {
    TC_EFFORT_NODES,
    TC_EFFORT_LP_SOLVES,
    TC_EFFORT_LP_PRUNED,
    TC_EFFORT_CUTS,
    TC_EFFORT_TRA_SOLVES,
    TC_EFFORT_SCREEN_SECONDS,
    TC_EFFORT_MODEL_SECONDS,
    TC_EFFORT_TRA_SECONDS,
    TC_EFFORT_COUNT
} tc_effort;

/* What a part of the search has established, apart from the incumbent. Parts combine by tc_tally_add. */
typedef struct {
    double bound;      /* The least bound of a node that was closed or given up. */
    int32_t cut_short; /* By a limit on time or nodes. */
    int32_t stopped;   /* From outside; the search has no result. */
    double effort[TC_EFFORT_COUNT];
} tc_tally;

tc_tally tc_tally_empty(void);
void tc_tally_add(tc_tally *sum, const tc_tally *part);

typedef struct tc_tree tc_tree;

/* Pieces of work that any process can do, given the case that they belong to. */
typedef struct {
    long index;
    int count;
    tc_buffer *questions, *answers;
    double deadline; /* On tc_now's clock. */
} tc_errands;

/* The time that errand i may take, if so many processes do those from it on. */
double tc_errand_seconds(const tc_errands *errands, int i, int processes);

/* One of them, as the process that does it sees it. */
typedef struct {
    long index;
    double seconds;
    tc_buffer *question, *answer;
} tc_errand;

typedef struct {
    void *self;
    /* Called between nodes. May offer an incumbent, give nodes away, or set tally.stopped. */
    void (*poll)(void *self, tc_tree *tree);
    /* Called when no node is left here. Returns true after adding more, or false when the work
     * here is over. Optional. */
    bool (*refill)(void *self, tc_tree *tree);
    /* Has them all done, here or elsewhere. Returns false if the work was stopped. */
    bool (*run_errands)(void *self, tc_errands *errands);
} tc_team;

/* When the search goes on below the last node, and not at the one with the least bound. */
typedef enum {
    TC_DIVES,
    TC_DIVES_ONCE /* to a leaf, and on until it has an incumbent */,
    TC_NEVER_DIVES,
    TC_BY_PARENT_VALUE /* It never dives, and goes by that in place of the bound. */
} tc_order;

struct tc_tree {
    int width;
    size_t node_bytes;
    double gap;
    double cost,
        cutoff; /* The incumbent's cost, and the bound from which a node cannot beat it by the gap. */
    double *best;
    double deadline; /* On tc_now's clock. */
    double node_limit;
    double patience_deadline, patience_nodes; /* The same two while there is no incumbent. */
    bool gave_up;                             /* At those, which does not count as being cut short. */
    tc_order order;
    bool shareable;         /* Another process could search its nodes, knowing only the case and the notes. */
    tc_buffer notes, heard; /* What goes out with its nodes, and what came with the last that it was given. */
    tc_tally tally;

    tc_arena *arena;
    struct tc_node_list {
        tc_tree_node **nodes;
        int count, capacity;
    } dive, heap, spare;
};

/* An incumbent has `width` numbers, and a node's box `box_size`. */
tc_tree *tc_tree_create(tc_arena *arena, int width, int box_size);
void tc_tree_reset(tc_tree *tree, double gap, double deadline, double node_limit);

/* Returns whether these settings became the incumbent. */
bool tc_tree_offer(tc_tree *tree, double cost, const double *x);

/* Opens a copy of a node and returns it for changes. The last one added is searched first. */
tc_tree_node *tc_tree_add(tc_tree *tree, const void *node);

/* Records the bound of a node that will have no children. */
void tc_tree_close(tc_tree *tree, double bound);

/* Whether a limit has been reached, or the search was stopped. Records the first. */
bool tc_tree_must_end(tc_tree *tree);

int tc_tree_open_count(const tc_tree *tree);

/* How much of the tree lies below the open nodes, if each child is half of its parent. */
double tc_tree_open_share(const tc_tree *tree);

/* Removes up to `most` open nodes, never the last, and copies them to `bytes`. Returns their number. */
int tc_tree_give(tc_tree *tree, int most, void *bytes);

/* Calls `expand` on open nodes until none is left; it closes the node or adds its children. team
 * may be NULL. */
void tc_tree_search(tc_tree *tree, void (*expand)(void *context, tc_tree_node *node), void *context,
                    const tc_team *team);

#endif
