#include "input/files.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

tc_files *tc_files_create(tc_arena *arena) {
    tc_files *files = TC_NEW(arena, tc_files, 1);
    files->arena = arena;
    return files;
}

static void close_stream(void *stream) {
    fclose(stream);
}

static _Noreturn void reject_unreadable(const char *path, tc_place mention, const char *reason) {
    if (mention.file)
        tc_reject(mention, "cannot read \"%s\": %s", path, reason);
    tc_reject((tc_place){path, 0}, "cannot read it: %s", reason);
}

static char *read_text(tc_arena *arena, const char *path, tc_place mention) {
    struct stat status;
    if (stat(path, &status) != 0)
        reject_unreadable(path, mention, strerror(errno));
    if (!S_ISREG(status.st_mode) && !S_ISFIFO(status.st_mode))
        reject_unreadable(path, mention, S_ISDIR(status.st_mode) ? "it is a folder" : "it is not a file");
    FILE *stream = fopen(path, "rb");
    if (!stream)
        reject_unreadable(path, mention, strerror(errno));
    tc_buffer raw = {.arena = tc_arena_create(arena)};
    tc_arena_defer(raw.arena, close_stream, stream);
    size_t wanted = (size_t)status.st_size + 4096;
    do {
        if (status.st_size > TC_MOST_FILE_BYTES || raw.length > TC_MOST_FILE_BYTES)
            reject_unreadable(path, mention, "it is larger than the limit of 512 MiB");
        size_t got = fread(tc_buffer_extend(&raw, wanted), 1, wanted, stream);
        raw.length -= wanted - got;
    } while (!feof(stream) && !ferror(stream));
    if (ferror(stream))
        reject_unreadable(path, mention, strerror(errno));
    char *text = tc_decode_text(arena, raw.bytes, raw.length, path);
    tc_arena_destroy(raw.arena);
    return text;
}

static void add(tc_files *files, const char *name, const char *path, const char *text) {
    *TC_PUSH(files->arena, files->files, files->count) =
        (tc_file){tc_format(files->arena, "%s", name), path, text};
}

void tc_files_add(tc_files *files, const char *name, const char *text) {
    add(files, name, tc_format(files->arena, "%s", name), text);
}

tc_files *tc_files_open(tc_arena *arena, const char *path) {
    tc_files *files = tc_files_create(arena);
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    files->folder = tc_text_copy(arena, path, (size_t)(name - path));
    add(files, name, tc_format(arena, "%s", path), read_text(arena, path, (tc_place){NULL, 0}));
    return files;
}

tc_file tc_files_get(tc_files *files, const char *name, tc_place mention) {
    for (int i = 0; i < files->count; i++)
        if (tc_text_equal(files->files[i].name, name))
            return files->files[i];
    if (!files->folder)
        tc_reject(mention, "\"%s\" is not among the stored inputs", name);
    char *path = tc_format(files->arena, "%s%s", name[0] == '/' ? "" : files->folder, name);
    if (access(path, F_OK) != 0) /* Perhaps it was written on Windows. */
        for (char *c = strchr(path, '\\'); c; c = strchr(c, '\\'))
            *c = '/';
    const char *text = files->convert ? files->convert(files->arena, path) : NULL;
    add(files, name, path, text ? text : read_text(files->arena, path, mention));
    return files->files[files->count - 1];
}

void tc_files_override(tc_files *files, const char *assignment) {
    *TC_PUSH(files->arena, files->overrides, files->override_count) =
        tc_format(files->arena, "%s", assignment);
}

void tc_files_warn(tc_files *files, tc_place place, const char *format, ...) {
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *warning = place.line ? tc_format(files->arena, "%s:%ld: %s", place.file, place.line, cause)
                                     : tc_format(files->arena, "%s: %s", place.file, cause);
    for (int i = 0; i < files->warning_count; i++)
        if (tc_text_equal(files->warnings[i], warning))
            return;
    *TC_PUSH(files->arena, files->warnings, files->warning_count) = warning;
}

uint64_t tc_files_fingerprint(const tc_files *files) {
    uint64_t sum = 0;
    for (int i = 0; i < files->count; i++)
        sum = tc_checksum(sum, files->files[i].text, strlen(files->files[i].text));
    for (int i = 0; i < files->override_count; i++)
        sum = tc_checksum(sum, files->overrides[i], strlen(files->overrides[i]));
    return sum;
}

/* Pairs of strings, each with its zero: a name and a text, or an empty name and an override. */
void tc_files_pack(const tc_files *files, tc_buffer *buffer) {
    for (int i = 0; i < files->count; i++) {
        tc_buffer_append(buffer, files->files[i].name, strlen(files->files[i].name) + 1);
        tc_buffer_append(buffer, files->files[i].text, strlen(files->files[i].text) + 1);
    }
    for (int i = 0; i < files->override_count; i++) {
        tc_buffer_append(buffer, "", 1);
        tc_buffer_append(buffer, files->overrides[i], strlen(files->overrides[i]) + 1);
    }
}

tc_files *tc_files_unpack(tc_arena *arena, const char *bytes, size_t length) {
    tc_files *files = tc_files_create(arena);
    const char *name = tc_text_copy(arena, bytes, length);
    const char *end = name + length;
    while (name + strlen(name) < end) {
        const char *text = name + strlen(name) + 1;
        if (*name)
            tc_files_add(files, name, text);
        else
            tc_files_override(files, text);
        if (text + strlen(text) + 1 >= end)
            break;
        name = text + strlen(text) + 1;
    }
    return files;
}
