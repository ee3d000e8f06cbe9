"""Each part of the model, against a formula or a property that it must have."""

from pathlib import Path

import numpy as np
import pytest

from harness import DAY, REFERENCE, assert_same_costs, flow, load, solve, tapcut

TWO_BUSES = """
kv: 10
buses: [a, b]
sources: [{bus: a}]
lines: [{name: line, from: a, to: b, r_ohm: 2, x_ohm: 4, rating_a: 100}]
loads: [{bus: b, p_kw: 2000, q_kvar: 800}]
"""
PEAK = ["profile=null", "loads.scale=1", "prices={energy: 96, reactive: 9.6}"]


def two_buses(rest=""):
    Path("network.yaml").write_text(TWO_BUSES)
    Path("study.yaml").write_text(
        "network: network.yaml\nprices: {energy: 50}\nlimits: {v_min_pu: 0.8, v_max_pu: 1.2}\n" + rest
    )
    return "study.yaml"


@pytest.mark.parametrize(
    ("loads", "law"),
    [
        ("{}", lambda v: (1, 1)),
        (
            "{zip_p: [0.5, 0.2, 0.3], zip_q: [2, -1.5, 0.5]}",
            lambda v: (0.5 * v**2 + 0.2 * v + 0.3, 2 * v**2 - 1.5 * v + 0.5),
        ),
        ("{exponent_p: 0.7, exponent_q: 2.9}", lambda v: (v**0.7, v**2.9)),
        ("{zip_p: [0.5, 0.2, 0.3], exponent_q: 3, reduce_to_zp: true}", lambda v: (0.6 * v**2 + 0.4, 1.5 * v**2 - 0.5)),
    ],
)
def test_loads_draw_what_their_law_says(loads, law):
    v = flow(two_buses(f"loads: {loads}"))
    drawn = v["b"] * np.conj((v["a"] - v["b"]) / (0.02 + 0.04j))
    assert [drawn.real / 2, drawn.imag / 0.8] == pytest.approx(law(abs(v["b"])), abs=1e-9)


def test_the_tap_changer_is_the_t_circuit_behind_the_thevenin_source():
    transformer = (
        "{name: t, type: oltc, s_mva: 4, r_pu: 0.01, x_pu: 0.1, xm_pu: 50, rc_pu: 80, tap_min: 3, tap_max: 3, "
        "step_pct: 1.25}"
    )
    row = solve(two_buses(f"source: {{v_pu: 1.05, r_pu: 0.3, x_pu: 1, base_mva: 100}}\ndevices: [{transformer}]")).iloc[
        0
    ]
    v = flow("study.yaml")
    ratio, half = 1.0375, (0.01 + 0.1j) / 4 / 2
    delivered = (v["a"] - v["b"]) / (0.02 + 0.04j)
    middle = v["a"] + half * delivered
    taken = delivered + middle * 4 * (1 / 80 + 1 / 50j)
    primary = ratio * (middle + half / ratio * taken)
    assert primary + (0.003 + 0.01j) * taken / ratio == pytest.approx(1.05, abs=1e-9)
    assert complex(row.source_p_kw, row.source_q_kvar) == pytest.approx(
        1000 * primary * np.conj(taken / ratio), abs=1e-5
    )
    assert row.loss_kw == pytest.approx(row.source_p_kw - 2000)


def test_a_regulator_at_the_head_of_a_line_raises_its_output():
    study = two_buses(
        "devices: [{name: r, type: regulator, from: a, to: b, tap_min: -16, tap_max: 16, step_pct: 0.625, "
        "initial: {tap: 8}}]"
    )
    assert abs(flow(study)["r_out"]) == pytest.approx(1.05, abs=2e-4)
    assert solve(study)["r.tap"][0] == 16


def test_a_current_limit_forces_dear_generation():
    study = two_buses("devices: [{name: g, type: generator, bus: b, s_kva: 3000, price: 200}]")
    assert solve(study)["g.p_kw"][0] == 0
    row = solve(study, "limits.max_loading_pct=80").iloc[0]
    assert row.status == "optimal"
    assert np.hypot(row.source_p_kw, row.source_q_kvar) / (10 * 3**0.5) == pytest.approx(80, abs=1e-4)
    broken = solve(study, "limits.max_loading_pct=80", "devices.g.s_kva=100").iloc[0]
    assert (broken.status, broken.worst_limit) == ("infeasible", "loading of line at a")


def test_a_transformers_rating_limits_it_only_when_asked():
    free = solve(DAY, *PEAK).iloc[0]
    limited = solve(DAY, *PEAK, "devices.t1.max_loading_pct=43").iloc[0]
    assert limited.status == "optimal" and limited.cost > free.cost + 1e-3


def test_pv_is_curtailed_only_when_allowed_and_is_clipped_at_its_rating():
    study = two_buses("devices: [{name: pv, type: pv, bus: b, s_kva: 8000, p_kw: 9000, max_angle_deg: 0}]")
    row = solve(study, "limits.v_max_pu=1.03").iloc[0]
    assert (row.status, row.worst_limit) == ("infeasible", "b")
    assert row.source_p_kw + 8000 == pytest.approx(row.demand_kw + row.loss_kw)
    row = solve(study, "limits.v_max_pu=1.03", "devices.pv.curtail=true").iloc[0]
    assert row.status == "optimal" and row.vm_max_pu == pytest.approx(1.03, abs=1e-8) and row["pv.p_kw"] < 8000


def test_wind_keeps_its_least_reactive_power():
    study = two_buses("devices: [{name: w, type: wind, bus: b, s_kva: 3000, p_kw: 1000, q_min_kvar: 1500}]")
    assert solve(study)["w.q_kvar"][0] == 1500


def test_pricing_the_absolute_value_cancels_reactive_power_instead_of_exporting_it():
    study = two_buses("devices: [{name: s, type: var_compensator, bus: b, q_kvar: 3000}]")
    signed = solve(study, "prices.reactive=20", "period_hours=0.5").iloc[0]
    assert signed.source_q_kvar < -1000
    assert signed.cost == pytest.approx(0.5 * (50 * signed.source_p_kw + 20 * signed.source_q_kvar) / 1000)
    absolute = solve(study, "prices.reactive=20", "prices.reactive_absolute=true").iloc[0]
    assert absolute.status == "optimal" and absolute.source_q_kvar == pytest.approx(0, abs=1e-3)


def test_a_balanced_expansion_is_the_balanced_feeder():
    balanced, expanded = flow(DAY), flow(DAY, "three_phase={z0_over_z1: 3}")
    for phase in range(3):
        turned = expanded[[f"{bus}.{phase + 1}" for bus in balanced.index]].values * np.exp(2j * np.pi * phase / 3)
        assert np.abs(turned - balanced.values).max() < 1e-9
    assert_same_costs(solve(DAY, "three_phase={z0_over_z1: 3}").cost, solve(DAY).cost)


def test_a_device_can_be_held():
    found = solve(DAY, "devices.t1.fixed={tap: 2}", "devices.cb.fixed=true", "devices.der.fixed={p_kw: 700}")
    assert set(found["t1.tap"]) == {2} and set(found["cb.step"]) == {0} and set(found["der.p_kw"]) == {700}


def test_an_impossible_period_gets_the_least_violation_and_names_its_limits():
    found = solve(REFERENCE / "edges.yaml", "limits.fallback=worst")
    low_source = found.iloc[6]
    assert (low_source["t1.tap"], low_source["t2.tap"], low_source["cb.step"]) == (-10, -12, 10)
    assert low_source.worst_violation == pytest.approx(0.95 - low_source.vm_min_pu) and np.isfinite(low_source.cost)
    violations = load(group="violations")
    assert set(violations.period.values) == {5, 6} and violations.sizes["violation"] == found.violation_count.sum()
    assert f"period 6: {low_source.worst_limit} at" in tapcut("show", "results.h5").stdout


def test_a_failed_period_does_not_stop_the_others():
    Path("load.csv").write_text("load\n0.5\n500\n0.7\n")
    found = solve(two_buses("profile: load.csv\nloads: {scale: load}"), ranks=2)
    assert list(found.status) == ["optimal", "failed", "optimal"]
    tapcut("verify", "results.h5")


def test_a_negative_price_is_optimal_only_when_every_setting_was_tried():
    study = two_buses("devices: [{name: c, type: capacitor, bus: b, q_kvar: 3000, steps: 6}]")
    row = solve(study, "prices.energy=-30").iloc[0]
    assert (row.status, row["c.step"], row.tree_nodes) == ("optimal", 6, 7)


REGULATOR = "devices: [{name: r, type: regulator, from: a, to: b, tap_min: -16, tap_max: 16, step_pct: 0.625}]\n"


def network_of(lines, rest=""):
    text = "kv: 10\nbuses: [a, b, c]\nsources: [{bus: a}]\nloads: [{bus: b, p_kw: 1000}]\nlines:\n"
    Path("network.yaml").write_text(text + "".join(f"- {{r_ohm: 2, x_ohm: 2, {line}}}\n" for line in lines) + rest)
    return "network.yaml"


def test_a_regulator_does_not_bridge_an_open_line():
    lines = ["from: a, to: b, open: true", "from: a, to: c", "from: c, to: b"]
    assert flow(network_of(lines, REGULATOR))["b"] == pytest.approx(flow(network_of(lines))["b"], abs=1e-9)


def test_a_regulator_stands_at_the_head_of_parallel_lines():
    lines = ["from: a, to: b", "from: b, to: a", "from: b, to: c"]
    assert flow(network_of(lines, REGULATOR))["b"] == pytest.approx(flow(network_of(lines))["b"], abs=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_held_voltage_gives_what_regulating_it_gives_in_reach_or_not(seed):
    """The two have solvers of their own. Lines may be resistive, and a steep curve may work against the units."""
    random = np.random.default_rng(seed)
    curve = "volt_var: {v_pu: [0.985, 0.995, 1.005, 1.015], q_share: [0.44, 0, 0, -0.44]}"
    for _ in range(25):
        r, x = random.uniform(0.02, 0.3, (2, 3))
        lines = ", ".join(f"{{from: {k}, to: {k + 1}, r_ohm: {r[k] / 2}, x_ohm: {x[k]}}}" for k in range(3))
        units = {bus: (random.uniform(2, 40), random.uniform(0.96, 1.03)) for bus in (1, 3)[: random.integers(1, 3)]}
        roof = f"- {{name: roof, type: pv, bus: 2, s_kva: 60, p_kw: 5, held: true, {curve}}}\n" * random.integers(2)
        voltages = []
        for way in ("fixed: {{v_pu: {}}}", "held: true, regulates_v_pu: {}"):
            devices = "".join(
                f"- {{name: g{bus}, type: var_compensator, bus: {bus}, q_kvar: {kvar}, {way.format(target)}}}\n"
                for bus, (kvar, target) in units.items()
            )
            Path("network.yaml").write_text(
                f"kv: 0.4\nbuses: [0, 1, 2, 3]\nsources: [{{bus: 0}}]\nlines: [{lines}]\n"
                f"loads: [{{bus: 1, p_kw: 20, q_kvar: 5}}]\ndevices:\n{devices}{roof}"
            )
            voltages.append(flow("network.yaml"))
        assert (voltages[0] - voltages[1]).abs().max() < 1e-7


def test_an_inverter_cuts_out_though_it_cuts_in_at_nothing():
    roof = "devices: [{name: roof, type: pv, bus: b, s_kva: 500, p_kw: 50, held: true, cut_in_kw: 0, cut_out_kw: 100}]"
    lines = ["from: a, to: b", "from: b, to: c"]
    assert flow(network_of(lines, roof))["b"] == pytest.approx(flow(network_of(lines))["b"], abs=1e-9)


@pytest.mark.parametrize("kvar", [-150_000, 150_000])
def test_a_collapse_is_traced_whichever_way_a_fixed_unit_causes_it(kvar):
    unit = f"devices=[{{name: s, type: var_compensator, bus: 18, q_kvar: 150000, fixed: {{q_kvar: {kvar}}}}}]"
    solve(DAY, *PEAK, unit)
    assert 0 < load().collapse_load_pct.item() < 50
