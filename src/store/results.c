#include "store/results.h"

tc_results *tc_results_open_unfinished(tc_arena *arena, const char *output) {
    tc_manifest manifest;
    if (!tc_parts_read_manifest(arena, output, &manifest))
        return NULL;
    tc_results *results = TC_NEW(arena, tc_results, 1);
    *results = (tc_results){arena,          output,
                            manifest.files, tc_files_fingerprint(manifest.files),
                            manifest.span,  .next = manifest.span.first};
    return results;
}

tc_results *tc_results_in_journals(tc_arena *arena, const char *output, tc_study *study, tc_span span,
                                   const tc_buffer *listing) {
    tc_results *results = TC_NEW(arena, tc_results, 1);
    *results = (tc_results){arena, output,         study->files,      tc_files_fingerprint(study->files),
                            span,  .study = study, .next = span.first};
    results->journals = tc_journal_index_create(arena, output, results->fingerprint, &study->layout, listing);
    return results;
}

void tc_results_attach(tc_results *results, tc_study *study, bool thorough) {
    results->study = study ? study : tc_study_load(results->arena, results->files);
    tc_span span = results->span;
    if (span.first < 0 || span.first > span.end || span.end > tc_study_case_count(results->study))
        tc_reject((tc_place){results->path, 0}, "its cases are not those of its study");
    if (results->reader)
        tc_reader_attach(results);
    else
        results->journals = tc_journal_index_scan(results->arena, results->path, results->fingerprint,
                                                  &results->study->layout, thorough);
}

static void give_pending(tc_results *results, long end, tc_batch *batch) {
    const tc_layout *layout = &results->study->layout;
    int capacity = tc_batch_capacity(layout);
    if (!results->pending_rows) {
        results->pending_rows = TC_NEW(results->arena, double, (size_t)capacity *(size_t)layout->width);
        for (int r = 0; r < capacity; r++)
            tc_layout_clear_row(layout, TC_ROW(results->pending_rows, r, layout->width));
    }
    *batch = (tc_batch){results->next, end - results->next < capacity ? (int)(end - results->next) : capacity,
                        results->pending_rows, 0, NULL};
}

bool tc_results_next(tc_results *results, tc_batch *batch) {
    if (results->next >= results->span.end)
        return false;
    if (results->reader)
        tc_reader_read(results, batch);
    else if (!tc_journal_index_read(results->journals, results->next, batch) ||
             batch->first + batch->count > results->span.end)
        give_pending(results, results->span.end, batch);
    else if (batch->first > results->next)
        give_pending(results, batch->first, batch);
    results->next += batch->count;
    return true;
}

tc_cursor tc_results_cursor(tc_results *results, tc_span cases) {
    results->next = cases.first;
    return (tc_cursor){.results = results, .end = cases.end, .index = cases.first - 1};
}

bool tc_cursor_next(tc_cursor *cursor) {
    tc_batch *rest = &cursor->rest;
    if (cursor->index + 1 >= cursor->end || (rest->count == 0 && !tc_results_next(cursor->results, rest)))
        return false;
    cursor->index++;
    cursor->row = rest->rows;
    rest->rows += cursor->results->study->layout.width;
    rest->count--;
    cursor->violations = rest->violations;
    cursor->violation_count = 0;
    for (; rest->violation_count > 0 && rest->violations->case_index == cursor->index; rest->violations++) {
        rest->violation_count--;
        cursor->violation_count++;
    }
    return true;
}
