"""Shunts. A capacitor bank is a decision, and a reactor is held."""

import numpy as np

from tapcut._importing.conversion import Entry, admittance
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.taps import MOST_POSITIONS, table_rows


def _connection(grid: Grid, bus: int, kv: float) -> Entry:
    return {"bus": str(bus), "leg_kv": kv / 3**0.5 if grid.by_phase else kv}


def add_fixed_shunt(grid: Grid, name: str, bus: int, kv: float, mva: complex) -> None:
    grid.add("shunts", {"name": name, **_connection(grid, bus, kv), "p_kw": 1000 * mva.real, "q_kvar": 1000 * mva.imag})


def _admittance(grid: Grid, kv: float, mva: complex) -> Entry:
    return admittance(np.eye(3 if grid.by_phase else 1, dtype=complex) * mva.conjugate() / kv**2)


def _power(row: Row) -> complex:
    return complex(row.number("p_mw", 0), row.number("q_mvar"))


def _shunt(grid: Grid, row: Row) -> None:
    bus = grid.bus(row)
    kv = row.positive("vn_kv", grid.kv[bus])
    step, steps = row.number("step", 1), int(min(row.number("max_step", 1), MOST_POSITIONS))
    has_table = row.flag("step_dependency_table")
    if has_table:
        powers = {0.0: 0j} | {k: _power(v) for k, v in table_rows(grid, row, "shunt_characteristic_table").items()}
        if step not in powers:
            raise row.refuse(f"its table has no step {step:g}")
    else:
        powers = {k: k * _power(row) for k in (*range(steps + 1), step)}
    positions = range(steps + 1)
    is_stepped = steps > 0 and step in positions and set(positions) <= powers.keys()
    if not is_stepped and steps > 0:
        grid.note(row, "it stays as it is, since its step or its table does not fit max_step")
    if not is_stepped or not any(powers[k].imag for k in positions):
        add_fixed_shunt(grid, row.name, bus, kv, powers[step])
        return
    is_capacitor = any(powers[k].imag < 0 for k in positions)
    device: Entry = {"name": row.name, **({"type": "capacitor"} if is_capacitor else {"type": "reactor", "held": True})}
    device |= {"steps": steps, "initial": {"step": step}}
    device["origin"] = {"table": "shunt", "index": row.index, "column": "step"}
    if has_table:
        device |= {
            "nodes": grid.nodes([bus]),
            "table": [{"at": k, **_admittance(grid, kv, powers[k])} for k in positions],
        }
        if not powers[0]:  # pandapower fails on a step that the table lacks.
            device["origin"]["off_at_zero"] = True
    elif powers[steps].real:
        device |= {"nodes": grid.nodes([bus]), "terms": [{"power": 1, **_admittance(grid, kv, powers[steps])}]}
    else:
        device |= _connection(grid, bus, kv) | {"q_kvar": 1000 * abs(powers[steps].imag)}
    grid.add("devices", device)


def convert_shunts(grid: Grid) -> None:
    for row in grid.supplied_rows("shunt"):
        _shunt(grid, row)
