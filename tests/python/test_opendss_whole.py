"""What OpenDSS models hold besides lines and loads, and the ways in which they go wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from harness import flow, load, phasors, rejected, solve, tapcut
from opendss import assert_replays, assert_same_voltages, solve_in_opendss, stepped_voltages
from tapcut._importing.opendss import catalogue, comparison, convert_opendss
from tapcut._importing.opendss.engine import compiled

HEAD = "new circuit.t basekv=11 pu={pu} bus1=head mvasc3=200 mvasc1=200\n"
SUNNY = """\
new line.a bus1=head bus2=farm r1=9 x1=9 r0=9 x0=9 c1=0 c0=0
new load.barn bus1=farm kv=11 kw=40 pf=0.98
new loadshape.sun npts=4 interval=6 mult=[0 1 0.5 0]
new pvsystem.roof bus1=farm kv=11 kva=500 pmpp=400 daily=sun
"""
TOWN = "new line.a bus1=head bus2=town r1=4 x1=3 r0=4 x0=3 c1=0 c0=0\nnew load.town bus1=town kv=11 kw=900 pf=0.95\n"


def model(elements, pu=1.0, ending="set voltagebases=[11 0.4]\ncalcv\nsolve\n"):
    Path("model").mkdir(exist_ok=True)
    master = Path("model/Master.dss")
    master.write_text(HEAD.format(pu=pu) + elements + "\n" + ending)
    return master


def imported(master, *options):
    done = tapcut("import", master, "-o", ".", "--force", *options)
    return done.stdout + done.stderr


def assert_day_agrees(master, mode, hours, count, tolerance=1e-6):
    solve("study.yaml")
    stored = load().isel(scenario=0)
    assert stored.sizes["period"] == count
    for period, theirs in enumerate(stepped_voltages(master, mode, hours, count)):
        ours = phasors(stored.node.values, stored.vm_pu[period], stored.va_deg[period])
        assert_same_voltages(ours, theirs, tolerance)


def test_a_pv_system_is_held_until_it_is_freed_and_then_counts_once():
    master = model(SUNNY, pu=1.03)
    said = imported(master)
    assert "nothing to decide" in said and "{name: roof, fixed: false" in said
    assert "{name: roof, fixed: false" in Path("study.yaml").read_text()
    held = solve("study.yaml")
    assert held.status[0] == "infeasible" and "roof.q_kvar" not in held
    freed = solve("study.yaml", "devices=[{all: pv, fixed: false}]")
    assert freed.status[0] == "optimal" and freed["roof.q_kvar"][0] < 0
    assert freed.source_p_kw[0] == pytest.approx(40 - 400 + freed.loss_kw[0], abs=1e-6)
    assert_replays(master)


def test_the_generated_studys_own_lines_free_its_devices():
    imported(model(SUNNY, pu=1.03))
    study = Path("study.yaml")
    study.write_text(study.read_text().replace("#devices:", "devices:").replace("#  - {name: roof", "  - {name: roof"))
    assert solve(study).status[0] == "optimal"


@pytest.mark.parametrize("name", ["roof", "mine"])
def test_adding_what_the_model_has_gets_a_warning(name):
    imported(model(SUNNY))
    added = f"--set=devices=[{{name: {name}, type: pv, bus: farm, s_kva: 500, p_kw: 400}}]"
    assert '{name: "roof", fixed: false}' in tapcut("check", "study.yaml", added).stderr
    assert ("both count" in tapcut("check", "study.yaml", added.replace("farm", "head")).stderr) == (name == "roof")


def test_a_transformer_without_a_control_is_a_held_tap_changer():
    master = model(
        "new transformer.ltc buses=[head bar] kvs=[11 11] kvas=[5000 5000] xhl=7 wdg=2 numtaps=16\n"
        + TOWN.replace("head", "bar").replace("kw=900", "kw=1500")
    )
    assert "{name: ltc, fixed: false}" in imported(master)
    assert solve("study.yaml", "devices=[{all: regulator, fixed: true}]").status[0] == "infeasible"
    freed = solve("study.yaml", "devices.ltc.fixed=false")
    assert freed.status[0] == "optimal" and 0 < freed["ltc.tap"][0] <= 8
    assert_replays(master)
    solve("study.yaml", "devices.ltc.initial.tap=3")
    assert_replays(master)


@pytest.mark.parametrize(("most", "holds"), [(1500, True), (200, False)])
def test_a_generator_holds_its_voltage_within_its_limits(most, holds):
    master = model(f"{TOWN}new generator.steam bus1=town kv=11 kw=300 model=3 vpu=1.0 maxkvar={most} minkvar=-{most}")
    imported(master)
    ours = flow("network.yaml")
    assert_same_voltages(ours, solve_in_opendss(master)[0])
    assert (abs(ours["town.1"]) == pytest.approx(1, abs=1e-9)) == holds
    kvar = solve("study.yaml")["steam.q_kvar"][0]
    assert kvar < most if holds else kvar == pytest.approx(most)
    assert_replays(master)


CURVE = "new xycurve.vv npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[1 1 0 0 -1 -1]\n"
CONTROL = "new invcontrol.vv mode=voltvar vvc_curve1=vv refreactivepower=varmax\nset maxcontroliter=200\n"


def test_an_inverter_follows_its_curve_in_each_period():
    master = model(SUNNY.replace("kva=500 pmpp=400", "kva=1400 pmpp=1200") + CURVE + CONTROL)
    imported(master, "--shapes", "daily")
    assert_day_agrees(master, "daily", 6, 4, 1e-5)
    kvar = load().setpoint.sel(scenario=0, control="roof.q_kvar").values
    assert kvar[0] == 0 and kvar[1] < -300
    assert_replays(master, period=1)
    assert tapcut("verify", "results.h5").returncode == 0


@pytest.mark.parametrize(
    ("curve", "control"),
    [
        ("npts=3 xarray=[1 1.02 1.05] yarray=[1 1 0]", "mode=voltwatt voltwatt_curve=c"),
        ("npts=2 xarray=[0.97 1.03] yarray=[1 -1]", "mode=voltvar vvc_curve1=c"),
        ("npts=4 points=[0.92,1 0.98,0 1.02,0 1.08,-1]", "mode=voltvar vvc_curve1=c"),
    ],
)
def test_a_curve_may_end_steeply_or_be_given_as_points(curve, control):
    master = model(f"{SUNNY}new xycurve.c {curve}\nnew invcontrol.c {control}\nset maxcontroliter=200", pu=1.01)
    assert "4 periods that were compared agree" in imported(master, "--shapes", "daily")


def test_inverters_that_take_the_engine_many_rounds_are_compared(monkeypatch):
    master = model(SUNNY + CURVE + CONTROL)
    monkeypatch.setattr(comparison, "ITERATIONS_IN_A_ROUND", 23)
    monkeypatch.setitem(comparison.CURVE_CONTROL, "varchangetolerance", 0)
    conversion = convert_opendss(master, "daily")
    assert len(conversion.solutions) == 2 and len(conversion.period_solutions) == 4


def test_a_day_with_a_generator_at_its_limit_is_compared_without_a_false_warning():
    master = model(
        f"{TOWN}new loadshape.use npts=2 interval=12 mult=[0.2 1]\nload.town.daily=use\n"
        "new generator.steam bus1=town kv=11 kw=600 model=3",
        pu=1.04,
    )
    assert "2 periods that were compared agree" in imported(master, "--shapes", "daily")


def test_a_study_gives_a_curve_to_an_inverter_of_the_model():
    curve = "{name: roof, volt_var: {v_pu: [0.92, 0.98, 1.02, 1.08], q_share: [1, 0, 0, -1]}}"
    imported(model(SUNNY + CURVE + CONTROL, pu=1.03))
    theirs = flow("network.yaml")
    imported(model(SUNNY, pu=1.03))
    assert_same_voltages(flow("study.yaml", f"devices=[{{all: pv, fixed: false}}, {curve}]"), theirs, 1e-9)
    assert solve("study.yaml", f"devices=[{curve}, {{all: pv, fixed: false}}]").status[0] == "optimal"
    assert "leave out" in rejected("check", "study.yaml", f"--set=devices=[{curve[:-1]}, fixed: false}}]")


def test_storage_follows_its_shape_until_it_is_full():
    master = model(
        f"{TOWN}new loadshape.plan npts=4 interval=1 mult=[-1 -1 -1 1]\n"
        "new storage.cell bus1=town kv=11 kwrated=600 kva=600 kwhrated=1000 %stored=50 dispmode=follow daily=plan"
    )
    imported(master, "--shapes", "daily")
    assert_day_agrees(master, "daily", 1, 4)
    bought = load().source_p_kw.values[0]
    assert bought[0] > bought[2] + 500 > bought[3] + 1000


def test_duty_shapes_and_the_models_prices():
    cloudy = SUNNY.replace("daily=", "duty=").replace("interval=6", "minterval=1")
    assert "--shapes duty" in rejected("import", model(cloudy), "-o", ".", "--shapes", "daily")
    master = model(f"{cloudy}new priceshape.p npts=4 minterval=1 price=[30 70 20 10]\nset pricecurve=p")
    imported(master, "--shapes", "duty")
    assert_day_agrees(master, "duty", 1 / 60, 4)
    rows = solve("study.yaml", "prices.reactive=0")
    assert rows.cost.values == pytest.approx(rows.source_p_kw / 1000 * np.array([30, 70, 20, 10]) / 60)


def test_a_shape_of_many_pv_systems_is_stored_once():
    systems = "".join(
        f"new pvsystem.p{k} bus1=farm kv=11 kva={5 + k / 10} pmpp={6 + k % 7} pf=0.95 daily=sun\n" for k in range(40)
    )
    master = model(SUNNY + systems)
    imported(master, "--shapes", "daily")
    assert list(pd.read_csv("profile.csv")) == ["sun"]
    assert_day_agrees(master, "daily", 6, 4)


@pytest.mark.parametrize("ending", ["solve", "set voltagebases=[11 0.23]\ncalcv\nsolve"])
def test_an_orphan_is_left_out_and_the_rest_is_compared(ending):
    master = model(f"new load.lamp phases=1 bus1=pole.1.2 conn=delta kv=0.23 kw=0.02 model=2\n{TOWN}", ending=ending)
    said = imported(master)
    assert '"load.lamp" there left out' in said and "agrees with OpenDSS" in said
    assert solve("study.yaml").status[0] == "optimal"
    assert_replays(master)


@pytest.mark.parametrize("ending", ["calcv\nsolve", "set voltagebases=[11]\ncalcv", "solve"])
def test_bases_that_do_not_fit_come_from_the_windings(ending):
    master = model(
        "new transformer.t buses=[head lv] conns=[delta wye] kvs=[11 0.415] kvas=[300 300] xhl=4\n"
        "new load.street bus1=lv kv=0.415 kw=90 pf=0.95",
        ending=ending,
    )
    assert "come from the windings" in imported(master)
    assert [bus["kv"] for bus in yaml.safe_load(Path("network.yaml").read_text())["buses"]] == [11, 0.415]
    assert solve("study.yaml").status[0] == "optimal"
    assert_replays(master)


def test_a_collapsing_spur_is_named():
    imported(
        model(
            f"{TOWN}new capacitor.c bus1=town kv=11 kvar=600\n"
            "new transformer.t phases=1 buses=[town.1 pole.1] kvs=[6.35 0.23] kvas=[10 10] xhl=3 %loadloss=2\n"
            "new line.drop phases=1 bus1=pole.1 bus2=hut.1 r1=1.1 x1=0.1 r0=1.1 x0=0.1 c1=0 c0=0\n"
            "new load.hut phases=1 bus1=hut.1 kv=0.23 kw=14 pf=0.92"
        )
    )
    said = tapcut("run", "study.yaml").stdout
    assert "hut" in said and "loads.cutover" in said


def test_coordinates_beside_the_master_and_a_list_of_uuids():
    master = model(f"{TOWN}uuids file=missing.dat")
    Path("model/Feeder_BusXY.csv").write_text("Bus,X,Y\r\nHEAD, 1, 2\r\ntown, 3.5, -4\r\n")
    assert "Feeder_BusXY.csv" in imported(master)
    solve("study.yaml")
    assert load(group="network").sel(bus="town").y == -4


@pytest.mark.parametrize(
    "line",
    [
        "export voltages reports/volts.csv",
        "export voltages {up}{outside}/made",
        "export voltages {outside}/made",
        "save circuit dir={up}{outside}/made",
        "set datapath={outside}\nshow voltages\nsolve demandinterval=true casename={up}{outside}/made",
        "cd {outside}\nnew loadshape.s npts=1 mult=[1] action=dblsave",
        "cd {outside}\nnew generator.g bus1=town kv=11 debug=yes\nsolve",
    ],
)
def test_a_models_reports_are_passed_over(line, tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()
    assert "agrees with OpenDSS" in imported(model(TOWN + "solve\n" + line.format(up="../" * 12, outside=outside)))
    assert not list(outside.iterdir()) and [path.name for path in Path("model").iterdir()] == ["Master.dss"]


@pytest.mark.parametrize(
    "line",
    [
        "new generator.g bus1=town usermodel=mine.so",
        "new generator.g bus1=town\n~ userm=mine.so",
        "new generator.g bus1=town d=1 mine.so",
        "new storage.s bus1=town\nstorage.s.dynadll=mine.so",
        "new pvsystem.p bus1=town\nvar @library=mine.so\nbatchedit pvsystem..* usermodel=@library",
    ],
)
def test_a_library_that_a_model_names_is_never_loaded(line):
    message = rejected("import", model(TOWN + line), "-o", "out")
    assert f"Master.dss:{3 + len(line.splitlines())}:" in message and "user-written" in message


def test_scripts_and_tables_from_windows():
    master = model("/* two\nlines */\nRedir Parts\\GRID\nload.town.daily=use ! at last\ntown.kw=800")
    Path("model/parts").mkdir()
    shape = "new LoadShape.use 3 1 mult=(File='My Shapes.CSV', col=2, header=yes)\n"
    Path("model/parts/grid.DSS").write_bytes((shape + TOWN).replace("\n", "\r\n").encode("utf-16"))
    Path("model/parts/my shapes.csv").write_bytes(b"\xef\xbb\xbfhour,share\r\n1,0.5\r\n2,0.75\r\n3,1\r\n")
    assert "800.0 kW" in imported(master, "--shapes", "daily")
    assert list(pd.read_csv("profile.csv").use) == [0.5, 0.75, 1]
    Path("model/parts/grid.DSS").write_text(f"{TOWN}redirect grid")
    assert "grid.DSS:" in rejected("import", master, "-o", "out")


@pytest.mark.parametrize(
    "lines",
    [
        "new loadshape.s npts=2 mult=(sng=use.sng)\nload.town.daily=s",
        "new loadshape.s npts=2 mult=(file=[my use.csv])\nload.town.daily=s",
        "set keeplist=(file=buses.txt)",
        "? line.a.r1\n~ x1=9",
        'set casename="" loadmult=0.5',
    ],
)
def test_a_script_means_what_it_does_to_the_engine(lines):
    master = model(TOWN + lines)
    np.array([0.5, 1], dtype="<f4").tofile("model/use.sng")
    Path("model/my use.csv").write_text("0.5\n1\n")
    Path("model/buses.txt").write_text("town\n")
    imported(master)
    assert_same_voltages(flow("network.yaml"), solve_in_opendss(master)[0])


def test_an_assignment_to_a_misspelt_name_is_refused():
    message = rejected("import", model(f"{TOWN}load.twon.kw=5"), "-o", "out")
    assert "Master.dss:4:" in message and "twon" in message


def test_the_catalogue_sorts_all_that_the_engine_has():
    properties = catalogue.engine_properties()
    assert set(properties) == set(catalogue.CLASSES)
    assert [(kind, name) for kind in properties for name in properties[kind] if not catalogue.knows(kind, name)] == []
    with compiled(model(TOWN)) as engine:
        executive = engine.dss.Executive
        assert all(catalogue.command_role(executive.Command(k + 1).lower()) for k in range(executive.NumCommands))
        assert all(catalogue.option_role(executive.Option(k + 1).lower()) for k in range(executive.NumOptions))


def test_what_the_catalogue_lacks_gets_a_warning(monkeypatch):
    monkeypatch.setattr(catalogue, "knows", lambda kind, name: (kind, name) != ("load", "pf"))
    assert any("the property pf of load" in text for text in convert_opendss(model(TOWN), None).warnings)


def test_a_published_feeder_schedules_its_inverters(smart_ds):
    master = smart_ds / "austin-pv" / "Master.dss"
    assert "periods that were compared agree" in imported(master, "--shapes", "yearly")
    day = solve("study.yaml", "periods={first: 0, count: 96}", "devices=[{all: pv, fixed: false, curtail: true}]")
    assert set(day.status) == {"optimal"} and day.filter(like="pv.q_kvar").abs().max().min() > 1
    assert_replays(master, period=50)
