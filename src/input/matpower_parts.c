#include "input/matpower_parts.h"

#include <math.h>
#include <string.h>

/* All from REFUSED on are unsupported. Those after it are the kinds of warning. */
typedef enum {
    USED,
    IRRELEVANT,
    REFUSED,
    SOURCE_LIMITS,
    DISPATCH,
    COSTS,
    CAPABILITY,
    RAMPS,
    ANGLES,
    CONSTRAINTS,
    UNKNOWN,
    TREATMENT_COUNT
} treatment;

static const char *const consequences[TREATMENT_COUNT] = {
    [SOURCE_LIMITS] = "the source at a reference bus has no limits",
    [DISPATCH] = "generators stay at PG",
    [COSTS] = "the study's prices count instead",
    [CAPABILITY] = "generators have no capability curves",
    [RAMPS] = "generators have no limits on ramps",
    [ANGLES] = "differences of angle are not limited",
    [CONSTRAINTS] = "a case's own constraints and costs are not kept",
    [UNKNOWN] = "tapcut does not know what it means",
};

/* Whether a cell says anything. Cases fill a column that does not apply with zeros or with large numbers. */
typedef bool test(const double *cell);

static bool is_set(const double *cell) {
    return *cell != 0 && isfinite(*cell);
}

static bool is_limit(const double *cell) {
    return fabs(*cell) < 999;
}

static bool limits_angle(const double *cell) {
    return *cell != 0 && fabs(*cell) < 360;
}

enum { PMAX = 8, PMIN };

/* A generator whose two limits are its PG has no range to lose. */
static bool differs_as_pmax(const double *pmax) {
    return *pmax != pmax[PG - PMAX];
}

static bool differs_as_pmin(const double *pmin) {
    return *pmin != pmin[PG - PMIN];
}

typedef struct {
    const char *name;
    treatment usually;
    bool bounds_source; /* In the row of a generator at a reference bus. */
    test *matters;
} column;

/* In their order. The last of each table hold the results of a solved case. */
/* clang-format off */
static const column bus_columns[] = {
    {"BUS_I", USED}, {"BUS_TYPE", USED}, {"PD", USED}, {"QD", USED}, {"GS", USED}, {"BS", USED},
    {"BUS_AREA", IRRELEVANT}, {"VM", USED}, {"VA", USED}, {"BASE_KV", USED}, {"ZONE", IRRELEVANT},
    {"VMAX", USED}, {"VMIN", USED},
    {"LAM_P", IRRELEVANT}, {"LAM_Q", IRRELEVANT}, {"MU_VMAX", IRRELEVANT}, {"MU_VMIN", IRRELEVANT},
};

static const column generator_columns[] = {
    {"GEN_BUS", USED}, {"PG", USED}, {"QG", USED},
    {"QMAX", USED, .bounds_source = true}, {"QMIN", USED, .bounds_source = true},
    {"VG", USED}, {"MBASE", IRRELEVANT}, {"GEN_STATUS", USED},
    {"PMAX", DISPATCH, true, differs_as_pmax}, {"PMIN", DISPATCH, true, differs_as_pmin},
    {"PC1", CAPABILITY, false, is_set}, {"PC2", CAPABILITY, false, is_set},
    {"QC1MIN", CAPABILITY, false, is_set}, {"QC1MAX", CAPABILITY, false, is_set},
    {"QC2MIN", CAPABILITY, false, is_set}, {"QC2MAX", CAPABILITY, false, is_set},
    {"RAMP_AGC", RAMPS, false, is_set}, {"RAMP_10", RAMPS, false, is_set},
    {"RAMP_30", RAMPS, false, is_set}, {"RAMP_Q", RAMPS, false, is_set},
    {"APF", IRRELEVANT},
    {"MU_PMAX", IRRELEVANT}, {"MU_PMIN", IRRELEVANT}, {"MU_QMAX", IRRELEVANT}, {"MU_QMIN", IRRELEVANT},
};

static const column branch_columns[] = {
    {"F_BUS", USED}, {"T_BUS", USED}, {"BR_R", USED}, {"BR_X", USED}, {"BR_B", USED}, {"RATE_A", USED},
    {"RATE_B", IRRELEVANT}, {"RATE_C", IRRELEVANT}, /* For emergencies. */
    {"TAP", USED}, {"SHIFT", USED}, {"BR_STATUS", USED},
    {"ANGMIN", ANGLES, false, limits_angle}, {"ANGMAX", ANGLES, false, limits_angle},
    {"PF", IRRELEVANT}, {"QF", IRRELEVANT}, {"PT", IRRELEVANT}, {"QT", IRRELEVANT},
    {"MU_SF", IRRELEVANT}, {"MU_ST", IRRELEVANT}, {"MU_ANGMIN", IRRELEVANT}, {"MU_ANGMAX", IRRELEVANT},
};
/* clang-format on */

static const struct {
    const char *names; /* With a space around each. */
    treatment how;
    const char *equipment;
} fields[] = {
    {" baseMVA bus gen branch ", USED},
    {" version areas bus_name gen_name branch_name gentype genfuel bus_coords dclinecost ", IRRELEVANT},
    {" f x et success iterations order om mu var lin nle nli qdc nlc cost raw ", IRRELEVANT}, /* Results. */
    {" gencost ", COSTS},
    {" A l u N fparm H Cw z0 zl zu user_constraints userfcn reserves if softlims ", CONSTRAINTS},
    {" dcline ", REFUSED, "DC lines"},
    {" busdc convdc branchdc dcbus dcconv dcbranch ", REFUSED, "a DC grid"},
    {" bus3p gen3p load3p line3p xfmr3p shunt3p buslink lc ", REFUSED, "three-phase elements"},
    {" storage ", REFUSED, "storage"},
};

typedef struct {
    const tc_matlab *script;
    tc_buffer names[TREATMENT_COUNT];
    tc_place places[TREATMENT_COUNT]; /* Of the first of each kind. */
} survey;

static tc_place place_of(const survey *found, const tc_matrix *matrix, int row) {
    return (tc_place){found->script->path, matrix->lines && row < matrix->rows ? matrix->lines[row] : 0};
}

static void note(survey *found, treatment how, const char *name, tc_place place) {
    const size_t longest_list = 200;
    tc_buffer *names = &found->names[how];
    if (names->length == 0)
        found->places[how] = place;
    names->arena = found->script->arena;
    if (names->length < longest_list)
        tc_buffer_print(names, "%s%.60s", names->length ? ", " : "", name);
}

static void survey_column(survey *found, tc_case_table table, int position, column about) {
    bool is_noted[TREATMENT_COUNT] = {false};
    for (int row = 0; row < table.matrix->rows; row++) {
        const double *cell = &table.matrix->cells[(ptrdiff_t)row * table.matrix->columns + position];
        bool bounds_source = table.states[row] == TC_ROW_OF_SOURCE && about.bounds_source;
        treatment how = bounds_source ? SOURCE_LIMITS : about.usually;
        if (table.states[row] == TC_ROW_OUT_OF_SERVICE || how <= IRRELEVANT || is_noted[how] ||
            !(bounds_source ? is_limit : about.matters)(cell))
            continue;
        is_noted[how] = true;
        note(found, how, about.name, place_of(found, table.matrix, row));
    }
}

static void survey_table(survey *found, const char *name, tc_case_table table, const column *columns,
                         int count) {
    for (int c = 0; c < table.matrix->columns && table.matrix->rows > 0; c++) {
        column unknown = {c < count ? "" : tc_format(found->script->arena, "column %d of %s", c + 1, name),
                          UNKNOWN, false, is_set};
        survey_column(found, table, c, c < count ? columns[c] : unknown);
    }
}

/* The first row that says anything, or -1. */
static int first_row_that_matters(const char *name, const tc_matrix *matrix) {
    const int dcline_status = 2;
    const int first_cost = 4;
    bool is_dcline = tc_text_equal(name, "dcline") && matrix->columns > dcline_status;
    int first = is_dcline ? dcline_status : tc_text_equal(name, "gencost") ? first_cost : 0;
    for (int row = 0; row < matrix->rows; row++)
        for (int c = first; c < (is_dcline ? first + 1 : matrix->columns); c++)
            if (matrix->cells[(ptrdiff_t)row * matrix->columns + c] != 0)
                return row;
    return matrix->is_text ? 0 : -1;
}

/* `name` may go on to a part of the field, as in reserves.zones. */
static void survey_field(survey *found, const char *name, const tc_matrix *matrix) {
    const char *spaced = tc_format(found->script->arena, " %.*s ", (int)strcspn(name, "."), name);
    int f = 0;
    while (f < TC_COUNT(fields) && !strstr(fields[f].names, spaced))
        f++;
    treatment how = f < TC_COUNT(fields) ? fields[f].how : UNKNOWN;
    int row = how <= IRRELEVANT ? -1 : first_row_that_matters(name, matrix);
    if (row >= 0 && how == REFUSED)
        tc_reject(place_of(found, matrix, row), "the case has %s (%s), which tapcut cannot represent",
                  fields[f].equipment, name);
    if (row >= 0)
        note(found, how, name, place_of(found, matrix, row));
}

void tc_matpower_survey(const tc_matlab *script, tc_case_table buses, tc_case_table generators,
                        tc_case_table branches, tc_files *warnings) {
    survey found = {script};
    survey_table(&found, "bus", buses, bus_columns, TC_COUNT(bus_columns));
    survey_table(&found, "gen", generators, generator_columns, TC_COUNT(generator_columns));
    survey_table(&found, "branch", branches, branch_columns, TC_COUNT(branch_columns));
    size_t prefix = strlen(script->output);
    for (int v = 0; v < script->value_count; v++) {
        const char *name = script->variables[v].name;
        if (strncmp(name, script->output, prefix) == 0 && name[prefix] == '.')
            survey_field(&found, name + prefix + 1, &script->variables[v].value);
    }
    for (int how = REFUSED + 1; how < TREATMENT_COUNT; how++)
        if (found.names[how].length > 0)
            tc_files_warn(warnings, found.places[how], "not used: %s; %s", found.names[how].bytes,
                          consequences[how]);
}
