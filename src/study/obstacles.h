/* What holds a schedule back. A period is solved again with one kind of limit relaxed: what that saves is the
 * kind's worth, and the limit that the new schedule passes furthest is the one in the way. So a limit counts
 * even where the schedule stays a tap's step short of it. */
#ifndef TC_STUDY_OBSTACLES_H
#define TC_STUDY_OBSTACLES_H

#include "study/engine.h"

typedef enum {
    TC_LOWER_VOLTAGES,
    TC_UPPER_VOLTAGES,
    TC_CURRENTS,
    TC_UNBALANCE,
    TC_OBSTACLE_KINDS
} tc_obstacle;

#define TC_RELAXED_PU 0.01
#define TC_RELAXED_SHARE 0.1 /* Of a limit on a current or on unbalance. */

typedef struct {
    long period_count;
    double cost;
    double cost_of_ties; /* What the periods would save if they were solved alone, with the batteries held. */
    double savings[TC_OBSTACLE_KINDS];
    long *counts; /* Per kind, a row: the periods in which each limit is in the way. */
} tc_obstacles;

tc_obstacles tc_obstacles_create(tc_arena *arena, const tc_layout *layout);

/* Adds a stored period that keeps its limits. The engine is prepared for it. */
void tc_obstacles_add(tc_obstacles *obstacles, tc_engine *engine, const double *row, double seconds);

#endif
