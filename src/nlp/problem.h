/* One period as a nonlinear programme in the settings alone; the voltages come from a power flow.
 *
 * The variables are the controls and, for some goals, one more: the worst violation, or |Q| at the source.
 * The rows are the meters, then three for each unit that decides its P (its circle and two angle limits),
 * then two that bound the extra variable by +Q and -Q. */
#ifndef TC_NLP_PROBLEM_H
#define TC_NLP_PROBLEM_H

#include "flow/sensitivity.h"

typedef enum {
    TC_GOAL_COST,
    TC_GOAL_COST_AT_TOLERANCE, /* The same, with the limits widened by their tolerance. */
    TC_GOAL_VIOLATION, /* The worst violation of a meter's range, in multiples of TC_VIOLATION_UNIT. */
} tc_goal;

#define TC_VIOLATION_UNIT 1e-3

/* A row that passes its range by no more than this holds. */
#define TC_FEASIBILITY_TOLERANCE 1e-9

typedef enum { TC_ROW_VOLTAGE, TC_ROW_CURRENT, TC_ROW_CIRCLE, TC_ROW_ANGLE, TC_ROW_REACTIVE } tc_row_kind;

typedef struct {
    double *x; /* Padded. */
    double objective;
    double *rows;
    double excess; /* The most by which a row passes its range. */
    double complex source_power;
} tc_point;

typedef struct {
    const tc_network *network;
    const tc_conditions *conditions;
    tc_flow *flow;
    tc_sensitivity *sensitivity;
    tc_goal goal;
    int size, stride, row_count;
    int extra;             /* The index of the extra variable, or TC_NONE. */
    double *lower, *upper; /* Per variable. */
    bool *discrete;
    double *row_lower, *row_upper;
    int *dispatchable; /* The units that decide their P. */
    int dispatchable_count;
    int *weighted_meters;
    double *meter_weights;
} tc_problem;

tc_problem *tc_problem_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu);

/* Borrows the conditions. */
void tc_problem_pose(tc_problem *problem, const tc_conditions *conditions, tc_goal goal);

void tc_point_init(tc_point *point, tc_arena *arena, const tc_problem *problem);
void tc_point_copy(const tc_problem *problem, tc_point *to, const tc_point *from);

/* Moves point->x inside the devices' limits, solves the power flow there, gives the extra variable its best
 * value and fills in the rest. Returns false if the power flow finds no solution. */
bool tc_problem_evaluate(tc_problem *problem, tc_point *point);

/* The next two work at the point that was evaluated last, and in this order. */
bool tc_problem_gradients(tc_problem *problem, const tc_point *point, double *objective, double *rows);

/* The Hessian of the objective, if wanted, plus multipliers[k] times row rows[k]. */
void tc_problem_hessian(tc_problem *problem, const tc_point *point, bool with_objective, int count,
                        const int *rows, const double *multipliers, double *hessian);

tc_row_kind tc_problem_row_kind(const tc_problem *problem, int row);

/* For a circle or an angle row. */
const tc_unit *tc_problem_row_unit(const tc_problem *problem, int row);

/* How much one step of the extra variable widens a row's range. */
static inline double tc_problem_elasticity(const tc_problem *problem, int row) {
    return problem->goal == TC_GOAL_VIOLATION && row < tc_meter_count(problem->network) ? TC_VIOLATION_UNIT
                                                                                        : 0;
}

#endif
