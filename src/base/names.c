#include "base/names.h"

#include "base/text.h"

#include <string.h>

struct tc_name_slot {
    const char *name;
    int index;
};

static struct tc_name_slot *slot_for(const tc_names *names, const char *name) {
    size_t mask = names->capacity - 1;
    size_t position = tc_checksum(0, name, strlen(name)) & mask;
    while (names->slots[position].name && !tc_text_equal(names->slots[position].name, name))
        position = (position + 1) & mask;
    return &names->slots[position];
}

static void enlarge(tc_names *names) {
    tc_names old = *names;
    names->capacity = old.capacity ? 2 * old.capacity : 16;
    names->slots = TC_NEW(names->arena, struct tc_name_slot, names->capacity);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].name)
            *slot_for(names, old.slots[i].name) = old.slots[i];
}

int tc_names_find(const tc_names *names, const char *name) {
    if (!names->capacity)
        return -1;
    const struct tc_name_slot *slot = slot_for(names, name);
    return slot->name ? slot->index : -1;
}

bool tc_names_add(tc_names *names, const char *name, int index) {
    if (2 * (names->count + 1) > names->capacity)
        enlarge(names);
    struct tc_name_slot *slot = slot_for(names, name);
    if (slot->name)
        return false;
    *slot = (struct tc_name_slot){name, index};
    names->count++;
    return true;
}
