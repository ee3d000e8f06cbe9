/* A YAML document as a tree that knows where each part stood. Trees are shared, so none is
 * changed in place. */
#ifndef TC_INPUT_DOCUMENT_H
#define TC_INPUT_DOCUMENT_H

#include "base/text.h"

enum { TC_MOST_NESTING = 32 };

typedef enum { TC_DOC_NULL, TC_DOC_SCALAR, TC_DOC_LIST, TC_DOC_MAP } tc_doc_kind;

typedef struct tc_doc {
    tc_doc_kind kind;
    int count;
    const char *key; /* Under which it stands in its map; a list's items have the list's. */
    tc_place place;
    const char *text;
    struct tc_doc **items;
} tc_doc;

/* In yaml.c. With `numbered` false, places name the file alone. */
tc_doc *tc_doc_parse(tc_arena *arena, const char *text, const char *path, bool numbered);
const char *tc_yaml_version(void);

tc_doc *tc_doc_create(tc_arena *arena, tc_doc_kind kind, const char *key, tc_place place);
tc_doc *tc_doc_append(tc_arena *arena, tc_doc *parent, tc_doc *item); /* While building; returns the item. */

/* By TC_FIRST_RULES, Null and NULL are names. Makes them so in a tree that has just been parsed. */
void tc_doc_keep_capital_nulls(tc_doc *doc);

/* NULL if the map is NULL, or has no such key or only an empty value for it. */
const tc_doc *tc_doc_get(const tc_doc *map, const char *key);

/* The tree with `value` at a dotted path. A list's item is addressed by its `name`, or by its position. */
const tc_doc *tc_doc_with(tc_arena *arena, const tc_doc *tree, const char *path, const tc_doc *value);

/* The same from "KEY=VALUE". */
const tc_doc *tc_doc_assign(tc_arena *arena, const tc_doc *tree, const char *assignment);

/* The map `base` with the keys of `changes` in place of its own. */
const tc_doc *tc_doc_merge(tc_arena *arena, const tc_doc *base, const tc_doc *changes);

void tc_doc_write_flow(const tc_doc *doc, tc_buffer *out); /* For people to read. */

/* Every scalar is a string, since only its reader knows whether "18" is a number or a name. */
void tc_doc_write_json(const tc_doc *doc, tc_buffer *out);
void tc_json_write_string(const char *text, tc_buffer *out);

#endif
