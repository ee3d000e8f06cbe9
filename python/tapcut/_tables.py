"""Results as pandas tables. Each function takes a dataset from tapcut.open, a selection of one, or a path."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tapcut._errors import TapcutError
from tapcut._results import (
    INFEASIBLE,
    NUMBERS_AT_ONCE,
    STATUSES,
    Results,
    dataset_of,
    group,
    in_parts,
    sweep_names,
    totals,
)
from tapcut._saving import operations, student

WHOLE_UNITS = ("tap", "step")


def _status_names(codes: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.ravel(), pd.Index(STATUSES))


def case_index(dataset: xr.Dataset) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([dataset.scenario.values, dataset.period.values], names=["scenario", "period"])


def schedule(results: Results, scenario: int | None = None) -> pd.DataFrame:
    """A row per period of one scenario (the first, by default): its status, its cost and each control."""
    dataset = dataset_of(results)
    one = dataset.isel(scenario=0) if scenario is None else dataset.sel(scenario=scenario)
    table = pd.DataFrame(
        one.setpoint.values, index=pd.Index(one.period.values, name="period"), columns=one.control.values
    )
    for name, units in zip(one.control.values, one.control_units.values, strict=True):
        if units in WHOLE_UNITS and (table[name].dropna() % 1 == 0).all():
            table[name] = table[name].astype("Int64")
    table.insert(0, "cost", one.cost.values)
    table.insert(0, "status", _status_names(one.status.values))
    if "time" in one.coords:
        table.insert(0, "time", one.time.values)
    return table


def _violations_in_parts(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The first release stored no verdicts and no units, so its currents stay shares of their limits."""
    with group(dataset, "violations") as stored:
        names = stored["limit"].values
        units = stored["limit_units"].values if "limit_units" in stored else np.full(len(names), "pu")
        step = NUMBERS_AT_ONCE // 8
        for first in range(0, max(stored.sizes["violation"], 1), step):
            part = stored.isel(violation=slice(first, first + step))
            table = pd.DataFrame({key: part[key].values for key in ("scenario", "period", "value", "bound")})
            limits = part["limit_index"].values
            verdicts = part["mendable"].values if "mendable" in part else np.full(len(table), -1)
            full_scale = part["full_scale"].values if "full_scale" in part else 1.0
            table.insert(2, "limit", names[limits])
            table["reading"], table["allowed"] = table.value * full_scale, table.bound * full_scale
            table["units"] = units[limits]
            table["mendable"] = pd.arrays.BooleanArray(verdicts > 0, verdicts < 0)
            yield table[table.scenario.isin(dataset.scenario.values) & table.period.isin(dataset.period.values)]


def violations(results: Results) -> pd.DataFrame:
    """A row per broken limit: the scenario, the period, the node or line, its value and the bound that it passes.

    A current's or an unbalance's value is a share of its limit; `reading` and `allowed` are in `units`, such as A.
    `mendable` is False where no setting meets that limit even by itself, and missing where that is not known.
    """
    return pd.concat(_violations_in_parts(dataset_of(results)), ignore_index=True)


def violation_probability(results: Results) -> pd.DataFrame:
    """For each limit that is ever broken: the share of the solved periods that break it, and its worst value.

    `beyond_mending` is the share of the periods in which no setting meets it, and `given_up` of those in which one
    would, at the cost of other limits.
    """
    dataset = dataset_of(results)
    solved = max(sum(int((part <= INFEASIBLE).sum()) for part in in_parts(dataset.status)), 1)
    of_the_worst = ["excess", "value", "bound", "reading", "allowed", "units"]
    counts = ["probability", "beyond_mending", "given_up"]

    def gather(table: pd.DataFrame) -> pd.DataFrame:
        rules = dict.fromkeys(counts, "sum") | dict.fromkeys(of_the_worst, "last")
        return table.sort_values("excess").groupby("limit", as_index=False).agg(rules)

    def counted(part: pd.DataFrame) -> pd.DataFrame:
        return part.assign(
            probability=1,
            beyond_mending=(~part.mendable).fillna(False).astype(int),
            given_up=part.mendable.fillna(False).astype(int),
            excess=(part.value - part.bound).abs(),
        )

    table = gather(pd.concat([gather(counted(part)) for part in _violations_in_parts(dataset)]))
    table = table.sort_values(["probability", "excess"], ascending=False).set_index("limit")
    table[counts] = table[counts] / solved
    return table[["probability", *of_the_worst[1:], *counts[1:]]].rename(columns={"value": "worst"})


def _per_scenario(dataset: xr.Dataset) -> pd.DataFrame:
    moves = [operations(part.to_dataset(), "tap").sum(axis=1) for part in in_parts(dataset.setpoint)]
    broken = np.concatenate([(part == INFEASIBLE).sum("period").values for part in in_parts(dataset.status)])
    table = pd.DataFrame(
        {
            "cost": totals(dataset).values,
            "broken": broken,
            "moves": np.concatenate(moves),
            "hours": totals(dataset, "period_hours").values,
        }
    )
    for name in ("sweep_point", *sweep_names(dataset)):
        table[name] = dataset[name].values
    return table


def statistics(results: Results, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
    """A row per sweep point, over its samples that have a cost in every period.

    The cost is a sample's total. `ci95_low` and `ci95_high` bound its mean with 95% confidence.
    """
    dataset = dataset_of(results)
    rows = {}
    for point, everything in _per_scenario(dataset).groupby("sweep_point"):
        samples = everything.dropna(subset="cost")
        mean = samples.cost.mean()
        margin = student(len(samples) - 1) * samples.cost.sem()
        rows[point] = {
            **{name.removeprefix("sweep."): everything[name].iloc[0] for name in sweep_names(dataset)},
            "samples": len(samples),
            "mean_cost": mean,
            "ci95_low": mean - margin,
            "ci95_high": mean + margin,
            **{f"q{100 * quantile:g}": samples.cost.quantile(quantile) for quantile in quantiles},
            "violation_probability": (samples.broken > 0).mean(),
            "period_violation_probability": samples.broken.mean() / dataset.sizes["period"],
            "tap_operations_per_day": 24 * samples.moves.mean() / samples.hours.mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("sweep_point")


def compare(first: Results, second: Results) -> pd.DataFrame:
    """A row per period that both runs have: the statuses, the costs, and the change of the cost and of each control.

    A change is the second run's value less the first's. The last columns have the changes of the energy bought and
    of the losses, and each run's tap operations and broken limits.
    """

    def figures(run: xr.Dataset) -> xr.Dataset:
        energies = {"energy": run.source_p_kw * run.period_hours, "losses": run.loss_kw * run.period_hours}
        kept = run[["status", "cost", "setpoint", "violation_count"]]
        return kept.assign(energies).assign(moves=(run.cost.dims, operations(run, "tap"))).reset_coords(drop=True)

    a, b = xr.align(*(figures(dataset_of(run)) for run in (first, second)), join="inner")
    if a.cost.size == 0:
        raise TapcutError("the two runs have no scenario and period in common")
    columns = {
        "status_first": _status_names(a.status.values),
        "status_second": _status_names(b.status.values),
        "cost_first": a.cost.values.ravel(),
        "cost_second": b.cost.values.ravel(),
        "cost_change": (b.cost.values - a.cost.values).ravel(),
    }
    changes = (b.setpoint.values - a.setpoint.values).reshape(a.cost.size, -1)
    columns |= dict(zip(a.control.values, changes.T, strict=True))
    columns |= {f"{name}_change_kwh": (b[name].values - a[name].values).ravel() for name in ("energy", "losses")}
    for label, name in (("tap_operations", "moves"), ("limits_broken", "violation_count")):
        columns |= {f"{label}_first": a[name].values.ravel(), f"{label}_second": b[name].values.ravel()}
    return pd.DataFrame(columns, index=case_index(a))
