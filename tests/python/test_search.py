"""The search: its limits, its options, its log, and the second opinion on it."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from harness import DAY, MONTE_CARLO, SCENARIOS, assert_same_costs, show, solve, tapcut

WEAK_TRANSFORMER = ["monte_carlo.samples=100", "devices.t2.s_mva=0.2", "devices.t2.max_loading_pct=100"]
SMALL = ["periods.count=1", "prices.reactive=0", "devices.t2.fixed=true", "devices.cb.steps=2"]


@pytest.mark.parametrize("limit", ["node_limit=300", "time_limit_s=0.2"])
def test_a_limit_returns_the_incumbent_with_its_bound(limit):
    row = solve(SCENARIOS / "hard-tree" / "study.yaml", f"solver.{limit}").iloc[0]
    assert (row.status, row.cut_short) == ("feasible", 1) and 1e-6 < row.gap < 0.1
    tapcut("verify", "results.h5")


def test_a_search_cut_short_with_no_incumbent_still_gives_a_schedule():
    row = solve(
        SCENARIOS / "hard-tree" / "study.yaml", "solver.node_limit=1", "limits.v_min_pu=0.992", "limits.v_max_pu=1.02"
    ).iloc[0]
    assert (row.status, row.cut_short) == ("infeasible", 1) and np.isfinite(row.cost)


def test_the_linear_method_is_never_optimal_and_never_cheaper_within_the_limits():
    exact, linear = solve(DAY), solve(DAY, "solver.method=lp")
    assert set(linear.status) == {"feasible", "infeasible"} and linear.bound.isna().all()
    holds = linear.status == "feasible"
    assert (linear.cost[holds] >= exact.cost[holds] - 1e-4).all() and linear.cost.sum() > exact.cost.sum()
    assert list(solve(DAY, "solver.method=lp", ranks=3).cost) == list(linear.cost)
    tapcut("verify", "results.h5")


@pytest.mark.parametrize(
    ("override", "scenario", "period", "cost"),
    [
        ("period_hours=1", 363, 1, 70.257015),
        ("devices.t1.step_pct=2.5", 65, 13, 67.692918),
        ("devices.t2.s_mva=1", 280, 14, 69.919768),
    ],
)
def test_a_hopeful_model_of_parallel_transformers_loses_no_optimum(override, scenario, period, cost):
    """In these periods a setting is barely inside the band, which gives the next model huge multipliers."""
    tapcut("run", MONTE_CARLO, "--scenario", scenario, "--set", override)
    assert show("results.h5").cost[period] == pytest.approx(cost, rel=2e-6)
    tapcut("verify", "results.h5", "--enumerate", "--period", period)


def test_a_weak_transformer_beside_a_strong_one_loses_no_optimum_in_a_warm_run():
    warm = solve(MONTE_CARLO, *WEAK_TRANSFORMER)
    assert set(warm.status) == {"optimal"}
    assert_same_costs(warm.cost, solve(MONTE_CARLO, *WEAK_TRANSFORMER, "solver.start=zero").cost, 1e-6)


def test_a_start_from_zero_carries_nothing_over():
    columns = ["cost", "bound", "t1.tap", "der.q_kvar", "svr.q_kvar", "tree_nodes", "tra_solves", "lp_solves"]
    whole = solve(DAY, "solver.start=zero")
    for period in (9, 19):
        alone = solve(DAY, "solver.start=zero", f"periods={{first: {period}, count: 1}}")
        assert alone.loc[0, columns].to_dict() == whole.loc[period, columns].to_dict()


@pytest.mark.parametrize("nodes", [1, 5, 40])
@pytest.mark.parametrize("case", ["prices.energy=-30", "source.v_pu=0.8"])
def test_the_node_limit_holds_at_a_negative_price_and_in_a_fallback(case, nodes):
    found = solve(DAY, "periods.count=3", case, f"solver.node_limit={nodes}")
    assert (found.tree_nodes <= nodes).all() and np.isfinite(found.cost).all()


def test_more_nodes_give_no_worse_a_schedule():
    evening = "periods={first: 17, count: 3}"
    costs = np.array(
        [solve(DAY, evening, "solver.start=zero", f"solver.node_limit={nodes}").cost for nodes in (1, 2, 3, 5, 10, 30)]
    )
    assert (costs[1:] <= costs[0] + 1e-6).all()


def test_enumeration_finds_the_schedule_that_a_search_had_no_time_for():
    found = solve(DAY, *SMALL, "periods.first=18", "solver.time_limit_s=1e-9").iloc[0]
    assert (found.status, found.cut_short) == ("infeasible", 1)
    done = tapcut("verify", "results.h5", "--enumerate", status=1)
    assert "enumeration finds a schedule" in done.stdout + done.stderr
    tapcut("report", "results.h5", "-o", "report.html")
    for text in (tapcut("show", "results.h5").stdout, Path("report.html").read_text()):
        assert re.search("cut (the search )?short", text) and "other limits" not in text


def test_the_log_has_a_line_for_each_node_and_changes_nothing():
    log = tapcut("run", DAY, "--set", "periods={first: 18, count: 1}", "--log-search", "-q").stderr
    logged = show("results.h5").iloc[0]
    assert len(re.findall(r"^scenario 0 period 18: node \d+: .* bound ", log, re.MULTILINE)) == logged.tree_nodes
    assert "step: from" in log and f"incumbent: {logged.cost:.6f}"[:-1] in log
    assert tapcut("run", DAY, "--set", "periods={first: 18, count: 1}", "-q", "--force").stderr == ""
    assert show("results.h5").cost[0] == logged.cost


def test_enumeration_finds_a_beaten_schedule_that_has_no_bound():
    found = solve(DAY, *SMALL, "prices.energy=-30", "solver.node_limit=2").iloc[0]
    assert found.status == "feasible" and np.isnan(found.bound)
    tapcut("verify", "results.h5")
    done = tapcut("verify", "results.h5", "--enumerate", status=1)
    assert "below the stored cost" in done.stdout + done.stderr
    solve(DAY, *SMALL, "prices.energy=-30")
    tapcut("verify", "results.h5", "--enumerate")


def test_enumeration_finds_a_bound_that_is_too_high():
    hasty = solve(DAY, "periods.count=6", "solver.node_limit=1")
    assert (hasty.cost > solve(DAY, "periods.count=6", output="best.h5").cost + 1e-3).any()
    with h5py.File("results.h5", "r+") as file:
        file["bound"][...], file["gap"][...] = file["cost"][...], 0
    done = tapcut("verify", "results.h5", "--enumerate", status=1)
    assert "below the stored bound" in done.stdout + done.stderr


def test_enumeration_counts_the_solves_that_fail():
    """The line carries the load only at the higher taps."""
    Path("network.yaml").write_text(
        "kv: 10\nbuses: [a, b]\nsources: [{bus: a}]\nlines: [{from: a, to: b, r_ohm: 10, x_ohm: 0.1}]\n"
        "loads: [{bus: b, p_kw: 2450, q_kvar: 0}]\n"
        "devices: [{name: r, type: regulator, from: a, to: b, tap_min: -4, tap_max: 4, step_pct: 2}]\n"
    )
    solve("network.yaml", "limits={v_min_pu: 0.5, v_max_pu: 1.1}")
    done = tapcut("verify", "results.h5", "--enumerate")
    assert re.search(r"\b9 settings.*\b4 ", done.stdout + done.stderr, re.DOTALL)
