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

void tc_disk_publish(tc_arena *arena, const char *temporary, const char *path) {
    tc_arena *scratch = tc_arena_create(arena);
    int file = tc_disk_open(scratch, temporary, O_RDONLY);
    if (file < 0 || fsync(file) != 0 || rename(temporary, path) != 0)
        tc_disk_fail("write", path);
    int folder = tc_disk_open(scratch, dirname(tc_format(scratch, "%s", path)), O_RDONLY);
    if (folder >= 0)
        fsync(folder); /* Not every file system can, and the data is safe without it. */
    tc_arena_destroy(scratch);
}

static void remove_file(void *path) {
    unlink(path);
}

void tc_disk_remove_later(tc_arena *arena, const char *path) {
    tc_arena_defer(arena, remove_file, tc_format(arena, "%s", path));
}
