#include "horizon/day_search.h"

#include "base/clock.h"

#define PERIOD_GAP_SHARE 0.15 /* Of the window's gap: what its periods' own searches may leave open. */

/* Fitted to the 33-bus and IEEE feeders. The size of a period is its nodes times its padded decisions. */
#define SECONDS_PER_SIZE 1e-7
#define SIZE_PER_NODE 25

/* On a smaller network an exact solve costs too few nodes for scouts to pay. */
enum { LEAST_NODES_FOR_SCOUTS = 1000 };

bool tc_must_end(const tc_day_search *search) {
    double deadline = isinf(search->cost) ? search->patience_deadline : search->deadline;
    return search->stopped || tc_now() > tc_min(deadline, search->phase_deadline);
}

tc_errand_kind tc_quick_errand(const tc_day_search *search) {
    return search->coupling->network->node_count >= LEAST_NODES_FOR_SCOUTS ? TC_ERRAND_SCOUT
                                                                           : TC_ERRAND_SOLVE;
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
    tc_buffer *buffer = &round->errands.questions[round->errands.count];
    buffer->arena = round->errands.answers[round->errands.count++].arena = round->arena;
    size_t bytes = tc_question_bytes(coupling, search->limits != NULL);
    tc_question *question = memset(tc_buffer_extend(buffer, bytes), 0, bytes);
    double period_scale = search->scale / search->window->count;
    *question =
        (tc_question){(int32_t)kind,
                      period,
                      search->stage,
                      search->limits != NULL,
                      search->left_out[period],
                      .gap = PERIOD_GAP_SHARE * search->gap * period_scale / tc_max(period_scale, 10)};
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

bool tc_round_run(tc_round *round) {
    tc_day_search *search = round->search;
    const tc_network *network = search->coupling->network;
    round->errands.deadline = search->deadline;
    search->stopped = search->stopped || !search->dispatcher.run(search->dispatcher.self, &round->errands);
    for (int i = 0; i < round->errands.count && !search->stopped; i++) {
        const tc_tally *tally = &tc_round_answer(round, i)->tally;
        tc_tally_add(&search->tallies[tc_round_question(round, i)->period], tally);
        double solves = 1 + tally->effort[TC_EFFORT_TRA_SOLVES];
        search->work += SECONDS_PER_SIZE * tc_padded(network->decision_count + 1) *
                        (network->node_count * solves + SIZE_PER_NODE * tally->effort[TC_EFFORT_NODES]);
    }
    return !search->stopped;
}

void tc_round_end(tc_round *round) {
    tc_arena_destroy(round->arena);
}
