#include "flow/sensitivity.h"

#include "flow/curvature.h"
#include "flow/followers.h"

#include <assert.h>

enum { LEAST_BATCHED_COLUMNS = 16 };

tc_sensitivity *tc_sensitivity_create(tc_arena *arena, tc_flow *flow, const tc_decisions *decisions,
                                      int stride) {
    const tc_network *network = flow->equations.network;
    size_t nodes = (size_t)network->node_count;
    tc_sensitivity *sensitivity = TC_NEW(arena, tc_sensitivity, 1);
    sensitivity->flow = flow;
    sensitivity->decisions = decisions;
    sensitivity->size = decisions ? network->decision_count : stride;
    sensitivity->stride = stride;
    sensitivity->version = -1;
    sensitivity->dv = TC_NEW(arena, double, 2 * nodes * (size_t)stride);
    sensitivity->v = TC_NEW(arena, double complex, nodes);
    sensitivity->drop = TC_NEW(arena, double complex, flow->equations.source_conductors);
    sensitivity->source_p = TC_NEW(arena, double, stride);
    sensitivity->source_q = TC_NEW(arena, double, stride);
    sensitivity->adjoint = TC_NEW(arena, double complex, nodes);
    sensitivity->scratch = TC_NEW(arena, double, 6 * stride);
    if (sensitivity->size >= LEAST_BATCHED_COLUMNS)
        sensitivity->batch = TC_NEW(arena, double, 2 * TC_BATCH_ROWS * stride);
    return sensitivity;
}

static void add_to_column(const tc_sensitivity *sensitivity, double *rows, int control,
                          double complex value) {
    tc_column column = tc_sensitivity_column(sensitivity, control);
    rows[column.index] += column.factor * creal(value);
    rows[sensitivity->stride + column.index] += column.factor * cimag(value);
}

static void add_entry(tc_sensitivity *sensitivity, int node, int control, double complex value) {
    if (node == TC_GROUND)
        return;
    double *rows = TC_ROW(sensitivity->dv, node, 2 * sensitivity->stride);
    add_to_column(sensitivity, rows, control, value);
}

/* dv = -dF/dx */
static void set_right_sides(tc_sensitivity *sensitivity) {
    const tc_equations *equations = &sensitivity->flow->equations;
    const tc_network *network = equations->network;
    const double complex *v = equations->v;
    memset(sensitivity->dv, 0,
           2 * (size_t)network->node_count * (size_t)sensitivity->stride * sizeof(double));
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        for (int i = 0; i < branch->size; i++)
            add_entry(sensitivity, branch->nodes[i], branch->control,
                      -tc_tapped_current_slope(&equations->tapped[t], i, v));
    }
    /* A unit's leg injects share (P - jQ) u / |u|^2. */
    for (int index = 0; index < network->unit_leg_count; index++) {
        const tc_leg *leg = &network->unit_legs[index];
        const tc_unit *unit = &network->units[leg->owner];
        double complex u = v[leg->plus] - v[leg->minus];
        double complex per_mw = leg->share * u / tc_inner(u, u);
        double complex by_q = -I * per_mw * tc_control_mw(network, unit->q_control);
        add_entry(sensitivity, leg->plus, unit->q_control, by_q);
        add_entry(sensitivity, leg->minus, unit->q_control, -by_q);
        if (unit->p_control != TC_NONE) {
            double complex by_p = per_mw * tc_control_mw(network, unit->p_control);
            add_entry(sensitivity, leg->plus, unit->p_control, by_p);
            add_entry(sensitivity, leg->minus, unit->p_control, -by_p);
        }
    }
}

TC_VECTORISED void tc_sensitivity_combine(const tc_sensitivity *sensitivity, double complex factor,
                                          const double complex *y, const int *nodes, int size, double *rows) {
    int stride = sensitivity->stride;
    tc_zero(rows, 2 * stride);
    for (int j = 0; j < size; j++) {
        const double *dv = TC_ROW(sensitivity->dv, nodes[j], 2 * stride);
        double complex weight = conj(factor * y[j]);
        tc_add_projection(rows, weight, dv, stride);
        tc_add_projection(rows + stride, I * weight, dv, stride);
    }
}

/* S = v conj(i), so dP = Re(conj(i) dv) + Re(conj(v) di) and dQ = Im(conj(i) dv) - Im(conj(v) di). */
static void differentiate_source_power(tc_sensitivity *sensitivity) {
    const tc_equations *equations = &sensitivity->flow->equations;
    const tc_network *network = equations->network;
    int stride = sensitivity->stride;
    tc_zero(sensitivity->source_p, stride);
    tc_zero(sensitivity->source_q, stride);
    const double complex *drop = equations->source_drop;
    for (int s = 0; s < network->source_count; drop += network->sources[s++].size) {
        const tc_source *source = &network->sources[s];
        for (int i = 0; i < source->size; i++) {
            double complex v = equations->v[source->nodes[i]];
            double complex current = tc_source_current(equations, s, drop, i);
            const double *dv = TC_ROW(sensitivity->dv, source->nodes[i], 2 * stride);
            double *di = sensitivity->scratch;
            tc_sensitivity_combine(sensitivity, -1,
                                   TC_ROW(equations->conditions->sources[s].y, i, source->size),
                                   source->nodes, source->size, di);
            tc_add_projection(sensitivity->source_p, current, dv, stride);
            tc_add_projection(sensitivity->source_p, v, di, stride);
            tc_add_projection(sensitivity->source_q, I * current, dv, stride);
            tc_add_projection(sensitivity->source_q, -I * v, di, stride);
        }
    }
}

bool tc_sensitivity_update(tc_sensitivity *sensitivity) {
    tc_flow *flow = sensitivity->flow;
    const tc_equations *equations = &flow->equations;
    if (!tc_flow_factor(flow))
        return false;
    sensitivity->version = flow->version;
    set_right_sides(sensitivity);
    flow->lu->solve_many(flow->lu_state, sensitivity->dv, sensitivity->stride);
    differentiate_source_power(sensitivity);
    memcpy(sensitivity->v, equations->v, (size_t)equations->network->node_count * sizeof *equations->v);
    memcpy(sensitivity->drop, equations->source_drop,
           (size_t)equations->source_conductors * sizeof *equations->v);
    return true;
}

TC_INLINE double complex voltage_change(const tc_sensitivity *sensitivity, int node, const double *change) {
    int stride = sensitivity->stride;
    const double *dv = TC_ROW(sensitivity->dv, node, 2 * stride);
    return CMPLX(tc_dot(dv, change, stride), tc_dot(dv + stride, change, stride));
}

TC_VECTORISED void tc_sensitivity_predict(const tc_sensitivity *sensitivity, const double *change) {
    tc_equations *equations = &sensitivity->flow->equations;
    const tc_network *network = equations->network;
    for (int node = 1; node < network->node_count; node++)
        equations->v[node] = sensitivity->v[node] + voltage_change(sensitivity, node, change);
    int conductor = 0;
    for (int index = 0; index < network->source_count; index++) {
        const tc_source *source = &network->sources[index];
        for (int i = 0; i < source->size; i++, conductor++)
            equations->source_drop[conductor] =
                sensitivity->drop[conductor] - voltage_change(sensitivity, source->nodes[i], change);
    }
    sensitivity->flow->solved = true;
    sensitivity->flow->version++;
}

void tc_sensitivity_current(const tc_sensitivity *sensitivity, const tc_ammeter *ammeter, double *rows) {
    const tc_equations *equations = &sensitivity->flow->equations;
    tc_sensitivity_combine(sensitivity, 1, tc_ammeter_row(sensitivity->flow, ammeter), ammeter->nodes,
                           ammeter->size, rows);
    if (ammeter->y)
        return;
    const tc_tapped *tapped = &equations->tapped[equations->tapped_index[ammeter->branch]];
    add_to_column(sensitivity, rows, tapped->branch->control,
                  tc_tapped_current_slope(tapped, ammeter->row, equations->v));
}

/* d|z| = Re(conj(z) dz) / |z| */
TC_INLINE void magnitude_gradient(double *gradient, double scale, double complex z, const double *dz,
                                  int stride) {
    double complex weight = z * (scale / tc_max(tc_magnitude(z), 1e-100));
    for (int c = 0; c < stride; c += TC_LANES)
        TC_AT(gradient, c) = creal(weight) * TC_AT(dz, c) + cimag(weight) * TC_AT(dz, stride + c);
}

static void differentiate_current(const tc_sensitivity *sensitivity, const tc_meter *meter, double *gradient,
                                  double *turn) {
    const tc_ammeter *ammeter = &sensitivity->flow->equations.network->ammeters[meter->subject];
    double complex current = tc_ammeter_current(sensitivity->flow, ammeter);
    tc_sensitivity_current(sensitivity, ammeter, sensitivity->scratch);
    magnitude_gradient(gradient, meter->scale, current, sensitivity->scratch, sensitivity->stride);
    magnitude_gradient(turn, meter->scale, I * current, sensitivity->scratch, sensitivity->stride);
}

/* d(a / b) = (da - a db / b) / b, for the lengths a and b of the negative and the positive sequence */
static void differentiate_unbalance(const tc_sensitivity *sensitivity, const tc_meter *meter,
                                    double *gradient, double *turn) {
    tc_sequence positive;
    tc_sequence negative;
    tc_read_sequences(sensitivity->flow, meter->subject, &positive, &negative);
    double squared = tc_max(tc_inner(positive.value, positive.value), TC_LEAST_SQUARED_SEQUENCE);
    double scale = meter->scale / sqrt(squared);
    double *dz = sensitivity->scratch;
    tc_sensitivity_sequence(sensitivity, &negative, dz);
    magnitude_gradient(gradient, scale, negative.value, dz, sensitivity->stride);
    magnitude_gradient(turn, scale, I * negative.value, dz, sensitivity->stride);
    tc_sensitivity_sequence(sensitivity, &positive, dz);
    tc_add_projection(gradient, -scale * tc_magnitude(negative.value) / squared * positive.value, dz,
                      sensitivity->stride);
}

TC_VECTORISED void tc_sensitivity_meters(const tc_sensitivity *sensitivity, double *gradients,
                                         double *turns) {
    assert(sensitivity->version == sensitivity->flow->version);
    const tc_network *network = sensitivity->flow->equations.network;
    const double complex *v = sensitivity->flow->equations.v;
    int stride = sensitivity->stride;
    for (int m = 0; m < network->meter_count; m++, gradients += stride) {
        const tc_meter *meter = &network->meters[m];
        if (tc_meter_is_voltage(meter)) {
            const double *du =
                tc_sensitivity_across(sensitivity, meter->plus, meter->minus, sensitivity->scratch);
            magnitude_gradient(gradients, meter->scale, v[meter->plus] - v[meter->minus], du, stride);
            continue;
        }
        if (meter->kind == TC_METER_CURRENT)
            differentiate_current(sensitivity, meter, gradients, turns);
        else
            differentiate_unbalance(sensitivity, meter, gradients, turns);
        turns += stride;
    }
}

TC_VECTORISED void tc_sensitivity_add_draws(const tc_sensitivity *sensitivity, const tc_cost_terms *terms,
                                            double *gradient) {
    assert(sensitivity->version == sensitivity->flow->version);
    const tc_equations *equations = &sensitivity->flow->equations;
    for (int leg = 0; leg < equations->network->load_leg_count && terms->drawn != 0; leg++) {
        const tc_draw *draw = &equations->draws[leg];
        double complex u = equations->v[draw->plus] - equations->v[draw->minus];
        tc_add_projection(gradient, terms->drawn * tc_drawn_power_slope(draw, u),
                          tc_sensitivity_across(sensitivity, draw->plus, draw->minus, sensitivity->scratch),
                          sensitivity->stride);
    }
    for (int f = 0; f < equations->network->follower_count; f++) {
        const tc_following *own = &equations->followings[f];
        double slope = tc_follower_price(terms, f) * creal(own->output.slope);
        for (int k = 0; k < own->follower->sensor_count && slope != 0; k++) {
            const tc_leg *sensor = &own->follower->sensors[k];
            tc_add_projection(
                gradient, slope * tc_sensor_direction(sensor, equations->v),
                tc_sensitivity_across(sensitivity, sensor->plus, sensor->minus, sensitivity->scratch),
                sensitivity->stride);
        }
    }
}
