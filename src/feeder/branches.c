/* Transformers, shunts and general branches: the elements that become an admittance matrix
 * over their nodes. */
#include "base/lapack.h"
#include "feeder/builder.h"

/* Of its rating, from each end of a winding to ground, so that an ungrounded section has
 * a definite voltage. */
#define STRAY_SUSCEPTANCE 1e-6

tc_branch *tc_build_branch(tc_builder *builder, const int *nodes, int size, int terms) {
    tc_branch *branch = TC_PUSH(builder->arena, builder->network->branches, builder->network->branch_count);
    *branch = (tc_branch){size, tc_clone(builder->arena, nodes, (size_t)size, sizeof(int)),
                          .control = TC_NONE, .law = {.terms = terms}};
    for (int k = 0; k < terms; k++)
        branch->y[k] = TC_NEW(builder->arena, double complex, size *size);
    return branch;
}

void tc_build_leg_admittances(tc_builder *builder, const tc_legs *legs, int first, int count,
                              double complex power) {
    int nodes[TC_MOST_CONDUCTORS] = {0};
    int size = 0;
    for (int l = first; l < first + count; l++) {
        nodes[size++] = legs->plus[l];
        if (legs->minus[l] != TC_GROUND)
            nodes[size++] = legs->minus[l];
    }
    double complex *y = tc_build_branch(builder, nodes, size, 1)->y[0];
    for (int l = first, i = 0; l < first + count; l++, i++) {
        double complex admittance = conj(power) / (legs->count * tc_square(legs->v_rated[l]));
        y[i * size + i] = admittance;
        if (legs->minus[l] != TC_GROUND) {
            i++;
            y[i * size + i] = admittance;
            y[i * size + i - 1] = y[(i - 1) * size + i] = -admittance;
        }
    }
}

void tc_build_link(tc_builder *builder, int from, int to, bool same_section) {
    tc_feeder *feeder = builder->feeder;
    bool is_repeat = feeder->link_count > 0 && feeder->links[feeder->link_count - 1].from == from &&
                     feeder->links[feeder->link_count - 1].to == to;
    if (from != to && !is_repeat)
        *TC_PUSH(builder->arena, feeder->links, feeder->link_count) = (tc_link){from, to};
    if (same_section)
        *TC_PUSH(builder->arena, builder->joins, builder->join_count) = (tc_link){from, to};
}

/* A single value is the diagonal. Rows are whole, or stop at the diagonal of a symmetric matrix. */
static void read_part(const tc_doc *doc, int size, double complex unit, double complex *matrix) {
    if (doc->kind != TC_DOC_LIST) {
        double value = tc_doc_number(doc, TC_ANY_NUMBER);
        for (int i = 0; i < size; i++)
            matrix[i * size + i] += unit * value;
        return;
    }
    bool triangular = doc->count > 0 && doc->items[0]->count == 1;
    for (int i = 0; i < size; i++) {
        if (doc->count != size || doc->items[i]->kind != TC_DOC_LIST ||
            doc->items[i]->count != (triangular ? i + 1 : size))
            tc_reject(doc->place, "%s must be one number, or %d rows of a full or a lower triangular matrix",
                      doc->key, size);
        for (int j = 0; j < doc->items[i]->count; j++) {
            double complex value = unit * tc_doc_number(doc->items[i]->items[j], TC_ANY_NUMBER);
            matrix[i * size + j] += value;
            if (triangular && j < i)
                matrix[j * size + i] += value;
        }
    }
}

double complex *tc_read_matrix(tc_builder *builder, const tc_doc *element, const char *real_key,
                               const char *imaginary_key, int size) {
    double complex *matrix = TC_NEW(builder->arena, double complex, size *size);
    if (tc_doc_get(element, real_key))
        read_part(tc_doc_get(element, real_key), size, 1, matrix);
    if (tc_doc_get(element, imaginary_key))
        read_part(tc_doc_get(element, imaginary_key), size, I, matrix);
    return matrix;
}

void tc_invert(double complex *matrix, int size, tc_place place) {
    enum { MOST = TC_MOST_CONDUCTORS / 2 };
    double complex factors[MOST * MOST];
    int pivots[MOST];
    int singular;
    for (int cell = 0; cell < size * size; cell++) {
        factors[cell] = matrix[cell];
        matrix[cell] = cell % (size + 1) == 0;
    }
    zgesv_(&size, &size, factors, &size, pivots, matrix, &size, &singular);
    for (int cell = 0; cell < size * size; cell++)
        if (singular || !isfinite(tc_magnitude(matrix[cell])))
            tc_reject(place, "the impedance matrix is singular");
}

/* "bus" in a balanced network, "bus.conductor" in another. */
static int read_node(tc_builder *builder, const tc_doc *name, int phase, int *bus) {
    if (builder->feeder->phases == 1 || builder->expanding) {
        *bus = tc_find_bus(builder, name);
        return builder->feeder->buses[*bus].first_node + phase;
    }
    const char *dot = strrchr(tc_doc_text(name), '.');
    if (!dot)
        tc_reject(name->place, "expected a node as bus.conductor, and found \"%.80s\"", name->text);
    tc_doc part = *name;
    part.text = tc_text_copy(builder->scratch, name->text, (size_t)(dot - name->text));
    *bus = tc_find_bus(builder, &part);
    part.text = dot + 1;
    return tc_find_node(builder, *bus, &part);
}

/* The ground's row and column count for nothing, so any base will do there. */
static double base_kv_of(const tc_builder *builder, int node) {
    return node == TC_GROUND ? 1 : builder->feeder->buses[builder->network->nodes[node].bus].base_kv;
}

double complex *tc_read_admittance(tc_builder *builder, const tc_doc *map, const tc_branch *branch) {
    int size = branch->size;
    double complex *y = tc_read_matrix(builder, map, "g_s", "b_s", size);
    for (int cell = 0; cell < size * size; cell++)
        y[cell] *=
            base_kv_of(builder, branch->nodes[cell / size]) * base_kv_of(builder, branch->nodes[cell % size]);
    return y;
}

tc_branch *tc_build_primitive(tc_builder *builder, const tc_doc *element, const tc_doc *const *terms,
                              int term_count, int phase) {
    tc_doc_need(element, "nodes");
    const tc_doc *names = tc_field_list(element, "nodes");
    int size = names->count;
    if (size < 1 || size > TC_MOST_CONDUCTORS)
        tc_reject(names->place, "a branch has 1 to %d nodes", TC_MOST_CONDUCTORS);
    int nodes[TC_MOST_CONDUCTORS];
    int buses[TC_MOST_CONDUCTORS];
    for (int i = 0; i < size; i++) {
        nodes[i] = read_node(builder, names->items[i], phase, &buses[i]);
        tc_build_link(builder, buses[0], buses[i], tc_field_flag(element, "galvanic", false));
    }
    const tc_doc *wye = tc_field_list(element, "wye");
    for (int i = 0; i < wye->count; i++)
        builder->feeder->buses[tc_find_bus(builder, wye->items[i])].grounded = true;

    tc_branch *branch = tc_build_branch(builder, nodes, size, 0);
    branch->law.terms = term_count;
    for (int k = 0; k < term_count; k++)
        branch->y[k] = tc_read_admittance(builder, terms[k], branch);
    const tc_doc *ratings = tc_field_tuple(element, "rating_a", size);
    for (int i = 0; i < size; i++) {
        double amperes = ratings ? tc_doc_number(ratings->items[i], TC_NOT_NEGATIVE) : 0;
        if (nodes[i] != TC_GROUND)
            tc_build_branch_ammeter(builder, i, amperes / tc_amperes_per_unit(builder, nodes[i]),
                                    buses[i] == buses[0]);
    }
    return branch;
}

void tc_build_general_branch(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, "name nodes g_s b_s wye galvanic rating_a max_loading_pct");
    const char *name = tc_read_name(builder, element, "branch");
    tc_begin_element(builder, name, name,
                     tc_loading_limit(builder, element, name, tc_doc_get(element, "rating_a")));
    for (int phase = 0; phase < (builder->expanding ? 3 : 1); phase++)
        tc_build_primitive(builder, element, &element, 1, phase);
}

void tc_build_shunt(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, "name bus phases connection neutral legs leg_kv p_kw q_kvar");
    tc_read_name(builder, element, NULL);
    tc_legs legs = tc_read_legs(builder, element);
    double complex kva = CMPLX(tc_field_number(element, "p_kw", 0, TC_ANY_NUMBER),
                               tc_field_number(element, "q_kvar", 0, TC_ANY_NUMBER));
    tc_build_leg_admittances(builder, &legs, 0, legs.count, kva / 1000);
}

static tc_legs read_winding(tc_builder *builder, const tc_doc *element, int side) {
    const tc_doc *connections = tc_field_tuple(element, "connection", 2);
    const tc_doc *voltages = tc_field_tuple(element, "kv", 2);
    const tc_doc *phases =
        tc_doc_get(element, side && tc_doc_get(element, "to_phases") ? "to_phases" : "phases");
    int bus = tc_find_bus(builder, tc_doc_need(element, side ? "to" : "from"));
    bool delta = connections && tc_doc_choice(connections->items[side], "wye delta");
    tc_terminal terminal = tc_read_terminal(builder, bus, phases);
    tc_legs legs = tc_connect(builder, &terminal, delta, TC_GROUND, element->place);
    tc_bus *owner = &builder->feeder->buses[bus];
    for (int l = 0; voltages && l < legs.count; l++)
        legs.v_rated[l] *=
            tc_doc_number(voltages->items[side], TC_POSITIVE) / tc_line_kv(builder->feeder, bus);
    owner->grounded |= legs.minus[0] == TC_GROUND;
    return legs;
}

/* Each phase is an ideal transformer and a series impedance, with the core's admittance
 * across the secondary. */
void tc_build_transformer(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, "name from to phases to_phases connection kv s_kva r_pct x_pct no_load_pct "
                          "magnetising_pct ratio max_loading_pct");
    const char *name = tc_read_name(builder, element, "transformer");
    tc_legs primary = read_winding(builder, element, 0);
    tc_legs secondary = read_winding(builder, element, 1);
    if (primary.count != secondary.count)
        tc_reject(element->place, "the windings of \"%s\" have %d and %d phases", name, primary.count,
                  secondary.count);
    double mva = tc_field_number(element, "s_kva", TC_REQUIRED, TC_POSITIVE) / 1000 / primary.count;
    double complex series = 100 * mva /
                            CMPLX(tc_field_number(element, "r_pct", 0, TC_NOT_NEGATIVE),
                                  tc_field_number(element, "x_pct", TC_REQUIRED, TC_POSITIVE));
    double complex core = mva / 100 *
                          CMPLX(tc_field_number(element, "no_load_pct", 0, TC_NOT_NEGATIVE),
                                -tc_field_number(element, "magnetising_pct", 0, TC_NOT_NEGATIVE));
    double ratio = tc_field_number(element, "ratio", 1, TC_POSITIVE);
    const tc_bus *buses = builder->feeder->buses;
    const char *label =
        tc_doc_get(element, "name")
            ? name
            : tc_format(builder->arena, "%s-%s", buses[primary.bus].name, buses[secondary.bus].name);
    tc_begin_element(builder, name, label, tc_loading_limit(builder, element, label, true));
    for (int l = 0; l < primary.count; l++) {
        /* Where one side is delta and the other wye, the secondary lags by 30 degrees. */
        bool turned = primary.count == 3 && primary.minus[0] != TC_GROUND && secondary.minus[0] == TC_GROUND;
        int nodes[4] = {primary.plus[l], turned ? primary.plus[(l + 2) % 3] : primary.minus[l],
                        secondary.plus[l], secondary.minus[l]};
        double a = 1 / (ratio * primary.v_rated[l]);
        double b = 1 / secondary.v_rated[l];
        double across_series[4] = {a, -a, -b, b};
        double across_core[4] = {0, 0, b, -b};
        double complex *y = tc_build_branch(builder, nodes, 4, 1)->y[0];
        for (int i = 0; i < 4; i++) {
            for (int j = 0; j < 4; j++)
                y[4 * i + j] =
                    series * across_series[i] * across_series[j] + core * across_core[i] * across_core[j];
            if (nodes[i | 1] != TC_GROUND)
                y[4 * i + i] -= I * STRAY_SUSCEPTANCE * mva * tc_square(across_series[i]);
        }
        tc_build_branch_ammeter(builder, 0, mva / primary.v_rated[l], true);
        tc_build_branch_ammeter(builder, 1, 0, true);
        tc_build_branch_ammeter(builder, 2, mva * b, false);
    }
    tc_build_link(builder, primary.bus, secondary.bus, false);
}
