#include "tapcut.h"

#include "base/lapack.h"
#include "search/glpk_guard.h"
#include "study/rolling.h"

#include <locale.h>
#include <stdlib.h>

struct tapcut {
    tc_arena *arena;
    tc_error error;
    locale_t plain_locale; /* The host program may have set one with decimal commas. */
    tc_engine *engine;     /* NULL if opening failed. */
    double *row;
    long index; /* The case that is selected. */
};

/* The arguments of any call. */
typedef struct {
    tapcut *handle;
    const char *text;
    const char *const *overrides;
    double numbers[2];
} request;

const char *tapcut_version(void) {
    return TAPCUT_VERSION;
}

static tapcut_error attempt(void (*body)(void *), request call) {
    tapcut *handle = call.handle;
    locale_t host_locale = uselocale(handle->plain_locale);
    tc_try(body, &call, &handle->error);
    uselocale(host_locale);
    tc_status status = handle->error.status;
    return status <= TC_ERR_MEMORY ? (tapcut_error)status : TAPCUT_FAILURE;
}

/* Every change makes the last result stale. */
static tapcut_error change(void (*body)(void *), request call) {
    if (!call.handle || !call.handle->engine)
        return TAPCUT_BAD_INPUT;
    tc_layout_clear_row(&call.handle->engine->study->layout, call.handle->row);
    return attempt(body, call);
}

static void open_study(void *context) {
    const request *call = context;
    tapcut *handle = call->handle;
    if (!call->text)
        tc_raise(TC_ERR_INPUT, "the study's path is NULL");
    tc_reserve_blas_memory();
    handle->arena = tc_arena_create(NULL);
    tc_files *files = tc_files_open(tc_arena_create(handle->arena), call->text);
    for (const char *const *override = call->overrides; override && *override; override++)
        tc_files_override(files, *override);
    tc_files_override(files, "output.voltages=full");
    tc_study *study = tc_study_open(handle->arena, files);
    if (study->layout.closed_loop)
        tc_raise(TC_ERR_INPUT, "%s: a study with a plant can only be run by the command", call->text);
    tc_engine *engine = tc_engine_create(handle->arena, study);
    tc_engine_prepare(engine, 0);
    handle->row = TC_NEW(handle->arena, double, study->layout.width);
    tc_layout_clear_row(&study->layout, handle->row);
    handle->engine = engine;
}

tapcut_error tapcut_open(const char *study_path, const char *const *overrides, tapcut **handle) {
    if (!handle)
        return TAPCUT_BAD_INPUT;
    *handle = calloc(1, sizeof **handle);
    if (!*handle)
        return TAPCUT_NO_MEMORY;
    (*handle)->plain_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!(*handle)->plain_locale)
        return TAPCUT_NO_MEMORY;
    return attempt(open_study, (request){*handle, study_path, overrides, {0, 0}});
}

void tapcut_close(tapcut *handle) {
    if (!handle)
        return;
    tc_arena_destroy(handle->arena);
    if (handle->plain_locale)
        freelocale(handle->plain_locale);
    free(handle);
}

const char *tapcut_message(const tapcut *handle) {
    return handle ? handle->error.message : "out of memory";
}

static void select_period(void *context) {
    const request *call = context;
    const tc_layout *layout = &call->handle->engine->study->layout;
    long scenario = (long)call->numbers[0];
    long period = (long)call->numbers[1] - layout->first_period;
    if (scenario < 0 || scenario >= layout->scenario_count || period < 0 || period >= layout->period_count)
        tc_raise(TC_ERR_INPUT, "the study has the scenarios 0 to %ld and the periods %ld to %ld",
                 layout->scenario_count - 1, layout->first_period,
                 layout->first_period + layout->period_count - 1);
    call->handle->index = scenario * layout->period_count + period;
    tc_engine_prepare(call->handle->engine, call->handle->index);
}

tapcut_error tapcut_select(tapcut *handle, long scenario, long period) {
    return change(select_period, (request){handle, .numbers = {tc_clamp((double)scenario, -1, TC_HUGE),
                                                               tc_clamp((double)period, -1, TC_HUGE)}});
}

/* Checks the call's numbers, and returns the engine. */
static tc_engine *engine_for(const request *call, tc_range range) {
    for (int i = 0; i < TC_COUNT(call->numbers); i++)
        if (!tc_in_range(call->numbers[i], range))
            tc_raise(TC_ERR_INPUT, "%g was given; expected %s", call->numbers[i], range.description);
    if (call->handle->engine->point < 0)
        tc_raise(TC_ERR_INPUT, "no period is selected, since the last tapcut_select failed");
    return call->handle->engine;
}

static tc_engine *engine_to_change(const request *call, tc_range range) {
    tc_engine *engine = engine_for(call, range);
    if (engine->rolling)
        tc_raise(TC_ERR_INPUT,
                 "moves or storage tie this study's periods together, so one cannot be changed alone; "
                 "change its profile, or open it with overrides");
    return engine;
}

static void set_load(void *context) {
    const request *call = context;
    const tc_engine *engine = engine_to_change(call, TC_ANY_NUMBER);
    const tc_network *network = &engine->variant->feeder->network;
    int found = TC_NONE;
    for (int load = 0; load < network->load_count && call->text; load++) {
        if (network->loads[load].generates || !tc_text_equal(network->loads[load].name, call->text))
            continue;
        if (found != TC_NONE)
            tc_raise(TC_ERR_INPUT, "several loads are at bus \"%s\"; name them in the network file",
                     call->text);
        found = load;
    }
    if (found == TC_NONE)
        tc_raise(TC_ERR_INPUT, "unknown load \"%s\"", call->text ? call->text : "");
    engine->conditions->load_power[found] = CMPLX(call->numbers[0], call->numbers[1]) / 1000;
}

tapcut_error tapcut_set_load(tapcut *handle, const char *name, double p_kw, double q_kvar) {
    return change(set_load, (request){handle, name, NULL, {p_kw, q_kvar}});
}

static void scale_loads(void *context) {
    const request *call = context;
    const tc_engine *engine = engine_to_change(call, TC_NOT_NEGATIVE);
    const tc_network *network = &engine->variant->feeder->network;
    for (int load = 0; load < network->load_count; load++)
        if (!network->loads[load].generates)
            engine->conditions->load_power[load] *= call->numbers[0];
}

tapcut_error tapcut_scale_loads(tapcut *handle, double factor) {
    return change(scale_loads, (request){handle, .numbers = {factor, factor}});
}

static void set_prices(void *context) {
    const request *call = context;
    tc_conditions *conditions = engine_to_change(call, TC_ANY_NUMBER)->conditions;
    conditions->energy_price = call->numbers[0];
    conditions->reactive_price = call->numbers[1];
}

tapcut_error tapcut_set_prices(tapcut *handle, double per_mwh, double per_mvarh) {
    return change(set_prices, (request){handle, .numbers = {per_mwh, per_mvarh}});
}

static void set_source_voltage(void *context) {
    const request *call = context;
    const tc_engine *engine = engine_to_change(call, TC_VOLTAGE);
    for (int s = 0; s < engine->variant->feeder->network.source_count; s++)
        engine->conditions->sources[s].v_pu = call->numbers[0];
}

tapcut_error tapcut_set_source_voltage(tapcut *handle, double v_pu) {
    return change(set_source_voltage, (request){handle, .numbers = {v_pu, v_pu}});
}

static void solve(void *context) {
    const request *call = context;
    tapcut *handle = call->handle;
    tc_engine *engine = engine_for(call, TC_ANY_NUMBER);
    tc_glpk_guard();
    if (!engine->rolling) {
        tc_engine_solve(engine, tc_study_case(engine->study, handle->index).period, NULL, handle->row);
        return;
    }
    long first = handle->index - handle->index % engine->study->layout.period_count;
    long next = tc_rolling_next(engine->rolling);
    for (long index = next > first && next <= handle->index ? next : first; index <= handle->index; index++)
        tc_engine_run(engine, index, NULL, NULL, handle->row);
}

tapcut_error tapcut_solve(tapcut *handle) {
    tapcut_error error = change(solve, (request){.handle = handle});
    tc_glpk_unguard();
    return error;
}

static double result_at(const tapcut *handle, tc_variable variable, size_t index) {
    const tc_layout *layout = handle && handle->engine ? &handle->engine->study->layout : NULL;
    return layout && index < (size_t)layout->sizes[variable]
               ? handle->row[(size_t)layout->offsets[variable] + index]
               : NAN;
}

static tc_labels labels_of(const tapcut *handle, tc_axis axis) {
    return handle && handle->engine ? handle->engine->study->layout.axes[axis] : (tc_labels){0};
}

tapcut_status tapcut_get_status(const tapcut *handle) {
    double status = result_at(handle, TC_STATUS, 0);
    return isnan(status) ? TAPCUT_PENDING : (tapcut_status)status;
}

double tapcut_get_cost(const tapcut *handle) {
    return result_at(handle, TC_COST, 0);
}

size_t tapcut_control_count(const tapcut *handle) {
    return (size_t)labels_of(handle, TC_CONTROL_AXIS).count;
}

const char *tapcut_control_name(const tapcut *handle, size_t control) {
    return control < tapcut_control_count(handle) ? labels_of(handle, TC_CONTROL_AXIS).names[control] : NULL;
}

double tapcut_get_setpoint(const tapcut *handle, size_t control) {
    return result_at(handle, TC_SETPOINT, control);
}

size_t tapcut_node_count(const tapcut *handle) {
    return (size_t)labels_of(handle, TC_NODE_AXIS).count;
}

const char *tapcut_node_name(const tapcut *handle, size_t node) {
    return node < tapcut_node_count(handle) ? labels_of(handle, TC_NODE_AXIS).names[node] : NULL;
}

double tapcut_get_voltage_pu(const tapcut *handle, size_t node) {
    return result_at(handle, TC_VM, node);
}
