"""OpenDSS's loads, generators, PV systems and storage."""

from dataclasses import dataclass

import numpy as np

from tapcut._importing.conversion import Conversion, Entry, listed
from tapcut._importing.dss_shapes import Shapes
from tapcut._importing.engine import Element, Engine, Node

IMPEDANCE, CURRENT = [1, 0, 0], [0, 1, 0]

# By class and model: the law inside the thresholds, where it is not constant power, and the law outside.
LAWS: dict[tuple[str, int], tuple[Entry, str | None]] = {
    ("load", 1): ({}, "blend"),
    ("load", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("load", 3): ({"zip_q": IMPEDANCE}, "power"),
    ("load", 4): ({}, "power"),
    ("load", 5): ({"zip_p": CURRENT, "zip_q": CURRENT}, "blend"),
    ("load", 6): ({}, "fixed_q"),
    ("load", 7): ({"zip_q": IMPEDANCE}, "fixed_q"),
    ("load", 8): ({}, "blend"),
    ("generator", 1): ({}, "impedance"),
    ("generator", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("generator", 4): ({}, "fixed_q"),
    ("generator", 5): ({"zip_q": IMPEDANCE}, "fixed_q"),
    ("generator", 7): ({}, "impedance"),
    ("pvsystem", 1): ({}, "impedance"),
    ("pvsystem", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
    ("storage", 1): ({}, "impedance"),
    ("storage", 2): ({"zip_p": IMPEDANCE, "zip_q": IMPEDANCE}, None),
}


@dataclass
class Consumer:
    element: Element
    legs: list[tuple[Node, Node]]
    entry: Entry
    model: int


def legs_of(element: Element, delta: bool = False) -> list[tuple[Node, Node]]:
    nodes = element.terminals[0]
    if delta or len(nodes) == element.phases:
        return [(nodes[phase], nodes[(phase + 1) % len(nodes)]) for phase in range(element.phases)]
    return [(node, nodes[-1]) for node in nodes[:-1]]


def _read_load(engine: Engine, element: Element, model: int) -> Entry:
    loads = engine.circuit.Loads
    loads.Name = element.name
    is_variable = int(loads.Status) == 0
    scales = "neither" if not is_variable else "p" if model in (6, 7) else "both"
    multiplier = engine.circuit.Solution.LoadMult
    entry: Entry = {
        "p_kw": loads.kW * (multiplier if is_variable else 1),
        "q_kvar": loads.kvar * (multiplier if scales == "both" else 1),
        **({} if scales == "both" else {"scales": scales}),
    }
    if model == 4:
        entry |= {"exponent_p": loads.CVRwatts, "exponent_q": loads.CVRvars}
    if model == 8:
        shares = list(loads.ZIPV)
        if len(shares) != 7:
            raise engine.refuse(element.full_name, "model 8 needs the seven values of ZIPV")
        entry |= {"zip_p": shares[:3], "zip_q": shares[3:6], **({"dropout_pu": shares[6]} if shares[6] > 0 else {})}
    return entry


def read(engine: Engine, element: Element) -> Consumer:
    """The power of anything but a load is filled in by measure_generation."""
    name = element.full_name
    model = int(engine.number(name, "model"))
    if (element.kind, model) == ("generator", 3):
        raise engine.refuse(
            name, "model 3 regulates its voltage; set model=1, or add it to the study as a device with a fixed v_pu"
        )
    if (element.kind, model) not in LAWS:
        raise engine.refuse(name, f"model {model} is a user-written model")
    if any(element.closed[0]) and not element.is_closed:
        raise engine.refuse(name, "only some of its conductors are open")
    inside, outside = LAWS[element.kind, model]
    delta = engine.text(name, "conn") in ("delta", "ll")
    legs = legs_of(element, delta)
    entry: Entry = {
        "name": element.name if element.kind == "load" else name,
        "bus": element.terminals[0][0][0],
        "legs": [[plus[1], minus[1]] for plus, minus in legs],
        "leg_kv": engine.number(name, "kv") / (3**0.5 if element.phases in (2, 3) and not delta else 1),
        **(_read_load(engine, element, model) if element.kind == "load" else {"p_kw": 0, "q_kvar": 0}),
        **inside,
        **({"kind": "pv"} if element.kind == "pvsystem" else {}),
    }
    if outside:
        lowest = {"v_low_pu": engine.number(name, "vlowpu")} if element.kind == "load" else {}
        limits = {"v_min_pu": engine.number(name, "vminpu"), "v_max_pu": engine.number(name, "vmaxpu")}
        entry["cutover"] = {"law": outside, **lowest, **limits}
    return Consumer(element, legs, entry, model)


def _is_on_dead_phase(consumer: Consumer, energised: set[Node]) -> bool:
    return any(1 <= node[1] <= 3 and node not in energised for leg in consumer.legs for node in leg)


def solve_without_cutover(
    engine: Engine, consumers: list[Consumer], energised: set[Node]
) -> dict[Node, complex] | None:
    for consumer in consumers:
        if not _is_on_dead_phase(consumer, energised):
            lowest = {"vlowpu": 0.001} if consumer.element.kind == "load" else {}
            engine.edit(consumer.element.full_name, vminpu=0.01, vmaxpu=100, **lowest)
    return engine.solve()


def solve_unloaded(engine: Engine) -> dict[Node, complex]:
    """Rough voltages, with every load an impedance."""
    engine.circuit.Solution.SolveDirect()
    return engine.voltages()


def measure_generation(engine: Engine, consumers: list[Consumer]) -> None:
    """Irradiance, efficiency curves, ratings and the state of charge all act on the output, so it is measured."""
    generators = [consumer for consumer in consumers if consumer.element.kind != "load"]
    for generator in generators:
        engine.edit(generator.element.full_name, model=1)
    if generators and engine.solve() is None:
        engine.command("batchedit load..* model=2")
        engine.solve()
    for generator in generators:
        kva = -np.array(engine.activate(generator.element.full_name).Powers, dtype=float).view(complex).sum()
        generator.entry |= {"p_kw": round(kva.real, 6), "q_kvar": round(kva.imag, 6)}


def measure_growth(engine: Engine, consumers: list[Consumer], energised: set[Node]) -> None:
    """After "set year", each load has grown by its own curve or by the default rate."""
    if engine.circuit.Solution.Year == 0:
        return
    engine.command("batchedit load..* model=1")
    if engine.solve() is None:
        raise engine.refuse("set year", "the power flow has no solution with the grown loads")
    for load in consumers:
        rated = abs(complex(load.entry["p_kw"], load.entry["q_kvar"]))
        if load.element.kind == "load" and rated and not _is_on_dead_phase(load, energised):
            drawn = np.array(engine.activate(load.element.full_name).Powers, dtype=float).view(complex).sum()
            growth = round(drawn.real / load.entry["p_kw"] if load.entry["p_kw"] else abs(drawn) / rated, 8)
            load.entry |= {key: load.entry[key] * growth for key in ("p_kw", "q_kvar")}


def convert(
    engine: Engine,
    conversion: Conversion,
    consumers: list[Consumer],
    energised: set[Node],
    coupled: set[Node],
    shape_kind: str | None,
) -> None:
    shapes = Shapes(engine, shape_kind) if shape_kind else None
    dropped = []
    for consumer in consumers:
        entry = consumer.entry
        kept = [
            [plus[1], minus[1]]
            for plus, minus in consumer.legs
            if plus != minus and (plus in coupled or minus in coupled)
        ]
        if not consumer.element.is_closed or not kept:
            dropped += [consumer.element.full_name] if consumer.element.is_closed else []
            continue
        if shapes:
            shapes.assign(consumer.element, entry)
        if len(kept) < len(consumer.legs):
            share = len(kept) / len(consumer.legs)
            entry |= {"legs": kept, "p_kw": entry["p_kw"] * share, "q_kvar": entry["q_kvar"] * share}
            conversion.header["origin"]["dropped_legs"].append({"name": entry["name"], "kept_share": share})
        if "cutover" in entry and _is_on_dead_phase(consumer, energised):
            entry["cutover"]["always"] = True
        conversion.elements["loads" if consumer.element.kind == "load" else "generators"].append(entry)
    dead = [bus["name"] for bus in conversion.elements["buses"] if "dead" in bus]
    if dead:
        left_out = f", and {listed(dropped)} there left out" if dropped else ""
        conversion.warnings.append(
            f"{len(dead)} of the buses are de-energised, wholly or in part ({listed(dead)}){left_out}"
        )
    if shapes:
        conversion.profile, conversion.period_hours = shapes.profile()
