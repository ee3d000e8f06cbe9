/* The margins that keep a fixed schedule's risk down. docs/risk.md has the method.
 *
 * Each side of each limit is narrowed by its own spread over the samples, times one factor for the period. */
#ifndef TC_STUDY_MARGINS_H
#define TC_STUDY_MARGINS_H

#include "study/engine.h"

/* What some samples have shown of a schedule. It is one run of numbers, and those of several ranks add up. */
typedef struct {
    int period_count, meter_count;
    size_t size;
    double *numbers;
} tc_trial;

typedef struct {
    double factor;
    double possible;   /* The largest factor that the limits left room for. */
    double impossible; /* The least that they did not. */
} tc_caution;

/* What a period's settings give in the forecast. */
typedef struct {
    double cost; /* Infinite if there is no power flow. */
    double room; /* The largest factor whose margins they keep. */
} tc_outlook;

typedef struct {
    tc_engine *engine; /* Of the sampled study. */
    int period_count, meter_count;
    double *spreads; /* Per period, a row for the lower limits and one for the upper. */
    double *widths;  /* The same, times the factors. */
    tc_caution *cautions;
    double *forecast;     /* Per period: the readings under the schedule on trial. */
    tc_outlook *outlooks; /* Per period, of that schedule. */
} tc_margins;

tc_margins *tc_margins_create(tc_arena *arena, tc_study *sampled);

/* `forecast` is an engine of the same study without its samples. */
tc_outlook tc_margins_outlook(const tc_margins *margins, tc_engine *forecast, int period,
                              const double *setpoints);

/* Runs a schedule, a row of set-points per period, through these samples. It leaves out the periods that
 * `skips` marks. */
tc_trial tc_margins_try(tc_arena *arena, tc_margins *margins, tc_engine *forecast, const double *schedule,
                        tc_span samples, const bool *skips);

void tc_trial_copy_period(const tc_trial *to, const tc_trial *from, int period);

double tc_trial_risk(const tc_trial *trial, int period);

/* How much more the period costs in the mean sample than in the forecast. */
double tc_trial_extra_cost(const tc_trial *trial, int period);

/* The 95% interval of the risk (Wilson's). */
void tc_trial_interval(const tc_trial *trial, int period, double *low, double *high);

/* The limit that is broken most often in the period, or TC_NONE. */
int tc_trial_worst_limit(const tc_trial *trial, int period);

/* Takes the period's spreads from a trial. */
void tc_margins_measure(tc_margins *margins, const tc_trial *trial, int period);

/* The factor at which the trial's samples would break a limit no more often than `risk`. */
double tc_margins_needed(const tc_margins *margins, const tc_trial *trial, int period, double risk);

void tc_margins_set(tc_margins *margins, int period, double factor);

#endif
