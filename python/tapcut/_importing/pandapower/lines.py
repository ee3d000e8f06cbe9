"""Lines, switches between buses, and impedances."""

import numpy as np

from tapcut._importing.conversion import Entry, Matrix, admittance, as_rows
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.phases import in_phases

ALPHA_PER_KELVIN = 0.004  # pandapower's, where the table has no such column.
SERIES = np.array([[1, -1], [-1, 1]], dtype=complex)


def reduced(y: Matrix, kept: list[int]) -> Matrix:
    """The admittance between the kept nodes while the others float."""
    floating = [k for k in range(len(y)) if k not in kept and y[k].any()]
    inner = np.linalg.solve(y[np.ix_(floating, floating)], y[np.ix_(floating, kept)])
    return np.asarray(y[np.ix_(kept, kept)] - y[np.ix_(kept, floating)] @ inner, dtype=complex)


def _heating(grid: Grid, row: Row) -> float:
    if not grid.options["consider_line_temperature"]:
        return 1
    alpha = row.number("alpha", 0) if "alpha" in grid.net.line else ALPHA_PER_KELVIN
    return 1 + alpha * (row.number("temperature_degree_celsius") - 20)


def _constants(grid: Grid, row: Row, zero: bool) -> tuple[complex, complex]:
    """The series impedance in ohms and the shunt admittance in microsiemens."""
    mark = "0" if zero else ""
    km, parallel = row.number("length_km"), row.positive("parallel", 1)
    r = row.number(f"r{mark}_ohm_per_km") * (1 if zero else _heating(grid, row))
    g = 0 if zero else row.number("g_us_per_km", 0)
    b = 2e-3 * np.pi * grid.net.f_hz * row.number(f"c{mark}_nf_per_km")
    return complex(r, row.number(f"x{mark}_ohm_per_km")) * km / parallel, complex(g, b) * km * parallel


def _open_line(grid: Grid, row: Row, bus: int) -> None:
    """It still draws its charging current at the closed end."""

    def charging(zero: bool) -> Matrix:
        z, shunt_us = _constants(grid, row, zero)
        half = shunt_us / 2e6
        return np.array([[half + half / (1 + z * half)]])

    y = in_phases(charging(True), charging(False), charging(False)) if grid.by_phase else charging(False)
    grid.add("branches", {"name": row.name, "nodes": grid.nodes([bus]), **admittance(y)})


def _line(grid: Grid, row: Row) -> None:
    near, far = grid.ends(row)
    z, shunt_us = _constants(grid, row, False)
    entry: Entry = {"name": row.name, "from": str(near), "to": str(far), "r_ohm": z.real, "x_ohm": z.imag}
    entry |= {"g_us": shunt_us.real, "b_us": shunt_us.imag}
    if grid.by_phase:
        z0, shunt0_us = _constants(grid, row, True)
        matrix = shunt_us * np.eye(3) + (shunt0_us - shunt_us) / 3
        entry |= {"r0_ohm": z0.real, "x0_ohm": z0.imag, "g_us": as_rows(matrix.real), "b_us": as_rows(matrix.imag)}
    rating = 1000 * (row.limit("max_i_ka") or 0) * row.number("df", 1) * row.number("parallel", 1)
    grid.add("lines", entry | ({"rating_a": rating, **grid.loading_limit(row)} if 0 < rating < 1e9 else {}))


def _switch(grid: Grid, row: Row, near: int, far: int) -> None:
    r_over_x = grid.options["switch_rx_ratio"]
    x = max(row.number("z_ohm", 0), 0) / np.hypot(1, r_over_x)
    entry = {"name": row.name, "from": str(near), "to": str(far), "r_ohm": r_over_x * x, "x_ohm": x}
    rating = 1000 * (row.limit("in_ka") or 0)
    grid.add("lines", entry | ({"rating_a": rating} if rating > 0 and x else {}))


def _impedance(grid: Grid, row: Row) -> None:
    ends = grid.ends(row)
    kv = np.array([grid.kv[bus] for bus in ends])

    def sequence(mark: str) -> Matrix:
        z = [complex(row.number(f"r{way}{mark}_pu"), row.number(f"x{way}{mark}_pu")) for way in ("ft", "tf")]
        if not all(z):
            raise row.refuse("its impedance is zero")
        shunts = [complex(row.number(f"g{end}{mark}_pu", 0), row.number(f"b{end}{mark}_pu", 0)) for end in "ft"]
        per_unit = SERIES / np.array(z)[:, None] + np.diag(shunts)
        return np.asarray(per_unit * row.positive("sn_mva") / np.outer(kv, kv), dtype=complex)

    y = in_phases(sequence("0"), sequence(""), sequence("")) if grid.by_phase else sequence("")
    grid.add("branches", {"name": row.name, "nodes": grid.nodes(ends), "galvanic": True, **admittance(y)})


def convert_lines(grid: Grid) -> None:
    for row in grid.rows("line"):
        live = grid.live_ends(row)
        if len(live) == 2:
            _line(grid, row)
        elif live:
            _open_line(grid, row, grid.ends(row)[live[0]])
    for row, near, far in grid.bus_switches():
        if near in grid.supplied:
            _switch(grid, row, near, far)
    for row in grid.rows("switch"):
        if row.limit("in_ka") and not (row.text("et") == "b" and row.number("z_ohm", 0) > 0):
            grid.note(row, "in_ka is no limit here; only a switch between buses that has a z_ohm is rated")
    for row in grid.rows("impedance"):
        if grid.live_ends(row):
            _impedance(grid, row)
