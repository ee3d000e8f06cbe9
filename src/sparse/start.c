/* Where the interior-point method starts. */
#include "sparse/interior.h"

#include "base/clock.h"

/* The products together start at this times what there may be to gain, plus a share of the
 * objective's scale. */
#define OPEN_GROWTH 4.0
#define LEAST_WARM_OPEN 1e-4
#define LEAST_COLD_OPEN 1e-2

#define FIRST_METER_SLACK 0.01
#define FIRST_SLACK_SHARE 0.1 /* Of a variable's range. */

static int place_of(const tc_system *system, int i) {
    const tc_constraint *constraint = &system->constraints[i];
    int subject = constraint->subject + (i < system->first_bound ? 0 : system->problem->first_group_row);
    return 2 * subject + (constraint->sign < 0);
}

void tc_keep_multipliers(const tc_system *system, double *kept) {
    tc_zero(kept, tc_kept_count(system->problem));
    for (int i = 0; i < system->constraint_count; i++)
        kept[place_of(system, i)] = system->constraints[i].multiplier;
    for (int k = 0; k < system->circle_count; k++)
        *TC_ROW(kept, system->circles[k].row, 2) = tc_magnitude(system->circles[k].multiplier);
}

bool tc_find_start(tc_system *system, const double *start, double deadline) {
    const tc_problem *problem = system->problem;
    for (int j = 0; j < problem->decision_count; j++)
        system->x[j] = tc_clamp(start[j], system->lower[j], system->upper[j]);
    system->x[problem->decision_count] = 0;
    for (int spare = 0; !tc_system_evaluate(system); spare++) {
        if (spare == TC_SPARE_STARTS || tc_now() > deadline)
            return false;
        tc_spare_start(problem, system->lower, system->upper, spare, system->x);
        tc_decisions_clip(problem->decisions, system->x, problem->settings);
    }
    system->x[problem->decision_count] = system->point.x[problem->decision_count];
    return problem->auxiliary == TC_NO_AUXILIARY || tc_system_evaluate(system);
}

static double usual_slack(const tc_system *system, int i) {
    const tc_constraint *constraint = &system->constraints[i];
    int j = constraint->subject;
    if (i >= system->first_bound)
        return FIRST_SLACK_SHARE * (tc_system_upper(system, j) - system->lower[j]);
    return j < system->problem->network->meter_count ? FIRST_METER_SLACK : 1;
}

/* The slack and the excess for which both products are `mean`. */
static void centre_soft(tc_constraint *constraint, tc_barrier *barrier, double mean) {
    double ratio = mean / constraint->penalty;
    double root = hypot(constraint->value / 2, ratio);
    double larger = ratio + root + fabs(constraint->value) / 2;
    double smaller = ratio + ratio * ratio / (root + fabs(constraint->value) / 2);
    barrier->slack = constraint->value > 0 ? smaller : larger;
    barrier->excess = constraint->value > 0 ? larger : smaller;
    constraint->multiplier = tc_min(mean / barrier->slack, TC_FULLEST_MULTIPLIER * constraint->penalty);
}

static void centre_cone(tc_circle *circle, tc_cone *cone, double mean) {
    double length = tc_magnitude(circle->output);
    double least =
        tc_min(mean / (2 * tc_magnitude(circle->multiplier) + 1e-100), FIRST_SLACK_SHARE * circle->radius);
    cone->slack = (tc_pair){tc_max(circle->radius, length + least), circle->output};
    double k =
        tc_max(mean / tc_pair_determinant(cone->slack), tc_magnitude(circle->multiplier) / cone->slack.head);
    cone->multiplier = (tc_pair){k * cone->slack.head, -k * circle->output};
    circle->multiplier = k * circle->output;
}

bool tc_start_barriers(tc_newton *newton, const double *kept) {
    tc_system *system = newton->system;
    for (int i = 0; i < system->constraint_count; i++)
        system->constraints[i].multiplier = kept ? kept[place_of(system, i)] : 0;
    for (int k = 0; k < system->circle_count; k++) {
        tc_circle *circle = &system->circles[k];
        circle->multiplier = kept ? *TC_ROW(kept, circle->row, 2) / circle->radius * circle->output : 0;
    }
    if (!tc_system_reduce(system))
        return false;
    double value = tc_system_value(system);
    double open = fabs(value - tc_system_bound(system, true));
    for (int i = 0; i < system->first_unit_row; i++)
        open += fabs(system->constraints[i].multiplier) * tc_max(system->constraints[i].value, 0);
    open = OPEN_GROWTH * open + (kept ? LEAST_WARM_OPEN : LEAST_COLD_OPEN) * tc_cost_scale(value);
    double mean = open / tc_max(system->constraint_count + system->circle_count, 1);
    for (int i = 0; i < system->constraint_count; i++) {
        tc_constraint *constraint = &system->constraints[i];
        tc_barrier *barrier = &newton->barriers[i];
        *barrier = (tc_barrier){0};
        if (constraint->penalty > 0) {
            centre_soft(constraint, barrier, mean);
        } else if (!constraint->is_equality) {
            double least = tc_min(mean / tc_max(constraint->multiplier, 1e-100), usual_slack(system, i));
            barrier->slack = tc_max(fabs(constraint->value), least);
            constraint->multiplier = tc_max(mean / barrier->slack, constraint->multiplier);
        }
    }
    for (int k = 0; k < system->circle_count; k++)
        centre_cone(&system->circles[k], &newton->cones[k], mean);
    newton->shifts = (tc_shifts){0, 0};
    newton->damping = 0;
    return true;
}
