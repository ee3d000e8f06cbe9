"""What the converters share: the net's rows, what is joined to what, and the conversion so far."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from tapcut._importing.conversion import Conversion, Entry, listed, reachable
from tapcut._importing.pandapower.coverage import TABLES
from tapcut._importing.pandapower.net import Row, rows_of

ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
PHASES = [1, 2, 3]


class Grid:
    def __init__(self, model: Path, net: Any, options: dict[str, Any], conversion: Conversion) -> None:
        self.model, self.net, self.options, self.conversion = model, net, options, conversion
        self.by_phase = False
        self.gens_without_vars: list[int] = []  # While they are held, another at their bus regulates alone.
        self.notes: defaultdict[str, list[str]] = defaultdict(list)
        self.all_rows = {table: rows_of(model, net, table) for table in TABLES}
        self.kv = {row.index: row.positive("vn_kv") for row in self.all_rows["bus"]}
        self.in_service = {row.index for row in self.rows("bus")}
        self.open_ends = {
            (SWITCHED.get(row.text("et")), int(row.number("element")), self.bus(row))
            for row in self.all_rows["switch"]
            if not row.flag("closed", True)
        }
        slacks = [*self.rows("ext_grid"), *(row for row in self.rows("gen") if row.flag("slack"))]
        self.slacks = [row for row in slacks if self.bus(row) in self.in_service]
        self.supplied = reachable(map(self.bus, self.slacks), self._connections())
        self.junction = self._junctions()

    def rows(self, table: str) -> list[Row]:
        return [row for row in self.all_rows[table] if row.flag("in_service", True)]

    def supplied_rows(self, table: str) -> list[Row]:
        return [row for row in self.rows(table) if self.bus(row) in self.supplied]

    def bus(self, row: Row, column: str = "bus") -> int:
        bus = row.number(column)
        if bus not in self.kv:
            raise row.refuse(f"its {column} is {bus:g}, and there is no such bus")
        return int(bus)

    def ends(self, row: Row) -> list[int]:
        return [self.bus(row, column) for column in ENDS[row.table]]

    def is_open(self, row: Row, bus: int) -> bool:
        return (row.table, row.index, bus) in self.open_ends

    def is_closed(self, row: Row, bus: int) -> bool:
        return bus in self.in_service and not self.is_open(row, bus)

    def is_absent(self, row: Row, bus: int) -> bool:
        """Whether pandapower drops the winding or branch at this end. Otherwise an open end floats."""
        if self.is_open(row, bus):
            return bool(self.options["neglect_open_switch_branches"])
        return bus not in self.in_service and row.table != "line"

    def live_ends(self, row: Row) -> list[int]:
        """The positions of the ends at which a branch draws current."""
        ends = self.ends(row)
        if len(ends) == 2 and any(self.is_absent(row, bus) for bus in ends):
            return []
        return [k for k, bus in enumerate(ends) if self.is_closed(row, bus) and bus in self.supplied]

    def bus_switches(self) -> list[tuple[Row, int, int]]:
        closed = [row for row in self.rows("switch") if row.text("et") == "b" and row.flag("closed", True)]
        found = [(row, self.bus(row), self.bus(row, "element")) for row in closed]
        return [(row, a, b) for row, a, b in found if a != b and {a, b} <= self.in_service]

    def _connections(self) -> Iterable[tuple[int, int]]:
        for table in ENDS:
            for row in self.rows(table):
                yield from pairwise(bus for bus in self.ends(row) if self.is_closed(row, bus))
        yield from ((a, b) for _, a, b in self.bus_switches())

    def _junctions(self) -> dict[int, int]:
        """For each bus, the one that stands for all that ideal switches join it to."""
        members = {bus: [bus] for bus in self.kv}
        for row, a, b in self.bus_switches():
            larger, smaller = sorted((members[a], members[b]), key=len, reverse=True)
            if row.number("z_ohm", 0) <= 0 and larger is not smaller:
                larger += smaller
                members.update(dict.fromkeys(smaller, larger))
        return {bus: group[0] for bus, group in members.items()}

    def nodes(self, buses: Sequence[object]) -> list[str]:
        return [f"{bus}.{phase}" for bus in buses for phase in PHASES] if self.by_phase else list(map(str, buses))

    def add(self, key: str, entry: Entry) -> None:
        self.conversion.elements[key].append(entry)

    def add_inner_bus(self, name: str, kv: float) -> str:
        """A point inside an element. It is no customer's bus, so it has no voltage band."""
        self.add("buses", {"name": name, "kv": kv, "internal": True})
        return name

    def loading_limit(self, row: Row) -> Entry:
        percent = row.limit("max_loading_percent")
        if percent is None or percent <= 0:
            return {}
        self.conversion.has_own_limits = True
        return {"max_loading_pct": percent}

    def note(self, row: Row, text: str) -> None:
        """A warning that all the elements with the same text share."""
        if row.label not in self.notes[text][-1:]:
            self.notes[text].append(row.label)

    def warnings(self) -> list[str]:
        return [f"{listed(labels)}: {text}" for text, labels in self.notes.items()]
