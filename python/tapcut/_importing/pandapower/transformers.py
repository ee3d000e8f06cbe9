"""Transformers of two and three windings. One with a tap range becomes a device."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tapcut._importing.conversion import RATIO_POWERS, TRIAL_RATIOS, Entry, Matrix, admittance, fit_terms
from tapcut._importing.pandapower.grid import Grid
from tapcut._importing.pandapower.lines import SERIES, reduced
from tapcut._importing.pandapower.net import Row
from tapcut._importing.pandapower.phases import in_phases
from tapcut._importing.pandapower.taps import Changer, read_changer
from tapcut._importing.pandapower.windings import SIDES, three_windings, two_windings, zero_sequence

SPLIT_SHARE = 0.25


@dataclass
class Part:
    """A branch whose admittance depends on one tap changer."""

    name: str
    buses: list[str]
    ratings_a: list[float]
    changer: Changer
    sequences: Callable[[float], list[Matrix]]  # At a position: the positive one, and by phase the zero one too.

    def at(self, position: float) -> Matrix:
        positive, *zero = self.sequences(position)
        return in_phases(zero[0], positive, positive.T) if zero else positive


def _law(part: Part) -> Entry:
    """Terms in the ratio where they are exact, else a table."""
    changer = part.changer
    if changer.moves_only_ratio:
        trials = [part.at(changer.neutral + (ratio - 1) * 100 / changer.step_pct) for ratio in TRIAL_RATIOS]
        if terms := fit_terms(TRIAL_RATIOS, trials, RATIO_POWERS):
            is_whole = changer.position in changer.positions
            initial = {"tap": changer.position} if is_whole else {"ratio": changer.factor(changer.position).real}
            neutral = {"tap_neutral": changer.neutral} if changer.neutral else {}
            return {"step_pct": changer.step_pct, **neutral, "initial": initial, "terms": terms}
    if changer.position not in changer.positions:
        return {}
    table = [{"at": position, **admittance(part.at(position))} for position in changer.positions]
    return {"initial": {"tap": changer.position}, "table": table}


def _add(grid: Grid, part: Part) -> None:
    changer, row = part.changer, part.changer.row
    entry: Entry = {"name": part.name, "nodes": grid.nodes(part.buses)}
    if grid.by_phase:
        entry["wye"] = part.buses if row.text("vector_group").lower() == "ynyn" else part.buses[-1:]
    if len(part.buses) == 1:  # Open at the other ends, it only draws its magnetising current.
        grid.add("branches", entry | admittance(part.at(changer.position)))
        return
    entry |= {"rating_a": np.repeat(part.ratings_a, 3 if grid.by_phase else 1).tolist(), **grid.loading_limit(row)}
    law = _law(part) if changer.positions else {}
    if not law:
        if changer.positions:
            grid.note(row, "the tap stays as it is, since it stands at none of its positions")
        grid.add("branches", entry | admittance(part.at(changer.position)))
        return
    origin: Entry = {"table": row.table, "index": row.index, "column": f"{changer.prefix}_pos"}
    origin |= {"enabling": changer.enabling} if changer.enabling else {}
    device = {"name": part.name, "type": "regulator", **({"held": True} if changer.enabling else {})}
    device |= {"tap_min": changer.positions[0], "tap_max": changer.positions[-1], "origin": origin}
    grid.add("devices", device | entry | law)


def _rating_a(mva: float, kv: float) -> float:
    return float(1000 * mva / (3**0.5 * kv))


def _behind(y: Matrix, end: int, ohms: complex) -> Matrix:
    """With an impedance in series at one end."""
    return np.asarray(y - np.outer(y[:, end], y[end]) * ohms / (1 + ohms * y[end, end]), dtype=complex)


def _two_windings(grid: Grid, row: Row, live: list[int]) -> None:
    """A second tap changer with a range is a device of its own, in series.

    An ideal transformer has no admittance. So that device gets a share of the leakage impedance, and the same is taken
    from the rest again.
    """
    first, second = read_changer(grid, row, "tap"), read_changer(grid, row, "tap2")
    rated = two_windings(grid, row)
    kv = [rated.high_kv, rated.low_kv]
    buses = [str(grid.ends(row)[end]) for end in live]
    ratings = [_rating_a(rated.mva * row.positive("df", 1), kv[end]) for end in live]
    end = SIDES["trafo"].index(second.side)
    is_split = bool(second.positions) and len(live) == 2 and not grid.by_phase
    ohms = SPLIT_SHARE * rated.z * kv[end] ** 2 / rated.mva
    if second.positions and grid.by_phase:
        grid.note(row, "the second tap changer stays as it is, since the net is converted by phase")

    def main(position: float) -> list[Matrix]:
        pair = two_windings(grid, first.row_at(position)).tapped(first.side, first.factor(position))
        if is_split:
            return [_behind(pair.admittance(grid.options["trafo_model"]), end, -ohms)]
        pair = pair.tapped(second.side, second.factor(second.position))
        zero = [zero_sequence(grid, row, pair)] if grid.by_phase else []
        return [reduced(y, live) for y in (pair.admittance(grid.options["trafo_model"]), *zero)]

    def outer(position: float) -> list[Matrix]:
        turns = np.array([second.factor(position), 1])
        return [SERIES / ohms / np.outer(turns.conj(), turns)]

    if is_split:
        inner = grid.add_inner_bus(f"{row.name}_inner", grid.kv[grid.ends(row)[end]])
        _add(grid, Part(f"{row.name}_tap2", [buses[end], inner], [ratings[end], 0], second, outer))
        buses[end], ratings[end] = inner, 0
    _add(grid, Part(row.name, buses, ratings, first, main))


def _three_windings(grid: Grid, row: Row, live: list[int]) -> None:
    changer = read_changer(grid, row, "tap")
    sides = [SIDES["trafo3w"][end] for end in live]
    ratings = [_rating_a(row.positive(f"sn_{side}_mva"), row.positive(f"vn_{side}_kv")) for side in sides]

    def terminals(position: float) -> list[Matrix]:
        return [reduced(three_windings(grid, changer.row_at(position), changer.side, changer.factor(position)), live)]

    _add(grid, Part(row.name, [str(grid.ends(row)[end]) for end in live], ratings, changer, terminals))


def separate_tables(grid: Grid) -> list[Entry]:
    """pandapower gives transformers that share a tap table the last one's position. So each needs its own copy."""
    taken = [entry.number("id_characteristic") for entry in grid.rows("trafo_characteristic_table")]
    seen, copies = set(), list[Entry]()
    for row in (*grid.all_rows["trafo"], *grid.all_rows["trafo3w"]):
        if row.flag("tap_dependency_table"):
            shared = row.number("id_characteristic_table")
            if shared in seen:
                own = max(taken, default=0) + 1 + len(copies)
                copies.append({"table": row.table, "index": row.index, "shared": shared, "own": own})
            seen.add(shared)
    return copies


def convert_transformers(grid: Grid) -> None:
    for table, convert in (("trafo", _two_windings), ("trafo3w", _three_windings)):
        for row in grid.rows(table):
            if live := grid.live_ends(row):
                convert(grid, row, live)
    if copies := separate_tables(grid):
        grid.conversion.header["origin"]["tap_tables"] = copies
