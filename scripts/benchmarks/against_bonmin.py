from pathlib import Path

import numpy as np

import tapcut
from benchmarks import ieee33
from benchmarks.bonmin import Bonmin
from benchmarks.measure import REPEATS, goal, solve

STAGES = {"tra_s": "trust region", "model_s": "quadratic model", "screen_s": "LP screen", "check_s": "final power flow"}


def _compare(folder: Path, periods: int, sample: int, peer: Bonmin, *overrides: str) -> None:
    random = np.random.default_rng(1)
    price = random.uniform(30, 110, periods)
    profile = np.column_stack([random.uniform(0.35, 1.05, periods), price, price * random.uniform(0.05, 0.15, periods)])
    np.savetxt(folder / "profile.csv", profile, delimiter=",", header="load,price,reactive", comments="")
    usage = solve(ieee33.STUDY, folder / "results.h5", f"profile={folder / 'profile.csv'}", *overrides, repeats=REPEATS)
    passes = [np.array([peer.solve(*row) for row in profile[:sample]]).T for _ in range(REPEATS)]
    costs, seconds = min(passes, key=lambda one: one[1].sum())
    with tapcut.open(folder / "results.h5") as results:
        assert (results.status == 0).all(), "not every period is optimal"
        excess = (results.cost.values[0, :sample] - costs) / np.maximum(np.abs(costs), 10)
        shares = {label: float(results[name].sum()) / usage.seconds for name, label in STAGES.items()}
    agreement = f"our costs are from {excess.min():+.1e} to {excess.max():+.1e} of Bonmin's"
    assert np.abs(excess).max() < 2e-6, agreement
    ratio = seconds.mean() / (usage.seconds / periods)
    print(
        f"  tapcut {1e3 * usage.seconds / periods:.3f} ms a period over the whole command, in {usage.megabytes:.0f} MB"
    )
    print(f"  Bonmin {1e3 * seconds.mean():.0f} ms a period, solve alone, on the first {sample}; {agreement}")
    print(
        f"  {ratio:.0f} times as fast {goal(ratio >= 1000 and usage.megabytes < 100, '1,000 times, in under 100 MB')}"
    )
    print(
        "  time: "
        + ", ".join(f"{label} {share:.0%}" for label, share in shares.items())
        + f", start-up and files {1 - sum(shares.values()):.0%}"
    )


def balanced(folder: Path) -> None:
    """9,600 different periods of the 33-bus feeder on one rank, beside Bonmin"""
    _compare(folder, 9600, 60, Bonmin(ieee33.read()))


def per_phase(folder: Path) -> None:
    """960 different periods with per-phase devices and a shift of 0.1, beside Bonmin"""
    _compare(
        folder,
        960,
        10,
        Bonmin(ieee33.read(), phases=3, shift=0.1),
        "three_phase={z0_over_z1: 3, shift: 0.1, per_phase_devices: true}",
    )
