#include "estimate/estimate.h"
#include "cli/cli.h"

static tc_table *read_table(tc_arena *arena, const char *path, const char *const *columns, int count) {
    tc_table *table = tc_table_parse(arena, tc_files_open(arena, path)->files[0], columns, count);
    for (int c = 0; c < count; c++)
        if (tc_table_find(table, columns[c]) < 0)
            tc_reject(tc_table_place(table, -1), "there is no column \"%s\"%s", columns[c],
                      tc_suggest("; the nearest is \"", columns[c], (const char *const *)table->header.cells,
                                 table->header.count, "\"")
                          .text);
    return table;
}

static const double *column(tc_table *table, const char *name, tc_range range) {
    return tc_table_column(table, tc_table_find(table, name), range);
}

static void print_cells(const double *numbers, int count) {
    for (int i = 0; i < count; i++)
        printf("%s%s", tc_exact_digits(numbers[i]).text, i + 1 < count ? "," : "\n");
}

static void print_estimate(const char *name, double value, double error) {
    printf("  %s %.6g", name, value);
    if (!isnan(error))
        printf(" +- %.2g", error);
}

static void estimate_thevenin(tc_arena *arena, const char *path, bool as_csv) {
    static const char *const columns[] = {"v_pu", "i_pu", "phi_deg"};
    tc_table *table = read_table(arena, path, columns, TC_COUNT(columns));
    const double *v = column(table, "v_pu", TC_VOLTAGE);
    const double *i = column(table, "i_pu", TC_NOT_NEGATIVE);
    const double *phi =
        column(table, "phi_deg", (tc_range){-360, 360, false, "an angle from -360 to 360 degrees"});
    tc_primary_sample *samples = TC_NEW(arena, tc_primary_sample, table->row_count);
    for (int row = 0; row < table->row_count; row++)
        samples[row] = (tc_primary_sample){v[row], i[row], phi[row] * TC_DEGREE};
    tc_thevenin fit;
    const char *refusal = tc_estimate_thevenin(samples, table->row_count, NAN, &fit);
    if (refusal)
        tc_reject(tc_table_place(table, 0), "%s", refusal);
    if (fit.has_rival)
        fprintf(stderr,
                "tapcut: warning: %s: a second impedance fits these measurements too; one at another "
                "operating point would decide\n",
                path);
    if (fit.x < -1e-9 && !(fit.x > -3 * fit.x_error))
        fprintf(stderr,
                "tapcut: warning: %s: the reactance is negative; phi_deg must be the current's angle less "
                "the voltage's\n",
                path);
    if (as_csv) {
        printf("v_th_pu,r_pu,x_pu,v_th_se,r_se,x_se,residual_pu,measurements\n");
        print_cells((double[]){fit.v, fit.r, fit.x, fit.v_error, fit.r_error, fit.x_error, fit.residual,
                               table->row_count},
                    8);
        return;
    }
    printf("From %d measurements, in pu of their base%s:\n", table->row_count,
           table->row_count > 3 ? ", with standard errors" : "");
    print_estimate("v_th_pu", fit.v, fit.v_error);
    print_estimate("r_pu", fit.r, fit.r_error);
    print_estimate("x_pu", fit.x, fit.x_error);
    printf("\nSave the output of --csv, and name that file in a study as source.estimate.\n");
}

typedef struct {
    const char *name;
    int first_row, count;
    double *v, *p, *q;
    tc_zp_fit p_fit, q_fit;
} measured_bus;

static measured_bus *group_by_bus(tc_arena *arena, tc_table *table, int *count) {
    const double *v = column(table, "v_pu", TC_VOLTAGE);
    const double *p = column(table, "p_kw", TC_ANY_NUMBER);
    const double *q = column(table, "q_kvar", TC_ANY_NUMBER);
    tc_names names = {.arena = arena};
    measured_bus *buses = TC_NEW(arena, measured_bus, table->row_count);
    for (int row = 0; row < table->row_count; row++) {
        const char *name = tc_table_cell(table, row, tc_table_find(table, "bus"));
        if (!*name || strchr(name, '\n'))
            tc_reject(tc_table_place(table, row), "column \"bus\" has %s",
                      *name ? "a line break in a name" : "an empty cell");
        /* A spreadsheet or pandas may have turned bus 18 into 18.0. */
        size_t digits = strspn(name, "0123456789");
        if (digits > 0 && (tc_text_equal(name + digits, ".0") || tc_text_equal(name + digits, ",0")))
            name = tc_text_copy(arena, name, digits);
        if (tc_names_add(&names, name, *count))
            buses[(*count)++] = (measured_bus){.name = name, .first_row = row};
        measured_bus *bus = &buses[tc_names_find(&names, name)];
        int counts[2] = {bus->count, bus->count};
        *TC_PUSH(arena, bus->v, counts[0]) = v[row];
        *TC_PUSH(arena, bus->p, counts[1]) = p[row];
        *TC_PUSH(arena, bus->q, bus->count) = q[row];
    }
    return buses;
}

static void print_bus(const measured_bus *bus, bool as_csv) {
    const tc_zp_fit *p = &bus->p_fit;
    const tc_zp_fit *q = &bus->q_fit;
    if (as_csv) {
        tc_csv_text(stdout, bus->name);
        printf(",");
        print_cells((double[]){p->rated, q->rated, p->z, q->z, p->rated_error, q->rated_error, p->z_error,
                               q->z_error, bus->count},
                    9);
        return;
    }
    printf("bus %s:", bus->name);
    print_estimate("p0_kw", p->rated, p->rated_error);
    print_estimate("q0_kvar", q->rated, q->rated_error);
    print_estimate("z_p", p->z, p->z_error);
    print_estimate("z_q", q->z, q->z_error);
    printf("\n");
}

static void estimate_loads(tc_arena *arena, const char *path, bool as_csv) {
    static const char *const columns[] = {"bus", "v_pu", "p_kw", "q_kvar"};
    /* Shares of impedance lie between about 0 and 2, so a standard error above this says nothing. */
    const double useless_error = 2;
    tc_table *table = read_table(arena, path, columns, TC_COUNT(columns));
    int count = 0;
    measured_bus *buses = group_by_bus(arena, table, &count);
    for (measured_bus *bus = buses; bus < buses + count; bus++) {
        const char *refusal = tc_estimate_zp(bus->v, bus->p, bus->count, NAN, &bus->p_fit);
        if (!refusal)
            refusal = tc_estimate_zp(bus->v, bus->q, bus->count, NAN, &bus->q_fit);
        if (!refusal && bus->p_fit.z_error > useless_error)
            refusal = "the measurements are too alike for their noise: the voltage changes too little";
        if (refusal)
            tc_reject(tc_table_place(table, bus->first_row), "bus \"%.80s\": %s", bus->name, refusal);
    }
    if (as_csv)
        printf("bus,p0_kw,q0_kvar,z_p,z_q,p0_se,q0_se,z_p_se,z_q_se,measurements\n");
    for (int b = 0; b < count; b++)
        print_bus(&buses[b], as_csv);
    if (!as_csv)
        printf("Save the output of --csv, and name that file in a study as loads.estimate.\n");
}

int tc_command_estimate(tc_arena *arena, const tc_arguments *arguments) {
    const char *kind = arguments->operands.names[0];
    if (tc_text_equal(kind, "thevenin"))
        estimate_thevenin(arena, arguments->operands.names[1], arguments->csv);
    else if (tc_text_equal(kind, "load"))
        estimate_loads(arena, arguments->operands.names[1], arguments->csv);
    else
        tc_raise(TC_ERR_INPUT, "cannot estimate \"%s\"; expected thevenin or load", kind);
    return TC_EXIT_DONE;
}
