"""Converts an OpenDSS circuit. Admittances and properties come from the engine."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tapcut._importing.conversion import Conversion, listed
from tapcut._importing.opendss import (
    branches,
    buses,
    comparison,
    curves,
    dispatch,
    loads,
    sources,
    topology,
    units,
    unsupported,
)
from tapcut._importing.opendss.engine import Engine, Node, compiled
from tapcut._importing.opendss.shapes import Shapes

DEFAULT_PRICE = 25


class _Converter:
    def __init__(self, engine: Engine, master: Path, kind: str | None) -> None:
        self.engine, self.master = engine, master
        origin = {"tool": "opendss", "sources": [], "dropped_legs": [], **({"shapes": kind} if kind else {})}
        self.conversion = Conversion("OpenDSS", {"name": engine.circuit.Name, "phases": 3, "origin": origin})
        unsupported.warn(engine, self.conversion)
        branches.open_idle_banks(engine)
        self.topology = topology.trace(engine)
        for source in (element for element in self.topology.elements if element.kind == "vsource"):
            sources.check_frequency(engine, source)
        self.buses = buses.read(engine)
        topology.disable_orphans(engine, self.topology)
        for name, bus in buses.read(engine).items() if self.topology.orphans else ():
            self.buses[name].base_kv = bus.base_kv
        buses.settle_bases(engine, self.conversion, self.topology, self.buses)
        buses.find_coordinates(master, self.conversion, self.buses)
        self.bases = {node: 1000 * self.buses[node[0]].base_kv for node in self.topology.coupled if node[1]}

        read = [loads.read(engine, element) for element in self.topology.having("consumer")]
        self.consumers = [c for c in read if c.element.is_closed and loads.live_legs(c, self.topology.coupled)]
        self.units = [consumer for consumer in self.consumers if consumer.element.kind != "load"]
        self.controls = curves.find_controls(engine, self.conversion)
        for unit in self.units:
            units.read(engine, unit, self.controls.get(unit.element.full_name, []))
        curves.warn_of_misreading(self.conversion, self.units)
        self.shaped = [*self.topology.having("source"), *(consumer.element for consumer in self.consumers)]
        self.shapes = Shapes(engine, self.conversion, kind, self.shaped)
        self.outputs: dict[str, np.ndarray] = {}

    @contextlib.contextmanager
    def second_engine(self) -> Iterator[Engine]:
        with compiled(self.master) as engine:
            branches.open_idle_banks(engine)
            topology.disable_orphans(engine, self.topology)
            for unit in (unit for unit in self.units if unit.element.kind == "pvsystem"):
                units.reset_reactive_setting(engine, unit.element.full_name)
            yield engine

    def judge_of(self, engine: Engine) -> comparison.Judge:
        controls = {control for names in self.controls.values() for control in names}
        return comparison.Judge(engine, controls, any("regulates_v_pu" in unit.entry for unit in self.units))

    def measure_dispatch(self) -> None:
        dispatched = [unit for unit in self.units if units.must_be_measured(self.engine, unit)]
        if not dispatched:
            return
        with self.second_engine() as engine:
            present, outputs = dispatch.measure(engine, dispatched, self.shapes.kind, self.shapes.hours)
        for unit, kva, column in zip(dispatched, present, outputs.T, strict=True):
            units.set_measured(unit, kva)
            if self.shapes.kind:
                self.outputs[unit.element.full_name] = column

    def solve_as_it_stands(self) -> dict[Node, complex]:
        """Returns voltages that tell phases from neutrals."""
        judge = self.judge_of(self.engine)
        judge.warm_up()
        stock = judge.solve()
        loads.lift_cutover(self.engine, self.consumers, self.topology.energised)
        for volts, overrides in ((stock, []), (judge.solve(), ["loads.cutover=false"])):
            self.conversion.solutions += [judge.solution(volts, self.bases, overrides)] if volts else []
        judge.restore_controls()
        if not self.conversion.solutions:
            self.conversion.not_compared = "OpenDSS finds no solution as the model stands"
        loads.measure_growth(self.engine, self.consumers, self.topology.energised)
        if not stock:
            self.engine.circuit.Solution.SolveDirect()
        return stock or self.engine.voltages()

    def solve_periods(self, kind: str) -> None:
        with self.second_engine() as engine:
            loads.lift_cutover(engine, self.consumers, self.topology.energised)
            judge = self.judge_of(engine)
            solved = dict(comparison.solve_some_periods(engine, judge, kind, self.shapes.hours, self.outputs))
        for period, volts in solved.items():
            if volts:
                overrides = [f"periods={{first: {period}, count: 1}}"]
                self.conversion.period_solutions[period] = judge.solution(volts, self.bases, overrides)
        comparison.note_unsolved(self.conversion, [period for period, volts in solved.items() if not volts])

    def convert_sources(self) -> None:
        for source in self.topology.having("source"):
            if source.kind == "isource":
                sources.convert_current_source(self.engine, self.conversion, source, self.shapes)
                continue
            y, base_kv = self.topology.admittances[source.full_name], self.buses[source.terminals[0][0][0]].base_kv
            sources.convert_voltage_source(self.engine, self.conversion, source, y, base_kv, self.shapes)

    def convert_consumers(self) -> None:
        for consumer in self.consumers:
            if consumer.element.kind == "load":
                loads.follow_shape(self.engine, self.shapes, consumer)
                self.conversion.elements["loads"].append(consumer.entry)
            elif self.shapes.kind:
                units.follow_shapes(self.engine, self.shapes, consumer, self.outputs.get(consumer.element.full_name))
            loads.keep_live_legs(self.conversion, consumer, self.topology.energised, self.topology.coupled)

    def convert_settings(self) -> None:
        """What the model's options say of the study."""
        engine, conversion = self.engine, self.conversion
        if (prices := self.shapes.prices()) is not None:
            conversion.prices["energy"] = conversion.column("price", prices)
        elif (price := float(engine.option("pricesignal"))) != DEFAULT_PRICE:
            conversion.prices["energy"] = price
        conversion.band = (float(engine.option("normvminpu")), float(engine.option("normvmaxpu")))
        if kinds := self.shapes.unused_kinds(self.shaped):
            conversion.notes.append(
                f"The study has one period; --shapes {' or '.join(kinds)} follows the model's shapes."
            )

    def name_devices(self) -> None:
        """A device goes by its own name, unless a decision or an earlier device of another class has that."""
        devices = self.conversion.elements["devices"]
        taken = set()
        for device in sorted(devices, key=lambda device: "held" in device):
            device["name"] = device["origin"]["element"] if device["name"] in taken else device["name"]
            taken.add(device["name"])

    def warn_of_dead_parts(self) -> None:
        orphans = [element.full_name for element in self.topology.orphans]
        if orphans:
            self.conversion.header["origin"]["orphans"] = orphans
        if dead := [bus["name"] for bus in self.conversion.elements["buses"] if "dead" in bus]:
            orphans.sort(key=lambda name: name.startswith(("line.", "transformer.")))
            left_out = f", and {listed(orphans)} there left out" if orphans else ""
            self.conversion.warnings.append(
                f"{len(dead)} of the buses are de-energised, wholly or in part ({listed(dead)}){left_out}"
            )


def convert_opendss(model: Path, shapes: str | None) -> Conversion:
    master = model.absolute()
    with compiled(model) as engine:
        converter = _Converter(engine, master, shapes)
        conversion, traced = converter.conversion, converter.topology
        converter.measure_dispatch()
        buses.convert(conversion, traced, converter.buses, converter.solve_as_it_stands())
        converter.convert_sources()
        converter.convert_consumers()
        converter.convert_settings()
        branches.convert(engine, conversion, traced.having("branch"), traced.admittances, traced.coupled)
        conversion.elements["devices"] += [unit.entry for unit in converter.units]
        converter.name_devices()
        converter.warn_of_dead_parts()
        if shapes:
            if not conversion.profile:  # Only what ignores its shape has one.
                conversion.column("constant", converter.shapes.level().p)
            converter.solve_periods(shapes)
    return conversion
