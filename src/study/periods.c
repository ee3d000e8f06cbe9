#include "study/periods.h"

#include "input/timeline.h"

#include <strings.h>

enum { MOST_PROFILE_FILES = 100 };

/* Lets 0.0833 stand for five minutes, and a logger's clock wander. */
#define LENGTH_TOLERANCE 0.005

struct tc_read_profile {
    const char *key; /* All that its reading depends on. */
    tc_profile profile;
};

static bool may_name_column(const tc_doc *doc, tc_input_rules rules) {
    double number;
    if (doc->kind != TC_DOC_SCALAR || tc_parse_number(doc->text, &number) ||
        tc_text_equal(doc->key, "name") || tc_text_equal(doc->key, "type") ||
        tc_text_equal(doc->key, "profile"))
        return false;
    return rules == TC_FIRST_RULES ||
           (strcasecmp(doc->text, "true") != 0 && strcasecmp(doc->text, "false") != 0);
}

/* Any word in the study may name a column, and so shows which row of the profile is its header. */
static void collect_words(tc_arena *arena, const tc_doc *doc, tc_input_rules rules, tc_labels *words) {
    if (may_name_column(doc, rules))
        *TC_PUSH(arena, words->names, words->count) = doc->text;
    for (int i = 0; i < doc->count; i++)
        collect_words(arena, doc->items[i], rules, words);
}

static tc_profile read_files(const tc_variant *variant, tc_study *study, const tc_doc *names,
                             tc_time_options options) {
    bool is_list = names->kind == TC_DOC_LIST;
    int count = is_list ? names->count : 1;
    if (count == 0 || count > MOST_PROFILE_FILES)
        tc_reject(names->place, "profile must be a file, or a list of 1 to %d files", MOST_PROFILE_FILES);
    tc_labels words = {0};
    collect_words(variant->arena, variant->doc, study->files->rules, &words);
    tc_sheet **sheets = TC_NEW(variant->arena, tc_sheet *, count);
    for (int i = 0; i < count; i++) {
        sheets[i] = tc_study_sheet(study, is_list ? names->items[i] : names, words.names, words.count);
        for (int earlier = 0; earlier < i; earlier++)
            if (sheets[earlier] == sheets[i])
                tc_reject(names->items[i]->place, "profile names %s twice", sheets[i]->path);
    }
    if (study->files->rules == TC_FIRST_RULES && !is_list)
        return tc_profile_by_first_rules(study->arena, sheets[0], options.order);
    return tc_profile_read(study->arena, sheets, count, options, study->files);
}

/* Each profile is read once, however many sweep points name it. */
static tc_profile find_profile(const tc_variant *variant, tc_study *study, const tc_doc *names,
                               tc_time_options options) {
    tc_buffer key = {.arena = variant->arena};
    tc_buffer_print(&key, "%d %d ", (int)options.order, options.needs_lengths);
    tc_doc_write_json(names, &key);
    for (int i = 0; i < study->profile_count; i++)
        if (tc_text_equal(study->profiles[i].key, key.bytes))
            return study->profiles[i].profile;
    struct tc_read_profile read = {tc_format(study->arena, "%s", key.bytes),
                                   read_files(variant, study, names, options)};
    *TC_PUSH(study->arena, study->profiles, study->profile_count) = read;
    return read.profile;
}

static void warn_of_contradiction(const tc_variant *variant, const tc_profile *profile, tc_files *warnings) {
    for (long row = variant->first_period; row < variant->first_period + variant->period_count; row++) {
        double given = tc_value_at(variant->hours, row);
        bool is_guess =
            row == profile->guessed_row && (variant->hours.column || profile->table->row_count == 1);
        if (!is_guess && fabs(given / profile->hours[row] - 1) > LENGTH_TOLERANCE) {
            tc_place place = tc_table_place(profile->table, (int)row);
            tc_files_warn(
                warnings, tc_doc_get(variant->doc, "period_hours")->place,
                "period_hours is %g, but by its times the period at %s:%ld lasts %g h; period_hours "
                "counts, so remove it to go by the times",
                given, place.file, place.line, profile->hours[row]);
            return;
        }
    }
}

static void read_span(tc_variant *variant) {
    const tc_doc *periods = tc_doc_get(variant->doc, "periods");
    tc_doc_allow(periods, "first count");
    long rows = variant->profile ? variant->profile->row_count : 1;
    variant->first_period = (long)tc_field_number(periods, "first", 0, TC_WHOLE_FROM(0));
    variant->period_count =
        (long)tc_field_number(periods, "count", (double)(rows - variant->first_period), TC_WHOLE_FROM(1));
    if (periods && (variant->period_count < 1 ||
                    (variant->profile && variant->first_period + variant->period_count > rows)))
        tc_reject(periods->place, "these periods go past the study's last, which is %ld", rows - 1);
}

void tc_periods_read(tc_variant *variant, tc_study *study) {
    const tc_doc *order = tc_doc_get(variant->doc, "date_order");
    tc_time_options options = {.needs_lengths = !tc_doc_get(variant->doc, "period_hours")};
    if (order)
        options.order = TC_DAY_FIRST + tc_doc_choice(order, "day_first month_first");
    const tc_doc *names = tc_doc_get(variant->doc, "profile");
    tc_profile profile = names ? find_profile(variant, study, names, options) : (tc_profile){0};
    variant->profile = profile.table;
    read_span(variant);
    variant->times = profile.times ? profile.times + variant->first_period : NULL;
    variant->hours = tc_field_value(variant->doc, "period_hours", variant->profile, 1, TC_POSITIVE);
    if (profile.hours && options.needs_lengths)
        variant->hours.column = profile.hours;
    else if (profile.hours)
        warn_of_contradiction(variant, &profile, study->files);
}

bool tc_periods_agree(tc_study *one, tc_study *other) {
    for (long point = 0; point < one->point_count; point++) {
        const tc_variant *a = tc_study_variant(one, point);
        const tc_variant *b = tc_study_variant(other, point);
        if (a->profile && b->profile && a->profile->row_count != b->profile->row_count)
            return false;
        for (long row = a->first_period; a->profile && row < a->first_period + a->period_count; row++)
            if (tc_value_at(a->hours, row) != tc_value_at(b->hours, row))
                return false;
    }
    return true;
}
