/* Stands in for tapcut in a job script, and fails if the launcher's barrier lets a rank through early.
 * MPI_Finalize waits in the same barrier as MPI_Init, where leaving early crashes Open MPI only by chance. */
#include <mpi.h>
#include <sys/stat.h>
#include <unistd.h>

int main(void) {
    int rank;
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 1) {
        sleep(1);
        mkdir("arrived", 0777);
    }
    MPI_Finalize();
    return access("arrived", F_OK) != 0;
}
