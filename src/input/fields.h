/* Checked readings of a document's values. Each raises an input error that names the place and
 * what would do. */
#ifndef TC_INPUT_FIELDS_H
#define TC_INPUT_FIELDS_H

#include "input/document.h"

#include <math.h>

typedef struct {
    double lowest, highest;
    bool whole;
    const char *description;
} tc_range;

/* Nothing in a feeder is larger than this in any of our units, and products of such numbers stay finite. */
#define TC_HUGE 1e15

#define TC_ANY_NUMBER ((tc_range){-TC_HUGE, TC_HUGE, false, "a number"})
#define TC_POSITIVE ((tc_range){1 / TC_HUGE, TC_HUGE, false, "a positive number"})
#define TC_NOT_NEGATIVE ((tc_range){0, TC_HUGE, false, "a number of 0 or more"})
#define TC_SHARE ((tc_range){0, 1, false, "a number from 0 to 1"})
#define TC_VOLTAGE ((tc_range){0.01, 3, false, "a voltage in pu, from 0.01 to 3"})
#define TC_POSITION ((tc_range){-10000, 10000, true, "a whole number from -10000 to 10000"})

/* As a default: the key must be given. */
#define TC_REQUIRED NAN

bool tc_in_range(double number, tc_range range);

/* Checks that doc is a map, or NULL, with no key but those in `keys`, which are separated by spaces. */
void tc_doc_allow(const tc_doc *doc, const char *keys);

const tc_doc *tc_doc_need(const tc_doc *map, const char *key);
const char *tc_doc_text(const tc_doc *doc);
double tc_doc_number(const tc_doc *doc, tc_range range);
bool tc_doc_flag(const tc_doc *doc);

/* The position of doc's text among `choices`, which are separated by spaces. */
int tc_doc_choice(const tc_doc *doc, const char *choices);

/* These read a key of a map, which may be NULL. */
double tc_field_number(const tc_doc *map, const char *key, double fallback, tc_range range);
bool tc_field_flag(const tc_doc *map, const char *key, bool fallback);
int tc_field_choice(const tc_doc *map, const char *key, const char *choices); /* The first is the default. */
const tc_doc *tc_field_list(const tc_doc *map, const char *key);              /* Empty if absent. */
const tc_doc *tc_field_tuple(const tc_doc *map, const char *key, int count);  /* NULL if absent. */

/* Checks the file's `format` key against the newest version that this program reads. */
void tc_doc_check_format(const tc_doc *root, int newest);

#endif
