#include "cli/job.h"

#include "store/parts.h"
#include "study/rolling.h"

#include <stdio.h>

typedef struct {
    tc_job_setup setup;
    tc_engine *engine;
    tc_journal *journal;
    double *row, *previous;
    long previous_index;
    long index; /* The case that it is on. */
    tc_log log;
} solver_job;

static void write_log(void *context, const char *line) {
    const solver_job *job = context;
    const tc_layout *layout = &job->setup.study->layout;
    fprintf(stderr, "scenario %ld period %ld: %s\n", job->index / layout->period_count,
            layout->first_period + job->index % layout->period_count, line);
}

static tc_study *study_of(solver_job *job) {
    if (!job->setup.study)
        job->setup.study = tc_study_load(job->setup.arena, job->setup.files);
    return job->setup.study;
}

/* Not before the farm is running: from then on an error on this rank reaches the others. */
static void start(solver_job *job) {
    if (job->engine)
        return;
    tc_job_setup *setup = &job->setup;
    const tc_layout *layout = &study_of(job)->layout;
    if (!setup->keep)
        job->journal = tc_journal_create(setup->arena, setup->output, setup->journal_name,
                                         tc_files_fingerprint(setup->files), layout, setup->checkpoint_s);
    job->row = TC_NEW(setup->arena, double, layout->width);
    job->previous = TC_NEW(setup->arena, double, layout->width);
    setup->study->keeps_worst_fallback = setup->keeps_worst_fallback;
    job->engine = tc_engine_create(setup->arena, setup->study);
    job->log = (tc_log){write_log, job};
    job->engine->log = setup->logs_search ? &job->log : NULL;
}

/* A scenario that runs in order was stopped part of the way through, and goes on from its stored rows. */
static void recall(solver_job *job, long first, long end) {
    const tc_job_setup *setup = &job->setup;
    int width = setup->study->layout.width;
    tc_arena *scratch = tc_arena_create(setup->arena);
    tc_journal_index *journals = tc_journal_index_scan(
        scratch, setup->output, tc_files_fingerprint(setup->files), &setup->study->layout, true);
    tc_engine_prepare(job->engine, first);
    for (long index = first; index < end;) {
        tc_batch batch;
        if (!tc_journal_index_read(journals, index, &batch) || batch.first != index)
            tc_raise(TC_ERR_IO, "%s: the period that this run should go on from is lost", setup->output);
        for (int r = 0; r < batch.count && index < end; r++, index++) {
            tc_copy(job->previous, TC_ROW(batch.rows, r, width), width);
            if (job->engine->rolling)
                tc_rolling_recall(job->engine->rolling, index, job->previous);
        }
    }
    tc_arena_destroy(scratch);
}

static bool solve_case(solver_job *job, long index, const tc_team *team, tc_work_done *done) {
    double *row = job->row;
    job->index = index;
    if (!tc_engine_run(job->engine, index, job->previous, team, row))
        return false;
    const tc_operation *operation = job->engine->operation;
    if (job->setup.keep)
        job->setup.keep(job->setup.context, index, row);
    else
        tc_journal_add(job->journal, index, row, operation->violations,
                       (int)tc_min(operation->violation_count, job->engine->variant->most_violations));
    job->row = job->previous;
    job->previous = row;
    job->previous_index = index;
    done->cases++;
    done->tree_nodes += row[TC_TREE_NODES];
    return true;
}

static tc_work_done solve(void *self, long index, const tc_team *team) {
    solver_job *job = self;
    start(job);
    const tc_study *study = job->setup.study;
    long period = index % study->layout.period_count;
    if (study->in_order && period > 0 && job->previous_index != index - 1)
        recall(job, study->layout.has_horizon ? index - period : index - 1, index);
    tc_work_done done = {0, 0};
    while (solve_case(job, index + done.cases, team, &done))
        if (!job->engine->rolling || !tc_rolling_is_in_window(job->engine->rolling))
            break;
    return done;
}

static void answer(void *self, tc_errand errand, const tc_team *team) {
    solver_job *job = self;
    start(job);
    tc_rolling_answer(job->engine, errand, team);
}

static void assist(void *self, long index, const tc_team *team) {
    solver_job *job = self;
    start(job);
    job->index = index;
    tc_engine_assist(job->engine, index, team);
}

static void save(void *self, bool now) {
    solver_job *job = self;
    if (job->journal)
        tc_journal_save(job->journal, now);
}

tc_job tc_job_create(const tc_job_setup *setup) {
    solver_job *job = TC_NEW(setup->arena, solver_job, 1);
    *job = (solver_job){.setup = *setup, .previous_index = -1};
    return (tc_job){job, solve, assist, save, answer};
}

tc_study *tc_job_study(const tc_job *job) {
    return study_of(job->self);
}

void tc_job_list_journal(const tc_job *job, tc_buffer *listing) {
    const solver_job *self = job->self;
    if (self->journal)
        tc_journal_list(self->journal, listing);
}

void tc_job_sync(const tc_job *job) {
    const solver_job *self = job->self;
    if (self->journal)
        tc_journal_sync(self->journal);
}

void tc_job_remove_journal(const tc_job *job) {
    const solver_job *self = job->self;
    if (self->journal)
        tc_journal_remove(self->journal);
}
