"""Loads, motors, asymmetric loads, and the passive parts of wards."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from tapcut._importing.conversion import Entry
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.series import Series
from tapcut._importing.pandapower.shunts import add_fixed_shunt

CONSTANT_POWER = [0.0, 0.0, 1.0]
LOAD_TABLES = ("load", "motor", "ward", "xward", "asymmetric_load")
UNIT_TABLES = ("sgen", "gen", "storage", "asymmetric_sgen")


@dataclass
class Power:
    """What an element draws or gives through one connection, in its own table's direction."""

    name: str
    connection: Entry
    kva: complex
    p_columns: tuple[str, ...]
    q_columns: tuple[str, ...]

    def shapes(self, series: Series, row: Row) -> Entry:
        return series.shapes(row, self.p_columns, self.q_columns, self.kva.imag != 0)


def _motor_mva(row: Row) -> complex:
    p = row.number("pn_mech_mw") * row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
    if (cos_phi := row.positive("cos_phi")) > 1:
        raise row.refuse("its cos_phi is above 1")
    return complex(p, abs(p) * (1 / cos_phi**2 - 1) ** 0.5)


def powers(grid: Grid, row: Row) -> Iterator[Power]:
    bus = {"bus": str(grid.bus(row))}
    scale = 1000 * row.number("scaling", 1)
    is_delta = grid.by_phase and row.text("type") == "delta"
    if row.table.startswith("asymmetric"):
        for number, phase in enumerate("abc", 1):
            p, q = f"p_{phase}_mw", f"q_{phase}_mvar"
            leg = {"legs": [[number, number % 3 + 1 if is_delta else 0]]} if grid.by_phase else {}
            if kva := scale * complex(row.number(p, 0), row.number(q, 0)):
                yield Power(f"{row.name}_{phase}", bus | leg, kva, (p,), (q,))
    elif row.table == "motor":
        columns = ("pn_mech_mw", "loading_percent")
        yield Power(row.name, bus, scale * _motor_mva(row), columns, columns)
    else:
        p, q = ("ps_mw", "qs_mvar") if row.table.endswith("ward") else ("p_mw", "q_mvar")
        connection = bus | ({"connection": "delta"} if is_delta else {})
        yield Power(row.name, connection, scale * complex(row.number(p), row.number(q, 0)), (p,), (q,))


def _stated_shares(row: Row, part: str) -> list[float]:
    z, i = (row.number(f"const_{kind}_{part}_percent", 0) / 100 for kind in "zi")
    return [z, i, 1 - z - i]


def laws(grid: Grid, row: Row) -> Entry:
    """The shares that are not those of constant power."""
    if row.table != "load" or not grid.options["voltage_depend_loads"]:
        return {}
    stated = {f"zip_{part}": shares for part in "pq" if (shares := _stated_shares(row, part)) != CONSTANT_POWER}
    if stated and grid.by_phase:
        grid.note(row, "taken at constant power, as in runpp_3ph")
        return {}
    return stated


def mixed_loads(grid: Grid) -> list[Row]:
    """The loads that share a bus with another law. pandapower applies their mean law to all the power there."""
    neighbours = defaultdict(list)
    for table in (*LOAD_TABLES, *UNIT_TABLES):
        for row in grid.supplied_rows(table):
            neighbours[grid.junction[grid.bus(row)]].append((row, laws(grid, row)))
    mixed = [group for group in neighbours.values() if any(law != group[0][1] for _, law in group)]
    return [row for group in mixed for row, law in group if law]


def convert_loads(grid: Grid, series: Series, devices: set[str]) -> None:
    """All but those that are among the devices."""
    for table in LOAD_TABLES:
        for row in grid.supplied_rows(table):
            for power in powers(grid, row) if row.name not in devices else ():
                entry = {"name": power.name, **power.connection, "p_kw": power.kva.real, "q_kvar": power.kva.imag}
                grid.add("loads", entry | laws(grid, row) | power.shapes(series, row))
            if mva := complex(row.number("pz_mw", 0), row.number("qz_mvar", 0)):
                add_fixed_shunt(grid, f"{row.name}_shunt", grid.bus(row), grid.kv[grid.bus(row)], mva)
    for row in mixed_loads(grid):
        grid.note(row, "each keeps its own voltage dependence, where runpp applies the mean to all at the bus")
    for table in (*LOAD_TABLES, *UNIT_TABLES, "shunt"):
        for row in grid.rows(table):
            if grid.bus(row) not in grid.supplied:
                grid.note(row, "left out, on de-energised buses")
