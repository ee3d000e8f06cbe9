/* Searches a study's first period on one rank, and writes down the tree: record_tree STUDY.yaml OUTPUT */
#include "base/clock.h"
#include "recorded_node.h"
#include "search/searches.h"
#include "study/engine.h"

#include <stdio.h>

typedef struct {
    tc_arena *arena;
    tc_expander *expander;
    recorded_node *records;
    int count;
} recorder;

/* A node's number travels as the start of the auxiliary variable, which a search for the cost does
 * not read. */
static double *number_of(const tc_tree *tree, tc_tree_node *node) {
    return &node->box[3 * tree->width - 1];
}

static void expand_and_record(void *context, tc_tree_node *node) {
    recorder *log = context;
    tc_tree *tree = log->expander->tree;
    int number = (int)*number_of(tree, node);
    int open_before = tree->dive.count;
    double started = tc_now();
    tc_expand(log->expander, node);
    log->records[number] = (recorded_node){tc_now() - started, node->bound, log->count,
                                           tree->dive.count - open_before, tree->width};
    for (int child = open_before; child < tree->dive.count; child++) {
        *number_of(tree, tree->dive.nodes[child]) = log->count;
        *TC_PUSH(log->arena, log->records, log->count) = (recorded_node){.bound = node->bound};
    }
}

static void record(tc_arena *arena, void *context) {
    char **words = context;
    tc_engine *engine = tc_engine_create(arena, tc_study_load(arena, tc_files_open(arena, words[1])));
    tc_engine_prepare(engine, 0);
    recorder log = {arena, engine->solver->expander, NULL, 0};
    (void)TC_PUSH(arena, log.records, log.count);
    tc_solve_begin(engine->solver, engine->conditions, &engine->variant->options, NULL);
    tc_search_begin(engine->solver, tc_cost_request(engine->conditions), engine->variant->options.gap, 1,
                    false);
    tc_expander_add_root(log.expander, tc_search_variables(engine->solver, engine->conditions->initial));
    tc_tree_search(log.expander->tree, expand_and_record, &log, NULL);

    FILE *file = fopen(words[2], "wb");
    if (!file)
        tc_raise(TC_ERR_IO, "cannot open %s", words[2]);
    size_t written = fwrite(log.records, sizeof *log.records, (size_t)log.count, file);
    if (fclose(file) != 0 || written != (size_t)log.count)
        tc_raise(TC_ERR_IO, "cannot write %s", words[2]);
}

int main(int count, char **words) {
    tc_error error = {TC_ERR_INPUT, "usage: record_tree STUDY.yaml OUTPUT"};
    if (count == 3 && tc_try_scoped(record, (void *)words, &error))
        return 0;
    fprintf(stderr, "%s\n", error.message);
    return 1;
}
