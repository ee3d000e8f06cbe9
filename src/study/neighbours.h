/* Margins cannot tell apart settings of taps and steps that leave about as much room, so a plan also tries
 * the settings next to its best. */
#ifndef TC_STUDY_NEIGHBOURS_H
#define TC_STUDY_NEIGHBOURS_H

#include "study/margins.h"

typedef struct {
    tc_margins *margins;
    tc_engine *forecast;
    tc_buffer offered; /* A checksum for each setting that it has given. */
} tc_neighbours;

/* Of the settings that differ from `best` by one position of one or two controls, gives the one with the
 * most room that has not been given yet. It must be cheaper and roomier than `needed`. Returns false, and
 * leaves `found` alone, if there is none. */
bool tc_next_neighbour(tc_neighbours *neighbours, int period, const double *best, tc_outlook needed,
                       double *found, double *cost);

#endif
