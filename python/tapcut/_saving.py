"""What a schedule saves over other results of the same periods."""

import numpy as np
import pandas as pd
import xarray as xr

from tapcut._errors import TapcutError
from tapcut._results import INFEASIBLE, Results, cost_units, dataset_of, in_parts, sweep_keys, sweep_names

# By column: what people call it, its decimals, and whether a share of it means anything.
FIGURES = {
    "cost": ("Cost", 2, True),
    "energy_kwh": ("Energy bought (kWh)", 1, True),
    "losses_kwh": ("Losses (kWh)", 1, True),
    "tap_operations": ("Tap operations", 1, False),
    "capacitor_operations": ("Capacitor operations", 1, False),
    "periods_breaking_limits": ("Periods that break a limit", 1, False),
    "limits_broken": ("Limits broken, over all periods", 1, False),
}
LEAST_SHARED_NODES = 0.5  # A device on one side may add some.
_NEEDED = ["cost", "status", "source_p_kw", "loss_kw", "period_hours", "violation_count", "setpoint", "control_units"]


def student(degrees: int) -> float:
    """The 97.5% point of Student's distribution."""
    if degrees < 5:
        return [np.nan, 12.706, 4.303, 3.182, 2.776][max(degrees, 0)]
    return 1.959964 + (2.372272 + (2.822499 + 2.555850 / degrees) / degrees) / degrees


def operations(run: xr.Dataset, units: str) -> np.ndarray:
    """By scenario and period: the moves that lead into it from the one before."""
    positions = run.setpoint.values[:, :, run.control_units.values == units]
    return np.asarray(np.nansum(np.abs(np.diff(positions, axis=1, prepend=positions[:, :1])), axis=2))


def _by_case(run: xr.Dataset) -> np.ndarray:
    hours = run.period_hours.values
    energies = (run.source_p_kw.values * hours, run.loss_kw.values * hours)
    moves = (operations(run, "tap"), operations(run, "step"))
    return np.stack([run.cost.values, *energies, *moves, run.status.values == INFEASIBLE, run.violation_count.values])


def _check_alike(ours: xr.Dataset, theirs: xr.Dataset) -> None:
    for axis in ("scenario", "period"):
        if not np.isin(ours[axis].values, theirs[axis].values).all():
            raise TapcutError(f"the baseline lacks some of the results' {axis}s; make it from these results")
    theirs = theirs.sel(scenario=ours.scenario.values, period=ours.period.values)
    hours = [run.period_hours.values[0] for run in (ours, theirs)]
    is_timed = "time" in ours.coords and "time" in theirs.coords
    if (np.abs(hours[0] - hours[1]) > 1e-6).any() or (is_timed and (ours.time.values != theirs.time.values).any()):
        raise TapcutError("the baseline's periods have other times than the results'; make it from these results")
    if np.isin(ours.node.values, theirs.node.values).mean() < LEAST_SHARED_NODES:
        raise TapcutError("the baseline is of another network than the results; make it from these results")
    for name in set(sweep_names(ours)) & set(sweep_names(theirs)):
        if (ours[name].values != theirs[name].values).any():
            raise TapcutError(f"the baseline has other values of {name} than the results; make it from these results")
    if ours.attrs.get("objective", "cost") != theirs.attrs.get("objective", "cost"):
        raise TapcutError("the baseline has another objective than the results; make it from these results")


def saving(results: Results, baseline: Results) -> pd.DataFrame:
    """A row per sweep point. Each figure, such as `cost`, stands beside `cost_baseline` and `cost_saved`.

    They are a scenario's totals, and the means of those over samples. A period without a power flow on either side
    is left out of both; `periods_compared` counts the rest.
    """
    ours, theirs = dataset_of(results), dataset_of(baseline)
    _check_alike(ours, theirs)
    parts = []
    for part in in_parts(ours.setpoint if ours.sizes["control"] else ours.cost):
        cases = {"scenario": part.scenario.values, "period": ours.period.values}
        both = np.stack([_by_case(run[_NEEDED].sel(cases)) for run in (ours, theirs)])
        is_known = np.isfinite(both[:, 0]).all(axis=0)
        own, other = np.where(is_known, both, 0).sum(axis=-1)
        columns = {"periods_compared": is_known.sum(axis=-1)}
        for k, name in enumerate(FIGURES):
            columns |= {name: own[k], f"{name}_baseline": other[k], f"{name}_saved": other[k] - own[k]}
        parts.append(pd.DataFrame(columns))
    points = pd.concat(parts, ignore_index=True).groupby(pd.Index(ours.sweep_point.values, name="sweep_point"))
    table = points.mean()
    table["cost_saved_ci95"] = (points.size() - 1).map(student) * points.cost_saved.sem()
    firsts = np.unique(ours.sweep_point.values, return_index=True)[1]
    for name in reversed(sweep_names(ours)):
        table.insert(0, name.removeprefix("sweep."), ours[name].values[firsts])
    return table


def number(value: float, decimals: int = 2) -> str:
    return "-" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def percent_saved(point: pd.Series, name: str) -> str:
    base = abs(point[f"{name}_baseline"])
    return f"{number(100 * point[f'{name}_saved'] / base)}%" if base > 0 else "-"


def side_by_side(dataset: xr.Dataset, point: pd.Series) -> list[tuple[str, str, str, str]]:
    """For people: a figure's name, the baseline's, the schedule's and the saving."""
    rows = []
    for name, (label, decimals, has_share) in FIGURES.items():
        values = [point[f"{name}_baseline"], point[name], point[f"{name}_saved"]]
        decimals = 0 if not has_share and all(float(value).is_integer() for value in values) else decimals
        before, after, saved = (number(value, decimals) for value in values)
        label += f" ({cost_units(dataset)})" if name == "cost" and cost_units(dataset) else ""
        rows.append((label, before, after, f"{saved} ({percent_saved(point, name)})" if has_share else saved))
    return rows


def _final_charge(run: xr.Dataset) -> float:
    return float(run.soc.isel(period=-1).mean()) if "soc" in run else np.nan


def caveats(dataset: xr.Dataset, baseline: xr.Dataset, table: pd.DataFrame) -> list[str]:
    notes = []
    if dataset.attrs["sample_count"] > 0 and table.cost_saved_ci95.notna().any():
        margin = number(table.cost_saved_ci95.max())
        notes.append(f"These are means over the samples; the saving in cost is known to within {margin} (95%).")
    if (table.periods_compared < dataset.sizes["period"]).any():
        notes.append("Periods without a power flow on either side are left out of both.")
    if ((table.cost_saved < 0) & (table.limits_broken_saved > 0)).any():
        notes.append("The baseline is cheaper, but it breaks limits that the schedule keeps.")
    ours, theirs = _final_charge(dataset), _final_charge(baseline)
    if np.isfinite(theirs) and not abs(ours - theirs) < 0.01:
        own = f", and in the schedule {ours:.0%}" if np.isfinite(ours) else ""
        notes.append(f"In the baseline the batteries end about {theirs:.0%} full{own}; the saving leaves that out.")
    return notes


def summary(results: Results, baseline: Results) -> str:
    dataset, theirs = dataset_of(results), dataset_of(baseline)
    table = saving(dataset, theirs)
    keys = sweep_keys(dataset)
    lines = []
    for _, point in table.iterrows():
        lines += [", ".join(f"{key} = {point[key]}" for key in keys) + ":"] if keys else []
        for label, *cells in [("", "own controls", "schedule", "saving"), *side_by_side(dataset, point)]:
            lines.append(f"{label:32}{cells[0]:>14}{cells[1]:>14}{cells[2]:>24}")
    return "".join(f"{line}\n" for line in (*lines, *caveats(dataset, theirs, table)))
