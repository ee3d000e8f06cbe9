#include "input/fields.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MOST_WORDS = 64 };

bool tc_in_range(double number, tc_range range) {
    return number >= range.lowest && number <= range.highest && (!range.whole || number == floor(number));
}

/* The position of a word in a list separated by spaces, or -1. */
static int find_word(const char *words, const char *word,
                     int (*compare)(const char *, const char *, size_t)) {
    size_t length = strlen(word);
    for (int position = 0; *words; position++) {
        size_t span = strcspn(words, " ");
        if (span == length && compare(words, word, length) == 0)
            return position;
        words += span + (words[span] == ' ');
    }
    return -1;
}

static _Noreturn void reject_key(const tc_doc *map, const tc_doc *item, const char *keys) {
    double number;
    if (item->kind == TC_DOC_NULL && tc_parse_number(item->key, &number))
        tc_reject(item->place, "unknown key \"%s\" in %s; write decimals with a point, not a comma",
                  item->key, map->key);
    char text[1024];
    const char *known[MOST_WORDS];
    int count = 0;
    char *rest = NULL;
    snprintf(text, sizeof text, "%s", keys);
    for (char *word = strtok_r(text, " ", &rest); word && count < MOST_WORDS;
         word = strtok_r(NULL, " ", &rest))
        known[count++] = word;
    tc_suggestion near = tc_suggest("the nearest known one is \"", item->key, known, count, "\"");
    tc_reject(item->place, "unknown key \"%.80s\" in %s; %s%s", item->key, map->key,
              *near.text ? near.text : "the known ones are: ", *near.text ? "" : keys);
}

void tc_doc_allow(const tc_doc *doc, const char *keys) {
    if (!doc)
        return;
    if (doc->kind != TC_DOC_MAP)
        tc_reject(doc->place, "%s is %s; expected keys with values, among: %s", doc->key,
                  doc->kind == TC_DOC_NULL ? "empty" : "not a map", keys);
    for (int i = 0; i < doc->count; i++) {
        const tc_doc *item = doc->items[i];
        if (find_word(keys, item->key, strncmp) < 0)
            reject_key(doc, item, keys);
        /* A forgotten value must not pass for the default. */
        if (item->kind == TC_DOC_NULL && !*item->text && !tc_text_equal(item->key, "devices"))
            tc_reject(item->place, "%s has no value; give one, or remove the key", item->key);
    }
}

const tc_doc *tc_doc_need(const tc_doc *map, const char *key) {
    const tc_doc *value = tc_doc_get(map, key);
    if (!value)
        tc_reject(map->place, "%s lacks the key \"%s\"", map->key, key);
    return value;
}

const char *tc_doc_text(const tc_doc *doc) {
    if (doc->kind != TC_DOC_SCALAR || !*doc->text)
        tc_reject(doc->place, "%s must be a single value", doc->key);
    for (const char *c = doc->text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            tc_reject(doc->place, "%s holds a control character, such as a line break", doc->key);
    return doc->text;
}

/* YAML also spells numbers as 1_000, 0x1F, 0o17 and 0b11. */
static bool parse_yaml_number(const char *text, double *number) {
    char plain[64];
    size_t length = 0;
    if (strlen(text) >= sizeof plain || *text == '_')
        return false;
    for (; *text; text++)
        if (*text != '_')
            plain[length++] = *text;
    plain[length] = '\0';
    const char *digits = plain + (*plain == '-' || *plain == '+');
    if (digits[0] != '0' || !digits[1] || !strchr("xob", digits[1]) || !isxdigit((unsigned char)digits[2]))
        return tc_parse_number(plain, number);
    char *end;
    int base = digits[1] == 'x' ? 16 : digits[1] == 'o' ? 8 : 2;
    *number = (*plain == '-' ? -1 : 1) * (double)strtoull(digits + 2, &end, base);
    return !*end;
}

double tc_doc_number(const tc_doc *doc, tc_range range) {
    double number;
    const char *text = tc_doc_text(doc);
    if (!(tc_parse_number(text, &number) || parse_yaml_number(text, &number)) || !tc_in_range(number, range))
        tc_reject(doc->place, "%s is \"%.80s\"; expected %s", doc->key, doc->text, range.description);
    return number;
}

bool tc_doc_flag(const tc_doc *doc) {
    int position = find_word("false true no yes off on n y", tc_doc_text(doc), strncasecmp);
    if (position < 0)
        tc_reject(doc->place, "%s is \"%.80s\"; expected true or false", doc->key, doc->text);
    return position % 2;
}

int tc_doc_choice(const tc_doc *doc, const char *choices) {
    int position = find_word(choices, tc_doc_text(doc), strncasecmp);
    if (position < 0)
        tc_reject(doc->place, "%s is \"%.80s\"; expected one of: %s", doc->key, doc->text, choices);
    return position;
}

double tc_field_number(const tc_doc *map, const char *key, double fallback, tc_range range) {
    const tc_doc *value = isnan(fallback) ? tc_doc_need(map, key) : tc_doc_get(map, key);
    return value ? tc_doc_number(value, range) : fallback;
}

bool tc_field_flag(const tc_doc *map, const char *key, bool fallback) {
    const tc_doc *value = tc_doc_get(map, key);
    return value ? tc_doc_flag(value) : fallback;
}

int tc_field_choice(const tc_doc *map, const char *key, const char *choices) {
    const tc_doc *value = tc_doc_get(map, key);
    return value ? tc_doc_choice(value, choices) : 0;
}

const tc_doc *tc_field_list(const tc_doc *map, const char *key) {
    static const tc_doc empty = {.kind = TC_DOC_LIST};
    const tc_doc *value = tc_doc_get(map, key);
    if (value && value->kind != TC_DOC_LIST)
        tc_reject(value->place, "%s must be a list", key);
    return value ? value : &empty;
}

const tc_doc *tc_field_tuple(const tc_doc *map, const char *key, int count) {
    const tc_doc *value = tc_doc_get(map, key);
    if (value && (value->kind != TC_DOC_LIST || value->count != count))
        tc_reject(value->place, "%s must be a list of %d values", key, count);
    return value;
}

void tc_doc_check_format(const tc_doc *root, int newest) {
    double version =
        tc_field_number(root, "format", 1, (tc_range){1, 1e6, true, "a version number, such as 1"});
    if (version > newest)
        tc_reject(tc_doc_get(root, "format")->place,
                  "this is format %.0f, and this tapcut reads up to format %d", version, newest);
}
