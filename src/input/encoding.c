#include "input/files.h"

#include <iconv.h>
#include <string.h>

typedef struct {
    const char *name, *mark;
    size_t mark_length;
} encoding;

static const encoding marked[] = {
    {"UTF-32LE", "\xff\xfe\0\0", 4}, {"UTF-32BE", "\0\0\xfe\xff", 4}, {"UTF-16LE", "\xff\xfe", 2},
    {"UTF-16BE", "\xfe\xff", 2},     {"UTF-8", "\xef\xbb\xbf", 3},
};

static encoding detect(const char *bytes, size_t length) {
    for (int e = 0; e < TC_COUNT(marked); e++)
        if (length >= marked[e].mark_length && memcmp(bytes, marked[e].mark, marked[e].mark_length) == 0)
            return marked[e];
    /* With no mark, UTF-16 shows by a zero in every other byte of its first letters. */
    if (length >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3])
        return (encoding){"UTF-16LE", "", 0};
    if (length >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3])
        return (encoding){"UTF-16BE", "", 0};
    return (encoding){"UTF-8", "", 0};
}

/* Converts as much as is valid, and returns how many bytes that was. */
static size_t convert(const char *from, const char *bytes, size_t length, tc_buffer *text) {
    iconv_t converter = iconv_open("UTF-8", from);
    if ((intptr_t)converter == -1)
        tc_raise(TC_ERR_IO, "this system cannot decode %s", from);
    char *in = (char *)bytes;
    char *out = text->bytes + text->length;
    size_t in_left = length;
    size_t out_left = text->capacity - text->length - 1;
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    text->length = (size_t)(out - text->bytes);
    return length - in_left;
}

/* A byte that is not UTF-8 is taken for Windows-1252, so a file in that code page reads whole, and so does a
 * UTF-8 file with one pasted word. Only names and comments can hold such bytes; numbers read the
 * same in all. */
static void convert_mixed(const char *bytes, size_t length, tc_buffer *text) {
    for (size_t done = 0; (done += convert("UTF-8", bytes + done, length - done, text)) < length; done++)
        if (convert("WINDOWS-1252", bytes + done, 1, text) == 0)
            text->bytes[text->length++] = '?';
}

static bool is_ascii(const char *bytes, size_t length) {
    unsigned char all = 0;
    for (size_t i = 0; i < length; i++)
        all |= (unsigned char)bytes[i];
    return all < 0x80;
}

static char *unify_line_ends(tc_arena *arena, const char *bytes, size_t length, const char *path) {
    const char dos_end_of_file = 0x1a;
    if (length > 0 && bytes[length - 1] == dos_end_of_file)
        length--;
    char *text = TC_NEW(arena, char, length + 1);
    char *out = text;
    long line = 1;
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] == '\0')
            tc_reject((tc_place){path, line}, "this is not a text file: it holds a zero byte");
        if (bytes[i] == '\r' && i + 1 < length && (bytes[i + 1] == '\n' || bytes[i + 1] == '\r') &&
            memchr(bytes + i, '\n', length - i < 3 ? length - i : 3))
            continue;
        *out = (char)(bytes[i] == '\r' ? '\n' : bytes[i]);
        line += *out++ == '\n';
    }
    return text;
}

char *tc_decode_text(tc_arena *arena, const char *bytes, size_t length, const char *path) {
    if (length >= 4 && memcmp(bytes, "PK\3\4", 4) == 0)
        tc_reject((tc_place){path, 0}, "this is a workbook or another zip archive; save the sheet as CSV");
    encoding found = detect(bytes, length);
    bytes += found.mark_length;
    length -= found.mark_length;
    bool is_utf8 = tc_text_equal(found.name, "UTF-8");
    if (is_utf8 && is_ascii(bytes, length))
        return unify_line_ends(arena, bytes, length, path);

    tc_buffer text = {.arena = tc_arena_create(arena)};
    tc_buffer_extend(&text, 3 * length);
    text.length = 0;
    if (is_utf8)
        convert_mixed(bytes, length, &text);
    else if (convert(found.name, bytes, length, &text) < length)
        tc_reject((tc_place){path, 0}, "it starts as %s text but does not go on so", found.name);
    char *result = unify_line_ends(arena, text.bytes, text.length, path);
    tc_arena_destroy(text.arena);
    return result;
}
