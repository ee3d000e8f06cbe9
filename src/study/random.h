/* Random numbers that are a function of where they are used, and never of the order of the work. */
#ifndef TC_STUDY_RANDOM_H
#define TC_STUDY_RANDOM_H

#include <stdint.h>

typedef struct {
    uint64_t seed, stream, sample, period;
} tc_random_key;

/* The standard normal draws number 0 to count - 1 of a key. */
void tc_random_normals(tc_random_key key, int count, double *normals);

#endif
