"""Reads a saved net as plain data.

pandapower's own readers import the modules that a file names, and open the files that it names. So they are never
called: tables are rebuilt here, and every other object becomes a `Saved`, which holds only its class name and fields.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapcut._errors import TapcutError

PICKLE_SUFFIXES = {".p", ".pkl", ".pickle"}
PICKLE_MARK = b"\x80"
SEQUENCES = {"array", "ndarray", "tuple", "list", "set", "frozenset"}


@dataclass
class Saved:
    """An object of the file, such as a controller."""

    kind: str
    fields: dict[str, Any]


def _parsed(content: Any) -> Any:
    """Objects hold their content as JSON inside a string."""
    return json.loads(content) if isinstance(content, str) else content


def _with_types(frame: pd.DataFrame, types: Any) -> pd.DataFrame:
    """Only the kind of each type is taken from the file, since naming a type to pandas can import a module."""
    for column, name in types.items() if isinstance(types, dict) else ():
        if column not in frame:
            continue
        cells, kind = frame[column], str(name).lower()
        if kind == cells.dtype.name:
            continue
        if kind.startswith("bool") and cells.dropna().isin([0, 1]).all():
            frame[column] = cells.notna() & cells.isin([1])
        elif kind.startswith(("float", "int", "uint")):
            numbers = pd.to_numeric(cells.map(_unless_object) if cells.dtype == object else cells, errors="coerce")
            if numbers.isna().equals(cells.isna()):
                is_whole = not kind.startswith("float") and (numbers % 1 == 0).all()
                frame[column] = numbers.astype(np.int64 if is_whole else float)
        elif kind.startswith(("object", "str")):
            frame[column] = cells.astype(object).where(cells.notna(), None)
    return frame


def _unless_object(cell: Any) -> Any:
    return None if isinstance(cell, dict | list | Saved) else cell


def _table_of_columns(columns: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    if all(str(label).isdigit() for label in frame.index):
        frame.index = frame.index.astype(np.int64)
    return frame


def _table(wrapped: dict[str, Any]) -> pd.DataFrame:
    try:
        content = _parsed(wrapped["_object"])
    except ValueError:
        raise ValueError("one of its tables is not stored in the file itself") from None
    if wrapped.get("orient", "split") == "split" and "data" in content:
        if not content["index"]:
            return pd.DataFrame()
        frame = pd.DataFrame(content["data"], index=content["index"], columns=content["columns"])
    else:
        frame = _table_of_columns(content)
    for position in np.flatnonzero(frame.dtypes == "object"):
        frame.isetitem(position, pd.Series(map(_plain, frame.iloc[:, position]), index=frame.index, dtype=object))
    return _with_types(frame, wrapped.get("dtype"))


def _inputs(entries: dict[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in entries.items() if not str(name).startswith(("_", "res_"))}


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value or "_class" not in value:
        return {key: _plain(item) for key, item in value.items()}
    kind = str(value["_class"])
    content = value.get("_object", value.get("_state", {k: v for k, v in value.items() if not k.startswith("_")}))
    if kind == "DataFrame":
        return _table(value)
    if kind == "pandapowerNet":
        return _plain(_inputs(_parsed(content)))
    if kind == "Series":
        content = _parsed(content)
        return _plain(content["data"] if "data" in content else list(content.values()))
    if kind in ("bool", "bool_"):
        return content in (True, "true", "True")
    if kind.startswith(("int", "uint", "float")) and isinstance(content, str):
        return float(content) if kind.startswith("float") else int(content)
    if kind in SEQUENCES or kind.endswith("Index") or isinstance(content, int | float):
        return _plain(content)
    return Saved(kind, _fields(content))


def _fields(content: Any) -> dict[str, Any]:
    try:
        fields = _plain(_parsed(content))
    except ValueError:  # A function is saved as its bare name.
        return {}
    return fields if isinstance(fields, dict) else {}


def _read_json(model: Path) -> Any:
    entries = _plain(json.loads(model.read_bytes()))
    if isinstance(entries, str):  # The text that to_json returns, saved as JSON once more.
        entries = _plain(json.loads(entries))
    if isinstance(entries, dict) and isinstance(entries.get("bus"), dict):  # Early versions wrote bare columns.
        entries |= entries.pop("parameters", {}).get("parameter", {})
        for name, entry in entries.items():
            if name != "std_types" and isinstance(entry, dict) and entry:
                is_table = all(isinstance(column, dict) for column in entry.values())
                entries[name] = _table_of_columns(entry) if is_table else entry
    return entries


def _object_in(cell: Any) -> Any:
    try:
        return _plain(_parsed(cell))
    except ValueError:  # A cell holds 32,767 characters, and the rest is lost in saving.
        return Saved("object cut short by Excel", {})


def _first_row(sheet: pd.DataFrame | None) -> dict[str, Any]:
    if sheet is None or sheet.empty:
        return {}
    row = sheet["parameter"].to_dict() if "parameter" in sheet else sheet.to_dict("records")[0]
    return {key: value for key, value in row.items() if not pd.isna(value)}


def _read_excel(model: Path) -> dict[str, Any]:
    sheets = pd.read_excel(model, sheet_name=None, index_col=0, engine="openpyxl")
    entries = _first_row(sheets.pop("parameters", None))
    entries["user_pf_options"] = _first_row(sheets.pop("user_pf_options", None))
    types = sheets.pop("dtypes", pd.DataFrame(columns=["element", "column", "dtype"]))
    for name, sheet in sheets.items():
        if name.endswith("_profiles"):
            entries.setdefault("profiles", {})[name.removesuffix("_profiles")] = sheet
        elif not name.endswith("_std_types"):
            if "object" in sheet:
                sheet["object"] = sheet["object"].map(_object_in)
            if name == "pwl_cost":
                sheet["points"] = sheet["points"].map(_object_in)
            own = types[types["element"] == name]
            entries[name] = _with_types(sheet.rename_axis(None), dict(zip(own["column"], own["dtype"], strict=True)))
    return entries


def read_entries(model: Path) -> dict[str, Any]:
    """The net's tables and values by name."""
    suffix = model.suffix.lower()
    with model.open("rb") as file:
        if suffix in PICKLE_SUFFIXES or file.read(1) == PICKLE_MARK:
            raise TapcutError(
                f"{model}: a pickle can run any code, so it is not read; if you trust it, convert it with "
                'pandapower.to_json(pandapower.from_pickle(FILE), "net.json")'
            )
    if suffix == ".xls":
        raise TapcutError(f"{model}: this old Excel format is not read; save the workbook as .xlsx")
    try:
        entries = _read_json(model) if suffix == ".json" else _read_excel(model)
    except Exception as error:  # A damaged file can fail anywhere in json, pandas or openpyxl.
        raise TapcutError(f"{model}: this is not a pandapower network: {error}") from None
    if not isinstance(entries, dict) or not isinstance(entries.get("bus"), pd.DataFrame):
        raise TapcutError(f'{model}: this is not a pandapower network: it has no table "bus"')
    return _inputs(entries)


def _point(geo: Any) -> Any:
    try:
        shape = _parsed(_parsed(geo))  # Excel holds it encoded twice.
        return (shape.fields if isinstance(shape, Saved) else shape)["coordinates"][:2]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def coordinates(entries: dict[str, Any]) -> dict[Any, tuple[float, float]]:
    """Of the buses that have usable ones. They only serve the report's map."""
    points = {}
    older = entries.get("bus_geodata")
    if isinstance(older, pd.DataFrame) and {"x", "y"} <= set(older.columns):
        points = dict(zip(older.index, older[["x", "y"]].to_numpy().tolist(), strict=True))
    points |= {bus: point for bus, geo in entries["bus"].get("geo", {}).items() if (point := _point(geo))}
    return {
        bus: (point[0], point[1])
        for bus, point in points.items()
        if len(point) == 2 and all(isinstance(part, int | float) and np.isfinite(part) for part in point)
    }
