/* Included before each file of the replay. A simulated sleep takes longer than the period that it stands for,
 * so a rank's clock runs ahead of the simulation's, which catches up before the rank next uses MPI. */
#ifndef REPLAY_CLOCK_H
#define REPLAY_CLOCK_H

#include <time.h>

void replay_catch_up(void);
int replay_clock(struct timespec *now);

#ifdef REPLAY_UNDER_SMPI
#include <mpi.h>

#undef clock_gettime
#define clock_gettime(clock, now) replay_clock(now)
#define MPI_Isend(...) (replay_catch_up(), MPI_Isend(__VA_ARGS__))
#define MPI_Iprobe(...) (replay_catch_up(), MPI_Iprobe(__VA_ARGS__))
#define MPI_Test(...) (replay_catch_up(), MPI_Test(__VA_ARGS__))
#endif

#endif
