"""Reads time series from ConstControl controllers and from SimBench's profiles."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion, listed
from tapcut._importing.pandapower.net import Row, rows_of
from tapcut._importing.pandapower.reading import Saved
from tapcut._importing.pandapower.series import PLAIN, SCALED, Cell, Series, Track, Values, write_cell

# For each table and column: SimBench's tables of profiles, and the ending of the names there.
SIMBENCH = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (("renewables", "powerplants"), ""),
    ("gen", "p_mw"): (("powerplants", "renewables"), ""),
    ("storage", "p_mw"): (("storage",), ""),
}
EPOCH_MS_FROM = 10**11  # JSON holds times as milliseconds since 1970, and no count of steps is this large.


def _numbers(model: Path, what: str, cells: pd.Series) -> Values:
    values: Values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(values).all():
        raise TapcutError(f"{model}: {what} has no number in step {cells.index[np.argmin(np.isfinite(values))]}")
    return values


def _times(labels: pd.Index) -> list[str]:
    """As ISO text. Empty if they are no times."""
    if pd.api.types.is_numeric_dtype(labels):
        if labels.min() < EPOCH_MS_FROM:
            return []
        times = pd.to_datetime(labels, unit="ms", errors="coerce")
    else:
        times = pd.to_datetime(labels, format="%d.%m.%Y %H:%M", errors="coerce")
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True) if times.hasnans else times
    return [] if times.hasnans else list(times.strftime("%Y-%m-%d %H:%M:%S"))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class _Reader:
    def __init__(self, model: Path, net: Any, series: Series) -> None:
        self.model, self.net, self.series = model, net, series
        self.warnings = series.conversion.warnings
        self.steps: pd.Index | None = None

    def profiles(self, tables: dict[str, pd.DataFrame]) -> None:
        if len({len(table) for table in tables.values()}) > 1:
            raise TapcutError(f"{self.model}: its tables of profiles differ in length")
        columns = {(kind, str(name)): cells for kind, table in tables.items() for name, cells in table.items()}
        numbers: dict[tuple[str, str], Values] = {}
        for (table, column), (kinds, ending) in SIMBENCH.items():
            for row in rows_of(self.model, self.net, table):
                if not row.text("profile") or not row.flag("in_service", True) or not row.number(column, 0):
                    continue
                name = row.text("profile") + ending
                key = next(((kind, name) for kind in kinds if (kind, name) in columns), None)
                if key is None:
                    raise row.refuse(f'the net has no profile "{name}"')
                if key not in numbers:
                    numbers[key] = _numbers(self.model, f'the profile "{name}"', columns[key])
                self.series.tracks[table, row.index, column] = Track(name, row.number(column), numbers[key])
        first = next(iter(tables.values()))
        self.steps = first.index
        self.series.conversion.times = _times(pd.Index(first["time"]) if "time" in first else first.index)

    def _frame(self, label: str, frame: pd.DataFrame) -> pd.DataFrame:
        if not frame.index.is_unique or not frame.columns.is_unique:
            raise TapcutError(f'{self.model}: the data of "{label}" has two steps, or two profiles, of one name')
        if self.steps is None:
            self.steps = frame.index
            self.series.conversion.times = _times(frame.index)
        if len(frame) != len(self.steps) or not frame.index.isin(self.steps).all():
            raise TapcutError(
                f'{self.model}: the {len(frame)} steps of "{label}" are not the {len(self.steps)} of the other time '
                "series; give them all the same steps"
            )
        return frame.loc[self.steps].rename(columns=str)

    def _add(self, cell: Cell, name: str, values: Values) -> None:
        """A factor needs something to multiply, so an empty cell first gets the series' peak."""
        table, index, column = cell
        if column in PLAIN.get(table, ()):
            self.series.tracks[cell] = Track(f"{table}{index}_{column}", 1, values)
            return
        unit = Row(self.model, table, index, self.net[table].loc[index].dropna().to_dict()).number(column, 0)
        if not unit or not math.isfinite(unit):
            unit = float(values[np.argmax(np.abs(values))]) or 1.0
            write_cell(self.net, cell, unit)
        # Rounded, so that series which differ only in scale share a column.
        self.series.tracks[cell] = Track(name, unit, np.round(values / unit, 13))

    def controller(self, label: str, fields: dict[str, Any]) -> str:
        """Reads a ConstControl. Returns what it is that cannot be followed, if anything."""
        source, table, column = fields.get("data_source"), str(fields.get("element")), str(fields.get("variable"))
        if source is None:
            return ""
        frame = source.fields.get("df") if isinstance(source, Saved) and source.kind == "DFData" else None
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            return f"a {source.kind}" if isinstance(source, Saved) and source.kind != "DFData" else "no data"
        if column not in (*SCALED.get(table, ()), *PLAIN.get(table, ())) or column not in self.net[table]:
            return f"{table}.{column}"
        frame = self._frame(label, frame)
        indices, names = _as_list(fields.get("element_index")), list(map(str, _as_list(fields.get("profile_name"))))
        names *= len(indices) if len(names) == 1 else 1
        scale = np.asarray(pd.to_numeric(_as_list(fields.get("scale_factor", 1)), errors="coerce"), dtype=float)
        if len(names) != len(indices) or len(scale) not in (1, len(names)) or not np.isfinite(scale).all():
            raise TapcutError(f'{self.model}: "{label}" needs a profile_name and a scale_factor for each element')
        for index, name, factor in zip(indices, names, np.broadcast_to(scale, len(names)), strict=True):
            if not isinstance(index, int | float) or index not in self.net[table].index:
                raise TapcutError(f'{self.model}: "{label}" sets "{table} {index}", and there is no such element')
            if name not in frame:
                raise TapcutError(f'{self.model}: the data of "{label}" has no profile "{name}"')
            values = _numbers(self.model, f'the profile "{name}" of "{label}"', frame[name])
            self._add((table, int(index), column), name, values if column == "in_service" else factor * values)
        return ""

    def controllers(self, table: pd.DataFrame) -> None:
        others, unread = [], []
        # Of two that set one cell, the one that runs later wins.
        ranks = table.reindex(columns=["level", "order"]).map(lambda rank: _as_list(rank)[-1] if rank else 0)
        ranks = ranks.apply(pd.to_numeric, errors="coerce").fillna(0)
        for index, row in table.iloc[np.lexsort((ranks["order"], ranks["level"]))].iterrows():
            saved, label = row.get("object"), f"controller {index}"
            if not isinstance(saved, Saved) or not row.get("in_service", True):
                continue
            if saved.kind != "ConstControl":
                others.append(f"{label} ({saved.kind})")
            elif obstacle := self.controller(label, saved.fields):
                unread.append(f"{label} ({obstacle})")
        if others:
            self.warnings.append(f"{listed(others)}: not run; what they control is scheduled, or held as it stands")
        if unread:
            self.warnings.append(f"{listed(unread)}: these time series cannot be followed, and are left out")

    def enforce(self, table: str, column: str) -> None:
        """pandapower's options enforce_p_lims and enforce_q_lims clip what is given."""
        for row in rows_of(self.model, self.net, table):
            limits = row.number(f"min_{column}", -math.inf), row.number(f"max_{column}", math.inf)
            cell = (table, row.index, column)
            write_cell(self.net, cell, float(np.clip(row.number(column, 0), *limits)))
            if track := self.series.tracks.get(cell):
                self._add(cell, track.name, np.clip(track.unit * track.values, *limits))


def read_series(model: Path, entries: dict[str, Any], net: Any, shapes: str | None, conversion: Conversion) -> Series:
    series = Series(conversion)
    reader = _Reader(model, net, series)
    stored = entries.get("profiles")
    profiles = {
        kind: table
        for kind, table in (stored.items() if isinstance(stored, dict) else ())
        if isinstance(table, pd.DataFrame) and len(table)
    }
    if profiles and shapes == "yearly":
        reader.profiles(profiles)
    elif profiles and shapes:
        raise TapcutError(f"{model}: its profiles are yearly ones; import them with --shapes yearly")
    elif profiles:
        conversion.warnings.append("its profiles are left out; import them with --shapes yearly")
    if isinstance(controllers := entries.get("controller"), pd.DataFrame) and len(controllers):
        reader.controllers(controllers)
    for kind, table, column in (("p", "sgen", "p_mw"), ("p", "gen", "p_mw"), ("q", "sgen", "q_mvar")):
        if entries["user_pf_options"].get(f"enforce_{kind}_lims"):
            reader.enforce(table, column)
    series.length = len(reader.steps) if series.tracks and reader.steps is not None else 0
    if not series.length:
        conversion.times = []
        conversion.warnings += [f"--shapes {shapes} finds no time series, so there is one period"] if shapes else []
    elif not conversion.times:
        conversion.warnings.append("its time series have no times, so each step is an hour; see period_hours")
    return series
