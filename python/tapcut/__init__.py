"""Run tapcut studies and read their results.

results = tapcut.run("study.yaml", ranks=2)
tapcut.schedule(results)
tapcut.plot.voltage_envelope(results)
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapcut import plot
    from tapcut._errors import TapcutError
    from tapcut._results import open
    from tapcut._running import run
    from tapcut._tables import compare, schedule, statistics, violation_probability, violations

__all__ = [
    "TapcutError",
    "compare",
    "open",
    "plot",
    "run",
    "schedule",
    "statistics",
    "violation_probability",
    "violations",
]

# Loaded on first use, so that `tapcut import` does not wait for xarray and matplotlib.
_MODULES = {"TapcutError": "_errors", "open": "_results", "run": "_running"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tapcut' has no attribute {name!r}")
    if name == "plot":
        return importlib.import_module("tapcut.plot")
    return getattr(importlib.import_module(f"tapcut.{_MODULES.get(name, '_tables')}"), name)


def __dir__() -> list[str]:
    return __all__
