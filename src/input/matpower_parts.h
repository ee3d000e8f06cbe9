/* What tapcut makes of each column and field of a MATPOWER case. */
#ifndef TC_INPUT_MATPOWER_PARTS_H
#define TC_INPUT_MATPOWER_PARTS_H

#include "input/matlab.h"

/* The columns that are read, from 0. */
enum { BUS_I, BUS_TYPE, PD, QD, GS, BS, VM = 7, VA, BASE_KV, BUS_COLUMNS, VMAX = 11, VMIN };
enum { GEN_BUS, PG, QG, QMAX, QMIN, VG, GEN_STATUS = 7, GEN_COLUMNS };
enum { F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP = 8, SHIFT, BR_STATUS, BRANCH_COLUMNS };
enum { PQ_BUS = 1, PV_BUS, REFERENCE_BUS, ISOLATED_BUS };

typedef enum { TC_ROW_OUT_OF_SERVICE, TC_ROW_IN_SERVICE, TC_ROW_OF_SOURCE } tc_row_state;

typedef struct {
    const tc_matrix *matrix;
    tc_row_state *states; /* Per row. */
} tc_case_table;

/* Refuses the fields that hold equipment which tapcut cannot represent. Warns, with a line for each kind, of
 * whatever else bears on a schedule and is not used, and of what it does not know. */
void tc_matpower_survey(const tc_matlab *script, tc_case_table buses, tc_case_table generators,
                        tc_case_table branches, tc_files *warnings);

#endif
