#ifndef BENCHMARKS_RECORDED_NODE_H
#define BENCHMARKS_RECORDED_NODE_H

/* A node of a recorded tree. Nodes are numbered in the order of the file, and a node's children follow one
 * another. */
typedef struct {
    double seconds, bound;
    double first_child, child_count, width;
} recorded_node;

#endif
