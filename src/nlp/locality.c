#include "nlp/locality.h"

enum { LOCAL_SHARE_OF_NODES = 10 }; /* A local tap moves at most one node in so many, */
#define FELT_SHARE 0.1              /* by more than this share of its effect. */

TC_INLINE double swing_of(const tc_problem *problem, int node, int j) {
    const double *dv = TC_ROW(problem->sensitivity->dv, node, 2 * problem->stride);
    return tc_square(dv[j]) + tc_square(dv[problem->stride + j]);
}

TC_INLINE void count_felt(const double *restrict dv, int stride, const double *restrict effects,
                          double *restrict felt, double *restrict spills) {
    for (int j = 0; j < stride; j++) {
        double swing = tc_square(dv[j]) + tc_square(dv[stride + j]);
        double is_felt = swing > tc_square(FELT_SHARE * effects[j]) ? 1 : 0;
        felt[j] += is_felt;
        spills[j] = tc_max((1 - is_felt) * swing, spills[j]);
    }
}

TC_VECTORISED void tc_locality_measure(const tc_problem *problem, tc_anchor *anchor) {
    tc_locality *own = &anchor->locality;
    int nodes = problem->network->node_count;
    own->count = own->overlap = 0;
    if (problem->whole_count < TC_LEAST_LOCAL)
        return;
    for (int j = 0; j < problem->decision_count; j++)
        own->spills[j] = own->felt[j] = 0;
    for (int node = 1; node < nodes; node++) {
        count_felt(TC_ROW(problem->sensitivity->dv, node, 2 * problem->stride), problem->stride,
                   anchor->effects, own->felt, own->spills);
    }
    int count = 0;
    for (int j = 0; j < problem->decision_count; j++) {
        own->is_local[j] = problem->discrete[j] && own->felt[j] * LOCAL_SHARE_OF_NODES <= nodes;
        own->spills[j] = sqrt(own->spills[j]);
        count += own->is_local[j];
    }
    own->count = count < TC_LEAST_LOCAL ? 0 : count;
    for (int node = 1; node < nodes && own->count > 0; node++) {
        int overlap = 0;
        for (int j = 0; j < problem->decision_count; j++)
            overlap +=
                own->is_local[j] && swing_of(problem, node, j) > tc_square(FELT_SHARE * anchor->effects[j]);
        own->overlap = (int)tc_max(tc_max(overlap, 1), own->overlap);
    }
}

int tc_locality_owner(const tc_surrogate *surrogate, int row) {
    const tc_anchor *anchor = surrogate->anchor;
    const double *gradient = TC_ROW(anchor->gradients.rows, row, surrogate->qp.stride);
    int owner = TC_NONE;
    double largest = 0;
    for (int j = 0; j < surrogate->problem->decision_count; j++) {
        if (fabs(gradient[j]) > largest && anchor->locality.is_local[j]) {
            largest = fabs(gradient[j]);
            owner = j;
        }
    }
    return owner != TC_NONE && largest > FELT_SHARE * anchor->effects[owner] ? owner : TC_NONE;
}

/* One side of a voltage's limit, over a box. */
typedef struct {
    tc_surrogate *surrogate;
    int row, owner;
    double sign;
    double *lower, *upper;
    double *farthest; /* Per variable: its longest step from the anchor. */
} limit;

/* Whether the limit is broken, beyond its tangent's error, with variable j at this position and a tangent
 * that the others leave with this excess. */
static bool is_broken(const limit *side, int j, double position, double excess) {
    const tc_anchor *anchor = side->surrogate->anchor;
    double slope = side->sign * TC_ROW(anchor->gradients.rows, side->row, side->surrogate->qp.stride)[j];
    double kept = side->farthest[j];
    side->farthest[j] = position - anchor->point.x[j];
    excess += slope * side->farthest[j];
    bool result =
        excess > 0 &&
        excess > tc_surrogate_voltage_error(side->surrogate, side->row, side->farthest) + TC_LIMIT_TOLERANCE;
    side->farthest[j] = kept;
    return result;
}

static bool narrow_by(const limit *side) {
    const tc_problem *problem = side->surrogate->problem;
    const tc_anchor *anchor = side->surrogate->anchor;
    const double *gradient = TC_ROW(anchor->gradients.rows, side->row, problem->stride);
    double bound = side->sign > 0 ? problem->row_upper[side->row] : problem->row_lower[side->row];
    double excess = side->sign * (anchor->point.rows[side->row] - bound);
    int own = side->owner;
    for (int j = 0; j < problem->decision_count; j++) {
        double slope = j == own ? 0 : side->sign * gradient[j];
        excess += slope * ((slope > 0 ? side->lower[j] : side->upper[j]) - anchor->point.x[j]);
    }
    double inwards = side->sign * gradient[own] > 0 ? -1 : 1;
    double *end = inwards < 0 ? &side->upper[own] : &side->lower[own];
    double before = *end;
    while (side->lower[own] < side->upper[own] && is_broken(side, own, *end, excess))
        *end += inwards;
    return *end != before;
}

bool tc_locality_narrow(tc_surrogate *surrogate, double *lower, double *upper) {
    const tc_problem *problem = surrogate->problem;
    const tc_anchor *anchor = surrogate->anchor;
    limit side = {surrogate, .lower = lower, .upper = upper, .farthest = surrogate->scratch};
    tc_zero(side.farthest, problem->stride);
    for (int j = 0; j < problem->decision_count; j++)
        side.farthest[j] = tc_max(upper[j] - anchor->point.x[j], anchor->point.x[j] - lower[j]);
    bool has_narrowed = false;
    for (side.row = 0; side.row < problem->network->meter_count; side.row++) {
        if (problem->rows[side.row].kind != TC_ROW_VOLTAGE ||
            (problem->request.soft && problem->request.soft[side.row]))
            continue;
        side.owner = tc_locality_owner(surrogate, side.row);
        for (int sign = -1; sign <= 1 && side.owner != TC_NONE; sign += 2) {
            side.sign = sign;
            has_narrowed |= narrow_by(&side);
        }
    }
    return has_narrowed;
}

/* The least of slope d + curvature d^2 / 2 over the d from `low` to `high`, in whole steps from `low` if
 * asked. Returns that d. */
static double least_move(double slope, double curvature, double low, double high, bool is_whole) {
    if (curvature <= 0)
        return slope + curvature * (low + high) / 2 > 0 ? low : high;
    double move = tc_clamp(-slope / curvature, low, high);
    return is_whole ? low + rint(move - low) : move;
}

/* With the solution's multipliers, the objective rises by at least r'd + d'H d / 2, where r is the gradient
 * of the Lagrangian. By Gershgorin's circles that is at least a sum with one term for each variable. */
TC_VECTORISED double tc_locality_bound(const tc_qp *qp, const tc_qp_solution *solution, const bool *discrete,
                                       double *step) {
    tc_qp_weighted_gradient(qp, solution, step);
    double bound = solution->value;
    for (int j = 0; j < qp->size; j++) {
        const double *row = TC_ROW(qp->hessian, j, qp->stride);
        double x = solution->step[j];
        double slope = step[j] + tc_dot(row, solution->step, qp->stride);
        double curvature = row[j];
        for (int k = 0; k < qp->size && qp->lower[j] < qp->upper[j]; k++)
            curvature -= k != j && qp->lower[k] < qp->upper[k] ? fabs(row[k]) : 0;
        double move = least_move(slope, curvature, qp->lower[j] - x, qp->upper[j] - x, discrete[j]);
        bound += move * (slope + curvature * move / 2);
        step[j] = x + move;
    }
    return bound;
}
