/* Preloaded by the tests, to make a local disk behave as a cluster's file systems do.
 *
 * SHIM_LOCK_ERRNO  flock fails with this number
 * SHIM_SYNC_LOG    a file that gets the path and the size of every file that is synced
 *
 * As on NFS, a folder cannot be removed while a file that was in it is still open. */
#define _GNU_SOURCE /* NOLINT(*-reserved-identifier,cert-dcl*) */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_DESCRIPTORS = 256 };

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved. */

static void path_of(int descriptor, char buffer[PATH_MAX]) {
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(path, buffer, PATH_MAX - 1);
    buffer[length > 0 ? length : 0] = '\0';
}

int flock(int descriptor, int operation) {
    const char *number = getenv("SHIM_LOCK_ERRNO");
    if (!number)
        return (int)syscall(SYS_flock, descriptor, operation);
    errno = (int)strtol(number, NULL, 10);
    return -1;
}

int fdatasync(int descriptor) {
    FILE *log = getenv("SHIM_SYNC_LOG") ? fopen(getenv("SHIM_SYNC_LOG"), "a") : NULL;
    struct stat status;
    char path[PATH_MAX];
    path_of(descriptor, path);
    if (log && fstat(descriptor, &status) == 0)
        fprintf(log, "%s %lld\n", path, (long long)status.st_size);
    if (log)
        fclose(log);
    return (int)syscall(SYS_fdatasync, descriptor);
}

int rmdir(const char *folder) {
    char whole[PATH_MAX];
    char path[PATH_MAX];
    for (int descriptor = 0; descriptor < MOST_DESCRIPTORS && realpath(folder, whole); descriptor++) {
        path_of(descriptor, path);
        if (strncmp(path, whole, strlen(whole)) == 0 && path[strlen(whole)] == '/') {
            errno = ENOTEMPTY;
            return -1;
        }
    }
    return unlinkat(AT_FDCWD, folder, AT_REMOVEDIR);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
