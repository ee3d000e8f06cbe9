#include "base/lapack.h"

#include "base/error.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { WORK_SPACE_BYTES = 144 << 20 }; /* 128 MiB, and some for the libraries that start before it. */

static bool is_limited(void) {
    struct rlimit limit;
    return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

bool tc_blas_has_room(void) {
    if (!is_limited())
        return true;
    void *trial = mmap(NULL, WORK_SPACE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, WORK_SPACE_BYTES) == 0;
}

void tc_reserve_blas_memory(void) {
    static atomic_bool is_reserved;
    if (is_reserved || !is_limited())
        return;
    if (!tc_blas_has_room())
        tc_raise(TC_ERR_MEMORY, TC_NO_ROOM_FOR_BLAS);
    const int one = 1;
    int pivot;
    int info;
    dgesv_(&one, &one, (double[]){1}, &one, &pivot, (double[]){1}, &one, &info);
    is_reserved = true;
}
