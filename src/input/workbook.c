#include "input/workbook.h"

#include "base/programs.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <strings.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_EXPECTED_NAMES = 200, LONGEST_EXPECTED_NAME = 200 };

extern char **environ;

size_t tc_workbook_name_length(const char *name) {
    const size_t suffix = strlen(".xlsx");
    for (const char *dot = strchr(name, '.'); dot; dot = strchr(dot + 1, '.'))
        if ((strncasecmp(dot, ".xlsx", suffix) == 0 || strncasecmp(dot, ".xlsm", suffix) == 0) &&
            (!dot[suffix] || dot[suffix] == '#'))
            return (size_t)(dot - name) + suffix;
    return 0;
}

typedef struct {
    pid_t process;
    FILE *output;
} converter;

/* Closing the pipe ends a converter that is still writing. */
static void finish(void *resource) {
    const converter *running = resource;
    if (running->output)
        fclose(running->output);
    while (running->process > 0 && waitpid(running->process, NULL, 0) < 0 && errno == EINTR) {
    }
}

/* NULL if it cannot be started. */
static FILE *start(tc_arena *arena, const char *const *words) {
    converter *running = TC_NEW(arena, converter, 1);
    tc_arena_defer(arena, finish, running);
    int ends[2];
    if (pipe(ends) != 0)
        return NULL;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addclose(&actions, ends[0]);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    if (posix_spawnp(&running->process, words[0], &actions, NULL, (char *const *)words, environ) != 0)
        running->process = 0;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    running->output = fdopen(ends[0], "r");
    if (!running->output)
        close(ends[0]);
    return running->output;
}

/* The converter's last line is its verdict, so an output that was cut short has none. */
static char *split_off_verdict(char *text) {
    char *verdict = strrchr(text, '\n');
    verdict = verdict ? verdict + 1 : text;
    if (strncmp(verdict, "done:", strlen("done:")) != 0 && strncmp(verdict, "error:", strlen("error:")) != 0)
        return NULL;
    return verdict;
}

const char *tc_workbook_read(tc_files *files, tc_file file, const char *const *expected, int expected_count) {
    tc_arena *scratch = tc_arena_create(files->arena);
    const char *sheet = file.path + strlen(file.source);
    /* -P keeps the working directory off the module path. */
    const char *fixed[] = {tc_python_program(scratch, "python3"),
                           "-P",
                           "-m",
                           "tapcut._workbook",
                           file.source,
                           sheet + (*sheet == '#')};
    const char **words = TC_NEW(scratch, const char *, TC_COUNT(fixed) + MOST_EXPECTED_NAMES + 1);
    int count = 0;
    for (; count < TC_COUNT(fixed); count++)
        words[count] = fixed[count];
    for (int e = 0; e < expected_count && e < MOST_EXPECTED_NAMES; e++)
        if (strlen(expected[e]) <= LONGEST_EXPECTED_NAME)
            words[count++] = expected[e];

    FILE *output = start(scratch, words);
    char *text = output ? tc_read_stream(files->arena, output, file.path, (tc_place){NULL, 0}) : NULL;
    tc_arena_destroy(scratch);
    char *verdict = text ? split_off_verdict(text) : NULL;
    if (!verdict)
        tc_raise(
            TC_ERR_IO,
            "%s: reading a workbook needs tapcut's Python package, which was not found or failed; install "
            "the package with pip, or save the sheet as CSV",
            file.path);
    const char *message = strchr(verdict, ':') + 1;
    if (*verdict == 'e')
        tc_reject((tc_place){file.source, 0}, "%s", message);
    if (*message)
        tc_files_warn(files, (tc_place){file.source, 0}, "%s", message);
    *verdict = '\0';
    return text;
}
