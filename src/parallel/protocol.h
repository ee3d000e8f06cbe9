/* The messages between the master and the workers.
 *
 * A worker solves blocks of cases and owns the tree of the case that it is on. When ranks would otherwise
 * idle, the master asks for open nodes and passes them on. The owner gets its result back when no node of its
 * tree is queued or being searched. Where cases are windows of periods, ranks for which there are no nodes
 * are lent to the busy ones (crew.h). A rank returns its crew with any TC_READY, TC_DRAINED or TC_NODES, and
 * a crew stands for TC_WANTED. */
#ifndef TC_PARALLEL_PROTOCOL_H
#define TC_PARALLEL_PROTOCOL_H

#include "parallel/dealer.h"

#define TC_LONGEST_MASTER_PAUSE_S 200e-6

typedef enum {
    /* To the master. */
    TC_READY,    /* I have finished `count` more cases in `seconds`, and all of my `index` blocks. */
    TC_PROGRESS, /* I have finished so many more, in the middle of a long block. */
    TC_AHEAD,    /* The same near its end: send the next one now, if there is one. */
    TC_DRAINED,  /* I have no nodes left of the shared tree; from a helper, with its tally. */
    TC_GOODBYE,  /* I have failed or was signalled, so all must stop. */
    /* Either way. Followed by the incumbent's `width` settings, `count` nodes and the tree's notes. */
    TC_NODES,
    TC_INCUMBENT,
    /* To a worker. */
    TC_BLOCK,     /* Solve `count` cases from `index`. */
    TC_WANTED,    /* Send nodes when you have some to spare. */
    TC_TREE_DONE, /* With the helpers' tally and the incumbent. */
    TC_LENT,      /* The rank `count` will run your errands, if you have sent just `index` TC_NODES so far. */
    TC_STOP,      /* Each rank passes it on to its children. */
} tc_message_kind;

typedef struct {
    int32_t kind, width;
    int64_t index, count;
    int64_t node_bytes, note_bytes;
    double seconds; /* With nodes: the time that their tree has left. */
    double cost;
    tc_tally tally;
} tc_message;

static inline tc_message *tc_message_in(tc_letter *letter) {
    return (tc_message *)letter->bytes;
}

static inline double *tc_message_settings(tc_message *message) {
    return (double *)(message + 1);
}

static inline char *tc_message_nodes(tc_message *message) {
    return (char *)(tc_message_settings(message) + message->width);
}

static inline char *tc_message_notes(tc_message *message) {
    return tc_message_nodes(message) + message->count * message->node_bytes;
}

/* With the settings copied in, and `extra` bytes of room after them. */
tc_letter *tc_message_pack(tc_message message, const double *settings, size_t extra);

/* By a signal or by its deadline. Every rank looks for itself, since it begins without word from a master. */
bool tc_task_is_cut_short(const tc_farm_task *task);

typedef struct tc_master tc_master;

tc_master *tc_master_create(tc_arena *arena, tc_comm *comm, const tc_farm_task *task, tc_circle circle);

/* Deals with the letters that have arrived, and returns whether there were any. */
bool tc_master_serve(tc_master *master);
void tc_master_supply(tc_master *master, tc_span cases);
void tc_master_stop(tc_master *master);

typedef struct {
    long done, remaining;
    double seconds; /* That its workers took for those that are done. */
    int worker_count;
    bool is_idle, is_stopping;
    bool is_interrupted; /* The stop began in its own circle. */
} tc_master_state;

tc_master_state tc_master_state_of(const tc_master *master);

/* foreman.c: runs a master that does not work itself, until it stops. */
void tc_dispatch(tc_arena *arena, tc_comm *comm, const tc_farm_task *task, tc_master *master);

#endif
