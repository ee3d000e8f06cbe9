#include "sparse/newton.h"

/* These are shares of the objective's scale. */
#define STIFFEST 1e9           /* Per pu squared. Rounding in a stiffer constraint would swamp the network. */
#define FIRST_WHOLE_SHIFT 1e-6 /* Per step squared. */
#define LEAST_CURVATURE 1e-12  /* These two are shared among the variables. */
#define FIRST_CONTINUOUS_SHIFT 1e-8
#define LARGEST_SHIFT 1e8

#define SHIFT_GROWTH 5.0
#define STEEPEST_GRADIENT 1e8 /* Squared. A source's is far steeper, but alone in its tile. */

static tc_direction make_direction(tc_arena *arena, const tc_system *system) {
    return (tc_direction){TC_NEW(arena, double, (size_t)system->tile_count *TC_LANES),
                          TC_NEW(arena, tc_barrier_step, system->constraint_capacity),
                          TC_NEW(arena, tc_cone_step, system->problem->network->unit_count)};
}

void tc_newton_init(tc_newton *newton, tc_arena *arena, tc_system *system) {
    *newton = (tc_newton){system};
    newton->direction = make_direction(arena, system);
    newton->spare = make_direction(arena, system);
    newton->barriers = TC_NEW(arena, tc_barrier, system->constraint_capacity);
    newton->cones = TC_NEW(arena, tc_cone, system->problem->network->unit_count);
}

TC_INLINE double squared_norm(tc_form form) {
    double sum = 0;
    for (int i = 0; i < form.count; i++)
        sum += tc_dot(form.terms[i].lanes, form.terms[i].lanes, TC_LANES);
    return sum;
}

TC_VECTORISED static void find_stiffnesses(tc_newton *newton) {
    const tc_system *system = newton->system;
    double least_give = 1 / (STIFFEST * newton->scale);
    for (int i = 0; i < system->constraint_count; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        tc_barrier *barrier = &newton->barriers[i];
        barrier->per_multiplier = constraint->is_equality ? 0 : 1 / constraint->multiplier;
        barrier->per_room = constraint->penalty > 0 ? 1 / (constraint->penalty - constraint->multiplier) : 0;
        double give = barrier->slack * barrier->per_multiplier + barrier->excess * barrier->per_room;
        if (i < system->first_bound)
            give += least_give * tc_clamp(squared_norm(constraint->gradient), 1, STEEPEST_GRADIENT);
        barrier->stiffness = 1 / give;
    }
    for (int k = 0; k < system->circle_count; k++)
        tc_cone_scale(&newton->cones[k]);
}

/* The part of W^-2 that is in the tails: (I + 2 turn turn') / size^2. */
TC_INLINE void add_cone(tc_system *system, const tc_circle *circle, const tc_cone *cone) {
    double k = tc_square(cone->per_size);
    tc_form radial = system->spare[0];
    tc_form_add_control(&radial, system, circle->p, creal(cone->turn.tail));
    tc_form_add_control(&radial, system, circle->q, cimag(cone->turn.tail));
    tc_tiles_add_square(&system->structure->matrix, 2 * k, radial);
    tc_system_add_stiffness(system, circle->p, k);
    tc_system_add_stiffness(system, circle->q, k);
}

/* Factors the matrix with these shifts. */
TC_VECTORISED static bool is_definite(const tc_newton *newton, tc_shifts shifts) {
    tc_system *system = newton->system;
    const tc_problem *problem = system->problem;
    tc_system_assemble(system, system->has_objective);
    for (int i = 0; i < system->constraint_count; i++)
        tc_tiles_add_square(&system->structure->matrix, newton->barriers[i].stiffness,
                            system->constraints[i].gradient);
    for (int k = 0; k < system->circle_count; k++)
        add_cone(system, &system->circles[k], &newton->cones[k]);
    double continuous = (LEAST_CURVATURE + shifts.continuous) / problem->size;
    for (int j = 0; j < problem->size; j++)
        *tc_system_diagonal(system, j) += newton->scale * (continuous + problem->discrete[j] * shifts.whole);
    return tc_system_factor(system);
}

static double lowered(double shift, double first) {
    return shift > first ? shift / SHIFT_GROWTH : 0;
}

/* A shift that the taps' concavity needs would bring the far softer units to a crawl, and one that cannot
 * help would stop the taps. So the units' is found first, with the taps held. */
static bool raise_shifts(tc_newton *newton) {
    tc_shifts *shifts = &newton->shifts;
    bool has_taps =
        tc_has_whole_choice(newton->system->problem, newton->system->lower, newton->system->upper);
    while (!has_taps || !is_definite(newton, (tc_shifts){LARGEST_SHIFT, shifts->continuous})) {
        shifts->continuous = tc_max(SHIFT_GROWTH * shifts->continuous, FIRST_CONTINUOUS_SHIFT);
        if (shifts->continuous > LARGEST_SHIFT)
            return false;
        if (is_definite(newton, *shifts))
            return true;
    }
    while (shifts->whole < LARGEST_SHIFT) {
        shifts->whole = tc_max(SHIFT_GROWTH * shifts->whole, FIRST_WHOLE_SHIFT);
        if (is_definite(newton, *shifts))
            return true;
    }
    return false;
}

/* Shifts that have only just been raised are kept for one more iteration. */
bool tc_newton_factor(tc_newton *newton) {
    find_stiffnesses(newton);
    if (!newton->has_raised_shifts)
        newton->shifts = (tc_shifts){lowered(newton->shifts.whole, FIRST_WHOLE_SHIFT),
                                     lowered(newton->shifts.continuous, FIRST_CONTINUOUS_SHIFT)};
    newton->shifts.continuous = tc_max(newton->shifts.continuous, newton->damping);
    newton->has_raised_shifts = !is_definite(newton, newton->shifts);
    return !newton->has_raised_shifts || raise_shifts(newton);
}

/* A multiplier moves by its stiffness times (gradient' step + this). */
TC_INLINE double pull_of(const tc_constraint *constraint, const tc_barrier *barrier,
                         const tc_barrier_step *own) {
    return constraint->value + barrier->slack - barrier->excess +
           own->slack_target * barrier->per_multiplier - own->excess_target * barrier->per_room;
}

TC_INLINE void set_right_side(const tc_newton *newton, double *side) {
    const tc_system *system = newton->system;
    tc_zero(side, TC_LANES * system->tile_count);
    for (int j = 0; j < system->problem->size; j++)
        side[system->lanes[j]] = tc_system_is_free(system, j) ? -system->slopes[j] : 0;
    for (int i = 0; i < system->constraint_count; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        const tc_barrier *barrier = &newton->barriers[i];
        double pull = pull_of(constraint, barrier, &newton->direction.barriers[i]);
        double left_out = i < system->first_bound ? 0 : constraint->multiplier; /* Of the slopes. */
        tc_form_scatter(constraint->gradient, -barrier->stiffness * pull - left_out, side);
    }
    for (int k = 0; k < system->circle_count; k++) {
        tc_cone_step *own = &newton->direction.cones[k];
        own->slack = (tc_pair){system->circles[k].radius - newton->cones[k].slack.head, 0};
        tc_circle_scatter(system, &system->circles[k],
                          own->target.tail - tc_cone_resist(&newton->cones[k], own->slack).tail, side);
    }
}

TC_VECTORISED void tc_newton_solve(tc_newton *newton) {
    const tc_system *system = newton->system;
    double *step = newton->direction.step;
    set_right_side(newton, step);
    tc_tiles_solve(&system->structure->matrix, step);
    double primal = 0.5; /* The largest share of itself that any loses. */
    double dual = 0.5;
    for (int i = 0; i < system->constraint_count; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        const tc_barrier *barrier = &newton->barriers[i];
        tc_barrier_step *own = &newton->direction.barriers[i];
        double change = barrier->stiffness *
                        (tc_form_dot(constraint->gradient, step) + pull_of(constraint, barrier, own));
        own->multiplier = change;
        own->slack = (own->slack_target - barrier->slack * change) * barrier->per_multiplier;
        own->excess = (own->excess_target + barrier->excess * change) * barrier->per_room;
        if (-own->slack > primal * barrier->slack)
            primal = -own->slack / barrier->slack;
        if (-own->excess > primal * barrier->excess)
            primal = -own->excess / barrier->excess;
        dual = tc_max(tc_max(-change * barrier->per_multiplier, change * barrier->per_room), dual);
    }
    for (int k = 0; k < system->circle_count; k++) {
        const tc_circle *circle = &system->circles[k];
        const tc_cone *cone = &newton->cones[k];
        tc_cone_step *own = &newton->direction.cones[k];
        own->slack.tail = CMPLX(step[tc_system_lane(system, circle->p)] * system->factors[circle->p],
                                step[tc_system_lane(system, circle->q)] * system->factors[circle->q]);
        own->multiplier = tc_pair_sum(own->target, -1, tc_cone_resist(cone, own->slack));
        primal = tc_max(tc_pair_approach(cone->slack, cone->slack_determinant, own->slack), primal);
        dual =
            tc_max(tc_pair_approach(cone->multiplier, cone->multiplier_determinant, own->multiplier), dual);
    }
    newton->direction.shares = (tc_shares){1 / primal, 1 / dual};
}

double tc_newton_merit(const tc_newton *newton, double share) {
    const double weight = 2; /* Of a multiplier. */
    const tc_system *system = newton->system;
    double merit = system->objective;
    for (int i = 0; i < system->constraint_count; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        const tc_barrier_step *own = &newton->direction.barriers[i];
        double slack = newton->barriers[i].slack + share * own->slack;
        double excess = newton->barriers[i].excess + share * own->excess;
        double price = tc_max(fabs(constraint->multiplier), fabs(constraint->multiplier + own->multiplier));
        merit += weight * price * fabs(constraint->value + slack - excess);
        if (!constraint->is_equality)
            merit -= newton->mean * log(slack);
        if (constraint->penalty > 0)
            merit += constraint->penalty * excess - newton->mean * log(excess);
    }
    for (int k = 0; k < system->circle_count; k++) {
        const tc_cone_step *own = &newton->direction.cones[k];
        tc_pair slack = tc_pair_sum(newton->cones[k].slack, share, own->slack);
        merit += weight * fabs(newton->cones[k].multiplier.head + own->multiplier.head) *
                     fabs(slack.head - system->circles[k].radius) -
                 newton->mean * log(tc_pair_determinant(slack)) / 2;
    }
    return merit;
}

/* Where a constraint's bend has left it about as slack as was planned, it is taken as it is. */
TC_VECTORISED void tc_newton_advance(tc_newton *newton) {
    tc_shares shares = newton->direction.shares;
    for (int k = 0; k < newton->system->circle_count; k++) {
        tc_cone *cone = &newton->cones[k];
        cone->slack = tc_pair_sum(cone->slack, shares.primal, newton->direction.cones[k].slack);
        cone->multiplier = tc_pair_sum(cone->multiplier, shares.dual, newton->direction.cones[k].multiplier);
        newton->system->circles[k].multiplier = -cone->multiplier.tail;
    }
    for (int i = 0; i < newton->system->constraint_count; i++) {
        tc_constraint *constraint = &newton->system->constraints[i];
        tc_barrier *barrier = &newton->barriers[i];
        const tc_barrier_step *own = &newton->direction.barriers[i];
        constraint->multiplier += shares.dual * own->multiplier;
        if (constraint->penalty > 0)
            constraint->multiplier =
                tc_min(constraint->multiplier, TC_FULLEST_MULTIPLIER * constraint->penalty);
        barrier->slack += shares.primal * own->slack;
        barrier->excess += shares.primal * own->excess;
        double residual = constraint->value + barrier->slack - barrier->excess;
        if (fabs(residual) < barrier->slack / 2)
            barrier->slack -= residual;
        else if (fabs(residual) < barrier->excess / 2)
            barrier->excess += residual;
    }
}
