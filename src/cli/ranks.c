/* Decides which of a launcher's tasks work together: those that name the same output.
 *
 * Tasks that the launcher started itself compare their commands through MPI. A task's child must not start
 * MPI on a guess, since it may be the only one, or not the first. It looks for another beside its output. So
 * do tasks that have no MPI, to find out whether the user meant them to. */
#include "base/clock.h"
#include "cli/cli.h"
#include "parallel/launcher.h"
#include "store/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MEETING_POLL_US = 10000 };

#define MEETING_S 1.0

/* The first to arrive makes `first`. Whoever makes `verdict` decides: a second task makes it a file, and the
 * first, when it has waited in vain, a folder. */
typedef struct {
    const char *folder, *first, *verdict;
    bool is_host;
} meeting;

static void clear_meeting(void *resource) {
    const meeting *place = resource;
    remove(place->verdict);
    remove(place->first);
    rmdir(place->folder);
}

static bool create(const char *path) {
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return file >= 0 && close(file) == 0;
}

/* A folder that cannot be written leaves each task alone, to report that for itself. */
static bool has_company(tc_arena *arena, const char *output, const char *launch_name, meeting *place) {
    place->folder = tc_parts_folder(arena, output);
    const char *stem = tc_format(arena, "%s/%s", place->folder, launch_name);
    place->first = tc_format(arena, "%s-first" TC_MEETING_SUFFIX, stem);
    place->verdict = tc_format(arena, "%s-verdict" TC_MEETING_SUFFIX, stem);
    mkdir(place->folder, 0777);
    place->is_host = create(place->first);
    if (place->is_host) {
        tc_arena_defer(arena, clear_meeting, place);
        for (double end = tc_now() + MEETING_S; tc_now() < end && !tc_disk_exists(place->verdict);)
            usleep(MEETING_POLL_US);
        return mkdir(place->verdict, 0777) != 0 && errno == EEXIST;
    }
    struct stat status;
    return errno == EEXIST &&
           (create(place->verdict) || (stat(place->verdict, &status) == 0 && S_ISREG(status.st_mode)));
}

static const char *mending_launcher(tc_arena *arena, tc_launch launch) {
    const char *own =
        tc_format(arena, "the mpirun of %s, with which tapcut was built", tc_mpi_version(arena));
    if (!launch.is_srun)
        return own;
    return tc_format(arena, "\"srun --mpi=%s\", or %s", tc_mpi_is_open_mpi() ? "pmix" : "pmi2", own);
}

static _Noreturn void reject_mismatch(tc_arena *arena, tc_launch launch) {
    const char *tasks = launch.task_count > 0 ? tc_format(arena, "%d", launch.task_count) : "several";
    tc_raise(
        TC_ERR_INPUT,
        "the launcher started %s tasks, but MPI does not join them, so each would work alone; start them "
        "with %s. For an independent tapcut in each task, give each its own output, and --no-mpi",
        tasks, mending_launcher(arena, launch));
}

static uint64_t add_text(uint64_t sum, const char *text) {
    return tc_checksum(sum, text, strlen(text) + 1);
}

static uint64_t key_of(tc_arena *arena, const tc_arguments *arguments, const char *output) {
    uint64_t sum = add_text(add_text(0, output), arguments->shard ? arguments->shard : "");
    for (int i = 0; i < arguments->operands.count; i++)
        sum = add_text(sum, arguments->operands.names[i]);
    return add_text(sum, tc_format(arena, "%ld", arguments->scenario));
}

static tc_comm *start_mpi(tc_arena *arena, tc_launch launch) {
    /* It ends the process where it cannot start, so this is the last chance to say why. */
    if (launch.kind == TC_PMI_LAUNCHER && launch.is_srun && launch.task == 0 && tc_mpi_is_open_mpi())
        fprintf(stderr, "tapcut: warning: if Open MPI does not start, use %s\n",
                mending_launcher(arena, launch));
    tc_comm *comm = tc_comm_open(arena, true);
    if (tc_comm_size(comm) == 1 && (launch.task_count > 1 || launch.task > 0))
        return NULL;
    return comm;
}

tc_comm *tc_open_ranks(tc_arena *arena, const tc_arguments *arguments, const char *output) {
    tc_launch launch = tc_launch_read();
    bool may_join = launch.kind != TC_NO_LAUNCHER && !arguments->no_mpi;
    bool is_rank = may_join && !launch.is_child && launch.kind != TC_PLAIN_SRUN;
    const char *name = tc_launch_name(arena); /* Before MPI, which may change the environment. */
    meeting *place = TC_NEW(arena, meeting, 1);
    tc_comm *comm = is_rank ? start_mpi(arena, launch) : NULL;
    if (!comm && may_join && launch.task_count != 1 && has_company(arena, output, name, place)) {
        if (!is_rank && launch.kind != TC_PLAIN_SRUN)
            comm = start_mpi(arena, launch);
        if (!comm && place->is_host) {
            usleep((useconds_t)(1e6 * MEETING_S)); /* For the other tasks to find the verdict. */
            reject_mismatch(arena, launch);
        }
        if (!comm)
            return NULL;
    }
    if (comm) {
        tc_comm_split(comm, key_of(arena, arguments, output));
        return comm;
    }
    tc_launch_forget(arena);
    return tc_comm_open(arena, false);
}

void tc_pack_inputs(const tc_files *files, tc_buffer *message) {
    tc_buffer_append(message, &(int64_t){files->rules}, sizeof(int64_t));
    tc_files_pack(files, message);
}

tc_files *tc_unpack_inputs(const tc_buffer *message, size_t offset) {
    const int64_t *rules = (const int64_t *)(message->bytes + offset);
    tc_files *files =
        tc_files_unpack(message->arena, (const char *)(rules + 1), message->length - offset - sizeof *rules);
    files->rules = (tc_input_rules)*rules;
    return files;
}

int tc_close_ranks(tc_arena *arena, tc_comm *comm, int exit_status) {
    fflush(stdout);
    tc_buffer status = {.arena = arena};
    tc_buffer_append(&status, &exit_status, sizeof exit_status);
    tc_comm_broadcast(comm, &status);
    tc_comm_finish(comm);
    return *(const int *)status.bytes;
}
