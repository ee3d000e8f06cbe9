#include "horizon/day_search.h"

#include "base/clock.h"

#include <stdlib.h>

#define PERIOD_GAP_SHARE 0.15 /* Of the window's gap: what its periods' own searches may leave open. */

/* Fitted to the 33-bus and IEEE feeders. The size of a period is its network nodes times its padded
 * decisions. */
#define SECONDS_PER_SIZE 1e-7
#define SIZE_PER_NODE 25
#define MOST_DECISIONS 200 /* The sparse route takes about as long as so many. */

/* On a smaller network an exact solve costs too few tree nodes for scouts to pay. */
enum { LEAST_NODES_FOR_SCOUTS = 1000, LEAST_DECISIONS_FOR_SCOUTS = 80 };

bool tc_must_end(const tc_day_search *search) {
    double deadline = isinf(search->cost) ? search->patience_deadline : search->deadline;
    return search->stopped || tc_now() > tc_min(deadline, search->phase_deadline);
}

tc_errand_kind tc_quick_errand(const tc_day_search *search) {
    const tc_network *network = search->coupling->network;
    bool is_large = network->node_count >= LEAST_NODES_FOR_SCOUTS ||
                    network->decision_count >= LEAST_DECISIONS_FOR_SCOUTS;
    return is_large ? TC_ERRAND_SCOUT : TC_ERRAND_SOLVE;
}

double tc_period_gap(const tc_day_search *search) {
    double period_scale = search->scale / search->window->count;
    return PERIOD_GAP_SHARE * search->gap * period_scale / tc_cost_scale(period_scale);
}

tc_round tc_round_begin(tc_day_search *search) {
    tc_round round = {search, tc_arena_create(search->arena)};
    round.errands.questions = TC_NEW(round.arena, tc_buffer, search->window->count);
    round.errands.answers = TC_NEW(round.arena, tc_buffer, search->window->count);
    return round;
}

tc_question *tc_round_ask(tc_round *round, tc_errand_kind kind, int period, tc_box box, const double *start) {
    const tc_day_search *search = round->search;
    const tc_coupling *coupling = search->coupling;
    tc_buffer *buffer = &round->errands.questions[round->errands.count++];
    buffer->arena = round->arena;
    size_t bytes = tc_question_bytes(coupling, search->limits != NULL);
    tc_question *question = memset(tc_buffer_extend(buffer, bytes), 0, bytes);
    *question = (tc_question){(int32_t)kind,
                              period,
                              search->stage,
                              search->limits != NULL,
                              search->left_out[period],
                              .gap = tc_period_gap(search)};
    tc_question_parts parts = tc_question_parts_of(coupling, question);
    tc_copy(parts.lower, TC_ROW(box.lower, period, coupling->width), coupling->width);
    tc_copy(parts.upper, TC_ROW(box.upper, period, coupling->width), coupling->width);
    tc_copy(parts.start, start, coupling->network->control_count);
    if (search->limits) {
        tc_copy(parts.limits.lower, search->limits[period].lower, coupling->network->meter_count);
        tc_copy(parts.limits.upper, search->limits[period].upper, coupling->network->meter_count);
    }
    return question;
}

const tc_question *tc_round_question(const tc_round *round, int index) {
    return (const tc_question *)round->errands.questions[index].bytes;
}

const tc_answer *tc_round_answer(const tc_round *round, int index) {
    return (const tc_answer *)round->errands.answers[index].bytes;
}

typedef struct {
    double work;
    int errand;
} forecast;

static int longest_first(const void *left, const void *right) {
    const forecast *a = left;
    const forecast *b = right;
    return a->work != b->work ? (a->work < b->work) - (a->work > b->work) : a->errand - b->errand;
}

/* The longest go first, so that the ranks finish together. */
static bool dispatch(tc_round *round) {
    const tc_day_search *search = round->search;
    int count = round->errands.count;
    forecast *order = TC_NEW(round->arena, forecast, count);
    for (int i = 0; i < count; i++)
        order[i] = (forecast){search->last_work[tc_round_question(round, i)->period], i};
    if (count > 1)
        qsort(order, (size_t)count, sizeof *order, longest_first);
    tc_errands sorted = {.count = count,
                         .questions = TC_NEW(round->arena, tc_buffer, count),
                         .answers = TC_NEW(round->arena, tc_buffer, count),
                         .deadline = search->deadline};
    for (int i = 0; i < count; i++) {
        sorted.questions[i] = round->errands.questions[order[i].errand];
        sorted.answers[i].arena = round->arena;
    }
    bool is_done = search->dispatcher.run(search->dispatcher.self, &sorted);
    for (int i = 0; i < count; i++)
        round->errands.answers[order[i].errand] = sorted.answers[i];
    return is_done;
}

bool tc_round_run(tc_round *round) {
    tc_day_search *search = round->search;
    const tc_network *network = search->coupling->network;
    search->stopped = search->stopped || !dispatch(round);
    for (int i = 0; i < round->errands.count && !search->stopped; i++) {
        const tc_tally *tally = &tc_round_answer(round, i)->tally;
        int period = tc_round_question(round, i)->period;
        tc_tally_add(&search->tallies[period], tally);
        double size = network->node_count * (1 + tally->effort[TC_EFFORT_TRA_SOLVES]) +
                      SIZE_PER_NODE * tally->effort[TC_EFFORT_NODES];
        double work =
            SECONDS_PER_SIZE * tc_min(tc_padded(network->decision_count + 1), MOST_DECISIONS) * size;
        search->work += work;
        if (tally->effort[TC_EFFORT_NODES] > 1)
            search->last_work[period] = work;
    }
    return !search->stopped;
}

void tc_round_end(tc_round *round) {
    tc_arena_destroy(round->arena);
}
