"""What a transformer's tap columns mean."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tapcut._importing.conversion import Entry
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.windings import SIDES

KINDS = ("Ratio", "Symmetrical", "Ideal")
MOST_POSITIONS = 1000


@dataclass
class Changer:
    row: Row
    prefix: str  # "tap" or "tap2".
    side: str
    is_ideal: bool
    neutral: float
    step_pct: float
    step_degrees: float
    table: dict[float, Row]  # By position. Empty unless the changer follows a table.
    position: float  # The one in effect.
    positions: range  # Empty if it is no device.
    enabling: Entry  # The cells without which pandapower ignores its position.

    @property
    def moves_only_ratio(self) -> bool:
        return not (self.table or self.is_ideal or self.step_degrees)

    def factor(self, position: float) -> complex:
        """What the tapped side's rated voltage is multiplied by."""
        steps = position - self.neutral
        if self.table:
            entry = self.table[position]
            return complex(entry.positive("voltage_ratio") * np.exp(1j * np.radians(entry.number("angle_deg", 0))))
        if self.is_ideal and self.step_degrees:
            return complex(np.exp(1j * np.radians(steps * self.step_degrees)))
        if self.is_ideal:
            return complex(np.exp(2j * np.arcsin(steps * self.step_pct / 200)))
        return complex(1 + steps * self.step_pct / 100 * np.exp(1j * np.radians(self.step_degrees)))

    def row_at(self, position: float) -> Row:
        """The transformer with the short-circuit voltages that its table gives it there."""
        cells = self.table[position].cells if self.table else {}
        return replace(self.row, cells=self.row.cells | {k: v for k, v in cells.items() if k.startswith("vk")})


def table_rows(grid: Grid, row: Row, table: str) -> dict[float, Row]:
    """The rows of an element's characteristic, by step."""
    wanted = row.number("id_characteristic_table")
    found = {entry.number("step"): entry for entry in grid.rows(table) if entry.number("id_characteristic") == wanted}
    if not found:
        raise row.refuse(f"{table} has no characteristic {wanted:g}")
    return found


def _kind(grid: Grid, row: Row, prefix: str) -> str:
    columns = grid.net[row.table]
    if f"{prefix}_changer_type" not in columns and f"{prefix}_phase_shifter" in columns:
        return "Ideal" if row.flag(f"{prefix}_phase_shifter") else "Ratio"
    return row.text(f"{prefix}_changer_type")


def _enabling(grid: Grid, row: Row, prefix: str, middle: float) -> Entry:
    wanted = [
        ("changer_type", "Ratio", _kind(grid, row, prefix) not in KINDS),
        ("side", "hv", row.text(f"{prefix}_side") not in SIDES[row.table]),
        ("neutral", middle, f"{prefix}_neutral" not in row.cells),
        ("step_degree", 0, row.flag("tap_at_star_point") and "tap_step_degree" not in row.cells),
    ]
    return {f"{prefix}_{column}": value for column, value, is_missing in wanted if is_missing}


def read_changer(grid: Grid, row: Row, prefix: str) -> Changer:
    lowest, highest = row.limit(f"{prefix}_min"), row.limit(f"{prefix}_max")
    positions = range(0)
    if lowest is not None and highest is not None:
        positions = range(math.ceil(min(lowest, highest)), math.floor(max(lowest, highest)) + 1)
    neutral = row.number(f"{prefix}_neutral", positions[len(positions) // 2] if positions else 0)
    side = row.text(f"{prefix}_side")
    has_table = prefix == "tap" and row.flag("tap_dependency_table")
    if has_table and side not in SIDES[row.table]:
        raise row.refuse("it follows a tap table, but has no tap_side")
    enabling = {} if has_table else _enabling(grid, row, prefix, neutral)
    stated = row.number(f"{prefix}_pos", neutral)
    changer = Changer(
        row=row,
        prefix=prefix,
        side=enabling.get(f"{prefix}_side", side),
        is_ideal=_kind(grid, row, prefix) == "Ideal",
        neutral=neutral,
        step_pct=row.number(f"{prefix}_step_percent", 0),
        step_degrees=row.number(f"{prefix}_step_degree", 0),
        table=table_rows(grid, row, "trafo_characteristic_table") if has_table else {},
        position=neutral if enabling else stated,
        positions=positions if len(positions) > 1 else range(0),
        enabling=enabling,
    )
    if changer.positions and not enabling and not positions[0] <= stated <= positions[-1]:
        grid.note(row, f"{prefix}_pos is outside its range, so the tap starts at the nearer end")
        changer.position = stated = min(max(stated, positions[0]), positions[-1])
        grid.net[row.table].loc[row.index, f"{prefix}_pos"] = stated
    if has_table and stated not in changer.table:
        raise row.refuse(f"its tap table has no step {stated:g}")
    if changer.is_ideal and changer.step_pct and changer.step_degrees and not has_table:
        raise row.refuse(f"an ideal phase shifter takes {prefix}_step_percent or {prefix}_step_degree, not both")
    if changer.position != stated and changer.step_pct:
        grid.note(row, f"{prefix}_pos counts as neutral, as in pandapower, for want of a {next(iter(enabling))}")
    if changer.positions and (obstacle := _obstacle(changer)):
        grid.note(row, f"the tap stays as it is, since {obstacle}")
        changer.positions = range(0)
    return changer


def _obstacle(changer: Changer) -> str:
    """Why a changer with a range cannot be a device, if so."""
    if len(changer.positions) > MOST_POSITIONS:
        return f"it has over {MOST_POSITIONS} positions"
    if changer.table and not set(changer.positions) <= changer.table.keys():
        return "its table lacks some of its positions"
    if not (changer.table or changer.step_pct or (changer.is_ideal and changer.step_degrees)):
        return "it has no step size"
    is_between = changer.moves_only_ratio and changer.positions[0] <= changer.position <= changer.positions[-1]
    if not is_between and changer.position not in changer.positions:
        return "it stands at none of its positions"
    return ""
