"""A progress bar on a terminal and in a notebook, and none in a log."""

import sys
from typing import Any

from tqdm import tqdm


def is_watched() -> bool:
    return "ipykernel" in sys.modules or sys.stderr.isatty()


def bar(total: int, done: int = 0, shown: bool | None = None) -> Any:
    shown = is_watched() if shown is None else shown
    return tqdm(total=total, initial=done, unit=" periods", disable=not shown, file=sys.stderr, ncols=90)
