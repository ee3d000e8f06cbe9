#include "horizon/errand.h"

#include "horizon/survey.h"
#include "search/fallback.h"
#include "search/searches.h"

enum { MOST_NODES = 3000, PATIENCE_NODES = 2000, SCOUTING_NODES = 250 };

struct tc_runner {
    tc_solver *solver;
    const tc_coupling *coupling;
    tc_solver_options options;
    tc_steering steering;
    double *springs; /* Per control. */
    double unpriced; /* What the steering's prices leave out of the question's. */
};

size_t tc_question_bytes(const tc_coupling *coupling, bool has_limits) {
    int count = 3 * coupling->width + coupling->store_count + coupling->network->control_count +
                (has_limits ? 2 * coupling->network->meter_count : 0);
    return sizeof(tc_question) + (size_t)count * sizeof(double);
}

tc_question_parts tc_question_parts_of(const tc_coupling *coupling, tc_question *question) {
    tc_question_parts parts = {.lower = question->numbers};
    parts.upper = parts.lower + coupling->width;
    parts.prices = parts.upper + coupling->width;
    parts.start = parts.prices + coupling->width + coupling->store_count;
    if (question->has_limits) {
        parts.limits.lower = parts.start + coupling->network->control_count;
        parts.limits.upper = parts.limits.lower + coupling->network->meter_count;
    }
    return parts;
}

double tc_priced(const tc_coupling *coupling, const double *prices, const double *x) {
    double sum = 0;
    for (int k = 0; k < coupling->width; k++)
        sum += prices[k] * tc_coordinate(coupling, x, k);
    for (int s = 0; s < coupling->store_count; s++)
        sum += prices[coupling->width + s] * tc_max(x[coupling->stores[s].control], 0);
    return sum;
}

tc_runner *tc_runner_create(tc_arena *arena, tc_solver *solver, const tc_coupling *coupling) {
    tc_runner *runner = TC_NEW(arena, tc_runner, 1);
    int controls = coupling->network->control_count;
    *runner = (tc_runner){solver, coupling};
    runner->steering.lower = TC_NEW(arena, double, controls);
    runner->steering.upper = TC_NEW(arena, double, controls);
    runner->steering.prices = TC_NEW(arena, double, controls);
    runner->springs = TC_NEW(arena, double, controls);
    return runner;
}

/* A reward for discharging is concave in P, and its chord is the best linear bound. On one side of 0 that is
 * exact, whatever the price. */
static void steer_store(tc_runner *runner, tc_conditions *conditions, const tc_question *question,
                        tc_question_parts parts, int s) {
    const tc_coupling *coupling = runner->coupling;
    const tc_store *store = &coupling->stores[s];
    double *prices = runner->steering.prices;
    double lower = conditions->lower[store->control] = parts.lower[coupling->track_count + s];
    double upper = conditions->upper[store->control] = parts.upper[coupling->track_count + s];
    tc_narrow_unit(coupling->network, conditions, coupling->network->controls[store->control].unit);
    prices[store->control] = parts.prices[coupling->track_count + s];
    prices[store->discharge] = parts.prices[coupling->width + s];
    runner->springs[store->control] = tc_spring(store, question->stiffness, lower, upper);
    prices[store->control] -= runner->springs[store->control] * parts.start[store->control];
    bool is_money = question->stage == TC_COST_STAGE && conditions->objective == TC_OBJECTIVE_COST;
    double own = is_money * conditions->hours * store->mw *
                 conditions->units[coupling->network->controls[store->control].unit].price;
    double whole = own + prices[store->discharge];
    if (whole < 0 && lower < 0 && upper > 0) {
        double slope = whole * upper / (upper - lower);
        prices[store->control] += slope;
        prices[store->discharge] = -own;
        runner->unpriced -= slope * lower;
    } else if (lower >= 0) {
        prices[store->control] += whole;
        prices[store->discharge] = -own;
    }
}

/* What the steering adds to the objective at settings x. */
static double steered_at(const tc_runner *runner, const double *x) {
    double sum = runner->steering.constant;
    for (int c = 0; c < runner->coupling->network->control_count; c++)
        sum += (runner->steering.prices[c] + runner->springs[c] * x[c] / 2) * x[c];
    return sum;
}

static void steer(tc_runner *runner, tc_conditions *conditions, const tc_question *question,
                  tc_question_parts parts) {
    const tc_coupling *coupling = runner->coupling;
    tc_steering *steering = &runner->steering;
    int controls = coupling->network->control_count;
    runner->unpriced = 0;
    tc_zero(steering->prices, controls);
    for (int s = 0; s < coupling->store_count; s++)
        steer_store(runner, conditions, question, parts, s);
    tc_copy(steering->lower, conditions->lower, controls);
    tc_copy(steering->upper, conditions->upper, controls);
    for (int k = 0; k < coupling->track_count; k++) {
        const tc_track *track = &coupling->tracks[k];
        steering->lower[track->control] = track->offset + track->factor * parts.lower[k];
        steering->upper[track->control] = track->offset + track->factor * parts.upper[k];
        steering->prices[track->control] = parts.prices[k] / track->factor;
        runner->unpriced -= parts.prices[k] * track->offset / track->factor;
    }
    /* The gap is relative to the objective, which the prices should leave about as large as it is. */
    steering->constant = 0;
    steering->springs = question->stiffness > 0 ? runner->springs : NULL;
    steering->constant = -steered_at(runner, parts.start);
    runner->unpriced -= steering->constant;
}

static void begin(tc_runner *runner, const tc_question *question, tc_question_parts parts) {
    tc_solver *solver = runner->solver;
    int meters = runner->coupling->network->meter_count;
    tc_limits limits = question->has_limits ? parts.limits : solver->conditions->limits;
    tc_copy(solver->widened.lower, limits.lower, meters);
    tc_copy(solver->widened.upper, limits.upper, meters);
    bool is_cost = question->stage == TC_COST_STAGE;
    if (!is_cost)
        tc_fallback_open_stage(solver, question->stage);
    for (int m = 0; m < meters && question->margin > 0; m++) {
        double margin = tc_min(question->margin, (solver->widened.upper[m] - solver->widened.lower[m]) / 4);
        solver->widened.lower[m] += margin;
        solver->widened.upper[m] -= margin;
    }
    tc_request request = {is_cost ? TC_GOAL_COST : tc_fallback_goal(runner->options.fallback),
                          solver->widened, is_cost ? NULL : solver->soft, &runner->steering};
    tc_search_begin(solver, request, question->gap, 1, false);
    tc_copy(solver->result, parts.start, runner->coupling->network->control_count);
}

static tc_solution search(tc_runner *runner, const tc_question *question, tc_answer *answer) {
    tc_solver *solver = runner->solver;
    tc_expander *expander = solver->expander;
    const tc_problem *problem = expander->problem;
    const double *start = tc_search_variables(solver, solver->result);
    if (problem->whole_count == 0 &&
        !(problem->has_continuous_choice && tc_problem_may_be_concave(problem))) {
        expander->trusts_model = false;
        double value = tc_expander_try_setting(expander, start);
        if (isfinite(expander->tree->cost) || question->stage == TC_COST_STAGE) {
            tc_tree_close(expander->tree, isnan(value) && problem->has_continuous_choice
                                              ? -INFINITY
                                              : fmin(value, expander->tree->cost));
            return tc_search_end(solver);
        }
    }
    if (question->stage != TC_COST_STAGE)
        return tc_search_violation(solver);
    if (question->is_start_good)
        tc_expander_offer(expander, start);
    if (expander->route->prefers_settings && question->kind == TC_ERRAND_SCOUT)
        tc_expander_try_setting(expander, start);
    expander->tree->patience_nodes = PATIENCE_NODES;
    if (question->kind == TC_ERRAND_SCOUT && !problem->is_concave) {
        answer->is_guess = expander->scouts = true;
        tc_search_briefly(solver, start, SCOUTING_NODES);
        expander->tree->tally.bound = -INFINITY;
        return tc_search_end(solver);
    }
    return tc_search_cost(solver, solver->result);
}

/* Only the prices are left to choose by. */
static void follow_prices(const tc_runner *runner, tc_question_parts parts, double *x) {
    const tc_coupling *coupling = runner->coupling;
    const tc_steering *steering = &runner->steering;
    for (int c = 0; c < coupling->network->control_count; c++) {
        double preferred =
            steering->prices[c] == 0 ? parts.start[c] : -copysign(INFINITY, steering->prices[c]);
        x[c] = tc_clamp(preferred, steering->lower[c], steering->upper[c]);
    }
    for (int s = 0; s < coupling->store_count; s++)
        x[coupling->stores[s].control] =
            tc_clamp(0, parts.lower[coupling->track_count + s], parts.upper[coupling->track_count + s]);
    tc_search_variables(runner->solver, x);
    tc_decisions_clip(runner->solver->expander->problem->decisions, runner->solver->trial, x);
}

static void solve(tc_runner *runner, const tc_question *question, tc_question_parts parts,
                  tc_answer *answer) {
    const tc_coupling *coupling = runner->coupling;
    int controls = coupling->network->control_count;
    tc_solution found = {TC_FOUND_NOTHING, .tally = tc_tally_empty()};
    if (!question->is_left_out)
        found = search(runner, question, answer);
    answer->tally = found.tally;
    answer->value = INFINITY;
    answer->bound = found.tally.bound + runner->unpriced;
    if (found.finding < TC_FOUND_NOTHING) {
        tc_copy(answer->numbers, found.x, controls);
        answer->bound = tc_min(found.tally.bound, found.value) + runner->unpriced;
        answer->value = found.value - steered_at(runner, found.x);
    } else if (question->is_left_out || (question->stage != TC_COST_STAGE &&
                                         question->stage <= tc_fallback_stage_of(TC_METER_VOLTAGE))) {
        follow_prices(runner, parts, answer->numbers);
        answer->value = question->is_left_out ? 0 : TC_COLLAPSE_VIOLATION;
        answer->bound = answer->value + tc_priced(coupling, parts.prices, answer->numbers);
    }
}

static void pull_stores(tc_runner *runner, const tc_question *question, tc_question_parts parts,
                        tc_answer *answer) {
    tc_solver *solver = runner->solver;
    tc_expander *expander = solver->expander;
    const double *start = tc_search_variables(solver, solver->result);
    expander->trusts_model = false;
    const tc_point *point =
        question->is_left_out ? NULL : tc_expander_relax(expander, start, question->kind == TC_ERRAND_ADJUST);
    answer->tally = expander->tree->tally;
    answer->value = question->is_left_out ? 0 : INFINITY;
    tc_copy(answer->numbers, parts.start, runner->coupling->network->control_count);
    if (point) {
        tc_decisions_to_settings(expander->problem->decisions, point->x, answer->numbers);
        answer->value = point->objective - steered_at(runner, answer->numbers);
    }
}

/* Its value is the number of limits that stay broken. */
static void widen(tc_runner *runner, tc_answer *answer) {
    tc_solver *solver = runner->solver;
    int meters = runner->coupling->network->meter_count;
    if (tc_expander_offer(solver->expander, tc_search_variables(solver, solver->result)))
        answer->value = tc_fallback_close_stage(solver, solver->expander->point.rows);
    tc_copy(answer->numbers, solver->widened.lower, meters);
    tc_copy(answer->numbers + meters, solver->widened.upper, meters);
}

static int numbers_in_answer(const tc_coupling *coupling, const tc_question *question,
                             tc_question_parts parts) {
    if (question->kind == TC_ERRAND_SURVEY)
        return tc_survey_size(coupling, parts.lower, parts.upper);
    return question->kind == TC_ERRAND_WIDEN ? 2 * coupling->network->meter_count
                                             : coupling->network->control_count;
}

void tc_runner_answer(tc_runner *runner, tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team, tc_errand errand) {
    tc_question *question = (tc_question *)errand.question->bytes;
    tc_buffer *buffer = errand.answer;
    tc_question_parts parts = tc_question_parts_of(runner->coupling, question);
    runner->options = *options;
    runner->options.time_limit_s = tc_min(options->time_limit_s, errand.seconds);
    runner->options.node_limit = isfinite(options->node_limit) ? options->node_limit : MOST_NODES;
    runner->options.log = NULL;
    if (options->screen ==
        TC_SCREEN_ADAPTIVE) /* It would spend every short search learning whether it pays. */
        runner->options.screen = TC_SCREEN_OFF;
    int count = numbers_in_answer(runner->coupling, question, parts);
    size_t bytes = sizeof(tc_answer) + (size_t)count * sizeof(double);
    tc_answer *answer = memset(tc_buffer_extend(buffer, bytes), 0, bytes);
    steer(runner, conditions, question, parts);
    tc_solve_begin(runner->solver, conditions, &runner->options, team);
    begin(runner, question, parts);
    if (question->kind == TC_ERRAND_SOLVE || question->kind == TC_ERRAND_SCOUT)
        solve(runner, question, parts, answer);
    else if (question->kind == TC_ERRAND_RELAX || question->kind == TC_ERRAND_ADJUST)
        pull_stores(runner, question, parts, answer);
    else if (question->kind == TC_ERRAND_WIDEN && !question->is_left_out)
        widen(runner, answer);
    else if (question->kind == TC_ERRAND_SURVEY && !question->is_left_out)
        answer->tally = tc_survey(runner->solver, runner->coupling, question->phase, count, answer->numbers);
    if (answer->tally.stopped)
        buffer->length -= bytes;
}
