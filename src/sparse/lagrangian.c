/* The derivatives of the objective and of the network's equations. flow/hessian.c has the same terms, taken
 * along the sensitivities. */
#include "sparse/system.h"

#include "flow/curvature.h"
#include "flow/followers.h"

TC_INLINE const tc_equations *equations_of(const tc_system *system) {
    return &system->problem->flow->equations;
}

TC_INLINE double complex across(const double complex *values, int plus, int minus) {
    return values[plus] - values[minus];
}

/* S = v conj(i), with di = -Y dv. */
void tc_form_add_source_power(tc_form *form, const tc_system *system, double complex weight) {
    const tc_equations *equations = equations_of(system);
    const tc_network *network = equations->network;
    const double complex *drop = equations->source_drop;
    for (int s = 0; s < network->source_count; drop += network->sources[s++].size) {
        const tc_source *source = &network->sources[s];
        for (int i = 0; i < source->size; i++) {
            const double complex *y = TC_ROW(equations->conditions->sources[s].y, i, source->size);
            tc_form_add_voltage(form, source->nodes[i], weight * tc_source_current(equations, s, drop, i));
            for (int j = 0; j < source->size; j++)
                tc_form_add_voltage(form, source->nodes[j],
                                    -conj(weight * y[j]) * equations->v[source->nodes[i]]);
        }
    }
}

void tc_system_add_source_curvature(tc_system *system, double complex weight) {
    const tc_equations *equations = equations_of(system);
    for (int s = 0; s < equations->network->source_count; s++) {
        const tc_source *source = &equations->network->sources[s];
        for (int cell = 0; cell < source->size * source->size; cell++) {
            double complex k = -weight * equations->conditions->sources[s].y[cell];
            int row = source->nodes[cell / source->size];
            int column = source->nodes[cell % source->size];
            tc_tiles_add_pair(&system->structure->matrix, 1, &(tc_term){row, {1}},
                              &(tc_term){column, {creal(k), -cimag(k)}});
            tc_tiles_add_pair(&system->structure->matrix, 1, &(tc_term){row, {0, 1}},
                              &(tc_term){column, {cimag(k), creal(k)}});
        }
    }
}

static tc_form sensed_voltage(tc_form form, const tc_following *own, const double complex *v) {
    for (int k = 0; k < own->follower->sensor_count; k++) {
        const tc_leg *sensor = &own->follower->sensors[k];
        tc_form_add_across(&form, sensor->plus, sensor->minus, tc_sensor_direction(sensor, v));
    }
    return form;
}

void tc_system_differentiate_objective(tc_system *system, double weight) {
    const tc_problem *problem = system->problem;
    const tc_equations *equations = equations_of(system);
    tc_zero(system->gradient, TC_LANES * system->tile_count);
    for (int j = 0; j < problem->size; j++)
        system->gradient[system->lanes[j]] =
            weight * (problem->prices[j] + problem->springs[j] * system->x[j]);
    tc_form form = system->spare[0];
    tc_form_add_source_power(&form, system, tc_problem_source_prices(problem, &system->point));
    tc_form_scatter(form, weight, system->gradient);
    for (int leg = 0; leg < problem->network->load_leg_count && problem->terms.drawn != 0; leg++) {
        const tc_draw *draw = &equations->draws[leg];
        form.count = 0;
        tc_form_add_across(&form, draw->plus, draw->minus,
                           tc_drawn_power_slope(draw, across(equations->v, draw->plus, draw->minus)));
        tc_form_scatter(form, weight * problem->terms.drawn, system->gradient);
    }
    for (int f = 0; f < problem->network->follower_count; f++) {
        const tc_following *own = &equations->followings[f];
        tc_form_scatter(sensed_voltage(system->spare[0], own, equations->v),
                        weight * tc_follower_price(&system->problem->terms, f) * creal(own->output.slope),
                        system->gradient);
    }
}

/* A unit's leg draws i = -share (P - jQ) u / |u|^2. This is di/dP, per MW. */
TC_INLINE double complex current_per_mw(const tc_leg *leg, double complex u) {
    return -leg->share / tc_inner(u, u) * u;
}

TC_INLINE void add_slope(tc_system *system, int control, double slope) {
    system->slopes[system->problem->network->controls[control].decision] +=
        slope * system->problem->decisions->factor[control];
}

/* slopes += Re(conj(mu) dF/dx) */
static void add_slopes_through_network(tc_system *system) {
    const tc_equations *equations = equations_of(system);
    const tc_network *network = equations->network;
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_tapped *tapped = &equations->tapped[t];
        for (int i = 0; i < tapped->branch->size; i++)
            add_slope(system, tapped->branch->control,
                      tc_inner(system->adjoint[tapped->branch->nodes[i]],
                               tc_tapped_current_slope(tapped, i, equations->v)));
    }
    for (int l = 0; l < network->unit_leg_count; l++) {
        const tc_leg *leg = &network->unit_legs[l];
        const tc_unit *unit = &network->units[leg->owner];
        double complex worth = conj(across(system->adjoint, leg->plus, leg->minus)) *
                               current_per_mw(leg, across(equations->v, leg->plus, leg->minus));
        add_slope(system, unit->q_control, cimag(worth) * tc_control_mw(network, unit->q_control));
        if (unit->p_control != TC_NONE)
            add_slope(system, unit->p_control, creal(worth) * tc_control_mw(network, unit->p_control));
    }
}

TC_VECTORISED bool tc_system_reduce(tc_system *system) {
    const tc_problem *problem = system->problem;
    tc_flow *flow = problem->flow;
    tc_system_linearise(system);
    tc_system_differentiate_objective(system, system->has_objective);
    for (int i = 0; i < system->first_bound; i++)
        tc_form_scatter(system->constraints[i].gradient, system->constraints[i].multiplier, system->gradient);
    for (int k = 0; k < system->circle_count; k++)
        tc_circle_scatter(system, &system->circles[k], system->circles[k].multiplier, system->gradient);
    for (int node = 1; node < problem->network->node_count; node++) {
        const double *lanes = TC_ROW(system->gradient, node, TC_LANES);
        system->adjoint[node] = -CMPLX(lanes[TC_VOLTAGE_LANE], lanes[TC_VOLTAGE_LANE + 1]);
    }
    if (!tc_flow_factor(flow))
        return false;
    flow->lu->solve_transposed(flow->lu_state, system->adjoint);
    for (int j = 0; j < problem->size; j++)
        system->slopes[j] = system->gradient[system->lanes[j]];
    add_slopes_through_network(system);
    return isfinite(tc_dot(system->slopes, system->slopes, problem->stride));
}

/* Sets a tile to the Jacobian's blocks (row, column) and (column, row). */
TC_INLINE void set_tile(tc_tile *tile, const tc_block *forth, const tc_block *back) {
    TC_AT(tile->at[0], 0) = (tc_lanes){0, 0, back->xx, back->yx};
    TC_AT(tile->at[1], 0) = (tc_lanes){0, 0, back->xy, back->yy};
    TC_AT(tile->at[2], 0) = (tc_lanes){forth->xx, forth->xy, 0, 0};
    TC_AT(tile->at[3], 0) = (tc_lanes){forth->yx, forth->yy, 0, 0};
}

TC_INLINE void set_jacobian(tc_system *system) {
    static const tc_tile identity = {{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};
    tc_structure *structure = system->structure;
    tc_tiles *matrix = &structure->matrix;
    tc_block *jacobian = equations_of(system)->jacobian;
    int nodes = system->problem->network->node_count;
    jacobian[0] = (tc_block){0}; /* The ground's, which stands in for those that are not there. */
    for (int node = 0; node < nodes; node++)
        set_tile(&matrix->diagonal[node], &jacobian[structure->own_entries[node]],
                 &jacobian[structure->own_entries[node]]);
    for (int l = 0; l < matrix->plan.link_count; l++)
        set_tile(&matrix->upper[l], &jacobian[structure->entries[l][0]], &jacobian[structure->entries[l][1]]);
    for (int tile = nodes; tile < system->tile_count; tile++)
        matrix->diagonal[tile] = identity;
}

/* Adds the derivatives by a control of a node's gradient and of its equation. */
TC_INLINE void couple(tc_system *system, int control, int node, double complex by_voltage,
                      double complex current) {
    int lane = tc_system_lane(system, control);
    tc_term own = {lane / TC_LANES, {0}};
    own.lanes[lane % TC_LANES] = 1;
    tc_term other = {node, {creal(by_voltage), cimag(by_voltage), creal(current), cimag(current)}};
    tc_tiles_add_pair(&system->structure->matrix, system->factors[control], &own, &other);
}

void tc_system_add_tapped_curvature(tc_system *system, const tc_tapped *tapped, int row,
                                    double complex weight) {
    const tc_branch *branch = tapped->branch;
    for (int j = 0; j < branch->size; j++)
        couple(system, branch->control, branch->nodes[j],
               weight * conj(tapped->y.slope[row * branch->size + j]), 0);
    double complex bend = tc_row_times_voltages(TC_ROW(tapped->y.curvature, row, branch->size), branch->nodes,
                                                branch->size, equations_of(system)->v);
    tc_system_add_stiffness(system, branch->control, tc_inner(weight, bend));
}

static void add_tapped(tc_system *system, const tc_tapped *tapped) {
    for (int i = 0; i < tapped->branch->size && system->factors[tapped->branch->control] != 0; i++) {
        int node = tapped->branch->nodes[i];
        couple(system, tapped->branch->control, node, 0,
               tc_tapped_current_slope(tapped, i, equations_of(system)->v));
        tc_system_add_tapped_curvature(system, tapped, i, system->adjoint[node]);
    }
}

TC_INLINE void couple_leg(tc_system *system, const tc_leg *leg, int control, double complex by_voltage,
                          double complex current) {
    double mw = tc_control_mw(system->problem->network, control);
    couple(system, control, leg->plus, mw * by_voltage, mw * current);
    couple(system, control, leg->minus, -mw * by_voltage, -mw * current);
}

/* d2i / dP du = share conj(du) / conj(u)^2 */
TC_INLINE void add_unit_leg(tc_system *system, const tc_leg *leg) {
    const tc_unit *unit = &system->problem->network->units[leg->owner];
    double complex current = current_per_mw(leg, across(equations_of(system)->v, leg->plus, leg->minus));
    double complex by_voltage =
        conj(across(system->adjoint, leg->plus, leg->minus)) * current * current / leg->share;
    couple_leg(system, leg, unit->q_control, -I * by_voltage, -I * current);
    if (unit->p_control != TC_NONE)
        couple_leg(system, leg, unit->p_control, by_voltage, current);
}

static void add_follower(tc_system *system, const tc_following *own, double price) {
    const double complex *v = equations_of(system)->v;
    const tc_follower *follower = own->follower;
    tc_form other = system->spare[1];
    double complex g = 0;
    for (int l = 0; l < follower->leg_count; l++) {
        const tc_draw *draw = &own->draws[l];
        double complex u = across(v, draw->plus, draw->minus);
        double complex part = across(system->adjoint, draw->plus, draw->minus) / (u * follower->leg_count);
        tc_form_add_across(&other, draw->plus, draw->minus, conj(own->output.slope * part / u));
        g += part;
    }
    double by_voltage = creal(own->output.slope * (price - g));
    tc_form dt = system->spare[0];
    if (tc_follower_regulates(follower)) {
        by_voltage = tc_following_holds(own) ? creal(system->adjoint[follower->node]) : 0;
        tc_form_add_voltage(&dt, follower->node, 1);
    } else {
        dt = sensed_voltage(dt, own, v);
    }
    for (int k = 0; k < follower->sensor_count; k++) {
        const tc_leg *sensor = &follower->sensors[k];
        tc_system_add_across(system, sensor->plus, sensor->minus,
                             tc_length_curvature(by_voltage * sensor->share / sensor->v_rated,
                                                 across(v, sensor->plus, sensor->minus)));
    }
    tc_tiles_add_product(&system->structure->matrix, 1, dt, other);
    tc_tiles_add_square(&system->structure->matrix, creal(own->output.curvature * (price - g)), dt);
}

TC_VECTORISED void tc_system_assemble(tc_system *system, double weight) {
    const tc_problem *problem = system->problem;
    const tc_network *network = problem->network;
    const tc_equations *equations = equations_of(system);
    set_jacobian(system);
    for (int j = 0; j < problem->size; j++)
        *tc_system_diagonal(system, j) = tc_system_is_free(system, j) ? weight * problem->springs[j] : 1;
    tc_system_add_source_curvature(system, weight * tc_problem_source_prices(problem, &system->point));
    for (int d = 0; d < equations->draw_count; d++) {
        const tc_draw *draw = &equations->draws[d];
        double complex u = across(equations->v, draw->plus, draw->minus);
        tc_block m = tc_draw_curvature(draw, u, across(system->adjoint, draw->plus, draw->minus));
        if (d < network->load_leg_count && problem->terms.drawn != 0)
            tc_block_add(&m, 1, tc_drawn_power_curvature(draw, u, weight * problem->terms.drawn));
        tc_system_add_across(system, draw->plus, draw->minus, m);
    }
    for (int f = 0; f < network->follower_count; f++)
        if (equations->followings[f].output.slope != 0)
            add_follower(system, &equations->followings[f],
                         weight * tc_follower_price(&system->problem->terms, f));
    for (int l = 0; l < network->unit_leg_count; l++)
        add_unit_leg(system, &network->unit_legs[l]);
    for (int t = 0; t < equations->tapped_count; t++)
        add_tapped(system, &equations->tapped[t]);
    tc_system_add_constraint_curvature(system);
}

TC_INLINE double complex voltage_in(const double *step, int node) {
    const double *lanes = TC_ROW(step, node, TC_LANES);
    return CMPLX(lanes[TC_VOLTAGE_LANE], lanes[TC_VOLTAGE_LANE + 1]);
}

void tc_system_predict(tc_system *system, const double *step, double share) {
    tc_flow *flow = system->problem->flow;
    for (int node = 1; node < system->problem->network->node_count; node++)
        flow->step[node] = voltage_in(step, node);
    tc_flow_move(flow, -share);
}
