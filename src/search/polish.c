/* Local search on the quadratic model. Single moves mend what a rounding
 * breaks, each the one that mends most for its cost. Then single moves and pairs lower the cost. */
#include "search/expander.h"

#include "base/clock.h"

enum { MOST_MOVES = 200, MOST_CHECKS = 3 };

#define REACH 3.0 /* Steps: a limit that no variable reaches in so many is left out. */

typedef struct {
    const tc_problem *problem;
    const tc_qp *qp;
    double *x;
    int count, stride; /* Of the limits that are near. */
    double *slopes;    /* A row per variable. */
    double *excesses, *spare;
    double *gradient;
    double value;
} neighbourhood;

/* Move 2j lowers variable j by one position, and move 2j + 1 raises it. */
static double direction_of(int move) {
    return move % 2 ? 1 : -1;
}

static bool is_possible(const neighbourhood *near, int move) {
    double target = near->x[move / 2] + direction_of(move);
    return near->problem->discrete[move / 2] && target >= near->problem->lower[move / 2] &&
           target <= near->problem->upper[move / 2];
}

static double cost_of(const neighbourhood *near, int move) {
    int j = move / 2;
    return direction_of(move) * near->gradient[j] + TC_ROW(near->qp->hessian, j, near->qp->stride)[j] / 2;
}

/* The sum of these excesses after a move, which may be TC_NONE. */
TC_INLINE double violation_after(const neighbourhood *near, const double *excesses, int move) {
    const double *slopes = TC_ROW(near->slopes, move == TC_NONE ? 0 : move / 2, near->stride);
    double direction = move == TC_NONE ? 0 : direction_of(move);
    double sums[TC_LANES] = {0};
    for (int r = 0; r < near->stride; r += TC_LANES)
        for (int lane = 0; lane < TC_LANES; lane++)
            sums[lane] += tc_max(excesses[r + lane] + direction * slopes[r + lane], 0);
    return sums[0] + sums[1] + sums[2] + sums[3];
}

static void make(neighbourhood *near, int move) {
    int j = move / 2;
    near->value += cost_of(near, move);
    near->x[j] += direction_of(move);
    tc_axpy(near->excesses, direction_of(move), TC_ROW(near->slopes, j, near->stride), near->stride);
    tc_axpy(near->gradient, direction_of(move), TC_ROW(near->qp->hessian, j, near->qp->stride),
            near->qp->stride);
}

TC_VECTORISED static bool mend(neighbourhood *near, double violation) {
    int best = TC_NONE;
    double least = INFINITY;
    for (int move = 0; move < 2 * near->problem->decision_count; move++) {
        double mended = is_possible(near, move) ? violation - violation_after(near, near->excesses, move) : 0;
        if (mended > 0 && cost_of(near, move) < least * mended) {
            least = cost_of(near, move) / mended;
            best = move;
        }
    }
    if (best != TC_NONE)
        make(near, best);
    return best != TC_NONE;
}

/* The first move of a pair saves, and the second mends what that breaks. */
TC_VECTORISED static bool improve(neighbourhood *near) {
    int moves = 2 * near->problem->decision_count;
    int best[2] = {TC_NONE, TC_NONE};
    double least = -1e-10 * tc_cost_scale(near->value);
    for (int first = 0; first < moves; first++) {
        if (!is_possible(near, first) || cost_of(near, first) >= 0)
            continue;
        tc_copy(near->spare, near->excesses, near->stride);
        tc_axpy(near->spare, direction_of(first), TC_ROW(near->slopes, first / 2, near->stride),
                near->stride);
        int worst = 0;
        for (int r = 1; r < near->count; r++)
            worst = near->spare[r] > near->spare[worst] ? r : worst;
        const double *coupling = TC_ROW(near->qp->hessian, first / 2, near->qp->stride);
        for (int second = TC_NONE; second < moves; second++) {
            double cost = cost_of(near, first);
            if (second != TC_NONE) {
                double change = direction_of(second) * TC_ROW(near->slopes, second / 2, near->stride)[worst];
                if (near->spare[worst] + change > 0 || second / 2 == first / 2 || !is_possible(near, second))
                    continue;
                cost +=
                    cost_of(near, second) + direction_of(first) * direction_of(second) * coupling[second / 2];
            }
            if (cost < least && violation_after(near, near->spare, second) == 0) {
                least = cost;
                best[0] = first;
                best[1] = second;
            }
        }
    }
    for (int k = 0; k < 2 && best[k] != TC_NONE; k++)
        make(near, best[k]);
    return best[0] != TC_NONE;
}

/* Returns the limits that are near, as twice their row, plus 1 for a lower one. */
static int *find_near_limits(neighbourhood *near, tc_arena *arena, const tc_anchor *anchor,
                             const double *step) {
    const tc_problem *problem = near->problem;
    int *limits = TC_NEW(arena, int, 2 * problem->network->meter_count);
    near->excesses = TC_NEW(arena, double, 2 * problem->network->meter_count + TC_LANES);
    for (int m = 0; m < problem->network->meter_count; m++) {
        const double *gradient = TC_ROW(anchor->gradients.rows, m, problem->stride);
        double reading = anchor->point.rows[m] + tc_dot(gradient, step, problem->stride);
        double steepest = 0;
        for (int j = 0; j < problem->decision_count; j++)
            steepest = tc_max(fabs(gradient[j]), steepest);
        const double excesses[2] = {reading - problem->row_upper[m], problem->row_lower[m] - reading};
        for (int side = 0; side < 2; side++) {
            if (excesses[side] > -REACH * steepest) {
                near->excesses[near->count] = excesses[side];
                limits[near->count++] = 2 * m + side;
            }
        }
    }
    return limits;
}

static neighbourhood around(const tc_surrogate *surrogate, tc_arena *arena, double *x) {
    const tc_problem *problem = surrogate->problem;
    const tc_anchor *anchor = surrogate->anchor;
    neighbourhood near = {problem, &surrogate->qp, x};
    double *step = tc_clone(arena, x, (size_t)problem->stride, sizeof *x);
    tc_axpy(step, -1, anchor->point.x, problem->stride);
    near.value = anchor->point.objective + tc_qp_quadratic(near.qp, step);
    near.gradient = TC_NEW(arena, double, problem->stride);
    for (int j = 0; j < problem->size; j++)
        near.gradient[j] = near.qp->gradient[j] +
                           tc_dot(TC_ROW(near.qp->hessian, j, problem->stride), step, problem->stride);
    const int *limits = find_near_limits(&near, arena, anchor, step);
    near.stride = tc_padded(near.count + 1);
    near.slopes = TC_NEW(arena, double, (size_t)problem->decision_count *(size_t)near.stride);
    near.spare = TC_NEW(arena, double, near.stride);
    for (int r = 0; r < near.count; r++) {
        const double *gradient = TC_ROW(anchor->gradients.rows, limits[r] / 2, problem->stride);
        for (int j = 0; j < problem->decision_count; j++)
            TC_ROW(near.slopes, j, near.stride)[r] = limits[r] % 2 ? -gradient[j] : gradient[j];
    }
    return near;
}

/* Returns the model's value at the x that it leaves, or infinity if that breaks a limit. */
static double search(const tc_expander *expander, double *x) {
    tc_arena *scratch = tc_arena_create(expander->tree->arena);
    neighbourhood near = around(expander->surrogate, scratch, x);
    double violation = violation_after(&near, near.excesses, TC_NONE);
    for (int moves = 0; moves < MOST_MOVES && (violation > 0 ? mend(&near, violation) : improve(&near));
         moves++)
        violation = violation_after(&near, near.excesses, TC_NONE);
    tc_arena_destroy(scratch);
    return violation > 0 ? INFINITY : near.value;
}

/* Continuous controls would sit on the limits, and any move would break one. */
bool tc_expander_can_polish(const tc_expander *expander) {
    const tc_problem *problem = expander->problem;
    return expander->surrogate && expander->surrogate->anchor && expander->trusts_model &&
           problem->request.goal == TC_GOAL_COST && !problem->has_continuous_choice &&
           problem->auxiliary == TC_NO_AUXILIARY;
}

void tc_expander_polish(tc_expander *expander, const double *start) {
    const tc_problem *problem = expander->problem;
    double *x = expander->polished;
    for (int j = 0; j < problem->size; j++)
        x[j] = problem->discrete[j] ? rint(start[j]) : start[j];
    if (!tc_expander_can_polish(expander)) {
        tc_expander_try_rounding(expander, x);
        return;
    }
    for (int check = 0; check < MOST_CHECKS && search(expander, x) < expander->tree->cutoff; check++) {
        double started = tc_now();
        bool is_anchored =
            tc_expander_offer(expander, x) && tc_surrogate_anchor(expander->surrogate, &expander->point);
        expander->tree->tally.effort[TC_EFFORT_TRA_SOLVES]++;
        expander->tree->tally.effort[TC_EFFORT_TRA_SECONDS] += tc_now() - started;
        if (!is_anchored)
            return;
    }
}
