#include "store/netcdf.h"

#include <hdf5_hl.h>

enum { NUMBERS_AT_ONCE = 4096 };

/* Datasets are contiguous and not compressed: deflate gains a third on voltages, and would take longer
 * than solving them. */
static hid_t create(const tc_hdf *hdf, hid_t group, const char *name, hid_t type, const tc_scale *axes,
                    int rank) {
    hsize_t shape[3] = {0};
    for (int a = 0; a < rank; a++)
        shape[a] = axes[a].length;
    hid_t space = tc_hdf_own(hdf, H5Screate_simple(rank, shape, NULL));
    hid_t creation = tc_hdf_own(hdf, H5Pcreate(H5P_DATASET_CREATE));
    if (H5Tget_class(type) != H5T_STRING) {
        tc_hdf_check(hdf, H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
        tc_hdf_check(hdf, H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
    }
    return tc_hdf_own(hdf, H5Dcreate2(group, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT));
}

int64_t tc_nc_offset(const tc_hdf *hdf, hid_t dataset) {
    if (H5Dget_storage_size(dataset) == 0)
        return 0;
    int64_t offset = (int64_t)H5Dget_offset(dataset);
    tc_hdf_check(hdf, offset);
    return offset;
}

tc_scale tc_nc_axis(const tc_hdf *hdf, hid_t group, const char *name, hid_t type, long length) {
    tc_scale axis = {0, (hsize_t)length};
    axis.dataset = create(hdf, group, name, type, &axis, 1);
    tc_hdf_check(hdf, H5DSset_scale(axis.dataset, name));
    return axis;
}

void tc_nc_put(const tc_hdf *hdf, hid_t dataset, hid_t type, long first, long count, const void *values) {
    tc_hdf_transfer(hdf, dataset, type, (hsize_t[]){(hsize_t)first}, (hsize_t[]){(hsize_t)count},
                    (void *)values);
}

tc_scale tc_nc_labelled_axis(const tc_hdf *hdf, hid_t group, const char *name, tc_labels labels) {
    hid_t type = tc_hdf_text_type(hdf);
    tc_scale axis = tc_nc_axis(hdf, group, name, type, labels.count);
    tc_nc_put(hdf, axis.dataset, type, 0, labels.count, (const void *)labels.names);
    return axis;
}

tc_scale tc_nc_numbered_axis(const tc_hdf *hdf, hid_t group, const char *name, tc_span numbers) {
    tc_scale axis = tc_nc_axis(hdf, group, name, H5T_STD_I64LE, numbers.end - numbers.first);
    long part[NUMBERS_AT_ONCE];
    for (long first = numbers.first; first < numbers.end; first += NUMBERS_AT_ONCE) {
        int count = 0;
        for (; count < NUMBERS_AT_ONCE && first + count < numbers.end; count++)
            part[count] = first + count;
        tc_nc_put(hdf, axis.dataset, H5T_NATIVE_LONG, first - numbers.first, count, part);
    }
    return axis;
}

hid_t tc_nc_variable(const tc_hdf *hdf, hid_t group, const char *name, hid_t type, const tc_scale *axes,
                     int rank, const char *units, const char *description) {
    hid_t dataset = create(hdf, group, name, type, axes, rank);
    for (int a = 0; a < rank; a++)
        tc_hdf_check(hdf, H5DSattach_scale(dataset, axes[a].dataset, (unsigned)a));
    if (units)
        tc_nc_text(hdf, dataset, "units", units);
    tc_nc_text(hdf, dataset, "long_name", description);
    return dataset;
}

void tc_nc_numbers(const tc_hdf *hdf, hid_t object, const char *name, hid_t type, const void *values,
                   int count) {
    tc_hdf scope = tc_hdf_scope(hdf);
    hid_t space = tc_hdf_own(&scope, count ? H5Screate_simple(1, (hsize_t[]){(hsize_t)count}, NULL)
                                           : H5Screate(H5S_SCALAR));
    hid_t attribute = tc_hdf_own(&scope, H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT));
    tc_hdf_check(hdf, H5Awrite(attribute, type, values));
    tc_arena_destroy(scope.arena);
}

void tc_nc_text(const tc_hdf *hdf, hid_t object, const char *name, const char *text) {
    tc_nc_numbers(hdf, object, name, tc_hdf_text_type(hdf), (const void *)&text, 0);
}
