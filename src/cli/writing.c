#include "cli/writing.h"

#include "cli/output.h"
#include "cli/writing_sizes.h"
#include "store/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

/* What rank 0 tells the others. */
typedef struct {
    int64_t attempt; /* Makes the temporary name new: a rank may outlive its killed master. */
    tc_draft draft;
    int64_t share_count;
    tc_share shares[];
} allotment_letter;

typedef struct {
    tc_arena *arena;
    tc_comm *comm;
    const tc_results_source *source;
    const char *output;
    tc_buffer allotment;
    tc_setbacks setbacks;
} writing;

int64_t tc_new_attempt(void) {
    return (int64_t)time(NULL) * 10000000 + getpid();
}

static tc_draft_names names_of(const writing *work, int64_t attempt) {
    return (tc_draft_names){tc_parts_draft(work->arena, work->output, attempt), work->output};
}

/* Shares are even, as far as whole pieces allow. */
static void add_shares(writing *work, const tc_draft *draft, int count) {
    const tc_results_source *source = work->source;
    tc_share share = {{0, draft->cases.first}, {0, 0}};
    for (int rank = 0, piece = 0; rank < count; rank++) {
        share.cases.first = share.cases.end;
        share.violations.first = share.violations.end;
        long goal = source->span.first + (source->span.end - source->span.first) * (rank + 1) / count;
        for (; piece < source->piece_count; piece++) {
            tc_span cases = source->pieces[piece].cases;
            if (rank + 1 < count && cases.first + cases.end > 2 * goal)
                break;
            share.cases.end = cases.end;
            share.violations.end += source->pieces[piece].violation_count;
        }
        share.cases.end = rank + 1 < count ? share.cases.end : draft->cases.end;
        tc_buffer_append(&work->allotment, &share, sizeof share);
    }
}

static void lay_out(void *context) {
    writing *work = context;
    const tc_results_source *source = work->source;
    tc_study *study = source->study(source->context);
    tc_piece whole = {source->span, 0};
    for (int piece = 0; piece < source->piece_count; piece++)
        whole.violation_count += source->pieces[piece].violation_count;
    allotment_letter allotment = {tc_new_attempt()};
    tc_draft_names names = names_of(work, allotment.attempt);
    tc_parts_remove_drafts(work->arena, work->output);
    allotment.draft = tc_draft_lay_out(work->arena, names, study, whole, source->provenance);
    double bytes = tc_layout_stored_bytes(&study->layout) * (double)(source->span.end - source->span.first);
    allotment.share_count = tc_writer_count(bytes, tc_comm_size(work->comm));
    tc_buffer_append(&work->allotment, &allotment, sizeof allotment);
    add_shares(work, &allotment.draft, (int)allotment.share_count);
}

static void fill(void *context) {
    writing *work = context;
    const tc_results_source *source = work->source;
    const allotment_letter *allotment = (const allotment_letter *)work->allotment.bytes;
    if (tc_comm_rank(work->comm) >= allotment->share_count)
        return;
    tc_share share = allotment->shares[tc_comm_rank(work->comm)];
    if (share.cases.first == share.cases.end)
        return;
    tc_filler *filler = tc_filler_open(work->arena, names_of(work, allotment->attempt),
                                       source->study(source->context), &allotment->draft, share);
    long end = share.cases.end < source->span.end ? share.cases.end : source->span.end;
    for (long next = share.cases.first > source->span.first ? share.cases.first : source->span.first;
         next < end;) {
        tc_arena *reading = tc_arena_create(work->arena);
        tc_results *results = source->open(reading, source->context, next);
        results->next = next;
        next = results->span.end = results->span.end < end ? results->span.end : end;
        tc_filler_copy(filler, results);
        tc_arena_destroy(reading);
    }
    work->setbacks = tc_filler_finish(filler);
}

/* No file stays open, since NFS could then not remove the folder. */
static void fill_and_close(void *context) {
    writing *work = context;
    tc_arena *outer = work->arena;
    work->arena = tc_arena_create(outer);
    tc_error error;
    bool is_filled = tc_try(fill, work, &error);
    tc_arena_destroy(work->arena);
    work->arena = outer;
    if (!is_filled)
        tc_reraise(&error);
}

static void publish(void *context) {
    const writing *work = context;
    tc_guard_output(work->output, (tc_labels){0}, work->source->may_replace);
    tc_disk_publish(work->arena,
                    names_of(work, ((const allotment_letter *)work->allotment.bytes)->attempt).temporary,
                    work->output);
}

bool tc_write_results(tc_arena *arena, tc_comm *comm, const tc_results_source *source, const char *output,
                      tc_setbacks *setbacks, tc_error *error) {
    writing work = {tc_arena_create(arena), comm, source, output, {.arena = arena}};
    bool is_written = tc_comm_try_and_tell(comm, lay_out, &work, &work.allotment, error) &&
                      tc_comm_try(comm, arena, fill_and_close, &work, error) &&
                      tc_comm_try_and_tell(comm, publish, &work, &(tc_buffer){.arena = arena}, error);
    tc_arena_destroy(work.arena);
    if (!is_written && tc_comm_rank(comm) == 0)
        tc_parts_remove_drafts(arena, output);
    tc_buffer all = {.arena = arena};
    tc_buffer_append(&all, &work.setbacks, sizeof work.setbacks);
    tc_comm_gather(comm, &all);
    *setbacks = (tc_setbacks){0, 0};
    for (size_t rank = 0; rank < all.length / sizeof *setbacks; rank++) {
        setbacks->fallen_back += ((const tc_setbacks *)all.bytes)[rank].fallen_back;
        setbacks->failed += ((const tc_setbacks *)all.bytes)[rank].failed;
    }
    return is_written;
}

static void look_for_folder(void *context) {
    enum { ATTEMPTS = 20, PAUSE_US = 100000 }; /* A network file system may remember that it was not there. */
    const writing *work = context;
    const char *folder = tc_parts_folder(work->arena, work->output);
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (tc_parts_can_be_joined(work->arena, work->output))
            return;
        usleep(PAUSE_US);
    }
    tc_reject(
        (tc_place){folder, 0},
        "rank %d cannot write there: %s. The output must be on a file system that all nodes share; for an "
        "independent tapcut in each task, add --no-mpi",
        tc_comm_rank(work->comm), strerror(errno));
}

bool tc_check_shared_folder(tc_arena *arena, tc_comm *comm, const char *output, tc_error *error) {
    return tc_comm_try(comm, arena, look_for_folder, &(writing){arena, comm, NULL, output}, error);
}
