"""Plots of results. Each takes a dataset from tapcut.open, a selection of one, or a path, and returns its figure.

The figures belong to no window. A notebook shows the one that a cell ends with, and `savefig` writes one to a file.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from tapcut import _tables
from tapcut._canvas import BLUE, GREY, RED, layout_of, legend, literal, new_figure, period_axis
from tapcut._errors import TapcutError
from tapcut._results import (
    INFEASIBLE,
    Results,
    dataset_of,
    has_node_limits,
    in_parts,
    node_limits,
    sweep_keys,
    sweep_names,
    totals,
)

__all__ = [
    "cost_distribution",
    "feeder_map",
    "schedule",
    "sweep",
    "timing",
    "violation_probability",
    "voltage_envelope",
]

QUANTITIES = {
    "tap": "Tap position",
    "step": "Capacitor step",
    "kW": "Active power (kW)",
    "kvar": "Reactive power (kvar)",
    "pu": "Voltage set-point (pu)",
}
MOST_IN_LEGEND = 12
MOST_BARS = 30
MOST_SWEEP_POINTS = 8


def _one_scenario(dataset: xr.Dataset, scenario: int | None) -> xr.Dataset:
    return dataset.isel(scenario=0) if scenario is None else dataset.sel(scenario=scenario)


def _draw_charge(axes: Axes, one: xr.Dataset) -> None:
    lines = axes.plot(period_axis(axes, one), 100 * one.soc.values, linewidth=1.4, alpha=0.85)
    axes.set(ylabel="Charge at the end (%)", ylim=(-3, 103))
    if len(lines) <= MOST_IN_LEGEND:
        legend(axes, lines, [str(name) for name in one.storage.values])


def _draw_settings(axes: Axes, names: list[str], values: np.ndarray) -> None:
    if len(names) <= MOST_BARS:
        axes.bar(range(len(names)), values, color=BLUE, width=0.6)
        axes.set_xticks(range(len(names)), [literal(name) for name in names], rotation=30, ha="right")
    else:
        axes.fill_between(range(len(names)), np.sort(values), step="mid", color=BLUE)
        axes.set_xlabel(f"{len(names):,} settings, from the lowest to the highest")


def schedule(results: Results, scenario: int | None = None) -> Figure:
    """The settings of one scenario, with a panel for each kind of control, and one for the batteries' charge.

    A single period is drawn as bars.
    """
    one = _one_scenario(dataset_of(results), scenario)
    present = [units for units in QUANTITIES if units in one.control_units.values]
    if not present:
        raise TapcutError("this study has no controls to plot")
    is_single = one.sizes["period"] == 1
    count = len(present) + ("soc" in one and not is_single)
    figure, panels = new_figure(count, height=(2.3 if is_single else 1.7) * count + 0.5, sharex=not is_single)
    if count > len(present):
        _draw_charge(panels[-1], one)
    for axes, units in zip(panels, present, strict=False):
        chosen = one.setpoint.isel(control=one.control_units.values == units)
        names = [str(name) for name in chosen.control.values]
        if is_single:
            _draw_settings(axes, names, chosen.values[0])
        else:
            lines = axes.plot(
                period_axis(panels[-1], one), chosen.values, drawstyle="steps-mid", linewidth=1.4, alpha=0.85
            )
            if len(names) <= MOST_IN_LEGEND:
                legend(axes, lines, names)
        axes.set_ylabel(QUANTITIES[units])
        if units in _tables.WHOLE_UNITS:
            axes.yaxis.set_major_locator(ticker.MaxNLocator(nbins=5, integer=True, min_n_ticks=1))
    return figure


def _draw_band(axes: Axes, x: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> Any:
    axes.plot(x, highest, color=RED, linestyle="--", linewidth=1, drawstyle="steps-mid")
    return axes.plot(x, lowest, color=RED, linestyle="--", linewidth=1, drawstyle="steps-mid")[0]


def _voltage_spread(axes: Axes, dataset: xr.Dataset) -> None:
    """One period has no course in time, so its nodes are drawn from the lowest voltage to the highest."""
    one = dataset.isel(scenario=0, period=0)
    limited = one.node_band.values == 1
    if "vm_pu" in one and limited.sum() > 1:
        order = np.argsort(one.vm_pu.values[limited])
        voltages, lower, upper = (values[limited][order] for values in (one.vm_pu.values, *node_limits(one)))
    else:
        voltages = np.array([float(one.vm_min_pu), float(one.vm_max_pu)])
        lower, upper = np.full(2, float(one.band_min_pu)), np.full(2, float(one.band_max_pu))
    x = np.linspace(0, 100, len(voltages))
    curve = axes.plot(x, voltages, color=BLUE)[0]
    band = _draw_band(axes, x, lower, upper)
    axes.set_xlabel("Nodes, from the lowest voltage to the highest (%)")
    legend(axes, [curve, band], ["Voltage", "Limits"])


def voltage_envelope(results: Results) -> Figure:
    """The lowest and the highest voltage of each period, over all scenarios, against the limits."""
    dataset = dataset_of(results)
    figure, (axes,) = new_figure(1, height=3)
    axes.set_ylabel("Voltage (pu)")
    if dataset.status.size == 1:
        _voltage_spread(axes, dataset)
        return figure
    dimension = "period" if dataset.sizes["period"] > 1 else "scenario"
    x = period_axis(axes, dataset) if dimension == "period" else dataset.scenario.values

    def extreme(name: str, pick: np.ufunc) -> np.ndarray:
        if dimension == "scenario":
            return dataset[name].values[:, 0]
        return np.asarray(pick.reduce([pick.reduce(part.values, axis=0) for part in in_parts(dataset[name])], axis=0))

    area = axes.fill_between(
        x, extreme("vm_min_pu", np.fmin), extreme("vm_max_pu", np.fmax), step="mid", color=BLUE, alpha=0.35
    )
    band = _draw_band(axes, x, extreme("band_min_pu", np.fmin), extreme("band_max_pu", np.fmax))
    if dimension == "scenario":
        axes.set_xlabel("Scenario")
    nodes = "All nodes" + (", all scenarios" if min(dataset.status.shape) > 1 else "")
    legend(axes, [area, band], [nodes, "General limits" if has_node_limits(dataset) else "Limits"])
    return figure


def _bus_voltages(one: xr.Dataset, buses: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each bus's phases, the voltage nearest to a limit or furthest past it, and whether it is past."""
    limited = one.node_band.values > 0
    voltages, owners = one.vm_pu.values[limited], one.node_bus.values[limited]
    lower, upper = (limits[limited] for limits in node_limits(one))
    excess = np.maximum(lower - voltages, voltages - upper)
    order = np.argsort(excess)
    by_bus, broken = np.full(buses, np.nan), np.zeros(buses, dtype=bool)
    by_bus[owners[order]] = voltages[order]
    broken[owners[(excess > 1e-7) & (one.node_band.values[limited] == 1)]] = True
    return by_bus, broken


def feeder_map(results: Results, scenario: int | None = None, period: int | None = None) -> Figure:
    """The feeder coloured by voltage, by default in its period of highest demand.

    A network without coordinates is drawn as a tree from its source.
    """
    dataset = dataset_of(results)
    if "vm_pu" not in dataset:
        raise TapcutError("a map needs the voltage of every node, and this run stored only their extremes")
    one = _one_scenario(dataset, scenario)
    one = (
        one.isel(period=int(np.argmax(one.demand_kw.fillna(-np.inf).values)))
        if period is None
        else one.sel(period=period)
    )
    places, links, root, has_coordinates = layout_of(dataset)
    voltages, broken = _bus_voltages(one, len(places))
    figure, (axes,) = new_figure(1, height=5 if len(places) > 60 else 3.2)
    colours: dict[str, Any] = {
        "cmap": "viridis",
        "norm": Normalize(
            min(float(one.band_min_pu), float(one.vm_min_pu)), max(float(one.band_max_pu), float(one.vm_max_pu))
        ),
    }
    axes.add_collection(LineCollection(list(places[links]), colors=GREY, linewidths=0.7, zorder=1))
    x, y = places.T
    dots = axes.scatter(x, y, c=voltages, s=np.clip(2500 / len(places), 4, 60), linewidths=0, zorder=2, **colours)
    axes.scatter(
        x[broken],
        y[broken],
        s=np.clip(7000 / len(places), 9, 170),
        facecolors="none",
        edgecolors=RED,
        linewidths=0.8,
        zorder=3,
    )
    axes.scatter(x[root], y[root], marker="s", s=45, color="black", zorder=4)
    figure.colorbar(dots, ax=axes, label="Voltage (pu)", shrink=0.85)
    axes.set_title(
        f"Period {int(one.period)}; the square is the source" + (", red rings break a limit" if broken.any() else ""),
        fontsize=9,
    )
    axes.set_aspect("equal" if has_coordinates else "auto")
    axes.set_axis_off()
    return figure


def _sweep_label(dataset: xr.Dataset, position: int) -> str:
    return ", ".join(
        f"{name.removeprefix('sweep.')} = {dataset[name].values[position]}" for name in sweep_names(dataset)
    )


def cost_distribution(results: Results) -> Figure:
    """A histogram of the samples' total costs, for each sweep point."""
    dataset = dataset_of(results)
    costs, points = totals(dataset).values, dataset.sweep_point.values
    known = np.isfinite(costs)
    if not known.any():
        raise TapcutError("no scenario has a cost in every period")
    figure, (axes,) = new_figure(1, height=3)
    bins = np.histogram_bin_edges(costs[known], bins=int(np.clip(np.sqrt(known.sum()), 5, 60)))
    shown, firsts = (values[:MOST_SWEEP_POINTS] for values in np.unique(points, return_index=True))
    bars = [
        axes.hist(costs[known & (points == point)], bins=bins.tolist(), alpha=0.85 if len(shown) == 1 else 0.5)[2]
        for point in shown
    ]
    if len(shown) > 1:
        legend(axes, bars, [_sweep_label(dataset, first) for first in firsts])
        if len(shown) < (count := len(np.unique(points))):
            axes.set_title(f"The first {len(shown)} of {count:,} sweep points")
    else:
        legend(axes, [axes.axvline(costs[known].mean(), color="black", linewidth=1)], ["Mean"])
    axes.set(xlabel="Total cost of a sample", ylabel="Samples")
    return figure


def violation_probability(results: Results) -> Figure:
    """How often a limit is broken: in each period, and at the worst nodes and lines."""
    dataset = dataset_of(results)
    counts = [
        ((part == INFEASIBLE).sum("scenario").values, (part <= INFEASIBLE).sum("scenario").values)
        for part in in_parts(dataset.status)
    ]
    broken, solved = np.sum(counts, axis=0)
    figure, (by_period, by_limit) = new_figure(1, columns=2, height=3)
    x = period_axis(by_period, dataset)
    by_period.bar(
        x, 100 * broken / np.maximum(solved, 1), color=RED, width=0.85 * (np.diff(x).min() if len(x) > 1 else 1)
    )
    by_period.set(ylabel="Samples that break a limit (%)", ylim=(0, None))
    worst = _tables.violation_probability(dataset).head(10)[::-1]
    by_limit.barh(range(len(worst)), 100 * worst.probability, color=RED)
    by_limit.set_yticks(range(len(worst)), [literal(str(name)) for name in worst.index])
    by_limit.set(xlabel="Periods in which it is broken (%)", ylabel="Node or line", xlim=(0, None))
    return figure


def sweep(results: Results) -> Figure:
    """The mean total cost at each sweep point."""
    dataset = dataset_of(results)
    keys = sweep_keys(dataset)
    if not keys:
        raise TapcutError("this study has no sweep")
    table = _tables.statistics(dataset)
    figure, (axes,) = new_figure(1, height=3)
    lines, labels = [], []
    for others, rows in table.groupby(keys[:-1], sort=False) if len(keys) > 1 else [((), table)]:
        x = rows[keys[-1]] if rows[keys[-1]].dtype.kind == "f" else [literal(str(value)) for value in rows[keys[-1]]]
        lines.append(
            axes.errorbar(x, rows.mean_cost, (rows.ci95_high - rows.mean_cost).fillna(0), marker="o", markersize=4)
        )
        labels.append(", ".join(f"{key} = {value}" for key, value in zip(keys, others, strict=False)))
    if 1 < len(lines) <= MOST_IN_LEGEND:
        legend(axes, lines, labels)
    axes.set(xlabel=literal(keys[-1]), ylabel="Total cost")
    axes.ticklabel_format(axis="y", useOffset=False)
    return figure


def timing(results: Results) -> Figure:
    """Where the time went: by stage of the method, and by rank."""
    dataset = dataset_of(results)
    stages = {
        "screen_s": "Ruling settings out",
        "model_s": "Estimating costs",
        "tra_s": "Exact solving",
        "check_s": "Final power flow",
    }
    seconds = [sum(float(part.sum()) for part in in_parts(dataset[name])) for name in stages]
    figure, (by_stage, by_rank) = new_figure(1, columns=2, height=2.4)
    by_stage.barh(list(stages.values())[::-1], seconds[::-1], color=BLUE)
    by_stage.set_xlabel("Time (s)")
    by_rank.bar(dataset["rank"].values, dataset.rank_busy_s.values, color=BLUE)
    by_rank.set(xlabel="Process", ylabel="Time at work (s)")
    by_rank.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return figure
