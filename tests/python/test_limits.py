"""Limits by bus, by level and from the network, and on unbalance."""

from pathlib import Path

import numpy as np
import pytest

import tapcut as package
from harness import DAY, load, rejected, settings, solve, tapcut

NETWORK = """\
kv: 10
buses: [head, mid, {name: end, v_min_pu: 0.98}, {name: sx1, kv: 0.4}, {name: sx2, kv: 0.4}]
sources: [{bus: head}]
lines:
  - {name: trunk, from: head, to: mid, r_ohm: 1, x_ohm: 1, rating_a: 200, max_loading_pct: 50}
  - {from: mid, to: end, r_ohm: 2, x_ohm: 2}
  - {from: sx1, to: sx2, r_ohm: 0.04, x_ohm: 0.01}
transformers: [{name: pole, from: mid, to: sx1, s_kva: 400, r_pct: 1, x_pct: 4}]
loads: [{bus: end, p_kw: 1500, q_kvar: 300}, {bus: sx2, p_kw: 200, q_kvar: 50}]
devices:
  - {name: t, type: oltc, s_mva: 10, r_pu: 0.005, x_pu: 0.05, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: g, type: generator, bus: end, s_kva: 1000, max_angle_deg: 0, price: 200}
"""
STUDY = """\
network: network.yaml
prices: {energy: 50}
loads: {zip_p: [1, 0, 0], zip_q: [1, 0, 0]}
limits:
  v_min_pu: 0.95
  v_max_pu: 1.08
"""
CASE = """\
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1 1; 2 1 3 1 0 0 1 1 0 11 1 1.1 0.995];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0];
mpc.branch = [1 2 0.02 0.03 0 3 0 0 0 0 1 -360 360];
"""


@pytest.fixture
def study():
    """Loads of constant impedance make the lowest tap that keeps the limits the cheapest."""
    Path("network.yaml").write_text(NETWORK)
    Path("study.yaml").write_text(STUDY)
    return "study.yaml"


def voltages():
    return load().vm_pu.squeeze().to_series()


def assert_binds(bus, limit):
    assert limit - 1e-7 <= voltages()[bus] < limit + 0.011


@pytest.mark.parametrize(
    ("entries", "bus", "limit"),
    [
        ("[]", "sx2", 0.95),
        ("[{max_kv: 1, v_min_pu: 0.85}]", "end", 0.95),
        ("[{min_kv: 10, max_kv: 10, v_min_pu: 1.0}]", "end", 1.0),
        ('[{bus: "sx*", ignore: true}]', "end", 0.95),
        ("[{bus: [sx2, end], ignore: true}]", "sx1", 0.95),
        ("[{max_kv: 1, v_min_pu: 0.85}, {bus: sx2, v_min_pu: 0.93}]", "sx2", 0.93),
        ("[{bus: sx2, v_min_pu: 0.93}, {max_kv: 1, v_min_pu: 0.85}]", "end", 0.95),
        ('[{bus: "*", ignore: true}, {bus: mid, v_min_pu: 0.92}]', "mid", 0.92),
    ],
)
def test_the_limit_that_binds_is_the_one_stated_last(study, entries, bus, limit):
    assert solve(study, f"limits.buses={entries}").status[0] == "optimal"
    assert_binds(bus, limit)
    tapcut("verify", "results.h5", "--enumerate")


def test_the_networks_own_limits_draw_a_warning_until_they_are_used(study):
    ignored = 'limits.buses=[{bus: "sx*", ignore: true}]'
    warnings = tapcut("run", study, *settings(ignored), "-q").stderr
    assert (
        'network.yaml:2: the network\'s own voltage limits are tighter than those in use at 1 bus, such as "end"'
        in warnings
    )
    assert 'at 1 branch, such as "trunk"' in warnings
    assert (
        tapcut("run", study, *settings(ignored, "limits.from_network=true", "loads.scale=1.2"), "-q", "--force").stderr
        == ""
    )
    assert voltages()["end"] >= 0.98 - 1e-7 and load().loading_max_pct.item() > 0
    solve(study, ignored, "limits.from_network=true", "loads.scale=1.2", "output.branches=true")
    assert load().current_a.sel(branch="trunk").item() == pytest.approx(100, abs=1e-4)


def test_an_entry_of_the_study_wins_over_the_network(study):
    solve(study, "limits.from_network=true", 'limits.buses=[{bus: "sx*", ignore: true}, {bus: end, v_min_pu: 0.9}]')
    assert voltages()["end"] < 0.93


def test_the_results_hold_each_nodes_limits(study):
    solve(study, "limits.from_network=true", "limits.buses=[{bus: sx1, ignore: true}, {bus: sx2, v_max_pu: 1.1}]")
    results = package.open("results.h5")
    assert results.node_band.sel(node=["sx1", "sx2"]).values.tolist() == [0, 1]
    assert results.node_v_min_pu.to_series().dropna().to_dict() == {"end": 0.98}
    assert results.node_v_max_pu.to_series().dropna().to_dict() == {"sx2": 1.1}


def test_the_map_rings_only_the_buses_that_break_their_own_limits(study):
    solve(study, "limits.buses=[{bus: head, ignore: true}, {max_kv: 1, v_min_pu: 0.85}]")
    assert voltages()["sx2"] < 0.95
    assert "red rings" not in package.plot.feeder_map("results.h5").axes[0].get_title()
    solve(study, "limits.buses=[{bus: sx2, v_min_pu: 1.07}]")
    assert "red rings" in package.plot.feeder_map("results.h5").axes[0].get_title()


def test_a_matpower_case_brings_its_limits():
    Path("case.m").write_text(CASE)
    assert "limits.from_network" in tapcut("run", "case.m", "-q").stderr
    assert solve("case.m", "limits.from_network=true").status[0] == "infeasible"
    assert set(package.violations("results.h5").limit) == {"2", "loading of 1-2 at 1"}


def unbalance_of(results):
    phasors = (results.vm_pu * np.exp(1j * np.radians(results.va_deg))).squeeze().to_series()
    phases = np.array([phasors[[f"{bus}.{phase}" for phase in (1, 2, 3)]] for bus in range(1, 34)])
    turn = np.exp(2j * np.pi / 3 * np.arange(3))
    return 100 * np.abs(phases @ turn.conj() / (phases @ turn)).max()


def test_unbalance_is_kept_to_its_limit_at_a_cost():
    lopsided = ["periods={first: 18, count: 1}", "three_phase={z0_over_z1: 3, shift: 0.3, per_phase_devices: true}"]
    free = solve(DAY, *lopsided).iloc[0]
    assert free.unbalance_max_pct == pytest.approx(unbalance_of(load()), abs=1e-9)
    limit = round(0.7 * free.unbalance_max_pct, 3)
    kept = solve(DAY, *lopsided, f"limits.max_unbalance_pct={limit}").iloc[0]
    assert kept.status == "optimal" and kept.cost > free.cost
    assert unbalance_of(load()) == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("buses: [{bus: sx3, ignore: true}]", 'no bus or node matches "sx3" (the nearest is "sx1")'),
        ('buses: [{bus: [end, "lv*"], ignore: true}]', 'matches "lv*"'),
        ("buses: [{bus: [], ignore: true}]", "must be a name, a pattern"),
        ("buses: [{v_min_pu: 0.9}]", "say which buses"),
        ("buses: [{bus: end}]", "say what holds"),
        ("buses: [{bus: end, ignore: true, v_min_pu: 0.9}]", "are ignored have no"),
        ("buses: [{min_kv: 2, max_kv: 1, ignore: true}]", "min_kv is above max_kv"),
        ("buses: [{bus: end, v_min_pu: 1.09}]", "not below v_max_pu"),
        ("buses: [{bus: end, vmin_pu: 0.9}]", '"v_min_pu"'),
        ("buses: {bus: end}", "list"),
        ("max_unbalance_pct: 0", "percentage"),
        ("fallback: best", "total"),
    ],
)
def test_a_bad_limit_is_refused_at_its_line(study, line, cause):
    Path(study).write_text(f"{STUDY}  {line}\n")
    message = rejected("check", study)
    assert "study.yaml:7: " in message and cause in message


@pytest.mark.parametrize("line", ["buses: [{min_kv: 100, v_min_pu: 0.9}]", "max_unbalance_pct: 2"])
def test_a_limit_that_applies_nowhere_draws_a_warning(study, line):
    Path(study).write_text(f"{STUDY}  {line}\n")
    assert [
        text
        for text in tapcut("check", study).stderr.splitlines()
        if "study.yaml:7: " in text and "changes nothing" in text
    ]


def test_a_loading_limit_without_ratings_draws_a_warning():
    assert "changes nothing" in tapcut("check", DAY, "--set", "limits.max_loading_pct=10").stderr
