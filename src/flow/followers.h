/* The followers in the network equations. The legs of each are ordinary draws of constant power, and that
 * power S(t) depends on one number t. So all that is added to the Jacobian is di/dS S'(t) dt.
 *
 * With curves, t is the mean voltage across its sensors. A regulator's t is an unknown of its own, kept as
 * the voltage of an internal node. That node's equation holds the mean voltage, or else Q at one of its
 * limits.
 */
#ifndef TC_FLOW_FOLLOWERS_H
#define TC_FLOW_FOLLOWERS_H

#include "flow/equations.h"

typedef struct tc_following {
    const tc_follower *follower;
    const tc_follower_state *state;
    tc_draw *draws;
    double voltage;
    tc_complex_curve output;
    int limit_side; /* Of a regulator: -1 or 1 at a limit of Q, else 0. */
    int *entries;   /* Of its block of the Jacobian. */
} tc_following;

static inline bool tc_following_holds(const tc_following *own) {
    return tc_follower_regulates(own->follower) && own->limit_side == 0;
}

/* The mean voltage changes by the sum of Re(conj(direction) du) over the sensors. */
double complex tc_sensor_direction(const tc_leg *sensor, const double complex *v);

void tc_followers_couple(const tc_network *network, tc_pattern_builder *builder);
void tc_followers_init(tc_equations *equations, tc_arena *arena);
void tc_followers_set_conditions(tc_equations *equations);

/* Each gives what it would at its rated voltage, and no regulator is at a limit. */
void tc_followers_start(tc_equations *equations);

/* Call it whenever the voltages have changed. */
void tc_followers_update(tc_equations *equations);

void tc_followers_add_residual(const tc_equations *equations, double complex *residual);
void tc_followers_add_jacobian(tc_equations *equations);

/* Stops the regulators that have passed a limit and, if the voltages have `settled`, frees those that no
 * longer press against theirs. Returns whether any changed. */
bool tc_followers_switch(tc_equations *equations, bool settled);

#endif
