#include "store/parts.h"

#include "store/disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A run that was just killed holds its lock until the system has cleared it away. */
enum { LOCK_ATTEMPTS = 20, LOCK_PAUSE_US = 50000 };

#define MAGIC "tapcut parts"
#define DRAFT_SUFFIX ".writing"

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

/* The machine and the process, and the program that it runs, since numbers are used again. */
static const char *describe_process(tc_arena *arena, long process) {
    char host[256] = "";
    char program[32] = "";
    gethostname(host, sizeof host - 1);
    int file = tc_disk_open(arena, tc_format(arena, "/proc/%ld/comm", process), O_RDONLY);
    bool is_running = file >= 0 && read(file, program, sizeof program - 1) > 0 &&
                      access(tc_format(arena, "/proc/%ld/exe", process), F_OK) == 0;
    return is_running ? tc_format(arena, "%ld %s %s", process, host, program) : "";
}

/* Some cluster file systems have no locks. There a note in the file keeps out a run on the same machine. */
static bool take_lock(tc_arena *holder, int file, const char *folder) {
    if (flock(file, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return false;
    char note[512] = "";
    if (read(file, note, sizeof note - 1) > 0 && *note &&
        tc_text_equal(note, describe_process(holder, strtol(note, NULL, 10))))
        return false;
    const char *own = describe_process(holder, getpid());
    tc_disk_write_at(file, folder, 0, own, strlen(own) + 1);
    return true;
}

tc_arena *tc_parts_lock(tc_arena *arena, const char *output) {
    const char *folder = tc_parts_folder(arena, output);
    for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        if (mkdir(folder, 0777) != 0 && errno != EEXIST)
            tc_raise(errno == ENOENT || errno == ENOTDIR ? TC_ERR_INPUT : TC_ERR_IO,
                     "%s: cannot write there: %s", output, strerror(errno));
        tc_arena *holder = tc_arena_create(arena);
        int lock = tc_disk_open(holder, path_of(holder, output, "lock"), O_RDWR | O_CREAT);
        if (lock < 0 && errno != ENOENT)
            tc_disk_fail("write", folder);
        /* The last holder may have removed the file since it was opened. */
        struct stat status;
        if (lock >= 0 && take_lock(holder, lock, folder) && fstat(lock, &status) == 0 && status.st_nlink > 0)
            return holder;
        tc_arena_destroy(holder);
        usleep(LOCK_PAUSE_US);
    }
    tc_reject((tc_place){output, 0}, "another run is writing this output");
}

/* Opening a folder makes an NFS client look at it anew. */
bool tc_parts_can_be_joined(tc_arena *arena, const char *output) {
    const char *folder = tc_parts_folder(arena, output);
    tc_arena *scratch = tc_arena_create(arena);
    tc_disk_open(scratch, dirname(tc_format(scratch, "%s", folder)), O_RDONLY);
    tc_disk_open(scratch, folder, O_RDONLY);
    tc_arena_destroy(scratch);
    return access(path_of(arena, output, "lock"), F_OK) == 0 && access(folder, W_OK) == 0;
}

const char *tc_parts_draft(tc_arena *arena, const char *output, int64_t attempt) {
    return path_of(arena, output, tc_format(arena, "results-%lld" DRAFT_SUFFIX, (long long)attempt));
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

/* Only our own files are ever removed. */
static void remove_all(tc_arena *arena, const char *output, const char *suffix) {
    DIR *listing = opendir(tc_parts_folder(arena, output));
    if (!listing)
        return;
    for (const struct dirent *entry = readdir(listing); entry; entry = readdir(listing))
        if (tc_text_ends_with(entry->d_name, suffix) && unlinkat(dirfd(listing), entry->d_name, 0) != 0)
            unlinkat(dirfd(listing), entry->d_name, AT_REMOVEDIR);
    closedir(listing);
}

void tc_parts_remove_drafts(tc_arena *arena, const char *output) {
    remove_all(arena, output, DRAFT_SUFFIX);
}

void tc_parts_close(tc_arena *arena, const char *output) {
    unlink(path_of(arena, output, "manifest"));
}

static void clear(tc_arena *arena, const char *output) {
    tc_parts_close(arena, output);
    remove_all(arena, output, TC_JOURNAL_SUFFIX);
    tc_parts_remove_drafts(arena, output);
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
    const char *temporary = path_of(scratch, output, "manifest" DRAFT_SUFFIX);
    int file = tc_disk_open(scratch, temporary, O_WRONLY | O_CREAT | O_TRUNC);
    if (file < 0)
        tc_disk_fail("write", temporary);
    tc_disk_write(file, temporary, &header, sizeof header);
    tc_disk_write(file, temporary, packed.bytes, packed.length);
    tc_disk_sync(file, temporary);
    tc_disk_publish(scratch, temporary, path_of(scratch, output, "manifest"));
    tc_disk_sync_name(scratch, tc_parts_folder(scratch, output));
    tc_arena_destroy(scratch);
}

/* NFS keeps a removed file under a hidden name for as long as it is open, and a moment longer. */
void tc_parts_remove(tc_arena *arena, const char *output, tc_arena *lock) {
    enum { ATTEMPTS = 5, PAUSE_US = 20000 };
    clear(arena, output);
    remove_all(arena, output, TC_MEETING_SUFFIX);
    unlink(path_of(arena, output, "lock"));
    tc_arena_destroy(lock);
    for (int attempt = 0; attempt < ATTEMPTS && rmdir(tc_parts_folder(arena, output)) != 0; attempt++)
        usleep(PAUSE_US);
}
