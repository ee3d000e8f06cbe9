/* What the limits on moves imply for boxes and paths. */
#include "horizon/day_search.h"

tc_box tc_box_copy(tc_arena *arena, const tc_window *window, tc_box box) {
    size_t count = (size_t)window->count * (size_t)window->coupling->width;
    return (tc_box){tc_clone(arena, box.lower, count, sizeof(double)),
                    tc_clone(arena, box.upper, count, sizeof(double))};
}

/* The least moves that lead to a position z are `moves` plus the distance from z to this interval. */
typedef struct {
    double moves, lowest, highest;
} reach;

static double moves_to(reach from, double z) {
    return from.moves + tc_max(tc_max(from.lowest - z, z - from.highest), 0);
}

static reach pass_through(reach from, double lower, double upper) {
    double lowest = tc_clamp(from.lowest, lower, upper);
    return (reach){moves_to(from, lowest), lowest, tc_clamp(from.highest, lower, upper)};
}

/* The periods from `first` to before `end` are one day. */
static bool tighten_day(const tc_window *window, tc_box box, int k, int first, int end) {
    int width = window->coupling->width;
    double budget = TC_ROW(window->budgets, window->days[first], window->coupling->track_count)[k];
    reach behind = {0, -INFINITY, INFINITY};
    if (first > 0)
        behind = (reach){0, box.lower[(first - 1) * width + k], box.upper[(first - 1) * width + k]};
    else if (!isnan(window->previous[k]))
        behind = (reach){0, window->previous[k], window->previous[k]};
    for (int t = first; t < end && isfinite(budget); t++) {
        reach ahead = {0, -INFINITY, INFINITY};
        for (int later = end - 1; later > t; later--)
            ahead = pass_through(ahead, box.lower[later * width + k], box.upper[later * width + k]);
        double *lower = &box.lower[t * width + k];
        double *upper = &box.upper[t * width + k];
        while (*lower <= *upper && moves_to(behind, *lower) + moves_to(ahead, *lower) > budget)
            ++*lower;
        while (*lower <= *upper && moves_to(behind, *upper) + moves_to(ahead, *upper) > budget)
            --*upper;
        if (*lower > *upper)
            return false;
        behind = pass_through(behind, *lower, *upper);
    }
    return true;
}

bool tc_box_tighten(const tc_window *window, tc_box box) {
    for (int first = 0, end = 0; first < window->count; first = end) {
        while (end < window->count && window->days[end] == window->days[first])
            end++;
        for (int k = 0; k < window->coupling->track_count; k++)
            if (!tighten_day(window, box, k, first, end))
                return false;
    }
    return true;
}

/* Returns how far it has had to stay behind the rounded means, for lack of moves. */
static double follow_means(const tc_window *window, const double *means, int k, double bias, double *path) {
    int width = window->coupling->width;
    double position = window->previous[k];
    double left = 0;
    double lag = 0;
    for (int t = 0, at = k; t < window->count; t++, at += width) {
        if (t == 0 || window->days[t] != window->days[t - 1])
            left = TC_ROW(window->budgets, window->days[t], window->coupling->track_count)[k];
        double wanted = tc_clamp(floor(means[at] + bias), window->range.lower[at], window->range.upper[at]);
        path[at] = isnan(position) ? wanted : tc_clamp(wanted, position - left, position + left);
        left -= isnan(position) ? 0 : fabs(path[at] - position);
        lag += fabs(wanted - path[at]);
        position = path[at];
    }
    return lag;
}

/* Over all biases, the rounded path moves as much as the means do. So if they keep a day's limit, some bias
 * does. Returns whether it has found one. */
static bool round_track(const tc_window *window, const double *means, int k, double first_bias,
                        double *path) {
    enum { BIASES = 17 };
    double best = first_bias;
    double least = INFINITY;
    for (int b = 0; b < BIASES && least > 0; b++) {
        int away = b % 2 ? (b + 1) / 2 : -b / 2;
        double bias = fmod(1 + first_bias + (double)away / BIASES, 1);
        double lag = follow_means(window, means, k, bias, path);
        best = lag < least ? bias : best;
        least = tc_min(lag, least);
    }
    return follow_means(window, means, k, best, path) == 0;
}

static void smooth(const tc_window *window, double *means, int k) {
    int width = window->coupling->width;
    double before = isnan(window->previous[k]) ? means[k] : window->previous[k];
    for (int t = 0, at = k; t < window->count; t++, at += width) {
        double own = means[at];
        means[at] = (before + 2 * own + (t + 1 < window->count ? means[at + width] : own)) / 4;
        before = own;
    }
}

void tc_round_path(const tc_day_search *search, double *means, double *path) {
    enum { MOST_SMOOTHINGS = 256 };
    const tc_window *window = search->window;
    tc_copy(path, means, window->count * window->coupling->width);
    for (int k = 0; k < window->coupling->track_count; k++) {
        double bias = search->attempts == 0 ? 0.5 : 0.05 + 0.9 * tc_scatter(search->attempts, k);
        for (int done = 0; !round_track(window, means, k, bias, path) && search->mixture.is_short &&
                           done < MOST_SMOOTHINGS;)
            for (int end = 1 + done + done / 2; done < end; done++)
                smooth(window, means, k);
    }
}
