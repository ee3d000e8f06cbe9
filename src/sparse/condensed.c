#include "sparse/condensed.h"

#include "sparse/condensation.h"
#include "sparse/interior.h"

enum {
    MOST_WHOLE = 300,
    MOST_ANCHORS = 24,
};

/* The limits that stay in the model. A larger network has more that bind, and its solves are dearer. */
enum { ROWS_PER_WHOLE = 2, NODES_PER_ROW = 100, LEAST_ROWS = 12, MOST_ROWS = 44 };

#define ROW_UNIT 0.005     /* pu, or of a limit: about what one step of a tap does. */
#define BANK_EFFECT 0.005  /* pu: about what the units leave of what a whole bank does. */
#define TAP_STIFFNESS 3e-3 /* Of the objective's scale, per step squared. */
#define FIRST_ERROR_FACTOR 4.0
#define CALIBRATION_SAFETY 2.0
#define NOISE 1e-8 /* Of the objective's scale. */

/* Its variables are the steps of the taps from the anchor, and then the changes of some constraints. */
typedef struct {
    double value; /* The bound at the anchor's own taps. */
    double scale;
    double *x, *kept;
    tc_qp qp;
    void *solver;
    long last_used; /* 0 while it holds nothing. */
} anchor;

struct tc_condensed {
    tc_arena *arena;
    tc_system *system;
    tc_condensation *condensation;
    int most_rows, stride;
    anchor anchors[MOST_ANCHORS];
    anchor *present;
    long clock;

    int whole_count;
    int *wholes;     /* Their variables. */
    double *effects; /* Per axis of those: how far one step moves a voltage or a ratio. */
    bool *doubted;   /* Per axis. */
    double error_factor;

    tc_axis *axes;
    tc_term *terms;
    bool *is_axis; /* Per constraint. */
    tc_choice *choice;
    tc_qp_solution solution;
    tc_shortfall_work *shortfall_work;
    tc_estimate estimate;
};

tc_condensed *tc_condensed_create(tc_arena *arena, tc_system *system) {
    const tc_network *network = system->problem->network;
    tc_condensed *model = TC_NEW(arena, tc_condensed, 1);
    *model = (tc_condensed){arena, system};
    int wholes = 0;
    for (int c = 0; c < network->control_count; c++)
        wholes += tc_control_is_discrete(&network->controls[c]);
    if (wholes == 0 || wholes > MOST_WHOLE)
        return model;
    model->most_rows = ROWS_PER_WHOLE * wholes +
                       (int)tc_clamp((double)network->node_count / NODES_PER_ROW, LEAST_ROWS, MOST_ROWS);
    int stride = model->stride = tc_padded(wholes + model->most_rows);
    model->condensation = tc_condensation_create(arena, system, stride);
    model->wholes = TC_NEW(arena, int, wholes);
    model->effects = TC_NEW(arena, double, wholes);
    model->doubted = TC_NEW(arena, bool, stride);
    model->axes = TC_NEW(arena, tc_axis, stride);
    model->terms = TC_NEW(arena, tc_term, wholes);
    model->is_axis = TC_NEW(arena, bool, system->constraint_capacity);
    model->choice = tc_choice_create(arena, system);
    tc_qp_solution_init(&model->solution, arena, stride, model->most_rows);
    model->shortfall_work = tc_shortfall_create(arena, stride);
    model->estimate.x = TC_NEW(arena, double, system->problem->stride);
    return model;
}

static double effect_of(const tc_problem *problem, int variable) {
    const tc_equations *equations = &problem->flow->equations;
    double effect = 0;
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        const tc_control *control = &problem->network->controls[branch->control];
        double step = fabs(branch->law.step) * problem->decisions->factor[branch->control];
        if (control->decision == variable)
            effect = tc_max(control->kind == TC_CONTROL_TAP ? step : BANK_EFFECT * step, effect);
    }
    return effect;
}

void tc_condensed_reset(tc_condensed *model) {
    const tc_problem *problem = model->system->problem;
    model->present = NULL;
    model->whole_count = 0;
    model->error_factor = FIRST_ERROR_FACTOR;
    if (!model->condensation)
        return;
    for (int a = 0; a < MOST_ANCHORS; a++)
        model->anchors[a].last_used = 0;
    for (int j = 0; j < problem->decision_count; j++) {
        if (problem->discrete[j]) {
            model->effects[model->whole_count] = effect_of(problem, j);
            model->wholes[model->whole_count++] = j;
        }
    }
    for (int a = 0; a < model->stride; a++)
        model->doubted[a] = a < model->whole_count;
    tc_choice_forget(model->choice);
    tc_condensation_forget(model->condensation);
}

static anchor *take_anchor(tc_condensed *model) {
    const tc_problem *problem = model->system->problem;
    anchor *taken = model->anchors;
    for (int a = 1; a < MOST_ANCHORS && taken->last_used > 0; a++)
        if (model->anchors[a].last_used < taken->last_used)
            taken = &model->anchors[a];
    if (!taken->solver) {
        taken->x = TC_NEW(model->arena, double, problem->stride);
        taken->kept = TC_NEW(model->arena, double, tc_kept_count(problem));
        tc_qp_init(&taken->qp, model->arena, model->stride, model->most_rows);
        taken->solver = tc_qp_dense.create(model->arena, model->stride, model->most_rows);
    }
    tc_qp_dense.forget(taken->solver);
    taken->qp.size = taken->qp.row_count = 0;
    tc_zero(taken->qp.gradient, model->stride);
    tc_zero(taken->qp.start, model->stride);
    tc_zero(taken->qp.lower, model->stride);
    tc_zero(taken->qp.upper, model->stride);
    return taken;
}

static void add_whole_axes(tc_condensed *model, anchor *at) {
    for (int w = 0; w < model->whole_count; w++) {
        tc_form form = {&model->terms[w], 0};
        tc_form_add_variable(&form, model->system, model->wholes[w], 1);
        at->qp.gradient[at->qp.size] = model->system->slopes[model->wholes[w]];
        model->axes[at->qp.size++] = (tc_axis){form, 1, TAP_STIFFNESS * at->scale};
    }
}

/* The objective is the Lagrangian plus the multiplier times the slack, which is -(value + change). */
static void add_row_axis(tc_condensed *model, anchor *at, const tc_constraint *constraint) {
    tc_qp *qp = &at->qp;
    int a = qp->size++;
    double room = -constraint->value / ROW_UNIT;
    double span = tc_span_of(model->system, constraint) / ROW_UNIT;
    model->axes[a] = (tc_axis){constraint->gradient, ROW_UNIT, fabs(constraint->multiplier) * ROW_UNIT};
    at->value -= constraint->multiplier * constraint->value;
    qp->gradient[a] = -constraint->multiplier * ROW_UNIT;
    qp->lower[a] = room - span;
    qp->upper[a] = room + (constraint->penalty > 0 ? span : 0);
    if (constraint->penalty == 0)
        return;
    int r = qp->row_count++;
    tc_zero(TC_ROW(qp->rows, r, qp->stride), qp->stride);
    TC_ROW(qp->rows, r, qp->stride)[a] = qp->weights[r] = 1;
    qp->limits[r] = room;
    qp->penalties[r] = constraint->penalty * ROW_UNIT;
}

static void add_row_axes(tc_condensed *model, anchor *at) {
    tc_choose_limits(model->choice, model->most_rows, model->is_axis);
    for (int i = 0; i < model->system->first_unit_row; i++)
        if (model->is_axis[i])
            add_row_axis(model, at, &model->system->constraints[i]);
    at->qp.has_soft_rows = at->qp.row_count > 0;
}

/* A converged solve shows how far the model that led to it was really too high. */
static void calibrate(tc_condensed *model, const double *lower, const double *upper) {
    const tc_system *system = model->system;
    if (!model->present || tc_system_infeasibility(system) > TC_FEASIBILITY_TOLERANCE)
        return;
    const tc_estimate *said = tc_condensed_estimate(model, lower, upper, system->x);
    double miss = said->value - said->shortfall.amount - tc_system_value(system);
    double noise = NOISE * model->present->scale;
    if (said->solved)
        model->error_factor *= tc_max(CALIBRATION_SAFETY * miss / (said->error + noise), 1);
}

bool tc_condensed_anchor(tc_condensed *model, const double *lower, const double *upper) {
    tc_system *system = model->system;
    const tc_problem *problem = system->problem;
    if (model->whole_count == 0)
        return false;
    calibrate(model, lower, upper);
    anchor *at = take_anchor(model);
    at->value = tc_system_bound(system, false);
    at->scale = tc_cost_scale(tc_system_value(system));
    tc_copy(at->x, system->x, problem->stride);
    tc_keep_multipliers(system, at->kept);
    add_whole_axes(model, at);
    add_row_axes(model, at);
    tc_system_release(system, problem->lower, problem->upper);
    tc_system_linearise(system);
    bool is_made = tc_condense(model->condensation, model->axes, at->qp.size, model->is_axis, at->qp.hessian,
                               model->stride);
    tc_system_release(system, lower, upper);
    at->qp.version++;
    at->qp.tolerance = 1e-9 * at->scale;
    at->last_used = is_made ? ++model->clock : 0;
    if (is_made || model->present == at)
        model->present = is_made ? at : NULL;
    return is_made;
}

const double *tc_condensed_multipliers(const tc_condensed *model) {
    return model->present ? model->present->kept : NULL;
}

static double squared_reach(const tc_condensed *model, const anchor *from, const double *x) {
    double sum = 0;
    for (int w = 0; w < model->whole_count; w++)
        sum += tc_square(model->effects[w] * (x[model->wholes[w]] - from->x[model->wholes[w]]));
    return sum;
}

bool tc_condensed_recall(tc_condensed *model, const double *x, int rank) {
    double distances[MOST_ANCHORS];
    for (int a = 0; a < MOST_ANCHORS; a++)
        distances[a] =
            model->anchors[a].last_used > 0 ? squared_reach(model, &model->anchors[a], x) : INFINITY;
    int nearest = 0;
    for (int round = 0; round <= rank; round++) {
        for (int a = 0; a < MOST_ANCHORS; a++)
            if (distances[a] < distances[nearest])
                nearest = a;
        if (isinf(distances[nearest]))
            return false;
        distances[nearest] = INFINITY;
    }
    model->present = &model->anchors[nearest];
    model->present->last_used = ++model->clock;
    return true;
}

/* The third order of the Lagrangian, and the second of each constraint times its multiplier's change. */
static double error_scale(const tc_condensed *model) {
    const anchor *at = model->present;
    const double *step = model->solution.step;
    double pulls = 0;
    double largest = 0;
    for (int a = model->whole_count; a < at->qp.size; a++) {
        pulls += fabs(tc_dot(TC_ROW(at->qp.hessian, a, model->stride), step, model->stride)) / ROW_UNIT;
        largest = tc_max(fabs(step[a]) * ROW_UNIT, largest);
    }
    double reach = sqrt(tc_max(squared_reach(model, at, model->estimate.x), largest * largest));
    double second_order = fabs(tc_quadratic_form(at->qp.hessian, step, at->qp.size, model->stride));
    return reach * (second_order + reach * (pulls + reach * at->scale) / 4);
}

const tc_estimate *tc_condensed_estimate(tc_condensed *model, const double *lower, const double *upper,
                                         const double *start) {
    const tc_problem *problem = model->system->problem;
    anchor *at = model->present;
    tc_estimate *estimate = &model->estimate;
    for (int w = 0; w < model->whole_count; w++) {
        int j = model->wholes[w];
        at->qp.lower[w] = lower[j] - at->x[j];
        at->qp.upper[w] = upper[j] - at->x[j];
        at->qp.start[w] = start[j] - at->x[j];
    }
    tc_qp_dense.solve(at->solver, &at->qp, &model->solution);
    *estimate = (tc_estimate){&model->solution, -INFINITY, model->solution.status == TC_QP_SOLVED,
                              .shortfall = {0, TC_NONE}, .x = estimate->x};
    if (!estimate->solved)
        return estimate;
    tc_copy(estimate->x, at->x, problem->stride);
    for (int w = 0; w < model->whole_count; w++)
        estimate->x[model->wholes[w]] += model->solution.step[w];
    estimate->value = at->value + model->solution.value;
    estimate->error = model->error_factor * error_scale(model);
    estimate->relative_error = estimate->error / at->scale;
    if (!problem->overlooks_concavity)
        estimate->shortfall =
            tc_qp_shortfall(model->shortfall_work, &at->qp, &model->solution, model->doubted);
    int culprit = estimate->shortfall.culprit;
    estimate->shortfall.culprit =
        culprit >= 0 && culprit < model->whole_count ? model->wholes[culprit] : TC_NONE;
    estimate->bound =
        tc_max(estimate->value - tc_margin_for(estimate->error, at->scale) - estimate->shortfall.amount,
               problem->least_objective);
    return estimate;
}

tc_shortfall tc_condensed_concavity(tc_condensed *model, const double *lower, const double *upper,
                                    double bound) {
    const tc_estimate *estimate = tc_condensed_estimate(model, lower, upper, model->present->x);
    tc_shortfall shortfall = estimate->shortfall;
    shortfall.amount =
        shortfall.culprit == TC_NONE ? 0 : tc_max(bound - estimate->value + shortfall.amount, 0);
    return shortfall;
}
