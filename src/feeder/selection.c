/* Picks buses or devices by a name, a pattern with * and ?, or a list of those. */
#include "feeder/builder.h"

#include <fnmatch.h>

int tc_select_matches(const tc_doc *name, const tc_name_list *candidates, bool *chosen) {
    const char *text = tc_doc_text(name);
    int exact = candidates->index ? tc_names_find(candidates->index, text) : TC_NONE;
    if (exact >= 0) { /* A name may itself hold a star or a bracket. */
        chosen[exact] = true;
        return 1;
    }
    int matches = 0;
    for (int i = 0; i < candidates->count; i++) {
        if (tc_text_equal(text, candidates->names[i]) ||
            fnmatch(text, candidates->names[i], FNM_NOESCAPE) == 0) {
            chosen[i] = true;
            matches++;
        }
    }
    return matches;
}

int tc_selector_count(const tc_doc *selector) {
    if (selector->kind == TC_DOC_MAP || (selector->kind == TC_DOC_LIST && selector->count == 0))
        tc_reject(selector->place, "%s must be a name, a pattern such as \"reg*\", or a list of them",
                  selector->key);
    return selector->kind == TC_DOC_LIST ? selector->count : 1;
}

const tc_doc *tc_selector_item(const tc_doc *selector, int index) {
    return selector->kind == TC_DOC_LIST ? selector->items[index] : selector;
}

tc_suggestion tc_nearest_name_hint(const char *name, const tc_name_list *candidates) {
    return tc_suggest(" (the nearest is \"", name, candidates->names, candidates->count, "\")");
}
