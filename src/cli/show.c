#include "cli/cli.h"

int tc_command_show(tc_arena *arena, const tc_arguments *arguments) {
    const char *path = arguments->operands.names[0];
    tc_results *results = tc_results_open_unfinished(arena, path);
    bool is_finished = results == NULL;
    if (is_finished)
        results = tc_results_open(arena, path);
    results->skips_bulk = true;
    tc_results_attach(results, NULL, true);
    tc_span cases = tc_select_cases(&results->study->layout, results->span, arguments);
    if (arguments->csv) {
        tc_csv_results(stdout, results, cases, true);
        return TC_EXIT_DONE;
    }
    printf("%s\n\n", tc_study_name(results->study));
    tc_print_summary(arena, results, cases);
    if (is_finished)
        printf("Solved in %.3g s on %d rank%s.\n", results->provenance.wall_s, results->provenance.rank_count,
               tc_plural(results->provenance.rank_count));
    else
        printf("This run has not finished. If it is not running, go on with \"tapcut run --resume\".\n");
    return TC_EXIT_DONE;
}
