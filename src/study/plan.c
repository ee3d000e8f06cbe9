#include "study/study.h"

#define INDEX ((tc_range){0, TC_MOST_CASES, true, "a whole number of 0 or more"})

const tc_variable_info tc_risk_figures[TC_RISK_FIGURES] = {
    {"risk", "1", "share of fresh samples in which the plan breaks a limit"},
    {"risk_low", "1", "lower end of its 95% interval"},
    {"risk_high", "1", "upper end of its 95% interval"},
    {"risk_asked", "1", "risk that the plan was to keep to"}};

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

/* A row for each sample and period, or -1. */
static int *find_own_rows(tc_arena *arena, const tc_plan *plan, const tc_table *table, tc_span scenarios,
                          tc_place mention) {
    int *rows = TC_NEW(arena, int, (size_t)plan->row_count *(size_t)(scenarios.end - scenarios.first));
    for (long i = 0; i < plan->row_count * (scenarios.end - scenarios.first); i++)
        rows[i] = -1;
    int scenario_column = tc_table_need(table, "scenario", mention);
    int period_column = tc_table_need(table, "period", mention);
    for (int row = 0; row < table->row_count; row++) {
        long scenario = index_in(table, row, scenario_column, 0);
        long period = index_in(table, row, period_column, 0) - plan->first_period;
        if (scenario >= scenarios.first && scenario < scenarios.end && period >= 0 &&
            period < plan->row_count)
            rows[(scenario - scenarios.first) * plan->row_count + period] = row;
    }
    return rows;
}

static void read_setpoints(tc_arena *arena, tc_plan *plan, const tc_feeder *feeder, const tc_table *table,
                           const int *rows, long count, tc_place mention) {
    int controls = plan->network->setpoint_count;
    plan->setpoints = TC_NEW(arena, double, (size_t)count *(size_t)controls);
    for (int c = 0; c < controls; c++) {
        const tc_control *control = &plan->network->controls[c];
        bool wanted = plan->fixes_all || tc_control_is_discrete(control);
        bool is_optional = feeder->control_rules[c].fixed || plan->is_of_local_controls;
        int column = tc_table_find(
            table, tc_format(arena, "'%s", control->name)); /* As guarded against spreadsheets. */
        if (column < 0 && wanted)
            column = is_optional ? tc_table_find(table, control->name)
                                 : tc_table_need(table, control->name, mention);
        tc_range range = range_of(arena, feeder, c);
        if (plan->is_of_local_controls) /* They may stop between two taps, and overshoot a rating. */
            range = tc_control_is_discrete(control)
                        ? (tc_range){range.lowest, range.highest, false, range.description}
                        : TC_ANY_NUMBER;
        for (long i = 0; i < count; i++)
            plan->setpoints[i * controls + c] =
                wanted && column >= 0 && rows[i] >= 0 ? tc_table_number(table, rows[i], column, range) : NAN;
    }
}

static bool is_as_planned(const tc_files *files) {
    return files->override_count > 0 && strncmp(files->overrides[files->override_count - 1], TC_PLAN_OVERRIDE,
                                                strlen(TC_PLAN_OVERRIDE)) == 0;
}

static void read_risks(tc_arena *arena, tc_plan *plan, const tc_table *table, const int *rows) {
    for (int r = 0; r < TC_RISK_FIGURES; r++)
        if (tc_table_find(table, tc_risk_figures[r].name) < 0)
            return;
    plan->risks = TC_NEW(arena, double, TC_RISK_FIGURES *(size_t)plan->row_count);
    for (int r = 0; r < TC_RISK_FIGURES; r++)
        for (long i = 0; i < plan->row_count; i++)
            plan->risks[r * plan->row_count + i] =
                tc_table_number(table, rows[i], tc_table_find(table, tc_risk_figures[r].name), TC_SHARE);
}

static const tc_table *read_table(tc_arena *arena, tc_study *study, const tc_doc *file,
                                  const tc_network *network) {
    const char **names = TC_NEW(arena, const char *, network->setpoint_count + 1);
    for (int c = 0; c < network->setpoint_count; c++)
        names[c] = network->controls[c].name;
    names[network->setpoint_count] = "period";
    return tc_study_table(study, file, names, network->setpoint_count + 1);
}

tc_plan *tc_plan_read(tc_arena *arena, tc_study *study, const tc_doc *schedule, const tc_feeder *feeder,
                      long point, tc_span periods, long sample_count) {
    tc_plan *plan = TC_NEW(arena, tc_plan, 1);
    *plan = (tc_plan){&feeder->network, tc_field_choice(schedule, "fix", "all integer") == 0, periods.first,
                      periods.end - periods.first,
                      .is_of_local_controls = tc_field_flag(schedule, "local_controls", false)};
    tc_doc_allow(schedule, plan->is_of_local_controls ? "file local_controls devices"
                                                      : "file fix scenario local_controls devices");
    if (!plan->is_of_local_controls && tc_doc_get(schedule, "devices"))
        tc_reject(schedule->place, "schedule.devices needs local_controls: true");
    const tc_table *table = read_table(arena, study, tc_doc_need(schedule, "file"), &feeder->network);
    if (plan->is_of_local_controls) {
        tc_span scenarios = {point * sample_count, (point + 1) * sample_count};
        read_setpoints(arena, plan, feeder, table,
                       find_own_rows(arena, plan, table, scenarios, schedule->place),
                       sample_count * plan->row_count, schedule->place);
        return plan;
    }
    const int *rows = find_rows(arena, plan, table, choose_scenario(study, schedule, table, point), periods,
                                schedule->place);
    read_setpoints(arena, plan, feeder, table, rows, plan->row_count, schedule->place);
    if (plan->row_count == periods.end - periods.first && is_as_planned(study->files))
        read_risks(arena, plan, table, rows);
    return plan;
}

const double *tc_plan_setpoints(const tc_plan *plan, long sample, long period) {
    long row = plan->row_count == 1 ? 0 : period - plan->first_period;
    return TC_ROW(plan->setpoints, row + (plan->is_of_local_controls ? sample * plan->row_count : 0),
                  plan->network->setpoint_count);
}

void tc_plan_fix_discrete(const tc_plan *plan, long sample, long period, tc_conditions *conditions) {
    const double *setpoints = tc_plan_setpoints(plan, sample, period);
    for (int c = 0; c < plan->network->setpoint_count; c++)
        if (tc_control_is_discrete(&plan->network->controls[c]) && !isnan(setpoints[c]))
            conditions->lower[c] = conditions->upper[c] = conditions->initial[c] = setpoints[c];
}
