"""Random circuits with all that the importer converts, against the engine's own run through time."""

import os
import random
from pathlib import Path

import pytest

from harness import load, phasors, solve
from opendss import assert_replays, assert_same_voltages, exported, solve_in_opendss, stepped_voltages
from tapcut._importing import import_file

PERIODS = 6
HOURS = 4
BUSES = ("a", "b", "c")


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.mode = self.random.choice(["daily", "daily", "yearly", "duty"])
        self.lines = []
        self.has_curves = False

    def number(self, lowest, highest):
        return round(self.random.uniform(lowest, highest), 4)

    def maybe(self, *texts, chance=0.35):
        return self.random.choice(texts) if self.random.random() < chance else ""

    def values(self, lowest, highest):
        return f"[{' '.join(str(self.number(lowest, highest)) for _ in range(PERIODS))}]"

    def shape(self, lowest, highest, more="", chance=0.7):
        if self.random.random() > chance:
            return ""
        name = f"s{len(self.lines)}"
        self.lines.append(
            f"new loadshape.{name} npts={PERIODS} interval={HOURS} mult={self.values(lowest, highest)} {more}"
        )
        return f"{self.random.choice([self.mode, self.mode, 'daily'])}={name}"

    def connection(self):
        bus = self.random.choice(BUSES)
        return self.random.choice(
            [
                f"bus1={bus} kv=11",
                f"bus1={bus} kv=11 conn=delta",
                f"phases=1 bus1={bus}.2 kv=6.351",
                f"phases=1 bus1={bus}.1.3 kv=11",
            ]
        )

    def add(self, kind, *properties):
        self.lines.append(f"new {kind}.e{len(self.lines)} {' '.join(properties)}")
        return f"{kind}.e{len(self.lines) - 1}"

    def power_shape(self):
        return self.random.choice(
            [
                lambda: self.shape(0, 1.2),
                lambda: self.shape(0, 1.2, f"qmult={self.values(-1, 1)}"),
                lambda: self.shape(10, 200, "useactual=yes"),
                lambda: self.shape(10, 200, f"useactual=yes qmult={self.values(-50, 50)}"),
            ]
        )()

    def load(self):
        status = self.maybe("status=fixed", "status=exempt")
        power = f"kw={self.number(50, 400)} {self.random.choice(['pf=0.93', 'kvar=40'])}"
        self.add("load", self.connection(), power, f"model={self.random.randint(1, 7)}", status, self.power_shape())

    def generator(self):
        model = self.random.choice([1, 1, 2, 4, 5, 7])
        dispatch = self.maybe("status=fixed", "dispmode=price dispvalue=40", "usefuel=yes fuelkwh=900")
        power = f"kw={self.number(50, 300)} pf={self.random.choice([1, 0.9, -0.95])}"
        self.add(
            "generator",
            self.connection(),
            power,
            f"model={model}",
            dispatch,
            self.maybe("dutystart=8"),
            self.power_shape(),
        )

    def regulating_generator(self):
        limits = f"maxkvar={self.number(50, 900)} minkvar={self.number(-900, -50)} vpu={self.number(0.99, 1.02)}"
        self.add(
            "generator",
            self.connection().replace(".1.3 kv=11", ".1 kv=6.351"),
            "kw=200 model=3",
            limits,
            self.shape(0.2, 1),
        )

    def pv(self):
        connection = self.connection()
        name = self.add(
            "pvsystem",
            connection,
            f"kva={self.number(200, 500)} pmpp={self.number(200, 550)} irradiance={self.number(0.7, 1)}",
            self.maybe("pf=0.9", "pf=-0.85", "kvar=120", "kvar=-150", chance=0.6),
            self.maybe("wattpriority=yes", "pfpriority=yes"),
            self.maybe("kvarmax=90", "kvarmax=110 kvarmaxabs=70"),
            self.maybe("%pmpp=80"),
            self.maybe("effcurve=efficiency"),
            self.maybe(f"p-tcurve=heat t{self.mode}=temperature", "p-tcurve=heat temperature=45"),
            self.maybe("%cutin=40 %cutout=15", "%cutin=0 %cutout=0"),
            self.maybe("varfollowinverter=yes", "%pminnovars=30", "%pminnovars=10 %pminkvarmax=60"),
            self.shape(0, 1.1, chance=0.9),
        )
        if self.random.random() < 0.3:
            self.has_curves = True
            self.add(
                "invcontrol",
                self.maybe(
                    "monbus=[c.1.2 c.2.3] monbusesvbase=[11000 11000]",
                    "monbus=[b.3] monbusesvbase=[6351]",
                    chance=1 if ".1.3" in connection else 0.3,
                ),
                f"derlist=[{name}] vvc_curve1=vars voltwatt_curve=watts",
                self.random.choice(["mode=voltvar", "mode=voltwatt", "combimode=vv_vw"]),
                self.maybe("refreactivepower=varmax", chance=0.6),
                self.maybe("voltwattyaxis=pavailablepu", "voltwattyaxis=kvaratingpu"),
            )

    def storage(self):
        mode = self.random.choice(
            ["dispmode=follow", "state=discharging %discharge=40", "chargetrigger=0.2 dischargetrigger=0.6"]
        )
        ratings = f"kwrated=200 kva=220 kwhrated={self.number(500, 3000)} %stored=60"
        self.add("storage", self.connection(), ratings, self.maybe("pf=0.95", "kvar=20"), mode, self.shape(-1, 1))

    def current_source(self):
        ends = self.random.choice(["bus1=b", "phases=1 bus1=c.2", "bus1=a bus2=c"])
        self.add("isource", ends, f"amps={self.number(1, 8)} angle={self.number(-180, 180)}", self.shape(0, 1))

    def reactor(self):
        self.add("reactor", f"bus1={self.random.choice(BUSES)} kv=11 kvar=200", self.maybe("conn=delta"))

    def capacitor(self):
        self.add("capacitor", f"bus1={self.random.choice(BUSES)} kv=11 kvar=400 numsteps=2", self.maybe("r=[1 1]"))

    def text(self):
        self.lines += [
            f"new circuit.random basekv=33 bus1=grid mvasc3=300 mvasc1=280 pu={self.number(0.99, 1.03)}",
            "new xycurve.efficiency npts=3 xarray=[0.1 0.4 1] yarray=[0.85 0.94 0.97]",
            "new xycurve.heat npts=2 xarray=[25 75] yarray=[1 0.8]",
            "new xycurve.vars npts=4 xarray=[0.94 0.99 1.005 1.05] yarray=[0.8 0 0 -0.8]",
            "new xycurve.watts npts=4 xarray=[0.9 1 1.08 1.2] yarray=[1 1 0.2 0.2]",
            f"new tshape.temperature npts={PERIODS} interval={HOURS} temp={self.values(0, 80)}",
            f"new priceshape.price npts={PERIODS} interval={HOURS} price={self.values(10, 90)}",
            "set pricecurve=price",
            "new line.ab bus1=a bus2=b r1=1.5 x1=2 r0=3 x0=5 c1=9 c0=4",
            "new line.bc bus1=b bus2=c r1=2 x1=2 r0=4 x0=5 c1=9 c0=4",
            "new transformer.main buses=[grid a] conns=[delta wye] kvs=[33 11] kvas=[4000 4000] xhl=6 "
            + self.random.choice(
                ["", "wdg=1 mintap=0.94 maxtap=1.09 numtaps=10 tap=0.985", "wdg=2 numtaps=8 tap=1.01"]
            ),
        ]
        if source := self.shape(0.98, 1.03, chance=0.3):
            self.lines.append(f"edit vsource.source {source}")
        self.load()
        kinds = [
            self.load,
            self.generator,
            self.pv,
            self.pv,
            self.storage,
            self.current_source,
            self.reactor,
            self.capacitor,
        ]
        for make in self.random.choices(kinds, k=4) + [self.regulating_generator] * (self.random.random() < 0.25):
            make()
        self.lines += [self.maybe("set loadmult=0.8"), self.maybe("set genmult=0.7")]
        return "\n".join([*self.lines, "set voltagebases=[33 11] maxcontroliter=200 maxiterations=500", "calcv", ""])


def stored_voltages(period):
    stored = load().sel(scenario=0, period=period)
    return phasors(stored.node.values, stored.vm_pu, stored.va_deg)


@pytest.mark.parametrize("seed", range(int(os.environ.get("TAPCUT_TEST_ROUNDS", 1)) * 12))
def test_a_random_circuit_agrees_through_time_and_replays(seed, capsys):
    writer, master = Writer(seed), Path("model/Master.dss")
    master.parent.mkdir()
    master.write_text(writer.text())
    import_file(master, Path(), writer.mode, False)
    assert "differs" not in capsys.readouterr().err
    wide = "limits={v_min_pu: 0.8, v_max_pu: 1.2}"
    solve(
        "study.yaml", wide, *(["devices=[{all: capacitor, fixed: true}]"] if "capacitor" in master.read_text() else [])
    )
    compared = 0
    for period, theirs in enumerate(stepped_voltages(master, writer.mode, HOURS, PERIODS)):
        if theirs is not None:
            compared += 1
            assert_same_voltages(stored_voltages(period), theirs, 1e-4 if writer.has_curves else 1e-6)
    assert compared == PERIODS or "model=3" in master.read_text()  # The engine is slow to settle those.

    kinds = [kind for kind in ("reactor", "pv") if f"new {kind}" in master.read_text() and (kind != "pv" or seed % 2)]
    freed = ", ".join(["{name: main, fixed: false}", *(f"{{all: {kind}, fixed: false}}" for kind in kinds)])
    table = solve("study.yaml", f"devices=[{freed}]", "periods={first: 2, count: 1}")
    assert_replays(master, period=2)
    winding = 1 if "wdg=1" in master.read_text() else 2
    typed = [f"new regcontrol.typed transformer=main winding={winding} tapnum={int(table['main.tap'][0])}"]
    commands = [line for line in exported(period=2) if "transformer.main" not in line]
    assert_same_voltages(stored_voltages(2), solve_in_opendss(master, commands + typed)[0])
