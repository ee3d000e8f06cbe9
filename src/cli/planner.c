#include "cli/planner.h"

#include "cli/job.h"
#include "study/horizon.h"
#include "study/neighbours.h"

/* The first rounds use an eighth of the samples, and move the factors either way. The rest only mend periods
 * that are not yet safe. */
enum { ROUGH_ROUNDS = 2, ROUGH_SHARE = 8, FIRST_MENDING_ROUND = ROUGH_ROUNDS + 1, MOST_ROUNDS = 12 };
enum { MOST_NEIGHBOUR_ROUNDS = 12, MOST_FAILURES_IN_A_ROW = 4 };

#define EXPECTED_BREAKS 200.0 /* The samples are so many that this number break a limit at the risk. */
#define LEAST_SAMPLES 2000.0
#define CONFIDENCE 2.6 /* Standard errors by which the fit stays below the risk; there are many periods. */
#define MENDING_STEP 0.02
#define FINEST_STEP 0.05
#define OVERCAUTIOUS 0.8 /* Of the aim: a period with less risk than this looks for a cheaper neighbour. */
#define LEAST_ROOM 0.6   /* Of the factor for normal changes: a cheaper neighbour with less is not tried. */
#define FIRST_FRESH_SAMPLE ((long)TC_MOST_CASES)

/* The start of a solved period's record; its set-points follow. */
enum { PERIOD, STATUS, COST, RECORD_HEAD };

typedef struct {
    double excess, cost; /* The first is the risk above the aim. */
    double risk;
    int failures; /* Trials since this one that were no better. */
} standing;

typedef struct {
    tc_arena *arena;
    tc_comm *comm;
    tc_study *sampled, *forecast;
    const tc_arguments *arguments;
    tc_safe_plan *plan;
    int periods, controls;
    double aim;
    tc_margins *margins;
    tc_engine *judge; /* Of the forecast, with its own limits. */
    tc_job job;
    tc_buffer records;
    double *schedule, *statuses, *costs;
    standing *best; /* Per period. */
    tc_neighbours neighbours;
    bool *is_settled; /* Per period: it stands alone and has its last margins, so it keeps its settings. */

    tc_arena *round_arena; /* The rest is of the last trial. */
    tc_span samples;
    double *on_trial;
    bool *is_known; /* Per period: the trial before has shown the same. */
    tc_trial trial;
} planner;

tc_files *tc_forecast_files(tc_arena *arena, const tc_files *sampled) {
    tc_files *files = tc_files_copy(arena, sampled, NULL);
    tc_files_override(files, "monte_carlo=null");
    return files;
}

static void keep_row(void *context, long index, const double *row) {
    planner *self = context;
    tc_buffer_append(&self->records, (double[]){(double)index, row[TC_STATUS], row[TC_COST]},
                     RECORD_HEAD * sizeof *row);
    tc_buffer_append(&self->records, row + TC_SETPOINT, (size_t)self->controls * sizeof *row);
}

static void begin(void *context) {
    planner *self = context;
    tc_arena *arena = self->arena;
    self->margins = tc_margins_create(arena, self->sampled);
    self->judge =
        tc_engine_create(arena, tc_study_load(arena, tc_forecast_files(arena, self->sampled->files)));
    tc_engine_prepare(self->judge, 0);
    self->forecast = tc_study_load(arena, self->judge->study->files);
    self->forecast->variant->margins = self->margins->widths;
    self->neighbours = (tc_neighbours){self->margins, self->judge, {.arena = arena}};
    self->periods = self->margins->period_count;
    self->controls = self->forecast->variant->feeder->network.setpoint_count;
    self->job = tc_job_create(
        &(tc_job_setup){arena, self->forecast->files, self->forecast, .keep = keep_row, .context = self});
    self->schedule = TC_NEW(arena, double, (size_t)self->periods *(size_t)self->controls);
    self->plan->schedule = TC_NEW(arena, double, (size_t)self->periods *(size_t)self->controls);
    self->plan->is_safe = TC_NEW(arena, bool, self->periods);
    self->on_trial = TC_NEW(arena, double, (size_t)self->periods *(size_t)self->controls);
    self->is_known = TC_NEW(arena, bool, self->periods);
    self->is_settled = TC_NEW(arena, bool, self->periods);
    self->statuses = TC_NEW(arena, double, self->periods);
    self->costs = TC_NEW(arena, double, self->periods);
    self->best = TC_NEW(arena, standing, self->periods);
    for (int t = 0; t < self->periods; t++)
        self->best[t] = (standing){INFINITY, INFINITY};
}

static void take_records(planner *self) {
    int width = RECORD_HEAD + self->controls;
    for (size_t r = 0; r < self->records.length / sizeof(double) / (size_t)width; r++) {
        const double *record = TC_ROW((const double *)self->records.bytes, r, width);
        int t = (int)record[PERIOD];
        if (self->is_settled[t])
            continue;
        self->statuses[t] = record[STATUS];
        self->costs[t] = record[COST];
        tc_copy(TC_ROW(self->schedule, t, self->controls), record + RECORD_HEAD, self->controls);
    }
}

/* Collective: the cheapest schedule for the forecast, within the margins. */
static bool solve(planner *self, tc_error *error) {
    tc_span all = {0, self->periods};
    tc_farm_task task = {NULL,
                         INFINITY,
                         &all,
                         1,
                         self->forecast->in_order ? self->periods : 1,
                         .has_errands = tc_variant_has_windows(self->forecast->variant)};
    self->records.length = 0;
    if (!tc_farm_run(self->arena, self->comm, &self->job, &task, &(tc_farm_result){0}, error))
        return false;
    tc_comm_gather(self->comm, &self->records);
    tc_comm_broadcast(self->comm, &self->records);
    take_records(self);
    return true;
}

static void try_own_samples(void *context) {
    planner *self = context;
    long count = self->samples.end - self->samples.first;
    int rank = tc_comm_rank(self->comm);
    int size = tc_comm_size(self->comm);
    tc_span own = {self->samples.first + count * rank / size,
                   self->samples.first + count * (rank + 1) / size};
    self->trial =
        tc_margins_try(self->round_arena, self->margins, self->judge, self->on_trial, own, self->is_known);
}

/* Collective. */
static bool try_samples(planner *self, const double *schedule, tc_span samples, tc_error *error) {
    bool has_same_samples =
        samples.first == 0 && samples.end == self->samples.end && samples.end == self->plan->sample_count;
    for (int t = 0; t < self->periods; t++) {
        self->is_known[t] = has_same_samples;
        for (int c = t * self->controls; c < (t + 1) * self->controls; c++)
            self->is_known[t] &= schedule[c] == self->on_trial[c];
    }
    tc_copy(self->on_trial, schedule, self->periods * self->controls);
    self->samples = samples;
    /* A large letter moves only while its sender calls MPI, so none starts before the last broadcast has
     * arrived. */
    tc_comm_gather(self->comm, &(tc_buffer){.arena = self->arena});
    tc_trial last = self->trial;
    tc_arena *last_arena = self->round_arena;
    self->round_arena = tc_arena_create(self->arena);
    if (!tc_comm_try(self->comm, self->round_arena, try_own_samples, self, error))
        return false;
    tc_comm_sum(self->comm, self->round_arena, self->trial.numbers, self->trial.size);
    for (int t = 0; t < self->periods; t++)
        if (self->is_known[t])
            tc_trial_copy_period(&self->trial, &last, t);
    tc_arena_destroy(last_arena);
    return true;
}

static bool is_better(standing one, standing other) {
    return one.excess != other.excess ? one.excess < other.excess : one.cost < other.cost;
}

static standing standing_of(const planner *self, int t) {
    double risk = tc_trial_risk(&self->trial, t);
    return (standing){tc_max(risk - self->aim, 0), fmin(self->costs[t], TC_HUGE), risk};
}

/* Periods that moves or storage tie together are kept together. */
static void keep_best(planner *self) {
    int group = self->forecast->layout.has_horizon ? self->periods : 1;
    for (int first = 0; first < self->periods; first += group) {
        standing new = {0, 0};
        standing old = {0, 0};
        for (int t = first; t < first + group; t++) {
            new = (standing){new.excess + standing_of(self, t).excess, new.cost + standing_of(self, t).cost};
            old = (standing){old.excess + self->best[t].excess, old.cost + self->best[t].cost};
        }
        for (int t = first; t < first + group && is_better(new, old); t++) {
            self->best[t] = standing_of(self, t);
            self->plan->is_safe[t] = self->best[t].excess == 0;
            tc_copy(TC_ROW(self->plan->schedule, t, self->controls),
                    TC_ROW(self->schedule, t, self->controls), self->controls);
        }
    }
}

/* Where the limits leave no room for the factor that is needed, the largest that fits is sought
 * by halving. */
static double next_factor(const planner *self, int t, int round) {
    tc_caution *caution = &self->margins->cautions[t];
    if (self->statuses[t] > TC_FEASIBLE)
        caution->impossible = tc_min(caution->factor, caution->impossible);
    else
        caution->possible = caution->factor;
    caution->possible = caution->possible < caution->impossible ? caution->possible : 0;
    double wanted = tc_margins_needed(self->margins, &self->trial, t, self->aim);
    bool is_safe = standing_of(self, t).excess == 0;
    if (round >= FIRST_MENDING_ROUND &&
        (is_safe || (self->plan->is_safe[t] && !self->forecast->layout.has_horizon)))
        return caution->factor;
    if (round >= FIRST_MENDING_ROUND)
        wanted = tc_max(wanted, caution->factor);
    wanted += wanted > 0 ? MENDING_STEP * (round + 1 - ROUGH_ROUNDS) : 0;
    if (wanted < caution->impossible)
        return wanted;
    bool has_room = caution->impossible - caution->possible > FINEST_STEP;
    return has_room ? (caution->possible + caution->impossible) / 2 : caution->possible;
}

/* About the normal distribution's quantile: the factor that would do for one limit with normal changes. */
static double normal_factor(const planner *self) {
    return tc_max(sqrt(-2 * log(self->aim)) - 0.7, 0);
}

/* The first round only measures the spreads, and guesses that the changes are normal. Returns whether any
 * factor has changed. */
static bool adjust(planner *self, int round) {
    bool has_changed = false;
    for (int t = 0; t < self->periods; t++) {
        double guess = self->statuses[t] > TC_FEASIBLE ? 0 : normal_factor(self);
        double factor = round == 0 ? guess : next_factor(self, t, round);
        bool is_same = round >= FIRST_MENDING_ROUND && factor == self->margins->cautions[t].factor;
        has_changed |= !is_same;
        self->is_settled[t] = is_same && !self->forecast->layout.has_horizon;
        if (round <= 1)
            tc_margins_measure(self->margins, &self->trial, t);
        tc_margins_set(self->margins, t, factor);
    }
    return has_changed;
}

static double total_cost(const planner *self) {
    double total = 0;
    for (int t = 0; t < self->periods; t++)
        total += isnan(self->costs[t]) ? 0 : self->costs[t];
    return total;
}

static void report_round(const planner *self, int round) {
    double highest = 0;
    for (int t = 0; t < self->periods; t++)
        highest = tc_max(tc_trial_risk(&self->trial, t), highest);
    const char *style = self->arguments->progress;
    if (tc_comm_rank(self->comm) == 0 && (style ? !tc_text_equal(style, "none") : !self->arguments->quiet))
        fprintf(stderr, "Round %d: cost %.4f, highest risk %.3g%% of %ld samples\n", round + 1,
                total_cost(self), 100 * highest, self->samples.end - self->samples.first);
}

/* Writes a record for each period that has a neighbour worth trying. */
static void propose_neighbours(void *context) {
    planner *self = context;
    double *record = TC_NEW(self->round_arena, double, RECORD_HEAD + self->controls);
    self->records.length = 0;
    for (int t = 0; t < self->periods; t++) {
        standing *best = &self->best[t];
        bool is_safe = self->plan->is_safe[t];
        if ((is_safe && best->risk > OVERCAUTIOUS * self->aim) || best->failures++ >= MOST_FAILURES_IN_A_ROW)
            continue;
        tc_outlook needed = {INFINITY, -INFINITY};
        if (is_safe)
            needed = (tc_outlook){best->cost, LEAST_ROOM * normal_factor(self)};
        record[PERIOD] = t;
        record[STATUS] = TC_FEASIBLE;
        if (tc_next_neighbour(&self->neighbours, t, TC_ROW(self->plan->schedule, t, self->controls), needed,
                              record + RECORD_HEAD, record + COST))
            tc_buffer_append(&self->records, record, (size_t)(RECORD_HEAD + self->controls) * sizeof *record);
    }
}

/* Collective. Only for periods that stand alone. */
static bool try_neighbours(planner *self, tc_error *error) {
    memset(self->is_settled, 0, (size_t)self->periods * sizeof *self->is_settled);
    for (int round = 0; round < MOST_NEIGHBOUR_ROUNDS; round++) {
        if (!tc_comm_try_and_tell(self->comm, propose_neighbours, self, &self->records, error))
            return false;
        if (self->records.length == 0)
            break;
        take_records(self);
        if (!try_samples(self, self->schedule, (tc_span){0, self->plan->sample_count}, error))
            return false;
        keep_best(self);
    }
    return true;
}

bool tc_find_safe_plan(tc_arena *arena, tc_comm *comm, tc_study *sampled, const tc_arguments *arguments,
                       tc_safe_plan *plan, tc_error *error) {
    double risk = arguments->risk;
    double least_samples = tc_max(ceil(EXPECTED_BREAKS / risk), LEAST_SAMPLES);
    *plan = (tc_safe_plan){.sample_count = (long)tc_max((double)sampled->layout.sample_count, least_samples)};
    planner self = {arena,
                    comm,
                    sampled,
                    .arguments = arguments,
                    plan,
                    .records.arena = arena,
                    .aim = risk - CONFIDENCE * sqrt(risk * (1 - risk) / (double)plan->sample_count)};
    if (!tc_comm_try(comm, arena, begin, &self, error))
        return false;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        tc_span samples = {0, plan->sample_count / (round < ROUGH_ROUNDS ? ROUGH_SHARE : 1)};
        if (!solve(&self, error) || !try_samples(&self, self.schedule, samples, error))
            return false;
        report_round(&self, round);
        plan->unsafe_cost = round == 0 ? total_cost(&self) : plan->unsafe_cost;
        if (round >= ROUGH_ROUNDS)
            keep_best(&self);
        if (!adjust(&self, round))
            break;
    }
    if (!self.forecast->layout.has_horizon && !try_neighbours(&self, error))
        return false;
    tc_span fresh = {FIRST_FRESH_SAMPLE, FIRST_FRESH_SAMPLE + plan->sample_count};
    bool is_judged = try_samples(&self, plan->schedule, fresh, error);
    plan->fresh = self.trial;
    return is_judged;
}
