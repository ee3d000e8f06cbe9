/* The matrices are small and the ranks have the cores, so a second thread would only spin. OpenBLAS starts
 * one for each core that it may use as soon as it is loaded, before main could set a variable. So the process
 * is held to one core while its libraries start. */
#define _GNU_SOURCE /* NOLINT(*-reserved-identifier,cert-dcl*) */
#include "base/lapack.h"
#include "cli/cli.h"

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

static cpu_set_t allowed;
static bool is_held;

static void hold_to_one_core(void) {
    int core = sched_getcpu();
    if (core < 0 || core >= CPU_SETSIZE || sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)core, &one);
    is_held = sched_setaffinity(0, sizeof one, &one) == 0;
}

/* Newer versions of OpenBLAS take a work space as they start, and would try for ever. */
static void prepare_for_libraries(void) {
    static const char message[] = "tapcut: error: " TC_NO_ROOM_FOR_BLAS "\n";
    if (!tc_blas_has_room()) {
        ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
        (void)written;
        _exit(TC_EXIT_FAILED);
    }
    hold_to_one_core();
}

__attribute__((section(".preinit_array"),
               used)) static void (*const first_of_all)(void) = prepare_for_libraries;

void tc_keep_to_one_thread(void) {
    if (is_held)
        sched_setaffinity(0, sizeof allowed, &allowed);
    openblas_set_num_threads(1);
    /* For what Ipopt loads later. */
    setenv("OMP_NUM_THREADS", "1", 1);
    setenv("OPENBLAS_NUM_THREADS", "1", 1);
}
