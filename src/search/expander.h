/* What happens at one node of the tree: the screen, the quadratic model, TRA, rounding and branching. */
#ifndef TC_SEARCH_EXPANDER_H
#define TC_SEARCH_EXPANDER_H

#include "search/branching.h"
#include "search/screen.h"

typedef struct {
    tc_problem *problem;
    tc_surrogate *surrogate;
    tc_tra *tra;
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
    double *lower, *upper, *solution, *rounded;
    tc_point point;
    tc_tree_node *root;
} tc_expander;

tc_expander *tc_expander_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu);

/* Poses the problem. Without `warm`, nothing that was solved before has any effect on what follows. */
void tc_expander_begin(tc_expander *expander, const tc_conditions *conditions, tc_request request, bool warm);

void tc_expander_forget(tc_expander *expander); /* The same for the problem that is posed. */

void tc_expander_add_root(tc_expander *expander, const double *start);

/* The `expand` of tc_tree_search; its context is a tc_expander. */
void tc_expand(void *context, tc_tree_node *node);

/* Rounds x, optimises the continuous controls, and offers the result to the tree. Returns its objective,
 * which is infinite if it is infeasible, and NaN if the solve failed. */
double tc_expander_try_setting(tc_expander *expander, const double *x);

/* Rounds x and offers it as it is. Leaves it in expander->point, or returns false if it has no power flow. */
bool tc_expander_offer(tc_expander *expander, const double *x);

#endif
