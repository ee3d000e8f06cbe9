#include "base/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

char *tc_text_copy(tc_arena *arena, const char *text, size_t length) {
    char *copy = TC_NEW(arena, char, length + 1);
    if (length)
        memcpy(copy, text, length);
    return copy;
}

char *tc_format(tc_arena *arena, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = TC_NEW(arena, char, size);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

bool tc_text_equal(const char *a, const char *b) {
    return strcmp(a, b) == 0;
}

bool tc_text_ends_with(const char *text, const char *suffix) {
    size_t length = strlen(text);
    size_t tail = strlen(suffix);
    return length >= tail && strcasecmp(text + length - tail, suffix) == 0;
}

void *tc_buffer_extend(tc_buffer *buffer, size_t length) {
    size_t needed = buffer->length + length + 1;
    if (needed > buffer->capacity) {
        buffer->capacity = needed > 2 * buffer->capacity ? needed : 2 * buffer->capacity;
        char *larger = TC_NEW(buffer->arena, char, buffer->capacity);
        if (buffer->length)
            memcpy(larger, buffer->bytes, buffer->length);
        buffer->bytes = larger;
    }
    char *part = buffer->bytes + buffer->length;
    buffer->length += length;
    buffer->bytes[buffer->length] = '\0';
    return part;
}

void tc_buffer_append(tc_buffer *buffer, const void *bytes, size_t length) {
    void *part = tc_buffer_extend(buffer, length);
    if (length)
        memcpy(part, bytes, length);
}

void tc_buffer_print(tc_buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *part = tc_buffer_extend(buffer, length);
    va_start(arguments, format);
    vsnprintf(part, length + 1, format, arguments);
    va_end(arguments);
}

bool tc_parse_number(const char *text, double *number) {
    if (!*text || text[strspn(text, "0123456789+-.eE")])
        return false;
    char *end;
    *number = strtod(text, &end);
    return !*end && isfinite(*number);
}

tc_digits tc_exact_digits(double number) {
    tc_digits digits = {""};
    for (int precision = 15; precision <= 17 && !isnan(number); precision++) {
        snprintf(digits.text, sizeof digits.text, "%.*g", precision, number + 0.0);
        if (strtod(digits.text, NULL) == number)
            break;
    }
    return digits;
}

tc_digits tc_timestamp(double seconds) {
    tc_digits digits = {""};
    time_t whole = (time_t)rint(seconds);
    struct tm parts;
    if (gmtime_r(&whole, &parts))
        strftime(digits.text, sizeof digits.text, "%Y-%m-%d %H:%M:%S", &parts);
    return digits;
}

static int smaller(int a, int b) {
    return a < b ? a : b;
}

/* Levenshtein's distance over the first 63 bytes, one row at a time. */
static int edit_distance(const char *a, const char *b) {
    enum { LONGEST = 63 };
    int row[LONGEST + 1];
    int width = (int)strnlen(b, LONGEST);
    for (int j = 0; j <= width; j++)
        row[j] = j;
    for (int i = 0; i < LONGEST && a[i]; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= width; j++) {
            int replaced = diagonal + (strncasecmp(a + i, b + j - 1, 1) != 0);
            diagonal = row[j];
            row[j] = smaller(replaced, smaller(row[j], row[j - 1]) + 1);
        }
    }
    return row[width];
}

tc_suggestion tc_suggest(const char *before, const char *word, const char *const *candidates, int count,
                         const char *after) {
    const char *nearest = NULL;
    int length = (int)strnlen(word, 30);
    int shortest = 1 + (length < 4 ? 1 : length < 9 ? 2 : 3);
    for (int i = 0; i < count; i++) {
        /* A word that lacks only its unit, as "v_min" for "v_min_pu", is nearer than any misspelling. */
        bool is_stem = strlen(word) > 2 && strncasecmp(word, candidates[i], strlen(word)) == 0;
        int distance = is_stem ? 0 : edit_distance(word, candidates[i]);
        if (distance < shortest) {
            shortest = distance;
            nearest = candidates[i];
        }
    }
    tc_suggestion suggestion = {""};
    if (nearest)
        snprintf(suggestion.text, sizeof suggestion.text, "%s%.80s%s", before, nearest, after);
    return suggestion;
}

static uint64_t mix(uint64_t state, uint64_t word) {
    state = (state ^ word) * 0x9e3779b97f4a7c15ULL;
    return state ^ (state >> 29);
}

uint64_t tc_checksum(uint64_t seed, const void *bytes, size_t length) {
    const char *next = bytes;
    uint64_t state = mix(seed + 1, length);
    uint64_t word;
    for (; length >= sizeof word; length -= sizeof word, next += sizeof word) {
        memcpy(&word, next, sizeof word);
        state = mix(state, word);
    }
    word = 0;
    if (length)
        memcpy(&word, next, length);
    return mix(mix(state, word), 0);
}
