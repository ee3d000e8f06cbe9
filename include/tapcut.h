/* libtapcut: solve the periods of a tapcut study inside another program.
 *
 * The library starts no MPI, prints nothing and never exits. A handle is used by the thread that opened it;
 * different threads may each have their own. */
#ifndef TAPCUT_H
#define TAPCUT_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define TAPCUT_API __attribute__((visibility("default")))
#else
#define TAPCUT_API
#endif

typedef struct tapcut tapcut;

/* An error is not an outcome: a period that cannot meet its limits is solved without error. */
typedef enum { TAPCUT_OK = 0, TAPCUT_BAD_INPUT = 1, TAPCUT_NO_MEMORY = 2, TAPCUT_FAILURE = 3 } tapcut_error;

typedef enum {
    TAPCUT_OPTIMAL = 0,
    TAPCUT_FEASIBLE = 1,
    TAPCUT_INFEASIBLE = 2, /* The settings are those that the study's limits.fallback chooses. */
    TAPCUT_FAILED = 3,
    TAPCUT_PENDING = 4 /* Not solved since the last change. */
} tapcut_status;

TAPCUT_API const char *tapcut_version(void);

/* Loads a study and selects its first period. `overrides` is NULL, or a list of "KEY=VALUE" that ends in
 * NULL. *handle is set even on an error, unless memory ran out, so that tapcut_message can explain. Always
 * close it. */
TAPCUT_API tapcut_error tapcut_open(const char *study_path, const char *const *overrides, tapcut **handle);
TAPCUT_API void tapcut_close(tapcut *handle); /* Accepts NULL. */

/* The cause of the last call's error, or "". Valid until the next call. */
TAPCUT_API const char *tapcut_message(const tapcut *handle);

/* Takes a period's loads, prices and limits from the study, which undoes the changes made by
 * the calls below. */
TAPCUT_API tapcut_error tapcut_select(tapcut *handle, long scenario, long period);

/* A load's power at its rated voltage. A load with no name in the network file has its bus's. */
TAPCUT_API tapcut_error tapcut_set_load(tapcut *handle, const char *name, double p_kw, double q_kvar);
TAPCUT_API tapcut_error tapcut_scale_loads(tapcut *handle, double factor);
TAPCUT_API tapcut_error tapcut_set_prices(tapcut *handle, double per_mwh, double per_mvarh);
TAPCUT_API tapcut_error tapcut_set_source_voltage(tapcut *handle, double v_pu);

/* Finds the cheapest settings, starting from those of the last solve. Where moves or storage tie the periods
 * together, it schedules the scenario's windows up to this period's, and the four calls above are refused. */
TAPCUT_API tapcut_error tapcut_solve(tapcut *handle);

/* Numbers are NaN, and names NULL, where there is no result or no such index. Names last until the handle
 * closes. */
TAPCUT_API tapcut_status tapcut_get_status(const tapcut *handle);
TAPCUT_API double tapcut_get_cost(const tapcut *handle);

TAPCUT_API size_t tapcut_control_count(const tapcut *handle);
TAPCUT_API const char *tapcut_control_name(const tapcut *handle, size_t control);
TAPCUT_API double tapcut_get_setpoint(const tapcut *handle, size_t control);

TAPCUT_API size_t tapcut_node_count(const tapcut *handle);
TAPCUT_API const char *tapcut_node_name(const tapcut *handle, size_t node);
TAPCUT_API double tapcut_get_voltage_pu(const tapcut *handle, size_t node);

#ifdef __cplusplus
}
#endif

#endif
