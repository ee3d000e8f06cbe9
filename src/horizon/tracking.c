/* At a worth w of its energy, each period has a best power, and the energy that follows rises with w. The
 * worth is 0 after the last period, and changes only where the energy touches a limit. So it is found
 * backwards. */
#include "horizon/tracking.h"

enum { BISECTIONS = 64 };

#define ENERGY_TOLERANCE 1e-9

static double power_at(const tc_store *store, const tc_tracked *period, double worth) {
    double pull = worth * period->hours / period->weight;
    double charging = period->wanted - pull * store->charge_efficiency;
    double discharging = period->wanted - pull / store->discharge_efficiency;
    double power = charging < 0 || worth < 0 ? charging : tc_max(discharging, 0);
    return tc_clamp(power, period->lower, period->upper);
}

static double gain_of(const tc_store *store, const tc_tracked *period, double power) {
    return period->hours * tc_store_gain(store, power) / store->mw;
}

typedef struct {
    const tc_store *store;
    double energy;
    const tc_tracked *periods;
} chain;

/* After period t, at this worth, with every earlier period held within its limits. */
static double energy_after(const chain *all, int t, double worth) {
    double energy = all->energy;
    for (int k = 0; k <= t; k++) {
        const tc_tracked *period = &all->periods[k];
        energy += gain_of(all->store, period, power_at(all->store, period, worth));
        energy = k < t ? tc_clamp(energy, period->least, period->most) : energy;
    }
    return energy;
}

static double worth_for(const chain *all, int t, double energy, double low, double high) {
    for (int round = 0; round < BISECTIONS; round++) {
        double middle = (low + high) / 2;
        double miss = energy_after(all, t, middle) - energy;
        if (fabs(miss) < 1e-3 * ENERGY_TOLERANCE)
            return middle;
        *(miss < 0 ? &low : &high) = middle;
    }
    return (low + high) / 2;
}

bool tc_track_powers(const tc_store *store, double energy, int count, tc_tracked *periods) {
    const chain all = {store, energy, periods};
    double largest = 0; /* Beyond this worth, every power is at an end of its range. */
    for (int t = 0; t < count; t++) {
        double reach = fabs(periods[t].wanted) + tc_max(-periods[t].lower, periods[t].upper);
        largest = tc_max(reach * periods[t].weight / (periods[t].hours * store->charge_efficiency), largest);
    }
    double worth = 0;
    for (int t = count - 1; t >= 0; t--) {
        double reached = energy_after(&all, t, worth);
        if (reached < periods[t].least - 1e-3 * ENERGY_TOLERANCE)
            worth = worth_for(&all, t, periods[t].least, worth, largest);
        else if (reached > periods[t].most + 1e-3 * ENERGY_TOLERANCE)
            worth = worth_for(&all, t, periods[t].most, -largest, worth);
        periods[t].worth = worth;
        periods[t].power = power_at(store, &periods[t], worth);
    }
    for (int t = 0; t < count; t++) {
        energy += gain_of(store, &periods[t], periods[t].power);
        if (energy < periods[t].least - ENERGY_TOLERANCE || energy > periods[t].most + ENERGY_TOLERANCE)
            return false;
    }
    return true;
}
