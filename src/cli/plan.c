/* `plan`: finds a schedule with a stated risk, and stores it as a given schedule of the forecast. */
#include "base/clock.h"
#include "cli/output.h"
#include "cli/planner.h"
#include "cli/progress.h"
#include "cli/writing.h"

#include <inttypes.h>

enum { MOST_PERIODS_NAMED = 10 };

typedef struct {
    tc_arena *arena;
    const tc_arguments *arguments;
    tc_comm *comm;
    const char *output;
    double started;
    tc_arena *lock;
    tc_buffer inputs;
    tc_study *sampled;
    tc_safe_plan plan;
} planning;

static void check_study(const tc_study *study) {
    static const struct {
        const char *key, *reason;
    } conflicts[] = {{"sweep", "a plan is for one set of keys; plan each point with --set"},
                     {"schedule", "the plan would be given already"},
                     {"plant", "a closed loop has no fixed plan"}};
    if (!study->layout.sampled)
        tc_reject(
            (tc_place){study->doc->place.file, 0},
            "a risk needs to know what is uncertain; add a key such as monte_carlo: {samples: 1000, load: "
            "{sigma: 0.1, correlation: 0.5}}");
    for (int c = 0; c < TC_COUNT(conflicts); c++)
        if (tc_doc_get(study->doc, conflicts[c].key))
            tc_reject(tc_doc_get(study->doc, conflicts[c].key)->place, "leave out %s: %s", conflicts[c].key,
                      conflicts[c].reason);
    if (study->variant->options.linear)
        tc_reject(tc_doc_get(study->doc, "solver")->place,
                  "a plan needs the exact method; leave out \"method\"");
}

static void prepare(void *context) {
    planning *self = context;
    self->sampled = tc_open_study(self->arena, self->arguments);
    check_study(self->sampled);
    tc_progress_create(self->arguments->progress, false); /* Refuses an unknown style. */
    self->lock = tc_output_check(self->arena, self->sampled, self->arguments);
    tc_warn_of_unlikely_data(self->arena, self->sampled);
    tc_print_warnings(self->sampled->files);
    if (tc_comm_size(self->comm) > 1)
        tc_pack_inputs(self->sampled->files, &self->inputs);
}

static void load(void *context) {
    planning *self = context;
    if (!self->sampled)
        self->sampled = tc_study_load(self->arena, tc_unpack_inputs(&self->inputs, 0));
}

static void write_table(FILE *stream, void *context) {
    const planning *self = context;
    const tc_layout *layout = &self->sampled->layout;
    const tc_variant *variant = self->sampled->variant;
    int controls = variant->feeder->network.setpoint_count;
    fputs("period", stream);
    for (int r = 0; r < TC_RISK_FIGURES; r++)
        fprintf(stream, ",%s", tc_risk_figures[r].name);
    for (int c = 0; c < controls; c++) {
        putc(',', stream);
        tc_csv_text(stream, layout->axes[TC_CONTROL_AXIS].names[c]);
    }
    for (int t = 0; t < layout->period_count; t++) {
        double figures[TC_RISK_FIGURES] = {[TC_RISK_ASKED] = self->arguments->risk};
        figures[TC_RISK] = tc_trial_risk(&self->plan.fresh, t);
        tc_trial_interval(&self->plan.fresh, t, &figures[TC_RISK_LOW], &figures[TC_RISK_HIGH]);
        fprintf(stream, "\n%ld", layout->first_period + t);
        for (int r = 0; r < TC_RISK_FIGURES; r++)
            fprintf(stream, ",%s", tc_exact_digits(figures[r]).text);
        for (int c = 0; c < controls; c++)
            fprintf(stream, ",%s", tc_exact_digits(TC_ROW(self->plan.schedule, t, controls)[c]).text);
    }
    putc('\n', stream);
}

static tc_study *planned_study(void *context) {
    const planning *self = context;
    const tc_network *network = &self->sampled->variant->feeder->network;
    for (long i = 0; i < self->sampled->layout.period_count * network->setpoint_count; i++)
        if (isnan(self->plan.schedule[i]))
            tc_raise(TC_ERR_SOLVER,
                     "there is no plan: the forecast has no power flow in period %ld. " TC_COLLAPSE_ADVICE,
                     self->sampled->layout.first_period + i / network->setpoint_count);
    tc_files *files = tc_forecast_files(self->arena, self->sampled->files);
    const char *table = tc_text_written_by(self->arena, write_table, context);
    const char *suffix = tc_format(self->arena, "%016" PRIx64 ".csv", tc_checksum(0, table, strlen(table)));
    tc_files_add(files, tc_format(self->arena, "plan-%s", suffix), table);
    tc_files_override(files, tc_format(self->arena, TC_PLAN_OVERRIDE "%s}", suffix));
    return tc_study_load(self->arena, files);
}

static void print_risk(const planning *self, int t, FILE *stream) {
    double low;
    double high;
    tc_trial_interval(&self->plan.fresh, t, &low, &high);
    fprintf(stream, "%.3g%% (95%% interval %.3g to %.3g%%)", 100 * tc_trial_risk(&self->plan.fresh, t),
            100 * low, 100 * high);
}

/* A period fails if its fit did and the fresh samples agree, or if those alone leave no doubt. */
static bool misses_risk(const planning *self, int t) {
    double low;
    double high;
    tc_trial_interval(&self->plan.fresh, t, &low, &high);
    return (self->plan.is_safe[t] ? low : tc_trial_risk(&self->plan.fresh, t)) > self->arguments->risk;
}

static void warn_of_misses(const planning *self) {
    const tc_layout *layout = &self->sampled->layout;
    long missed = 0;
    bool has_no_room = false;
    for (int t = 0; t < layout->period_count; t++) {
        missed += misses_risk(self, t);
        has_no_room |= misses_risk(self, t) && !self->plan.is_safe[t];
    }
    if (missed == 0)
        return;
    fflush(stdout);
    fprintf(stderr, "tapcut: warning: %s: a risk of %g%% %s in %ld period%s%s\n", self->output,
            100 * self->arguments->risk, has_no_room ? "cannot be had" : "was missed", missed,
            tc_plural(missed),
            has_no_room ? " with any settings that were tried; the plan has the safest of them. Accept more "
                          "risk, widen the limits, or add a device that follows its voltage."
                        : ", by the luck of the samples. Raise monte_carlo.samples.");
    for (int t = 0, named = 0; t < layout->period_count && named < MOST_PERIODS_NAMED; t++) {
        if (!misses_risk(self, t))
            continue;
        named++;
        int limit = tc_trial_worst_limit(&self->plan.fresh, t);
        fprintf(stderr, "  period %ld: ", layout->first_period + t);
        print_risk(self, t, stderr);
        fprintf(stderr, ", %s%s\n", limit == TC_NONE ? "with no power flow" : "most often at ",
                limit == TC_NONE ? "" : layout->limits.names[limit]);
    }
    if (missed > MOST_PERIODS_NAMED)
        fprintf(stderr, "  ... and in %ld more; the variable \"risk\" in the results has every period\n",
                missed - MOST_PERIODS_NAMED);
}

static void print_plan(void *context) {
    const planning *self = context;
    const tc_layout *layout = &self->sampled->layout;
    tc_results *results = tc_results_open(self->arena, self->output);
    tc_results_attach(results, NULL, false);
    double cost = tc_print_summary(self->arena, results, results->span);
    double extra = 0;
    for (int t = 0; t < layout->period_count; t++)
        extra += tc_trial_extra_cost(&self->plan.fresh, t);
    printf("There were %ld such samples, and the plan's mean cost on them is %.4f.\n",
           self->plan.sample_count, cost + extra);
    /* A plan that breaks limits may be the cheaper. */
    double premium = tc_max(cost - self->plan.unsafe_cost, 0);
    printf("The safety costs %.4f, or %.2f%%, over the %.4f of the cheapest schedule for the forecast.\n",
           premium, 100 * premium / tc_cost_scale(self->plan.unsafe_cost), self->plan.unsafe_cost);
    printf("Planned in %.3g s on %d rank%s. Results: %s\n", tc_now() - self->started,
           tc_comm_size(self->comm), tc_plural(tc_comm_size(self->comm)), self->output);
}

static int plan_on_ranks(planning *self) {
    bool speaks = tc_comm_rank(self->comm) == 0;
    tc_error error;
    bool is_ready = tc_comm_try_and_tell(self->comm, prepare, self, &self->inputs, &error) &&
                    tc_check_shared_folder(self->arena, self->comm, self->output, &error);
    if (self->lock) /* A signal ends the search at once, and is to leave nothing behind. */
        tc_parts_remove(self->arena, self->output, self->lock);
    if (!is_ready || !tc_comm_try(self->comm, self->arena, load, self, &error) ||
        !tc_find_safe_plan(self->arena, self->comm, self->sampled, self->arguments, &self->plan, &error))
        return speaks ? tc_report_error(&error) : TC_EXIT_DONE;
    tc_arguments storing = *self->arguments;
    storing.quiet = true;
    storing.progress = NULL;
    tc_made_study made = {planned_study, self, self->started};
    int status = tc_run_on_ranks(self->arena, self->comm, &storing, &made);
    if (!speaks || status != TC_EXIT_DONE)
        return status;
    if (!self->arguments->quiet && !tc_try(print_plan, self, &error))
        return tc_report_error(&error);
    warn_of_misses(self);
    return TC_EXIT_DONE;
}

int tc_command_plan(tc_arena *arena, const tc_arguments *arguments) {
    if (arguments->risk == 0)
        tc_raise(TC_ERR_INPUT, "usage: tapcut plan STUDY.yaml --risk 0.05 -o PLAN.h5");
    tc_arguments named = *arguments;
    named.output = arguments->output ? arguments->output : "plan.h5";
    planning self = {arena,        &named,   tc_open_ranks(arena, &named, named.output),
                     named.output, tc_now(), .inputs.arena = arena};
    return self.comm ? tc_close_ranks(arena, self.comm, plan_on_ranks(&self)) : TC_EXIT_DONE;
}
