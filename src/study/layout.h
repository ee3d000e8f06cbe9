/* What the results of a study hold. One period's results are a row of doubles; a "case" numbers the periods
 * of all scenarios in a line: case = scenario * period_count + period. */
#ifndef TC_STUDY_LAYOUT_H
#define TC_STUDY_LAYOUT_H

#include "base/arena.h"

#include <stdint.h>

typedef enum { TC_OPTIMAL, TC_FEASIBLE, TC_INFEASIBLE, TC_FAILED, TC_PENDING, TC_OUTCOME_COUNT } tc_outcome;

extern const char *const tc_outcome_names[TC_OUTCOME_COUNT];

/* The variables before TC_SETPOINT are single numbers and always present, so each is its own offset
 * in a row. */
typedef enum {
    TC_STATUS,
    TC_COST,
    TC_BOUND,
    TC_GAP,
    TC_CUT_SHORT,
    TC_SOURCE_P,
    TC_SOURCE_Q,
    TC_SOURCE_V,
    TC_DEMAND,
    TC_LOSS,
    TC_VM_MIN,
    TC_VM_MAX,
    TC_BAND_MIN,
    TC_BAND_MAX,
    TC_WORST_VIOLATION,
    TC_VIOLATION_COUNT,
    TC_HOURS,
    TC_TIME,
    TC_TREE_NODES, /* These eight follow the order of tc_effort. */
    TC_LP_SOLVES,
    TC_LP_PRUNED,
    TC_CUTS,
    TC_TRA_SOLVES,
    TC_SCREEN_TIME,
    TC_MODEL_TIME,
    TC_TRA_TIME,
    TC_CHECK_TIME,
    TC_FIRST_ADDED, /* The first release stored none of these seven. */
    TC_TOTAL_VIOLATION = TC_FIRST_ADDED,
    TC_LOADING_MAX,
    TC_UNBALANCE_MAX,
    TC_CURTAILED,
    TC_FALLBACK,
    TC_COLLAPSE_NODE,
    TC_COLLAPSE_LOAD,
    TC_SETPOINT,
    TC_VM,
    TC_VA,
    TC_CURRENT,
    TC_LOADING,
    TC_BRANCH_P,
    TC_BRANCH_Q,
    TC_MOVE_COST, /* These two only with a horizon. */
    TC_SOC,
    TC_PLANNED_COST, /* From here on, only in a closed loop. */
    TC_RESOLVES,
    TC_ESTIMATED_V,
    TC_ESTIMATED_R,
    TC_ESTIMATED_X,
    TC_TRUE_V,
    TC_TRUE_R,
    TC_TRUE_X,
    TC_ESTIMATED_Z_P,
    TC_ESTIMATED_Z_Q,
    TC_TRUE_Z_P,
    TC_TRUE_Z_Q,
    TC_VARIABLE_COUNT
} tc_variable;

typedef enum {
    TC_NO_AXIS,
    TC_CONTROL_AXIS,
    TC_NODE_AXIS,
    TC_LOAD_AXIS,
    TC_BRANCH_AXIS,
    TC_STORAGE_AXIS,
    TC_AXIS_COUNT
} tc_axis;
typedef enum { TC_AS_REAL, TC_AS_COUNT, TC_AS_FLAG } tc_number_kind;

typedef struct {
    const char *name, *units, *description;
    tc_number_kind kind;
    tc_axis axis;
} tc_variable_info;

extern const tc_variable_info tc_variables[TC_VARIABLE_COUNT];

typedef enum { TC_VOLTAGES_FULL, TC_VOLTAGES_SINGLE, TC_VOLTAGES_EXTREMES } tc_voltage_storage;

typedef struct {
    int count;
    const char **names;
} tc_labels;

bool tc_labels_equal(tc_labels a, tc_labels b);

typedef struct {
    long scenario_count, sample_count; /* Of the whole study. Each sweep point has sample_count scenarios. */
    long first_period, period_count;
    bool sampled, closed_loop, follows_plan, has_horizon, is_by_phase;
    const char *objective; /* As the study names it; "swept" if its points differ. */
    tc_voltage_storage voltages;
    tc_labels axes[TC_AXIS_COUNT];
    const char **control_units;
    tc_labels limits;
    const char **limit_units;
    tc_labels sweep_keys;
    tc_labels *sweep_values; /* Per key. */
    const double *times;     /* Per period, in seconds since 1970; or NULL. */

    int width;
    int offsets[TC_VARIABLE_COUNT], sizes[TC_VARIABLE_COUNT]; /* The size is 0 if it is not stored. */
} tc_layout;

/* Fills in the last three fields from the others. */
void tc_layout_finish(tc_layout *layout);

/* Makes a row that of a pending period. */
void tc_layout_clear_row(const tc_layout *layout, double *row);

/* The position, among its values, of the value that a key has at a sweep point. */
int tc_layout_sweep_position(const tc_layout *layout, long point, int key);

/* How a results file stores a variable. */
typedef enum { TC_INT8, TC_INT64, TC_FLOAT32, TC_FLOAT64 } tc_cell_type;

extern const size_t tc_cell_bytes[];

tc_cell_type tc_cell_type_of(const tc_layout *layout, const tc_variable_info *info);

/* About how many bytes one period takes in a results file. */
double tc_layout_stored_bytes(const tc_layout *layout);

/* A limit that a period breaks. */
typedef struct {
    int64_t case_index;
    int32_t limit;    /* Its position in layout.limits. */
    int32_t mendable; /* A tc_mending. */
    double value, bound;
    double full_scale; /* What a value of 1 is in the limit's units. */
} tc_violation;

/* The cases from `first` up to, but not including, `end`. */
typedef struct {
    long first, end;
} tc_span;

#endif
