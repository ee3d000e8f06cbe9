"""What several parts of the page need to know about the results, worked out once."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from tapcut import _binary, _tables
from tapcut._results import INFEASIBLE, STATUSES, in_parts, sweep_names


class Run:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.data = dataset
        self.scenarios, self.periods = dataset.sizes["scenario"], dataset.sizes["period"]
        self.counts = np.sum(
            [np.bincount(part.values.ravel(), minlength=len(STATUSES)) for part in in_parts(dataset.status)], axis=0
        )
        self.solved = int(self.counts[: INFEASIBLE + 1].sum())
        self.is_sampled = dataset.attrs["sample_count"] > 0 and self.scenarios > 1
        self.keys = [name.removeprefix("sweep.") for name in sweep_names(dataset)] if self.scenarios > 1 else []
        self.statistics = _tables.statistics(dataset)
        self.broken = _tables.violation_probability(dataset)
        self.first = dataset.isel(scenario=0)
        self.peak = int(self.first.period[np.argmax(self.first.demand_kw.fillna(-np.inf).values)])
        self.facts = self.inspect("--map", *self.peak_case())
        self.obstacles = self.inspect("--obstacles")
        self.of_first = f" of scenario {int(self.first.scenario)}" if self.scenarios > 1 else ""

    def peak_case(self) -> list[str]:
        if self.first.demand_kw.isnull().all():
            return []
        return [f"--scenario={int(self.first.scenario)}", f"--period={self.peak}"]

    def inspect(self, *options: str) -> Any:
        return json.loads(_binary.call("inspect", *options, "--", self.data.encoding["source"]).stdout)

    def energy_mwh(self, name: str) -> float:
        parts = zip(in_parts(self.data[name]), in_parts(self.data.period_hours), strict=True)
        return sum(float((power * hours).sum()) for power, hours in parts) / 1000 / self.scenarios

    def count_where(self, weight: Callable[[xr.Dataset], xr.DataArray]) -> int:
        cases = self.data[["status", "cut_short", "violation_count"]]
        return sum(int(weight(cases.sel(scenario=part.scenario)).sum()) for part in in_parts(self.data.status))

    def highest(self, name: str) -> float:
        if name not in self.data:
            return np.nan
        return float(np.fmax.reduce([np.fmax.reduce(part.values, axis=None) for part in in_parts(self.data[name])]))
