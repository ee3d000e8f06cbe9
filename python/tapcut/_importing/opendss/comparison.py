"""The engine's own solutions, which the converted network and study must agree with."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tapcut._importing.conversion import Conversion, Solution
from tapcut._importing.opendss import catalogue
from tapcut._importing.opendss.engine import Engine, Node, node_name

PERIODS_COMPARED = 6
MOST_STEPPED_PERIODS = 300
CURVE_TOLERANCE_PU = 1e-4
CURVE_CONTROL = {
    "voltagechangetolerance": 1e-7,
    "varchangetolerance": 1e-6,
    "activepchangetolerance": 1e-6,
    "deltaq_factor": 0.2,
    "deltap_factor": 0.2,
    "eventlog": "no",
}
CONTROL_ROUNDS = 5
ITERATIONS_IN_A_ROUND = 83  # A prime, so that controls that cycle do not seem to rest.
REGULATING_ITERATIONS = 3000  # The engine takes a tenth of each step in a regulating generator's Q.


def _are_close(before: dict[Node, complex], after: dict[Node, complex]) -> bool:
    """To half of the comparison's tolerance, as a share of the highest voltage at each bus."""
    highest: defaultdict[str, float] = defaultdict(float)
    for (bus, _), volts in after.items():
        highest[bus] = max(highest[bus], abs(volts))
    return all(abs(after[node] - before[node]) <= CURVE_TOLERANCE_PU / 2 * highest[node[0]] for node in after)


class Judge:
    """Solves with the inverters' curves on, and every other control off."""

    def __init__(self, engine: Engine, curve_controls: set[str], has_regulators: bool) -> None:
        self._engine = engine
        self._has_curves = bool(curve_controls)
        self._has_regulators = has_regulators
        if has_regulators:
            engine.circuit.Solution.MaxIterations = REGULATING_ITERATIONS
        self._turned_off = []
        for name in engine.names(enabled=True) if curve_controls else []:
            if name in curve_controls:
                engine.edit(name, **CURVE_CONTROL)
            elif catalogue.class_role(name.partition(".")[0]) not in ("source", "branch", "consumer"):
                engine.activate(name).Enabled = False
                self._turned_off.append(name)

    def warm_up(self) -> None:
        """The first solution in a mode leaves the engine with a stale admittance for a regulating generator."""
        if self._has_regulators:
            self._engine.solve()
            self._engine.rebuild()

    def solve(self, steps: bool = False) -> dict[Node, complex] | None:
        """Among many inverters some always hunt a little, so it is enough that the voltages come to rest."""
        engine, before = self._engine, None
        for _ in range(CONTROL_ROUNDS):
            if self._has_curves:
                engine.command(f"set controlmode=static maxcontroliter={ITERATIONS_IN_A_ROUND}")
            voltages = engine.step() if steps and not before else engine.solve()
            engine.command("set controlmode=off")
            if not voltages or engine.controls_settled or (before and _are_close(before, voltages)):
                return voltages
            before = voltages
        return None

    def restore_controls(self) -> None:
        for name in self._turned_off:
            self._engine.activate(name).Enabled = True

    def solution(self, volts: dict[Node, complex], bases: dict[Node, float], overrides: list[str]) -> Solution:
        in_pu = {node_name(node): v / bases[node] for node, v in volts.items() if node in bases}
        return Solution(in_pu, overrides, CURVE_TOLERANCE_PU) if self._has_curves else Solution(in_pu, overrides)


def _stand_in(engine: Engine, name: str, kva: complex) -> None:
    """A generator with the output that the unit has after all the periods that were skipped."""
    stand_in = f"generator.tapcut_{name.replace('.', '_')}"
    if engine.activate(name).Enabled:
        keys = {key: engine.text(name, key) for key in ("phases", "conn", "bus1", "kv")}
        engine.activate(name).Enabled = False
        engine.command(f'new "{stand_in}" status=fixed vminpu=0.01 vmaxpu=100')
        engine.edit(stand_in, **keys)
    engine.edit(stand_in, kw=kva.real, kvar=kva.imag)


def solve_some_periods(
    engine: Engine, judge: Judge, kind: str, hours: np.ndarray, outputs: dict[str, np.ndarray]
) -> Iterator[tuple[int, dict[Node, complex] | None]]:
    """In the engine's own mode, to show whatever else varies there. `outputs` are those that were measured."""
    compared = sorted(set(np.linspace(0, len(hours) - 1, PERIODS_COMPARED).astype(int).tolist()))
    steps_through = len(hours) <= MOST_STEPPED_PERIODS
    engine.start_clock(kind, hours[0])
    judge.warm_up()
    for period in range(len(hours)) if steps_through else compared:
        for name, kva in outputs.items() if not steps_through else ():
            _stand_in(engine, name, kva[period])
        engine.circuit.Solution.dblHour = hours[period] - hours[0]
        if period in compared:
            yield period, judge.solve(steps=True)
        else:
            engine.advance()


def note_unsolved(conversion: Conversion, periods: list[int]) -> None:
    if periods:
        conversion.warnings.append(
            f"OpenDSS finds no solution in period {', '.join(map(str, periods))}, so nothing was compared there"
        )
