#include "nlp/groups.h"

/* About as many kinks as there are decisions meet at a minimum, and a search visits many minima. */
enum { LEAST_CAPACITY = 100, GROUPS_PER_DECISION = 20 };

tc_groups *tc_groups_create(tc_arena *arena, const tc_network *network) {
    tc_groups *groups = TC_NEW(arena, tc_groups, 1);
    int sides = 2 * network->meter_count;
    groups->capacity = (int)tc_min(sides, LEAST_CAPACITY + GROUPS_PER_DECISION * network->decision_count);
    groups->groups = TC_NEW(arena, tc_group, groups->capacity);
    groups->omissions = TC_NEW(arena, double, groups->capacity);
    groups->meters = TC_NEW(arena, int, sides);
    groups->is_grouped = TC_NEW(arena, bool, sides);
    return groups;
}

void tc_groups_clear(tc_problem *problem) {
    tc_groups *groups = problem->groups;
    if (groups->meter_count > 0)
        memset(groups->is_grouped, 0, 2 * (size_t)problem->network->meter_count * sizeof *groups->is_grouped);
    groups->meter_count = 0;
    problem->row_count = problem->first_group_row;
}

static void average_turns(const tc_problem *problem, int row, const double *values, double *turns) {
    const tc_group *group = tc_group_of(problem, row);
    double *mean = TC_ROW(turns, problem->rows[row].turn, problem->stride);
    tc_zero(mean, problem->stride);
    for (int k = 0; k < group->count; k++) {
        const tc_row *member = &problem->rows[group->meters[k]];
        const double *turn = TC_ROW(turns, member->turn, problem->stride);
        /* A length |z| bends by turn^2 / 2|z|, and this keeps the mean of that. */
        double weight =
            values[row] / tc_max(values[group->meters[k]], tc_row_least_length(member)) / group->count;
        for (int j = 0; j < problem->stride; j++)
            mean[j] += group->count == 1 ? turn[j] : weight * turn[j] * turn[j];
    }
    for (int j = 0; j < problem->stride && group->count > 1; j++)
        mean[j] = sqrt(mean[j]);
}

TC_VECTORISED void tc_group_average(const tc_problem *problem, int row, double *values,
                                    tc_gradients *gradients) {
    const tc_group *group = tc_group_of(problem, row);
    double share = 1.0 / group->count;
    if (!gradients) {
        double sum = 0;
        for (int k = 0; k < group->count; k++)
            sum += values[group->meters[k]];
        values[row] = share * sum;
        return;
    }
    double *mean = TC_ROW(gradients->rows, row, problem->stride);
    tc_zero(mean, problem->stride);
    for (int k = 0; k < group->count; k++)
        tc_axpy(mean, share, TC_ROW(gradients->rows, group->meters[k], problem->stride), problem->stride);
    if (problem->rows[row].turn != TC_NONE)
        average_turns(problem, row, values, gradients->turns);
}

static double excess_of(const tc_problem *problem, int meter, bool is_above, const double *readings) {
    const tc_limits *limits = &problem->request.limits;
    return is_above ? readings[meter] - limits->upper[meter] : limits->lower[meter] - readings[meter];
}

static void set_group(tc_problem *problem, int row, tc_group group) {
    const tc_limits *limits = &problem->request.limits;
    int first = group.meters[0];
    *tc_group_of(problem, row) = group;
    problem->rows[row] = problem->rows[first];
    if (problem->rows[row].turn != TC_NONE)
        problem->rows[row].turn = problem->groups->first_turn + row - problem->first_group_row;
    double sum = 0;
    for (int k = 0; k < group.count; k++)
        sum += group.is_above ? limits->upper[group.meters[k]] : limits->lower[group.meters[k]];
    problem->row_lower[row] = group.is_above ? -INFINITY : sum / group.count;
    problem->row_upper[row] = group.is_above ? sum / group.count : INFINITY;
    problem->penalties[row] = group.count *
                              tc_violation_weight(problem->network->meters[first].kind, group.is_above) /
                              TC_VIOLATION_UNIT;
}

static bool has_room(const tc_problem *problem) {
    return problem->row_count < problem->row_capacity;
}

/* Takes the meters from `first` on that are like it. */
static void gather_like(tc_problem *problem, int first, bool is_above, const double *readings) {
    tc_groups *groups = problem->groups;
    const tc_meter *meters = problem->network->meters;
    tc_group group = {groups->meters + groups->meter_count, 0, is_above};
    for (int m = first; m < problem->network->meter_count; m++) {
        bool *is_grouped = &groups->is_grouped[2 * m + is_above];
        if (problem->request.soft[m] && !*is_grouped && meters[m].kind == meters[first].kind &&
            excess_of(problem, m, is_above, readings) > 0) {
            *is_grouped = true;
            group.meters[group.count++] = m;
        }
    }
    groups->meter_count += group.count;
    set_group(problem, problem->row_count++, group);
}

void tc_groups_gather(tc_problem *problem, const double *readings) {
    const tc_request *request = &problem->request;
    for (int m = 0; m < problem->network->meter_count && has_room(problem); m++) {
        if (!request->soft[m] || !(tc_limit_excess(&request->limits, m, readings[m]) > 0))
            continue;
        bool is_above = readings[m] > request->limits.upper[m];
        if (!problem->groups->is_grouped[2 * m + is_above])
            gather_like(problem, m, is_above, readings);
    }
}

bool tc_group_split(tc_problem *problem, int row, const double *readings) {
    if (!has_room(problem))
        return false;
    tc_group group = *tc_group_of(problem, row);
    int met = 0;
    for (int k = 0; k < group.count; k++) {
        int meter = group.meters[k];
        if (!(excess_of(problem, meter, group.is_above, readings) > 0)) {
            group.meters[k] = group.meters[met];
            group.meters[met++] = meter;
        }
    }
    set_group(problem, row, (tc_group){group.meters, met, group.is_above});
    set_group(problem, problem->row_count++,
              (tc_group){group.meters + met, group.count - met, group.is_above});
    return true;
}

double tc_groups_measure_omissions(const tc_problem *problem, const double *readings) {
    double total = 0;
    for (int row = problem->first_group_row; row < problem->row_count; row++) {
        const tc_group *group = tc_group_of(problem, row);
        double broken = 0;
        double to_spare = 0;
        for (int k = 0; k < group->count; k++) {
            double excess = excess_of(problem, group->meters[k], group->is_above, readings);
            broken += tc_max(excess, 0);
            to_spare += tc_max(-excess, 0);
        }
        double omission = tc_min(broken, to_spare) * problem->penalties[row] / group->count;
        problem->groups->omissions[row - problem->first_group_row] = omission;
        total += omission;
    }
    return total;
}
