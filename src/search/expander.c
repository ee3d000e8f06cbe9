#include "search/expander.h"

#include "base/clock.h"
#include "nlp/groups.h"
#include "nlp/tra.h"

/* After this many failed solves in one tree, a failed node is given up with its bound instead
 * of being split. A violation fails where the voltage collapses, which is far from its minimum. */
enum { MOST_FAILURES = 50, MOST_FAILURES_OF_VIOLATION = 4 };

enum { ROUNDING_INTERVAL = 20, ANCHORS_ASKED = 2, RELAXATIONS_ASKED = 6, SETTINGS_PER_NODE = 2 };

/* A model whose error is below this share of its scale is good enough to branch on. */
#define BRANCHING_ACCURACY 1e-4
#define SCOUTING_ACCURACY 1e-2

/* A model that is worse than this may point to a far corner, where the problem is not convex. TRA then starts
 * from the parent's solution instead. */
#define STARTING_ACCURACY 1e-2

tc_expander *tc_expander_create(tc_arena *arena, const tc_network *network, const tc_route *route) {
    tc_expander *expander = TC_NEW(arena, tc_expander, 1);
    expander->problem = tc_problem_create(arena, network, NULL);
    int stride = expander->problem->stride;
    expander->route = route ? route : tc_choose_route(arena, network);
    expander->state = expander->route->create(arena, expander->problem);
    if (expander->route == &tc_dense_route) {
        expander->surrogate = tc_tra_surrogate(expander->state);
        expander->screen = tc_screen_create(arena, expander->surrogate);
    }
    int width = network->decision_count + 1;
    expander->tree = tc_tree_create(arena, width, 3 * width);
    expander->brancher =
        tc_brancher_create(arena, expander->problem, expander->route, expander->state, expander->tree);
    expander->lower = TC_NEW(arena, double, stride);
    expander->upper = TC_NEW(arena, double, stride);
    expander->solution = TC_NEW(arena, double, stride);
    expander->rounded = TC_NEW(arena, double, stride);
    expander->polished = TC_NEW(arena, double, stride);
    tc_point_init(&expander->point, arena, expander->problem);
    expander->root = tc_alloc(arena, 1, expander->tree->node_bytes);
    return expander;
}

void tc_expander_forget(tc_expander *expander) {
    tc_groups_clear(expander->problem);
    tc_flow_forget(expander->problem->flow);
    tc_brancher_forget(expander->brancher);
    expander->route->reset(expander->state, false);
    if (expander->screen)
        tc_screen_forget(expander->screen);
}

void tc_expander_begin(tc_expander *expander, const tc_conditions *conditions, tc_request request,
                       bool warm) {
    tc_problem_pose(expander->problem, conditions, request);
    if (warm)
        expander->route->reset(expander->state, true);
    else
        tc_expander_forget(expander);
    expander->failures = 0;
    expander->tree->order = expander->route->prefers_settings ? TC_DIVES_ONCE : TC_DIVES;
    expander->exact_nodes = 0;
}

void tc_expander_add_root(tc_expander *expander, const double *start) {
    tc_tree_node *root = expander->root;
    int width = expander->tree->width;
    *root = (tc_tree_node){.bound = expander->problem->least_objective, .direction = -1};
    tc_copy(root->box, expander->problem->lower, width);
    tc_copy(root->box + width, expander->problem->upper, width);
    tc_copy(TC_ROW(root->box, 2, width), start, width - 1);
    tc_tree_add(expander->tree, root);
}

/* Whether only the model's concavity keeps a node open. An exact solve would not change that. */
static bool hangs_on_concavity(const tc_expander *expander, double bound, tc_shortfall shortfall) {
    return shortfall.amount > 0 && shortfall.culprit != TC_NONE &&
           bound + shortfall.amount >= expander->tree->cutoff;
}

/* Branching is valid on any model; this asks whether an exact solve could not end the node instead. */
static bool is_ready_to_branch(void *context, const tc_estimate *estimate) {
    const tc_expander *expander = context;
    if (expander->scouts && estimate->value >= expander->tree->cutoff)
        return true;
    if (!expander->scouts && hangs_on_concavity(expander, estimate->bound, estimate->shortfall))
        return true;
    return estimate->value < expander->tree->cutoff &&
           estimate->relative_error < (expander->scouts ? SCOUTING_ACCURACY : BRANCHING_ACCURACY) &&
           tc_is_fractional(expander->problem, estimate->x);
}

static tc_nlp_task task_for(tc_expander *expander, const double *lower, const double *upper,
                            const double *start) {
    const tc_tree *tree = expander->tree;
    return (tc_nlp_task){.lower = lower,
                         .upper = upper,
                         .start = start,
                         .cutoff = tree->cutoff,
                         .accuracy = tc_clamp(tree->gap / 20, 1e-10, expander->surrogate ? 5e-8 : 1e-5),
                         .deadline = tree->deadline,
                         .trusts_model = expander->trusts_model,
                         .log = expander->log,
                         .settled = is_ready_to_branch,
                         .context = expander};
}

static tc_nlp_task task_for_node(tc_expander *expander, const tc_tree_node *node) {
    return task_for(expander, node->box, node->box + expander->tree->width, expander->solution);
}

static tc_nlp_result solve_exactly(tc_expander *expander, tc_nlp_task task) {
    double started = tc_now();
    tc_nlp_result result = expander->route->solve(expander->state, expander->subproblem, &task);

    expander->tree->tally.effort[TC_EFFORT_TRA_SOLVES]++;
    expander->tree->tally.effort[TC_EFFORT_TRA_SECONDS] += tc_now() - started;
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
static void consider(tc_expander *expander, const tc_point *point) {
    if (!point || !is_exactly_whole(expander->problem, point->x))
        return;
    if (point->excess <= TC_FEASIBILITY_TOLERANCE &&
        tc_tree_offer(expander->tree, point->objective, point->x))
        TC_LOG(expander->log, "incumbent: %.10g", point->objective);
}

/* The objective, or its bound; infinite if infeasible, NaN if unknown. */
static double value_of(tc_nlp_result result) {
    switch (result.status) {
    case TC_NLP_OPTIMAL:
        return result.point->objective - result.shortfall.amount;
    case TC_NLP_SETTLED:
        return result.estimate->bound;
    case TC_NLP_INFEASIBLE:
        return INFINITY;
    default:
        return NAN;
    }
}

static tc_nlp_task task_for_setting(tc_expander *expander, const double *x) {
    const tc_problem *problem = expander->problem;
    for (int j = 0; j < problem->size; j++) {
        double setting =
            j == problem->decision_count ? 0 : tc_clamp(x[j], problem->lower[j], problem->upper[j]);
        expander->rounded[j] = problem->discrete[j] ? rint(setting) : setting;
        expander->lower[j] = problem->discrete[j] ? expander->rounded[j] : problem->lower[j];
        expander->upper[j] = problem->discrete[j] ? expander->rounded[j] : problem->upper[j];
    }
    return task_for(expander, expander->lower, expander->upper, expander->rounded);
}

double tc_expander_try_setting(tc_expander *expander, const double *x) {
    tc_nlp_result result = solve_exactly(expander, task_for_setting(expander, x));
    consider(expander, result.point);
    return value_of(result);
}

bool tc_expander_offer(tc_expander *expander, const double *x) {
    tc_copy(expander->point.x, task_for_setting(expander, x).start, expander->problem->decision_count);
    if (!tc_problem_evaluate(expander->problem, &expander->point))
        return false;
    consider(expander, &expander->point);
    return true;
}

const tc_point *tc_expander_relax(tc_expander *expander, const double *x, bool holds_whole) {
    const tc_problem *problem = expander->problem;
    tc_nlp_task task =
        holds_whole ? task_for_setting(expander, x) : task_for(expander, problem->lower, problem->upper, x);
    task.cutoff = INFINITY;
    task.settled = NULL;
    tc_nlp_result result = solve_exactly(expander, task);
    return result.status == TC_NLP_OPTIMAL ? result.point : NULL;
}

static bool has_trusted_model(const tc_expander *expander) {
    return expander->trusts_model && expander->route->has_model(expander->state);
}

void tc_expander_try_rounding(tc_expander *expander, const double *x) {
    if (has_trusted_model(expander)) {
        tc_nlp_task task = task_for_setting(expander, x);
        const tc_estimate *estimate =
            expander->route->estimate(expander->state, task.lower, task.upper, task.start, task.cutoff);
        if (!estimate->solved || estimate->value >= expander->tree->cutoff)
            return;
    }
    tc_expander_try_setting(expander, x);
}

/* Closes the node if its bound allows, or if it cannot be split. */
static void conclude(tc_expander *expander, tc_tree_node *node, double value, tc_shortfall shortfall) {
    bool is_open =
        node->bound < expander->tree->cutoff && !(expander->scouts && value >= expander->tree->cutoff);
    if (is_open && has_trusted_model(expander) && tc_settle_local_taps(expander, node, value))
        return;
    if (is_open && !expander->scouts && hangs_on_concavity(expander, node->bound, shortfall))
        tc_brancher_halve(expander->brancher, node, expander->solution, shortfall.culprit);
    else if (!is_open || !tc_brancher_split(expander->brancher, node, expander->solution, value))
        tc_tree_close(expander->tree, node->bound);
}

/* A failed solve proves nothing, so the node keeps its parent's bound and is split to try smaller boxes. */
static void conclude_failure(tc_expander *expander, tc_tree_node *node) {
    int width = expander->tree->width;
    for (int j = 0; j < width; j++)
        expander->solution[j] = (node->box[j] + node->box[width + j]) / 2;
    bool is_cost = expander->problem->request.goal == TC_GOAL_COST;
    if (++expander->failures >
        (is_cost || isinf(expander->tree->cost) ? MOST_FAILURES : MOST_FAILURES_OF_VIOLATION))
        tc_tree_close(expander->tree, node->bound);
    else
        conclude(expander, node, NAN, (tc_shortfall){0, TC_NONE});
}

static double value_for_branching(const tc_estimate *estimate) {
    return estimate->solved ? estimate->value : INFINITY;
}

/* With few nodes allowed, a dive may never reach a schedule, so the root offers one. */
static bool is_due_for_rounding(tc_expander *expander, const tc_tree_node *node) {
    return ++expander->exact_nodes % ROUNDING_INTERVAL == 0 || !expander->trusts_model ||
           (node->depth == 0 && isfinite(expander->tree->node_limit));
}

static void expand_exactly(tc_expander *expander, tc_tree_node *node) {
    tc_nlp_result result = solve_exactly(expander, task_for_node(expander, node));
    consider(expander, result.point);
    double bound = value_of(result);
    if (isnan(bound)) {
        conclude_failure(expander, node);
        return;
    }
    bool is_estimate = result.status == TC_NLP_SETTLED;
    double value = is_estimate ? value_for_branching(result.estimate) : bound + result.shortfall.amount;
    tc_brancher_learn(expander->brancher, node, value);
    bool keeps_parents =
        is_estimate && value > node->bound; /* A nearer model may also disprove that bound. */
    node->bound = tc_max(bound, keeps_parents ? node->bound : expander->problem->least_objective);
    if (is_estimate || result.point)
        tc_copy(expander->solution, is_estimate ? result.estimate->x : result.point->x,
                expander->tree->width);
    if (node->bound < expander->tree->cutoff) {
        if (!tc_is_fractional(expander->problem, expander->solution))
            tc_expander_try_setting(expander, expander->solution);
        else if (tc_expander_can_polish(expander))
            tc_expander_polish(expander, expander->solution);
        else if (is_due_for_rounding(expander, node))
            tc_expander_try_rounding(expander, expander->solution);
    }
    conclude(expander, node, value, result.shortfall);
}

/* Of several relaxations, the highest is the best. */
static const tc_estimate *highest_estimate(tc_expander *expander, tc_nlp_task task) {
    const tc_route *route = expander->route;
    const tc_estimate *estimate = NULL;
    double highest = -INFINITY;
    int best = 0;
    int rank = 0;
    for (; rank < RELAXATIONS_ASKED && route->recall(expander->state, task.start, rank); rank++) {
        estimate = route->estimate(expander->state, task.lower, task.upper, task.start, task.cutoff);
        if (estimate->bound >= task.cutoff)
            return estimate;
        if (estimate->solved && estimate->value - estimate->error > highest) {
            highest = estimate->value - estimate->error;
            best = rank;
        }
    }
    if (best == rank - 1)
        return estimate;
    route->recall(expander->state, task.start, best);
    return route->estimate(expander->state, task.lower, task.upper, task.start, task.cutoff);
}

/* Asks the nearest anchors in turn, until one solves the node or ends it. */
static const tc_estimate *estimate_node(tc_expander *expander, const tc_tree_node *node) {
    tc_nlp_task task = task_for_node(expander, node);
    if (expander->route->prefers_settings)
        return highest_estimate(expander, task);
    for (int rank = 1;; rank++) {
        const tc_estimate *estimate =
            expander->route->estimate(expander->state, task.lower, task.upper, task.start, task.cutoff);
        if (estimate->bound >= task.cutoff || (estimate->solved && estimate->value < task.cutoff) ||
            expander->scouts || rank == ANCHORS_ASKED ||
            !expander->route->recall(expander->state, expander->solution, rank))
            return estimate;
    }
}

/* Where the model's minimum is a setting that may be the best so far, solving that gives a model that is
 * exact there. Its own minimum lies elsewhere, or else ends the node. */
static const tc_estimate *try_settings_of_model(tc_expander *expander, const tc_tree_node *node,
                                                const tc_estimate *estimate) {
    for (int tried = 0; tried < SETTINGS_PER_NODE; tried++) {
        if (!estimate->solved || estimate->value >= expander->tree->cutoff ||
            tc_is_fractional(expander->problem, estimate->x))
            break;
        tc_copy(expander->solution, estimate->x, expander->tree->width);
        double value = tc_expander_try_setting(expander, expander->solution);
        estimate = estimate_node(expander, node);
        if (!isfinite(value))
            break;
    }
    return estimate;
}

/* Returns whether the model alone has dealt with the node. If not, it leaves a start
 * in expander->solution. */
static bool expand_on_model(tc_expander *expander, tc_tree_node *node) {
    const tc_estimate *estimate = estimate_node(expander, node);
    if (expander->route->prefers_settings)
        estimate = try_settings_of_model(expander, node, estimate);
    bool is_plausible = estimate->solved && estimate->relative_error < STARTING_ACCURACY;
    if (is_plausible)
        tc_copy(expander->solution, estimate->x, expander->tree->width);
    if (estimate->bound < expander->tree->cutoff && (estimate->solved || !expander->scouts) &&
        !(estimate->solved && is_ready_to_branch(expander, estimate))) {
        /* A node that is barely feasible has huge multipliers, which would spoil the next anchor for all
         * others. */
        if (expander->surrogate && is_plausible && estimate->value < expander->tree->cutoff)
            tc_surrogate_adopt(expander->surrogate, estimate->solution);
        return false;
    }
    double value = value_for_branching(estimate);
    tc_brancher_learn(expander->brancher, node, value);
    node->bound = tc_max(node->bound, estimate->bound);
    conclude(expander, node, value, estimate->shortfall);
    return true;
}

static bool ends_on_screen(tc_expander *expander, tc_tree_node *node) {
    tc_tree *tree = expander->tree;
    if (!expander->screen || !tc_screen_is_due(expander->screen, expander->screen_mode))
        return false;
    double started = tc_now();
    double bound =
        tc_screen_bound(expander->screen, tree, node->box, node->box + tree->width, expander->solution);
    tree->tally.effort[TC_EFFORT_SCREEN_SECONDS] += tc_now() - started;
    if (bound < tree->cutoff)
        return false;
    node->bound = bound;
    tc_tree_close(tree, bound);
    return true;
}

/* Returns the name of the stage that dealt with the node. */
static const char *expand_in_stages(tc_expander *expander, tc_tree_node *node) {
    double *effort = expander->tree->tally.effort;
    if (has_trusted_model(expander)) {
        double started = tc_now() - effort[TC_EFFORT_SCREEN_SECONDS] - effort[TC_EFFORT_TRA_SECONDS];
        expander->route->recall(expander->state, expander->solution, 0);
        if (ends_on_screen(expander, node))
            return "LP screen";
        bool done = expand_on_model(expander, node);
        effort[TC_EFFORT_MODEL_SECONDS] +=
            tc_now() - effort[TC_EFFORT_SCREEN_SECONDS] - effort[TC_EFFORT_TRA_SECONDS] - started;
        if (done)
            return "model";
    }
    expand_exactly(expander, node);
    return expander->route->method;
}

void tc_expand(void *context, tc_tree_node *node) {
    tc_expander *expander = context;
    const tc_tree *tree = expander->tree;
    for (int j = 0; j < tree->width; j++)
        expander->solution[j] =
            tc_clamp(TC_ROW(node->box, 2, tree->width)[j], node->box[j], node->box[tree->width + j]);
    int open_before = tc_tree_open_count(tree);
    const char *stage = expand_in_stages(expander, node);
    TC_LOG(expander->log, "node %.0f: depth %d, bound %.10g by the %s, %d children; best %.10g, %d open",
           tree->tally.effort[TC_EFFORT_NODES], node->depth, node->bound, stage,
           tc_tree_open_count(tree) - open_before, tree->cost, tc_tree_open_count(tree));
}
