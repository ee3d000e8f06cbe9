/* The currents that are measured: those with a rating, and those whose flows are reported. */
#include "feeder/builder.h"

/* Lines in parallel may have no names, and a line and a transformer the same one. */
static const char *unique_label(tc_builder *builder, const char *label) {
    const char *unique = label;
    for (int copy = 2; !tc_names_add(&builder->element_labels, unique, 0); copy++)
        unique = tc_format(builder->arena, "%s#%d", label, copy);
    return unique;
}

void tc_begin_element(tc_builder *builder, const char *name, const char *label, double loading_limit) {
    tc_network *network = builder->network;
    builder->element = (tc_element){name, TC_NONE, loading_limit};
    if (label && builder->options->reports_flows) {
        builder->element.index = network->element_count;
        *TC_PUSH(builder->arena, network->element_names, network->element_count) =
            unique_label(builder, label);
    }
}

double tc_loading_limit(tc_builder *builder, const tc_doc *element, const char *name, bool is_rated) {
    const tc_doc *own = tc_doc_get(element, "max_loading_pct");
    double in_study = builder->loading_limit;
    if (!own)
        return in_study;
    double limit = tc_doc_number(own, TC_POSITIVE) / 100;
    if (!is_rated)
        tc_reject(own->place, "\"%s\" has no rating for max_loading_pct to be a share of", name);
    if (builder->uses_own_limits)
        return limit;
    if (in_study == 0 || limit < in_study)
        tc_note_tighter_limit(&builder->tighter_branches, name, own->place);
    return in_study;
}

void tc_build_ammeter(tc_builder *builder, tc_ammeter ammeter, bool at_first_end) {
    tc_network *network = builder->network;
    int node = ammeter.nodes[ammeter.row];
    ammeter.element = at_first_end ? builder->element.index : TC_NONE;
    if (node == TC_GROUND || (ammeter.rating == 0 && ammeter.element == TC_NONE))
        return;
    ammeter.owner = builder->element.name;
    ammeter.amperes = tc_amperes_per_unit(builder, node);
    int count = network->ammeter_count;
    *TC_PUSH(builder->scratch, builder->loading_limits, count) = builder->element.loading_limit;
    *TC_PUSH(builder->arena, network->ammeters, network->ammeter_count) = ammeter;
}

void tc_build_branch_ammeter(tc_builder *builder, int row, double rating_pu, bool at_first_end) {
    int last = builder->network->branch_count - 1;
    const tc_branch *branch = &builder->network->branches[last];
    tc_build_ammeter(builder, (tc_ammeter){branch->size, branch->nodes, NULL, last, row, rating_pu},
                     at_first_end);
}

double tc_amperes_per_unit(const tc_builder *builder, int node) {
    const tc_feeder *feeder = builder->feeder;
    return 1000 /
           (feeder->buses[builder->network->nodes[node].bus].base_kv * (feeder->phases == 1 ? TC_SQRT3 : 1));
}

void tc_finish_ammeters(tc_builder *builder) {
    const tc_network *network = builder->network;
    for (int k = 0; k < network->ammeter_count; k++) {
        tc_ammeter *meter = &network->ammeters[k];
        if (!meter->y && network->branches[meter->branch].control == TC_NONE)
            meter->y = TC_ROW(network->branches[meter->branch].y[0], meter->row, meter->size);
    }
}
