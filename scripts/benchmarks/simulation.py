"""Runs the real master and workers under SimGrid's SMPI, replaying recorded solve times."""

import shutil
import subprocess
from pathlib import Path

import tapcut
from benchmarks.measure import ROOT, SCENARIOS, Skipped, goal, solve

SOURCES = ["scripts/benchmarks/replay.c", "src/parallel/*.c", "src/search/tree.c", "src/base/*.c"]
RANKS = (2, 16, 64, 256, 1024, 4096)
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
    sources = [path for pattern in SOURCES for path in ROOT.glob(pattern)]
    flags = ["-O2", "-std=gnu11", f"-I{ROOT / 'src'}", "-include", ROOT / "scripts/benchmarks/replay_clock.h"]
    subprocess.run(["smpicc", *flags, *sources, "-lm", "-o", folder / "replay"], check=True)
    return folder / "replay"


def replay(program: Path, ranks: int, *arguments: object) -> float:
    """Returns the simulated speed-up over the recorded time of one rank."""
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
    recorded, replayed, elapsed = map(float, done.stdout.split())
    assert abs(replayed / recorded - 1) < 1e-6, "some work was lost or done twice"
    return recorded / elapsed


def _record_periods(path: Path, *overrides: str) -> Path:
    solve(SCENARIOS / "ieee33-monte-carlo" / "study.yaml", path.with_suffix(".h5"), *overrides)
    with tapcut.open(path.with_suffix(".h5")) as results:
        results.time_s.values.tofile(path)
        print(f"  a {path.name} period takes {1000 * float(results.time_s.mean()):.2f} ms")
    return path


def simulate(folder: Path) -> None:
    """SIMULATED: sampled days of the 33-bus feeder, and the tree of hard-tree, on 2 to 4,096 ranks"""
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
    print("  ranks  efficiency: 100,000 balanced days  20,000 per-phase days  speed-up on one tree")
    for ranks in RANKS:
        short, long = (
            replay(program, ranks, "periods", times, 24 * min(days, DAYS_PER_RANK * ranks)) / ranks
            for times, days in studies
        )
        verdict = f"{goal(short >= 0.9, '90%')} {goal(long >= 0.9, '90%')}" if ranks == 1024 else ""
        tree = replay(program, ranks, "tree", folder / "tree")
        print(f"  {ranks:5} {short:34.1%} {long:22.1%} {tree:21.1f}  {verdict}", flush=True)
