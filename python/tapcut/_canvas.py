"""What the plots share: their look, and a layout for networks that lack coordinates."""

import io
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tapcut._results import group

BLUE, RED, GREY = "#1f77b4", "#c0392b", "#9aa0a6"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it without pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(rows: int, columns: int = 1, *, height: float, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=(8, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, sharex=sharex, squeeze=False).ravel())
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_size(9)
        axes.yaxis.label.set_size(9)
    return figure, panels


def literal(text: str) -> str:
    """A user's name as a label: matplotlib would read dollar signs as mathematics, and hide a leading underscore."""
    shortened = text if len(text) <= 60 else text[:57] + "..."
    return (" " if text.startswith("_") else "") + shortened.replace("$", r"\$")


def period_axis(axes: Axes, dataset: xr.Dataset) -> np.ndarray:
    if "time" in dataset.coords:
        locator = dates.AutoDateLocator()
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return np.asarray(dataset.time)
    axes.set_xlabel("Period")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return np.asarray(dataset.period)


def legend(axes: Axes, handles: Iterable[Any], labels: Iterable[str]) -> None:
    axes.legend(
        list(handles),
        [literal(label) for label in labels],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
    )


def layout_of(dataset: xr.Dataset) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """The buses' places, the pairs that are linked, the source's bus, and whether the places are the model's."""
    with group(dataset, "network") as network:
        links = np.column_stack([network.from_bus.values, network.to_bus.values])
        root = int(network.attrs.get("source_bus", dataset.node_bus.values[np.argmin(dataset.node_band.values)]))
        places = tree_layout(np.column_stack([network.x.values, network.y.values]), links, root)
        return places, links, root, bool(np.isfinite(network.x.values).any())


def tree_layout(known: np.ndarray, links: np.ndarray, root: int) -> np.ndarray:
    """A place for every bus. One without coordinates sits on a neighbour's; if none has any, depth goes across."""
    neighbours = defaultdict(list)
    for a, b in links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    places = known.copy()
    frontier = np.flatnonzero(np.isfinite(known[:, 0])).tolist()
    for bus in frontier:  # The list grows as it is walked.
        for other in neighbours[bus]:
            if np.isnan(places[other, 0]):
                places[other] = places[bus]
                frontier.append(other)
    stack, row = ([] if frontier else [(root, 0)]), 0
    while stack:
        bus, depth = stack.pop()
        if np.isnan(places[bus, 0]):
            places[bus] = (depth, -row)
            children = [(other, depth + 1) for other in reversed(neighbours[bus]) if np.isnan(places[other, 0])]
            stack += children
            row += not children
    return places
