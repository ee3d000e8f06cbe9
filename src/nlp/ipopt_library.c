#define _GNU_SOURCE /* NOLINT(*-reserved-identifier,cert-dcl*): RTLD_DEFAULT */
#include "nlp/ipopt_library.h"

#include <IpoptConfig.h>
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/* The build finds the library's name and folder, and whether it calls MPI. */
#include "ipopt_config.h"

#define TAKES_COMMUNICATOR                                                                                   \
    (10000 * IPOPT_VERSION_MAJOR + 100 * IPOPT_VERSION_MINOR + IPOPT_VERSION_RELEASE >= 31417)

enum { OPEN_MPI_SELF = 1, MPICH_SELF = 0x44000001 };

static tc_ipopt_library library;
static bool is_tried;
static char failure[512];

/* C has no cast from the pointer that dlsym gives to that of a function. */
static void find(void *handle, const char *name, void *function) {
    void *address = dlsym(handle, name);
    memcpy(function, (const void *)&address, sizeof address);
}

static bool is_mpi_running(void) {
    int (*has_started)(int *);
    int (*has_ended)(int *);
    find(RTLD_DEFAULT, "MPI_Initialized", (void *)&has_started);
    find(RTLD_DEFAULT, "MPI_Finalized", (void *)&has_ended);
    int started = 0;
    int ended = 0;
    return has_started && has_ended && has_started(&started) == 0 && has_ended(&ended) == 0 && started &&
           !ended;
}

static const char *keep_mumps_to_this_process(void *handle) {
    void *programs_mpi = dlsym(RTLD_DEFAULT, "PMPI_Init");
    if (programs_mpi && programs_mpi != dlsym(handle, "PMPI_Init"))
        return "it was built with another MPI than this program; use one with the same, or with sequential "
               "MUMPS";
    library.needs_communicator = TAKES_COMMUNICATOR;
    library.own_communicator = dlsym(handle, "ompi_mpi_comm_self") ? OPEN_MPI_SELF : MPICH_SELF;
    return NULL;
}

static const char *load(void) {
    if (TC_IPOPT_CALLS_MPI && !TAKES_COMMUNICATOR && is_mpi_running())
        return "its MUMPS would wait for the other ranks; use Ipopt 3.14.17 or later, or sequential MUMPS";
    void *handle = dlopen(TC_IPOPT_FOLDER "/" TC_IPOPT_NAME, RTLD_NOW);
    handle = handle ? handle : dlopen(TC_IPOPT_NAME, RTLD_NOW);
    if (!handle)
        return dlerror();
    find(handle, "CreateIpoptProblem", (void *)&library.create);
    find(handle, "AddIpoptStrOption", (void *)&library.set_text);
    find(handle, "AddIpoptIntOption", (void *)&library.set_count);
    find(handle, "AddIpoptNumOption", (void *)&library.set_number);
    find(handle, "IpoptSolve", (void *)&library.solve);
    find(handle, "FreeIpoptProblem", (void *)&library.destroy);
    if (!library.create || !library.set_text || !library.set_count || !library.set_number || !library.solve ||
        !library.destroy)
        return TC_IPOPT_NAME " lacks the C interface";
    return TC_IPOPT_CALLS_MPI ? keep_mumps_to_this_process(handle) : NULL;
}

const tc_ipopt_library *tc_ipopt_load(bool may_start_mpi, const char **reason) {
    *reason = "it would start MPI";
    if (!is_tried && TC_IPOPT_CALLS_MPI && !may_start_mpi && !is_mpi_running())
        return NULL;
    if (!is_tried) {
        const char *cause = load();
        snprintf(failure, sizeof failure, "%s", cause ? cause : "");
        is_tried = true;
    }
    *reason = failure;
    return *failure ? NULL : &library;
}
