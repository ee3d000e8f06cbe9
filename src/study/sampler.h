/* The random factors of a Monte Carlo study. */
#ifndef TC_STUDY_SAMPLER_H
#define TC_STUDY_SAMPLER_H

#include "feeder/feeder.h"

#define TC_SEED ((tc_range){0, 9e15, true, "a whole number of 0 or more"})

typedef struct tc_sampler tc_sampler;

tc_sampler *tc_sampler_read(tc_arena *arena, const tc_doc *monte_carlo, const tc_feeder *feeder);

/* Multiplies the conditions by the factors of one sample and period. */
void tc_sampler_apply(tc_sampler *sampler, long sample, long period, tc_conditions *conditions);

/* The factor on a device's sun or wind, in the period that was applied last. */
double tc_sampler_weather(const tc_sampler *sampler, int device);

#endif
