"""Times whole commands, and reports figures against their goals."""

import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TAPCUT = ROOT / "build" / "tapcut"
SCENARIOS = ROOT / "scenarios"
REPEATS = 3  # Beside a peer, each side counts with the best of so many runs, unless its benchmark says otherwise.


class Skipped(Exception):
    pass


@dataclass
class Usage:
    seconds: float
    megabytes: float


def _run_once(command: list[str]) -> Usage:
    """GNU time reports the memory, because a child of Python starts with Python's own peak."""
    started = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%M", *command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        check=False,
    )
    seconds = time.perf_counter() - started
    assert done.returncode == 0, done.stderr
    return Usage(seconds, int(done.stderr.splitlines()[-1]) / 1024)


def timed(*arguments: object, ranks: int = 0, repeats: int = 1) -> Usage:
    """The fastest of several runs. With no ranks, tapcut runs without mpirun."""
    launcher = ["mpirun", "-np", str(ranks)] if ranks else []
    return min(
        (_run_once([*launcher, str(TAPCUT), *map(str, arguments)]) for _ in range(repeats)),
        key=lambda usage: usage.seconds,
    )


def solve(study: Path, output: Path, *overrides: str, ranks: int = 0, repeats: int = 1) -> Usage:
    output.unlink(missing_ok=True)
    return timed(
        "run",
        study,
        "-o",
        output,
        "--force",
        "--quiet",
        *(f"--set={o}" for o in overrides),
        ranks=ranks,
        repeats=repeats,
    )


def assert_same_cost(ours: float, theirs: float, gap: float) -> None:
    assert abs(ours - theirs) <= gap * max(abs(theirs), 10), f"our cost is {ours}, and the peer's {theirs}"


def goal(is_met: bool, text: str) -> str:
    return f"[goal: {text}: {'met' if is_met else 'MISSED'}]"


def feeder_folder() -> Path:
    if "TAPCUT_FEEDERS" not in os.environ:
        raise Skipped("set TAPCUT_FEEDERS to the folder of the IEEE test feeders")
    return Path(os.environ["TAPCUT_FEEDERS"]).resolve()
