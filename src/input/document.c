#include "input/document.h"

#include <string.h>

tc_doc *tc_doc_create(tc_arena *arena, tc_doc_kind kind, const char *key, tc_place place) {
    tc_doc *doc = TC_NEW(arena, tc_doc, 1);
    *doc = (tc_doc){.kind = kind, .key = key, .place = place, .text = ""};
    return doc;
}

tc_doc *tc_doc_append(tc_arena *arena, tc_doc *parent, tc_doc *item) {
    parent->items = tc_grow(arena, parent->items, (size_t)parent->count, sizeof(tc_doc *));
    parent->items[parent->count++] = item;
    return item;
}

void tc_doc_keep_capital_nulls(tc_doc *doc) {
    if (doc->kind == TC_DOC_NULL && doc->text[0] == 'N')
        doc->kind = TC_DOC_SCALAR;
    for (int i = 0; i < doc->count; i++)
        tc_doc_keep_capital_nulls(doc->items[i]);
}

static int position_of(const tc_doc *map, const char *key) {
    for (int i = 0; i < map->count; i++)
        if (tc_text_equal(map->items[i]->key, key))
            return i;
    return -1;
}

const tc_doc *tc_doc_get(const tc_doc *map, const char *key) {
    int position = map && map->kind == TC_DOC_MAP ? position_of(map, key) : -1;
    return position < 0 || map->items[position]->kind == TC_DOC_NULL ? NULL : map->items[position];
}

static tc_doc *shallow_copy(tc_arena *arena, const tc_doc *doc, const char *key) {
    tc_doc *copy = tc_doc_create(arena, doc->kind, key, doc->place);
    copy->text = doc->text;
    for (int i = 0; i < doc->count; i++)
        tc_doc_append(arena, copy, doc->items[i]);
    return copy;
}

static void put(tc_arena *arena, tc_doc *parent, int position, tc_doc *item) {
    if (position < 0 || position >= parent->count)
        tc_doc_append(arena, parent, item);
    else
        parent->items[position] = item;
}

/* A name that no item has makes a new item, which is how a study changes a device of its network. */
static int position_in_list(tc_arena *arena, tc_doc *list, const char *step, tc_place place) {
    for (int i = 0; i < list->count; i++) {
        const tc_doc *name = tc_doc_get(list->items[i], "name");
        if (name && tc_text_equal(name->text, step))
            return i;
    }
    double index;
    if (tc_parse_number(step, &index) && index >= 0 && index < list->count)
        return (int)index;
    if (list->count > 0 && list->items[0]->kind != TC_DOC_MAP)
        tc_reject(place, "%s has no item \"%s\"", list->key, step);
    tc_doc *item = tc_doc_append(arena, list, tc_doc_create(arena, TC_DOC_MAP, list->key, place));
    tc_doc_append(arena, item, tc_doc_create(arena, TC_DOC_SCALAR, "name", place))->text = step;
    return list->count - 1;
}

static tc_doc *with_path(tc_arena *arena, const tc_doc *tree, const char *key, const char *path,
                         const tc_doc *value, int depth) {
    if (!path)
        return shallow_copy(arena, value, key);
    if (depth > TC_MOST_NESTING)
        tc_reject(value->place, "the key is nested more than %d deep", TC_MOST_NESTING);
    tc_doc *copy;
    if (tree && (tree->kind == TC_DOC_MAP || tree->kind == TC_DOC_LIST))
        copy = shallow_copy(arena, tree, key);
    else if (tree && tree->kind == TC_DOC_SCALAR)
        tc_reject(value->place, "%s is a single value, and has no part \"%s\"", key, path);
    else
        copy =
            tc_doc_create(arena, tc_text_equal(key, "devices") ? TC_DOC_LIST : TC_DOC_MAP, key, value->place);

    /* The keys of a sweep hold dots of their own. */
    const char *dot = depth == 1 && tc_text_equal(key, "sweep") ? NULL : strchr(path, '.');
    const char *step = tc_text_copy(arena, path, dot ? (size_t)(dot - path) : strlen(path));
    bool in_list = copy->kind == TC_DOC_LIST;
    int position = in_list ? position_in_list(arena, copy, step, value->place) : position_of(copy, step);
    const tc_doc *child = position >= 0 && position < copy->count ? copy->items[position] : NULL;
    put(arena, copy, position,
        with_path(arena, child, in_list ? key : step, dot ? dot + 1 : NULL, value, depth + 1));
    return copy;
}

const tc_doc *tc_doc_with(tc_arena *arena, const tc_doc *tree, const char *path, const tc_doc *value) {
    return with_path(arena, tree, tree->key, path, value, 0);
}

const tc_doc *tc_doc_assign(tc_arena *arena, const tc_doc *tree, const char *assignment) {
    const char *where = tc_format(arena, "--set %.200s", assignment);
    const char *equals = strchr(assignment, '=');
    if (!equals || equals == assignment)
        tc_reject((tc_place){where, 0}, "expected KEY=VALUE, such as limits.v_min_pu=0.94");
    if (!equals[1 + strspn(equals + 1, " ")])
        tc_reject((tc_place){where, 0}, "the value is missing; write null to remove the key");
    const char *path = tc_text_copy(arena, assignment, (size_t)(equals - assignment));
    return tc_doc_with(arena, tree, path, tc_doc_parse(arena, equals + 1, where, false));
}

const tc_doc *tc_doc_merge(tc_arena *arena, const tc_doc *base, const tc_doc *changes) {
    tc_doc *merged = shallow_copy(arena, base, base->key);
    for (int i = 0; i < changes->count; i++)
        put(arena, merged, position_of(merged, changes->items[i]->key), changes->items[i]);
    return merged;
}

void tc_json_write_string(const char *text, tc_buffer *out) {
    tc_buffer_print(out, "\"");
    for (; *text; text++) {
        if (*text == '"' || *text == '\\' || (unsigned char)*text < ' ')
            tc_buffer_print(out, "\\u%04x", (unsigned)*text);
        else
            tc_buffer_append(out, text, 1);
    }
    tc_buffer_print(out, "\"");
}

static void write_plain(const char *text, tc_buffer *out) {
    tc_buffer_print(out, "%s", text);
}

static void write_on_one_line(const tc_doc *doc, void (*write_text)(const char *, tc_buffer *),
                              tc_buffer *out) {
    if (doc->kind == TC_DOC_NULL) {
        tc_buffer_print(out, "null");
    } else if (doc->kind == TC_DOC_SCALAR) {
        write_text(doc->text, out);
    } else {
        tc_buffer_print(out, doc->kind == TC_DOC_MAP ? "{" : "[");
        for (int i = 0; i < doc->count; i++) {
            tc_buffer_print(out, "%s", i ? ", " : "");
            if (doc->kind == TC_DOC_MAP) {
                write_text(doc->items[i]->key, out);
                tc_buffer_print(out, ": ");
            }
            write_on_one_line(doc->items[i], write_text, out);
        }
        tc_buffer_print(out, doc->kind == TC_DOC_MAP ? "}" : "]");
    }
}

void tc_doc_write_flow(const tc_doc *doc, tc_buffer *out) {
    write_on_one_line(doc, write_plain, out);
}

void tc_doc_write_json(const tc_doc *doc, tc_buffer *out) {
    write_on_one_line(doc, tc_json_write_string, out);
}
