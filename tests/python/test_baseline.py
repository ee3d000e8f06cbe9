"""The baseline against a plain loop over the same day in the model's own engine."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dss import DSS

import tapcut as api
from harness import DAY, SCENARIOS, load, rejected, solve, tapcut
from tapcut._saving import summary

LEVELS = [0.4, 0.35, 0.5, 0.8, 1.0, 0.9, 0.6, 0.45]
ENERGY, REACTIVE = 50, 5  # The prices of an imported study.


def plain_loop(master, periods, levels=None):
    """A row for each period: the cost, and each regulator's tap and capacitor's step."""
    master, folder = Path(master).resolve(), Path.cwd()
    engine = DSS.NewContext()
    os.chdir(folder)  # A new engine goes to the folder in which the first one started.
    engine.AllowChangeDir = engine.AllowEditor = False
    engine.Text.Command = f'redirect "{master}"'
    circuit, rows = engine.ActiveCircuit, []
    engine.Text.Command = "set mode=snapshot" if levels else "set mode=daily stepsize=1h number=1"
    engine.Text.Command = "set controlmode=static maxcontroliter=500 maxiterations=300 tolerance=1e-9"
    for period in range(periods):
        if levels:
            circuit.Solution.LoadMult = levels[period]
        circuit.Solution.Solve()
        row = {"cost": -(ENERGY * circuit.TotalPower[0] + REACTIVE * circuit.TotalPower[1]) / 1000}
        row |= {f"{control.Transformer}.tap": control.TapNumber for control in circuit.RegControls}
        row |= {f"{unit.Name}.soc": unit.puSOC for unit in circuit.Storages}
        rows.append(row | {f"{bank.Name}.step": sum(bank.States) for bank in circuit.Capacitors})
    return pd.DataFrame(rows)


def assert_follows(expected):
    found = api.schedule(load("today.h5")).reset_index()
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, check_names=False, rtol=1e-5)
    assert len(expected.filter(like=".tap").drop_duplicates()) > 1


@pytest.fixture
def village():
    tapcut("example", "village", "-o", "village")
    return Path("village/Master.dss")


def test_the_village_from_its_model_to_a_report_of_the_saving(village):
    tapcut("import", village, "-o", ".", "--shapes", "daily")
    cost = solve("study.yaml", "loads.cutover=true").cost.sum()
    done = tapcut("baseline", "results.h5", "--model", village, "-o", "today.h5")
    expected = plain_loop(village, 24)
    assert done.stderr == ""
    assert_follows(expected)
    tapcut("verify", "today.h5")
    tapcut("report", "results.h5", "--against", "today.h5", "-o", "page.html")
    saved = f"{expected.cost.sum() - cost:,.2f}"
    assert saved in done.stdout and saved in Path("page.html").read_text()
    assert "--force" in rejected("baseline", "results.h5", "--model", village, "-o", "today.h5")


def costs_under(controls, village):
    """Adds the controls to the model, and checks the baseline's costs. Gives it, and the plain loop's table."""
    added = f"Set MaxControlIter=500\n{controls}Set VoltageBases"
    village.write_text(village.read_text().replace("Set VoltageBases", added))
    study = api.import_model(village, "feeder", shapes="daily")
    today = api.baseline(api.run(study, set={"loads.cutover": True}), village, "today.h5")
    expected = plain_loop(village, 24)
    np.testing.assert_allclose(today.cost.values.ravel(), expected.cost, rtol=1e-3)
    return today, expected


def test_switched_banks_and_inverter_controls_act(village):
    controls = """
New CapControl.square capacitor=square element=line.first terminal=2 type=voltage ptratio=60 on=121 off=124.5
New XYCurve.droop npts=4 xarray=[0.9 0.98 1.0 1.06] yarray=[1 0 0 -1]
New InvControl.roof mode=voltvar vvc_curve1=droop varchangetolerance=1e-5 voltagechangetolerance=1e-6
"""
    today, expected = costs_under(controls, village)
    assert expected["square.step"].nunique() == 2
    assert today.setpoint.sel(control="square.step").values.ravel().tolist() == expected["square.step"].tolist()


def test_a_storage_controller_acts(village):
    controls = """
New Storage.shed bus1=mill kv=12.47 kwrated=300 kva=300 kwhrated=1500 %stored=50 %idlingkw=0
New StorageController.peak element=line.first terminal=1 modedischarge=peakshave kwtarget=2000 monphase=avg
~ modecharge=time timechargetrigger=2 %ratecharge=50
"""
    today, expected = costs_under(controls, village)
    given = today.setpoint.sel(control="shed.p_kw")
    assert given.min() < -100 and given.max() > 100 and np.ptp(expected["shed.soc"]) > 0.3
    tapcut("verify", "today.h5")


def test_a_baseline_that_empties_its_battery_is_pointed_out(village):
    controls = """
New Storage.shed bus1=mill kv=12.47 kwrated=400 kva=400 kwhrated=1500 %stored=100 %reserve=20 %idlingkw=0
New StorageController.peak element=line.first terminal=1 modedischarge=peakshave kwtarget=1000
~ modecharge=peakshavelow kwtargetlow=0 %reserve=20
"""
    today, expected = costs_under(controls, village)
    assert today.soc.values.ravel()[-1] == pytest.approx(expected["shed.soc"].iloc[-1], abs=0.005)
    assert today.soc.min() >= 0.2 and "end about 20% full" in summary("results.h5", today)


def test_a_clock_follows_the_profiles_times(village):
    clock = "New CapControl.night capacitor=square element=line.first type=time on=7 off=21\nSet VoltageBases"
    village.write_text(village.read_text().replace("Set VoltageBases", clock))
    study = api.import_model(village, "feeder")
    times = pd.date_range("2024-06-01 12:00", periods=12, freq="h")
    today = api.baseline(api.run(study, profile=pd.DataFrame({"level": 1}, times)), village)
    assert today.setpoint.sel(control="square.step").values[0].tolist() == [1] * 8 + [0] * 4


def test_a_saving_needs_the_same_periods_and_network():
    day, halves = api.run(DAY), api.run(DAY, "halves.h5", set={"period_hours": 0.5})
    assert api.saving(day.sel(scenario=0), day).cost_saved.item() == 0
    with pytest.raises(api.TapcutError, match="other times"):
        api.saving(day, halves)
    with pytest.raises(api.TapcutError, match="another network"):
        api.saving(day, api.run(SCENARIOS / "village" / "study.yaml", "village.h5"))


def test_each_sample_starts_afresh_with_its_own_loads(village):
    study = api.import_model(village, "feeder", shapes="daily")
    samples = {"monte_carlo": {"samples": 3, "load": {"sigma": 0.2, "correlation": 1}}}
    results = api.run(study, set=samples)
    assert tapcut("baseline", "results.h5", "--model", village, "-o", "today.h5").stderr == ""  # The engines agree.
    tapcut("run", "results.h5", "--scenario", 2, "-o", "last.h5")
    today, last = load("today.h5"), api.baseline("last.h5", village)
    np.testing.assert_allclose(today.cost[2], last.cost[0], rtol=1e-9)
    saved = (today.cost - results.cost).sum("period")
    assert saved.min() > 0 and len(set(saved.values)) == 3
    assert api.saving(results, today).cost_saved.item() == pytest.approx(saved.mean().item())


@pytest.mark.parametrize("master", ["13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss", "123Bus/IEEE123Master.dss"])
def test_a_day_of_a_published_feeder(feeders, imported, master):
    changes = {"loads.scale": "level", "loads.cutover": True}
    results = api.run(imported(master) / "study.yaml", profile=pd.DataFrame({"level": LEVELS}), set=changes)
    api.baseline(results, feeders / master, "today.h5")
    assert_follows(plain_loop(feeders / master, len(LEVELS), LEVELS))


def test_pandapowers_controllers_act_on_a_net_in_memory():
    import pandapower as pp
    from pandapower.control import DiscreteTapControl

    net = pp.create_empty_network()
    high, low, end = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, high)
    DiscreteTapControl(net, pp.create_transformer(net, high, low, "25 MVA 110/20 kV"), 1.0, 1.02)
    pp.create_line(net, low, end, 2, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, end, 15, 8)
    results = api.run(net, profile=pd.DataFrame({"level": LEVELS}), set={"loads.scale": "level"})
    today = api.baseline(results, net)
    taps, bought = [], []
    for level in LEVELS:
        net.load.scaling = level
        pp.runpp(net, run_control=True, numba=False)
        taps.append(net.trafo.tap_pos[0])
        bought.append(1000 * net.res_ext_grid.p_mw[0])
    assert len(set(taps)) > 1 and today.setpoint.values.ravel().tolist() == taps
    np.testing.assert_allclose(today.source_p_kw.values.ravel(), bought, rtol=1e-6)


def test_an_inverters_controller_runs_from_memory_and_is_named_where_a_file_lacks_its_curve(capsys):
    import pandapower as pp
    from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve

    net = pp.create_empty_network()
    head, end = (pp.create_bus(net, 20) for _ in range(2))
    pp.create_ext_grid(net, head, vm_pu=1.03)
    pp.create_line(net, head, end, 12, "NA2XS2Y 1x95 RM/25 12/20 kV")
    roof = pp.create_sgen(net, end, 2, sn_mva=7, type="PV")
    DERController(net, [roof], q_model=QModelQVCurve(QVCurve([0.9, 0.97, 1.03, 1.1], [0.4, 0, 0, -0.4])))
    pp.to_json(net, "net.json")
    today = api.baseline(api.run(net), net)
    assert "study.yaml" not in capsys.readouterr().err
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_sgen.q_mvar[0] < -0.1
    assert today.setpoint.sel(control="sgen0.q_kvar").item() == pytest.approx(1000 * net.res_sgen.q_mvar[0], rel=1e-3)
    assert "pass the net itself" in tapcut("baseline", "results.h5", "--model", "net.json", "-o", "file.h5").stderr


def test_a_network_that_was_not_imported_has_no_controls(village):
    solve(DAY)
    assert "not imported" in rejected("baseline", "results.h5", "--model", village)


SHAPED = """new circuit.c basekv=12.47
new loadshape.homes-day npts=4 interval=6 mult=[0.5 0.6 0.9 0.7]
new loadshape.homes-year npts=4 interval=6 mult=[0.4 0.7 1 0.8]
new loadshape.mill-day npts=4 interval=6 mult=[0 0.1 0.1 0]
new loadshape.mill-year npts=4 interval=6 mult=[1 0.9 0.8 1]
new line.l bus1=sourcebus bus2=b r1=0.5 x1=1 r0=1 x0=2
new load.homes bus1=b kv=12.47 kw=1000 kvar=300 daily=homes-day yearly=homes-year
new generator.mill bus1=b kv=12.47 kw=500 pf=1 daily=mill-day yearly=mill-year
{}
set voltagebases=[12.47]
calcvoltagebases
"""
SWITCHING = (
    "devices=[{name: bank, type: capacitor, bus: b, q_kvar: 600, fixed: {step: steps}},"
    "{name: roof, type: pv, bus: b, s_kva: 200, p_kw: 200, held: true}]"
)


@pytest.mark.parametrize(
    ("element", "overrides"),
    [("", []), ("new isource.i bus1=b.0.0.0 bus2=b.1.2.3 amps=10 yearly=mill-year", []), ("", [SWITCHING])],
    ids=["renamed shapes", "a current source from the ground", "an added bank that switches out"],
)
def test_with_nothing_to_decide_nothing_is_saved(element, overrides):
    Path("Master.dss").write_text(SHAPED.format(element))
    tapcut("import", "Master.dss", "-o", ".", "--shapes", "yearly")
    pd.read_csv("profile.csv").assign(steps=[1, 0, 1, 0]).to_csv("profile.csv", index=False)
    ours = solve("study.yaml", *overrides)
    assert tapcut("baseline", "results.h5", "--model", "Master.dss", "-o", "today.h5").stderr == ""
    np.testing.assert_allclose(load("today.h5").cost.values.ravel(), ours.cost, rtol=1e-5)
