/* Surveys on the sparse route. Its model is a relaxation, which does not see most limits. So each estimate
 * also pays for what the limits' tangents break with the continuous controls held: a little where those have
 * been able to meet the limits, and in full where they have not. */
#include "horizon/survey.h"

#include "search/searches.h"

#define MENDING_PRICE 0.02 /* Of the objective's scale, per pu of the worst excess. */

typedef struct {
    tc_expander *expander;
    int count, stride; /* Of the tracks that move. */
    int decisions[TC_MOST_SURVEYED_TRACKS];
    const tc_point *centre;
    double *tangents, *step;
    double *lower, *upper;
} survey;

/* Where the limits cannot be met, the continuous controls do what they can. Leaves the power flow at the
 * centre. */
static bool find_centre(survey *work, tc_solver *solver, bool *holds) {
    tc_expander *expander = work->expander;
    const tc_request request = expander->problem->request;
    const double *start = tc_search_variables(solver, solver->result);
    const tc_point *best = tc_expander_relax(expander, start, true);
    *holds = best != NULL;
    if (!best && !request.soft) {
        for (int m = 0; m < expander->problem->network->meter_count; m++)
            solver->soft[m] = true;
        tc_expander_begin(
            expander, solver->conditions,
            (tc_request){TC_GOAL_TOTAL_VIOLATION, request.limits, solver->soft, request.steering}, false);
        best = tc_expander_relax(expander, start, true);
        tc_expander_begin(expander, solver->conditions, request, true);
    }
    work->centre = &expander->point;
    return tc_expander_offer(expander, best ? best->x : start);
}

static bool find_tangents(survey *work, tc_arena *arena, const tc_coupling *coupling) {
    const tc_problem *problem = work->expander->problem;
    const tc_network *network = problem->network;
    for (int k = 0; k < coupling->track_count; k++)
        if (problem->discrete[network->controls[coupling->tracks[k].control].decision])
            work->decisions[work->count++] = network->controls[coupling->tracks[k].control].decision;
    tc_column *columns = TC_NEW(arena, tc_column, network->control_count);
    for (int c = 0; c < network->control_count; c++)
        for (int k = 0; k < work->count; k++)
            if (network->controls[c].decision == work->decisions[k])
                columns[c] = (tc_column){k, problem->decisions->factor[c]};
    work->stride = tc_padded(work->count + 1);
    tc_sensitivity *sensitivity = tc_sensitivity_create(arena, problem->flow, NULL, work->stride);
    sensitivity->columns = columns;
    if (!tc_sensitivity_update(sensitivity))
        return false;
    work->tangents = TC_NEW(arena, double, network->meter_count * work->stride);
    tc_sensitivity_meters(sensitivity, work->tangents,
                          TC_NEW(arena, double, network->meter_count * work->stride));
    work->step = TC_NEW(arena, double, work->stride);
    work->lower = tc_clone(arena, problem->lower, (size_t)problem->stride, sizeof(double));
    work->upper = tc_clone(arena, problem->upper, (size_t)problem->stride, sizeof(double));
    return true;
}

static void go_to(const survey *work, int cell) {
    const tc_problem *problem = work->expander->problem;
    for (int k = 0; k < work->count; k++) {
        int d = work->decisions[k];
        int positions = (int)(problem->upper[d] - problem->lower[d]) + 1;
        work->lower[d] = work->upper[d] = problem->lower[d] + cell % positions;
        work->step[k] = work->lower[d] - work->centre->x[d];
        cell /= positions;
    }
}

typedef struct {
    double sum, worst; /* Of the limits that must hold. */
    double penalty;    /* Of the others. */
} excesses;

static excesses predict(const survey *work) {
    const tc_problem *problem = work->expander->problem;
    const tc_request *request = &problem->request;
    excesses found = {0};
    for (int m = 0; m < problem->network->meter_count; m++) {
        double reading =
            work->centre->rows[m] + tc_dot(TC_ROW(work->tangents, m, work->stride), work->step, work->stride);
        double excess = tc_limit_excess(&request->limits, m, reading);
        if (excess > 0 && request->soft && request->soft[m]) {
            found.penalty = tc_add_violation(problem, found.penalty, m, reading);
        } else if (excess > 0) {
            found.sum += excess;
            found.worst = tc_max(excess, found.worst);
        }
    }
    return found;
}

static double judge(const survey *work, bool holds) {
    const tc_expander *expander = work->expander;
    excesses found = predict(work);
    double objective = work->centre->objective;
    bool is_cost = expander->problem->request.goal == TC_GOAL_COST;
    if (is_cost && holds && expander->route->has_model(expander->state)) {
        const tc_estimate *estimate =
            expander->route->estimate(expander->state, work->lower, work->upper, work->centre->x, INFINITY);
        if (estimate->solved)
            return estimate->value + MENDING_PRICE * tc_cost_scale(objective) * found.worst;
    }
    return (is_cost ? objective : found.penalty) + tc_breach_penalty(objective, found.sum);
}

void tc_survey_sparsely(tc_solver *solver, tc_arena *arena, const tc_coupling *coupling, int size,
                        double *estimates) {
    survey work = {solver->expander};
    bool holds;
    if (!find_centre(&work, solver, &holds) || !find_tangents(&work, arena, coupling))
        return;
    for (int cell = 0; cell < size; cell++) {
        go_to(&work, cell);
        estimates[cell] = judge(&work, holds);
    }
    solver->expander->tree->tally.effort[TC_EFFORT_NODES] += size;
}
