/* Builds a tc_doc from libyaml's events. libyaml accepts duplicate keys and any depth, so both are checked
 * here. */
#include "base/names.h"
#include "input/document.h"

#include <string.h>
#include <yaml.h>

enum { MOST_KEYS = 1000, MOST_MERGED_MAPS = 100, MOST_ALIASED_VALUES = 10000000 };

typedef struct {
    tc_doc *doc;
    long size;
    int height;
    long position; /* Of its value among all, in the order in which they start. */
} anchored;

typedef struct {
    tc_arena *arena;
    const char *text, *path;
    bool numbered;
    yaml_parser_t parser;
    yaml_event_t event;
    tc_names anchor_names;
    anchored *anchors;
    int anchor_count;
    long size, aliased; /* In values, with aliases expanded. */
    int deepest;
} reader;

static void release(void *resource) {
    reader *in = resource;
    yaml_event_delete(&in->event);
    yaml_parser_delete(&in->parser);
}

static tc_place place_of(const reader *in, yaml_mark_t mark) {
    return (tc_place){in->path, in->numbered ? (long)mark.line + 1 : 0};
}

static _Noreturn void reject_syntax(const reader *in) {
    const yaml_parser_t *parser = &in->parser;
    if (parser->error == YAML_MEMORY_ERROR)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    yaml_mark_t mark = parser->problem_mark;
    for (size_t i = 0; parser->error == YAML_READER_ERROR && i < parser->problem_offset && in->text[i]; i++)
        mark.line += in->text[i] == '\n';
    if (parser->context && in->numbered && parser->context_mark.line != mark.line)
        tc_reject(place_of(in, mark), "not valid YAML: %s %s that starts on line %zu", parser->problem,
                  parser->context, parser->context_mark.line + 1);
    tc_reject(place_of(in, mark), "not valid YAML: %s", parser->problem);
}

static yaml_event_type_t advance(reader *in) {
    yaml_event_delete(&in->event);
    if (!yaml_parser_parse(&in->parser, &in->event))
        reject_syntax(in);
    return in->event.type;
}

static char *scalar_text(reader *in) {
    const char *value = (const char *)in->event.data.scalar.value;
    if (strlen(value) != in->event.data.scalar.length)
        tc_reject(place_of(in, in->event.start_mark), "a value holds a zero byte");
    return tc_text_copy(in->arena, value, in->event.data.scalar.length);
}

static void check_depth(reader *in, int depth, tc_place place) {
    if (depth > TC_MOST_NESTING)
        tc_reject(place, "nested more than %d deep", TC_MOST_NESTING);
    if (depth > in->deepest)
        in->deepest = depth;
}

static tc_doc *read_alias(reader *in, const char *key, int depth) {
    tc_place place = place_of(in, in->event.start_mark);
    int index = tc_names_find(&in->anchor_names, (const char *)in->event.data.alias.anchor);
    if (index < 0)
        tc_reject(place, "*%s refers to no anchor before it", (const char *)in->event.data.alias.anchor);
    const anchored *target = &in->anchors[index];
    check_depth(in, depth + target->height, place);
    in->size += target->size;
    in->aliased += target->size;
    if (in->aliased > MOST_ALIASED_VALUES)
        tc_reject(place, "the aliases expand to more than %d values", MOST_ALIASED_VALUES);
    tc_doc *copy = tc_clone(in->arena, target->doc, 1, sizeof *copy);
    copy->key = key;
    return copy;
}

static tc_doc *read_value(reader *in, const char *key, int depth);

static bool has_tag(const reader *in, const char *tag) {
    return in->event.data.scalar.tag && tc_text_equal((const char *)in->event.data.scalar.tag, tag);
}

/* Neither quotes nor a tag say that the present scalar is text. */
static bool is_bare(const reader *in) {
    return in->event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE && !has_tag(in, YAML_STR_TAG) &&
           !has_tag(in, "!");
}

static bool is_merge_key(const reader *in) {
    return in->event.type == YAML_SCALAR_EVENT &&
           tc_text_equal((const char *)in->event.data.scalar.value, "<<");
}

/* The map's own keys win, and then those of the earlier sources. */
static void merge(reader *in, tc_doc *map, const tc_doc *sources) {
    const tc_doc *merged = map;
    for (int i = 0; i < sources->count; i++) {
        if (sources->items[i]->kind != TC_DOC_MAP)
            tc_reject(sources->items[i]->place, "<< takes a map, or a list of maps");
        merged = tc_doc_merge(in->arena, sources->items[i], merged);
        if (merged->count > 2 * MOST_KEYS)
            tc_reject(map->place, "more than %d keys in one map", MOST_KEYS);
    }
    map->items = merged->items;
    map->count = merged->count;
}

static void add_sources(reader *in, tc_doc *sources, tc_doc *value) {
    int count = value->kind == TC_DOC_LIST ? value->count : 1;
    if (sources->count + count > MOST_MERGED_MAPS)
        tc_reject(value->place, "<< merges more than %d maps", MOST_MERGED_MAPS);
    for (int i = 0; i < count; i++)
        tc_doc_append(in->arena, sources, value->kind == TC_DOC_LIST ? value->items[i] : value);
}

static const char *read_key(reader *in, const tc_doc *map, int depth) {
    tc_place place = place_of(in, in->event.start_mark);
    const char *key;
    if (in->event.type == YAML_SCALAR_EVENT && !in->event.data.scalar.anchor) {
        key = scalar_text(in);
    } else {
        const tc_doc *value = read_value(in, map->key, depth);
        if (value->kind != TC_DOC_SCALAR)
            tc_reject(place, "a key must be a plain name");
        key = value->text;
    }
    for (int i = 0; i < map->count; i++)
        if (tc_text_equal(map->items[i]->key, key))
            tc_reject(place, "duplicate key \"%s\"; it is on line %ld too", key, map->items[i]->place.line);
    if (map->count == MOST_KEYS)
        tc_reject(place, "more than %d keys in one map", MOST_KEYS);
    return key;
}

static void read_map(reader *in, tc_doc *map, int depth) {
    tc_doc sources = {.kind = TC_DOC_LIST};
    while (advance(in) != YAML_MAPPING_END_EVENT) {
        tc_place place = place_of(in, in->event.start_mark);
        bool merges = is_merge_key(in);
        const char *key = read_key(in, map, depth + 1);
        advance(in);
        tc_doc *value = read_value(in, key, depth + 1);
        value->place = place;
        if (merges)
            add_sources(in, &sources, value);
        else
            tc_doc_append(in->arena, map, value);
    }
    merge(in, map, &sources);
}

static void read_scalar(reader *in, tc_doc *doc) {
    static const char *const nulls[] = {"", "~", "null", "Null", "NULL"};
    char *text = scalar_text(in);
    yaml_scalar_style_t style = in->event.data.scalar.style;
    /* A value under > or | ends with its line, which is no part of a name or a number. */
    if (style == YAML_FOLDED_SCALAR_STYLE || style == YAML_LITERAL_SCALAR_STYLE)
        for (size_t length = strlen(text); length > 0 && text[length - 1] == '\n'; length--)
            text[length - 1] = '\0';
    doc->text = text;
    doc->kind = TC_DOC_SCALAR;
    for (int n = 0; n < TC_COUNT(nulls); n++)
        if (is_bare(in) && tc_text_equal(text, nulls[n]))
            doc->kind = TC_DOC_NULL;
    if (has_tag(in, YAML_NULL_TAG))
        *doc = (tc_doc){.kind = TC_DOC_NULL, .key = doc->key, .place = doc->place, .text = "null"};
}

/* An alias means the anchor of its name that came last, so one inside the value may have taken the name. */
static void set_anchor(reader *in, const char *name, anchored value) {
    if (tc_names_add(&in->anchor_names, name, in->anchor_count))
        (void)TC_PUSH(in->arena, in->anchors, in->anchor_count);
    anchored *anchor = &in->anchors[tc_names_find(&in->anchor_names, name)];
    if (value.position >= anchor->position)
        *anchor = value;
}

static const char *anchor_of(const reader *in) {
    const yaml_char_t *anchor = in->event.data.mapping_start.anchor;
    if (in->event.type == YAML_SCALAR_EVENT)
        anchor = in->event.data.scalar.anchor;
    else if (in->event.type == YAML_SEQUENCE_START_EVENT)
        anchor = in->event.data.sequence_start.anchor;
    return anchor ? tc_format(in->arena, "%s", (const char *)anchor) : NULL;
}

/* Reads the value that starts at the present event. */
static tc_doc *read_value(reader *in, const char *key, int depth) {
    if (in->event.type == YAML_ALIAS_EVENT)
        return read_alias(in, key, depth);
    tc_doc *doc = tc_doc_create(in->arena, TC_DOC_MAP, key, place_of(in, in->event.start_mark));
    const char *anchor = anchor_of(in);
    long size_before = in->size++;
    int deepest_before = in->deepest;
    in->deepest = 0;
    check_depth(in, depth, doc->place);
    if (in->event.type == YAML_SCALAR_EVENT) {
        read_scalar(in, doc);
    } else if (in->event.type == YAML_SEQUENCE_START_EVENT) {
        doc->kind = TC_DOC_LIST;
        while (advance(in) != YAML_SEQUENCE_END_EVENT)
            tc_doc_append(in->arena, doc, read_value(in, key, depth + 1));
    } else {
        read_map(in, doc, depth);
    }
    if (anchor)
        set_anchor(in, anchor, (anchored){doc, in->size - size_before, in->deepest - depth, size_before});
    check_depth(in, deepest_before, doc->place);
    return doc;
}

/* YAML forbids tabs in indentation, and to it a no-break space is a letter. Editors and web pages supply
 * both. A leading tab becomes spaces only if no line is indented with spaces, for then its width cannot
 * matter. */
static const char *with_plain_spaces(tc_arena *arena, const char *text) {
    bool expands_tabs = strstr(text, "\n\t") && !strstr(text, "\n ");
    if (!expands_tabs && !strstr(text, "\xc2\xa0"))
        return text;
    tc_buffer plain = {.arena = arena};
    for (bool in_margin = true; *text; text++) {
        if (text[0] == '\xc2' && text[1] == '\xa0') {
            tc_buffer_append(&plain, " ", 1);
            text++;
        } else if (*text == '\t' && in_margin && expands_tabs) {
            tc_buffer_append(&plain, "  ", 2);
        } else {
            tc_buffer_append(&plain, text, 1);
            in_margin = *text == '\n';
        }
    }
    return plain.bytes;
}

tc_doc *tc_doc_parse(tc_arena *arena, const char *text, const char *path, bool numbered) {
    tc_arena *scratch = tc_arena_create(arena);
    reader *in = TC_NEW(scratch, reader, 1);
    *in =
        (reader){arena, with_plain_spaces(scratch, text), path, numbered, .anchor_names = {.arena = scratch}};
    if (!yaml_parser_initialize(&in->parser))
        tc_raise(TC_ERR_MEMORY, "out of memory");
    tc_arena_defer(scratch, release, in);
    yaml_parser_set_input_string(&in->parser, (const unsigned char *)in->text, strlen(in->text));

    tc_doc *root = tc_doc_create(arena, TC_DOC_NULL, "the file", (tc_place){path, numbered});
    advance(in);
    while (advance(in) == YAML_DOCUMENT_START_EVENT) {
        advance(in);
        tc_doc *doc = read_value(in, root->key, 0);
        if (doc->kind != TC_DOC_NULL && root->kind != TC_DOC_NULL)
            tc_reject(doc->place, "a second YAML document starts here; a file holds one");
        if (root->kind == TC_DOC_NULL)
            root = doc;
        advance(in);
    }
    tc_arena_destroy(scratch);
    return root;
}

const char *tc_yaml_version(void) {
    return yaml_get_version_string();
}
