#include "base/numeric.h"
#include "store/disk.h"
#include "store/parts.h"
#include "store/upgrade.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

typedef struct {
    tc_span cases;
    long violation_count;
    int journal;
    off_t offset;
} entry;

struct tc_journal_index {
    tc_arena *arena;
    uint64_t fingerprint;
    int width;
    int journal_count, entry_count;
    const char **paths;
    entry *entries; /* In order of case; each reaches further than the one before. */
    tc_buffer contents, upgraded, listing;
    tc_arena *open_journal; /* Holds `file`. One is open at a time, since there may be thousands. */
    int open_index, file;
};

static int file_of(tc_journal_index *journals, int journal) {
    if (!journals->open_journal || journals->open_index != journal) {
        tc_arena_destroy(journals->open_journal);
        journals->open_journal = tc_arena_create(journals->arena);
        journals->open_index = journal;
        journals->file = tc_disk_open(journals->open_journal, journals->paths[journal], O_RDONLY);
    }
    if (journals->file < 0)
        tc_disk_fail("read", journals->paths[journal]);
    return journals->file;
}

static size_t row_bytes(const tc_journal_header *header) {
    return (size_t)header->count * (size_t)header->width * sizeof(double);
}

static size_t body_bytes(const tc_journal_header *header) {
    return row_bytes(header) + tc_journal_violation_bytes(header);
}

/* A run that began in format 1 goes on in today's, so its folder holds batches of both. */
static bool has_known_rows(const tc_journal_index *journals, const tc_journal_header *header) {
    if (header->format == 1)
        return header->width == journals->width - TC_ADDED_VARIABLES;
    return header->format == TC_JOURNAL_FORMAT && header->width == journals->width;
}

static bool read_header(tc_journal_index *journals, int journal, off_t offset, tc_journal_header *header) {
    return tc_disk_read_at(file_of(journals, journal), journals->paths[journal], offset, header,
                           sizeof *header) &&
           has_known_rows(journals, header) && header->count > 0 && header->violation_count >= 0 &&
           header->first >= 0 && header->first < INT64_MAX / 2;
}

static bool read_body(tc_journal_index *journals, int journal, off_t offset,
                      const tc_journal_header *header) {
    journals->contents.length = 0;
    char *body = tc_buffer_extend(&journals->contents, body_bytes(header));
    return tc_disk_read_at(file_of(journals, journal), journals->paths[journal],
                           offset + (off_t)sizeof *header, body, body_bytes(header)) &&
           tc_journal_checksum(journals->fingerprint, header, body, body + row_bytes(header)) ==
               header->checksum;
}

static void scan_journal(tc_journal_index *journals, int journal, bool thorough) {
    struct stat status;
    if (fstat(file_of(journals, journal), &status) != 0)
        tc_disk_fail("read", journals->paths[journal]);
    size_t start = journals->listing.length;
    tc_listing_head head = {0};
    snprintf(head.name, sizeof head.name, "%s", strrchr(journals->paths[journal], '/') + 1);
    tc_buffer_append(&journals->listing, &head, sizeof head);
    tc_journal_header header;
    for (off_t offset = 0, end; read_header(journals, journal, offset, &header); offset = end) {
        end = offset + (off_t)(sizeof header + body_bytes(&header));
        if (end > status.st_size)
            return;
        if (thorough && !read_body(journals, journal, offset, &header))
            continue;
        tc_listing_entry found = {tc_journal_piece(&header), offset};
        tc_buffer_append(&journals->listing, &found, sizeof found);
        ((tc_listing_head *)(journals->listing.bytes + start))->entry_count++;
    }
}

static int by_first_case(const void *left, const void *right) {
    long a = ((const entry *)left)->cases.first;
    long b = ((const entry *)right)->cases.first;
    return (a > b) - (a < b);
}

static void close_folder(void *names) {
    closedir(names);
}

static void add_path(tc_journal_index *journals, const char *folder, const char *name) {
    *TC_PUSH(journals->arena, journals->paths, journals->journal_count) =
        tc_format(journals->arena, "%s/%s", folder, name);
}

static void take_listing(tc_journal_index *journals, const char *folder, const tc_buffer *listing) {
    journals->paths = NULL;
    journals->journal_count = 0;
    for (size_t at = 0; at < listing->length;) {
        const tc_listing_head *head = (const tc_listing_head *)(listing->bytes + at);
        const tc_listing_entry *listed = (const tc_listing_entry *)(head + 1);
        for (int e = 0; e < head->entry_count; e++)
            *TC_PUSH(journals->arena, journals->entries, journals->entry_count) =
                (entry){listed[e].piece.cases, listed[e].piece.violation_count, journals->journal_count,
                        listed[e].offset};
        add_path(journals, folder, head->name);
        at += sizeof *head + (size_t)head->entry_count * sizeof *listed;
    }
    /* A rank that outlived its killed master may have solved cases that the next attempt solved again. */
    if (journals->entry_count > 0)
        qsort(journals->entries, (size_t)journals->entry_count, sizeof *journals->entries, by_first_case);
    int kept = 0;
    for (int e = 0; e < journals->entry_count; e++)
        if (kept == 0 || journals->entries[e].cases.end > journals->entries[kept - 1].cases.end)
            journals->entries[kept++] = journals->entries[e];
    journals->entry_count = kept;
}

tc_journal_index *tc_journal_index_create(tc_arena *arena, const char *output, uint64_t fingerprint,
                                          const tc_layout *layout, const tc_buffer *listing) {
    tc_journal_index *journals = TC_NEW(arena, tc_journal_index, 1);
    *journals = (tc_journal_index){arena,
                                   fingerprint,
                                   layout->width,
                                   .contents.arena = arena,
                                   .upgraded.arena = arena,
                                   .listing.arena = arena};
    take_listing(journals, tc_parts_folder(arena, output), listing);
    return journals;
}

tc_journal_index *tc_journal_index_scan(tc_arena *arena, const char *output, uint64_t fingerprint,
                                        const tc_layout *layout, bool thorough) {
    tc_journal_index *journals = tc_journal_index_create(arena, output, fingerprint, layout, &(tc_buffer){0});
    const char *folder = tc_parts_folder(arena, output);
    tc_arena *scratch = tc_arena_create(arena);
    DIR *names = opendir(folder);
    if (!names)
        tc_disk_fail("read", folder);
    tc_arena_defer(scratch, close_folder, names);
    for (const struct dirent *found = readdir(names); found; found = readdir(names))
        if (tc_text_ends_with(found->d_name, TC_JOURNAL_SUFFIX))
            add_path(journals, folder, found->d_name);
    tc_arena_destroy(scratch);
    for (int journal = 0; journal < journals->journal_count; journal++)
        scan_journal(journals, journal, thorough);
    take_listing(journals, folder, &journals->listing);
    return journals;
}

void tc_journal_index_list(const tc_journal_index *journals, tc_buffer *listing) {
    tc_buffer_append(listing, journals->listing.bytes, journals->listing.length);
}

tc_piece *tc_journal_index_pieces(tc_arena *arena, tc_journal_index *journals, int *count) {
    tc_piece *pieces = TC_NEW(arena, tc_piece, journals->entry_count);
    *count = journals->entry_count;
    for (int e = 0; e < journals->entry_count; e++) {
        pieces[e] = (tc_piece){journals->entries[e].cases, journals->entries[e].violation_count};
        tc_batch rest;
        if (e > 0 && pieces[e].cases.first < pieces[e - 1].cases.end &&
            tc_journal_index_read(journals, pieces[e - 1].cases.end, &rest))
            pieces[e] = (tc_piece){{rest.first, rest.first + rest.count}, rest.violation_count};
    }
    return pieces;
}

tc_span *tc_journal_index_missing(tc_arena *arena, const tc_journal_index *journals, tc_span span,
                                  int *count) {
    tc_span *missing = NULL;
    *count = 0;
    for (int e = 0; e <= journals->entry_count && span.first < span.end; e++) {
        tc_span stored =
            e < journals->entry_count ? journals->entries[e].cases : (tc_span){span.end, span.end};
        if (stored.first > span.first)
            *TC_PUSH(arena, missing, *count) =
                (tc_span){span.first, stored.first < span.end ? stored.first : span.end};
        if (stored.end > span.first)
            span.first = stored.end;
    }
    return missing;
}

bool tc_journal_index_read(tc_journal_index *journals, long index, tc_batch *batch) {
    int low = 0;
    for (int high = journals->entry_count; low < high;) {
        int middle = low + (high - low) / 2;
        if (journals->entries[middle].cases.end <= index)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == journals->entry_count)
        return false;
    const entry *found = &journals->entries[low];
    tc_journal_header header;
    if (!read_header(journals, found->journal, found->offset, &header) ||
        !read_body(journals, found->journal, found->offset, &header))
        tc_raise(TC_ERR_IO, "%s: a batch is damaged; run again with --resume to redo it",
                 journals->paths[found->journal]);
    const char *body = journals->contents.bytes;
    if (header.format == 1) {
        journals->upgraded.length = 0;
        tc_upgrade_journal_batch(body, header.count, header.violation_count, header.width,
                                 &journals->upgraded);
        body = journals->upgraded.bytes;
    }
    const double *rows = (const double *)body;
    int skipped = index > header.first ? (int)(index - header.first) : 0;
    *batch = (tc_batch){header.first + skipped,
                        header.count - skipped,
                        TC_ROW(rows, skipped, journals->width),
                        header.violation_count,
                        (const tc_violation *)TC_ROW(rows, header.count, journals->width),
                        header.format == 1};
    for (; batch->violation_count > 0 && batch->violations->case_index < batch->first; batch->violations++)
        batch->violation_count--;
    return true;
}
