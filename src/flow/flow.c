#include "flow/flow.h"

#include "flow/followers.h"

enum { MOST_ITERATIONS = 40, MOST_SETBACKS = 4, PATIENCE_WITH_KINKS = 3, MOST_BISECTIONS = 20 };

#define TOLERANCE 2e-11      /* pu: the estimated error of the voltages that are returned */
#define SLOW_CONTRACTION 0.1 /* Steps that shrink more slowly than this earn a new factorisation. */
#define QUADRATIC_FACTOR 3.0 /* With new factors, what is left is at most this times the step's square. */
#define LARGEST_STEP 0.25    /* pu: longer steps are cut, or they may reach the low-voltage solution */
#define SAGGING 0.85         /* pu: the low-voltage solution has a node below this */
#define SAME_SOLUTION 0.01   /* pu */
#define TOLERATED_SHARE 0.2  /* Of a step, by which it may miss its mark where there are kinks. */

tc_flow *tc_flow_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *backend) {
    tc_flow *flow = TC_NEW(arena, tc_flow, 1);
    tc_equations_init(&flow->equations, arena, network);
    flow->step = TC_NEW(arena, double complex, network->node_count);
    flow->next_step = TC_NEW(arena, double complex, network->has_kinks ? network->node_count : 0);
    flow->confirmed = TC_NEW(arena, double, network->node_count);
    flow->lu = backend ? backend : &tc_lu_tree;
    if (tc_has_regulating_units(network)) /* Their equations need a search for pivots. */
        flow->lu = &tc_lu_klu;
    flow->lu_state = flow->lu->create(arena, &flow->equations.pattern);
    if (!flow->lu_state) {
        flow->lu = &tc_lu_klu;
        flow->lu_state = flow->lu->create(arena, &flow->equations.pattern);
    }
    return flow;
}

void tc_flow_forget(tc_flow *flow) {
    flow->solved = flow->factored = false;
    flow->lu->forget(flow->lu_state);
}

void tc_flow_set_conditions(tc_flow *flow, const tc_conditions *conditions) {
    flow->version++;
    tc_equations_set_conditions(&flow->equations, conditions);
}

static bool factor(tc_flow *flow, bool linear) {
    tc_equations_assemble(&flow->equations, linear);
    flow->factored = flow->lu->factor(flow->lu_state, flow->equations.jacobian);
    return flow->factored;
}

bool tc_flow_factor(tc_flow *flow) {
    return factor(flow, false);
}

void tc_flow_find_step(tc_flow *flow) {
    tc_equations_residual(&flow->equations, false, flow->step);
    flow->lu->solve(flow->lu_state, flow->step);
}

void tc_flow_move(tc_flow *flow, double share) {
    tc_equations *equations = &flow->equations;
    const tc_network *network = equations->network;
    flow->version++;
    for (int node = 1; node < network->node_count; node++)
        equations->v[node] -= share * flow->step[node];
    double complex *drop = equations->source_drop;
    for (int s = 0; s < network->source_count; s++)
        for (int i = 0; i < network->sources[s].size; i++)
            *drop++ += share * flow->step[network->sources[s].nodes[i]];
    tc_equations_place_sources(equations);
    tc_followers_update(equations);
}

static double step_size(const tc_flow *flow) {
    double largest = 0;
    double sum = 0; /* Carries a NaN, which a maximum would drop. */
    for (int node = 1; node < flow->equations.network->node_count; node++) {
        double squared = tc_inner(flow->step[node], flow->step[node]);
        largest = tc_max(squared, largest);
        sum += squared;
    }
    return isfinite(sum) ? sqrt(largest) : INFINITY;
}

bool tc_flow_switch_limits(tc_flow *flow, double step) {
    if (!tc_followers_switch(&flow->equations, step < TC_FLOW_SETTLED))
        return false;
    flow->lu->forget(flow->lu_state);
    flow->factored = false;
    return true;
}

static double share_taken(double size) {
    return size > LARGEST_STEP ? LARGEST_STEP / size : 1;
}

/* How much of flow->step is still to go from here, by the factors that gave it. */
static double share_left(tc_flow *flow) {
    tc_equations_residual(&flow->equations, false, flow->next_step);
    flow->lu->solve(flow->lu_state, flow->next_step);
    double along = 0;
    double whole = 0;
    for (int node = 1; node < flow->equations.network->node_count; node++) {
        along += tc_inner(flow->step[node], flow->next_step[node]);
        whole += tc_inner(flow->step[node], flow->step[node]);
    }
    return along / whole;
}

void tc_flow_undo_overshoot(tc_flow *flow, double size) {
    if (!flow->equations.network->has_kinks || size <= TC_FLOW_NOISE)
        return;
    double taken = share_taken(size);
    double left = share_left(flow);
    if (left > -TOLERATED_SHARE)
        return;
    for (int k = 0; k < MOST_BISECTIONS && fabs(left) > TOLERATED_SHARE; k++) {
        taken /= 2;
        tc_flow_move(flow, copysign(taken, left));
        left = share_left(flow);
    }
}

double tc_flow_take_step(tc_flow *flow) {
    double size = step_size(flow);
    if (isfinite(size))
        tc_flow_move(flow, share_taken(size));
    return size;
}

bool tc_flow_start(tc_flow *flow) {
    tc_equations *equations = &flow->equations;
    memset(equations->v, 0, (size_t)equations->network->node_count * sizeof *equations->v);
    memset(equations->source_drop, 0, (size_t)equations->source_conductors * sizeof *equations->source_drop);
    tc_equations_place_sources(equations);
    tc_followers_start(equations);
    if (!factor(flow, true))
        return false;
    tc_equations_residual(equations, true, flow->step);
    flow->lu->solve(flow->lu_state, flow->step);
    tc_flow_move(flow, 1);
    return true;
}

static bool iterate(tc_flow *flow, bool refactor) {
    int patience = flow->equations.network->has_kinks ? PATIENCE_WITH_KINKS : 1;
    double previous = INFINITY;
    int setbacks = 0;
    for (int iteration = 0; iteration < patience * MOST_ITERATIONS; iteration++) {
        if (refactor && !tc_flow_factor(flow))
            return false;
        tc_flow_find_step(flow);
        double size = tc_flow_take_step(flow);
        if (!isfinite(size))
            return false;
        tc_flow_undo_overshoot(flow, size);
        if (tc_flow_switch_limits(flow, size)) {
            refactor = true;
            previous = INFINITY;
            continue;
        }
        /* What is left is about the next step, and that shrinks at least as this one did. */
        double contraction = isfinite(previous) ? size / previous : 1;
        bool is_quadratic = refactor && !flow->equations.network->has_kinks;
        double next_share =
            is_quadratic ? tc_min(contraction, QUADRATIC_FACTOR * size) : tc_max(contraction, 1e-4);
        if (size * tc_min(next_share, 1) < TOLERANCE)
            return true;
        bool has_stalled = refactor && isfinite(previous) && contraction > 0.5;
        if (has_stalled && size < TC_FLOW_NOISE)
            return true;
        setbacks += has_stalled && contraction > 1;
        if (setbacks > patience * MOST_SETBACKS)
            return false;
        refactor = isfinite(previous) && contraction > SLOW_CONTRACTION;
        previous = size;
    }
    return false;
}

bool tc_flow_solve_afresh(tc_flow *flow, const double *x) {
    tc_equations_set_controls(&flow->equations, x);
    flow->solved = tc_flow_start(flow) && iterate(flow, true);
    for (int node = 1; node < flow->equations.network->node_count && flow->solved; node++)
        flow->confirmed[node] = tc_magnitude(flow->equations.v[node]);
    return flow->solved;
}

/* From a start near voltage collapse, Newton's method may end on the low-voltage solution, and stay on it for
 * every setting that follows. */
static bool may_be_low_solution(const tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    const double complex *v = flow->equations.v;
    for (int node = 1; node < network->node_count; node++)
        if (tc_inner(v[node], v[node]) < SAGGING * SAGGING && !network->nodes[node].neutral &&
            fabs(tc_magnitude(v[node]) - flow->confirmed[node]) > SAME_SOLUTION)
            return true;
    return false;
}

bool tc_flow_solve(tc_flow *flow, const double *x) {
    if (flow->solved) {
        /* A regulator is so stiff that the factors of another tap position are no guide. */
        bool retapped = tc_equations_set_controls(&flow->equations, x);
        tc_equations_place_sources(&flow->equations);
        tc_followers_update(&flow->equations);
        if (iterate(flow, retapped || !flow->factored) && !may_be_low_solution(flow))
            return true;
    }
    return tc_flow_solve_afresh(flow, x);
}

double complex tc_flow_source_power(const tc_flow *flow) {
    const tc_equations *equations = &flow->equations;
    const tc_network *network = equations->network;
    const double complex *drop = equations->source_drop;
    double complex power = 0;
    for (int s = 0; s < network->source_count; drop += network->sources[s++].size)
        for (int i = 0; i < network->sources[s].size; i++)
            power +=
                equations->v[network->sources[s].nodes[i]] * conj(tc_source_current(equations, s, drop, i));
    return power;
}

double tc_flow_source_voltage(const tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    double sum = 0;
    for (int s = 0; s < network->source_count; s++)
        for (int i = 0; i < network->sources[s].size; i++)
            sum += tc_magnitude(flow->equations.v[network->sources[s].nodes[i]]);
    return sum / flow->equations.source_conductors;
}

double complex tc_flow_leg_power(const tc_flow *flow, int load_leg) {
    const tc_draw *draw = &flow->equations.draws[load_leg];
    double complex u = flow->equations.v[draw->plus] - flow->equations.v[draw->minus];
    double s = tc_inner(u, u);
    return conj(tc_draw_admittance(draw, s).value) * s + u * conj(draw->forced);
}

double complex tc_flow_follower_power(const tc_flow *flow, int follower) {
    return flow->equations.followings[follower].output.value;
}

double tc_flow_cost_of_draws(const tc_flow *flow, const tc_cost_terms *terms) {
    const tc_network *network = flow->equations.network;
    double cost = 0;
    for (int leg = 0; leg < network->load_leg_count && terms->drawn != 0; leg++)
        cost += terms->drawn * creal(tc_flow_leg_power(flow, leg));
    for (int f = 0; f < network->follower_count; f++)
        cost += terms->follower_prices[f] * creal(tc_flow_follower_power(flow, f));
    return cost;
}

double tc_flow_unit_voltage(const tc_flow *flow, int unit) {
    const tc_network *network = flow->equations.network;
    const double complex *v = flow->equations.v;
    const tc_leg *legs = network->unit_legs + network->units[unit].first_leg;
    int count = network->units[unit].leg_count;
    double sum = 0;
    for (int l = 0; l < count; l++)
        sum += tc_magnitude(v[legs[l].plus] - v[legs[l].minus]) / legs[l].v_rated;
    return sum / count;
}
