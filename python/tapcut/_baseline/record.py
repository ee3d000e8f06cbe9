"""What an engine's controls did, period by period, as the columns of a given schedule."""

import math
from dataclasses import dataclass

import numpy as np

from tapcut._export.period import Entry, devices_of

MOVED_SHARE = 2e-3  # Of a unit's rating: more than its output differs by between the two programs.
OWN_LAWS = ("volt_var", "volt_watt", "regulates_v_pu", "zip_p", "zip_q")


@dataclass
class Outcome:
    positions: dict[str, float]  # By device.
    outputs: dict[str, complex]  # By device, in kVA.
    source_kw: float  # NaN if the engine found no solution.
    is_settled: bool = True


def control_of(device: Entry) -> str:
    return f"{device['name']}.{'tap' if device['type'] == 'regulator' else 'step'}"


class Record:
    def __init__(self, tool: str) -> None:
        self.tool = tool
        self.cases: list[tuple[int, int]] = []
        self.source_kw: list[float] = []
        self.warnings: set[str] = set()
        self._devices: dict[str, Entry] = {}
        self._stepped: list[str] = []
        self._units: list[str] = []
        self._rows: list[np.ndarray] = []
        self._driven: set[str] = set()  # Devices whose settings tapcut would not find by itself.
        self._unsettled = 0

    def add(self, period: Entry, outcome: Outcome) -> None:
        if not self.cases:
            self._devices = {device["name"]: device for device in devices_of(period)}
            self._stepped, self._units = list(outcome.positions), list(outcome.outputs)
        self.cases.append((period["scenario"], period["period"]))
        self.source_kw.append(outcome.source_kw)
        self._unsettled += not outcome.is_settled
        outputs = np.array([outcome.outputs[name] for name in self._units], dtype=complex)
        self._rows.append(np.concatenate([[outcome.positions[name] for name in self._stepped], outputs.view(float)]))
        for name, first in zip(self._stepped, self._rows[0], strict=False):
            control = control_of(self._devices[name])
            initial = float(self._devices[name].get("initial", {}).get(control.rsplit(".", 1)[1], first))
            if control in period["setpoints"] or abs(outcome.positions[name] - initial) > 1e-3:
                self._driven.add(name)
        for state in period["held"] if not math.isnan(outcome.source_kw) else ():
            self._note_output(state, outcome)

    def _note_output(self, state: Entry, outcome: Outcome) -> None:
        name, expected = state["name"], complex(state["p_kw"], state["q_kvar"])
        if name not in outcome.outputs or any(key in self._devices[name] for key in OWN_LAWS):
            return
        rating = float(self._devices[name].get("s_kva", abs(expected)))
        if abs(outcome.outputs[name] - expected) > MOVED_SHARE * max(min(rating, 100 * abs(expected) + 100), 1):
            self._driven.add(name)

    def freed(self) -> list[Entry]:
        """The entries that give each of those devices controls."""
        entries = []
        for name in sorted(self._driven):
            kind = self._devices[name]["type"]
            entries.append({"name": name, "fixed": False, **({"curtail": True} if kind in ("pv", "wind") else {})})
        return entries

    def table(self) -> tuple[list[str], np.ndarray]:
        names = [control_of(self._devices[name]) for name in self._stepped]
        names += [f"{name}.{part}" for name in self._units for part in ("p_kw", "q_kvar")]
        owners = [*self._stepped, *(name for name in self._units for _ in range(2))]
        kept = [column for column, owner in enumerate(owners) if owner in self._driven]
        return [names[column] for column in kept], np.nan_to_num([row[kept] for row in self._rows])

    def all_warnings(self) -> list[str]:
        counted = {
            "finds no solution, so the settings are those at which it gave up": np.isnan(self.source_kw).sum(),
            "has controls that do not come to rest, so the settings are their last": self._unsettled,
        }
        found = [f"in {n} of the periods, {self.tool} {text}" for text, n in counted.items() if n]
        return [*sorted(self.warnings), *found]
