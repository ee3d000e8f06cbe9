/* Each iteration anchors the quadratic model at the iterate, then takes
 *   - a vertical step, which lowers the linearised violation inside a shrunken region, and
 *   - a horizontal step, which lowers the model without giving that up,
 * and judges their sum by an exact power flow and the merit function objective + penalty * violation.
 * The region is a box. Where the linearised limits can all be met, the vertical step's result is known to be
 * 0, and one QP does for both. */
#include "nlp/tra.h"

#include "base/clock.h"
#include "nlp/vertical.h"

enum { MOST_ITERATIONS = 60, BACKENDS = 2, CEILINGS = 4, MOST_COMPROMISES = 2 };

#define FIRST_ROOM 1e-3 /* of the anchor's scale */
#define ROOM_GROWTH 6
#define OMITTED_SHARE 0.05 /* of a step's descent: by this much the groups may understate the penalty */
#define FIRST_RADIUS 64.0
#define LEAST_RADIUS 1e-9
#define VERTICAL_SHARE 0.8
#define ACCEPTABLE_RATIO 0.1
#define GOOD_RATIO 0.7

static const tc_qp_backend *const backends[BACKENDS] = {&tc_qp_dense, &tc_qp_ipopt};

typedef struct {
    tc_surrogate *surrogate;
    tc_problem *problem;
    void *horizontal_states[BACKENDS], *vertical_states[BACKENDS];
    tc_vertical vertical;
    tc_qp_solution solution;
    tc_estimate estimate;
    tc_point point, trial;
    double *step, *change;

    /* Of the solve in progress. */
    const tc_nlp_task *task;
    int backend;
    double radius, penalty, tolerance;
    double violation;         /* At the iterate. */
    double planned_violation; /* After the step, by the model. */
    bool restoring;           /* The step is the vertical one alone. */
    bool is_fresh;            /* The power flow still stands at the iterate. */
    int compromises;          /* Steps that have left the linearised limits unmet. */
} tc_tra;

static void *create(tc_arena *arena, tc_problem *problem) {
    tc_surrogate *surrogate = tc_surrogate_create(arena, problem);
    tc_tra *tra = TC_NEW(arena, tc_tra, 1);
    int stride = surrogate->problem->stride;
    tc_vertical_init(&tra->vertical, arena, surrogate);
    tra->surrogate = surrogate;
    tra->problem = surrogate->problem;
    for (int b = 0; b < BACKENDS; b++) {
        tra->horizontal_states[b] = backends[b]->create(arena, stride, surrogate->capacity);
        tra->vertical_states[b] = backends[b]->create(arena, tra->vertical.qp.stride, surrogate->capacity);
    }
    tc_qp_solution_init(&tra->solution, arena, stride, surrogate->capacity);

    tc_point_init(&tra->point, arena, tra->problem);
    tc_point_init(&tra->trial, arena, tra->problem);
    tra->estimate.x = TC_NEW(arena, double, stride);
    tra->step = TC_NEW(arena, double, stride);
    tra->change = TC_NEW(arena, double, stride);
    return tra;
}

tc_surrogate *tc_tra_surrogate(void *state) {
    return ((tc_tra *)state)->surrogate;
}

static bool has_model(const void *state) {
    return ((const tc_tra *)state)->surrogate->anchor != NULL;
}

static bool recall(void *state, const double *x, int rank) {
    return tc_surrogate_recall(tc_tra_surrogate(state), x, rank);
}

void tc_tra_forget(void *state) {
    tc_tra *tra = state;
    for (int b = 0; b < BACKENDS; b++) {
        backends[b]->forget(tra->horizontal_states[b]);
        backends[b]->forget(tra->vertical_states[b]);
    }
    tc_vertical_forget(&tra->vertical);
}

static void reset(void *state, bool warm) {
    tc_surrogate_reset(tc_tra_surrogate(state), warm);
    if (!warm)
        tc_tra_forget(state);
}

static bool solve_qp(tc_tra *tra, int backend) {
    backends[backend]->solve(tra->horizontal_states[backend], &tra->surrogate->qp, &tra->solution);
    return tra->solution.status == TC_QP_SOLVED;
}

/* A box that is barely infeasible is expensive long before that shows, and the proof of infeasibility lies
 * far away, where the model is poor. So the QP stops at ceilings, each leaving more room above the cutoff for
 * the model's error. A violation's model is too flat for that: where it stops says little of its minimum. */
static const tc_estimate *estimate_box(void *state, const double *lower, const double *upper,
                                       const double *start, double cutoff) {
    tc_tra *tra = state;
    tc_surrogate *surrogate = tra->surrogate;
    tc_surrogate_set_box(surrogate, lower, upper, start);
    double room = FIRST_ROOM * surrogate->anchor->scale;
    double best = -INFINITY;
    for (int ceilings = tra->problem->request.goal == TC_GOAL_COST ? CEILINGS : 0;; ceilings--) {
        surrogate->qp.ceiling = ceilings > 0 ? cutoff + room - surrogate->anchor->point.objective : INFINITY;
        solve_qp(tra, 0);
        tc_surrogate_judge(surrogate, &tra->solution, cutoff, &tra->estimate);
        if (tra->solution.status != TC_QP_ABOVE_CEILING || tra->estimate.bound >= cutoff)
            break;
        if (tra->estimate.value - tra->estimate.error < best) /* The error grows faster than the value. */
            ceilings = 1;
        best = tra->estimate.value - tra->estimate.error;
        room *= ROOM_GROWTH;
    }
    surrogate->qp.ceiling = INFINITY;
    return &tra->estimate;
}

/* Evaluates a point, starting the power flow from the model's prediction. */
static bool evaluate(tc_tra *tra, tc_point *point) {
    const tc_anchor *newest = tra->surrogate->newest;
    if (newest) {
        tc_decisions_clip(tra->problem->decisions, point->x, tra->problem->settings);
        tc_copy(tra->change, point->x, tra->problem->stride);
        tc_axpy(tra->change, -1, newest->point.x, tra->problem->stride);
        tc_sensitivity_predict(tra->problem->sensitivity, tra->change);
    }
    if (!tc_problem_evaluate(tra->problem, point))
        return false;
    if (newest)
        tc_surrogate_calibrate(tra->surrogate, point);
    return true;
}

static bool is_single_point(const tc_tra *tra) {
    for (int j = 0; j < tra->problem->decision_count; j++)
        if (tra->task->lower[j] < tra->task->upper[j])
            return false;
    return true;
}

static bool find_start(tc_tra *tra) {
    const tc_nlp_task *task = tra->task;
    const tc_problem *problem = tra->problem;
    for (int j = 0; j < problem->decision_count; j++)
        tra->point.x[j] = tc_clamp(task->start[j], task->lower[j], task->upper[j]);
    for (int spare = TC_FIRST_SUPPORTED_START; !evaluate(tra, &tra->point); spare++) {
        if (spare == TC_SPARE_STARTS || is_single_point(tra) || tc_now() > task->deadline)
            return false;
        tc_spare_start(problem, task->lower, task->upper, spare, tra->point.x);
    }
    return true;
}

static double length_of(const tc_tra *tra, const double *step) {
    double length = 0;
    for (int j = 0; j < tra->problem->decision_count; j++)
        length = tc_max(length, fabs(step[j]));
    return length;
}

/* Returns whether the region is smaller than the task's box. */
static bool set_region(tc_tra *tra) {
    tc_qp *qp = &tra->surrogate->qp;
    tc_surrogate_set_box(tra->surrogate, tra->task->lower, tra->task->upper, tra->surrogate->anchor->point.x);
    bool confined = false;
    for (int j = 0; j < tra->problem->decision_count; j++) {
        confined |= qp->lower[j] < -tra->radius || qp->upper[j] > tra->radius;
        qp->lower[j] = tc_max(qp->lower[j], -tra->radius);
        qp->upper[j] = tc_min(qp->upper[j], tra->radius);
    }
    return confined;
}

/* Gives the QP what its solution has overlooked. Returns false if there is nothing. */
static bool tighten_model(tc_tra *tra, double allowance) {
    if (tc_surrogate_pool_violated(tra->surrogate, tra->solution.step, allowance))
        return true;
    return tra->problem->request.goal == TC_GOAL_TOTAL_VIOLATION &&
           tc_surrogate_regroup(tra->surrogate,
                                tc_max(-OMITTED_SHARE * tra->solution.value, tra->tolerance / 2));
}

/* Minimises the model while every meter's row is violated by at most `allowance`. */
static bool horizontal_step(tc_tra *tra, double allowance) {
    tc_surrogate *surrogate = tra->surrogate;
    tc_qp *qp = &surrogate->qp;
    bool solved;
    do {
        for (int place = 0; place < qp->row_count && allowance > 0; place++)
            if (tc_vertical_weight(surrogate, place) > 0)
                qp->limits[place] += allowance / tc_vertical_weight(surrogate, place);
        solved = solve_qp(tra, tra->backend);
        if (allowance > 0)
            tc_surrogate_set_limits(surrogate, NULL, NULL);
    } while (solved && tighten_model(tra, allowance));
    return solved;
}

static bool vertical_step(tc_tra *tra, bool is_fresh) {
    return tc_vertical_solve(&tra->vertical, backends[tra->backend], tra->vertical_states[tra->backend],
                             tra->violation, VERTICAL_SHARE * tra->radius, is_fresh);
}

typedef enum { PLAN_STEP, PLAN_OPTIMAL, PLAN_SETTLED, PLAN_INFEASIBLE, PLAN_FAILED } plan;

static plan plan_for_inconsistent_limits(tc_tra *tra) {
    if (tra->point.excess <= TC_FEASIBILITY_TOLERANCE) {
        /* The limits hold within their tolerance, and no step would make them hold better. */
        tra->planned_violation = tra->violation + TC_FEASIBILITY_TOLERANCE * 1e3;
        if (!horizontal_step(tra, tra->planned_violation))
            return tra->solution.status == TC_QP_INFEASIBLE ? PLAN_OPTIMAL : PLAN_FAILED;
        tc_copy(tra->step, tra->solution.step, tra->problem->stride);
        return -tra->solution.value <= tra->tolerance ? PLAN_OPTIMAL : PLAN_STEP;
    }
    tc_vertical *vertical = &tra->vertical;
    double radius = VERTICAL_SHARE * tra->radius;
    if (!vertical_step(tra, tra->is_fresh))
        return PLAN_FAILED;
    bool at_edge = length_of(tra, vertical->step) > 0.99 * radius;
    double gain = (tra->violation - vertical->violation) * (at_edge ? tc_max(1 / radius, 1) : 1);
    if (gain < 0.01 * tra->violation)
        return PLAN_INFEASIBLE;
    /* If not the region but the limits themselves stop the vertical step, or if it goes on, cost can wait. */
    tra->restoring = !at_edge || ++tra->compromises > MOST_COMPROMISES ||
                     !horizontal_step(tra, vertical->linear_violation + 1e-9);
    tra->planned_violation = tra->restoring ? vertical->violation : vertical->linear_violation;
    tc_copy(tra->step, tra->restoring ? vertical->step : tra->solution.step, tra->problem->stride);
    return PLAN_STEP;
}

static plan plan_step(tc_tra *tra) {
    bool confined = set_region(tra);
    const tc_nlp_task *task = tra->task;
    bool may_settle = task->trusts_model && !confined;
    bool solved = false;
    if (may_settle && isfinite(task->cutoff)) {
        if (estimate_box(tra, task->lower, task->upper, tra->point.x, task->cutoff)->bound >= task->cutoff)
            return PLAN_SETTLED;
        solved =
            tra->estimate.solved && tra->backend == 0 && !tighten_model(tra, 0); /* It is the step too. */
    }
    if (!solved) {
        solved = horizontal_step(tra, 0);
        tc_surrogate_judge(tra->surrogate, &tra->solution, task->cutoff, &tra->estimate);
    }
    tra->violation = tc_surrogate_infeasibility(tra->surrogate, &tra->point);
    tra->planned_violation = 0;
    tra->restoring = false;
    if (!solved)
        return tra->estimate.bound == INFINITY && may_settle ? PLAN_INFEASIBLE
                                                             : plan_for_inconsistent_limits(tra);

    tc_copy(tra->step, tra->solution.step, tra->problem->stride);
    tc_surrogate_adopt(tra->surrogate, &tra->solution);
    bool interior = !confined || length_of(tra, tra->step) < 0.99 * tra->radius;
    /* The two stopping tests: the limits hold, and the model of the Lagrangian has no descent left. */
    double descent = -tra->solution.value / (interior ? 1 : tc_min(tra->radius, 1));
    if (tra->point.excess <= TC_FEASIBILITY_TOLERANCE && descent <= tra->tolerance)
        return PLAN_OPTIMAL;
    if (!interior)
        tra->estimate.error = INFINITY;
    if (interior && task->trusts_model &&
        (tra->estimate.bound >= task->cutoff ||
         (task->settled && task->settled(task->context, &tra->estimate))))
        return PLAN_SETTLED;
    return PLAN_STEP;
}

/* Raises the penalty until the step descends the merit function, and returns the descent that the model
 * expects. */
static double predicted_descent(tc_tra *tra) {
    double restored = tra->violation - tra->planned_violation;
    if (tra->restoring)
        return restored;
    double prices = 0;
    for (int k = 0; k < tra->solution.active_count; k++)
        if (tc_vertical_weight(tra->surrogate, tra->solution.active[k]) > 0)
            prices +=
                tra->solution.multipliers[k] / tc_vertical_weight(tra->surrogate, tra->solution.active[k]);
    /* It may fall again by halves: one badly linearised step must not make all later ones timid. */
    tra->penalty = tc_max(tc_max(1.2 * prices, tra->penalty / 2), 1e3 * tra->tolerance);
    if (restored > 0)
        tra->penalty = tc_max(tra->penalty, tra->solution.value / (0.7 * restored));
    return tra->penalty * tc_max(restored, 0) - tra->solution.value;
}

/* Evaluates the iterate plus `step`, and returns the descent of the merit function. */
static double try_step(tc_tra *tra, const double *step) {
    const tc_nlp_task *task = tra->task;
    for (int j = 0; j < tra->problem->size; j++) {
        double x = tra->point.x[j] + step[j];
        bool at_lower = x < task->lower[j] + 1e-12;
        bool at_upper = x > task->upper[j] - 1e-12;
        tra->trial.x[j] = at_lower ? task->lower[j] : at_upper ? task->upper[j] : x;
    }
    if (!evaluate(tra, &tra->trial))
        return -INFINITY;
    double restored = tra->violation - tc_surrogate_infeasibility(tra->surrogate, &tra->trial);
    if (tra->restoring)
        return restored;
    return tra->point.objective - tra->trial.objective + tra->penalty * restored + 0.01 * tra->tolerance;
}

/* A good step along a curved limit leaves it by the step's square, and the merit function would refuse it.
 * The second-order correction solves the QP again with the rows' values at the trial point. */
static double try_correction(tc_tra *tra) {
    tc_surrogate *surrogate = tra->surrogate;
    tc_copy(tra->change, tra->trial.x, tra->problem->stride);
    tc_axpy(tra->change, -1, tra->point.x, tra->problem->stride);
    tc_surrogate_set_limits(surrogate, &tra->trial, tra->change);
    tc_copy(surrogate->qp.start, tra->step, tra->problem->stride);
    bool solved = tra->restoring ? vertical_step(tra, false) : solve_qp(tra, tra->backend);
    tc_surrogate_set_limits(surrogate, NULL, NULL);
    return solved ? try_step(tra, tra->restoring ? tra->vertical.step : tra->solution.step) : -INFINITY;
}

/* Takes the planned step if the power flow bears it out, and resizes the region. */
static bool advance(tc_tra *tra) {
    double predicted = predicted_descent(tra);
    double actual = try_step(tra, tra->step);
    if (actual < ACCEPTABLE_RATIO * predicted && isfinite(actual) &&
        (tra->restoring || tra->planned_violation == 0))
        actual = try_correction(tra);
    double length = length_of(tra, tra->step);
    bool is_taken = actual >= ACCEPTABLE_RATIO * predicted;
    TC_LOG(tra->task->log,
           "step: from %.10g, excess %.2e; length %.3g of radius %.3g, descent %.3e of %.3e predicted%s: %s",
           tra->point.objective, tra->point.excess, length, tra->radius, actual, predicted,
           tra->restoring ? " in the violation" : "", is_taken ? "taken" : "refused");
    if (!is_taken) {
        tra->radius = 0.3 * length;
        return false;
    }
    if (actual >= GOOD_RATIO * predicted)
        tra->radius = tc_max(tra->radius, 4 * length);
    tc_point spare = tra->point;
    tra->point = tra->trial;
    tra->trial = spare;
    return true;
}

/* Whether the point just reached meets the bound of the model that led to it, so that no new
 * model is needed. */
static bool meets_estimate(const tc_tra *tra) {
    const tc_estimate *estimate = &tra->estimate;
    return tra->task->trusts_model && estimate->solved && !tra->restoring && tra->planned_violation == 0 &&
           tra->point.excess <= TC_FEASIBILITY_TOLERANCE && estimate->error <= tra->tolerance &&
           tra->point.objective <= estimate->value + tra->tolerance;
}

static bool is_at_floor(const tc_tra *tra) {
    return tra->point.excess <= TC_FEASIBILITY_TOLERANCE &&
           tra->point.objective <= tra->problem->least_objective + tra->tolerance;
}

/* A start that is optimal at once has a Hessian of other multipliers than its own, which may
 * hide concavity. */
static bool needs_new_hessian(const tc_tra *tra) {
    const tc_nlp_task *task = tra->task;
    return task->trusts_model && tc_has_whole_choice(tra->problem, task->lower, task->upper) &&
           tc_surrogate_is_stale(tra->surrogate);
}

static tc_nlp_status iterate(tc_tra *tra) {
    tra->radius = FIRST_RADIUS;
    tra->penalty = 0;
    tra->compromises = 0;
    tra->surrogate->solve++;
    bool moved = true;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        tra->tolerance = tra->task->accuracy * tc_cost_scale(tra->point.objective);
        tra->surrogate->qp.tolerance = tra->tolerance;
        if (is_at_floor(tra))
            return TC_NLP_OPTIMAL;
        if (tc_now() > tra->task->deadline)
            return TC_NLP_FAILED;
        if (moved && !tc_surrogate_anchor(tra->surrogate, &tra->point))
            return TC_NLP_FAILED;
        tra->is_fresh = moved;
        switch (plan_step(tra)) {
        case PLAN_OPTIMAL:
            if (iteration == 0 && needs_new_hessian(tra))
                continue;
            return TC_NLP_OPTIMAL;
        case PLAN_SETTLED:
            return TC_NLP_SETTLED;
        case PLAN_INFEASIBLE:
            return TC_NLP_INFEASIBLE;
        case PLAN_FAILED:
            return TC_NLP_FAILED;
        case PLAN_STEP:
            break;
        }
        moved = advance(tra);
        if (moved && meets_estimate(tra))
            return TC_NLP_OPTIMAL;
        if (tra->radius < LEAST_RADIUS)
            return TC_NLP_FAILED;
    }
    return TC_NLP_FAILED;
}

/* The last QP was solved in the trust region, and the question is about the task's whole box. */
static tc_shortfall shortfall_of_box(tc_tra *tra) {
    tc_surrogate *surrogate = tra->surrogate;
    if (!tra->task->trusts_model || tra->problem->overlooks_concavity || !surrogate->anchor ||
        tra->solution.status != TC_QP_SOLVED || is_at_floor(tra))
        return (tc_shortfall){0, TC_NONE};
    tc_surrogate_set_box(surrogate, tra->task->lower, tra->task->upper, tra->point.x);
    tc_shortfall shortfall =
        tc_qp_shortfall(surrogate->shortfall_work, &surrogate->qp, &tra->solution, tra->problem->discrete);
    shortfall.amount = tc_min(shortfall.amount, tra->point.objective - tra->problem->least_objective);
    return shortfall;
}

static tc_nlp_result solve(void *state, const tc_qp_backend *backend, const tc_nlp_task *task) {
    tc_tra *tra = state;
    tra->task = task;
    tra->backend = backend == backends[0] ? 0 : 1;
    if (!find_start(tra))
        return (tc_nlp_result){TC_NLP_FAILED, NULL, NULL};
    if (is_single_point(tra) && !task->trusts_model)
        return (tc_nlp_result){tra->point.excess <= TC_FEASIBILITY_TOLERANCE ? TC_NLP_OPTIMAL
                                                                             : TC_NLP_INFEASIBLE,
                               &tra->point, NULL};
    tra->surrogate->qp.deadline = task->deadline;
    tra->surrogate->qp.is_ipopt_asked_for = backend == &tc_qp_ipopt;
    tc_nlp_status status = iterate(tra);
    if (status == TC_NLP_FAILED && tc_now() <= task->deadline && evaluate(tra, &tra->point)) {
        /* With kinks it is the region that shrinks, and no QP that fails. */
        if (!tra->problem->network->has_kinks)
            tra->backend = 1 - tra->backend;
        status = iterate(tra);
    }
    return (tc_nlp_result){status, &tra->point, &tra->estimate,
                           status == TC_NLP_OPTIMAL ? shortfall_of_box(tra) : tra->estimate.shortfall};
}

const tc_route tc_dense_route = {"trust region", false,     create, reset,
                                 solve,          has_model, recall, estimate_box};
