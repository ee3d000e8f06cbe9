#include "base/error.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct handler {
    jmp_buf resume;
    tc_error *error;
    struct handler *outer;
} handler;

static _Thread_local handler *innermost;

bool tc_try(void (*body)(void *), void *context, tc_error *error) {
    handler here = {.error = error, .outer = innermost};
    error->status = TC_OK;
    error->message[0] = '\0';
    innermost = &here;
    if (setjmp(here.resume) == 0)
        body(context);
    innermost = here.outer;
    return error->status == TC_OK;
}

void tc_reraise(const tc_error *error) {
    if (!innermost)
        abort(); /* Every entry point calls tc_try first, so this is a fault in the program. */
    *innermost->error = *error;
    longjmp(innermost->resume, 1);
}

void tc_raise(tc_status status, const char *format, ...) {
    tc_error error = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.message, sizeof error.message, format, arguments);
    va_end(arguments);
    tc_reraise(&error);
}

void tc_place_message(char *message, size_t size, tc_place place, const char *format, va_list arguments) {
    char cause[700];
    vsnprintf(cause, sizeof cause, format, arguments);
    /* The cause may quote a user's text, which must not steer a terminal. */
    for (char *c = cause; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            *c = '?';
    if (place.line > 0)
        snprintf(message, size, "%s:%ld: %s", place.file, place.line, cause);
    else
        snprintf(message, size, "%s: %s", place.file, cause);
}

void tc_reject(tc_place place, const char *format, ...) {
    tc_error error = {.status = TC_ERR_INPUT};
    va_list arguments;
    va_start(arguments, format);
    tc_place_message(error.message, sizeof error.message, place, format, arguments);
    va_end(arguments);
    tc_reraise(&error);
}
