#include "cli/example.h"
#include "cli/cli.h"
#include "cli/output.h"
#include "store/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

static bool is_study(const tc_example_file *file) {
    return tc_text_equal(file->name, "study.yaml");
}

static void list(tc_arena *arena) {
    for (const tc_example_file *file = tc_example_files; file->scenario; file++)
        if (is_study(file))
            printf("%-22s %s\n", file->scenario,
                   tc_doc_need(tc_doc_parse(arena, file->text, file->scenario, true), "name")->text);
    printf("\nCopy one with \"tapcut example NAME -o DIR\".\n");
}

static void make_folders(tc_arena *arena, const char *path) {
    for (size_t length = 1; length <= strlen(path); length++)
        if ((path[length] == '/' || !path[length]) && mkdir(tc_text_copy(arena, path, length), 0777) != 0 &&
            errno != EEXIST)
            tc_disk_fail("create", path);
}

static void copy(tc_arena *arena, const char *name, const char *folder, bool force) {
    tc_labels known = {0};
    bool found = false;
    for (const tc_example_file *file = tc_example_files; file->scenario; file++) {
        *TC_PUSH(arena, known.names, known.count) = file->scenario;
        if (tc_text_equal(file->scenario, name)) {
            tc_guard_output(tc_format(arena, "%s/%s", folder, file->name), (tc_labels){0}, force);
            found = true;
        }
    }
    if (!found)
        tc_raise(TC_ERR_INPUT, "unknown example \"%s\"%s; \"tapcut example\" lists them all", name,
                 tc_suggest("; the nearest is \"", name, known.names, known.count, "\"").text);
    make_folders(arena, folder);
    for (const tc_example_file *file = tc_example_files; file->scenario; file++) {
        if (!tc_text_equal(file->scenario, name))
            continue;
        const char *path = tc_format(arena, "%s/%s", folder, file->name);
        int descriptor = tc_disk_open(arena, path, O_WRONLY | O_CREAT | O_TRUNC);
        if (descriptor < 0)
            tc_disk_fail("write", path);
        tc_disk_write(descriptor, path, file->text, strlen(file->text));
    }
    printf("Wrote %s/study.yaml and its files. Solve it with \"tapcut run\".\n", folder);
}

int tc_command_example(tc_arena *arena, const tc_arguments *arguments) {
    if (arguments->output && (arguments->operands.count == 0 || !*arguments->output))
        tc_raise(TC_ERR_INPUT, "usage: tapcut example NAME -o DIR");
    if (arguments->operands.count == 0)
        list(arena);
    else
        copy(arena, arguments->operands.names[0],
             arguments->output ? arguments->output : arguments->operands.names[0], arguments->force);
    return TC_EXIT_DONE;
}
