#include "study/neighbours.h"

enum { MOST_MOVES_IN_PAIRS = 32 };

typedef struct {
    int control, change;
} move;

typedef struct {
    tc_neighbours *neighbours;
    int period, count;
    tc_outlook needed;
    double *setting, *found;
    double cost;
    bool has_found;
} search;

static uint64_t checksum_of(const search *self, const double *setting) {
    return tc_checksum((uint64_t)self->period, setting, (size_t)self->count * sizeof *setting);
}

static bool was_offered(const search *self) {
    const tc_buffer *offered = &self->neighbours->offered;
    uint64_t own = checksum_of(self, self->setting);
    for (size_t i = 0; i < offered->length / sizeof own; i++)
        if (((const uint64_t *)offered->bytes)[i] == own)
            return true;
    return false;
}

static void consider(search *self) {
    if (was_offered(self))
        return;
    tc_outlook outlook = tc_margins_outlook(self->neighbours->margins, self->neighbours->forecast,
                                            self->period, self->setting);
    if (outlook.cost < self->needed.cost && outlook.room > self->needed.room) {
        self->needed.room = outlook.room;
        self->has_found = true;
        self->cost = outlook.cost;
        tc_copy(self->found, self->setting, self->count);
    }
}

/* Devices that move together stay as they are. */
static move *list_moves(tc_arena *arena, const tc_engine *engine, const double *best, int *count) {
    const tc_feeder *feeder = engine->variant->feeder;
    move *moves = NULL;
    *count = 0;
    for (int c = 0; c < feeder->network.setpoint_count; c++) {
        if (!tc_control_is_discrete(&feeder->network.controls[c]) ||
            feeder->devices[feeder->control_rules[c].device].team != TC_NONE)
            continue;
        if (best[c] - 1 >= engine->conditions->lower[c])
            *TC_PUSH(arena, moves, *count) = (move){c, -1};
        if (best[c] + 1 <= engine->conditions->upper[c])
            *TC_PUSH(arena, moves, *count) = (move){c, 1};
    }
    return moves;
}

bool tc_next_neighbour(tc_neighbours *neighbours, int period, const double *best, tc_outlook needed,
                       double *found, double *cost) {
    tc_engine *engine = neighbours->forecast;
    tc_arena *scratch = tc_arena_create(neighbours->offered.arena);
    int controls = engine->variant->feeder->network.setpoint_count;
    double *setting = tc_clone(scratch, best, (size_t)controls, sizeof *best);
    search self = {neighbours, period, controls, needed, setting, found};
    tc_engine_prepare(engine, period);
    int count;
    const move *moves = list_moves(scratch, engine, best, &count);
    for (int a = 0; a < count; a++) {
        setting[moves[a].control] += moves[a].change;
        consider(&self);
        for (int b = a + 1; b < count && count <= MOST_MOVES_IN_PAIRS; b++) {
            if (moves[b].control == moves[a].control)
                continue;
            setting[moves[b].control] += moves[b].change;
            consider(&self);
            setting[moves[b].control] = best[moves[b].control];
        }
        setting[moves[a].control] = best[moves[a].control];
    }
    tc_arena_destroy(scratch);
    if (self.has_found)
        tc_buffer_append(&neighbours->offered, &(uint64_t){checksum_of(&self, found)}, sizeof(uint64_t));
    *cost = self.cost;
    return self.has_found;
}
