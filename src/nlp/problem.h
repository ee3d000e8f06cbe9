/* One period as a nonlinear programme in the decisions alone; the voltages come from a power flow.
 *
 *     minimise    network(x) + prices' x + penalty(x)
 *     subject to  row_lower <= rows(x) <= row_upper,    lower <= x <= upper.
 *
 * `network` is what depends on the power flow, and is all that a model of the objective can get wrong. The
 * prices are exact. The penalty is the weighted sum of what the soft meters pass their limits by.
 *
 * The variables are the decisions, then an auxiliary one if the objective needs it. The first rows are the
 * meters, in their own order; what any row is stands in `rows`. */
#ifndef TC_NLP_PROBLEM_H
#define TC_NLP_PROBLEM_H

#include "flow/sensitivity.h"
#include "model/cost.h"

typedef enum {
    TC_GOAL_COST,
    TC_GOAL_TOTAL_VIOLATION, /* Of the soft meters, weighted by tc_violation_weight. */
    TC_GOAL_WORST_VIOLATION,
} tc_goal;

/* A violation is counted in multiples of this, so that its size is like a cost's. */
#define TC_VIOLATION_UNIT 1e-3

/* A row that passes its range by no more than this holds. */
#define TC_FEASIBILITY_TOLERANCE 1e-9

/* The part of the limits' tolerance that a solver may use; the rest is for the power flow's rounding. */
#define TC_USABLE_TOLERANCE (0.98 * TC_LIMIT_TOLERANCE)

/* What a window of periods asks of one of them. The arrays are per control. */
typedef struct {
    double *lower, *upper; /* Narrower ranges for the taps and steps. */
    double *prices;        /* prices' x + constant + the sum of springs x^2 / 2 is added to the objective. */
    double constant;
    double *springs; /* Or NULL. */
} tc_steering;

/* What is asked about a period. */
typedef struct {
    tc_goal goal;
    tc_limits limits;
    const bool *soft; /* Per meter: the goal is about its violation, and it need not hold. NULL for a cost. */
    const tc_steering *steering; /* Or NULL. */
} tc_request;

static inline tc_request tc_cost_request(const tc_conditions *conditions) {
    return (tc_request){TC_GOAL_COST, conditions->limits, NULL, NULL};
}

/* An overvoltage harms what is connected, so it counts ten times. */
static inline double tc_violation_weight(tc_meter_kind kind, bool is_above) {
    return kind == TC_METER_VOLTAGE && is_above ? 10 : 1;
}

/* Each kind has its own rule for the model's error, in surrogate_error.c. */
typedef enum {
    TC_ROW_VOLTAGE,
    TC_ROW_PHASOR,    /* A current or an unbalance: the length of a phasor that the network gives. */
    TC_ROW_CIRCLE,    /* The length of a unit's (P, Q). */
    TC_ROW_ANGLE,     /* sign Q - P tan_angle of a unit. */
    TC_ROW_DISCHARGE, /* A battery's P, less its discharge. */
    TC_ROW_REACTIVE,  /* sign Q at the source, less the auxiliary variable. */
} tc_row_kind;

typedef struct {
    tc_row_kind kind;
    int unit;
    int turn; /* For a length: its row among the turns. Otherwise TC_NONE. */
    double sign;
} tc_row;

/* tc_problem_evaluate makes these rows hold at every point. */
static inline bool tc_row_always_holds(const tc_row *row) {
    return row->kind >= TC_ROW_CIRCLE;
}

typedef enum { TC_NO_AUXILIARY, TC_AUXILIARY_ABSOLUTE_Q, TC_AUXILIARY_WORST_VIOLATION } tc_auxiliary;

typedef struct {
    double *x; /* Padded. */
    double objective;
    double network, penalty; /* Two of its parts. */
    double *rows;
    double excess; /* The most by which a row passes its range. */
    double complex source_power;
    long version; /* Of the power flow that it was read from. */
} tc_point;

typedef struct {
    double *network; /* The gradient of that part of the objective. */
    double *rows;
    double *turns; /* For each length |z|: how z moves across its own direction. */
} tc_gradients;

typedef struct {
    const tc_network *network;
    const tc_conditions *conditions;
    tc_decisions *decisions;
    tc_flow *flow;
    tc_sensitivity *sensitivity; /* Dense, and so made only with the first gradients. */
    tc_request request;
    long version; /* Rises whenever it is posed. */

    int decision_count, size, stride;
    tc_auxiliary auxiliary; /* Its variable follows the decisions. */
    double *lower, *upper;  /* Per variable. */
    bool *discrete;
    int whole_count;          /* Of those. */
    bool overlooks_concavity; /* Set after posing: a local minimum of the model is taken for its least. */
    bool has_continuous_choice;

    tc_cost_terms terms;
    double *prices;  /* Per variable. */
    double *springs; /* Per variable: those of the steering. They count as part of `network`. */
    bool has_springs;
    double price_offset;    /* What the controls' prices come to where every decision is 0. */
    double *lossless_slope; /* The part of the network's gradient that is there without any network. */
    double least_objective;
    bool is_concave; /* Losses earn money, so a local minimum is no bound. */

    int row_count, row_capacity, turn_capacity;
    int first_group_row; /* The rows from here on belong to `groups`. */
    tc_row *rows;
    double *row_lower, *row_upper;
    double *elasticities; /* How much one step of the worst violation widens the row's range. */
    double *penalties;    /* Per unit by which a group's row passes its range; 0 for a row that must hold. */
    struct tc_groups *groups;

    double *settings; /* Per control, at the point that was evaluated last. */
    int *weighted_meters;
    double *meter_weights;
} tc_problem;

tc_problem *tc_problem_create(tc_arena *arena, const tc_network *network, const tc_lu_backend *lu);

/* Borrows the conditions, and what the request points to. */
void tc_problem_pose(tc_problem *problem, const tc_conditions *conditions, tc_request request);

/* Whether the box leaves some tap or step free. */
bool tc_has_whole_choice(const tc_problem *problem, const double *lower, const double *upper);

/* For a box whose own start has no power flow. The first is the middle of every range. The others give all
 * the support to the voltage that there is, with the taps in the middle and at either end. */
enum { TC_FIRST_SUPPORTED_START = 1, TC_SPARE_STARTS = 4 };

void tc_spare_start(const tc_problem *problem, const double *lower, const double *upper, int spare,
                    double *x);

static inline bool tc_problem_may_be_concave(const tc_problem *problem) {
    return problem->is_concave || problem->network->has_kinks ||
           problem->auxiliary == TC_AUXILIARY_ABSOLUTE_Q;
}

/* By how much a row passes its range; negative inside it. */
static inline double tc_row_excess(const tc_problem *problem, const double *rows, int row) {
    return tc_max(problem->row_lower[row] - rows[row], rows[row] - problem->row_upper[row]);
}

/* Where |Q| is charged and the feeder exports Q, reactive losses earn money too. */
bool tc_problem_is_concave_at(const tc_problem *problem, const tc_point *point);

void tc_point_init(tc_point *point, tc_arena *arena, const tc_problem *problem);
void tc_point_copy(const tc_problem *problem, tc_point *to, const tc_point *from);
void tc_gradients_init(tc_gradients *gradients, tc_arena *arena, tc_problem *problem);

/* In evaluation.c: */

/* Moves point->x inside the devices' limits, solves the power flow there, gives the auxiliary variable its
 * best value and fills in the rest. Returns false if the power flow finds no solution. */
bool tc_problem_evaluate(tc_problem *problem, tc_point *point);

/* The last two of those, at the voltages and problem->settings as they stand. */
void tc_problem_read(const tc_problem *problem, tc_point *point);

/* The derivative of the network's part of the objective by the source's P and Q. */
double complex tc_problem_source_prices(const tc_problem *problem, const tc_point *point);

/* The next two work at the point that was evaluated last, and in this order. */
bool tc_problem_gradients(tc_problem *problem, const tc_point *point, tc_gradients *gradients);

/* The Hessian of the objective, if wanted, plus multipliers[k] times row rows[k]. */
void tc_problem_hessian(tc_problem *problem, const tc_point *point, bool with_objective, int count,
                        const int *rows, const double *multipliers, double *hessian);

/* Mvar in one step of the variable that stands for |Q|. */
#define TC_REACTIVE_UNIT 0.125

/* A length below this bends no more sharply: one step for a circle, whose centre is a usual start. */
static inline double tc_row_least_length(const tc_row *row) {
    return row->kind == TC_ROW_CIRCLE ? 1 : 1e-9;
}

#endif
