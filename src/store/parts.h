/* An unfinished run: the folder OUTPUT.parts, with a manifest and one journal for each rank of each attempt.
 *
 * An HDF5 file that is open when its writer is killed can lose rows that were already flushed. So ranks only
 * append checksummed batches to plain files of their own, and the results file is written once,
 * at the end. */
#ifndef TC_STORE_PARTS_H
#define TC_STORE_PARTS_H

#include "input/files.h"
#include "store/journal.h"

/* A manifest before format 3 holds inputs to be read by TC_FIRST_RULES. */
enum { TC_MANIFEST_FORMAT = 3 };

typedef struct {
    tc_files *files;
    tc_span span;
    bool may_replace; /* The run was allowed to replace an existing output. */
    int format;       /* In which the run began; it is read, and never given. */
} tc_manifest;

const char *tc_parts_folder(tc_arena *arena, const char *output);

/* Makes the folder, and holds it against other runs until the arena that it returns is destroyed. */
tc_arena *tc_parts_lock(tc_arena *arena, const char *output);

/* Whether this process sees a folder that another has locked, and may write there. If not, errno is set. */
bool tc_parts_can_be_joined(tc_arena *arena, const char *output);

/* Where the results file is written before it gets its name. */
const char *tc_parts_draft(tc_arena *arena, const char *output, int64_t attempt);
void tc_parts_remove_drafts(tc_arena *arena, const char *output);

bool tc_parts_read_manifest(tc_arena *arena, const char *output, tc_manifest *manifest);

/* Removes what an earlier run left, and writes the manifest. */
void tc_parts_begin(tc_arena *arena, const char *output, const tc_manifest *manifest);

/* Leaves nothing that looks resumable, so that the journals may go in any order. */
void tc_parts_close(tc_arena *arena, const char *output);

/* Gives up the lock too. */
void tc_parts_remove(tc_arena *arena, const char *output, tc_arena *lock);

#define TC_MEETING_SUFFIX ".meeting" /* By these a launcher's tasks find each other. */

#endif
