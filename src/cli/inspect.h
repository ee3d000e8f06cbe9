/* What the forms of `inspect` share. */
#ifndef TC_CLI_INSPECT_H
#define TC_CLI_INSPECT_H

#include "cli/cli.h"

/* A further member of an object. */
void tc_json_put_number(tc_buffer *out, const char *key, double number);

/* Opens an object with a name, as item `index` of a list. */
void tc_json_begin_item(tc_buffer *out, int index, const char *name);

/* The loadings are those of this case. */
void tc_print_map(tc_arena *arena, tc_results *results, long index);
void tc_print_obstacles(tc_arena *arena, tc_results *results, tc_span cases);

#endif
