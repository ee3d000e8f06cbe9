"""Launches the solver."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from tapcut import _binary, _progress, _results
from tapcut._errors import TapcutError
from tapcut._in_memory import Study, as_yaml, inputs_folder, on_disk, without_paths

PROGRESS = re.compile(r"% (\d+)/(\d+) periods")


def _launcher(ranks: int) -> list[str]:
    if ranks == 1:
        return []
    if not shutil.which("mpirun"):
        raise TapcutError("several ranks need mpirun on the PATH", 1)
    return ["mpirun", "-np", str(ranks)]


def _follow(stream: Iterable[str], lines: list[str], output: Path | None) -> None:
    """Keeps the program's messages, and with an `output` shows its warnings and its progress."""
    bar, is_warning = None, False
    try:
        for line in stream:
            progress = PROGRESS.search(line)
            is_warning = line.startswith("tapcut: warning") or (is_warning and line.startswith("  ") and not progress)
            lines += [] if progress else [line]
            if output is None:
                continue
            if progress and _progress.is_watched():
                bar = _progress.bar(int(progress[2]), int(progress[1])) if bar is None else bar
                bar.update(int(progress[1]) - bar.n)
            elif is_warning or line.endswith("left\n") or (line.startswith("Round") and _progress.is_watched()):
                print(without_paths(line, inputs_folder(output)), end="", file=sys.stderr)
    finally:
        if bar is not None:
            bar.close()


def solve(arguments: Sequence[str], ranks: int = 1, *, folder: Path | None = None, output: Path | None = None) -> None:
    """Runs `run` or `plan` quietly. The last argument is the study. Without an `output` to speak of, it is silent."""
    options = ["--quiet", f"--progress={'bar' if _progress.is_watched() else 'lines'}"]
    options += ["--no-mpi"] if ranks == 1 else []
    command = [
        *_launcher(ranks),
        str(Path(_binary.program()).absolute()),
        *arguments[:-1],
        *options,
        "--",
        arguments[-1],
    ]
    environment = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", **os.environ}
    lines: list[str] = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=environment,
        cwd=folder,
        start_new_session=True,
    ) as process:
        assert process.stderr is not None
        try:
            _follow(process.stderr, lines, output)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGUSR1)  # mpirun passes this one on, and lets the ranks save.
            process.communicate()
            raise
    _binary.check(subprocess.CompletedProcess(command, process.returncode, "", "".join(lines)))


def _solve_study(options: list[str], study: Study, output: Path, changes: Mapping[str, Any], ranks: int) -> xr.Dataset:
    with on_disk(study, changes, output) as (path, overrides):
        settings = [f"--set={key}={as_yaml(value)}" for key, value in overrides.items()]
        solve([*options, f"--output={output}", *settings, str(path)], ranks, output=output)
    return _results.open(output)


def _changes(given: Mapping[str, Any] | None, **inputs: Any) -> dict[str, Any]:
    return {**{key: value for key, value in inputs.items() if value is not None}, **(given or {})}


def run(
    study: Study,
    output: str | os.PathLike[str] = "results.h5",
    *,
    set: Mapping[str, Any] | None = None,
    ranks: int = 1,
    resume: bool = False,
    force: bool = False,
    profile: pd.DataFrame | None = None,
    network: Any = None,
) -> xr.Dataset:
    """Solves a study and opens its results.

    The study is a path, a dict with a study's keys, or a pandapower net. Its `profile` may be a DataFrame and its
    `network` a pandapower net, in the dict or as arguments. `set` changes keys, as in {"limits.v_min_pu": 0.94}.
    Interrupting it saves the finished work, and `resume=True` goes on from there. Existing results are replaced only
    with `force=True`.
    """
    options = ["run", *["--resume"] * resume, *["--force"] * force]
    return _solve_study(options, study, Path(output), _changes(set, profile=profile, network=network), ranks)


def plan(
    study: Study,
    risk: float,
    output: str | os.PathLike[str] = "plan.h5",
    *,
    set: Mapping[str, Any] | None = None,
    ranks: int = 1,
    force: bool = False,
    profile: pd.DataFrame | None = None,
    network: Any = None,
) -> xr.Dataset:
    """Finds one schedule whose chance of breaking a limit, in each period of a Monte Carlo study, is at most `risk`.

    The results are the forecast's under it, with each period's `risk` on fresh samples. The rest is as for `run`.
    """
    options = ["plan", f"--risk={risk}", *["--force"] * force]
    return _solve_study(options, study, Path(output), _changes(set, profile=profile, network=network), ranks)
