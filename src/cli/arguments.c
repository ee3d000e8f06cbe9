#include "cli/cli.h"

#include <getopt.h>

enum {
    SET = 256,
    RESUME,
    FORCE,
    SHARD,
    SCENARIO,
    PERIOD,
    WALL_TIME,
    CHECKPOINT,
    PROGRESS,
    CSV,
    ENUMERATE,
    LOG_SEARCH,
    BRANCHES,
    NO_MPI,
    RISK,
    MAP,
    OBSTACLES,
    INPUTS
};

static const struct option options[] = {
    {"output", required_argument, NULL, 'o'},
    {"set", required_argument, NULL, SET},
    {"resume", no_argument, NULL, RESUME},
    {"force", no_argument, NULL, FORCE},
    {"shard", required_argument, NULL, SHARD},
    {"scenario", required_argument, NULL, SCENARIO},
    {"period", required_argument, NULL, PERIOD},
    {"wall-time", required_argument, NULL, WALL_TIME},
    {"checkpoint", required_argument, NULL, CHECKPOINT},
    {"progress", required_argument, NULL, PROGRESS},
    {"csv", no_argument, NULL, CSV},
    {"enumerate", no_argument, NULL, ENUMERATE},
    {"log-search", no_argument, NULL, LOG_SEARCH},
    {"branches", no_argument, NULL, BRANCHES},
    {"no-mpi", no_argument, NULL, NO_MPI},
    {"risk", required_argument, NULL, RISK},
    {"map", no_argument, NULL, MAP},
    {"obstacles", no_argument, NULL, OBSTACLES},
    {"inputs", no_argument, NULL, INPUTS},
    {"quiet", no_argument, NULL, 'q'},
    {"help", no_argument, NULL, 'h'},
    /* Abbreviations that meant these before other options began with them. */
    {"r", no_argument, NULL, RESUME},
    {"o", required_argument, NULL, 'o'},
    {NULL, 0, NULL, 0},
};

static long read_index(const char *option, const char *text) {
    double number;
    if (!tc_parse_number(text, &number) || !tc_in_range(number, (tc_range){0, TC_MOST_CASES, true, NULL}))
        tc_reject((tc_place){option, 0}, "expected a whole number from 0, and found \"%s\"", text);
    return (long)number;
}

static double read_risk(const char *text) {
    double risk;
    if (!tc_parse_number(text, &risk) || !tc_in_range(risk, (tc_range){1e-4, 0.5, false, NULL}))
        tc_reject((tc_place){"--risk", 0},
                  "expected a share from 0.0001 to 0.5, such as 0.05 for 5%%, and found \"%s\"", text);
    return risk;
}

/* Seconds, MM:SS or HH:MM:SS. */
static double read_duration(tc_arena *arena, const char *option, const char *text) {
    double seconds = 0;
    int parts = 0;
    for (const char *part = text; part; parts++) {
        const char *colon = strchr(part, ':');
        double number;
        if (parts == 3 || !tc_parse_number(tc_text_copy(arena, part, strcspn(part, ":")), &number) ||
            number < 0)
            tc_reject((tc_place){option, 0}, "expected seconds or HH:MM:SS, and found \"%s\"", text);
        seconds = 60 * seconds + number;
        part = colon ? colon + 1 : NULL;
    }
    return seconds;
}

static void take(tc_arena *arena, int code, tc_arguments *arguments) {
    switch (code) {
    case 'o':
        arguments->output = optarg;
        break;
    case 'q':
        arguments->quiet = true;
        break;
    case SET:
        *TC_PUSH(arena, arguments->overrides.names, arguments->overrides.count) = optarg;
        break;
    case RESUME:
        arguments->resume = true;
        break;
    case FORCE:
        arguments->force = true;
        break;
    case SHARD:
        arguments->shard = optarg;
        break;
    case SCENARIO:
        arguments->scenario = read_index("--scenario", optarg);
        break;
    case PERIOD:
        arguments->period = read_index("--period", optarg);
        break;
    case WALL_TIME:
        arguments->wall_time_s = read_duration(arena, "--wall-time", optarg);
        break;
    case CHECKPOINT:
        arguments->checkpoint_s = read_duration(arena, "--checkpoint", optarg);
        break;
    case PROGRESS:
        arguments->progress = optarg;
        break;
    case CSV:
        arguments->csv = true;
        break;
    case LOG_SEARCH:
        arguments->log_search = true;
        break;
    case BRANCHES:
        arguments->branches = true;
        break;
    case NO_MPI:
        arguments->no_mpi = true;
        break;
    case RISK:
        arguments->risk = read_risk(optarg);
        break;
    case MAP:
        arguments->map = true;
        break;
    case OBSTACLES:
        arguments->obstacles = true;
        break;
    case INPUTS:
        arguments->inputs = true;
        break;
    case ENUMERATE:
        arguments->enumerate = true;
        break;
    default: /* The caller deals with the others. */
        break;
    }
}

static const char *name_of(int code) {
    const struct option *option = options;
    while (option->name && option->val != code)
        option++;
    return option->name;
}

/* As a shell would need it. */
static const char *quote_all(tc_arena *arena, int count, char **words) {
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=./:,@%";
    tc_buffer line = {.arena = arena};
    tc_buffer_print(&line, "tapcut");
    for (int i = 0; i < count; i++) {
        const char *quote = *words[i] && !words[i][strspn(words[i], plain)] ? "" : "'";
        tc_buffer_print(&line, " %s", quote);
        for (const char *c = words[i]; *c; c++)
            tc_buffer_print(&line, *c == '\'' ? "'\\%c'" : "%c", *c);
        tc_buffer_print(&line, "%s", quote);
    }
    return tc_decode_text(arena, line.bytes, line.length, "the command line");
}

bool tc_parse_arguments(tc_arena *arena, int count, char **words, const char *allowed,
                        tc_arguments *arguments) {
    *arguments = (tc_arguments){.scenario = -1,
                                .period = -1,
                                .wall_time_s = INFINITY,
                                .checkpoint_s = 5,
                                .command_line = quote_all(arena, count, words)};
    tc_place command = {words[0], 0};
    opterr = 0;
    for (int code; (code = getopt_long(count, words, ":o:qh", options, NULL)) != -1;) {
        if (code == 'h')
            return false;
        if (code == ':')
            tc_reject(command, "%s needs a value", words[optind - 1]);
        if (code == '?')
            tc_reject(command, "unknown option \"%s\"; see \"tapcut %s --help\"", words[optind - 1],
                      words[0]);
        if (!strstr(allowed, tc_format(arena, "%s ", name_of(code))))
            tc_reject(command, "--%s does not apply to this command; see \"tapcut %s --help\"", name_of(code),
                      words[0]);
        take(arena, code, arguments);
    }
    arguments->operands = (tc_labels){count - optind, (const char **)words + optind};
    return true;
}
