/* Where this program and those of the Python package are. */
#ifndef TC_BASE_PROGRAMS_H
#define TC_BASE_PROGRAMS_H

#include "base/text.h"

/* NULL if the system does not say. */
const char *tc_own_path(tc_arena *arena);

/* The path of a program that lies with the Python package's commands: beside this one, as pip installs them;
 * in the build's virtual environment; or in the one that "tapcut setup" makes. Otherwise the name, for the
 * PATH. */
const char *tc_python_program(tc_arena *arena, const char *name);

#endif
