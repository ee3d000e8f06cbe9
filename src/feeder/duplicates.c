/* Warns where a study seems to add a device that its network has already. */
#include "feeder/builder.h"

static bool names_bus(const tc_doc *name, const char *bus) {
    size_t length = strlen(bus);
    bool may_have_conductor = name && tc_text_equal(name->key, "nodes");
    return name && strncmp(name->text, bus, length) == 0 &&
           (name->text[length] == '\0' || (may_have_conductor && name->text[length] == '.'));
}

static bool touches(const tc_doc *element, const char *bus) {
    const tc_doc *nodes = tc_field_list(element, "nodes");
    for (int i = 0; i < nodes->count; i++)
        if (names_bus(nodes->items[i], bus))
            return true;
    return names_bus(tc_doc_get(element, "bus"), bus) || names_bus(tc_doc_get(element, "from"), bus) ||
           names_bus(tc_doc_get(element, "to"), bus);
}

static bool touches_own(const tc_doc *element, const tc_device *added, const char *key) {
    const tc_doc *bus = tc_doc_get(added->doc, key);
    return bus && touches(element, bus->text);
}

/* A model's plain generator may stand for sun or wind. */
static bool are_alike(tc_device_type added, tc_device_type own) {
    return added == own || (own == TC_GENERATOR && (added == TC_PV || added == TC_WIND));
}

static bool seems_the_same(const tc_builder *builder, const tc_device *added, const tc_device *own) {
    if (added->type == TC_OLTC) {
        const tc_doc *source = tc_field_list(builder->doc, "sources")->items[0];
        return own->type == TC_REGULATOR && touches(own->doc, tc_doc_get(source, "bus")->text);
    }
    if (!are_alike(added->type, own->type))
        return false;
    if (added->type == TC_REGULATOR)
        return touches_own(own->doc, added, "from") && touches_own(own->doc, added, "to");
    return touches_own(own->doc, added, "bus");
}

static bool warn_of_device(const tc_builder *builder, const tc_device *added) {
    for (int d = 0; d < builder->feeder->device_count && builder->feeder->devices[d].own; d++) {
        const tc_device *own = &builder->feeder->devices[d];
        if (seems_the_same(builder, added, own) || own->was_displaced_by == added->name) {
            tc_files_warn(
                builder->options->warnings, added->doc->place,
                "\"%.80s\" is added to the network's own \"%.80s\", and both count. To schedule that "
                "one instead, write {name: \"%.80s\", fixed: false}",
                added->name, own->name, tc_doc_get(own->own, "name")->text);
            return true;
        }
    }
    return false;
}

static void warn_of_generator(const tc_builder *builder, const tc_device *added) {
    const tc_doc *generators = tc_field_list(builder->doc, "generators");
    for (int g = 0; g < generators->count; g++) {
        const tc_doc *kind = tc_doc_get(generators->items[g], "kind");
        bool is_alike = kind ? tc_text_equal(kind->text, tc_doc_get(added->doc, "type")->text)
                             : are_alike(added->type, TC_GENERATOR);
        if (is_alike && touches_own(generators->items[g], added, "bus")) {
            tc_place place = generators->items[g]->place;
            tc_files_warn(builder->options->warnings, added->doc->place,
                          "\"%.80s\" is added to the generator at its bus (%.200s:%ld), and both count",
                          added->name, place.file, place.line);
            return;
        }
    }
}

void tc_warn_of_duplicates(const tc_builder *builder) {
    enum { MOST_WARNINGS = 5 };
    int most = builder->options->warnings->warning_count + MOST_WARNINGS;
    for (int d = 0; d < builder->feeder->device_count && builder->options->warnings->warning_count < most;
         d++) {
        const tc_device *added = &builder->feeder->devices[d];
        if (!added->own && !warn_of_device(builder, added))
            warn_of_generator(builder, added);
    }
}
