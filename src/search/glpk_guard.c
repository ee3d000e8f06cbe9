/* An error may leave any problem half changed. GLPK's own remedy frees all that the thread has, a host
 * program's problems too. So ours are abandoned instead. */
#include "search/glpk_guard.h"

#include <stdio.h>
#include <string.h>

struct tc_glpk_problem {
    glp_prob *problem;
    long errors_before;
};

static _Thread_local long error_count;
static _Thread_local char complaint[200];

/* It says what is wrong, and then where in its source. */
static int note_text(void *context, const char *text) {
    (void)context;
    if (strncmp(text, "Error detected", strlen("Error detected")) != 0)
        snprintf(complaint, sizeof complaint, "%.*s", (int)strcspn(text, "\n"), text);
    return 1;
}

static void raise_error(void *context) {
    (void)context;
    error_count++;
    tc_raise(strstr(complaint, "memory") ? TC_ERR_MEMORY : TC_ERR_SOLVER, "GLPK failed: %s", complaint);
}

void tc_glpk_guard(void) {
    if (glp_init_env() > 1)
        tc_raise(TC_ERR_MEMORY, "out of memory");
    glp_term_hook(note_text, NULL);
    glp_error_hook(raise_error, NULL);
}

void tc_glpk_unguard(void) {
    if (glp_init_env() > 1)
        return;
    glp_term_hook(NULL, NULL);
    glp_error_hook(NULL, NULL);
}

static bool is_sound(const tc_glpk_problem *owner) {
    return owner->problem && owner->errors_before == error_count;
}

static void release(void *resource) {
    tc_glpk_problem *owner = resource;
    if (is_sound(owner))
        glp_delete_prob(owner->problem);
}

tc_glpk_problem *tc_glpk_create(tc_arena *arena) {
    tc_glpk_problem *owner = TC_NEW(arena, tc_glpk_problem, 1);
    tc_arena_defer(arena, release, owner);
    return owner;
}

glp_prob *tc_glpk_get(tc_glpk_problem *owner) {
    if (!is_sound(owner)) {
        glp_prob *problem = glp_create_prob();
        *owner = (tc_glpk_problem){problem, error_count};
    }
    return owner->problem;
}
