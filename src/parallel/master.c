#include "parallel/protocol.h"

#include "base/clock.h"
#include "base/numeric.h"

#include <stdlib.h>

enum { MOST_RANKS_WITH_WORKING_MASTER = 16, MOST_NODES_PER_PARCEL = 16 };
enum { BLOCK_GROWTH = 8, LARGEST_FIRST_BLOCK = 512 };

/* Blocks are sized in time. They shrink towards the end, so that the ranks finish together, but never so far
 * that all the ranks between them ask for work faster than the master can answer. */
#define LONGEST_BLOCK_S 0.5
#define SHORTEST_BLOCK_S 2e-3
#define MASTER_SECONDS_PER_BLOCK 20e-6
#define PROGRESS_INTERVAL_S 0.1

typedef enum { STARTING, IDLE, SOLVING, HELPING, LENT, AWAITING_TREE, GONE } activity;

/* A tree of which some nodes have left their owner. */
typedef struct {
    tc_message state; /* The case, the sizes, the incumbent's cost and the helpers' tally. */
    double deadline;
    int searchers;
    tc_buffer best, nodes, notes;
} shared_tree;

typedef struct {
    activity doing;
    int owner;               /* Of the shared tree that it is on, or TC_NOBODY. */
    int borrower, crew_size; /* The rank that it is lent to, and the number that are lent to it. */
    bool asked, listed;
    long last_block, parcels; /* The second counts its TC_NODES. */
    shared_tree tree;
} worker;

/* A set of ranks. */
typedef struct {
    int *ranks;
    int count;
} roster;

struct tc_master {
    tc_comm *comm;
    const tc_farm_task *task;
    tc_farm_result *result;
    int size, worker_count, present;
    worker *workers;
    roster idle, owners, unasked;
    int span;
    long next, remaining;
    double seconds_spent, last_progress;
    bool stopping;
};

tc_letter *tc_message_pack(tc_message message, const double *settings, size_t extra) {
    size_t settings_bytes = (size_t)message.width * sizeof *settings;
    tc_letter *letter = tc_letter_create(sizeof message + settings_bytes + extra);
    *tc_message_in(letter) = message;
    if (settings)
        memcpy(tc_message_settings(tc_message_in(letter)), settings, settings_bytes);
    return letter;
}

bool tc_master_also_works(const tc_comm *comm) {
    return tc_comm_size(comm) <= MOST_RANKS_WITH_WORKING_MASTER;
}

tc_master *tc_master_create(tc_arena *arena, tc_comm *comm, const tc_farm_task *task,
                            tc_farm_result *result) {
    tc_master *master = TC_NEW(arena, tc_master, 1);
    int size = tc_comm_size(comm);
    *master = (tc_master){
        comm, task, result, size, size - !tc_master_also_works(comm), .workers = TC_NEW(arena, worker, size)};
    master->present = master->worker_count;
    master->idle.ranks = TC_NEW(arena, int, size);
    master->owners.ranks = TC_NEW(arena, int, size);
    master->unasked.ranks = TC_NEW(arena, int, size);
    for (int rank = 0; rank < size; rank++)
        master->workers[rank] = (worker){
            .owner = TC_NOBODY, .tree = {.best.arena = arena, .nodes.arena = arena, .notes.arena = arena}};
    if (!tc_master_also_works(comm))
        master->workers[0].doing = GONE;
    for (int s = 0; s < task->span_count; s++)
        master->remaining += task->spans[s].end - task->spans[s].first;
    master->next = task->span_count ? task->spans[0].first : 0;
    *result = (tc_farm_result){.reports = TC_NEW(arena, tc_rank_report, size)};
    return master;
}

static void tell(tc_master *master, int rank, tc_message message, const double *settings) {
    tc_comm_send(master->comm, rank, TC_TO_WORKER, tc_message_pack(message, settings, 0));
}

static void stop(tc_master *master) {
    for (int rank = 0; rank < master->size && !master->stopping; rank++)
        if (master->workers[rank].doing != GONE)
            tell(master, rank, (tc_message){.kind = TC_STOP}, NULL);
    master->stopping = true;
}

/* The rank has work and has not been asked for nodes of it. */
static void mark_unasked(tc_master *master, int rank) {
    master->workers[rank].asked = false;
    if (!master->workers[rank].listed)
        master->unasked.ranks[master->unasked.count++] = rank;
    master->workers[rank].listed = true;
}

static long block_size(const tc_master *master, const worker *taker) {
    long grain = master->task->grain;
    if (grain > 1)
        return grain - master->next % grain;
    double share = (double)master->remaining / master->worker_count;
    /* Before any time is known: small enough to balance later, and large enough that on many ranks the first
     * does not come back while the last still waits. */
    double first_size = tc_clamp(share / BLOCK_GROWTH, 1, LARGEST_FIRST_BLOCK);
    if (master->result->done == 0)
        return (long)first_size;
    double per_case = tc_max(master->seconds_spent / (double)master->result->done, 1e-7);
    double answerable = master->worker_count * MASTER_SECONDS_PER_BLOCK;
    double shortest =
        tc_min(tc_max(SHORTEST_BLOCK_S, answerable) / per_case, tc_max(share, answerable / per_case / 2));
    double size = tc_min(tc_max(share / 2, shortest), tc_max(LONGEST_BLOCK_S / per_case, shortest));
    /* The first times say little, so a rank's blocks grow step by step. */
    return (long)tc_clamp(size, 1, tc_max(BLOCK_GROWTH * (double)taker->last_block + 1, first_size));
}

static void give_block(tc_master *master, int rank) {
    worker *taker = &master->workers[rank];
    const tc_span *span = &master->task->spans[master->span];
    long size = block_size(master, taker);
    taker->last_block = size;
    if (size > span->end - master->next)
        size = span->end - master->next;
    tell(master, rank, (tc_message){.kind = TC_BLOCK, .index = master->next, .count = size}, NULL);
    taker->doing = SOLVING;
    mark_unasked(master, rank);
    master->next += size;
    master->remaining -= size;
    if (master->next == span->end && master->remaining > 0)
        master->next = master->task->spans[++master->span].first;
}

static void give_nodes(tc_master *master, int owner, int rank) {
    shared_tree *tree = &master->workers[owner].tree;
    size_t node_bytes = (size_t)tree->state.node_bytes;
    double fair_share = (double)tree->nodes.length / (double)node_bytes / (master->idle.count + 1);
    tc_message message = tree->state;
    message.kind = TC_NODES;
    message.count = (int64_t)tc_clamp(fair_share, 1, MOST_NODES_PER_PARCEL);
    message.seconds = tree->deadline - tc_now();
    size_t bytes = (size_t)message.count * node_bytes;
    message.note_bytes = (int64_t)tree->notes.length;
    tc_letter *letter =
        tc_message_pack(message, (const double *)tree->best.bytes, bytes + tree->notes.length);
    memcpy(tc_message_notes(tc_message_in(letter)), tree->notes.bytes, tree->notes.length);
    tree->nodes.length -= bytes;
    memcpy(tc_message_nodes(tc_message_in(letter)), tree->nodes.bytes + tree->nodes.length, bytes);
    tc_comm_send(master->comm, rank, TC_TO_WORKER, letter);
    tree->searchers++;
    master->workers[rank].doing = rank == owner ? SOLVING : HELPING;
    master->workers[rank].owner = owner;
    mark_unasked(master, rank);
}

/* Hands out a tree's queued nodes, or closes it. Returns false once it is closed. */
static bool advance_tree(tc_master *master, int owner) {
    worker *holder = &master->workers[owner];
    if (holder->tree.nodes.length > 0 && holder->doing == AWAITING_TREE)
        give_nodes(master, owner, owner);
    while (holder->tree.nodes.length > 0 && master->idle.count > 0)
        give_nodes(master, owner, master->idle.ranks[--master->idle.count]);
    if (holder->tree.searchers > 0)
        return true;
    holder->tree.state.kind = TC_TREE_DONE;
    tell(master, owner, holder->tree.state, (const double *)holder->tree.best.bytes);
    holder->owner = TC_NOBODY;
    holder->doing = SOLVING;
    mark_unasked(master, owner);
    return false;
}

static void ask_for_nodes(tc_master *master) {
    while (master->unasked.count > 0) {
        int rank = master->unasked.ranks[--master->unasked.count];
        worker *busy = &master->workers[rank];
        busy->listed = false;
        if (!busy->asked && (busy->doing == SOLVING || busy->doing == HELPING)) {
            tell(master, rank, (tc_message){.kind = TC_WANTED}, NULL);
            busy->asked = true;
        }
    }
}

/* To the busy rank that has the fewest: of those on the owner's tree, or with TC_NOBODY of all. */
static bool lend(tc_master *master, int rank, int owner) {
    worker *borrower = NULL;
    for (worker *busy = master->workers; busy < master->workers + master->size; busy++)
        if ((busy->doing == SOLVING || busy->doing == HELPING) &&
            (owner == TC_NOBODY || busy->owner == owner) &&
            (!borrower || busy->crew_size < borrower->crew_size))
            borrower = busy;
    if (!borrower)
        return false;
    worker *lent = &master->workers[rank];
    lent->doing = LENT;
    lent->borrower = (int)(borrower - master->workers);
    borrower->crew_size++;
    tell(master, lent->borrower, (tc_message){.kind = TC_LENT, .index = borrower->parcels, .count = rank},
         NULL);
    return true;
}

/* An owner still holds its window, so it can run errands for no other. */
static void lend_waiting_ranks(tc_master *master) {
    for (int i = 0; i < master->owners.count; i++)
        if (master->workers[master->owners.ranks[i]].doing == AWAITING_TREE)
            lend(master, master->owners.ranks[i], master->owners.ranks[i]);
    while (master->idle.count > 0 && lend(master, master->idle.ranks[master->idle.count - 1], TC_NOBODY))
        master->idle.count--;
}

static void balance(tc_master *master) {
    while (master->remaining > 0 && master->idle.count > 0)
        give_block(master, master->idle.ranks[--master->idle.count]);
    bool hungry = false;
    for (int i = master->owners.count - 1; i >= 0; i--) {
        int owner = master->owners.ranks[i];
        if (!advance_tree(master, owner))
            master->owners.ranks[i] = master->owners.ranks[--master->owners.count];
        hungry |= master->workers[owner].doing == AWAITING_TREE;
    }
    if (master->idle.count == master->worker_count)
        stop(master);
    else if (master->task->has_errands)
        lend_waiting_ranks(master);
    else if (hungry || master->idle.count > 0)
        ask_for_nodes(master);
}

static void take_incumbent(tc_master *master, int sender, tc_message *message) {
    int owner = master->workers[sender].owner;
    shared_tree *tree = &master->workers[owner].tree;
    if (!(message->cost < tree->state.cost))
        return;
    tree->state.cost = message->cost;
    memcpy(tree->best.bytes, tc_message_settings(message), tree->best.length);
    tc_message news = {
        .kind = TC_INCUMBENT, .width = message->width, .index = message->index, .cost = message->cost};
    for (int rank = 0; rank < master->size; rank++)
        if (master->workers[rank].owner == owner && rank != sender)
            tell(master, rank, news, tc_message_settings(message));
}

static void take_nodes(tc_master *master, int sender, tc_message *message) {
    worker *giver = &master->workers[sender];
    if (giver->owner == TC_NOBODY) {
        giver->owner = sender;
        giver->tree.state = *message;
        giver->tree.state.cost = INFINITY;
        giver->tree.state.tally = tc_tally_empty();
        giver->tree.deadline = tc_now() + message->seconds;
        giver->tree.searchers = 1;
        giver->tree.best.length = 0;
        tc_buffer_extend(&giver->tree.best, (size_t)message->width * sizeof(double));
        master->owners.ranks[master->owners.count++] = sender;
    }
    take_incumbent(master, sender, message);
    tc_buffer *notes = &master->workers[giver->owner].tree.notes;
    notes->length = 0;
    tc_buffer_append(notes, tc_message_notes(message), (size_t)message->note_bytes);
    giver->parcels++;
    /* The queue is served from its end, and the first nodes are the best. */
    for (int64_t i = message->count - 1; i >= 0; i--)
        tc_buffer_append(&master->workers[giver->owner].tree.nodes,
                         tc_message_nodes(message) + i * message->node_bytes, (size_t)message->node_bytes);
    mark_unasked(master, sender);
}

static void make_idle(tc_master *master, int rank) {
    master->workers[rank].doing = IDLE;
    master->workers[rank].owner = TC_NOBODY;
    master->idle.ranks[master->idle.count++] = rank;
}

static void take_back_crew(tc_master *master, int borrower) {
    for (int rank = 0; master->workers[borrower].crew_size > 0; rank++) {
        worker *lent = &master->workers[rank];
        if (lent->doing != LENT || lent->borrower != borrower)
            continue;
        master->workers[borrower].crew_size--;
        if (lent->owner == rank)
            lent->doing = AWAITING_TREE;
        else
            make_idle(master, rank);
    }
}

static void take_drained(tc_master *master, int sender, const tc_message *message) {
    worker *finisher = &master->workers[sender];
    shared_tree *tree = &master->workers[finisher->owner].tree;
    tree->searchers--;
    if (finisher->owner == sender) {
        finisher->doing = AWAITING_TREE;
    } else {
        tc_tally_add(&tree->state.tally, &message->tally);
        make_idle(master, sender);
    }
}

static void take_goodbye(tc_master *master, int sender, tc_message *message) {
    const tc_final_report *final = (const tc_final_report *)tc_message_nodes(message);
    master->result->reports[sender] = final->report;
    if (master->result->error.status == TC_OK)
        master->result->error = final->error;
    master->workers[sender].doing = GONE;
    master->present--;
    stop(master);
}

static void take(tc_master *master, int sender, tc_message *message) {
    if (message->kind == TC_READY || message->kind == TC_PROGRESS || message->kind == TC_GOODBYE) {
        master->result->done += message->count;
        master->seconds_spent += message->seconds;
    }
    if (message->kind == TC_GOODBYE)
        take_goodbye(master, sender, message);
    if (master->stopping)
        return;
    if (message->kind == TC_READY || message->kind == TC_DRAINED || message->kind == TC_NODES)
        take_back_crew(master, sender);
    if (message->kind == TC_READY)
        make_idle(master, sender);
    else if (message->kind == TC_NODES)
        take_nodes(master, sender, message);
    else if (message->kind == TC_INCUMBENT)
        take_incumbent(master, sender, message);
    else if (message->kind == TC_DRAINED)
        take_drained(master, sender, message);
    balance(master);
}

bool tc_master_serve(tc_master *master) {
    const tc_farm_task *task = master->task;
    bool served = false;
    for (int budget = master->size + 16; budget > 0; budget--) {
        tc_letter *letter = tc_comm_receive(master->comm, TC_TO_MASTER);
        if (!letter)
            break;
        take(master, letter->sender, tc_message_in(letter));
        free(letter);
        served = true;
    }
    double now = tc_now();
    if (now > task->deadline || (task->interrupted && *task->interrupted))
        stop(master);
    if (task->progress && now - master->last_progress > PROGRESS_INTERVAL_S) {
        master->last_progress = now;
        task->progress(task->context, master->result->done);
    }
    return served;
}

bool tc_master_is_finished(const tc_master *master) {
    return master->present == 0;
}
