/* Reliability branching (Achterberg, Koch and Martin, Operations Research Letters 33, 2005): a variable is
 * scored by the gains that branching on it has brought, and tried on the quadratic model until those are
 * known. */
#ifndef TC_SEARCH_BRANCHING_H
#define TC_SEARCH_BRANCHING_H

#include "nlp/route.h"
#include "search/tree.h"

#define TC_WHOLE_TOLERANCE 1e-6

typedef struct tc_brancher tc_brancher;

tc_brancher *tc_brancher_create(tc_arena *arena, const tc_problem *problem, const tc_route *route,
                                void *state, tc_tree *tree);
void tc_brancher_forget(tc_brancher *brancher);

bool tc_is_fractional(const tc_problem *problem, const double *x);

/* Learns from a node's value, which is infinite if the node is infeasible. */
void tc_brancher_learn(tc_brancher *brancher, const tc_tree_node *node, double value);

/* Adds the children of a node whose relaxation has this value at x. Where x is whole, it splits the widest
 * range. Returns false if every discrete variable is fixed. */
bool tc_brancher_split(tc_brancher *brancher, tc_tree_node *node, const double *x, double value);

/* The same on the variable that is given. */
void tc_brancher_split_on(tc_brancher *brancher, tc_tree_node *node, const double *x, double value,
                          int variable);

/* Adds the children that each have half of a discrete variable's range. */
void tc_brancher_halve(tc_brancher *brancher, tc_tree_node *node, const double *x, int variable);

#endif
