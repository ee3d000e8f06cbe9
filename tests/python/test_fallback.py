"""Periods in which no setting meets the limits, or no power flow exists."""

from pathlib import Path

import numpy as np
import pytest

import tapcut as package
from harness import DAY, REFERENCE, assert_same_costs, load, rejected, settings, show, solve, tapcut
from opendss import NO_CUTOVER, assert_replays, solve_in_opendss

STUCK = """\
new circuit.stuck basekv=11 pu=1.0 bus1=head mvasc3=200 mvasc1=200
new line.spur bus1=head bus2=house r1=9 x1=3 r0=9 x0=3 c1=0 c0=0 length=1
new load.house bus1=house kv=11 kw=950 pf=0.95 vminpu=0.7
new transformer.vr phases=3 buses=[head vrout] kvs=[11 11] kvas=[5000 5000] xhl=0.1 %loadloss=0.01
new regcontrol.vr transformer=vr winding=2 vreg=123 band=2 ptratio=52.92
new line.main bus1=vrout bus2=town r1=1.5 x1=1.5 r0=1.5 x0=1.5 c1=0 c0=0 length=1
new load.town bus1=town kv=11 kw=2000 pf=0.95
set voltagebases=[11]
calcv
"""
SAGGING = """\
new circuit.sag basekv=11 pu=1.0 bus1=head mvasc3=200 mvasc1=200
new line.a bus1=head bus2=town r1=1 x1=1 r0=1 x0=1 c1=0 c0=0 length=1
new load.town bus1=town kv=11 kw=1500 pf=0.9
new capacitor.c bus1=town kv=11 kvar=600
new transformer.t phases=1 buses=[town.1 pole.1] kvs=[6.35 0.23] kvas=[10 10] xhl=3 %loadloss=2
new line.drop phases=1 bus1=pole.1 bus2=hut.1 r1=1.1 x1=0.1 r0=1.1 x0=0.1 c1=0 c0=0 length=1
new load.hut phases=1 bus1=hut.1 kv=0.23 kw=14 pf=0.92
set voltagebases=[11 0.4]
calcv
"""
HOUSE = {"house.1", "house.2", "house.3"}


def imported_from(text):
    Path("model").mkdir()
    Path("model/master.dss").write_text(text)
    tapcut("import", "model/master.dss", "-o", ".")
    return "study.yaml"


def long_line(far_buses, rest=""):
    """A tap changer at a, and buses at the end of lines that drop more than the band is wide."""
    far = [f"b{index}" for index in range(far_buses)]
    Path("network.yaml").write_text(
        f"kv: 10\nbuses: {['a', *far]}\nsources: [{{bus: a}}]\n"
        f"lines: {[{'from': 'a', 'to': bus, 'r_ohm': 13, 'x_ohm': 1, 'rating_a': 61} for bus in far]}\n"
        f"loads: {[{'bus': bus, 'p_kw': 1000, 'q_kvar': 0} for bus in far]}\n"
        "devices: [{name: t, type: oltc, s_mva: 900, r_pu: 0, x_pu: 0.01, tap_min: -15, tap_max: 15, step_pct: 1}]\n"
    )
    Path("study.yaml").write_text("network: network.yaml\nprices: {energy: 50}\n" + rest)
    return "study.yaml"


def test_a_node_that_nothing_mends_lets_no_other_leave_the_band():
    study = imported_from(STUCK)
    assert solve(study).status[0] == "infeasible"
    broken = package.violations("results.h5")
    assert set(broken.limit) == HOUSE and (broken.mendable == 0).all()
    assert load().total_violation_pu.item() == pytest.approx((broken.bound - broken.value).sum())
    assert_replays("model/master.dss")
    tapcut("verify", "results.h5", "--enumerate")

    assert solve(study, "limits.fallback=worst")["vr.tap"][0] == 16
    assert set(package.violations("results.h5").limit) > HOUSE
    tapcut("verify", "results.h5", "--enumerate")


def test_every_command_says_what_is_broken_and_that_nothing_mends_it():
    study = imported_from(STUCK)
    summaries = [tapcut("run", study).stdout, tapcut("show", "results.h5").stdout]
    for text in summaries:
        assert "breaks limits" in text and "house.1 at 0.90425 < 0.95" in text and "no setting can mend" in text
    assert "breaks limits" in tapcut("run", study, "-q", "--force").stderr
    export = tapcut("export", "results.h5", "--dss", "--p", 0)  # As the first release let --period be shortened.
    for text in (export.stdout, export.stderr):
        assert "breaks 3 limits" in text and "no setting can mend: house.1" in text
    tapcut("report", "results.h5", "-o", "report.html")
    assert "No setting can mend house." in Path("report.html").read_text()


@pytest.mark.parametrize(("far_buses", "is_lifted"), [(1, False), (7, False), (12, True)])
def test_an_overvoltage_counts_ten_times(far_buses, is_lifted):
    """A tap raises each far bus by about 1.2 times what it raises the near one."""
    row = solve(long_line(far_buses)).iloc[0]
    assert row.status == "infeasible" and (row.vm_max_pu > 1.06) == is_lifted
    if not is_lifted:
        assert (package.violations("results.h5").mendable == 1).all()
        assert "given up for other limits" in tapcut("show", "results.h5").stdout
    tapcut("verify", "results.h5", "--enumerate")


def test_a_voltage_is_never_given_up_for_a_current():
    study = long_line(1, "limits: {v_min_pu: 0.8, v_max_pu: 1.05, max_loading_pct: 100}")
    row = solve(study).iloc[0]
    broken = package.violations("results.h5").iloc[0]
    assert row.status == "infeasible" and 1.04 < row.vm_max_pu <= 1.05 and row.total_violation_pu == 0
    assert (broken.units, broken.allowed) == ("A", pytest.approx(61))
    assert broken.reading == pytest.approx(1000 / (10 * 3**0.5 * row.vm_min_pu))
    assert f"{broken.reading:.5g} A > 61 A" in tapcut("show", "results.h5").stdout
    assert solve(study, "limits.fallback=worst").vm_max_pu[0] > 1.06


def test_the_spare_buys_a_cheaper_schedule():
    """The generator lifts the far bus by 0.0005 pu, and costs twenty times what the source does."""
    generator = "devices: [{name: g, type: generator, bus: b0, s_kva: %d, max_angle_deg: 0, price: 1000}]"
    assert solve(long_line(1, generator % 3))["g.p_kw"][0] == 0
    all_out = solve(long_line(1, generator % 100), "devices.g.fixed={p_kw: 100}").iloc[0]
    spared = solve("study.yaml").iloc[0]
    assert spared.vm_min_pu == pytest.approx(all_out.vm_min_pu - 0.001, abs=1e-6) and spared.cost < all_out.cost


def test_a_voltage_that_a_unit_cannot_hold_comes_before_the_band():
    study = long_line(1, "devices: [{name: s, type: var_compensator, bus: b0, q_kvar: 50, fixed: {v_pu: 1.0}}]")
    assert solve(study).status[0] == "infeasible"
    assert "a" in set(package.violations("results.h5").limit) and load().vm_pu.sel(node="b0").item() > 0.99
    tapcut("verify", "results.h5")


def test_the_order_of_the_work_does_not_change_a_fallback():
    weak = ["source.v_pu=0.86", "devices.t1.max_loading_pct=40"]
    alone, shared = solve(DAY, *weak), solve(DAY, *weak, "solver.start=zero", ranks=3)
    assert (alone.status == "infeasible").sum() > 3 and list(alone.status) == list(shared.status)
    assert_same_costs(alone.cost, shared.cost)


def test_a_search_that_is_cut_short_is_no_worse_than_the_initial_settings():
    low = [
        REFERENCE / "edges.yaml",
        "periods={first: 6, count: 1}",
        "devices.t1.initial={tap: -9}",
        "devices.t2.initial={tap: -9}",
    ]
    held = [f"devices.{name}.fixed=true" for name in ("t1", "t2", "cb", "der", "svr")]
    assert solve(*low, "solver.node_limit=1").total_violation_pu[0] <= solve(*low, *held).total_violation_pu[0]


def test_a_given_plans_taps_are_not_taken_for_all_that_a_setting_can_do():
    Path("plan.csv").write_text("t1.tap,t2.tap,cb.step\n8,8,0\n")
    summary = tapcut(
        "run", DAY, *settings("periods.count=1", f"schedule={{file: {Path.cwd()}/plan.csv, fix: integer}}")
    ).stdout
    assert "With the plan's taps and steps" in summary and "can mend" not in summary


def test_a_list_of_broken_limits_that_is_cut_says_so():
    study = long_line(3)
    count = solve(study).violation_count[0]
    for most, is_cut in ((count - 1, True), (count, False)):
        summary = tapcut("run", study, "--force", *settings(f"output.max_violations={most}")).stdout
        tapcut("report", "results.h5", "-o", "report.html", "--force")
        assert ["max_violations lists" in text for text in (summary, Path("report.html").read_text())] == [is_cut] * 2


def test_a_closed_loop_says_which_rule_chose_and_narrows_no_band_to_less_than_nothing():
    assert solve(long_line(1), "plant={}").fallback[0] == 1
    narrow = "limits.buses=[{bus: b0, ignore: true}, {bus: a, v_min_pu: 0.995, v_max_pu: 1.005}]"
    assert solve("study.yaml", "plant={margin_pu: 0.02}", narrow).status[0] == "feasible"


def test_a_failed_period_names_the_node_that_collapses_and_what_to_try():
    study = imported_from(SAGGING)
    messages = [
        tapcut("run", study).stdout,
        tapcut("flow", study, status=1).stderr,
        rejected("export", "results.h5", "--dss"),
    ]
    for text in messages:
        assert 'collapses at node "hut.1"' in text and "loads.cutover" in text
    assert show("results.h5").collapse_node[0] == "hut.1"
    share = load().collapse_load_pct.item() / 100
    tapcut("report", "results.h5", "-o", "report.html")
    assert "hut.1" in Path("report.html").read_text()
    tapcut("flow", study, *settings(f"loads.scale={share - 0.01}"))
    tapcut("flow", study, *settings(f"loads.scale={share + 0.02}"), status=1)
    assert solve(study, "loads.cutover=true").status[0] == "infeasible"


def weighted_violation(voltages, spare=0.0):
    return np.maximum(0.95 - spare - voltages, 0).sum() + 10 * np.maximum(voltages - 1.05 - spare, 0).sum()


def assert_no_worse_than_local_controls(study, master, root):
    row = solve(study).iloc[0]
    assert (row.status, row.cut_short) == ("infeasible", 0)
    stored = load().squeeze()
    ours = stored.vm_pu.to_series()[stored.node_band.values == 1]
    local = [*NO_CUTOVER, "set controlmode=static maxcontroliter=200"]
    theirs = solve_in_opendss(master, local, root)[0].abs()[ours.index]
    assert weighted_violation(ours, spare=0.001) <= weighted_violation(theirs)
    return ours, theirs


@pytest.mark.parametrize(
    "master", ["34Bus/ieee34Mod1.dss", pytest.param("8500-Node/Master.dss", marks=pytest.mark.slow)]
)
def test_at_full_load_the_violation_is_no_more_than_under_opendss_controls(master, feeders, imported):
    assert_no_worse_than_local_controls(imported(master) / "study.yaml", feeders / master, feeders)


def test_the_rural_feeder_gets_no_overvoltage_for_its_low_nodes(smart_ds):
    master = smart_ds / "rural" / "Master.dss"
    tapcut("import", master, "-o", ".")
    ours, _ = assert_no_worse_than_local_controls("study.yaml", master, master.parent)
    assert ours.max() <= 1.05 and (package.violations("results.h5").mendable == 0).all()


def test_ieee_123_keeps_its_voltages_when_its_ratings_cannot_be_kept(feeders, imported):
    master = "123Bus/IEEE123Master.dss"
    row = solve(imported(master) / "study.yaml", "limits.max_loading_pct=100").iloc[0]
    assert row.status == "infeasible" and row.loading_max_pct > 100
    assert row.vm_min_pu >= 0.95 - 1e-7 and row.vm_max_pu <= 1.05 + 1e-7
    assert_replays(feeders / master, root=feeders)
