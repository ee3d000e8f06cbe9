#include "cli/cli.h"
#include "study/engine.h"

static void print_network(const tc_variant *variant, const tc_layout *layout) {
    const tc_feeder *feeder = variant->feeder;
    const tc_network *network = &feeder->network;
    double complex totals[2] = {0, 0};
    int counts[2] = {0, 0};
    for (int load = 0; load < network->load_count; load++) {
        totals[network->loads[load].generates] += 1000 * variant->grid_and_loads.loads[load].power;
        counts[network->loads[load].generates]++;
    }
    int buses = 0;
    double lowest_kv = INFINITY;
    double highest_kv = 0;
    for (int index = 0; index < feeder->bus_count; index++) {
        const tc_bus *bus = &feeder->buses[index];
        buses += bus->node_count > 0 && !network->nodes[bus->first_node].internal;
        lowest_kv = tc_min(lowest_kv, tc_line_kv(feeder, index));
        highest_kv = tc_max(highest_kv, tc_line_kv(feeder, index));
    }
    printf("Network     %d buses, %d nodes, %s, %.5g", buses, layout->axes[TC_NODE_AXIS].count,
           feeder->phases == 1 ? "balanced" : "by phase", lowest_kv);
    if (highest_kv > lowest_kv)
        printf(" to %.5g", highest_kv);
    printf(" kV; %d source%s\n", network->source_count, tc_plural(network->source_count));
    printf("Total load  %.1f kW, %.1f kvar in %d load%s, as rated\n", creal(totals[0]), cimag(totals[0]),
           counts[0], tc_plural(counts[0]));
    if (counts[1] > 0)
        printf("Generation  %.1f kW, %.1f kvar in %d fixed generator%s\n", -creal(totals[1]),
               0 - cimag(totals[1]), counts[1], tc_plural(counts[1]));
}

static void print_limits(const tc_network *network) {
    int counts[TC_METER_KINDS] = {0};
    for (int m = 0; m < network->meter_count; m++)
        counts[network->meters[m].kind]++;
    printf("Limits      %d voltages, %d currents", counts[TC_METER_VOLTAGE] + counts[TC_METER_HELD_VOLTAGE],
           counts[TC_METER_CURRENT]);
    if (counts[TC_METER_UNBALANCE] > 0)
        printf(", unbalance at %d buses", counts[TC_METER_UNBALANCE]);
    printf("\n");
}

static bool is_fixed(const tc_device *device) {
    const tc_doc *fixed = tc_doc_get(device->doc, "fixed");
    return fixed && (fixed->kind == TC_DOC_MAP || tc_doc_flag(fixed));
}

static void print_devices(const tc_engine *engine) {
    const tc_feeder *feeder = engine->variant->feeder;
    int discrete = 0;
    for (int c = 0; c < feeder->network.setpoint_count; c++)
        discrete += tc_control_is_discrete(&feeder->network.controls[c]);
    int held = 0;
    for (int index = 0; index < feeder->device_count; index++)
        held += feeder->devices[index].is_held;
    printf("Devices     %d, with %d whole-number and %d continuous controls; %.4g settings of the taps and "
           "steps\n",
           feeder->device_count - held, discrete, feeder->network.setpoint_count - discrete,
           tc_engine_setting_count(engine));
    for (int index = 0; index < feeder->device_count; index++) {
        const tc_device *device = &feeder->devices[index];
        if (device->is_held)
            continue;
        printf("              %-20s %s%s%s\n", device->name, tc_doc_get(device->doc, "type")->text,
               is_fixed(device) ? ", with \"fixed\"" : "",
               device->team == TC_NONE ? "" : ", together with others");
    }
}

static void print_held(const tc_feeder *feeder) {
    enum { MOST_NAMED = 3 };
    const char *heading = "Held";
    for (tc_device_type type = TC_OLTC; type <= TC_STORAGE; type++) {
        int count = 0;
        for (int d = 0; d < feeder->device_count; d++) {
            const tc_device *device = &feeder->devices[d];
            if (!device->is_held || device->type != type || ++count > MOST_NAMED)
                continue;
            if (count == 1)
                printf("%-12s%s: ", heading, tc_doc_get(device->doc, "type")->text);
            printf("%s%s", count > 1 ? ", " : "", device->name);
            heading = "";
        }
        if (count > MOST_NAMED)
            printf(" and %d more", count - MOST_NAMED);
        printf("%s", count > 0 ? "\n" : "");
    }
    if (feeder->network.follower_count > 0)
        printf("            %d of these follow a curve or regulate a voltage\n",
               feeder->network.follower_count);
}

static void print_work(const tc_study *study) {
    static const char *const units[] = {"kB", "MB", "GB", "TB"};
    const tc_layout *layout = &study->layout;
    long cases = tc_study_case_count(study);
    printf("Work        %ld sweep point%s x %ld sample%s x %ld period%s = %ld period%s\n", study->point_count,
           tc_plural(study->point_count), layout->sample_count, tc_plural(layout->sample_count),
           layout->period_count, tc_plural(layout->period_count), cases, tc_plural(cases));
    const double structure = 6e4;
    const double per_name = 48;
    double size = structure + (double)cases * tc_layout_stored_bytes(layout) +
                  8.0 * (double)layout->scenario_count * (3 + layout->sweep_keys.count) +
                  per_name * (2 * layout->axes[TC_NODE_AXIS].count + 2 * layout->limits.count);
    for (int i = 0; i < study->files->count; i++)
        size += (double)strlen(study->files->files[i].text);
    int unit = 0;
    for (size /= 1000; size >= 999.5 && unit + 1 < TC_COUNT(units); unit++)
        size /= 1000;
    printf("Results     about %.3g %s, and 57 bytes for each broken limit\n", size, units[unit]);
}

int tc_command_check(tc_arena *arena, const tc_arguments *arguments) {
    tc_study *study = tc_open_study(arena, arguments);
    tc_warn_of_unlikely_data(arena, study);
    tc_print_warnings(study->files);
    tc_engine *engine = tc_engine_create(arena, study);
    tc_engine_prepare(engine, 0);
    printf("%s is valid.\n", arguments->operands.names[0]);
    print_network(engine->variant, &study->layout);
    print_limits(&engine->variant->feeder->network);
    print_devices(engine);
    print_held(engine->variant->feeder);
    print_work(study);
    return TC_EXIT_DONE;
}
