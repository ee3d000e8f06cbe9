#include "feeder/builder.h"

static void read_phases(tc_builder *builder) {
    const tc_doc *expansion = builder->options->three_phase;
    builder->feeder->phases = tc_field_choice(builder->doc, "phases", "1 3") ? 3 : 1;
    builder->z0_over_z1 = 1;
    if (!expansion)
        return;
    tc_doc_allow(expansion, "z0_over_z1 shift per_phase_devices");
    if (builder->feeder->phases == 3)
        tc_reject(expansion->place,
                  "three_phase expands a balanced network, and this one has its phases already");
    builder->feeder->phases = 3;
    builder->expanding = true;
    builder->z0_over_z1 = tc_field_number(expansion, "z0_over_z1", 1, TC_POSITIVE);
    builder->shift = tc_field_number(expansion, "shift", 0, (tc_range){-1, 1, false, "a share from -1 to 1"});
    builder->per_phase_devices = tc_field_flag(expansion, "per_phase_devices", false);
}

static void build_each(tc_builder *builder, const char *key, void (*build)(tc_builder *, const tc_doc *)) {
    const tc_doc *list = tc_field_list(builder->doc, key);
    for (int i = 0; i < list->count; i++)
        build(builder, list->items[i]);
}

tc_feeder *tc_feeder_build(tc_arena *arena, const tc_doc *network, const tc_feeder_options *options) {
    tc_feeder *feeder = TC_NEW(arena, tc_feeder, 1);
    feeder->bus_names.arena = arena;
    tc_arena *scratch = tc_arena_create(arena);
    tc_builder builder = {arena,
                          scratch,
                          network,
                          options,
                          feeder,
                          &feeder->network,
                          .element_names = {.arena = scratch},
                          .element_labels = {.arena = scratch}};
    const tc_doc *tool = tc_doc_get(tc_doc_get(network, "origin"), "tool");
    builder.from_opendss = tool && tc_text_equal(tool->text, "opendss");
    builder.uses_own_limits = tc_field_flag(options->limits, "from_network", false);
    builder.uses_own_reactive_limits =
        tc_field_flag(options->limits, "reactive_from_network", builder.uses_own_limits);
    builder.loading_limit = tc_field_number(options->limits, "max_loading_pct", 0, TC_POSITIVE) / 100;
    read_phases(&builder);
    tc_build_buses(&builder);
    tc_list_devices(&builder);
    build_each(&builder, "sources", tc_build_source);
    if (feeder->network.source_count == 0)
        tc_reject(network->place, "the network has no source");
    build_each(&builder, "lines", tc_build_line);
    build_each(&builder, "transformers", tc_build_transformer);
    build_each(&builder, "branches", tc_build_general_branch);
    build_each(&builder, "shunts", tc_build_shunt);
    build_each(&builder, "loads", tc_build_load);
    build_each(&builder, "generators", tc_build_generator);
    feeder->listed_load_count = feeder->network.load_count;
    build_each(&builder, "current_sources", tc_build_current_source);
    tc_build_devices(&builder);
    tc_warn_of_duplicates(&builder);
    tc_build_decisions(&builder);
    tc_build_discharges(&builder);
    tc_finish_ammeters(&builder);
    tc_topology topology = tc_trace_topology(&builder);
    tc_build_limits(&builder, &topology);
    tc_arena_destroy(scratch);
    return feeder;
}
