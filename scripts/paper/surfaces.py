"""The cost as a function of one or two settings, from the power flow at every point of a grid."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paper.runner import Runner


def _evaluate(runner: Runner, scenario: str, grid: dict[str, Any], changes: dict[str, Any]) -> xr.Dataset:
    """A period for each combination of the grid's values. A name may list several controls that move together."""
    table = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    plan = pd.DataFrame({control: table[name] for name in grid for control in name.split()})
    plan.to_csv(runner.path("grid.csv"), index=False)
    evaluation = {"profile": None, "periods": {"count": len(plan)}, "schedule": {"file": runner.path("grid.csv")}}
    return runner.run(scenario, "grid", evaluation | changes).isel(scenario=0)


def two_bus(runner: Runner) -> None:
    """The two-bus example"""
    figure = Figure(figsize=(8, 3), layout="constrained")
    curves: list[tuple[str, np.ndarray, int, dict[str, Any]]] = [
        ("der.p_kw", np.linspace(0, 2000, 41), 20, {"t1.tap": [0]}),
        ("t1.tap", np.arange(-10, 11), 10, {"der.p_kw": [0]}),
    ]
    for axes, (name, values, middle, others) in zip(figure.subplots(1, 2), curves, strict=True):
        cost = _evaluate(runner, "two-bus", {name: values} | others, {}).cost.values
        tangent = cost[middle] + np.gradient(cost, values)[middle] * (values - values[middle])
        axes.plot(values, cost, label="Exact")
        axes.plot(values, tangent, "--", label="Linearised")
        axes.set(xlabel=name, ylabel="Cost")
        axes.legend()
        is_convex = (np.diff(cost, 2) > 0).all()
        runner.say(
            f"- Along {name} the cost is {'convex' if is_convex else 'not convex'}, "
            f"and up to {(cost - tangent).max():.3f} above its tangent."
        )
    runner.save(figure, "two-bus")


def _draw_step(runner: Runner, axes: Axes, grid: dict[str, np.ndarray], changes: dict[str, Any]) -> None:
    """The cost before the step, and the feasible region and its cheapest point before and after."""
    x, y = grid.values()
    for source, colour, label in ((0.98, "crimson", "before"), (1.0, "white", "after")):
        results = _evaluate(runner, "ieee33-voltage-step", grid, changes | {"source.v_pu": source})
        cost, margin = (
            values.values.reshape(len(x), len(y)).T
            for values in (results.cost, np.minimum(results.vm_min_pu - 0.95, 1.05 - results.vm_max_pu))
        )
        if label == "before":
            axes.figure.colorbar(axes.contourf(x, y, cost, 20), ax=axes, label="Cost before the step")
        axes.contour(x, y, margin, [0], colors=colour)
        row, column = np.unravel_index(np.argmin(np.where(margin >= 0, cost, np.inf)), cost.shape)
        axes.plot(
            x[column],
            y[row],
            "o",
            color=colour,
            markeredgecolor="black",
            clip_on=False,
            label=f"Limits and best point {label}",
        )
        runner.say(
            f"- {' and '.join(grid)}, {label}: {(margin >= 0).mean():.0%} of the grid is feasible; "
            f"the cheapest point is {x[column]:g}, {y[row]:g} at {cost[row, column]:.3f}."
        )
    axes.set(xlabel=next(iter(grid)), ylabel=list(grid)[1])
    axes.legend(fontsize=7, loc="lower left")


def voltage_step(runner: Runner) -> None:
    """The upstream voltage steps from 0.98 to 1.00"""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_step(runner, left, {"der.p_kw": np.linspace(0, 1200, 61), "svr.q_kvar": np.linspace(0, 1500, 61)}, {})
    held = {"devices.der.fixed": {"p_kw": 500, "q_kvar": 0}, "devices.svr.fixed": {"q_kvar": 500}}
    _draw_step(runner, right, {"t1.tap t2.tap": np.arange(-10, 11), "cb.step": np.arange(11)}, held)
    runner.save(figure, "voltage-step")
    exact = runner.run("ieee33-voltage-step", "step").cost.values[0]
    linear = runner.run("ieee33-voltage-step", "step-linear", {"solver.method": "lp"}).cost.values[0]
    kept = runner.run("ieee33-voltage-step", "step-before", {"periods.count": 1})
    stale = runner.run("ieee33-voltage-step", "step-kept", {"schedule.file": kept.encoding["source"]}).cost.values[0]
    runner.say(
        f"- The optimum is {exact[0]:.3f} before and {exact[1]:.3f} after. "
        f"Keeping the old settings costs {stale[1]:.3f}, and one linear step from them {linear[1]:.3f}."
    )
