"""Converts an OpenDSS circuit. Admittances and properties come from the engine, and no script is parsed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tapcut._importing import dss_branches, dss_loads
from tapcut._importing.conversion import Conversion, Entry, Matrix, Solution, as_rows, listed, reachable
from tapcut._importing.engine import Element, Engine, Node, compiled, node_name

BRANCHES = {"line", "reactor", "transformer", "autotrans", "capacitor", "fault"}
CONSUMERS = {"load", "generator", "pvsystem", "storage"}
# Decisions take the place of the first two, and the rest change nothing in a steady state.
PASSED_OVER = {
    "regcontrol",
    "capcontrol",
    "energymeter",
    "monitor",
    "sensor",
    "fuse",
    "relay",
    "recloser",
    "swtcontrol",
}
OTHER_CONTROLS = {"invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"}

# A conductor whose voltage is below this share of its base is a neutral. From the fourth on it takes less to be one.
NEUTRAL_PU = 0.1
LIKELY_NEUTRAL_PU = 0.4
HIGH_LEG_PU = 1.5
HOURS_COMPARED = 6


def _list_elements(engine: Engine, conversion: Conversion) -> list[Element]:
    if engine.circuit.Solution.LoadModel != 1:
        raise engine.refuse("set loadmodel=admittance", "give the loads model=2 instead")
    elements, controls = [], []
    for name in engine.names(enabled=True):
        kind = name.partition(".")[0]
        if kind in OTHER_CONTROLS:
            controls.append(name)
        elif kind == "vsource" or kind in BRANCHES or kind in CONSUMERS:
            elements.append(engine.element(name))
        elif kind not in PASSED_OVER:
            raise engine.refuse(name, f"tapcut has no model of the class {kind}")
    if controls:
        conversion.warnings.append(
            f"the controls {listed(controls)} are off; what they control keeps its present output"
        )
    return elements


def _trace(elements: list[Element], admittances: dict[str, Matrix]) -> tuple[set[Node], set[Node]]:
    """The nodes that a source reaches along conductors and windings, and those that anything couples to one."""
    conducting: list[tuple[Node, Node]] = []
    inducing: list[tuple[Node, Node]] = []
    for element in elements:
        nodes = element.nodes
        if element.kind in CONSUMERS:
            inducing += dss_loads.legs_of(element) if element.is_closed else []
        elif element.kind in BRANCHES:
            coupled = [
                (nodes[i], nodes[j]) for i, j in np.argwhere(np.triu(np.abs(admittances[element.full_name]) > 1e-11, 1))
            ]
            inducing += coupled
            if star := dss_branches.star_point(element):  # Even if the bank is open now.
                inducing += [(node, star) for node in element.terminals[0]]
            if element.kind == "line":
                pairs = zip(*element.terminals, *element.closed, strict=True)
                conducting += [(a, b) for a, b, near, far in pairs if near and far]
            elif element.kind != "capacitor" or dss_branches.is_series(element):
                conducting += coupled
    starts = [node for element in elements if element.kind == "vsource" for node in element.terminals[0]]

    def reach(edges: list[tuple[Node, Node]]) -> set[Node]:
        return reachable(starts, (edge for edge in edges if edge[0][1] and edge[1][1]))

    return reach(conducting), reach(conducting + inducing)


def _convert_buses(
    engine: Engine, conversion: Conversion, energised: set[Node], stars: set[Node], voltages: dict[Node, complex]
) -> dict[str, float]:
    """Returns each bus's base to ground, in kV."""
    bases, baseless, high = {}, [], []
    for index, name in enumerate(engine.circuit.AllBusNames):
        engine.circuit.SetActiveBusi(index)
        bus = engine.circuit.ActiveBus
        kilovolts = {int(conductor): abs(voltages[name, conductor]) / 1000 for conductor in sorted(bus.Nodes)}
        base = bases[name] = bus.kVBase or float(f"{max(kilovolts.values(), default=0):.4g}") or 1.0
        groups: dict[str, list[int]] = {"phases": [], "neutrals": [], "dead": []}
        for conductor, voltage in kilovolts.items():
            is_live = (name, conductor) in energised
            is_neutral = voltage < (LIKELY_NEUTRAL_PU if conductor > 3 else NEUTRAL_PU * is_live) * base or (
                conductor > 3 and not is_live
            )
            is_neutral |= (name, conductor) in stars and not is_live
            groups["neutrals" if is_neutral else "phases" if is_live else "dead"].append(conductor)
            if is_live and voltage > HIGH_LEG_PU * base:
                high.append(node_name((name, conductor)))
        entry: Entry = {"name": name, "kv": float(f"{base * 3**0.5:.14g}")}
        entry |= {key: group for key, group in groups.items() if group or key == "phases"}
        if bus.Coorddefined:
            entry |= {"x": bus.x, "y": bus.y}
        conversion.elements["buses"].append(entry)
        if not bus.kVBase and groups["phases"]:
            baseless.append(name)
    if baseless:
        conversion.warnings.append(
            f"no voltage base is set at {len(baseless)} of the buses ({listed(baseless)}), so their present voltages "
            'count as 1 pu; add "Set VoltageBases=[...]" and "CalcVoltageBases" to the model'
        )
    if high:
        conversion.warnings.append(
            f"the nodes {listed(high)} stand far above their voltage base; if they are high legs, move them from "
            '"phases" to "neutrals" in network.yaml, so that the band does not apply to them'
        )
    return bases


def _convert_source(
    engine: Engine, conversion: Conversion, element: Element, y: Matrix, bases: dict[str, float]
) -> None:
    name, phases = element.full_name, element.phases
    if any(conductor for _, conductor in element.terminals[1]) or not element.is_closed:
        raise engine.refuse(name, "a source must be closed, with its second terminal on the ground")
    bus = element.terminals[0][0][0]
    engine.circuit.Vsources.Name = element.name
    source = engine.circuit.Vsources
    rated_pu = source.BasekV / (1 if phases == 1 else 2 * np.sin(np.pi / phases)) / bases[bus]
    turn = {"p": -360, "n": 360, "z": 0}[engine.text(name, "sequence")[0]] / phases
    impedance = np.linalg.inv(y[:phases, :phases])
    conversion.header["origin"]["sources"].append({"name": element.name, "rated_pu": rated_pu})
    conversion.elements["sources"].append(
        {
            "name": element.name,
            "bus": bus,
            "phases": [conductor for _, conductor in element.terminals[0]],
            "v_pu": float(f"{source.pu * rated_pu:.14g}"),
            "angle_deg": [source.AngleDeg + turn * phase for phase in range(phases)],
            "r_ohm": as_rows(impedance.real, 12),
            "x_ohm": as_rows(impedance.imag, 12),
        }
    )


def _solve_some_periods(
    model: Path, shapes: str, conversion: Conversion, consumers: list[dss_loads.Consumer], energised: set[Node]
) -> Iterator[tuple[int, dict[Node, complex]]]:
    """In the engine's own daily or yearly mode, to show whatever else varies there."""
    count = len(next(iter(conversion.profile.values())))
    with compiled(model) as engine:
        dss_branches.open_idle_banks(engine)
        dss_loads.solve_without_cutover(engine, consumers, energised)
        engine.command(f"set mode={shapes} number=1 stepsize=0.001s controlmode=off")
        for period in sorted(set(np.linspace(0, count - 1, HOURS_COMPARED).astype(int).tolist())):
            engine.circuit.Solution.dblHour = (period + 1) * conversion.period_hours
            if voltages := engine.solve():
                yield period, voltages


def convert_opendss(model: Path, shapes: str | None) -> Conversion:
    with compiled(model) as engine:
        origin = {"tool": "opendss", "sources": [], "dropped_legs": []}
        conversion = Conversion("OpenDSS", {"name": engine.circuit.Name, "phases": 3, "origin": origin})
        dss_branches.open_idle_banks(engine)
        elements = _list_elements(engine, conversion)
        consumers = [dss_loads.read(engine, element) for element in elements if element.kind in CONSUMERS]
        stock = engine.solve()
        admittances = {e.full_name: engine.admittance(e) for e in elements if e.kind not in CONSUMERS}
        energised, coupled = _trace(elements, admittances)
        plain = dss_loads.solve_without_cutover(engine, consumers, energised)
        dss_loads.measure_generation(engine, consumers)
        dss_loads.measure_growth(engine, consumers, energised)
        stars = {star for element in elements if (star := dss_branches.star_point(element))}
        bases = _convert_buses(engine, conversion, energised, stars, stock or dss_loads.solve_unloaded(engine))

        def solution(voltages: dict[Node, complex], overrides: list[str]) -> Solution:
            in_pu = {node_name(node): v / bases[node[0]] / 1000 for node, v in voltages.items() if node in coupled}
            return Solution(in_pu, overrides)

        conversion.solutions += [solution(stock, [])] if stock else []
        conversion.solutions += [solution(plain, ["loads.cutover=false"])] if plain else []

        for element in elements:
            if element.kind == "vsource":
                _convert_source(engine, conversion, element, admittances[element.full_name], bases)
        branches = [e for e in elements if e.kind in BRANCHES and any(node in coupled for node in e.nodes)]
        dss_branches.convert(engine, conversion, branches, admittances, coupled)
        dss_loads.convert(engine, conversion, consumers, energised, coupled, shapes)
    if shapes:
        for period, voltages in _solve_some_periods(model, shapes, conversion, consumers, energised):
            conversion.period_solutions[period] = solution(voltages, [f"periods={{first: {period}, count: 1}}"])
    return conversion
