"""A net in pandapower's present format, with checked access to its rows."""

import copy
import logging
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from tapcut._errors import TapcutError
from tapcut._importing.pandapower.coverage import NO_LIMIT, TABLES, column_verdict
from tapcut._importing.pandapower.reading import Saved

# The options of the power flow that change the model, with pandapower's defaults.
OPTIONS: dict[str, Any] = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2.0,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}
CHOICES = {"trafo3w_losses": ("hv", "mv", "lv", "star"), "trafo_model": ("t", "pi")}


@dataclass
class Row:
    """The used columns of one element. Empty cells are left out."""

    model: Path
    table: str
    index: int
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table}{self.index}"

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}"

    def refuse(self, reason: str) -> TapcutError:
        return TapcutError(f'{self.model}: "{self.label}" cannot be represented: {reason}')

    def number(self, column: str, default: float | None = None) -> float:
        if column not in self.cells:
            if default is None:
                raise self.refuse(f"it has no {column}")
            return default
        try:
            value = float(self.cells[column])
        except (TypeError, ValueError):
            raise self.refuse(f"its {column} is {str(self.cells[column])[:40]!r}, not a number") from None
        if default is None and not math.isfinite(value):
            raise self.refuse(f"its {column} is {value}")
        return value

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not value > 0:
            raise self.refuse(f"its {column} is {value:g}, but must be positive")
        return value

    def limit(self, column: str) -> float | None:
        value = self.number(column, math.inf)
        return value if abs(value) < NO_LIMIT else None

    def text(self, column: str) -> str:
        value = self.cells.get(column)
        return value if isinstance(value, str) else ""

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))


def rows_of(model: Path, net: Any, table: str) -> list[Row]:
    frame = net.get(table)
    if frame is None or frame.empty:
        return []
    used = frame[[column for column in frame if column_verdict(table, column) == "used"]]
    records = zip(frame.index, used.to_dict("records"), used.notna().to_numpy(), strict=True)
    return [
        Row(
            model, table, int(index), {key: cell for (key, cell), has in zip(cells.items(), filled, strict=True) if has}
        )
        for index, cells, filled in records
    ]


def check_tables(model: Path, entries: dict[str, Any]) -> None:
    for name in TABLES.keys() & entries.keys():
        frame = entries[name]
        if not isinstance(frame, pd.DataFrame):
            raise TapcutError(f'{model}: this is not a pandapower network: "{name}" is not a table')
        is_numbered = frame.empty or pd.api.types.is_integer_dtype(frame.index)
        if name.endswith("_table"):  # Nothing refers to their rows.
            entries[name] = frame = frame.reset_index(drop=True)
        elif not is_numbered or not frame.index.is_unique:
            raise TapcutError(f'{model}: the rows of the table "{name}" must have different whole numbers as indices')
        if not frame.columns.is_unique:
            raise TapcutError(f'{model}: the table "{name}" has two columns of one name')


def modelling_options(model: Path, stated: dict[str, Any]) -> dict[str, Any]:
    options = dict(OPTIONS)
    for key in OPTIONS.keys() & stated.keys():
        value = stated[key]
        if key in CHOICES and str(value).lower() in CHOICES[key]:
            options[key] = value.lower()
        elif isinstance(OPTIONS[key], bool):
            options[key] = bool(value)
        elif key not in CHOICES and isinstance(value, int | float):
            options[key] = float(value)
        else:
            raise TapcutError(f"{model}: user_pf_options.{key} is {str(value)[:40]!r}, which pandapower does not take")
    return options


def import_pandapower() -> Any:
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    try:
        import pandapower
    except ImportError:
        raise TapcutError(
            'reading a pandapower network needs the package "pandapower"; install it with pip', 1
        ) from None
    return pandapower


def _without_objects(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.assign(geo=None) if "geo" in frame else frame.copy()
    for column in frame.select_dtypes("object"):
        is_object = [isinstance(cell, Saved | pd.DataFrame) for cell in frame[column]]
        frame.loc[is_object, column] = "an object"
    return frame


@cache
def _empty_net() -> Any:
    """Making one takes far longer than copying it."""
    return import_pandapower().create_empty_network(add_stdtypes=False)


def build_net(model: Path, entries: dict[str, Any]) -> Any:
    """pandapower gets the tables of elements alone, and brings those of its earlier versions up to date."""
    pandapower = import_pandapower()
    net = copy.deepcopy(_empty_net())
    for name, entry in entries.items():
        if (
            name in (*TABLES, "polynomial_cost", "piecewise_linear_cost")
            and isinstance(entry, pd.DataFrame)
            and len(entry)
        ):
            net[name] = _without_objects(entry)
        elif name in ("f_hz", "sn_mva", "sn_kva"):
            if not isinstance(entry, int | float) or not 0 < entry < math.inf:
                raise TapcutError(f"{model}: its {name} must be a positive number")
            net[name] = entry
    net.version = str(entries.get("version", net.version))
    net.format_version = str(entries.get("format_version", net.version))
    try:
        # What a later version has added shows as an unknown column, or in the comparison.
        pandapower.convert_format(net, donot_open_newer=False)
    except Exception as error:  # It raises whatever its parts do.
        raise TapcutError(f"{model}: pandapower cannot bring this net up to date: {error}") from None
    return net
