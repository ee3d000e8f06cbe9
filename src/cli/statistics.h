/* Statistics of the scenarios of one sweep point, gathered in one pass and in bounded memory. */
#ifndef TC_CLI_STATISTICS_H
#define TC_CLI_STATISTICS_H

#include "store/results.h"

/* Quantiles are those of the first samples, up to this many. Samples are independent, so any will do. */
enum { TC_MOST_QUANTILE_SAMPLES = 100000 };

typedef struct {
    const tc_layout *layout;
    long solved_periods, broken_periods;
    long *limit_counts;       /* Per limit: the periods that break it. */
    long *limit_stuck_counts; /* Those in which no setting can mend it. */
    tc_violation *limit_worst;
    double worst_loading, worst_unbalance, curtailed_kwh; /* NaN where they do not apply. */

    /* Of the scenarios in which every period has a cost. */
    long complete, broken_scenarios;
    double mean_cost, cost_spread; /* The spread is the sum of squared deviations. */
    double *costs;
    double *moves; /* Per control: tap or step operations. */
    double hours;

    /* Of the scenario in progress. */
    long periods;
    bool is_broken;
    double cost, demand_kwh, loss_kwh, scenario_hours;
    double *scenario_moves, *last_setpoints;
} tc_statistics;

tc_statistics *tc_statistics_create(tc_arena *arena, const tc_layout *layout);
void tc_statistics_add(tc_statistics *statistics, const tc_cursor *at);

/* Sorts the kept costs, so call it only after the last case. */
double tc_statistics_quantile(tc_statistics *statistics, double probability);

/* Half the width of the mean cost's 95% confidence interval. */
double tc_statistics_margin(const tc_statistics *statistics);

#endif
