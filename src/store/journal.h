/* The journals of an unfinished run: checksummed batches of results, appended to a plain file. */
#ifndef TC_STORE_JOURNAL_H
#define TC_STORE_JOURNAL_H

#include "base/text.h"
#include "store/batch.h"

enum { TC_JOURNAL_FORMAT = 2 };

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

uint64_t tc_journal_checksum(uint64_t fingerprint, const tc_journal_header *header, const void *rows,
                             const void *violations);
size_t tc_journal_violation_bytes(const tc_journal_header *header);

#endif
