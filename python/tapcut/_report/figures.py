"""The figures that need more than the results hold. `facts` is the output of `tapcut inspect --map`."""

import heapq
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tapcut import plot
from tapcut._canvas import BLUE, GREY, RED, layout_of, legend, literal, new_figure, period_axis
from tapcut._results import outline

MARKERS = {
    "regulator": "^",
    "capacitor": "D",
    "pv": "*",
    "storage": "P",
    "oltc": "v",
    "reactor": "d",
    "wind": "X",
    "var_compensator": "p",
}
MOST_DEVICES_NAMED = 14
MOST_DEVICES_ON_TOP = 100  # More would hide the voltages.
PHASE_COLOURS = ("#1f77b4", "#e08a1e", "#2e7d32")


def _quantiles(samples: xr.DataArray) -> np.ndarray:
    """The 5% quantile, the median and the 95% quantile, each a value that occurs."""
    ordered = np.sort(samples.values, axis=0)
    last_known = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    return np.take_along_axis(ordered, np.rint(np.multiply.outer([0.05, 0.5, 0.95], last_known)).astype(int), axis=0)


def _draw_band(axes: Axes, line: Line2D, low: np.ndarray, high: np.ndarray) -> None:
    axes.fill_between(line.get_xdata(), low, high, step="mid", color=line.get_color(), alpha=0.2, linewidth=0)


def drivers(samples: xr.Dataset, prices: list[float]) -> Figure:
    figure, (power, price) = new_figure(2, height=3.2, sharex=True)
    x = period_axis(price, samples)
    style: dict[str, Any] = {"drawstyle": "steps-mid", "linewidth": 1.4 if len(x) < 500 else 0.4}
    for name, colour in (("demand_kw", BLUE), ("source_p_kw", GREY)):
        low, middle, high = _quantiles(samples[name])
        (line,) = power.plot(x, middle, color=colour, **style)
        if samples.sizes["scenario"] > 1:
            _draw_band(power, line, low, high)
    legend(power, power.lines, ["Demand", "Bought"])
    power.set_ylabel("Power (kW)")
    price.plot(x, prices, color=BLUE, **style)
    price.set_ylabel("Price per MWh")
    return figure


def settings(samples: xr.Dataset) -> Figure:
    names = [name for name in ("setpoint", "soc") if name in samples]
    if samples.sizes["scenario"] == 1:
        return plot.schedule(outline(samples, names, names))
    spreads = {name: _quantiles(samples[name]) for name in names}
    medians = {name: (samples[name].dims, spreads[name][1:2]) for name in names}
    figure = plot.schedule(samples.isel(scenario=[0]).assign(medians))
    units = samples.control_units.values
    panels = [spreads["setpoint"][:, :, units == kind] for kind in plot.QUANTITIES if kind in units]
    panels += [100 * spreads["soc"]] if "soc" in spreads else []
    for axes, (low, _, high) in zip(figure.axes, panels, strict=True):
        for column, line in enumerate(axes.lines if len(axes.lines) <= plot.MOST_IN_LEGEND else []):
            _draw_band(axes, line, low[:, column], high[:, column])
    return figure


def _distances(links: np.ndarray, lines: list[list[float]], root: int, buses: int) -> np.ndarray:
    """The least line impedance between the source and each bus. Models often lack lengths."""
    ohms = {frozenset((int(a), int(b))): ohm for a, b, ohm in lines}
    neighbours = defaultdict(list)
    for a, b in links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    distances, heap = np.full(buses, np.nan), [(0.0, root)]
    while heap:
        distance, bus = heapq.heappop(heap)
        if np.isnan(distances[bus]):
            distances[bus] = distance
            for other in neighbours[bus]:
                heapq.heappush(heap, (distance + ohms.get(frozenset((bus, other)), 0.0), other))
    return distances


def voltage_profile(one: xr.Dataset, facts: dict[str, Any]) -> Figure:
    places, links, root, _ = layout_of(one)
    distances = _distances(links, facts["lines"], root, len(places))
    figure, (axes,) = new_figure(1, height=3)
    phases = np.array([name.rpartition(".")[2] for name in one.node.values])
    if len(set(one.node_bus.values)) == len(phases):  # A balanced network's nodes have no phase in their names.
        phases = np.full(len(phases), "")
    shown = np.unique(phases[one.node_band.values > 0])[: len(PHASE_COLOURS)]
    handles = []
    for phase, colour in zip(shown, PHASE_COLOURS, strict=False):
        nodes = (phases == phase) & (one.node_band.values > 0)
        voltages = np.full(len(places), np.nan)
        voltages[one.node_bus.values[nodes]] = one.vm_pu.values[nodes]
        points = np.column_stack([distances, voltages])
        axes.add_collection(LineCollection(list(points[links]), colors=colour, linewidths=0.8))
        handles.append(axes.scatter(distances, voltages, color=colour, s=np.clip(600 / len(places), 1, 12)))
    for limit in (one.band_min_pu, one.band_max_pu):
        axes.axhline(float(limit), color=RED, linestyle="--", linewidth=1)
    if len(shown) > 1:
        legend(axes, handles, [f"Phase {phase}" for phase in shown])
    axes.set(xlabel="Distance from the source, in ohms of line", ylabel="Voltage (pu)")
    return figure


def _draw_loadings(axes: Axes, places: np.ndarray, loadings: list[list[float]]) -> None:
    for least, most, colour in ((0, 100, GREY), (100, np.inf, RED)):
        chosen = np.array([row for row in loadings if least < row[2] <= most]).reshape(-1, 3)
        segments = list(places[chosen[:, :2].astype(int)])
        widths = 0.5 + 4 * np.minimum(chosen[:, 2], 150) / 100
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=widths.tolist(), zorder=1))
    highest = max(row[2] for row in loadings)
    axes.set_title(f"{axes.get_title()}.\nWidths show the loadings, of up to {highest:.0f}%", fontsize=9)


def _draw_devices(axes: Axes, places: np.ndarray, devices: list[dict[str, Any]]) -> None:
    kinds = sorted({device["type"] for device in devices})
    handles = []
    for kind in kinds:
        buses = [device["bus"] for device in devices if device["type"] == kind]
        look: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.6, "zorder": 5}
        if len(buses) > MOST_DEVICES_ON_TOP:
            look |= {"edgecolors": GREY, "linewidths": 0.3, "zorder": 1.5}
        size = np.clip(2000 / len(buses), 20, 130)
        x, y = places[buses].T
        handles.append(axes.scatter(x, y, marker=MARKERS.get(kind, "h"), s=size, **look))
    axes.legend(handles, kinds, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, frameon=False, fontsize=8)


def _write_names(axes: Axes, places: np.ndarray, names: list[tuple[int, str]], colour: str, rise: int) -> None:
    by_bus = defaultdict(list)
    for bus, name in dict.fromkeys(names):
        by_bus[bus].append(literal(name))
    for bus, labels in by_bus.items():
        look: dict[str, Any] = {"fontsize": 7, "color": colour, "ha": "center", "zorder": 6}
        look["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        look["va"] = "bottom" if rise > 0 else "top"
        axes.annotate("\n".join(labels), tuple(places[bus]), (0, rise), textcoords="offset points", **look)


def feeder_map(one: xr.Dataset, facts: dict[str, Any], limits: list[str]) -> Figure:
    figure = plot.feeder_map(one)
    axes, places, devices = figure.axes[0], layout_of(one)[0], facts["devices"]
    if facts["loadings"]:
        _draw_loadings(axes, places, facts["loadings"])
    if devices:
        _draw_devices(axes, places, devices)
    if len(devices) <= MOST_DEVICES_NAMED:
        _write_names(axes, places, [(device["bus"], device["name"]) for device in devices], "black", 8)
    buses = dict(zip(one.node.values, one.node_bus.values.tolist(), strict=True))
    # A limit between phases, such as "bus.1.2", stands at its first node.
    nodes = {name: name if name in buses else name.rpartition(".")[0] for name in limits}
    _write_names(axes, places, [(buses[node], name) for name, node in nodes.items() if node in buses], RED, -8)
    axes.margins(0.1)
    return figure
