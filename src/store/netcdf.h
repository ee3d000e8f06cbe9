/* Datasets with named axes and attributes, in the form that netCDF readers, and so xarray, understand. */
#ifndef TC_STORE_NETCDF_H
#define TC_STORE_NETCDF_H

#include "store/hdf.h"

/* A one-dimensional dataset that labels an axis. */
typedef struct {
    hid_t dataset;
    hsize_t length;
} tc_scale;

tc_scale tc_nc_axis(const tc_hdf *hdf, hid_t group, const char *name, hid_t type, long length);
tc_scale tc_nc_labelled_axis(const tc_hdf *hdf, hid_t group, const char *name, tc_labels labels);
tc_scale tc_nc_numbered_axis(const tc_hdf *hdf, hid_t group, const char *name, tc_span numbers);

/* `units` may be NULL. */
hid_t tc_nc_variable(const tc_hdf *hdf, hid_t group, const char *name, hid_t type, const tc_scale *axes,
                     int rank, const char *units, const char *description);

/* Where in the file the cells of a dataset of numbers lie, one after another. */
int64_t tc_nc_offset(const tc_hdf *hdf, hid_t dataset);

/* Writes a part of a one-dimensional dataset. */
void tc_nc_put(const tc_hdf *hdf, hid_t dataset, hid_t type, long first, long count, const void *values);

void tc_nc_text(const tc_hdf *hdf, hid_t object, const char *name, const char *text);

/* A count of 0 writes a scalar. */
void tc_nc_numbers(const tc_hdf *hdf, hid_t object, const char *name, hid_t type, const void *values,
                   int count);

#endif
