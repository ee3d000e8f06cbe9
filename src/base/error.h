/* Errors: bad input, no memory, a failed write. An outcome of a solve (diverged, infeasible, out of time) is
 * not an error and travels in return values.
 *
 * tc_raise unwinds to the innermost tc_try of the calling thread. Nothing leaks on the way, because memory
 * and handles belong to arenas (arena.h) that are released by whoever called tc_try. */
#ifndef TC_BASE_ERROR_H
#define TC_BASE_ERROR_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#define TC_PRINTF(format_index, first_argument) __attribute__((format(printf, format_index, first_argument)))

typedef enum { TC_OK, TC_ERR_INPUT, TC_ERR_MEMORY, TC_ERR_IO, TC_ERR_SOLVER } tc_status;

typedef struct {
    tc_status status;
    char message[1024]; /* "file:line: cause" where a file is at fault */
} tc_error;

/* A place in a user's file. line is 0 for the file as a whole. */
typedef struct {
    const char *file;
    long line;
} tc_place;

/* Runs body(context). Returns false, with *error filled in, if it raised. */
bool tc_try(void (*body)(void *), void *context, tc_error *error);

_Noreturn void tc_raise(tc_status status, const char *format, ...) TC_PRINTF(2, 3);

/* Writes "file:line: cause". */
void tc_place_message(char *message, size_t size, tc_place place, const char *format, va_list arguments)
    TC_PRINTF(4, 0);

/* Raises TC_ERR_INPUT. */
_Noreturn void tc_reject(tc_place place, const char *format, ...) TC_PRINTF(2, 3);

_Noreturn void tc_reraise(const tc_error *error);

#endif
