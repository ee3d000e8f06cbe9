/* A network file of any format, as a document with the keys of our own. */
#ifndef TC_INPUT_NETWORK_FILE_H
#define TC_INPUT_NETWORK_FILE_H

#include "input/document.h"
#include "input/files.h"

enum { TC_NETWORK_FORMAT = 1 };

/* Reads a network file in our own format or MATPOWER's. */
const tc_doc *tc_network_read(tc_arena *arena, tc_files *files, tc_file file);
bool tc_network_is_yaml(tc_file file);

/* A study or a network in YAML, by the rules of its files. */
const tc_doc *tc_parse_yaml_file(tc_arena *arena, const tc_files *files, tc_file file);

/* Checks the top level of a parsed YAML network, and returns it. */
const tc_doc *tc_network_check(const tc_doc *doc);

#endif
