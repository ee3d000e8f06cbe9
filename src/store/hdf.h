/* Checked HDF5 calls, for the writer and the reader. Handles belong to an arena. */
#ifndef TC_STORE_HDF_H
#define TC_STORE_HDF_H

#include "base/text.h"
#include "study/layout.h"

#include <hdf5.h>

enum { TC_RESULTS_FORMAT = 1 };

typedef struct {
    tc_arena *arena;
    const char *path; /* For messages. */
    bool writing;
} tc_hdf;

/* Call before any other use of HDF5. */
void tc_hdf_start(void);

/* Raises if a call's result is negative. */
void tc_hdf_check(const tc_hdf *hdf, int64_t result);

/* Checks a new handle, and closes it with the arena. */
hid_t tc_hdf_own(const tc_hdf *hdf, hid_t handle);

/* The same file with an arena of its own, for handles that are needed only briefly. */
tc_hdf tc_hdf_scope(const tc_hdf *hdf);

hid_t tc_hdf_text_type(
    const tc_hdf *hdf); /* Of variable length: netCDF crashes on fixed-length coordinates. */

/* Moves a box of a dataset from or to memory, as the file is being written or read. */
void tc_hdf_transfer(const tc_hdf *hdf, hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                     void *values);

/* The same for consecutive cases of a dataset of scenarios by periods, and `size` numbers each. `first`
 * counts from the dataset's first case. */
void tc_hdf_transfer_cases(const tc_hdf *hdf, hid_t dataset, long period_count, long first, long count,
                           int size, double *values);

/* The scenarios that a span touches. */
static inline tc_span tc_scenarios_of(const tc_layout *layout, tc_span cases) {
    return (tc_span){cases.first / layout->period_count,
                     (cases.end + layout->period_count - 1) / layout->period_count};
}

#endif
