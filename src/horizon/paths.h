/* The cheapest path through a grid of positions in each period, with a cost and a daily limit on the moves
 * along each axis. It knows nothing of power systems. */
#ifndef TC_HORIZON_PATHS_H
#define TC_HORIZON_PATHS_H

#include "horizon/survey.h"

enum { TC_MOST_AXES = TC_MOST_SURVEYED_TRACKS };

typedef struct {
    int size;        /* Positions. */
    int *origins;    /* Per period: the first of them. */
    double previous; /* The position before the first period, or NaN. */
    double move_cost;
    double *budgets, *multipliers; /* Per day: the moves allowed, and about what one more would save. */
} tc_grid_axis;

typedef struct {
    int count, cell_count, axis_count;
    const int *days;
    tc_grid_axis axes[TC_MOST_AXES]; /* The first changes fastest. */
    double *values;                  /* A row of cells per period. */
} tc_grid;

int tc_grid_position(const tc_grid *grid, int period, int cell, int axis);

/* With the costs of its moves. */
double tc_path_cost(const tc_grid *grid, const int *cells);

/* Replaces the path, which keeps the limits, with a cheaper one if it finds any. It follows at most `width`
 * partial paths at a time. Returns the number of steps that it tried. */
double tc_improve_path(tc_arena *arena, const tc_grid *grid, int width, int *cells);

#endif
