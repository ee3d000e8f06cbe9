"""Launches the solver."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from tapcut import _binary, _results
from tapcut._errors import TapcutError


def _as_yaml(value: Any) -> str:
    return json.dumps(
        value, ensure_ascii=False, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item)
    )


def _launcher(ranks: int) -> list[str]:
    if ranks == 1:
        return []
    if not shutil.which("mpirun"):
        raise TapcutError("several ranks need mpirun on the PATH", 1)
    return ["mpirun", "-np", str(ranks)]


def run(
    study: str | os.PathLike[str],
    output: str | os.PathLike[str] = "results.h5",
    *,
    set: Mapping[str, Any] | None = None,
    ranks: int = 1,
    resume: bool = False,
    force: bool = False,
) -> xr.Dataset:
    """Solves a study and opens its results.

    `set` changes keys of the study, as in {"limits.v_min_pu": 0.94}. Interrupting it saves the finished work, and
    `resume=True` goes on from there. Existing results are replaced only with `force=True`.
    """
    command = [*_launcher(ranks), _binary.program(), "run", f"--output={output}", "--quiet", "--progress=lines"]
    command += ["--no-mpi"] if ranks == 1 else []
    command += [f"--set={key}={_as_yaml(value)}" for key, value in (set or {}).items()]
    command += [*(["--resume"] if resume else []), *(["--force"] if force else []), "--", str(study)]
    environment = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", **os.environ}
    lines = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env=environment,
        start_new_session=True,
    ) as process:
        assert process.stderr is not None
        try:
            for line in process.stderr:
                lines.append(line)
                if line.startswith("tapcut: warning") or line.endswith("left\n"):
                    print(line, end="", file=sys.stderr)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGUSR1)  # mpirun passes this one on, and lets the ranks save.
            process.communicate()
            raise
    _binary.check(subprocess.CompletedProcess(command, process.returncode, "", "".join(lines)))
    return _results.open(Path(output))
