/* An arena owns memory and foreign handles, and releases them together. Allocation raises TC_ERR_MEMORY
 * rather than return NULL. */
#ifndef TC_BASE_ARENA_H
#define TC_BASE_ARENA_H

#include "base/error.h"

#include <stddef.h>

typedef struct tc_arena tc_arena;

/* An arena with a parent is destroyed with it, unless it was destroyed earlier. */
tc_arena *tc_arena_create(tc_arena *parent);
void tc_arena_destroy(tc_arena *arena); /* Accepts NULL. */

/* Calls release(resource) when the arena is destroyed, latest first, while its memory is still there. */
void tc_arena_defer(tc_arena *arena, void (*release)(void *), void *resource);

/* tc_try with an arena that lives for the call. */
bool tc_try_scoped(void (*body)(tc_arena *, void *), void *context, tc_error *error);

void *tc_alloc(tc_arena *arena, size_t count, size_t size); /* Zeroed. */
void *tc_clone(tc_arena *arena, const void *items, size_t count, size_t size);

/* Makes room for one more item in an array that has only ever grown through this function. The capacity is
 * the next power of two, so it needs no field of its own. */
void *tc_grow(tc_arena *arena, void *items, size_t count, size_t size);

#define TC_NEW(arena, type, count) ((type *)tc_alloc((arena), (size_t)(count), sizeof(type)))

/* Appends a zeroed item to `items` and yields a pointer to it. Earlier pointers into the array go stale. */
#define TC_PUSH(arena, items, count)                                                                         \
    ((items) = tc_grow((arena), (items), (size_t)(count), sizeof *(items)), &(items)[(count)++])

#define TC_COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#endif
