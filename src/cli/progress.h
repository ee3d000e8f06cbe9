/* A run's progress on standard error: a bar on a terminal, and a plain line now and then in a log. */
#ifndef TC_CLI_PROGRESS_H
#define TC_CLI_PROGRESS_H

#include <stdbool.h>

typedef struct {
    enum { TC_PROGRESS_BAR, TC_PROGRESS_LINES, TC_PROGRESS_NONE } style;
    long total, done_before;
    double started, last_line;
} tc_progress;

/* `style` is the option's text, or NULL to choose by where standard error leads. */
tc_progress tc_progress_create(const char *style, bool quiet);

/* `context` is a tc_progress. `done` counts this attempt's cases alone. */
void tc_progress_update(void *context, long done);
void tc_progress_finish(tc_progress *progress, long done);

#endif
