/* A period's cost as a sum of terms:
 *
 *     Re(conj(source) S) + absolute_q |Im S| + drawn D + follower_prices' P + prices' x + constant
 *
 * where S is the power bought upstream, D the active power that the loads draw less what the fixed generators
 * give, P the followers' output, and x the settings. Every objective of a study is one choice of the
 * coefficients. */
#ifndef TC_MODEL_COST_H
#define TC_MODEL_COST_H

#include "model/conditions.h"

typedef struct {
    double complex source;
    double absolute_q, drawn;
    double *follower_prices, *prices; /* Per follower, and per control. */
    double constant;
} tc_cost_terms;

/* Of one more MW from a follower, which is that much less drawn. */
static inline double tc_follower_price(const tc_cost_terms *terms, int follower) {
    return terms->follower_prices[follower] - terms->drawn;
}

void tc_cost_terms_init(tc_cost_terms *terms, tc_arena *arena, const tc_network *network);
void tc_cost_terms_clear(tc_cost_terms *terms, const tc_network *network);
void tc_cost_terms_set(tc_cost_terms *terms, const tc_network *network, const tc_conditions *conditions);

/* MW of sun and wind that the settings leave unused; NaN if no scheduled unit may be curtailed. */
double tc_curtailed_power(const tc_network *network, const tc_conditions *conditions, const double *x);

/* What gaps and errors are relative to. The floor keeps a cost near 0 from asking for endless precision. */
TC_INLINE double tc_cost_scale(double cost) {
    return tc_max(fabs(cost), 10);
}

#endif
