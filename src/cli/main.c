#include "base/lapack.h"
#include "base/programs.h"
#include "cli/cli.h"
#include "parallel/launcher.h"
#include "search/glpk_guard.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

typedef struct {
    const char *name, *operands, *purpose;
    int (*run)(tc_arena *, const tc_arguments *); /* NULL if it is another program. */
    int least_operands, most_operands;
    const char *options, *help;
} command;

#define SET_HELP                                                                                             \
    "  --set KEY=VALUE    change a key of the study, such as limits.v_min_pu=0.94; may be repeated\n"
#define SCENARIO_HELP "  --scenario I       only this scenario, counted from 0\n"
#define NO_MPI_HELP "  --no-mpi           work alone, even as one of a launcher's tasks\n"
#define PERIOD_HELP "  --period J         only this period, counted from 0\n"

/* clang-format off */
static const command commands[] = {
    {"run", "STUDY.yaml", "solve a study, alone or under mpirun", tc_command_run, 1, 1,
     "output set resume force shard scenario wall-time checkpoint progress log-search no-mpi quiet ",
     "  -o, --output FILE  the results file (default: results.h5, or results-I.h5 for a shard)\n"
     SET_HELP
     "  --resume           go on with a stopped run, or start it if there is none\n"
     "  --force            replace existing results, finished or not\n"
     "  --shard I/N        solve part I of N, counted from 0, to be merged later\n"
     SCENARIO_HELP
     "  --wall-time TIME   save and stop after so many seconds, or HH:MM:SS\n"
     "  --checkpoint TIME  how often finished work is synced to the disk (default: 5 seconds)\n"
     "  --progress STYLE   bar, lines or none (default: bar on a terminal, lines elsewhere)\n"
     "  --log-search       print a line for each node and trust-region step, on standard error\n"
     NO_MPI_HELP
     "  -q, --quiet        print only warnings and errors\n"},
    {"plan", "STUDY.yaml --risk R", "one schedule that holds in most of a study's samples", tc_command_plan, 1, 1,
     "risk output set force progress no-mpi quiet ",
     "  --risk SHARE       the chance of breaking a limit that each period may have, such as 0.05\n"
     "  -o, --output FILE  the results file (default: plan.h5)\n"
     SET_HELP
     "  --force            replace it if it exists\n"
     "  --progress STYLE   lines or none\n"
     NO_MPI_HELP
     "  -q, --quiet        print only warnings and errors\n"},
    {"check", "STUDY.yaml", "validate a study, and print its size and totals", tc_command_check, 1, 1, "set ", SET_HELP},
    {"flow", "NETWORK|STUDY.yaml", "power flow at the initial settings", tc_command_flow, 1, 1, "set csv branches scenario period ",
     "  --csv              print node,vm_pu,va_deg for every node\n"
     "  --branches         print each branch's current, loading and power; with --csv, in place of the nodes\n"
     SET_HELP SCENARIO_HELP PERIOD_HELP},
    {"show", "RESULTS.h5", "summary and schedule of a run, finished or not", tc_command_show, 1, 1, "csv scenario period ",
     "  --csv              print a row for every scenario and period, at full precision\n" SCENARIO_HELP PERIOD_HELP},
    {"verify", "RESULTS.h5", "recompute results from their stored inputs", tc_command_verify, 1, 1, "enumerate scenario period ",
     "  --enumerate        also try every setting of the taps and steps\n" SCENARIO_HELP PERIOD_HELP},
    {"inspect", "RESULTS.h5", "one period's loads, devices and settings as JSON", tc_command_inspect, 1, 1, "scenario period map obstacles inputs set ",
     SCENARIO_HELP PERIOD_HELP
     "  --map              instead, where the devices are, the lines and their loadings, and the prices\n"
     "  --obstacles        instead, the limits that hold the schedule back, and what they cost\n"
     "  --inputs           instead, a line for every period, with the devices at their initial settings\n"
     "  --set KEY=VALUE    with --inputs, change a key of the study\n"},
    {"merge", "-o ALL.h5 SHARD.h5...", "join the shards of a study", tc_command_merge, 1, INT_MAX, "output force no-mpi quiet ",
     "  -o, --output FILE  the merged file\n"
     "  --force            replace it if it exists\n"
     NO_MPI_HELP
     "  -q, --quiet        print only errors\n"},
    {"estimate", "thevenin|load MEASUREMENTS.csv", "fit the upstream grid or the loads", tc_command_estimate, 2, 2, "csv ",
     "  --csv              print the estimates in the form that a study reads\n\n"
     "thevenin reads the columns v_pu,i_pu,phi_deg, and load the columns bus,v_pu,p_kw,q_kvar.\n"},
    {"example", "[NAME -o DIR]", "list the shipped studies, or copy one", tc_command_example, 0, 1, "output force ",
     "  -o, --output DIR   where to put it (default: NAME)\n"
     "  --force            replace files that exist\n"},
    {"setup", "", "install what the commands below need", NULL, 0, 0, "", ""},
    {"import", "MASTER.dss|NET.json -o DIR", "convert an OpenDSS or pandapower model", NULL, 0, 0, "", ""},
    {"baseline", "RESULTS.h5 --model MODEL", "the same periods under the model's own controls", NULL, 0, 0, "", ""},
    {"export", "RESULTS.h5 --dss", "OpenDSS commands that reproduce a period", NULL, 0, 0, "", ""},
    {"report", "RESULTS.h5 -o REPORT.html", "a self-contained page about a run", NULL, 0, 0, "", ""},
};
/* clang-format on */

typedef struct {
    int count;
    char **words;
    bool speaks; /* Of the ranks that are about to start MPI, only the first explains the usage. */
    int status;
} invocation;

static void print_overview(FILE *stream) {
    fprintf(stream,
            "tapcut finds the cheapest settings of a feeder's taps, capacitors, inverters and generators.\n\n"
            "usage: tapcut COMMAND [OPTIONS]\n\n");
    for (int c = 0; c < TC_COUNT(commands); c++)
        fprintf(stream, "  %-8s %-31s %s\n", commands[c].name, commands[c].operands, commands[c].purpose);
    fprintf(stream,
            "\n\"tapcut COMMAND --help\" lists a command's options, and \"tapcut --version\" the libraries.\n"
            "Exit status: 0 done, 1 failed, 2 bad input, 75 stopped early and resumable.\n");
}

/* Runs tapcut-NAME. */
static _Noreturn void hand_over(tc_arena *arena, char **words) {
    const char *own = tc_own_path(arena);
    if (own)
        setenv("TAPCUT_BINARY", own, 1);
    const char *setup = tc_format(arena, "%s-setup", own ? own : "tapcut");
    bool is_setup = tc_text_equal(words[0], "setup");
    words[0] = tc_format(arena, "tapcut-%s", words[0]);
    execvp(is_setup ? setup : tc_python_program(arena, words[0]), words);
    if (is_setup)
        tc_raise(TC_ERR_IO,
                 "this is for the Debian package and for \"cmake --install\"; pip and scripts/setup "
                 "install the Python package themselves");
    tc_raise(TC_ERR_IO, "this command needs tapcut's Python package, and %s was not found; %s", words[0],
             access(setup, X_OK) == 0
                 ? "run \"tapcut setup\" once, which installs it with pip"
                 : "install the package with pip, or run scripts/setup in the source tree");
}

static const command *find_command(const char *name) {
    const char *names[TC_COUNT(commands)];
    for (int c = 0; c < TC_COUNT(commands); c++) {
        if (tc_text_equal(commands[c].name, name))
            return &commands[c];
        names[c] = commands[c].name;
    }
    tc_raise(TC_ERR_INPUT, "unknown command \"%s\"%s; \"tapcut --help\" lists them all", name,
             tc_suggest("; the nearest is \"", name, names, TC_COUNT(commands), "\"").text);
}

static void dispatch(tc_arena *arena, void *context) {
    invocation *call = context;
    const char *first = call->count > 0 ? call->words[0] : "";
    if (call->count == 0 || tc_text_equal(first, "--help") || tc_text_equal(first, "-h") ||
        tc_text_equal(first, "help")) {
        print_overview(call->count ? stdout : stderr);
        call->status = call->count ? TC_EXIT_DONE : TC_EXIT_BAD_INPUT;
        return;
    }
    if (tc_text_equal(first, "--version")) {
        printf("tapcut %s\n%s\n", TAPCUT_VERSION, tc_library_versions(arena));
        return;
    }
    const command *chosen = find_command(first);
    if (!chosen->run)
        hand_over(arena, call->words);
    tc_launch launch = tc_launch_read();
    call->speaks = !strstr(chosen->options, "no-mpi ") || launch.task == 0 || launch.is_child;
    tc_arguments arguments;
    if (!tc_parse_arguments(arena, call->count, call->words, chosen->options, &arguments)) {
        if (call->speaks)
            printf("tapcut %s: %s\n\nusage: tapcut %s %s [OPTIONS]\n\n%s", first, chosen->purpose, first,
                   chosen->operands, chosen->help);
        return;
    }
    if (arguments.operands.count < chosen->least_operands || arguments.operands.count > chosen->most_operands)
        tc_raise(TC_ERR_INPUT, "usage: tapcut %s %s [OPTIONS]", first, chosen->operands);
    call->speaks = true;
    tc_reserve_blas_memory();
    tc_glpk_guard();
    call->status = chosen->run(arena, &arguments);
    if (fflush(stdout) != 0 || ferror(stdout))
        tc_raise(TC_ERR_IO, "cannot write the output: %s", strerror(errno));
}

int main(int count, char **words) {
    tc_keep_to_one_thread();
    signal(SIGXFSZ, SIG_IGN); /* A limit on file size is then a failed write, as a full disk is. */
    invocation call = {count - 1, words + 1, true, TC_EXIT_DONE};
    tc_error error;
    if (tc_try_scoped(dispatch, &call, &error))
        return call.status;
    /* If another rank failed on a usage error first, the launcher could kill rank 0 before it had spoken. */
    return call.speaks || error.status != TC_ERR_INPUT ? tc_report_error(&error) : TC_EXIT_DONE;
}
