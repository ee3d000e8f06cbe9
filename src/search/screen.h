/* The LP screen: a linear programme, with cutting planes, that may end a node before any
 * quadratic is solved. */
#ifndef TC_SEARCH_SCREEN_H
#define TC_SEARCH_SCREEN_H

#include "nlp/surrogate.h"
#include "search/tree.h"

typedef enum {
    TC_SCREEN_OFF,
    TC_SCREEN_ADAPTIVE, /* It rests for longer the less often it ends a node. */
    TC_SCREEN_ALWAYS,
} tc_screen_mode;

typedef struct tc_screen tc_screen;

tc_screen *tc_screen_create(tc_arena *arena, tc_surrogate *surrogate);

void tc_screen_forget(tc_screen *screen); /* How well it has paid. */

/* Whether the screen wants to see the next node. */
bool tc_screen_is_due(tc_screen *screen, tc_screen_mode mode);

/* Returns a bound for the box on an anchored surrogate: infinite if it is infeasible, and -infinity if
 * nothing is known. `near` is the parent's solution. Counts its work in the tree's tally. */
double tc_screen_bound(tc_screen *screen, tc_tree *tree, const double *lower, const double *upper,
                       const double *near);

#endif
