/* A job for the real master and workers that sleeps for recorded times in place of solving. It is built with
 * SimGrid's smpicc, where sleeping advances a simulated clock and all ranks share this file's variables.
 *
 *     replay periods TIMES COUNT     COUNT periods, with the times in the file over and over
 *     replay tree NODES              one period with a recorded tree
 *
 * Prints the recorded seconds, the seconds that the ranks replayed, and the simulated time that it took. */
#include "base/clock.h"
#include "base/numeric.h"
#include "parallel/farm.h"
#include "recorded_node.h"
#include "replay_clock.h"

#include <simgrid/engine.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_RECORDED_BYTES = 1 << 27 };

static void *recording;
static size_t recorded_bytes;
static double replayed_s;
static double ahead_s; /* Of the rank that is running. */

typedef struct {
    tc_tree *tree;
    tc_tree_node *node;
} rank_state;

static struct timespec as_timespec(double seconds) {
    return (struct timespec){(time_t)seconds, (long)(1e9 * fmod(seconds, 1))};
}

int replay_clock(struct timespec *now) {
    *now = as_timespec(simgrid_get_clock() + ahead_s);
    return 0;
}

void replay_catch_up(void) {
    struct timespec pause = as_timespec(ahead_s);
    ahead_s = 0;
    if (pause.tv_sec > 0 || pause.tv_nsec > 0)
        nanosleep(&pause, NULL);
}

static void spend(double seconds) {
    replayed_s += seconds;
    ahead_s += seconds;
}

static double period_seconds(long index) {
    return ((const double *)recording)[(size_t)index % (recorded_bytes / sizeof(double))];
}

static tc_work_done replay_period(void *self, long index, const tc_team *team) {
    (void)self;
    (void)team;
    spend(period_seconds(index));
    return (tc_work_done){1, 0};
}

static void replay_node(void *context, tc_tree_node *node) {
    rank_state *rank = context;
    const recorded_node *records = recording;
    const recorded_node *record = &records[(size_t)node->box[0]];
    spend(record->seconds);
    for (int child = 0; child < (int)record->child_count; child++) {
        tc_tree_node *added = tc_tree_add(rank->tree, node);
        added->box[0] = record->first_child + child;
        added->bound = record->bound;
    }
}

static void search(rank_state *rank, bool from_root, const tc_team *team) {
    tc_tree_reset(rank->tree, 0, INFINITY, INFINITY);
    rank->tree->shareable = true;
    if (from_root)
        tc_tree_add(rank->tree, rank->node);
    tc_tree_search(rank->tree, replay_node, rank, team);
}

static tc_work_done replay_tree(void *self, long index, const tc_team *team) {
    (void)index;
    search(self, true, team);
    return (tc_work_done){1, 0};
}

static void assist(void *self, long index, const tc_team *team) {
    (void)index;
    search(self, false, team);
}

static void save(void *self, bool now) {
    (void)self;
    (void)now;
}

static void load(const char *path) {
    FILE *file = fopen(path, "rb");
    recording = malloc(MOST_RECORDED_BYTES);
    if (!file || !recording)
        exit(1);
    recorded_bytes = fread(recording, 1, MOST_RECORDED_BYTES, file);
    fclose(file);
}

static double recorded_seconds(bool is_tree, long periods) {
    double sum = 0;
    for (size_t n = 0; is_tree && n < recorded_bytes / sizeof(recorded_node); n++)
        sum += ((const recorded_node *)recording)[n].seconds;
    for (long index = 0; !is_tree && index < periods; index++)
        sum += period_seconds(index);
    return sum;
}

int main(int count, char **words) {
    tc_arena *arena = tc_arena_create(NULL);
    tc_comm *comm = tc_comm_open(arena, true);
    bool is_tree = count == 3;
    tc_span all = {0, is_tree ? 1 : strtol(words[3], NULL, 10)};
    if (!recording)
        load(words[2]);
    int width = is_tree ? (int)((const recorded_node *)recording)->width : 1;
    rank_state rank = {tc_tree_create(arena, width, 3 * width), NULL};
    rank.node = tc_alloc(arena, 1, rank.tree->node_bytes);
    tc_job job = {&rank, is_tree ? replay_tree : replay_period, assist, save};
    tc_farm_task task = {.deadline = INFINITY, .spans = &all, .span_count = 1, .grain = 1};
    tc_farm_result result;

    tc_buffer start = {.arena = arena};
    tc_comm_broadcast(comm, &start); /* As the inputs would be, so that the ranks start together. */
    double started = tc_now();
    tc_error error;
    tc_farm_run(arena, comm, &job, &task, &result, &error);
    if (tc_comm_rank(comm) == 0) {
        double elapsed = tc_now() - started;
        printf("%.9f %.9f %.9f\n", recorded_seconds(is_tree, all.end), replayed_s, elapsed);
    }
    tc_arena_destroy(arena);
    return 0;
}
