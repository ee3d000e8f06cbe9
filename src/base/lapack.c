#include "base/lapack.h"

#include "base/error.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { WORK_SPACE_BYTES = 130 << 20 };

void tc_reserve_blas_memory(void) {
    static atomic_bool is_reserved;
    struct rlimit limit;
    if (is_reserved || getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return;
    void *trial = mmap(NULL, WORK_SPACE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (trial == MAP_FAILED)
        tc_raise(TC_ERR_MEMORY,
                 "out of memory: the limit on address space (ulimit -v) leaves OpenBLAS no room");
    munmap(trial, WORK_SPACE_BYTES);
    const int one = 1;
    int pivot;
    int info;
    dgesv_(&one, &one, (double[]){1}, &one, &pivot, (double[]){1}, &one, &info);
    is_reserved = true;
}
