#include "support.h"

typedef struct {
    rng *random;
    tc_buffer study, network, profile;
    int buses, phases;
    int regulated_from, regulated_to;
    double settings_left;
} maker;

/* Function arguments are evaluated in no fixed order, so every draw is made in a statement of its own. */
static void put(maker *make, tc_buffer *out, const char *key, double lowest, double highest) {
    tc_buffer_print(out, ", %s: %.5g", key, uniform(make->random, lowest, highest));
}

static void put_band(maker *make, tc_buffer *out) {
    put(make, out, "v_min_pu", 0.92, 0.99);
    put(make, out, "v_max_pu", 1, 1.07);
}

static void put_line(maker *make, int from, int to) {
    tc_buffer *out = &make->network;
    tc_buffer_print(out, "  - {from: %d, to: %d", from, to);
    put(make, out, "r_ohm", 0.1, 1.5);
    put(make, out, "x_ohm", 0.1, 1.5);
    put(make, out, "rating_a", 40, 400);
    if (chance(make->random, 0.2))
        put(make, out, "max_loading_pct", 50, 120);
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
    for (int bus = 2; bus <= make->buses; bus++) {
        tc_buffer_print(out, ", {name: %d", bus);
        if (chance(make->random, 0.3))
            put_band(make, out);
        tc_buffer_print(out, "}");
    }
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

/* A second transformer is up to 60 times weaker than the first. */
static void put_transformers(maker *make) {
    tc_buffer *out = &make->study;
    int count = whole(make->random, 0, 2);
    bool together = count == 2 && make->settings_left >= 11 && chance(make->random, 0.2);
    for (int t = 1; t <= count && make->settings_left >= 11; t++) {
        double weakness = t == 2 && chance(make->random, 0.7) ? exp(uniform(make->random, 0, log(60))) : 1;
        tc_buffer_print(out, "  - {name: t%d, type: oltc, s_mva: %.5g, r_pu: 0.006, xm_pu: 390, rc_pu: 400",
                        t, 3 / weakness);
        put(make, out, "x_pu", 0.04, 0.12);
        if (chance(make->random, 0.3))
            put(make, out, "max_loading_pct", 40, 120);
        if (together)
            tc_buffer_print(out, ", tap_min: %d, tap_max: %d, step_pct: 1}\n", -3 - t, 6 - t);
        else
            put_taps(make);
    }
    if (together) {
        tc_buffer_print(out, "  - {all: oltc, together: true}\n");
        make->settings_left /= 9;
    }
}

static void put_discrete_devices(maker *make) {
    tc_buffer *out = &make->study;
    put_transformers(make);
    if (chance(make->random, 0.1) && make->settings_left >= 3) {
        for (int steps = 2; steps <= 4; steps += 2)
            tc_buffer_print(out, "  - {name: pair%d, type: capacitor, q_kvar: 400, steps: %d, bus: %d}\n",
                            steps, steps, whole(make->random, 2, make->buses));
        tc_buffer_print(out, "  - {name: \"pair*\", together: true}\n");
        make->settings_left /= 3;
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
    bool together = chance(make->random, 0.15);
    int kind = 0;
    int count = whole(make->random, -1, 3);
    for (int d = 1; d <= count; d++) {
        /* The last kind's ranges of Q would differ in shape. */
        if (!together || d == 1)
            kind = whole(make->random, 0, TC_COUNT(kinds) - 1 - together);
        tc_buffer_print(&make->study, "  - {name: d%d, type: %s", d, kinds[kind]);
        tc_buffer_print(&make->study, ": %d", whole(make->random, 200, 1500));
        tc_buffer_print(&make->study, ", bus: %d", whole(make->random, 2, make->buses));
        put_connection(make, &make->study);
        tc_buffer_print(&make->study, ", per_phase: %s}\n",
                        !together && chance(make->random, 0.2) ? "true" : "false");
    }
    if (together && count > 1)
        tc_buffer_print(&make->study, "  - {name: \"d?\", together: true}\n");
}

static void put_followers(maker *make) {
    static const char *const kinds[] = {
        "pv, p_kw: 500, volt_var: {v_pu: [0.92, 0.98, 1.02, 1.08], q_share: [0.44, 0, 0, -0.44]}",
        ("pv, p_kw: 900, price: 10, volt_var: {v_pu: [0.97, 1.03], q_share: [0.6, -0.6], of: headroom}, "
         "volt_watt: {v_pu: [0.99, 1.06], p_share: [1, 0.2], of: available}"),
        "pv, p_kw: 1500, senses: {bus: 2}, volt_var: {v_pu: [0.9, 1.05], q_share: [0.5, -0.5]}",
        "wind, p_kw: 700, power_factor: -0.9, priority: p, volt_watt: {v_pu: [1, 1.05], p_share: [1, 0]}",
        "generator, initial: {p_kw: 150}, regulates_v_pu: 0.995, q_min_kvar: -300",
        "generator, initial: {p_kw: 150}, regulates_v_pu: 1.01"};
    tc_buffer *out = &make->study;
    for (int f = whole(make->random, 1, 4); f > 0; f--) {
        tc_buffer_print(out, "  - {name: f%d, type: %s", f,
                        kinds[whole(make->random, 0, TC_COUNT(kinds) - 1)]);
        put(make, out, "s_kva", 200, 1500);
        tc_buffer_print(out, ", bus: %d", whole(make->random, 2, make->buses));
        put_connection(make, out);
        tc_buffer_print(out, "}\n");
    }
    tc_buffer_print(&make->network, "current_sources: [{bus: %d, current_a: 5",
                    whole(make->random, 2, make->buses));
    put(make, &make->network, "angle_deg", -180, 180);
    tc_buffer_print(&make->network, "}]\n");
}

static void put_tabled_bank(maker *make) {
    int steps = whole(make->random, 1, 5);
    tc_buffer_print(&make->study,
                    "  - {name: uneven, type: capacitor, steps: %d, nodes: [\"%d%s\"], table: [{at: 0}",
                    steps, make->buses, make->phases == 3 ? ".2" : "");
    double siemens = 0;
    for (int step = 1; step <= steps; step++) {
        siemens += uniform(make->random, 0.5e-3, 1.5e-3);
        tc_buffer_print(&make->study, ", {at: %d, g_s: %.5g, b_s: %.5g}", step, siemens / 50, siemens);
    }
    tc_buffer_print(&make->study, "]}\n");
    make->settings_left /= steps + 1;
}

static void put_limits(maker *make) {
    tc_buffer *out = &make->study;
    tc_buffer_print(out, "limits: {v_max_pu: 1.05, fallback: %s",
                    chance(make->random, 0.25) ? "worst" : "total");
    put(make, out, "v_min_pu", 0.9, 0.98);
    if (chance(make->random, 0.25))
        tc_buffer_print(out, ", max_loading_pct: 100");
    if (chance(make->random, 0.2))
        tc_buffer_print(out, ", from_network: true");
    if (make->phases == 3 && chance(make->random, 0.3))
        put(make, out, "max_unbalance_pct", 0.3, 2);
    tc_buffer_print(out, ", buses: [");
    if (chance(make->random, 0.1)) {
        tc_buffer_print(out, "{min_kv: 11");
        put_band(make, out);
        tc_buffer_print(out, "}, ");
    }
    if (chance(make->random, 0.2)) {
        tc_buffer_print(out, "{bus: %d", whole(make->random, 2, make->buses));
        put_band(make, out);
        tc_buffer_print(out, "}, ");
    }
    if (chance(make->random, 0.2))
        tc_buffer_print(out, "{bus: %d, ignore: true}", whole(make->random, 2, make->buses));
    tc_buffer_print(out, "]}\n");
}

static void put_objective(maker *make) {
    static const char *const objectives[] = {"losses", "energy", "cost", "cost", "cost", "cost"};
    tc_buffer *out = &make->study;
    tc_buffer_print(out, "objective: %s\n", objectives[whole(make->random, 0, TC_COUNT(objectives) - 1)]);
    tc_buffer_print(out, "prices: {energy: price, reactive_absolute: %s",
                    chance(make->random, 0.25) ? "true" : "false");
    put(make, out, "reactive", 0, chance(make->random, 0.2) ? 0 : 15);
    if (chance(make->random, 0.3))
        put(make, out, "curtailment", 0, 80);
    tc_buffer_print(out, "}\n");
}

static void make_profile(maker *make, int periods) {
    tc_buffer_print(&make->profile, "load,price,source\n");
    for (int period = 0; period < periods; period++) {
        tc_buffer_print(&make->profile, "%.5g", uniform(make->random, 0.3, 1.2));
        tc_buffer_print(&make->profile, ",%.5g", uniform(make->random, 20, 120));
        tc_buffer_print(&make->profile, ",%.5g\n", uniform(make->random, 0.98, 1.04));
    }
}

study_texts random_study(tc_arena *arena, rng *random, study_size size) {
    maker make = {
        random, {.arena = arena}, {.arena = arena}, {.arena = arena}, .settings_left = size.most_settings};
    make.buses = whole(random, 3, 9);
    make.phases = chance(random, 0.5) ? 3 : 1;
    make_network(&make);

    tc_buffer *out = &make.study;
    tc_buffer_print(out, "network: network.yaml\nprofile: profile.csv\nloads: {scale: load}\n");
    tc_buffer_print(out, "source: {base_mva: 100, v_pu: source%s}\n",
                    chance(random, 0.7) ? ", r_pu: 0.02, x_pu: 0.2" : "");
    put_limits(&make);
    put_objective(&make);
    tc_buffer_print(out, "devices:\n");
    if (size.has_followers) {
        put_followers(&make);
        put_tabled_bank(&make);
    }
    put_discrete_devices(&make);
    put_continuous_devices(&make);
    make_profile(&make, size.periods);
    return (study_texts){make.study.bytes, make.network.bytes, make.profile.bytes};
}
