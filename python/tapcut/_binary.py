"""Finds and calls the tapcut program."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from tapcut._errors import TapcutError

ERROR_PREFIX = "tapcut: error: "


def program() -> str:
    """The one that started this process, the one installed or built beside this package, or the one on the PATH."""
    candidates = [
        os.environ.get("TAPCUT_BINARY"),
        Path(sysconfig.get_path("scripts")) / "tapcut",
        Path(sys.prefix).parent / "tapcut",
        shutil.which("tapcut"),
    ]
    for candidate in candidates:
        if candidate and Path(candidate).is_file():
            return str(candidate)
    raise TapcutError("the tapcut program was not found; put it on the PATH, or set TAPCUT_BINARY", 1)


def check(done: "subprocess.CompletedProcess[str]") -> "subprocess.CompletedProcess[str]":
    """Raises the program's own message if it failed."""
    if done.returncode == 0:
        return done
    errors = [line.removeprefix(ERROR_PREFIX) for line in done.stderr.splitlines() if line.startswith(ERROR_PREFIX)]
    raise TapcutError("\n".join(errors) or done.stderr.strip() or done.stdout.strip(), done.returncode)


def call(*arguments: object) -> "subprocess.CompletedProcess[str]":
    command = [program(), *map(str, arguments)]
    return check(subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False))
