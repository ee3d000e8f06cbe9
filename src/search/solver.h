/* The cheapest schedule of one period. */
#ifndef TC_SEARCH_SOLVER_H
#define TC_SEARCH_SOLVER_H

#include "search/expander.h"

/* What a period does when no setting meets its limits. Stored results hold these numbers. */
typedef enum { TC_NO_FALLBACK, TC_FALLBACK_TOTAL, TC_FALLBACK_WORST } tc_fallback;

typedef struct {
    double gap;                      /* Relative to tc_cost_scale. */
    double time_limit_s, node_limit; /* For all the searches of a period together. */
    const tc_qp_backend *subproblem;
    tc_screen_mode screen;
    tc_fallback fallback;
    bool warm;         /* Start from the last period that this solver solved. */
    bool alone;        /* No other process knows these conditions, so none can help. */
    bool linear;       /* The linear programme alone. */
    const tc_log *log; /* Optional. */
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
    double value;    /* Of the objective. */
    double bound;    /* NaN where there is none. */
    tc_tally tally;
} tc_solution;

typedef struct {
    tc_expander *expander;
    struct tc_linear *linear;
    double *start, *result; /* Per control. */
    bool has_start;

    /* Of the solve in progress. */
    const tc_conditions *conditions;
    const tc_solver_options *options;
    const tc_team *team;
    double started, deadline; /* On tc_now's clock. The searches end a little before the time limit. */
    tc_tally spent;           /* By the searches that have ended. */
    double *trial;            /* Per variable. */
    tc_limits widened;
    bool *soft;
    bool fell_back; /* The fallback has widened some limit. */
} tc_solver;

/* With a NULL route, it takes the one that suits the network. */
tc_solver *tc_solver_create(tc_arena *arena, const tc_network *network, const tc_route *route);

/* Sets where the next solve starts; NULL for the initial settings. */
void tc_solver_set_start(tc_solver *solver, const double *x);

/* team may be NULL. The conditions and the options must last until the next solve. */
tc_solution tc_solver_solve(tc_solver *solver, const tc_conditions *conditions,
                            const tc_solver_options *options, const tc_team *team);

/* Leaves the solver as if a solve had ended at the settings x. */
void tc_solver_adopt(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                     const double *x);

/* Searches the nodes that the team supplies, of a tree that another process owns. */
void tc_solver_assist(tc_solver *solver, const tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team);

#endif
