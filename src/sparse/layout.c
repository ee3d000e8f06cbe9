/* Which tiles there are, and which of them are coupled. */
#include "sparse/system.h"

enum { MOST_TERMS_OF_UNIT_ROW = 2, MOST_WAITING_AT_NODE = 8 };

static int decision_of(const tc_system *system, int control) {
    return system->problem->network->controls[control].decision;
}

static int tile_of(const tc_system *system, int control) {
    return control == TC_NONE ? TC_GROUND : system->lanes[decision_of(system, control)] / TC_LANES;
}

/* A decision that several controls follow stays with the first. */
static void add_tile(tc_system *system, const int *controls, int count) {
    int used = 0;
    for (int k = 0; k < count; k++)
        if (controls[k] != TC_NONE && tile_of(system, controls[k]) == TC_GROUND)
            system->lanes[decision_of(system, controls[k])] = TC_LANES * system->tile_count + used++;
    system->tile_count += used > 0;
}

static void place_variables(tc_system *system) {
    const tc_network *network = system->problem->network;
    system->tile_count = network->node_count;
    for (int u = 0; u < network->unit_count; u++) {
        const tc_unit *unit = &network->units[u];
        const int controls[] = {unit->p_control, unit->q_control, unit->discharge_control};
        add_tile(system, controls, TC_COUNT(controls));
    }
    for (int c = 0; c < network->control_count; c++)
        add_tile(system, &c, 1);
    system->lanes[network->decision_count] = TC_LANES * system->tile_count++;
}

/* The tiles that a meter's reading depends on. Returns their number. */
static int list_meter_tiles(const tc_system *system, const tc_meter *meter, int *tiles) {
    const tc_network *network = system->problem->network;
    int count = 0;
    if (tc_meter_is_voltage(meter)) {
        tiles[count++] = meter->plus;
        if (meter->minus != TC_GROUND)
            tiles[count++] = meter->minus;
    } else if (meter->kind == TC_METER_CURRENT) {
        const tc_ammeter *ammeter = &network->ammeters[meter->subject];
        for (; count < ammeter->size; count++)
            tiles[count] = ammeter->nodes[count];
        if (!ammeter->y)
            tiles[count++] = tile_of(system, network->branches[ammeter->branch].control);
    } else {
        for (; count < 3; count++)
            tiles[count] = meter->subject + count;
    }
    return count;
}

/* The most terms of any form. */
static int widest_form(const tc_system *system) {
    const tc_network *network = system->problem->network;
    int widest = (int)tc_max(2 * TC_MOST_CONDUCTORS, system->problem->flow->equations.source_conductors);
    for (int f = 0; f < network->follower_count; f++)
        widest =
            (int)tc_max(2 * (network->followers[f].leg_count + network->followers[f].sensor_count), widest);
    return widest + 2;
}

static void make_room_for_constraints(tc_system *system) {
    const tc_problem *problem = system->problem;
    const tc_network *network = problem->network;
    int widest = widest_form(system);
    int *tiles = TC_NEW(system->arena, int, widest);
    size_t terms = 2 * (size_t)problem->stride + 2 * (size_t)widest;
    for (int m = 0; m < network->meter_count; m++)
        terms += 2 * (size_t)(list_meter_tiles(system, &network->meters[m], tiles) + 1);
    terms += MOST_TERMS_OF_UNIT_ROW * (size_t)(problem->first_group_row - network->meter_count);
    system->terms = TC_NEW(system->arena, tc_term, terms);
    system->constraint_capacity = network->meter_count + problem->first_group_row + 2 * problem->stride;
    system->constraints = TC_NEW(system->arena, tc_constraint, system->constraint_capacity);
    system->circles = TC_NEW(system->arena, tc_circle, network->unit_count);
    for (int k = 0; k < TC_COUNT(system->spare); k++)
        system->spare[k].terms = TC_NEW(system->arena, tc_term, widest);
}

tc_system *tc_system_create(tc_arena *arena, tc_problem *problem) {
    tc_system *system = TC_NEW(arena, tc_system, 1);
    *system = (tc_system){arena, problem, .lanes = TC_NEW(arena, int, problem->stride)};
    place_variables(system);
    make_room_for_constraints(system);
    system->factors = TC_NEW(arena, double, problem->network->control_count);
    system->x = TC_NEW(arena, double, problem->stride);
    system->previous_x = TC_NEW(arena, double, problem->stride);
    tc_point_init(&system->point, arena, problem);
    system->gradient = TC_NEW(arena, double, TC_LANES *(size_t)system->tile_count);
    system->slopes = TC_NEW(arena, double, problem->stride);
    system->adjoint = TC_NEW(arena, double complex, problem->network->node_count);
    return system;
}

typedef struct {
    const tc_system *system;
    const tc_network *network;
    tc_pattern_builder builder;
    int *tiles; /* Those that one function depends on. */
    int count;
} coupler;

static void include(coupler *work, int tile) {
    work->tiles[work->count++] = tile;
}

static void include_legs(coupler *work, const tc_leg *legs, int count) {
    for (int l = 0; l < count; l++) {
        include(work, legs[l].plus);
        include(work, legs[l].minus);
    }
}

static void couple_included(coupler *work) {
    for (int i = 0; i < work->count; i++)
        for (int j = 0; j < i; j++)
            tc_pattern_couple(&work->builder, work->tiles[i], work->tiles[j]);
    work->count = 0;
}

static void couple_devices(coupler *work) {
    const tc_network *network = work->network;
    const tc_equations *equations = &work->system->problem->flow->equations;
    for (int l = 0; l < network->unit_leg_count; l++) {
        const tc_unit *unit = &network->units[network->unit_legs[l].owner];
        include_legs(work, &network->unit_legs[l], 1);
        include(work, tile_of(work->system, unit->p_control));
        include(work, tile_of(work->system, unit->q_control));
        include(work, tile_of(work->system, unit->discharge_control));
        couple_included(work);
    }
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        for (int i = 0; i < branch->size; i++)
            tc_pattern_couple(&work->builder, branch->nodes[i], tile_of(work->system, branch->control));
    }
    for (int f = 0; f < network->follower_count; f++) {
        const tc_follower *follower = &network->followers[f];
        include_legs(work, follower->sensors, follower->sensor_count);
        couple_included(work);
    }
}

static void couple_rows(coupler *work) {
    const tc_network *network = work->network;
    tc_auxiliary auxiliary = work->system->problem->auxiliary;
    int last = work->system->tile_count - 1;
    for (int m = 0; m < network->meter_count; m++) {
        work->count = list_meter_tiles(work->system, &network->meters[m], work->tiles);
        if (auxiliary == TC_AUXILIARY_WORST_VIOLATION)
            include(work, last);
        couple_included(work);
    }
    if (auxiliary != TC_AUXILIARY_ABSOLUTE_Q)
        return;
    include(work, last);
    for (int s = 0; s < network->source_count; s++)
        for (int i = 0; i < network->sources[s].size; i++)
            include(work, network->sources[s].nodes[i]);
    couple_included(work);
}

static tc_pattern find_pattern(const tc_system *system, tc_arena *scratch) {
    const tc_pattern *jacobian = &system->problem->flow->equations.pattern;
    coupler work = {system, system->problem->network, {scratch}, TC_NEW(scratch, int, widest_form(system))};
    for (int column = 1; column < jacobian->size; column++)
        for (int e = jacobian->start[column]; jacobian->rows[e] < column; e++)
            tc_pattern_couple(&work.builder, jacobian->rows[e], column);
    couple_devices(&work);
    couple_rows(&work);
    return tc_pattern_finish(&work.builder, scratch, system->tile_count);
}

/* By itself, a variable has no curvature to speak of, and a regulator's equation does not hold its own
 * unknown. Both have a sound pivot only once the nodes around them are gone. But those that wait for one node
 * become a dense block, so the rest of a crowd goes ahead. */
static const bool *list_waiting(const tc_system *system, tc_arena *scratch) {
    const tc_network *network = system->problem->network;
    bool *waits = TC_NEW(scratch, bool, system->tile_count);
    for (int tile = network->node_count; tile < system->tile_count; tile++)
        waits[tile] = true;
    int *crowds = TC_NEW(scratch, int, network->node_count);
    for (int l = 0; l < network->unit_leg_count; l++) {
        const tc_leg *leg = &network->unit_legs[l];
        const tc_unit *unit = &network->units[leg->owner];
        if (++crowds[leg->plus] > MOST_WAITING_AT_NODE)
            waits[tile_of(system, unit->p_control)] = waits[tile_of(system, unit->q_control)] = false;
    }
    for (int f = 0; f < network->follower_count; f++)
        waits[network->followers[f].node] = tc_follower_regulates(&network->followers[f]);
    return waits;
}

static int entry_if_any(const tc_pattern *jacobian, int row, int column) {
    if (row >= jacobian->size || column >= jacobian->size)
        return 0;
    int entry = tc_pattern_find(jacobian, row, column);
    return jacobian->rows[entry] == row ? entry : 0;
}

tc_structure *tc_system_structure(tc_system *system) {
    tc_structure **kept = &system->structures[system->problem->auxiliary];
    if (*kept)
        return *kept;
    tc_structure *structure = TC_NEW(system->arena, tc_structure, 1);
    tc_arena *scratch = tc_arena_create(system->arena);
    tc_pattern pattern = find_pattern(system, scratch);
    tc_tiles_init(&structure->matrix, system->arena, &pattern, list_waiting(system, scratch));
    tc_arena_destroy(scratch);

    const tc_pattern *jacobian = &system->problem->flow->equations.pattern;
    const tc_elimination *plan = &structure->matrix.plan;
    structure->entries = tc_alloc(system->arena, (size_t)plan->link_count, sizeof *structure->entries);
    for (int l = 0; l < plan->link_count; l++) {
        structure->entries[l][0] = entry_if_any(jacobian, plan->links[l].pivot, plan->links[l].neighbour);
        structure->entries[l][1] = entry_if_any(jacobian, plan->links[l].neighbour, plan->links[l].pivot);
    }
    structure->own_entries = TC_NEW(system->arena, int, jacobian->size);
    for (int node = 1; node < jacobian->size; node++)
        structure->own_entries[node] = tc_pattern_find(jacobian, node, node);
    return *kept = structure;
}
