/* How near the system's point and multipliers are to a solution. */
#include "sparse/system.h"

/* The tangent is a bound only where the Lagrangian is convex. So this share of its fall, and of what broken
 * limits add to it, is taken off as well. */
#define DOUBT 0.25

double tc_system_value(const tc_system *system) {
    if (system->has_objective)
        return system->point.objective;
    double penalty = 0;
    for (int i = 0; i < system->first_unit_row; i++)
        penalty += system->constraints[i].penalty * tc_max(system->constraints[i].value, 0);
    return penalty;
}

/* The auxiliary variable has no upper limit, but no solution has it far above its best value here. */
double tc_system_upper(const tc_system *system, int j) {
    return j < system->problem->decision_count ? system->upper[j]
                                               : 2 * tc_max(system->point.x[j], system->x[j]) + 1;
}

double tc_system_bound(const tc_system *system, bool moves_whole) {
    double lagrangian = system->objective;
    for (int i = 0; i < system->first_bound; i++)
        lagrangian += system->constraints[i].multiplier * system->constraints[i].value;
    for (int k = 0; k < system->circle_count; k++) {
        const tc_circle *circle = &system->circles[k];
        lagrangian +=
            tc_inner(circle->multiplier, circle->output) - tc_magnitude(circle->multiplier) * circle->radius;
    }
    double fall = 0;
    for (int j = 0; j < system->problem->size; j++) {
        double end = system->slopes[j] > 0 ? system->lower[j] : tc_system_upper(system, j);
        if (moves_whole || !system->problem->discrete[j])
            fall += system->slopes[j] * (system->x[j] - end);
    }
    return lagrangian - fall - DOUBT * (tc_max(fall, 0) + tc_max(lagrangian - tc_system_value(system), 0));
}

double tc_system_infeasibility(const tc_system *system) {
    double worst = system->has_objective ? system->point.excess : 0;
    for (int i = system->first_unit_row; i < system->constraint_count; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        worst = tc_max(constraint->is_equality ? fabs(constraint->value) : constraint->value, worst);
    }
    for (int k = 0; k < system->circle_count; k++)
        worst = tc_max(system->point.rows[system->circles[k].row] - system->circles[k].radius, worst);
    return worst;
}
