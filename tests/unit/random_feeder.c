#include "support.h"

typedef struct {
    rng *random;
    tc_buffer study, network;
    int buses, phases;
    int regulated_from, regulated_to;
    double settings_left;
} maker;

/* Function arguments are evaluated in no fixed order, so every draw is made in a statement of its own. */
static void put(maker *make, tc_buffer *out, const char *key, double lowest, double highest) {
    tc_buffer_print(out, ", %s: %.5g", key, uniform(make->random, lowest, highest));
}

static void put_line(maker *make, int from, int to) {
    tc_buffer *out = &make->network;
    tc_buffer_print(out, "  - {from: %d, to: %d", from, to);
    put(make, out, "r_ohm", 0.1, 1.5);
    put(make, out, "x_ohm", 0.1, 1.5);
    put(make, out, "rating_a", 90, 400);
    if (make->phases == 3) {
        put(make, out, "r0_ohm", 1.5, 3);
        put(make, out, "x0_ohm", 1.5, 4);
    }
    if (chance(make->random, 0.3))
        put(make, out, "b_us", 10, 200);
    tc_buffer_print(out, "}\n");
}

static void put_connection(maker *make, tc_buffer *out) {
    static const char *const connections[] = {"",
                                              ", connection: delta",
                                              ", phases: [1]",
                                              ", phases: [2]",
                                              ", phases: [3]",
                                              ", phases: [2, 3], connection: delta"};
    if (make->phases == 3)
        tc_buffer_print(out, "%s", connections[whole(make->random, 0, TC_COUNT(connections) - 1)]);
}

static void put_load(maker *make, int bus) {
    static const char *const laws[] = {"", ", zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]",
                                       ", zip_p: [0.6, 0, 0.4], zip_q: [0.9, 0, 0.1]",
                                       ", exponent_p: 0.8, exponent_q: 2.6",
                                       ", zip_p: [0, 1, 0], zip_q: [1, 0, 0]"};
    tc_buffer *out = &make->network;
    tc_buffer_print(out, "  - {bus: %d%s", bus, laws[whole(make->random, 0, TC_COUNT(laws) - 1)]);
    put(make, out, "p_kw", 20, 500);
    put(make, out, "q_kvar", -20, 250);
    put_connection(make, out);
    tc_buffer_print(out, "}\n");
}

static void make_network(maker *make) {
    tc_buffer *out = &make->network;
    tc_buffer_print(out, "phases: %d\nkv: 11\nsources: [{bus: 1}]\nbuses: [1", make->phases);
    for (int bus = 2; bus <= make->buses; bus++)
        tc_buffer_print(out, ", %d", bus);
    tc_buffer_print(out, "]\nlines:\n");
    bool meshed = chance(make->random, 0.4);
    int regulated = whole(make->random, 2, make->buses);
    for (int bus = 2; bus <= make->buses; bus++) {
        int parent = whole(make->random, bus > 3 ? bus - 3 : 1, bus - 1);
        put_line(make, parent, bus);
        if (bus == regulated) {
            make->regulated_from = parent;
            make->regulated_to = bus;
        }
        if (meshed && parent > 1 && chance(make->random, 0.4))
            put_line(make, whole(make->random, 1, parent - 1), bus);
    }
    tc_buffer_print(out, "loads:\n");
    for (int bus = 2; bus <= make->buses; bus++)
        put_load(make, bus);
}

/* Ends a discrete device's entry, and takes its settings from the budget. */
static void finish_discrete(maker *make, double positions) {
    bool per_phase =
        make->phases == 3 && pow(positions, 3) <= make->settings_left && chance(make->random, 0.5);
    make->settings_left /= per_phase ? pow(positions, 3) : positions;
    tc_buffer_print(&make->study, ", per_phase: %s}\n", per_phase ? "true" : "false");
}

static void put_taps(maker *make) {
    int reach = whole(make->random, 1, 5);
    tc_buffer_print(&make->study, ", tap_min: %d, tap_max: %d", -reach, reach);
    put(make, &make->study, "step_pct", 0.6, 2);
    finish_discrete(make, 2 * reach + 1);
}

static void put_discrete_devices(maker *make) {
    tc_buffer *out = &make->study;
    for (int t = whole(make->random, 0, 2); t > 0 && make->settings_left >= 11; t--) {
        tc_buffer_print(out, "  - {name: t%d, type: oltc, s_mva: 3, r_pu: 0.006, xm_pu: 390, rc_pu: 400", t);
        put(make, out, "x_pu", 0.05, 0.12);
        if (chance(make->random, 0.2))
            put(make, out, "max_loading_pct", 40, 120);
        put_taps(make);
    }
    if (chance(make->random, 0.5) && make->settings_left >= 11) {
        tc_buffer_print(out, "  - {name: reg, type: regulator, from: %d, to: %d", make->regulated_from,
                        make->regulated_to);
        put_taps(make);
    }
    for (int c = whole(make->random, 0, 3); c > 0 && make->settings_left >= 5; c--) {
        int steps = whole(make->random, 1, 4);
        tc_buffer_print(out, "  - {name: c%d, type: capacitor, steps: %d, bus: %d", c, steps,
                        whole(make->random, 2, make->buses));
        put(make, out, "q_kvar", 100, 900);
        put_connection(make, out);
        finish_discrete(make, steps + 1);
    }
}

static void put_continuous_devices(maker *make) {
    static const char *const kinds[] = {"generator, max_angle_deg: 30, price: 55, s_kva",
                                        "generator, price: 70, s_kva",
                                        "var_compensator, q_kvar",
                                        "pv, p_kw: 400, max_angle_deg: 25, s_kva",
                                        "pv, p_kw: 1500, curtail: true, s_kva",
                                        "wind, p_kw: 350, q_min_kvar: -100, curtail: true, s_kva"};
    for (int d = whole(make->random, -1, 3); d > 0; d--) {
        tc_buffer_print(&make->study, "  - {name: d%d, type: %s", d,
                        kinds[whole(make->random, 0, TC_COUNT(kinds) - 1)]);
        tc_buffer_print(&make->study, ": %d", whole(make->random, 200, 1500));
        tc_buffer_print(&make->study, ", bus: %d", whole(make->random, 2, make->buses));
        put_connection(make, &make->study);
        tc_buffer_print(&make->study, ", per_phase: %s}\n", chance(make->random, 0.2) ? "true" : "false");
    }
}

study_texts random_study(tc_arena *arena, rng *random, double most_settings) {
    maker make = {random, {.arena = arena}, {.arena = arena}, .settings_left = most_settings};
    make.buses = whole(random, 3, 9);
    make.phases = chance(random, 0.5) ? 3 : 1;
    make_network(&make);

    tc_buffer *out = &make.study;
    tc_buffer_print(out, "network: network.yaml\nsource: {base_mva: 100");
    put(&make, out, "v_pu", 0.98, 1.04);
    if (chance(random, 0.7))
        tc_buffer_print(out, ", r_pu: 0.02, x_pu: 0.2");
    tc_buffer_print(out, "}\nlimits: {v_max_pu: 1.05");
    put(&make, out, "v_min_pu", 0.9, 0.97);
    if (chance(random, 0.25))
        tc_buffer_print(out, ", max_loading_pct: 100");
    tc_buffer_print(out, "}\nprices: {reactive_absolute: %s", chance(random, 0.25) ? "true" : "false");
    put(&make, out, "energy", 20, 120);
    put(&make, out, "reactive", 0, chance(random, 0.2) ? 0 : 15);
    tc_buffer_print(out, "}\ndevices:\n");
    put_discrete_devices(&make);
    put_continuous_devices(&make);
    return (study_texts){make.study.bytes, make.network.bytes};
}
