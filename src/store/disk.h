/* File operations that raise TC_ERR_IO, naming the path and the system's reason. */
#ifndef TC_STORE_DISK_H
#define TC_STORE_DISK_H

#include "base/text.h"

#include <sys/types.h>

_Noreturn void tc_disk_fail(const char *action, const char *path);

bool tc_disk_exists(const char *path);
void tc_disk_write(int descriptor, const char *path, const void *bytes, size_t length);

/* Returns false if the file ends before `length` bytes. */
bool tc_disk_read_at(int descriptor, const char *path, off_t offset, void *bytes, size_t length);

/* Flushes a finished file to the disk, then gives it its name. A crash leaves the old file or the new one. */
void tc_disk_publish(tc_arena *arena, const char *temporary, const char *path);

/* Removes the file, if it is still there, when the arena is destroyed. */
void tc_disk_remove_later(tc_arena *arena, const char *path);

/* Opens a file until the arena is destroyed. Returns -1, with errno set, if it cannot. */
int tc_disk_open(tc_arena *arena, const char *path, int flags);

#endif
