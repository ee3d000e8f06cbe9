#include "cli/cli.h"
#include "study/engine.h"

static void print_voltages(const tc_layout *layout, const double *row) {
    printf("node,vm_pu,va_deg\n");
    for (int node = 0; node < layout->sizes[TC_VM]; node++) {
        tc_csv_text(stdout, layout->axes[TC_NODE_AXIS].names[node]);
        printf(",%s,%s\n", tc_exact_digits(row[layout->offsets[TC_VM] + node]).text,
               tc_exact_digits(row[layout->offsets[TC_VA] + node]).text);
    }
}

static void print_branches_as_csv(const tc_layout *layout, const double *row) {
    printf("branch");
    for (int v = TC_CURRENT; v <= TC_BRANCH_Q; v++)
        printf(",%s", tc_variables[v].name);
    printf("\n");
    for (int branch = 0; branch < layout->sizes[TC_CURRENT]; branch++) {
        tc_csv_text(stdout, layout->axes[TC_BRANCH_AXIS].names[branch]);
        for (int v = TC_CURRENT; v <= TC_BRANCH_Q; v++)
            printf(",%s", tc_exact_digits(row[layout->offsets[v] + branch]).text);
        printf("\n");
    }
}

static void print_branches(tc_arena *arena, const tc_layout *layout, const double *row) {
    tc_labels names = layout->axes[TC_BRANCH_AXIS];
    int width = (int)strlen("branch");
    for (int branch = 0; branch < names.count; branch++)
        width = (int)tc_max(width, (double)strlen(names.names[branch]));
    printf("%-*s  %10s  %8s  %12s  %12s\n", width, "branch", "A", "loading", "kW", "kvar");
    for (int branch = 0; branch < names.count; branch++) {
        double loading = row[layout->offsets[TC_LOADING] + branch];
        printf("%-*s  %10.2f  %8s  %12.2f  %12.2f\n", width, names.names[branch],
               row[layout->offsets[TC_CURRENT] + branch],
               isnan(loading) ? "-" : tc_format(arena, "%.1f%%", loading),
               row[layout->offsets[TC_BRANCH_P] + branch], row[layout->offsets[TC_BRANCH_Q] + branch]);
    }
    printf("\n");
}

static void print_totals(tc_arena *arena, const tc_layout *layout, const tc_operation *operation,
                         const double *row) {
    printf("Source    %.3f kW, %.3f kvar at %.5f pu\n", row[TC_SOURCE_P], row[TC_SOURCE_Q], row[TC_SOURCE_V]);
    printf("Demand    %.3f kW\nLosses    %.3f kW\n", row[TC_DEMAND], row[TC_LOSS]);
    if (!isnan(row[TC_VM_MIN]))
        printf("Voltages  %.5f to %.5f pu\n", row[TC_VM_MIN], row[TC_VM_MAX]);
    if (!isnan(row[TC_UNBALANCE_MAX]))
        printf("Unbalance %.3f%% at most\n", row[TC_UNBALANCE_MAX]);
    if (operation->most_loaded != TC_NONE) {
        const tc_ammeter *ammeter = &operation->network->ammeters[operation->most_loaded];
        double rating = ammeter->rating * ammeter->amperes;
        printf("Loading   %.1f%% at most: %.5g A of %.5g A in %s\n", row[TC_LOADING_MAX],
               rating * row[TC_LOADING_MAX] / 100, rating, ammeter->owner);
    }
    if (operation->violation_count > 0) {
        tc_buffer worst = {.arena = arena};
        tc_describe_violation(layout, &operation->violations[0], &worst);
        printf("Limits    %d broken, the worst %s\n", operation->violation_count, worst.bytes);
    }
    printf("Add --csv for the voltage of every node, and --branches for the flows.\n");
}

int tc_command_flow(tc_arena *arena, const tc_arguments *arguments) {
    tc_study *study = tc_open_study(arena, arguments);
    tc_print_warnings(study->files);
    tc_layout layout = study->layout;
    layout.voltages = TC_VOLTAGES_FULL;
    tc_layout_finish(&layout);
    tc_engine *engine = tc_engine_create(arena, study);
    tc_engine_prepare(engine,
                      tc_select_cases(&layout, (tc_span){0, tc_study_case_count(study)}, arguments).first);
    double *row = TC_NEW(arena, double, layout.width);
    tc_layout_clear_row(&layout, row);
    if (!tc_operation_follow(engine->operation, engine->conditions, NULL, true)) {
        tc_operation_record_collapse(engine->operation, engine->conditions, NULL, row);
        tc_raise(TC_ERR_SOLVER,
                 "%s: the power flow finds no solution at the initial settings%s%s. " TC_COLLAPSE_ADVICE,
                 arguments->operands.names[0], isnan(row[TC_COLLAPSE_NODE]) ? "" : ": ",
                 isnan(row[TC_COLLAPSE_NODE]) ? "" : tc_describe_collapse(arena, &layout, row));
    }
    tc_operation_record(engine->operation, &layout, row);
    if (arguments->csv) {
        (arguments->branches ? print_branches_as_csv : print_voltages)(&layout, row);
        return TC_EXIT_DONE;
    }
    if (layout.sizes[TC_CURRENT] > 0)
        print_branches(arena, &layout, row);
    print_totals(arena, &layout, engine->operation, row);
    return TC_EXIT_DONE;
}
