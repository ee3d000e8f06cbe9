#include "parallel/comm.h"

#include "base/numeric.h"

#include <mpi.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_BYTES_AT_ONCE = 1 << 30, FIRST_SWEEP = 16 };

#define SHORTEST_PAUSE 20e-6

typedef struct outgoing {
    struct outgoing *next;
    MPI_Request request;
    tc_letter *letter;
} outgoing;

struct tc_comm {
    bool uses_mpi;
    int rank, size;
    tc_letter *first[TC_MAILBOX_COUNT], *last[TC_MAILBOX_COUNT]; /* From this rank to itself. */
    outgoing *sending;
    int sending_count, sweep_at;
};

static const char *launcher_rank(void) {
    static const char *const variables[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK",
                                            "MV2_COMM_WORLD_RANK", "PALS_RANKID"};
    for (int v = 0; v < TC_COUNT(variables); v++)
        if (getenv(variables[v]))
            return getenv(variables[v]);
    return NULL;
}

bool tc_comm_is_launched(void) {
    return launcher_rank() != NULL;
}

int tc_comm_launched_rank(void) {
    const char *rank = launcher_rank();
    return rank ? (int)strtol(rank, NULL, 10) : 0;
}

/* Frees the letters that have left, or with `wait` all of them. */
static void sweep(tc_comm *comm, bool wait) {
    for (outgoing **link = &comm->sending; *link;) {
        outgoing *entry = *link;
        int done = 1;
        if (wait)
            MPI_Wait(&entry->request, MPI_STATUS_IGNORE); /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker) */
        else
            MPI_Test(&entry->request, &done, MPI_STATUS_IGNORE);
        if (done) {
            *link = entry->next;
            comm->sending_count--;
            free(entry->letter);
            free(entry);
        } else {
            link = &entry->next;
        }
    }
    comm->sweep_at = 2 * comm->sending_count + FIRST_SWEEP;
}

static void close_comm(void *resource) {
    tc_comm *comm = resource;
    for (int mailbox = 0; mailbox < TC_MAILBOX_COUNT; mailbox++)
        while (comm->first[mailbox])
            free(tc_comm_receive(comm, (tc_mailbox)mailbox));
    if (comm->uses_mpi) {
        sweep(comm, true);
        MPI_Finalize();
    }
}

tc_comm *tc_comm_open(tc_arena *arena, bool use_mpi) {
    tc_comm *comm = TC_NEW(arena, tc_comm, 1);
    *comm = (tc_comm){.uses_mpi = use_mpi, .size = 1, .sweep_at = FIRST_SWEEP};
    if (use_mpi) {
        MPI_Init(NULL, NULL);
        MPI_Comm_rank(MPI_COMM_WORLD, &comm->rank);
        MPI_Comm_size(MPI_COMM_WORLD, &comm->size);
    }
    tc_arena_defer(arena, close_comm, comm);
    return comm;
}

int tc_comm_rank(const tc_comm *comm) {
    return comm->rank;
}

int tc_comm_size(const tc_comm *comm) {
    return comm->size;
}

void tc_comm_broadcast(tc_comm *comm, tc_buffer *buffer) {
    if (comm->size == 1)
        return;
    uint64_t length = buffer->length;
    MPI_Bcast(&length, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
    if (comm->rank != 0) {
        buffer->length = 0;
        tc_buffer_extend(buffer, length);
    }
    for (uint64_t done = 0; done < length; done += MOST_BYTES_AT_ONCE)
        MPI_Bcast(buffer->bytes + done, (int)tc_min((double)(length - done), MOST_BYTES_AT_ONCE), MPI_BYTE, 0,
                  MPI_COMM_WORLD);
}

tc_letter *tc_letter_create(size_t length) {
    tc_letter *letter = calloc(1, sizeof *letter + length);
    if (!letter)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    letter->length = length;
    return letter;
}

void tc_comm_send(tc_comm *comm, int rank, tc_mailbox mailbox, tc_letter *letter) {
    if (rank == comm->rank) {
        letter->sender = rank;
        *(comm->first[mailbox] ? &comm->last[mailbox]->next : &comm->first[mailbox]) = letter;
        comm->last[mailbox] = letter;
        return;
    }
    if (comm->sending_count >= comm->sweep_at)
        sweep(comm, false);
    outgoing *entry = malloc(sizeof *entry);
    if (!entry) {
        free(letter);
        tc_raise(TC_ERR_MEMORY, "out of memory");
    }
    *entry = (outgoing){.next = comm->sending, .letter = letter};
    comm->sending = entry;
    comm->sending_count++;
    MPI_Isend(letter->bytes, (int)letter->length, MPI_BYTE, rank, (int)mailbox, MPI_COMM_WORLD,
              &entry->request);
} /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker): sweep() completes the request. */

tc_letter *tc_comm_receive(tc_comm *comm, tc_mailbox mailbox) {
    tc_letter *letter = comm->first[mailbox];
    if (letter)
        comm->first[mailbox] = letter->next;
    if (letter || comm->size == 1 || (mailbox == TC_TO_WORKER && comm->rank == 0))
        return letter;
    /* A probe that finds nothing may be the call that lets MPI take the next message in, so it is tried
     * twice. */
    int arrived = 0;
    MPI_Status status;
    for (int attempt = 0; attempt < 2 && !arrived; attempt++)
        MPI_Iprobe(mailbox == TC_TO_WORKER ? 0 : MPI_ANY_SOURCE, (int)mailbox, MPI_COMM_WORLD, &arrived,
                   &status);
    if (!arrived)
        return NULL;
    int length;
    MPI_Get_count(&status, MPI_BYTE, &length);
    letter = tc_letter_create((size_t)length);
    letter->sender = status.MPI_SOURCE;
    MPI_Recv(letter->bytes, length, MPI_BYTE, status.MPI_SOURCE, (int)mailbox, MPI_COMM_WORLD,
             MPI_STATUS_IGNORE);
    return letter;
}

static void drop_errands(tc_comm *comm) {
    for (int mailbox = TC_QUESTIONS; mailbox <= TC_ANSWERS; mailbox++)
        free(tc_comm_receive(comm, (tc_mailbox)mailbox));
    usleep((useconds_t)(1e6 * SHORTEST_PAUSE));
}

void tc_comm_settle(tc_comm *comm) {
    if (comm->size == 1)
        return;
    for (sweep(comm, false); comm->sending; sweep(comm, false))
        drop_errands(comm);
    MPI_Request barrier;
    MPI_Ibarrier(MPI_COMM_WORLD, &barrier);
    for (int done = 0; !done; MPI_Test(&barrier, &done, MPI_STATUS_IGNORE))
        drop_errands(comm);
}

void tc_comm_pause(double waited, double longest) {
    usleep((useconds_t)(1e6 * tc_clamp(waited / 4, SHORTEST_PAUSE, longest)));
}

const char *tc_mpi_version(tc_arena *arena) {
    char *version = TC_NEW(arena, char, MPI_MAX_LIBRARY_VERSION_STRING);
    int length;
    MPI_Get_library_version(version, &length);
    version[strcspn(version, ",\n")] = '\0';
    return version;
}
