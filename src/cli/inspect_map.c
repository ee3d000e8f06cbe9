/* `inspect --map`: what a report draws beyond the stored results, as JSON. */
#include "cli/inspect.h"
#include "flow/meters.h"
#include "study/engine.h"

static void put_prices(tc_buffer *out, const tc_variant *variant) {
    tc_buffer_print(out, "\"energy_price\": [");
    for (long t = 0; t < variant->period_count; t++)
        tc_buffer_print(out, "%s%.9g", t ? ", " : "",
                        tc_value_at(variant->energy_price, variant->first_period + t));
    tc_buffer_print(out, "]");
}

/* Buses go by their positions in the results' group `network`. */
static void put_lines(tc_buffer *out, const tc_feeder *feeder) {
    const tc_network *network = &feeder->network;
    tc_buffer_print(out, ",\n\"lines\": [");
    for (int l = 0, count = 0; l < network->line_count; l++) {
        const tc_line *line = &network->lines[l];
        int from = network->nodes[line->from[0]].bus;
        int to = network->nodes[line->to[0]].bus;
        if (from != TC_NONE && to != TC_NONE && line->y[0] != 0)
            tc_buffer_print(out, "%s[%d, %d, %.6g]", count++ ? ", " : "", from, to,
                            tc_square(feeder->buses[from].base_kv) / tc_magnitude(line->y[0]));
    }
    tc_buffer_print(out, "]");
}

/* The bus of an ammeter's other end, or its own. */
static int far_bus(const tc_network *network, const tc_ammeter *ammeter) {
    int own = network->nodes[ammeter->nodes[ammeter->row]].bus;
    for (int j = 0; j < ammeter->size; j++)
        if (ammeter->nodes[j] != TC_GROUND && network->nodes[ammeter->nodes[j]].bus != own)
            return network->nodes[ammeter->nodes[j]].bus;
    return own;
}

static void put_loadings(tc_buffer *out, const tc_operation *operation, bool has_flow) {
    const tc_network *network = operation->network;
    tc_buffer_print(out, ",\n\"loadings\": [");
    for (int a = 0, count = 0; a < network->ammeter_count && has_flow; a++) {
        const tc_ammeter *ammeter = &network->ammeters[a];
        if (ammeter->rating > 0 && ammeter->nodes[ammeter->row] != TC_GROUND)
            tc_buffer_print(out, "%s[%d, %d, %.4g]", count++ ? ", " : "",
                            network->nodes[ammeter->nodes[ammeter->row]].bus, far_bus(network, ammeter),
                            100 * tc_magnitude(tc_ammeter_current(operation->flow, ammeter)) /
                                ammeter->rating);
    }
    tc_buffer_print(out, "]");
}

static void put_devices(tc_arena *arena, tc_buffer *out, const tc_feeder *feeder) {
    const tc_network *network = &feeder->network;
    int *nodes = TC_NEW(arena, int, feeder->device_count);
    for (int b = 0; b < network->branch_count; b++) {
        const tc_branch *branch = &network->branches[b];
        for (int j = 0; j < branch->size && branch->control != TC_NONE; j++)
            if (branch->nodes[j] != TC_GROUND)
                nodes[feeder->control_rules[branch->control].device] = branch->nodes[j];
    }
    for (int l = 0; l < network->unit_leg_count; l++)
        nodes[feeder->unit_rules[network->unit_legs[l].owner].device] = network->unit_legs[l].plus;
    for (int l = 0, h = 0; l < network->load_leg_count && h < feeder->held_count; l++)
        if (network->load_legs[l].owner == feeder->held_rules[h].load)
            nodes[feeder->held_rules[h++].device] = network->load_legs[l].plus;
    tc_buffer_print(out, ",\n\"devices\": [");
    for (int d = 0, count = 0; d < feeder->device_count; d++) {
        if (nodes[d] == TC_GROUND)
            continue;
        tc_json_begin_item(out, count++, feeder->devices[d].name);
        tc_buffer_print(out, ", \"bus\": %d, \"type\": ", network->nodes[nodes[d]].bus);
        tc_json_write_string(tc_doc_get(feeder->devices[d].doc, "type")->text, out);
        tc_buffer_print(out, "}");
    }
    tc_buffer_print(out, "]");
}

void tc_print_map(tc_arena *arena, tc_results *results, long index) {
    tc_engine *engine = tc_engine_create(arena, results->study);
    tc_cursor at = tc_results_cursor(results, (tc_span){index, results->span.end});
    if (!tc_cursor_next(&at))
        tc_reject((tc_place){results->path, 0}, "this shard holds no periods");
    tc_engine_prepare(engine, index);
    tc_buffer out = {.arena = arena};
    put_prices(&out, engine->variant);
    put_lines(&out, engine->variant->feeder);
    put_devices(arena, &out, engine->variant->feeder);
    put_loadings(&out, engine->operation,
                 at.row[TC_STATUS] <= TC_INFEASIBLE &&
                     tc_operation_replay(engine->operation, engine->conditions, at.row + TC_SETPOINT));
    printf("{%s}\n", out.bytes);
}
