#include "store/metadata.h"

#include <inttypes.h>
#include <time.h>

enum { SCENARIOS_AT_ONCE = 2048 };

static void put_long(const tc_hdf *hdf, hid_t object, const char *name, long value) {
    tc_nc_numbers(hdf, object, name, H5T_NATIVE_LONG, &value, 0);
}

static void put_ranks(const tc_hdf *hdf, hid_t file, const tc_provenance *provenance) {
    static const tc_variable_info figures[TC_RANK_FIGURES] = {
        {"rank_busy_s", "s", "time that the rank worked", TC_AS_REAL, TC_NO_AXIS},
        {"rank_tree_nodes", "1", "branch-and-cut nodes that the rank solved", TC_AS_COUNT, TC_NO_AXIS},
        {"rank_incumbents_received", "1", "better incumbents that the rank had from others", TC_AS_COUNT,
         TC_NO_AXIS}};
    tc_scale axis = tc_nc_numbered_axis(hdf, file, "rank", (tc_span){0, provenance->rank_count});
    double *column = TC_NEW(hdf->arena, double, provenance->rank_count);
    for (int f = 0; f < TC_RANK_FIGURES; f++) {
        for (int rank = 0; rank < provenance->rank_count; rank++)
            column[rank] = provenance->rank_figures[rank * TC_RANK_FIGURES + f];
        hid_t type = figures[f].kind == TC_AS_REAL ? H5T_IEEE_F64LE : H5T_STD_I64LE;
        hid_t dataset = tc_nc_variable(hdf, file, figures[f].name, type, &axis, 1, figures[f].units,
                                       figures[f].description);
        tc_nc_put(hdf, dataset, H5T_NATIVE_DOUBLE, 0, provenance->rank_count, column);
    }
}

void tc_metadata_provenance(const tc_hdf *hdf, hid_t file, const tc_study *study, tc_span span,
                            const tc_provenance *provenance) {
    char created[32];
    time_t now = time(NULL);
    struct tm utc;
    strftime(created, sizeof created, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &utc));
    tc_nc_text(hdf, file, "title", tc_study_name(study));
    tc_nc_text(hdf, file, "objective", study->layout.objective);
    put_long(hdf, file, "format_version", TC_RESULTS_FORMAT);
    tc_nc_text(hdf, file, "program_version", TAPCUT_VERSION);
    tc_nc_text(hdf, file, "libraries", provenance->libraries);
    tc_nc_text(hdf, file, "command_line", provenance->command_line);
    tc_nc_text(hdf, file, "created", created);
    tc_nc_text(hdf, file, "fingerprint",
               tc_format(hdf->arena, "%016" PRIx64, tc_files_fingerprint(study->files)));
    put_long(hdf, file, "input_rules", study->files->rules);
    put_long(hdf, file, "first_case", span.first);
    put_long(hdf, file, "end_case", span.end);
    put_long(hdf, file, "scenario_count", study->layout.scenario_count);
    put_long(hdf, file, "sample_count", study->layout.sampled ? study->layout.sample_count : 0);
    tc_nc_numbers(hdf, file, "wall_time_s", H5T_NATIVE_DOUBLE, &provenance->wall_s, 0);
    put_ranks(hdf, file, provenance);
}

static hid_t create_group(const tc_hdf *hdf, hid_t file, const char *name) {
    return tc_hdf_own(hdf, H5Gcreate2(file, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
}

static void put_column(const tc_hdf *hdf, hid_t group, const char *name, const char *description, hid_t type,
                       tc_scale axis, const void *values) {
    tc_nc_put(hdf, tc_nc_variable(hdf, group, name, type, &axis, 1, NULL, description), type, 0,
              (long)axis.length, values);
}

void tc_metadata_inputs(const tc_hdf *hdf, hid_t file, const tc_files *files) {
    hid_t group = create_group(hdf, file, "inputs");
    tc_labels names = {files->count, TC_NEW(hdf->arena, const char *, files->count)};
    const char **texts = TC_NEW(hdf->arena, const char *, files->count);
    for (int i = 0; i < files->count; i++) {
        names.names[i] = files->files[i].name;
        texts[i] = files->files[i].text;
    }
    put_column(hdf, group, "text", "the file, in UTF-8; the first is the study", tc_hdf_text_type(hdf),
               tc_nc_labelled_axis(hdf, group, "file", names), (const void *)texts);
    tc_nc_labelled_axis(hdf, group, "override", (tc_labels){files->override_count, files->overrides});
}

/* A limit between two phases is noted at both. */
static void put_nodes(const tc_hdf *hdf, hid_t file, const tc_feeder *feeder, tc_scale axis) {
    const tc_network *network = &feeder->network;
    int8_t *limited = TC_NEW(hdf->arena, int8_t, network->node_count);
    int *buses = TC_NEW(hdf->arena, int, network->node_count);
    double *lower = TC_NEW(hdf->arena, double, network->node_count);
    double *upper = TC_NEW(hdf->arena, double, network->node_count);
    for (int m = 0; m < network->meter_count; m++) {
        const tc_meter *meter = &network->meters[m];
        if (meter->kind != TC_METER_VOLTAGE)
            continue;
        limited[meter->plus] = limited[meter->minus] = (int8_t)(meter->minus == TC_GROUND ? 1 : 2);
        lower[meter->plus] = lower[meter->minus] = feeder->meter_bands[m].lower;
        upper[meter->plus] = upper[meter->minus] = feeder->meter_bands[m].upper;
    }
    for (int node = 0, shown = 0; node < network->node_count; node++) {
        if (!network->nodes[node].internal) {
            lower[shown] = limited[node] ? lower[node] : NAN;
            upper[shown] = limited[node] ? upper[node] : NAN;
            limited[shown] = limited[node];
            buses[shown++] = network->nodes[node].bus;
        }
    }
    put_column(hdf, file, "node_v_min_pu", "the node's own lower limit, or NaN", H5T_NATIVE_DOUBLE, axis,
               lower);
    put_column(hdf, file, "node_v_max_pu", "the node's own upper limit, or NaN", H5T_NATIVE_DOUBLE, axis,
               upper);
    put_column(hdf, file, "node_band", "how the band applies: 0 not at all, 1 to ground, 2 between phases",
               H5T_NATIVE_INT8, axis, limited);
    put_column(hdf, file, "node_bus", "position of the node's bus in the group network", H5T_NATIVE_INT, axis,
               buses);
}

void tc_metadata_network(const tc_hdf *hdf, hid_t file, const tc_feeder *feeder, tc_scale nodes) {
    put_nodes(hdf, file, feeder, nodes);
    hid_t group = create_group(hdf, file, "network");
    put_long(hdf, group, "source_bus", feeder->network.nodes[feeder->network.sources[0].nodes[0]].bus);
    tc_labels names = {feeder->bus_count, TC_NEW(hdf->arena, const char *, feeder->bus_count)};
    double *x = TC_NEW(hdf->arena, double, feeder->bus_count);
    double *y = TC_NEW(hdf->arena, double, feeder->bus_count);
    for (int b = 0; b < feeder->bus_count; b++) {
        names.names[b] = feeder->buses[b].name;
        x[b] = feeder->buses[b].x;
        y[b] = feeder->buses[b].y;
    }
    tc_scale buses = tc_nc_labelled_axis(hdf, group, "bus", names);
    put_column(hdf, group, "x", "map coordinate, or NaN", H5T_NATIVE_DOUBLE, buses, x);
    put_column(hdf, group, "y", "map coordinate, or NaN", H5T_NATIVE_DOUBLE, buses, y);

    int *from = TC_NEW(hdf->arena, int, feeder->link_count);
    int *to = TC_NEW(hdf->arena, int, feeder->link_count);
    for (int l = 0; l < feeder->link_count; l++) {
        from[l] = feeder->links[l].from;
        to[l] = feeder->links[l].to;
    }
    tc_scale links = tc_nc_numbered_axis(hdf, group, "link", (tc_span){0, feeder->link_count});
    put_column(hdf, group, "from_bus", "position of the bus at one end", H5T_NATIVE_INT, links, from);
    put_column(hdf, group, "to_bus", "position of the bus at the other end", H5T_NATIVE_INT, links, to);
}

static bool is_numeric(tc_labels values) {
    double number;
    for (int i = 0; i < values.count; i++)
        if (!tc_parse_number(values.names[i], &number))
            return false;
    return true;
}

static void put_sweep(const tc_hdf *hdf, hid_t file, const tc_layout *layout, int key, tc_span scenarios,
                      tc_scale axis) {
    tc_labels values = layout->sweep_values[key];
    bool numeric = is_numeric(values);
    char *name = tc_format(hdf->arena, "sweep.%s", layout->sweep_keys.names[key]);
    for (char *c = strchr(name, '/'); c; c = strchr(c, '/'))
        *c = '_';
    hid_t type = numeric ? H5T_NATIVE_DOUBLE : tc_hdf_text_type(hdf);
    hid_t dataset = tc_nc_variable(hdf, file, name, type, &axis, 1, NULL, "value of a swept key");
    double numbers[SCENARIOS_AT_ONCE];
    const char *texts[SCENARIOS_AT_ONCE];
    for (long first = scenarios.first; first < scenarios.end; first += SCENARIOS_AT_ONCE) {
        int count = 0;
        for (; count < SCENARIOS_AT_ONCE && first + count < scenarios.end; count++) {
            texts[count] =
                values.names[tc_layout_sweep_position(layout, (first + count) / layout->sample_count, key)];
            tc_parse_number(texts[count], &numbers[count]);
        }
        tc_nc_put(hdf, dataset, type, first - scenarios.first, count,
                  numeric ? (const void *)numbers : (const void *)texts);
    }
}

void tc_metadata_scenarios(const tc_hdf *hdf, hid_t file, const tc_layout *layout, tc_span scenarios,
                           tc_scale axis) {
    hid_t points =
        tc_nc_variable(hdf, file, "sweep_point", H5T_STD_I64LE, &axis, 1, "1", "number of the sweep point");
    hid_t samples =
        tc_nc_variable(hdf, file, "sample", H5T_STD_I64LE, &axis, 1, "1", "number of the Monte Carlo sample");
    long point[SCENARIOS_AT_ONCE];
    long sample[SCENARIOS_AT_ONCE];
    for (long first = scenarios.first; first < scenarios.end; first += SCENARIOS_AT_ONCE) {
        int count = 0;
        for (; count < SCENARIOS_AT_ONCE && first + count < scenarios.end; count++) {
            point[count] = (first + count) / layout->sample_count;
            sample[count] = (first + count) % layout->sample_count;
        }
        tc_nc_put(hdf, points, H5T_NATIVE_LONG, first - scenarios.first, count, point);
        tc_nc_put(hdf, samples, H5T_NATIVE_LONG, first - scenarios.first, count, sample);
    }
    for (int key = 0; key < layout->sweep_keys.count; key++)
        put_sweep(hdf, file, layout, key, scenarios, axis);
}
