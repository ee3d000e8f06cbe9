/* Messages between ranks. This is the only adapter to MPI; a process that works alone never calls it. */
#ifndef TC_PARALLEL_COMM_H
#define TC_PARALLEL_COMM_H

#include "base/text.h"

typedef struct tc_comm tc_comm;

enum { TC_NOBODY = -1 }; /* No rank, or no case. */

/* Rank 0 is the master and may be a worker too. Questions and answers are errands between workers, and the
 * last two are for the collective calls. */
typedef enum {
    TC_TO_MASTER,
    TC_TO_WORKER,
    TC_FROM_FOREMEN,
    TC_QUESTIONS,
    TC_ANSWERS,
    TC_UPWARDS,
    TC_DOWNWARDS,
    TC_MAILBOX_COUNT
} tc_mailbox;

typedef struct tc_letter {
    struct tc_letter *next;
    int sender;
    size_t length;
    double bytes[]; /* Aligned for any message. */
} tc_letter;

/* Collective. */
tc_comm *tc_comm_open(tc_arena *arena, bool use_mpi);

/* Says that all ranks have come this far. Destroying the arena then waits for the letters sent, and
 * ends MPI. */
void tc_comm_finish(tc_comm *comm);

/* Collective: leaves each rank among those that give the same key. */
void tc_comm_split(tc_comm *comm, uint64_t key);

int tc_comm_rank(const tc_comm *comm);
int tc_comm_size(const tc_comm *comm);

/* Every rank calls it before each farm. Letters that the last one left unread will not be received. */
void tc_comm_renew(tc_comm *comm);

tc_letter *tc_letter_create(size_t length); /* Zeroed; free() it unless it is sent. */

/* Never blocks, and takes the letter. Letters from one rank to one mailbox arrive in order. */
void tc_comm_send(tc_comm *comm, int rank, tc_mailbox mailbox, tc_letter *letter);

/* Waits until the letters to that mailbox have left. A long one may move only while its sender is in MPI. */
void tc_comm_flush(tc_comm *comm, tc_mailbox mailbox);

/* Never blocks. Returns NULL, or a letter for the caller to free. */
tc_letter *tc_comm_receive(tc_comm *comm, tc_mailbox mailbox);

/* Waits for a letter from that rank, without spinning on its core as a blocking receive would. */
tc_letter *tc_comm_await(tc_comm *comm, int rank, tc_mailbox mailbox);

/* Sleeps for a moment that grows with the time already waited. */
void tc_comm_pause(double waited, double longest);

const char *tc_mpi_version(tc_arena *arena);
bool tc_mpi_is_open_mpi(void);

/* collectives.c. The ranks form a tree below rank 0, so that none talks to more than a few dozen. */

enum { TC_MOST_CHILDREN = 80 };

/* In ascending order. Returns their number. */
int tc_comm_children(const tc_comm *comm, int children[TC_MOST_CHILDREN]);

/* Every rank's buffer becomes rank 0's. */
void tc_comm_broadcast(tc_comm *comm, tc_buffer *buffer);

/* Rank 0's buffer becomes all of them, in order of rank. The others' are spent. */
void tc_comm_gather(tc_comm *comm, tc_buffer *buffer);

/* Every rank's numbers become the sums over all. */
void tc_comm_sum(tc_comm *comm, tc_arena *arena, double *numbers, size_t count);

/* tc_try on every rank. If any raises, all return false with the first one's error. */
bool tc_comm_try(tc_comm *comm, tc_arena *arena, void (*body)(void *), void *context, tc_error *error);

/* Runs the body on rank 0 alone, and then broadcasts the buffer that it has filled. If it raises, all return
 * false with its error. */
bool tc_comm_try_and_tell(tc_comm *comm, void (*body)(void *), void *context, tc_buffer *news,
                          tc_error *error);

#endif
