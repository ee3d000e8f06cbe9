"""OpenDSS's buses: their voltage bases, the part that each conductor plays, and their coordinates."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tapcut._importing.conversion import Conversion, Entry, listed
from tapcut._importing.opendss import branches
from tapcut._importing.opendss.engine import Element, Engine, Node, node_name
from tapcut._importing.opendss.files import read_text
from tapcut._importing.opendss.topology import Topology

# A conductor whose voltage is below this share of its base is a neutral. From the fourth on it takes less to be one.
NEUTRAL_PU = 0.1
LIKELY_NEUTRAL_PU = 0.4
HIGH_LEG_PU = 1.5

DEFAULT_BASES_KV = (0.208, 0.48, 12.47, 24.9, 34.5, 115, 230)
# How far a base may be from the winding that feeds it, if it is one of those defaults and if the model chose it.
DEFAULT_BASE_RATIO = 1.005
CHOSEN_BASE_RATIO = 1.25

COORDINATE_FILE = re.compile(r".*(coord|xy|latlon).*\.(csv|dss|txt|dat)", re.IGNORECASE)
COORDINATE_LINE = re.compile(r"""^[ \t]*["']?([^\s,;"']+)["']?[ \t,;]+([-+.\deE]+)[ \t,;]+([-+.\deE]+)""", re.MULTILINE)


@dataclass
class Bus:
    conductors: list[int]
    base_kv: float  # To ground; 0 if it has none.
    place: tuple[float, float] | None


def read(engine: Engine) -> dict[str, Bus]:
    buses = {}
    for index, name in enumerate(engine.circuit.AllBusNames):
        engine.circuit.SetActiveBusi(index)
        bus = engine.circuit.ActiveBus
        buses[name] = Bus(sorted(map(int, bus.Nodes)), bus.kVBase, (bus.x, bus.y) if bus.Coorddefined else None)
    return buses


def source_kv(engine: Engine, source: Element) -> float:
    """Its rated voltage to ground."""
    across = 1 if source.phases == 1 else 2 * np.sin(np.pi / source.phases)
    return float(engine.number(source.full_name, "basekv") / across)


def _winding_kvs(engine: Engine, element: Element) -> list[float]:
    """To ground."""
    rated = map(float, re.findall(r"[-+.\deE]+", engine.text(element.full_name, "kvs")))
    return [
        kv / (3**0.5 if element.phases > 1 or all(1 <= conductor <= 3 for _, conductor in terminal) else 1)
        for kv, terminal in zip(rated, element.terminals, strict=False)
    ]


def _rated_bases(engine: Engine, topology: Topology) -> dict[str, float]:
    """Each bus gets the rating of the source or the winding that feeds it. Lines are followed before windings."""
    attached = defaultdict(list)
    for element in topology.having("branch"):
        for terminal in element.terminals:
            attached[terminal[0][0]].append(element)
    bases: dict[str, float] = {}
    fed = [(e.terminals[0][0][0], source_kv(engine, e)) for e in topology.elements if e.kind == "vsource"]
    done = set()
    for first, kv in fed:
        section = [first]
        for bus in section:
            if bus in bases:
                continue
            bases[bus] = kv
            for element in attached[bus]:
                ends = [terminal[0][0] for terminal in element.terminals]
                if element.kind not in ("transformer", "autotrans"):
                    section += ends
                elif element.full_name not in done:
                    done.add(element.full_name)
                    fed += zip(ends, _winding_kvs(engine, element), strict=True)
    return bases


def settle_bases(engine: Engine, conversion: Conversion, topology: Topology, buses: dict[str, Bus]) -> None:
    """Replaces the bases that are missing, or that the engine has picked from a list that lacks the right one."""
    listed_bases = [float(text) for text in re.findall(r"[\d.]+", engine.option("voltagebases"))]
    is_default_list = len(listed_bases) == len(DEFAULT_BASES_KV) and np.allclose(listed_bases, DEFAULT_BASES_KV)
    rebased = []
    for name, rated in _rated_bases(engine, topology).items():
        base = buses[name].base_kv
        is_listed = np.isclose(base * 3**0.5, listed_bases).any()
        most = DEFAULT_BASE_RATIO if is_default_list else CHOSEN_BASE_RATIO
        if not base > 0 or (is_listed and max(base / rated, rated / base) > most):
            buses[name].base_kv = rated
            rebased.append(name)
    for bus in buses.values():
        bus.base_kv = bus.base_kv if bus.base_kv > 0 else 1.0
    if rebased:
        conversion.header["origin"]["rebased"] = rebased
        conversion.warnings.append(
            f"{len(rebased)} of the buses have no voltage base that fits ({listed(rebased)}), so their bases come from "
            'the windings; "Set VoltageBases=[...]" and "CalcVoltageBases" in the model choose others'
        )


def _coordinates_in(path: Path) -> dict[str, tuple[float, float]]:
    places = {}
    for name, x, y in COORDINATE_LINE.findall(read_text(path)):
        try:
            places[name.lower()] = (float(x), float(y))
        except ValueError:
            continue
    return {name: place for name, place in places.items() if np.isfinite(place).all()}


def find_coordinates(master: Path, conversion: Conversion, buses: dict[str, Bus]) -> None:
    """Many masters leave loading them to a script of their own."""
    if any(bus.place for bus in buses.values()):
        return
    paths = [
        path for path in sorted(master.parent.iterdir()) if COORDINATE_FILE.fullmatch(path.name) and path.is_file()
    ]
    tables = {path.name: _coordinates_in(path) for path in paths}
    best = max(tables, key=lambda name: len(tables[name].keys() & buses.keys()), default=None)
    if best and 2 * len(tables[best].keys() & buses.keys()) >= len(buses):
        for name, bus in buses.items():
            bus.place = tables[best].get(name)
        conversion.notes.append(f"The map's coordinates are from {best}, which the master does not load.")


def _part_of(node: Node, pu: float, is_live: bool, is_star: bool) -> str:
    if is_live:
        return "neutrals" if pu < (LIKELY_NEUTRAL_PU if node[1] > 3 else NEUTRAL_PU) else "phases"
    return "neutrals" if node[1] > 3 or is_star else "dead"


def convert(conversion: Conversion, topology: Topology, buses: dict[str, Bus], volts: dict[Node, complex]) -> None:
    stars = {branches.star_point(element) for element in topology.elements}
    high = []
    for name, bus in buses.items():
        groups: dict[str, list[int]] = {"phases": [], "neutrals": [], "dead": []}
        for node in ((name, conductor) for conductor in bus.conductors):
            pu = abs(volts.get(node, 0)) / 1000 / bus.base_kv
            groups[_part_of(node, pu, node in topology.energised, node in stars)].append(node[1])
            if node in topology.energised and pu > HIGH_LEG_PU:
                high.append(node_name(node))
        entry: Entry = {"name": name, "kv": float(f"{bus.base_kv * 3**0.5:.14g}")}
        entry |= {key: group for key, group in groups.items() if group or key == "phases"}
        conversion.elements["buses"].append(entry | dict(zip("xy", bus.place or (), strict=False)))
    if high:
        conversion.warnings.append(
            f"the nodes {listed(high)} stand far above their voltage base; if they are high legs, move them from "
            '"phases" to "neutrals" in network.yaml, so that the band does not apply to them'
        )
