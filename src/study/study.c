#include "study/study.h"

#include "input/network_file.h"
#include "input/workbook.h"

/* A smaller profile is stored whole, so that the results hold the very file that was given. */
enum { LARGE_PROFILE_BYTES = 1 << 20 };

#define STUDY_KEYS                                                                                           \
    "format name network profile date_order period_hours periods source limits loads prices devices solver " \
    "objective three_phase sweep monte_carlo schedule plant horizon output"

struct tc_parsed_file {
    const char *name;
    const tc_doc *network;
    tc_sheet *sheet;
    tc_table *table; /* Of all its rows, if it is read as something other than a profile. */
};

const tc_doc *tc_study_network(tc_study *study, const tc_doc *name) {
    for (int i = 0; i < study->parsed_count; i++)
        if (study->parsed[i].network && tc_text_equal(study->parsed[i].name, tc_doc_text(name)))
            return study->parsed[i].network;
    tc_file file = tc_files_get(study->files, tc_doc_text(name), name->place);
    const tc_doc *network = tc_network_read(study->arena, study->files, file);
    *TC_PUSH(study->arena, study->parsed, study->parsed_count) =
        (struct tc_parsed_file){file.name, network, NULL};
    return network;
}

static struct tc_parsed_file *parse_sheet(tc_study *study, const tc_doc *name, const char *const *expected,
                                          int expected_count) {
    for (int i = 0; i < study->parsed_count; i++)
        if (study->parsed[i].sheet && tc_text_equal(study->parsed[i].name, tc_doc_text(name)))
            return &study->parsed[i];
    tc_file file = tc_files_get_table(study->files, tc_doc_text(name), name->place, expected, expected_count);
    tc_sheet *sheet = tc_sheet_parse(study->arena, file, expected, expected_count);
    struct tc_parsed_file *parsed = TC_PUSH(study->arena, study->parsed, study->parsed_count);
    *parsed = (struct tc_parsed_file){file.name, NULL, sheet};
    return parsed;
}

tc_sheet *tc_study_sheet(tc_study *study, const tc_doc *name, const char *const *expected,
                         int expected_count) {
    return parse_sheet(study, name, expected, expected_count)->sheet;
}

tc_table *tc_study_table(tc_study *study, const tc_doc *name, const char *const *expected,
                         int expected_count) {
    struct tc_parsed_file *parsed = parse_sheet(study, name, expected, expected_count);
    if (!parsed->table)
        parsed->table = tc_table_of_sheet(study->arena, parsed->sheet);
    return parsed->table;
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
    if (tc_workbook_name_length(file.name) > 0)
        tc_reject((tc_place){file.path, 0},
                  "this is a workbook, and not a study; name it as a study's profile, or convert a "
                  "pandapower network with \"tapcut import\"");
    const tc_doc *doc =
        tc_network_is_yaml(file) ? tc_parse_yaml_file(study->arena, study->files, file) : NULL;
    if (!doc || tc_doc_get(doc, "buses") || tc_doc_get(doc, "_module"))
        doc = study_of_network(
            study, file, doc ? tc_network_check(doc) : tc_network_read(study->arena, study->files, file));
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
    return variant->plant || variant->options.linear || variant->horizon;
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
    study->layout.times = first->times;
    return study;
}

static const char *first_difference(const tc_layout *a, const tc_layout *b) {
    if (a->first_period != b->first_period || a->period_count != b->period_count ||
        a->sample_count != b->sample_count)
        return "periods or samples";
    if (!tc_labels_equal(a->axes[TC_CONTROL_AXIS], b->axes[TC_CONTROL_AXIS]))
        return "controls";
    if (a->has_horizon != b->has_horizon)
        return "keys for moves and storage (for no limit, give a large one)";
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
        const char *difference = runs_in_order(variant) && !variant->horizon && !study->in_order
                                     ? "methods"
                                     : first_difference(&study->layout, &layout);
        if (difference)
            tc_reject(tc_doc_get(study->doc, "sweep")->place,
                      "sweep point %ld has other %s than the first, so they cannot share a results file",
                      point, difference);
    }
}

/* Per file, the text of a large profile's columns in use, or NULL. NULL if no file has one. */
static const char **narrow_profiles(const tc_study *study) {
    const tc_files *files = study->files;
    const char **texts = TC_NEW(study->arena, const char *, files->count);
    bool any = false;
    for (int p = 0; p < study->parsed_count; p++) {
        const struct tc_parsed_file *parsed = &study->parsed[p];
        for (int f = 1; f < files->count && parsed->sheet && !parsed->table; f++) {
            if (tc_text_equal(files->files[f].name, parsed->name) &&
                strlen(files->files[f].text) > LARGE_PROFILE_BYTES)
                texts[f] = tc_sheet_narrow(study->arena, parsed->sheet);
            any |= texts[f] != NULL;
        }
    }
    return any ? texts : NULL;
}

tc_study *tc_study_open(tc_arena *arena, tc_files *files) {
    tc_study *study = tc_study_load(files->arena, files);
    tc_study_validate(study);
    for (int p = 0; p < study->parsed_count; p++)
        if (study->parsed[p].sheet)
            tc_sheet_warn(study->parsed[p].sheet, files);
    const char **texts = files->rules == TC_FIRST_RULES ? NULL : narrow_profiles(study);
    if (!texts)
        return study;
    tc_files *narrow = tc_files_copy(arena, files, texts);
    tc_arena_destroy(files->arena);
    return tc_study_load(arena, narrow);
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
