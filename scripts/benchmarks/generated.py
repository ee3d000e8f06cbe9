"""Made-up radial feeders of any size, with the same total load and about the same voltage drop."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

KV = 12.47
TOTAL_KW = 4000.0
Z0_OVER_Z1 = 3.0


@dataclass
class Generated:
    parents: list[int]  # Of buses 1, 2, ...; bus 0 is the source's.
    ohms: complex  # Of every line, in the positive sequence.
    kva: np.ndarray  # A row per bus from 1, a column per phase.


def generate(nodes: int) -> Generated:
    """A trunk, with laterals of the trunk's own length."""
    random = np.random.default_rng(nodes)
    buses = nodes // 3
    trunk = int(buses**0.5)
    parents = [bus - 1 if bus <= trunk else bus - trunk for bus in range(1, buses + 1)]
    kw = random.uniform(0.5, 1.5, (buses, 3)) * [1.1, 1, 0.9] * TOTAL_KW / (3 * buses)
    return Generated(parents, complex(2.0, 3.0) / trunk, kw * complex(1, 0.45))


def _impedance(z1: complex) -> str:
    z0 = z1 * Z0_OVER_Z1
    return f"r_ohm: {z1.real!r}, x_ohm: {z1.imag!r}, r0_ohm: {z0.real!r}, x0_ohm: {z0.imag!r}"


def write_network(feeder: Generated, path: Path, other_ohms: dict[int, complex] | None = None) -> Path:
    """`other_ohms` replaces the impedance of the lines that lead to some buses."""
    ohms = other_ohms or {}
    lines = [f"phases: 3\nkv: {KV}\nsources: [{{bus: 0}}]\nbuses: {list(range(len(feeder.parents) + 1))}\nlines:"]
    lines += [
        f"  - {{from: {parent}, to: {bus}, {_impedance(ohms.get(bus, feeder.ohms))}}}"
        for bus, parent in enumerate(feeder.parents, 1)
    ]
    lines.append("loads:")
    for bus, phases in enumerate(feeder.kva.tolist(), 1):
        lines += [
            f"  - {{bus: {bus}, phases: [{phase}], p_kw: {kva.real!r}, q_kvar: {kva.imag!r}}}"
            for phase, kva in enumerate(phases, 1)
        ]
    path.write_text("\n".join(lines) + "\n")
    return path
