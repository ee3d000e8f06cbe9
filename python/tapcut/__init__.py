"""Run tapcut studies and read their results.

results = tapcut.run("study.yaml", ranks=2)
tapcut.schedule(results)
tapcut.plot.voltage_envelope(results)
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapcut import plot
    from tapcut._baseline import baseline
    from tapcut._errors import TapcutError
    from tapcut._excel import to_excel
    from tapcut._importing import import_model
    from tapcut._report import report
    from tapcut._results import open
    from tapcut._running import plan, run
    from tapcut._saving import saving
    from tapcut._tables import compare, schedule, statistics, violation_probability, violations

__all__ = [
    "TapcutError",
    "baseline",
    "compare",
    "import_model",
    "open",
    "plan",
    "plot",
    "report",
    "run",
    "saving",
    "schedule",
    "statistics",
    "to_excel",
    "violation_probability",
    "violations",
]

# Loaded on first use, so that `tapcut import` does not wait for xarray and matplotlib.
_MODULES = {
    "TapcutError": "_errors",
    "open": "_results",
    "run": "_running",
    "plan": "_running",
    "baseline": "_baseline",
    "import_model": "_importing",
    "report": "_report",
    "saving": "_saving",
    "to_excel": "_excel",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tapcut' has no attribute {name!r}")
    if name == "plot":
        return importlib.import_module("tapcut.plot")
    return getattr(importlib.import_module(f"tapcut.{_MODULES.get(name, '_tables')}"), name)


def __dir__() -> list[str]:
    return __all__
