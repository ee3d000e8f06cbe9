/* The input files of a study, as UTF-8 text with LF line ends.
 *
 * Whatever a study reads passes through here and is kept. The collection can then be sent to other ranks or
 * stored with the results, and the study built again from it with no file system. */
#ifndef TC_INPUT_FILES_H
#define TC_INPUT_FILES_H

#include "base/text.h"

enum { TC_MOST_FILE_BYTES = 1 << 29 };

typedef struct {
    const char *name; /* As the study refers to it. */
    const char *path; /* As messages refer to it. */
    const char *text;
} tc_file;

typedef struct {
    tc_arena *arena;
    const char *folder; /* Ends in a slash or is empty. NULL if nothing more may be read from the disk. */
    int count;          /* The first file is the study. */
    tc_file *files;
    int override_count;
    const char **overrides; /* KEY=VALUE */
    int warning_count;
    const char **warnings;
    /* Optional: the text that stands for a binary file, or NULL if it is not of a kind that it knows. */
    const char *(*convert)(tc_arena *arena, const char *path);
} tc_files;

/* Starts with the file at `path`; other names are relative to its folder. */
tc_files *tc_files_open(tc_arena *arena, const char *path);

/* Starts with nothing, and reads nothing. */
tc_files *tc_files_create(tc_arena *arena);

void tc_files_add(tc_files *files, const char *name, const char *text);
void tc_files_override(tc_files *files, const char *assignment);
void tc_files_warn(tc_files *files, tc_place place, const char *format, ...) TC_PRINTF(3, 4);

/* `mention` is where the name stands, for the message if the file cannot be read. */
tc_file tc_files_get(tc_files *files, const char *name, tc_place mention);

/* Changes with any text or override, but not with the study's name or folder. */
uint64_t tc_files_fingerprint(const tc_files *files);

void tc_files_pack(const tc_files *files, tc_buffer *buffer);
tc_files *tc_files_unpack(tc_arena *arena, const char *bytes, size_t length);

/* Decodes UTF-8, UTF-16, UTF-32 or Windows-1252, and unifies the line ends. In encoding.c. */
char *tc_decode_text(tc_arena *arena, const char *bytes, size_t length, const char *path);

#endif
