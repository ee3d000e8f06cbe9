"""Makes the source tree's Python package and commands usable in the running virtual environment.

`pip install -e` would compile the solver a second time. This installs the dependencies alone, and links the rest.
The argument lists dependency groups, separated by commas. With --lowest after it, each dependency is installed at its
lower bound.
"""

import shlex
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def install(requirements: list[str]) -> None:
    record = Path(sys.prefix) / "requirements.txt"
    installed = set(record.read_text().splitlines()) if record.exists() else set()
    if not set(requirements) <= installed:
        print(f"Installing Python packages in {sys.prefix}", flush=True)
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *requirements], check=True)
        record.write_text("\n".join(sorted(installed | set(requirements))))


def link(commands: dict[str, str]) -> None:
    folders = f"{ROOT / 'python'}\n{ROOT / 'scripts'}\n"  # The package; the benchmarks and the paper's studies.
    (Path(sysconfig.get_path("purelib")) / "tapcut.pth").write_text(folders, encoding="utf-8")
    for name, target in commands.items():
        module, function = target.split(":")
        code = f"from {module} import {function}; raise SystemExit({function}())"
        launcher = Path(sysconfig.get_path("scripts")) / name
        launcher.write_text(
            f'#!/bin/sh\nexec {shlex.join([sys.executable, "-P", "-c", code])} "$@"\n', encoding="utf-8"
        )
        launcher.chmod(0o755)


def main() -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    project, groups = settings["project"], settings["dependency-groups"]
    wanted = [group for group in sys.argv[1].split(",") if group]
    optional = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    needed = [*project["dependencies"], *optional]
    if "--lowest" in sys.argv[2:]:
        needed = [requirement.replace(">=", "==") for requirement in needed]
    install([*needed, *(requirement for group in wanted for requirement in groups[group])])
    link(project["scripts"])


if __name__ == "__main__":
    main()
