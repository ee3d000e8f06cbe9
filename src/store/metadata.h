/* What a results file holds beside its rows, so that it can be read, mapped and rerun alone. */
#ifndef TC_STORE_METADATA_H
#define TC_STORE_METADATA_H

#include "store/netcdf.h"
#include "store/results.h"

void tc_metadata_provenance(const tc_hdf *hdf, hid_t file, const tc_study *study, tc_span span,
                            const tc_provenance *provenance);
void tc_metadata_inputs(const tc_hdf *hdf, hid_t file, const tc_files *files);
void tc_metadata_network(const tc_hdf *hdf, hid_t file, const tc_feeder *feeder, tc_scale nodes);

/* The sweep point, the sample and the swept values of each scenario. */
void tc_metadata_scenarios(const tc_hdf *hdf, hid_t file, const tc_layout *layout, tc_span scenarios,
                           tc_scale axis);

#endif
