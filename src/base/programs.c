#include "base/programs.h"

#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

const char *tc_own_path(tc_arena *arena) {
    char *path = TC_NEW(arena, char, PATH_MAX);
    return readlink("/proc/self/exe", path, PATH_MAX - 1) > 0 ? path : NULL;
}

static const char *users_environment(tc_arena *arena) {
    const char *data = getenv("XDG_DATA_HOME");
    if (data && *data)
        return tc_format(arena, "%s/tapcut/venv/bin", data);
    return getenv("HOME") ? tc_format(arena, "%s/.local/share/tapcut/venv/bin", getenv("HOME")) : NULL;
}

const char *tc_python_program(tc_arena *arena, const char *name) {
    const char *own = tc_own_path(arena);
    const char *beside = own ? dirname(tc_format(arena, "%s", own)) : NULL;
    const char *folders[] = {beside, beside ? tc_format(arena, "%s/venv/bin", beside) : NULL,
                             users_environment(arena)};
    for (int f = 0; f < TC_COUNT(folders); f++) {
        const char *path = folders[f] ? tc_format(arena, "%s/%s", folders[f], name) : NULL;
        if (path && access(path, X_OK) == 0 &&
            access(tc_format(arena, "%s/tapcut-import", folders[f]), X_OK) == 0)
            return path;
    }
    return name;
}
