/* `inspect --map` and `--obstacles`: what a report needs beyond the stored results, as JSON. */
#include "base/clock.h"
#include "cli/inspect.h"
#include "flow/meters.h"
#include "study/obstacles.h"

#include <stdlib.h>

enum { MOST_PERIODS_TRIED = 48 };

#define SECONDS_FOR_OBSTACLES 20.0
#define SECONDS_PER_SOLVE 5.0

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

/* The rows of up to so many cases, from all scenarios and all times of day. */
static double *sample_rows(tc_arena *arena, tc_results *results, long *indices, int *count) {
    const tc_layout *layout = &results->study->layout;
    long total = results->span.end - results->span.first;
    *count = (int)tc_min((double)total, MOST_PERIODS_TRIED);
    double *rows = TC_NEW(arena, double, (size_t)*count *(size_t)layout->width);
    for (int i = 0; i < *count; i++) {
        long first = total * i / *count;
        long length = total * (i + 1) / *count - first;
        indices[i] = results->span.first + first + (long)(tc_scatter(1, i) * (double)length) % length;
        tc_cursor at = tc_results_cursor(results, (tc_span){indices[i], indices[i] + 1});
        tc_cursor_next(&at);
        tc_copy(TC_ROW(rows, i, layout->width), at.row, layout->width);
    }
    return rows;
}

/* In a scattered order, so that those which the time allows speak for the rest. */
static tc_obstacles find_obstacles(tc_arena *arena, tc_results *results, tc_engine *engine) {
    enum { STRIDE = 29 }; /* A prime; with as many cases as that, they go in order. */
    const tc_layout *layout = &results->study->layout;
    tc_obstacles obstacles = tc_obstacles_create(arena, layout);
    long indices[MOST_PERIODS_TRIED];
    int count;
    const double *rows = sample_rows(arena, results, indices, &count);
    double deadline = tc_now() + SECONDS_FOR_OBSTACLES;
    for (int turn = 0; turn < count && tc_now() < deadline; turn++) {
        int i = count == STRIDE ? turn : turn * STRIDE % count;
        tc_engine_prepare(engine, indices[i]);
        const double *row = TC_ROW(rows, i, layout->width);
        if (row[TC_STATUS] <= TC_FEASIBLE && tc_variant_optimises(engine->variant))
            tc_obstacles_add(&obstacles, engine, row, SECONDS_PER_SOLVE);
    }
    return obstacles;
}

static void put_obstacles(tc_buffer *out, const tc_obstacles *obstacles, tc_labels limits) {
    static const char *const kinds[TC_OBSTACLE_KINDS] = {"lower", "upper", "current", "unbalance"};
    tc_buffer_print(out, "\"periods_tried\": %ld", obstacles->period_count);
    tc_json_put_number(out, "cost_tried", obstacles->cost);
    tc_json_put_number(out, "cost_of_ties", obstacles->cost_of_ties);
    tc_buffer_print(out, ",\n\"obstacles\": [");
    for (int kind = 0; kind < TC_OBSTACLE_KINDS; kind++) {
        tc_json_begin_item(out, kind, kinds[kind]);
        tc_json_put_number(out, "relaxed_by", kind <= TC_UPPER_VOLTAGES ? TC_RELAXED_PU : TC_RELAXED_SHARE);
        tc_json_put_number(out, "saving", obstacles->savings[kind]);
        tc_buffer_print(out, ", \"limits\": [");
        const long *counts = TC_ROW(obstacles->counts, kind, limits.count);
        for (int m = 0, listed = 0; m < limits.count; m++) {
            if (counts[m] == 0)
                continue;
            tc_json_begin_item(out, listed++, limits.names[m]);
            tc_buffer_print(out, ", \"periods\": %ld}", counts[m]);
        }
        tc_buffer_print(out, "]}");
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

void tc_print_obstacles(tc_arena *arena, tc_results *results) {
    tc_obstacles obstacles = find_obstacles(arena, results, tc_engine_create(arena, results->study));
    tc_buffer out = {.arena = arena};
    put_obstacles(&out, &obstacles, results->study->layout.limits);
    printf("{%s}\n", out.bytes);
}
