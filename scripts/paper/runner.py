"""Runs the shipped scenarios with changes, and keeps what the studies find."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

import tapcut
from benchmarks.measure import SCENARIOS


class Runner:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.findings: list[str] = []
        (folder / "runs").mkdir(parents=True, exist_ok=True)

    def path(self, name: str) -> Path:
        return self.folder / "runs" / name

    def run(self, scenario: str, name: str, changes: dict[str, Any] | None = None) -> xr.Dataset:
        with tapcut.run(
            SCENARIOS / scenario / "study.yaml", self.path(f"{name}.h5"), set=changes, force=True
        ) as results:
            return results.load()

    def say(self, text: str) -> None:
        print(text, flush=True)
        self.findings.append(text)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        for row in (header, ["---"] * len(header), *rows):
            self.say("| " + " | ".join(map(str, row)) + " |")
        self.say("")

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=130)
