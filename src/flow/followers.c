#include "flow/followers.h"

#define RELEASE_MARGIN 1e-10 /* pu */

/* On the diagonal of a regulator's equation in the Jacobian alone, so that two on one bus share the work. */
#define SHARING 1e-10

/* A follower adds a block to the Jacobian: its legs' nodes by its sensors' nodes, and the regulator's node
 * last on each side. Place 2l is the plus node of leg or sensor l, and 2l + 1 its minus node. */
static int node_at(const tc_follower *follower, const tc_leg *legs, int count, int place) {
    if (place == 2 * count)
        return follower->node;
    return place % 2 ? legs[place / 2].minus : legs[place / 2].plus;
}

static int column_count(const tc_follower *follower) {
    return 2 * follower->sensor_count + 1;
}

static int cell_count(const tc_follower *follower) {
    return (2 * follower->leg_count + 1) * column_count(follower);
}

static int row_node(const tc_network *network, const tc_follower *follower, int cell) {
    return node_at(follower, network->load_legs + follower->first_leg, follower->leg_count,
                   cell / column_count(follower));
}

static int column_node(const tc_follower *follower, int cell) {
    return node_at(follower, follower->sensors, follower->sensor_count, cell % column_count(follower));
}

void tc_followers_couple(const tc_network *network, tc_pattern_builder *builder) {
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        for (int cell = 0; cell < cell_count(follower); cell++)
            tc_pattern_couple(builder, row_node(network, follower, cell), column_node(follower, cell));
    }
}

void tc_followers_init(tc_equations *equations, tc_arena *arena) {
    const tc_network *network = equations->network;
    equations->followings = TC_NEW(arena, tc_following, network->follower_count);
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        tc_following *own = &equations->followings[f];
        *own = (tc_following){.follower = follower, .draws = equations->draws + follower->first_leg};
        own->entries = TC_NEW(arena, int, cell_count(follower));
        for (int cell = 0; cell < cell_count(follower); cell++)
            own->entries[cell] =
                tc_equations_entry(equations, row_node(network, follower, cell), column_node(follower, cell));
    }
}

static double complex across(const tc_leg *leg, const double complex *v) {
    return v[leg->plus] - v[leg->minus];
}

double complex tc_sensor_direction(const tc_leg *sensor, const double complex *v) {
    double complex u = across(sensor, v);
    return u * (sensor->share / (tc_magnitude(u) * sensor->v_rated));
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
        own->voltage = 0;
        for (int k = 0; k < own->follower->sensor_count; k++) {
            const tc_leg *sensor = &own->follower->sensors[k];
            own->voltage += sensor->share * tc_magnitude(across(sensor, equations->v)) / sensor->v_rated;
        }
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
    double complex u = v[own->draws[end / 2].plus] - v[own->draws[end / 2].minus];
    return (end % 2 ? 1 : -1) * conj(own->output.slope) * u / (tc_inner(u, u) * own->follower->leg_count);
}

static double complex voltage_slope(const tc_following *own, int end, const double complex *v) {
    return (end % 2 ? -1 : 1) * tc_sensor_direction(&own->follower->sensors[end / 2], v);
}

static void add_outer(tc_equations *equations, const tc_following *own, int row, int column, double complex a,
                      double complex b) {
    tc_block_add(&equations->jacobian[own->entries[row * column_count(own->follower) + column]], 1,
                 tc_outer_product(1, a, b));
}

static void add_regulator(tc_equations *equations, const tc_following *own) {
    int last_row = 2 * own->follower->leg_count;
    int last_column = 2 * own->follower->sensor_count;
    for (int row = 0; row < last_row; row++)
        add_outer(equations, own, row, last_column, current_slope(own, row, equations->v), 1);
    if (own->limit_side != 0)
        return;
    for (int column = 0; column < last_column; column++)
        add_outer(equations, own, last_row, column, 1, voltage_slope(own, column, equations->v));
    equations->jacobian[own->entries[cell_count(own->follower) - 1]].xx = SHARING;
}

static void add_curves(tc_equations *equations, const tc_following *own) {
    for (int column = 0; column < 2 * own->follower->sensor_count; column++) {
        double complex by_column = voltage_slope(own, column, equations->v);
        for (int row = 0; row < 2 * own->follower->leg_count; row++)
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
