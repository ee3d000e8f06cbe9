/* The row of results that describes an operation's last solve. */
#include "flow/meters.h"
#include "study/operation.h"

#include <stdlib.h>

static void record_powers(const tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    double complex source = tc_flow_source_power(operation->flow);
    double demand = 0;
    double generation = 0;
    for (int leg = 0; leg < network->load_leg_count; leg++) {
        double power = creal(tc_flow_leg_power(operation->flow, leg));
        if (network->loads[network->load_legs[leg].owner].generates)
            generation -= power;
        else
            demand += power;
    }
    for (int u = 0; u < network->unit_count; u++)
        generation += creal(tc_unit_power(network, operation->conditions, u, operation->x));
    row[TC_COST] = tc_operation_cost(operation);
    row[TC_SOURCE_P] = 1000 * creal(source);
    row[TC_SOURCE_Q] = 1000 * cimag(source);
    row[TC_SOURCE_V] = tc_flow_source_voltage(operation->flow);
    row[TC_DEMAND] = 1000 * demand;
    row[TC_LOSS] = 1000 * (creal(source) + generation - demand);
    row[TC_CURTAILED] = 1000 * tc_curtailed_power(network, operation->conditions, operation->x);
}

static void record_followers(const tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    double *cell = row + TC_SETPOINT + network->setpoint_count;
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        double complex kva = 1000 * tc_flow_follower_power(operation->flow, f);
        if (tc_follower_reports_p(follower))
            *cell++ = creal(kva);
        *cell++ = cimag(kva) + 0.0;
        double unused = 1000 * tc_follower_available(network, operation->conditions, f) - creal(kva);
        if (follower->is_renewable)
            row[TC_CURTAILED] = fmax(row[TC_CURTAILED], 0) + tc_max(unused, 0);
    }
}

static int worst_first(const void *left, const void *right) {
    const tc_violation *a = left;
    const tc_violation *b = right;
    double difference = fabs(b->value - b->bound) - fabs(a->value - a->bound);
    return difference != 0 ? (difference > 0) - (difference < 0) : a->limit - b->limit;
}

double tc_meter_full_scale(const tc_network *network, int meter) {
    const tc_meter *limited = &network->meters[meter];
    if (limited->kind == TC_METER_CURRENT)
        return network->ammeters[limited->subject].amperes / limited->scale;
    return limited->kind == TC_METER_UNBALANCE ? 100 / limited->scale : 1;
}

static void record_limits(tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    const tc_limits *limits = &operation->conditions->limits;
    double lowest = INFINITY;
    double highest = -INFINITY;
    double worst = 0;
    double total = 0;
    int count = 0;
    tc_read_meters(operation->flow, operation->readings);
    for (int m = 0; m < network->meter_count; m++) {
        double reading = operation->readings[m];
        if (network->meters[m].kind == TC_METER_VOLTAGE) {
            lowest = tc_min(reading, lowest);
            highest = tc_max(reading, highest);
        }
        double excess = tc_limit_excess(limits, m, reading);
        if (excess > TC_LIMIT_TOLERANCE) {
            worst = tc_max(excess, worst);
            total += tc_meter_is_voltage(&network->meters[m]) ? excess : 0;
            double bound = reading < limits->lower[m] ? limits->lower[m] : limits->upper[m];
            operation->violations[count++] =
                (tc_violation){0, m, TC_MENDING_UNKNOWN, reading, bound, tc_meter_full_scale(network, m)};
        }
    }
    if (count > 1)
        qsort(operation->violations, (size_t)count, sizeof *operation->violations, worst_first);
    operation->violation_count = count;
    row[TC_VM_MIN] = isfinite(lowest) ? lowest : NAN;
    row[TC_VM_MAX] = isfinite(highest) ? highest : NAN;
    row[TC_WORST_VIOLATION] = worst;
    row[TC_TOTAL_VIOLATION] = total;
    row[TC_VIOLATION_COUNT] = count;
    row[TC_STATUS] = count ? TC_INFEASIBLE : TC_FEASIBLE;
}

static void record_voltages(const tc_operation *operation, const tc_layout *layout, double *row) {
    const tc_network *network = operation->network;
    double *magnitude = row + layout->offsets[TC_VM];
    double *angle = row + layout->offsets[TC_VA];
    for (int node = 1; node < network->node_count; node++) {
        if (!network->nodes[node].internal) {
            double complex v = operation->flow->equations.v[node];
            *magnitude++ = tc_magnitude(v);
            *angle++ = carg(v + 0.0) / TC_DEGREE;
        }
    }
}

static void record_extremes(tc_operation *operation, double *row) {
    const tc_network *network = operation->network;
    double loading = -1;
    operation->most_loaded = TC_NONE;
    for (int a = 0; a < network->ammeter_count; a++) {
        const tc_ammeter *ammeter = &network->ammeters[a];
        double current = tc_magnitude(tc_ammeter_current(operation->flow, ammeter));
        if (ammeter->rating > 0 && current > loading * ammeter->rating) {
            loading = current / ammeter->rating;
            operation->most_loaded = a;
        }
    }
    row[TC_LOADING_MAX] = operation->most_loaded == TC_NONE ? NAN : 100 * loading;
    row[TC_UNBALANCE_MAX] =
        network->three_phase_count == 0 ? NAN : 100 * tc_read_worst_unbalance(operation->flow);
}

/* The ammeters from `first` to `end` are those of one element. Two windings of a delta meet at
 * one conductor. */
static double complex conductor_current(const tc_flow *flow, const tc_ammeter *first, const tc_ammeter *end,
                                        int node) {
    double complex sum = 0;
    for (const tc_ammeter *ammeter = first; ammeter < end; ammeter++)
        if (ammeter->element != TC_NONE && ammeter->nodes[ammeter->row] == node)
            sum += tc_ammeter_current(flow, ammeter);
    return sum;
}

static void record_element(const tc_flow *flow, const tc_ammeter *first, const tc_ammeter *end,
                           const tc_layout *layout, double *row) {
    double amperes = 0;
    double loading = NAN;
    double complex power = 0;
    for (const tc_ammeter *ammeter = first; ammeter < end; ammeter++) {
        if (ammeter->element == TC_NONE)
            continue;
        int node = ammeter->nodes[ammeter->row];
        double complex current = tc_ammeter_current(flow, ammeter);
        power += flow->equations.v[node] * conj(current);
        amperes = tc_max(ammeter->amperes * tc_magnitude(conductor_current(flow, first, end, node)), amperes);
        if (ammeter->rating > 0)
            loading = fmax(loading, tc_magnitude(current) / ammeter->rating);
    }
    row[layout->offsets[TC_CURRENT] + first->element] = amperes;
    row[layout->offsets[TC_LOADING] + first->element] = 100 * loading;
    row[layout->offsets[TC_BRANCH_P] + first->element] = 1000 * creal(power);
    row[layout->offsets[TC_BRANCH_Q] + first->element] = 1000 * cimag(power);
}

static void record_branches(const tc_operation *operation, const tc_layout *layout, double *row) {
    const tc_ammeter *last = operation->network->ammeters + operation->network->ammeter_count;
    for (const tc_ammeter *first = operation->network->ammeters, *end; first < last; first = end) {
        end = first + 1;
        if (first->element == TC_NONE)
            continue;
        while (end < last && (end->element == first->element || end->element == TC_NONE))
            end++;
        record_element(operation->flow, first, end, layout, row);
    }
}

void tc_operation_record(tc_operation *operation, const tc_layout *layout, double *row) {
    row[TC_HOURS] = operation->conditions->hours;
    row[TC_BAND_MIN] = operation->conditions->v_min;
    row[TC_BAND_MAX] = operation->conditions->v_max;
    record_powers(operation, row);
    record_limits(operation, row);
    record_extremes(operation, row);
    tc_operation_setpoints(operation, row + TC_SETPOINT);
    record_followers(operation, row);
    if (layout->sizes[TC_VM] > 0)
        record_voltages(operation, layout, row);
    if (layout->sizes[TC_CURRENT] > 0)
        record_branches(operation, layout, row);
}
