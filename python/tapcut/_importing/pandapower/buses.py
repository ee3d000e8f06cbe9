"""Buses with their limits, and the sources."""

import numpy as np

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Entry, admittance
from tapcut._importing.pandapower.grid import PHASES, Grid
from tapcut._importing.pandapower.lines import SERIES
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.phases import in_phases
from tapcut._importing.pandapower.series import Series

VOLTAGE_FACTOR = 1.1  # Of IEC 60909, with which runpp_3ph turns a short-circuit power into an impedance.


def _voltage_limits(rows: list[Row]) -> Entry:
    """The tightest of a bus's own and its generators'. pandapower fills in 0 and 2 where there are none."""
    limits = {}
    for key, column, tightest in (("v_min_pu", "min_vm_pu", max), ("v_max_pu", "max_vm_pu", min)):
        if stated := [value for row in rows if 0 < (value := row.number(column, 0)) < 2]:
            limits[key] = tightest(stated)
    return limits


def convert_buses(grid: Grid, points: dict[int, tuple[float, float]]) -> None:
    limiting = {row.index: [row] for row in grid.all_rows["bus"]}
    for row in grid.supplied_rows("gen"):
        limiting[grid.bus(row)].append(row)
    for bus, rows in limiting.items():
        entry: Entry = {"name": str(bus), "kv": grid.kv[bus], **({"phases": PHASES} if grid.by_phase else {})}
        if bus in points:
            entry["x"], entry["y"] = points[bus]
        limits = _voltage_limits(rows)
        grid.conversion.has_own_limits |= bool(limits)
        grid.add("buses", entry | limits)


def source_name(row: Row) -> str:
    return f"grid{row.index}" if row.table == "ext_grid" else row.name


def _behind_sequence_impedances(grid: Grid, row: Row) -> str:
    """runpp_3ph holds the positive sequence at the bus, and gives the other two the grid's impedance.

    So two branches lead to an ideal source. Their impedances cancel in the positive sequence, and add up in the others.
    """
    bus, name = grid.bus(row), source_name(row)
    r_over_x = row.number("rx_max")
    x = VOLTAGE_FACTOR * grid.kv[bus] ** 2 / row.positive("s_sc_max_mva") / np.hypot(1, r_over_x)
    half, zero_half = x * complex(r_over_x, 1) / 2, x * row.positive("x0x_max") * complex(row.number("r0x0_max"), 1) / 2
    ideal, middle = (grid.add_inner_bus(f"{name}_{point}", grid.kv[bus]) for point in ("ideal", "inner"))
    for part, ends, sign in (("upper", [ideal, middle], 1), ("lower", [middle, str(bus)], -1)):
        y = in_phases(SERIES / zero_half, SERIES / (sign * half), SERIES / half)
        grid.add("branches", {"name": f"{name}_{part}", "nodes": grid.nodes(ends), "galvanic": True, **admittance(y)})
    return ideal


def check_same_voltage(first: Row, second: Row) -> None:
    if abs(first.number("vm_pu") - second.number("vm_pu")) > 1e-8:
        raise second.refuse(f'"{first.label}" holds the same bus at another voltage')


def convert_sources(grid: Grid, series: Series) -> None:
    """Several at one bus are one source."""
    if not grid.slacks:
        raise TapcutError(f"{grid.model}: nothing supplies this net: no ext_grid or slack gen is in service")
    firsts: dict[int, Row] = {}
    holders: dict[str, list[list[object]]] = {}
    for row in grid.slacks:
        first = firsts.setdefault(grid.junction[grid.bus(row)], row)
        holders.setdefault(source_name(first), []).append([row.table, row.index])
        if first is not row:
            check_same_voltage(first, row)
            if row.table == "ext_grid" and row.number("va_degree", 0) != first.number("va_degree", 0):
                raise row.refuse(f'"{first.label}" holds the same bus at another angle')
            continue
        bus = _behind_sequence_impedances(grid, row) if grid.by_phase else str(grid.bus(row))
        angle = row.number("va_degree", 0) if grid.options["calculate_voltage_angles"] else 0
        entry = {"name": source_name(row), "bus": bus, "v_pu": row.positive("vm_pu"), "angle_deg": angle}
        track = series.track(row, "vm_pu")
        grid.add("sources", entry | ({"shape": series.stored(track)} if track else {}))
    grid.conversion.header["origin"]["sources"] = holders
