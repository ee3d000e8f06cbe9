#include "study/study.h"

#include "input/network_file.h"

#define STUDY_KEYS                                                                                           \
    "format name network profile date_order period_hours periods source limits loads prices devices solver " \
    "objective three_phase sweep monte_carlo schedule plant output"

struct tc_parsed_file {
    const char *name;
    const tc_doc *network;
    tc_table *table;
};

const tc_doc *tc_study_network(tc_study *study, const tc_doc *name) {
    for (int i = 0; i < study->parsed_count; i++)
        if (study->parsed[i].network && tc_text_equal(study->parsed[i].name, tc_doc_text(name)))
            return study->parsed[i].network;
    tc_file file = tc_files_get(study->files, tc_doc_text(name), name->place);
    const tc_doc *network = tc_network_read(study->arena, file);
    *TC_PUSH(study->arena, study->parsed, study->parsed_count) =
        (struct tc_parsed_file){file.name, network, NULL};
    return network;
}

tc_table *tc_study_table(tc_study *study, const tc_doc *name, const char *const *expected,
                         int expected_count) {
    for (int i = 0; i < study->parsed_count; i++)
        if (study->parsed[i].table && tc_text_equal(study->parsed[i].name, tc_doc_text(name)))
            return study->parsed[i].table;
    tc_file file = tc_files_get(study->files, tc_doc_text(name), name->place);
    tc_table *table = tc_table_parse(study->arena, file, expected, expected_count);
    *TC_PUSH(study->arena, study->parsed, study->parsed_count) =
        (struct tc_parsed_file){file.name, NULL, table};
    return table;
}

static const tc_doc *study_of_network(tc_study *study, tc_file file, const tc_doc *network) {
    const tc_doc *doc =
        tc_doc_parse(study->arena, "{loads: {cutover: true}, prices: {energy: 0}}", file.path, false);
    tc_doc *name = tc_doc_create(study->arena, TC_DOC_SCALAR, "network", doc->place);
    name->text = file.name;
    *TC_PUSH(study->arena, study->parsed, study->parsed_count) =
        (struct tc_parsed_file){file.name, network, NULL};
    return tc_doc_with(study->arena, doc, "network", name);
}

static const tc_doc *read_document(tc_study *study) {
    tc_file file = study->files->files[0];
    const tc_doc *doc =
        tc_network_is_yaml(file) ? tc_doc_parse(study->arena, file.text, file.path, true) : NULL;
    if (!doc || tc_doc_get(doc, "buses") || tc_doc_get(doc, "_module"))
        doc =
            study_of_network(study, file, doc ? tc_network_check(doc) : tc_network_read(study->arena, file));
    if (doc->kind != TC_DOC_MAP)
        tc_reject(doc->place, "%s; a study has keys such as \"network\" and \"prices\"",
                  doc->kind == TC_DOC_NULL ? "the file is empty" : "this is not a study");
    for (int i = 0; i < study->files->override_count; i++)
        doc = tc_doc_assign(study->arena, doc, study->files->overrides[i]);
    tc_doc_check_format(doc, TC_STUDY_FORMAT);
    return doc;
}

static void read_sweep(tc_study *study) {
    const tc_doc *sweep = tc_doc_get(study->doc, "sweep");
    tc_layout *layout = &study->layout;
    study->point_count = 1;
    if (!sweep)
        return;
    if (sweep->kind != TC_DOC_MAP)
        tc_reject(sweep->place, "sweep must map keys to lists of values, such as {loads.scale: [0.5, 1]}");
    layout->sweep_values = TC_NEW(study->arena, tc_labels, sweep->count);
    for (int k = 0; k < sweep->count; k++) {
        const tc_doc *values = sweep->items[k];
        if (values->kind == TC_DOC_NULL && *values->text)
            continue;
        if (values->kind != TC_DOC_LIST || values->count == 0)
            tc_reject(values->place, "the sweep of %s needs a list of values", values->key);
        if (strncmp(values->key, "sweep", strlen("sweep")) == 0)
            tc_reject(values->place, "a sweep cannot change itself");
        study->point_count *= values->count;
        if (study->point_count > TC_MOST_SWEEP_POINTS)
            tc_reject(sweep->place, "the sweep has more than %d points", TC_MOST_SWEEP_POINTS);
        tc_labels *labels = &layout->sweep_values[layout->sweep_keys.count];
        *TC_PUSH(study->arena, layout->sweep_keys.names, layout->sweep_keys.count) = values->key;
        for (int i = 0; i < values->count; i++) {
            tc_buffer text = {.arena = study->arena};
            tc_doc_write_flow(values->items[i], &text);
            *TC_PUSH(study->arena, labels->names, labels->count) = text.bytes;
        }
    }
}

tc_variant *tc_study_variant(tc_study *study, long point) {
    if (study->variant && study->variant->point == point)
        return study->variant;
    if (study->variant)
        tc_arena_destroy(study->variant->arena);
    study->variant = NULL;
    tc_arena *arena = tc_arena_create(study->arena);
    const tc_doc *doc = study->doc;
    for (int k = 0; k < study->layout.sweep_keys.count; k++) {
        const tc_doc *values = tc_doc_get(tc_doc_get(study->doc, "sweep"), study->layout.sweep_keys.names[k]);
        doc = tc_doc_with(arena, doc, values->key,
                          values->items[tc_layout_sweep_position(&study->layout, point, k)]);
    }
    tc_doc_allow(doc, STUDY_KEYS);
    study->variant = tc_variant_build(arena, study, doc, point);
    return study->variant;
}

static bool runs_in_order(const tc_variant *variant) {
    return variant->plant || variant->options.linear;
}

tc_study *tc_study_load(tc_arena *arena, tc_files *files) {
    tc_study *study = TC_NEW(arena, tc_study, 1);
    study->arena = arena;
    study->files = files;
    study->doc = read_document(study);
    tc_study_name(study); /* Checks it. */
    read_sweep(study);
    const tc_variant *first = tc_study_variant(study, 0);
    tc_variant_describe(arena, first, &study->layout);
    study->in_order = runs_in_order(first);
    for (int k = 0; k < study->layout.sweep_keys.count; k++) {
        study->in_order |= tc_text_equal(study->layout.sweep_keys.names[k], "solver.method");
        if (tc_text_equal(study->layout.sweep_keys.names[k], "objective"))
            study->layout.objective = "swept";
    }
    if ((double)study->point_count * (double)first->sample_count * (double)first->period_count >
        TC_MOST_CASES)
        tc_reject(study->doc->place, "the study has more than %g periods in all", TC_MOST_CASES);
    study->layout.scenario_count = study->point_count * first->sample_count;
    study->layout.times = tc_variant_times(first, files);
    return study;
}

static const char *first_difference(const tc_layout *a, const tc_layout *b) {
    if (a->first_period != b->first_period || a->period_count != b->period_count ||
        a->sample_count != b->sample_count)
        return "periods or samples";
    if (!tc_labels_equal(a->axes[TC_CONTROL_AXIS], b->axes[TC_CONTROL_AXIS]))
        return "controls";
    if (!tc_labels_equal(a->axes[TC_NODE_AXIS], b->axes[TC_NODE_AXIS]) ||
        !tc_labels_equal(a->axes[TC_BRANCH_AXIS], b->axes[TC_BRANCH_AXIS]) ||
        !tc_labels_equal(a->limits, b->limits))
        return "nodes or limited elements";
    return a->width != b->width || a->voltages != b->voltages ? "stored variables" : NULL;
}

void tc_study_validate(tc_study *study) {
    for (long point = 1; point < study->point_count; point++) {
        const tc_variant *variant = tc_study_variant(study, point);
        tc_layout layout = {0};
        tc_variant_describe(variant->arena, variant, &layout);
        const char *difference = runs_in_order(variant) && !study->in_order
                                     ? "methods"
                                     : first_difference(&study->layout, &layout);
        if (difference)
            tc_reject(tc_doc_get(study->doc, "sweep")->place,
                      "sweep point %ld has other %s than the first, so they cannot share a results file",
                      point, difference);
    }
}

const char *tc_study_name(const tc_study *study) {
    const tc_doc *name = tc_doc_get(study->doc, "name");
    return name ? tc_doc_text(name) : study->files->files[0].name;
}

tc_case tc_study_case(const tc_study *study, long index) {
    const tc_layout *layout = &study->layout;
    long scenario = index / layout->period_count;
    return (tc_case){scenario / layout->sample_count, scenario % layout->sample_count,
                     layout->first_period + index % layout->period_count};
}

tc_span tc_study_shard(const tc_study *study, long index, long count) {
    long grain = study->in_order || study->layout.scenario_count >= count ? study->layout.period_count : 1;
    long grains = tc_study_case_count(study) / grain;
    return (tc_span){grains * index / count * grain, grains * (index + 1) / count * grain};
}
