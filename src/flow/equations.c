#include "flow/equations.h"

#include "flow/followers.h"

struct tc_shunt_entry {
    int row, column;
    double complex y;
};

int tc_equations_entry(const tc_equations *equations, int row, int column) {
    return row == TC_GROUND || column == TC_GROUND ? 0 : tc_pattern_find(&equations->pattern, row, column);
}

static void couple_all(tc_pattern_builder *builder, const int *nodes, int size) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j < i; j++)
            tc_pattern_couple(builder, nodes[i], nodes[j]);
}

static void find_pattern(tc_equations *equations, tc_arena *arena) {
    const tc_network *network = equations->network;
    tc_pattern_builder builder = {.arena = tc_arena_create(arena)};
    for (int index = 0; index < network->line_count; index++) {
        const tc_line *line = &network->lines[index];
        couple_all(&builder, line->from, line->size);
        couple_all(&builder, line->to, line->size);
        for (int i = 0; i < line->size; i++)
            for (int j = 0; j < line->size; j++)
                tc_pattern_couple(&builder, line->from[i], line->to[j]);
    }
    for (int b = 0; b < network->branch_count; b++)
        couple_all(&builder, network->branches[b].nodes, network->branches[b].size);
    for (int s = 0; s < network->source_count; s++)
        couple_all(&builder, network->sources[s].nodes, network->sources[s].size);
    for (int d = 0; d < equations->draw_count; d++)
        tc_pattern_couple(&builder, equations->draws[d].plus, equations->draws[d].minus);
    tc_followers_couple(network, &builder);
    equations->pattern = tc_pattern_finish(&builder, arena, network->node_count);
    tc_arena_destroy(builder.arena);
}

static void stamp_constant(tc_equations *equations, const int *rows, const int *columns, int size,
                           const double complex *y, double sign) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            equations->constant_y[tc_equations_entry(equations, rows[i], columns[j])] +=
                sign * y[i * size + j];
}

static void sum_constant_parts(tc_equations *equations, tc_arena *arena) {
    const tc_network *network = equations->network;
    const tc_pattern *pattern = &equations->pattern;
    for (int index = 0; index < network->branch_count; index++) {
        const tc_branch *b = &network->branches[index];
        if (b->control == TC_NONE)
            stamp_constant(equations, b->nodes, b->nodes, b->size, b->y[0], 1);
    }
    for (int column = 1; column < pattern->size; column++) {
        if (network->nodes[column].isolated)
            equations->constant_y[tc_equations_entry(equations, column, column)] += 1;
        for (int e = pattern->start[column]; e < pattern->start[column + 1]; e++)
            if (equations->constant_y[e] != 0)
                *TC_PUSH(arena, equations->shunts, equations->shunt_count) =
                    (struct tc_shunt_entry){pattern->rows[e], column, equations->constant_y[e]};
    }
    for (int index = 0; index < network->line_count; index++) {
        const tc_line *line = &network->lines[index];
        stamp_constant(equations, line->from, line->from, line->size, line->y, 1);
        stamp_constant(equations, line->to, line->to, line->size, line->y, 1);
        stamp_constant(equations, line->from, line->to, line->size, line->y, -1);
        stamp_constant(equations, line->to, line->from, line->size, line->y, -1);
    }
}

static void list_tapped(tc_equations *equations, tc_arena *arena) {
    const tc_network *network = equations->network;
    equations->tapped_index = TC_NEW(arena, int, network->branch_count);
    for (int b = 0; b < network->branch_count; b++) {
        const tc_branch *branch = &network->branches[b];
        if (branch->control == TC_NONE)
            continue;
        int cells = branch->size * branch->size;
        equations->tapped_index[b] = equations->tapped_count;
        tc_tapped *tapped = TC_PUSH(arena, equations->tapped, equations->tapped_count);
        *tapped = (tc_tapped){.branch = branch, .setting = NAN, .entries = TC_NEW(arena, int, cells)};
        tapped->y.value = TC_NEW(arena, double complex, cells);
        tapped->y.slope = TC_NEW(arena, double complex, cells);
        tapped->y.curvature = TC_NEW(arena, double complex, cells);
        for (int cell = 0; cell < cells; cell++)
            tapped->entries[cell] = tc_equations_entry(equations, branch->nodes[cell / branch->size],
                                                       branch->nodes[cell % branch->size]);
    }
}

void tc_equations_init(tc_equations *equations, tc_arena *arena, const tc_network *network) {
    *equations = (tc_equations){.network = network};
    equations->v = TC_NEW(arena, double complex, network->node_count);
    for (int s = 0; s < network->source_count; s++)
        equations->source_conductors += network->sources[s].size;
    equations->source_drop = TC_NEW(arena, double complex, equations->source_conductors);

    int loads = network->load_leg_count;
    equations->draw_count = loads + network->unit_leg_count;
    equations->draws = TC_NEW(arena, tc_draw, equations->draw_count);
    for (int d = 0; d < equations->draw_count; d++) {
        const tc_leg *leg = d < loads ? &network->load_legs[d] : &network->unit_legs[d - loads];
        equations->draws[d] = (tc_draw){.plus = leg->plus, .minus = leg->minus, .v_rated = leg->v_rated};
    }

    find_pattern(equations, arena);
    int entries = equations->pattern.start[network->node_count];
    equations->jacobian = TC_NEW(arena, tc_block, entries);
    equations->constant_y = TC_NEW(arena, double complex, entries);
    sum_constant_parts(equations, arena);
    list_tapped(equations, arena);
    tc_followers_init(equations, arena);

    int *entry = equations->draw_entries = TC_NEW(arena, int, 4 * (size_t)equations->draw_count);
    for (int d = 0; d < equations->draw_count; d++) {
        const tc_draw *draw = &equations->draws[d];
        *entry++ = tc_equations_entry(equations, draw->plus, draw->plus);
        *entry++ = tc_equations_entry(equations, draw->minus, draw->minus);
        *entry++ = tc_equations_entry(equations, draw->plus, draw->minus);
        *entry++ = tc_equations_entry(equations, draw->minus, draw->plus);
    }
}

void tc_equations_set_conditions(tc_equations *equations, const tc_conditions *conditions) {
    const tc_network *network = equations->network;
    equations->conditions = conditions;
    for (int d = 0; d < network->load_leg_count; d++) {
        const tc_leg *leg = &network->load_legs[d];
        const tc_load_law *law = &conditions->load_laws[leg->owner];
        double p = leg->share * creal(conditions->load_power[leg->owner]);
        double q = leg->share * cimag(conditions->load_power[leg->owner]);
        tc_draw *draw = &equations->draws[d];
        bool is_zip = tc_law_is_zip(law);
        draw->law = is_zip ? NULL : law;
        if (!is_zip) {
            draw->power = CMPLX(p, -q);
            continue;
        }
        double inverse = 1 / leg->v_rated;
        draw->impedance = CMPLX(p * law->p.z, -q * law->q.z) * (inverse * inverse);
        draw->current = CMPLX(p * law->p.i, -q * law->q.i) * inverse;
        draw->power = CMPLX(p * law->p.p, -q * law->q.p);
    }
    for (int k = 0; k < network->forced_leg_count; k++) {
        const tc_forced_leg *forced = &network->forced_legs[k];
        tc_draw *draw = &equations->draws[forced->leg];
        tc_draw_clear(draw);
        draw->forced = -forced->current * conditions->current_factors[forced->source];
    }
    tc_followers_set_conditions(equations);
}

bool tc_equations_set_controls(tc_equations *equations, const double *x) {
    const tc_network *network = equations->network;
    bool changed = false;
    for (int t = 0; t < equations->tapped_count; t++) {
        tc_tapped *tapped = &equations->tapped[t];
        if (tapped->setting != x[tapped->branch->control]) {
            tapped->setting = x[tapped->branch->control];
            tc_branch_admittance(tapped->branch, tapped->setting, tapped->y);
            changed = true;
        }
    }
    for (int l = 0; l < network->unit_leg_count; l++) {
        const tc_leg *leg = &network->unit_legs[l];
        double complex output = tc_unit_power(network, equations->conditions, leg->owner, x);
        equations->draws[network->load_leg_count + l].power = -leg->share * conj(output);
    }
    return changed;
}

void tc_equations_place_sources(tc_equations *equations) {
    const double complex *drop = equations->source_drop;
    for (int s = 0; s < equations->network->source_count; s++) {
        const tc_source *source = &equations->network->sources[s];
        for (int i = 0; i < source->size; i++)
            equations->v[source->nodes[i]] =
                equations->conditions->sources[s].v_pu * source->phasors[i] - *drop++;
    }
}

double complex tc_source_current(const tc_equations *equations, int source, const double complex *drop,
                                 int conductor) {
    int size = equations->network->sources[source].size;
    const double complex *y = TC_ROW(equations->conditions->sources[source].y, conductor, size);
    double complex current = 0;
    for (int j = 0; j < size; j++)
        current += y[j] * drop[j];
    return current;
}

/* With g(v) = conj(power) at v = sqrt(s) / v_rated, y = g / s, and the chain rule gives the rest. */
tc_complex_curve tc_draw_by_law(const tc_draw *draw, double s) {
    double v = sqrt(s) / draw->v_rated;
    tc_curve p;
    tc_curve q;
    tc_law_evaluate(draw->law, v, &p, &q);
    double re = creal(draw->power);
    double im = cimag(draw->power);
    double complex g = CMPLX(re * p.value, im * q.value);
    double complex g1 = CMPLX(re * p.slope, im * q.slope) * v;
    double complex g2 = CMPLX(re * p.curvature, im * q.curvature) * (v * v);
    return (tc_complex_curve){g / s, (g1 / 2 - g) / (s * s), (g2 / 4 - 1.25 * g1 + 2 * g) / (s * s * s)};
}

TC_INLINE void add_line_currents(const tc_line *line, int size, const double complex *v,
                                 double complex *residual) {
    double complex across[TC_MOST_CONDUCTORS];
    for (int j = 0; j < size; j++)
        across[j] = v[line->from[j]] - v[line->to[j]];
    for (int i = 0; i < size; i++) {
        double complex current = 0;
        for (int j = 0; j < size; j++)
            current += line->y[i * size + j] * across[j];
        residual[line->from[i]] += current;
        residual[line->to[i]] -= current;
    }
}

TC_INLINE void add_linear_currents(const tc_equations *equations, double complex *residual) {
    const tc_network *network = equations->network;
    const double complex *v = equations->v;
    for (int index = 0; index < network->line_count; index++) {
        const tc_line *line = &network->lines[index];
        /* A constant size lets the compiler unroll the usual cases. */
        if (line->size == 1)
            add_line_currents(line, 1, v, residual);
        else if (line->size == 3)
            add_line_currents(line, 3, v, residual);
        else
            add_line_currents(line, line->size, v, residual);
    }
    for (int e = 0; e < equations->shunt_count; e++)
        residual[equations->shunts[e].row] += equations->shunts[e].y * v[equations->shunts[e].column];
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_branch *branch = equations->tapped[t].branch;
        const double complex *y = equations->tapped[t].y.value;
        for (int i = 0; i < branch->size; i++)
            for (int j = 0; j < branch->size; j++)
                residual[branch->nodes[i]] += *y++ * v[branch->nodes[j]];
    }
}

TC_VECTORISED void tc_equations_residual(const tc_equations *equations, bool linear,
                                         double complex *residual) {
    const tc_network *network = equations->network;
    const double complex *v = equations->v;
    memset(residual, 0, (size_t)network->node_count * sizeof *residual);
    add_linear_currents(equations, residual);
    for (int d = 0; d < equations->draw_count; d++) {
        const tc_draw *draw = &equations->draws[d];
        double complex u = v[draw->plus] - v[draw->minus];
        double s = linear ? tc_square(draw->v_rated) : tc_inner(u, u);
        double complex current = tc_draw_admittance(draw, s).value * u + draw->forced;
        residual[draw->plus] += current;
        if (draw->minus != TC_GROUND)
            residual[draw->minus] -= current;
    }
    const double complex *drop = equations->source_drop;
    for (int s = 0; s < network->source_count; drop += network->sources[s++].size)
        for (int i = 0; i < network->sources[s].size; i++)
            residual[network->sources[s].nodes[i]] -= tc_source_current(equations, s, drop, i);
    if (!linear)
        tc_followers_add_residual(equations, residual);
    residual[TC_GROUND] = 0;
}

TC_INLINE tc_block as_block(double complex y) {
    return (tc_block){creal(y), cimag(y), -cimag(y), creal(y)};
}

TC_INLINE tc_block draw_block(const tc_draw *draw, double complex u) {
    tc_complex_curve y = tc_draw_admittance(draw, tc_inner(u, u));
    double complex along = 2 * y.slope * u;
    double complex by_re = y.value + along * creal(u);
    double complex by_im = CMPLX(-cimag(y.value), creal(y.value)) + along * cimag(u);
    return (tc_block){creal(by_re), cimag(by_re), creal(by_im), cimag(by_im)};
}

TC_VECTORISED void tc_equations_assemble(tc_equations *equations, bool linear) {
    const tc_network *network = equations->network;
    tc_block *jacobian = equations->jacobian;
    int entries = equations->pattern.start[network->node_count];
    for (int e = 0; e < entries; e++)
        jacobian[e] = as_block(equations->constant_y[e]);
    for (int t = 0; t < equations->tapped_count; t++) {
        const tc_tapped *tapped = &equations->tapped[t];
        for (int cell = 0; cell < tapped->branch->size * tapped->branch->size; cell++)
            tc_block_add(&jacobian[tapped->entries[cell]], 1, as_block(tapped->y.value[cell]));
    }
    for (int s = 0; s < network->source_count; s++) {
        const tc_source *source = &network->sources[s];
        const double complex *y = equations->conditions->sources[s].y;
        for (int i = 0; i < source->size; i++)
            for (int j = 0; j < source->size; j++)
                tc_block_add(&jacobian[tc_equations_entry(equations, source->nodes[i], source->nodes[j])], 1,
                             as_block(*y++));
    }
    for (int d = 0; d < equations->draw_count; d++) {
        const tc_draw *draw = &equations->draws[d];
        const int *entry = TC_ROW(equations->draw_entries, d, 4);
        tc_block block = linear ? as_block(tc_draw_admittance(draw, tc_square(draw->v_rated)).value)
                                : draw_block(draw, equations->v[draw->plus] - equations->v[draw->minus]);
        tc_block_add(&jacobian[entry[0]], 1, block);
        if (draw->minus != TC_GROUND) {
            tc_block_add(&jacobian[entry[1]], 1, block);
            tc_block_add(&jacobian[entry[2]], -1, block);
            tc_block_add(&jacobian[entry[3]], -1, block);
        }
    }
    if (!linear)
        tc_followers_add_jacobian(equations);
}
