#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>

void tc_log_write(const tc_log *log, const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    log->write(log->context, line);
}
