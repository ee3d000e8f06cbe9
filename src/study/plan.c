#include "study/study.h"

#define INDEX ((tc_range){0, TC_MOST_CASES, true, "a whole number of 0 or more"})

static long index_in(const tc_table *table, int row, int column, long fallback) {
    return column < 0 ? fallback : (long)tc_table_number(table, row, column, INDEX);
}

/* A plan of several scenarios gives each sweep point its own, unless the study picks one. */
static long choose_scenario(const tc_study *study, const tc_doc *schedule, const tc_table *table,
                            long point) {
    int column = tc_table_find(table, "scenario");
    long first = index_in(table, 0, column, 0);
    long last = index_in(table, table->row_count - 1, column, 0);
    if (tc_doc_get(schedule, "scenario") || first == last)
        return (long)tc_field_number(schedule, "scenario", (double)first, INDEX);
    if (first != 0 || last + 1 != study->point_count)
        tc_reject(schedule->place, "%s holds the scenarios %ld to %ld; choose one with schedule.scenario",
                  table->path, first, last);
    return point;
}

/* The table's row for each period of the plan. */
static int *find_rows(tc_arena *arena, tc_plan *plan, const tc_table *table, long scenario, tc_span periods,
                      tc_place mention) {
    int scenario_column = tc_table_find(table, "scenario");
    int period_column = tc_table_find(table, "period");
    int *own = TC_NEW(arena, int, table->row_count);
    int count = 0;
    for (int row = 0; row < table->row_count; row++)
        if (index_in(table, row, scenario_column, 0) == scenario)
            own[count++] = row;
    plan->row_count = count == 1 ? 1 : periods.end - periods.first;
    if (count == 1)
        return own;
    if (count < plan->row_count)
        tc_reject(mention, "%s has %d periods of scenario %ld, and the study has %ld", table->path, count,
                  scenario, plan->row_count);
    int *rows = TC_NEW(arena, int, plan->row_count);
    for (long i = 0; i < plan->row_count; i++)
        rows[i] = -1;
    for (int i = 0; i < count; i++) {
        long period = index_in(table, own[i], period_column, i);
        if (period < periods.first || period >= periods.end)
            continue;
        if (rows[period - periods.first] >= 0)
            tc_reject(tc_table_place(table, own[i]), "duplicate period %ld", period);
        rows[period - periods.first] = own[i];
    }
    for (long i = 0; i < plan->row_count; i++)
        if (rows[i] < 0)
            tc_reject(mention, "%s has no row for period %ld; periods count from 0", table->path,
                      periods.first + i);
    return rows;
}

static tc_range range_of(tc_arena *arena, const tc_feeder *feeder, int c) {
    const tc_control *control = &feeder->network.controls[c];
    const tc_control_rule *rule = &feeder->control_rules[c];
    if (tc_control_states_voltage(&feeder->network, control))
        return TC_VOLTAGE;
    bool whole = tc_control_is_discrete(control);
    double lowest = rule->lower * control->scale;
    double highest = rule->upper * control->scale;
    double rounding = whole ? 0 : 1e-4 * (highest - lowest);
    /* A regulator that is held between two positions appears so in the results. */
    return (tc_range){lowest - rounding, highest + rounding,
                      whole && !(rule->fixed && rule->initial != rint(rule->initial)),
                      tc_format(arena, "a %snumber from %g to %g", whole ? "whole " : "", lowest, highest)};
}

tc_plan *tc_plan_read(tc_arena *arena, tc_study *study, const tc_doc *schedule, const tc_feeder *feeder,
                      long point, tc_span periods) {
    tc_doc_allow(schedule, "file fix scenario");
    const tc_network *network = &feeder->network;
    int controls = network->setpoint_count;
    const char **names = TC_NEW(arena, const char *, controls + 1);
    for (int c = 0; c < controls; c++)
        names[c] = network->controls[c].name;
    names[controls] = "period";
    const tc_table *table = tc_study_table(study, tc_doc_need(schedule, "file"), names, controls + 1);

    tc_plan *plan = TC_NEW(arena, tc_plan, 1);
    *plan = (tc_plan){network, tc_field_choice(schedule, "fix", "all integer") == 0, periods.first, 0, NULL};
    const int *rows = find_rows(arena, plan, table, choose_scenario(study, schedule, table, point), periods,
                                schedule->place);
    plan->setpoints = TC_NEW(arena, double, (size_t)plan->row_count *(size_t)controls);
    for (int c = 0; c < controls; c++) {
        bool wanted = plan->fixes_all || tc_control_is_discrete(&network->controls[c]);
        int column =
            tc_table_find(table, tc_format(arena, "'%s", names[c])); /* As guarded against spreadsheets. */
        if (column < 0 && wanted)
            column = feeder->control_rules[c].fixed ? tc_table_find(table, names[c])
                                                    : tc_table_need(table, names[c], schedule->place);
        tc_range range = range_of(arena, feeder, c);
        for (long i = 0; i < plan->row_count; i++)
            plan->setpoints[i * controls + c] =
                wanted && column >= 0 ? tc_table_number(table, rows[i], column, range) : NAN;
    }
    return plan;
}

const double *tc_plan_setpoints(const tc_plan *plan, long period) {
    return TC_ROW(plan->setpoints, plan->row_count == 1 ? 0 : period - plan->first_period,
                  plan->network->setpoint_count);
}

void tc_plan_fix_discrete(const tc_plan *plan, long period, tc_conditions *conditions) {
    const double *setpoints = tc_plan_setpoints(plan, period);
    for (int c = 0; c < plan->network->setpoint_count; c++)
        if (tc_control_is_discrete(&plan->network->controls[c]) && !isnan(setpoints[c]))
            conditions->lower[c] = conditions->upper[c] = conditions->initial[c] = setpoints[c];
}
