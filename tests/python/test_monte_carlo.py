"""Sampling, given schedules, summaries and shards."""

import re
from pathlib import Path

import numpy as np
import pytest

import tapcut as package
from harness import DAY, MONTE_CARLO, assert_same_costs, load, rejected, settings, show, solve, tapcut

STAR = """
kv: 10
buses: [s, a, b]
sources: [{bus: s}]
lines: [{from: s, to: a, r_ohm: 0.001}, {from: s, to: b, r_ohm: 0.001}]
loads: [{bus: a, p_kw: 1000}, {bus: b, p_kw: 1000}]
"""
FEW = "monte_carlo.samples=20"


def star(monte_carlo, rest=""):
    Path("network.yaml").write_text(STAR)
    Path("study.yaml").write_text(
        f"network: network.yaml\nprices: {{energy: 50}}\nperiods: {{count: 3}}\nmonte_carlo: {monte_carlo}\n{rest}"
    )
    return solve("study.yaml")


@pytest.mark.large
@pytest.mark.parametrize("distribution", ["normal", "lognormal", "uniform"])
def test_sampled_loads_have_the_stated_mean_variance_and_correlations(distribution):
    star(
        f"{{samples: 30000, seed: 5, load: {{distribution: {distribution}, "
        "sigma: 0.25, correlation: 0.4, time_correlation: 0.7}}"
    )
    v = load().vm_pu.sel(node=["a", "b"]).values
    factors = v * (1 - v) / 1e-5  # Each load's power, from the drop along its own line.
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.006)
    assert factors.std(axis=0) == pytest.approx(0.25, abs=0.005)
    assert np.corrcoef(factors[:, 1, 0], factors[:, 1, 1])[0, 1] == pytest.approx(0.4, abs=0.015)
    assert np.corrcoef(factors[:, 1, 0], factors[:, 2, 0])[0, 1] == pytest.approx(0.7, abs=0.012)
    assert np.corrcoef(factors[:-1, 0, 0], factors[1:, 0, 0])[0, 1] == pytest.approx(0, abs=0.02)
    skew = ((factors - 1) ** 3).mean() / 0.25**3
    assert skew == pytest.approx(0.766 if distribution == "lognormal" else 0, abs=0.06)
    assert (factors.max() < 1.434) == (distribution == "uniform")


def test_periods_are_independent_by_default_and_loads_never_negative():
    demand = star("{samples: 10000, load: {sigma: 0.8, correlation: 1}}").demand_kw.values.reshape(-1, 3)
    assert np.corrcoef(demand[:, 0], demand[:, 1])[0, 1] == pytest.approx(0, abs=0.03) and demand.min() == 0


@pytest.mark.parametrize(
    ("key", "factor"),
    [
        ("pv", lambda t: (2000 + t.loss_kw - t.source_p_kw - 300) / 500),
        ("wind", lambda t: (2000 + t.loss_kw - t.source_p_kw - 500) / 300),
        ("price", lambda t: t.cost / t.source_p_kw / 0.05),
        ("source", lambda t: t.source_v_pu),
    ],
)
def test_the_other_quantities_are_sampled(key, factor):
    devices = (
        "devices: [{name: p, type: pv, bus: a, s_kva: 900, p_kw: 500}, {name: w, type: wind, bus: b, s_kva: "
        "900, p_kw: 300}]"
    )
    factors = factor(star(f"{{samples: 1500, {key}: {{sigma: 0.01}}}}", devices))
    assert factors.mean() == pytest.approx(1, abs=6e-4) and factors.std() == pytest.approx(0.01, rel=0.05)


def test_draws_depend_only_on_seed_sample_period_and_element():
    block = "{samples: 6, seed: 2, load: {sigma: 0.1, time_correlation: 0.5}}"
    demand = star(block).demand_kw.values.reshape(6, 3)
    swept = star(block, "sweep: {prices.energy: [1, 2]}").demand_kw.values.reshape(2, 6, 3)
    assert np.allclose(swept, demand, rtol=1e-12)
    assert np.allclose(
        solve("study.yaml", "sweep=null", "monte_carlo.samples=2", "periods={first: 2, count: 1}").demand_kw,
        demand[:2, 2],
        rtol=1e-12,
    )
    assert not np.allclose(solve("study.yaml", "sweep=null", "monte_carlo.seed=3").demand_kw, demand.ravel())


def test_one_sample_can_be_rerun_alone():
    everything = solve(MONTE_CARLO, FEW)
    tapcut("run", MONTE_CARLO, *settings(FEW), "--scenario", 13, "-o", "one.h5")
    assert_same_costs(show("one.h5").cost, everything.cost[everything.scenario == 13])
    assert list(load("one.h5").scenario) == [13]
    assert "24 periods verified" in tapcut("verify", "one.h5").stdout
    assert "24 periods verified" in tapcut("verify", "results.h5", "--scenario", 13).stdout


@pytest.mark.parametrize("source", ["plan.h5", "plan.csv"])
def test_a_plan_under_its_own_conditions_has_its_own_cost(source):
    plan = solve(DAY, output="plan.h5")
    Path("plan.csv").write_text(tapcut("show", "plan.h5", "--csv").stdout)
    for fix in ("all", "integer"):
        found = solve(DAY, f"schedule={{file: {Path(source).resolve()}, fix: {fix}}}")
        assert set(found.status) == {"feasible"} and found["t1.tap"].equals(plan["t1.tap"])
        assert_same_costs(found.cost, plan.cost)
    Path(source).unlink()
    tapcut("verify", "results.h5")


def test_a_plan_breaks_limits_less_often_the_more_of_it_may_adapt():
    solve(MONTE_CARLO, "monte_carlo=null", output="plan.h5")
    plan = f"schedule.file={Path('plan.h5').resolve()}"
    broken = [
        (solve(MONTE_CARLO, FEW, plan, f"schedule.fix={fix}").status == "infeasible").mean()
        for fix in ("all", "integer")
    ]
    assert 0.3 < broken[0] < 0.9 and broken[1] < broken[0] / 2


def test_a_device_in_voltage_mode_holds_its_planned_voltage_until_it_reaches_its_limit():
    mode = ["devices.svr.mode=voltage", "profile=null", "prices={energy: 50}"]
    plan = solve(DAY, *mode, "loads.scale=0.5", output="plan.h5")["svr.v_pu"][0]
    schedule = f"schedule.file={Path('plan.h5').resolve()}"
    assert solve(DAY, *mode, schedule, "loads.scale=0.55")["svr.v_pu"][0] == pytest.approx(plan, abs=1e-9)
    assert solve(DAY, *mode, schedule, "loads.scale=1.5")["svr.v_pu"][0] < plan - 0.01
    tapcut("verify", "results.h5")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="cb.step"), 'unknown column "cb.step"'),
        (lambda t: t[:-1], "23 periods"),
        (lambda t: t.assign(**{"t1.tap": 1.5}), "whole number"),
        (lambda t: t.assign(period=t.period + 1), "no row for period 0"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(day, change, cause):
    change(solve(day)).to_csv("plan.csv", index=False)
    assert cause in rejected("check", day, "--set", "schedule.file=plan.csv")


def test_the_summary_agrees_with_the_rows_and_with_python():
    solve(MONTE_CARLO, "monte_carlo=null", output="plan.h5")
    table = solve(
        MONTE_CARLO, "monte_carlo.samples=200", f"schedule={{file: {Path('plan.h5').resolve()}, fix: integer}}"
    )
    costs = table.groupby("scenario").cost.sum()
    broken = (table.status == "infeasible").groupby(table.scenario).any().mean()
    summary = tapcut("show", "results.h5").stdout
    figures = [
        float(n)
        for n in re.search(
            r"cost (\S+) \+- (\S+) .*\n.*5% (\S+), 50% (\S+), 95% (\S+)\n.*violation: (\S+)%", summary
        ).groups()
    ]
    expected = [costs.mean(), 1.97196 * costs.sem(), *costs.quantile([0.05, 0.5, 0.95]), 100 * broken]
    assert figures == pytest.approx(expected, abs=2e-4)
    operations = table.groupby("scenario")["t1.tap"].diff().abs().sum() / 200
    assert f"t1.tap {operations:.3g}" in summary
    assert f"Worst nodes and lines:\n    {package.violations('results.h5').limit.value_counts().index[0]} in" in summary
    row = package.statistics("results.h5").iloc[0]
    assert [
        row.mean_cost,
        row.ci95_high - row.mean_cost,
        row.q5,
        row.q50,
        row.q95,
        100 * row.violation_probability,
    ] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("stored", "kind"), [("full", "float64"), ("single", "float32"), ("extremes", None)])
def test_users_choose_how_voltages_are_stored(stored, kind):
    solve(DAY, f"output.voltages={stored}")
    assert getattr(load().get("vm_pu"), "dtype", None) == kind and load().vm_min_pu.min() == pytest.approx(0.95)
    tapcut("verify", "results.h5")


def run_shards(study, count, *overrides):
    for index in range(count):
        tapcut("run", study, "--shard", f"{index}/{count}", "--force", *settings(*overrides))
    return [f"results-{index}.h5" for index in range(count)]


@pytest.mark.parametrize(
    ("study", "count", "overrides"),
    [
        (MONTE_CARLO, 3, [FEW, "sweep={loads.scale: [0.5, 2.5]}", "periods.count=2"]),
        (DAY, 5, []),
        (DAY, 3, ["solver.method=lp"]),
    ],
    ids=["samples", "periods", "more shards than work"],
)
def test_merged_shards_and_three_ranks_give_the_same_as_one_run(study, count, overrides):
    whole = solve(study, *overrides, output="whole.h5")
    assert_same_costs(solve(study, *overrides, ranks=3).cost, whole.cost)
    shards = run_shards(study, count, *overrides)
    tapcut("verify", shards[1])
    tapcut("merge", "-o", "merged.h5", *reversed(shards))
    assert_same_costs(show("merged.h5").cost, whole.cost)
    assert load("merged.h5", "violations").sizes == load("whole.h5", "violations").sizes
    tapcut("verify", "merged.h5")


def test_merge_refuses_what_does_not_make_one_whole_study():
    shards = run_shards(MONTE_CARLO, 4, FEW)
    assert "missing: 1/4, 2/4" in rejected("merge", "-o", "all.h5", shards[0], shards[3])
    assert "overlaps" in rejected("merge", "-o", "all.h5", *shards, shards[2])
    assert "inputs" in rejected("merge", "-o", shards[0], "--force", *shards)
    tapcut("run", MONTE_CARLO, "--shard", "1/4", "--force", *settings(FEW, "monte_carlo.seed=2"))
    assert "different study" in rejected("merge", "-o", "all.h5", *shards)
    assert not list(Path().glob("all*"))


def test_a_gap_between_shards_of_different_sizes_is_named():
    later = settings("periods={first: 8, count: 8}")
    tapcut("run", DAY, *later, "--shard", "0/2", "-o", "half.h5")
    tapcut("run", DAY, *later, "--shard", "3/4", "-o", "quarter.h5")
    assert "period 12 to scenario 0 period 13" in rejected("merge", "half.h5", "quarter.h5", "-o", "all.h5")
