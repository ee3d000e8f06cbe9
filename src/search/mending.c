/* One broken meter at a time is pushed as far as the controls can take it. That settles the meter, and most
 * of its neighbours with it: a meter that holds at that point is mendable, and one is beyond mending if the
 * whole range of every control would not bring it near. */
#include "search/mending.h"

#include "base/clock.h"
#include "search/searches.h"

enum { MOST_PUSHES = 100, NODES_PER_PUSH = 50 };

#define PUSH 0.1 /* How far past its limit a meter is asked to go. */
#define PUSH_GAP 1e-7

typedef struct {
    tc_solver *solver;
    int count;
    const int *meters;
    tc_mending *verdicts;
} inquiry;

/* Learns what it can from the point that the expander evaluated last. */
static void judge_from_point(const inquiry *work) {
    tc_expander *expander = work->solver->expander;
    const tc_limits *limits = &work->solver->conditions->limits;
    bool has_tangents = tc_surrogate_anchor(expander->surrogate, &expander->point);
    for (int k = 0; k < work->count; k++) {
        int meter = work->meters[k];
        double reading = expander->point.rows[meter];
        double excess = tc_limit_excess(limits, meter, reading);
        double sign = reading < limits->lower[meter] ? 1 : -1;
        if (excess <= TC_LIMIT_TOLERANCE && expander->point.excess <= TC_FEASIBILITY_TOLERANCE)
            work->verdicts[k] = TC_MENDABLE;
        else if (work->verdicts[k] == TC_MENDING_UNKNOWN && has_tangents &&
                 excess > tc_surrogate_largest_gain(expander->surrogate, meter, sign) + TC_LIMIT_TOLERANCE)
            work->verdicts[k] = TC_BEYOND_MENDING;
    }
}

/* Leaves only the held voltages limited, as the schedule has them: a unit holds its own whatever else is set.
 */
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

/* Meter k is the soft one, with its limit moved inwards by `depth`. */
static void search(const inquiry *work, int k, double nodes, double depth) {
    tc_expander *expander = work->solver->expander;
    tc_tree *tree = expander->tree;
    tc_tree_reset(tree, PUSH_GAP, work->solver->deadline, nodes);
    tc_search_from(work->solver, work->solver->trial);
    double least_excess = tc_min(tree->tally.bound, tree->cost) * TC_VIOLATION_UNIT - depth;
    if (tc_expander_offer(expander, isfinite(tree->cost) ? tree->best : expander->solution))
        judge_from_point(work);
    if (work->verdicts[k] == TC_MENDING_UNKNOWN && isfinite(least_excess) &&
        least_excess > TC_LIMIT_TOLERANCE)
        work->verdicts[k] = TC_BEYOND_MENDING;
}

/* A held voltage has no range to push into, so it is asked for as it is. */
static void push(const inquiry *work, int k) {
    tc_solver *solver = work->solver;
    const tc_limits *limits = &solver->conditions->limits;
    int meter = work->meters[k];
    if (!tc_expander_offer(solver->expander, tc_search_variables(solver, solver->result)))
        return;
    bool is_low = solver->expander->point.rows[meter] < limits->lower[meter];
    double depth = tc_min(PUSH, (limits->upper[meter] - limits->lower[meter]) / 2);
    double lower = solver->widened.lower[meter];
    double upper = solver->widened.upper[meter];
    solver->widened.lower[meter] = limits->lower[meter] + (is_low ? depth : 0);
    solver->widened.upper[meter] = limits->upper[meter] - (is_low ? 0 : depth);
    solver->soft[meter] = true;
    begin(solver);
    /* The relaxation, rounded, nearly always tells. */
    for (int round = 0; round < 2 && work->verdicts[k] == TC_MENDING_UNKNOWN; round++)
        search(work, k, round == 0 ? 1 : NODES_PER_PUSH, depth);
    solver->widened.lower[meter] = lower;
    solver->widened.upper[meter] = upper;
    solver->soft[meter] = false;
}

void tc_judge_mending(tc_solver *solver, int count, const int *meters, tc_mending *verdicts) {
    const inquiry work = {solver, count, meters, verdicts};
    tc_expander *expander = solver->expander;
    for (int k = 0; k < count; k++)
        verdicts[k] = TC_MENDING_UNKNOWN;
    solver->team = NULL;
    solver->deadline = solver->time_limit;
    expander->log = NULL; /* These searches are about no schedule. */
    if (!tc_expander_offer(expander, tc_search_variables(solver, solver->result)))
        return;
    lift_limits(solver, expander->point.rows);
    begin(solver);
    if (tc_expander_offer(expander, solver->trial))
        judge_from_point(&work);
    for (int k = 0, pushes = 0; k < count && pushes < MOST_PUSHES && tc_now() < solver->deadline; k++) {
        if (verdicts[k] == TC_MENDING_UNKNOWN) {
            push(&work, k);
            pushes++;
        }
    }
}
