import functools

import pandas as pd
from matplotlib.figure import Figure

from benchmarks import ieee33
from paper import socp
from paper.runner import Runner

PEAK_PRICES = (96, 9.6)


def sweep(runner: Runner) -> None:
    """The unbalance sweep against a mixed-integer SOCP"""
    ours = runner.run("ieee33-unbalance", "unbalance").isel(period=0)
    shifts = ours["sweep.three_phase.shift"].values
    solve_phase = functools.cache(functools.partial(socp.solve_phase, ieee33.read(), prices=PEAK_PRICES))
    plans, seconds = [], []
    for scenario, shift in enumerate(shifts):
        phases = {phase: solve_phase(share) for phase, share in zip("abc", (1 + shift, 1.0, 1 - shift), strict=True)}
        plans.append(
            {"scenario": scenario}
            | {f"{name}.{phase}": value for phase, (settings, _) in phases.items() for name, value in settings.items()}
        )
        seconds.append(sum(taken for _, taken in phases.values()))
    pd.DataFrame(plans).to_csv(runner.path("socp.csv"), index=False)
    theirs = runner.run("ieee33-unbalance", "unbalance-socp", {"schedule.file": runner.path("socp.csv")}).isel(period=0)

    # The SOCP's own schedule breaks limits, which makes it look cheap. So its taps and steps are also kept alone.
    repaired = runner.run(
        "ieee33-unbalance", "unbalance-repaired", {"schedule": {"file": runner.path("socp.csv"), "fix": "integer"}}
    ).isel(period=0)
    extra, extra_repaired = (
        (theirs.cost - ours.cost).values,
        (repaired.cost - ours.cost).where(repaired.status == 1).values,
    )
    columns = zip(
        shifts,
        ours.cost.values,
        extra,
        theirs.worst_violation.values,
        extra_repaired,
        ours.time_s.values,
        seconds,
        strict=True,
    )
    rows = [
        [
            f"{s:.2f}",
            f"{c:.3f}",
            f"{e:+.3f}",
            f"{v:.4f}" if v else "none",
            f"{r:+.3f}",
            f"{1000 * t:.1f}",
            f"{1000 * p:.0f}",
        ]
        for s, c, e, v, r, t, p in columns
    ]
    runner.table(
        [
            "Shift",
            "Our cost",
            "SOCP's extra cost",
            "SOCP's worst violation (pu)",
            "Extra cost once repaired",
            "Our time (ms)",
            "SOCP's time (ms)",
        ],
        rows,
    )
    figure = Figure(figsize=(10, 3), layout="constrained")
    cost, violation, timing = figure.subplots(1, 3)
    cost.plot(shifts, extra, "o-", label="As it stands")
    cost.plot(shifts, extra_repaired, "o-", label="Repaired")
    cost.legend()
    violation.plot(shifts, theirs.worst_violation, "o-")
    timing.semilogy(shifts, seconds, "o-", label="SOCP")
    timing.semilogy(shifts, ours.time_s, "o-", label="tapcut")
    timing.legend()
    for axes, label in zip(
        figure.axes, ("SOCP's extra cost", "SOCP's worst violation (pu)", "Solve time (s)"), strict=True
    ):
        axes.set(xlabel="Share of phase c moved to phase a", ylabel=label)
    runner.save(figure, "unbalance")
