/* The reduced Hessian of a function f(v, x), by the adjoint method.
 *
 * With mu = -J^-T df/dv, the function L = f + Re(conj(mu) F) is stationary in v, so the Hessian of f(v(x), x)
 * is the second derivative of L along the directions (dv/dx_a, e_a): the second derivatives of v drop out.
 *
 * Every term is of the form p q' + q p'. Each function here adds only p q', and the sum is mirrored at the
 * end. */
#include "base/lapack.h"
#include "flow/curvature.h"
#include "flow/followers.h"
#include "flow/sensitivity.h"

#include <assert.h>

typedef struct {
    tc_sensitivity *sensitivity;
    const tc_equations *equations;
    const tc_network *network;
    double *half; /* The Hessian is half + half'. */
    int size, stride;
} assembly;

/* half += the product of the batch's two sets of rows */
static void flush_batch(const assembly *work) {
    const double one = 1;
    tc_sensitivity *sensitivity = work->sensitivity;
    if (sensitivity->batch_rows > 0)
        dgemm_("N", "T", &work->size, &work->size, &sensitivity->batch_rows, &one, sensitivity->batch,
               &work->stride, TC_ROW(sensitivity->batch, TC_BATCH_ROWS, work->stride), &work->stride, &one,
               work->half, &work->stride, 1, 1);
    sensitivity->batch_rows = 0;
}

TC_INLINE void add_to_batch(const assembly *work, const double *da, tc_block m, const double *db) {
    int stride = work->stride;
    double *left = TC_ROW(work->sensitivity->batch, work->sensitivity->batch_rows, stride);
    double *right = TC_ROW(left, TC_BATCH_ROWS, stride);
    for (int c = 0; c < stride; c += TC_LANES) {
        TC_AT(left, c) = 0.5 * (m.xx * TC_AT(da, c) + m.yx * TC_AT(da, stride + c));
        TC_AT(left, stride + c) = 0.5 * (m.xy * TC_AT(da, c) + m.yy * TC_AT(da, stride + c));
        TC_AT(right, c) = TC_AT(db, c);
        TC_AT(right, stride + c) = TC_AT(db, stride + c);
    }
    work->sensitivity->batch_rows += 2;
    if (work->sensitivity->batch_rows == TC_BATCH_ROWS)
        flush_batch(work);
}

/* half += Re(conj(da) M db) / 2 for a real 2x2 matrix M, where da and db are two rows each. */
TC_INLINE void add_bilinear(const assembly *work, const double *da, tc_block m, const double *db) {
    int stride = work->stride;
    if (work->sensitivity->batch) {
        add_to_batch(work, da, m, db);
        return;
    }
    for (int a = 0; a < work->size; a++) {
        double re = 0.5 * (da[a] * m.xx + da[stride + a] * m.yx);
        double im = 0.5 * (da[a] * m.xy + da[stride + a] * m.yy);
        tc_add_projection(TC_ROW(work->half, a, stride), CMPLX(re, im), db, stride);
    }
}

TC_INLINE void add_magnitude_curvature(const assembly *work, double weight, double complex z,
                                       const double *dz) {
    add_bilinear(work, dz, tc_length_curvature(weight, z), dz);
}

/* The second derivative of Re(conj(weight) i), where i is one row of Y(setting) v. */
TC_INLINE void add_tapped_row(const assembly *work, const tc_tapped *tapped, int row, double complex weight) {
    const tc_branch *branch = tapped->branch;
    tc_column column = tc_sensitivity_column(work->sensitivity, branch->control);
    double *by_control = TC_ROW(work->half, column.index, work->stride);
    weight *= column.factor;
    for (int j = 0; j < branch->size; j++) {
        int cell = row * branch->size + j;
        const double *dv = TC_ROW(work->sensitivity->dv, branch->nodes[j], 2 * work->stride);
        tc_add_projection(by_control, weight * conj(tapped->y.slope[cell]), dv, work->stride);
        by_control[column.index] +=
            0.5 * column.factor *
            tc_inner(weight, tapped->y.curvature[cell] * work->equations->v[branch->nodes[j]]);
    }
}

/* Each weigh_ function adds its function's own curvature to the Hessian, and -df/dv to the adjoint. */

TC_INLINE void weigh_voltmeter(const assembly *work, const tc_meter *meter, double weight) {
    tc_sensitivity *sensitivity = work->sensitivity;
    double complex u = work->equations->v[meter->plus] - work->equations->v[meter->minus];
    double complex direction = weight * meter->scale * u / tc_max(tc_magnitude(u), 1e-9);
    sensitivity->adjoint[meter->plus] -= direction;
    sensitivity->adjoint[meter->minus] += direction;
    add_magnitude_curvature(
        work, weight * meter->scale, u,
        tc_sensitivity_across(sensitivity, meter->plus, meter->minus, sensitivity->scratch));
}

/* f = weight |z|, for z = the sum of y[j] v[nodes[j]]. Returns weight z / |z|. */
static double complex weigh_length(const assembly *work, double weight, const double complex *y,
                                   const int *nodes, int size, const double *dz) {
    double complex z = tc_row_times_voltages(y, nodes, size, work->equations->v);
    double complex direction = weight * z / tc_max(tc_magnitude(z), 1e-9);
    for (int j = 0; j < size; j++)
        work->sensitivity->adjoint[nodes[j]] -= direction * conj(y[j]);
    add_magnitude_curvature(work, weight, z, dz);
    return direction;
}

static void weigh_ammeter(const assembly *work, const tc_ammeter *ammeter, double weight) {
    tc_sensitivity *sensitivity = work->sensitivity;
    tc_sensitivity_current(sensitivity, ammeter, sensitivity->scratch);
    double complex direction = weigh_length(work, weight, tc_ammeter_row(sensitivity->flow, ammeter),
                                            ammeter->nodes, ammeter->size, sensitivity->scratch);
    if (!ammeter->y)
        add_tapped_row(work, &work->equations->tapped[work->equations->tapped_index[ammeter->branch]],
                       ammeter->row, direction);
}

/* For the lengths a and b of the negative and the positive sequence,
 *     d2(a / b) = d2a / b - a d2b / b^2 - 2 da db / b^2 + 2 a db^2 / b^3. */
static void weigh_unbalance(const assembly *work, int first_node, double weight) {
    tc_sensitivity *sensitivity = work->sensitivity;
    tc_sequence positive;
    tc_sequence negative;
    tc_read_sequences(sensitivity->flow, first_node, &positive, &negative);
    double *of_negative = sensitivity->scratch;
    double *of_positive = TC_ROW(sensitivity->scratch, 2, work->stride);
    tc_sensitivity_sequence(sensitivity, &negative, of_negative);
    tc_sensitivity_sequence(sensitivity, &positive, of_positive);
    double a = tc_max(tc_magnitude(negative.value), 1e-9);
    double b = tc_max(tc_magnitude(positive.value), sqrt(TC_LEAST_SQUARED_SEQUENCE));
    weigh_length(work, weight / b, negative.weights, negative.nodes, 3, of_negative);
    weigh_length(work, -weight * a / (b * b), positive.weights, positive.nodes, 3, of_positive);
    double complex along_a = negative.value / a;
    double complex along_b = positive.value / b;
    add_bilinear(work, of_negative, tc_outer_product(-2 * weight / (b * b), along_a, along_b), of_positive);
    add_bilinear(work, of_positive, tc_outer_product(2 * weight * a / (b * b * b), along_b, along_b),
                 of_positive);
}

TC_INLINE void weigh_meter(const assembly *work, const tc_meter *meter, double weight) {
    if (tc_meter_is_voltage(meter))
        weigh_voltmeter(work, meter, weight);
    else if (meter->kind == TC_METER_CURRENT)
        weigh_ammeter(work, &work->network->ammeters[meter->subject], weight * meter->scale);
    else
        weigh_unbalance(work, meter->subject, weight * meter->scale);
}

TC_INLINE void weigh_drawn_power(const assembly *work, const tc_draw *draw, double weight) {
    tc_sensitivity *sensitivity = work->sensitivity;
    double complex u = work->equations->v[draw->plus] - work->equations->v[draw->minus];
    double complex slope = weight * tc_drawn_power_slope(draw, u);
    sensitivity->adjoint[draw->plus] -= slope;
    sensitivity->adjoint[draw->minus] += slope;
    const double *du = tc_sensitivity_across(sensitivity, draw->plus, draw->minus, sensitivity->scratch);
    add_bilinear(work, du, tc_drawn_power_curvature(draw, u, weight), du);
}

/* f = weight P(v) for a follower. add_follower takes its curvature. */
static void weigh_follower(const assembly *work, const tc_following *own, double weight) {
    for (int k = 0; k < own->follower->sensor_count; k++) {
        const tc_leg *sensor = &own->follower->sensors[k];
        double complex slope =
            weight * creal(own->output.slope) * tc_sensor_direction(sensor, work->equations->v);
        work->sensitivity->adjoint[sensor->plus] -= slope;
        work->sensitivity->adjoint[sensor->minus] += slope;
    }
}

/* f = Re(conj(weight i) v) for each conductor, with di = -Y dv. */
static void weigh_source_power(const assembly *work, double complex weight) {
    tc_sensitivity *sensitivity = work->sensitivity;
    const double complex *drop = work->equations->source_drop;
    for (int s = 0; s < work->network->source_count; drop += work->network->sources[s++].size) {
        const tc_source *source = &work->network->sources[s];
        for (int i = 0; i < source->size; i++) {
            const double complex *y = TC_ROW(work->equations->conditions->sources[s].y, i, source->size);
            int node = source->nodes[i];
            sensitivity->adjoint[node] -= weight * tc_source_current(work->equations, s, drop, i);
            for (int j = 0; j < source->size; j++)
                sensitivity->adjoint[source->nodes[j]] += conj(weight * y[j]) * work->equations->v[node];
            tc_sensitivity_combine(sensitivity, -weight, y, source->nodes, source->size,
                                   sensitivity->scratch);
            add_bilinear(work, sensitivity->scratch, (tc_block){2, 0, 0, 2},
                         TC_ROW(sensitivity->dv, node, 2 * work->stride));
        }
    }
}

TC_INLINE void add_draw(const assembly *work, const tc_draw *draw) {
    const tc_sensitivity *sensitivity = work->sensitivity;
    double complex u = work->equations->v[draw->plus] - work->equations->v[draw->minus];
    double complex mu = sensitivity->adjoint[draw->plus] - sensitivity->adjoint[draw->minus];
    const double *du = tc_sensitivity_across(sensitivity, draw->plus, draw->minus, sensitivity->scratch);
    add_bilinear(work, du, tc_draw_curvature(draw, u, mu), du);
}

/* A follower's part of L is weight P(t) - Re(S(t) g), where g is the mean of mu / u over its legs. add_draw
 * has the part in which S stands still. The rest is L' d2t + L'' dt^2 - 2 dt Re(S' dg). A regulator's t is
 * linear, and its own equation adds mu d2v for the mean voltage v. */
static void add_follower(const assembly *work, const tc_following *own, double weight) {
    const tc_sensitivity *sensitivity = work->sensitivity;
    const double complex *v = work->equations->v;
    const tc_follower *follower = own->follower;
    double *dt = TC_ROW(sensitivity->scratch, 2, work->stride);
    double *other = TC_ROW(sensitivity->scratch, 3, work->stride);
    tc_zero(dt, 2 * work->stride);
    double complex g = 0;
    for (int l = 0; l < follower->leg_count; l++) {
        const tc_draw *draw = &own->draws[l];
        double complex u = v[draw->plus] - v[draw->minus];
        double complex part = (sensitivity->adjoint[draw->plus] - sensitivity->adjoint[draw->minus]) /
                              (u * follower->leg_count);
        const double *du = tc_sensitivity_across(sensitivity, draw->plus, draw->minus, sensitivity->scratch);
        tc_add_projection(other, conj(own->output.slope * part / u), du, work->stride);
        g += part;
    }
    double by_voltage = creal(own->output.slope * (weight - g));
    if (tc_follower_regulates(follower))
        by_voltage = tc_following_holds(own) ? creal(sensitivity->adjoint[follower->node]) : 0;
    for (int k = 0; k < follower->sensor_count; k++) {
        const tc_leg *sensor = &follower->sensors[k];
        const double *du =
            tc_sensitivity_across(sensitivity, sensor->plus, sensor->minus, sensitivity->scratch);
        tc_add_projection(dt, tc_sensor_direction(sensor, v), du, work->stride);
        add_magnitude_curvature(work, by_voltage * sensor->share / sensor->v_rated,
                                v[sensor->plus] - v[sensor->minus], du);
    }
    if (tc_follower_regulates(follower))
        tc_copy(dt, TC_ROW(sensitivity->dv, follower->node, 2 * work->stride), work->stride);
    tc_axpy(other, creal(own->output.curvature * (weight - g)) / 2, dt, work->stride);
    for (int a = 0; a < work->size; a++)
        tc_axpy(TC_ROW(work->half, a, work->stride), dt[a], other, work->stride);
}

static double follower_weight(const tc_weighting *weighting, int follower) {
    return weighting->terms ? tc_follower_price(weighting->terms, follower) : 0;
}

TC_INLINE void add_power_control(const assembly *work, int control, double complex per_mw, const double *du) {
    tc_column column = tc_sensitivity_column(work->sensitivity, control);
    tc_add_projection(TC_ROW(work->half, column.index, work->stride),
                      per_mw * column.factor * tc_control_mw(work->network, control), du, work->stride);
}

/* A unit's leg draws i = -share (P - jQ) / conj(u), so d2i / dP du = share conj(du) / conj(u)^2. */
static void add_unit_leg(const assembly *work, const tc_leg *leg) {
    const tc_sensitivity *sensitivity = work->sensitivity;
    const tc_unit *unit = &work->network->units[leg->owner];
    double complex u = work->equations->v[leg->plus] - work->equations->v[leg->minus];
    double complex mu = sensitivity->adjoint[leg->plus] - sensitivity->adjoint[leg->minus];
    double complex per_mw = leg->share * conj(mu / (u * u));
    const double *du = tc_sensitivity_across(sensitivity, leg->plus, leg->minus, sensitivity->scratch);
    add_power_control(work, unit->q_control, -I * per_mw, du);
    if (unit->p_control != TC_NONE)
        add_power_control(work, unit->p_control, per_mw, du);
}

TC_VECTORISED void tc_sensitivity_hessian(tc_sensitivity *sensitivity, const tc_weighting *weighting,
                                          double *hessian) {
    tc_flow *flow = sensitivity->flow;
    assert(sensitivity->version == flow->version);
    const tc_equations *equations = &flow->equations;
    const tc_network *network = equations->network;
    const assembly work = {sensitivity, equations, network, hessian, sensitivity->size, sensitivity->stride};
    tc_zero(hessian, work.size * work.stride);
    memset(sensitivity->adjoint, 0, (size_t)network->node_count * sizeof *sensitivity->adjoint);

    weigh_source_power(&work, weighting->power);
    double drawn = weighting->terms ? weighting->terms->drawn : 0;
    for (int leg = 0; leg < network->load_leg_count && drawn != 0; leg++)
        weigh_drawn_power(&work, &equations->draws[leg], drawn);
    for (int f = 0; f < network->follower_count; f++)
        weigh_follower(&work, &equations->followings[f], follower_weight(weighting, f));
    for (int k = 0; k < weighting->count; k++)
        weigh_meter(&work, &network->meters[weighting->meters[k]], weighting->weights[k]);
    sensitivity->adjoint[TC_GROUND] = 0;
    flow->lu->solve_transposed(flow->lu_state, sensitivity->adjoint);

    for (int d = 0; d < equations->draw_count; d++)
        add_draw(&work, &equations->draws[d]);
    for (int f = 0; f < network->follower_count; f++)
        if (equations->followings[f].output.slope != 0)
            add_follower(&work, &equations->followings[f], follower_weight(weighting, f));
    for (int l = 0; l < network->unit_leg_count; l++)
        add_unit_leg(&work, &network->unit_legs[l]);
    for (int index = 0; index < equations->tapped_count; index++) {
        const tc_tapped *tapped = &equations->tapped[index];
        for (int i = 0; i < tapped->branch->size; i++)
            add_tapped_row(&work, tapped, i, sensitivity->adjoint[tapped->branch->nodes[i]]);
    }
    flush_batch(&work);

    for (int a = 0; a < work.size; a++) {
        for (int b = 0; b <= a; b++) {
            double sum = hessian[a * work.stride + b] + hessian[b * work.stride + a];
            hessian[a * work.stride + b] = hessian[b * work.stride + a] = sum;
        }
    }
}
