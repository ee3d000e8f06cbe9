#include "input/encoding.h"

#include <iconv.h>
#include <stdlib.h>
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

enum { LONGEST_CHARACTER = 4 };

struct tc_decoder {
    const char *path;
    const char *encoding; /* NULL before the first part. */
    char *text;           /* Grown by realloc, which moves a large block without copying it. */
    size_t length, capacity;
};

static void release(void *decoder) {
    free(((tc_decoder *)decoder)->text);
}

tc_decoder *tc_decoder_create(tc_arena *arena, const char *path) {
    tc_decoder *decoder = TC_NEW(arena, tc_decoder, 1);
    decoder->path = path;
    tc_arena_defer(arena, release, decoder);
    return decoder;
}

static void make_room(tc_decoder *decoder, size_t bytes) {
    size_t needed = decoder->length + bytes + 1;
    if (needed <= decoder->capacity)
        return;
    char *larger = realloc(decoder->text, needed + needed / 8);
    if (!larger)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    decoder->text = larger;
    decoder->capacity = needed + needed / 8;
}

/* Converts as much as is valid, and returns how many bytes that was. */
static size_t convert(tc_decoder *decoder, const char *from, const char *bytes, size_t length) {
    iconv_t converter = iconv_open("UTF-8", from);
    if ((intptr_t)converter == -1)
        tc_raise(TC_ERR_IO, "this system cannot decode %s", from);
    char *in = (char *)bytes;
    char *out = decoder->text + decoder->length;
    size_t in_left = length;
    size_t out_left = decoder->capacity - decoder->length - 1;
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    decoder->length = (size_t)(out - decoder->text);
    return length - in_left;
}

static bool is_ascii(const char *bytes, size_t length) {
    unsigned char all = 0;
    for (size_t i = 0; i < length; i++)
        all |= (unsigned char)bytes[i];
    return all < 0x80;
}

/* A byte that is not UTF-8 is taken for Windows-1252, so a file in that code page reads whole, and so does a
 * UTF-8 file with one pasted word. Only names and comments can hold such bytes; numbers read the
 * same in all. */
static size_t convert_mixed(tc_decoder *decoder, const char *bytes, size_t length, bool is_last) {
    if (is_ascii(bytes, length)) {
        memcpy(decoder->text + decoder->length, bytes, length);
        decoder->length += length;
        return length;
    }
    for (size_t done = 0;; done++) {
        done += convert(decoder, "UTF-8", bytes + done, length - done);
        if (length - done < (is_last ? 1 : LONGEST_CHARACTER))
            return done;
        if (convert(decoder, "WINDOWS-1252", bytes + done, 1) == 0)
            decoder->text[decoder->length++] = '?';
    }
}

/* Returns the length of the byte-order mark. */
static size_t start(tc_decoder *decoder, const char *bytes, size_t length) {
    tc_place place = {decoder->path, 0};
    if (length >= 4 && memcmp(bytes, "PK\3\4", 4) == 0)
        tc_reject(place, "this is a zip archive, or a workbook whose name does not end in .xlsx; save the "
                         "sheet as CSV or .xlsx");
    if (length >= 4 && memcmp(bytes, "\xd0\xcf\x11\xe0", 4) == 0)
        tc_reject(place, "this is a workbook in Excel's old format; save the sheet as CSV or .xlsx");
    encoding found = detect(bytes, length);
    decoder->encoding = found.name;
    return found.mark_length;
}

size_t tc_decoder_add(tc_decoder *decoder, const char *bytes, size_t length, bool is_last) {
    size_t done = decoder->encoding ? 0 : start(decoder, bytes, length);
    make_room(decoder, 3 * length);
    if (done == length)
        return done;
    if (tc_text_equal(decoder->encoding, "UTF-8"))
        return done + convert_mixed(decoder, bytes + done, length - done, is_last);
    done += convert(decoder, decoder->encoding, bytes + done, length - done);
    if (length - done >= (is_last ? 1 : LONGEST_CHARACTER))
        tc_reject((tc_place){decoder->path, 0}, "it starts as %s text but does not go on so",
                  decoder->encoding);
    return done;
}

char *tc_decoder_finish(tc_decoder *decoder) {
    const char dos_end_of_file = 0x1a;
    char *text = decoder->text;
    size_t length = decoder->length;
    if (length > 0 && text[length - 1] == dos_end_of_file)
        length--;
    char *out = text;
    long line = 1;
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '\0')
            tc_reject((tc_place){decoder->path, line}, "this is not a text file: it holds a zero byte");
        if (text[i] == '\r' && i + 1 < length && (text[i + 1] == '\n' || text[i + 1] == '\r') &&
            memchr(text + i, '\n', length - i < 3 ? length - i : 3))
            continue;
        *out = (char)(text[i] == '\r' ? '\n' : text[i]);
        line += *out++ == '\n';
    }
    *out = '\0';
    return text;
}

char *tc_decode_text(tc_arena *arena, const char *bytes, size_t length, const char *path) {
    tc_decoder *decoder = tc_decoder_create(arena, path);
    tc_decoder_add(decoder, bytes, length, true);
    return tc_decoder_finish(decoder);
}
