"""One scenario in OpenDSS, with the model's controls on.

Loads, sources and sunshine are set to tapcut's for each period. Generators, storage and every control run on the
engine's own clock, which follows the profile's times where it has them.
"""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from tapcut._baseline.record import Outcome
from tapcut._errors import TapcutError
from tapcut._export.opendss import NO_CUTOVER, Exporter, word
from tapcut._export.period import Entry, devices_of
from tapcut._importing.conversion import column_name
from tapcut._importing.opendss.engine import Engine, compiled
from tapcut._importing.opendss.shapes import KINDS

LEAST_CONTROL_ITERATIONS = 100
ITERATIONS = 3000  # A regulating generator takes many.


class _Scenario:
    def __init__(self, engine: Engine, period: Entry) -> None:
        self.engine = engine
        self.devices = [device for device in devices_of(period) if "origin" in device]
        self.sources = [f"vsource.{source['name']}" for source in period["network"]["origin"]["sources"]]
        self.sent: dict[str, str] = {}
        self.check_elements(period)
        self.sunshine: dict[str, float] = {}  # By PV system: the irradiance that one kW of input takes.
        self.start: datetime | None = None
        self.mode = self.clock_mode(period)
        self.prepare(period)

    def check_elements(self, period: Entry) -> None:
        present = {name.lower() for name in self.engine.circuit.AllElementNames}
        needed = [device["origin"]["element"] for device in self.devices]
        needed += [f"load.{load['name']}" for load in period["network"].get("loads", [])]
        if missing := [name for name in needed if name.lower() not in present]:
            raise TapcutError(
                f'{self.engine.model}: it has no "{missing[0]}"; name the model that the network was imported from'
            )

    def clock_mode(self, period: Entry) -> str:
        """The kind of shapes that the import followed. An older import shows it only in its columns' names."""
        network = period["network"]
        if network["origin"].get("shapes") in KINDS:
            return str(network["origin"]["shapes"])
        shaped = [(f"load.{load['name']}", load["shape"]) for load in network.get("loads", []) if "shape" in load]
        shaped += [(device["origin"]["element"], device["shape"]) for device in self.devices if "shape" in device]

        def matches(kind: str) -> tuple[int, int]:
            names = [(self.engine.text(element, kind), column) for element, column in shaped]
            given = [(name, column) for name, column in names if name not in ("", "none")]
            return sum(column == column_name(name) for name, column in given), len(given)

        return max(KINDS, key=matches) if shaped else "snapshot"

    def hour_at(self, time: datetime) -> float:
        """The engine's clock starts with the year for yearly shapes, and else with the study's first day."""
        midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
        self.start = self.start or (midnight.replace(month=1, day=1) if self.mode == "yearly" else midnight)
        return (time - self.start).total_seconds() / 3600

    def prepare(self, period: Entry) -> None:
        command = self.engine.command
        command(f"set mode={self.mode}")
        iterations = max(self.engine.circuit.Solution.MaxControlIterations, LEAST_CONTROL_ITERATIONS)
        command(f"set controlmode={self.engine.own_control_mode} maxcontroliter={iterations}")
        command(f"set number=1 loadmult=1 year=0 maxiterations={ITERATIONS}")
        command("new loadshape.tapcut_level npts=1 interval=1 mult=[1]")
        level = " ".join(f"{kind}=tapcut_level" for kind in KINDS)
        for load in period["network"].get("loads", []):
            command(f"edit {word('load.' + load['name'])} status=fixed")
        for k, source in enumerate(self.sources):
            command(f"new loadshape.tapcut_source_{k} npts=1 interval=1 mult=[1]")
            command(f"edit {word(source)} " + " ".join(f"{kind}=tapcut_source_{k}" for kind in KINDS))
        for source in period["network"].get("current_sources", []):
            command(f"edit {word(source['origin']['element'])} {level}")
        own = {device["name"]: device for device in period["network"].get("devices", [])}
        cutovers = {state["name"]: state["cutover"] for state in period["held"]}
        for device in (device for device in self.devices if "bus" in device):
            if not cutovers.get(device["name"]):
                command(f"edit {word(device['origin']['element'])} {NO_CUTOVER}")
            if device["type"] == "pv" and not device.get("held_unclipped"):
                self.take_over_weather(device, own.get(device["name"], device), level)

    def take_over_weather(self, device: Entry, own: Entry, level: str) -> None:
        """A study may have made the system larger."""
        engine, name = self.engine, device["origin"]["element"]
        if not float(own["p_kw"]):
            return
        shape = f"tapcut_{len(self.sunshine)}"
        engine.command(f"new tshape.{shape} npts=1 interval=1 temp=[{engine.number(name, 'temperature')!r}]")
        engine.command(f"edit {word(name)} {level} " + " ".join(f"t{kind}={shape}" for kind in KINDS))
        self.sunshine[device["name"]] = engine.number(name, "irradiance") / float(own["p_kw"])
        if device["s_kva"] != own["s_kva"]:
            engine.edit(name, kva=device["s_kva"])
        if device.get("p_max_kw") != own.get("p_max_kw"):
            engine.edit(name, **{"%pmpp": 100 * float(device.get("p_max_kw", 1e9)) / engine.number(name, "pmpp")})

    def send(self, command: str) -> None:
        """Only what has changed since the last period. What that made is changed, and not made again."""
        verb, _, rest = command.partition(" ")
        target = rest.partition("=")[0]
        if self.sent.get(target) != rest:
            self.engine.command(f"edit {rest}" if verb == "new" and target in self.sent else command)
            self.sent[target] = rest

    def set_period(self, period: Entry) -> None:
        own = {device["name"] for device in self.devices}
        added = period | {
            key: [item for item in period[key] if item["name"] not in own] for key in ("devices", "held", "injections")
        }
        exporter = Exporter(added)
        parts = (exporter.repairs, exporter.sources, exporter.current_sources, exporter.devices, exporter.loads)
        for part in (*parts, exporter.held_units):
            for command in part():
                self.send(command)
        for k, source in enumerate(self.sources):  # A source's shape takes the place of its pu.
            self.send(f"edit loadshape.tapcut_source_{k} mult=[{self.engine.number(source, 'pu')!r}]")
        elements = {device["name"]: device["origin"]["element"] for device in self.devices}
        for state in (state for state in period["held"] if state["name"] in self.sunshine):
            irradiance = state["input_kw"] * self.sunshine[state["name"]]
            self.send(f"edit {word(elements[state['name']])} irradiance={irradiance!r}")

    def position(self, device: Entry) -> float:
        engine, name = self.engine, device["origin"]["element"]
        if device["type"] == "regulator":
            transformers = engine.circuit.Transformers if name.startswith("transformer.") else None
            if transformers is None:
                ratio = float(
                    engine.text(name, "taps")
                    .strip("[]")
                    .replace(",", " ")
                    .split()[int(device["origin"]["winding"]) - 1]
                )
            else:
                transformers.Name = name.partition(".")[2]
                transformers.Wdg = int(device["origin"]["winding"])
                ratio = transformers.Tap
            tap = 100 * (ratio - 1) / float(device["step_pct"]) + float(device.get("tap_neutral", 0))
            return float(round(tap)) if abs(tap - round(tap)) < 1e-4 else float(tap)
        if engine.activate(name).IsOpen(1, 0):
            return 0
        if device["type"] == "reactor":
            return 1
        engine.circuit.Capacitors.Name = name.partition(".")[2]
        return float(sum(engine.circuit.Capacitors.States))

    def solve(self, period: Entry, start_hour: float) -> Outcome:
        engine, solution = self.engine, self.engine.circuit.Solution
        self.set_period(period)
        solution.StepSize = 3600 * period["hours"]
        # The engine solves a period at its end, and moves the clock there itself.
        solution.dblHour = start_hour + (period["hours"] if self.mode == "snapshot" else 0)
        solution.Tolerance = 1e-8
        has_solution = engine.step() is not None
        return Outcome(
            {device["name"]: self.position(device) for device in self.devices if "bus" not in device},
            {device["name"]: engine.output(device["origin"]["element"]) for device in self.devices if "bus" in device},
            -engine.circuit.TotalPower[0] if has_solution else math.nan,
            engine.controls_settled,
        )


def steps(model: Path, periods: Iterator[Entry], warnings: set[str]) -> Iterator[tuple[Entry, Outcome]]:
    with compiled(model) as engine:
        scenario, hour = None, 0.0
        if engine.own_control_mode == "off":
            warnings.add('the model has "set controlmode=off", so its controls do not act')
        for period in periods:
            if scenario is None:
                scenario, hour = _Scenario(engine, period), period["period"] * period["hours"]
            if period["time_s"] is not None:
                hour = scenario.hour_at(datetime.fromtimestamp(period["time_s"], UTC))
            yield period, scenario.solve(period, hour)
            hour += period["hours"]
