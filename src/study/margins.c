#include "study/margins.h"

#include "flow/meters.h"

/* A period's part of a trial: two counts, a sum of costs, a histogram of each sample's worst excess in
 * spreads, and per meter the squares of its falls and of its rises from the forecast, and how often it was
 * broken. */
enum { SAMPLES, BROKEN, EXTRA_COST, HISTOGRAM, BINS = 1000, FIRST_ROW = HISTOGRAM + BINS };
enum { FALLS, RISES, BREAKS, ROWS };

#define BIN_WIDTH 0.01
#define LEAST_EXCESS (-BIN_WIDTH * BINS / 2)
#define LEAST_SPREAD 1e-6

static double *part_of(const tc_trial *trial, int period) {
    return TC_ROW(trial->numbers, period, FIRST_ROW + ROWS * trial->meter_count);
}

static double *row_of(const tc_trial *trial, int period, int row) {
    return TC_ROW(part_of(trial, period) + FIRST_ROW, row, trial->meter_count);
}

static double *side_of(const tc_margins *margins, double *rows, int period, int side) {
    return TC_ROW(rows, 2 * period + side, margins->meter_count);
}

tc_margins *tc_margins_create(tc_arena *arena, tc_study *sampled) {
    tc_margins *margins = TC_NEW(arena, tc_margins, 1);
    int periods = (int)sampled->layout.period_count;
    size_t cells = (size_t)periods * (size_t)sampled->layout.limits.count;
    *margins = (tc_margins){tc_engine_create(arena, sampled), periods,
                            sampled->layout.limits.count,     TC_NEW(arena, double, 2 * cells),
                            TC_NEW(arena, double, 2 * cells), TC_NEW(arena, tc_caution, periods),
                            TC_NEW(arena, double, cells),     TC_NEW(arena, tc_outlook, periods)};
    for (size_t i = 0; i < 2 * cells; i++)
        margins->spreads[i] = LEAST_SPREAD;
    for (int t = 0; t < periods; t++)
        margins->cautions[t].impossible = INFINITY;
    tc_engine_prepare(margins->engine, 0);
    return margins;
}

/* Returns false if there is no power flow. */
static bool read_meters(tc_engine *engine, long sample, int period, const double *setpoints) {
    const tc_variant *variant = engine->variant;
    tc_variant_conditions(variant, &variant->grid_and_loads, sample, variant->first_period + period,
                          engine->conditions);
    if (!tc_operation_follow(engine->operation, engine->conditions, setpoints, false))
        return false;
    tc_read_meters(engine->operation->flow, engine->operation->readings);
    return true;
}

static bool is_past(const tc_engine *engine, int meter) {
    return tc_limit_excess(&engine->conditions->limits, meter, engine->operation->readings[meter]) >
           TC_LIMIT_TOLERANCE;
}

/* What a limit's margin is put on. A voltage that is held has no room for one, so its unit's Q stands in. */
typedef struct {
    double value, lower, upper;
} gauge;

static gauge gauge_of(const tc_engine *engine, int meter) {
    const tc_operation *operation = engine->operation;
    const tc_network *network = operation->network;
    const tc_limits *limits = &engine->conditions->limits;
    if (network->meters[meter].kind != TC_METER_HELD_VOLTAGE)
        return (gauge){operation->readings[meter], limits->lower[meter], limits->upper[meter]};
    int unit = network->meters[meter].subject;
    gauge own = {operation->x[network->units[unit].q_control]};
    tc_unit_q_range(network, engine->conditions, unit, operation->x, &own.lower, &own.upper);
    return own;
}

/* In spreads; negative within the limits. Q stops at its limit, so a voltage that is let go counts as 1. */
static double worst_excess(const tc_margins *margins, const tc_engine *engine, int period) {
    const double *below = side_of(margins, margins->spreads, period, FALLS);
    const double *above = side_of(margins, margins->spreads, period, RISES);
    double worst = LEAST_EXCESS;
    for (int m = 0; m < margins->meter_count; m++) {
        gauge own = gauge_of(engine, m);
        worst = tc_max(worst, tc_max((own.lower - own.value) / below[m], (own.value - own.upper) / above[m]));
        if (engine->operation->network->meters[m].kind == TC_METER_HELD_VOLTAGE && is_past(engine, m))
            worst = tc_max(worst, 1);
    }
    return worst;
}

tc_outlook tc_margins_outlook(const tc_margins *margins, tc_engine *forecast, int period,
                              const double *setpoints) {
    if (!read_meters(forecast, 0, period, setpoints))
        return (tc_outlook){INFINITY, 0};
    return (tc_outlook){tc_operation_cost(forecast->operation), -worst_excess(margins, forecast, period)};
}

static void add_sample(const tc_margins *margins, const tc_trial *trial, int period) {
    const tc_engine *engine = margins->engine;
    const double *forecast = TC_ROW(margins->forecast, period, margins->meter_count);
    double *falls = row_of(trial, period, FALLS);
    double *rises = row_of(trial, period, RISES);
    double *breaks = row_of(trial, period, BREAKS);
    bool is_broken = false;
    for (int m = 0; m < margins->meter_count; m++) {
        double change = gauge_of(engine, m).value - forecast[m];
        (change < 0 ? falls : rises)[m] += change * change;
        bool breaks_it = is_past(engine, m);
        breaks[m] += breaks_it;
        is_broken |= breaks_it;
    }
    double *part = part_of(trial, period);
    part[BROKEN] += is_broken;
    if (isfinite(margins->outlooks[period].cost))
        part[EXTRA_COST] += tc_operation_cost(engine->operation) - margins->outlooks[period].cost;
    double bin = (worst_excess(margins, engine, period) - LEAST_EXCESS) / BIN_WIDTH;
    part[HISTOGRAM + (int)tc_clamp(bin, 0, BINS - 1)]++;
}

tc_trial tc_margins_try(tc_arena *arena, tc_margins *margins, tc_engine *forecast, const double *schedule,
                        tc_span samples, const bool *skips) {
    tc_trial trial = {margins->period_count, margins->meter_count,
                      (size_t)margins->period_count * (FIRST_ROW + ROWS * (size_t)margins->meter_count)};
    trial.numbers = TC_NEW(arena, double, trial.size);
    int controls = forecast->variant->feeder->network.setpoint_count;
    for (int t = 0; t < margins->period_count; t++) {
        margins->outlooks[t] = tc_margins_outlook(margins, forecast, t, TC_ROW(schedule, t, controls));
        for (int m = 0; m < margins->meter_count; m++)
            TC_ROW(margins->forecast, t, margins->meter_count)[m] = gauge_of(forecast, m).value;
    }
    for (long sample = samples.first; sample < samples.end; sample++) {
        for (int t = 0; t < margins->period_count; t++) {
            if (skips[t])
                continue;
            double *part = part_of(&trial, t);
            part[SAMPLES]++;
            if (read_meters(margins->engine, sample, t, TC_ROW(schedule, t, controls))) {
                add_sample(margins, &trial, t);
            } else {
                part[BROKEN]++;
                part[HISTOGRAM + BINS - 1]++;
            }
        }
    }
    return trial;
}

void tc_trial_copy_period(const tc_trial *to, const tc_trial *from, int period) {
    tc_copy(part_of(to, period), part_of(from, period), FIRST_ROW + ROWS * from->meter_count);
}

double tc_trial_risk(const tc_trial *trial, int period) {
    return part_of(trial, period)[BROKEN] / part_of(trial, period)[SAMPLES];
}

double tc_trial_extra_cost(const tc_trial *trial, int period) {
    return part_of(trial, period)[EXTRA_COST] / part_of(trial, period)[SAMPLES];
}

void tc_trial_interval(const tc_trial *trial, int period, double *low, double *high) {
    const double z = 1.959964;
    double count = part_of(trial, period)[SAMPLES];
    double risk = tc_trial_risk(trial, period);
    double centre = risk + z * z / (2 * count);
    double reach = z * sqrt(risk * (1 - risk) / count + z * z / (4 * count * count));
    *low = risk > 0 ? (centre - reach) / (1 + z * z / count) : 0;
    *high = tc_min((centre + reach) / (1 + z * z / count), 1);
}

int tc_trial_worst_limit(const tc_trial *trial, int period) {
    const double *breaks = row_of(trial, period, BREAKS);
    int worst = TC_NONE;
    for (int m = 0; m < trial->meter_count; m++)
        if (breaks[m] > (worst == TC_NONE ? 0 : breaks[worst]))
            worst = m;
    return worst;
}

/* Each is the standard deviation where the changes are symmetric. */
void tc_margins_measure(tc_margins *margins, const tc_trial *trial, int period) {
    for (int side = FALLS; side <= RISES; side++)
        for (int m = 0; m < margins->meter_count; m++)
            side_of(margins, margins->spreads, period, side)[m] = tc_max(
                sqrt(2 * row_of(trial, period, side)[m] / part_of(trial, period)[SAMPLES]), LEAST_SPREAD);
}

double tc_margins_needed(const tc_margins *margins, const tc_trial *trial, int period, double risk) {
    const double *part = part_of(trial, period);
    int bin = BINS - 1;
    double beyond = part[HISTOGRAM + bin];
    while (bin > 0 && beyond <= risk * part[SAMPLES])
        beyond += part[HISTOGRAM + --bin];
    return tc_max(margins->outlooks[period].room + LEAST_EXCESS + (bin + 1) * BIN_WIDTH, 0);
}

void tc_margins_set(tc_margins *margins, int period, double factor) {
    margins->cautions[period].factor = factor;
    const double *spreads = side_of(margins, margins->spreads, period, FALLS);
    double *widths = side_of(margins, margins->widths, period, FALLS);
    for (int i = 0; i < 2 * margins->meter_count; i++)
        widths[i] = factor * spreads[i];
}
