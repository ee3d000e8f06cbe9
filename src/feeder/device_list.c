/* The devices of the network and of the study, each with the keys that the study's entries give it. */
#include "feeder/builder.h"

#define DEVICE_TYPES "oltc regulator capacitor reactor generator pv wind var_compensator storage"

typedef struct {
    tc_builder *builder;
    tc_names index;
    tc_names added; /* The study's entries that define a device. */
    tc_name_list names;
    bool *chosen; /* Per device, by the entry in hand. */
} device_list;

static bool defines_device(const tc_doc *entry) {
    if (entry->kind != TC_DOC_MAP)
        tc_reject(entry->place, "a device is a map with a name and a type");
    return tc_doc_get(entry, "type") != NULL;
}

/* A held device gives its name up to one that the study adds. */
static const tc_doc *renamed(tc_arena *arena, const tc_doc *entry) {
    tc_doc name = *tc_doc_need(entry, "name");
    name.text = tc_format(arena, "%s (network)", name.text);
    return tc_doc_with(arena, entry, "name", &name);
}

static void define(device_list *list, const tc_doc *entry, bool by_study) {
    tc_builder *builder = list->builder;
    tc_feeder *feeder = builder->feeder;
    if (tc_doc_get(entry, "all"))
        tc_reject(entry->place, "\"all\" names the type of the devices to change, so leave out \"type\"");
    const tc_doc *own = by_study ? NULL : entry;
    int rival = tc_doc_get(own, "held") ? tc_names_find(&list->added, tc_doc_text(tc_doc_need(own, "name")))
                                        : TC_NONE;
    if (rival >= 0)
        entry = renamed(builder->arena, entry);
    const char *name = tc_doc_text(tc_doc_need(entry, "name"));
    int known = tc_names_find(&list->index, name);
    if (known >= 0)
        tc_reject(entry->place, "duplicate device \"%s\"; it is at %s:%ld too", name,
                  feeder->devices[known].doc->place.file, feeder->devices[known].doc->place.line);
    tc_device_type type = (tc_device_type)tc_doc_choice(tc_doc_need(entry, "type"), DEVICE_TYPES);
    tc_names_add(&list->index, name, feeder->device_count);
    *TC_PUSH(builder->scratch, list->names.names, list->names.count) = name;
    *TC_PUSH(builder->arena, feeder->devices, feeder->device_count) =
        (tc_device){name,
                    type,
                    entry,
                    own,
                    NULL,
                    TC_NONE,
                    rival >= 0 ? tc_doc_get(builder->options->devices->items[rival], "name")->text : NULL};
}

static void choose_type(const device_list *list, const tc_doc *type) {
    const tc_feeder *feeder = list->builder->feeder;
    tc_device_type wanted = (tc_device_type)tc_doc_choice(type, DEVICE_TYPES);
    bool any = false;
    for (int d = 0; d < feeder->device_count; d++) {
        list->chosen[d] = feeder->devices[d].type == wanted;
        any |= list->chosen[d];
    }
    if (!any)
        tc_reject(type->place, "there is no device of the type \"%s\" to change", type->text);
}

static void choose(const device_list *list, const tc_doc *entry) {
    memset(list->chosen, 0, (size_t)list->names.count * sizeof *list->chosen);
    if (tc_doc_get(entry, "all")) {
        if (tc_doc_get(entry, "name"))
            tc_reject(entry->place, "choose devices by \"all\" or by \"name\", not by both");
        choose_type(list, tc_doc_get(entry, "all"));
        return;
    }
    const tc_doc *selector = tc_doc_need(entry, "name");
    for (int i = 0; i < tc_selector_count(selector); i++) {
        const tc_doc *name = tc_selector_item(selector, i);
        if (tc_select_matches(name, &list->names, list->chosen) == 0)
            tc_reject(name->place, "there is no device \"%.80s\" to change%s; a new one needs a \"type\"",
                      name->text, tc_nearest_name_hint(name->text, &list->names).text);
    }
}

static bool frees(const tc_doc *fixed) {
    return fixed && (fixed->kind == TC_DOC_MAP || !tc_doc_flag(fixed));
}

/* A schedule takes the place of curves and of regulation. A fixed voltage alone only moves a regulator's. */
static void end_local_control(tc_arena *arena, tc_doc *changes) {
    static const char *const keys[] = {"volt_var", "volt_watt", "regulates_v_pu"};
    const tc_doc *fixed = tc_doc_get(changes, "fixed");
    bool moves_target = tc_doc_get(fixed, "v_pu") && fixed->count == 1;
    for (int k = 0; k < TC_COUNT(keys) - moves_target && frees(fixed); k++) {
        if (tc_doc_get(changes, keys[k]))
            tc_reject(fixed->place, "with %s a device takes no schedule, so leave out \"fixed\"", keys[k]);
        tc_doc_append(arena, changes, tc_doc_create(arena, TC_DOC_NULL, keys[k], fixed->place))->text =
            "null";
    }
}

/* A null removes a key, so only those that the device has are passed on. */
static const tc_doc *changed(tc_arena *arena, const tc_doc *doc, const tc_doc *changes) {
    tc_doc *wanted = tc_doc_create(arena, TC_DOC_MAP, changes->key, changes->place);
    for (int i = 0; i < changes->count; i++) {
        tc_doc *item = changes->items[i];
        if (item->kind != TC_DOC_NULL || !*item->text || tc_doc_get(doc, item->key))
            tc_doc_append(arena, wanted, item);
    }
    return tc_doc_merge(arena, doc, wanted);
}

/* What an entry says of each device, without the keys that choose them. */
static const tc_doc *changes_of(tc_arena *arena, const tc_doc *entry) {
    tc_doc *changes = tc_doc_create(arena, TC_DOC_MAP, entry->key, entry->place);
    for (int i = 0; i < entry->count; i++) {
        const char *key = entry->items[i]->key;
        bool selects = tc_text_equal(key, "all") || tc_text_equal(key, "name") || tc_text_equal(key, "type");
        if (!selects && !tc_text_equal(key, "together"))
            tc_doc_append(arena, changes, entry->items[i]);
    }
    end_local_control(arena, changes);
    return changes;
}

static void join_team(tc_feeder *feeder, int device, int team) {
    int former = feeder->devices[device].team;
    feeder->devices[device].team = team;
    for (int d = 0; d < feeder->device_count && former != TC_NONE; d++)
        if (feeder->devices[d].team == former)
            feeder->devices[d].team = team;
}

static void set_teams(const device_list *list, const tc_doc *together, int team) {
    tc_feeder *feeder = list->builder->feeder;
    bool joins = tc_doc_flag(together);
    int members = 0;
    for (int d = 0; d < feeder->device_count; d++) {
        if (!list->chosen[d])
            continue;
        members++;
        feeder->devices[d].together = together;
        if (joins)
            join_team(feeder, d, team);
        else
            feeder->devices[d].team = TC_NONE;
    }
    if (joins && members < 2)
        tc_reject(together->place,
                  "together needs two or more devices, such as {name: [t1, t2], together: true}");
}

/* A definition is merged too, so that it wins over the entries before it. */
static void apply(const device_list *list, const tc_doc *entry, int position) {
    tc_builder *builder = list->builder;
    int own =
        tc_doc_get(entry, "type") ? tc_names_find(&list->index, tc_doc_get(entry, "name")->text) : TC_NONE;
    if (own >= 0 && builder->feeder->devices[own].doc == entry && !tc_doc_get(entry, "together")) {
        changes_of(builder->scratch, entry); /* Only for its checks: thousands must not each visit all. */
        return;
    }
    choose(list, entry);
    const tc_doc *changes = changes_of(builder->arena, entry);
    for (int d = 0; d < builder->feeder->device_count; d++) {
        tc_device *device = &builder->feeder->devices[d];
        if (list->chosen[d] && device->doc != entry)
            device->doc = changed(builder->arena, device->doc, changes);
    }
    if (tc_doc_get(entry, "together"))
        set_teams(list, tc_doc_get(entry, "together"), position);
}

/* A setting that follows a column of the profile is part of the model. */
static bool follows_profile(const tc_doc *fixed) {
    double number;
    return fixed && fixed->kind == TC_DOC_MAP && fixed->count == 1 &&
           fixed->items[0]->kind == TC_DOC_SCALAR && !tc_parse_number(fixed->items[0]->text, &number);
}

/* What the study says of a device's ratings and prices stays. */
static void restore_control(tc_arena *arena, tc_device *device) {
    static const char *const keys[] = {"fixed",          "held",          "initial",          "curtail",
                                       "mode",           "per_phase",     "volt_var",         "volt_watt",
                                       "regulates_v_pu", "power_factor",  "priority",         "tap_min",
                                       "tap_max",        "max_angle_deg", "max_moves_per_day"};
    tc_doc *changes = tc_doc_create(arena, TC_DOC_MAP, device->doc->key, device->doc->place);
    for (int k = follows_profile(tc_doc_get(device->doc, "fixed")); k < TC_COUNT(keys); k++) {
        const tc_doc *own = tc_doc_get(device->own, keys[k]);
        if (own)
            tc_doc_append(arena, changes, (tc_doc *)own);
        else
            tc_doc_append(arena, changes, tc_doc_create(arena, TC_DOC_NULL, keys[k], changes->place))->text =
                "null";
    }
    device->doc = changed(arena, device->doc, changes);
    device->team = TC_NONE;
}

static void give_back_to_local_controls(const device_list *list, const tc_doc *entries) {
    tc_feeder *feeder = list->builder->feeder;
    for (int d = 0; d < feeder->device_count; d++)
        if (feeder->devices[d].own && feeder->devices[d].doc != feeder->devices[d].own)
            restore_control(list->builder->arena, &feeder->devices[d]);
    for (int i = 0; i < entries->count; i++) {
        if (defines_device(entries->items[i]))
            tc_reject(entries->items[i]->place, "schedule.devices changes devices, and adds none");
        apply(list, entries->items[i], TC_NONE);
    }
}

static void warn_of_idle_keys(const tc_builder *builder, const tc_device *device) {
    static const char *const keys[] = {"curtail", "per_phase", "mode"};
    const tc_doc *idle = device->team != TC_NONE ? device->together : NULL;
    for (int k = 0; k < TC_COUNT(keys); k++)
        if (tc_doc_get(device->doc, keys[k]) != tc_doc_get(device->own, keys[k]))
            idle = tc_doc_get(device->doc, keys[k]);
    if (idle && !tc_unit_follows_voltage(builder, device))
        tc_files_warn(builder->options->warnings, idle->place,
                      "%s changes nothing for a device that is held; add fixed: false to schedule it",
                      idle->key);
}

static void settle(tc_builder *builder, tc_device *device) {
    device->is_held =
        (tc_field_flag(device->doc, "held", false) && !frees(tc_doc_get(device->doc, "fixed"))) ||
        (tc_is_unit(device->type) && tc_unit_follows_voltage(builder, device));
    if (device->is_held) {
        warn_of_idle_keys(builder, device);
        device->team = TC_NONE;
    }
    if (device->type == TC_REGULATOR && !tc_states_admittance(device)) {
        builder->regulator_outputs[builder->placed_count] = TC_NONE;
        builder->placed_regulators[builder->placed_count++] = device;
    }
}

void tc_list_devices(tc_builder *builder) {
    device_list list = {builder, {.arena = builder->scratch}, {.arena = builder->scratch}};
    list.names.index = &list.index;
    const tc_doc *own = tc_field_list(builder->doc, "devices");
    const tc_doc *entries = builder->options->devices;
    for (int i = 0; i < entries->count; i++)
        if (defines_device(entries->items[i]) && tc_doc_get(entries->items[i], "name"))
            tc_names_add(&list.added, tc_doc_text(tc_doc_get(entries->items[i], "name")), i);
    for (int i = 0; i < own->count; i++) {
        defines_device(own->items[i]);
        define(&list, own->items[i], false);
    }
    for (int i = 0; i < entries->count; i++)
        if (defines_device(entries->items[i]))
            define(&list, entries->items[i], true);
    list.chosen = TC_NEW(builder->scratch, bool, list.names.count);
    for (int i = 0; i < entries->count; i++)
        apply(&list, entries->items[i], i);
    if (builder->options->locally_driven)
        give_back_to_local_controls(&list, builder->options->locally_driven);
    builder->regulator_outputs = TC_NEW(builder->scratch, int, builder->feeder->device_count);
    builder->placed_regulators = TC_NEW(builder->scratch, const tc_device *, builder->feeder->device_count);
    for (int d = 0; d < builder->feeder->device_count; d++)
        settle(builder, &builder->feeder->devices[d]);
}
