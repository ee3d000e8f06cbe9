/* Broken limits and collapsed power flows, in words. */
#include "cli/cli.h"

enum { MOST_NAMED_LIMITS = 4 };

void tc_describe_value(const tc_layout *layout, const tc_violation *broken, tc_buffer *out) {
    const char *units = layout->limit_units[broken->limit];
    char relation = broken->value < broken->bound ? '<' : '>';
    if (tc_text_equal(units, "pu"))
        tc_buffer_print(out, "%.5f %c %g", broken->value, relation, broken->bound);
    else if (isnan(broken->full_scale))
        tc_buffer_print(out, "%.1f%% of its limit", 100 * broken->value);
    else
        tc_buffer_print(out, "%.5g %s %c %.5g %s", broken->value * broken->full_scale, units, relation,
                        broken->bound * broken->full_scale, units);
}

void tc_describe_violation(const tc_layout *layout, const tc_violation *broken, tc_buffer *out) {
    tc_buffer_print(out, "%s at ", layout->limits.names[broken->limit]);
    tc_describe_value(layout, broken, out);
}

static int count_with(const tc_cursor *at, tc_mending verdict) {
    int count = 0;
    for (int i = 0; i < at->violation_count; i++)
        count += at->violations[i].mendable == verdict;
    return count;
}

static void name_those_with(const tc_layout *layout, const tc_cursor *at, tc_mending verdict,
                            const char *heading, tc_buffer *out) {
    int count = count_with(at, verdict);
    if (count == 0)
        return;
    if (count == at->row[TC_VIOLATION_COUNT]) {
        tc_buffer_print(out, "    %s: %s\n", heading, count == 1 ? "this one" : "all of these");
        return;
    }
    tc_buffer_print(out, "    %s:", heading);
    for (int i = 0, named = 0; i < at->violation_count && named < MOST_NAMED_LIMITS; i++)
        if (at->violations[i].mendable == verdict)
            tc_buffer_print(out, "%s %s", named++ ? "," : "", layout->limits.names[at->violations[i].limit]);
    if (count > MOST_NAMED_LIMITS)
        tc_buffer_print(out, " and %d more", count - MOST_NAMED_LIMITS);
    tc_buffer_print(out, "\n");
}

void tc_describe_broken_period(const tc_layout *layout, const tc_cursor *at, tc_buffer *out) {
    int named = at->violation_count < MOST_NAMED_LIMITS ? at->violation_count : MOST_NAMED_LIMITS;
    for (int i = 0; i < named; i++) {
        tc_buffer_print(out, "%s ", i ? "," : "");
        tc_describe_violation(layout, &at->violations[i], out);
    }
    if (at->row[TC_VIOLATION_COUNT] > named)
        tc_buffer_print(out, " %s%.0f %s", named ? "and " : "", at->row[TC_VIOLATION_COUNT] - named,
                        named ? "more" : "in all");
    tc_buffer_print(out, "\n");
    name_those_with(layout, at, TC_BEYOND_MENDING, "no setting can mend", out);
    name_those_with(layout, at, TC_MENDABLE,
                    at->row[TC_CUT_SHORT] != 0 ? "could be met, and a longer search may meet it"
                                               : "could be met, but is given up for other limits",
                    out);
    if (at->row[TC_FALLBACK] > TC_NO_FALLBACK && !layout->closed_loop && !layout->follows_plan)
        name_those_with(layout, at, TC_MENDING_UNKNOWN, "not known whether any setting can mend", out);
}

const char *tc_collapsing_node(const tc_layout *layout, const double *row) {
    double node = row[TC_COLLAPSE_NODE];
    return node >= 0 && node < layout->axes[TC_NODE_AXIS].count ? layout->axes[TC_NODE_AXIS].names[(int)node]
                                                                : NULL;
}

const char *tc_describe_collapse(tc_arena *arena, const tc_layout *layout, const double *row) {
    if (!tc_collapsing_node(layout, row))
        return "the power flow has no solution";
    return tc_format(arena, "the voltage collapses at %s \"%s\", from %.0f%% of the load and generation on",
                     layout->is_by_phase ? "node" : "bus", tc_collapsing_node(layout, row),
                     floor(row[TC_COLLAPSE_LOAD]));
}
