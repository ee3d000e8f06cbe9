/* What mpirun, srun or the like has told this process through its environment. */
#ifndef TC_PARALLEL_LAUNCHER_H
#define TC_PARALLEL_LAUNCHER_H

#include "base/text.h"

typedef enum {
    TC_NO_LAUNCHER,
    TC_OPEN_MPI_LAUNCHER,
    TC_PMI_LAUNCHER,  /* MPICH's and its relatives', or srun --mpi=pmi2. */
    TC_PMIX_LAUNCHER, /* Such as srun --mpi=pmix. */
    TC_PLAIN_SRUN     /* It offers no way to start MPI. */
} tc_launcher_kind;

typedef struct {
    tc_launcher_kind kind;
    int task;
    int task_count; /* 0 if it does not say. */
    bool is_srun;
    bool is_child; /* Of one of its tasks, whose environment it has only inherited. */
} tc_launch;

tc_launch tc_launch_read(void);

/* A name that the tasks of one launch share. */
const char *tc_launch_name(tc_arena *arena);

/* Removes what would make a library that starts MPI take this process for one of the tasks. */
void tc_launch_forget(tc_arena *arena);

#endif
