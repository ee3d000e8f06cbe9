#include "support.h"

#include "tapcut.h"

#include <glpk.h>

#define DAY SOURCE_DIR "/scenarios/ieee33-day/study.yaml"

static void solve_for(tapcut *feeder, double cost) {
    assert_int_equal(tapcut_solve(feeder), TAPCUT_OK);
    assert_int_equal(tapcut_get_status(feeder), TAPCUT_OPTIMAL);
    assert_near(tapcut_get_cost(feeder), cost, 5e-6 * cost);
}

static void a_study_with_a_battery_is_solved_in_windows(tc_arena *arena) {
    (void)arena;
    tapcut *feeder;
    assert_int_equal(tapcut_open(SOURCE_DIR "/tests/reference/horizon/battery-limits.yaml", NULL, &feeder),
                     TAPCUT_OK);
    double costs[24];
    double total = 0;
    for (int period = 0; period < TC_COUNT(costs); period++) {
        assert_int_equal(tapcut_select(feeder, 0, period), TAPCUT_OK);
        assert_int_equal(tapcut_solve(feeder), TAPCUT_OK);
        total += costs[period] = tapcut_get_cost(feeder);
    }
    assert_near(total, 3419.35013, 1e-4 * total);
    assert_int_equal(tapcut_select(feeder, 0, 18), TAPCUT_OK);
    solve_for(feeder, costs[18]);
    assert_int_equal(tapcut_scale_loads(feeder, 2), TAPCUT_BAD_INPUT);
    tapcut_close(feeder);
}

static void changing_loads_and_prices_gives_another_periods_optimum(tc_arena *arena) {
    (void)arena;
    tapcut *feeder;
    assert_int_equal(tapcut_open(DAY, NULL, &feeder), TAPCUT_OK);
    assert_int_equal(tapcut_get_status(feeder), TAPCUT_PENDING);
    solve_for(feeder, 69.6584955);
    assert_int_equal(tapcut_scale_loads(feeder, 1 / 0.46), TAPCUT_OK);
    assert_int_equal(tapcut_set_prices(feeder, 96, 9.6), TAPCUT_OK);
    assert_true(isnan(tapcut_get_cost(feeder)));
    solve_for(feeder, 316.8780820);
    assert_int_equal(tapcut_control_count(feeder), 6);
    assert_string_equal(tapcut_control_name(feeder, 2), "cb.step");
    assert_near(tapcut_get_setpoint(feeder, 2), 5, 0);
    assert_string_equal(tapcut_node_name(feeder, tapcut_node_count(feeder) - 1), "33");
    assert_near(tapcut_get_voltage_pu(feeder, 32), 0.97, 0.02);

    assert_int_equal(tapcut_set_load(feeder, "18", 590, 40), TAPCUT_OK);
    assert_int_equal(tapcut_solve(feeder), TAPCUT_OK);
    assert_near(tapcut_get_cost(feeder), 316.878 + 0.5 * 96, 4);
    assert_int_equal(tapcut_set_source_voltage(feeder, 0.75), TAPCUT_OK);
    assert_int_equal(tapcut_solve(feeder), TAPCUT_OK);
    assert_int_equal(tapcut_get_status(feeder), TAPCUT_INFEASIBLE);
    assert_int_equal(tapcut_select(feeder, 0, 23), TAPCUT_OK);
    solve_for(feeder, 90.9236523);
    tapcut_close(feeder);
}

static void errors_come_back_with_messages(tc_arena *arena) {
    (void)arena;
    tapcut *feeder;
    assert_int_equal(tapcut_open(DAY, (const char *[]){"limits.v_min=0.9", NULL}, &feeder), TAPCUT_BAD_INPUT);
    assert_non_null(strstr(tapcut_message(feeder), "v_min_pu"));
    assert_int_equal(tapcut_solve(feeder), TAPCUT_BAD_INPUT);
    assert_int_equal(tapcut_control_count(feeder), 0);
    tapcut_close(feeder);

    assert_int_equal(tapcut_open(DAY, NULL, &feeder), TAPCUT_OK);
    assert_int_equal(tapcut_select(feeder, 0, 24), TAPCUT_BAD_INPUT);
    assert_int_equal(tapcut_set_prices(feeder, NAN, 0), TAPCUT_BAD_INPUT);
    assert_int_equal(tapcut_set_load(feeder, "nowhere", 1, 1), TAPCUT_BAD_INPUT);
    assert_non_null(strstr(tapcut_message(feeder), "nowhere"));
    assert_null(tapcut_control_name(feeder, 6));
    solve_for(feeder, 69.6584955);
    assert_string_equal(tapcut_message(feeder), "");
    tapcut_close(feeder);
}

static void glpk_without_memory_is_an_error_that_spares_the_hosts_problems(tc_arena *arena) {
    (void)arena;
    glp_prob *own = glp_create_prob();
    glp_add_rows(own, 3);
    tapcut *feeder;
    assert_int_equal(tapcut_open(DAY, (const char *[]){"solver.screen=always", NULL}, &feeder), TAPCUT_OK);
    size_t in_use;
    glp_mem_usage(NULL, NULL, &in_use, NULL);
    glp_mem_limit(1);
    void *ballast = glp_alloc(1, (1 << 20) - (int)in_use - 20000);
    assert_int_equal(tapcut_solve(feeder), TAPCUT_NO_MEMORY);
    assert_non_null(strstr(tapcut_message(feeder), "GLPK"));
    glp_free(ballast);
    glp_mem_limit(1000);
    solve_for(feeder, 69.6584955);
    tapcut_close(feeder);
    assert_int_equal(glp_get_num_rows(own), 3);
    glp_delete_prob(own);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_study_with_a_battery_is_solved_in_windows),
                                       TEST(changing_loads_and_prices_gives_another_periods_optimum),
                                       TEST(glpk_without_memory_is_an_error_that_spares_the_hosts_problems),
                                       TEST(errors_come_back_with_messages)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
