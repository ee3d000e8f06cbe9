#include "search/lp.h"

#include "base/numeric.h"
#include "search/glpk_guard.h"

enum { CUTS_PER_KIND = 8 };

#define NEGLIGIBLE 1e-11     /* A coefficient of a unit row below this is noise. */
#define WIDEST_CUT_RANGE 1e7 /* A cut whose coefficients span more is not to be trusted. */
#define CUT_SLACK 1e-6

struct tc_lp {
    tc_glpk_problem *owners[2];
    glp_prob *problem, *cuts;
    int columns;
    bool finite;  /* GLPK aborts on NaN, so it is never shown one. */
    int *indices; /* From 1, as GLPK counts. */
    double *values;
};

tc_lp *tc_lp_create(tc_arena *arena, int most_columns) {
    tc_lp *lp = TC_NEW(arena, tc_lp, 1);
    lp->indices = TC_NEW(arena, int, most_columns + 1);
    lp->values = TC_NEW(arena, double, most_columns + 1);
    lp->owners[0] = tc_glpk_create(arena);
    lp->owners[1] = tc_glpk_create(arena);
    return lp;
}

void tc_lp_begin(tc_lp *lp, int columns, const double *cost, const double *lower, const double *upper,
                 const bool *discrete) {
    lp->problem = tc_glpk_get(lp->owners[0]);
    lp->cuts = tc_glpk_get(lp->owners[1]);
    glp_erase_prob(lp->problem);
    lp->columns = columns;
    lp->finite = columns > 0;
    for (int j = 0; j < columns; j++)
        lp->finite &= isfinite(cost[j] + lower[j] + upper[j]);
    if (!lp->finite)
        return;
    glp_add_cols(lp->problem, columns);
    for (int j = 0; j < columns; j++) {
        glp_set_col_bnds(lp->problem, j + 1, lower[j] < upper[j] ? GLP_DB : GLP_FX, lower[j], upper[j]);
        glp_set_obj_coef(lp->problem, j + 1, cost[j]);
        glp_set_col_kind(lp->problem, j + 1, discrete[j] ? GLP_IV : GLP_CV);
        if (lower[j] < upper[j]) /* A dual feasible start. */
            glp_set_col_stat(lp->problem, j + 1, cost[j] < 0 ? GLP_NU : GLP_NL);
    }
}

static void append_row(tc_lp *lp, int entries, int kind, double limit) {
    int row = glp_add_rows(lp->problem, 1);
    glp_set_mat_row(lp->problem, row, entries, lp->indices, lp->values);
    glp_set_row_bnds(lp->problem, row, kind, limit, limit);
}

void tc_lp_add_row(tc_lp *lp, const double *row, double limit) {
    int entries = 0;
    lp->finite &= isfinite(limit);
    for (int j = 0; j < lp->columns; j++) {
        lp->finite &= isfinite(row[j]);
        if (fabs(row[j]) > NEGLIGIBLE) {
            lp->indices[++entries] = j + 1;
            lp->values[entries] = row[j];
        }
    }
    if (lp->finite)
        append_row(lp, entries, GLP_UP, limit);
}

void tc_lp_set_limit(tc_lp *lp, int row, double limit) {
    lp->finite &= isfinite(limit);
    if (lp->finite)
        glp_set_row_bnds(lp->problem, row + 1, GLP_UP, limit, limit);
}

tc_lp_status tc_lp_solve(tc_lp *lp, double *x) {
    glp_smcp options;
    glp_init_smcp(&options);
    options.msg_lev = GLP_MSG_OFF;
    options.meth = GLP_DUALP;
    options.it_lim = 200 + 50 * lp->columns;
    if (!lp->finite || glp_simplex(lp->problem, &options) != 0)
        return TC_LP_FAILED;
    if (glp_get_status(lp->problem) != GLP_OPT)
        return glp_get_status(lp->problem) == GLP_NOFEAS ? TC_LP_INFEASIBLE : TC_LP_FAILED;
    for (int j = 0; j < lp->columns; j++)
        x[j] = glp_get_col_prim(lp->problem, j + 1);
    return TC_LP_OPTIMAL;
}

double tc_lp_multiplier(const tc_lp *lp, int row) {
    return -glp_get_row_dual(lp->problem, row + 1);
}

/* Copies a cut into the problem with a largest coefficient of 1, slackened against rounding errors. */
static bool adopt_cut(tc_lp *lp, int cut) {
    int entries = glp_get_mat_row(lp->cuts, cut, lp->indices, lp->values);
    double largest = 0;
    double smallest = INFINITY;
    for (int e = 1; e <= entries; e++) {
        largest = tc_max(largest, fabs(lp->values[e]));
        smallest = tc_min(smallest, fabs(lp->values[e]));
    }
    if (entries == 0 || !(largest < WIDEST_CUT_RANGE * smallest))
        return false;
    for (int e = 1; e <= entries; e++)
        lp->values[e] /= largest;
    if (glp_get_row_type(lp->cuts, cut) == GLP_LO)
        append_row(lp, entries, GLP_LO, glp_get_row_lb(lp->cuts, cut) / largest - CUT_SLACK);
    else
        append_row(lp, entries, GLP_UP, glp_get_row_ub(lp->cuts, cut) / largest + CUT_SLACK);
    return true;
}

int tc_lp_add_cuts(tc_lp *lp) {
    if (glp_get_num_rows(lp->problem) == 0 || !glp_bf_exists(lp->problem))
        return 0;
    glp_erase_prob(lp->cuts);
    glp_add_cols(lp->cuts, lp->columns);
    glp_gmi_gen(lp->problem, lp->cuts, CUTS_PER_KIND);
    glp_mir *rounding = glp_mir_init(lp->problem);
    glp_mir_gen(lp->problem, rounding, lp->cuts);
    glp_mir_free(rounding);
    int adopted = 0;
    for (int cut = 1; cut <= glp_get_num_rows(lp->cuts) && adopted < 2 * CUTS_PER_KIND; cut++)
        adopted += adopt_cut(lp, cut);
    return adopted;
}

tc_lp_status tc_lp_solve_integer(tc_lp *lp, double gap, double seconds, double *x) {
    tc_lp_status relaxed = tc_lp_solve(lp, x);
    if (relaxed != TC_LP_OPTIMAL)
        return relaxed;
    glp_iocp options;
    glp_init_iocp(&options);
    options.msg_lev = GLP_MSG_OFF;
    options.gmi_cuts = options.mir_cuts = GLP_ON;
    options.mip_gap = gap;
    options.tm_lim = (int)tc_clamp(1000 * seconds, 1, 1e9);
    int talking = glp_term_out(GLP_OFF);
    glp_intopt(lp->problem, &options);
    glp_term_out(talking);
    int status = glp_mip_status(lp->problem);
    if (status != GLP_OPT && status != GLP_FEAS)
        return status == GLP_NOFEAS ? TC_LP_INFEASIBLE : TC_LP_FAILED;
    for (int j = 0; j < lp->columns; j++)
        x[j] = glp_mip_col_val(lp->problem, j + 1);
    return TC_LP_OPTIMAL;
}

const char *tc_glpk_version(void) {
    return glp_version();
}
