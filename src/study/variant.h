/* One sweep point of a study, checked and built: it gives the conditions of any of its
 * samples and periods. */
#ifndef TC_STUDY_VARIANT_H
#define TC_STUDY_VARIANT_H

#include "search/solver.h"
#include "study/grid_and_loads.h"
#include "study/layout.h"
#include "study/plan.h"
#include "study/sampler.h"

/* The true plant of a closed loop, and how the scheduler learns about it. */
typedef struct {
    tc_grid_and_loads grid_and_loads;
    bool updates;
    uint64_t seed;
    double margin; /* pu by which the scheduler narrows the band. */
    double voltage_noise, current_noise, angle_noise, power_noise; /* pu, share, radians, share */
    double voltage_tolerance, impedance_tolerance, law_tolerance;
} tc_plant;

typedef struct {
    tc_arena *arena;
    long point;
    const tc_doc *doc;
    tc_table *profile;
    const double *times; /* Of its periods, or NULL. They last as long as the study. */
    tc_feeder *feeder;
    long first_period, period_count, sample_count;

    tc_objective objective;
    tc_value hours, energy_price, reactive_price, curtailment_price, v_min, v_max;
    bool reactive_absolute;
    tc_grid_and_loads grid_and_loads;
    tc_solver_options options;
    tc_voltage_storage voltages;
    int most_violations; /* Stored per period. */

    tc_sampler *sampler; /* These four may be NULL. */
    tc_plan *plan;
    tc_plant *plant;
    struct tc_horizon *horizon;
    /* Optional. Per period, what the lower limits rise by, and the upper ones fall by. */
    const double *margins;
} tc_variant;

/* Whether its schedules are optima of its own conditions, at least in the controls that it leaves free. */
static inline bool tc_variant_optimises(const tc_variant *variant) {
    return !variant->plant && !variant->options.linear && !(variant->plan && variant->plan->fixes_all);
}

struct tc_study;

tc_variant *tc_variant_build(tc_arena *arena, struct tc_study *study, const tc_doc *doc, long point);

/* In description.c: fills in all of a layout but the sweep and the times. */
void tc_variant_describe(tc_arena *arena, const tc_variant *variant, tc_layout *layout);

/* In period.c. The grid and loads are the variant's own or its plant's. */
void tc_variant_conditions(const tc_variant *variant, const tc_grid_and_loads *rules, long sample,
                           long period, tc_conditions *conditions);

/* In period.c: the factor on a device's sun or wind in the conditions that were made last. */
double tc_variant_weather(const tc_variant *variant, int device);

/* In period.c: what the plan and the fixed settings make of each set-point, or NaN. */
void tc_variant_given_setpoints(const tc_variant *variant, long sample, long period, double *setpoints);

#endif
