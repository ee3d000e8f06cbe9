/* Any input must be accepted or rejected as bad input: no crash, leak, hang or other error. */
#include "fuzz_inputs.h"

#include "study/engine.h"

#include <stdlib.h>

static const char study[] =
    "{network: network.yaml, profile: table.csv, loads: {scale: load}, prices: {energy: price}}";
static const char network[] =
    "{kv: 11, buses: [1, 2, 3], sources: [{bus: 1}], loads: [{bus: 3, p_kw: 500}],"
    " lines: [{from: 1, to: 2, r_ohm: 1, x_ohm: 1}, {from: 2, to: 3, r_ohm: 1, x_ohm: 1}]}";
static const char table[] = "load,price,cb.step\n0.5,40,0\n1,60,1\n";
static const char joining_study[] =
    "{network: network.yaml, profile: [loads.csv, table.csv], loads: {scale: load}, prices: {energy: price}}";
static const char timed_loads[] = "time,load\n2024-03-31 01:00,1\n2024-03-31 03:00,0.5\n";

typedef struct {
    const uint8_t *data;
    size_t size;
} input;

static void read_input(tc_arena *arena, void *context) {
    const input *given = context;
    char kind = (char)given->data[0];
    const char *text = tc_decode_text(arena, (const char *)given->data + 1, given->size - 1, "input");
    tc_files *files = tc_files_create(arena);
    tc_files_add(files, kind == 'm' ? "case.m" : "study.yaml",
                 kind == 's' || kind == 'm' ? text
                 : kind == 'j'              ? joining_study
                                            : study);
    tc_files_add(files, "loads.csv", timed_loads);
    tc_files_add(files, "network.yaml", kind == 'n' ? text : network);
    tc_files_add(files, "table.csv", kind == 's' || kind == 'n' ? table : text);
    tc_study *loaded = tc_study_load(arena, files);
    if (loaded->point_count < 50)
        tc_study_validate(loaded);
    tc_engine *engine = tc_engine_create(arena, loaded);
    tc_engine_prepare(engine, 0);
    engine->variant->options.node_limit = 20;
    engine->variant->options.time_limit_s = 0.2;
    tc_engine_run(engine, 0, NULL, NULL, TC_NEW(arena, double, loaded->layout.width));
}

tc_status read_any_input(const uint8_t *data, size_t size) {
    tc_error error = {TC_ERR_INPUT, ""};
    if (size > 0)
        tc_try_scoped(read_input, &(input){data, size}, &error);
    return error.status;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (read_any_input(data, size) > TC_ERR_INPUT)
        abort();
    return 0;
}
