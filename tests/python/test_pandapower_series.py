"""Time series from controllers and from SimBench's profiles."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.timeseries import OutputWriter, run_timeseries

from harness import load, solve
from pandapower_nets import assert_replays, follow, imported, refusal, stored_magnitudes, substation


def test_a_controllers_series_gives_the_periods():
    net = substation()
    follow(net, "load", "p_mw", net.load.index, [1.0, 2.0, 3.0])
    assert "each step is an hour" in imported(net)
    assert len(solve("study.yaml")) == 3
    assert list(assert_replays(net, period=1).res_load.loc[0]) == pytest.approx([2, 1.1])


@pytest.mark.slow
def test_a_day_left_alone_agrees_with_pandapowers_time_series():
    net = substation()
    pp.create_sgen(net, 2, 0, 0.1, type="PV")
    pp.create_storage(net, 2, 0, max_e_mwh=4)
    pp.create_gen(net, 2, 0.5, vm_pu=1, min_q_mvar=-0.6, max_q_mvar=0.6)
    pp.create_shunt(net, 1, -0.2, max_step=2)
    pp.create_load(net, 1, 0.4, 0.1)
    wave = np.sin(np.arange(24) * np.pi / 12)
    for table, column, values in [
        ("load", "p_mw", 3 + wave),
        ("load", "scaling", 1 - wave**2 / 5),
        ("sgen", "p_mw", np.maximum(2 * wave, 0)),
        ("storage", "p_mw", wave / 2),
        ("gen", "p_mw", 0.5 - wave / 4),
        ("gen", "vm_pu", 0.99 + wave / 100),
        ("ext_grid", "vm_pu", 1.01 - wave / 100),
        ("trafo", "tap_pos", np.round(-2 * wave)),
        ("shunt", "step", np.arange(24) % 3),
    ]:
        follow(net, table, column, 0, values)
    follow(net, "load", "in_service", 1, wave > 0)
    imported(net)
    solve("study.yaml")
    assert_replays(net, period=7)
    writer = OutputWriter(net, log_variables=[("res_bus", "vm_pu")])
    run_timeseries(net, range(24), verbose=False, numba=False, enforce_q_lims=True)
    assert np.abs(stored_magnitudes().to_numpy() - writer.output["res_bus.vm_pu"].to_numpy()).max() < 1e-6


def test_times_and_prices_come_along():
    net = substation()
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    times = pd.date_range("2025-06-01", periods=3, freq="15min")
    follow(net, "poly_cost", "cp1_eur_per_mw", 0, [10, 20, 40], times)
    assert "warning" not in imported(net)
    costs = solve("study.yaml").cost
    assert list(load().time.values) == list(times)
    assert list(costs) == pytest.approx(np.array([10, 20, 40]) / 4 * assert_replays(net).res_ext_grid.p_mw[0])


def test_other_controllers_and_series_are_named():
    net = substation()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    follow(net, "line", "length_km", 0, [1, 2])
    printed = imported(net)
    assert "controller 0 (DiscreteTapControl)" in printed and "controller 1 (line.length_km)" in printed


@pytest.mark.parametrize(("values", "message"), [([1, np.nan], "no number in step 1"), ([1, 2, 3], "the 3 steps")])
def test_a_faulty_series_is_named(values, message):
    net = substation()
    follow(net, "load", "p_mw", 0, [1, 2])
    follow(net, "load", "q_mvar", 0, values)
    refused = refusal(net)
    assert message in refused and '"controller 1"' in refused


def test_profiles_come_with_yearly_shapes():
    net = substation()
    pp.create_sgen(net, 2, 2, 0.3, profile="PV1")
    net.load["profile"] = "H0"
    times = ["30.06.2016 12:00", "30.06.2016 12:15"]
    net["profiles"] = {
        "load": pd.DataFrame({"time": times, "H0_pload": [0.5, 0.6], "H0_qload": [0.2, 0.3]}),
        "renewables": pd.DataFrame({"time": times, "PV1": [0.1, 0.9]}),
    }
    assert "--shapes yearly" in imported(net)
    imported(net, "yearly")
    solve("study.yaml")
    replayed = assert_replays(net, period=1)
    assert [*replayed.res_load.loc[0], *replayed.res_sgen.loc[0]] == pytest.approx([3.8 * 0.6, 1.1 * 0.3, 1.8, 0.3])
    net.load["profile"] = "G1"
    assert 'no profile "G1_pload"' in refusal(net, shapes="yearly")


@pytest.mark.slow
def test_a_simbench_grid_runs_a_week_within_its_own_limits():
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--1-sw")
    warnings = [line for line in imported(net, "yearly").splitlines() if "warning" in line]
    assert len(warnings) == 2 and "one p_kw for both" in warnings[0] and "nothing to decide" in warnings[1]
    first, count = 96 * 150, 96 * 7
    taps = "devices=[{all: regulator, fixed: false, together: true}]"
    rows = solve("study.yaml", f"periods={{first: {first}, count: {count}}}", taps)
    assert list(rows.status) == ["optimal"] * count and rows["trafo0.tap"].nunique() > 1
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    net.profiles = {}
    for period in (50, 400):
        typed = copy.deepcopy(net)
        for (table, column), values in absolute.items():
            if len(typed[table]):
                typed[table][column] = values.loc[first + period]
        typed.trafo[["tap_changer_type", "tap_pos"]] = ["Ratio", rows["trafo0.tap"][period]]
        pp.runpp(typed, numba=False)
        assert np.abs(typed.res_bus.vm_pu.to_numpy() - stored_magnitudes().iloc[period].to_numpy()).max() < 1e-6
        assert typed.res_bus.vm_pu.between(typed.bus.min_vm_pu - 1e-6, typed.bus.max_vm_pu + 1e-6).all()
        assert_replays(net, first + period)
