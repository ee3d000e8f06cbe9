/* Messages between ranks. This is the only adapter to MPI; a process that no launcher started
 * never calls it. */
#ifndef TC_PARALLEL_COMM_H
#define TC_PARALLEL_COMM_H

#include "base/text.h"

typedef struct tc_comm tc_comm;

enum { TC_NOBODY = -1 }; /* No rank, or no case. */

/* Rank 0 is the master and may be a worker too. Only the master writes to TC_TO_WORKER; the last two are for
 * errands between workers. */
typedef enum { TC_TO_MASTER, TC_TO_WORKER, TC_QUESTIONS, TC_ANSWERS, TC_MAILBOX_COUNT } tc_mailbox;

typedef struct tc_letter {
    struct tc_letter *next;
    int sender;
    size_t length;
    double bytes[]; /* Aligned for any message. */
} tc_letter;

/* Whether mpirun, srun or the like started this process, and as which rank. Needs no tc_comm. */
bool tc_comm_is_launched(void);
int tc_comm_launched_rank(void);

/* Collective. Destroying the arena is too: it waits for the letters sent, and ends MPI. */
tc_comm *tc_comm_open(tc_arena *arena, bool use_mpi);

int tc_comm_rank(const tc_comm *comm);
int tc_comm_size(const tc_comm *comm);

/* Collective: every rank's buffer becomes rank 0's. */
void tc_comm_broadcast(tc_comm *comm, tc_buffer *buffer);

tc_letter *tc_letter_create(size_t length); /* Zeroed; free() it unless it is sent. */

/* Never blocks, and takes the letter. Letters from one rank to one mailbox arrive in order. */
void tc_comm_send(tc_comm *comm, int rank, tc_mailbox mailbox, tc_letter *letter);

/* Never blocks. Returns NULL, or a letter for the caller to free. */
tc_letter *tc_comm_receive(tc_comm *comm, tc_mailbox mailbox);

/* Collective: drops letters until every rank's have left. A stop may leave errands that nobody will read. */
void tc_comm_settle(tc_comm *comm);

/* Sleeps for a moment that grows with the time already waited. A blocking receive would spin on its core. */
void tc_comm_pause(double waited, double longest);

const char *tc_mpi_version(tc_arena *arena);

#endif
