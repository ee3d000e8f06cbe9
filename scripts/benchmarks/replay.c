/* A job for the real master and workers that sleeps for recorded times in place of solving. It is built with
 * SimGrid's smpicc, where sleeping advances a simulated clock and all ranks share this file's variables.
 *
 * "replay periods TIMES COUNT BYTES SECONDS" runs COUNT periods, with the times in the file over and over.
 * Each takes so many bytes, and a core so long to copy into the results.
 *
 * "replay tree NODES" runs one period with a recorded tree.
 *
 * Prints the recorded seconds, the seconds that the ranks replayed, and the simulated time that it took
 * without the writing and with it. */
#include "base/clock.h"
#include "base/numeric.h"
#include "cli/writing_sizes.h"
#include "parallel/farm.h"
#include "recorded_node.h"
#include "replay_clock.h"

#include <simgrid/engine.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_RECORDED_BYTES = 1 << 27 };

/* The file system: bytes a second for one rank and for all, and the time that its one server of metadata
 * takes to make, open or remove a file. */
#define CLIENT_BANDWIDTH 1e9
#define TOTAL_BANDWIDTH 2e10
#define METADATA_S 50e-6
#define ROUND_TRIP_S 1e-3

#define LAY_OUT_S 0.03 /* As measured on a local disk. */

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

/* Everyone waits for all that the ranks move and open between them. */
static void use_files(double bytes_each, double files_each, double ranks) {
    ahead_s += bytes_each / tc_min(CLIENT_BANDWIDTH, TOTAL_BANDWIDTH / ranks) +
               files_each * tc_max(ROUND_TRIP_S, METADATA_S * ranks);
}

static void meet(tc_arena *arena, tc_comm *comm, size_t bytes_each) {
    tc_buffer buffer = {.arena = tc_arena_create(arena)};
    tc_buffer_extend(&buffer, bytes_each);
    tc_comm_gather(comm, &buffer);
    buffer.length = buffer.length > sizeof(double) ? sizeof(double) : buffer.length;
    tc_comm_broadcast(comm, &buffer);
    tc_arena_destroy(buffer.arena);
}

/* The steps of a run's writing. A journal is taken to be written after the solving, and read by others. */
static void replay_writing(tc_arena *arena, tc_comm *comm, double bytes, double copying_s) {
    enum { LISTING_BYTES = 600, JOURNALS_PER_SHARE = 8 };
    int ranks = tc_comm_size(comm);
    int writers = tc_writer_count(bytes, ranks);
    use_files(bytes / ranks, 1, ranks);
    meet(arena, comm, LISTING_BYTES);
    ahead_s += tc_comm_rank(comm) == 0 ? LAY_OUT_S : 0;
    meet(arena, comm, 0);
    if (tc_comm_rank(comm) < writers) {
        ahead_s += copying_s / writers;
        use_files(2 * bytes / writers, 1 + JOURNALS_PER_SHARE, writers);
    }
    meet(arena, comm, 0);
    use_files(0, 1, ranks);
    meet(arena, comm, 0);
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
    double solved = tc_now();
    if (!is_tree)
        replay_writing(arena, comm, (double)all.end * strtod(words[4], NULL),
                       (double)all.end * strtod(words[5], NULL));
    double written = tc_now();
    if (tc_comm_rank(comm) != 0)
        tc_comm_await(comm, 0, TC_DOWNWARDS);
    printf("%.9f %.9f %.9f %.9f\n", recorded_seconds(is_tree, all.end), replayed_s, solved - started,
           written - started);
    /* This ends all ranks. SimGrid would take hours over closing MPI, whose last sum it sends from each to
     * each. */
    _exit(fflush(stdout) != 0);
}
