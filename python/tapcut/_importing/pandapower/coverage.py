"""Applies coverage.toml: what is used, what is irrelevant, and what gets a warning or a refusal."""

import tomllib
from fnmatch import fnmatchcase
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from tapcut._errors import TapcutError
from tapcut._importing.conversion import listed

COVERAGE = tomllib.loads(resources.files(__package__).joinpath("coverage.toml").read_text(encoding="utf-8"))
TABLES: dict[str, dict[str, str]] = COVERAGE["tables"]
NO_LIMIT = 1e8  # Models write 1e9 and the like where they mean none.


def verdict(name: object, *sections: dict[str, str]) -> str:
    for section in sections:
        for kind, patterns in section.items():
            if any(fnmatchcase(str(name), pattern) for pattern in patterns.split()):
                return kind
    return "unknown"


@cache
def column_verdict(table: str, column: object) -> str:
    return verdict(column, TABLES[table], COVERAGE["every_table"])


def _in_service(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[~frame["in_service"].isin([0])] if "in_service" in frame else frame


def _is_set(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or bool(abs(value) > 0 if isinstance(value, float) else value)


def _matters(column: object, cells: pd.Series) -> bool:
    if str(column).startswith(("min_", "max_")):  # Zero is a limit too.
        return any(isinstance(cell, int | float) and abs(cell) < NO_LIMIT for cell in cells)
    return any(map(_is_set, cells.dropna()))


def survey(model: Path, entries: dict[str, Any], net: Any) -> tuple[list[str], list[str]]:
    """The warnings, and the names in them. Refuses the elements that have no model."""
    found: dict[str, list[str]] = {"unsupported": [], "unknown": [], "used": [], "irrelevant": []}
    for name, entry in entries.items():
        if isinstance(entry, pd.DataFrame) and entry.empty:
            continue
        if name in TABLES:
            for column, cells in _in_service(net[name]).items():  # Under today's names.
                kind = column_verdict(name, column)
                if kind in ("unsupported", "unknown") and _matters(column, cells):
                    found[kind].append(f"{name}.{column}")
        elif (kind := verdict(name, COVERAGE["entries"])) == "unsupported" and isinstance(entry, pd.DataFrame):
            for index in _in_service(entry).index:
                raise TapcutError(
                    f'{model}: "{name} {index}" cannot be represented: tapcut has no model of this kind of element'
                )
        elif _is_set(entry):
            found[kind].append(name)
    for name, value in entries["user_pf_options"].items():
        if _is_set(value):
            found[verdict(name, COVERAGE["options"])].append(f"user_pf_options.{name}")
    unsupported, unknown = found["unsupported"], found["unknown"]
    warnings = [f"not supported, and left out: {', '.join(unsupported)}"] if unsupported else []
    if unknown:
        names = ", ".join(map(ascii, unknown)).replace("'", '"') if len(unknown) <= 20 else listed(unknown)
        warnings.append(f"not known to tapcut, and left out: {names}")
    return warnings, unsupported + unknown
