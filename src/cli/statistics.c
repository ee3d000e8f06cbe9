#include "cli/statistics.h"

#include "search/mending.h"

#include <stdlib.h>

tc_statistics *tc_statistics_create(tc_arena *arena, const tc_layout *layout) {
    int controls = layout->sizes[TC_SETPOINT];
    tc_statistics *statistics = TC_NEW(arena, tc_statistics, 1);
    statistics->layout = layout;
    statistics->worst_loading = statistics->worst_unbalance = statistics->curtailed_kwh = NAN;
    statistics->limit_counts = TC_NEW(arena, long, layout->limits.count);
    statistics->limit_stuck_counts = TC_NEW(arena, long, layout->limits.count);
    statistics->limit_worst = TC_NEW(arena, tc_violation, layout->limits.count);
    statistics->costs = TC_NEW(arena, double, tc_min((double)layout->sample_count, TC_MOST_QUANTILE_SAMPLES));
    statistics->moves = TC_NEW(arena, double, controls);
    statistics->scenario_moves = TC_NEW(arena, double, controls);
    statistics->last_setpoints = TC_NEW(arena, double, controls);
    return statistics;
}

static void add_scenario(tc_statistics *statistics) {
    if (statistics->complete < TC_MOST_QUANTILE_SAMPLES)
        statistics->costs[statistics->complete] = statistics->cost;
    double deviation = statistics->cost - statistics->mean_cost;
    statistics->mean_cost += deviation / (double)++statistics->complete;
    statistics->cost_spread += deviation * (statistics->cost - statistics->mean_cost);
    statistics->broken_scenarios += statistics->is_broken;
    statistics->hours += statistics->scenario_hours;
    for (int c = 0; c < statistics->layout->sizes[TC_SETPOINT]; c++)
        statistics->moves[c] += statistics->scenario_moves[c];
}

static void add_violations(tc_statistics *statistics, const tc_cursor *at) {
    for (int index = 0; index < at->violation_count; index++) {
        const tc_violation *broken = &at->violations[index];
        statistics->limit_counts[broken->limit]++;
        statistics->limit_stuck_counts[broken->limit] += broken->mendable == TC_BEYOND_MENDING;
        tc_violation *worst = &statistics->limit_worst[broken->limit];
        if (fabs(broken->value - broken->bound) > fabs(worst->value - worst->bound))
            *worst = *broken;
    }
}

void tc_statistics_add(tc_statistics *statistics, const tc_cursor *at) {
    const double *row = at->row;
    int controls = statistics->layout->sizes[TC_SETPOINT];
    if (at->index % statistics->layout->period_count == 0) {
        statistics->periods = 0;
        statistics->is_broken = false;
        statistics->cost = statistics->demand_kwh = statistics->loss_kwh = statistics->scenario_hours = 0;
        tc_zero(statistics->scenario_moves, controls);
    }
    if (row[TC_STATUS] > TC_INFEASIBLE)
        return;
    statistics->solved_periods++;
    statistics->broken_periods += row[TC_STATUS] == TC_INFEASIBLE;
    statistics->is_broken |= row[TC_STATUS] == TC_INFEASIBLE;
    statistics->worst_loading = fmax(statistics->worst_loading, row[TC_LOADING_MAX]);
    statistics->worst_unbalance = fmax(statistics->worst_unbalance, row[TC_UNBALANCE_MAX]);
    if (!isnan(row[TC_CURTAILED]))
        statistics->curtailed_kwh = fmax(statistics->curtailed_kwh, 0) + row[TC_CURTAILED] * row[TC_HOURS];
    if (at->violation_count > 0)
        add_violations(statistics, at);
    for (int c = 0; c < controls && statistics->periods > 0; c++)
        statistics->scenario_moves[c] += fabs(row[TC_SETPOINT + c] - statistics->last_setpoints[c]);
    tc_copy(statistics->last_setpoints, row + TC_SETPOINT, controls);
    statistics->cost += row[TC_COST];
    statistics->demand_kwh += row[TC_DEMAND] * row[TC_HOURS];
    statistics->loss_kwh += row[TC_LOSS] * row[TC_HOURS];
    statistics->scenario_hours += row[TC_HOURS];
    if (++statistics->periods == statistics->layout->period_count)
        add_scenario(statistics);
}

static int ascending(const void *left, const void *right) {
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

double tc_statistics_quantile(tc_statistics *statistics, double probability) {
    long count = (long)tc_min((double)statistics->complete, TC_MOST_QUANTILE_SAMPLES);
    qsort(statistics->costs, (size_t)count, sizeof *statistics->costs, ascending);
    double position = probability * (double)(count - 1);
    long below = (long)position;
    long above = below + 1 < count ? below + 1 : below;
    return statistics->costs[below] +
           (position - (double)below) * (statistics->costs[above] - statistics->costs[below]);
}

/* Student's 97.5% point: tabulated for few samples, and by its expansion in 1 / degrees for more. */
static double student(double degrees) {
    static const double few[] = {12.706, 4.303, 3.182, 2.776};
    if (degrees <= TC_COUNT(few))
        return few[(int)degrees - 1];
    return 1.959964 + (2.372272 + (2.822499 + 2.555850 / degrees) / degrees) / degrees;
}

double tc_statistics_margin(const tc_statistics *statistics) {
    double count = (double)statistics->complete;
    return count > 1 ? student(count - 1) * sqrt(statistics->cost_spread / (count - 1) / count) : NAN;
}
