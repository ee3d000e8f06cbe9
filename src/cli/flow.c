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

static void print_totals(const tc_layout *layout, const tc_operation *operation, const double *row) {
    printf("Source    %.3f kW, %.3f kvar at %.5f pu\n", row[TC_SOURCE_P], row[TC_SOURCE_Q], row[TC_SOURCE_V]);
    printf("Demand    %.3f kW\nLosses    %.3f kW\n", row[TC_DEMAND], row[TC_LOSS]);
    printf("Voltages  %.5f to %.5f pu\n", row[TC_VM_MIN], row[TC_VM_MAX]);
    if (operation->violation_count > 0)
        printf("Limits    %d broken, the worst %s at %.5f\n", operation->violation_count,
               layout->limits.names[operation->violations[0].limit], operation->violations[0].value);
    printf("Add --csv for the voltage of every node.\n");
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
    if (!tc_operation_follow(engine->operation, engine->conditions, NULL, true))
        tc_raise(TC_ERR_SOLVER,
                 "%s: the power flow finds no solution at the initial settings; \"tapcut check\" prints the "
                 "total load",
                 arguments->operands.names[0]);
    double *row = TC_NEW(arena, double, layout.width);
    tc_operation_record(engine->operation, &layout, row);
    if (arguments->csv)
        print_voltages(&layout, row);
    else
        print_totals(&layout, engine->operation, row);
    return TC_EXIT_DONE;
}
