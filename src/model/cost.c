#include "model/cost.h"

#define KWH_PER_MWH 1000

void tc_cost_terms_init(tc_cost_terms *terms, tc_arena *arena, const tc_network *network) {
    *terms = (tc_cost_terms){.follower_prices = TC_NEW(arena, double, network->follower_count),
                             .prices = TC_NEW(arena, double, network->control_count)};
}

static void price_output(tc_cost_terms *terms, const tc_network *network, const tc_conditions *conditions,
                         int unit, double per_mw) {
    int p = network->units[unit].p_control;
    if (p == TC_NONE)
        terms->constant += per_mw * conditions->units[unit].available;
    else
        terms->prices[p] += per_mw * tc_control_mw(network, p);
}

static void set_money(tc_cost_terms *terms, const tc_network *network, const tc_conditions *conditions) {
    double hours = conditions->hours;
    double reactive = hours * conditions->reactive_price;
    terms->source = CMPLX(hours * conditions->energy_price, conditions->reactive_absolute ? 0 : reactive);
    terms->absolute_q = conditions->reactive_absolute ? reactive : 0;
    for (int u = 0; u < network->unit_count; u++) {
        int discharge = network->units[u].discharge_control;
        if (discharge != TC_NONE) {
            terms->prices[discharge] = hours * conditions->units[u].price * tc_control_mw(network, discharge);
            continue;
        }
        double spilled = network->units[u].curtailable ? hours * conditions->curtailment_price : 0;
        price_output(terms, network, conditions, u, hours * conditions->units[u].price - spilled);
        terms->constant += spilled * conditions->units[u].available;
    }
    terms->constant += hours * conditions->held_cost_per_hour;
    for (int f = 0; f < network->follower_count; f++) {
        double spilled = network->followers[f].is_renewable ? hours * conditions->curtailment_price : 0;
        terms->follower_prices[f] = hours * conditions->followers[f].price - spilled;
        terms->constant += spilled * tc_follower_available(network, conditions, f);
    }
}

void tc_cost_terms_clear(tc_cost_terms *terms, const tc_network *network) {
    *terms = (tc_cost_terms){.follower_prices = terms->follower_prices, .prices = terms->prices};
    tc_zero(terms->follower_prices, network->follower_count);
    tc_zero(terms->prices, network->control_count);
}

void tc_cost_terms_set(tc_cost_terms *terms, const tc_network *network, const tc_conditions *conditions) {
    tc_cost_terms_clear(terms, network);
    if (conditions->objective == TC_OBJECTIVE_COST) {
        set_money(terms, network, conditions);
        return;
    }
    double kwh_per_mw = KWH_PER_MWH * conditions->hours;
    terms->source = kwh_per_mw;
    if (conditions->objective == TC_OBJECTIVE_LOSSES) { /* What enters, less what is drawn. */
        terms->drawn = -kwh_per_mw;
        for (int u = 0; u < network->unit_count; u++)
            price_output(terms, network, conditions, u, kwh_per_mw);
    }
}

double tc_curtailed_power(const tc_network *network, const tc_conditions *conditions, const double *x) {
    double unused = 0;
    bool applies = false;
    for (int u = 0; u < network->unit_count; u++) {
        if (network->units[u].curtailable) {
            unused += conditions->units[u].available - creal(tc_unit_power(network, conditions, u, x));
            applies = true;
        }
    }
    return applies ? tc_max(unused, 0) : NAN;
}
