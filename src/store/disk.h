/* File operations that raise TC_ERR_IO, naming the path and the system's reason. */
#ifndef TC_STORE_DISK_H
#define TC_STORE_DISK_H

#include "base/text.h"

#include <sys/types.h>

_Noreturn void tc_disk_fail(const char *action, const char *path);

bool tc_disk_exists(const char *path);
void tc_disk_write(int descriptor, const char *path, const void *bytes, size_t length);
void tc_disk_write_at(int descriptor, const char *path, off_t offset, const void *bytes, size_t length);

/* Returns false if the file ends before `length` bytes. */
bool tc_disk_read_at(int descriptor, const char *path, off_t offset, void *bytes, size_t length);

/* The first only sets the system going, so that the second has little left to wait for. That accepts a file
 * system which has no way to sync. */
void tc_disk_start_sync(int descriptor);
void tc_disk_sync(int descriptor, const char *path);

/* Syncs the entry that a file has in its folder. */
void tc_disk_sync_name(tc_arena *arena, const char *path);

/* Syncs a file, and drops it from this machine's cache. An NFS client writes the whole of a page that it has
 * cached, and so would undo what another has written there since. `path` is its name in messages. */
void tc_disk_forget(tc_arena *arena, const char *temporary, const char *path);

/* Gives a synced file its name. A crash leaves the old file or the new one. */
void tc_disk_publish(tc_arena *arena, const char *temporary, const char *path);

/* Opens a file until the arena is destroyed. Returns -1, with errno set, if it cannot. */
int tc_disk_open(tc_arena *arena, const char *path, int flags);

#endif
