#include "search/branching.h"

#include "base/clock.h"

enum { DOWN, UP };

/* A direction's mean gain is trusted after a few observations. On a large network an exact solve costs
 * hundreds of probes, so a smaller tree is worth more of them. */
enum { LEAST_RELIABILITY = 1, ROWS_PER_OBSERVATION = 20 };

typedef struct {
    double gain_sum; /* Of gain / distance. */
    double observations;
} history;

struct tc_brancher {
    const tc_problem *problem;
    const tc_route *route;
    void *state; /* The route's. */
    tc_tree *tree;
    history *histories; /* Per direction. They are the tree's notes, so they go with its nodes. */
};

typedef struct {
    int variable;
    double score;
    double bounds[2], gains[2];
} candidate;

tc_brancher *tc_brancher_create(tc_arena *arena, const tc_problem *problem, const tc_route *route,
                                void *state, tc_tree *tree) {
    tc_brancher *brancher = TC_NEW(arena, tc_brancher, 1);
    *brancher = (tc_brancher){problem, route, state, tree,
                              tc_buffer_extend(&tree->notes, 2 * (size_t)tree->width * sizeof(history))};
    tc_brancher_forget(brancher);
    return brancher;
}

void tc_brancher_forget(tc_brancher *brancher) {
    memset(brancher->histories, 0, brancher->tree->notes.length);
}

/* Takes what the process that gave it nodes knows better. */
static void catch_up(tc_brancher *brancher) {
    tc_buffer *heard = &brancher->tree->heard;
    const history *theirs = (const history *)heard->bytes;
    for (size_t direction = 0; direction < heard->length / sizeof *theirs; direction++)
        if (theirs[direction].observations > brancher->histories[direction].observations)
            brancher->histories[direction] = theirs[direction];
    heard->length = 0;
}

static bool is_fractional(const tc_problem *problem, const double *x, int j) {
    return problem->discrete[j] && fabs(x[j] - rint(x[j])) > TC_WHOLE_TOLERANCE;
}

bool tc_is_fractional(const tc_problem *problem, const double *x) {
    for (int j = 0; j < problem->size; j++)
        if (is_fractional(problem, x, j))
            return true;
    return false;
}

/* A child can gain no more than it takes to end it. */
static double gain_of(const tc_tree *tree, double parent, double child) {
    double ceiling = isfinite(tree->cutoff) ? 2 * (tree->cost - parent) : 1e-3 * tc_cost_scale(parent);
    return tc_max(tc_min(child - parent, ceiling), 0);
}

static void observe(tc_brancher *brancher, int direction, double gain, double distance) {
    brancher->histories[direction].gain_sum += gain / tc_max(distance, 0.1);
    brancher->histories[direction].observations++;
}

void tc_brancher_learn(tc_brancher *brancher, const tc_tree_node *node, double value) {
    if (node->direction >= 0 && isfinite(node->parent_value))
        observe(brancher, node->direction, gain_of(brancher->tree, node->parent_value, value),
                node->distance);
}

static double distance_to(double x, int side) {
    return side == DOWN ? x - floor(x) : floor(x) + 1 - x;
}

/* Solves one child on the model. */
static void probe(tc_brancher *brancher, tc_tree_node *node, double value, candidate *choice, int side) {
    int width = brancher->tree->width;
    int j = choice->variable;
    const double *x = TC_ROW(node->box, 2, width);
    double *edge = side == DOWN ? &node->box[width + j] : &node->box[j];
    double saved = *edge;
    *edge = floor(x[j]) + side;
    const tc_estimate *child =
        brancher->route->estimate(brancher->state, node->box, node->box + width, x, brancher->tree->cutoff);
    *edge = saved;
    choice->bounds[side] = child->bound;
    choice->gains[side] = gain_of(brancher->tree, value, child->solved ? child->value : INFINITY);
    observe(brancher, 2 * j + side, choice->gains[side], distance_to(x[j], side));
}

static candidate assess(tc_brancher *brancher, tc_tree_node *node, double value, int j, bool may_probe) {
    const double *x = TC_ROW(node->box, 2, brancher->tree->width);
    int reliability = LEAST_RELIABILITY + brancher->problem->first_group_row / ROWS_PER_OBSERVATION;
    candidate choice = {j, 0, {-INFINITY, -INFINITY}, {0, 0}};
    for (int side = DOWN; side <= UP; side++) {
        history past = brancher->histories[2 * j + side];
        double seen = past.observations;
        if (may_probe && seen < reliability)
            probe(brancher, node, value, &choice, side);
        else
            choice.gains[side] = distance_to(x[j], side) * (seen > 0 ? past.gain_sum / seen : 1);
    }
    double least = 1e-8 * tc_cost_scale(value);
    choice.score = tc_max(choice.gains[DOWN], least) * tc_max(choice.gains[UP], least);
    return choice;
}

static candidate choose(tc_brancher *brancher, tc_tree_node *node, double value) {
    const tc_problem *problem = brancher->problem;
    int width = brancher->tree->width;
    const double *x = TC_ROW(node->box, 2, width);
    candidate best = {TC_NONE, 0, {-INFINITY, -INFINITY}, {0, 0}};
    int fractional = 0;
    for (int j = 0; j < problem->size; j++)
        fractional += is_fractional(problem, x, j);
    bool may_probe = fractional > 1 && brancher->route->has_model(brancher->state) && isfinite(value) &&
                     tc_now() < brancher->tree->deadline;
    for (int j = 0; j < problem->size; j++) {
        if (is_fractional(problem, x, j)) {
            candidate choice = assess(brancher, node, value, j, may_probe);
            if (tc_max(choice.bounds[DOWN], choice.bounds[UP]) >= brancher->tree->cutoff)
                return choice; /* One child only: the branching costs nothing. */
            if (best.variable == TC_NONE || choice.score > best.score)
                best = choice;
        } else if (!fractional && problem->discrete[j] && node->box[width + j] - node->box[j] > best.score) {
            best.variable = j;
            best.score = node->box[width + j] - node->box[j];
        }
    }
    return best;
}

static void keep_solution(tc_tree_node *node, int width, const double *x) {
    for (int j = 0; j < width; j++)
        TC_ROW(node->box, 2, width)[j] = tc_clamp(x[j], node->box[j], node->box[width + j]);
}

static void add_children(tc_tree *tree, const tc_tree_node *node, double value, candidate choice) {
    int width = tree->width;
    const double *solution = TC_ROW(node->box, 2, width);
    int j = choice.variable;
    double below = tc_min(floor(solution[j] + TC_WHOLE_TOLERANCE), node->box[width + j] - 1);
    int first = choice.gains[UP] < choice.gains[DOWN] ? UP : DOWN;
    for (int turn = 0; turn < 2; turn++) {
        int side = turn ? first : 1 - first;
        double bound = tc_max(node->bound, choice.bounds[side]);
        if (bound >= tree->cutoff) {
            tc_tree_close(tree, bound);
            continue;
        }
        tc_tree_node *child = tc_tree_add(tree, node);
        child->box[side == DOWN ? width + j : j] = below + side;
        child->bound = bound;
        child->parent_value = value;
        child->distance = fabs(solution[j] - below - side);
        child->direction = 2 * j + side;
        child->depth++;
    }
}

bool tc_brancher_split(tc_brancher *brancher, tc_tree_node *node, const double *x, double value) {
    keep_solution(node, brancher->tree->width, x);
    catch_up(brancher);
    candidate choice = choose(brancher, node, value);
    if (choice.variable != TC_NONE)
        add_children(brancher->tree, node, value, choice);
    return choice.variable != TC_NONE;
}

void tc_brancher_split_on(tc_brancher *brancher, tc_tree_node *node, const double *x, double value,
                          int variable) {
    int width = brancher->tree->width;
    keep_solution(node, width, x);
    double own = TC_ROW(node->box, 2, width)[variable];
    double below = tc_min(floor(own + TC_WHOLE_TOLERANCE), node->box[width + variable] - 1);
    add_children(brancher->tree, node, value,
                 (candidate){variable, 0, {-INFINITY, -INFINITY}, {own - below, below + 1 - own}});
}

/* The half that holds x comes last: its minimum is known, and the other may have a better one. */
void tc_brancher_halve(tc_brancher *brancher, tc_tree_node *node, const double *x, int variable) {
    int width = brancher->tree->width;
    double below = floor((node->box[variable] + node->box[width + variable]) / 2);
    tc_copy(TC_ROW(node->box, 2, width), x, width);
    for (int turn = 0; turn < 2; turn++) {
        int side = (x[variable] > below) == (turn == 0) ? UP : DOWN;
        tc_tree_node *child = tc_tree_add(brancher->tree, node);
        child->box[side == DOWN ? width + variable : variable] = below + side;
        child->direction = -1; /* It says nothing of what rounding this variable gains. */
        child->depth++;
    }
}
