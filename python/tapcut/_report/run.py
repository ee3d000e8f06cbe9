"""What several parts of the page need to know about the results, worked out once."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from tapcut import _binary, _tables
from tapcut._results import INFEASIBLE, STATUSES, in_parts, sweep_keys

# For bands over the samples.
LEAST_SAMPLES = 10
MOST_NUMBERS = 4_000_000
MOST_PERIODS_WITH_BANDS = 1000


class Run:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.data = dataset
        self.scenarios, self.periods = dataset.sizes["scenario"], dataset.sizes["period"]
        self.counts = np.sum(
            [np.bincount(part.values.ravel(), minlength=len(STATUSES)) for part in in_parts(dataset.status)], axis=0
        )
        self.solved = int(self.counts[: INFEASIBLE + 1].sum())
        self.is_sampled = dataset.attrs["sample_count"] > 0 and self.scenarios > 1
        self.keys = sweep_keys(dataset) if self.scenarios > 1 else []
        self.statistics = _tables.statistics(dataset)
        self.broken = _tables.violation_probability(dataset)
        self.first = dataset.isel(scenario=0)
        self.first_point = dataset.isel(scenario=slice(int((dataset.sweep_point == self.first.sweep_point).sum())))
        self.shown, self.when_shown = self.case_to_show()
        scenario, period = int(self.shown.scenario), int(self.shown.period)
        case = [f"--scenario={scenario}", f"--period={period}"] if self.shown.demand_kw.notnull() else []
        self.facts = self.inspect("--map", *case)
        self.obstacles = self.inspect("--obstacles")

    def case_to_show(self) -> tuple[xr.Dataset, str]:
        """Of all samples and periods, the one that breaks a limit furthest, or else that of the highest demand."""
        breaks = any((part == INFEASIBLE).any() for part in in_parts(self.first_point.status))
        peaks = []
        for part in in_parts(self.first_point["worst_violation" if breaks else "demand_kw"]):
            values = part.fillna(-np.inf)
            peaks.append(values.isel(values.argmax(["scenario", "period"])))
        peak = max(peaks, key=float)
        when = "when a limit is broken furthest" if breaks else "at the highest demand"
        which = f" (scenario {int(peak.scenario)})" if self.scenarios > 1 else ""
        return self.data.sel(scenario=int(peak.scenario), period=int(peak.period)), when + which

    def drawn_scenarios(self) -> tuple[xr.Dataset, str]:
        """As many samples of the first sweep point as memory allows, and a sentence that says so."""
        count = min(self.first_point.sizes["scenario"], MOST_NUMBERS // max(self.first.setpoint.size, self.periods))
        point = " of the first sweep point" if self.keys else ""
        if count < LEAST_SAMPLES or not 1 < self.periods <= MOST_PERIODS_WITH_BANDS:
            return self.data.isel(scenario=[0]), f" This is scenario {int(self.first.scenario)}." * (self.scenarios > 1)
        text = f" Lines are the medians of {count:,} samples{point}, and the bands hold nine in ten of them."
        return self.data.isel(scenario=slice(count)), text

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
