"""Small circuits of our own, imported, solved and replayed in OpenDSS."""

import shutil
from pathlib import Path

import pytest

from harness import SCENARIOS, flow, load, rejected, solve, tapcut
from opendss import NO_CUTOVER, assert_replays, assert_same_voltages, solve_in_opendss

VILLAGE = SCENARIOS / "village" / "Master.dss"
TRUNK = """
clear
new circuit.t basekv=12.47 pu=1.02 bus1=s mvasc3=200 mvasc1=180
new transformer.reg phases=3 buses=[s a] kvs=[12.47 12.47] kvas=[5000 5000] xhl=1 numtaps=16 mintap=0.92 maxtap=1.08
new regcontrol.reg transformer=reg winding=2 vreg=122 ptratio=60
new line.ab bus1=a bus2=b r1=0.9 x1=1.5 r0=2.1 x0=4.4 c1=9 c0=4 length=1
new load.base phases=1 bus1=b.1 kv=7.2 kw=500 kvar=200
"""


def transformer(high, low, more=""):
    return (
        f"new transformer.t buses=[b c] conns=[{high} {low}] kvs=[12.47 0.48] kvas=[900 900] xhl=5 %imag=1 "
        f"%noloadloss=0.3 {more}\n"
        "new load.c bus1=c conn=delta kv=0.48 kw=400 kvar=150\nnew load.d phases=1 bus1=c.1.2 conn=delta kv=0.48 kw=60"
    )


def load_of(model, connection, kv):
    return (
        f"new load.l bus1=b conn={connection} kv={kv} kw=900 kvar=400 model={model} cvrwatts=0.7 cvrvars=2.5 "
        f"zipv=[.3 .3 .4 .6 .1 .3 .5]"
    )


CIRCUITS = {
    **{f"{high}-{low}": transformer(high, low) for high in ("wye", "delta") for low in ("wye", "delta")},
    "leading": transformer("delta", "wye", "leadlag=lead taps=[1.025 1]"),
    **{
        f"model-{model}-{connection}": load_of(model, connection, 12.47)
        for model in range(1, 9)
        for connection in ("wye", "delta")
    },
    "three-windings": "new transformer.t windings=3 buses=[b c d] conns=[wye wye delta] kvs=[12.47 4.16 0.48] "
    "kvas=[2000 1500 "
    "500] xhl=6 xht=4 xlt=3\n"
    "new load.c bus1=c kv=4.16 kw=600\nnew load.d bus1=d conn=delta kv=0.48 kw=200",
    "centre-tap": "new transformer.t phases=1 windings=3 buses=[b.2 h.1.0 h.0.2] kvs=[7.2 .12 .12] "
    "kvas=[50 50 50] xhl=2 "
    "xht=2 xlt=1.4\n"
    "new load.h phases=2 bus1=h.1.2 kv=0.208 kw=20\nnew load.g phases=1 bus1=h.1.2 kv=0.24 kw=9",
    "open-delta": "new transformer.p phases=1 buses=[b.1 c.1.2] kvs=[7.2 .48] kvas=[200 200] xhl=2\n"
    "new transformer.q phases=1 buses=[b.2 c.2.3] kvs=[7.2 .48] kvas=[200 200] xhl=2\n"
    "new load.c bus1=c conn=delta kv=.48 kw=120",
    "geometry-and-neutral": (
        "new wiredata.w gmrac=0.7 diam=1.8 rac=0.2 runits=km radunits=cm gmrunits=cm\n"
        "new linegeometry.g nconds=4 nphases=4\n"
    )
    + "".join(f"~ cond={k + 1} wire=w x={0.7 * k} h={9 - k // 3} units=m\n" for k in range(4))
    + "new line.n bus1=b.1.2.3.0 bus2=c.1.2.3.4 geometry=g length=1 units=km\n"
    "new reactor.earth phases=1 bus1=c.4 r=10 x=0.01\n"
    "new load.n phases=1 bus1=c.1.4 kv=7.2 kw=300",
    "switches-and-a-loop": (
        "new line.sw bus1=b bus2=c switch=yes\nnew line.loop bus1=c bus2=a r1=2 x1=2\nnew load.c bus1=c kv=12.47 kw=700"
    ),
    "open-and-disabled": "new line.tie bus1=b bus2=a r1=1 x1=1\nopen line.tie term=2\n"
    "new line.off bus1=b bus2=z enabled=no\n"
    "new load.off bus1=b kw=9000 enabled=no\nnew line.half bus1=a bus2=b r1=3 x1=3\nopen line.half 1 2",
    "reactors": (
        "new reactor.shunt bus1=b kv=12.47 kvar=300\nnew reactor.series bus1=b bus2=c r=0.1 x=2\n"
        "new load.c bus1=c kv=12.47 kw=500"
    ),
    "capacitors": "new capacitor.w bus1=b kv=12.47 kvar=600 numsteps=3\n"
    "new capacitor.d bus1=b conn=delta kv=12.47 kvar=120 numsteps=4\n"
    "new capacitor.one phases=1 bus1=b.1 kv=7.2 kvar=100 states=[0]\n"
    "new capcontrol.w capacitor=w element=line.ab type=voltage on=100 off=110 ptratio=60",
    "generation": "new generator.g bus1=b kv=12.47 kw=300 pf=0.95\n"
    "new pvsystem.p phases=1 bus1=b.2 kv=7.2 kva=200 pmpp=180 irradiance=0.8 pf=-0.98\n"
    "new storage.s bus1=b kv=12.47 kwrated=100 kva=100 kwhrated=400 state=discharging %discharge=60",
    "fixed-loads": (
        "new load.f bus1=b kv=12.47 kw=400 status=fixed\nnew load.e bus1=b kv=12.47 kw=300 status=exempt\n"
        "set loadmult=0.8"
    ),
    "floating-star": "new capacitor.u bus1=b bus2=b.4.4.4 kv=12.47 kvar=9000",
    "floating-star-on-its-own-bus": "new capacitor.u bus1=b bus2=n.1.1.1 kv=12.47 kvar=200",
    "floating-star-open": "new capacitor.u bus1=b bus2=b.4.4.4 kv=12.47 kvar=200\nopen capacitor.u term=1",
    "autotransformer": "new autotrans.t buses=[b c] conns=[s w] kvs=[12.47 4.16] kvas=[3000 3000] xhx=4\n"
    "new load.c bus1=c kv=4.16 kw=500",
    "growth": "new growthshape.g npts=2 year=[1 2] mult=[1.05 1.03]\nnew load.g bus1=b kw=300 growth=g\nset year=4",
    "two-sources": (
        "new vsource.far bus1=c basekv=12.47 pu=1.01 angle=-1 mvasc3=20 mvasc1=18\nnew line.bc bus1=b bus2=c r1=2 x1=3"
    ),
}


def write_circuit(elements):
    Path("model").mkdir()
    master = Path("model/Master.dss")
    master.write_text(f"{TRUNK}{elements}\nset voltagebases=[12.47 4.16 0.48 0.208]\ncalcv\nsolve\n")
    return master


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_flow_and_the_replayed_schedule_agree(name):
    master = write_circuit(CIRCUITS[name])
    tapcut("import", master, "-o", ".")
    # OpenDSS gives a star point's bus the base nearest to its small voltage, and the import gives it its section's.
    bases = ["setkvbase bus=n kvll=12.47"] if name == "floating-star-on-its-own-bus" else []
    assert_same_voltages(flow("network.yaml"), solve_in_opendss(master, bases)[0])
    assert solve("study.yaml", "loads.scale=0.7").status[0] == "optimal"
    assert_replays(master)


def test_every_load_model_agrees_outside_its_own_band():
    ratings = (27, 14, 11)  # They put a load below vlowpu, below vminpu and above vmaxpu.
    loads = [
        load_of(model, "wye", kv).replace("load.l", f"load.l{model}_{kv}").replace("900", "90")
        for model in range(1, 9)
        for kv in ratings
    ]
    master = write_circuit("\n".join(loads))
    assert "rated voltage" in tapcut("import", master, "-o", ".").stderr
    assert_same_voltages(flow("study.yaml", "loads.cutover=true"), solve_in_opendss(master)[0])
    assert_same_voltages(flow("study.yaml", "loads.cutover=false"), solve_in_opendss(master, NO_CUTOVER)[0])
    solve("study.yaml", "loads.cutover=true")
    assert_replays(master)


@pytest.mark.parametrize(
    "overrides",
    [
        ["monte_carlo={samples: 2, load: {sigma: 0.2}, pv: {sigma: 0.3}, source: {sigma: 0.01}}"],
        ["loads.zip_p=[0.6, 0.1, 0.3]", "loads.exponent_q=2.4", "source={v_pu: 1.0, r_pu: 0.02, x_pu: 0.2}"],
        [
            "devices=[{name: rega, fixed: {tap: 2}}, {name: extra, type: capacitor, bus: school, q_kvar: "
            "300, steps: 3, connection: delta},"
            " {name: 'a b! c', type: pv, bus: farm, s_kva: 100, p_kw: 80}, {name: der, type: generator, bus: "
            "motors, connection: delta, s_kva: 300, price: 45},"
            " {name: svc, type: var_compensator, bus: mill, q_kvar: 200, per_phase: true, mode: voltage}]"
        ],
        [
            (
                "devices=[{name: main, type: oltc, s_mva: 20, r_pu: 0.005, x_pu: 0.08, xm_pu: 400, rc_pu: 400, "
                "tap_min: -2, tap_max: 2, step_pct: 1}]"
            )
        ],
        ["devices=[{name: boost, type: regulator, from: square, to: mill, tap_min: -4, tap_max: 4, step_pct: 1}]"],
    ],
    ids=["sampled", "laws-and-source", "added-devices", "oltc", "regulator"],
)
def test_a_changed_study_replays(overrides):
    tapcut("import", VILLAGE, "-o", ".", "--shapes", "daily")
    table = solve("study.yaml", "periods={first: 11, count: 2}", *overrides)
    assert set(table.status) == {"optimal"}
    assert_replays(VILLAGE, scenario=table.scenario.max(), period=12)


def test_each_load_follows_its_own_shape():
    tapcut("import", VILLAGE, "-o", ".", "--shapes", "daily")
    assert Path("profile.csv").read_text() == (VILLAGE.parent / "profile.csv").read_text()
    theirs = solve_in_opendss(
        VILLAGE, [*NO_CUTOVER, "set mode=daily number=1 stepsize=1h controlmode=off", "set hour=8"]
    )[0]
    assert_same_voltages(flow("study.yaml", "periods={first: 8, count: 1}"), theirs)


SHAPE = "new loadshape.s npts=4 interval=1 mult=[.1 .5 1 .7]\n"


@pytest.mark.parametrize(
    "elements",
    [
        "new loadshape.kw npts=4 interval=1 mult=[30 60 100 80] useactual=y\nnew load.z bus1=b pf=0.9 daily=kw",
        "new loadshape.kw npts=4 interval=1 mult=[30 60 99 80] qmult=[9 8 7 6] useactual=y\n"
        "new load.z bus1=b daily=kw\nset loadmult=0.5",
        "new xycurve.t npts=2 xarray=[25 100] yarray=[1 .6]\nnew tshape.t npts=4 interval=1 temp=[25 40 70 60]\n"
        f"{SHAPE}new pvsystem.p bus1=b kv=12.47 kva=500 pmpp=650 p-tcurve=t daily=s tdaily=t pf=.95",
    ],
    ids=["kilowatts", "kilovars", "hot-and-clipped-pv"],
)
def test_other_kinds_of_shape_give_the_engines_day(elements):
    master = write_circuit(elements)
    assert not tapcut("import", master, "-o", ".", "--shapes", "daily").stderr
    for hour in range(4):
        theirs = solve_in_opendss(master, [*NO_CUTOVER, "set mode=daily number=1 controlmode=off", f"set hour={hour}"])
        assert_same_voltages(flow("study.yaml", f"periods={{first: {hour}, count: 1}}"), theirs[0])


def test_decisions_keep_their_own_range_and_coordinates_come_along():
    tapcut("import", write_circuit("makebuslist\nsetbusxy b x=3 y=4"), "-o", ".")
    assert solve("study.yaml", "limits={v_min_pu: 0.5, v_max_pu: 1.5}", "loads.zip_p=[1, 0, 0]")["reg.tap"][0] == -8
    network = load(group="network").sel(bus="b")
    assert (network.x, network.y) == (3, 4)


@pytest.mark.parametrize(
    ("element", "named"),
    [
        ("new indmach012.m bus1=b kv=12.47 kw=50", "indmach012.m"),
        ("set defaultbasefreq=50", "0 v"),
        ("new generator.g bus1=b kv=12.47 kw=100 model=6 usermodel=mine.dll", "mine.dll|generator.g"),
        ("set loadmodel=admittance", "loadmodel"),
        ("frobnicate everything", "frobnicate"),
        ("redirect missing.dss", "missing.dss"),
        ("doscmd touch made", "doscmd"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(element, named):
    message = rejected("import", write_circuit(element), "-o", "out").lower()
    assert any(name in message for name in named.split("|"))
    assert not Path("out").exists() and not list(Path().rglob("made"))


@pytest.mark.parametrize(
    ("element", "warning"),
    [
        ("new load.far bus1=b kv=24 kw=10", "rated voltage"),
        ("new line.island bus1=x bus2=y\nnew load.y bus1=y kv=12.47 kw=10", "de-energised"),
        (
            "new transformer.p phases=1 windings=3 buses=[b.1 h.1.0 h.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]\n"
            "new transformer.q phases=1 buses=[b.2 h.2.3] kvs=[7.2 .24] kvas=[25 25]",
            "high legs",
        ),
        ("vsource.source.pu=1.05", "limit"),
        (f"{SHAPE}load.base.cvrcurve=s", "cvrcurve"),
        ("new pvsystem.p bus1=b kv=12.47\nnew invcontrol.i mode=dynamicreaccurr", "invcontrol.i"),
        ("new isource.hum bus1=b amps=5 frequency=180", "isource.hum"),
        ("set seasonrating=yes", "seasonrating"),
    ],
)
def test_suspicious_data_gets_one_warning(element, warning):
    assert tapcut("import", write_circuit(element), "-o", "out").stderr.count(warning) == 1


def test_importing_leaves_the_models_folder_and_existing_files_alone():
    master = write_circuit("")
    master.write_text(master.read_text() + "show voltages\nexport currents\nsave circuit dir=saved\n")
    folder = Path(shutil.move("model", "my modèle"))
    tapcut("import", folder / "Master.dss", "-o", "out")
    assert [path.name for path in folder.iterdir()] == ["Master.dss"]
    Path("out/study.yaml").write_text("mine")
    assert "--force" in rejected("import", folder / "Master.dss", "-o", "out")
    assert Path("out/study.yaml").read_text() == "mine"
