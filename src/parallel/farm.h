/* The master and its workers. They know cases only by number and trees only as tc_tree, so the same code runs
 * the real solver and a replay of its times. */
#ifndef TC_PARALLEL_FARM_H
#define TC_PARALLEL_FARM_H

#include "parallel/comm.h"
#include "search/tree.h"
#include "study/layout.h"

#include <signal.h>

typedef struct {
    long cases; /* 0 if the team stopped it. */
    double tree_nodes;
} tc_work_done;

/* What a rank does with its work. Any function may raise, which stops all ranks. */
typedef struct {
    void *self;
    /* Solves the case, and with it any after it that belong to the same window. */
    tc_work_done (*solve)(void *self, long index, const tc_team *team);
    /* Searches the nodes that the team supplies, of the tree of a case that another rank is solving. */
    void (*assist)(void *self, long index, const tc_team *team);
    /* Called often while busy, and with `now` before waiting and at the end: saves finished work if it is
     * due. */
    void (*save)(void *self, bool now);
    /* Runs an errand of the case. It leaves the answer empty if the team stops it. NULL if the task
     * has none. */
    void (*answer)(void *self, tc_errand errand, const tc_team *team);
} tc_job;

typedef struct {
    double busy_s, tree_nodes, incumbents_received;
    int64_t done;
} tc_rank_report;

typedef struct {
    const volatile sig_atomic_t *interrupted; /* Optional. */
    double deadline;                          /* On this rank's own tc_now clock. */

    const tc_span *spans;
    int span_count;
    long grain; /* Cases between two multiples of this go to one rank, in order. */
    void (*progress)(void *context, long done); /* Optional, and called on rank 0 alone. */
    void *context;
    bool has_errands; /* Idle ranks are then lent to the busy ones. */
} tc_farm_task;

typedef struct {
    long done;
    tc_rank_report *reports; /* Per rank. */
} tc_farm_result;

/* Collective, with the same task on every rank. It returns when all have saved their work: false, with the
 * error, if any has raised. The result is rank 0's alone. */
bool tc_farm_run(tc_arena *arena, tc_comm *comm, const tc_job *job, const tc_farm_task *task,
                 tc_farm_result *result, tc_error *error);

#endif
