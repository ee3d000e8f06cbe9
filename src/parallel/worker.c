#include "parallel/protocol.h"

#include "base/clock.h"
#include "parallel/crew.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_NODES_GIVEN = 32 };

/* How often a busy rank looks at its mail. It is more often where others may be waiting for it. */
#define URGENT_POLL_S 100e-6
#define RELAXED_POLL_S 5e-3
#define PROGRESS_INTERVAL_S 1.0
#define LONGEST_PAUSE_S 1e-3
#define LONGEST_UNSAVED_WAIT_S 50e-3

/* A tree that has run for less than this is likely to end before a helper could start on it. */
#define YOUNGEST_SHARED_TREE_S 5e-3

typedef struct {
    tc_arena *arena;
    tc_comm *comm;
    tc_circle circle;
    const tc_job *job;
    const tc_farm_task *task;
    tc_master *master; /* On its circle's first rank. */
    tc_team team, errand_team;
    tc_crew *crew;
    bool has_errands; /* It has run some, so more are likely to come. */
    tc_rank_report report;
    double waited, last_poll;

    bool stopped, wanted;
    tc_span next_block;    /* Received, and not yet taken up. */
    tc_letter *assignment; /* The same: nodes, or the end of its tree. */
    long blocks;           /* That it has finished. */
    long unreported;       /* Cases finished since `reported_at`. */
    double reported_at;

    long index; /* The case that it is on. */
    double case_started;
    bool owns;
    tc_tree *shared;   /* Its tree, if other ranks have nodes of it. */
    long parcels;      /* The TC_NODES that it has sent. */
    double known_cost; /* The best that the master has heard of. */
} worker;

static void tell(worker *self, tc_message message, const double *settings) {
    tc_comm_send(self->comm, self->circle.master, TC_TO_MASTER, tc_message_pack(message, settings, 0));
}

static void adopt_incumbent(worker *self, tc_tree *tree, tc_message *message) {
    self->report.incumbents_received += tc_tree_offer(tree, message->cost, tc_message_settings(message));
    self->known_cost = fmin(self->known_cost, message->cost);
}

/* Reads the mail up to the next assignment. */
static void read_mail(worker *self) {
    if (self->master)
        tc_master_serve(self->master);
    self->stopped |= tc_task_is_cut_short(self->task);
    while (!self->assignment) {
        tc_letter *letter = tc_comm_receive(self->comm, TC_TO_WORKER);
        if (!letter)
            return;
        tc_message *message = tc_message_in(letter);
        if (message->kind == TC_STOP) {
            self->stopped = true;
        } else if (message->kind == TC_WANTED) {
            self->wanted = true;
        } else if (message->kind == TC_BLOCK) {
            self->next_block = (tc_span){message->index, message->index + message->count};
            self->wanted = false;
        } else if (message->kind == TC_LENT) {
            if (message->index == self->parcels)
                tc_crew_add(self->crew, (int)message->count);
        } else if (message->kind != TC_INCUMBENT) {
            self->wanted = false;
            tc_crew_disband(self->crew);
            self->assignment = letter;
            return;
        } else if (self->shared && message->index == self->index) {
            adopt_incumbent(self, self->shared, message);
        }
        free(letter);
    }
}

static bool has_next_block(const worker *self) {
    return self->next_block.end > self->next_block.first;
}

/* A tree's owner leaves its next block waiting, but a foreman may have new stock for a helper. In a shared
 * tree, the wait also ends at an errand of another case, which needs the solver for itself. */
static void await_assignment(worker *self) {
    double started = tc_now();
    for (read_mail(self); !self->assignment && !self->stopped; read_mail(self)) {
        if (has_next_block(self) && !(self->shared && self->owns))
            break;
        double waited = tc_now() - started;
        if (waited > LONGEST_UNSAVED_WAIT_S)
            self->job->save(self->job->self, true);
        long errand = self->task->has_errands ? tc_crew_next_case(self->crew) : TC_NOBODY;
        if (errand != TC_NOBODY && self->shared && errand != self->index)
            break;
        if (errand != TC_NOBODY) {
            tc_crew_serve(self->crew);
            self->has_errands = true;
            self->waited += waited;
            started = tc_now();
        } else {
            tc_comm_pause(waited,
                          self->master || self->has_errands ? TC_LONGEST_MASTER_PAUSE_S : LONGEST_PAUSE_S);
        }
    }
    self->waited += tc_now() - started;
}

static void finish_assignment(worker *self) {
    free(self->assignment);
    self->assignment = NULL;
}

static tc_message take_progress(worker *self, tc_message_kind kind) {
    double now = tc_now();
    tc_message message = {.kind = (int32_t)kind, .index = self->blocks, .count = self->unreported};
    message.seconds = self->unreported ? now - self->reported_at : 0;
    self->unreported = 0;
    self->reported_at = now;
    return message;
}

/* Returns the time if it was due, and 0 otherwise. */
static double poll_if_due(worker *self) {
    double now = tc_now();
    bool urgent =
        self->shared || self->wanted || self->has_errands || (self->master && tc_comm_size(self->comm) > 1);
    if (now - self->last_poll < (urgent ? URGENT_POLL_S : RELAXED_POLL_S))
        return 0;
    self->last_poll = now;
    if (self->unreported > 0 && now - self->reported_at > PROGRESS_INTERVAL_S)
        tell(self, take_progress(self, TC_PROGRESS), NULL);
    self->job->save(self->job->self, false);
    read_mail(self);
    tc_crew_tend(self->crew);
    return now;
}

static tc_message describe_tree(const worker *self, const tc_tree *tree, tc_message_kind kind) {
    return (tc_message){.kind = (int32_t)kind,
                        .width = tree->width,
                        .index = self->index,
                        .node_bytes = (int64_t)tree->node_bytes,
                        .seconds = tree->deadline - tc_now(),
                        .cost = tree->cost};
}

static void give_nodes(worker *self, tc_tree *tree) {
    tc_letter *letter = tc_message_pack(describe_tree(self, tree, TC_NODES), tree->best,
                                        MOST_NODES_GIVEN * tree->node_bytes + tree->notes.length);
    tc_message *message = tc_message_in(letter);
    message->count = tc_tree_give(tree, MOST_NODES_GIVEN, tc_message_nodes(message));
    if (message->count == 0) {
        free(letter);
        return;
    }
    message->note_bytes = (int64_t)tree->notes.length;
    if (tree->notes.length > 0)
        memcpy(tc_message_notes(message), tree->notes.bytes, tree->notes.length);
    letter->length -= (size_t)(MOST_NODES_GIVEN - message->count) * tree->node_bytes;
    tc_comm_send(self->comm, self->circle.master, TC_TO_MASTER, letter);
    self->wanted = false;
    tc_crew_disband(self->crew);
    self->parcels++;
    self->shared = tree;
    self->known_cost = tree->cost;
}

static void poll_in_tree(void *context, tc_tree *tree) {
    worker *self = context;
    if (self->shared && tree->cost < self->known_cost) {
        self->known_cost = tree->cost;
        tell(self, describe_tree(self, tree, TC_INCUMBENT), tree->best);
    }
    double now = poll_if_due(self);
    /* Without an incumbent the owner may give up early, which a helper would not know. */
    bool is_worth_sharing = tree->shareable && (isfinite(tree->cost) || isinf(tree->patience_nodes));
    bool is_wanted = self->wanted || !tc_crew_is_empty(self->crew);
    if (is_wanted && is_worth_sharing && now - self->case_started > YOUNGEST_SHARED_TREE_S &&
        tc_tree_open_count(tree) > 1)
        give_nodes(self, tree);
    tree->tally.stopped |= self->stopped;
}

/* An errand's own tree is never shared. */
static void poll_in_errand(void *context, tc_tree *tree) {
    worker *self = context;
    poll_if_due(self);
    tree->tally.stopped |= self->stopped;
}

static void report_drained(worker *self, tc_tree *tree) {
    tell(self, (tc_message){.kind = TC_DRAINED, .tally = tree->tally}, NULL);
    if (!self->owns) {
        self->report.tree_nodes += tree->tally.effort[TC_EFFORT_NODES];
        tree->tally = tc_tally_empty();
    }
}

static bool refill(void *context, tc_tree *tree) {
    worker *self = context;
    if (self->owns && !self->shared)
        return false;
    self->shared = tree;
    /* A helper arrives with its first nodes in hand. */
    if (!self->assignment && !self->stopped) {
        report_drained(self, tree);
        await_assignment(self);
    }
    tree->tally.stopped |= self->stopped;
    tc_message *message = self->stopped || !self->assignment ? NULL : tc_message_in(self->assignment);
    if (!message || message->index != self->index) {
        self->shared = NULL;
        return false;
    }
    adopt_incumbent(self, tree, message);
    if (message->kind == TC_NODES) {
        tree->heard.length = 0;
        tc_buffer_append(&tree->heard, tc_message_notes(message), (size_t)message->note_bytes);
        tree->deadline = tc_now() + message->seconds;
        for (int64_t i = 0; i < message->count; i++)
            tc_tree_add(tree, tc_message_nodes(message) + i * message->node_bytes);
    } else {
        self->shared = NULL;
        tc_tally_add(&tree->tally, &message->tally);
        self->report.tree_nodes -=
            message->tally.effort[TC_EFFORT_NODES]; /* The case's total will hold them. */
    }
    finish_assignment(self);
    return self->shared != NULL;
}

static bool run_errands(void *context, tc_errands *errands) {
    worker *self = context;
    self->has_errands = tc_comm_size(self->comm) > 1;
    tc_crew_begin(self->crew, errands);
    double idle_since = tc_now();
    poll_if_due(self);
    while (!self->stopped && tc_crew_tend(self->crew)) {
        if (tc_crew_run_own(self->crew))
            idle_since = tc_now();
        else
            tc_comm_pause(tc_now() - idle_since, TC_LONGEST_MASTER_PAUSE_S);
        poll_if_due(self);
    }
    tc_crew_begin(self->crew, NULL);
    return !self->stopped;
}

static void solve_block(worker *self) {
    tc_span block = self->next_block;
    double lead = tc_round_seconds(self->circle) + TC_LONGEST_MASTER_PAUSE_S;
    double started = self->reported_at = self->case_started = tc_now();
    bool has_asked = self->task->grain > 1;
    self->next_block = (tc_span){0, 0};
    self->owns = true;
    for (self->index = block.first; self->index < block.end && !self->stopped;) {
        tc_work_done done = self->job->solve(self->job->self, self->index, &self->team);
        if (done.cases == 0)
            return;
        self->report.tree_nodes += done.tree_nodes;
        self->report.done += done.cases;
        self->unreported += done.cases;
        self->index += done.cases;
        poll_if_due(self);
        self->case_started = self->last_poll;
        double per_case = (tc_now() - started) / (double)(self->index - block.first);
        if (!has_asked && self->index < block.end && per_case * (double)(block.end - self->index) < lead) {
            tell(self, take_progress(self, TC_AHEAD), NULL);
            has_asked = true;
        }
    }
    self->blocks++;
    read_mail(self);
    if (!has_next_block(self))
        tell(self, take_progress(self, TC_READY), NULL);
    tc_crew_disband(self->crew);
}

static void help(worker *self) {
    self->index = tc_message_in(self->assignment)->index;
    self->owns = false;
    self->known_cost = INFINITY;
    self->case_started = 0;
    self->job->assist(self->job->self, self->index, &self->team);
}

static void work(void *context) {
    worker *self = context;
    self->next_block = tc_first_block(self->arena, self->task, tc_comm_size(self->comm), self->circle,
                                      tc_comm_rank(self->comm));
    for (await_assignment(self); !self->stopped; await_assignment(self)) {
        if (has_next_block(self))
            solve_block(self);
        else
            help(self);
    }
}

/* The others hear of a failure before this rank goes on to raise it. */
static void work_and_save(void *context) {
    worker *self = context;
    double started = tc_now();
    tc_error error = {TC_OK};
    if (self->master && self->circle.first_worker > 0) {
        tc_dispatch(self->arena, self->comm, self->task, self->master);
    } else {
        tc_try(work, self, &error);
        self->report.busy_s = tc_now() - started - self->waited;
    }
    finish_assignment(self);
    if (error.status != TC_OK || tc_task_is_cut_short(self->task))
        tell(self, (tc_message){.kind = TC_GOODBYE}, NULL);
    int children[TC_MOST_CHILDREN];
    for (int child = tc_comm_children(self->comm, children) - 1; child >= 0; child--)
        tc_comm_send(self->comm, children[child], TC_TO_WORKER,
                     tc_message_pack((tc_message){.kind = TC_STOP}, NULL, 0));
    if (error.status != TC_OK)
        tc_reraise(&error);
    self->job->save(self->job->self, true);
}

bool tc_farm_run(tc_arena *arena, tc_comm *comm, const tc_job *job, const tc_farm_task *task,
                 tc_farm_result *result, tc_error *error) {
    worker self = {arena, comm, tc_circle_of_rank(task, tc_comm_size(comm), tc_comm_rank(comm)), .job = job,
                   .task = task};
    tc_comm_renew(comm);
    self.team = (tc_team){&self, poll_in_tree, refill, run_errands};
    self.errand_team = (tc_team){&self, poll_in_errand};
    self.crew = tc_crew_create(arena, comm, job, &self.errand_team);
    self.master =
        tc_comm_rank(comm) == self.circle.master ? tc_master_create(arena, comm, task, self.circle) : NULL;
    bool has_succeeded = tc_comm_try(comm, arena, work_and_save, &self, error);
    tc_buffer reports = {.arena = arena};
    tc_buffer_append(&reports, &self.report, sizeof self.report);
    tc_comm_gather(comm, &reports);
    *result = (tc_farm_result){.reports = (tc_rank_report *)reports.bytes};
    for (size_t rank = 0; rank < reports.length / sizeof self.report; rank++)
        result->done += result->reports[rank].done;
    return has_succeeded;
}
