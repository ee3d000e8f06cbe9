from matplotlib.figure import Figure

from paper.runner import Runner


def week(runner: Runner) -> None:
    """A week in closed loop, with drift and noise"""
    results = runner.run("ieee33-closed-loop", "closed-loop")
    updating, never = results.isel(scenario=0), results.isel(scenario=1)
    rows = [
        [
            name,
            f"{float(run.cost.sum()):.0f}",
            f"{int((run.status == 2).sum())} of {run.sizes['period']}",
            f"{float(run.worst_violation.max()):.5f}",
            int(run.resolves.sum()),
        ]
        for name, run in (("kept up to date", updating), ("never updated", never))
    ]
    runner.table(["Model", "Cost", "Hours breaking a limit", "Worst violation (pu)", "Re-solves"], rows)
    runner.say(f"- Updating saves {1 - float(updating.cost.sum() / never.cost.sum()):.1%}.")
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 3), ("v_th_pu", "x_pu", "z_p"), strict=True):
        for kind in ("true", "estimated"):
            values = updating[f"{kind}_{name}"]
            axes.plot(values.mean("load") if "load" in values.dims else values, label=kind)
        axes.set(xlabel="Hour", ylabel=name)
        axes.legend()
    runner.save(figure, "closed-loop")
