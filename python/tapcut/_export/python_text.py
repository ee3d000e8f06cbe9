"""Writes Python statements in which the user's text stays data."""

import re
from typing import Any

from tapcut._errors import TapcutError

TABLES = re.compile(r"ext_grid|trafo|trafo3w|shunt|line|switch|motor|x?ward|storage|gen|(asymmetric_)?(load|sgen)")


def whole(text: Any) -> int:
    try:
        return int(float(text))
    except (TypeError, ValueError, OverflowError):
        raise TapcutError(f"{text!r} is not an index of the pandapower model") from None


def is_true(text: Any) -> bool:
    return str(text).lower() == "true"


def put(table: str, index: Any, **cells: Any) -> str:
    if not TABLES.fullmatch(str(table)):
        raise TapcutError(f"{table!r} is not a table of the pandapower model")
    if len(cells) == 1:
        [(column, value)] = cells.items()
        return f"net.{table}.loc[{whole(index)}, {column!r}] = {value!r}"
    return f"net.{table}.loc[{whole(index)}, {list(cells)!r}] = {list(cells.values())!r}"


def call(kind: str, **arguments: Any) -> str:
    return f"pp.create_{kind}(net, {', '.join(f'{key}={value!r}' for key, value in arguments.items())})"


class Variable(str):
    """A name in the statements. It is written bare."""

    def __repr__(self) -> str:
        return str(self)
