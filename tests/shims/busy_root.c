/* Rank 0 broadcasts a long letter and then stays out of MPI, as it does while it writes its share of the
 * results. This fails if rank 1 has to wait for it. */
#include "parallel/comm.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LETTER_BYTES = 1 << 20, MOST_LOOKS = 1000, PAUSE_US = 10000 };

int main(void) {
    tc_arena *arena = tc_arena_create(NULL);
    tc_comm *comm = tc_comm_open(arena, true);
    tc_buffer letter = {.arena = arena};
    memset(tc_buffer_extend(&letter, LETTER_BYTES), 1, LETTER_BYTES);
    tc_comm_broadcast(comm, &letter);
    if (tc_comm_rank(comm) == 1)
        mkdir("received", 0777);
    int looks = 0;
    while (access("received", F_OK) != 0 && ++looks < MOST_LOOKS)
        usleep(PAUSE_US);
    tc_comm_finish(comm);
    tc_arena_destroy(arena);
    return looks == MOST_LOOKS;
}
