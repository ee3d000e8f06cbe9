/* The power flow: Newton's method on the current balance, reusing a factorisation while it converges well. */
#ifndef TC_FLOW_FLOW_H
#define TC_FLOW_FLOW_H

#include "flow/equations.h"

typedef struct {
    tc_equations equations; /* equations.v holds the solution. */
    const tc_lu_backend *lu;
    void *lu_state;
    bool solved;   /* equations.v is a solution, and so a start for the next solve. */
    bool factored; /* lu_state holds the factors of some Jacobian. */
    double complex *step;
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
bool tc_flow_start(tc_flow *flow);       /* Solves with every leg as an impedance. */
bool tc_flow_factor(tc_flow *flow);      /* Factors the Jacobian at the present voltages. */
void tc_flow_find_step(tc_flow *flow);   /* step = J^-1 F */
double tc_flow_take_step(tc_flow *flow); /* v -= step; returns the largest change. */

/* What follows reads the last solution. */

double complex tc_flow_source_power(const tc_flow *flow);
double tc_flow_source_voltage(const tc_flow *flow); /* The mean over the sources' nodes. */
double complex tc_flow_leg_power(const tc_flow *flow, int load_leg);
double tc_flow_drawn_power(const tc_flow *flow); /* Summed over the load legs. */

/* The mean voltage across a unit's legs, in pu of their rating. */
double tc_flow_unit_voltage(const tc_flow *flow, int unit);

#endif
