/* The search for a schedule with a stated risk. Every rank holds all of its state, and takes the
 * same turns. */
#ifndef TC_CLI_PLANNER_H
#define TC_CLI_PLANNER_H

#include "cli/cli.h"
#include "study/margins.h"

typedef struct {
    double *schedule;   /* A row of set-points per period. */
    double unsafe_cost; /* Of the cheapest schedule for the forecast. */
    tc_trial fresh;     /* On samples that nothing was fitted to. */
    long sample_count;  /* For the fit, and as many again for that. */
    bool *is_safe;      /* Per period, on the fitted samples. */
} tc_safe_plan;

/* The files of a sampled study, without its samples. */
tc_files *tc_forecast_files(tc_arena *arena, const tc_files *sampled);

/* Collective. */
bool tc_find_safe_plan(tc_arena *arena, tc_comm *comm, tc_study *sampled, const tc_arguments *arguments,
                       tc_safe_plan *plan, tc_error *error);

#endif
