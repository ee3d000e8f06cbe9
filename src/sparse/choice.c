/* Which limits stay in the condensed model. */
#include "sparse/condensation.h"

#define FADING 0.8          /* Of a merit, from one anchor to the next. */
#define SHADOWED_SHARE 1e-3 /* Of its merit: what a limit counts for beside a neighbour with more. */
#define NEAR_TAP_LIMIT 0.04 /* pu: a few steps. */

struct tc_choice {
    const tc_system *system;
    double *merits; /* Per constraint: its largest share of the multipliers so far, fading. */
    double *ranks;
    double *at_node; /* Per node and side: the merit of its voltage's limit. */
    bool *is_tapped; /* Per node. */
};

tc_choice *tc_choice_create(tc_arena *arena, const tc_system *system) {
    const tc_equations *equations = &system->problem->flow->equations;
    const tc_network *network = equations->network;
    tc_choice *choice = TC_NEW(arena, tc_choice, 1);
    *choice =
        (tc_choice){system, TC_NEW(arena, double, system->constraint_capacity),
                    TC_NEW(arena, double, system->constraint_capacity),
                    TC_NEW(arena, double, 2 * network->node_count), TC_NEW(arena, bool, network->node_count)};
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        for (int k = 0; k < branch->size; k++)
            choice->is_tapped[branch->nodes[k]] |= network->controls[branch->control].kind == TC_CONTROL_TAP;
    }
    return choice;
}

void tc_choice_forget(tc_choice *choice) {
    tc_zero(choice->merits, choice->system->constraint_capacity);
}

/* The node whose voltage it limits, or the ground. */
static int node_of(const tc_system *system, const tc_constraint *constraint) {
    const tc_network *network = system->problem->network;
    bool is_voltage = constraint->subject < network->meter_count &&
                      tc_meter_is_voltage(&network->meters[constraint->subject]);
    return is_voltage ? network->meters[constraint->subject].plus : TC_GROUND;
}

static void update_merits(tc_choice *choice) {
    const tc_system *system = choice->system;
    double sum = 1e-100;
    for (int i = 0; i < system->first_unit_row; i++)
        sum += tc_price_of_slack(&system->constraints[i]);
    tc_zero(choice->at_node, 2 * system->problem->network->node_count);
    for (int i = 0; i < system->first_unit_row; i++) {
        const tc_constraint *constraint = &system->constraints[i];
        choice->merits[i] = tc_max(tc_price_of_slack(constraint) / sum, FADING * choice->merits[i]);
        choice->at_node[2 * node_of(system, constraint) + (constraint->sign > 0)] = choice->merits[i];
    }
}

/* Neighbours on one conductor have nearly the same voltage, and the one with the most merit stands
 * for them. */
static bool is_shadowed(const tc_choice *choice, int node, int side) {
    const tc_equations *equations = &choice->system->problem->flow->equations;
    const tc_node *nodes = equations->network->nodes;
    for (int e = equations->pattern.start[node]; e < equations->pattern.start[node + 1]; e++) {
        int other = equations->pattern.rows[e];
        if (nodes[other].conductor == nodes[node].conductor &&
            choice->at_node[2 * other + side] > choice->at_node[2 * node + side])
            return true;
    }
    return false;
}

/* A limit at a tap changer comes first: no unit can help there, so it stops the tap as soon as it
 * is reached. */
static double rank_of(const tc_choice *choice, int i) {
    const tc_constraint *constraint = &choice->system->constraints[i];
    int node = node_of(choice->system, constraint);
    if (node == TC_GROUND)
        return choice->merits[i];
    return choice->merits[i] * (is_shadowed(choice, node, constraint->sign > 0) ? SHADOWED_SHARE : 1) +
           (choice->is_tapped[node] && constraint->value > -NEAR_TAP_LIMIT);
}

void tc_choose_limits(tc_choice *choice, int most, bool *is_axis) {
    int count = choice->system->first_unit_row;
    update_merits(choice);
    memset(is_axis, 0, (size_t)choice->system->constraint_count * sizeof *is_axis);
    for (int i = 0; i < count; i++)
        choice->ranks[i] = rank_of(choice, i);
    for (int chosen = 0; chosen < most && chosen < count; chosen++) {
        int best = 0;
        for (int i = 1; i < count; i++)
            best = choice->ranks[i] > choice->ranks[best] ? i : best;
        is_axis[best] = true;
        choice->ranks[best] = -1;
    }
}
