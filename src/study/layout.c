#include "study/layout.h"

#include "base/text.h"

#include <math.h>

const char *const tc_outcome_names[TC_OUTCOME_COUNT] = {"optimal", "feasible", "infeasible", "failed",
                                                        "pending"};

#define REAL(name, units, description)                                                                       \
    { name, units, description, TC_AS_REAL, TC_NO_AXIS }
#define COUNT(name, description)                                                                             \
    { name, "1", description, TC_AS_COUNT, TC_NO_AXIS }

/* clang-format off */
const tc_variable_info tc_variables[TC_VARIABLE_COUNT] = {
    [TC_STATUS] = {"status", "1", "outcome of the period", TC_AS_FLAG, TC_NO_AXIS},
    [TC_COST] = REAL("cost", "currency", "cost of the period"),
    [TC_BOUND] = REAL("bound", "currency", "lower bound on the cost"),
    [TC_GAP] = REAL("gap", "1", "(cost - bound) / max(|cost|, 10)"),
    [TC_CUT_SHORT] = {"cut_short", "1", "1 if a time or node limit ended the search", TC_AS_FLAG, TC_NO_AXIS},
    [TC_SOURCE_P] = REAL("source_p_kw", "kW", "active power bought from upstream"),
    [TC_SOURCE_Q] = REAL("source_q_kvar", "kvar", "reactive power bought from upstream"),
    [TC_SOURCE_V] = REAL("source_v_pu", "pu", "mean voltage where that power is measured"),
    [TC_DEMAND] = REAL("demand_kw", "kW", "power that the loads draw at the solved voltages"),
    [TC_LOSS] = REAL("loss_kw", "kW", "losses, with the transformers' and without the upstream grid's"),
    [TC_VM_MIN] = REAL("vm_min_pu", "pu", "lowest voltage to which the band applies"),
    [TC_VM_MAX] = REAL("vm_max_pu", "pu", "highest voltage to which the band applies"),
    [TC_BAND_MIN] = REAL("band_min_pu", "pu", "lower limit of the voltage band"),
    [TC_BAND_MAX] = REAL("band_max_pu", "pu", "upper limit of the voltage band"),
    [TC_WORST_VIOLATION] = REAL("worst_violation", "pu", "most by which a voltage or a loading passes its limit"),
    [TC_VIOLATION_COUNT] = COUNT("violation_count", "limits broken"),
    [TC_HOURS] = REAL("period_hours", "h", "length of the period"),
    [TC_TIME] = REAL("time_s", "s", "wall time of the period"),
    [TC_TREE_NODES] = COUNT("tree_nodes", "branch-and-cut nodes solved"),
    [TC_LP_SOLVES] = COUNT("lp_solves", "linear programmes solved"),
    [TC_LP_PRUNED] = COUNT("lp_pruned", "nodes ended by the LP screen"),
    [TC_CUTS] = COUNT("cuts", "cutting planes added"),
    [TC_TRA_SOLVES] = COUNT("tra_solves", "trust-region solves"),
    [TC_SCREEN_TIME] = REAL("screen_s", "s", "time in the LP screen, over all ranks"),
    [TC_MODEL_TIME] = REAL("model_s", "s", "time on nodes solved on the quadratic model, over all ranks"),
    [TC_TRA_TIME] = REAL("tra_s", "s", "time in trust-region solves, over all ranks"),
    [TC_CHECK_TIME] = REAL("check_s", "s", "time in the final power flow"),
    [TC_TOTAL_VIOLATION] = REAL("total_violation_pu", "pu", "sum of what the voltages pass their limits by"),
    [TC_LOADING_MAX] = REAL("loading_max_pct", "percent", "highest current, as a share of its rating"),
    [TC_UNBALANCE_MAX] = REAL("unbalance_max_pct", "percent", "highest negative over positive sequence voltage"),
    [TC_CURTAILED] = REAL("curtailed_kw", "kW", "available sun and wind that is not used"),
    [TC_FALLBACK] = {"fallback", "1", "rule that chose a schedule outside the limits: 0 none, 1 total, 2 worst", TC_AS_FLAG, TC_NO_AXIS},
    [TC_COLLAPSE_NODE] = REAL("collapse_node", "1", "in a failed period, position of the node whose voltage collapses"),
    [TC_COLLAPSE_LOAD] = REAL("collapse_load_pct", "percent", "share of the load from which it does"),
    [TC_SETPOINT] = {"setpoint", "see control_units", "the schedule", TC_AS_REAL, TC_CONTROL_AXIS},
    [TC_VM] = {"vm_pu", "pu", "voltage magnitude to ground", TC_AS_REAL, TC_NODE_AXIS},
    [TC_VA] = {"va_deg", "degree", "voltage angle", TC_AS_REAL, TC_NODE_AXIS},
    [TC_CURRENT] = {"current_a", "A", "largest conductor's current at the branch's first end", TC_AS_REAL, TC_BRANCH_AXIS},
    [TC_LOADING] = {"loading_pct", "percent", "current at that end, as a share of its rating", TC_AS_REAL, TC_BRANCH_AXIS},
    [TC_BRANCH_P] = {"branch_p_kw", "kW", "active power that enters at that end", TC_AS_REAL, TC_BRANCH_AXIS},
    [TC_BRANCH_Q] = {"branch_q_kvar", "kvar", "reactive power that enters at that end", TC_AS_REAL, TC_BRANCH_AXIS},
    [TC_MOVE_COST] = REAL("move_cost", "currency", "part of the cost that is for the moves into the period"),
    [TC_SOC] = {"soc", "1", "state of charge at the period's end, as a share of e_kwh", TC_AS_REAL, TC_STORAGE_AXIS},
    [TC_PLANNED_COST] = REAL("planned_cost", "currency", "cost that the scheduler's model expected"),
    [TC_RESOLVES] = COUNT("resolves", "times that the period was scheduled again"),
    [TC_ESTIMATED_V] = REAL("estimated_v_th_pu", "pu", "source voltage in the scheduler's model"),
    [TC_ESTIMATED_R] = REAL("estimated_r_pu", "pu", "source resistance in the scheduler's model"),
    [TC_ESTIMATED_X] = REAL("estimated_x_pu", "pu", "source reactance in the scheduler's model"),
    [TC_TRUE_V] = REAL("true_v_th_pu", "pu", "source voltage of the plant"),
    [TC_TRUE_R] = REAL("true_r_pu", "pu", "source resistance of the plant"),
    [TC_TRUE_X] = REAL("true_x_pu", "pu", "source reactance of the plant"),
    [TC_ESTIMATED_Z_P] = {"estimated_z_p", "1", "impedance share of P in the scheduler's model", TC_AS_REAL, TC_LOAD_AXIS},
    [TC_ESTIMATED_Z_Q] = {"estimated_z_q", "1", "impedance share of Q in the scheduler's model", TC_AS_REAL, TC_LOAD_AXIS},
    [TC_TRUE_Z_P] = {"true_z_p", "1", "impedance share of P on the plant, reduced to ZP", TC_AS_REAL, TC_LOAD_AXIS},
    [TC_TRUE_Z_Q] = {"true_z_q", "1", "impedance share of Q on the plant, reduced to ZP", TC_AS_REAL, TC_LOAD_AXIS},
};
/* clang-format on */

bool tc_labels_equal(tc_labels a, tc_labels b) {
    for (int i = 0; a.count == b.count && i < a.count; i++)
        if (!tc_text_equal(a.names[i], b.names[i]))
            return false;
    return a.count == b.count;
}

void tc_layout_finish(tc_layout *layout) {
    layout->width = 0;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++) {
        tc_axis axis = tc_variables[v].axis;
        bool omitted = (axis == TC_NODE_AXIS && layout->voltages == TC_VOLTAGES_EXTREMES) ||
                       (v == TC_MOVE_COST && !layout->has_horizon) ||
                       (v >= TC_PLANNED_COST && !layout->closed_loop);
        layout->offsets[v] = layout->width;
        layout->sizes[v] = omitted ? 0 : axis == TC_NO_AXIS ? 1 : layout->axes[axis].count;
        layout->width += layout->sizes[v];
    }
}

void tc_layout_clear_row(const tc_layout *layout, double *row) {
    for (int i = 0; i < layout->width; i++)
        row[i] = NAN;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++)
        if (tc_variables[v].kind != TC_AS_REAL && layout->sizes[v] > 0)
            row[layout->offsets[v]] = 0;
    row[TC_STATUS] = TC_PENDING;
}

int tc_layout_sweep_position(const tc_layout *layout, long point, int key) {
    for (int faster = layout->sweep_keys.count - 1; faster > key; faster--)
        point /= layout->sweep_values[faster].count;
    return (int)(point % layout->sweep_values[key].count);
}

const size_t tc_cell_bytes[] = {[TC_INT8] = 1, [TC_INT64] = 8, [TC_FLOAT32] = 4, [TC_FLOAT64] = 8};

tc_cell_type tc_cell_type_of(const tc_layout *layout, const tc_variable_info *info) {
    if (info->kind != TC_AS_REAL)
        return info->kind == TC_AS_FLAG ? TC_INT8 : TC_INT64;
    return info->axis == TC_NODE_AXIS && layout->voltages == TC_VOLTAGES_SINGLE ? TC_FLOAT32 : TC_FLOAT64;
}

double tc_layout_stored_bytes(const tc_layout *layout) {
    double bytes = 0;
    for (int v = 0; v < TC_VARIABLE_COUNT; v++)
        bytes += layout->sizes[v] * (double)tc_cell_bytes[tc_cell_type_of(layout, &tc_variables[v])];
    return bytes;
}
