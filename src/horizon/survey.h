/* Estimates of one period's objective at every whole position of the tracks in a box, from one model at its
 * start. The first track changes fastest. */
#ifndef TC_HORIZON_SURVEY_H
#define TC_HORIZON_SURVEY_H

#include "horizon/window.h"

enum { TC_MOST_SURVEYED_TRACKS = 12 };

int tc_survey_size(const tc_coupling *coupling, const double *lower, const double *upper);

/* Whether an estimate takes a quadratic programme, because there are continuous controls. */
bool tc_survey_needs_programmes(const tc_coupling *coupling);

/* Surveys the problem that the solver has posed, from the settings solver->result. A position that seems to
 * break a limit is dearer by at least its period's whole objective. Each estimate is the best over some moves
 * of the other taps and steps that act on `phase`, or on any if that is 0. */
tc_tally tc_survey(tc_solver *solver, const tc_coupling *coupling, int phase, int size, double *estimates);

/* For survey_sparse.c: */

/* The violation that is posed, after one more soft meter's reading. */
double tc_add_violation(const tc_problem *problem, double violation, int meter, double reading);

/* For passing limits that must hold by so much together. */
double tc_breach_penalty(double objective, double excess);

/* In survey_sparse.c: leaves the estimates as they are if the start has no power flow. */
void tc_survey_sparsely(tc_solver *solver, tc_arena *arena, const tc_coupling *coupling, int size,
                        double *estimates);

#endif
