/* Each element's factor comes from z = sqrt(correlation) z_common + sqrt(1 - correlation) z_own. Over time,
 * every z_common and z_own is a first-order autoregression that starts at period 0 in its stationary
 * distribution. */
#include "study/sampler.h"

#include "study/random.h"

typedef enum { LOAD, SUN, WIND, PRICE, SOURCE, QUANTITY_COUNT } quantity;
typedef enum { NORMAL, LOGNORMAL, UNIFORM } distribution;

static const char *const quantity_keys[QUANTITY_COUNT] = {"load", "pv", "wind", "price", "source"};

typedef struct {
    distribution shape;
    double sigma; /* Of the factor; of its logarithm if it is lognormal. */
    double common_weight, own_weight, persistence;
    int count; /* Of draws: the common one, then one per element. */
    /* Per draw, where elements are known by name; NULL where they are known by position. */
    uint64_t *streams;
    double *z, *fresh;
    long sample, period; /* That z belongs to. */
} uncertainty;

struct tc_sampler {
    const tc_feeder *feeder;
    uint64_t seed;
    uncertainty quantities[QUANTITY_COUNT];
    int *load_draws, *device_draws; /* The draw of each load and device in its quantity. */
};

/* The correlation of two normal draws that gives their factors the correlation that was asked for. */
static double underlying(const uncertainty *u, double correlation) {
    if (u->shape == LOGNORMAL && u->sigma > 0)
        return log1p(correlation * expm1(u->sigma * u->sigma)) / (u->sigma * u->sigma);
    return u->shape == UNIFORM ? 2 * sin(M_PI * correlation / 6) : correlation;
}

static void read_uncertainty(uncertainty *u, const tc_doc *doc, double time_correlation) {
    tc_doc_allow(doc, "distribution sigma correlation time_correlation");
    u->shape = (distribution)tc_field_choice(doc, "distribution", "normal lognormal uniform");
    u->sigma =
        doc ? tc_field_number(doc, "sigma", TC_REQUIRED, (tc_range){0, 10, false, "a number from 0 to 10"})
            : 0;
    if (u->shape == LOGNORMAL)
        u->sigma = sqrt(log1p(u->sigma * u->sigma));
    double correlation = tc_min(underlying(u, tc_field_number(doc, "correlation", 0, TC_SHARE)), 1);
    u->common_weight = sqrt(correlation);
    u->own_weight = sqrt(1 - correlation);
    u->persistence =
        tc_min(underlying(u, tc_field_number(doc, "time_correlation", time_correlation, TC_SHARE)), 1);
    u->sample = -1;
}

/* A name, not a position, selects the draws of a device, so adding another device leaves them
 * as they were. */
static int add_named(tc_arena *arena, tc_sampler *sampler, quantity kind, const char *name) {
    uncertainty *u = &sampler->quantities[kind];
    *TC_PUSH(arena, u->streams, u->count) = tc_checksum(kind, name, strlen(name));
    return u->count - 1;
}

static quantity quantity_of_load(const tc_feeder *feeder, int load) {
    static const quantity by_fuel[] = {
        [TC_FUEL_OTHER] = QUANTITY_COUNT, [TC_FUEL_SUN] = SUN, [TC_FUEL_WIND] = WIND};
    return feeder->network.loads[load].generates ? by_fuel[feeder->load_rules[load].fuel] : LOAD;
}

static quantity quantity_of_device(tc_device_type type) {
    return type == TC_PV ? SUN : type == TC_WIND ? WIND : QUANTITY_COUNT;
}

tc_sampler *tc_sampler_read(tc_arena *arena, const tc_doc *monte_carlo, const tc_feeder *feeder) {
    tc_doc_allow(monte_carlo, "samples seed time_correlation load pv wind price source");
    const tc_network *network = &feeder->network;
    tc_sampler *sampler = TC_NEW(arena, tc_sampler, 1);
    sampler->feeder = feeder;
    sampler->seed = (uint64_t)tc_field_number(monte_carlo, "seed", 0, TC_SEED);
    sampler->load_draws = TC_NEW(arena, int, network->load_count);
    sampler->device_draws = TC_NEW(arena, int, feeder->device_count);
    sampler->quantities[LOAD].count = 1;
    sampler->quantities[PRICE].count = 2;
    sampler->quantities[SOURCE].count = 1 + network->source_count;
    add_named(arena, sampler, SUN, "");
    add_named(arena, sampler, WIND, "");
    for (int load = 0; load < network->load_count; load++) {
        quantity kind = quantity_of_load(feeder, load);
        if (kind == LOAD)
            sampler->load_draws[load] = sampler->quantities[LOAD].count++;
        else if (kind != QUANTITY_COUNT)
            sampler->load_draws[load] =
                add_named(arena, sampler, kind, tc_format(arena, "%s/%d", network->loads[load].name, load));
    }
    for (int d = 0; d < feeder->device_count; d++)
        if (quantity_of_device(feeder->devices[d].type) != QUANTITY_COUNT)
            sampler->device_draws[d] = add_named(arena, sampler, quantity_of_device(feeder->devices[d].type),
                                                 feeder->devices[d].name);
    double time_correlation = tc_field_number(monte_carlo, "time_correlation", 0, TC_SHARE);
    for (int kind = 0; kind < QUANTITY_COUNT; kind++) {
        uncertainty *u = &sampler->quantities[kind];
        read_uncertainty(u, tc_doc_get(monte_carlo, quantity_keys[kind]), time_correlation);
        u->z = TC_NEW(arena, double, u->count);
        u->fresh = TC_NEW(arena, double, u->count);
    }
    return sampler;
}

static void draw(const tc_sampler *sampler, quantity kind, long sample, long period, double *normals) {
    const uncertainty *u = &sampler->quantities[kind];
    tc_random_key key = {sampler->seed, kind, (uint64_t)sample, (uint64_t)period};
    if (!u->streams)
        tc_random_normals(key, u->count, normals);
    for (int i = 0; u->streams && i < u->count; i++) {
        key.stream = u->streams[i];
        tc_random_normals(key, 1, &normals[i]);
    }
}

static void advance(tc_sampler *sampler, quantity kind, long sample, long period) {
    uncertainty *u = &sampler->quantities[kind];
    if (u->persistence == 0 || u->sample != sample || u->period > period) {
        u->sample = sample;
        u->period = u->persistence == 0 ? period : 0;
        draw(sampler, kind, sample, u->period, u->z);
    }
    double novelty = sqrt(1 - u->persistence * u->persistence);
    while (u->period < period) {
        draw(sampler, kind, sample, ++u->period, u->fresh);
        for (int i = 0; i < u->count; i++)
            u->z[i] = u->persistence * u->z[i] + novelty * u->fresh[i];
    }
}

/* With a mean of 1 and the stated standard deviation, but never below 0. */
static double factor(const tc_sampler *sampler, quantity kind, int element) {
    if (kind == QUANTITY_COUNT || sampler->quantities[kind].sigma == 0)
        return 1;
    const uncertainty *u = &sampler->quantities[kind];
    double z = u->common_weight * u->z[0] + u->own_weight * u->z[element];
    if (u->shape == LOGNORMAL)
        return exp(u->sigma * z - u->sigma * u->sigma / 2);
    return tc_max(1 + u->sigma * (u->shape == UNIFORM ? TC_SQRT3 * erf(z / M_SQRT2) : z), 0);
}

void tc_sampler_apply(tc_sampler *sampler, long sample, long period, tc_conditions *conditions) {
    const tc_feeder *feeder = sampler->feeder;
    for (int kind = 0; kind < QUANTITY_COUNT; kind++)
        if (sampler->quantities[kind].sigma > 0)
            advance(sampler, (quantity)kind, sample, period);
    for (int load = 0; load < feeder->network.load_count; load++)
        conditions->load_power[load] *=
            factor(sampler, quantity_of_load(feeder, load), sampler->load_draws[load]);
    conditions->energy_price *= factor(sampler, PRICE, 1);
    conditions->reactive_price *= factor(sampler, PRICE, 1);
    for (int s = 0; s < feeder->network.source_count; s++)
        conditions->sources[s].v_pu *= factor(sampler, SOURCE, 1 + s);
}

double tc_sampler_weather(const tc_sampler *sampler, int device) {
    return factor(sampler, quantity_of_device(sampler->feeder->devices[device].type),
                  sampler->device_draws[device]);
}
