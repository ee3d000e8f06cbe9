/* The sparse route: the interior-point method, Ipopt behind it, and a model in the taps and steps alone. */
#include "nlp/route.h"

#include "base/clock.h"
#include "sparse/condensed.h"
#include "sparse/interior.h"

#define SNAPPING_DISTANCE 1e-5 /* In steps. */

/* After a failure, Ipopt has this long, and so many times what the failure took. */
#define LEAST_IPOPT_SECONDS 2.0
#define IPOPT_PATIENCE 5.0

typedef struct {
    tc_problem *problem;
    tc_system *system;
    tc_newton newton;
    tc_condensed *model;
    tc_point point;
    tc_estimate estimate;
    double *kept; /* The multipliers of the last solution. */
    bool is_warm;
    const tc_nlp_task *task;
} sparse;

static void *create(tc_arena *arena, tc_problem *problem) {
    sparse *route = TC_NEW(arena, sparse, 1);
    route->problem = problem;
    route->system = tc_system_create(arena, problem);
    tc_newton_init(&route->newton, arena, route->system);
    route->model = tc_condensed_create(arena, route->system);
    tc_point_init(&route->point, arena, problem);
    route->estimate.x = TC_NEW(arena, double, problem->stride);
    route->kept = TC_NEW(arena, double, tc_kept_count(problem));
    return route;
}

static void reset(void *state, bool warm) {
    sparse *route = state;
    route->is_warm &= warm;
    tc_condensed_reset(route->model);
}

/* An interior point stops just short of the ends of the ranges. */
static void snap(const tc_system *system, double distance, double *x) {
    for (int j = 0; j < system->problem->decision_count; j++) {
        x[j] = tc_clamp(system->x[j], system->lower[j], system->upper[j]);
        double end = system->slopes[j] > 0 ? system->lower[j] : system->upper[j];
        x[j] = fabs(x[j] - end) < distance ? end : x[j];
    }
}

/* Makes the iterate a point within the devices' limits. Returns whether it holds. */
static bool finish(sparse *route, double value, bool may_snap) {
    tc_point *point = &route->point;
    snap(route->system, may_snap ? SNAPPING_DISTANCE : 0, point->x);
    bool holds = tc_problem_evaluate(route->problem, point) && point->excess <= TC_FEASIBILITY_TOLERANCE;
    if (may_snap && !(holds && point->objective <= value + route->task->accuracy * tc_cost_scale(value)))
        return finish(route, value, false);
    return holds;
}

static tc_interior_end solve_from(sparse *route, const double *start, bool has_objective,
                                  const double *kept) {
    tc_system_pose(route->system, route->task->lower, route->task->upper, has_objective);
    if (!tc_find_start(route->system, start, route->task->deadline))
        return TC_INTERIOR_FAILED;
    return tc_interior_solve(&route->newton, route->task, kept);
}

static tc_nlp_result conclude(sparse *route, tc_interior_end end) {
    const tc_nlp_task *task = route->task;
    tc_system *system = route->system;
    if (end >= TC_INTERIOR_INFEASIBLE)
        return (tc_nlp_result){end == TC_INTERIOR_FAILED ? TC_NLP_FAILED : TC_NLP_INFEASIBLE};
    double value = tc_system_value(system);
    double bound = tc_max(tc_system_bound(system, true), route->problem->least_objective);
    tc_shortfall shortfall = {0, TC_NONE};
    bool is_telling = bound - value < TC_TRUSTED_RISE * tc_cost_scale(value);
    if (task->trusts_model && is_telling && tc_condensed_anchor(route->model, task->lower, task->upper))
        shortfall = tc_condensed_concavity(route->model, task->lower, task->upper, bound);
    if (end == TC_INTERIOR_CUT_OFF) {
        snap(system, 0, route->estimate.x);
        route->estimate = (tc_estimate){NULL,  bound - shortfall.amount, true,
                                        bound, .shortfall = shortfall,   .x = route->estimate.x};
        return (tc_nlp_result){TC_NLP_SETTLED, NULL, &route->estimate, shortfall};
    }
    tc_keep_multipliers(system, route->kept);
    route->is_warm = true;
    if (!finish(route, value, true))
        return (tc_nlp_result){TC_NLP_FAILED};
    shortfall.amount += tc_max(route->point.objective - bound, 0);
    return (tc_nlp_result){TC_NLP_OPTIMAL, &route->point, NULL, shortfall};
}

/* A solve that fails is followed by one for the limits alone, and by another from where they hold. */
static tc_interior_end solve_by_own_method(sparse *route) {
    const double *kept = tc_condensed_multipliers(route->model);
    tc_interior_end end =
        solve_from(route, route->task->start, true, kept || !route->is_warm ? kept : route->kept);
    if (end != TC_INTERIOR_FAILED || tc_now() > route->task->deadline)
        return end;
    end = solve_from(route, route->system->x, false, NULL);
    return end == TC_INTERIOR_CONVERGED ? solve_from(route, route->system->x, true, NULL) : end;
}

static tc_interior_end solve_by_ipopt(sparse *route, double seconds, bool is_asked_for) {
    const tc_nlp_task *task = route->task;
    TC_LOG(task->log, "Ipopt solves the whole problem");
    tc_system_pose(route->system, task->lower, task->upper, true);
    if (!tc_find_start(route->system, task->start, task->deadline))
        return TC_INTERIOR_FAILED;
    return tc_whole_ipopt_solve(route->system, tc_now() + seconds, is_asked_for);
}

static tc_nlp_result solve(void *state, const tc_qp_backend *backend, const tc_nlp_task *task) {
    sparse *route = state;
    route->task = task;
    double started = tc_now();
    tc_nlp_result result = {TC_NLP_FAILED};
    for (int turn = 0; turn < 2 && result.status == TC_NLP_FAILED && tc_now() <= task->deadline; turn++) {
        bool is_ipopts = (backend == &tc_qp_ipopt) == (turn == 0);
        double seconds = (task->deadline - tc_now()) / 2; /* The nodes that follow need time too. */
        if (turn > 0)
            seconds = tc_min(LEAST_IPOPT_SECONDS + IPOPT_PATIENCE * (tc_now() - started), seconds);
        result = conclude(route,
                          is_ipopts ? solve_by_ipopt(route, seconds, turn == 0) : solve_by_own_method(route));
    }
    return result;
}

static bool has_model(const void *state) {
    return tc_condensed_multipliers(((const sparse *)state)->model) != NULL;
}

static bool recall(void *state, const double *x, int rank) {
    return tc_condensed_recall(((sparse *)state)->model, x, rank);
}

static const tc_estimate *estimate(void *state, const double *lower, const double *upper, const double *start,
                                   double cutoff) {
    (void)cutoff; /* Its boxes are never infeasible, so no solve is worth stopping early. */
    return tc_condensed_estimate(((sparse *)state)->model, lower, upper, start);
}

const tc_route tc_sparse_route = {"interior point", true, create, reset, solve, has_model, recall, estimate};
