#include "study/study.h"

#define DEFAULT_BASE_MVA 100

/* Published coefficients are rounded; a sum further from 1 than this is a slip. */

tc_grid_and_loads tc_grid_and_loads_of(tc_arena *arena, const tc_feeder *feeder) {
    return (tc_grid_and_loads){.base_mva = DEFAULT_BASE_MVA,
                               .loads = feeder->load_rules,
                               .estimated = TC_NEW(arena, bool, feeder->network.load_count),
                               .scale = {1, NULL}};
}

static double number_in(const tc_table *table, int row, const char *name, tc_range range) {
    return tc_table_number(table, row, tc_table_need(table, name, tc_table_place(table, -1)), range);
}

static void read_source_estimate(tc_grid_and_loads *rules, tc_study *study, const tc_doc *name) {
    static const char *const columns[] = {"v_th_pu", "r_pu", "x_pu"};
    const tc_table *table = tc_study_table(study, name, columns, TC_COUNT(columns));
    if (table->row_count > 1)
        tc_reject(tc_table_place(table, 1), "an estimate of the source has one row");
    rules->sets_voltage = rules->sets_impedance = true;
    rules->v_pu = (tc_value){number_in(table, 0, columns[0], TC_VOLTAGE), NULL};
    rules->r_pu = (tc_value){number_in(table, 0, columns[1], TC_ANY_NUMBER), NULL};
    rules->x_pu = (tc_value){number_in(table, 0, columns[2], TC_ANY_NUMBER), NULL};
}

/* Returns whether the key is there. */
static bool update(tc_value *value, const tc_doc *map, const char *key, tc_table *profile, tc_range range) {
    const tc_doc *doc = tc_doc_get(map, key);
    if (doc)
        *value = tc_doc_value(doc, profile, range);
    return doc != NULL;
}

static void read_source(tc_grid_and_loads *rules, tc_study *study, tc_table *profile, const tc_doc *source) {
    tc_doc_allow(source, "v_pu r_pu x_pu base_mva estimate");
    if (tc_doc_get(source, "estimate"))
        read_source_estimate(rules, study, tc_doc_get(source, "estimate"));
    rules->sets_voltage |= update(&rules->v_pu, source, "v_pu", profile, TC_VOLTAGE);
    rules->sets_impedance |= update(&rules->r_pu, source, "r_pu", profile, TC_NOT_NEGATIVE);
    rules->sets_impedance |= update(&rules->x_pu, source, "x_pu", profile, TC_NOT_NEGATIVE);
    rules->base_mva = tc_field_number(source, "base_mva", rules->base_mva, TC_POSITIVE);
}

static void read_law(tc_law_rule *rule, tc_table *profile, const tc_doc *loads, const char *zip_key,
                     const char *exponent_key) {
    const tc_doc *zip = tc_field_tuple(loads, zip_key, 3);
    if (update(&rule->terms[0], loads, exponent_key, profile,
               (tc_range){-100, 100, false, "a number from -100 to 100"})) {
        rule->kind = TC_EXPONENTIAL_LAW;
        if (zip)
            tc_reject(zip->place, "give %s or %s, not both", zip_key, exponent_key);
    }
    if (!zip)
        return;
    rule->kind = TC_ZIP_LAW;
    bool varies = false;
    for (int k = 0; k < 3; k++) {
        rule->terms[k] = tc_doc_value(zip->items[k], profile, TC_ANY_NUMBER);
        varies |= rule->terms[k].column != NULL;
    }
    for (int row = 0; row < (varies ? profile->row_count : 1); row++) {
        double sum = tc_value_at(rule->terms[0], row) + tc_value_at(rule->terms[1], row) +
                     tc_value_at(rule->terms[2], row);
        if (fabs(sum - 1) > TC_ZIP_SUM_TOLERANCE)
            tc_reject(varies ? tc_table_place(profile, row) : zip->place,
                      "the shares Z, I and P of %s add up to %g; expected 1", zip_key, sum);
    }
}

static double share_of(double part, double whole, int parts) {
    return whole != 0 ? part / whole : 1.0 / parts;
}

/* A bus's estimate is shared among its loads in proportion to what they had. */
static void read_load_estimates(tc_grid_and_loads *rules, tc_study *study, tc_arena *arena,
                                const tc_feeder *feeder, const tc_doc *name) {
    static const char *const columns[] = {"bus", "p0_kw", "q0_kvar", "z_p", "z_q"};
    const tc_network *network = &feeder->network;
    const tc_table *table = tc_study_table(study, name, columns, TC_COUNT(columns));
    int *rows = TC_NEW(arena, int, feeder->bus_count); /* From 1. */
    int *counts = TC_NEW(arena, int, feeder->bus_count);
    double complex *totals = TC_NEW(arena, double complex, feeder->bus_count);
    for (int load = 0; load < network->load_count; load++) {
        counts[network->loads[load].bus] += !network->loads[load].generates;
        totals[network->loads[load].bus] += network->loads[load].generates ? 0 : rules->loads[load].power;
    }
    for (int row = 0; row < table->row_count; row++) {
        const char *text = tc_table_cell(table, row, tc_table_need(table, "bus", tc_table_place(table, -1)));
        int bus = tc_names_find(&feeder->bus_names, text + (*text == '\''));
        if (bus < 0 || counts[bus] == 0 || rows[bus])
            tc_reject(tc_table_place(table, row), "%s \"%.80s\"",
                      bus < 0     ? "unknown bus"
                      : rows[bus] ? "duplicate bus"
                                  : "the network has no load at bus",
                      text);
        rows[bus] = row + 1;
    }
    tc_load_rule *loads = tc_clone(arena, rules->loads, (size_t)network->load_count, sizeof *loads);
    bool *estimated = tc_clone(arena, rules->estimated, (size_t)network->load_count, sizeof *estimated);
    for (int load = 0; load < network->load_count; load++) {
        int bus = network->loads[load].bus;
        if (!rows[bus] || network->loads[load].generates)
            continue;
        double fit[4];
        for (int k = 0; k < 4; k++)
            fit[k] = number_in(table, rows[bus] - 1, columns[k + 1], TC_ANY_NUMBER);
        loads[load].power =
            CMPLX(fit[0] * share_of(creal(loads[load].power), creal(totals[bus]), counts[bus]),
                  fit[1] * share_of(cimag(loads[load].power), cimag(totals[bus]), counts[bus])) /
            1000;
        loads[load].law =
            (tc_load_law){.p = tc_zip(fit[2], 0, 1 - fit[2]), .q = tc_zip(fit[3], 0, 1 - fit[3])};
        estimated[load] = true;
    }
    rules->loads = loads;
    rules->estimated = estimated;
}

void tc_grid_and_loads_read(tc_grid_and_loads *rules, tc_study *study, tc_arena *arena,
                            const tc_feeder *feeder, tc_table *profile, const tc_doc *doc) {
    const tc_doc *loads = tc_doc_get(doc, "loads");
    read_source(rules, study, profile, tc_doc_get(doc, "source"));
    update(&rules->scale, loads, "scale", profile, TC_NOT_NEGATIVE);
    read_law(&rules->p_law, profile, loads, "zip_p", "exponent_p");
    read_law(&rules->q_law, profile, loads, "zip_q", "exponent_q");
    rules->reduces_to_zp = tc_field_flag(loads, "reduce_to_zp", false);
    rules->keeps_cutover = tc_field_flag(loads, "cutover", rules->keeps_cutover);
    if (tc_doc_get(loads, "estimate"))
        read_load_estimates(rules, study, arena, feeder, tc_doc_get(loads, "estimate"));
}

static tc_dependence dependence_at(const tc_law_rule *rule, long period) {
    if (rule->kind == TC_EXPONENTIAL_LAW)
        return (tc_dependence){.exponential = true, .exponent = tc_value_at(rule->terms[0], period)};
    return tc_zip(tc_value_at(rule->terms[0], period), tc_value_at(rule->terms[1], period),
                  tc_value_at(rule->terms[2], period));
}

static void apply_sources(const tc_grid_and_loads *rules, const tc_feeder *feeder, long period,
                          tc_conditions *conditions) {
    for (int s = 0; s < feeder->network.source_count; s++) {
        const tc_source *source = &feeder->network.sources[s];
        tc_source_state *state = &conditions->sources[s];
        state->v_pu = rules->sets_voltage
                          ? tc_value_at(rules->v_pu, period)
                          : feeder->sources[s].v_pu * tc_value_at(feeder->source_shapes[s], period);
        double complex impedance = CMPLX(tc_value_at(rules->r_pu, period), tc_value_at(rules->x_pu, period));
        if (rules->sets_impedance)
            tc_source_set_impedance(source, state, impedance * tc_grid_impedance_unit(rules, source));
        else
            memcpy(state->y, feeder->sources[s].y,
                   (size_t)source->size * (size_t)source->size * sizeof *state->y);
    }
}

static void replace_law(const tc_grid_and_loads *rules, tc_dependence p, tc_dependence q, tc_load_law *law) {
    if (rules->p_law.kind != TC_OWN_LAW)
        law->p = p;
    if (rules->q_law.kind != TC_OWN_LAW)
        law->q = q;
    if (rules->reduces_to_zp) {
        law->p = tc_reduce_to_zp(law->p);
        law->q = tc_reduce_to_zp(law->q);
    }
    bool replaced =
        rules->p_law.kind != TC_OWN_LAW || rules->q_law.kind != TC_OWN_LAW || rules->reduces_to_zp;
    if (replaced && law->cutover != TC_CUTOVER_NONE)
        law->cutover = law->p.exponential || law->q.exponential ? TC_CUTOVER_POWER : TC_CUTOVER_BLEND;
}

void tc_grid_and_loads_apply(const tc_grid_and_loads *rules, const tc_feeder *feeder, long period,
                             tc_conditions *conditions) {
    apply_sources(rules, feeder, period, conditions);
    for (int s = 0; s < feeder->network.current_source_count; s++)
        conditions->current_factors[s] = tc_value_at(feeder->current_shapes[s], period);
    double scale = tc_value_at(rules->scale, period);
    tc_dependence p = dependence_at(&rules->p_law, period);
    tc_dependence q = dependence_at(&rules->q_law, period);
    for (int load = 0; load < feeder->network.load_count; load++) {
        const tc_load_rule *rule = &rules->loads[load];
        conditions->load_power[load] = CMPLX(creal(rule->power) * tc_value_at(rule->p_shape, period) *
                                                 (rule->scaling == TC_SCALES_NEITHER ? 1 : scale),
                                             cimag(rule->power) * tc_value_at(rule->q_shape, period) *
                                                 (rule->scaling == TC_SCALES_BOTH ? scale : 1));
        tc_load_law *law = &conditions->load_laws[load];
        *law = rule->law;
        if (!rules->keeps_cutover && !rule->needs_cutover)
            law->cutover = TC_CUTOVER_NONE;
        if (!feeder->network.loads[load].generates && !rules->estimated[load])
            replace_law(rules, p, q, law);
    }
}
