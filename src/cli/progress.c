#include "cli/progress.h"

#include "base/clock.h"
#include "base/text.h"
#include "parallel/launcher.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { BAR_WIDTH = 28 };

#define SHORTEST_LINE_INTERVAL_S 5.0
#define LONGEST_LINE_INTERVAL_S 300.0

/* A launcher gives its ranks pipes, so it is the launcher's own standard error that tells. */
static bool reaches_terminal(void) {
    if (tc_launch_read().kind == TC_NO_LAUNCHER)
        return isatty(STDERR_FILENO);
    char link[64];
    char target[16] = "";
    snprintf(link, sizeof link, "/proc/%d/fd/2", (int)getppid());
    return readlink(link, target, sizeof target - 1) > 0 &&
           (strncmp(target, "/dev/pts/", strlen("/dev/pts/")) == 0 ||
            strncmp(target, "/dev/tty", strlen("/dev/tty")) == 0);
}

tc_progress tc_progress_create(const char *style, bool quiet) {
    static const char *const styles[] = {"bar", "lines", "none"};
    tc_progress progress = {.started = tc_now(), .last_line = tc_now()};
    if (!style)
        style = quiet ? "none" : reaches_terminal() ? "bar" : "lines";
    while (!tc_text_equal(style, styles[progress.style]))
        if (progress.style++ == TC_PROGRESS_NONE)
            tc_reject((tc_place){"--progress", 0}, "expected bar, lines or none, and found \"%s\"", style);
    return progress;
}

static void print_duration(const char *label, double seconds) {
    long whole = (long)(seconds + 0.5);
    fprintf(stderr, ", %ld:%02ld:%02ld %s", whole / 3600, whole / 60 % 60, whole % 60, label);
}

static void print(const tc_progress *progress, long done) {
    long all_done = progress->done_before + done;
    double share = progress->total > 0 ? (double)all_done / (double)progress->total : 1;
    double elapsed = tc_now() - progress->started;
    if (progress->style == TC_PROGRESS_BAR) {
        char bar[BAR_WIDTH + 1] = "";
        for (int cell = 0; cell < BAR_WIDTH; cell++)
            bar[cell] = cell < (int)(share * BAR_WIDTH) ? '#' : '-';
        fprintf(stderr, "\r\033[K[%s] ", bar);
    }
    fprintf(stderr, "%3d%% %ld/%ld periods", (int)(100 * share), all_done, progress->total);
    print_duration("elapsed", elapsed);
    if (done > 0 && all_done < progress->total)
        print_duration("left", elapsed * (double)(progress->total - all_done) / (double)done);
}

void tc_progress_update(void *context, long done) {
    tc_progress *progress = context;
    double now = tc_now();
    double since = now - progress->last_line;
    /* Lines grow rarer as the run goes on, so that a log of days stays short. */
    bool line_is_due = since > LONGEST_LINE_INTERVAL_S ||
                       (since > SHORTEST_LINE_INTERVAL_S && since > (now - progress->started) / 4);
    if (progress->style == TC_PROGRESS_BAR)
        print(progress, done);
    else if (line_is_due)
        tc_progress_finish(progress, done);
}

void tc_progress_finish(tc_progress *progress, long done) {
    if (progress->style == TC_PROGRESS_NONE)
        return;
    print(progress, done);
    fputc('\n', stderr);
    progress->last_line = tc_now();
}
