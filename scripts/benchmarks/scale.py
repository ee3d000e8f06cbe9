"""How time and memory grow with the feeder, the ranks and the study."""

import os
from pathlib import Path

import numpy as np

import tapcut
from benchmarks import generated, ieee33
from benchmarks.measure import SCENARIOS, assert_same_cost, goal, solve, timed

MONTE_CARLO = SCENARIOS / "ieee33-monte-carlo" / "study.yaml"
HARD_TREE = SCENARIOS / "hard-tree" / "study.yaml"

SIZED_STUDY = """\
network: network.yaml
profile: {profile}
loads: {{scale: load, zip_p: [0.5, 0.1, 0.4], zip_q: [1, 0, 0]}}
prices: {{energy: price, reactive: reactive}}
output: {{voltages: extremes}}
devices:
  - {{name: t, type: oltc, s_mva: 8, r_pu: 0.005, x_pu: 0.08, tap_min: -10, tap_max: 10, step_pct: 1, per_phase: true}}
  - {{name: near, type: capacitor, bus: {near}, q_kvar: 900, steps: 3}}
  - {{name: far, type: capacitor, bus: {far}, q_kvar: 900, steps: 3}}
  - {{name: svr, type: var_compensator, bus: {far}, q_kvar: 300}}
"""


def write_sized_study(feeder: generated.Generated, folder: Path, other_ohms: dict[int, complex] | None = None) -> Path:
    trunk = int(len(feeder.parents) ** 0.5)
    generated.write_network(feeder, folder / "network.yaml", other_ohms)
    (folder / "study.yaml").write_text(
        SIZED_STUDY.format(profile=ieee33.STUDY.with_name("day.csv"), near=trunk // 2, far=trunk)
    )
    return folder / "study.yaml"


def size(folder: Path) -> None:
    """one day on generated three-phase feeders of growing size"""
    print("    nodes  whole command (s)  solving (s)  us per node and period  tree nodes    MB  kB per node")
    for nodes in (1_000, 10_000, 100_000):
        usage = solve(write_sized_study(generated.generate(nodes), folder), folder / "results.h5")
        with tapcut.open(folder / "results.h5") as results:
            assert (results.status == 0).all(), "not every period is optimal"
            seconds, tree_nodes = float(results.time_s.sum()), int(results.tree_nodes.sum())
        print(
            f"  {nodes:7} {usage.seconds:18.2f} {seconds:12.2f} {1e6 * seconds / nodes / 24:23.2f} "
            f"{tree_nodes:11} {usage.megabytes:5.0f} {1024 * usage.megabytes / nodes:12.1f}"
        )


def _speed_up(folder: Path, study: Path, least: float, *overrides: str) -> None:
    """The runs alternate, so that a machine whose speed drifts treats both alike."""
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(3):
        for count, times in seconds.items():
            (folder / f"{count}.h5").unlink(missing_ok=True)  # Freeing the last run's file is no part of this one.
            os.sync()
            times.append(solve(study, folder / f"{count}.h5", *overrides, ranks=count).seconds)
    one, two = (float(np.median(times)) for times in seconds.values())
    with tapcut.open(folder / "1.h5") as alone, tapcut.open(folder / "2.h5") as shared:
        assert np.allclose(alone.cost, shared.cost, rtol=2e-6, atol=2e-5), "one rank and two disagree"
        print(
            f"  {study.parent.name}: {one:.2f} s on one rank, {two:.2f} s on two: "
            f"{one / two:.2f} times {goal(one / two >= least, str(least))}"
        )


def ranks(folder: Path) -> None:
    """two ranks against one, whole command under mpirun, the median of three"""
    _speed_up(folder, MONTE_CARLO, 1.8, "monte_carlo.samples=6000")


def writing(folder: Path) -> None:
    """the same for a fixed schedule over 1.4 million sampled periods, whose results take a gigabyte"""
    solve(MONTE_CARLO, folder / "plan.h5", "monte_carlo=null")
    _speed_up(folder, MONTE_CARLO, 1.7, "monte_carlo.samples=58334", f"schedule.file={folder / 'plan.h5'}")


def _ten_trees(folder: Path, *overrides: str) -> None:
    gains = []
    for load in np.arange(70, 90, 2) / 100:
        one, two = (
            solve(HARD_TREE, folder / f"{n}.h5", f"loads.scale={load}", *overrides, ranks=n).seconds for n in (1, 2)
        )
        with tapcut.open(folder / "1.h5") as alone, tapcut.open(folder / "2.h5") as shared:
            assert alone.status.item() == shared.status.item() == 0, "a tree was not closed"
            assert_same_cost(alone.cost.item(), shared.cost.item(), 1e-6)
            nodes = f"{alone.tree_nodes.item():.0f} and {shared.tree_nodes.item():.0f} nodes"
        gains.append(one / two)
        print(f"  load {load:.2f}: {one:5.1f} s and {two:5.1f} s, {one / two:.2f} times; {nodes}", flush=True)
    median = float(np.median(gains))
    print(
        f"  median {median:.2f} {goal(median >= 1.7, '1.7')}, least {min(gains):.2f} {goal(min(gains) >= 1.4, '1.4')}"
    )


def hard_trees(folder: Path) -> None:
    """the one tree of `hard-tree` at ten loads, on two ranks against one; the whole command under mpirun"""
    _ten_trees(folder)


def harder_trees(folder: Path) -> None:
    """the same with four steps in each bank in place of three"""
    _ten_trees(folder, *(f"devices.c{bus}.steps=4" for bus in (7, 10, 14, 18, 21, 24, 27, 30, 33)))


def memory(folder: Path) -> None:
    """peak memory of a fixed schedule over 100,000 and over 1,000,000 periods"""
    solve(MONTE_CARLO, folder / "plan.h5", "monte_carlo=null")
    peaks: dict[str, list[float]] = {"run": [], "merge": [], "show": []}
    for samples in (4_167, 41_667):
        overrides = [
            f"--set=schedule={{file: {folder / 'plan.h5'}, fix: all}}",
            f"--set=monte_carlo.samples={samples}",
            "--force",
            "--quiet",
        ]
        shards = [folder / f"shard-{index}.h5" for index in range(2)]
        peaks["run"].append(timed("run", MONTE_CARLO, "-o", folder / "all.h5", *overrides).megabytes)
        for index, shard in enumerate(shards):
            timed("run", MONTE_CARLO, "-o", shard, "--shard", f"{index}/2", *overrides)
        merging = timed("merge", "-o", folder / "all.h5", "--force", *shards)
        peaks["merge"].append(merging.megabytes)
        peaks["show"].append(timed("show", folder / "all.h5").megabytes)
    for command, (few, many) in peaks.items():
        print(
            f"  {command}: {few:.1f} MB, then {many:.1f} MB: "
            f"{many / few - 1:+.0%} {goal(many < 1.25 * few, 'under 25%')}"
        )
    print(f"  the results file was written at {(folder / 'all.h5').stat().st_size / 1e6 / merging.seconds:.0f} MB/s")
