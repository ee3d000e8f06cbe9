#ifndef TC_STUDY_SUPPLY_H
#define TC_STUDY_SUPPLY_H

#include "feeder/feeder.h"

/* What the sun or the wind offers before the inverter, or else what the unit is set to give. */
double tc_input_of(const tc_inverter *inverter, long period);

/* `weather` is the sample's factor on the sun or the wind. */
tc_supply tc_supply_of(const tc_inverter *inverter, long period, double weather);

/* Also adds what its output costs to conditions->held_cost_per_hour. */
void tc_set_held_unit(const tc_feeder *feeder, const tc_held_rule *rule, long period, double weather,
                      tc_conditions *conditions);

#endif
