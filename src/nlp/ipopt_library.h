/* Ipopt is loaded when it is first needed. Most runs never need it, and where its linear solver is parallel
 * MUMPS, loading it starts MPI. */
#ifndef TC_NLP_IPOPT_LIBRARY_H
#define TC_NLP_IPOPT_LIBRARY_H

#include <IpStdCInterface.h>
#include <stdbool.h>

typedef struct {
    __typeof__(CreateIpoptProblem) *create;
    __typeof__(AddIpoptStrOption) *set_text;
    __typeof__(AddIpoptIntOption) *set_count;
    __typeof__(AddIpoptNumOption) *set_number;
    __typeof__(IpoptSolve) *solve;
    __typeof__(FreeIpoptProblem) *destroy;
    bool needs_communicator;
    int own_communicator; /* Fortran's MPI_COMM_SELF, which keeps MUMPS to this process. */
} tc_ipopt_library;

/* Returns NULL, with the reason, if it cannot be used. Not for two threads at once. */
const tc_ipopt_library *tc_ipopt_load(bool may_start_mpi, const char **reason);

#endif
