"""A compiled OpenDSS circuit, and plain views of its elements."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dss import DSS, DSSException

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Matrix
from tapcut._importing.opendss.script import CONTROLS_DID_NOT_SETTLE, Script

# Rounding keeps an ungrounded section from settling to the first.
TOLERANCES = (1e-10, 1e-8, 1e-7)
MOST_ITERATIONS = 100

Node = tuple[str, int]  # A bus and a conductor; conductor 0 is the ground.


@dataclass
class Element:
    kind: str
    name: str
    phases: int
    terminals: list[list[Node]]
    closed: list[list[bool]]

    @property
    def full_name(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def nodes(self) -> list[Node]:
        return [node for terminal in self.terminals for node in terminal]

    @property
    def is_closed(self) -> bool:
        return all(all(terminal) for terminal in self.closed)


def node_name(node: Node) -> str:
    return f"{node[0]}.{node[1]}"


class Engine:
    def __init__(self, model: Path, scratch: Path) -> None:
        self.model = model
        self.dss = DSS.NewContext()
        self.dss.AllowEditor = self.dss.AllowForms = self.dss.AllowDOScmd = self.dss.AllowChangeDir = False
        self.dss.DataPath = str(scratch)
        self.circuit = self.dss.ActiveCircuit
        self.script = Script(self.dss, scratch)
        self.controls_settled = True  # In the last solution.
        self.own_control_mode = "static"  # As the master file leaves it.

    def command(self, text: str) -> None:
        self.dss.Text.Command = text

    def refuse(self, name: str, reason: str) -> TapcutError:
        return TapcutError(f'{self.model}: "{name}" cannot be represented: {reason}')

    def activate(self, name: str) -> Any:
        self.circuit.SetActiveElement(name)
        return self.circuit.ActiveCktElement

    def text(self, name: str, key: str) -> str:
        return str(self.activate(name).Properties(key).Val).strip().lower()

    def query(self, name: str, key: str) -> str:
        """A property of an object that is no part of the circuit, such as a shape."""
        kind, _, short_name = name.partition(".")
        self.dss.SetActiveClass(kind)
        self.dss.ActiveClass.Name = short_name
        return str(self.circuit.ActiveDSSElement.Properties(key).Val)

    def option(self, name: str) -> str:
        self.command(f"get {name}")
        return str(self.dss.Text.Result).strip().lower()

    def points(self, curve: str) -> tuple[list[float], list[float]]:
        curves = self.circuit.XYCurves
        curves.Name = curve
        return list(curves.Xarray), list(curves.Yarray)

    def output(self, name: str) -> complex:
        """In kVA, at the last solution."""
        return -complex(np.array(self.activate(name).Powers, dtype=float).view(complex).sum())

    def number(self, name: str, key: str) -> float:
        return float(self.text(name, key))

    def edit(self, name: str, **properties: object) -> None:
        for key, value in properties.items():
            self.activate(name).Properties(key).Val = str(value)

    def rebuild(self) -> None:
        self.circuit.Solution.BuildYMatrix(2, True)

    def admittance(self, element: Element) -> Matrix:
        """The primitive matrix in siemens, over element.nodes."""
        values = np.array(self.activate(element.full_name).Yprim, dtype=float).view(complex)
        return values.reshape(len(element.nodes), -1).T

    def _converged(self, solve: Callable[[], None]) -> dict[Node, complex] | None:
        self.controls_settled = True
        try:
            solve()
        except DSSException as error:
            if error.args[0] != CONTROLS_DID_NOT_SETTLE:
                return None
            self.controls_settled = False
        voltages = self.voltages()
        return voltages if self.circuit.Solution.Converged and np.isfinite(list(voltages.values())).all() else None

    def solve(self) -> dict[Node, complex] | None:
        """The voltages in volts at the present time, or None if the engine does not converge."""
        for tolerance in TOLERANCES:
            self.circuit.Solution.Tolerance = tolerance
            if voltages := self._converged(self.circuit.Solution.SolveSnap):
                return voltages
        return None

    def start_clock(self, mode: str, step_hours: float) -> None:
        self.command(f"set mode={mode}")
        self.command(f"set number=1 stepsize={3600 * float(step_hours)!r}s controlmode=off hour=0 sec=0")
        self.circuit.Solution.Tolerance = TOLERANCES[0]

    def advance(self) -> None:
        """Moves the clock on by a step, solves, and charges or drains the storage."""
        with contextlib.suppress(DSSException):
            self.circuit.Solution.Solve()

    def step(self) -> dict[Node, complex] | None:
        """The same, with the voltages."""
        return self._converged(self.circuit.Solution.Solve) or self.solve()

    def voltages(self) -> dict[Node, complex]:
        names = [name.rsplit(".", 1) for name in self.circuit.AllNodeNames]
        volts = np.array(self.circuit.AllBusVolts, dtype=float).view(complex)
        return {(bus, int(conductor)): complex(v) for (bus, conductor), v in zip(names, volts, strict=True)}

    def names(self, enabled: bool) -> list[str]:
        return [name.lower() for name in self.circuit.AllElementNames if self.activate(name).Enabled == enabled]

    def element(self, name: str) -> Element:
        active = self.activate(name)
        kind, _, short_name = name.partition(".")
        size, order = active.NumConductors, active.NodeOrder
        buses = [bus.split(".")[0].lower() for bus in active.BusNames]
        terminals = [[(bus, int(order[t * size + c])) for c in range(size)] for t, bus in enumerate(buses)]
        if kind == "autotrans":  # Its series winding ends at the second bus.
            terminals[0][active.NumPhases :] = terminals[1][: active.NumPhases]
        closed = [[not active.IsOpen(t + 1, c + 1) for c in range(size)] for t in range(len(buses))]
        return Element(kind, short_name, active.NumPhases, terminals, closed)


@contextlib.contextmanager
def compiled(model: Path) -> Iterator[Engine]:
    """The circuit as its master file leaves it, with the local controls off."""
    original, folder = model.absolute(), Path.cwd()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            os.chdir(scratch)  # Whatever the engine still writes goes to the working directory.
            engine = Engine(model, Path(scratch))
            engine.script.run(original)
            if engine.dss.NumCircuits == 0:
                raise TapcutError(f"{model}: this file defines no circuit; import the model's master file")
            engine.own_control_mode = engine.option("controlmode")
            engine.command("set mode=snapshot")
            engine.command(f"set controlmode=off maxiterations={MOST_ITERATIONS}")
            engine.rebuild()
            yield engine
        except DSSException as error:
            raise TapcutError(f"{model}: OpenDSS says: {' '.join(str(error.args[-1]).split())}") from None
        except TapcutError as error:
            raise TapcutError(str(error).replace(f"{folder}/", ""), error.status) from None
        finally:
            os.chdir(folder)
