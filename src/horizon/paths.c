/* With each limit replaced by its multiplier, the problem is a shortest path, whose cost from each cell on is
 * a bound. That guides a beam of partial paths which count their moves exactly. */
#include "horizon/paths.h"

#include <stdlib.h>

enum { MOST_CELLS_TRIED = 400, OFFERS_PER_KEPT = 6, PATHS_PER_CELL = 24, NO_LIMIT = 30000 };

typedef int16_t counts[TC_MOST_AXES];

typedef struct {
    double cost,
        score; /* So far; and that with the multipliers' worth of its moves, plus the bound from here. */
    int place; /* Among its period's stops. */
    int parent, next_in_cell;
    counts used; /* Today. */
} label;

/* A cell that may be on a cheaper path. */
typedef struct {
    double through, ahead; /* Bounds on a whole path through it, and on one from it. */
    int cell, first_label, label_count;
    counts position;
} stop;

typedef struct {
    stop *stops;
    int stop_count;
    counts lowest, highest,
        needed; /* From between these, the rest of the day takes the least moves, and so many. */
    label *labels;
    int label_count;
} stage;

typedef struct {
    tc_arena *arena;
    const tc_grid *grid;
    int width;
    stage *stages;
    label *offers;
    int offer_count;
    double threshold, steps;
} beam;

int tc_grid_position(const tc_grid *grid, int period, int cell, int axis) {
    for (int a = 0; a < axis; a++)
        cell /= grid->axes[a].size;
    return grid->axes[axis].origins[period] + cell % grid->axes[axis].size;
}

static double moves_into(const tc_grid *grid, int period, int cell, int cell_before, int a) {
    double before = period > 0 ? tc_grid_position(grid, period - 1, cell_before, a) : grid->axes[a].previous;
    return isnan(before) ? 0 : fabs(tc_grid_position(grid, period, cell, a) - before);
}

double tc_path_cost(const tc_grid *grid, const int *cells) {
    double cost = 0;
    for (int t = 0; t < grid->count; t++) {
        cost += TC_ROW(grid->values, t, grid->cell_count)[cells[t]];
        for (int a = 0; a < grid->axis_count; a++)
            cost += grid->axes[a].move_cost * moves_into(grid, t, cells[t], t ? cells[t - 1] : 0, a);
    }
    return cost;
}

static double weight_of(const tc_grid *grid, int period, int a) {
    return grid->axes[a].move_cost + grid->axes[a].multipliers[grid->days[period]];
}

/* to[cell] = the least of from[other] + the weighted moves between them. That separates by axis. Both rows
 * are written. Returns the one that holds the result. */
TC_VECTORISED static double *spread(const tc_grid *grid, int from_period, int to_period, double *from,
                                    double *to) {
    for (int a = 0, stride = 1; a < grid->axis_count; stride *= grid->axes[a++].size) {
        const tc_grid_axis *axis = &grid->axes[a];
        double weight = weight_of(grid, from_period > to_period ? from_period : to_period, a);
        int shift = axis->origins[to_period] - axis->origins[from_period];
        for (int cell = 0; cell < grid->cell_count; cell++)
            to[cell] = INFINITY;
        for (int i = 0; i < axis->size; i++) {
            for (int j = 0; j < axis->size; j++) {
                double step = weight * abs(i + shift - j);
                for (int block = 0; block < grid->cell_count; block += stride * axis->size)
                    for (int k = block; k < block + stride; k++)
                        to[k + i * stride] = tc_min(from[k + j * stride] + step, to[k + i * stride]);
            }
        }
        double *spare = from;
        from = to;
        to = spare;
    }
    return from;
}

/* Per period and cell, with the cell's own value: the bound from there to the end, or from the start to
 * there. */
static double *bound_paths(const beam *search, bool backwards) {
    const tc_grid *grid = search->grid;
    int cells = grid->cell_count;
    double *bounds =
        tc_clone(search->arena, grid->values, (size_t)grid->count * (size_t)cells, sizeof *bounds);
    double *rows = TC_NEW(search->arena, double, 2 * cells);
    for (int cell = 0; cell < cells && !backwards; cell++)
        for (int a = 0; a < grid->axis_count && !isnan(grid->axes[a].previous); a++)
            bounds[cell] += weight_of(grid, 0, a) * moves_into(grid, 0, cell, 0, a);
    for (int k = 1; k < grid->count; k++) {
        int to = backwards ? grid->count - 1 - k : k;
        int from = backwards ? to + 1 : to - 1;
        tc_copy(rows, TC_ROW(bounds, from, cells), cells);
        const double *best = spread(grid, from, to, rows, rows + cells);
        for (int cell = 0; cell < cells; cell++)
            TC_ROW(bounds, to, cells)[cell] += best[cell];
    }
    return bounds;
}

static int by_through(const void *left, const void *right) {
    const stop *a = left;
    const stop *b = right;
    return a->through != b->through ? (a->through > b->through) - (a->through < b->through)
                                    : a->cell - b->cell;
}

static int by_ahead(const void *left, const void *right) {
    const stop *a = left;
    const stop *b = right;
    return a->ahead != b->ahead ? (a->ahead > b->ahead) - (a->ahead < b->ahead) : a->cell - b->cell;
}

/* The given path's cell always stays. */
static void choose_stops(beam *search, const int *cells, double ceiling) {
    const tc_grid *grid = search->grid;
    const double *ahead = bound_paths(search, true);
    const double *behind = bound_paths(search, false);
    stop *all = TC_NEW(search->arena, stop, grid->cell_count);
    for (int t = 0; t < grid->count; t++) {
        int count = 0;
        for (int cell = 0, at = t * grid->cell_count; cell < grid->cell_count; cell++, at++) {
            double through = cell == cells[t] ? -INFINITY : ahead[at] + behind[at] - grid->values[at];
            if (through < ceiling)
                all[count++] = (stop){through, ahead[at], cell, TC_NONE};
        }
        if (count > MOST_CELLS_TRIED) {
            qsort(all, (size_t)count, sizeof *all, by_through);
            count = MOST_CELLS_TRIED;
        }
        qsort(all, (size_t)count, sizeof *all, by_ahead);
        for (int k = 0; k < count; k++)
            for (int a = 0; a < grid->axis_count; a++)
                all[k].position[a] = (int16_t)tc_grid_position(grid, t, all[k].cell, a);
        search->stages[t].stops = tc_clone(search->arena, all, (size_t)count, sizeof *all);
        search->stages[t].stop_count = count;
    }
}

static int distance_to(const stage *here, int a, int position) {
    return position < here->lowest[a]    ? here->lowest[a] - position
           : position > here->highest[a] ? position - here->highest[a]
                                         : 0;
}

static void count_needed_moves(beam *search, int a) {
    const tc_grid *grid = search->grid;
    for (int t = grid->count - 1; t >= 0; t--) {
        stage *here = &search->stages[t];
        int lowest = INT16_MAX;
        int highest = INT16_MIN;
        for (int k = 0; k < here->stop_count; k++) {
            lowest = (int)tc_min(here->stops[k].position[a], lowest);
            highest = (int)tc_max(here->stops[k].position[a], highest);
        }
        bool ends_day = t + 1 == grid->count || grid->days[t + 1] != grid->days[t];
        here->lowest[a] = (int16_t)(ends_day ? lowest : tc_clamp(here[1].lowest[a], lowest, highest));
        here->highest[a] = (int16_t)(ends_day ? highest : tc_clamp(here[1].highest[a], lowest, highest));
        here->needed[a] =
            (int16_t)(ends_day ? 0 : here[1].needed[a] + distance_to(here + 1, a, here->lowest[a]));
    }
}

static int by_score(const void *left, const void *right) {
    const label *a = left;
    const label *b = right;
    if (a->score != b->score)
        return (a->score > b->score) - (a->score < b->score);
    return a->place != b->place ? a->place - b->place : a->parent - b->parent;
}

static bool is_dominated(const stage *here, const label *labels, const label *offer) {
    for (int k = here->stops[offer->place].first_label; k != TC_NONE; k = labels[k].next_in_cell) {
        bool uses_more = false;
        for (int a = 0; a < TC_MOST_AXES; a++)
            uses_more |= labels[k].used[a] > offer->used[a];
        if (!uses_more && labels[k].cost <= offer->cost + 1e-12)
            return true;
    }
    return false;
}

/* Keeps the best of the offers, in order, and raises the bar for later ones once the beam is full. */
static void sift(beam *search, stage *here) {
    label *offers = search->offers;
    qsort(offers, (size_t)search->offer_count, sizeof *offers, by_score);
    for (int k = 0; k < here->stop_count; k++) {
        here->stops[k].first_label = TC_NONE;
        here->stops[k].label_count = 0;
    }
    int most_per_cell = (int)tc_max(PATHS_PER_CELL, 4.0 * search->width / here->stop_count);
    int kept = 0;
    for (int k = 0; k < search->offer_count && kept < search->width; k++) {
        stop *at = &here->stops[offers[k].place];
        if (at->label_count == most_per_cell || is_dominated(here, offers, &offers[k]))
            continue;
        offers[kept] = offers[k];
        offers[kept].next_in_cell = at->first_label;
        at->first_label = kept++;
        at->label_count++;
    }
    search->offer_count = kept;
    if (kept == search->width)
        search->threshold = offers[kept - 1].score;
}

/* What is the same for every step into one period. Unused axes stay 0. */
typedef struct {
    float costs[TC_MOST_AXES], weights[TC_MOST_AXES];
    counts budgets, counted;
    bool is_free; /* Nothing comes before it. */
} rules;

static rules rules_of(const tc_grid *grid, int t) {
    rules made = {.is_free = t == 0 && isnan(grid->axes[0].previous)};
    for (int a = 0; a < grid->axis_count; a++) {
        double budget = grid->axes[a].budgets[grid->days[t]];
        made.costs[a] = (float)grid->axes[a].move_cost;
        made.weights[a] = (float)weight_of(grid, t, a);
        made.budgets[a] = (int16_t)tc_min(budget, NO_LIMIT);
        made.counted[a] = (int16_t)(budget < NO_LIMIT);
    }
    return made;
}

static bool keeps_limits(const stage *here, const rules *step, const stop *to, const label *offer, int axes) {
    for (int a = 0; a < axes; a++)
        if (step->counted[a] &&
            offer->used[a] + here->needed[a] + distance_to(here, a, to->position[a]) > step->budgets[a])
            return false;
    return true;
}

/* `from` has as its score what its path has come to with the multipliers. */
TC_VECTORISED static void extend(beam *search, int t, const rules *step, const label *from,
                                 const int16_t *position) {
    stage *here = &search->stages[t];
    for (int k = 0; k < here->stop_count && from->score + here->stops[k].ahead < search->threshold; k++) {
        const stop *to = &here->stops[k];
        label offer = {from->cost, from->score + to->ahead, k, from->parent};
        float cost = 0;
        float weight = 0;
        for (int a = 0; a < search->grid->axis_count; a++) {
            int moves = step->is_free ? 0 : abs(to->position[a] - position[a]);
            cost += step->costs[a] * (float)moves;
            weight += step->weights[a] * (float)moves;
            offer.used[a] = (int16_t)(from->used[a] + moves * step->counted[a]);
        }
        search->steps++;
        offer.score += weight;
        if (offer.score >= search->threshold ||
            !keeps_limits(here, step, to, &offer, search->grid->axis_count))
            continue;
        offer.cost += cost + TC_ROW(search->grid->values, t, search->grid->cell_count)[to->cell];
        search->offers[search->offer_count++] = offer;
        if (search->offer_count == OFFERS_PER_KEPT * search->width)
            sift(search, here);
    }
}

/* The multipliers' worth of the moves allowed from a day on. A score less that is a bound on the
 * whole path. */
static double worth_of_budgets(const tc_grid *grid, int first_day) {
    double worth = 0;
    for (int day = first_day; day <= grid->days[grid->count - 1]; day++)
        for (int a = 0; a < grid->axis_count; a++)
            worth += grid->axes[a].multipliers[day] > 0
                         ? grid->axes[a].multipliers[day] * grid->axes[a].budgets[day]
                         : 0;
    return worth;
}

static void advance(beam *search, int t, double cost_to_beat) {
    const tc_grid *grid = search->grid;
    stage *here = &search->stages[t];
    rules step = rules_of(grid, t);
    search->offer_count = 0;
    search->threshold = cost_to_beat + worth_of_budgets(grid, grid->days[t]);
    if (t == 0) {
        counts previous = {0};
        for (int a = 0; a < grid->axis_count && !step.is_free; a++)
            previous[a] = (int16_t)grid->axes[a].previous;
        extend(search, t, &step, &(label){.parent = TC_NONE}, previous);
    }
    for (int k = 0; t > 0 && k < here[-1].label_count; k++) {
        label from = here[-1].labels[k];
        if (grid->days[t] != grid->days[t - 1])
            memset(from.used, 0, sizeof from.used);
        from.parent = k;
        from.score = from.cost;
        for (int a = 0; a < grid->axis_count; a++)
            from.score += grid->axes[a].multipliers[grid->days[t]] * from.used[a];
        extend(search, t, &step, &from, here[-1].stops[from.place].position);
    }
    sift(search, here);
    here->labels = tc_clone(search->arena, search->offers, (size_t)search->offer_count, sizeof(label));
    here->label_count = search->offer_count;
}

double tc_improve_path(tc_arena *arena, const tc_grid *grid, int width, int *cells) {
    beam search = {tc_arena_create(arena), grid, width};
    search.stages = TC_NEW(search.arena, stage, grid->count);
    search.offers = TC_NEW(search.arena, label, OFFERS_PER_KEPT * width);
    search.steps = (double)grid->count * grid->cell_count * grid->axis_count;
    double cost = tc_path_cost(grid, cells);
    cost -= 1e-9 * fabs(cost);
    choose_stops(&search, cells, cost + worth_of_budgets(grid, 0));
    for (int a = 0; a < grid->axis_count; a++)
        count_needed_moves(&search, a);
    for (int t = 0; t < grid->count; t++)
        advance(&search, t, cost);
    const stage *last = &search.stages[grid->count - 1];
    int best = TC_NONE;
    for (int k = 0; k < last->label_count; k++) {
        if (last->labels[k].cost < cost) {
            cost = last->labels[k].cost;
            best = k;
        }
    }
    for (int t = grid->count - 1; t >= 0 && best != TC_NONE; t--) {
        const label *on_path = &search.stages[t].labels[best];
        cells[t] = search.stages[t].stops[on_path->place].cell;
        best = on_path->parent;
    }
    tc_arena_destroy(search.arena);
    return search.steps;
}
