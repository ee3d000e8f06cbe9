/* Exact derivatives of a power flow's solution with respect to the settings x, or to their decisions.
 *
 * One factorisation gives dv/dx = -J^-1 dF/dx, and one adjoint solve the Hessian of any weighted sum of the
 * source's power, the loads' power and the meters. Gradients and the rows of a Hessian are padded to
 * `stride`. */
#ifndef TC_FLOW_SENSITIVITY_H
#define TC_FLOW_SENSITIVITY_H

#include "flow/meters.h"
#include "model/decisions.h"

enum { TC_BATCH_ROWS = 128 };

/* The column that a control's derivatives go to, and how far the control moves in one step of that. */
typedef struct {
    int index;
    double factor;
} tc_column;

typedef struct {
    tc_flow *flow;
    const tc_decisions *decisions; /* Or NULL, and then: */
    const tc_column *columns;      /* Per control. */
    int size, stride;
    long version;                /* Of the flow, when it was differentiated. */
    double *dv;                  /* Row 2k is d Re(v[k]) / dx, and row 2k + 1 is d Im(v[k]) / dx. */
    double complex *v, *drop;    /* The solution that dv belongs to. */
    double *source_p, *source_q; /* Gradients of the source's power. */
    double complex *adjoint;
    double *scratch; /* Six rows. */
    double *batch;   /* Two sets of TC_BATCH_ROWS, if there are so many columns that BLAS pays; else NULL. */
    int batch_rows;
} tc_sensitivity;

/* The function whose Hessian is wanted:
 * Re(conj(power) S) + tc_flow_cost_of_draws(terms) + the sum of weights[k] * reading[meters[k]]. */
typedef struct {
    double complex power;
    const tc_cost_terms *terms; /* Or NULL. */
    int count;
    const int *meters;
    const double *weights;
} tc_weighting;

/* Borrows the flow and the decisions. Without those, the caller sets the columns. */
tc_sensitivity *tc_sensitivity_create(tc_arena *arena, tc_flow *flow, const tc_decisions *decisions,
                                      int stride);

/* Differentiates at the flow's present voltages. Returns false if the Jacobian is singular there. */
bool tc_sensitivity_update(tc_sensitivity *sensitivity);

/* Sets the flow's voltages to their first-order values after the settings have moved by `change`. */
void tc_sensitivity_predict(const tc_sensitivity *sensitivity, const double *change);

/* The rest holds only until the flow moves. */

/* Gives a row of `gradients` per meter. A current or an unbalance is the length of a phasor z, and also gets
 * the next row of `turns`: how z moves across its own direction, on the meter's scale. */
void tc_sensitivity_meters(const tc_sensitivity *sensitivity, double *gradients, double *turns);

/* gradient += that of tc_flow_cost_of_draws */
void tc_sensitivity_add_draws(const tc_sensitivity *sensitivity, const tc_cost_terms *terms,
                              double *gradient);

void tc_sensitivity_hessian(tc_sensitivity *sensitivity, const tc_weighting *weighting, double *hessian);

TC_INLINE tc_column tc_sensitivity_column(const tc_sensitivity *sensitivity, int control) {
    const tc_decisions *decisions = sensitivity->decisions;
    if (!decisions)
        return sensitivity->columns[control];
    return (tc_column){decisions->network->controls[control].decision, decisions->factor[control]};
}

/* The gradient of the voltage between two nodes, as a row of real parts and a row of imaginary parts. */
TC_INLINE const double *tc_sensitivity_across(const tc_sensitivity *sensitivity, int plus, int minus,
                                              double *rows) {
    int width = 2 * sensitivity->stride;
    const double *high = TC_ROW(sensitivity->dv, plus, width);
    if (minus == TC_GROUND)
        return high;
    const double *low = TC_ROW(sensitivity->dv, minus, width);
    for (int c = 0; c < width; c += TC_LANES)
        TC_AT(rows, c) = TC_AT(high, c) - TC_AT(low, c);
    return rows;
}

/* Likewise for the sum of factor * y[j] v[nodes[j]], with y held constant. */
void tc_sensitivity_combine(const tc_sensitivity *sensitivity, double complex factor, const double complex *y,
                            const int *nodes, int size, double *rows);

/* Likewise for an ammeter's current. */
void tc_sensitivity_current(const tc_sensitivity *sensitivity, const tc_ammeter *ammeter, double *rows);

/* gradient += Re(conj(weight) dz), for the two rows of dz */
TC_INLINE void tc_add_projection(double *gradient, double complex weight, const double *rows, int stride) {
    for (int c = 0; c < stride; c += TC_LANES)
        TC_AT(gradient, c) += creal(weight) * TC_AT(rows, c) + cimag(weight) * TC_AT(rows, stride + c);
}

/* Likewise for a symmetrical component. */
TC_INLINE void tc_sensitivity_sequence(const tc_sensitivity *sensitivity, const tc_sequence *sequence,
                                       double *rows) {
    tc_sensitivity_combine(sensitivity, 1, sequence->weights, sequence->nodes, 3, rows);
}

#endif
