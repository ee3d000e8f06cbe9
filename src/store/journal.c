#include "base/clock.h"
#include "base/numeric.h"
#include "store/disk.h"
#include "store/parts.h"
#include "store/upgrade.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

/* Written batches survive a killed process at once, and a crashed machine after the next sync. */
#define LONGEST_UNWRITTEN_S 1.0

enum { EARLY_SYNC_BYTES = 1 << 23 }; /* So that the disk works while the rank does. */

struct tc_journal {
    tc_arena *arena;
    const char *path;
    int file; /* Or -1. */
    uint64_t fingerprint;
    double interval, written_at, synced_at;
    tc_journal_header header;
    int capacity;
    double *rows;
    tc_buffer violations;
    tc_buffer entries; /* A tc_listing_entry for each batch that it has written. */
    int64_t length, synced_length;
};

size_t tc_journal_violation_bytes(const tc_journal_header *header) {
    return (size_t)header->violation_count *
           (header->format == 1 ? sizeof(tc_violation_1) : sizeof(tc_violation));
}

uint64_t tc_journal_checksum(uint64_t fingerprint, const tc_journal_header *header, const void *rows,
                             const void *violations) {
    uint64_t sum = tc_checksum(fingerprint, &header->first, sizeof *header - sizeof header->checksum);
    sum = tc_checksum(sum, rows, (size_t)header->count * (size_t)header->width * sizeof(double));
    return tc_checksum(sum, violations, tc_journal_violation_bytes(header));
}

static void release(void *resource) {
    const tc_journal *journal = resource;
    if (journal->file >= 0)
        close(journal->file);
}

tc_journal *tc_journal_create(tc_arena *arena, const char *output, const char *name, uint64_t fingerprint,
                              const tc_layout *layout, double interval) {
    tc_journal *journal = TC_NEW(arena, tc_journal, 1);
    *journal = (tc_journal){arena,
                            tc_format(arena, "%s/%s" TC_JOURNAL_SUFFIX, tc_parts_folder(arena, output), name),
                            -1,
                            fingerprint,
                            interval,
                            tc_now(),
                            tc_now(),
                            .header = {.width = layout->width, .format = TC_JOURNAL_FORMAT},
                            .capacity = tc_batch_capacity(layout),
                            .violations.arena = arena,
                            .entries.arena = arena};
    journal->rows = TC_NEW(arena, double, (size_t)journal->capacity *(size_t)layout->width);
    tc_arena_defer(arena, release, journal);
    return journal;
}

static void open_file(tc_journal *journal) {
    if (journal->file < 0)
        journal->file = open(journal->path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (journal->file < 0)
        tc_disk_fail("write", journal->path);
}

/* On a network file system, another machine is sure to see the data only after this. */
static void close_file(tc_journal *journal) {
    int file = journal->file;
    journal->file = -1;
    if (file >= 0 && close(file) != 0)
        tc_disk_fail("write", journal->path);
}

static void write_batch(tc_journal *journal) {
    tc_journal_header *header = &journal->header;
    if (header->count == 0)
        return;
    open_file(journal);
    header->checksum =
        tc_journal_checksum(journal->fingerprint, header, journal->rows, journal->violations.bytes);
    size_t row_bytes = (size_t)header->count * (size_t)header->width * sizeof(double);
    tc_disk_write(journal->file, journal->path, header, sizeof *header);
    tc_disk_write(journal->file, journal->path, journal->rows, row_bytes);
    tc_disk_write(journal->file, journal->path, journal->violations.bytes, journal->violations.length);
    tc_listing_entry entry = {tc_journal_piece(header), journal->length};
    tc_buffer_append(&journal->entries, &entry, sizeof entry);
    journal->length += (int64_t)(sizeof *header + row_bytes + journal->violations.length);
    if (journal->length / EARLY_SYNC_BYTES > entry.offset / EARLY_SYNC_BYTES)
        tc_disk_start_sync(journal->file);
    header->count = header->violation_count = 0;
    journal->violations.length = 0;
}

void tc_journal_add(tc_journal *journal, long index, const double *row, const tc_violation *violations,
                    int count) {
    tc_journal_header *header = &journal->header;
    if (index != header->first + header->count || header->count == journal->capacity ||
        journal->violations.length > TC_BATCH_BYTES)
        write_batch(journal);
    if (header->count == 0)
        header->first = index;
    tc_copy(TC_ROW(journal->rows, header->count++, header->width), row, header->width);
    tc_violation *copies = tc_buffer_extend(&journal->violations, (size_t)count * sizeof *copies);
    for (int i = 0; i < count; i++) {
        copies[i] = violations[i];
        copies[i].case_index = index;
    }
    header->violation_count += count;
}

void tc_journal_sync(tc_journal *journal) {
    journal->synced_at = tc_now();
    if (journal->synced_length == journal->length)
        return;
    open_file(journal);
    tc_disk_sync(journal->file, journal->path);
    close_file(journal);
    if (journal->synced_length == 0)
        tc_disk_sync_name(journal->arena, journal->path);
    journal->synced_length = journal->length;
}

void tc_journal_save(tc_journal *journal, bool now) {
    double time = tc_now();
    if (!now && time - journal->written_at < tc_min(journal->interval, LONGEST_UNWRITTEN_S))
        return;
    journal->written_at = time;
    write_batch(journal);
    if (time - journal->synced_at >= journal->interval)
        tc_journal_sync(journal);
    close_file(journal);
}

void tc_journal_remove(const tc_journal *journal) {
    unlink(journal->path);
}

void tc_journal_list(const tc_journal *journal, tc_buffer *listing) {
    tc_listing_head head = {(int64_t)(journal->entries.length / sizeof(tc_listing_entry))};
    snprintf(head.name, sizeof head.name, "%s", strrchr(journal->path, '/') + 1);
    tc_buffer_append(listing, &head, sizeof head);
    tc_buffer_append(listing, journal->entries.bytes, journal->entries.length);
}
