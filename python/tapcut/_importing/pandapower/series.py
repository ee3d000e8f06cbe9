"""A net's time series, by the cell that each one sets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tapcut._importing.conversion import Conversion, Entry, listed
from tapcut._importing.pandapower.net import Row

Cell = tuple[str, int, str]  # A table, an index and a column.
Values = NDArray[np.float64]

SWITCHES = ("scaling", "in_service")
PHASE_POWERS = ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar")
# What a series may set. The profile holds the first kind as factors, and the second as it is.
SCALED = {
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", *SWITCHES)),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), (*PHASE_POWERS, *SWITCHES)),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar")),
    "motor": ("pn_mech_mw", "loading_percent", *SWITCHES),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu",),
}
PLAIN = {
    "trafo": ("tap_pos", "tap2_pos"),
    "trafo3w": ("tap_pos",),
    "shunt": ("step",),
    "poly_cost": ("cp1_eur_per_mw", "cq1_eur_per_mvar"),
}


@dataclass
class Track:
    """A cell's value in each step is `unit` times `values`."""

    name: str
    unit: float
    values: Values


class Series:
    def __init__(self, conversion: Conversion) -> None:
        self.conversion = conversion
        self.tracks: dict[Cell, Track] = {}
        self.length = 0
        self._shared: dict[int, str] = {}

    def track(self, row: Row, column: str) -> Track | None:
        return self.tracks.get((row.table, row.index, column))

    def _tracks(self, row: Row, columns: tuple[str, ...]) -> list[Track]:
        return [track for column in (*columns, *SWITCHES) if (track := self.track(row, column))]

    def extent(self, row: Row, *columns: str) -> tuple[float, float]:
        """The least and the greatest factor on the product of these cells, the model's own state included."""
        factors = np.prod([track.values for track in self._tracks(row, columns)], axis=0)
        return min(float(factors.min()), 1), max(float(factors.max()), 1)

    def column(self, row: Row, *columns: str) -> str | None:
        """The profile's column that multiplies the product of these cells."""
        tracks = self._tracks(row, columns)
        if len(tracks) > 1:
            return self.conversion.column(tracks[0].name, np.prod([track.values for track in tracks], axis=0))
        return self.stored(tracks[0]) if tracks else None

    def stored(self, track: Track) -> str:
        if id(track.values) not in self._shared:  # Thousands of elements may share a year's profile.
            self._shared[id(track.values)] = self.conversion.column(track.name, track.values)
        return self._shared[id(track.values)]

    def shapes(self, row: Row, p_columns: tuple[str, ...], q_columns: tuple[str, ...], has_q: bool) -> Entry:
        p, q = self.column(row, *p_columns), self.column(row, *q_columns)
        if p and not q and has_q:
            q = self.conversion.column("constant", np.ones(self.length))
        return ({"shape": p} if p else {}) | ({"q_shape": q} if q and q != p else {})

    def set_step(self, net: Any, step: int) -> None:
        for (table, index, column), track in self.tracks.items():
            write_cell(net, (table, index, column), track.unit * track.values[step])


def write_cell(net: Any, cell: Cell, value: float) -> None:
    table, index, column = cell
    if column != "in_service" and net[table][column].dtype != float:
        net[table][column] = pd.to_numeric(net[table][column], errors="coerce").astype(float)
    net[table].at[index, column] = bool(value) if column == "in_service" else value


def follow_settings(series: Series) -> None:
    """A tap or step with a time series follows it, and is no decision."""
    conversion = series.conversion
    devices = {
        (origin["table"], origin["index"], origin.get("column")): device
        for device in conversion.elements["devices"]
        if (origin := device["origin"]) and "enabling" not in origin
    }
    unfollowed = []
    for (table, index, column), track in list(series.tracks.items()):
        if table not in ("trafo", "trafo3w", "shunt"):
            continue
        device: Entry = devices.get((table, index, column), {})
        first, last = device.get("tap_min", 0), device["tap_max"] if "tap_max" in device else device.get("steps", -1)
        if np.isin(track.values, range(first, last + 1)).all():
            fixed = {"step" if table == "shunt" else "tap": series.stored(track)}
            conversion.study_devices.append({"name": device["name"], "fixed": fixed})
        else:
            unfollowed.append(f"{table} {index}")
            del series.tracks[table, index, column]
    if unfollowed:
        conversion.warnings.append(
            f"{listed(unfollowed)}: the time series is left out; it must keep to a working range"
        )
