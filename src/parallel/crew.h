/* The ranks that the master has lent to a worker, and the errands that they run for it. Questions and answers
 * go straight between the two. */
#ifndef TC_PARALLEL_CREW_H
#define TC_PARALLEL_CREW_H

#include "parallel/farm.h"

typedef struct tc_crew tc_crew;

/* The team is the one that errands run under on this rank. */
tc_crew *tc_crew_create(tc_arena *arena, tc_comm *comm, const tc_job *job, const tc_team *team);

void tc_crew_add(tc_crew *crew, int rank);
bool tc_crew_is_empty(const tc_crew *crew);
void tc_crew_disband(tc_crew *crew);

/* Makes these the errands in hand; NULL ends that. */
void tc_crew_begin(tc_crew *crew, tc_errands *errands);

/* Takes the answers that have come, and hands out more errands. Returns whether any is still unanswered. */
bool tc_crew_tend(tc_crew *crew);

/* Runs one of them on this rank. Returns false if all are handed out. */
bool tc_crew_run_own(tc_crew *crew);

/* On a rank that has no errands in hand: the case of the next one that has come from another,
 * or TC_NOBODY. */
long tc_crew_next_case(tc_crew *crew);
void tc_crew_serve(tc_crew *crew);

#endif
