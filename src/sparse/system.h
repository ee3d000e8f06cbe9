/* A problem in the whole space of its voltages and variables, where every derivative is sparse.
 *
 * Node k has tile k, with the lanes (Re v, Im v, Re mu, Im mu), where mu is the multiplier of its current
 * balance F = 0. The variables follow: a tile for each unit's, and one for each tap or step. With W for the
 * Hessian of the Lagrangian, the matrix is
 *
 *     [ W   dF' ]
 *     [ dF  0   ].
 *
 * Where the power flow is solved, a solve with it applies the inverse of the reduced Hessian. */
#ifndef TC_SPARSE_SYSTEM_H
#define TC_SPARSE_SYSTEM_H

#include "nlp/problem.h"
#include "sparse/tiles.h"

enum { TC_VOLTAGE_LANE = 0, TC_MULTIPLIER_LANE = 2 };

/* value <= 0: one side of one of the problem's rows, or of a variable's range. */
typedef struct {
    int subject; /* The row or the variable. */
    bool is_equality;
    double sign, limit;
    double penalty; /* Per unit by which it is broken; 0 if it must hold. */
    double value;
    double multiplier;
    tc_form gradient;
} tc_constraint;

/* |P + jQ| <= radius, in steps. The Lagrangian has Re(conj(multiplier) S) - |multiplier| radius. */
typedef struct {
    int row, p, q; /* The last two are controls. */
    double radius;
    double complex output, multiplier;
} tc_circle;

/* The matrix's structure. The auxiliary variable couples all that it bounds, so each kind has its own. */
typedef struct {
    tc_tiles matrix;
    int (*entries)[2]; /* Per link: the Jacobian's blocks (pivot, neighbour) and (neighbour, pivot), or 0. */
    int *own_entries;  /* Per node: its diagonal block. */
} tc_structure;

typedef struct {
    tc_arena *arena;
    tc_problem *problem;
    int tile_count;
    int *lanes; /* Per variable: its index in a vector. */
    tc_structure *structures[TC_AUXILIARY_WORST_VIOLATION + 1];
    tc_structure *structure;

    /* Of the box that is posed. */
    const double *lower, *upper;
    bool has_objective; /* If not, the question is whether the limits can be met. */
    bool omits_bends;   /* Of the currents and unbalances, which are convex. */
    double *factors;    /* Per control: how far it moves with its variable; 0 if that is held. */
    tc_constraint *constraints;
    int constraint_count, constraint_capacity;
    int first_unit_row, first_bound; /* The constraints on the network come first, and the ranges last. */
    tc_circle *circles;
    int circle_count;
    tc_term *terms, *changing_terms; /* Room for their gradients. */
    tc_form spare[2];                /* Empty, with room for any function's terms. */

    /* Of the point that was evaluated last. */
    double *x, *previous_x;
    tc_point point;   /* The same, but for the auxiliary variable: there it has its best value. */
    double objective; /* Without the penalties. */
    double *gradient; /* Four lanes per tile. */
    double *slopes;   /* Per variable. */
    double complex *adjoint;
} tc_system;

/* layout.c */

tc_system *tc_system_create(tc_arena *arena, tc_problem *problem);
tc_structure *tc_system_structure(tc_system *system); /* For the problem as it is posed. */

/* constraints.c */

/* Borrows the box. Without an objective, a limit that must hold has a penalty instead. */
void tc_system_pose(tc_system *system, const double *lower, const double *upper, bool has_objective);

/* Changes which variables can move, and leaves the constraints as they are. */
void tc_system_release(tc_system *system, const double *lower, const double *upper);

/* Solves the power flow at system->x, and fills in the objective and the constraints' values. */
bool tc_system_evaluate(tc_system *system);

/* The same at the voltages as they stand. */
void tc_system_read(tc_system *system);

/* limits.c */

/* Fills in the gradients of the constraints on the network. */
void tc_system_linearise(tc_system *system);

/* Adds the second derivatives of the constraints, times their multipliers, to the matrix. */
void tc_system_add_constraint_curvature(tc_system *system);

/* lagrangian.c. The Lagrangian is `weight` times the objective, plus the constraints times
 * their multipliers. */

/* Sets system->gradient to that of the objective alone. */
void tc_system_differentiate_objective(tc_system *system, double weight);

/* Linearises, and finds the adjoint, and the Lagrangian's slopes along the power flow's solutions, for held
 * variables too. They leave out the ranges. Returns false if the Jacobian is singular. */
bool tc_system_reduce(tc_system *system);

/* Sets the matrix at the adjoint and the Jacobian as they stand. A lane that cannot move has a 1
 * by itself. */
void tc_system_assemble(tc_system *system, double weight);

/* The reduced Hessian is positive definite, and this returns true, if the matrix has one negative eigenvalue
 * for each equation. */
static inline bool tc_system_factor(tc_system *system) {
    return tc_tiles_factor(&system->structure->matrix) == 2 * (system->problem->network->node_count - 1);
}

/* Moves the power flow's start along a step. */
void tc_system_predict(tc_system *system, const double *step, double share);

/* standing.c */

double tc_system_value(const tc_system *system); /* With the penalties. */
double tc_system_upper(const tc_system *system, int j);

/* The most by which the point breaks a constraint that must hold. */
double tc_system_infeasibility(const tc_system *system);

/* After tc_system_reduce: the Lagrangian, less the most that its tangent falls within the box. */
double tc_system_bound(const tc_system *system, bool moves_whole);

/* The rest builds forms. */

TC_INLINE bool tc_system_is_free(const tc_system *system, int variable) {
    return system->lower[variable] < system->upper[variable];
}

TC_INLINE double *tc_system_diagonal(const tc_system *system, int variable) {
    int lane = system->lanes[variable];
    return &system->structure->matrix.diagonal[lane / TC_LANES].at[lane % TC_LANES][lane % TC_LANES];
}

/* Adds a second derivative by one control. */
TC_INLINE void tc_system_add_stiffness(tc_system *system, int control, double stiffness) {
    *tc_system_diagonal(system, system->problem->network->controls[control].decision) +=
        stiffness * tc_square(system->factors[control]);
}

TC_INLINE int tc_system_lane(const tc_system *system, int control) {
    return system->lanes[system->problem->network->controls[control].decision];
}

/* vector += the gradient of Re(conj(slope) S) */
TC_INLINE void tc_circle_scatter(const tc_system *system, const tc_circle *circle, double complex slope,
                                 double *vector) {
    vector[tc_system_lane(system, circle->p)] += creal(slope) * system->factors[circle->p];
    vector[tc_system_lane(system, circle->q)] += cimag(slope) * system->factors[circle->q];
}

/* form += Re(conj(slope) dv[node]) */
TC_INLINE void tc_form_add_voltage(tc_form *form, int node, double complex slope) {
    if (node == TC_GROUND)
        return;
    double *lanes = tc_form_lanes(form, node);
    lanes[TC_VOLTAGE_LANE] += creal(slope);
    lanes[TC_VOLTAGE_LANE + 1] += cimag(slope);
}

TC_INLINE void tc_form_add_across(tc_form *form, int plus, int minus, double complex slope) {
    tc_form_add_voltage(form, plus, slope);
    tc_form_add_voltage(form, minus, -slope);
}

TC_INLINE void tc_form_add_variable(tc_form *form, const tc_system *system, int variable, double slope) {
    tc_form_lanes(form, system->lanes[variable] / TC_LANES)[system->lanes[variable] % TC_LANES] += slope;
}

TC_INLINE void tc_form_add_control(tc_form *form, const tc_system *system, int control, double slope) {
    tc_form_add_variable(form, system, system->problem->network->controls[control].decision,
                         slope * system->factors[control]);
}

/* In lagrangian.c: */

/* form += d Re(conj(weight) S) for the source's power S; and the same function's curvature. */
void tc_form_add_source_power(tc_form *form, const tc_system *system, double complex weight);
void tc_system_add_source_curvature(tc_system *system, double complex weight);

/* The curvature of Re(conj(weight) i), where i is one row of Y(setting) v. */
void tc_system_add_tapped_curvature(tc_system *system, const tc_tapped *tapped, int row,
                                    double complex weight);

/* matrix += du' M du, for the voltage u between two nodes and a symmetric M. */
TC_INLINE void tc_system_add_across(tc_system *system, int plus, int minus, tc_block m) {
    tc_tiles *matrix = &system->structure->matrix;
    tc_lanes first = {m.xx, m.xy, 0, 0};
    tc_lanes second = {m.yx, m.yy, 0, 0};
    TC_AT(matrix->diagonal[plus].at[0], 0) += first;
    TC_AT(matrix->diagonal[plus].at[1], 0) += second;
    if (minus == TC_GROUND)
        return;
    TC_AT(matrix->diagonal[minus].at[0], 0) += first;
    TC_AT(matrix->diagonal[minus].at[1], 0) += second;
    tc_tiles_add_pair(matrix, -1, &(tc_term){plus, {1}}, &(tc_term){minus, {m.xx, m.xy}});
    tc_tiles_add_pair(matrix, -1, &(tc_term){plus, {0, 1}}, &(tc_term){minus, {m.yx, m.yy}});
}

#endif
