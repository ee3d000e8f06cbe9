/* GLPK prints and aborts on any error, a lack of memory included. Under this guard it raises instead. */
#ifndef TC_SEARCH_GLPK_GUARD_H
#define TC_SEARCH_GLPK_GUARD_H

#include "base/arena.h"

#define GLP_UNDOC /* The cut generators. */
#include <glpk.h>

/* The hooks are the calling thread's. */
void tc_glpk_guard(void);
void tc_glpk_unguard(void);

/* A problem that lasts as long as the arena. */
typedef struct tc_glpk_problem tc_glpk_problem;

tc_glpk_problem *tc_glpk_create(tc_arena *arena);

/* After an error, this is a new and empty one. */
glp_prob *tc_glpk_get(tc_glpk_problem *owner);

#endif
