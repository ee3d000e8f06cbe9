"""Cases 1 to 6, on the 33-bus day."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from paper.runner import Runner

DAY = "ieee33-day"
CONSTANT_POWER = {"loads.zip_p": [0, 0, 1], "loads.zip_q": [0, 0, 1]}


def _solve_cases(runner: Runner) -> dict[str, xr.Dataset]:
    changes: dict[str, dict[str, Any]] = {
        "1: linear only, from the optimum": {"solver.method": "lp"},
        "2: the full method, from the hour before": {},
        "3: the full method, from zero": {"solver.start": "zero"},
        "4: linear only, from zero": {"solver.method": "lp", "solver.start": "zero"},
        "6: loads that are constant power": CONSTANT_POWER,
        "5: scheduled as if loads were constant power": {"schedule.file": runner.path("case-6.h5")},
    }
    runs = {name: runner.run(DAY, f"case-{name[0]}", change).isel(scenario=0) for name, change in changes.items()}
    return dict(sorted(runs.items()))


def _draw(runner: Runner, runs: dict[str, xr.Dataset]) -> None:
    case = {int(name[0]): run for name, run in runs.items()}
    figure = Figure(figsize=(10, 6), layout="constrained")
    (linear, loads), (voltages, taps) = figure.subplots(2, 2)
    for axes, numbers in ((linear, (1, 3, 4)), (loads, (5, 6))):
        for number in numbers:
            extra, broken = (case[number].cost - case[2].cost).values, case[number].status.values == 2
            line = axes.plot(extra, label=f"Case {number}")[0]
            axes.plot(np.flatnonzero(broken), extra[broken], "x", color=line.get_color())
        axes.set_ylabel("Cost above Case 2 (x breaks a limit)")
    for number, colour in ((2, "C0"), (5, "C1")):
        voltages.fill_between(
            range(24), case[number].vm_min_pu, case[number].vm_max_pu, alpha=0.4, color=colour, label=f"Case {number}"
        )
        for control, style in (("t1.tap", "-"), ("t2.tap", ":")):
            taps.step(
                range(24),
                case[number].setpoint.sel(control=control),
                style,
                where="mid",
                color=colour,
                label=f"Case {number}, {control}",
            )
    voltages.set_ylabel("Voltages (pu)")
    taps.set_ylabel("Tap position")
    for axes in figure.axes:
        axes.set_xlabel("Hour")
        axes.legend(fontsize=8)
    runner.save(figure, "cases")


def day(runner: Runner) -> None:
    """Cases 1 to 6"""
    runs = _solve_cases(runner)
    rows = []
    for name, run in runs.items():
        taps = run.setpoint.sel(control=["t1.tap", "t2.tap"])
        totals = [
            f"{float(run.cost.sum()):.2f}",
            int((run.status == 2).sum()),
            f"{float(run.demand_kw.sum()):.0f}",
            f"{float(run.loss_kw.sum()):.0f}",
        ]
        rows.append(
            [name, *totals, f"{int(taps.min())} to {int(taps.max())}", f"{1000 * float(run.time_s.mean()):.2f}"]
        )
    runner.table(["Case", "Cost", "Infeasible hours", "Demand (kWh)", "Loss (kWh)", "Taps", "ms an hour"], rows)
    _draw(runner, runs)


def screen(runner: Runner) -> None:
    """What the LP screen saves, over a hundred sampled days"""
    rows = []
    for mode in ("always", True, False):
        run = runner.run("ieee33-monte-carlo", f"screen-{mode}", {"solver.screen": mode, "monte_carlo.samples": 100})
        nodes = int(run.tree_nodes.sum())
        figures = [
            f"{float(run.cost.sum()) / 100:.3f}",
            nodes,
            f"{int(run.lp_pruned.sum()) / nodes:.1%}",
            int(run.tra_solves.sum()),
        ]
        rows.append([str(mode).lower(), *figures, f"{1000 * float(run.time_s.mean()):.3f}"])
    runner.table(["solver.screen", "Mean cost", "Nodes", "Ended by the screen", "TRA solves", "ms an hour"], rows)
