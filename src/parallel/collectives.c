/* A rank's parent is the rank with its last digit that is not 0 set to 0, counting in eights. So the ranks
 * below one are those that follow it. */
#include "parallel/comm.h"

#include <stdlib.h>
#include <string.h>

enum { RADIX = 8, MOST_BYTES_PER_LETTER = 1 << 24 };

/* The place value of that digit. */
static long reach_of(int rank, int size) {
    long reach = 1;
    while (reach < size && rank % (reach * RADIX) == 0)
        reach *= RADIX;
    return reach;
}

static int parent_of(const tc_comm *comm) {
    int rank = tc_comm_rank(comm);
    return rank - (int)(rank % (reach_of(rank, tc_comm_size(comm)) * RADIX));
}

int tc_comm_children(const tc_comm *comm, int children[TC_MOST_CHILDREN]) {
    int rank = tc_comm_rank(comm);
    int size = tc_comm_size(comm);
    int count = 0;
    for (long place = 1; place < reach_of(rank, size); place *= RADIX)
        for (long digit = 1; digit < RADIX && rank + digit * place < size; digit++)
            children[count++] = (int)(rank + digit * place);
    return count;
}

/* In pieces, of which only the last is not full. */
static void send_buffer(tc_comm *comm, int rank, tc_mailbox mailbox, const tc_buffer *buffer) {
    for (size_t sent = 0; sent <= buffer->length; sent += MOST_BYTES_PER_LETTER) {
        size_t left = buffer->length - sent;
        tc_letter *letter = tc_letter_create(left < MOST_BYTES_PER_LETTER ? left : MOST_BYTES_PER_LETTER);
        if (left > 0)
            memcpy(letter->bytes, buffer->bytes + sent, letter->length);
        tc_comm_send(comm, rank, mailbox, letter);
    }
}

static void append_from(tc_comm *comm, int rank, tc_mailbox mailbox, tc_buffer *buffer) {
    for (size_t length = MOST_BYTES_PER_LETTER; length == MOST_BYTES_PER_LETTER;) {
        tc_letter *letter = tc_comm_await(comm, rank, mailbox);
        length = letter->length;
        tc_buffer_append(buffer, letter->bytes, length);
        free(letter);
    }
}

void tc_comm_broadcast(tc_comm *comm, tc_buffer *buffer) {
    if (tc_comm_rank(comm) != 0) {
        buffer->length = 0;
        append_from(comm, parent_of(comm), TC_DOWNWARDS, buffer);
    }
    int children[TC_MOST_CHILDREN];
    for (int child = tc_comm_children(comm, children) - 1; child >= 0; child--)
        send_buffer(comm, children[child], TC_DOWNWARDS, buffer);
    tc_comm_flush(comm, TC_DOWNWARDS);
}

void tc_comm_gather(tc_comm *comm, tc_buffer *buffer) {
    int children[TC_MOST_CHILDREN];
    for (int child = 0, count = tc_comm_children(comm, children); child < count; child++)
        append_from(comm, children[child], TC_UPWARDS, buffer);
    if (tc_comm_rank(comm) != 0)
        send_buffer(comm, parent_of(comm), TC_UPWARDS, buffer);
}

void tc_comm_sum(tc_comm *comm, tc_arena *arena, double *numbers, size_t count) {
    tc_buffer buffer = {.arena = arena};
    int children[TC_MOST_CHILDREN];
    for (int child = 0, child_count = tc_comm_children(comm, children); child < child_count; child++) {
        append_from(comm, children[child], TC_UPWARDS, &buffer);
        for (size_t i = 0; i < count; i++)
            numbers[i] += ((const double *)buffer.bytes)[i];
        buffer.length = 0;
    }
    tc_buffer_append(&buffer, numbers, count * sizeof *numbers);
    if (tc_comm_rank(comm) != 0)
        send_buffer(comm, parent_of(comm), TC_UPWARDS, &buffer);
    tc_comm_broadcast(comm, &buffer);
    memcpy(numbers, buffer.bytes, buffer.length);
}

/* The verdict is empty, or starts with an error. */
static bool share_verdict(tc_comm *comm, tc_buffer *verdict, tc_error *error) {
    verdict->length = verdict->length > 0 ? sizeof *error : 0;
    tc_comm_broadcast(comm, verdict);
    if (verdict->length > 0)
        memcpy(error, verdict->bytes, sizeof *error);
    return verdict->length == 0;
}

bool tc_comm_try(tc_comm *comm, tc_arena *arena, void (*body)(void *), void *context, tc_error *error) {
    tc_buffer verdict = {.arena = arena};
    if (!tc_try(body, context, error))
        tc_buffer_append(&verdict, error, sizeof *error);
    tc_comm_gather(comm, &verdict);
    return share_verdict(comm, &verdict, error);
}

bool tc_comm_try_and_tell(tc_comm *comm, void (*body)(void *), void *context, tc_buffer *news,
                          tc_error *error) {
    tc_buffer verdict = {.arena = news->arena};
    error->status = TC_OK;
    if (tc_comm_rank(comm) == 0 && !tc_try(body, context, error))
        tc_buffer_append(&verdict, error, sizeof *error);
    if (!share_verdict(comm, &verdict, error))
        return false;
    tc_comm_broadcast(comm, news);
    return true;
}
