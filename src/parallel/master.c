/* Here a "rank" is a member of the master's circle. */
#include "parallel/protocol.h"

#include "base/clock.h"
#include "base/numeric.h"

#include <stdlib.h>

enum { MOST_NODES_PER_PARCEL = 16 };

#define PROGRESS_INTERVAL_S 0.1

typedef enum { IDLE, SOLVING, HELPING, LENT, AWAITING_TREE, DISPATCHING } activity;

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
    long last_block_size, blocks, parcels; /* The last counts its TC_NODES. */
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
    tc_circle circle;
    int size, worker_count;
    bool is_foreman;
    worker *workers;
    roster idle, owners, unasked;
    tc_dealer dealer;
    long done;
    double seconds_spent, last_progress;
    double asks_from; /* The time from which it asks for nodes. */
    bool stopping, is_interrupted;
};

bool tc_task_is_cut_short(const tc_farm_task *task) {
    return (task->interrupted && *task->interrupted) || tc_now() > task->deadline;
}

tc_letter *tc_message_pack(tc_message message, const double *settings, size_t extra) {
    size_t settings_bytes = (size_t)message.width * sizeof *settings;
    tc_letter *letter = tc_letter_create(sizeof message + settings_bytes + extra);
    *tc_message_in(letter) = message;
    if (settings)
        memcpy(tc_message_settings(tc_message_in(letter)), settings, settings_bytes);
    return letter;
}

static void post(tc_master *master, int rank, tc_letter *letter) {
    tc_comm_send(master->comm, master->circle.master + rank * master->circle.stride, TC_TO_WORKER, letter);
}

static void tell(tc_master *master, int rank, tc_message message, const double *settings) {
    post(master, rank, tc_message_pack(message, settings, 0));
}

/* Idle ranks pass the word along the tree. A busy one might take long to, so then each is told. */
void tc_master_stop(tc_master *master) {
    int told = master->idle.count == master->worker_count ? 1 : master->size;
    for (int rank = 0; rank < told && !master->stopping; rank++)
        tell(master, rank, (tc_message){.kind = TC_STOP}, NULL);
    master->stopping = true;
}

static void interrupt(tc_master *master) {
    master->is_interrupted = true;
    tc_master_stop(master);
}

/* The rank has work and has not been asked for nodes of it. */
static void mark_unasked(tc_master *master, int rank) {
    master->workers[rank].asked = false;
    if (!master->workers[rank].listed)
        master->unasked.ranks[master->unasked.count++] = rank;
    master->workers[rank].listed = true;
}

static void make_idle(tc_master *master, int rank) {
    master->workers[rank].doing = IDLE;
    master->workers[rank].owner = TC_NOBODY;
    master->idle.ranks[master->idle.count++] = rank;
}

static void note_block(tc_master *master, int rank, tc_span block) {
    worker *taker = &master->workers[rank];
    taker->last_block_size = block.end - block.first;
    taker->blocks++;
    taker->doing = SOLVING;
    mark_unasked(master, rank);
}

static void give_block(tc_master *master, int rank) {
    double per_case = tc_max(master->seconds_spent / tc_max((double)master->done, 1), 1e-9);
    tc_span block = tc_deal(&master->dealer, master->workers[rank].last_block_size, per_case);
    tell(master, rank, (tc_message){.kind = TC_BLOCK, .index = block.first, .count = block.end - block.first},
         NULL);
    note_block(master, rank, block);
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
    post(master, rank, letter);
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

/* Most ranks are about to finish when the first one idles. Asking them all would only hold up their last
 * letters, so it first gives them the time that blocks may differ by. */
static void ask_for_nodes(tc_master *master) {
    if (isinf(master->asks_from))
        master->asks_from = tc_now() + 4 * tc_round_seconds(master->circle);
    if (tc_now() < master->asks_from)
        return;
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
    if (master->dealer.remaining > 0)
        master->asks_from = INFINITY;
    while (master->dealer.remaining > 0 && master->idle.count > 0)
        give_block(master, master->idle.ranks[--master->idle.count]);
    bool hungry = false;
    for (int i = master->owners.count - 1; i >= 0; i--) {
        int owner = master->owners.ranks[i];
        if (!advance_tree(master, owner))
            master->owners.ranks[i] = master->owners.ranks[--master->owners.count];
        hungry |= master->workers[owner].doing == AWAITING_TREE;
    }
    if (master->idle.count == master->worker_count && !master->is_foreman)
        tc_master_stop(master);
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

static void take(tc_master *master, int sender, tc_message *message) {
    if (message->kind == TC_READY || message->kind == TC_PROGRESS || message->kind == TC_AHEAD) {
        master->done += message->count;
        master->seconds_spent += message->seconds;
    }
    if (message->kind == TC_GOODBYE)
        interrupt(master);
    if (master->stopping)
        return;
    if (message->kind == TC_READY || message->kind == TC_DRAINED || message->kind == TC_NODES)
        take_back_crew(master, sender);
    if (message->kind == TC_READY && message->index == master->workers[sender].blocks)
        make_idle(master, sender);
    else if (message->kind == TC_AHEAD && master->dealer.remaining > 0)
        give_block(master, sender);
    else if (message->kind == TC_NODES)
        take_nodes(master, sender, message);
    else if (message->kind == TC_INCUMBENT)
        take_incumbent(master, sender, message);
    else if (message->kind == TC_DRAINED)
        take_drained(master, sender, message);
    balance(master);
}

tc_master *tc_master_create(tc_arena *arena, tc_comm *comm, const tc_farm_task *task, tc_circle circle) {
    tc_master *master = TC_NEW(arena, tc_master, 1);
    int size = circle.count;
    *master = (tc_master){comm,
                          task,
                          circle,
                          size,
                          size - circle.first_worker,
                          .is_foreman = circle.stride == 1 && size < tc_comm_size(comm),
                          .workers = TC_NEW(arena, worker, size),
                          .asks_from = INFINITY};
    master->idle.ranks = TC_NEW(arena, int, size);
    master->owners.ranks = TC_NEW(arena, int, size);
    master->unasked.ranks = TC_NEW(arena, int, size);
    master->dealer = tc_dealer_begin(arena, task, tc_comm_size(comm), circle);
    for (int rank = 0; rank < size; rank++)
        master->workers[rank] =
            (worker){DISPATCHING, TC_NOBODY,
                     .tree = {.best.arena = arena, .nodes.arena = arena, .notes.arena = arena}};
    for (int rank = circle.first_worker; rank < size; rank++) {
        tc_span block = tc_deal_first(&master->dealer);
        if (block.end > block.first)
            note_block(master, rank, block);
        else
            make_idle(master, rank);
    }
    return master;
}

bool tc_master_serve(tc_master *master) {
    const tc_farm_task *task = master->task;
    bool served = false;
    for (int budget = master->size + 16; budget > 0; budget--) {
        tc_letter *letter =
            tc_comm_receive(master->comm, master->circle.stride > 1 ? TC_FROM_FOREMEN : TC_TO_MASTER);
        if (!letter)
            break;
        take(master, (letter->sender - master->circle.master) / master->circle.stride, tc_message_in(letter));
        free(letter);
        served = true;
    }
    if (tc_task_is_cut_short(task))
        interrupt(master);
    if (!master->stopping)
        balance(master);
    double now = tc_now();
    if (task->progress && !master->is_foreman && now - master->last_progress > PROGRESS_INTERVAL_S) {
        master->last_progress = now;
        task->progress(task->context, master->done);
    }
    return served;
}

void tc_master_supply(tc_master *master, tc_span cases) {
    tc_dealer_add(&master->dealer, cases);
}

tc_master_state tc_master_state_of(const tc_master *master) {
    return (tc_master_state){master->done,
                             master->dealer.remaining,
                             master->seconds_spent,
                             master->worker_count,
                             master->idle.count == master->worker_count && master->dealer.remaining == 0,
                             master->stopping,
                             master->is_interrupted};
}
