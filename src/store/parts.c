#include "store/parts.h"

#include "store/disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A run that was just killed holds its lock until the system has cleared it away. */
enum { LOCK_ATTEMPTS = 20, LOCK_PAUSE_US = 50000 };

#define MAGIC "tapcut parts"

typedef struct {
    char magic[16];
    int32_t format, may_replace;
    int64_t first, end;
    uint64_t length, checksum; /* Of the packed input files that follow. */
} manifest_header;

const char *tc_parts_folder(tc_arena *arena, const char *output) {
    return tc_format(arena, "%s.parts", output);
}

static const char *path_of(tc_arena *arena, const char *output, const char *name) {
    return tc_format(arena, "%s/%s", tc_parts_folder(arena, output), name);
}

void tc_parts_lock(tc_arena *arena, const char *output) {
    const char *folder = tc_parts_folder(arena, output);
    for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        if (mkdir(folder, 0777) != 0 && errno != EEXIST)
            tc_raise(errno == ENOENT || errno == ENOTDIR ? TC_ERR_INPUT : TC_ERR_IO,
                     "%s: cannot write there: %s", output, strerror(errno));
        tc_arena *holder = tc_arena_create(arena);
        int lock = tc_disk_open(holder, path_of(holder, output, "lock"), O_RDWR | O_CREAT);
        if (lock < 0 && errno != ENOENT)
            tc_disk_fail("write", folder);
        /* Some cluster file systems have no locks; a run must still work there. The last holder may have
         * removed the file since it was opened. */
        struct stat status;
        if (lock >= 0 && (flock(lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) &&
            fstat(lock, &status) == 0 && status.st_nlink > 0)
            return;
        tc_arena_destroy(holder);
        usleep(LOCK_PAUSE_US);
    }
    tc_reject((tc_place){output, 0}, "another run is writing this output");
}

bool tc_parts_read_manifest(tc_arena *arena, const char *output, tc_manifest *manifest) {
    tc_arena *scratch = tc_arena_create(arena);
    const char *path = path_of(arena, output, "manifest");
    int file = tc_disk_open(scratch, path, O_RDONLY);
    struct stat status;
    if (file < 0 && errno != ENOENT && errno != ENOTDIR)
        tc_disk_fail("read", path);
    if (file >= 0) {
        manifest_header header;
        if (!tc_disk_read_at(file, path, 0, &header, sizeof header) ||
            memcmp(header.magic, MAGIC, sizeof MAGIC) != 0)
            tc_reject((tc_place){path, 0}, "this is not the manifest of a run");
        if (header.format > TC_MANIFEST_FORMAT)
            tc_reject((tc_place){path, 0}, "a newer tapcut began this run, in format %d", header.format);
        bool whole = fstat(file, &status) == 0 && (uint64_t)status.st_size == sizeof header + header.length;
        char *bytes = TC_NEW(scratch, char, whole ? header.length : 0);
        if (!whole || !tc_disk_read_at(file, path, sizeof header, bytes, header.length) ||
            tc_checksum((uint64_t)(header.first ^ header.end), bytes, header.length) != header.checksum)
            tc_reject((tc_place){path, 0}, "the manifest is damaged");
        *manifest = (tc_manifest){tc_files_unpack(arena, bytes, header.length),
                                  {header.first, header.end},
                                  header.may_replace,
                                  header.format};
        manifest->files->rules = header.format < 3 ? TC_FIRST_RULES : TC_PRESENT_RULES;
    }
    tc_arena_destroy(scratch);
    return file >= 0;
}

/* The manifest goes first, so that a kill in the middle leaves nothing that looks resumable. Only our own
 * files are removed. */
static void clear(tc_arena *arena, const char *output) {
    unlink(path_of(arena, output, "manifest"));
    const char *folder = tc_parts_folder(arena, output);
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (const struct dirent *entry = readdir(listing); entry; entry = readdir(listing))
        if (tc_text_ends_with(entry->d_name, TC_JOURNAL_SUFFIX) ||
            tc_text_ends_with(entry->d_name, ".writing"))
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}

void tc_parts_begin(tc_arena *arena, const char *output, const tc_manifest *manifest) {
    tc_arena *scratch = tc_arena_create(arena);
    clear(scratch, output);
    tc_buffer packed = {.arena = scratch};
    tc_files_pack(manifest->files, &packed);
    tc_span span = manifest->span;
    manifest_header header = {MAGIC,
                              TC_MANIFEST_FORMAT,
                              manifest->may_replace,
                              span.first,
                              span.end,
                              packed.length,
                              tc_checksum((uint64_t)(span.first ^ span.end), packed.bytes, packed.length)};
    const char *temporary = path_of(scratch, output, "manifest.writing");
    int file = tc_disk_open(scratch, temporary, O_WRONLY | O_CREAT | O_TRUNC);
    if (file < 0)
        tc_disk_fail("write", temporary);
    tc_disk_write(file, temporary, &header, sizeof header);
    tc_disk_write(file, temporary, packed.bytes, packed.length);
    tc_disk_publish(scratch, temporary, path_of(scratch, output, "manifest"));
    tc_arena_destroy(scratch);
}

void tc_parts_remove(tc_arena *arena, const char *output) {
    clear(arena, output);
    unlink(path_of(arena, output, "lock"));
    rmdir(tc_parts_folder(arena, output));
}
