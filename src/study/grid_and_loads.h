/* The upstream grid and the loads as a study describes them. A closed loop has two of these: the one that the
 * scheduler believes in, and the plant's. */
#ifndef TC_STUDY_GRID_AND_LOADS_H
#define TC_STUDY_GRID_AND_LOADS_H

#include "feeder/feeder.h"

#define TC_LOADS_KEYS "scale zip_p zip_q exponent_p exponent_q reduce_to_zp cutover estimate"

typedef struct {
    enum { TC_OWN_LAW, TC_ZIP_LAW, TC_EXPONENTIAL_LAW } kind;
    tc_value terms[3];
} tc_law_rule;

typedef struct {
    bool sets_voltage, sets_impedance;
    tc_value v_pu, r_pu, x_pu;
    double base_mva;

    const tc_load_rule *loads;
    const bool *estimated; /* Per load: its law was measured, and the study's does not replace it. */
    tc_value scale;
    tc_law_rule p_law, q_law;
    bool reduces_to_zp, keeps_cutover;
} tc_grid_and_loads;

struct tc_study;

/* As the network file has it. */
tc_grid_and_loads tc_grid_and_loads_of(tc_arena *arena, const tc_feeder *feeder);

/* Applies the `source` and `loads` of a study or of its plant. */
void tc_grid_and_loads_read(tc_grid_and_loads *rules, struct tc_study *study, tc_arena *arena,
                            const tc_feeder *feeder, tc_table *profile, const tc_doc *doc);

/* Sets the sources and the loads. */
void tc_grid_and_loads_apply(const tc_grid_and_loads *rules, const tc_feeder *feeder, long period,
                             tc_conditions *conditions);

/* One pu of the study's base impedance, in the solver's units. */
static inline double tc_grid_impedance_unit(const tc_grid_and_loads *rules, const tc_source *source) {
    return source->size / rules->base_mva;
}

#endif
