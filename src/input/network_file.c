#include "input/network_file.h"

#include "input/fields.h"
#include "input/matpower.h"

bool tc_network_is_yaml(tc_file file) {
    return !tc_text_ends_with(file.name, ".dss") && !tc_text_ends_with(file.name, ".m");
}

const tc_doc *tc_parse_yaml_file(tc_arena *arena, const tc_files *files, tc_file file) {
    tc_doc *doc = tc_doc_parse(arena, file.text, file.path, true);
    if (files->rules == TC_FIRST_RULES)
        tc_doc_keep_capital_nulls(doc);
    return doc;
}

const tc_doc *tc_network_read(tc_arena *arena, tc_files *files, tc_file file) {
    if (tc_network_is_yaml(file))
        return tc_network_check(tc_parse_yaml_file(arena, files, file));
    if (tc_text_ends_with(file.name, ".dss"))
        tc_reject((tc_place){file.path, 0},
                  "an OpenDSS model must be converted first, with \"tapcut import\"");
    return tc_matpower_read(arena, files, file);
}

const tc_doc *tc_network_check(const tc_doc *doc) {
    if (tc_doc_get(doc, "_module"))
        tc_reject(doc->place, "a pandapower network must be converted first, with \"tapcut import\"");
    tc_doc_check_format(doc, TC_NETWORK_FORMAT);
    tc_doc_allow(
        doc, "format name origin phases kv base_mva buses sources lines transformers branches shunts loads "
             "generators current_sources devices");
    return doc;
}
