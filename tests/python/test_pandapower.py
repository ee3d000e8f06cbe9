"""What pandapower's elements become, and the schedules that follow."""

import copy
import inspect
from pathlib import Path

import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
import yaml

from harness import flow, load, solve, tapcut
from pandapower_nets import assert_replays, import_file, imported, refusal, substation, voltages
from tapcut._importing.pandapower.coverage import COVERAGE, TABLES, column_verdict, verdict

FREE_TAP = "devices=[{name: trafo0, fixed: false}]"


def schedule(*overrides):
    row = solve("study.yaml", *overrides).iloc[0]
    assert row.status == "optimal"
    return row


@pytest.mark.parametrize("behind_switch", [False, True])
def test_a_gen_at_the_grids_bus_gives_only_the_vars_that_are_needed(behind_switch):
    net = substation()
    pp.create_switch(net, 0, pp.create_bus(net, 66), "b")
    pp.create_gen(net, 3 if behind_switch else 0, 1, vm_pu=1.01)
    imported(net)
    row = schedule("devices=[{name: trafo0, fixed: true}]")
    assert row.cost == pytest.approx(147.8, abs=0.05) and row["gen0.q_kvar"] == pytest.approx(1360, abs=5)
    assert_replays(net)


def test_a_gen_keeps_to_its_reactive_limits():
    net = substation()
    pp.create_gen(net, 2, 1, vm_pu=1, sn_mva=1.2, min_q_mvar=-0.4, max_q_mvar=0.4)
    imported(net)
    row = schedule()
    assert (row["trafo0.tap"], row.cost) == (-2, pytest.approx(148.173, abs=1e-3))
    assert_replays(net)


def test_a_gen_without_reactive_limits_gets_a_warning():
    net = substation()
    pp.create_gen(net, 2, 1, vm_pu=1)
    assert '"gen 0": without min_q_mvar and max_q_mvar' in imported(net)


def test_taps_are_numbered_as_in_pandapower():
    net = substation(tap_neutral=9, tap_min=1, tap_max=17, tap_pos=9)
    imported(net)
    assert schedule()["trafo0.tap"] == 6
    assert assert_replays(net).trafo.tap_pos[0] == 6


def test_a_tap_with_an_angle_is_a_decision():
    net = substation(tap_step_degree=5, tap_pos=2)
    imported(net)
    row = schedule()
    assert (row["trafo0.tap"], row.cost) == (-3, pytest.approx(203.902, abs=1e-3))
    assert_replays(net)


def test_a_tap_without_a_type_is_held_until_it_is_freed():
    net = substation(tap_changer_type=None, tap_pos=-2)
    printed = imported(net)
    assert "fixed: false" in printed and "counts as neutral" in printed
    assert "trafo0.tap" not in solve("study.yaml")
    assert_replays(net)
    row = schedule(FREE_TAP)
    assert (row["trafo0.tap"], row.cost) == (-3, pytest.approx(203.899, abs=1e-3))
    assert_replays(net)


def test_a_tap_beyond_its_range_is_still_a_decision():
    assert "tap_pos is outside its range" in imported(substation(tap_pos=12))
    assert schedule()["trafo0.tap"] == -3


def test_the_models_own_limits_count():
    net = substation()
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.96, 1.02]
    imported(net)
    assert schedule()["trafo0.tap"] == -1


@pytest.mark.parametrize("kind", [None, "PV"])
def test_a_controllable_sgen_is_scheduled_at_the_models_costs(kind):
    net = substation()
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_sgen(net, 2, 0, controllable=True, type=kind, **limits)
    pp.create_poly_cost(net, 0, "sgen", 10)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    imported(net)
    row = schedule()
    assert row["sgen0.p_kw"] == pytest.approx(2000, abs=0.1) and row.cost == pytest.approx(111.87, abs=0.1)
    replayed = assert_replays(net)
    assert row.cost == pytest.approx(50 * replayed.res_ext_grid.p_mw[0] + 10 * replayed.res_sgen.p_mw[0], abs=1e-4)


@pytest.mark.parametrize(("worth", "drawn_mw"), [(80, 2), (20, 0.5)])
def test_a_controllable_load_draws_what_is_worth_its_price(worth, drawn_mw):
    net = substation()
    pp.create_load(net, 1, 1, 0.2, controllable=True, min_p_mw=0.5, max_p_mw=2)
    pp.create_pwl_cost(net, 1, "load", [[0, 2, -worth]])
    imported(net)
    schedule()
    assert list(assert_replays(net).res_load.loc[1]) == pytest.approx([drawn_mw, 0.2], abs=1e-4)


def test_a_transformer_to_a_dead_bus_is_left_out():
    net = substation()
    pp.create_transformer_from_parameters(net, 2, pp.create_bus(net, 0.4, in_service=False), 2, 11, 0.4, 1, 6, 4, 1)
    imported(net)
    assert list(flow("study.yaml").abs()[["0", "1", "2"]]) == pytest.approx([1.01, 1.000699, 0.956138], abs=1e-6)


def test_two_grids_at_one_bus_are_one_source():
    net = substation()
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    imported(net)
    assert list(flow("study.yaml").abs()) == pytest.approx([1.01, 1.000699, 0.956138], abs=1e-6)
    schedule("source.v_pu=1.02")
    assert_replays(net)
    net.ext_grid.loc[1, "vm_pu"] = 1.02
    assert '"ext_grid 1"' in refusal(net)


def test_the_lines_temperature_is_applied():
    net = substation()
    net.load["const_z_p_percent"] = 1.0
    net.line[["temperature_degree_celsius", "alpha"]] = [80, 0.004]
    pp.set_user_pf_options(net, consider_line_temperature=True)
    imported(net)
    assert solve("study.yaml", "devices=[{name: trafo0, fixed: {tap: -3}}]").cost[0] == pytest.approx(205.568, abs=1e-3)
    assert_replays(net)


def test_mixed_load_laws_are_still_compared(monkeypatch):
    net = substation()
    pp.create_load(net, 2, 0.5, 0.2, const_z_p_percent=100, const_i_q_percent=60)
    pp.create_sgen(net, 2, 1)
    assert '"load 1": each keeps its own voltage dependence' in imported(net)
    schedule()
    assert_replays(net)
    monkeypatch.setattr("tapcut._importing.pandapower.lines._heating", lambda grid, row: 1.01)
    assert "differs from pandapower's" in refusal(net)


def test_a_comparison_that_cannot_be_made_is_reported():
    net = substation()
    net.load["p_mw"] = 300.0
    pp.to_json(net, "net.json")
    assert "not compared with pandapower's: pandapower fails" in import_file()


def test_banks_are_decisions_and_the_rest_is_held():
    net = substation()
    pp.create_shunt(net, 2, q_mvar=-0.3, p_mw=0.002, step=0, max_step=4)
    pp.create_shunt(net, 2, q_mvar=0.1, step=2, max_step=3)
    pp.create_sgen(net, 2, 0.4, sn_mva=0.6, type="PV")
    pp.create_storage(net, 2, 0.1, max_e_mwh=1)
    imported(net)
    schedule()
    assert set(load().control.values) == {"trafo0.tap", "shunt0.step"}
    row = schedule("devices=[{all: reactor, fixed: false}, {all: pv, fixed: false}]")
    assert row["shunt1.step"] == 0 and row["shunt0.step"] > 0
    assert assert_replays(net).res_sgen.p_mw.sum() == pytest.approx(0.4)


def test_a_second_tap_changer_is_a_decision_of_its_own():
    second = {"side": "hv", "neutral": 0, "min": -2, "max": 2, "step_percent": 0.4, "pos": 1, "changer_type": "Ratio"}
    net = substation(**{f"tap2_{key}": value for key, value in second.items()})
    imported(net)
    row = schedule()
    assert row.cost < 203.899 and assert_replays(net).trafo.tap2_pos[0] == row["trafo0_tap2.tap"] != 0


def by_phase(group):
    net = substation(vector_group=group, shift_degree=0 if group == "YNyn" else 150)
    net.trafo[["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"]] = [9, 0.6, 120, 0.1, 0.8]
    net.trafo["xn_ohm"] = 0.3
    net.ext_grid[["s_sc_max_mva", "rx_max", "r0x0_max", "x0x_max"]] = [400, 0.2, 0.3, 1.4]
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = [0.7, 0.9, 120]
    pp.create_asymmetric_load(net, 2, 0.2, 0.05, 0, 0.05, 0.01, 0)
    pp.create_asymmetric_load(net, 1, 0.1, 0, 0.3, type="delta")
    pp.create_asymmetric_sgen(net, 2, 0, 0, 0.1)
    pp.create_sgen(net, 2, 0.9, type="PV")
    pp.create_storage(net, 2, 0.1, max_e_mwh=1)
    pp.create_motor(net, 2, 0.1, 0.85)
    pp.create_ward(net, 1, 0.1, 0.05, 0.1, 0.02)
    pp.create_shunt(net, 2, q_mvar=-0.3, p_mw=0.001, max_step=2)
    return net


@pytest.mark.parametrize("group", ["Dyn", *(pytest.param(group, marks=pytest.mark.slow) for group in ("YNyn", "Yzn"))])
def test_asymmetric_elements_arrive_by_phase(group):
    net = by_phase(group)
    imported(net)
    solve("study.yaml", "devices=[{name: roof, type: pv, bus: 2, phases: [2], s_kva: 60, p_kw: 50}]")
    replayed = assert_replays(net, by_phase=True)
    assert abs(replayed.res_bus_3ph.vm_a_pu[2] - replayed.res_bus_3ph.vm_c_pu[2]) > 0.003


def test_without_zero_sequence_data_the_phases_are_summed():
    net = substation()
    pp.create_asymmetric_load(net, 2, 0.2, 0.05, 0)
    assert '"asymmetric_load 0": the phases are summed' in imported(net)
    schedule("loads.scale=0.8")
    assert_replays(net)


def test_an_element_without_a_model_is_refused_by_name():
    net = substation()
    pp.create_svc(net, 2, 1, -10, 1, 140)
    assert '"svc 0"' in refusal(net)
    net.svc["in_service"] = False
    imported(net)


def test_what_is_unknown_or_unsupported_gets_a_warning():
    net = substation()
    assert "warning" not in imported(net)
    net.line["sag_m"] = 2.0
    net["heat_pump"] = pd.DataFrame({"bus": [2]})
    pp.create_poly_cost(net, 0, "ext_grid", 50, cp2_eur_per_mw2=1)
    pp.set_user_pf_options(net, distributed_slack=True)
    printed = imported(net)
    for name in ("line.sag_m", "heat_pump", "poly_cost.cp2_eur_per_mw2", "distributed_slack"):
        assert name in printed


def test_every_table_and_column_of_pandapower_is_sorted():
    net = pp.create_empty_network()
    names = [name for name in net if not name.startswith(("_", "res_")) and name not in TABLES]
    assert [name for name in names if verdict(name, COVERAGE["entries"]) == "unknown"] == []
    makers = {"line": "line_from_parameters", "trafo": "transformer_from_parameters"}
    makers["trafo3w"] = "transformer3w_from_parameters"
    for table in TABLES.keys() & net.keys():
        optional = inspect.signature(getattr(pp, f"create_{makers.get(table, table)}")).parameters
        columns = {*net[table].columns, *optional} - {"net", "index", "kwargs", "geodata", "check"}
        assert [f"{table}.{column}" for column in columns if column_verdict(table, column) == "unknown"] == []


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "bus", 9, '"load 0" cannot be represented: its bus is 9'),
        ("line", "length_km", float("nan"), '"line 0" cannot be represented: it has no length_km'),
        ("load", "p_mw", "much", "its p_mw is 'much', not a number"),
        ("trafo", "vkr_percent", 12.0, '"trafo 0"'),
        ("ext_grid", "in_service", False, "nothing supplies"),
    ],
)
def test_a_bad_cell_is_named(table, column, value, message):
    net = substation()
    net[table][column] = value
    assert message in refusal(net)


@pytest.mark.slow
def test_the_commands_import_and_export():
    net = networks.example_multivoltage()
    pp.to_json(net, "net.json")
    assert "agrees" in tapcut("import", "net.json", "-o", ".").stdout
    solve("study.yaml")
    tapcut("verify", "results.h5")
    assert tapcut("export", "results.h5", "--pandapower").stdout.splitlines()[-1].startswith("pp.runpp(net")
    assert_replays(net)


def distribution_nets():
    plain = ("create_kerber", "kb_extrem", "example_", "simple_", "four_", "panda_", "lv_", "create_cigre", "case33")
    nets = {name: {} for name, maker in vars(networks).items() if name.startswith(plain) and inspect.isfunction(maker)}
    cases = [*nets.items(), ("mv_oberrhein", {}), ("create_dickert_lv_network", {})]
    cases += [("mv_oberrhein", {"scenario": "generation", "include_substations": True})]
    cases += [("create_cigre_network_mv", {"with_der": "all"}), ("create_synthetic_voltage_control_lv_network", {})]
    return [pytest.param(name, options, id="-".join([name, *options])) for name, options in cases]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), distribution_nets())
def test_pandapowers_own_nets_agree_with_runpp(name, options):
    net = getattr(networks, name)(**options)
    assert "not known" not in imported(net)
    pp.runpp(net, tolerance_mva=1e-9, numba=False, enforce_q_lims=True)
    theirs = voltages(net)
    assert (flow("study.yaml")[theirs.index] - theirs).abs().max(skipna=False) < 1e-6
    assert solve("study.yaml", "solver.time_limit_s=2").status[0] != "failed"
    assert_replays(net)


@pytest.mark.slow
def test_the_european_lv_feeder_agrees_by_phase():
    net = networks.ieee_european_lv_asymmetric()
    assert "not known" not in imported(net) and "phases: 3" in Path("network.yaml").read_text()
    tight = copy.deepcopy(net)
    tight.sn_mva = 1  # Its tolerance is a share of this.
    pp.runpp_3ph(tight, numba=False)
    theirs = voltages(tight, by_phase=True)
    assert (flow("study.yaml")[theirs.index] - theirs).abs().max(skipna=False) < 1e-6
    solve("study.yaml")
    assert_replays(net, by_phase=True)


def test_limits_that_cannot_be_kept_as_they_stand_are_named():
    net = substation()
    pp.create_storage(net, 2, 0, max_e_mwh=4, min_p_mw=-1, max_p_mw=0.1)
    pp.create_switch(net, net.line.from_bus[0], 0, "l", in_ka=0.01)
    printed = imported(net)
    assert "charging and discharging differ" in printed and "in_ka is no limit" in printed
    devices = yaml.safe_load(Path("network.yaml").read_text())["devices"]
    assert [device["p_kw"] for device in devices if device["type"] == "storage"] == [100]
