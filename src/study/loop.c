#include "study/loop.h"

#include "estimate/estimate.h"
#include "study/random.h"

/* Measurements in a period: before any change, after each of the two cheapest, and after all. */
enum { CHEAPEST_CHANGES = 2, MOST_INSTANTS = CHEAPEST_CHANGES + 2, READINGS = 3, NOISE_STREAM = 100 };

/* An estimate that the noise leaves less certain than this does not replace the old one. */
#define LARGEST_IMPEDANCE_ERROR 0.25 /* share of the impedance */
#define LARGEST_LAW_ERROR 0.15       /* in the share z */

/* Of one load, by instant. */
typedef struct {
    double v[MOST_INSTANTS], p[MOST_INSTANTS], q[MOST_INSTANTS];
} load_readings;

struct tc_loop {
    tc_engine *engine;
    const tc_network *network;
    const tc_plant *plant;
    tc_conditions *model;
    tc_solver_options options;
    double complex impedance;  /* Of the model's source, in pu of 1 MVA over all phases. */
    double *applied, *planned; /* Set-points. */
    double planned_cost;
    bool fell_back;

    tc_case which;
    int instants;
    tc_primary_sample primary[MOST_INSTANTS];
    load_readings *loads;
    double *noise;
};

tc_loop *tc_loop_create(tc_engine *engine) {
    tc_arena *arena = engine->variant->arena;
    const tc_network *network = &engine->variant->feeder->network;
    tc_loop *loop = TC_NEW(arena, tc_loop, 1);
    *loop = (tc_loop){engine, network, engine->variant->plant, tc_conditions_create(arena, network),
                      .options = engine->variant->options};
    loop->options.alone = true;
    loop->applied = TC_NEW(arena, double, network->control_count);
    loop->planned = TC_NEW(arena, double, network->control_count);
    loop->loads = TC_NEW(arena, load_readings, network->load_count);
    loop->noise = TC_NEW(arena, double, READINGS *(network->load_count + 1));
    return loop;
}

/* The positive sequence of a source's impedance, in pu of 1 MVA over all phases. */
static double complex impedance_of(const tc_loop *loop, const tc_conditions *conditions) {
    int size = loop->network->sources[0].size;
    const double complex *y = conditions->sources[0].y;
    double complex impedance = 1 / ((size > 1 ? y[0] - y[1] : y[0]) * size);
    return tc_magnitude(impedance) > 1e-13 ? impedance : 0;
}

static void set_impedance(tc_loop *loop, double complex impedance) {
    loop->impedance = impedance;
    tc_source_set_impedance(&loop->network->sources[0], &loop->model->sources[0],
                            impedance * loop->network->sources[0].size);
}

static tc_dependence zp(double z) {
    return tc_zip(z, 0, 1 - z);
}

static void restore(tc_loop *loop, const double *previous) {
    const tc_variant *variant = loop->engine->variant;
    const tc_layout *layout = &loop->engine->study->layout;
    tc_variant_conditions(variant, &variant->grid_and_loads, loop->which.sample, loop->which.period,
                          loop->model);
    loop->impedance = impedance_of(loop, loop->model);
    for (int m = 0; m < loop->network->meter_count; m++) {
        if (loop->network->meters[m].kind == TC_METER_VOLTAGE) {
            tc_limits *limits = &loop->model->limits;
            double margin = tc_min(loop->plant->margin, (limits->upper[m] - limits->lower[m]) / 2);
            limits->lower[m] += margin;
            limits->upper[m] -= margin;
        }
    }
    loop->instants = 0;
    for (int c = 0; c < loop->network->control_count; c++)
        loop->applied[c] = previous ? previous[TC_SETPOINT + c] : NAN;
    if (!loop->plant->updates)
        return;
    if (previous)
        set_impedance(loop, CMPLX(previous[layout->offsets[TC_ESTIMATED_R]],
                                  previous[layout->offsets[TC_ESTIMATED_X]]) /
                                variant->grid_and_loads.base_mva);
    for (int load = 0; load < loop->network->load_count; load++) {
        tc_load_law *law = &loop->model->load_laws[load];
        law->p = previous ? zp(previous[layout->offsets[TC_ESTIMATED_Z_P] + load]) : tc_reduce_to_zp(law->p);
        law->q = previous ? zp(previous[layout->offsets[TC_ESTIMATED_Z_Q] + load]) : tc_reduce_to_zp(law->q);
    }
}

static void measure_loads(tc_loop *loop, const double *noise) {
    const tc_flow *flow = loop->engine->operation->flow;
    int now = loop->instants;
    for (int load = 0, leg = 0; load < loop->network->load_count; load++, noise += READINGS) {
        double squared = 0;
        double complex power = 0;
        for (; leg < loop->network->load_leg_count && loop->network->load_legs[leg].owner == load; leg++) {
            const tc_leg *part = &loop->network->load_legs[leg];
            double complex u =
                (flow->equations.v[part->plus] - flow->equations.v[part->minus]) / part->v_rated;
            squared += part->share * tc_inner(u, u);
            power += tc_flow_leg_power(flow, leg);
        }
        loop->loads[load].v[now] = sqrt(squared) + loop->plant->voltage_noise * noise[0];
        loop->loads[load].p[now] = creal(power) * (1 + loop->plant->power_noise * noise[1]);
        loop->loads[load].q[now] = cimag(power) * (1 + loop->plant->power_noise * noise[2]);
    }
}

/* Runs the plant at the applied set-points and takes one set of measurements. */
static bool measure(tc_loop *loop) {
    const tc_plant *plant = loop->plant;
    tc_operation *operation = loop->engine->operation;
    if (!tc_operation_follow(operation, loop->engine->conditions, loop->applied, true))
        return false;
    tc_operation_setpoints(operation, loop->applied);
    tc_random_key key = {plant->seed, NOISE_STREAM + (uint64_t)loop->instants, (uint64_t)loop->which.sample,
                         (uint64_t)loop->which.period};
    tc_random_normals(key, READINGS * (loop->network->load_count + 1), loop->noise);
    /* The meter reads the first phase, which is exact where the source's phases are not coupled. */
    const tc_equations *equations = &operation->flow->equations;
    double complex v = equations->v[loop->network->sources[0].nodes[0]];
    double complex i =
        tc_source_current(equations, 0, equations->source_drop, 0) * loop->network->sources[0].size;
    loop->primary[loop->instants] =
        (tc_primary_sample){tc_magnitude(v) + plant->voltage_noise * loop->noise[0],
                            tc_magnitude(i) * (1 + plant->current_noise * loop->noise[1]),
                            carg(i * conj(v)) + plant->angle_noise * loop->noise[2]};
    measure_loads(loop, loop->noise + READINGS);
    loop->instants++;
    return true;
}

/* The rated power that, under the model's law, fits the measurements best. */
static double fit_level(const tc_loop *loop, const double *v, const double *power, double z) {
    double numerator = 0;
    double denominator = 0;
    for (int k = 0; k < loop->instants; k++) {
        double factor = z * v[k] * v[k] + 1 - z;
        numerator += factor * power[k];
        denominator += factor * factor;
    }
    return numerator / denominator;
}

/* Fits the source's voltage and the loads' levels to the model's impedance and laws. Returns the voltage's
 * change. */
static double update_levels(tc_loop *loop) {
    double before = loop->model->sources[0].v_pu;
    double sum = 0;
    for (int k = 0; k < loop->instants; k++)
        sum += tc_thevenin_voltage(loop->primary[k], loop->impedance);
    loop->model->sources[0].v_pu = sum / loop->instants;
    for (int load = 0; load < loop->network->load_count; load++) {
        const load_readings *seen = &loop->loads[load];
        const tc_load_law *law = &loop->model->load_laws[load];
        loop->model->load_power[load] =
            CMPLX(fit_level(loop, seen->v, seen->p, law->p.z), fit_level(loop, seen->v, seen->q, law->q.z));
    }
    return fabs(loop->model->sources[0].v_pu - before);
}

/* Each returns how far the estimate moved. */

static double update_impedance(tc_loop *loop) {
    const tc_plant *plant = loop->plant;
    double drop = tc_magnitude(loop->impedance) * loop->primary[0].i;
    double noise = hypot(plant->voltage_noise, drop * hypot(plant->current_noise, plant->angle_noise));
    tc_thevenin fit;
    if (tc_estimate_thevenin(loop->primary, loop->instants, noise, &fit) ||
        hypot(fit.r_error, fit.x_error) >
            LARGEST_IMPEDANCE_ERROR * tc_min(hypot(fit.r, fit.x), 2 * tc_magnitude(loop->impedance) + 1e-3))
        return 0;
    double complex before = loop->impedance;
    set_impedance(loop, CMPLX(tc_max(fit.r, 0), tc_max(fit.x, 0)));
    return tc_magnitude(loop->impedance - before) * loop->engine->variant->grid_and_loads.base_mva;
}

static double update_law(const tc_loop *loop, const double *v, const double *power,
                         tc_dependence *dependence) {
    double noise =
        fabs(power[0]) * hypot(loop->plant->power_noise, 2 * dependence->z * loop->plant->voltage_noise);
    tc_zp_fit fit;
    if (tc_estimate_zp(v, power, loop->instants, noise, &fit) || fit.rated == 0 ||
        fit.z_error > LARGEST_LAW_ERROR)
        return 0;
    double moved = fabs(fit.z - dependence->z);
    *dependence = zp(fit.z);
    return moved;
}

/* Returns whether any estimate moved past its tolerance. */
static bool estimate_again(tc_loop *loop) {
    bool moved = update_impedance(loop) > loop->plant->impedance_tolerance;
    for (int load = 0; load < loop->network->load_count; load++) {
        const load_readings *seen = &loop->loads[load];
        moved |=
            update_law(loop, seen->v, seen->p, &loop->model->load_laws[load].p) > loop->plant->law_tolerance;
        moved |=
            update_law(loop, seen->v, seen->q, &loop->model->load_laws[load].q) > loop->plant->law_tolerance;
    }
    return update_levels(loop) > loop->plant->voltage_tolerance || moved;
}

/* Returns false if the team stopped it. Where the model has no schedule, the plan is to change nothing. */
static bool schedule(tc_loop *loop, const tc_team *team, double *row) {
    tc_engine *engine = loop->engine;
    tc_solution solution = tc_solver_solve(engine->solver, loop->model, &loop->options, team);
    tc_row_add_effort(row, &solution.tally);
    tc_copy(loop->planned, loop->applied, loop->network->control_count);
    loop->planned_cost = NAN;
    loop->fell_back = false;
    if (solution.finding < TC_FOUND_NOTHING &&
        tc_operation_solve(engine->operation, loop->model, solution.x)) {
        tc_operation_setpoints(engine->operation, loop->planned);
        loop->planned_cost = tc_operation_cost(engine->operation);
        loop->fell_back = engine->solver->fell_back;
    }
    return solution.finding != TC_FOUND_STOPPED;
}

/* Applies the one planned change after which the model's cost is lowest. Returns false if none is left. */
static bool apply_cheapest_change(tc_loop *loop) {
    int cheapest = TC_NONE;
    double least = INFINITY;
    for (int c = 0; c < loop->network->control_count; c++) {
        const tc_control *control = &loop->network->controls[c];
        double before = loop->applied[c];
        if (fabs(loop->planned[c] - before) <
            (tc_control_states_voltage(loop->network, control) ? 1e-5 : 0.01 * control->scale))
            continue;
        loop->applied[c] = loop->planned[c];
        if (tc_operation_follow(loop->engine->operation, loop->model, loop->applied, false) &&
            tc_operation_cost(loop->engine->operation) < least) {
            least = tc_operation_cost(loop->engine->operation);
            cheapest = c;
        }
        loop->applied[c] = before;
    }
    if (cheapest != TC_NONE)
        loop->applied[cheapest] = loop->planned[cheapest];
    return cheapest != TC_NONE;
}

static void apply_all(tc_loop *loop) {
    tc_copy(loop->applied, loop->planned, loop->network->control_count);
}

static bool learn_and_schedule(tc_loop *loop, const tc_team *team, double *row) {
    double *resolves = &row[loop->engine->study->layout.offsets[TC_RESOLVES]];
    update_levels(loop);
    if (!schedule(loop, team, row))
        return false;
    for (int change = 0; change < CHEAPEST_CHANGES && apply_cheapest_change(loop); change++)
        measure(loop);
    /* Once on what the first changes have shown, and once more when all have been made. */
    for (int round = 0; round < 2; round++) {
        if (estimate_again(loop)) {
            ++*resolves;
            if (!schedule(loop, team, row))
                return false;
        }
        apply_all(loop);
        if (round == 0)
            measure(loop);
    }
    return true;
}

static void record_knowledge(const tc_loop *loop, const tc_conditions *conditions, double complex impedance,
                             tc_variable source, tc_variable laws, double *row) {
    const tc_layout *layout = &loop->engine->study->layout;
    double *thevenin = row + layout->offsets[source];
    thevenin[0] = conditions->sources[0].v_pu;
    thevenin[1] = creal(impedance) * loop->engine->variant->grid_and_loads.base_mva;
    thevenin[2] = cimag(impedance) * loop->engine->variant->grid_and_loads.base_mva;
    for (int load = 0; load < loop->network->load_count; load++) {
        row[layout->offsets[laws] + load] = tc_reduce_to_zp(conditions->load_laws[load].p).z;
        row[layout->offsets[laws + 1] + load] = tc_reduce_to_zp(conditions->load_laws[load].q).z;
    }
}

bool tc_loop_run(tc_loop *loop, tc_case which, const double *previous, const tc_team *team, double *row) {
    tc_engine *engine = loop->engine;
    loop->which = which;
    restore(loop, previous);
    /* What it measures depends on which of two tied schedules it chose, so no earlier work may sway the
     * choice. */
    tc_solver_set_start(engine->solver, NULL);
    bool learns = loop->plant->updates && measure(loop);
    if (!(learns ? learn_and_schedule(loop, team, row) : schedule(loop, team, row)))
        return false;
    apply_all(loop);
    if (tc_operation_follow(engine->operation, engine->conditions, loop->applied, true))
        tc_operation_record(engine->operation, &engine->study->layout, row);
    else
        tc_operation_record_collapse(engine->operation, engine->conditions, loop->applied, row);
    if (loop->fell_back && row[TC_STATUS] == TC_INFEASIBLE)
        row[TC_FALLBACK] = loop->options.fallback;
    row[engine->study->layout.offsets[TC_PLANNED_COST]] = loop->planned_cost;
    record_knowledge(loop, loop->model, loop->impedance, TC_ESTIMATED_V, TC_ESTIMATED_Z_P, row);
    record_knowledge(loop, engine->conditions, impedance_of(loop, engine->conditions), TC_TRUE_V, TC_TRUE_Z_P,
                     row);
    return true;
}
