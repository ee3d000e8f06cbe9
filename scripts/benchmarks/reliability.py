"""Whether `optimal` holds whatever came before, and whether a hopeless feeder still gets its answer in time."""

from pathlib import Path

import numpy as np

import tapcut
from benchmarks import generated
from benchmarks.measure import SCENARIOS, goal, solve
from benchmarks.scale import write_sized_study

STUDY = SCENARIOS / "ieee33-monte-carlo" / "study.yaml"
GAP = 1e-6
PERIODS_PER_SYSTEM = 100_000
SECOND_TRANSFORMER_MVA = (3, 1, 0.5, 0.2, 0.05)
HOPELESS_NODES = 50_000


def _random_periods(random: np.random.Generator) -> np.ndarray:
    load, price, share, sun, source = (
        random.uniform(low, high, PERIODS_PER_SYSTEM)
        for low, high in ((0.3, 1.05), (30, 110), (0.05, 0.15), (0, 900), (0.98, 1.03))
    )
    return np.column_stack([load, price, price * share, sun, source])


def _costs_and_statuses(folder: Path, periods: np.ndarray, overrides: list[str]) -> tuple[np.ndarray, np.ndarray]:
    np.savetxt(folder / "periods.csv", periods, delimiter=",", header="load,price,reactive,sun,source", comments="")
    fixed = ["monte_carlo=null", f"profile={folder / 'periods.csv'}", "source.v_pu=source", "output.voltages=extremes"]
    solve(STUDY, folder / "results.h5", *fixed, *overrides, ranks=2)
    with tapcut.open(folder / "results.h5") as results:
        return results.cost.values[0], results.status.values[0]


def orders(folder: Path) -> None:
    """a million random periods of the 33-bus feeder, each solved in two different orders"""
    print("  second transformer  its rating   optimal  infeasible  largest difference  beyond the gap")
    random = np.random.default_rng(1)
    apart = 0
    for mva in SECOND_TRANSFORMER_MVA:
        for is_rated in (False, True):
            overrides = [f"devices.t2.s_mva={mva}", *(["devices.t2.max_loading_pct=100"] if is_rated else [])]
            periods, order = _random_periods(random), random.permutation(PERIODS_PER_SYSTEM)
            costs, statuses = (values[order] for values in _costs_and_statuses(folder, periods, overrides))
            other_costs, other_statuses = _costs_and_statuses(folder, periods[order], overrides)
            differences = np.abs(costs - other_costs) / np.maximum(np.maximum(np.abs(costs), np.abs(other_costs)), 10)
            beyond = int((~(differences <= GAP) | (statuses != other_statuses)).sum())
            print(
                f"  {mva:14} MVA  {'enforced' if is_rated else 'ignored':10} {(statuses == 0).sum():9} "
                f"{(statuses == 2).sum():11} {differences.max():19.1e} {beyond:15}",
                flush=True,
            )
            apart += beyond
    assert apart == 0, f"{apart} periods differ by more than the gap"


def _write_hopeless_study(folder: Path) -> Path:
    """Every fifth lateral hangs on a line that drops more than the band is wide."""
    feeder = generated.generate(HOPELESS_NODES)
    trunk = int(len(feeder.parents) ** 0.5)
    lateral_kw = generated.TOTAL_KW / trunk
    weak_ohms = complex(0.22, 0.05) * 1000 * generated.KV**2 / lateral_kw
    return write_sized_study(feeder, folder, dict.fromkeys(range(trunk + 1, 2 * trunk + 1, 5), weak_ohms))


def hopeless(folder: Path) -> None:
    """one period of a generated feeder of 50,000 nodes, a fifth of them beyond help"""
    study, peak = _write_hopeless_study(folder), "periods={first: 18, count: 1}"
    usage = solve(study, folder / "results.h5", peak, "output.max_violations=50000")
    with tapcut.open(folder / "results.h5") as results:
        broken = tapcut.violations(results)
        assert not results.cut_short.item(), "the search was cut short"
    stuck, unknown = (broken.mendable == 0).sum(), broken.mendable.isna().sum()
    print(f"  {len(broken)} nodes outside the band: {stuck} beyond mending, and {unknown} not known")
    print(f"  {usage.seconds:.1f} s for the command, in {usage.megabytes:.0f} MB {goal(usage.seconds < 30, '30 s')}")
    solve(study, folder / "results.h5", peak, "solver.time_limit_s=2")
    with tapcut.open(folder / "results.h5") as results:
        print(f"  with a time limit of 2 s, the period takes {results.time_s.item():.2f} s")
