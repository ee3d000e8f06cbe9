/* What a Newton step aims at: Mehrotra's predictor and corrector, and then Gondzio's correctors while the
 * step is short (Computational Optimization and Applications 6, 1996). All of them share
 * one factorisation. */
#include "sparse/newton.h"

enum { MOST_RECENTRINGS = 3 };

#define JAMMED_SHARE 0.1 /* A predictor that gets no further calls for a larger mu. */
#define UNJAMMING 3.0
#define PLAIN_FALL 0.2
#define SHORT_SHARE 0.7
#define LEAST_SHARE_TO_BOUNDARY 0.95
#define LARGEST_VOLTAGE_STEP 0.15 /* pu */

static tc_shares within_one(tc_shares shares) {
    return (tc_shares){tc_min(shares.primal, 1), tc_min(shares.dual, 1)};
}

/* The mean of the products, before these shares of the step and after them. */
TC_VECTORISED static void mean_products(const tc_newton *newton, tc_shares shares, double *before,
                                        double *after) {
    double sums[2] = {0, 0};
    int count = newton->system->circle_count;
    for (int k = 0; k < newton->system->circle_count; k++) {
        const tc_cone *cone = &newton->cones[k];
        const tc_cone_step *own = &newton->direction.cones[k];
        sums[0] += tc_pair_dot(cone->slack, cone->multiplier);
        sums[1] += tc_pair_dot(tc_pair_sum(cone->slack, shares.primal, own->slack),
                               tc_pair_sum(cone->multiplier, shares.dual, own->multiplier));
    }
    for (int i = 0; i < newton->system->constraint_count; i++) {
        const tc_constraint *constraint = &newton->system->constraints[i];
        const tc_barrier *barrier = &newton->barriers[i];
        const tc_barrier_step *own = &newton->direction.barriers[i];
        double multiplier = constraint->multiplier + shares.dual * own->multiplier;
        sums[0] += constraint->multiplier * barrier->slack +
                   (constraint->penalty - constraint->multiplier) * barrier->excess;
        sums[1] += multiplier * (barrier->slack + shares.primal * own->slack) +
                   (constraint->penalty - multiplier) * (barrier->excess + shares.primal * own->excess);
        count += !constraint->is_equality + (constraint->penalty > 0);
    }
    *before = sums[0] / tc_max(count, 1);
    *after = sums[1] / tc_max(count, 1);
}

/* Aims every product at the mean, less `foresight` times what the last step's own parts would add to it. */
TC_VECTORISED static void aim(tc_newton *newton, double mean, double foresight) {
    for (int k = 0; k < newton->system->circle_count; k++)
        tc_cone_aim(&newton->cones[k], &newton->direction.cones[k], mean, foresight);
    for (int i = 0; i < newton->system->constraint_count; i++) {
        const tc_constraint *constraint = &newton->system->constraints[i];
        const tc_barrier *barrier = &newton->barriers[i];
        tc_barrier_step *own = &newton->direction.barriers[i];
        own->slack_target = mean - constraint->multiplier * barrier->slack;
        own->excess_target = mean - (constraint->penalty - constraint->multiplier) * barrier->excess;
        if (foresight > 0) {
            own->slack_target -= foresight * own->multiplier * own->slack;
            own->excess_target += foresight * own->multiplier * own->excess;
        }
    }
}

static void swap_directions(tc_newton *newton) {
    tc_direction other = newton->spare;
    newton->spare = newton->direction;
    newton->direction = other;
}

/* Aims as the spare direction did, but mends the products that a longer step would leave far from
 * the mean. */
TC_VECTORISED static void recentre(tc_newton *newton, double mean) {
    const tc_direction *old = &newton->spare;
    tc_shares longer = within_one((tc_shares){2 * old->shares.primal + 0.1, 2 * old->shares.dual + 0.1});
    for (int k = 0; k < newton->system->circle_count; k++) {
        newton->direction.cones[k] = old->cones[k];
        tc_cone_recentre(&newton->cones[k], &newton->direction.cones[k], mean, longer.primal, longer.dual);
    }
    for (int i = 0; i < newton->system->constraint_count; i++) {
        const tc_constraint *constraint = &newton->system->constraints[i];
        const tc_barrier_step *own = &old->barriers[i];
        double multiplier = constraint->multiplier + longer.dual * own->multiplier;
        double slack = newton->barriers[i].slack + longer.primal * own->slack;
        double excess = newton->barriers[i].excess + longer.primal * own->excess;
        newton->direction.barriers[i].slack_target =
            own->slack_target + tc_towards_mean(multiplier * slack, mean);
        newton->direction.barriers[i].excess_target =
            own->excess_target + tc_towards_mean((constraint->penalty - multiplier) * excess, mean);
    }
}

static void lengthen(tc_newton *newton, double mean) {
    for (int round = 0; round < MOST_RECENTRINGS; round++) {
        tc_shares before = within_one(newton->direction.shares);
        if (tc_min(before.primal, before.dual) >= SHORT_SHARE)
            return;
        swap_directions(newton);
        recentre(newton, mean);
        tc_newton_solve(newton);
        tc_shares after = within_one(newton->direction.shares);
        if (!(after.primal * after.dual >= before.primal * before.dual)) {
            swap_directions(newton);
            return;
        }
    }
}

static double largest_voltage_step(const tc_newton *newton) {
    double largest = 0;
    double sum = 0; /* Carries a NaN, which a maximum would drop. */
    for (int node = 1; node < newton->system->problem->network->node_count; node++) {
        const double *lanes = TC_ROW(newton->direction.step, node, TC_LANES) + TC_VOLTAGE_LANE;
        double squared = lanes[0] * lanes[0] + lanes[1] * lanes[1];
        largest = tc_max(squared, largest);
        sum += squared;
    }
    return isfinite(sum) ? sqrt(largest) : NAN;
}

bool tc_newton_find_step(tc_newton *newton, double least_mean, bool plain) {
    if (!tc_newton_factor(newton))
        return false;
    aim(newton, 0, 0);
    tc_newton_solve(newton);
    tc_shares reached = within_one(newton->direction.shares);
    double mean;
    double next_mean;
    mean_products(newton, reached, &mean, &next_mean);
    double left = mean > 0 ? tc_clamp(next_mean / mean, 0, 1) : 0;
    double target = tc_max(mean * left * left * left, least_mean);
    target *= tc_min(reached.primal, reached.dual) < JAMMED_SHARE ? UNJAMMING : 1;
    newton->mean = plain ? tc_clamp(target, PLAIN_FALL * mean, mean) : target;
    /* A predictor that was stopped early says little of the step's second order. */
    aim(newton, newton->mean, plain ? 0 : tc_min(4 * sqrt(reached.primal * reached.dual), 1));
    tc_newton_solve(newton);
    if (!plain)
        lengthen(newton, target);

    double to_boundary = tc_max(LEAST_SHARE_TO_BOUNDARY, 1 - tc_max(left, 1e-4));
    double largest = largest_voltage_step(newton);
    tc_shares *shares = &newton->direction.shares;
    *shares = within_one((tc_shares){tc_min(to_boundary * shares->primal, LARGEST_VOLTAGE_STEP / largest),
                                     to_boundary * shares->dual});
    return !isnan(largest);
}
