import argparse
import platform
import tempfile
from pathlib import Path

from benchmarks import (
    against_bonmin,
    against_opendss,
    against_pgm,
    many_controls,
    reliability,
    scale,
    simulation,
    whole_days,
)
from benchmarks.measure import Skipped

BENCHMARKS = {
    "balanced": against_bonmin.balanced,
    "per-phase": against_bonmin.per_phase,
    "ieee123": against_opendss.ieee123,
    "ieee8500": against_opendss.ieee8500,
    "fixed-33": against_pgm.small,
    "fixed-large": against_pgm.large,
    "inverters": many_controls.inverters,
    "inverters-8500": many_controls.ieee8500,
    "oberrhein": many_controls.oberrhein,
    "size": scale.size,
    "ranks": scale.ranks,
    "writing": scale.writing,
    "hard-trees": scale.hard_trees,
    "harder-trees": scale.harder_trees,
    "memory": scale.memory,
    "year": against_opendss.year,
    "feeders": against_opendss.feeders,
    "orders": reliability.orders,
    "hopeless": reliability.hopeless,
    "day": whole_days.against_bonmin,
    "day-123": whole_days.ieee123,
    "day-8500": whole_days.ieee8500,
    "day-length": whole_days.length,
    "day-year": whole_days.year,
    "simulation": simulation.simulate,
}


def processor() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return f"{len(names)} x {names[0].split(': ')[1]}" if names else platform.machine()


def main() -> int:
    parser = argparse.ArgumentParser("scripts/bench", description="Exits 1 if an answer disagrees with its peer's.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(unknown)}")
    print(f"On {processor()}")
    agreed = True
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=Path("build").resolve()) as folder:
            try:
                BENCHMARKS[name](Path(folder))
            except Skipped as reason:
                print(f"  skipped: {reason}")
            except AssertionError as disagreement:
                print(f"  WRONG ANSWER: {disagreement}")
                agreed = False
    return 0 if agreed else 1


raise SystemExit(main())
