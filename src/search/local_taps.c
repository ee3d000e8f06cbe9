/* Branching on local taps one by one would multiply the tree by each. So the other taps and steps are fixed
 * first. The voltage limits then narrow all local ones at once, and only the close calls are branched on. */
#include "search/expander.h"

#include "nlp/locality.h"

/* The tap or step with a range left that acts most on the whole network, or TC_NONE. */
static int strongest_shared(const tc_expander *expander, const tc_tree_node *node) {
    const tc_anchor *anchor = expander->surrogate->anchor;
    int strongest = TC_NONE;
    double largest = 0;
    for (int j = 0; j < expander->problem->decision_count; j++) {
        double reach = anchor->effects[j] * (node->box[expander->tree->width + j] - node->box[j]);
        if (expander->problem->discrete[j] && !anchor->locality.is_local[j] && reach > largest) {
            largest = reach;
            strongest = j;
        }
    }
    return strongest;
}

/* Rounds the model's solution into x. A tap that a limit of its own holds between two positions goes to the
 * one that keeps it. Returns the tap for which that costs most, or TC_NONE. */
static int round_within_limits(const tc_expander *expander, const tc_estimate *estimate, double *x) {
    const tc_surrogate *surrogate = expander->surrogate;
    const tc_qp_solution *solution = estimate->solution;
    int dearest = TC_NONE;
    double largest = 0;
    tc_copy(x, estimate->x, surrogate->qp.stride);
    for (int k = 0; k < solution->active_count; k++) {
        int j = tc_locality_owner(surrogate, tc_pooled_row(surrogate, solution->active[k]));
        if (j == TC_NONE || fabs(x[j] - rint(x[j])) <= TC_WHOLE_TOLERANCE)
            continue;
        double slope = TC_ROW(surrogate->qp.rows, solution->active[k], surrogate->qp.stride)[j];
        x[j] = slope > 0 ? floor(x[j]) : ceil(x[j]);
        double cost = solution->multipliers[k] * slope * (estimate->x[j] - x[j]);
        if (cost > largest) {
            largest = cost;
            dearest = j;
        }
    }
    return dearest;
}

/* The tap whose rounding would cost most, by its curvature and by the limits that it shares; or TC_NONE. */
static int dearest_to_round(const tc_expander *expander, const tc_estimate *estimate) {
    const tc_qp *qp = &expander->surrogate->qp;
    const tc_qp_solution *solution = estimate->solution;
    int dearest = TC_NONE;
    double largest = -1;
    for (int j = 0; j < qp->size; j++) {
        double distance = fabs(estimate->x[j] - rint(estimate->x[j]));
        if (!expander->problem->discrete[j] || distance <= TC_WHOLE_TOLERANCE)
            continue;
        double slope = fabs(TC_ROW(qp->hessian, j, qp->stride)[j]) * distance / 2;
        for (int k = 0; k < solution->active_count; k++)
            slope += solution->multipliers[k] * fabs(TC_ROW(qp->rows, solution->active[k], qp->stride)[j]);
        if (slope * distance > largest) {
            largest = slope * distance;
            dearest = j;
        }
    }
    return dearest;
}

static const tc_estimate *estimate_with_all_limits(const tc_expander *expander, const tc_tree_node *node) {
    const tc_tree *tree = expander->tree;
    const tc_estimate *estimate;
    do
        estimate = expander->route->estimate(expander->state, node->box, node->box + tree->width,
                                             expander->solution, tree->cutoff);
    while (estimate->solved && estimate->bound < tree->cutoff &&
           tc_surrogate_pool_violated(expander->surrogate, estimate->solution->step, 0));
    return estimate;
}

bool tc_settle_local_taps(tc_expander *expander, tc_tree_node *node, double value) {
    tc_tree *tree = expander->tree;
    if (!expander->surrogate || expander->surrogate->anchor->locality.count == 0 || isnan(value))
        return false;
    tree->order = TC_NEVER_DIVES; /* Every node is rounded, and a dive would be hundreds of nodes deep. */
    int variable = strongest_shared(expander, node);
    bool has_narrowed = false;
    if (variable == TC_NONE) {
        has_narrowed = tc_locality_narrow(expander->surrogate, node->box, node->box + tree->width);
        const tc_estimate *estimate = estimate_with_all_limits(expander, node);
        node->bound = tc_max(estimate->bound, node->bound);
        if (estimate->solved && node->bound < tree->cutoff) {
            tc_copy(expander->solution, estimate->x, tree->width);
            variable = round_within_limits(expander, estimate, expander->point.x);
            variable = variable == TC_NONE ? dearest_to_round(expander, estimate) : variable;
            tc_expander_polish(expander, expander->point.x);
        }
    }
    if (node->bound >= tree->cutoff)
        tc_tree_close(tree, node->bound);
    else if (variable != TC_NONE)
        tc_brancher_split_on(expander->brancher, node, expander->solution, value, variable);
    else if (has_narrowed)
        tc_tree_add(tree, node)->direction = -1;
    else
        return false;
    return true;
}
