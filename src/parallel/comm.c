#include "parallel/comm.h"

#include "base/clock.h"
#include "base/numeric.h"

#include <mpi.h>
#include <stdlib.h>
#include <unistd.h>

enum { FIRST_SWEEP = 16, GENERATIONS = 4096 }; /* MPI promises no more than 32,767 tags. */

#define SHORTEST_PAUSE 20e-6
#define LONGEST_PAUSE 1e-3

typedef struct outgoing {
    struct outgoing *next;
    MPI_Request request;
    tc_mailbox mailbox;
    tc_letter *letter;
} outgoing;

struct tc_comm {
    bool uses_mpi, is_finished;
    MPI_Comm group;
    int rank, size, generation;
    tc_letter *first[TC_MAILBOX_COUNT], *last[TC_MAILBOX_COUNT]; /* From this rank to itself. */
    outgoing *sending;
    int sending_count, sweep_at;
    long balance; /* The letters that it has sent, less those that it has received. */
};

/* Frees the letters that have left. */
static void sweep(tc_comm *comm) {
    for (outgoing **link = &comm->sending; *link;) {
        outgoing *entry = *link;
        int done;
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

static int tag_of(const tc_comm *comm, tc_mailbox mailbox) {
    return (int)mailbox + (mailbox < TC_UPWARDS ? TC_MAILBOX_COUNT * comm->generation : 0);
}

static tc_letter *take(tc_comm *comm, int source, int tag) {
    /* A probe that finds nothing may be the call that lets MPI take the next message in, so it is tried
     * twice. */
    int arrived = 0;
    MPI_Status status;
    for (int attempt = 0; attempt < 2 && !arrived; attempt++)
        MPI_Iprobe(source, tag, comm->group, &arrived, &status);
    if (!arrived)
        return NULL;
    int length;
    MPI_Get_count(&status, MPI_BYTE, &length);
    tc_letter *letter = tc_letter_create((size_t)length);
    comm->balance--;
    letter->sender = status.MPI_SOURCE;
    MPI_Recv(letter->bytes, length, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, comm->group,
             MPI_STATUS_IGNORE);
    return letter;
}

/* A stop leaves letters that nobody has read, and MPI must not end before they have been. */
static void settle(tc_comm *comm) {
    /* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): MPI_Test completes the request. */
    for (long in_flight = 1; in_flight != 0;) {
        long own = comm->balance;
        MPI_Request sum;
        MPI_Iallreduce(&own, &in_flight, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD, &sum);
        int done = 0;
        for (double started = tc_now(); !done; MPI_Test(&sum, &done, MPI_STATUS_IGNORE)) {
            tc_letter *letter = take(comm, MPI_ANY_SOURCE, MPI_ANY_TAG);
            if (!letter)
                tc_comm_pause(tc_now() - started, LONGEST_PAUSE);
            free(letter);
        }
    }
    /* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */
    while (comm->sending)
        sweep(comm);
}

void tc_comm_renew(tc_comm *comm) {
    for (int mailbox = 0; mailbox < TC_MAILBOX_COUNT; mailbox++)
        while (comm->first[mailbox])
            free(tc_comm_receive(comm, (tc_mailbox)mailbox));
    comm->generation = (comm->generation + 1) % GENERATIONS;
}

static void close_comm(void *resource) {
    tc_comm *comm = resource;
    tc_comm_renew(comm);
    /* After an error of one rank alone, the others would never join in. The launcher ends them instead. */
    if (comm->uses_mpi && (comm->is_finished || comm->size == 1)) {
        settle(comm);
        MPI_Finalize();
    }
}

void tc_comm_finish(tc_comm *comm) {
    comm->is_finished = true;
}

static void join_group(tc_comm *comm, MPI_Comm group) {
    comm->group = group;
    MPI_Comm_rank(group, &comm->rank);
    MPI_Comm_size(group, &comm->size);
}

tc_comm *tc_comm_open(tc_arena *arena, bool use_mpi) {
    tc_comm *comm = TC_NEW(arena, tc_comm, 1);
    *comm = (tc_comm){.uses_mpi = use_mpi, .size = 1, .sweep_at = FIRST_SWEEP};
    if (use_mpi) {
        MPI_Init(NULL, NULL);
        join_group(comm, MPI_COMM_WORLD);
    }
    tc_arena_defer(arena, close_comm, comm);
    return comm;
}

/* A colour has 31 bits, so it takes two splits to tell keys apart. */
void tc_comm_split(tc_comm *comm, uint64_t key) {
    for (int half = 0; half < 2 && comm->size > 1; half++) {
        MPI_Comm group;
        MPI_Comm_split(comm->group, (int)((key >> (32 * half)) & INT32_MAX), comm->rank, &group);
        join_group(comm, group);
    }
}

int tc_comm_rank(const tc_comm *comm) {
    return comm->rank;
}

int tc_comm_size(const tc_comm *comm) {
    return comm->size;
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
        sweep(comm);
    outgoing *entry = malloc(sizeof *entry);
    if (!entry) {
        free(letter);
        tc_raise(TC_ERR_MEMORY, "out of memory");
    }
    *entry = (outgoing){.next = comm->sending, .mailbox = mailbox, .letter = letter};
    comm->sending = entry;
    comm->sending_count++;
    comm->balance++;
    MPI_Isend(letter->bytes, (int)letter->length, MPI_BYTE, rank, tag_of(comm, mailbox), comm->group,
              &entry->request);
} /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker): sweep() completes the request. */

static bool is_sending(tc_comm *comm, tc_mailbox mailbox) {
    sweep(comm);
    for (const outgoing *entry = comm->sending; entry; entry = entry->next)
        if (entry->mailbox == mailbox)
            return true;
    return false;
}

void tc_comm_flush(tc_comm *comm, tc_mailbox mailbox) {
    for (double started = tc_now(); is_sending(comm, mailbox);)
        tc_comm_pause(tc_now() - started, LONGEST_PAUSE);
}

tc_letter *tc_comm_receive(tc_comm *comm, tc_mailbox mailbox) {
    tc_letter *letter = comm->first[mailbox];
    if (letter)
        comm->first[mailbox] = letter->next;
    if (letter || comm->size == 1 || (mailbox == TC_TO_WORKER && comm->rank == 0))
        return letter;
    return take(comm, MPI_ANY_SOURCE, tag_of(comm, mailbox));
}

tc_letter *tc_comm_await(tc_comm *comm, int rank, tc_mailbox mailbox) {
    for (double started = tc_now();; tc_comm_pause(tc_now() - started, LONGEST_PAUSE)) {
        tc_letter *letter = take(comm, rank, tag_of(comm, mailbox));
        if (letter)
            return letter;
    }
}

void tc_comm_pause(double waited, double longest) {
    usleep((useconds_t)(1e6 * tc_clamp(waited / 4, SHORTEST_PAUSE, longest)));
}

const char *tc_mpi_version(tc_arena *arena) {
    char *version = TC_NEW(arena, char, MPI_MAX_LIBRARY_VERSION_STRING);
    int length;
    MPI_Get_library_version(version, &length);
    version[strcspn(version, ",\n")] = '\0';
    for (char *tab = strchr(version, '\t'); tab; tab = strchr(tab, '\t'))
        *tab = ' ';
    return version;
}

bool tc_mpi_is_open_mpi(void) {
#ifdef OPEN_MPI
    return true;
#else
    return false;
#endif
}
