#include "base/numeric.h"
#include "store/disk.h"
#include "store/parts.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

typedef struct {
    tc_span cases;
    int journal;
    off_t offset;
} entry;

struct tc_ledger {
    tc_arena *arena;
    uint64_t fingerprint;
    int width;
    int journal_count, entry_count;
    const char **journals;
    entry *entries; /* In order of case; each reaches further than the one before. */
    tc_buffer contents;
    tc_arena *open_journal; /* Holds `file`. One is open at a time, since there may be thousands. */
    int open_index, file;
};

static int file_of(tc_ledger *ledger, int journal) {
    if (!ledger->open_journal || ledger->open_index != journal) {
        tc_arena_destroy(ledger->open_journal);
        ledger->open_journal = tc_arena_create(ledger->arena);
        ledger->open_index = journal;
        ledger->file = tc_disk_open(ledger->open_journal, ledger->journals[journal], O_RDONLY);
    }
    if (ledger->file < 0)
        tc_disk_fail("read", ledger->journals[journal]);
    return ledger->file;
}

static size_t row_bytes(const tc_journal_header *header) {
    return (size_t)header->count * (size_t)header->width * sizeof(double);
}

static size_t body_bytes(const tc_journal_header *header) {
    return row_bytes(header) + (size_t)header->violation_count * sizeof(tc_violation);
}

static bool read_header(tc_ledger *ledger, int journal, off_t offset, tc_journal_header *header) {
    return tc_disk_read_at(file_of(ledger, journal), ledger->journals[journal], offset, header,
                           sizeof *header) &&
           header->format == TC_PARTS_FORMAT && header->width == ledger->width && header->count > 0 &&
           header->violation_count >= 0 && header->first >= 0 && header->first < INT64_MAX / 2;
}

static bool read_body(tc_ledger *ledger, int journal, off_t offset, const tc_journal_header *header) {
    ledger->contents.length = 0;
    char *body = tc_buffer_extend(&ledger->contents, body_bytes(header));
    return tc_disk_read_at(file_of(ledger, journal), ledger->journals[journal],
                           offset + (off_t)sizeof *header, body, body_bytes(header)) &&
           tc_journal_checksum(ledger->fingerprint, header, body, body + row_bytes(header)) ==
               header->checksum;
}

static void scan_journal(tc_ledger *ledger, int journal, bool thorough) {
    struct stat status;
    if (fstat(file_of(ledger, journal), &status) != 0)
        tc_disk_fail("read", ledger->journals[journal]);
    tc_journal_header header;
    for (off_t offset = 0, end; read_header(ledger, journal, offset, &header); offset = end) {
        end = offset + (off_t)(sizeof header + body_bytes(&header));
        if (end > status.st_size)
            return;
        if (!thorough || read_body(ledger, journal, offset, &header))
            *TC_PUSH(ledger->arena, ledger->entries, ledger->entry_count) =
                (entry){{header.first, header.first + header.count}, journal, offset};
    }
}

static int by_first_case(const void *left, const void *right) {
    long a = ((const entry *)left)->cases.first;
    long b = ((const entry *)right)->cases.first;
    return (a > b) - (a < b);
}

static void close_listing(void *listing) {
    closedir(listing);
}

tc_ledger *tc_ledger_scan(tc_arena *arena, const char *output, uint64_t fingerprint, const tc_layout *layout,
                          bool thorough) {
    tc_ledger *ledger = TC_NEW(arena, tc_ledger, 1);
    *ledger = (tc_ledger){arena, fingerprint, layout->width, .contents = {.arena = arena}};
    const char *folder = tc_parts_folder(arena, output);
    tc_arena *scratch = tc_arena_create(arena);
    DIR *listing = opendir(folder);
    if (!listing)
        tc_disk_fail("read", folder);
    tc_arena_defer(scratch, close_listing, listing);
    for (const struct dirent *found = readdir(listing); found; found = readdir(listing))
        if (tc_text_ends_with(found->d_name, TC_JOURNAL_SUFFIX))
            *TC_PUSH(arena, ledger->journals, ledger->journal_count) =
                tc_format(arena, "%s/%s", folder, found->d_name);
    tc_arena_destroy(scratch);
    for (int journal = 0; journal < ledger->journal_count; journal++)
        scan_journal(ledger, journal, thorough);

    /* A rank that outlived its killed master may have solved cases that the next attempt solved again. */
    if (ledger->entry_count > 0)
        qsort(ledger->entries, (size_t)ledger->entry_count, sizeof *ledger->entries, by_first_case);
    int kept = 0;
    for (int e = 0; e < ledger->entry_count; e++)
        if (kept == 0 || ledger->entries[e].cases.end > ledger->entries[kept - 1].cases.end)
            ledger->entries[kept++] = ledger->entries[e];
    ledger->entry_count = kept;
    return ledger;
}

tc_span *tc_ledger_missing(tc_arena *arena, const tc_ledger *ledger, tc_span span, int *count) {
    tc_span *missing = NULL;
    *count = 0;
    for (int e = 0; e <= ledger->entry_count && span.first < span.end; e++) {
        tc_span stored = e < ledger->entry_count ? ledger->entries[e].cases : (tc_span){span.end, span.end};
        if (stored.first > span.first)
            *TC_PUSH(arena, missing, *count) =
                (tc_span){span.first, stored.first < span.end ? stored.first : span.end};
        if (stored.end > span.first)
            span.first = stored.end;
    }
    return missing;
}

bool tc_ledger_read(tc_ledger *ledger, long index, tc_batch *batch) {
    int low = 0;
    for (int high = ledger->entry_count; low < high;) {
        int middle = low + (high - low) / 2;
        if (ledger->entries[middle].cases.end <= index)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == ledger->entry_count)
        return false;
    const entry *found = &ledger->entries[low];
    tc_journal_header header;
    if (!read_header(ledger, found->journal, found->offset, &header) ||
        !read_body(ledger, found->journal, found->offset, &header))
        tc_raise(TC_ERR_IO, "%s: a batch is damaged; run again with --resume to redo it",
                 ledger->journals[found->journal]);
    int skipped = index > header.first ? (int)(index - header.first) : 0;
    *batch = (tc_batch){header.first + skipped, header.count - skipped,
                        TC_ROW((const double *)ledger->contents.bytes, skipped, header.width),
                        header.violation_count,
                        (const tc_violation *)(ledger->contents.bytes + row_bytes(&header))};
    for (; batch->violation_count > 0 && batch->violations->case_index < batch->first; batch->violations++)
        batch->violation_count--;
    return true;
}
