"""Runs the real master and workers under SimGrid's SMPI, replaying recorded solve times."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

import tapcut
from benchmarks.measure import REPEATS, ROOT, SCENARIOS, Skipped, goal, solve, timed

SOURCES = ["scripts/benchmarks/replay.c", "src/parallel/*.c", "src/search/tree.c", "src/base/*.c"]
RANKS = (16, 64, 256, 1024, 4096)
GOALS = {1024: 0.9, 4096: 0.75}
MOST_RANKS_ON_TREE = 1024
DAYS_PER_RANK = 500  # More would only make the simulation of a few ranks slow.

PLATFORM = """<?xml version='1.0'?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <cluster id="cluster" prefix="node" suffix="" radical="0-{last}" speed="1Gf" bw="10GBps" lat="1us"/>
</platform>
"""

# Each call costs a microsecond, as on a cluster; the code between calls costs what it takes here.
OPTIONS = [
    "privatization:no",
    "host-speed:1Gf",
    "iprobe:2e-7",
    "grow-injected-times:no",
    "test:2e-7",
    "wtime:0",
    "ois:0:1e-6:0",
    "or:0:1e-6:0",
    "async-small-thresh:65536",
]


def build_replay(folder: Path) -> Path:
    if not shutil.which("smpicc"):
        raise Skipped("SimGrid is not installed (Debian's libsimgrid-dev)")
    sources = [path for pattern in SOURCES for path in ROOT.glob(pattern) if path.name != "lapack.c"]
    flags = ["-O2", "-std=gnu11", f"-I{ROOT / 'src'}", "-include", f"{ROOT}/scripts/benchmarks/replay_clock.h"]
    subprocess.run(["smpicc", "-DREPLAY_UNDER_SMPI", *flags, *sources, "-lm", "-o", folder / "replay"], check=True)
    return folder / "replay"


def replay(program: Path, ranks: int, *arguments: object) -> tuple[float, float]:
    """Returns the simulated speed-up over the recorded time of one rank: without the writing, and with it."""
    platform = program.with_name("platform.xml")
    platform.write_text(PLATFORM.format(last=ranks - 1))
    options = [
        *(f"--cfg=smpi/{option}" for option in OPTIONS),
        "--cfg=contexts/stack-size:256",
        "--log=root.thres:error",
    ]
    done = subprocess.run(
        ["smpirun", "-np", str(ranks), "-platform", platform, *options, program, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=program.parent,
        check=False,
    )
    assert done.returncode == 0 and done.stdout, done.stdout + done.stderr
    recorded, replayed, solved, written = map(float, done.stdout.split())
    assert abs(replayed / recorded - 1) < 1e-6, "some work was lost or done twice"
    return recorded / solved, recorded / written


def _record_periods(path: Path, *overrides: str) -> tuple[Path, float, float]:
    """Returns the file of times, and for each period the bytes of its results and the time to copy them.

    A period counts with its best run: one pause of this machine would be replayed a hundred times over.
    """
    output, runs = path.with_suffix(".h5"), []
    for _ in range(REPEATS):
        solve(SCENARIOS / "ieee33-monte-carlo" / "study.yaml", output, *overrides)
        with tapcut.open(output) as results:
            runs.append(results.time_s.values)
    times = np.min(runs, axis=0)
    times.tofile(path)
    size = output.stat().st_size / times.size
    copying = timed("merge", "--force", "-o", path.with_suffix(".copy"), output, repeats=REPEATS).seconds
    copying -= timed("show", output, "--scenario", 0, repeats=REPEATS).seconds
    print(f"  a {path.name} period takes {1000 * times.mean():.2f} ms and {size:.0f} bytes")
    return path, size, max(copying, 0) / times.size


def simulate(folder: Path) -> None:
    """SIMULATED: sampled days of the 33-bus feeder, and the tree of hard-tree, on 16 to 4,096 ranks"""
    program = build_replay(folder)
    expansion = "three_phase={z0_over_z1: 3, shift: 0.1, per_phase_devices: true}"
    studies = [
        (_record_periods(folder / "balanced"), 100_000),
        (_record_periods(folder / "per-phase", expansion, "monte_carlo.samples=100"), 20_000),
    ]
    subprocess.run(
        ["cmake", "--build", ROOT / "build", "--target", "record_tree"], stdout=subprocess.DEVNULL, check=True
    )
    subprocess.run(
        [ROOT / "build" / "record_tree", SCENARIOS / "hard-tree" / "study.yaml", folder / "tree"], check=True
    )
    print(
        "  ranks  efficiency, and with the writing: 100,000 balanced days  20,000 per-phase days  speed-up on one tree"
    )
    for ranks in RANKS:
        short, long = (
            np.array(replay(program, ranks, "periods", times, 24 * min(days, DAYS_PER_RANK * ranks), *costs)) / ranks
            for (times, *costs), days in studies
        )
        least = GOALS.get(ranks)
        verdict = goal(short[0] >= least, f"{least:.0%}") if least else ""
        tree = f"{replay(program, ranks, 'tree', folder / 'tree')[0]:.1f}" if ranks <= MOST_RANKS_ON_TREE else ""
        print(
            f"  {ranks:5} {short[0]:48.1%} {short[1]:7.1%} {long[0]:14.1%} {long[1]:7.1%} {tree:>21}  {verdict}",
            flush=True,
        )
