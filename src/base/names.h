/* A hash table from names to indices. Start with {.arena = ...}. It borrows the names. */
#ifndef TC_BASE_NAMES_H
#define TC_BASE_NAMES_H

#include "base/arena.h"

typedef struct {
    tc_arena *arena;
    struct tc_name_slot *slots;
    size_t count, capacity;
} tc_names;

int tc_names_find(const tc_names *names, const char *name);      /* -1 if absent. */
bool tc_names_add(tc_names *names, const char *name, int index); /* False if the name is taken. */

#endif
