"""Generators of each kind, storage and controllable loads, as devices.

The network holds each at the output that the model gives it, and the study frees those that are controllable.
"""

import math
from collections import defaultdict

from tapcut._importing.conversion import Entry
from tapcut._importing.pandapower.buses import check_same_voltage
from tapcut._importing.pandapower.costs import Costs
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.loads import Power, laws, powers
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.series import Series

Span = tuple[float | None, float | None]
LEAST_KVA = 0.001  # A rating must be positive, also that of an idle unit which states none.
XWARD_KVAR = 1e6  # Only a rating. While it is held, its vars are as unlimited as in pandapower.


def _sign(row: Row) -> int:
    """Devices count what they give."""
    return -1 if row.table in ("load", "storage") else 1


def _limits(row: Row, column: str) -> Span:
    lowest, highest = row.limit(f"min_{column}"), row.limit(f"max_{column}")
    if lowest is not None and highest is not None and lowest > highest:
        raise row.refuse(f"its min_{column} is above its max_{column}")
    first, second = (None if limit is None else 1000 * _sign(row) * limit for limit in (lowest, highest))
    return (first, second) if _sign(row) > 0 else (second, first)


def _keys(names: tuple[str, str], span: Span) -> Entry:
    return {name: limit for name, limit in zip(names, span, strict=True) if limit is not None}


def _largest(*values: float | None) -> float:
    return max(abs(value or 0) for value in values)


class _Unit:
    def __init__(self, grid: Grid, series: Series, row: Row, power: Power) -> None:
        self.grid, self.series, self.row, self.power = grid, series, row, power
        self.kva = _sign(row) * power.kva
        self.p_limits, self.q_limits = _limits(row, "p_mw"), _limits(row, "q_mvar")
        self.p_range = sorted(self.kva.real * factor for factor in series.extent(row, *power.p_columns))
        self.q_range = sorted(self.kva.imag * factor for factor in series.extent(row, *power.q_columns))
        self.has_p_series = series.column(row, *power.p_columns) is not None
        self.stated_kva = 1000 * (row.limit("sn_mva") or 0)
        if row.table == "asymmetric_sgen":
            self.stated_kva = 1000 * (row.limit(f"sn_{power.name[-1]}_mva") or 0) or self.stated_kva / 3
        self.is_free = row.flag("controllable") and self._can_be_freed()

    def _can_be_freed(self) -> bool:
        row = self.row
        if row.table == "gen" and self.p_limits[1] is None:  # pandapower marks every gen controllable by default.
            return False
        if row.table == "storage":
            obstacle = "a battery needs a whole day to be scheduled over; free it with fixed: false"
        elif row.table == "load" and (row.limit("max_p_mw") is None or laws(self.grid, row)):
            obstacle = "only a load of constant power with a max_p_mw can be scheduled"
        elif row.table == "gen" and None in self.q_limits and not self.stated_kva:
            obstacle = "it has neither reactive limits nor an sn_mva"
        elif self.p_limits == self.q_limits == (None, None) and not self.stated_kva:
            obstacle = "it has neither limits nor an sn_mva"
        else:
            return True
        self.grid.note(row, f"held although controllable, since {obstacle}")
        return False

    def kind(self) -> str:
        if self.row.table == "storage" and (self.row.limit("max_e_mwh") or 0) > 0:
            return "storage"
        if not self.row.table.endswith("sgen") or self.p_range[0] < 0:
            return "generator"
        # The output of sun and wind is what is available. Only a generator can be scheduled above its present one.
        lowest, highest = self.p_limits
        if self.is_free and not self.has_p_series and ((highest or 0) > self.kva.real or (lowest or 0) < 0):
            return "generator"
        stated = self.row.text("type").lower()
        if "wind" in stated or stated.startswith(("wp", "wt")):
            return "wind"
        return "pv" if "pv" in stated or "solar" in stated or (self.is_free and self.has_p_series) else "generator"

    def rating_kva(self) -> float:
        """pandapower's optimal power flow keeps to the limits on P and Q, whatever sn_mva says."""
        needed = math.hypot(_largest(*self.p_range, *self.p_limits), _largest(*self.q_range, *self.q_limits))
        if self.is_free and None not in self.q_limits:
            return max(self.stated_kva, needed, LEAST_KVA)
        return self.stated_kva if self.stated_kva > 0 else max(needed, LEAST_KVA)

    def _storage_kw(self) -> float:
        """One limit serves both ways, so it is the smaller, as far as the battery's own power allows."""
        sizes = {abs(limit) for limit in self.p_limits if limit is not None}
        if not any(sizes):
            return self.rating_kva()
        p_kw = max(min(sizes - {0}), _largest(*self.p_range))
        if len(sizes) > 1:
            self.grid.note(
                self.row, "its limits on charging and discharging differ; once freed, it has one p_kw for both"
            )
        return p_kw

    def _storage(self) -> Entry:
        row, capacity = self.row, self.row.number("max_e_mwh")
        lowest = min(max(row.number("min_e_mwh", 0) / capacity, 0), 1)
        entry = {"p_kw": self._storage_kw(), "e_kwh": 1000 * capacity, "soc_min": lowest}
        entry["soc_initial"] = min(max(row.number("soc_percent", 50) / 100, lowest), 1)
        efficiency = row.number("efficiency_percent", 1)
        efficiency /= 100 if efficiency > 1 else 1  # SimBench writes a share into this column.
        return entry | (
            dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency) if 0 < efficiency < 1 else {}
        )

    def _active_keys(self, kind: str) -> Entry:
        p, q = self.kva.real, self.kva.imag
        lowest, highest = self.p_limits
        if kind in ("pv", "wind"):
            return {"p_kw": p, "initial": {"q_kvar": q}, **_keys(("p_min_kw", "p_max_kw"), (None, highest))}
        if kind == "storage":
            return {"initial": {"p_kw": p, "q_kvar": q}, **self._storage()}
        if lowest is None and self.p_range[0] < 0:
            lowest = self.p_range[0]
        if highest is None and (self.is_free or self.row.table == "load"):
            highest = 0 if self.row.table == "load" else max(self.p_range[1], lowest or 0)
        return {"initial": {"p_kw": p, "q_kvar": q}, **_keys(("p_min_kw", "p_max_kw"), (lowest, highest))}

    def device(self, costs: Costs) -> Entry:
        row, kind = self.row, self.kind()
        entry: Entry = {"name": self.power.name, "type": kind, **self.power.connection}
        entry |= {"held": True, "held_unclipped": True, "s_kva": self.rating_kva(), **self._active_keys(kind)}
        q_limits = self.q_limits
        if self.is_free and q_limits == (None, None) and not self.stated_kva:
            q_limits = (self.kva.imag, self.kva.imag)
        entry |= _keys(("q_min_kvar", "q_max_kvar"), q_limits) | self.power.shapes(self.series, row)
        price = costs.of_output(row)
        entry |= {} if price is None else {"price": price}
        if self.is_free:
            freeing: Entry = {"name": entry["name"], "fixed": False}
            if kind != "generator":
                freeing |= {"curtail": True} | ({"p_min_kw": self.p_limits[0]} if (self.p_limits[0] or 0) > 0 else {})
            elif self.has_p_series:
                self.grid.note(row, "controllable, so it follows its time series only with fixed: true")
            self.grid.conversion.study_devices.append(freeing)
        phase = {"phase": self.power.name[-1]} if row.table == "asymmetric_sgen" else {}
        return entry | {"origin": {"table": row.table, "index": row.index, **phase}}


def _regulate(grid: Grid, series: Series, group: list[tuple[_Unit, Entry]]) -> None:
    """Of the gens at one bus, the first that stays held regulates, with the reactive range of all that do."""
    for unit, _ in group[1:]:
        check_same_voltage(group[0][0].row, unit.row)
    sharing = [(unit, entry) for unit, entry in group if not unit.is_free] or group[:1]
    grid.gens_without_vars += [unit.row.index for unit, entry in group if (unit, entry) not in sharing]
    leader, entry = sharing[0]
    entry["regulates_v_pu"] = leader.row.positive("vm_pu")
    if track := series.track(leader.row, "vm_pu"):
        entry["v_shape"] = series.stored(track)
    for side, key in enumerate(("q_min_kvar", "q_max_kvar")):
        limits = [unit.q_limits[side] for unit, _ in sharing]
        entry.pop(key, None)
        if None not in limits:
            entry[key] = sum(limit or 0 for limit in limits)
    for unit, _ in sharing:
        if None in unit.q_limits and not unit.is_free:
            grid.note(unit.row, "without min_q_mvar and max_q_mvar, it holds its voltage with unlimited vars")


def _xward(grid: Grid, row: Row) -> None:
    """Its voltage source, behind its impedance."""
    bus = grid.bus(row)
    inner = grid.add_inner_bus(f"{row.name}_inner", grid.kv[bus])
    ohms = {"r_ohm": row.number("r_ohm"), "x_ohm": row.number("x_ohm")}
    grid.add("lines", {"name": f"{row.name}_impedance", "from": str(bus), "to": inner, **ohms})
    device = {"name": f"{row.name}_source", "type": "var_compensator", "bus": inner, "held": True}
    device |= {"held_unclipped": True, "q_kvar": XWARD_KVAR, "regulates_v_pu": row.positive("vm_pu")}
    grid.add("devices", device | {"origin": {"table": "xward", "index": row.index}})


def convert_units(grid: Grid, series: Series, costs: Costs) -> None:
    sources = {grid.junction[grid.bus(row)]: row for row in reversed(grid.slacks)}
    gens = defaultdict(list)
    for table in ("gen", "sgen", "asymmetric_sgen", "storage", "load"):
        for row in grid.supplied_rows(table):
            if row.flag("slack") or (table == "load" and not row.flag("controllable")):
                continue
            for power in powers(grid, row):
                unit = _Unit(grid, series, row, power)
                if table == "load" and not unit.is_free:
                    continue
                entry = unit.device(costs)
                grid.add("devices", entry)
                junction = grid.junction[grid.bus(row)]
                if table == "gen" and junction in sources:
                    check_same_voltage(sources[junction], row)
                    entry["bus"] = str(grid.bus(sources[junction]))  # It cannot regulate against it across a switch.
                if table == "gen":
                    gens[junction].append((unit, entry))
    for group in gens.values():
        _regulate(grid, series, group)
    for row in grid.supplied_rows("xward"):
        _xward(grid, row)
