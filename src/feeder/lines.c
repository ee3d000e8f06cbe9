/* Lines and sources: the elements that are given by an impedance matrix. */
#include "feeder/builder.h"

/* pu. A switch is given this, which drops a nanovolt per volt at 1 MVA. */
#define SWITCH_IMPEDANCE 1e-9

static bool is_zero(const double complex *matrix, int size) {
    for (int cell = 0; cell < size * size; cell++)
        if (matrix[cell] != 0)
            return false;
    return true;
}

static void scale_matrix(double complex *matrix, int size, double factor) {
    for (int cell = 0; cell < size * size; cell++)
        matrix[cell] *= factor;
}

/* Single values are the positive sequence: Zself = (Z0 + 2 Z1) / 3 and Zmutual = (Z0 - Z1) / 3. */
static double complex *read_impedance(tc_builder *builder, const tc_doc *element, const char *r_key,
                                      const char *x_key, int size, double z0_over_z1) {
    double complex *z = tc_read_matrix(builder, element, r_key, x_key, size);
    if (builder->feeder->phases == 1 ||
        (z0_over_z1 == 1 && !tc_doc_get(element, "r0_ohm") && !tc_doc_get(element, "x0_ohm")))
        return z;
    const tc_doc *r = tc_doc_get(element, r_key);
    /* By the first rules, a matrix of reactances gave way to r0_ohm. */
    const tc_doc *x = tc_reads_by_first_rules(builder) ? NULL : tc_doc_get(element, x_key);
    bool is_matrix = (r && r->kind != TC_DOC_SCALAR) || (x && x->kind != TC_DOC_SCALAR);
    if ((is_matrix || ((r || x) && tc_text_equal(r_key, "r_pu"))) && !builder->expanding)
        tc_reject(element->place, "r0_ohm and x0_ohm go with single values of r_ohm and x_ohm");
    double complex z1 = z[0];
    double complex z0 = CMPLX(tc_field_number(element, "r0_ohm", z0_over_z1 * creal(z1), TC_ANY_NUMBER),
                              tc_field_number(element, "x0_ohm", z0_over_z1 * cimag(z1), TC_ANY_NUMBER));
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            z[i * size + j] = (z0 - z1) / 3 + (i == j ? z1 : 0);
    return z;
}

typedef struct {
    const char *name;
    tc_terminal from, to;
    double complex *series, *half_shunt; /* pu on the base of the far end */
    double complex ratio;                /* An ideal transformer at the near end. */
} line_model;

static void read_parameters(tc_builder *builder, const tc_doc *element, line_model *line) {
    int size = line->from.count;
    bool in_pu = tc_doc_get(element, "r_pu") || tc_doc_get(element, "x_pu");
    bool in_ohms = tc_doc_get(element, "r_ohm") || tc_doc_get(element, "x_ohm");
    bool has_siemens = tc_doc_get(element, "b_us") || tc_doc_get(element, "g_us");
    if (in_pu == in_ohms || (in_pu ? has_siemens : tc_doc_get(element, "b_pu") != NULL))
        tc_reject(element->place,
                  "line \"%s\" needs r_ohm and x_ohm (with b_us), or else r_pu and x_pu (with b_pu)",
                  line->name);
    double from_kv = builder->feeder->buses[line->from.bus].base_kv;
    double to_kv = builder->feeder->buses[line->to.bus].base_kv;
    /* The file's unit of impedance, in ours. */
    double unit =
        in_pu ? builder->feeder->phases / tc_field_number(builder->doc, "base_mva", TC_REQUIRED, TC_POSITIVE)
              : 1 / tc_square(to_kv);
    line->series = read_impedance(builder, element, in_pu ? "r_pu" : "r_ohm", in_pu ? "x_pu" : "x_ohm", size,
                                  builder->z0_over_z1);
    scale_matrix(line->series, size, unit);
    bool is_switch = is_zero(line->series, size);
    for (int i = 0; i < size && is_switch; i++)
        line->series[i * size + i] = SWITCH_IMPEDANCE;
    tc_invert(line->series, size, element->place);
    line->half_shunt = tc_read_matrix(builder, element, "g_us", in_pu ? "b_pu" : "b_us", size);
    scale_matrix(line->half_shunt, size, (in_pu ? 0.5 : 0.5e-6) / unit);
    double shift = tc_field_number(element, "shift_deg", 0, TC_ANY_NUMBER) * TC_DEGREE;
    line->ratio =
        tc_field_number(element, "ratio", 1, TC_POSITIVE) * (in_pu ? 1 : to_kv / from_kv) * cexp(I * shift);
}

/* The whole pi circuit as one matrix over the near nodes, then the far ones. */
static void fill_pi_circuit(const line_model *line, int *nodes, double complex *y) {
    int size = line->from.count;
    for (int i = 0; i < size; i++) {
        nodes[i] = line->from.nodes[i];
        nodes[size + i] = line->to.nodes[i];
        double complex *near = TC_ROW(y, i, 2 * size);
        double complex *far = TC_ROW(y, size + i, 2 * size);
        for (int j = 0; j < size; j++) {
            double complex series = line->series[i * size + j];
            far[size + j] = series + line->half_shunt[i * size + j];
            near[j] = far[size + j] / tc_inner(line->ratio, line->ratio);
            near[size + j] = -series / conj(line->ratio);
            far[j] = -series / line->ratio;
        }
    }
}

/* OpenDSS names a line without its class, which an imported reactor has kept. */
static const char *label_of(const tc_builder *builder, const char *name) {
    bool lacks_class = builder->from_opendss && strncmp(name, "reactor.", strlen("reactor.")) != 0;
    return lacks_class ? tc_format(builder->arena, "line.%s", name) : name;
}

static void measure_currents(tc_builder *builder, const tc_doc *element, const line_model *line) {
    double amperes = tc_field_number(element, "rating_a", 0, TC_NOT_NEGATIVE);
    double mva = tc_field_number(element, "rating_mva", 0, TC_NOT_NEGATIVE);
    if (amperes > 0 && mva > 0)
        tc_warn_if_overruled(builder, element, "rating_a", "rating_mva");
    double limit = tc_loading_limit(builder, element, line->name, amperes + mva > 0);
    if (amperes + mva == 0 && !builder->options->reports_flows)
        return;
    tc_begin_element(builder, line->name, label_of(builder, line->name), limit);
    int size = 2 * line->from.count;
    int *nodes = TC_NEW(builder->arena, int, size);
    double complex *y = TC_NEW(builder->arena, double complex, size *size);
    fill_pi_circuit(line, nodes, y);
    /* Without charging, the far end carries what the near end does. */
    int rows = line->ratio == 1 && is_zero(line->half_shunt, size / 2) ? size / 2 : size;
    for (int row = 0; row < rows; row++) {
        if (nodes[row] == TC_GROUND)
            continue;
        double rating =
            mva > 0 ? mva / builder->feeder->phases : amperes / tc_amperes_per_unit(builder, nodes[row]);
        tc_build_ammeter(builder, (tc_ammeter){size, nodes, TC_ROW(y, row, size), TC_NONE, row, rating},
                         row < size / 2);
    }
}

static void add_to_network(tc_builder *builder, const line_model *line) {
    tc_network *network = builder->network;
    int size = line->from.count;
    if (line->ratio != 1) {
        int nodes[TC_MOST_CONDUCTORS] = {0};
        tc_branch *branch = tc_build_branch(builder, nodes, 2 * size, 1);
        fill_pi_circuit(line, branch->nodes, branch->y[0]);
        return;
    }
    *TC_PUSH(builder->arena, network->lines, network->line_count) =
        (tc_line){size, tc_clone(builder->arena, line->from.nodes, (size_t)size, sizeof(int)),
                  tc_clone(builder->arena, line->to.nodes, (size_t)size, sizeof(int)), line->series};
    if (!is_zero(line->half_shunt, size)) {
        tc_build_branch(builder, line->from.nodes, size, 0)->y[0] = line->half_shunt;
        tc_build_branch(builder, line->to.nodes, size, 0)->y[0] = line->half_shunt;
    }
}

void tc_build_line(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element,
                 "name from to phases to_phases r_ohm x_ohm r0_ohm x0_ohm g_us b_us r_pu x_pu b_pu ratio "
                 "shift_deg rating_a rating_mva max_loading_pct open");
    int from = tc_find_bus(builder, tc_doc_need(element, "from"));
    int to = tc_find_bus(builder, tc_doc_need(element, "to"));
    const tc_bus *buses = builder->feeder->buses;
    line_model line = {.name = tc_read_name(builder, element, NULL)};
    if (!line.name)
        line.name = tc_format(builder->arena, "%s-%s", buses[from].name, buses[to].name);
    const tc_doc *phases = tc_doc_get(element, "phases");
    const tc_doc *to_phases = tc_doc_get(element, "to_phases");
    if (from == to && !to_phases)
        tc_reject(element->place, "line \"%s\" starts and ends at the same bus", line.name);
    bool is_open = tc_field_flag(element, "open", false);
    if (is_open && tc_reads_by_first_rules(builder)) /* By those, a regulator bridged it. */
        return;
    from = tc_bus_after_regulator(builder, from, to);
    to = tc_bus_after_regulator(builder, to, from);
    if (is_open)
        return;
    line.from = tc_read_terminal(builder, from, phases);
    line.to = tc_read_terminal(builder, to, to_phases ? to_phases : phases);
    bool alike = line.from.count == line.to.count;
    for (int i = 0; alike && !phases && !to_phases && i < line.from.count; i++)
        alike = builder->network->nodes[line.from.nodes[i]].conductor ==
                builder->network->nodes[line.to.nodes[i]].conductor;
    if (!alike)
        tc_reject(element->place,
                  "the ends of line \"%s\" have different phases; say which it joins with \"phases\"",
                  line.name);
    read_parameters(builder, element, &line);
    add_to_network(builder, &line);
    measure_currents(builder, element, &line);
    tc_build_link(builder, from, to, true);
}

void tc_build_source(tc_builder *builder, const tc_doc *element) {
    tc_doc_allow(element, "name bus phases v_pu angle_deg r_ohm x_ohm r0_ohm x0_ohm shape");
    tc_network *network = builder->network;
    tc_read_name(builder, element, NULL);
    int bus = tc_find_bus(builder, tc_doc_need(element, "bus"));
    tc_terminal terminal = tc_read_terminal(builder, bus, tc_doc_get(element, "phases"));
    int size = terminal.count;
    for (int s = 0; s < network->source_count; s++)
        for (int i = 0; i < network->sources[s].size; i++)
            for (int j = 0; j < size; j++)
                if (network->sources[s].nodes[i] == terminal.nodes[j])
                    tc_reject(element->place, "node \"%s\" has a source already",
                              network->nodes[terminal.nodes[j]].name);

    tc_source source = {size, tc_clone(builder->arena, terminal.nodes, (size_t)size, sizeof(int)),
                        TC_NEW(builder->arena, double complex, size)};
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++)
            if (terminal.nodes[i] == (j < i ? terminal.nodes[j] : TC_GROUND))
                tc_reject(element->place,
                          "the phases of a source must be different conductors, and not the ground");
        source.phasors[i] = tc_read_phasor(element, i, size);
    }
    tc_source_state state = {tc_field_number(element, "v_pu", 1, TC_VOLTAGE),
                             read_impedance(builder, element, "r_ohm", "x_ohm", size, 1)};
    if (is_zero(state.y, size)) {
        tc_source_set_impedance(&source, &state, 0);
    } else {
        scale_matrix(state.y, size, 1 / tc_square(builder->feeder->buses[bus].base_kv));
        tc_invert(state.y, size, element->place);
    }
    builder->feeder->buses[bus].grounded = true;
    int count = network->source_count;
    int shapes = network->source_count;
    *TC_PUSH(builder->arena, builder->feeder->source_shapes, shapes) =
        tc_read_shape(builder, tc_doc_get(element, "shape"), (tc_value){1, NULL});
    *TC_PUSH(builder->arena, builder->feeder->sources, count) = state;
    *TC_PUSH(builder->arena, network->sources, network->source_count) = source;
}
