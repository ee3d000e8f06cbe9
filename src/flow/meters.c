#include "flow/meters.h"

#define THIRD (1.0 / 3)
#define SIXTH (1.0 / 6)

/* (1, a, a^2) / 3 and (1, a^2, a) / 3, where a turns by 120 degrees. */
static const double complex forwards[3] = {THIRD, CMPLX(-SIXTH, SIXTH *TC_SQRT3),
                                           CMPLX(-SIXTH, -SIXTH *TC_SQRT3)};
static const double complex backwards[3] = {THIRD, CMPLX(-SIXTH, -SIXTH *TC_SQRT3),
                                            CMPLX(-SIXTH, SIXTH *TC_SQRT3)};

const double complex *tc_ammeter_row(const tc_flow *flow, const tc_ammeter *ammeter) {
    if (ammeter->y)
        return ammeter->y;
    const tc_tapped *tapped = &flow->equations.tapped[flow->equations.tapped_index[ammeter->branch]];
    return TC_ROW(tapped->y.value, ammeter->row, ammeter->size);
}

double complex tc_ammeter_current(const tc_flow *flow, const tc_ammeter *ammeter) {
    return tc_row_times_voltages(tc_ammeter_row(flow, ammeter), ammeter->nodes, ammeter->size,
                                 flow->equations.v);
}

static tc_sequence read_sequence(const tc_flow *flow, int first_node, const double complex *weights) {
    tc_sequence sequence = {{first_node, first_node + 1, first_node + 2}, weights, 0};
    sequence.value = tc_row_times_voltages(weights, sequence.nodes, 3, flow->equations.v);
    return sequence;
}

void tc_read_sequences(const tc_flow *flow, int first_node, tc_sequence *positive, tc_sequence *negative) {
    tc_sequence a = read_sequence(flow, first_node, forwards);
    tc_sequence b = read_sequence(flow, first_node, backwards);
    bool in_order = tc_inner(a.value, a.value) >= tc_inner(b.value, b.value);
    *positive = in_order ? a : b;
    *negative = in_order ? b : a;
}

TC_INLINE double squared_unbalance(const double complex *v) {
    double complex a = forwards[0] * v[0] + forwards[1] * v[1] + forwards[2] * v[2];
    double complex b = backwards[0] * v[0] + backwards[1] * v[1] + backwards[2] * v[2];
    double larger = tc_max(tc_max(tc_inner(a, a), tc_inner(b, b)), TC_LEAST_SQUARED_SEQUENCE);
    return tc_min(tc_inner(a, a), tc_inner(b, b)) / larger;
}

TC_VECTORISED double tc_read_worst_unbalance(const tc_flow *flow) {
    const tc_network *network = flow->equations.network;
    double worst = 0;
    for (int k = 0; k < network->three_phase_count; k++)
        worst = tc_max(squared_unbalance(flow->equations.v + network->three_phase_nodes[k]), worst);
    return sqrt(worst);
}

TC_VECTORISED void tc_read_meters(const tc_flow *flow, double *readings) {
    const tc_network *network = flow->equations.network;
    const double complex *v = flow->equations.v;
    for (int m = 0; m < network->meter_count; m++) {
        const tc_meter *meter = &network->meters[m];
        if (tc_meter_is_voltage(meter))
            readings[m] = meter->scale * tc_magnitude(v[meter->plus] - v[meter->minus]);
        else if (meter->kind == TC_METER_CURRENT)
            readings[m] =
                meter->scale * tc_magnitude(tc_ammeter_current(flow, &network->ammeters[meter->subject]));
        else
            readings[m] = meter->scale * sqrt(squared_unbalance(v + meter->subject));
    }
}
