#include "flow/elimination.h"

#include <amd.h>
#include <stdlib.h>

static void find_places(tc_elimination *plan) {
    for (int k = 0; k < plan->size; k++)
        plan->place[plan->order[k]] = k;
}

typedef struct {
    int turn, block;
} queued;

static int by_turn(const void *left, const void *right) {
    const queued *a = left;
    const queued *b = right;
    return a->turn != b->turn ? a->turn - b->turn : a->block - b->block;
}

static void postpone(tc_elimination *plan, tc_arena *scratch, const tc_pattern *pattern, const bool *waits) {
    queued *queue = TC_NEW(scratch, queued, plan->size);
    for (int block = 0; block < plan->size; block++) {
        int after = plan->place[block];
        for (int e = pattern->start[block]; e < pattern->start[block + 1] && waits[block]; e++)
            if (!waits[pattern->rows[e]] && plan->place[pattern->rows[e]] > after)
                after = plan->place[pattern->rows[e]];
        queue[block] = (queued){2 * after + waits[block], block};
    }
    qsort(queue, (size_t)plan->size, sizeof *queue, by_turn);
    for (int k = 0; k < plan->size; k++)
        plan->order[k] = queue[k].block;
    find_places(plan);
}

static void add_link(tc_arena *arena, tc_elimination *plan, int *seen_by, int pivot, int neighbour) {
    if (seen_by[neighbour] == pivot + 1)
        return;
    seen_by[neighbour] = pivot + 1;
    (void)TC_PUSH(arena, plan->links, plan->link_count);
    int hole = plan->link_count - 1;
    for (; hole > plan->first_link[plan->place[pivot]] &&
           plan->place[plan->links[hole - 1].neighbour] > plan->place[neighbour];
         hole--)
        plan->links[hole] = plan->links[hole - 1];
    plan->links[hole] = (tc_pivot_link){pivot, neighbour};
}

/* A pivot's links are those of its children in the elimination tree, and its own later neighbours. */
static bool find_links(tc_elimination *plan, tc_arena *scratch, const tc_pattern *pattern,
                       double most_updates) {
    int *seen_by = TC_NEW(scratch, int, plan->size);
    int *first_child = TC_NEW(scratch, int, plan->size); /* Places, counted from 1. */
    int *next_child = TC_NEW(scratch, int, plan->size + 1);
    for (int k = 0; k < plan->size; k++) {
        int pivot = plan->order[k];
        for (int child = first_child[k]; child; child = next_child[child])
            for (int l = plan->first_link[child - 1] + 1; l < plan->first_link[child]; l++)
                add_link(scratch, plan, seen_by, pivot, plan->links[l].neighbour);
        for (int e = pattern->start[pivot]; e < pattern->start[pivot + 1]; e++)
            if (plan->place[pattern->rows[e]] > k)
                add_link(scratch, plan, seen_by, pivot, pattern->rows[e]);
        plan->first_link[k + 1] = plan->link_count;

        long degree = plan->link_count - plan->first_link[k];
        if (degree > 0) {
            int parent = plan->place[plan->links[plan->first_link[k]].neighbour];
            next_child[k + 1] = first_child[parent];
            first_child[parent] = k + 1;
        }
        plan->updates += degree * degree;
        if ((double)plan->updates > most_updates)
            return false;
    }
    return true;
}

bool tc_elimination_plan(tc_elimination *plan, tc_arena *arena, const tc_pattern *pattern, const bool *waits,
                         double most_updates) {
    int size = pattern->size;
    *plan = (tc_elimination){size, 0, TC_NEW(arena, int, size), TC_NEW(arena, int, size),
                             TC_NEW(arena, int, size + 1)};
    if (amd_order(size, pattern->start, pattern->rows, plan->order, NULL, NULL) != AMD_OK)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    find_places(plan);
    tc_arena *scratch = tc_arena_create(arena);
    if (waits)
        postpone(plan, scratch, pattern, waits);
    bool fits = find_links(plan, scratch, pattern, most_updates);
    plan->links = fits ? tc_clone(arena, plan->links, (size_t)plan->link_count, sizeof *plan->links) : NULL;
    tc_arena_destroy(scratch);
    return fits;
}
