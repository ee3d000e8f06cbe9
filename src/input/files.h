/* The input files of a study, as UTF-8 text with LF line ends.
 *
 * Whatever a study reads passes through here and is kept. The collection can then be sent to other ranks or
 * stored with the results, and the study built again from it with no file system. */
#ifndef TC_INPUT_FILES_H
#define TC_INPUT_FILES_H

#include "input/encoding.h"

#include <stdio.h>

enum { TC_MOST_FILE_BYTES = 1 << 29 };

/* Stored inputs are read by the rules of the run that stored them. By the first, every row of a profile is a
 * period, its times say nothing of its length, and a reference bus needs no generator. A few misreadings
 * stand too, each explained where it is kept. */
typedef enum { TC_FIRST_RULES = 1, TC_PRESENT_RULES = 2 } tc_input_rules;

typedef struct {
    const char *name; /* As the study refers to it. */
    const char *path; /* As messages refer to it. */
    const char *text;
    const char *source; /* On the disk: the path, without the name of a sheet. */
} tc_file;

typedef struct {
    tc_arena *arena;
    const char *folder; /* Ends in a slash or is empty. NULL if nothing more may be read from the disk. */
    int count;          /* The first file is the study. */
    tc_file *files;
    tc_input_rules rules;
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

/* The same for a table, which may be a sheet of a workbook; see workbook.h. */
tc_file tc_files_get_table(tc_files *files, const char *name, tc_place mention, const char *const *expected,
                           int expected_count);

/* A copy that owns all its texts and reads no more. Where `texts` has one for a file, it takes the place of
 * the file's own. */
tc_files *tc_files_copy(tc_arena *arena, const tc_files *files, const char *const *texts);

/* Changes with any text or override, but not with the study's name or folder. */
uint64_t tc_files_fingerprint(const tc_files *files);

/* The rules are not packed. */
void tc_files_pack(const tc_files *files, tc_buffer *buffer);
tc_files *tc_files_unpack(tc_arena *arena, const char *bytes, size_t length);

/* All that is left of a stream, decoded. */
char *tc_read_stream(tc_arena *arena, FILE *stream, const char *path, tc_place mention);

#endif
