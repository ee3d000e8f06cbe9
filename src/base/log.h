/* Where a solver tells what it is doing. Only the commands print, so they supply the function that does. */
#ifndef TC_BASE_LOG_H
#define TC_BASE_LOG_H

#include "base/error.h"

typedef struct {
    void (*write)(void *context, const char *line);
    void *context;
} tc_log;

void tc_log_write(const tc_log *log, const char *format, ...) TC_PRINTF(2, 3);

/* With a NULL log, the arguments are not even evaluated. */
#define TC_LOG(log, ...) ((log) ? tc_log_write((log), __VA_ARGS__) : (void)0)

#endif
