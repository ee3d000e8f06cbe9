#include "input/files.h"

#include "input/workbook.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BYTES_AT_ONCE = 1 << 16 };

#define TOO_LARGE "it is larger than the limit of 512 MiB"

tc_files *tc_files_create(tc_arena *arena) {
    tc_files *files = TC_NEW(arena, tc_files, 1);
    files->arena = arena;
    files->rules = TC_PRESENT_RULES;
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

char *tc_read_stream(tc_arena *arena, FILE *stream, const char *path, tc_place mention) {
    tc_decoder *decoder = tc_decoder_create(arena, path);
    tc_arena *scratch = tc_arena_create(arena);
    char *part = TC_NEW(scratch, char, BYTES_AT_ONCE);
    size_t total = 0;
    size_t left = 0;
    do {
        size_t length = left + fread(part + left, 1, BYTES_AT_ONCE - left, stream);
        if (ferror(stream))
            reject_unreadable(path, mention, strerror(errno));
        total += length - left;
        if (total > TC_MOST_FILE_BYTES)
            reject_unreadable(path, mention, TOO_LARGE);
        left = length - tc_decoder_add(decoder, part, length, feof(stream));
        memmove(part, part + length - left, left);
    } while (!feof(stream));
    tc_arena_destroy(scratch);
    return tc_decoder_finish(decoder);
}

static void check_readable(const char *path, tc_place mention) {
    struct stat status;
    if (stat(path, &status) != 0)
        reject_unreadable(path, mention, strerror(errno));
    if (!S_ISREG(status.st_mode) && !S_ISFIFO(status.st_mode))
        reject_unreadable(path, mention, S_ISDIR(status.st_mode) ? "it is a folder" : "it is not a file");
    if (status.st_size > TC_MOST_FILE_BYTES)
        reject_unreadable(path, mention, TOO_LARGE);
}

static char *read_text(tc_arena *arena, const char *path, tc_place mention) {
    check_readable(path, mention);
    tc_arena *scratch = tc_arena_create(arena);
    FILE *stream = fopen(path, "rb");
    if (!stream)
        reject_unreadable(path, mention, strerror(errno));
    tc_arena_defer(scratch, close_stream, stream);
    char *text = tc_read_stream(arena, stream, path, mention);
    tc_arena_destroy(scratch);
    return text;
}

static tc_file add(tc_files *files, tc_file file) {
    *TC_PUSH(files->arena, files->files, files->count) = file;
    return file;
}

void tc_files_add(tc_files *files, const char *name, const char *text) {
    const char *copy = tc_format(files->arena, "%s", name);
    add(files, (tc_file){copy, copy, text, copy});
}

/* Where a file is; it has no text yet. */
static tc_file locate(const tc_files *files, const char *name) {
    tc_arena *arena = files->arena;
    size_t workbook = tc_workbook_name_length(name);
    int length = (int)(workbook ? workbook : strlen(name));
    char *source = tc_format(arena, "%s%.*s", name[0] == '/' ? "" : files->folder, length, name);
    if (access(source, F_OK) != 0) /* Perhaps it was written on Windows. */
        for (char *c = strchr(source, '\\'); c; c = strchr(c, '\\'))
            *c = '/';
    return (tc_file){tc_format(arena, "%s", name), tc_format(arena, "%s%s", source, name + length), NULL,
                     source};
}

tc_file tc_files_get_table(tc_files *files, const char *name, tc_place mention, const char *const *expected,
                           int expected_count) {
    for (int i = 0; i < files->count; i++)
        if (tc_text_equal(files->files[i].name, name))
            return files->files[i];
    if (!files->folder)
        tc_reject(mention, "\"%s\" is not among the stored inputs", name);
    tc_file file = locate(files, name);
    if (tc_workbook_name_length(name) > 0) {
        check_readable(file.source, mention);
        file.text = tc_workbook_read(files, file, expected, expected_count);
    } else if (files->convert) {
        file.text = files->convert(files->arena, file.path);
    }
    if (!file.text)
        file.text = read_text(files->arena, file.path, mention);
    return add(files, file);
}

tc_file tc_files_get(tc_files *files, const char *name, tc_place mention) {
    if (tc_workbook_name_length(name) > 0 && files->folder)
        tc_reject(
            mention,
            "\"%s\" is a workbook; a pandapower network must be converted first, with \"tapcut import\"",
            name);
    return tc_files_get_table(files, name, mention, NULL, 0);
}

tc_files *tc_files_open(tc_arena *arena, const char *path) {
    tc_files *files = tc_files_create(arena);
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    files->folder = tc_text_copy(arena, path, (size_t)(name - path));
    tc_files_get_table(files, name, (tc_place){NULL, 0}, NULL, 0);
    return files;
}

tc_files *tc_files_copy(tc_arena *arena, const tc_files *files, const char *const *texts) {
    tc_files *copy = tc_files_create(arena);
    copy->rules = files->rules;
    for (int i = 0; i < files->count; i++) {
        tc_file file = files->files[i];
        const char *text = texts && texts[i] ? texts[i] : file.text;
        add(copy, (tc_file){tc_format(arena, "%s", file.name), tc_format(arena, "%s", file.path),
                            tc_text_copy(arena, text, strlen(text)), tc_format(arena, "%s", file.source)});
    }
    for (int i = 0; i < files->override_count; i++)
        tc_files_override(copy, files->overrides[i]);
    for (int i = 0; i < files->warning_count; i++)
        *TC_PUSH(arena, copy->warnings, copy->warning_count) = tc_format(arena, "%s", files->warnings[i]);
    return copy;
}

void tc_files_override(tc_files *files, const char *assignment) {
    *TC_PUSH(files->arena, files->overrides, files->override_count) =
        tc_format(files->arena, "%s", assignment);
}

void tc_files_warn(tc_files *files, tc_place place, const char *format, ...) {
    char warning[1024];
    va_list arguments;
    va_start(arguments, format);
    tc_place_message(warning, sizeof warning, place, format, arguments);
    va_end(arguments);
    for (int i = 0; i < files->warning_count; i++)
        if (tc_text_equal(files->warnings[i], warning))
            return;
    *TC_PUSH(files->arena, files->warnings, files->warning_count) = tc_format(files->arena, "%s", warning);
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
