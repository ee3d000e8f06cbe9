#include "store/hdf.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void tc_hdf_start(void) {
    /* No file changes once it has its name, so none needs the lock that some file systems refuse. */
    setenv("HDF5_USE_FILE_LOCKING", "FALSE", 1);
    H5dont_atexit(); /* After a failed write, the library's own clean-up crashes. */
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

void tc_hdf_check(const tc_hdf *hdf, int64_t result) {
    if (result >= 0)
        return;
    if (hdf->writing)
        tc_raise(TC_ERR_IO, "%s: cannot write it: %s", hdf->path, errno ? strerror(errno) : "HDF5 failed");
    tc_reject((tc_place){hdf->path, 0}, "this is not a tapcut results file, or it is damaged");
}

static void close_handle(void *handle) {
    if (H5Iis_valid(*(hid_t *)handle) > 0)
        H5Idec_ref(*(hid_t *)handle);
}

hid_t tc_hdf_own(const tc_hdf *hdf, hid_t handle) {
    tc_hdf_check(hdf, handle);
    tc_arena_defer(hdf->arena, close_handle, tc_clone(hdf->arena, &handle, 1, sizeof handle));
    return handle;
}

tc_hdf tc_hdf_scope(const tc_hdf *hdf) {
    return (tc_hdf){tc_arena_create(hdf->arena), hdf->path, hdf->writing};
}

hid_t tc_hdf_text_type(const tc_hdf *hdf) {
    hid_t type = tc_hdf_own(hdf, H5Tcopy(H5T_C_S1));
    tc_hdf_check(hdf, H5Tset_size(type, H5T_VARIABLE));
    tc_hdf_check(hdf, H5Tset_cset(type, H5T_CSET_UTF8));
    return type;
}

/* Without a buffer of ours, HDF5 clears a megabyte for each transfer that converts its numbers. */
static hid_t transfer_options(void) {
    static double conversions[1 << 13];
    static hid_t options = H5I_INVALID_HID;
    if (options == H5I_INVALID_HID) {
        options = H5Pcreate(H5P_DATASET_XFER);
        H5Pset_buffer(options, sizeof conversions, conversions, NULL);
    }
    return options;
}

void tc_hdf_transfer(const tc_hdf *hdf, hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                     void *values) {
    hid_t in_file = H5Dget_space(dataset);
    hid_t in_memory = H5Screate_simple(H5Sget_simple_extent_ndims(in_file), count, NULL);
    herr_t result = H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL);
    if (result >= 0 && H5Sget_select_npoints(in_file) > 0)
        result = hdf->writing ? H5Dwrite(dataset, type, in_memory, in_file, transfer_options(), values)
                              : H5Dread(dataset, type, in_memory, in_file, transfer_options(), values);
    H5Sclose(in_memory);
    H5Sclose(in_file);
    tc_hdf_check(hdf, result);
}

/* At most three boxes: the rest of one scenario, whole scenarios, and the start of another. */
void tc_hdf_transfer_cases(const tc_hdf *hdf, hid_t dataset, long period_count, long first, long count,
                           int size, double *values) {
    while (count > 0) {
        long period = first % period_count;
        long periods = period_count - period < count ? period_count - period : count;
        long scenarios = periods == period_count ? count / period_count : 1;
        hsize_t start[3] = {(hsize_t)(first / period_count), (hsize_t)period, 0};
        hsize_t box[3] = {(hsize_t)scenarios, (hsize_t)periods, (hsize_t)size};
        tc_hdf_transfer(hdf, dataset, H5T_NATIVE_DOUBLE, start, box, values);
        first += scenarios * periods;
        count -= scenarios * periods;
        values += scenarios * periods * size;
    }
}
