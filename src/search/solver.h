/* The cheapest schedule of one period. */
#ifndef TC_SEARCH_SOLVER_H
#define TC_SEARCH_SOLVER_H

#include "search/expander.h"

typedef struct {
    double gap; /* Relative to max(|cost|, 10). */
    double time_limit_s, node_limit;
    const tc_qp_backend *subproblem;
    tc_screen_mode screen;
    bool warm;   /* Start from the last period that this solver solved. */
    bool alone;  /* No other process knows these conditions, so none can help. */
    bool linear; /* The linear programme alone. */
} tc_solver_options;

tc_solver_options tc_solver_defaults(void);

typedef enum {
    TC_FOUND_OPTIMUM,
    TC_FOUND_SCHEDULE, /* Within the limits or not, as a power flow will tell; not known to be the best. */
    TC_FOUND_NOTHING,
    TC_FOUND_STOPPED, /* From outside. */
} tc_finding;

typedef struct {
    tc_finding finding;
    const double *x; /* Per control, until the next solve. */
    double bound;    /* NaN where there is none. */
    tc_tally tally;
} tc_solution;

typedef struct {
    tc_expander *expander;
    struct tc_linear *linear;
    double *start, *result;
    bool has_start;
} tc_solver;

tc_solver *tc_solver_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu);

/* Sets where the next solve starts; NULL for the initial settings. */
void tc_solver_set_start(tc_solver *solver, const double *x);

/* team may be NULL. */
tc_solution tc_solver_solve(tc_solver *solver, const tc_conditions *conditions,
                            const tc_solver_options *options, const tc_team *team);

/* Searches the nodes that the team supplies, of a tree that another process owns. */
void tc_solver_assist(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team);

/* The number of settings of the taps and steps. */
double tc_setting_count(const tc_network *network, const tc_conditions *conditions);

/* Tries every one of them, with no tree, no screen and no bound from the model. */
tc_solution tc_solver_enumerate(tc_solver *solver, const tc_conditions *conditions, const tc_team *team);

#endif
