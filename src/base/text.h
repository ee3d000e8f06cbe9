/* Strings that live in an arena, and numbers as text. */
#ifndef TC_BASE_TEXT_H
#define TC_BASE_TEXT_H

#include "base/arena.h"

#include <stdint.h>

char *tc_text_copy(tc_arena *arena, const char *text, size_t length);
char *tc_format(tc_arena *arena, const char *format, ...) TC_PRINTF(2, 3);
bool tc_text_equal(const char *a, const char *b);
bool tc_text_ends_with(const char *text, const char *suffix); /* Ignores letter case. */

/* A growing run of bytes, always followed by a zero. Start with {.arena = ...}. */
typedef struct {
    tc_arena *arena;
    char *bytes;
    size_t length, capacity;
} tc_buffer;

void *tc_buffer_extend(tc_buffer *buffer, size_t length); /* Returns the new part, for the caller to fill. */
void tc_buffer_append(tc_buffer *buffer, const void *bytes, size_t length);
void tc_buffer_print(tc_buffer *buffer, const char *format, ...) TC_PRINTF(2, 3);

/* Accepts a whole string that is one finite decimal number: no NaN, infinity or hexadecimal. */
bool tc_parse_number(const char *text, double *number);

/* The shortest of 15 to 17 digits that reads back as the same number; empty for NaN. */
typedef struct {
    char text[32];
} tc_digits;
tc_digits tc_exact_digits(double number);

/* Seconds since 1970 as YYYY-MM-DD HH:MM:SS. */
tc_digits tc_timestamp(double seconds);

/* The candidate that takes the fewest edits to reach from `word`, between two texts. Empty if none
 * is near. */
typedef struct {
    char text[160];
} tc_suggestion;
tc_suggestion tc_suggest(const char *before, const char *word, const char *const *candidates, int count,
                         const char *after);

/* A 64-bit checksum against accidents, not attacks. Chain calls through `seed`. */
uint64_t tc_checksum(uint64_t seed, const void *bytes, size_t length);

#endif
