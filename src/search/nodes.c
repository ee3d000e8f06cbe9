#include "search/nodes.h"

#include "base/clock.h"

/* After this many failed solves in one tree, a failed node is given up with its bound instead
 * of being split. */
enum { MOST_FAILURES = 50 };

enum { ROUNDING_INTERVAL = 20, ANCHORS_ASKED = 3 };

/* A model whose error is below this share of the cost is good enough to branch on. */
#define BRANCHING_ACCURACY 3e-4

/* A model that is worse than this may point to a far corner, where the problem is not convex. TRA then starts
 * from the parent's solution instead. */
#define STARTING_ACCURACY 1e-2

tc_nodes *tc_nodes_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu) {
    tc_nodes *nodes = TC_NEW(arena, tc_nodes, 1);
    nodes->problem = tc_problem_create(arena, network, lu);
    int stride = nodes->problem->stride;
    nodes->surrogate = tc_surrogate_create(arena, nodes->problem);
    nodes->tra = tc_tra_create(arena, nodes->surrogate);
    nodes->screen = tc_screen_create(arena, nodes->surrogate);
    nodes->tree = tc_tree_create(arena, network->control_count + 1);
    nodes->brancher = tc_brancher_create(arena, nodes->surrogate, nodes->tra, nodes->tree);
    nodes->lower = TC_NEW(arena, double, stride);
    nodes->upper = TC_NEW(arena, double, stride);
    nodes->solution = TC_NEW(arena, double, stride);
    nodes->rounded = TC_NEW(arena, double, stride);
    nodes->least_violating = TC_NEW(arena, double, stride);
    nodes->root = tc_alloc(arena, 1, nodes->tree->node_bytes);
    return nodes;
}

void tc_nodes_begin(tc_nodes *nodes, const tc_conditions *conditions, tc_goal goal, bool warm) {
    warm = warm && goal == nodes->problem->goal;
    tc_problem_pose(nodes->problem, conditions, goal);
    tc_surrogate_reset(nodes->surrogate, warm);
    if (!warm) {
        nodes->problem->flow->solved = false;
        tc_tra_forget(nodes->tra);
        tc_brancher_forget(nodes->brancher);
    }
    nodes->failures = 0;
    nodes->exact_nodes = 0;
    nodes->least_excess = INFINITY;
}

void tc_nodes_add_root(tc_nodes *nodes, const double *start) {
    tc_tree_node *root = nodes->root;
    int width = nodes->tree->width;
    *root = (tc_tree_node){.bound = -INFINITY, .direction = -1};
    tc_copy(root->box, nodes->problem->lower, width);
    tc_copy(root->box + width, nodes->problem->upper, width);
    tc_copy(TC_ROW(root->box, 2, width), start, width - 1);
    tc_tree_add(nodes->tree, root);
}

/* Branching is valid on any model; this asks whether an exact solve could not end the node instead. */
static bool is_ready_to_branch(void *context, const tc_estimate *estimate) {
    const tc_nodes *nodes = context;
    return nodes->trusts_model && estimate->value < nodes->tree->cutoff &&
           estimate->error < BRANCHING_ACCURACY * tc_max(fabs(estimate->value), 10) &&
           tc_is_fractional(nodes->problem, estimate->x);
}

static tc_tra_task task_for(tc_nodes *nodes, const double *lower, const double *upper, const double *start) {
    return (tc_tra_task){lower,
                         upper,
                         start,
                         nodes->trusts_model ? nodes->tree->cutoff : INFINITY,
                         tc_clamp(nodes->tree->gap / 20, 1e-10, 5e-8),
                         is_ready_to_branch,
                         nodes};
}

static tc_tra_task task_for_node(tc_nodes *nodes, const tc_tree_node *node) {
    return task_for(nodes, node->box, node->box + nodes->tree->width, nodes->solution);
}

static tc_tra_result solve_exactly(tc_nodes *nodes, tc_tra_task task) {
    double started = tc_now();
    tc_tra_result result = tc_tra_solve(nodes->tra, nodes->subproblem, &task);

    nodes->tree->tally.effort[TC_EFFORT_TRA_SOLVES]++;
    nodes->tree->tally.effort[TC_EFFORT_TRA_SECONDS] += tc_now() - started;
    return result;
}

static bool is_exactly_whole(const tc_problem *problem, const double *x) {
    for (int j = 0; j < problem->size; j++)
        if (problem->discrete[j] && x[j] != rint(x[j]))
            return false;
    return true;
}

/* Any exact point with whole numbers is a schedule, whatever the solve that reached it went
 * on to conclude. */
static void consider(tc_nodes *nodes, const tc_point *point) {
    if (!point || !is_exactly_whole(nodes->problem, point->x))
        return;
    if (point->excess <= TC_FEASIBILITY_TOLERANCE)
        tc_tree_offer(nodes->tree, point->objective, point->x);
    if (point->excess < nodes->least_excess) {
        nodes->least_excess = point->excess;
        tc_copy(nodes->least_violating, point->x, nodes->problem->stride);
    }
}

/* The objective, or its bound; infinite if infeasible, NaN if unknown. */
static double value_of(tc_tra_result result) {
    switch (result.status) {
    case TC_TRA_OPTIMAL:
        return result.point->objective;
    case TC_TRA_SETTLED:
        return result.estimate->bound;
    case TC_TRA_INFEASIBLE:
        return INFINITY;
    default:
        return NAN;
    }
}

static tc_tra_task task_for_setting(tc_nodes *nodes, const double *x) {
    const tc_problem *problem = nodes->problem;
    for (int j = 0; j < problem->size; j++) {
        double setting = j == problem->extra ? 0 : tc_clamp(x[j], problem->lower[j], problem->upper[j]);
        nodes->rounded[j] = problem->discrete[j] ? rint(setting) : setting;
        nodes->lower[j] = problem->discrete[j] ? nodes->rounded[j] : problem->lower[j];
        nodes->upper[j] = problem->discrete[j] ? nodes->rounded[j] : problem->upper[j];
    }
    return task_for(nodes, nodes->lower, nodes->upper, nodes->rounded);
}

double tc_nodes_try_setting(tc_nodes *nodes, const double *x) {
    tc_tra_result result = solve_exactly(nodes, task_for_setting(nodes, x));
    consider(nodes, result.point);
    return value_of(result);
}

/* The rounding heuristic. The model picks out the roundings that deserve an exact solve. */
static void try_rounding(tc_nodes *nodes, const double *x) {
    if (nodes->surrogate->anchor && nodes->trusts_model) {
        tc_tra_task task = task_for_setting(nodes, x);
        const tc_estimate *estimate = tc_tra_estimate(nodes->tra, &task);
        if (!estimate->solved || estimate->value >= nodes->tree->cutoff)
            return;
    }
    tc_nodes_try_setting(nodes, x);
}

/* Closes the node if its bound allows, or if it cannot be split. */
static void conclude(tc_nodes *nodes, tc_tree_node *node, double value) {
    if (node->bound >= nodes->tree->cutoff ||
        !tc_brancher_split(nodes->brancher, node, nodes->solution, value))
        tc_tree_close(nodes->tree, node->bound);
}

/* A failed solve proves nothing, so the node keeps its parent's bound and is split to try smaller boxes. */
static void conclude_failure(tc_nodes *nodes, tc_tree_node *node) {
    int width = nodes->tree->width;
    for (int j = 0; j < width; j++)
        nodes->solution[j] = (node->box[j] + node->box[width + j]) / 2;
    if (++nodes->failures > MOST_FAILURES)
        tc_tree_close(nodes->tree, node->bound);
    else
        conclude(nodes, node, NAN);
}

static double value_for_branching(const tc_estimate *estimate) {
    return estimate->solved ? estimate->value : INFINITY;
}

static void expand_exactly(tc_nodes *nodes, tc_tree_node *node) {
    tc_tra_result result = solve_exactly(nodes, task_for_node(nodes, node));
    consider(nodes, result.point);
    double bound = value_of(result);
    if (isnan(bound)) {
        conclude_failure(nodes, node);
        return;
    }
    bool is_estimate = result.status == TC_TRA_SETTLED;
    double value = is_estimate ? value_for_branching(result.estimate) : bound;
    tc_brancher_learn(nodes->brancher, node, value);
    node->bound = bound;
    tc_copy(nodes->solution, is_estimate ? result.estimate->x : result.point->x, nodes->tree->width);
    if (node->bound < nodes->tree->cutoff) {
        if (!tc_is_fractional(nodes->problem, nodes->solution))
            tc_nodes_try_setting(nodes, nodes->solution);
        else if (++nodes->exact_nodes % ROUNDING_INTERVAL == 0 || !nodes->trusts_model)
            try_rounding(nodes, nodes->solution);
    }
    conclude(nodes, node, value);
}

/* Asks the nearest anchors in turn, until one solves the node or ends it. */
static const tc_estimate *estimate_node(tc_nodes *nodes, const tc_tree_node *node) {
    tc_tra_task task = task_for_node(nodes, node);
    for (int rank = 1;; rank++) {
        const tc_estimate *estimate = tc_tra_estimate(nodes->tra, &task);
        if (estimate->bound >= task.cutoff || (estimate->solved && estimate->value < task.cutoff) ||
            rank == ANCHORS_ASKED || !tc_surrogate_recall(nodes->surrogate, nodes->solution, rank))
            return estimate;
    }
}

/* Returns whether the model alone has dealt with the node. If not, it leaves a start in nodes->solution. */
static bool expand_on_model(tc_nodes *nodes, tc_tree_node *node) {
    const tc_estimate *estimate = estimate_node(nodes, node);
    bool is_plausible =
        estimate->solved && estimate->error < STARTING_ACCURACY * tc_max(fabs(estimate->value), 10);
    if (is_plausible)
        tc_copy(nodes->solution, estimate->x, nodes->tree->width);
    if (estimate->bound < nodes->tree->cutoff && !(estimate->solved && is_ready_to_branch(nodes, estimate))) {
        /* A node that is barely feasible has huge multipliers, which would spoil the next anchor for all
         * others. */
        if (is_plausible && estimate->value < nodes->tree->cutoff)
            tc_surrogate_adopt(nodes->surrogate, estimate->solution);
        return false;
    }
    double value = value_for_branching(estimate);
    tc_brancher_learn(nodes->brancher, node, value);
    node->bound = tc_max(node->bound, estimate->bound);
    conclude(nodes, node, value);
    return true;
}

void tc_nodes_expand(void *context, tc_tree_node *node) {
    tc_nodes *nodes = context;
    tc_tree *tree = nodes->tree;
    for (int j = 0; j < tree->width; j++)
        nodes->solution[j] =
            tc_clamp(TC_ROW(node->box, 2, tree->width)[j], node->box[j], node->box[tree->width + j]);
    if (nodes->surrogate->anchor && nodes->trusts_model) {
        double started = tc_now();
        tc_surrogate_recall(nodes->surrogate, nodes->solution, 0);
        if (tc_screen_is_due(nodes->screen, nodes->screen_mode)) {
            double bound =
                tc_screen_bound(nodes->screen, tree, node->box, node->box + tree->width, nodes->solution);
            double screened = tc_now();
            tree->tally.effort[TC_EFFORT_SCREEN_SECONDS] += screened - started;
            started = screened;
            if (bound >= tree->cutoff) {
                tc_tree_close(tree, bound);
                return;
            }
        }
        bool done = expand_on_model(nodes, node);
        tree->tally.effort[TC_EFFORT_MODEL_SECONDS] += tc_now() - started;
        if (done)
            return;
    }
    expand_exactly(nodes, node);
}
