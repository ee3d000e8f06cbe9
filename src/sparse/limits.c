/* The derivatives of the constraints on the network. */
#include "sparse/system.h"

#include "flow/curvature.h"

#define LEAST_BENDING_LENGTH 0.05 /* Of a limit. A shorter phasor bends sharply, and is far from it. */

TC_INLINE double complex direction_of(double complex z) {
    return z / tc_max(tc_magnitude(z), 1e-100);
}

static const tc_tapped *tapped_of(const tc_system *system, const tc_ammeter *ammeter) {
    const tc_equations *equations = &system->problem->flow->equations;
    return ammeter->y ? NULL : &equations->tapped[equations->tapped_index[ammeter->branch]];
}

/* form += Re(conj(weight) di) */
static void add_current(tc_form *form, const tc_system *system, const tc_ammeter *ammeter,
                        double complex weight) {
    const tc_flow *flow = system->problem->flow;
    const double complex *y = tc_ammeter_row(flow, ammeter);
    for (int j = 0; j < ammeter->size; j++)
        tc_form_add_voltage(form, ammeter->nodes[j], weight * conj(y[j]));
    const tc_tapped *tapped = tapped_of(system, ammeter);
    if (tapped)
        tc_form_add_control(
            form, system, tapped->branch->control,
            tc_inner(weight, tc_tapped_current_slope(tapped, ammeter->row, flow->equations.v)));
}

/* form += Re(conj(weight) dz) / |z| times z's direction: weight is 1 along z, and i across it. */
static void add_sequence(tc_form *form, const tc_sequence *sequence, double complex weight) {
    for (int k = 0; k < 3; k++)
        tc_form_add_voltage(form, sequence->nodes[k],
                            weight * direction_of(sequence->value) * conj(sequence->weights[k]));
}

static double length_of_positive(const tc_sequence *positive) {
    return tc_max(tc_magnitude(positive->value), sqrt(TC_LEAST_SQUARED_SEQUENCE));
}

TC_INLINE void add_meter(tc_form *form, const tc_system *system, const tc_meter *meter, double weight) {
    const tc_flow *flow = system->problem->flow;
    weight *= meter->scale;
    if (tc_meter_is_voltage(meter)) {
        double complex u = flow->equations.v[meter->plus] - flow->equations.v[meter->minus];
        tc_form_add_across(form, meter->plus, meter->minus, weight / tc_max(tc_magnitude(u), 1e-100) * u);
    } else if (meter->kind == TC_METER_CURRENT) {
        const tc_ammeter *ammeter = &system->problem->network->ammeters[meter->subject];
        add_current(form, system, ammeter, weight * direction_of(tc_ammeter_current(flow, ammeter)));
    } else {
        tc_sequence positive;
        tc_sequence negative;
        tc_read_sequences(flow, meter->subject, &positive, &negative);
        double b = length_of_positive(&positive);
        add_sequence(form, &negative, weight / b);
        add_sequence(form, &positive, -weight * tc_magnitude(negative.value) / (b * b));
    }
}

TC_INLINE void add_network_row(tc_form *form, const tc_system *system, const tc_constraint *constraint) {
    const tc_problem *problem = system->problem;
    const tc_row *row = &problem->rows[constraint->subject];
    double elasticity = row->kind == TC_ROW_REACTIVE ? 1 : problem->elasticities[constraint->subject];
    if (row->kind == TC_ROW_REACTIVE)
        tc_form_add_source_power(form, system, I * row->sign / TC_REACTIVE_UNIT);
    else
        add_meter(form, system, &problem->network->meters[constraint->subject], constraint->sign);
    if (elasticity > 0)
        tc_form_add_variable(form, system, problem->decision_count, -elasticity);
}

TC_VECTORISED void tc_system_linearise(tc_system *system) {
    tc_term *room = system->changing_terms;
    for (int i = 0; i < system->first_unit_row; i++) {
        tc_form form = {room, 0};
        add_network_row(&form, system, &system->constraints[i]);
        system->constraints[i].gradient = form;
        room += form.count;
    }
}

static double bend_of(const tc_system *system, const tc_meter *meter, double length) {
    return system->omits_bends ? 0 : 1 / tc_max(length, LEAST_BENDING_LENGTH / meter->scale);
}

static void add_current_curvature(tc_system *system, const tc_meter *meter, double weight) {
    const tc_ammeter *ammeter = &system->problem->network->ammeters[meter->subject];
    double complex current = tc_ammeter_current(system->problem->flow, ammeter);
    tc_form across = system->spare[0];
    add_current(&across, system, ammeter, I * direction_of(current));
    tc_tiles_add_square(&system->structure->matrix, weight * bend_of(system, meter, tc_magnitude(current)),
                        across);
    if (!ammeter->y)
        tc_system_add_tapped_curvature(system, tapped_of(system, ammeter), ammeter->row,
                                       weight * direction_of(current));
}

/* For the lengths a and b of the negative and the positive sequence,
 *     d2(a / b) = d2a / b - a d2b / b^2 - 2 da db / b^2 + 2 a db^2 / b^3. */
static void add_unbalance_curvature(tc_system *system, const tc_meter *meter, double weight) {
    tc_tiles *matrix = &system->structure->matrix;
    tc_sequence positive;
    tc_sequence negative;
    tc_read_sequences(system->problem->flow, meter->subject, &positive, &negative);
    double a = tc_magnitude(negative.value);
    double b = length_of_positive(&positive);
    tc_form of_a = system->spare[0];
    tc_form of_b = system->spare[1];
    add_sequence(&of_a, &negative, I);
    add_sequence(&of_b, &positive, I);
    tc_tiles_add_square(matrix, weight / b * bend_of(system, meter, a), of_a);
    tc_tiles_add_square(matrix, -weight * a / (b * b * b), of_b);
    of_a.count = of_b.count = 0;
    add_sequence(&of_a, &negative, 1);
    add_sequence(&of_b, &positive, 1);
    tc_tiles_add_product(matrix, -weight / (b * b), of_a, of_b);
    tc_tiles_add_square(matrix, 2 * weight * a / (b * b * b), of_b);
}

TC_INLINE void add_meter_curvature(tc_system *system, const tc_meter *meter, double weight) {
    const double complex *v = system->problem->flow->equations.v;
    weight *= meter->scale;
    if (tc_meter_is_voltage(meter))
        tc_system_add_across(system, meter->plus, meter->minus,
                             tc_length_curvature(weight, v[meter->plus] - v[meter->minus]));
    else if (meter->kind == TC_METER_CURRENT)
        add_current_curvature(system, meter, weight);
    else
        add_unbalance_curvature(system, meter, weight);
}

TC_VECTORISED void tc_system_add_constraint_curvature(tc_system *system) {
    const tc_problem *problem = system->problem;
    double weight = 0; /* Both sides of a meter are neighbours, and are taken together. */
    for (int i = 0; i < system->first_unit_row; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        const tc_row *row = &problem->rows[constraint->subject];
        weight += constraint->sign * constraint->multiplier;
        if (i + 1 < system->first_unit_row && constraint[1].subject == constraint->subject)
            continue;
        if (row->kind == TC_ROW_REACTIVE)
            tc_system_add_source_curvature(system, I * row->sign * weight / TC_REACTIVE_UNIT);
        else
            add_meter_curvature(system, &problem->network->meters[constraint->subject], weight);
        weight = 0;
    }
}
