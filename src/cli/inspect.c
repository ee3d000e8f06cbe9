/* Periods with everything resolved: what another program needs to reproduce them. */
#include "cli/inspect.h"

#include "study/engine.h"
#include "study/supply.h"

void tc_json_put_number(tc_buffer *out, const char *key, double number) {
    tc_buffer_print(out, ", \"%s\": %s", key, isfinite(number) ? tc_exact_digits(number).text : "null");
}

void tc_json_begin_item(tc_buffer *out, int index, const char *name) {
    tc_buffer_print(out, "%s\n    {\"name\": ", index ? "," : "");
    tc_json_write_string(name, out);
}

static void put_dependence(tc_buffer *out, const char *part, tc_dependence law) {
    if (law.exponential)
        tc_buffer_print(out, ", \"exponent_%s\": %s", part, tc_exact_digits(law.exponent).text);
    else
        tc_buffer_print(out, ", \"zip_%s\": [%s, %s, %s]", part, tc_exact_digits(law.z).text,
                        tc_exact_digits(law.i).text, tc_exact_digits(law.p).text);
}

static void put_loads(tc_buffer *out, const tc_feeder *feeder, const tc_conditions *conditions) {
    const tc_network *network = &feeder->network;
    tc_buffer_print(out, ",\n  \"loads\": [");
    for (int load = 0; load < feeder->listed_load_count; load++) {
        tc_json_begin_item(out, load, network->loads[load].name);
        tc_buffer_print(out, ", \"generates\": %s, \"cutover\": %s",
                        network->loads[load].generates ? "true" : "false",
                        conditions->load_laws[load].cutover != TC_CUTOVER_NONE ? "true" : "false");
        tc_json_put_number(out, "p_kw", 1000 * creal(conditions->load_power[load]));
        tc_json_put_number(out, "q_kvar", 1000 * cimag(conditions->load_power[load]));
        put_dependence(out, "p", conditions->load_laws[load].p);
        put_dependence(out, "q", conditions->load_laws[load].q);
        tc_buffer_print(out, "}");
    }
    tc_buffer_print(out, "]");
}

static void put_held(tc_buffer *out, const tc_variant *variant, long period, const tc_operation *operation,
                     bool has_flow) {
    const tc_feeder *feeder = variant->feeder;
    const tc_conditions *conditions = operation->conditions;
    tc_buffer_print(out, ",\n  \"held\": [");
    for (int h = 0; h < feeder->held_count; h++) {
        const tc_held_rule *rule = &feeder->held_rules[h];
        double complex output = -conditions->load_power[rule->load];
        if (rule->follower != TC_NONE)
            output = has_flow ? tc_flow_follower_power(operation->flow, rule->follower)
                              : conditions->followers[rule->follower].supply.power;
        tc_json_begin_item(out, h, feeder->devices[rule->device].name);
        tc_buffer_print(out, ", \"cutover\": %s",
                        conditions->load_laws[rule->load].cutover != TC_CUTOVER_NONE ? "true" : "false");
        tc_json_put_number(out, "p_kw", 1000 * creal(output));
        tc_json_put_number(out, "q_kvar", 1000 * cimag(output));
        tc_json_put_number(out, "input_kw",
                           1000 * tc_variant_weather(variant, rule->device) *
                               tc_input_of(rule->inverter, period));
        tc_buffer_print(out, "}");
    }
    tc_buffer_print(out, "],\n  \"current_factors\": [");
    for (int s = 0; s < feeder->network.current_source_count; s++)
        tc_buffer_print(out, "%s%s", s ? ", " : "", tc_exact_digits(conditions->current_factors[s]).text);
    tc_buffer_print(out, "]");
}

static void put_units(tc_buffer *out, const tc_feeder *feeder, const tc_operation *operation) {
    const tc_network *network = &feeder->network;
    tc_buffer_print(out, ",\n  \"injections\": [");
    for (int l = 0; l < network->unit_leg_count; l++) {
        const tc_leg *leg = &network->unit_legs[l];
        const tc_bus *bus =
            &feeder->buses[network->nodes[leg->plus == TC_GROUND ? leg->minus : leg->plus].bus];
        double complex kva =
            1000 * leg->share * tc_unit_power(network, operation->conditions, leg->owner, operation->x);
        tc_json_begin_item(out, l, network->units[leg->owner].name);
        tc_buffer_print(out, ", \"bus\": ");
        tc_json_write_string(bus->name, out);
        tc_buffer_print(out, ", \"conductors\": [%d, %d]", network->nodes[leg->plus].conductor,
                        network->nodes[leg->minus].conductor);
        tc_json_put_number(out, "kv", leg->v_rated * bus->base_kv);
        tc_json_put_number(out, "p_kw", creal(kva));
        tc_json_put_number(out, "q_kvar", cimag(kva));
        tc_buffer_print(out, "}");
    }
    tc_buffer_print(out, "]");
}

static void put_sources(tc_buffer *out, const tc_variant *variant, long period,
                        const tc_conditions *conditions) {
    const tc_grid_and_loads *rules =
        variant->plant ? &variant->plant->grid_and_loads : &variant->grid_and_loads;
    const tc_network *network = &variant->feeder->network;
    tc_buffer_print(out, ",\n  \"sources\": [");
    for (int s = 0; s < network->source_count; s++) {
        const tc_source *source = &network->sources[s];
        const tc_bus *bus = &variant->feeder->buses[network->nodes[source->nodes[0]].bus];
        double ohms =
            rules->sets_impedance ? tc_grid_impedance_unit(rules, source) * tc_square(bus->base_kv) : NAN;
        tc_json_begin_item(out, s, bus->name);
        tc_json_put_number(out, "v_pu", conditions->sources[s].v_pu);
        tc_json_put_number(out, "r_ohm", ohms * tc_value_at(rules->r_pu, period));
        tc_json_put_number(out, "x_ohm", ohms * tc_value_at(rules->x_pu, period));
        tc_buffer_print(out, "}");
    }
    tc_buffer_print(out, "]");
}

/* With every entry of the study that applies to them. */
static void put_devices(tc_buffer *out, const tc_feeder *feeder) {
    tc_buffer_print(out, ",\n  \"devices\": [");
    for (int d = 0; d < feeder->device_count; d++) {
        tc_buffer_print(out, "%s\n    ", d ? "," : "");
        tc_doc_write_json(feeder->devices[d].doc, out);
    }
    tc_buffer_print(out, "]");
}

static void put_violations(tc_buffer *out, const tc_layout *layout, const tc_cursor *at) {
    static const char *const verdicts[] = {"null", "false", "true"};
    tc_json_put_number(out, "violation_count", at->row[TC_VIOLATION_COUNT]);
    tc_buffer_print(out, ",\n  \"violations\": [");
    for (int i = 0; i < at->violation_count; i++) {
        const tc_violation *broken = &at->violations[i];
        tc_json_begin_item(out, i, layout->limits.names[broken->limit]);
        tc_json_put_number(out, "value", broken->value);
        tc_json_put_number(out, "bound", broken->bound);
        tc_buffer_print(out, ", \"mendable\": %s, \"text\": \"",
                        verdicts[broken->mendable - TC_MENDING_UNKNOWN]);
        tc_describe_value(layout, broken, out);
        tc_buffer_print(out, "\"}");
    }
    tc_buffer_print(out, "]");
}

static void put_settings(tc_buffer *out, tc_labels controls, const double *setpoints) {
    tc_buffer_print(out, ",\n  \"setpoints\": {");
    for (int c = 0; c < controls.count; c++) {
        tc_buffer_print(out, "%s", c ? ", " : "");
        tc_json_write_string(controls.names[c], out);
        tc_buffer_print(out, ": %s", isnan(setpoints[c]) ? "null" : tc_exact_digits(setpoints[c]).text);
    }
    tc_buffer_print(out, "}");
}

/* What all periods of a sweep point share. */
static void put_study(tc_buffer *out, const tc_engine *engine) {
    put_devices(out, engine->variant->feeder);
    tc_buffer_print(out, ",\n  \"study\": ");
    tc_doc_write_json(engine->variant->doc, out);
    tc_buffer_print(out, ",\n  \"network\": ");
    tc_doc_write_json(tc_study_network(engine->study, tc_doc_get(engine->variant->doc, "network")), out);
}

static void put_period(tc_buffer *out, const tc_engine *engine, long period, const double *row,
                       bool has_flow) {
    tc_json_put_number(out, "hours", engine->conditions->hours);
    put_sources(out, engine->variant, period, engine->conditions);
    put_loads(out, engine->variant->feeder, engine->conditions);
    put_held(out, engine->variant, period, engine->operation, has_flow);
    put_units(out, engine->variant->feeder, engine->operation);
    put_settings(out, engine->study->layout.axes[TC_CONTROL_AXIS], row + TC_SETPOINT);
}

static void print_inputs(tc_arena *arena, const tc_arguments *arguments) {
    tc_study *study = tc_open_study(arena, arguments);
    tc_engine *engine = tc_engine_create(arena, study);
    double *row = TC_NEW(arena, double, study->layout.width);
    tc_buffer out = {.arena = arena};
    tc_span cases = tc_select_cases(&study->layout, (tc_span){0, tc_study_case_count(study)}, arguments);
    for (long index = cases.first; index < cases.end; index++) {
        long last_point = engine->point;
        tc_case which = tc_engine_prepare(engine, index);
        bool has_flow = tc_operation_follow(engine->operation, engine->conditions, NULL, false);
        tc_layout_clear_row(&study->layout, row);
        tc_operation_setpoints(engine->operation, row + TC_SETPOINT);
        if (has_flow)
            tc_operation_record(engine->operation, &study->layout, row);
        out.length = 0;
        tc_buffer_print(&out, "{\"scenario\": %ld, \"period\": %ld", index / study->layout.period_count,
                        which.period);
        const double *times = study->layout.times;
        tc_json_put_number(&out, "time_s", times ? times[index % study->layout.period_count] : NAN);
        put_period(&out, engine, which.period, row, has_flow);
        if (which.point != last_point)
            put_study(&out, engine);
        for (char *end = strchr(out.bytes, '\n'); end; end = strchr(end, '\n'))
            *end = ' ';
        printf("%s}\n", out.bytes);
    }
}

static void print_stored_period(tc_arena *arena, tc_results *results, tc_span cases) {
    const tc_layout *layout = &results->study->layout;
    tc_cursor at = tc_results_cursor(results, cases);
    if (!tc_cursor_next(&at) || at.row[TC_STATUS] == TC_PENDING)
        tc_reject((tc_place){results->path, 0}, "this period has no schedule");
    if (at.row[TC_STATUS] == TC_FAILED)
        tc_reject((tc_place){results->path, 0}, "this period has no schedule: %s. " TC_COLLAPSE_ADVICE,
                  tc_describe_collapse(arena, layout, at.row));
    tc_engine *engine = tc_engine_create(arena, results->study);
    tc_case which = tc_engine_prepare(engine, at.index);
    if (!tc_operation_replay(engine->operation, engine->conditions, at.row + TC_SETPOINT))
        tc_raise(TC_ERR_SOLVER, "%s: the power flow has no solution at the stored set-points", results->path);

    tc_buffer out = {.arena = arena};
    tc_buffer_print(&out, "{\n  \"scenario\": %ld, \"period\": %ld, \"status\": \"%s\"",
                    at.index / layout->period_count, which.period, tc_outcome_names[(int)at.row[TC_STATUS]]);
    tc_json_put_number(&out, "cost", at.row[TC_COST]);
    put_violations(&out, layout, &at);
    put_period(&out, engine, which.period, at.row, true);
    put_study(&out, engine);
    printf("%s\n}\n", out.bytes);
}

int tc_command_inspect(tc_arena *arena, const tc_arguments *arguments) {
    if (arguments->inputs) {
        print_inputs(arena, arguments);
        return TC_EXIT_DONE;
    }
    if (arguments->overrides.count > 0)
        tc_reject((tc_place){"inspect", 0}, "--set applies only with --inputs");
    tc_results *results = tc_results_open(arena, arguments->operands.names[0]);
    results->skips_bulk = true;
    tc_results_attach(results, NULL, false);
    tc_span cases = tc_select_cases(&results->study->layout, results->span, arguments);
    if (arguments->obstacles)
        tc_print_obstacles(arena, results, cases);
    else if (arguments->map)
        tc_print_map(arena, results, cases.first);
    else
        print_stored_period(arena, results, cases);
    return TC_EXIT_DONE;
}
