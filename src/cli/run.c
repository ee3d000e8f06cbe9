/* Rank 0 reads and checks the inputs and locks the output. It sends the inputs to the other ranks, all
 * solve, and all join their journals into the results file. */
#include "base/clock.h"
#include "cli/job.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "cli/writing.h"
#include "study/horizon.h"

/* What rank 0 tells the others. The missing spans follow, and then the packed inputs. */
typedef struct {
    int32_t has_work, keeps_worst_fallback, has_errands, span_count;
    int64_t attempt; /* Makes the journals' names new. */
    int64_t grain;
    tc_span span;
} briefing;

typedef struct {
    tc_arena *arena;
    const tc_arguments *arguments;
    tc_comm *comm;
    const tc_made_study *made;
    const char *path;
    double started;
    tc_buffer briefing;
    tc_job job;
    tc_buffer listing; /* Of the journals. */
    tc_results_source source;

    /* Rank 0 alone has these. */
    tc_study *study;
    tc_output output;
    tc_progress progress;
    tc_farm_result result;
} run;

static volatile sig_atomic_t interrupted;

static void note_signal(int number) {
    (void)number;
    interrupted = 1;
}

/* Returns the flag that they set. */
static const volatile sig_atomic_t *catch_signals(void) {
    static const int numbers[] = {SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    for (int i = 0; i < TC_COUNT(numbers); i++)
        sigaction(numbers[i], &action, NULL);
    return &interrupted;
}

static void print_results(run *self) {
    tc_results *results = tc_results_open(self->arena, self->path);
    tc_results_attach(results, self->study, false);
    tc_print_summary(self->arena, results, results->span);
    if (self->output.is_finished)
        printf("This run had already finished. Results: %s\n", self->path);
    else
        printf("Solved in %.3g s on %d rank%s. Results: %s\n", tc_now() - self->started,
               tc_comm_size(self->comm), tc_plural(tc_comm_size(self->comm)), self->path);
}

static void write_briefing(run *self) {
    const tc_output *output = &self->output;
    const tc_study *study = self->study;
    briefing news = {!output->is_finished,
                     output->keeps_worst_fallback,
                     tc_variant_has_windows(study->variant),
                     output->missing_count,
                     tc_new_attempt(),
                     study->in_order ? study->layout.period_count : 1,
                     output->span};
    tc_buffer_append(&self->briefing, &news, sizeof news);
    tc_buffer_append(&self->briefing, output->missing, (size_t)output->missing_count * sizeof(tc_span));
    if (news.has_work && tc_comm_size(self->comm) > 1)
        tc_pack_inputs(study->files, &self->briefing);
}

static void prepare(void *context) {
    run *self = context;
    self->progress =
        tc_progress_create(self->arguments->progress, self->arguments->quiet || self->arguments->log_search);
    self->study = self->made->make ? self->made->make(self->made->context)
                                   : tc_output_study(self->arena, self->arguments);
    self->output = tc_output_lock(self->arena, self->study, self->arguments);
    if (!self->made->make) {
        tc_warn_of_unlikely_data(self->arena, self->study);
        tc_print_warnings(self->study->files);
    }
    tc_progress *progress = &self->progress;
    progress->total = progress->done_before = self->output.span.end - self->output.span.first;
    for (int s = 0; s < self->output.missing_count; s++)
        progress->done_before -= self->output.missing[s].end - self->output.missing[s].first;
    if (self->output.is_resumed && !self->arguments->quiet)
        fprintf(stderr, "Resuming: %ld of %ld periods are done.\n", progress->done_before, progress->total);
    if (self->output.is_finished && !self->arguments->quiet)
        print_results(self);
    if (!self->output.is_finished)
        tc_output_warn_of_space(self->arena, &self->output, &self->study->layout);
    write_briefing(self);
}

static tc_study *study_of(void *context) {
    return tc_job_study(&((run *)context)->job);
}

static tc_results *open_journals(tc_arena *arena, void *context, long index) {
    run *self = context;
    (void)index;
    return tc_results_in_journals(arena, self->path, study_of(self), self->source.span, &self->listing);
}

static const tc_provenance *provenance_of(const run *self) {
    int ranks = tc_comm_size(self->comm);
    tc_provenance provenance = {self->arguments->command_line, tc_library_versions(self->arena),
                                tc_now() - self->started, ranks,
                                TC_NEW(self->arena, double, TC_RANK_FIGURES *ranks)};
    for (int rank = 0; rank < ranks; rank++) {
        const tc_rank_report *report = &self->result.reports[rank];
        tc_copy(TC_ROW(provenance.rank_figures, rank, TC_RANK_FIGURES),
                (double[]){report->busy_s, report->tree_nodes, report->incumbents_received}, TC_RANK_FIGURES);
    }
    return tc_clone(self->arena, &provenance, 1, sizeof provenance);
}

static long done_count(const run *self) {
    return self->progress.done_before + self->result.done;
}

/* Leaves the listing empty if work remains. */
static void list_pieces(void *context) {
    run *self = context;
    if (done_count(self) < self->progress.total) {
        self->listing.length = 0;
        return;
    }
    tc_buffer_append(&self->listing, self->output.listing.bytes, self->output.listing.length);
    tc_arena *scratch = tc_arena_create(self->arena);
    self->source.pieces = tc_journal_index_pieces(self->arena, open_journals(scratch, self, 0)->journals,
                                                  &self->source.piece_count);
    tc_arena_destroy(scratch);
    self->source.provenance = provenance_of(self);
    self->source.may_replace = self->output.may_replace;
}

static void warn_of_setbacks(const char *output, tc_setbacks setbacks) {
    if (setbacks.fallen_back > 0)
        fprintf(
            stderr,
            "tapcut: warning: %s: the schedule breaks limits in %ld period%s; \"tapcut show\" names them\n",
            output, setbacks.fallen_back, tc_plural(setbacks.fallen_back));
    if (setbacks.failed > 0)
        fprintf(stderr,
                "tapcut: warning: %s: the power flow has no solution in %ld period%s; \"tapcut show\" says "
                "where\n",
                output, setbacks.failed, tc_plural(setbacks.failed));
}

static void print_results_of(void *context) {
    print_results(context);
}

static void close_run(void *context) {
    const run *self = context;
    tc_parts_close(self->arena, self->path);
}

static void remove_journal(void *context) {
    tc_job_remove_journal(&((run *)context)->job);
}

/* Collective. */
static int finish(run *self, tc_setbacks setbacks) {
    tc_error error;
    if (tc_comm_try_and_tell(self->comm, close_run, self, &(tc_buffer){.arena = self->arena}, &error))
        tc_comm_try(self->comm, self->arena, remove_journal, self, &error);
    if (tc_comm_rank(self->comm) != 0)
        return TC_EXIT_DONE;
    tc_parts_remove(self->arena, self->path, self->output.lock);
    if (self->arguments->quiet)
        warn_of_setbacks(self->path, setbacks);
    else if (!tc_try(print_results_of, self, &error))
        return tc_report_error(&error);
    return TC_EXIT_DONE;
}

static void sync_journal(void *context) {
    tc_job_sync(&((run *)context)->job);
}

/* Collective. The journals are synced only here, since a finished file makes them needless. */
static int keep_journals(run *self, tc_error error) {
    tc_error sync_error;
    if (!tc_comm_try(self->comm, self->arena, sync_journal, self, &sync_error) && error.status == TC_OK)
        error = sync_error;
    if (tc_comm_rank(self->comm) != 0)
        return TC_EXIT_DONE;
    if (self->made->make) { /* No command could resume it. */
        tc_parts_remove(self->arena, self->path, self->output.lock);
        return tc_report_error(error.status == TC_OK ? &(tc_error){TC_ERR_IO, "stopped by a signal"}
                                                     : &error);
    }
    if (error.status == TC_OK) {
        fprintf(
            stderr,
            "Stopped with %ld of %ld periods done and saved. Run the same command with --resume to go on.\n",
            done_count(self), self->progress.total);
        return TC_EXIT_RESUMABLE;
    }
    tc_report_error(&error);
    fprintf(stderr,
            "The work that was saved is kept in %s.parts. Remove the cause, and run the same command with "
            "--resume.\n",
            self->path);
    return TC_EXIT_FAILED;
}

/* Collective. Returns the exit status on rank 0. */
static int solve_and_join(run *self, const tc_farm_task *task) {
    tc_error error;
    self->progress.started = tc_now();
    bool is_solved = tc_farm_run(self->arena, self->comm, &self->job, task, &self->result, &error);
    if (tc_comm_rank(self->comm) == 0)
        tc_progress_finish(&self->progress, self->result.done);
    if (!is_solved)
        return keep_journals(self, error);
    tc_job_list_journal(&self->job, &self->listing);
    tc_comm_gather(self->comm, &self->listing);
    tc_setbacks setbacks;
    bool has_cases = self->source.span.end > self->source.span.first;
    if (!tc_comm_try_and_tell(self->comm, list_pieces, self, &self->listing, &error) ||
        (has_cases && self->listing.length == 0) ||
        !tc_write_results(self->arena, self->comm, &self->source, self->path, &setbacks, &error))
        return keep_journals(self, error);
    return finish(self, setbacks);
}

static int refuse(run *self, const tc_error *error) {
    if (tc_comm_rank(self->comm) != 0)
        return TC_EXIT_DONE;
    if (self->output.lock && !self->output.is_resumed && !self->output.is_finished)
        tc_parts_remove(self->arena, self->path, self->output.lock);
    return tc_report_error(error);
}

static int brief_and_run(run *self) {
    tc_error error;
    if (!tc_comm_try_and_tell(self->comm, prepare, self, &self->briefing, &error))
        return refuse(self, &error);
    const briefing *news = (const briefing *)self->briefing.bytes;
    if (!news->has_work)
        return TC_EXIT_DONE;
    if (!tc_check_shared_folder(self->arena, self->comm, self->path, &error))
        return refuse(self, &error);

    const tc_span *spans = (const tc_span *)(news + 1);
    size_t head_bytes = sizeof *news + (size_t)news->span_count * sizeof *spans;
    tc_files *files = self->study ? self->study->files : tc_unpack_inputs(&self->briefing, head_bytes);
    const tc_arguments *arguments = self->arguments;
    self->job = tc_job_create(
        &(tc_job_setup){self->arena, files, self->study, self->path,
                        tc_format(self->arena, "%lld-%d", (long long)news->attempt, tc_comm_rank(self->comm)),
                        arguments->checkpoint_s, news->keeps_worst_fallback, arguments->log_search});
    self->source = (tc_results_source){self, news->span, study_of, open_journals};
    tc_farm_task task = {catch_signals(), self->started + arguments->wall_time_s,
                         spans,           news->span_count,
                         news->grain,     tc_progress_update,
                         &self->progress, news->has_errands};
    return solve_and_join(self, &task);
}

int tc_run_on_ranks(tc_arena *arena, tc_comm *comm, const tc_arguments *arguments,
                    const tc_made_study *made) {
    run self = {arena,
                arguments,
                comm,
                made,
                tc_output_name(arena, arguments),
                made->started,
                .briefing.arena = arena,
                .listing.arena = arena};
    return brief_and_run(&self);
}

int tc_command_run(tc_arena *arena, const tc_arguments *arguments) {
    tc_made_study named = {.started = tc_now()};
    catch_signals();
    tc_comm *comm = tc_open_ranks(arena, arguments, tc_output_name(arena, arguments));
    return comm ? tc_close_ranks(arena, comm, tc_run_on_ranks(arena, comm, arguments, &named)) : TC_EXIT_DONE;
}
