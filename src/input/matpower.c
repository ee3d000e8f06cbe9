#include "input/matpower.h"

#include "input/fields.h"
#include "input/matpower_parts.h"

#include <math.h>

/* MATPOWER's power flow does not enforce reactive limits, so a generator that holds a voltage gets none to
 * speak of, unless the study asks for its `reactive_limits`. */
#define UNLIMITED_KVAR 1e9

/* Of the generators in service at one bus. */
typedef struct {
    bool is_running;
    double voltage;
    double least_mvar, most_mvar; /* That they can give beyond their QG. */
} bus_generation;

typedef struct {
    tc_arena *arena;
    const tc_matlab *script;
    const tc_matrix *buses, *generators, *branches;
    tc_names bus_rows;
    bus_generation *generation; /* Per bus. */
    tc_row_state *bus_states, *generator_states, *branch_states;
    bool states_reactive_limits; /* Results by the first rules were solved without them. */
    tc_doc *network;
} translation;

static const double *row_of(const tc_matrix *matrix, int row) {
    return matrix->cells + (ptrdiff_t)row * matrix->columns;
}

static tc_place place_of(const translation *work, const tc_matrix *matrix, int row) {
    return (tc_place){work->script->path, matrix->lines ? matrix->lines[row] : 0};
}

static const tc_matrix *field(const translation *work, const char *name) {
    return tc_matlab_get(work->script, tc_format(work->arena, "%s.%s", work->script->output, name));
}

static const tc_matrix *need_field(const translation *work, const char *name, int columns) {
    const tc_matrix *matrix = field(work, name);
    if (!matrix || matrix->is_text || (matrix->rows == 0 && columns == 1))
        tc_reject((tc_place){work->script->path, work->script->line}, "the case does not define %s.%s",
                  work->script->output, name);
    if (matrix->rows > 0 && matrix->columns < columns)
        tc_reject(place_of(work, matrix, 0), "%s has %d columns; expected at least %d", name, matrix->columns,
                  columns);
    for (int row = 0; row < matrix->rows; row++)
        for (int column = 0; column < columns; column++)
            if (isnan(row_of(matrix, row)[column]))
                tc_reject(place_of(work, matrix, row), "column %d of %s is NaN", column + 1, name);
    return matrix;
}

static void put_text(const translation *work, tc_doc *map, const char *key, const char *text) {
    tc_doc_append(work->arena, map, tc_doc_create(work->arena, TC_DOC_SCALAR, key, map->place))->text = text;
}

static const char *as_text(const translation *work, double number) {
    return tc_format(work->arena, "%.17g", number + 0.0);
}

static void put_number(const translation *work, tc_doc *map, const char *key, double number) {
    put_text(work, map, key, as_text(work, number));
}

static tc_doc *add_element(const translation *work, const char *list_key, tc_place place, const char *name) {
    tc_doc *list = (tc_doc *)tc_doc_get(work->network, list_key);
    if (!list)
        list = tc_doc_append(work->arena, work->network,
                             tc_doc_create(work->arena, TC_DOC_LIST, list_key, place));
    tc_doc *element =
        tc_doc_append(work->arena, list, tc_doc_create(work->arena, TC_DOC_MAP, list_key, place));
    put_text(work, element, "name", name);
    return element;
}

static tc_doc *add_power(const translation *work, const char *list_key, tc_place place, const char *name,
                         const char *bus, double mw, double mvar) {
    tc_doc *element = add_element(work, list_key, place, name);
    put_text(work, element, "bus", bus);
    put_number(work, element, "p_kw", 1000 * mw);
    put_number(work, element, "q_kvar", 1000 * mvar);
    return element;
}

static int bus_row(const translation *work, double number, tc_place mention) {
    int row = tc_names_find(&work->bus_rows, as_text(work, number));
    if (row < 0)
        tc_reject(mention, "unknown bus %g", number);
    return row;
}

static void translate_generators(translation *work) {
    for (int g = 0; g < work->generators->rows; g++) {
        const double *generator = row_of(work->generators, g);
        tc_place place = place_of(work, work->generators, g);
        int bus = bus_row(work, generator[GEN_BUS], place);
        double type = row_of(work->buses, bus)[BUS_TYPE];
        if (generator[GEN_STATUS] <= 0 || type == ISOLATED_BUS)
            continue;
        work->generator_states[g] = type == REFERENCE_BUS ? TC_ROW_OF_SOURCE : TC_ROW_IN_SERVICE;
        work->generation[bus].is_running = true;
        work->generation[bus].voltage = generator[VG];
        work->generation[bus].least_mvar += generator[QMIN] - generator[QG];
        work->generation[bus].most_mvar += generator[QMAX] - generator[QG];
        if (type != REFERENCE_BUS)
            add_power(work, "generators", place, tc_format(work->arena, "gen%d", g + 1),
                      as_text(work, generator[GEN_BUS]), generator[PG], generator[QG]);
    }
}

/* Cases fill these columns with 0 or Inf where there is no limit. At a reference bus they bound
 * the source. */
static void translate_voltage_limits(const translation *work, const double *bus, tc_doc *element) {
    const double highest_limit = 3;
    if (work->buses->columns <= VMIN || bus[BUS_TYPE] == REFERENCE_BUS ||
        !(bus[VMIN] <= bus[VMAX] && bus[VMAX] > 0))
        return;
    if (bus[VMIN] <= highest_limit)
        put_number(work, element, "v_min_pu", fmax(bus[VMIN], 0));
    put_number(work, element, "v_max_pu", fmin(bus[VMAX], highest_limit));
}

static void translate_reactive_limits(const translation *work, bus_generation generation, tc_doc *device) {
    bool has_least = fabs(1000 * generation.least_mvar) < UNLIMITED_KVAR;
    bool has_most = fabs(1000 * generation.most_mvar) < UNLIMITED_KVAR;
    if (!work->states_reactive_limits || !(has_least || has_most))
        return;
    tc_doc *limits = tc_doc_append(work->arena, device,
                                   tc_doc_create(work->arena, TC_DOC_MAP, "reactive_limits", device->place));
    if (has_least)
        put_number(work, limits, "q_min_kvar", 1000 * generation.least_mvar);
    if (has_most)
        put_number(work, limits, "q_max_kvar", 1000 * generation.most_mvar);
}

static void translate_bus(const translation *work, int row) {
    const double *bus = row_of(work->buses, row);
    tc_place place = place_of(work, work->buses, row);
    const char *name = as_text(work, bus[BUS_I]);
    if (bus[BUS_TYPE] == ISOLATED_BUS)
        return;
    work->bus_states[row] = TC_ROW_IN_SERVICE;
    /* Everything else is in pu, so a case with no voltage base can have any. */
    tc_doc *element = add_element(work, "buses", place, name);
    put_number(work, element, "kv", bus[BASE_KV] == 0 ? 1 : bus[BASE_KV]);
    translate_voltage_limits(work, bus, element);
    if (bus[PD] != 0 || bus[QD] != 0)
        add_power(work, "loads", place, name, name, bus[PD], bus[QD]);
    if (bus[GS] != 0 || bus[BS] != 0)
        add_power(work, "shunts", place, name, name, bus[GS], -bus[BS]);
    double voltage = work->generation[row].voltage;
    if (bus[BUS_TYPE] == REFERENCE_BUS) {
        tc_doc *source = add_element(work, "sources", place, name);
        put_text(work, source, "bus", name);
        put_number(work, source, "v_pu", voltage != 0 ? voltage : bus[VM]);
        put_number(work, source, "angle_deg", bus[VA]);
    } else if (bus[BUS_TYPE] == PV_BUS && voltage != 0) {
        tc_doc *device = add_element(work, "devices", place, tc_format(work->arena, "bus%s", name));
        put_text(work, device, "type", "var_compensator");
        put_text(work, device, "bus", name);
        put_number(work, device, "q_kvar", UNLIMITED_KVAR);
        translate_reactive_limits(work, work->generation[row], device);
        put_number(work,
                   tc_doc_append(work->arena, device, tc_doc_create(work->arena, TC_DOC_MAP, "fixed", place)),
                   "v_pu", voltage);
    }
}

static void translate_branches(const translation *work) {
    tc_names taken = {.arena = work->arena};
    for (int b = 0; b < work->branches->rows; b++) {
        const double *branch = row_of(work->branches, b);
        tc_place place = place_of(work, work->branches, b);
        const double *from = row_of(work->buses, bus_row(work, branch[F_BUS], place));
        const double *to = row_of(work->buses, bus_row(work, branch[T_BUS], place));
        if (branch[BR_STATUS] == 0 || from[BUS_TYPE] == ISOLATED_BUS || to[BUS_TYPE] == ISOLATED_BUS)
            continue;
        work->branch_states[b] = TC_ROW_IN_SERVICE;
        const char *name = tc_format(work->arena, "%.17g-%.17g", branch[F_BUS], branch[T_BUS]);
        if (!tc_names_add(&taken, name, b))
            name = tc_format(work->arena, "%s#%d", name, b + 1);
        tc_doc *line = add_element(work, "lines", place, name);
        put_number(work, line, "from", branch[F_BUS]);
        put_number(work, line, "to", branch[T_BUS]);
        put_number(work, line, "r_pu", branch[BR_R]);
        put_number(work, line, "x_pu", branch[BR_X]);
        if (branch[BR_B] != 0)
            put_number(work, line, "b_pu", branch[BR_B]);
        if (branch[RATE_A] > 0 && isfinite(branch[RATE_A])) {
            put_number(work, line, "rating_mva", branch[RATE_A]);
            put_number(work, line, "max_loading_pct", 100);
        }
        if (branch[TAP] != 0)
            put_number(work, line, "ratio", branch[TAP]);
        if (branch[SHIFT] != 0)
            put_number(work, line, "shift_deg", branch[SHIFT]);
    }
}

/* MATPOWER would make a PV bus the reference in silence, which moves the point where power is bought. */
static void check_bus_types(const translation *work) {
    for (int row = 0; row < work->buses->rows; row++) {
        const double *bus = row_of(work->buses, row);
        tc_place place = place_of(work, work->buses, row);
        if (!tc_in_range(bus[BUS_TYPE], (tc_range){PQ_BUS, ISOLATED_BUS, true, NULL}))
            tc_reject(place, "BUS_TYPE is %g; expected 1, 2, 3 or 4", bus[BUS_TYPE]);
        if (bus[BUS_TYPE] == REFERENCE_BUS && !work->generation[row].is_running)
            tc_reject(
                place,
                "reference bus %g has no generator in service, so nothing supplies it; give it one with "
                "GEN_STATUS 1, or make another bus the reference",
                bus[BUS_I]);
    }
}

const tc_doc *tc_matpower_read(tc_arena *arena, tc_files *files, tc_file file) {
    translation work = {
        .arena = arena, .script = tc_matlab_run(arena, file, files->rules), .bus_rows = {.arena = arena}};
    work.states_reactive_limits = files->rules != TC_FIRST_RULES;
    work.network = tc_doc_create(arena, TC_DOC_MAP, "the case", (tc_place){file.path, 1});
    put_number(&work, work.network, "base_mva", need_field(&work, "baseMVA", 1)->cells[0]);
    work.buses = need_field(&work, "bus", BUS_COLUMNS);
    work.generators = need_field(&work, "gen", GEN_COLUMNS);
    work.branches = need_field(&work, "branch", BRANCH_COLUMNS);
    work.generation = TC_NEW(arena, bus_generation, work.buses->rows);
    work.bus_states = TC_NEW(arena, tc_row_state, work.buses->rows);
    work.generator_states = TC_NEW(arena, tc_row_state, work.generators->rows);
    work.branch_states = TC_NEW(arena, tc_row_state, work.branches->rows);
    for (int row = 0; row < work.buses->rows; row++)
        if (!tc_names_add(&work.bus_rows, as_text(&work, row_of(work.buses, row)[BUS_I]), row))
            tc_reject(place_of(&work, work.buses, row), "duplicate bus %g", row_of(work.buses, row)[BUS_I]);
    translate_generators(&work);
    for (int row = 0; row < work.buses->rows; row++)
        translate_bus(&work, row);
    translate_branches(&work);
    if (files->rules != TC_FIRST_RULES) {
        check_bus_types(&work);
        tc_matpower_survey(work.script, (tc_case_table){work.buses, work.bus_states},
                           (tc_case_table){work.generators, work.generator_states},
                           (tc_case_table){work.branches, work.branch_states}, files);
    }
    return work.network;
}
