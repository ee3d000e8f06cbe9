/* What is read from a solved power flow: the limited quantities, and the currents in the branches. */
#ifndef TC_FLOW_METERS_H
#define TC_FLOW_METERS_H

#include "flow/flow.h"

/* An ammeter's coefficients at the present settings, and the current that they give. */
const double complex *tc_ammeter_row(const tc_flow *flow, const tc_ammeter *ammeter);
double complex tc_ammeter_current(const tc_flow *flow, const tc_ammeter *ammeter);

/* pu^2. Three phases that are all in step have neither sequence, and no unbalance to speak of. */
#define TC_LEAST_SQUARED_SEQUENCE 1e-4

/* One symmetrical component of a bus's voltages: the sum of weights[k] v[nodes[k]]. */
typedef struct {
    int nodes[3];
    const double complex *weights;
    double complex value;
} tc_sequence;

/* Of the three phases from `first_node` on. The larger component counts as the positive sequence, so the
 * order in which the phases are numbered does not matter. */
void tc_read_sequences(const tc_flow *flow, int first_node, tc_sequence *positive, tc_sequence *negative);

/* The negative sequence over the positive, at the worst of the network's three-phase buses. */
double tc_read_worst_unbalance(const tc_flow *flow);

void tc_read_meters(const tc_flow *flow, double *readings);

#endif
