"""The figures that need more than the results hold. `facts` is the output of `tapcut inspect --map`."""

import heapq
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tapcut import plot
from tapcut._canvas import BLUE, GREY, RED, layout_of, legend, literal, new_figure, period_axis

MARKERS = {"regulator": "^", "capacitor": "D", "pv": "*", "storage": "P"}
MOST_DEVICES_NAMED = 14
PHASE_COLOURS = ("#1f77b4", "#e08a1e", "#2e7d32")


def drivers(one: xr.Dataset, facts: dict[str, Any]) -> Figure:
    figure, (power, price) = new_figure(2, height=3.2, sharex=True)
    x = period_axis(price, one)
    style: dict[str, Any] = {"drawstyle": "steps-mid", "linewidth": 1.4 if len(x) < 500 else 0.4}
    lines = power.plot(x, one.demand_kw, color=BLUE, **style) + power.plot(x, one.source_p_kw, color=GREY, **style)
    legend(power, lines, ["Demand", "Bought"])
    power.set_ylabel("Power (kW)")
    price.plot(x, np.array(facts["energy_price"])[one.period.values], color=BLUE, **style)
    price.set_ylabel("Price per MWh")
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


def voltage_profile(dataset: xr.Dataset, period: int, facts: dict[str, Any]) -> Figure:
    one = dataset.isel(scenario=0).sel(period=period)
    places, links, root, _ = layout_of(dataset)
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
    axes.set_title(f"{axes.get_title()}.\nA line's width is its loading, at most {highest:.0f}%", fontsize=9)


def _draw_devices(axes: Axes, places: np.ndarray, devices: list[dict[str, Any]]) -> None:
    kinds = sorted({device["type"] for device in devices})
    handles = []
    for kind in kinds:
        buses = [device["bus"] for device in devices if device["type"] == kind]
        look: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.6, "zorder": 5}
        size = np.clip(2000 / len(buses), 5, 130)
        x, y = places[buses].T
        handles.append(axes.scatter(x, y, marker=MARKERS.get(kind, "h"), s=size, **look))
    axes.legend(handles, kinds, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, frameon=False, fontsize=8)


def _write_names(axes: Axes, places: np.ndarray, names: list[tuple[int, str]], colour: str, rise: int) -> None:
    by_bus = defaultdict(list)
    for bus, name in dict.fromkeys(names):
        by_bus[bus].append(literal(name))
    for bus, labels in by_bus.items():
        look: dict[str, Any] = {"fontsize": 7, "color": colour, "ha": "center", "zorder": 6}
        look["va"] = "bottom" if rise > 0 else "top"
        axes.annotate("\n".join(labels), tuple(places[bus]), (0, rise), textcoords="offset points", **look)


def feeder_map(dataset: xr.Dataset, period: int, facts: dict[str, Any], limits: list[str]) -> Figure:
    figure = plot.feeder_map(dataset, period=period)
    axes, places, devices = figure.axes[0], layout_of(dataset)[0], facts["devices"]
    if facts["loadings"]:
        _draw_loadings(axes, places, facts["loadings"])
    if devices:
        _draw_devices(axes, places, devices)
    if len(devices) <= MOST_DEVICES_NAMED:
        _write_names(axes, places, [(device["bus"], device["name"]) for device in devices], "black", 8)
    buses = dict(zip(dataset.node.values, dataset.node_bus.values.tolist(), strict=True))
    # A limit between phases, such as "bus.1.2", stands at its first node.
    nodes = {name: name if name in buses else name.rpartition(".")[0] for name in limits}
    _write_names(axes, places, [(buses[node], name) for name, node in nodes.items() if node in buses], RED, -8)
    axes.margins(0.1)
    return figure
