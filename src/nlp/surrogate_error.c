/* How wrong the quadratic model can be. docs/pruning.md derives every formula and constant here.
 *
 * The network is nonlinear through its voltages and its taps' ratios, so each order of a Taylor series is
 * smaller than the one before by about the step's "reach": how far it moves those, in pu.
 *
 * The model's Hessian is the Lagrangian's, so it already holds the curvature of each row times the multiplier
 * that the row had at the anchor. What is left is each row's error times the change in its multiplier, and
 * the third-order term. Both factors start above what feeders show, and rise with any exact point that shows
 * more. */
#include "nlp/groups.h"
#include "nlp/locality.h"

#define FIRST_VOLTAGE_ERROR_FACTOR 4.0
#define FIRST_PHASOR_ERROR_FACTOR 4.0
#define FIRST_REACTIVE_ERROR_FACTOR 100.0
#define CALIBRATION_SAFETY 2.0
#define TURNING_SHARE 0.02
#define GROUP_STIFFNESS_SAFETY 2.0
#define TRUSTED_ERROR 5e-4 /* of the anchor's scale */
#define SCALE_PER_VIOLATION 100.0
#define LARGEST_DISTRUST 10.0
#define GAIN_SAFETY 2.0
#define LEAST_GAIN 1e-4

/* Misses this small are the power flow's rounding. */
#define ROW_NOISE 1e-7
#define OBJECTIVE_NOISE 1e-8 /* of the anchor's scale */

double tc_first_row_error_factor(tc_row_kind kind) {
    if (kind == TC_ROW_VOLTAGE)
        return FIRST_VOLTAGE_ERROR_FACTOR;
    return kind == TC_ROW_REACTIVE ? FIRST_REACTIVE_ERROR_FACTOR : FIRST_PHASOR_ERROR_FACTOR;
}

/* One step of a weak transformer beside a strong one hardly moves any voltage, yet bends its admittance as
 * much as ever. So a tap's effect is at least its step. */
TC_INLINE void measure_effects(const tc_problem *problem, double *restrict effects) {
    const tc_equations *equations = &problem->flow->equations;
    int stride = problem->stride;
    tc_zero(effects, stride);
    for (int node = 1; node < problem->network->node_count; node++) {
        const double *restrict dv = TC_ROW(problem->sensitivity->dv, node, 2 * stride);
        for (int c = 0; c < stride; c += TC_LANES)
            for (int j = c; j < c + TC_LANES; j++)
                effects[j] = tc_max(dv[j] * dv[j] + dv[stride + j] * dv[stride + j], effects[j]);
    }
    for (int j = 0; j < stride; j++)
        effects[j] = sqrt(effects[j]);
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        tc_column column = tc_sensitivity_column(problem->sensitivity, branch->control);
        if (problem->network->controls[branch->control].kind == TC_CONTROL_TAP)
            effects[column.index] = tc_max(column.factor * fabs(branch->law.step), effects[column.index]);
    }
}

/* Rows that are broken at a price are part of the objective. A violation may be near 0 while it changes fast,
 * so its scale is what 1 pu on those rows would add. */
TC_VECTORISED void tc_surrogate_measure_anchor(tc_surrogate *surrogate) {
    const tc_problem *problem = surrogate->problem;
    tc_anchor *anchor = surrogate->anchor;
    measure_effects(problem, anchor->effects);
    tc_locality_measure(problem, anchor);
    for (int j = 0; j < problem->decision_count; j++)
        anchor->slopes[j] = fabs(anchor->gradients.network[j] - problem->lossless_slope[j]);
    anchor->scale = tc_cost_scale(anchor->point.objective);
    if (problem->request.goal == TC_GOAL_COST)
        return;
    double prices = 0;
    for (int k = 0; k < surrogate->curved_count; k++) {
        int row = surrogate->curved_rows[k];
        double price = problem->penalties[row] + problem->elasticities[row] > 0
                           ? fabs(surrogate->curved_multipliers[k])
                           : 0;
        for (int j = 0; j < problem->decision_count; j++)
            anchor->slopes[j] += price * fabs(TC_ROW(anchor->gradients.rows, row, problem->stride)[j]);
        prices += price;
    }
    anchor->scale = tc_max(prices, 1 / TC_VIOLATION_UNIT);
}

/* A step from the present anchor. */
typedef struct {
    const tc_surrogate *surrogate;
    const double *step;
    double reach;
    double shared_reach; /* The part of it that every node feels. */
} move;

/* Local taps move different nodes, so only the largest of their steps counts, and what all
 * spill elsewhere. */
static move move_with_local_taps(const tc_surrogate *surrogate, const double *step) {
    const tc_anchor *anchor = surrogate->anchor;
    double shared = 0;
    double largest = 0;
    double spilled = 0;
    for (int j = 0; j < surrogate->problem->decision_count; j++) {
        double change = tc_square(anchor->effects[j] * step[j]);
        if (anchor->locality.is_local[j]) {
            largest = tc_max(change, largest);
            spilled += anchor->locality.spills[j] * fabs(step[j]);
        } else {
            shared += change;
        }
    }
    shared += spilled * spilled;
    return (move){surrogate, step, sqrt(shared + anchor->locality.overlap * largest), sqrt(shared)};
}

TC_INLINE move move_of(const tc_surrogate *surrogate, const double *step) {
    if (surrogate->anchor->locality.count > 0)
        return move_with_local_taps(surrogate, step);
    tc_lanes sum = {0};
    for (int c = 0; c < surrogate->qp.stride; c += TC_LANES) {
        tc_lanes change = TC_AT(surrogate->anchor->effects, c) * TC_AT(step, c);
        sum += change * change;
    }
    double reach = sqrt(sum[0] + sum[1] + sum[2] + sum[3]);
    return (move){surrogate, step, reach, reach};
}

/* A first-order change if none of its terms cancelled. The auxiliary variable enters exactly. */
TC_INLINE double gross_change(const move *by, const double *gradient) {
    double sum = 0;
    for (int j = 0; j < by->surrogate->problem->decision_count; j++)
        sum += fabs(gradient[j] * by->step[j]);
    return sum;
}

TC_INLINE const tc_row *row_at(const tc_surrogate *surrogate, int place) {
    return &surrogate->problem->rows[tc_pooled_row(surrogate, place)];
}

TC_INLINE const double *gradient_at(const tc_surrogate *surrogate, int place) {
    return TC_ROW(surrogate->anchor->gradients.rows, tc_pooled_row(surrogate, place), surrogate->qp.stride);
}

TC_INLINE const double *turn_at(const tc_surrogate *surrogate, int place) {
    return TC_ROW(surrogate->anchor->gradients.turns, row_at(surrogate, place)->turn, surrogate->qp.stride);
}

TC_INLINE double length_at(const tc_surrogate *surrogate, int place) {
    return tc_max(surrogate->anchor->point.rows[tc_pooled_row(surrogate, place)],
                  tc_row_least_length(row_at(surrogate, place)));
}

static bool is_mean_of_several(const tc_surrogate *surrogate, int place) {
    int row = tc_pooled_row(surrogate, place);
    return row >= surrogate->problem->first_group_row && tc_group_of(surrogate->problem, row)->count > 1;
}

/* Settings that act on the row as strongly as on anything multiply each other, which gives the square of its
 * change. One that acts mostly elsewhere has its effect here changed by whatever happens there. The last term
 * covers a step that only turns the phasor. */
TC_INLINE double voltage_error_scale(const move *by, const double *gradient) {
    double change = 0;
    double remote = 0;
    double nearness = 0;
    for (int j = 0; j < by->surrogate->problem->decision_count; j++) {
        double share = tc_min(fabs(gradient[j]) / (by->surrogate->anchor->effects[j] + 1e-30), 1);
        change += fabs(gradient[j] * by->step[j]);
        remote += fabs(gradient[j] * by->step[j]) * (1 - share);
        nearness = tc_max(share, nearness);
    }
    return change * change + by->reach * remote + TURNING_SHARE * nearness * tc_square(by->shared_reach);
}

/* What the network's own curvature adds to a row. A length's bend is apart: it is known, and of one sign. */
TC_INLINE double row_error_scale(const move *by, int place) {
    const tc_surrogate *surrogate = by->surrogate;
    const double *gradient = gradient_at(surrogate, place);
    switch (row_at(surrogate, place)->kind) {
    case TC_ROW_VOLTAGE:
        return voltage_error_scale(by, gradient);
    case TC_ROW_PHASOR:
        return by->reach * (gross_change(by, gradient) + gross_change(by, turn_at(surrogate, place)) +
                            length_at(surrogate, place) * by->reach);
    case TC_ROW_REACTIVE:
        return by->reach * (gross_change(by, gradient) + by->reach);
    default:
        return 0; /* A unit's own limits do not pass through the network. */
    }
}

TC_INLINE double row_error(const move *by, int place) {
    return by->surrogate->pool[place].error_factor * row_error_scale(by, place);
}

double tc_surrogate_row_error(const tc_surrogate *surrogate, int place, const double *step) {
    move by = move_of(surrogate, step);
    return row_error(&by, place);
}

double tc_surrogate_voltage_error(const tc_surrogate *surrogate, int row, const double *step) {
    double factor = FIRST_VOLTAGE_ERROR_FACTOR;
    for (int side = 0; side < 2; side++)
        if (surrogate->places[2 * row + side] != TC_NONE)
            factor = tc_max(surrogate->pool[surrogate->places[2 * row + side]].error_factor, factor);
    move by = move_of(surrogate, step);
    return factor *
           voltage_error_scale(&by, TC_ROW(surrogate->anchor->gradients.rows, row, surrogate->qp.stride));
}

TC_INLINE double objective_error_scale(const move *by) {
    const tc_qp *qp = &by->surrogate->qp;
    double second_order = 0;
    for (int j = 0; j < qp->size; j++)
        second_order += fabs(qp->hessian[j * qp->stride + j]) * by->step[j] * by->step[j];
    return by->reach * (second_order + by->reach * gross_change(by, by->surrogate->anchor->slopes));
}

/* The Hessian holds a length's bend, across^2 / 2|z|, times the anchor's multiplier. That is too much once z
 * has moved by a good part of itself, and what a fallen multiplier no longer bears is not there at all. */
static double bend_error(const move *by, int place, double change) {
    const tc_surrogate *surrogate = by->surrogate;
    const double *turn = turn_at(surrogate, place);
    double length = length_at(surrogate, place);
    double across = is_mean_of_several(surrogate, place) ? gross_change(by, turn)
                                                         : fabs(tc_dot(turn, by->step, surrogate->qp.stride));
    double along = fabs(tc_dot(gradient_at(surrogate, place), by->step, surrogate->qp.stride));
    double bend = across * across / (2 * length);
    double error = surrogate->anchor->multipliers[place] * bend * tc_min(2 * (along + across) / length, 1);
    return error +
           tc_max(-change, 0) * bend * (is_mean_of_several(surrogate, place) ? GROUP_STIFFNESS_SAFETY : 1);
}

/* The network's share of a phasor row's curvature along one of its two directions, as a multiple of that
 * direction's square: row_error is reach * gross change there. */
static double network_curvature(const tc_surrogate *surrogate, int place, const double *direction) {
    if (row_at(surrogate, place)->kind != TC_ROW_PHASOR)
        return 0;
    double weighted = 0;
    for (int j = 0; j < surrogate->problem->decision_count; j++)
        weighted += surrogate->anchor->effects[j] * fabs(direction[j]);
    return 2 * surrogate->pool[place].error_factor * weighted /
           (tc_dot(direction, direction, surrogate->qp.stride) + 1e-30);
}

/* A model with such false curvature also takes too short a step. This is what the longer one would gain. It
 * follows error_at, which has found the changes of the multipliers. */
static double stiffness_error(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    tc_false_curvature *parts = surrogate->false_curvatures;
    int count = 0;
    for (int k = 0; k < surrogate->curved_count; k++) {
        int place = surrogate->curved_places[k];
        double fall = -surrogate->changes[place];
        if (row_at(surrogate, place)->turn == TC_NONE || fall <= 0 || is_mean_of_several(surrogate, place))
            continue;
        const double *across = turn_at(surrogate, place);
        const double *along = gradient_at(surrogate, place);
        parts[count++] = (tc_false_curvature){
            fall * (1 / length_at(surrogate, place) + network_curvature(surrogate, place, across)), across};
        if (row_at(surrogate, place)->kind == TC_ROW_PHASOR)
            parts[count++] = (tc_false_curvature){fall * network_curvature(surrogate, place, along), along};
    }
    return count ? tc_qp_fall_without(surrogate->shortfall_work, &surrogate->qp, solution, parts, count) : 0;
}

TC_VECTORISED static double error_at(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    move by = move_of(surrogate, solution->step);
    double error = surrogate->objective_error_factor * objective_error_scale(&by);
    double *changes = surrogate->changes;
    for (int k = 0; k < surrogate->curved_count; k++)
        changes[surrogate->curved_places[k]] = -surrogate->anchor->multipliers[surrogate->curved_places[k]];
    for (int k = 0; k < solution->active_count; k++) {
        int place = solution->active[k];
        if (surrogate->anchor->multipliers[place] != 0)
            changes[place] += solution->multipliers[k];
        else
            error += solution->multipliers[k] * row_error(&by, place);
    }
    for (int k = 0; k < surrogate->curved_count; k++) {
        int place = surrogate->curved_places[k];
        if (changes[place] != 0)
            error += fabs(changes[place]) * row_error(&by, place);
        if (row_at(surrogate, place)->turn != TC_NONE)
            error += bend_error(&by, place, changes[place]);
    }
    return error;
}

static bool proves_infeasibility(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    move by = move_of(surrogate, solution->step);
    double doubt = 0;
    for (int k = 0; k < solution->active_count; k++)
        doubt += solution->multipliers[k] * (row_error(&by, solution->active[k]) + TC_FEASIBILITY_TOLERANCE);
    return solution->excess > doubt;
}

double tc_margin_for(double error, double scale) {
    return error * tc_clamp(error / scale / TRUSTED_ERROR, 1, LARGEST_DISTRUST);
}

static double margin_for(const tc_surrogate *surrogate, double error) {
    return tc_margin_for(error, surrogate->anchor->scale);
}

/* The model's slopes are wrong too, by the third-order term's. Where it is flatter than that, the true
 * minimum may lie at another setting, and this is what moving there could gain. */
TC_VECTORISED static double tilt_error(const tc_surrogate *surrogate, const double *step) {
    const tc_qp *qp = &surrogate->qp;
    move by = move_of(surrogate, step);
    if (by.reach == 0)
        return 0;
    double tilt_per_effect = surrogate->objective_error_factor * objective_error_scale(&by) / by.reach;
    double error = 0;
    for (int j = 0; j < surrogate->problem->decision_count; j++) {
        if (qp->lower[j] == qp->upper[j])
            continue;
        const double *curvatures = TC_ROW(qp->hessian, j, qp->stride);
        double slope = qp->gradient[j] + tc_dot(curvatures, step, qp->stride);
        double tilt = tilt_per_effect * surrogate->anchor->effects[j];
        if (surrogate->anchor->locality.count > 0 && surrogate->anchor->locality.is_local[j])
            tilt = surrogate->objective_error_factor * by.reach *
                   (fabs(curvatures[j] * step[j]) +
                    by.reach * surrogate->anchor->slopes[j]); /* Its own term's. */
        double pull = tilt - fabs(slope);
        if (pull <= 0)
            continue;
        double room = tc_max(qp->upper[j] - step[j], step[j] - qp->lower[j]);
        double length = curvatures[j] * room > pull ? pull / curvatures[j] : room;
        error += length * (pull - tc_max(curvatures[j], 0) * length / 2);
    }
    return error;
}

double tc_surrogate_allowance(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    double error = error_at(surrogate, solution);
    return margin_for(surrogate, error + stiffness_error(surrogate, solution)) +
           tilt_error(surrogate, solution->step);
}

/* An anchor with thousands of broken rows has a vast scale, and must not pass for accurate where few are. */
static double scale_at(const tc_surrogate *surrogate, double value) {
    if (surrogate->problem->request.goal == TC_GOAL_COST)
        return surrogate->anchor->scale;
    return tc_min(surrogate->anchor->scale, SCALE_PER_VIOLATION * tc_cost_scale(tc_max(value, 0)));
}

static double bound_at_whole_numbers(const tc_surrogate *surrogate, const tc_qp_solution *solution) {
    tc_qp_solution whole = *solution;
    whole.step = surrogate->scratch;
    double value = tc_locality_bound(&surrogate->qp, solution, surrogate->problem->discrete, whole.step);
    double error = error_at(surrogate, &whole) + stiffness_error(surrogate, solution);
    return surrogate->anchor->point.objective + value - margin_for(surrogate, error) -
           tilt_error(surrogate, whole.step);
}

void tc_surrogate_judge(const tc_surrogate *surrogate, const tc_qp_solution *solution, double cutoff,
                        tc_estimate *estimate) {
    const tc_problem *problem = surrogate->problem;
    *estimate = (tc_estimate){solution, -INFINITY, solution->status == TC_QP_SOLVED,
                              .shortfall = {0, TC_NONE}, .x = estimate->x};
    if (!estimate->solved && solution->status != TC_QP_ABOVE_CEILING) {
        if (solution->status == TC_QP_INFEASIBLE && solution->excess > 0 &&
            proves_infeasibility(surrogate, solution))
            estimate->bound = INFINITY;
        return;
    }
    tc_copy(estimate->x, surrogate->anchor->point.x, problem->stride);
    tc_axpy(estimate->x, 1, solution->step, problem->stride);
    estimate->value = surrogate->anchor->point.objective + solution->value;
    estimate->error = error_at(surrogate, solution);
    if (!estimate->solved && estimate->value - margin_for(surrogate, estimate->error) < cutoff)
        return; /* An early exit that cannot end the box is not worth proving. */
    estimate->error += stiffness_error(surrogate, solution);
    estimate->relative_error = estimate->error / scale_at(surrogate, estimate->value);
    if (!problem->overlooks_concavity || !solution->is_stationary)
        estimate->shortfall =
            tc_qp_shortfall(surrogate->shortfall_work, &surrogate->qp, solution, problem->discrete);
    double margin = margin_for(surrogate, estimate->error) + tilt_error(surrogate, solution->step);
    double local_bound = tc_max(estimate->value - margin, problem->least_objective);
    estimate->shortfall.amount = tc_min(estimate->shortfall.amount, local_bound - problem->least_objective);
    estimate->bound = local_bound - estimate->shortfall.amount;
    if (surrogate->anchor->locality.count > 0 && solution->is_stationary && estimate->bound < cutoff)
        estimate->bound = tc_max(bound_at_whole_numbers(surrogate, solution), estimate->bound);
}

/* How fast one decision moves the phasor whose length the meter reads, in any direction. */
static double swing_of(const tc_surrogate *surrogate, int meter, int decision) {
    const tc_problem *problem = surrogate->problem;
    const tc_gradients *gradients = &surrogate->anchor->gradients;
    const tc_meter *own = &problem->network->meters[meter];
    if (!tc_meter_is_voltage(own))
        return hypot(TC_ROW(gradients->rows, meter, problem->stride)[decision],
                     TC_ROW(gradients->turns, problem->rows[meter].turn, problem->stride)[decision]);
    const double *plus = TC_ROW(problem->sensitivity->dv, own->plus, 2 * problem->stride) + decision;
    const double *minus = TC_ROW(problem->sensitivity->dv, own->minus, 2 * problem->stride) + decision;
    return own->scale *
           tc_magnitude(CMPLX(plus[0] - minus[0], plus[problem->stride] - minus[problem->stride]));
}

double tc_surrogate_largest_gain(const tc_surrogate *surrogate, int meter, double sign) {
    const tc_problem *problem = surrogate->problem;
    const tc_anchor *anchor = surrogate->anchor;
    double gain = 0;
    for (int d = 0; d < problem->decision_count; d++) {
        double slope = sign * TC_ROW(anchor->gradients.rows, meter, problem->stride)[d];
        double curvature = GAIN_SAFETY * swing_of(surrogate, meter, d) * anchor->effects[d];
        double down = problem->lower[d] - anchor->point.x[d];
        double up = problem->upper[d] - anchor->point.x[d];
        gain += tc_max(tc_max(down * (slope + curvature * down), up * (slope + curvature * up)), 0);
    }
    return GAIN_SAFETY * gain + LEAST_GAIN;
}

/* The part of a row's miss that row_error_scale has to cover. A phasor that moved in a straight line would
 * have the length hypot(|z| + along, across); for a group, only a miss below the tangent is surely
 * not that. */
static double unexplained_miss(const move *by, int place, double tangent, double value) {
    const tc_surrogate *surrogate = by->surrogate;
    if (row_at(surrogate, place)->kind != TC_ROW_PHASOR)
        return fabs(value - tangent);
    if (is_mean_of_several(surrogate, place))
        return tangent - value;
    return fabs(value - tc_magnitude(CMPLX(
                            tangent, tc_dot(turn_at(surrogate, place), by->step, surrogate->qp.stride))));
}

TC_VECTORISED void tc_surrogate_calibrate(tc_surrogate *surrogate, const tc_point *point) {
    const tc_qp *qp = &surrogate->qp;
    const tc_anchor *anchor = surrogate->anchor;
    double *step = surrogate->scratch;
    tc_copy(step, point->x, qp->stride);
    tc_axpy(step, -1, anchor->point.x, qp->stride);
    move by = move_of(surrogate, step);
    double lagrangian_miss = (point->objective - point->penalty) -
                             (anchor->point.objective - anchor->point.penalty) - tc_qp_quadratic(qp, step);
    double bends = 0;
    for (int place = 0; place < qp->row_count; place++) {
        int index = tc_pooled_row(surrogate, place);
        const tc_row *row = row_at(surrogate, place);
        double tangent = anchor->point.rows[index] + tc_dot(gradient_at(surrogate, place), step, qp->stride);
        lagrangian_miss +=
            anchor->multipliers[place] * tc_pooled_sign(surrogate, place) * (point->rows[index] - tangent);
        if (row->turn != TC_NONE && anchor->multipliers[place] != 0)
            bends += bend_error(&by, place, 0);
        if (row->unit != TC_NONE)
            continue;
        double miss = unexplained_miss(&by, place, tangent, point->rows[index]);
        double *factor = &surrogate->pool[place].error_factor;
        if (miss > ROW_NOISE)
            *factor =
                tc_max(CALIBRATION_SAFETY * miss / (row_error_scale(&by, place) + TC_FEASIBILITY_TOLERANCE),
                       *factor);
    }
    double noise = OBJECTIVE_NOISE * anchor->scale;
    double seen = (fabs(lagrangian_miss) - bends - noise) / (objective_error_scale(&by) + noise);
    surrogate->objective_error_factor = tc_max(CALIBRATION_SAFETY * seen, surrogate->objective_error_factor);
}
