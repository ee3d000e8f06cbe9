/* An unfinished run: the folder OUTPUT.parts, with a manifest and one journal for each rank of each attempt.
 *
 * An HDF5 file that is open when its writer is killed can lose rows that were already flushed. So ranks only
 * append checksummed batches to plain files of their own, and the results file is written once,
 * at the end. */
#ifndef TC_STORE_PARTS_H
#define TC_STORE_PARTS_H

#include "input/files.h"
#include "store/batch.h"

/* A manifest before format 3 holds inputs to be read by TC_FIRST_RULES. */
enum { TC_JOURNAL_FORMAT = 2, TC_MANIFEST_FORMAT = 3 };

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

/* journal.c: writing. */

typedef struct tc_journal tc_journal;

/* `name` must be new. Finished work reaches the disk within `interval` seconds. */
tc_journal *tc_journal_create(tc_arena *arena, const char *output, const char *name, uint64_t fingerprint,
                              const tc_layout *layout, double interval);

void tc_journal_add(tc_journal *journal, long index, const double *row, const tc_violation *violations,
                    int count);
void tc_journal_save(tc_journal *journal, bool now);

/* Returns when the batches that were written are on the disk. */
void tc_journal_sync(tc_journal *journal);
void tc_journal_remove(const tc_journal *journal);

/* A listing says where batches are, without their being read. It is any number of journals, each a head and
 * its entries. */
typedef struct {
    int64_t entry_count;
    char name[256];
} tc_listing_head;

typedef struct {
    tc_piece piece;
    int64_t offset;
} tc_listing_entry;

void tc_journal_list(const tc_journal *journal, tc_buffer *listing);

/* journal_index.c: reading. */

typedef struct tc_journal_index tc_journal_index;

/* Lists the batches of all journals in order of case. With `thorough` it reads each, and leaves out a damaged
 * one; without, damage is an error when the batch is read. A batch that a kill cut short is left out either
 * way. */
tc_journal_index *tc_journal_index_scan(tc_arena *arena, const char *output, uint64_t fingerprint,
                                        const tc_layout *layout, bool thorough);

tc_journal_index *tc_journal_index_create(tc_arena *arena, const char *output, uint64_t fingerprint,
                                          const tc_layout *layout, const tc_buffer *listing);

/* Appends what a scan has found. */
void tc_journal_index_list(const tc_journal_index *journals, tc_buffer *listing);

/* The stored cases, each in one piece only. */
tc_piece *tc_journal_index_pieces(tc_arena *arena, tc_journal_index *journals, int *count);

/* The parts of a span that have no results yet. */
tc_span *tc_journal_index_missing(tc_arena *arena, const tc_journal_index *journals, tc_span span,
                                  int *count);

/* Reads the first stored cases from `index` on. Returns false if there are none. */
bool tc_journal_index_read(tc_journal_index *journals, long index, tc_batch *batch);

/* What precedes a batch in a journal, in the byte order of the machine. */
typedef struct {
    uint64_t checksum; /* Of all that follows, seeded with the inputs' fingerprint. */
    int64_t first;
    int32_t count, violation_count, width, format;
} tc_journal_header;

static inline tc_piece tc_journal_piece(const tc_journal_header *header) {
    return (tc_piece){{header->first, header->first + header->count}, header->violation_count};
}

#define TC_JOURNAL_SUFFIX ".journal"
#define TC_MEETING_SUFFIX ".meeting" /* By these a launcher's tasks find each other. */

uint64_t tc_journal_checksum(uint64_t fingerprint, const tc_journal_header *header, const void *rows,
                             const void *violations);
size_t tc_journal_violation_bytes(const tc_journal_header *header);

#endif
