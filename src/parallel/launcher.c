#include "parallel/launcher.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

extern char **environ;

#define SRUN_TASK_COUNT "SLURM_STEP_NUM_TASKS"

/* Where several have spoken, the first is the innermost. */
static const struct {
    tc_launcher_kind kind;
    const char *task, *task_count;
} launchers[] = {
    {TC_OPEN_MPI_LAUNCHER, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
    {TC_PMI_LAUNCHER, "PMI_RANK", "PMI_SIZE"},
    {TC_PMI_LAUNCHER, "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"},
    {TC_PMI_LAUNCHER, "PALS_RANKID", "PALS_SIZE"},
    {TC_PMIX_LAUNCHER, "PMIX_RANK", SRUN_TASK_COUNT},
    {TC_PLAIN_SRUN, "SLURM_PROCID", SRUN_TASK_COUNT},
};

static int number_in(const char *variable) {
    const char *text = getenv(variable);
    return text ? (int)strtol(text, NULL, 10) : 0;
}

/* A launcher's own environment lacks the variable, or cannot be read. */
static bool parent_has(const char *variable) {
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/environ", (int)getppid());
    FILE *file = fopen(path, "r");
    if (!file)
        return false;
    size_t length = strlen(variable);
    char *entry = NULL;
    size_t capacity = 0;
    bool has_it = false;
    while (!has_it && getdelim(&entry, &capacity, '\0', file) > 0)
        has_it = strncmp(entry, variable, length) == 0 && entry[length] == '=' &&
                 tc_text_equal(entry + length + 1, getenv(variable));
    free(entry);
    fclose(file);
    return has_it;
}

tc_launch tc_launch_read(void) {
    for (int l = 0; l < TC_COUNT(launchers); l++) {
        tc_launch launch = {launchers[l].kind, number_in(launchers[l].task),
                            number_in(launchers[l].task_count)};
        /* A batch script has a SLURM_PROCID too. */
        if (!getenv(launchers[l].task) || (launch.kind == TC_PLAIN_SRUN && launch.task_count == 0))
            continue;
        launch.is_srun = getenv("SLURM_JOB_ID") != NULL;
        launch.is_child = parent_has(launchers[l].task);
        return launch;
    }
    return (tc_launch){TC_NO_LAUNCHER};
}

const char *tc_launch_name(tc_arena *arena) {
    static const char *const variables[] = {"PMIX_NAMESPACE", "SLURM_JOB_ID", "SLURM_RESTART_COUNT",
                                            "PALS_APID"};
    tc_buffer name = {.arena = arena};
    for (int v = 0; v < TC_COUNT(variables); v++)
        tc_buffer_print(&name, "%s/", getenv(variables[v]) ? getenv(variables[v]) : "");
    return tc_format(arena, "%016" PRIx64, tc_checksum(0, name.bytes, name.length));
}

void tc_launch_forget(tc_arena *arena) {
    for (int i = 0; environ[i];) {
        const char *entry = environ[i];
        bool is_theirs =
            strncmp(entry, "PMI_", strlen("PMI_")) == 0 || strncmp(entry, "PMIX_", strlen("PMIX_")) == 0;
        if (!is_theirs || !strchr(entry, '=') ||
            unsetenv(tc_text_copy(arena, entry, strcspn(entry, "="))) != 0)
            i++;
    }
}
