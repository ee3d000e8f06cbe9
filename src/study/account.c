#include "study/account.h"

#define ROUNDING_SHARE 1e-9 /* of a battery's capacity */

tc_store tc_store_of(const tc_feeder *feeder, int unit) {
    const tc_unit *own = &feeder->network.units[unit];
    const tc_battery *battery = &feeder->unit_rules[unit].battery;
    double capacity = battery->capacity_mwh;
    return (tc_store){.control = own->p_control,
                      .discharge = own->discharge_control,
                      .mw = tc_control_mw(&feeder->network, own->p_control),
                      .capacity = capacity,
                      .least = capacity * battery->least,
                      .most = capacity * battery->most,
                      .initial = capacity * battery->initial,
                      .final = capacity * battery->final,
                      .charge_efficiency = battery->charge_efficiency,
                      .discharge_efficiency = battery->discharge_efficiency};
}

static bool is_battery(const tc_account *account, int unit) {
    return account->feeder->unit_rules[unit].type == TC_STORAGE;
}

tc_account *tc_account_create(tc_arena *arena, const tc_feeder *feeder, const tc_horizon *horizon) {
    tc_account *account = TC_NEW(arena, tc_account, 1);
    *account =
        (tc_account){feeder, horizon, .positions = TC_NEW(arena, double, feeder->network.control_count),
                     .moves = TC_NEW(arena, double, feeder->network.control_count),
                     .energy = TC_NEW(arena, double, feeder->network.unit_count)};
    tc_account_restart(account);
    return account;
}

void tc_account_restart(tc_account *account) {
    const tc_feeder *feeder = account->feeder;
    account->count = 0;
    for (int c = 0; c < feeder->network.control_count; c++) {
        /* An imported tap may stand between two positions. */
        account->positions[c] = account->horizon->starts_free ? NAN : rint(feeder->control_rules[c].initial);
        account->moves[c] = 0;
    }
    for (int u = 0; u < feeder->network.unit_count; u++)
        account->energy[u] = is_battery(account, u) ? tc_store_of(feeder, u).initial : 0;
}

double tc_account_moves_before(const tc_account *account, int control) {
    long next = account->count;
    bool is_same_day =
        next > 0 && tc_horizon_day(account->horizon, next) == tc_horizon_day(account->horizon, next - 1);
    return is_same_day ? account->moves[control] : 0;
}

void tc_account_enter(tc_account *account, const double *setpoints) {
    const tc_network *network = &account->feeder->network;
    account->move_cost = 0;
    for (int c = 0; c < network->setpoint_count; c++) {
        if (!tc_control_is_discrete(&network->controls[c]))
            continue;
        double moves = fmax(fabs(rint(setpoints[c]) - account->positions[c]), 0); /* 0 for a NaN. */
        account->moves[c] = tc_account_moves_before(account, c) + moves;
        account->positions[c] = rint(setpoints[c]);
        account->move_cost += moves * account->feeder->control_rules[c].move_cost;
    }
    double hours = account->horizon->starts[account->count + 1] - account->horizon->starts[account->count];
    for (int u = 0; u < network->unit_count; u++) {
        if (!is_battery(account, u))
            continue;
        tc_store store = tc_store_of(account->feeder, u);
        double energy =
            account->energy[u] +
            hours * tc_store_gain(&store, setpoints[store.control] / network->controls[store.control].scale);
        double inside = tc_clamp(energy, store.least, store.most);
        bool is_inside = fabs(energy - inside) < ROUNDING_SHARE * store.capacity;
        account->energy[u] = is_inside || account->horizon->is_of_local_controls ? inside : energy;
    }
    account->count++;
}

void tc_account_record(const tc_account *account, const tc_layout *layout, double *row) {
    row[layout->offsets[TC_MOVE_COST]] = account->move_cost;
    row[TC_COST] += account->move_cost;
    row[TC_BOUND] += account->move_cost;
    double *soc = row + layout->offsets[TC_SOC];
    for (int u = 0; u < account->feeder->network.unit_count; u++)
        if (is_battery(account, u))
            *soc++ = account->energy[u] / account->feeder->unit_rules[u].battery.capacity_mwh;
}

static const char *breach_of_charge(const tc_account *account, tc_arena *arena, int unit, double tolerance) {
    const tc_battery *battery = &account->feeder->unit_rules[unit].battery;
    const char *name = account->feeder->network.units[unit].name;
    double soc = account->energy[unit] / battery->capacity_mwh;
    if (soc > battery->most + tolerance)
        return tc_format(arena, "\"%s\" is charged to %.6g, above its soc_max of %g", name, soc,
                         battery->most);
    if (soc < battery->least - tolerance)
        return tc_format(arena, "\"%s\" is drained to %.6g, below its soc_min of %g", name, soc,
                         battery->least);
    if (soc < battery->final - tolerance && tc_horizon_ends_window(account->horizon, account->count - 1))
        return tc_format(arena, "\"%s\" ends a window at %.6g, below its soc_final of %g", name, soc,
                         battery->final);
    return NULL;
}

tc_breach tc_account_breach(const tc_account *account, tc_arena *arena, double tolerance) {
    const tc_network *network = &account->feeder->network;
    for (int c = 0; c < network->setpoint_count; c++) {
        const tc_control_rule *rule = &account->feeder->control_rules[c];
        if (rule->wear && account->moves[c] > rule->most_moves)
            return (tc_breach){tc_format(arena,
                                         "%s has made %g moves that day, and its max_moves_per_day is %g",
                                         network->controls[c].name, account->moves[c], rule->most_moves),
                               c};
    }
    for (int u = 0; u < network->unit_count; u++) {
        const char *text = is_battery(account, u) ? breach_of_charge(account, arena, u, tolerance) : NULL;
        if (text)
            return (tc_breach){text, network->units[u].p_control};
    }
    return (tc_breach){NULL, TC_NONE};
}
