/* The matrices are small and the ranks have the cores, so a second thread would only spin. OpenBLAS starts
 * one for each core that it may use as soon as it is loaded, before main could set a variable. So the process
 * is held to one core while its libraries start. */
#define _GNU_SOURCE /* NOLINT(*-reserved-identifier,cert-dcl*) */
#include "base/lapack.h"
#include "cli/cli.h"

#include <sched.h>
#include <stdlib.h>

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

__attribute__((section(".preinit_array"),
               used)) static void (*const before_libraries)(void) = hold_to_one_core;

void tc_keep_to_one_thread(void) {
    if (is_held)
        sched_setaffinity(0, sizeof allowed, &allowed);
    openblas_set_num_threads(1);
    /* For what Ipopt loads later. */
    setenv("OMP_NUM_THREADS", "1", 1);
    setenv("OPENBLAS_NUM_THREADS", "1", 1);
}
