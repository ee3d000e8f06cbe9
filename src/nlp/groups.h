/* A total violation is a sum of max(0, excess) over thousands of meters, and a model with a row for each
 * would be too slow. So meters are gathered in groups, and a group is one row: the mean of its meters. Since
 *
 *     max(0, sum of excesses) <= sum of max(0, excess),
 *
 * any grouping relaxes the problem, and it is exact wherever each group's meters are all broken or all met. A
 * group is split when a step parts them. A meter that was never broken is in no group. */
#ifndef TC_NLP_GROUPS_H
#define TC_NLP_GROUPS_H

#include "nlp/problem.h"

/* Meters of one kind, and one side of their limits. */
typedef struct {
    int *meters;
    int count;
    bool is_above;
} tc_group;

typedef struct tc_groups {
    int capacity;
    tc_group *groups;
    double *omissions; /* Per group: by how much it understates its meters' penalty. */
    int *meters;       /* Those of all groups. */
    int meter_count;
    bool *is_grouped; /* At 2 * meter + is_above. */
    int first_turn;   /* Of the problem's turns; TC_NONE if no meter has one. */
} tc_groups;

tc_groups *tc_groups_create(tc_arena *arena, const tc_network *network);
void tc_groups_clear(tc_problem *problem);

static inline tc_group *tc_group_of(const tc_problem *problem, int row) {
    return &problem->groups->groups[row - problem->first_group_row];
}

/* Sets a group's value from its meters', or with `gradients` its derivatives instead. Its turn is the root
 * mean square of theirs, and so has no signs. */
void tc_group_average(const tc_problem *problem, int row, double *values, tc_gradients *gradients);

/* The next two append rows to the problem, as far as there is room. `readings` has one per meter. */

/* Makes groups of the broken meters that are in none. */
void tc_groups_gather(tc_problem *problem, const double *readings);

/* Moves the group's broken meters to a new one. Returns false if there is no room. */
bool tc_group_split(tc_problem *problem, int row, const double *readings);

/* Fills in the omissions, and returns their sum. */
double tc_groups_measure_omissions(const tc_problem *problem, const double *readings);

#endif
