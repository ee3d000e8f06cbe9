"""Windows of periods: beside Bonmin, on the IEEE feeders, and as they grow."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import tapcut
from benchmarks import ieee33
from benchmarks.against_opendss import IEEE123, IEEE8500, write_year_model
from benchmarks.bonmin import BonminDay
from benchmarks.measure import ROOT, TAPCUT, Usage, feeder_folder, goal, solve, timed

PROFILE = ieee33.STUDY.with_name("day.csv")
ON_THE_DAY = (f"profile={PROFILE}", "loads.scale=load", "prices={energy: price, reactive: reactive}")
MOST_MOVES = {"t1": 4, "t2": 4, "cb": 2}
LIMITED = tuple(f"devices.{name}.max_moves_per_day={most}" for name, most in MOST_MOVES.items())


@dataclass
class Outcome:
    usage: Usage
    cost: float
    gap: float
    counts: np.ndarray

    def __str__(self) -> str:
        return f"{self.usage.seconds:.3g} s, {self.usage.megabytes:.0f} MB, cost {self.cost:.2f}, gap {self.gap:.1e}"


def _run(study: Path, folder: Path, *overrides: str, ranks: int = 0, repeats: int = 1) -> Outcome:
    usage = solve(study, folder / "results.h5", *overrides, ranks=ranks, repeats=repeats)
    with tapcut.open(folder / "results.h5") as results:
        counts = np.bincount(results.status.values.ravel(), minlength=5)
        return Outcome(usage, float(results.cost.sum()), float(results.gap.max()), counts)


def _imported(master: str, folder: Path) -> Path:
    timed("import", feeder_folder() / master, "-o", folder / "feeder")
    return folder / "feeder" / "study.yaml"


def against_bonmin(folder: Path) -> None:
    """the reference's 33-bus day with 4, 4 and 2 moves at a gap of 1e-4, beside Bonmin on the same model; one run"""
    profile = ROOT / "tests" / "reference" / "horizon" / "day.csv"
    ours = _run(ieee33.STUDY, folder, *LIMITED, f"profile={profile}", "source.v_pu=source")
    cost, seconds = BonminDay(ieee33.read(), pd.read_csv(profile).to_numpy(), MOST_MOVES).solve()
    assert ours.counts[0] == 24 and abs(ours.cost - cost) <= 1e-4 * cost, f"{ours.cost} against Bonmin's {cost}"
    ratio = seconds / ours.usage.seconds
    print(f"  tapcut {ours}, the whole command\n  Bonmin {seconds:.1f} s, cost {cost:.2f}, the solve alone")
    print(f"  {ratio:.0f} times as fast {goal(ratio >= 200, '200 times')}")


def ieee123(folder: Path) -> None:
    """days of IEEE 123 with limits or costs on moves, on one rank and on two; the best of two runs"""
    study = _imported(IEEE123, folder)
    for label, taps, steps in (
        ("10 and 4 moves", "max_moves_per_day: 10", "max_moves_per_day: 4"),
        ("6 and 2 moves", "max_moves_per_day: 6", "max_moves_per_day: 2"),
        ("4 and 2 moves", "max_moves_per_day: 4", "max_moves_per_day: 2"),
        ("0.05 a move", "move_cost: 0.05", "move_cost: 0.05"),
    ):
        devices = f"devices=[{{all: regulator, {taps}}}, {{all: capacitor, {steps}}}]"
        one, two = (_run(study, folder, *ON_THE_DAY, devices, ranks=ranks, repeats=2) for ranks in (1, 2))
        assert one.cost == two.cost, "the schedule depends on the number of ranks"
        gain = one.usage.seconds / two.usage.seconds
        print(f"  {label}: {one} {goal(one.usage.seconds < 5, '5 s')}; two ranks {gain:.2f} {goal(gain >= 1.6, '1.6')}")


def ieee8500(folder: Path) -> None:
    """a day of IEEE 8500 with 10 moves a regulator, in a band of 0.92 to 1.05, on two ranks"""
    devices = "devices=[{all: regulator, max_moves_per_day: 10}]"
    day = _run(
        _imported(IEEE8500, folder), folder, *ON_THE_DAY, devices, "limits.v_min_pu=0.92", "horizon.gap=1e-3", ranks=2
    )
    is_met = day.gap <= 1e-3 and day.usage.seconds < 300 and day.usage.megabytes < 500
    print(f"  {day} {goal(is_met, '1e-3 in 300 s and 500 MB')}")


def length(folder: Path) -> None:
    """the 33-bus day with limits as one window of 24 periods and of 240, and ten days as one window"""
    day = pd.read_csv(PROFILE)
    hours = np.arange(240) / 10
    pd.DataFrame({name: np.interp(hours, day.index, day[name]) for name in day}).to_csv(
        folder / "fine.csv", index=False
    )
    days = [day.assign(load=day.load * scale) for scale in np.random.default_rng(1).uniform(0.85, 1, 10)]
    pd.concat(days).to_csv(folder / "long.csv", index=False)
    short = _run(ieee33.STUDY, folder, *LIMITED, repeats=3)
    print(f"  24 hours: {short}")
    for label, name, key in (("240 tenths", "fine", "period_hours=0.1"), ("240 hours", "long", "horizon.hours=240")):
        long = _run(ieee33.STUDY, folder, *LIMITED, f"profile={folder / name}.csv", key, repeats=3)
        growth = long.usage.seconds / short.usage.seconds
        print(f"  {label}: {long}; {growth:.0f} times as long {goal(growth <= 30, '30 times')}")


def year(folder: Path) -> None:
    """a year of IEEE 123 with the ckt5 shapes, a battery and limits on moves; and again, killed and resumed"""
    timed("import", write_year_model(folder / "year.dss"), "-o", folder / "year", "--shapes", "yearly")
    study = folder / "year" / "study.yaml"
    devices = (
        "devices=[{all: regulator, max_moves_per_day: 10}, {all: capacitor, max_moves_per_day: 4}, {name: bat, "
        "type: storage, bus: '76', p_kw: 500, e_kwh: 2000, charge_efficiency: 0.95, discharge_efficiency: 0.95}]"
    )
    whole = _run(study, folder, devices, ranks=2)
    assert whole.counts.sum() == 8760 and whole.counts[3] == 0, f"{whole.counts[3]} periods failed"
    print(f"  {whole}; {whole.counts[0]} optimal, {whole.counts[1]} feasible, {whole.counts[2]} infeasible")
    arguments = ["run", study, f"--set={devices}", "-o", folder / "resumed.h5", "--resume", "--quiet"]
    subprocess.run(
        ["timeout", "--signal=KILL", f"{whole.usage.seconds / 4:.0f}", TAPCUT, *map(str, arguments)], check=False
    )
    timed(*arguments, ranks=2)
    with tapcut.open(folder / "resumed.h5") as results:
        total = float(results.cost.sum())
    assert abs(total - whole.cost) <= 1e-4 * whole.cost, f"the resumed run costs {total}"
    print(f"  resumed after a kill, it costs {total:.2f}")
