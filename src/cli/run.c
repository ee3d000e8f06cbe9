/* Rank 0 reads and checks the inputs and locks the output. It sends the inputs to the other ranks, all
 * solve, and rank 0 joins their journals into the results file. */
#include "base/clock.h"
#include "cli/job.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "study/horizon.h"

#include <unistd.h>

/* What rank 0 tells the others before the packed inputs. */
typedef struct {
    int32_t has_work, exit_status, keeps_worst_fallback, input_rules, has_errands;
    int64_t attempt; /* Makes the journals' names new. */
} briefing;

typedef struct {
    tc_arena *arena;
    const tc_arguments *arguments;
    tc_comm *comm;
    double started;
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

static void catch_signals(void) {
    static const int numbers[] = {SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    for (int i = 0; i < TC_COUNT(numbers); i++)
        sigaction(numbers[i], &action, NULL);
}

static void print_results(run *self) {
    tc_results *results = tc_results_open(self->arena, self->output.path);
    results->skips_bulk = true;
    tc_results_attach(results, self->study, false);
    tc_print_summary(self->arena, results, results->span);
    if (self->output.is_finished)
        printf("This run had already finished. Results: %s\n", self->output.path);
    else
        printf("Solved in %.3g s on %d rank%s. Results: %s\n", tc_now() - self->started,
               tc_comm_size(self->comm), tc_plural(tc_comm_size(self->comm)), self->output.path);
}

static void prepare(void *context) {
    run *self = context;
    self->progress =
        tc_progress_create(self->arguments->progress, self->arguments->quiet || self->arguments->log_search);
    self->study = tc_output_study(self->arena, self->arguments);
    self->output = tc_output_lock(self->arena, self->study, self->arguments);
    tc_warn_of_unlikely_data(self->arena, self->study);
    tc_print_warnings(self->study->files);
    tc_progress *progress = &self->progress;
    progress->total = progress->done_before = self->output.span.end - self->output.span.first;
    for (int s = 0; s < self->output.missing_count; s++)
        progress->done_before -= self->output.missing[s].end - self->output.missing[s].first;
    if (self->output.is_resumed && !self->arguments->quiet)
        fprintf(stderr, "Resuming: %ld of %ld periods are done.\n", progress->done_before, progress->total);
    if (self->output.is_finished && !self->arguments->quiet)
        print_results(self);
}

static tc_results *open_journals(tc_arena *arena, void *context, int part) {
    const run *self = context;
    (void)part;
    tc_results *results = tc_results_open_unfinished(arena, self->output.path);
    if (!results)
        tc_raise(TC_ERR_IO, "%s: the folder was removed during the run",
                 tc_parts_folder(arena, self->output.path));
    /* Only an earlier attempt can have left a damaged batch that has since been redone. */
    tc_results_attach(results, self->study, self->output.is_resumed);
    int missing;
    tc_journal_index_missing(arena, results->journals, results->span, &missing);
    if (missing > 0)
        tc_raise(TC_ERR_IO,
                 "%s: rank 0 cannot see what other ranks wrote there; the output must be on a file system "
                 "that all nodes share",
                 tc_parts_folder(arena, self->output.path));
    return results;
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

static void join(void *context) {
    run *self = context;
    const char *output = self->output.path;
    int ranks = tc_comm_size(self->comm);
    tc_provenance provenance = {self->arguments->command_line, tc_library_versions(self->arena),
                                tc_now() - self->started, ranks,
                                TC_NEW(self->arena, double, TC_RANK_FIGURES *ranks)};
    for (int rank = 0; rank < ranks; rank++) {
        const tc_rank_report *report = &self->result.reports[rank];
        tc_copy(TC_ROW(provenance.rank_figures, rank, TC_RANK_FIGURES),
                (double[]){report->busy_s, report->tree_nodes, report->incumbents_received}, TC_RANK_FIGURES);
    }
    tc_guard_output(output, (tc_labels){0}, self->output.may_replace);
    tc_setbacks setbacks = tc_results_write(
        self->arena, &(tc_results_source){self->study, self->output.span, 1, open_journals, self},
        &provenance, tc_format(self->arena, "%s/results.writing", tc_parts_folder(self->arena, output)),
        output);
    tc_parts_remove(self->arena, output);
    if (self->arguments->quiet)
        warn_of_setbacks(output, setbacks);
    else
        print_results(self);
}

static int conclude(run *self) {
    long done = self->progress.done_before + self->result.done;
    tc_progress_finish(&self->progress, self->result.done);
    tc_error error = self->result.error;
    if (error.status == TC_OK && done < self->progress.total) {
        fprintf(
            stderr,
            "Stopped with %ld of %ld periods done and saved. Run the same command with --resume to go on.\n",
            done, self->progress.total);
        return TC_EXIT_RESUMABLE;
    }
    if (error.status == TC_OK && tc_try(join, self, &error))
        return TC_EXIT_DONE;
    tc_report_error(&error);
    fprintf(stderr,
            "The work that was saved is kept in %s.parts. Remove the cause, and run the same command with "
            "--resume.\n",
            self->output.path);
    return TC_EXIT_FAILED;
}

/* Collective. */
static briefing brief(run *self, tc_buffer *message) {
    if (tc_comm_rank(self->comm) == 0) {
        briefing news = {.attempt = (int64_t)time(NULL) * 10000000 + getpid()};
        tc_error error;
        if (tc_try(prepare, self, &error))
            news.has_work = !self->output.is_finished;
        else
            news.exit_status = tc_report_error(&error);
        news.keeps_worst_fallback = self->output.keeps_worst_fallback;
        if (news.has_work) {
            news.input_rules = (int32_t)self->study->files->rules;
            news.has_errands = tc_variant_has_windows(self->study->variant);
        }
        tc_buffer_append(message, &news, sizeof news);
        if (news.has_work && tc_comm_size(self->comm) > 1)
            tc_files_pack(self->study->files, message);
    }
    tc_comm_broadcast(self->comm, message);
    return *(const briefing *)message->bytes;
}

int tc_command_run(tc_arena *arena, const tc_arguments *arguments) {
    run self = {.arena = arena, .arguments = arguments, .started = tc_now()};
    catch_signals();
    self.comm = tc_comm_open(arena, tc_comm_is_launched());
    int rank = tc_comm_rank(self.comm);
    tc_buffer message = {.arena = arena};
    briefing news = brief(&self, &message);
    if (!news.has_work)
        return news.exit_status;

    tc_files *files = self.study
                          ? self.study->files
                          : tc_files_unpack(arena, message.bytes + sizeof news, message.length - sizeof news);
    files->rules = (tc_input_rules)news.input_rules;
    tc_job job = tc_job_create(&(tc_job_setup){arena, files, self.study, tc_output_name(arena, arguments),
                                               tc_format(arena, "%lld-%d", (long long)news.attempt, rank),
                                               arguments->checkpoint_s, news.keeps_worst_fallback,
                                               arguments->log_search});
    tc_farm_task task = {&interrupted,
                         self.started + arguments->wall_time_s,
                         self.output.missing,
                         self.output.missing_count,
                         self.study && self.study->in_order ? self.study->layout.period_count : 1,
                         tc_progress_update,
                         &self.progress,
                         news.has_errands};
    self.progress.started = tc_now();
    int exit_status = tc_farm_run(arena, self.comm, &job, &task, &self.result);
    if (self.study) { /* Only the master has loaded it. */
        exit_status = conclude(&self);
        fflush(stdout);
        tc_farm_dismiss(self.comm, exit_status);
    }
    if (news.has_errands)
        tc_comm_settle(self.comm);
    return exit_status;
}
