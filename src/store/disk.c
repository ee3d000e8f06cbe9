#define _GNU_SOURCE /* NOLINT(*-reserved-identifier,cert-dcl*): sync_file_range */
#include "store/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void tc_disk_fail(const char *action, const char *path) {
    tc_raise(TC_ERR_IO, "%s: cannot %s it: %s", path, action, strerror(errno));
}

bool tc_disk_exists(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0;
}

void tc_disk_write(int descriptor, const char *path, const void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        ssize_t written = write(descriptor, (const char *)bytes + done, length - done);
        if (written < 0 && errno != EINTR)
            tc_disk_fail("write", path);
        done += written > 0 ? (size_t)written : 0;
    }
}

void tc_disk_write_at(int descriptor, const char *path, off_t offset, const void *bytes, size_t length) {
    if (length > 0 && lseek(descriptor, offset, SEEK_SET) < 0)
        tc_disk_fail("write", path);
    tc_disk_write(descriptor, path, bytes, length);
}

void tc_disk_start_sync(int descriptor) {
    sync_file_range(descriptor, 0, 0, SYNC_FILE_RANGE_WRITE);
}

void tc_disk_sync(int descriptor, const char *path) {
    if (fdatasync(descriptor) != 0 && errno != EINVAL && errno != ENOSYS && errno != ENOTSUP)
        tc_disk_fail("write", path);
}

bool tc_disk_read_at(int descriptor, const char *path, off_t offset, void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        ssize_t got = pread(descriptor, (char *)bytes + done, length - done, offset + (off_t)done);
        if (got == 0)
            return false;
        if (got < 0 && errno != EINTR)
            tc_disk_fail("read", path);
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

static void close_descriptor(void *descriptor) {
    if (*(int *)descriptor >= 0)
        close(*(int *)descriptor);
}

int tc_disk_open(tc_arena *arena, const char *path, int flags) {
    int *descriptor = TC_NEW(arena, int, 1);
    *descriptor = -1;
    tc_arena_defer(arena, close_descriptor, descriptor);
    *descriptor = open(path, flags | O_CLOEXEC, 0666);
    return *descriptor;
}

void tc_disk_sync_name(tc_arena *arena, const char *path) {
    tc_arena *scratch = tc_arena_create(arena);
    int folder = tc_disk_open(scratch, dirname(tc_format(scratch, "%s", path)), O_RDONLY);
    if (folder >= 0)
        fsync(folder); /* Not every file system can, and the data is safe without it. */
    tc_arena_destroy(scratch);
}

void tc_disk_forget(tc_arena *arena, const char *temporary, const char *path) {
    tc_arena *scratch = tc_arena_create(arena);
    int file = tc_disk_open(scratch, temporary, O_WRONLY);
    if (file < 0)
        tc_disk_fail("write", path);
    tc_disk_sync(file, path);
    posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    tc_arena_destroy(scratch);
}

void tc_disk_publish(tc_arena *arena, const char *temporary, const char *path) {
    if (rename(temporary, path) != 0)
        tc_disk_fail("write", path);
    tc_disk_sync_name(arena, path);
}
