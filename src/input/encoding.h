/* Decodes UTF-8, UTF-16, UTF-32 or Windows-1252 into UTF-8, and unifies the line ends. It takes a file a part
 * at a time, so that a large one is in memory only once. */
#ifndef TC_INPUT_ENCODING_H
#define TC_INPUT_ENCODING_H

#include "base/text.h"

typedef struct tc_decoder tc_decoder;

/* The text will belong to the arena. */
tc_decoder *tc_decoder_create(tc_arena *arena, const char *path);

/* Returns how many bytes it took. The others, three at most, must start the next part. The first part must
 * have four bytes, unless it is the last. */
size_t tc_decoder_add(tc_decoder *decoder, const char *bytes, size_t length, bool is_last);
char *tc_decoder_finish(tc_decoder *decoder);

/* All of that at once. */
char *tc_decode_text(tc_arena *arena, const char *bytes, size_t length, const char *path);

#endif
