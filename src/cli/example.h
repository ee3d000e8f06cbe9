/* The files of scenarios/, compiled in so that they are wherever the program is. The build generates the
 * table. */
#ifndef TC_CLI_EXAMPLE_H
#define TC_CLI_EXAMPLE_H

typedef struct {
    const char *scenario, *name;
    const char *text;
} tc_example_file;

extern const tc_example_file tc_example_files[]; /* Sorted by scenario, and ended by a NULL scenario. */

#endif
