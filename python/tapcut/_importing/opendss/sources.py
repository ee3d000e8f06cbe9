"""OpenDSS's voltage and current sources."""

import numpy as np

from tapcut._importing.conversion import Conversion, Entry, Matrix, as_rows
from tapcut._importing.opendss.buses import source_kv
from tapcut._importing.opendss.engine import Element, Engine
from tapcut._importing.opendss.shapes import Shapes


def is_at_solved_frequency(engine: Engine, source: Element) -> bool:
    return bool(abs(engine.number(source.full_name, "frequency") - engine.circuit.Solution.Frequency) < 1e-3)


def check_frequency(engine: Engine, source: Element) -> None:
    if not is_at_solved_frequency(engine, source):
        raise engine.refuse(
            source.full_name,
            f"its frequency is {engine.number(source.full_name, 'frequency'):g} Hz and the circuit is solved at "
            f"{engine.circuit.Solution.Frequency:g} Hz, so OpenDSS itself gives 0 V. "
            'Put "Set DefaultBaseFrequency" before "New Circuit"',
        )


def _angles(engine: Engine, source: Element, turn: float) -> list[float]:
    direction = {"p": -1, "n": 1, "z": 0}[engine.text(source.full_name, "sequence")[0]]
    return [engine.number(source.full_name, "angle") + direction * turn * phase for phase in range(source.phases)]


def convert_voltage_source(
    engine: Engine, conversion: Conversion, source: Element, y: Matrix, base_kv: float, shapes: Shapes
) -> None:
    name, phases = source.full_name, source.phases
    if any(conductor for _, conductor in source.terminals[1]) or not source.is_closed:
        raise engine.refuse(name, "a source must be closed, with its second terminal on the ground")
    rated_pu, pu = source_kv(engine, source) / base_kv, engine.number(name, "pu")
    impedance = np.linalg.inv(y[:phases, :phases])
    entry: Entry = {
        "name": source.name,
        "bus": source.terminals[0][0][0],
        "phases": [conductor for _, conductor in source.terminals[0]],
        "v_pu": float(f"{pu * rated_pu:.14g}"),
        "angle_deg": _angles(engine, source, 360 / phases),
        "r_ohm": as_rows(impedance.real, 12),
        "x_ohm": as_rows(impedance.imag, 12),
    }
    if shape := shapes.of(source):  # It takes the place of pu, or in actual units of the kV.
        entry["shape"] = shapes.column(
            shape.name, shape.p / pu / (engine.number(name, "basekv") if shape.is_actual else 1)
        )
    conversion.header["origin"]["sources"].append({"name": source.name, "rated_pu": rated_pu})
    conversion.elements["sources"].append(entry)


def convert_current_source(engine: Engine, conversion: Conversion, source: Element, shapes: Shapes) -> None:
    name = source.full_name
    if not is_at_solved_frequency(engine, source):
        conversion.warnings.append(f'"{name}" is at another frequency than the circuit, and is left out')
        return
    amperes = engine.number(name, "amps")
    angles = _angles(engine, source, 120 if source.phases in (2, 3) else 360 / source.phases)
    shape = shapes.of(source)
    for terminal, closed, sign in zip(source.terminals, source.closed, (1, -1), strict=True):
        kept = [k for k, node in enumerate(terminal) if node[1] and closed[k]]
        if not kept or not amperes:
            continue
        entry = {
            "name": name if sign > 0 else f"{name}.return",
            "bus": terminal[0][0],
            "phases": [terminal[k][1] for k in kept],
            "current_a": sign * amperes,
            "angle_deg": [angles[k] for k in kept],
            "origin": {"element": name},
        }
        if shape:
            entry["shape"] = shapes.column(shape.name, shape.p / (amperes if shape.is_actual else 1))
        conversion.elements["current_sources"].append(entry)
