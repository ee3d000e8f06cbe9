/* What `run` and `show` print for people: the schedule if it is short, and figures that fit the kind of
 * study. */
#include "cli/cli.h"
#include "cli/statistics.h"

enum {
    MOST_TABLE_ROWS = 200,
    MOST_TABLE_CONTROLS = 12,
    MOST_POINTS = 50,
    MOST_BROKEN_PERIODS = 10,
    MOST_NAMED_LIMITS = 5,
    MANY_MOVES_PER_DAY = 20
};

typedef struct {
    const tc_layout *layout;
    tc_span cases;
    bool has_table, has_scenarios;
    tc_buffer figures, broken, failed; /* Printed after the table. */
    long broken_periods, failed_periods, cut_short, partly_listed, points;
    long fallen_back, fallen_back_in_haste; /* The second had their search cut short. */
    const char *restless;                   /* A control that moves very often, or NULL. */
    double widest_gap;
    bool has_unbounded;
} summary;

static bool is_whole(const tc_layout *layout, int control) {
    return tc_text_equal(layout->control_units[control], "tap") ||
           tc_text_equal(layout->control_units[control], "step");
}

static int width_of(const tc_layout *layout, int control) {
    return (int)tc_max((double)strlen(layout->axes[TC_CONTROL_AXIS].names[control]),
                       is_whole(layout, control) ? 3 : 8);
}

static void print_number(double value, int width, int decimals) {
    if (isnan(value))
        printf("  %*s", width, "-");
    else
        printf("  %*.*f", width, decimals, fabs(value) < 0.5 * pow(10, -decimals) ? 0 : value);
}

static int decimals_of(const tc_layout *layout, int control) {
    return is_whole(layout, control) ? 0 : tc_text_equal(layout->control_units[control], "pu") ? 4 : 1;
}

static int table_controls(const summary *report) {
    int controls = report->layout->sizes[TC_SETPOINT];
    return report->cases.end - report->cases.first == 1 || controls > MOST_TABLE_CONTROLS ? 0 : controls;
}

static void print_table_header(const summary *report) {
    const tc_layout *layout = report->layout;
    printf("%speriod  %s%-10s  %10s", report->has_scenarios ? "scenario  " : "",
           layout->times ? "time              " : "", "status", "cost");
    for (int c = 0; c < table_controls(report); c++)
        printf("  %*s", width_of(layout, c), layout->axes[TC_CONTROL_AXIS].names[c]);
    printf("   v_min   v_max\n");
}

static void print_table_row(const summary *report, const tc_cursor *at) {
    const tc_layout *layout = report->layout;
    long period = at->index % layout->period_count;
    if (report->has_scenarios)
        printf("%8ld  ", at->index / layout->period_count);
    printf("%6ld  ", layout->first_period + period);
    if (layout->times)
        printf("%.16s  ", tc_timestamp(layout->times[period]).text);
    printf("%-10s", tc_outcome_names[(int)at->row[TC_STATUS]]);
    print_number(at->row[TC_COST], 10, 3);
    for (int c = 0; c < table_controls(report); c++)
        print_number(at->row[TC_SETPOINT + c], width_of(layout, c), decimals_of(layout, c));
    print_number(at->row[TC_VM_MIN], 6, 4);
    print_number(at->row[TC_VM_MAX], 6, 4);
    printf("\n");
    for (int c = 0; c < layout->sizes[TC_SETPOINT] && report->cases.end - report->cases.first == 1; c++) {
        printf("%s  %-24s", c ? "" : "\n", layout->axes[TC_CONTROL_AXIS].names[c]);
        print_number(at->row[TC_SETPOINT + c], 10, decimals_of(layout, c));
        printf("\n");
    }
}

static void name_period(const summary *report, const tc_cursor *at, tc_buffer *out) {
    const tc_layout *layout = report->layout;
    tc_buffer_print(out, "  ");
    if (report->has_scenarios)
        tc_buffer_print(out, "scenario %ld, ", at->index / layout->period_count);
    tc_buffer_print(out, "period %ld:", layout->first_period + at->index % layout->period_count);
}

static bool is_sampled(const summary *report) {
    return report->layout->sampled && report->has_scenarios;
}

static void note_setback(summary *report, const tc_cursor *at) {
    const double *row = at->row;
    report->fallen_back += row[TC_FALLBACK] > TC_NO_FALLBACK;
    report->partly_listed += row[TC_VIOLATION_COUNT] > at->violation_count;
    report->fallen_back_in_haste += row[TC_FALLBACK] > TC_NO_FALLBACK && row[TC_CUT_SHORT] != 0;
    if (row[TC_STATUS] == TC_INFEASIBLE && !is_sampled(report) &&
        ++report->broken_periods <= MOST_BROKEN_PERIODS) {
        name_period(report, at, &report->broken);
        tc_describe_broken_period(report->layout, at, &report->broken);
    }
    if (row[TC_STATUS] == TC_FAILED && ++report->failed_periods <= MOST_BROKEN_PERIODS) {
        name_period(report, at, &report->failed);
        tc_buffer_print(&report->failed, " %s%s\n",
                        tc_describe_collapse(report->failed.arena, report->layout, row),
                        row[TC_CUT_SHORT] != 0 ? "; the search for another setting was cut short" : "");
    }
}

static void note_extremes(summary *report, const tc_statistics *statistics) {
    tc_buffer *out = &report->figures;
    if (!isnan(statistics->worst_loading))
        tc_buffer_print(out, "  Highest loading %.1f%% of a rating\n", statistics->worst_loading);
    if (!isnan(statistics->worst_unbalance))
        tc_buffer_print(out, "  Highest unbalance %.2f%%\n", statistics->worst_unbalance);
    if (!isnan(statistics->curtailed_kwh) && !is_sampled(report))
        tc_buffer_print(out, "  Curtailed %.1f kWh\n", statistics->curtailed_kwh);
}

/* A study of less than a day is not scaled up to one. */
static void note_operations(summary *report, const tc_statistics *statistics) {
    const tc_layout *layout = report->layout;
    if (layout->period_count == 1 || statistics->complete == 0)
        return;
    double hours = tc_min(statistics->hours / (double)statistics->complete, 24);
    const char *heading = hours > 24 - 1e-6
                              ? "  Tap and step operations per day:"
                              : tc_format(report->figures.arena, "  Tap and step operations in %g h:", hours);
    int listed = 0;
    for (int c = 0; c < layout->sizes[TC_SETPOINT]; c++) {
        if (!is_whole(layout, c))
            continue;
        const char *name = layout->axes[TC_CONTROL_AXIS].names[c];
        double moves = hours * statistics->moves[c] / statistics->hours;
        tc_buffer_print(&report->figures, "%s %s %.3g", listed++ ? "," : heading, name, moves);
        if (moves > MANY_MOVES_PER_DAY && !layout->closed_loop && !layout->follows_plan)
            report->restless = name;
    }
    tc_buffer_print(&report->figures, "%s", listed ? "\n" : "");
}

static void note_worst_limits(summary *report, tc_statistics *statistics) {
    for (int named = 0; named < MOST_NAMED_LIMITS && report->layout->limits.count > 0; named++) {
        int worst = 0;
        for (int limit = 1; limit < report->layout->limits.count; limit++)
            if (statistics->limit_counts[limit] > statistics->limit_counts[worst])
                worst = limit;
        if (statistics->limit_counts[worst] == 0)
            return;
        tc_buffer_print(&report->figures, "%s    %s in %.3g%% of periods, at worst ",
                        named ? "" : "  Worst nodes and lines:\n", report->layout->limits.names[worst],
                        100 * (double)statistics->limit_counts[worst] / (double)statistics->solved_periods);
        tc_describe_value(report->layout, &statistics->limit_worst[worst], &report->figures);
        if (statistics->limit_stuck_counts[worst] > 0)
            tc_buffer_print(&report->figures, "; no setting can mend it in %.3g%%",
                            100 * (double)statistics->limit_stuck_counts[worst] /
                                (double)statistics->solved_periods);
        tc_buffer_print(&report->figures, "\n");
        statistics->limit_counts[worst] = 0;
    }
}

static void note_samples(summary *report, tc_statistics *statistics) {
    tc_buffer *out = &report->figures;
    if (statistics->complete == 0) {
        tc_buffer_print(out, "  No sample is complete.\n");
        return;
    }
    tc_buffer_print(out, "  Mean cost %.4f", statistics->mean_cost);
    if (statistics->complete > 1)
        tc_buffer_print(out, " +- %.4f (95%% confidence interval)", tc_statistics_margin(statistics));
    tc_buffer_print(out, " over %ld complete sample%s\n", statistics->complete,
                    tc_plural(statistics->complete));
    tc_buffer_print(out, "  Cost quantiles: 5%% %.4f, 50%% %.4f, 95%% %.4f\n",
                    tc_statistics_quantile(statistics, 0.05), tc_statistics_quantile(statistics, 0.5),
                    tc_statistics_quantile(statistics, 0.95));
    tc_buffer_print(out, "  Probability of a violation: %.4g%% of samples, %.4g%% of periods\n",
                    100 * (double)statistics->broken_scenarios / (double)statistics->complete,
                    100 * (double)statistics->broken_periods / (double)statistics->solved_periods);
    note_worst_limits(report, statistics);
}

static void note_point(summary *report, tc_statistics *statistics, long point) {
    const tc_layout *layout = report->layout;
    tc_buffer *out = &report->figures;
    if (++report->points > MOST_POINTS)
        return;
    for (int key = 0; key < layout->sweep_keys.count; key++)
        tc_buffer_print(out, "%s = %s%s", layout->sweep_keys.names[key],
                        layout->sweep_values[key].names[tc_layout_sweep_position(layout, point, key)],
                        key + 1 < layout->sweep_keys.count               ? ", "
                        : is_sampled(report) || layout->period_count > 1 ? ":\n"
                                                                         : ":");
    if (is_sampled(report))
        note_samples(report, statistics);
    else
        tc_buffer_print(out, "  Total cost %.4f%s; demand %.1f kWh, losses %.1f kWh\n", statistics->cost,
                        statistics->complete ? "" : " of the solved periods", statistics->demand_kwh,
                        statistics->loss_kwh);
    note_extremes(report, statistics);
    note_operations(report, statistics);
}

static void print_periods(const char *heading, const tc_buffer *lines, long count) {
    if (count > 0)
        printf("%s:\n%s", heading, lines->bytes);
    if (count > MOST_BROKEN_PERIODS)
        printf("  ... and in %ld more periods\n", count - MOST_BROKEN_PERIODS);
}

static void print_setbacks(const summary *report, long infeasible) {
    if (infeasible > 0)
        printf("The schedule breaks limits in %ld period%s.", infeasible, tc_plural(infeasible));
    if (report->fallen_back_in_haste > 0)
        printf(" The search was cut short in %ld of them, so a better one may exist.",
               report->fallen_back_in_haste);
    else if (report->fallen_back > 0 && report->layout->has_horizon)
        printf(" No schedule was found that meets them all within the limits on moves and energy. Of those "
               "that were found, this one breaks them least.");
    else if (report->fallen_back > 0)
        printf(" %s meets them all there, and this one breaks them least.",
               report->layout->follows_plan ? "With the plan's taps and steps, no setting" : "No setting");
    printf("%s", infeasible > 0 ? "\n" : "");
    print_periods("Limits broken", &report->broken, report->broken_periods);
    print_periods("No power flow, and so no schedule", &report->failed, report->failed_periods);
    if (report->failed_periods > 0)
        printf("%s%s\n", is_sampled(report) ? "The probabilities above leave these periods out. " : "",
               TC_COLLAPSE_ADVICE);
    if (report->partly_listed > 0)
        printf("In %ld period%s more limits are broken than output.max_violations lists, so figures by node "
               "or line are too low.\n",
               report->partly_listed, tc_plural(report->partly_listed));
}

static void print_ending(const summary *report, const long *counts) {
    long total = report->cases.end - report->cases.first;
    printf("%s%ld period%s:", report->has_table ? "\n" : "", total, tc_plural(total));
    for (int outcome = 0, listed = 0; outcome < TC_OUTCOME_COUNT; outcome++)
        if (counts[outcome] > 0)
            printf("%s %ld %s", listed++ ? "," : "", counts[outcome], tc_outcome_names[outcome]);
    if (report->cut_short > 0)
        printf("; a time or node limit cut %ld short", report->cut_short);
    if (!tc_text_equal(report->layout->objective, "cost"))
        printf("\nThe objective is %s, so a cost%s is in kWh.", report->layout->objective,
               tc_text_equal(report->layout->objective, "swept") ? " of losses or energy" : "");
    printf("\n%s", report->figures.length ? report->figures.bytes : "");
    if (report->points > MOST_POINTS)
        printf("... and %ld more sweep points\n", report->points - MOST_POINTS);
    if (report->layout->has_horizon && !isnan(report->widest_gap))
        printf("Each window%s is within %.2g%% of its least cost.\n",
               report->has_unbounded ? " that has a bound" : "", 100 * report->widest_gap);
    if (report->restless)
        printf("%s moves more than %d times a day. Give its device a max_moves_per_day or a move_cost.\n",
               report->restless, MANY_MOVES_PER_DAY);
    print_setbacks(report, counts[TC_INFEASIBLE]);
    if (!report->has_table || (total > 1 && table_controls(report) < report->layout->sizes[TC_SETPOINT]))
        printf("For the whole schedule use \"tapcut show --csv\"; --scenario and --period pick a part.\n");
}

static void print_risk(const tc_plan *plan) {
    const double *risks = TC_ROW(plan->risks, TC_RISK, plan->row_count);
    long worst = 0;
    double sum = 0;
    for (long t = 0; t < plan->row_count; t++) {
        worst = risks[t] > risks[worst] ? t : worst;
        sum += risks[t];
    }
    printf("The risk of breaking a limit was to be %g%%. On fresh samples it is %.3g%% in the mean period, "
           "and at most %.3g%% (95%% interval %.3g to %.3g%%), in period %ld.\n",
           100 * TC_ROW(plan->risks, TC_RISK_ASKED, plan->row_count)[worst],
           100 * sum / (double)plan->row_count, 100 * risks[worst],
           100 * TC_ROW(plan->risks, TC_RISK_LOW, plan->row_count)[worst],
           100 * TC_ROW(plan->risks, TC_RISK_HIGH, plan->row_count)[worst], plan->first_period + worst);
}

static const bool summarised[TC_VARIABLE_COUNT] = {
    [TC_STATUS] = true,          [TC_COST] = true,     [TC_GAP] = true,           [TC_CUT_SHORT] = true,
    [TC_DEMAND] = true,          [TC_LOSS] = true,     [TC_VM_MIN] = true,        [TC_VM_MAX] = true,
    [TC_VIOLATION_COUNT] = true, [TC_HOURS] = true,    [TC_LOADING_MAX] = true,   [TC_UNBALANCE_MAX] = true,
    [TC_CURTAILED] = true,       [TC_FALLBACK] = true, [TC_COLLAPSE_NODE] = true, [TC_COLLAPSE_LOAD] = true,
    [TC_SETPOINT] = true};

double tc_print_summary(tc_arena *arena, tc_results *results, tc_span cases) {
    results->wanted = summarised;
    const tc_layout *layout = &results->study->layout;
    long per_point = layout->sample_count * layout->period_count;
    summary report = {layout,
                      cases,
                      .figures = {.arena = arena},
                      .broken = {.arena = arena},
                      .failed = {.arena = arena},
                      .widest_gap = NAN};
    report.has_scenarios = cases.first / layout->period_count != (cases.end - 1) / layout->period_count;
    report.has_table =
        cases.end > cases.first && cases.end - cases.first <= MOST_TABLE_ROWS && !is_sampled(&report);
    long counts[TC_OUTCOME_COUNT] = {0};
    if (report.has_table)
        print_table_header(&report);
    tc_arena *scratch = NULL;
    tc_statistics *statistics = NULL;
    double cost = NAN;
    for (tc_cursor at = tc_results_cursor(results, cases); tc_cursor_next(&at);) {
        if (!statistics) {
            scratch = tc_arena_create(arena);
            statistics = tc_statistics_create(scratch, layout);
        }
        counts[(int)at.row[TC_STATUS]]++;
        report.cut_short += at.row[TC_CUT_SHORT] != 0;
        report.widest_gap = fmax(report.widest_gap, at.row[TC_GAP]);
        report.has_unbounded |= isnan(at.row[TC_GAP]);
        tc_statistics_add(statistics, &at);
        if (report.has_table)
            print_table_row(&report, &at);
        note_setback(&report, &at);
        if ((at.index + 1) % per_point == 0 || at.index + 1 == cases.end) {
            note_point(&report, statistics, at.index / per_point);
            cost = statistics->cost;
            tc_arena_destroy(scratch);
            statistics = NULL;
        }
    }
    print_ending(&report, counts);
    const tc_plan *plan = results->study->variant->plan;
    if (plan && plan->risks && layout->scenario_count == 1)
        print_risk(plan);
    return cost;
}
