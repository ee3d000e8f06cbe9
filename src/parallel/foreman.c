/* A master that only dispatches. As a foreman he is to rank 0 what a worker is to him: he asks for a block
 * before his stock runs out, and reports when his whole circle is idle. */
#include "parallel/protocol.h"

#include "base/clock.h"

#include <stdlib.h>

#define PROGRESS_INTERVAL_S 1.0

typedef struct {
    tc_comm *comm;
    tc_master *master;
    long blocks, last_size;
    bool has_asked, has_reported_idle;
    tc_master_state reported;
    double reported_at;
} foreman;

static void report(foreman *self, tc_message_kind kind) {
    tc_master_state now = tc_master_state_of(self->master);
    tc_message message = {.kind = (int32_t)kind,
                          .index = self->blocks,
                          .count = now.done - self->reported.done,
                          .seconds = (now.seconds - self->reported.seconds) / now.worker_count};
    tc_comm_send(self->comm, 0, TC_FROM_FOREMEN, tc_message_pack(message, NULL, 0));
    self->reported = now;
    self->reported_at = tc_now();
}

/* Returns whether there was a letter. */
static bool read_mail(foreman *self) {
    tc_letter *letter = tc_comm_receive(self->comm, TC_TO_WORKER);
    if (!letter)
        return false;
    const tc_message *message = tc_message_in(letter);
    if (message->kind == TC_STOP) {
        tc_master_stop(self->master);
    } else if (message->kind == TC_BLOCK) {
        tc_master_supply(self->master, (tc_span){message->index, message->index + message->count});
        self->blocks++;
        self->last_size = message->count;
        self->has_asked = self->has_reported_idle = false;
    }
    free(letter);
    return true;
}

static void keep_in_touch(foreman *self) {
    tc_master_state now = tc_master_state_of(self->master);
    if (now.is_idle && !self->has_reported_idle) {
        report(self, TC_READY);
        self->has_reported_idle = self->has_asked = true;
    } else if (!self->has_asked && now.done > 0 && 2 * now.remaining <= self->last_size) {
        report(self, TC_AHEAD);
        self->has_asked = true;
    } else if (tc_now() - self->reported_at > PROGRESS_INTERVAL_S) {
        report(self, TC_PROGRESS);
    }
}

void tc_dispatch(tc_arena *arena, tc_comm *comm, const tc_farm_task *task, tc_master *master) {
    tc_circle foremen = tc_circle_of_foremen(task, tc_comm_size(comm));
    tc_master *chief =
        foremen.count > 1 && tc_comm_rank(comm) == 0 ? tc_master_create(arena, comm, task, foremen) : NULL;
    foreman self = {comm, master, 1, tc_master_state_of(master).remaining, .reported_at = tc_now()};
    for (double last_served = tc_now(); !tc_master_state_of(master).is_stopping;) {
        bool has_served = tc_master_serve(master);
        has_served |= read_mail(&self);
        if (foremen.count > 1)
            keep_in_touch(&self);
        if (chief)
            has_served |= tc_master_serve(chief);
        if (has_served)
            last_served = tc_now();
        else
            tc_comm_pause(tc_now() - last_served, TC_LONGEST_MASTER_PAUSE_S);
    }
    if (foremen.count > 1 && tc_master_state_of(master).is_interrupted)
        report(&self, TC_GOODBYE);
}
