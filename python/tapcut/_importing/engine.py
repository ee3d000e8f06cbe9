"""A compiled OpenDSS circuit, and plain views of its elements."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dss import DSS, DSSException

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Matrix
from tapcut._importing.mirror import Mirror

# Rounding keeps an ungrounded section from settling to the first.
TOLERANCES = (1e-10, 1e-8, 1e-7)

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
    def __init__(self, model: Path) -> None:
        self.model = model
        self.dss = DSS.NewContext()
        self.dss.AllowEditor = self.dss.AllowForms = self.dss.AllowDOScmd = self.dss.AllowChangeDir = False
        self.circuit = self.dss.ActiveCircuit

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
        """A property of an object that is no part of the circuit, such as a curve."""
        self.command(f'? "{name}.{key}"')
        return str(self.dss.Text.Result)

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

    def solve(self) -> dict[Node, complex] | None:
        """The voltages in volts, or None if the engine does not converge."""
        for tolerance in TOLERANCES:
            self.circuit.Solution.Tolerance = tolerance
            with contextlib.suppress(DSSException):
                self.circuit.Solution.Solve()
                voltages = self.voltages()
                if self.circuit.Solution.Converged and np.isfinite(list(voltages.values())).all():
                    return voltages
        return None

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
    original, folder = model.resolve(), Path.cwd()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            os.chdir(scratch)  # Some reports go to the working directory.
            engine = Engine(model)
            copy = Mirror(Path(scratch)).add(original)
            engine.dss.DataPath = str(copy.parent)
            # The engine is given a name that it can parse, whatever letters the real one has.
            master = shutil.copyfile(copy, copy.with_name("tapcut-master.dss"))
            engine.command(f"compile {master.name}")
            if engine.dss.NumCircuits == 0:
                raise TapcutError(f"{model}: this file defines no circuit; import the model's master file")
            engine.command("set mode=snapshot")
            engine.command("set controlmode=off maxiterations=100")
            engine.rebuild()
            yield engine
        except DSSException as error:
            message = str(error.args[-1]).replace(scratch, "").replace("tapcut-master.dss", original.name)
            raise TapcutError(f"{model}: OpenDSS says: {' '.join(message.split())}") from None
        finally:
            os.chdir(folder)
