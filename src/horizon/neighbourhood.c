/* A few tracks at a time may move by a position or more in every period at once. Each period's model
 * estimates all those settings, the best path through them is solved exactly, and the estimates that it
 * disproves are replaced. */
#include "horizon/day_search.h"

#include "horizon/paths.h"
#include "model/cost.h"

#include <stdlib.h>

enum {
    MOST_CELLS = 2500,
    MOST_CELLS_WITH_PROGRAMMES = 250,
    MOST_CELLS_OF_PHASE = 1000,
    PHASES = 3,
    TURNS = PHASES + 2,
    WIDEST_AXIS = 9,
    NARROWEST_BEAM = 120,
    WIDEST_BEAM = 2000,
    NODES_PER_PATH = 4, /* A larger network makes a wider beam cheap beside its solves. */
    MOST_CORRECTIONS = 4,
    MOST_SWEEPS = 200
};

#define SECONDS_PER_STEP 1e-8
#define LEAST_GAIN_WITHIN_GAP 0.1
#define LEAST_GAIN 0.003 /* of the gap */

typedef struct {
    tc_day_search *search;
    double *path;
    int *offers;
    int sweep;
    int phase;       /* The one whose tracks this sweep moves, or 0. */
    tc_arena *arena; /* The rest lasts for one sweep. */
    tc_grid grid;
    int tracks[TC_MOST_AXES];
    bool *is_exact; /* Per period and cell. */
} walk;

static int range_of(const tc_window *window, int k) {
    return (int)(window->range.upper[k] - window->range.lower[k]) + 1;
}

static int phase_of(const tc_window *window, int k) {
    const tc_coupling *coupling = window->coupling;
    return coupling->phases[coupling->network->controls[coupling->tracks[k].control].decision];
}

/* Phases hardly act on each other. So where the tracks are too many for one sweep, each phase has
 * its turn. */
static int choose_phase(const walk *at, int most_cells) {
    const tc_window *window = at->search->window;
    int phase = at->sweep % TURNS <= PHASES ? at->sweep % TURNS : 0;
    double cells = 1;
    int own = 0;
    for (int k = 0; k < window->coupling->track_count; k++) {
        cells *= tc_min(range_of(window, k), 3);
        own += phase_of(window, k) == phase;
    }
    return cells > most_cells && own > 0 && own < window->coupling->track_count ? phase : 0;
}

/* A scattered choice. On one turn the tracks with many positions come first: they undo each other's moves. */
static double urgency_of(const walk *at, int k) {
    bool is_their_turn = at->sweep % TURNS == 0;
    return (range_of(at->search->window, k) > 2) * (is_their_turn ? 1 : 0.3) + tc_scatter(at->sweep, k);
}

static int by_number(const void *left, const void *right) {
    return *(const int *)left - *(const int *)right;
}

/* Returns whether they are all the tracks. */
static bool choose_tracks(walk *at, int most_cells) {
    const tc_window *window = at->search->window;
    int count = window->coupling->track_count;
    bool *is_taken = TC_NEW(at->arena, bool, count);
    int tried = 0;
    for (int k = 0; k < count && at->phase != 0; k++) {
        is_taken[k] = phase_of(window, k) != 0 && phase_of(window, k) != at->phase;
        tried += is_taken[k];
    }
    for (int cells = 1; tried < count && at->grid.axis_count < TC_MOST_AXES; tried++) {
        int best = TC_NONE;
        for (int k = 0; k < count; k++)
            if (!is_taken[k] && (best == TC_NONE || urgency_of(at, k) > urgency_of(at, best)))
                best = k;
        is_taken[best] = true;
        int size = (int)tc_min(range_of(window, best), 3);
        if (cells * size <= most_cells) {
            at->tracks[at->grid.axis_count++] = best;
            cells *= size;
        }
    }
    qsort(at->tracks, (size_t)at->grid.axis_count, sizeof *at->tracks, by_number);
    return at->grid.axis_count == count;
}

static void size_axes(walk *at, int most_cells) {
    tc_grid *grid = &at->grid;
    grid->cell_count = 1;
    for (int a = 0; a < grid->axis_count; a++)
        grid->axes[a].size = 1;
    for (int size = 3; size <= WIDEST_AXIS; size += 2) {
        for (int a = 0; a < grid->axis_count; a++) {
            int wider = (int)tc_min(size, range_of(at->search->window, at->tracks[a]));
            int cells = grid->cell_count / grid->axes[a].size * wider;
            if (cells <= most_cells) {
                grid->cell_count = cells;
                grid->axes[a].size = wider;
            }
        }
    }
}

static void place_axis(walk *at, int a) {
    const tc_day_search *search = at->search;
    const tc_window *window = search->window;
    int k = at->tracks[a];
    tc_grid_axis *axis = &at->grid.axes[a];
    *axis = (tc_grid_axis){axis->size,
                           TC_NEW(at->arena, int, window->count),
                           window->previous[k],
                           tc_move_cost(search, k),
                           TC_NEW(at->arena, double, window->day_count),
                           TC_NEW(at->arena, double, window->day_count)};
    int reach = axis->size / 2;
    for (int t = 0; t < window->count; t++)
        axis->origins[t] = (int)tc_clamp(TC_ROW(at->path, t, window->coupling->width)[k] - reach,
                                         window->range.lower[k], window->range.upper[k] - axis->size + 1);
    for (int day = 0, cell = k; day < window->day_count; day++, cell += window->coupling->track_count) {
        axis->budgets[day] = window->budgets[cell];
        axis->multipliers[day] =
            isfinite(window->budgets[cell]) ? search->mixture.duals.multipliers[cell] : 0;
    }
}

static int cell_of(const walk *at, int t) {
    int cell = 0;
    for (int a = at->grid.axis_count - 1; a >= 0; a--) {
        const tc_grid_axis *axis = &at->grid.axes[a];
        cell = cell * axis->size + (int)TC_ROW(at->path, t, at->search->coupling->width)[at->tracks[a]] -
               axis->origins[t];
    }
    return cell;
}

/* Where the path has a schedule, the estimates are shifted to agree with it. */
static void take_estimates(walk *at, int t, const double *estimates) {
    double *values = TC_ROW(at->grid.values, t, at->grid.cell_count);
    int centre = cell_of(at, t);
    double shift = 0;
    if (at->offers[t] != TC_NONE && !tc_is_collapse(at->search, at->search->offers[at->offers[t]].value)) {
        shift = at->search->offers[at->offers[t]].value - estimates[centre];
        shift = fabs(shift) < tc_cost_scale(estimates[centre]) / 4 ? shift : 0;
    }
    for (int cell = 0; cell < at->grid.cell_count; cell++)
        values[cell] = estimates[cell] + shift;
}

static bool survey_periods(walk *at) {
    tc_day_search *search = at->search;
    const tc_coupling *coupling = search->coupling;
    tc_round round = tc_round_begin(search);
    tc_box box = tc_box_copy(round.arena, search->window, (tc_box){at->path, at->path});
    int *nearby = TC_NEW(round.arena, int, search->window->count);
    tc_cheapest_offers(search, search->window->range, search->mixture.duals.prices, nearby);
    for (int t = 0; t < search->window->count; t++) {
        for (int a = 0; a < at->grid.axis_count; a++) {
            TC_ROW(box.lower, t, coupling->width)[at->tracks[a]] = at->grid.axes[a].origins[t];
            TC_ROW(box.upper, t, coupling->width)
            [at->tracks[a]] = at->grid.axes[a].origins[t] + at->grid.axes[a].size - 1;
        }
        int like = at->offers[t] != TC_NONE ? at->offers[t] : nearby[t];
        tc_question *question =
            tc_round_ask(&round, TC_ERRAND_SURVEY, t, box,
                         like == TC_NONE ? search->window->start : search->offers[like].x);
        question->phase = at->phase;
        double *start = tc_question_parts_of(coupling, question).start;
        for (int k = 0; k < coupling->track_count; k++)
            start[coupling->tracks[k].control] =
                coupling->tracks[k].offset +
                coupling->tracks[k].factor * TC_ROW(at->path, t, coupling->width)[k];
    }
    bool is_done = tc_round_run(&round);
    for (int t = 0; t < round.errands.count && is_done; t++)
        take_estimates(at, t, tc_round_answer(&round, t)->numbers);
    tc_round_end(&round);
    return is_done;
}

/* Puts what the exact solves have shown in place of the estimates. */
static void correct(walk *at, const int *cells, const int *offers) {
    const tc_day_search *search = at->search;
    double penalty = tc_cost_scale(search->scale / search->window->count);
    for (int t = 0; t < at->grid.count; t++) {
        int index = t * at->grid.cell_count + cells[t];
        if (offers[t] != TC_NONE)
            at->grid.values[index] = search->offers[offers[t]].value;
        else if (!at->is_exact[index])
            at->grid.values[index] += penalty;
        at->is_exact[index] = true;
    }
}

/* Returns what the path has gained. */
static double follow_estimates(walk *at) {
    tc_day_search *search = at->search;
    size_t count = (size_t)search->window->count;
    int width = search->coupling->width;
    int *kept = TC_NEW(at->arena, int, count);
    for (int t = 0; t < at->grid.count; t++)
        kept[t] = cell_of(at, t);
    correct(at, kept, at->offers);
    double before = tc_path_cost(&at->grid, kept);
    int beam = (int)tc_clamp((double)search->coupling->network->node_count / NODES_PER_PATH, NARROWEST_BEAM,
                             WIDEST_BEAM);
    for (int round = 0; round < MOST_CORRECTIONS; round++) {
        int *cells = tc_clone(at->arena, kept, count, sizeof *cells);
        search->work += SECONDS_PER_STEP * tc_improve_path(at->arena, &at->grid, beam, cells);
        double expected = tc_path_cost(&at->grid, cells);
        if (memcmp(cells, kept, count * sizeof *cells) == 0)
            break;
        double *path = tc_clone(at->arena, at->path, count * (size_t)width, sizeof *path);
        for (int t = 0; t < at->grid.count; t++)
            for (int a = 0; a < at->grid.axis_count; a++)
                TC_ROW(path, t, width)[at->tracks[a]] = tc_grid_position(&at->grid, t, cells[t], a);
        int *offers = tc_clone(at->arena, at->offers, count, sizeof *offers);
        if (!tc_solve_path(search, path, offers))
            break;
        correct(at, cells, offers);
        double cost = tc_path_cost(&at->grid, cells);
        if (cost < tc_path_cost(&at->grid, kept)) {
            kept = cells;
            tc_copy(at->path, path, at->grid.count * width);
            memcpy(at->offers, offers, count * sizeof *offers);
            tc_propose(search, offers);
        }
        if (cost - expected < (before - expected) / 4 || tc_must_end(search))
            break;
    }
    return before - tc_path_cost(&at->grid, kept);
}

/* Returns how many tries it counts as: none if it has gained, and all if no other choice of tracks
 * is left. */
static int sweep(walk *at, double good_enough, int patience) {
    tc_day_search *search = at->search;
    const tc_window *window = search->window;
    at->arena = tc_arena_create(search->arena);
    at->grid = (tc_grid){window->count, .days = window->days};
    int most_cells = tc_survey_needs_programmes(search->coupling) ? MOST_CELLS_WITH_PROGRAMMES : MOST_CELLS;
    at->phase = choose_phase(at, most_cells);
    most_cells = (int)tc_min(most_cells, at->phase ? MOST_CELLS_OF_PHASE : most_cells);
    bool has_all = choose_tracks(at, most_cells);
    size_axes(at, most_cells);
    for (int a = 0; a < at->grid.axis_count; a++)
        place_axis(at, a);
    at->grid.values = TC_NEW(at->arena, double, window->count * at->grid.cell_count);
    at->is_exact = TC_NEW(at->arena, bool, window->count * at->grid.cell_count);
    double gain = survey_periods(at) ? follow_estimates(at) : 0;
    TC_LOG(window->log, "window: %d tracks over %d settings gain %.4g after %.3f of work",
           at->grid.axis_count, at->grid.cell_count, gain, search->work);
    tc_arena_destroy(at->arena);
    bool is_within_gap = search->cutoff < good_enough;
    if (gain > (is_within_gap ? LEAST_GAIN_WITHIN_GAP : LEAST_GAIN) * search->gap * search->scale)
        return 0;
    return has_all ? patience : is_within_gap ? (patience + 1) / 2 : 1;
}

void tc_search_neighbourhood(tc_day_search *search, double *path, double good_enough, int patience) {
    tc_arena *scratch = tc_arena_create(search->arena);
    walk at = {search, path, TC_NEW(scratch, int, search->window->count),
               search->attempts * TURNS * MOST_SWEEPS};
    for (int t = 0; t < search->window->count; t++)
        at.offers[t] = TC_NONE;
    if (tc_solve_path(search, path, at.offers))
        tc_propose(search, at.offers);
    for (int sweeps = 0, fruitless = 0; sweeps < MOST_SWEEPS && fruitless < patience; sweeps++, at.sweep++) {
        if (search->coupling->track_count == 0 || search->cost <= good_enough || tc_must_end(search))
            break;
        int tries = sweep(&at, good_enough, patience);
        fruitless = tries ? fruitless + tries : 0;
    }
    int size = search->window->count * search->coupling->width;
    if (!search->last_path)
        search->last_path = TC_NEW(search->arena, double, size);
    tc_copy(search->last_path, path, size);
    tc_arena_destroy(scratch);
}
