#include "flow/followers.h"

#define RELEASE_MARGIN 1e-10 /* pu */

/* On the diagonal of a regulator's equation in the Jacobian alone, so that two on one bus share the work. */
#define SHARING 1e-10

/* End 2l is the plus node of leg l, end 2l + 1 its minus node, and the last the regulator's node. */
static int end_count(const tc_follower *follower) {
    return 2 * follower->leg_count + 1;
}

static int end_node(const tc_network *network, const tc_follower *follower, int end) {
    if (end == 2 * follower->leg_count)
        return follower->node;
    const tc_leg *leg = &network->load_legs[follower->first_leg + end / 2];
    return end % 2 ? leg->minus : leg->plus;
}

void tc_followers_couple(const tc_network *network, tc_pattern_builder *builder) {
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        for (int a = 0; a < end_count(follower); a++)
            for (int b = 0; b < a; b++)
                tc_pattern_couple(builder, end_node(network, follower, a), end_node(network, follower, b));
    }
}

void tc_followers_init(tc_equations *equations, tc_arena *arena) {
    const tc_network *network = equations->network;
    equations->followings = TC_NEW(arena, tc_following, network->follower_count);
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        int ends = end_count(follower);
        tc_following *own = &equations->followings[f];
        *own = (tc_following){.follower = follower, .draws = equations->draws + follower->first_leg};
        own->entries = TC_NEW(arena, int, ends *ends);
        for (int cell = 0; cell < ends * ends; cell++)
            own->entries[cell] = tc_equations_entry(equations, end_node(network, follower, cell / ends),
                                                    end_node(network, follower, cell % ends));
    }
}

static double complex across(const tc_draw *draw, const double complex *v) {
    return v[draw->plus] - v[draw->minus];
}

double complex tc_following_direction(const tc_following *own, int leg, const double complex *v) {
    double complex u = across(&own->draws[leg], v);
    return u / (tc_magnitude(u) * own->draws[leg].v_rated * own->follower->leg_count);
}

static void respond(tc_following *own, const double complex *v) {
    const tc_follower *follower = own->follower;
    if (tc_follower_regulates(follower)) {
        double q = follower->mvar_per_pu * creal(v[follower->node]);
        own->output =
            (tc_complex_curve){CMPLX(creal(own->state->supply.power), q), CMPLX(0, follower->mvar_per_pu), 0};
    } else {
        own->output = tc_respond_smoothly(&follower->response, &own->state->supply, own->voltage);
    }
    for (int l = 0; l < follower->leg_count; l++)
        own->draws[l].power = -conj(own->output.value) / follower->leg_count;
}

void tc_followers_set_conditions(tc_equations *equations) {
    for (int f = 0; f < equations->network->follower_count; f++) {
        tc_following *own = &equations->followings[f];
        own->state = &equations->conditions->followers[f];
        for (int l = 0; l < own->follower->leg_count; l++)
            tc_draw_clear(&own->draws[l]);
    }
}

void tc_followers_start(tc_equations *equations) {
    for (int f = 0; f < equations->network->follower_count; f++) {
        tc_following *own = &equations->followings[f];
        own->voltage = 1;
        own->limit_side = 0;
        respond(own, equations->v);
    }
}

void tc_followers_update(tc_equations *equations) {
    for (int f = 0; f < equations->network->follower_count; f++) {
        tc_following *own = &equations->followings[f];
        double sum = 0;
        for (int l = 0; l < own->follower->leg_count; l++)
            sum += tc_magnitude(across(&own->draws[l], equations->v)) / own->draws[l].v_rated;
        own->voltage = sum / own->follower->leg_count;
        respond(own, equations->v);
    }
}

/* The value of a regulator's node at the limit that it is at. */
static double limit_of(const tc_following *own) {
    const tc_supply *supply = &own->state->supply;
    return (own->limit_side < 0 ? supply->q_min : supply->q_max) / own->follower->mvar_per_pu;
}

/* A regulator's node is isolated, so its residual is its own value already. */
void tc_followers_add_residual(const tc_equations *equations, double complex *residual) {
    for (int f = 0; f < equations->network->follower_count; f++) {
        const tc_following *own = &equations->followings[f];
        double complex *row = &residual[own->follower->node];
        if (tc_following_holds(own))
            *row = CMPLX(own->voltage - own->state->target, cimag(*row));
        else if (own->limit_side != 0)
            *row -= limit_of(own);
    }
}

/* A leg draws i = -conj(S) / (legs conj(u)). This is di/dt for the current that leaves one of its ends. */
static double complex current_slope(const tc_following *own, int end, const double complex *v) {
    double complex u = across(&own->draws[end / 2], v);
    return (end % 2 ? 1 : -1) * conj(own->output.slope) * u / (tc_inner(u, u) * own->follower->leg_count);
}

static double complex voltage_slope(const tc_following *own, int end, const double complex *v) {
    return (end % 2 ? -1 : 1) * tc_following_direction(own, end / 2, v);
}

static void add_outer(tc_equations *equations, const tc_following *own, int row, int column, double complex a,
                      double complex b) {
    tc_block_add(&equations->jacobian[own->entries[row * end_count(own->follower) + column]], 1,
                 tc_outer_product(1, a, b));
}

static void add_regulator(tc_equations *equations, const tc_following *own) {
    int last = 2 * own->follower->leg_count;
    for (int end = 0; end < last; end++) {
        add_outer(equations, own, end, last, current_slope(own, end, equations->v), 1);
        if (own->limit_side == 0)
            add_outer(equations, own, last, end, 1, voltage_slope(own, end, equations->v));
    }
    if (own->limit_side == 0)
        equations->jacobian[tc_equations_entry(equations, own->follower->node, own->follower->node)].xx =
            SHARING;
}

static void add_curves(tc_equations *equations, const tc_following *own) {
    int ends = 2 * own->follower->leg_count;
    for (int column = 0; column < ends; column++) {
        double complex by_column = voltage_slope(own, column, equations->v);
        for (int row = 0; row < ends; row++)
            add_outer(equations, own, row, column, current_slope(own, row, equations->v), by_column);
    }
}

void tc_followers_add_jacobian(tc_equations *equations) {
    for (int f = 0; f < equations->network->follower_count; f++) {
        const tc_following *own = &equations->followings[f];
        if (tc_follower_regulates(own->follower))
            add_regulator(equations, own);
        else if (own->output.slope != 0)
            add_curves(equations, own);
    }
}

static int side_due(const tc_following *own, bool settled) {
    const tc_supply *supply = &own->state->supply;
    double q = cimag(own->output.value);
    if (own->limit_side == 0)
        return (q > supply->q_max) - (q < supply->q_min);
    bool presses = own->limit_side * (own->voltage - own->state->target) <= RELEASE_MARGIN;
    return settled && !presses && supply->q_min < supply->q_max ? 0 : own->limit_side;
}

bool tc_followers_switch(tc_equations *equations, bool settled) {
    bool switched = false;
    for (int f = 0; f < equations->network->follower_count; f++) {
        tc_following *own = &equations->followings[f];
        int side = tc_follower_regulates(own->follower) ? side_due(own, settled) : 0;
        if (side == own->limit_side)
            continue;
        own->limit_side = side;
        if (side != 0)
            equations->v[own->follower->node] = limit_of(own);
        respond(own, equations->v);
        switched = true;
    }
    return switched;
}
