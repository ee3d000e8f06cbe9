#include "search/linear.h"
#include "study/horizon.h"
#include "study/periods.h"

/* Returns the band at its narrowest. The feeder reads the other limits. */
static tc_band read_band(tc_variant *variant, const tc_doc *limits) {
    tc_doc_allow(limits, "v_min_pu v_max_pu max_loading_pct from_network buses max_unbalance_pct fallback "
                         "reactive_from_network");
    variant->v_min = tc_field_value(limits, "v_min_pu", variant->profile, 0.95, TC_VOLTAGE_LIMIT);
    variant->v_max = tc_field_value(limits, "v_max_pu", variant->profile, 1.05, TC_VOLTAGE_LIMIT);
    long rows = variant->v_min.column || variant->v_max.column ? variant->profile->row_count : 1;
    tc_band narrowest = {0, INFINITY};
    for (long row = 0; row < rows; row++) {
        tc_band band = {tc_value_at(variant->v_min, row), tc_value_at(variant->v_max, row)};
        if (limits && band.lower >= band.upper)
            tc_reject(rows > 1 ? tc_table_place(variant->profile, (int)row) : limits->place,
                      "v_min_pu is %g, which is not below v_max_pu, %g", band.lower, band.upper);
        narrowest = (tc_band){tc_max(narrowest.lower, band.lower), tc_min(narrowest.upper, band.upper)};
    }
    return narrowest;
}

static void read_objective(tc_variant *variant) {
    variant->objective = (tc_objective)tc_field_choice(variant->doc, "objective", "cost losses energy");
    bool is_priced = variant->objective == TC_OBJECTIVE_COST;
    const tc_doc *prices =
        is_priced ? tc_doc_need(variant->doc, "prices") : tc_doc_get(variant->doc, "prices");
    tc_doc_allow(prices, "energy reactive reactive_absolute curtailment");
    variant->energy_price =
        tc_field_value(prices, "energy", variant->profile, is_priced ? TC_REQUIRED : 0, TC_ANY_NUMBER);
    variant->reactive_price = tc_field_value(prices, "reactive", variant->profile, 0, TC_ANY_NUMBER);
    variant->curtailment_price = tc_field_value(prices, "curtailment", variant->profile, 0, TC_ANY_NUMBER);
    variant->reactive_absolute = tc_field_flag(prices, "reactive_absolute", false);
}

static void warn_of_idle_curtailment_price(const tc_variant *variant, tc_files *warnings) {
    const tc_doc *price = tc_doc_get(tc_doc_get(variant->doc, "prices"), "curtailment");
    const tc_network *network = &variant->feeder->network;
    bool can_curtail = false;
    for (int u = 0; u < network->unit_count; u++)
        can_curtail |= network->units[u].curtailable;
    if (price && variant->objective != TC_OBJECTIVE_COST)
        tc_files_warn(warnings, price->place,
                      "the price of curtailment counts only where the objective is cost");
    else if (price && !can_curtail)
        tc_files_warn(warnings, price->place,
                      "the price of curtailment changes nothing: no device has curtail: true");
}

static tc_solver_options read_solver(const tc_doc *solver) {
    tc_doc_allow(solver, "gap subproblem screen start method time_limit_s node_limit");
    tc_solver_options options = tc_solver_defaults();
    options.gap = tc_field_number(solver, "gap", options.gap, TC_SHARE);
    options.gap = tc_max(options.gap, 1e-9); /* The power flow itself is no finer. */
    options.time_limit_s = tc_field_number(solver, "time_limit_s", options.time_limit_s, TC_POSITIVE);
    options.node_limit = tc_field_number(solver, "node_limit", options.node_limit, TC_WHOLE_FROM(1));
    options.subproblem = tc_field_choice(solver, "subproblem", "dense ipopt") ? &tc_qp_ipopt : &tc_qp_dense;
    options.warm = tc_field_choice(solver, "start", "previous zero") == 0;
    options.linear = tc_field_choice(solver, "method", "tra lp") == 1;
    const tc_doc *screen = tc_doc_get(solver, "screen");
    if (screen && tc_text_equal(tc_doc_text(screen), "always"))
        options.screen = TC_SCREEN_ALWAYS;
    else if (screen && !tc_doc_flag(screen))
        options.screen = TC_SCREEN_OFF;
    return options;
}

static void read_output(tc_variant *variant) {
    const tc_doc *output = tc_doc_get(variant->doc, "output");
    tc_doc_allow(output, "voltages branches max_violations");
    variant->voltages = (tc_voltage_storage)tc_field_choice(output, "voltages", "full single extremes");
    variant->most_violations = (int)tc_field_number(output, "max_violations", 10000,
                                                    (tc_range){0, 1e8, true, "a whole number of 0 or more"});
}

static void read_plant(tc_variant *variant, tc_study *study, const tc_doc *doc) {
    tc_doc_allow(doc, "source loads noise seed update tolerance margin_pu");
    if (variant->plan || variant->options.linear)
        tc_reject(doc->place, "a plant cannot be combined with a given schedule or with the linear method");
    if (variant->feeder->network.source_count > 1)
        tc_reject(doc->place, "a plant needs a network with one source");
    tc_plant *plant = variant->plant = TC_NEW(variant->arena, tc_plant, 1);
    plant->grid_and_loads = variant->grid_and_loads;
    tc_doc_allow(tc_doc_get(doc, "loads"), TC_LOADS_KEYS);
    tc_grid_and_loads_read(&plant->grid_and_loads, study, variant->arena, variant->feeder, variant->profile,
                           doc);
    plant->updates = tc_field_flag(doc, "update", true);
    plant->margin =
        tc_field_number(doc, "margin_pu", 0, (tc_range){0, 0.05, false, "a number from 0 to 0.05"});
    plant->seed = (uint64_t)tc_field_number(doc, "seed", 0, TC_SEED);

    const tc_doc *noise = tc_doc_get(doc, "noise");
    tc_range percent = {0, 10, false, "a percentage from 0 to 10"};
    tc_doc_allow(noise, "v_pu i_pct phi_deg power_pct");
    plant->voltage_noise =
        tc_field_number(noise, "v_pu", 0, (tc_range){0, 0.1, false, "a number from 0 to 0.1"});
    plant->current_noise = tc_field_number(noise, "i_pct", 0, percent) / 100;
    plant->angle_noise = tc_field_number(noise, "phi_deg", 0, TC_NOT_NEGATIVE) * TC_DEGREE;
    plant->power_noise = tc_field_number(noise, "power_pct", 0, percent) / 100;

    const tc_doc *tolerance = tc_doc_get(doc, "tolerance");
    tc_doc_allow(tolerance, "v_pu z_pu zp");
    plant->voltage_tolerance = tc_field_number(tolerance, "v_pu", 1e-5, TC_NOT_NEGATIVE);
    plant->impedance_tolerance = tc_field_number(tolerance, "z_pu", 1e-4, TC_NOT_NEGATIVE);
    plant->law_tolerance = tc_field_number(tolerance, "zp", 1e-3, TC_NOT_NEGATIVE);
}

tc_variant *tc_variant_build(tc_arena *arena, tc_study *study, const tc_doc *doc, long point) {
    tc_variant *variant = TC_NEW(arena, tc_variant, 1);
    *variant = (tc_variant){.arena = arena, .point = point, .doc = doc, .sample_count = 1};
    tc_periods_read(variant, study);
    read_objective(variant);
    read_output(variant);
    variant->options = read_solver(tc_doc_get(doc, "solver"));
    const tc_doc *limits = tc_doc_get(doc, "limits");
    tc_band band = read_band(variant, limits);
    variant->options.fallback = TC_FALLBACK_TOTAL + tc_field_choice(limits, "fallback", "total worst");

    const tc_doc *loads = tc_doc_get(doc, "loads");
    tc_doc_allow(loads, TC_LOADS_KEYS " shapes");
    tc_feeder_options options = {.devices = tc_field_list(doc, "devices"),
                                 .three_phase = tc_doc_get(doc, "three_phase"),
                                 .limits = limits,
                                 .profile = variant->profile,
                                 .narrowest_band = band,
                                 .follows_shapes = tc_field_flag(loads, "shapes", true),
                                 .reports_flows = tc_field_flag(tc_doc_get(doc, "output"), "branches", false),
                                 .warnings = study->files};
    const tc_doc *schedule = tc_doc_get(doc, "schedule");
    if (tc_field_flag(schedule, "local_controls", false))
        options.locally_driven = tc_field_list(schedule, "devices");
    variant->feeder = tc_feeder_build(arena, tc_study_network(study, tc_doc_need(doc, "network")), &options);
    warn_of_idle_curtailment_price(variant, study->files);
    if (variant->options.linear && variant->feeder->network.control_count > TC_MOST_LINEAR_CONTROLS)
        tc_reject(tc_doc_get(tc_doc_get(doc, "solver"), "method")->place,
                  "the linear method takes up to %d controls, and this study has %d; leave out \"method\"",
                  TC_MOST_LINEAR_CONTROLS, variant->feeder->network.control_count);
    variant->grid_and_loads = tc_grid_and_loads_of(arena, variant->feeder);
    tc_grid_and_loads_read(&variant->grid_and_loads, study, arena, variant->feeder, variant->profile, doc);

    const tc_doc *monte_carlo = tc_doc_get(doc, "monte_carlo");
    if (monte_carlo) {
        variant->sampler = tc_sampler_read(arena, monte_carlo, variant->feeder);
        variant->sample_count = (long)tc_field_number(monte_carlo, "samples", TC_REQUIRED, TC_WHOLE_FROM(1));
    }
    if (schedule)
        variant->plan =
            tc_plan_read(arena, study, schedule, variant->feeder, point,
                         (tc_span){variant->first_period, variant->first_period + variant->period_count},
                         variant->sample_count);
    if (tc_doc_get(doc, "plant"))
        read_plant(variant, study, tc_doc_get(doc, "plant"));
    variant->horizon = tc_horizon_read(variant, study->files);
    return variant;
}
