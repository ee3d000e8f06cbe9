/* The order in which a factorisation eliminates the blocks of a symmetric pattern, and the fill that it
 * makes.
 *
 * A minimum-degree order finds the leaves, and makes little or no fill on a radial feeder. Each pivot has
 * "links" to its neighbours that are eliminated after it. */
#ifndef TC_FLOW_ELIMINATION_H
#define TC_FLOW_ELIMINATION_H

#include "flow/lu.h"

typedef struct {
    int pivot, neighbour;
} tc_pivot_link;

typedef struct {
    int size, link_count;
    int *order;           /* The blocks in order of elimination. */
    int *place;           /* Per block: where it stands in that. */
    int *first_link;      /* Per place, and one more. */
    tc_pivot_link *links; /* Those of each pivot are in order of elimination too. */
    long updates;         /* The sum of the squares of the pivots' numbers of links. */
} tc_elimination;

/* A block that `waits` comes after all of its neighbours that do not; NULL for none. Returns false as soon as
 * there are more than `most_updates`. */
bool tc_elimination_plan(tc_elimination *plan, tc_arena *arena, const tc_pattern *pattern, const bool *waits,
                         double most_updates);

/* The link between two blocks that have one. */
TC_INLINE int tc_elimination_link(const tc_elimination *plan, int pivot, int neighbour) {
    int link = plan->first_link[plan->place[pivot]];
    while (plan->links[link].neighbour != neighbour)
        link++;
    return link;
}

#endif
