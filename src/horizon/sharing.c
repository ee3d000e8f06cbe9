/* The notes that go with a window's nodes are a head, the state that the window starts from, and every offer
 * so far. An offer is its period, its value and its settings; a schedule is one offer for each period. */
#include "horizon/day_search.h"

typedef struct {
    tc_tree_pace pace;
    int32_t stiffenings, attempts, offer_count;
} notes_head;

typedef struct {
    double *numbers;
    int count;
} state_part;

enum { STATE_PARTS = 4 };

static state_part part_of_state(const tc_window *window, int part) {
    const tc_coupling *coupling = window->coupling;
    const state_part parts[STATE_PARTS] = {{window->budgets, window->day_count * coupling->track_count},
                                           {window->previous, coupling->track_count},
                                           {window->energy, coupling->store_count},
                                           {window->start, coupling->network->control_count}};
    return parts[part];
}

static int offer_size(const tc_window *window) {
    return 2 + window->coupling->network->control_count;
}

int tc_schedule_size(const tc_window *window) {
    return window->count * offer_size(window);
}

static void pack_offer(const tc_day_search *search, int offer, double *numbers) {
    numbers[0] = search->offers[offer].period;
    numbers[1] = search->offers[offer].value;
    tc_copy(numbers + 2, search->offers[offer].x, search->coupling->network->control_count);
}

static int unpack_offer(tc_day_search *search, const double *numbers) {
    return tc_add_offer(search, (int)numbers[0], numbers[1], numbers + 2);
}

bool tc_write_notes(const tc_day_search *search, tc_tree_pace pace, tc_tree *tree) {
    if (search->fleet || search->limits)
        return false;
    tc_buffer *notes = &tree->notes;
    if (notes->length == 0) {
        tc_buffer_append(notes, &(notes_head){0}, sizeof(notes_head));
        for (int p = 0; p < STATE_PARTS; p++) {
            state_part part = part_of_state(search->window, p);
            tc_buffer_append(notes, part.numbers, (size_t)part.count * sizeof(double));
        }
    }
    for (int o = ((const notes_head *)notes->bytes)->offer_count; o < search->offer_count; o++)
        pack_offer(search, o, tc_buffer_extend(notes, (size_t)offer_size(search->window) * sizeof(double)));
    *(notes_head *)notes->bytes =
        (notes_head){pace, search->stiffenings, search->attempts, search->offer_count};
    return true;
}

void tc_read_notes(tc_day_search *search, tc_tree_pace *pace, tc_tree *tree) {
    if (tree->heard.length == 0)
        return;
    const notes_head *head = (const notes_head *)tree->heard.bytes;
    const double *numbers = (const double *)(head + 1);
    for (int p = 0; p < STATE_PARTS; p++) {
        state_part part = part_of_state(search->window, p);
        tc_copy(part.numbers, numbers, part.count);
        numbers += part.count;
    }
    for (int o = 0; o < head->offer_count; o++)
        unpack_offer(search, TC_ROW(numbers, o, offer_size(search->window)));
    if (!search->programme) {
        *pace = head->pace;
        search->stiffenings = head->stiffenings;
        search->attempts = head->attempts;
        tc_match_schedules(search, tree); /* The penalties are relative to its cost. */
        tc_programme_create(search);
    }
    tree->heard.length = 0;
}

void tc_match_schedules(tc_day_search *search, tc_tree *tree) {
    const tc_window *window = search->window;
    if (tree->cost < search->cost) {
        int *offers = TC_NEW(search->arena, int, window->count);
        for (int t = 0; t < window->count; t++)
            offers[t] = unpack_offer(search, TC_ROW(tree->best, t, offer_size(window)));
        tc_propose(search, offers);
    }
    for (int t = 0; t < window->count && search->cost < tree->cost; t++)
        pack_offer(search, search->best[t], TC_ROW(tree->best, t, offer_size(window)));
    tree->cost = search->cost;
    tree->cutoff = search->cutoff;
}
