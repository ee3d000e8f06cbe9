/* A question about one period of a window, and its answer. Both are plain bytes, and the answer depends on
 * nothing else, so any rank may give it. */
#ifndef TC_HORIZON_ERRAND_H
#define TC_HORIZON_ERRAND_H

#include "horizon/window.h"

typedef enum {
    TC_ERRAND_SOLVE,  /* The best setting in the box, at the prices. */
    TC_ERRAND_SCOUT,  /* A good one, soon. */
    TC_ERRAND_SURVEY, /* An estimate for each whole position of the tracks in the box. */
    TC_ERRAND_WIDEN,  /* The limits, with the stage's widened to what the start reaches. */
    TC_ERRAND_RELAX,  /* The best point in the box, whole or not, with springs that pull the stores to the
                         start. */
    TC_ERRAND_ADJUST, /* The same with the start's own taps and steps. */
} tc_errand_kind;

enum { TC_COST_STAGE = -1 };

/* What a setting with no power flow adds to a violation. */
#define TC_COLLAPSE_VIOLATION 1e8

typedef struct {
    int32_t kind, period;
    int32_t stage; /* Of the fallback, or TC_COST_STAGE. */
    int32_t has_limits,
        is_left_out;       /* In place of the period's own; it has no power flow, and costs nothing. */
    int32_t is_start_good; /* It is known to be a schedule. */
    int32_t phase;         /* For tc_survey. */
    double gap;            /* Relative to the period's own objective. */
    double stiffness;      /* The price per MW that a spring pulls with at its store's whole power. */
    double margin;         /* By this every limit is narrowed. */
    double numbers[];
} tc_question;

/* Per step squared, for a store with this range. */
static inline double tc_spring(const tc_store *store, double stiffness, double lower, double upper) {
    return stiffness * store->mw / tc_max(tc_max(-lower, upper), 1e-3);
}

typedef struct {
    double *lower, *upper; /* Per coordinate. */
    double *prices;        /* Per coordinate, and then per store on the positive part of its P. */
    double *start;         /* Per control. */
    tc_limits limits;
} tc_question_parts;

typedef struct {
    double value;  /* Of the period's own objective at the settings; infinite if there are none. */
    double bound;  /* With the prices. Infinite if the box is infeasible, and -infinity if there is none. */
    bool is_guess; /* It was only scouted for. */
    tc_tally tally;
    double numbers[]; /* The settings, the estimates or the limits. */
} tc_answer;

size_t tc_question_bytes(const tc_coupling *coupling, bool has_limits);
tc_question_parts tc_question_parts_of(const tc_coupling *coupling, tc_question *question);

/* What the question's prices come to at settings x. */
double tc_priced(const tc_coupling *coupling, const double *prices, const double *x);

typedef struct tc_runner tc_runner;

/* Borrows the solver and the coupling. */
tc_runner *tc_runner_create(tc_arena *arena, tc_solver *solver, const tc_coupling *coupling);

/* Narrows the conditions, which are those of the question's period. Appends the answer, unless the team stops
 * the work. */
void tc_runner_answer(tc_runner *runner, tc_conditions *conditions, const tc_solver_options *options,
                      const tc_team *team, tc_errand errand);

#endif
