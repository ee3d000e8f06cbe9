/* The messages between the master and the workers.
 *
 * A worker solves blocks of cases and owns the tree of the case that it is on. When ranks would otherwise
 * idle, the master asks for open nodes and passes them on. The owner gets its result back when no node of its
 * tree is queued or being searched. Where cases are windows of periods, ranks for which there are no nodes
 * are lent to the busy ones (crew.h). A rank returns its crew with any TC_READY, TC_DRAINED or TC_NODES, and
 * a crew stands for TC_WANTED. */
#ifndef TC_PARALLEL_PROTOCOL_H
#define TC_PARALLEL_PROTOCOL_H

#include "parallel/farm.h"

typedef enum {
    /* To the master. */
    TC_READY,    /* I have finished `count` more cases in `seconds`, and want work. */
    TC_PROGRESS, /* The same, in the middle of a long block. */
    TC_DRAINED,  /* I have no nodes left of the shared tree; from a helper, with its tally. */
    TC_GOODBYE,  /* I have stopped and saved. Followed by a tc_final_report. */
    /* Either way. Followed by the incumbent's `width` settings, `count` nodes and the tree's notes. */
    TC_NODES,
    TC_INCUMBENT,
    /* To a worker. */
    TC_BLOCK,     /* Solve `count` cases from `index`. */
    TC_WANTED,    /* Send nodes when you have some to spare. */
    TC_TREE_DONE, /* With the helpers' tally and the incumbent. */
    TC_LENT,      /* The rank `count` will run your errands, if you have sent just `index` TC_NODES so far. */
    TC_STOP,
    TC_DISMISSED, /* Exit with the code `count`. */
} tc_message_kind;

typedef struct {
    int32_t kind, width;
    int64_t index, count;
    int64_t node_bytes, note_bytes;
    double seconds; /* With nodes: the time that their tree has left. */
    double cost;
    tc_tally tally;
} tc_message;

typedef struct {
    tc_rank_report report;
    tc_error error;
} tc_final_report;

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

typedef struct tc_master tc_master;

tc_master *tc_master_create(tc_arena *arena, tc_comm *comm, const tc_farm_task *task, tc_farm_result *result);

/* Whether rank 0 solves cases too. With many ranks it only dispatches. */
bool tc_master_also_works(const tc_comm *comm);

/* Deals with the letters that have arrived, and returns whether there were any. */
bool tc_master_serve(tc_master *master);
bool tc_master_is_finished(const tc_master *master);

#endif
