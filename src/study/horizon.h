/* What ties the periods of a study together, and the windows in which they are scheduled. Periods count from
 * the study's first here. */
#ifndef TC_STUDY_HORIZON_H
#define TC_STUDY_HORIZON_H

#include "horizon/window.h"
#include "study/variant.h"

typedef struct tc_horizon {
    tc_coupling coupling; /* What is left to decide. It has no width if all of it is fixed. */
    double hours, lookahead_hours, gap, time_limit_s;
    bool starts_free;
    bool is_of_local_controls; /* Their engine has kept each battery within its range, by rules of its own. */
    long period_count;
    double *starts; /* Per period: the hours before it. */
} tc_horizon;

/* NULL if nothing ties the periods together. The rest of the variant must be built. */
tc_horizon *tc_horizon_read(const tc_variant *variant, tc_files *warnings);

long tc_horizon_day(const tc_horizon *horizon, long period);
bool tc_horizon_ends_window(const tc_horizon *horizon, long period);

/* The period after the window that holds this one; with `looks_ahead`, after its look-ahead. */
long tc_horizon_window_end(const tc_horizon *horizon, long period, bool looks_ahead);

static inline bool tc_variant_has_windows(const tc_variant *variant) {
    return variant->horizon && variant->horizon->coupling.width > 0;
}

#endif
