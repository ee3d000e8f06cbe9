/* One broken meter at a time is pushed towards its range. That settles the meter, and most of its neighbours
 * with it: a meter that holds at some point is mendable, and one is beyond mending if the whole range of
 * every control would not bring it near. Where pushing settles nothing, a search does. Pushing needs
 * the dense route's tangents. */
#include "search/mending.h"

#include "base/clock.h"
#include "search/searches.h"

enum { MOST_PUSHED_METERS = 100, PUSHES_PER_METER = 4, BISECTIONS = 60 };
enum { NODES_PER_SEARCH = 50, MOST_FRUITLESS_SEARCHES = 3 };

#define DEPTH 0.02 /* How far inside its limit a meter is pushed. */
#define SEARCH_GAP 1e-7
#define LEAST_SECONDS 1.0 /* The verdicts may take this, and as long again as the schedule took. */

typedef struct {
    tc_solver *solver;
    int count;
    const int *meters;
    tc_mending *verdicts;
} inquiry;

/* Learns what it can from the point that the expander evaluated last. Returns whether that is the
 * anchor now. */
static bool judge_from_point(const inquiry *work) {
    tc_expander *expander = work->solver->expander;
    const tc_limits *limits = &work->solver->conditions->limits;
    bool has_tangents = expander->surrogate && tc_surrogate_anchor(expander->surrogate, &expander->point);
    bool trusts_tangents = has_tangents && !expander->problem->network->has_kinks;
    for (int k = 0; k < work->count; k++) {
        int meter = work->meters[k];
        double reading = expander->point.rows[meter];
        double excess = tc_limit_excess(limits, meter, reading);
        double sign = reading < limits->lower[meter] ? 1 : -1;
        if (excess <= TC_LIMIT_TOLERANCE && expander->point.excess <= TC_FEASIBILITY_TOLERANCE)
            work->verdicts[k] = TC_MENDABLE;
        else if (work->verdicts[k] == TC_MENDING_UNKNOWN && trusts_tangents &&
                 excess > tc_surrogate_largest_gain(expander->surrogate, meter, sign) + TC_LIMIT_TOLERANCE)
            work->verdicts[k] = TC_BEYOND_MENDING;
    }
    return has_tangents;
}

/* Leaves only the held voltages limited, as the schedule has them: a unit holds its own whatever else
 * is set. */
static void lift_limits(tc_solver *solver, const double *readings) {
    const tc_network *network = solver->expander->problem->network;
    const tc_limits *limits = &solver->conditions->limits;
    for (int m = 0; m < network->meter_count; m++) {
        bool is_held = network->meters[m].kind == TC_METER_HELD_VOLTAGE;
        solver->widened.lower[m] = is_held ? tc_min(limits->lower[m], readings[m]) : -INFINITY;
        solver->widened.upper[m] = is_held ? tc_max(limits->upper[m], readings[m]) : INFINITY;
        solver->soft[m] = false;
    }
}

static void begin(tc_solver *solver) {
    solver->expander->trusts_model = true;
    tc_expander_begin(solver->expander, solver->conditions,
                      (tc_request){TC_GOAL_WORST_VIOLATION, solver->widened, solver->soft}, false);
}

/* Puts into solver->trial the anchor plus `strength` times the step that changes the meter most for its
 * reach. Returns the size of that change, by the tangent. */
static double aim(tc_solver *solver, int meter, double strength) {
    const tc_problem *problem = solver->expander->problem;
    const tc_anchor *anchor = solver->expander->surrogate->anchor;
    const double *slopes = TC_ROW(anchor->gradients.rows, meter, problem->stride);
    double change = 0;
    for (int d = 0; d < problem->decision_count; d++) {
        double step = anchor->effects[d] > 0 ? strength * slopes[d] / tc_square(anchor->effects[d]) : 0;
        double setting = tc_clamp(anchor->point.x[d] + step, problem->lower[d], problem->upper[d]);
        solver->trial[d] = problem->discrete[d] ? rint(setting) : setting;
        change += slopes[d] * (solver->trial[d] - anchor->point.x[d]);
    }
    return fabs(change);
}

/* Aims with the least strength that takes the meter inside its range, or with all that there is. */
static void aim_inside(tc_solver *solver, int meter) {
    const tc_limits *limits = &solver->conditions->limits;
    double reading = solver->expander->surrogate->anchor->point.rows[meter];
    double sign = reading < limits->lower[meter] ? 1 : -1;
    double wanted = tc_limit_excess(limits, meter, reading) +
                    tc_min(DEPTH, (limits->upper[meter] - limits->lower[meter]) / 2);
    double weak = 1e-12;
    double strong = 1e12;
    for (int round = 0; round < BISECTIONS; round++) {
        double middle = sqrt(weak * strong);
        if (aim(solver, meter, sign * middle) < wanted)
            weak = middle;
        else
            strong = middle;
    }
    aim(solver, meter, sign * strong);
}

static bool visit(const inquiry *work, const double *x) {
    return tc_expander_offer(work->solver->expander, x) && judge_from_point(work);
}

static void push(const inquiry *work, int k) {
    tc_solver *solver = work->solver;
    bool is_anchored = visit(work, tc_search_variables(solver, solver->result));
    for (int round = 0; round < PUSHES_PER_METER && is_anchored && work->verdicts[k] == TC_MENDING_UNKNOWN;
         round++) {
        aim_inside(solver, work->meters[k]);
        is_anchored = visit(work, solver->trial);
    }
}

/* A bound on the violation that is posed. */
static double least_violation(tc_solver *solver) {
    tc_tree *tree = solver->expander->tree;
    const tc_problem *problem = solver->expander->problem;
    if (problem->network->has_kinks && tc_is_enumerable(problem)) {
        tc_tree_reset(tree, SEARCH_GAP, solver->deadline, INFINITY);
        return tc_try_every_setting(solver) ? tree->cost : 0;
    }
    /* On the sparse route, the root and its rounding are all that is worth the time. */
    tc_tree_reset(tree, SEARCH_GAP, solver->deadline, solver->expander->surrogate ? NODES_PER_SEARCH : 1);
    tc_search_from(solver, tc_search_variables(solver, solver->result));
    return tc_min(tree->tally.bound, tree->cost);
}

/* Minimises the violation of meter k alone. */
static void search(const inquiry *work, int k) {
    tc_solver *solver = work->solver;
    tc_tree *tree = solver->expander->tree;
    int meter = work->meters[k];
    double lower = solver->widened.lower[meter];
    double upper = solver->widened.upper[meter];
    solver->widened.lower[meter] = solver->conditions->limits.lower[meter];
    solver->widened.upper[meter] = solver->conditions->limits.upper[meter];
    solver->soft[meter] = true;
    begin(solver);
    double least_excess = least_violation(solver) * TC_VIOLATION_UNIT;
    if (isfinite(tree->cost))
        visit(work, tree->best);
    if (work->verdicts[k] == TC_MENDING_UNKNOWN && isfinite(least_excess) &&
        least_excess > TC_LIMIT_TOLERANCE)
        work->verdicts[k] = TC_BEYOND_MENDING;
    solver->widened.lower[meter] = lower;
    solver->widened.upper[meter] = upper;
    solver->soft[meter] = false;
    begin(solver);
}

void tc_judge_mending(tc_solver *solver, int count, const int *meters, tc_mending *verdicts) {
    const inquiry work = {solver, count, meters, verdicts};
    tc_expander *expander = solver->expander;
    for (int k = 0; k < count; k++)
        verdicts[k] = TC_MENDING_UNKNOWN;
    solver->team = NULL;
    solver->deadline = solver->started + tc_min(2 * (tc_now() - solver->started) + LEAST_SECONDS,
                                                solver->options->time_limit_s);
    expander->log = NULL; /* These searches are about no schedule. */
    if (!tc_expander_offer(expander, tc_search_variables(solver, solver->result)))
        return;
    lift_limits(solver, expander->point.rows);
    begin(solver);
    visit(&work, solver->trial);
    for (int k = 0, pushed = 0;
         k < count && expander->surrogate && pushed < MOST_PUSHED_METERS && tc_now() < solver->deadline;
         k++) {
        if (verdicts[k] == TC_MENDING_UNKNOWN) {
            push(&work, k);
            pushed++;
        }
    }
    for (int k = 0, searched = 0, fruitless = 0;
         k < count && searched < MOST_PUSHED_METERS && fruitless < MOST_FRUITLESS_SEARCHES &&
         tc_now() < solver->deadline;
         k++) {
        if (verdicts[k] == TC_MENDING_UNKNOWN) {
            search(&work, k);
            searched++;
            fruitless += verdicts[k] == TC_MENDING_UNKNOWN;
        }
    }
}
