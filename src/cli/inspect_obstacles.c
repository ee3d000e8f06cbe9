/* `inspect --obstacles`: the limits that hold the schedule back, as JSON. */
#include "base/clock.h"
#include "cli/inspect.h"
#include "study/obstacles.h"

enum { MOST_PERIODS_TRIED = 48 };

#define SECONDS_FOR_OBSTACLES 20.0
#define SECONDS_PER_SOLVE 5.0

/* The rows of up to so many cases, from all scenarios and all times of day. */
static double *sample_rows(tc_arena *arena, tc_results *results, tc_span cases, long *indices, int *count) {
    const tc_layout *layout = &results->study->layout;
    long total = cases.end - cases.first;
    *count = (int)tc_min((double)total, MOST_PERIODS_TRIED);
    double *rows = TC_NEW(arena, double, (size_t)*count *(size_t)layout->width);
    for (int i = 0; i < *count; i++) {
        long first = total * i / *count;
        long length = total * (i + 1) / *count - first;
        indices[i] = cases.first + first + (long)(tc_scatter(1, i) * (double)length) % length;
        tc_cursor at = tc_results_cursor(results, (tc_span){indices[i], indices[i] + 1});
        tc_cursor_next(&at);
        tc_copy(TC_ROW(rows, i, layout->width), at.row, layout->width);
    }
    return rows;
}

/* In a scattered order, so that those which the time allows speak for the rest. */
static tc_obstacles find_obstacles(tc_arena *arena, tc_results *results, tc_span cases) {
    enum { STRIDE = 29 }; /* A prime; with as many cases as that, they go in order. */
    const tc_layout *layout = &results->study->layout;
    tc_engine *engine = tc_engine_create(arena, results->study);
    tc_obstacles obstacles = tc_obstacles_create(arena, layout);
    long indices[MOST_PERIODS_TRIED];
    int count;
    const double *rows = sample_rows(arena, results, cases, indices, &count);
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

void tc_print_obstacles(tc_arena *arena, tc_results *results, tc_span cases) {
    tc_obstacles obstacles = find_obstacles(arena, results, cases);
    tc_buffer out = {.arena = arena};
    put_obstacles(&out, &obstacles, results->study->layout.limits);
    printf("{%s}\n", out.bytes);
}
