"""Hundreds of inverters, tap changers or batteries."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pytest
import yaml

from benchmarks.many_controls import write_sunny_8500
from benchmarks.sunny import Sunny
from harness import DAY, assert_same_costs, load, rejected, solve, tapcut
from opendss import assert_replays

TAP = {"name": "t", "type": "oltc", "s_mva": 8, "r_pu": 0.006, "x_pu": 0.1, "tap_min": -4, "tap_max": 4, "step_pct": 1}
BANK = {"name": "cb", "type": "capacitor", "bus": 33, "q_kvar": 600, "steps": 2}
ON_THE_DAY = (f"profile={DAY.with_name('day.csv')}", "loads.scale=load", "prices={energy: price, reactive: reactive}")


def sunny(inverters):
    return Sunny(inverters).write(Path())


def append(path, key, *entries):
    document = yaml.safe_load(Path(path).read_text())
    Path(path).write_text(yaml.safe_dump({**document, key: [*document[key], *entries]}))


def solve_and_verify(study, *overrides, **options):
    table = solve(study, *overrides, **options)
    tapcut("verify", "results.h5")
    return table


@pytest.mark.parametrize("inverters", [20, 100, 600])
def test_the_cost_is_ipopts_on_the_branch_flow_equations(inverters):
    row = solve_and_verify(sunny(inverters)).iloc[0]
    assert row.status == "optimal" and load().vm_pu.max() == pytest.approx(1.05, abs=1e-6)
    assert_same_costs(row.cost, Sunny(inverters).solve_with_ipopt("monotone", 1)[0], 1e-6)


@pytest.mark.parametrize("override", ["objective=cost", "objective=losses", "prices.reactive_absolute=true"])
def test_a_meshed_feeder_costs_what_ipopt_finds(override):
    study = sunny(60)
    append("network.yaml", "lines", *({"from": k, "to": 121 - k, "r_ohm": 2, "x_ohm": 1} for k in range(5, 50, 9)))
    ours, theirs = solve_and_verify(study, override), solve(study, override, "solver.subproblem=ipopt")
    assert ours.status[0] == theirs.status[0] == "optimal"
    assert_same_costs(ours.cost, theirs.cost)


@pytest.mark.parametrize(("scale", "status"), [(1, "optimal"), (8, "infeasible")])
def test_taps_beside_many_inverters_are_those_of_enumeration(scale, status):
    study = sunny(70)
    append(study, "devices", TAP, BANK)
    assert solve(study, f"loads.scale={scale}", "limits.v_min_pu=1.0").status[0] == status
    tapcut("verify", "results.h5", "--enumerate")


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_a_crowd_of_inverters_on_a_bus_costs_what_one_large_one_does(objective):
    study, costs = sunny(5), []
    document = yaml.safe_load(study.read_text())
    for parts in (1, 200):
        devices = [
            {**pv, "name": f"{pv['name']}-{k}", "s_kva": pv["s_kva"] / parts, "p_kw": pv["p_kw"] / parts}
            for pv in document["devices"]
            for k in range(parts)
        ]
        study.write_text(json.dumps({**document, "devices": devices}))
        row = solve(study, f"objective={objective}").iloc[0]
        assert row.status == "optimal"
        costs.append(row.cost)
    assert_same_costs(*costs)


@pytest.mark.slow
def test_hundreds_of_ratings_that_bind_on_a_real_feeder(smart_ds):
    tapcut("import", smart_ds / "rural" / "Master.dss", "-o", ".")
    loads = yaml.load(Path("network.yaml").read_text(), yaml.CSafeLoader)["loads"]
    homes = sorted({load["bus"] for load in loads if "lv" in load["bus"]})
    roof = {"type": "pv", "legs": [[1, 2]], "p_kw": 15, "s_kva": 16, "curtail": True}
    devices = [{"name": f"roof-{bus}", "bus": bus, **roof} for bus in homes]
    study = {"network": "network.yaml", "prices": {"energy": 50, "reactive": 5}, "devices": devices}
    Path("sunny.yaml").write_text(json.dumps(study))
    row = solve_and_verify("sunny.yaml", "limits.max_loading_pct=100", "solver.time_limit_s=200").iloc[0]
    assert row.status == "optimal" and row.loading_max_pct == pytest.approx(100, abs=1e-3)


def test_the_linear_method_refuses_a_thousand_controls():
    assert "this study has 1002" in rejected("run", sunny(501), "-o", "results.h5", "--set=solver.method=lp")


@pytest.mark.slow
@pytest.mark.usefixtures("feeders")
def test_ieee_8500_with_an_inverter_at_every_load_holds_in_opendss():
    master = write_sunny_8500(Path("sunny.dss").resolve(), 1.0)
    tapcut("import", master, "-o", ".")
    freed = "devices=[{all: pv, fixed: false, curtail: true}]"
    assert solve("study.yaml", freed, "loads.scale=0.5", "solver.gap=1e-4").status[0] == "optimal"
    assert load().vm_pu.max() == pytest.approx(1.05, abs=1e-4)
    assert_replays(master)


@pytest.mark.slow
def test_oberrhein_costs_the_same_in_pandapower_and_no_move_there_beats_its_bound():
    net = pandapower.networks.mv_oberrhein(include_substations=True)
    pandapower.to_json(net, "net.json")
    tapcut("import", "net.json", "-o", ".")
    row = solve("study.yaml").iloc[0]
    assert row.status == "optimal"
    best = np.array([row[f"trafo{index}.tap"] for index in net.trafo.index])

    def cost_of(taps):
        net.trafo["tap_pos"] = taps
        pandapower.runpp(net, numba=False, tolerance_mva=1e-9)
        holds = net.res_bus.vm_pu.between(0.95 - 1e-6, 1.05 + 1e-6).all()
        return 50 * net.res_ext_grid.p_mw.sum() + 5 * net.res_ext_grid.q_mvar.sum() if holds else np.inf

    assert_same_costs(row.cost, cost_of(best))
    moves = [sign * move for move in np.eye(len(best))[::12] for sign in (-1, 1)]
    possible = [
        best + move for move in moves if ((net.trafo.tap_min <= best + move) & (best + move <= net.trafo.tap_max)).all()
    ]
    assert row.bound <= min(map(cost_of, possible)) < np.inf


def test_local_taps_are_those_of_enumeration():
    net = pandapower.create_empty_network()
    random = np.random.default_rng(3)
    buses = pandapower.create_buses(net, 14, 20)
    pandapower.create_ext_grid(net, buses[0], vm_pu=1.01)
    for before, bus in pairwise(buses):
        pandapower.create_line(net, before, bus, 3, "48-AL1/8-ST1A 20.0")
        low = pandapower.create_bus(net, 0.4)
        pandapower.create_transformer(net, bus, low, "0.4 MVA 20/0.4 kV")
        pandapower.create_load(net, low, random.uniform(0.02, 0.2), 0.03, const_z_p_percent=random.uniform(0, 100))
    net.trafo["tap_min"], net.trafo["tap_max"] = -1, 0
    pandapower.to_json(net, "net.json")
    tapcut("import", "net.json", "-o", ".")
    row = solve("study.yaml").iloc[0]
    assert row.status == "optimal" and {row[f"trafo{index}.tap"] for index in net.trafo.index} == {-1, 0}
    tapcut("verify", "results.h5", "--enumerate")


def batteries(buses, parts):
    """The same storage at each bus, in so many equal parts."""
    ratings = {"p_kw": 300 / parts, "e_kwh": 900 / parts, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    return [{"name": f"b{bus}-{k}", "type": "storage", "bus": bus, **ratings} for bus in buses for k in range(parts)]


@pytest.mark.parametrize("others", [[], [{**TAP, "max_moves_per_day": 2}]], ids=["alone", "with-a-tap"])
def test_a_fleet_costs_what_three_large_batteries_do(others):
    study, tables = sunny(20), []
    document = yaml.safe_load(study.read_text())
    for parts in (1, 12):
        study.write_text(yaml.safe_dump({**document, "devices": [*others, *batteries((11, 25, 40), parts)]}))
        tables.append(solve_and_verify(study, *ON_THE_DAY))
    few, fleet = tables
    assert fleet.cost.sum() == pytest.approx(few.cost.sum(), rel=2e-4) and fleet.gap.max() < 3e-4
    assert fleet.bound.sum() <= few.cost.sum() and few.bound.sum() <= fleet.cost.sum()
    assert np.ptp(fleet["b40-0.soc"]) > 0.5
    assert list(solve(study, *ON_THE_DAY, ranks=2).cost) == list(fleet.cost)


def test_a_fleet_that_holds_a_voltage_gets_the_taps_of_one_large_battery():
    document = yaml.safe_load(DAY.read_text())
    document |= {"network": str(DAY.with_name("ieee33.yaml")), "profile": str(DAY.with_name("day.csv"))}
    switched = [{**TAP, "max_moves_per_day": 4}, {**BANK, "max_moves_per_day": 2}]
    costs = []
    for parts in (1, 5):
        fleet = [{**one, "p_kw": 900 / parts, "e_kwh": 3000 / parts} for one in batteries([18], parts)]
        Path("study.yaml").write_text(yaml.safe_dump({**document, "devices": switched + fleet}))
        table = solve_and_verify("study.yaml")
        assert set(table.status) <= {"optimal", "feasible"}
        costs.append(table.cost.sum())
    assert costs[1] == pytest.approx(costs[0], rel=3e-4)


def test_ipopt_does_not_prove_infeasibility_with_a_regulating_unit_kept_off_its_limit():
    small = "".join(f"- {{name: v{k}, type: var_compensator, bus: c, q_kvar: 1.5}}\n" for k in range(17))
    Path("network.yaml").write_text(
        "kv: 0.4\nbuses: [a, b, {name: c, v_min_pu: 1.03, v_max_pu: 1.1}]\nsources: [{bus: a}]\n"
        "lines: [{from: a, to: b, r_ohm: 0.05, x_ohm: 0.3}, {from: b, to: c, r_ohm: 0.02, x_ohm: 0.05}]\n"
        "loads: [{bus: b, p_kw: 2}]\n"
        f"devices:\n- {{name: g, type: var_compensator, bus: b, q_kvar: 3, held: true, regulates_v_pu: 1}}\n{small}"
    )
    Path("study.yaml").write_text("network: network.yaml\nprices: {energy: 50}\nlimits: {from_network: true}\n")
    log = tapcut("run", "study.yaml", "--set", "solver.subproblem=ipopt", "--log-search").stderr
    assert "Ipopt solves" in log and "bound inf" not in log
    assert load().violation_count.item() == 0
