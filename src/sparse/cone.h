/* A unit's circle |S| <= radius as a second-order cone, with the scaling of Nesterov and Todd. As an ordinary
 * constraint it would bend only as much as its multiplier says, and the steps would overshoot it by far.
 *
 * The cone holds the pairs whose head is at least as long as their tail. The slack is (about the radius, S),
 * and the multiplier is such a pair too. Their product is (a'b, a.head b.tail + b.head a.tail). */
#ifndef TC_SPARSE_CONE_H
#define TC_SPARSE_CONE_H

#include "flow/lu.h"

typedef struct {
    double head;
    double complex tail;
} tc_pair;

typedef struct {
    tc_pair slack, multiplier;
    /* The scaling W takes the multiplier to where its inverse takes the slack. It is `size` times the
     * hyperbolic rotation by `turn`. */
    tc_pair turn;
    double size, per_size;
    double slack_determinant, multiplier_determinant;
} tc_cone;

typedef struct {
    tc_pair target; /* The multiplier's step if the slack stood still. */
    tc_pair slack, multiplier;
} tc_cone_step;

TC_INLINE double tc_pair_dot(tc_pair a, tc_pair b) {
    return a.head * b.head + tc_inner(a.tail, b.tail);
}

TC_INLINE tc_pair tc_pair_sum(tc_pair a, double k, tc_pair b) {
    return (tc_pair){a.head + k * b.head, a.tail + k * b.tail};
}

TC_INLINE tc_pair tc_pair_mirror(tc_pair a) {
    return (tc_pair){a.head, -a.tail};
}

TC_INLINE double tc_pair_determinant(tc_pair a) {
    return tc_max(tc_pair_dot(a, tc_pair_mirror(a)), 1e-15 * a.head * a.head);
}

/* k times the hyperbolic rotation of a. */
TC_INLINE tc_pair tc_pair_rotate(tc_pair turn, double k, tc_pair a) {
    double along = tc_inner(turn.tail, a.tail);
    return (tc_pair){k * (turn.head * a.head + along),
                     k * (a.tail + (a.head + along / (1 + turn.head)) * turn.tail)};
}

TC_INLINE void tc_cone_scale(tc_cone *cone) {
    cone->slack_determinant = tc_pair_determinant(cone->slack);
    cone->multiplier_determinant = tc_pair_determinant(cone->multiplier);
    double ratio = sqrt(cone->slack_determinant / cone->multiplier_determinant);
    double k = 1 / sqrt(2 * (cone->slack_determinant + ratio * tc_pair_dot(cone->slack, cone->multiplier)));
    tc_pair sum = tc_pair_sum(cone->slack, ratio, tc_pair_mirror(cone->multiplier));
    cone->turn = (tc_pair){k * sum.head, k * sum.tail};
    cone->size = sqrt(ratio);
    cone->per_size = 1 / cone->size;
}

/* W^-2 a: by this much a step of the slack lowers the multiplier. */
TC_INLINE tc_pair tc_cone_resist(const tc_cone *cone, tc_pair a) {
    double k = tc_square(cone->per_size);
    double along = 2 * tc_pair_dot(tc_pair_mirror(cone->turn), a);
    return (tc_pair){k * (along * cone->turn.head - a.head), k * (a.tail - along * cone->turn.tail)};
}

/* The product of a slack and a multiplier, after both are scaled. */
TC_INLINE tc_pair tc_cone_product(const tc_cone *cone, tc_pair slack, tc_pair multiplier) {
    tc_pair a = tc_pair_rotate(tc_pair_mirror(cone->turn), cone->per_size, slack);
    tc_pair b = tc_pair_rotate(cone->turn, cone->size, multiplier);
    return (tc_pair){tc_pair_dot(a, b), a.head * b.tail + b.head * a.tail};
}

/* Makes the step change the cone's own product by k times so much more. */
TC_INLINE void tc_cone_ask(const tc_cone *cone, tc_cone_step *step, double k, tc_pair change) {
    tc_pair scaled = tc_pair_rotate(cone->turn, cone->size, cone->multiplier);
    double head =
        tc_pair_dot(tc_pair_mirror(scaled), change) / (tc_square(cone->size) * cone->multiplier_determinant);
    tc_pair quotient = {head, (1 / scaled.head) * (change.tail - head * scaled.tail)};
    step->target =
        tc_pair_sum(step->target, k, tc_pair_rotate(tc_pair_mirror(cone->turn), cone->per_size, quotient));
}

/* Aims at the product (mean, 0), less `foresight` times the last step's own. */
TC_INLINE void tc_cone_aim(const tc_cone *cone, tc_cone_step *step, double mean, double foresight) {
    tc_pair target = {-cone->multiplier.head, -cone->multiplier.tail};
    step->target = tc_pair_sum(target, mean / cone->slack_determinant, tc_pair_mirror(cone->slack));
    if (foresight != 0)
        tc_cone_ask(cone, step, -foresight, tc_cone_product(cone, step->slack, step->multiplier));
}

/* The change that brings a product within a factor of 10 of the mean; a large one falls only so far. */
TC_INLINE double tc_towards_mean(double product, double mean) {
    return tc_max(tc_clamp(product, mean / 10, 10 * mean) - product, -10 * mean);
}

/* The same for both eigenvalues of the product after these shares of the step. */
TC_INLINE void tc_cone_recentre(const tc_cone *cone, tc_cone_step *step, double mean, double primal,
                                double dual) {
    tc_pair product = tc_cone_product(cone, tc_pair_sum(cone->slack, primal, step->slack),
                                      tc_pair_sum(cone->multiplier, dual, step->multiplier));
    double length = tc_magnitude(product.tail);
    double high = tc_towards_mean(product.head + length, mean);
    double low = tc_towards_mean(product.head - length, mean);
    if (high != 0 || low != 0)
        tc_cone_ask(cone, step, 0.5,
                    (tc_pair){high + low, (high - low) / tc_max(length, 1e-100) * product.tail});
}

/* One over the share of the step that reaches the cone's surface; at most 0 if none does. */
TC_INLINE double tc_pair_approach(tc_pair a, double determinant, tc_pair step) {
    double slope = tc_pair_dot(tc_pair_mirror(a), step);
    double bend = tc_pair_dot(tc_pair_mirror(step), step);
    return (sqrt(tc_max(slope * slope - determinant * bend, 0)) - slope) / determinant;
}

#endif
