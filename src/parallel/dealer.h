/* Who deals cases to whom, and in what blocks. */
#ifndef TC_PARALLEL_DEALER_H
#define TC_PARALLEL_DEALER_H

#include "parallel/farm.h"

/* A master and the ranks that it serves: member i is the rank master + i * stride. */
typedef struct {
    int master, stride, count;
    int first_worker; /* 0 if the master takes blocks too; with many members it only dispatches. */
} tc_circle;

/* One master could not answer thousands of ranks. Where they all have plenty of cases, they form circles
 * whose masters are foremen, and rank 0 deals to the foremen. Otherwise there is only one of those. */
tc_circle tc_circle_of_foremen(const tc_farm_task *task, int size);
tc_circle tc_circle_of_rank(const tc_farm_task *task, int size, int rank);

typedef struct {
    tc_arena *arena;
    tc_circle circle;
    long grain;
    long first_size; /* Of a block, before any time is known. */
    tc_span *spans;  /* What is left, from `span` on. */
    int span, span_count;
    long remaining;
} tc_dealer;

/* With all the task's cases, or in a foreman's circle with his first block. */
tc_dealer tc_dealer_begin(tc_arena *arena, const tc_farm_task *task, int size, tc_circle circle);
void tc_dealer_add(tc_dealer *dealer, tc_span cases);

/* A member's first block, which may be empty. Every rank deals these for itself, in order of member, so that
 * the work starts without a letter. */
tc_span tc_deal_first(tc_dealer *dealer);
tc_span tc_first_block(tc_arena *arena, const tc_farm_task *task, int size, tc_circle circle, int rank);

/* A later one, while cases remain. `per_case` is in seconds. */
tc_span tc_deal(tc_dealer *dealer, long last_size, double per_case);

/* The time in which a master can give every member a block. */
double tc_round_seconds(tc_circle circle);

#endif
