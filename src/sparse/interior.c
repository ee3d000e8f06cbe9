#include "sparse/interior.h"

#include "base/clock.h"

enum {
    MOST_ITERATIONS = 150,
    STALLED_ITERATIONS = 12,
    CIRCLING_ITERATIONS = 25,
    CIRCLING_WITH_KINKS = 6,
    MOST_HALVINGS = 20,
    DOUBTED_CUT_OFFS = 3
};

/* The products together are kept above these shares of the tolerance and of what is still open. Below that,
 * variables would stick to bounds that they have yet to leave. */
#define LEAST_OF_TOLERANCE 0.05
#define LEAST_OF_OPEN 0.01

/* These are shares of the objective's scale. */
#define HOPELESS_RISE 1.0
#define NEAR_THE_END 1e-3
#define FIRST_DAMPING 1e-5
#define LARGEST_DAMPING 1e-3

#define DAMPING_GROWTH 5.0
#define DAMPING_DECAY 4.0

/* The step is halved until it has a power flow, and raises the merit function by no more than `allowance`. */
static bool take_step(tc_newton *newton, double allowance) {
    tc_system *system = newton->system;
    tc_shares *shares = &newton->direction.shares;
    const double *step = newton->direction.step;
    double ceiling = isinf(allowance) ? INFINITY : tc_newton_merit(newton, 0) + allowance;
    tc_copy(system->previous_x, system->x, system->problem->stride);
    tc_system_predict(system, step, shares->primal);
    for (int halving = 0; halving < MOST_HALVINGS; halving++) {
        for (int j = 0; j < system->problem->size; j++)
            if (tc_system_is_free(system, j))
                system->x[j] = system->previous_x[j] + shares->primal * step[system->lanes[j]];
        if (tc_system_evaluate(system) &&
            (isinf(ceiling) || tc_newton_merit(newton, shares->primal) <= ceiling)) {
            tc_newton_advance(newton);
            return true;
        }
        shares->primal /= 2;
    }
    tc_copy(system->x, system->previous_x, system->problem->stride);
    return false;
}

typedef struct {
    double milestone; /* What counts as progress. */
    int stalls;
} watch;

/* Returns the number of iterations since a figure last fell by a fifth, or was below `enough`. */
static int observe(watch *progress, double figure, double enough) {
    progress->stalls = figure > progress->milestone ? progress->stalls + 1 : 0;
    if (progress->stalls == 0)
        progress->milestone = tc_max(0.8 * figure, enough);
    return progress->stalls;
}

/* Near the end the barriers no longer hold the flat directions. A long step along one breaks the limits by
 * its square, and the next step does the same. So each step that loses ground damps those that follow. */
static void damp(tc_newton *newton, double before, double after) {
    if (after > before && before < NEAR_THE_END * newton->scale)
        newton->damping = tc_clamp(DAMPING_GROWTH * newton->damping, FIRST_DAMPING, LARGEST_DAMPING);
    else
        newton->damping /= DAMPING_DECAY;
}

/* How a solve is getting on. */
typedef struct {
    double value, bound, scale, tolerance;
    double broken;
    double distance; /* From the end, in the objective's unit. */
    int circling;    /* Iterations since that made progress. */
    int cut_offs;    /* In a row. */
    watch excess, open;
} course;

static void take_stock(course *now, const tc_system *system, const tc_nlp_task *task) {
    now->value = tc_system_value(system);
    now->bound =
        tc_max(tc_system_bound(system, true), system->has_objective ? system->problem->least_objective : 0);
    now->scale = tc_cost_scale(now->value);
    now->tolerance = task->accuracy * now->scale;
    now->broken = tc_system_infeasibility(system);
    now->distance = fabs(now->value - now->bound) + now->broken * now->scale;
    now->circling = observe(&now->open, now->distance, 0);
    now->cut_offs = task->trusts_model && now->bound >= task->cutoff ? now->cut_offs + 1 : 0;
    TC_LOG(task->log, "step: from %.10g%s, excess %.2e, bound %.10g", now->value,
           system->has_objective ? "" : " in the violation", now->broken, now->bound);
}

static bool has_ended(course *now, const tc_system *system, tc_interior_end *end) {
    *end = TC_INTERIOR_CONVERGED;
    if (now->broken <= TC_FEASIBILITY_TOLERANCE / 2 && now->value - now->bound <= now->tolerance)
        return true;
    *end = TC_INTERIOR_INFEASIBLE;
    if (!system->has_objective)
        return now->bound > tc_max(now->tolerance, now->value / 2);
    *end = TC_INTERIOR_CUT_OFF;
    double rise = (now->bound - now->value) / now->scale;
    if (now->cut_offs >= (rise < TC_TRUSTED_RISE ? 1 : DOUBTED_CUT_OFFS))
        return true;
    *end = TC_INTERIOR_FAILED;
    int stalls = observe(&now->excess, system->point.excess, TC_LIMIT_TOLERANCE);
    bool has_stalled = stalls >= STALLED_ITERATIONS && now->circling >= STALLED_ITERATIONS / 2;
    return now->cut_offs == 0 && (has_stalled || rise > HOPELESS_RISE);
}

tc_interior_end tc_interior_solve(tc_newton *newton, const tc_nlp_task *task, const double *kept) {
    tc_system *system = newton->system;
    double pairs = tc_max(system->constraint_count + system->circle_count, 1);
    int patience = system->problem->network->has_kinks ? CIRCLING_WITH_KINKS : CIRCLING_ITERATIONS;
    course now = {.distance = INFINITY, .excess = {INFINITY, 0}, .open = {INFINITY, 0}};
    bool is_careful = false;
    if (!tc_start_barriers(newton, kept))
        return TC_INTERIOR_FAILED;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (tc_now() > task->deadline || !tc_system_reduce(system))
            return TC_INTERIOR_FAILED;
        double last_distance = now.distance;
        take_stock(&now, system, task);
        tc_interior_end end;
        if (has_ended(&now, system, &end))
            return end;
        newton->scale = now.scale;
        damp(newton, last_distance, now.distance);
        double least_sum =
            tc_max(LEAST_OF_TOLERANCE * now.tolerance, LEAST_OF_OPEN * (now.value - now.bound));
        /* Whole steps can jump to and fro over a curve's corner for ever. */
        is_careful |= now.circling == patience;
        if (!tc_newton_find_step(newton, least_sum / pairs, is_careful) ||
            !take_step(newton, is_careful ? now.tolerance / 10 : INFINITY))
            return TC_INTERIOR_FAILED;
    }
    return TC_INTERIOR_FAILED;
}
