/* The searches that a solve is made of. */
#ifndef TC_SEARCH_SEARCHES_H
#define TC_SEARCH_SEARCHES_H

#include "search/solver.h"

/* searches.c */

/* Starts a solve's clock and its tally. */
void tc_solve_begin(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                    const tc_team *team);

/* The same, and poses a problem. */
void tc_search_begin(tc_solver *solver, tc_request request, double gap, double share, bool warm);

/* Turns settings into variables, in solver->trial. */
const double *tc_search_variables(tc_solver *solver, const double *settings);

void tc_search_from(tc_solver *solver, const double *start);

/* The same with at most so many more nodes. Reaching that does not count as being cut short. */
void tc_search_briefly(tc_solver *solver, const double *start, double nodes);

/* For work outside the tree: counts it as a node, unless a limit or the team ends the search. */
bool tc_search_may_go_on(tc_solver *solver);

/* Adds the tree's effort to the solve's, and takes its incumbent, if any, as the result. */
tc_solution tc_search_end(tc_solver *solver);

/* concave.c */

/* Corners of the box, where a concave function has its minima: all low, all high, then scattered ones. */
double tc_corner(const tc_problem *problem, int corner, int variable);

/* Short searches with exact solves only. They can better the incumbent, and prove nothing. */
void tc_search_from_corners(tc_solver *solver, int corners);

/* Searches the cost that is posed, from the settings `start`, whether it is concave or not. */
tc_solution tc_search_cost(tc_solver *solver, const double *start);

/* enumeration.c */

/* Whether a problem that is not convex has so few settings that a search should try them all. */
bool tc_is_enumerable(const tc_problem *problem);

/* Returns whether it came to a conclusion about each. */
bool tc_try_every_setting(tc_solver *solver);

#endif
