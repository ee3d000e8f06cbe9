/* The dense route's time grows with the cube of the decisions, but its model ends more nodes. The two take
 * about as long at these numbers of continuous decisions. */
#include "search/expander.h"

enum { MOST_DENSE_ALONE = 16, MOST_DENSE_BESIDE_TAPS = 64 };

enum { MOST_DENSE_DECISIONS = 1000 };

const tc_route *tc_choose_route(tc_arena *arena, const tc_network *network) {
    bool *is_seen = TC_NEW(arena, bool, network->decision_count);
    int continuous = 0;
    for (int c = 0; c < network->control_count; c++) {
        const tc_control *control = &network->controls[c];
        continuous += !tc_control_is_discrete(control) && !is_seen[control->decision];
        is_seen[control->decision] = true;
    }
    int most = continuous < network->decision_count ? MOST_DENSE_BESIDE_TAPS : MOST_DENSE_ALONE;
    return continuous > most || network->decision_count > MOST_DENSE_DECISIONS ? &tc_sparse_route
                                                                               : &tc_dense_route;
}
