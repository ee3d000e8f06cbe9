#include "base/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Under AddressSanitizer every allocation gets a block of its own, so that overruns are seen. */
#ifdef TC_SANITIZE
enum { SHARED_BLOCK_BYTES = 0, ALIGNMENT = 1 };
#else
enum { SHARED_BLOCK_BYTES = 32768, ALIGNMENT = 16 };
#endif
enum { FIRST_CAPACITY = 4 };

typedef struct block {
    struct block *next;
    max_align_t bytes[];
} block;

typedef struct deferred {
    struct deferred *next;
    void (*release)(void *);
    void *resource;
} deferred;

struct tc_arena {
    tc_arena *parent, *first_child, *next_sibling;
    block *blocks;
    char *unused;
    size_t unused_bytes;
    deferred *deferrals;
};

static _Noreturn void out_of_memory(void) {
    tc_raise(TC_ERR_MEMORY, "out of memory");
}

tc_arena *tc_arena_create(tc_arena *parent) {
    tc_arena *arena = calloc(1, sizeof *arena);
    if (!arena)
        out_of_memory();
    if (parent) {
        arena->parent = parent;
        arena->next_sibling = parent->first_child;
        parent->first_child = arena;
    }
    return arena;
}

static void release_all(tc_arena *arena) {
    for (tc_arena *child = arena->first_child, *next; child; child = next) {
        next = child->next_sibling;
        release_all(child);
    }
    while (arena->deferrals) {
        deferred *entry = arena->deferrals;
        arena->deferrals = entry->next;
        entry->release(entry->resource);
        free(entry);
    }
    while (arena->blocks) {
        block *next = arena->blocks->next;
        free(arena->blocks);
        arena->blocks = next;
    }
    free(arena);
}

void tc_arena_destroy(tc_arena *arena) {
    if (!arena)
        return;
    if (arena->parent) {
        tc_arena **link = &arena->parent->first_child;
        while (*link != arena)
            link = &(*link)->next_sibling;
        *link = arena->next_sibling;
    }
    release_all(arena);
}

void tc_arena_defer(tc_arena *arena, void (*release)(void *), void *resource) {
    deferred *entry = malloc(sizeof *entry);
    if (!entry) {
        release(resource);
        out_of_memory();
    }
    *entry = (deferred){arena->deferrals, release, resource};
    arena->deferrals = entry;
}

typedef struct {
    void (*body)(tc_arena *, void *);
    void *context;
    tc_arena *arena;
} scoped_call;

static void enter_scope(void *argument) {
    scoped_call *call = argument;
    call->arena = tc_arena_create(NULL);
    call->body(call->arena, call->context);
}

bool tc_try_scoped(void (*body)(tc_arena *, void *), void *context, tc_error *error) {
    scoped_call call = {body, context, NULL};
    bool done = tc_try(enter_scope, &call, error);
    tc_arena_destroy(call.arena);
    return done;
}

static void *add_block(tc_arena *arena, size_t bytes) {
    block *fresh = calloc(1, sizeof *fresh + bytes);
    if (!fresh)
        out_of_memory();
    fresh->next = arena->blocks;
    arena->blocks = fresh;
    return fresh->bytes;
}

void *tc_alloc(tc_arena *arena, size_t count, size_t size) {
    if (size && count > SIZE_MAX / 2 / size)
        out_of_memory();
    size_t bytes = (count * size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    if (bytes == 0)
        bytes = ALIGNMENT;
    if (bytes > SHARED_BLOCK_BYTES / 8)
        return add_block(arena, bytes);
    if (bytes > arena->unused_bytes) {
        arena->unused = add_block(arena, SHARED_BLOCK_BYTES);
        arena->unused_bytes = SHARED_BLOCK_BYTES;
    }
    void *memory = arena->unused;
    arena->unused += bytes;
    arena->unused_bytes -= bytes;
    return memory;
}

void *tc_clone(tc_arena *arena, const void *items, size_t count, size_t size) {
    void *copy = tc_alloc(arena, count, size);
    if (count)
        memcpy(copy, items, count * size);
    return copy;
}

void *tc_grow(tc_arena *arena, void *items, size_t count, size_t size) {
    if (count == 0)
        return tc_alloc(arena, FIRST_CAPACITY, size);
    bool full = count >= FIRST_CAPACITY && (count & (count - 1)) == 0;
    if (!full)
        return items;
    return memcpy(tc_alloc(arena, 2 * count, size), items, count * size);
}
