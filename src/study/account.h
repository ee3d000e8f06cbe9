/* The moves and the stored energy of one scenario, counted period by period from its set-points. */
#ifndef TC_STUDY_ACCOUNT_H
#define TC_STUDY_ACCOUNT_H

#include "study/horizon.h"

typedef struct {
    const tc_feeder *feeder;
    const tc_horizon *horizon;
    long count;        /* The periods that it has entered. */
    double *positions; /* Per control, of the taps and steps. NaN before a free start. */
    double *moves;     /* Per control, on the last period's day. */
    double *energy;    /* Per unit, of the batteries. */
    double move_cost;  /* Of the last period. */
} tc_account;

tc_store tc_store_of(const tc_feeder *feeder, int unit);

tc_account *tc_account_create(tc_arena *arena, const tc_feeder *feeder, const tc_horizon *horizon);
void tc_account_restart(tc_account *account);

/* Takes the next period's set-points, in the units of the results. A NaN is left out of the count. */
void tc_account_enter(tc_account *account, const double *setpoints);

/* What a control has moved so far on the day of the next period. */
double tc_account_moves_before(const tc_account *account, int control);

/* Puts the last period's move cost and charges in its row, and adds the first to its cost and its bound. */
void tc_account_record(const tc_account *account, const tc_layout *layout, double *row);

#define TC_GIVEN_CHARGE_TOLERANCE 1e-3 /* For powers that the user gives, which a table may have rounded. */

typedef struct {
    const char *text; /* NULL if there is none. */
    int control;
} tc_breach;

/* A limit on moves or on energy that the last period breaks. `tolerance` is a share of a
 * battery's capacity. */
tc_breach tc_account_breach(const tc_account *account, tc_arena *arena, double tolerance);

#endif
