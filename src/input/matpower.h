#ifndef TC_INPUT_MATPOWER_H
#define TC_INPUT_MATPOWER_H

#include "input/document.h"
#include "input/files.h"

/* Translates a MATPOWER case into a document of our own network format, whose places point into the case.
 * `files` gives the rules, and takes the warnings. */
const tc_doc *tc_matpower_read(tc_arena *arena, tc_files *files, tc_file file);

#endif
