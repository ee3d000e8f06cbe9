#include "parallel/crew.h"

#include <stdlib.h>
#include <string.h>

/* A helper holds its next errand while it runs one, as long as there are so many left for each rank. */
enum { LEFT_PER_RANK_FOR_PREFETCH = 2 };

/* Followed by the question or the answer. */
typedef struct {
    int64_t index, errand;
    double seconds;
} envelope;

typedef struct {
    int rank, held;
} helper;

struct tc_crew {
    tc_arena *arena;
    tc_comm *comm;
    const tc_job *job;
    const tc_team *team;
    helper *helpers;
    int helper_count;
    tc_errands *errands;
    int next, away; /* The first that is not handed out, and how many are with helpers. */
    int asker;      /* The rank whose question is in hand, or TC_NOBODY. */
    envelope head;
    tc_buffer question, answer;
};

tc_crew *tc_crew_create(tc_arena *arena, tc_comm *comm, const tc_job *job, const tc_team *team) {
    tc_crew *crew = TC_NEW(arena, tc_crew, 1);
    *crew =
        (tc_crew){arena, comm, job, team, .asker = TC_NOBODY, .question.arena = arena, .answer.arena = arena};
    return crew;
}

void tc_crew_add(tc_crew *crew, int rank) {
    *TC_PUSH(crew->arena, crew->helpers, crew->helper_count) = (helper){rank, 0};
}

bool tc_crew_is_empty(const tc_crew *crew) {
    return crew->helper_count == 0;
}

void tc_crew_disband(tc_crew *crew) {
    crew->helpers = NULL;
    crew->helper_count = 0;
}

void tc_crew_begin(tc_crew *crew, tc_errands *errands) {
    crew->errands = errands;
    crew->next = crew->away = 0;
}

static void send(tc_crew *crew, int rank, tc_mailbox mailbox, envelope head, const tc_buffer *body) {
    tc_letter *letter = tc_letter_create(sizeof head + body->length);
    memcpy(letter->bytes, &head, sizeof head);
    memcpy((char *)letter->bytes + sizeof head, body->bytes, body->length);
    tc_comm_send(crew->comm, rank, mailbox, letter);
}

static envelope head_of(const tc_letter *letter) {
    envelope head;
    memcpy(&head, letter->bytes, sizeof head);
    return head;
}

static void take_body(tc_letter *letter, tc_buffer *body) {
    body->length = 0;
    tc_buffer_append(body, (const char *)letter->bytes + sizeof(envelope), letter->length - sizeof(envelope));
    free(letter);
}

static void take_answers(tc_crew *crew) {
    while (crew->away > 0) {
        tc_letter *letter = tc_comm_receive(crew->comm, TC_ANSWERS);
        if (!letter)
            return;
        for (int h = 0; h < crew->helper_count; h++)
            crew->helpers[h].held -= crew->helpers[h].rank == letter->sender;
        crew->away--;
        take_body(letter, &crew->errands->answers[head_of(letter).errand]);
    }
}

static double seconds_for(const tc_crew *crew, int errand) {
    return tc_errand_seconds(crew->errands, errand, 1 + crew->helper_count);
}

/* Gives one to each helper that holds so many, while more than `kept` are left. */
static void hand_out(tc_crew *crew, int held, int kept) {
    const tc_errands *errands = crew->errands;
    for (int h = 0; h < crew->helper_count && errands->count - crew->next > kept; h++) {
        if (crew->helpers[h].held != held)
            continue;
        send(crew, crew->helpers[h].rank, TC_QUESTIONS,
             (envelope){errands->index, crew->next, seconds_for(crew, crew->next)},
             &errands->questions[crew->next]);
        crew->helpers[h].held++;
        crew->next++;
        crew->away++;
    }
}

bool tc_crew_tend(tc_crew *crew) {
    if (!crew->errands)
        return false;
    take_answers(crew);
    hand_out(crew, 0, crew->next == 0);
    hand_out(crew, 1, LEFT_PER_RANK_FOR_PREFETCH * crew->helper_count);
    return crew->away > 0 || crew->next < crew->errands->count;
}

bool tc_crew_run_own(tc_crew *crew) {
    tc_errands *errands = crew->errands;
    if (crew->next == errands->count)
        return false;
    int own = crew->next++;
    crew->job->answer(
        crew->job->self,
        (tc_errand){errands->index, seconds_for(crew, own), &errands->questions[own], &errands->answers[own]},
        crew->team);
    return true;
}

long tc_crew_next_case(tc_crew *crew) {
    tc_letter *letter = crew->asker == TC_NOBODY ? tc_comm_receive(crew->comm, TC_QUESTIONS) : NULL;
    if (letter) {
        crew->asker = letter->sender;
        crew->head = head_of(letter);
        take_body(letter, &crew->question);
    }
    return crew->asker == TC_NOBODY ? TC_NOBODY : crew->head.index;
}

void tc_crew_serve(tc_crew *crew) {
    crew->answer.length = 0;
    crew->job->answer(crew->job->self,
                      (tc_errand){crew->head.index, crew->head.seconds, &crew->question, &crew->answer},
                      crew->team);
    if (crew->answer.length > 0)
        send(crew, crew->asker, TC_ANSWERS, crew->head, &crew->answer);
    crew->asker = TC_NOBODY;
}
