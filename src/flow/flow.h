/* The power flow: Newton's method on the current balance, reusing a factorisation while it converges well. */
#ifndef TC_FLOW_FLOW_H
#define TC_FLOW_FLOW_H

#include "flow/equations.h"
#include "model/cost.h"

/* pu: a limit of Q is left only once the steps are this short. */
#define TC_FLOW_SETTLED 1e-3

/* pu: a section that only stray admittance grounds does not settle below this. */
#define TC_FLOW_NOISE 3e-7

typedef struct {
    tc_equations equations; /* equations.v holds the solution. */
    const tc_lu_backend *lu;
    void *lu_state;
    bool solved;   /* equations.v is a solution, and so a start for the next solve. */
    bool factored; /* lu_state holds the factors of some Jacobian. */
    double complex *step, *next_step;
    double *confirmed; /* Per node: its magnitude in the last solution that was found from nothing. */
    long version;      /* Rises whenever the voltages or the conditions change. */
} tc_flow;

/* Borrows the network. With a NULL back end, it takes the one that suits the network. */
tc_flow *tc_flow_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *backend);

/* Drops the solution and the pivots, so that what follows does not depend on what came before. */
void tc_flow_forget(tc_flow *flow);

/* Borrows the conditions. Call it again whenever they change. */
void tc_flow_set_conditions(tc_flow *flow, const tc_conditions *conditions);

/* Solves at settings x, from the last solution if there is one and it leads to the high-voltage solution.
 * Returns false if it finds no solution. */
bool tc_flow_solve(tc_flow *flow, const double *x);

/* The same from nothing, so that the result depends on x and the conditions alone. */
bool tc_flow_solve_afresh(tc_flow *flow, const double *x);

/* The steps of Newton's method, for solvers that add equations of their own. */
bool tc_flow_start(tc_flow *flow);              /* Solves with every leg as an impedance. */
bool tc_flow_factor(tc_flow *flow);             /* Factors the Jacobian at the present voltages. */
void tc_flow_find_step(tc_flow *flow);          /* step = J^-1 F */
double tc_flow_take_step(tc_flow *flow);        /* v -= step; returns the largest change. */
void tc_flow_move(tc_flow *flow, double share); /* v -= share * step */

/* Whole steps can jump to and fro over the steep part of a curve for ever. This bisects the one just taken,
 * of that size, if it has overshot. */
void tc_flow_undo_overshoot(tc_flow *flow, double size);

/* After a step of this size, moves the regulators onto or off their limits. Returns whether any changed. */
bool tc_flow_switch_limits(tc_flow *flow, double step);

/* What follows reads the last solution. */

double complex tc_flow_source_power(const tc_flow *flow);
double tc_flow_source_voltage(const tc_flow *flow); /* The mean over the sources' nodes. */
double complex tc_flow_leg_power(const tc_flow *flow, int load_leg);
double complex tc_flow_follower_power(const tc_flow *flow, int follower);

/* The terms of a cost that are in the load legs' and the followers' active power. */
double tc_flow_cost_of_draws(const tc_flow *flow, const tc_cost_terms *terms);

/* The mean voltage across a unit's legs, in pu of their rating. */
double tc_flow_unit_voltage(const tc_flow *flow, int unit);

#endif
