"""What a converter produces, and the pieces that both converters use."""

import csv
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tapcut import _binary
from tapcut._errors import TapcutError

Entry = dict[str, Any]
Matrix = NDArray[np.complex128]
Vertex = TypeVar("Vertex", bound=Hashable)

# A tap changer's admittance has a term for each of these powers of its ratio. The last trial checks the fit.
RATIO_POWERS = (0, -1, -2)
TRIAL_RATIOS = (0.5, 1.0, 2.0, 1.0625)

NOT_A_COLUMN = re.compile(r"^(time|timestamp|date|datetime|date_time|hour|hour_ending|he|nan|inf|null|true|false)$")


def column_name(wanted: str) -> str:
    """One that no spreadsheet takes for a formula, and no reader for a time."""
    name = re.sub(r"\W", "_", wanted).lower()
    return name if name[:1].isalpha() and not NOT_A_COLUMN.search(name) else f"shape_{name}_"


@dataclass
class Solution:
    """The other tool's voltages, in pu by node, and the options under which ours should equal them."""

    voltages: dict[str, complex]
    overrides: Sequence[str] = ()
    tolerance: float = 1e-6  # pu


@dataclass
class Conversion:
    tool: str
    header: Entry
    elements: defaultdict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Sentences for the summary.

    profile: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    period_hours: float = 1.0
    times: list[str] = field(default_factory=list)  # Of the profile's rows, if the model has any.

    # For the generated study.
    band: tuple[float, float] = (0.95, 1.05)
    has_own_limits: bool = False
    prices: Entry = field(default_factory=dict)  # Numbers or columns, in place of the usual ones.
    study_devices: list[Entry] = field(default_factory=list)

    solutions: list[Solution] = field(default_factory=list)  # Of the network. One must agree.
    period_solutions: dict[int, Solution] = field(default_factory=dict)  # Of the study. All should agree.
    not_compared: str = ""  # Why there is no solution to compare with.
    suspects: list[str] = field(default_factory=list)  # What is not modelled, and so may explain a difference.

    _columns: dict[bytes, str] = field(default_factory=dict)

    def column(self, wanted: str, values: NDArray[np.float64]) -> str:
        """Stores the values once, and returns the name of their column."""
        digest = hashlib.sha256((values + 0.0).tobytes()).digest()
        if digest not in self._columns:
            name = column_name(wanted)
            while name in self.profile:
                name = f"{name}_{len(self.profile)}"
            self._columns[digest] = name
            self.profile[name] = values
        return self._columns[digest]


def worst_difference(network: Path, solution: Solution) -> tuple[float, str] | None:
    """The largest distance between our phasors and the solution's, and its node; None if ours does not solve."""
    try:
        flow = _binary.call("flow", network, "--csv", *(f"--set={override}" for override in solution.overrides))
    except TapcutError:
        return None
    ours = {
        row["node"].removeprefix("'"): float(row["vm_pu"]) * np.exp(1j * np.radians(float(row["va_deg"])))
        for row in csv.DictReader(io.StringIO(flow.stdout))
    }
    return max((float(abs(ours.get(node, np.inf) - voltage)), node) for node, voltage in solution.voltages.items())


def reachable(starts: Iterable[Vertex], edges: Iterable[tuple[Vertex, Vertex]]) -> set[Vertex]:
    neighbours = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    reached = set(starts)
    frontier = list(reached)
    while frontier:
        fresh = set(neighbours[frontier.pop()]) - reached
        reached |= fresh
        frontier.extend(fresh)
    return reached


def as_rows(matrix: NDArray[np.floating[Any]], digits: int = 17) -> Any:
    """One number if the matrix is a multiple of the identity, a lower triangle if it is symmetric, else in full."""
    rows = [[float(f"{value:.{digits}g}") for value in row] for row in matrix.tolist()]
    size = len(rows)
    if all(rows[i][j] == (rows[0][0] if i == j else 0) for i in range(size) for j in range(size)):
        return rows[0][0]
    if all(rows[i][j] == rows[j][i] for i in range(size) for j in range(i)):
        return [row[: i + 1] for i, row in enumerate(rows)]
    return rows


def admittance(matrix: Matrix) -> Entry:
    return {"g_s": as_rows(matrix.real), "b_s": as_rows(matrix.imag)}


def fit_terms(settings: Sequence[float], matrices: Sequence[Matrix], powers: Sequence[int]) -> list[Entry] | None:
    """Writes the matrices as a sum of terms Y_k * setting ** power_k. None if that does not reproduce them all."""
    basis = np.array([[setting**power for power in powers] for setting in settings], dtype=float)
    stacked = np.array(matrices).reshape(len(settings), -1)
    terms = np.linalg.solve(basis[: len(powers)], stacked[: len(powers)])
    scale = np.abs(stacked).max(axis=0)
    if (np.abs(basis @ terms - stacked) > 1e-10 * scale.max()).any():
        return None
    terms[np.abs(terms) < 1e-14 * scale] = 0
    fitted = [
        {"power": power, **admittance(term.reshape(matrices[0].shape))}
        for power, term in zip(powers, terms, strict=True)
        if term.any()
    ]
    return fitted or None


def listed(names: Sequence[str]) -> str:
    """A few of the names, for a message."""
    shown = ", ".join(f'"{name}"' for name in names[:3])
    return shown if len(names) <= 3 else f"{shown} and {len(names) - 3} more"
