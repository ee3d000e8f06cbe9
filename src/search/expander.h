/* What happens at one node of the tree: the screen, the quadratic model, TRA, rounding and branching. */
#ifndef TC_SEARCH_EXPANDER_H
#define TC_SEARCH_EXPANDER_H

#include "search/branching.h"
#include "search/screen.h"

typedef struct {
    tc_problem *problem;
    const tc_route *route;
    void *state;             /* The route's. */
    tc_surrogate *surrogate; /* These two are NULL on the sparse route. */
    tc_screen *screen;
    tc_brancher *brancher;
    tc_tree *tree;

    const tc_qp_backend *subproblem;
    tc_screen_mode screen_mode;
    const tc_log *log;
    bool scouts;       /* It takes the model at its word, which is quick, and proves nothing. */
    bool trusts_model; /* False where the problem is concave, and every node must be solved exactly. */

    int failures; /* In this tree. */
    long exact_nodes;
    double *lower, *upper, *solution, *rounded, *polished;
    tc_point point;
    tc_tree_node *root;
} tc_expander;

/* In route_choice.c. */
const tc_route *tc_choose_route(tc_arena *arena, const tc_network *network);

/* With a NULL route, it takes the one that suits the network. */
tc_expander *tc_expander_create(tc_arena *arena, const tc_network *network, const tc_route *route);

/* Poses the problem. Without `warm`, nothing that was solved before has any effect on what follows. */
void tc_expander_begin(tc_expander *expander, const tc_conditions *conditions, tc_request request, bool warm);

void tc_expander_forget(tc_expander *expander); /* The same for the problem that is posed. */

void tc_expander_add_root(tc_expander *expander, const double *start);

/* The `expand` of tc_tree_search; its context is a tc_expander. */
void tc_expand(void *context, tc_tree_node *node);

/* Solves the whole problem's relaxation from x, or with `holds_whole` that of x's rounding, and offers
 * nothing to the tree. Returns the solution, or NULL. */
const tc_point *tc_expander_relax(tc_expander *expander, const double *x, bool holds_whole);

/* Rounds x, optimises the continuous controls, and offers the result to the tree. Returns its objective,
 * which is infinite if it is infeasible, and NaN if the solve failed. */
double tc_expander_try_setting(tc_expander *expander, const double *x);

/* The same, unless the model says that it would not be the best so far. */
void tc_expander_try_rounding(tc_expander *expander, const double *x);

/* In polish.c: looks for a better schedule around a rounding of x, on the dense route's model. Where it
 * cannot, it tries the rounding itself. */
bool tc_expander_can_polish(const tc_expander *expander);
void tc_expander_polish(tc_expander *expander, const double *start);

/* In local_taps.c. For an open node whose relaxation has this value at expander->solution: where there are
 * local taps, it may close the node or add its children, and then returns true. */
bool tc_settle_local_taps(tc_expander *expander, tc_tree_node *node, double value);

/* Rounds x and offers it as it is. Leaves it in expander->point, or returns false if it has no power flow. */
bool tc_expander_offer(tc_expander *expander, const double *x);

#endif
