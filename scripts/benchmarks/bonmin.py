"""The 33-bus problem for Bonmin, in rectangular voltages and branch currents. It shares no code with tapcut."""

import cmath
import itertools
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import casadi

from benchmarks.ieee33 import Feeder


@dataclass
class Phasor:
    re: Any
    im: Any

    def __add__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re - other.re, self.im - other.im)

    def times(self, factor: complex) -> "Phasor":
        return Phasor(factor.real * self.re - factor.imag * self.im, factor.real * self.im + factor.imag * self.re)

    def over(self, divisor: Any) -> "Phasor":
        return Phasor(self.re / divisor, self.im / divisor)

    def power(self, current: "Phasor") -> "Phasor":
        return Phasor(self.re * current.re + self.im * current.im, self.im * current.re - self.re * current.im)


@contextmanager
def _silenced() -> Iterator[None]:
    """Bonmin writes to the process's standard output whatever its log level."""
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)


class _Model:
    """Each phase is in pu of a third of the base, so it has the balanced feeder's figures."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.variables: list[tuple[Any, float, float, float, bool]] = []
        self.rows: list[tuple[Any, float, float]] = []
        self.parameters: Any = None  # The load, the price and the reactive price of the period in hand.
        self.source_v_pu: float = feeder.study["source"]["v_pu"]
        self.positions: dict[str, Any] = {}  # Its taps and steps.

    def add_period(self, phases: int = 1, shift: float = 0.0, z0_over_z1: float = 3.0) -> Any:
        """Returns its cost."""
        directions = [cmath.exp(-2j * math.pi * phase / 3) for phase in range(phases)]
        voltages = [
            {bus: self.phasor(direction) for bus in range(1, len(self.feeder.lines) + 2)} for direction in directions
        ]
        currents = [{to: self.phasor(0) for _, to, _ in self.feeder.lines} for _ in directions]
        mutual = (z0_over_z1 - 1) / 3 if phases > 1 else 0
        cost = 0
        for phase, direction in enumerate(directions):
            for near, far, z in self.feeder.lines:
                drop = currents[phase][far].times(z)
                for other in currents:
                    drop += other[far].times(z * mutual)
                self.vanish(voltages[phase][near] - voltages[phase][far] - drop)
            share = 1 + shift * (1 - phase)
            cost += self.add_phase(direction, voltages[phase], currents[phase], share) / phases
        return cost

    def finish(self, cost: Any, parameters: Any, gap: float) -> None:
        symbols, self.lower, self.upper, self.start, discrete = zip(*self.variables, strict=True)
        rows, self.row_lower, self.row_upper = zip(*self.rows, strict=True)
        options: dict[str, Any] = {
            "algorithm": "B-BB",
            "warm_start": "optimum",
            "bb_log_level": 0,
            "nlp_log_level": 0,
            "print_level": 0,
            "sb": "yes",
            "allowable_fraction_gap": gap,
        }
        problem = {"x": casadi.vertcat(*symbols), "p": parameters, "f": cost, "g": casadi.vertcat(*rows)}
        self.solver = casadi.nlpsol(
            "peer",
            "bonmin",
            problem,
            {"discrete": list(discrete), "print_time": False, "calc_lam_p": False, "bonmin": options},
        )

    def variable(self, lower: float, upper: float, start: float = 0.0, discrete: bool = False) -> Any:
        self.variables.append((casadi.SX.sym(f"x{len(self.variables)}"), lower, upper, start, discrete))
        return self.variables[-1][0]

    def phasor(self, start: complex) -> Phasor:
        return Phasor(self.variable(-math.inf, math.inf, start.real), self.variable(-math.inf, math.inf, start.imag))

    def vanish(self, value: Phasor) -> None:
        self.rows += [(value.re, 0, 0), (value.im, 0, 0)]

    def add_substation(self, direction: complex, secondary: Phasor) -> tuple[Phasor, Phasor]:
        """Returns the power at the primary, and the current delivered to the secondary."""
        primary, drawn, delivered = self.phasor(direction), Phasor(0, 0), Phasor(0, 0)
        for device in (self.feeder.devices["t1"], self.feeder.devices["t2"]):
            tap = self.positions[device["name"]] = self.variable(device["tap_min"], device["tap_max"], discrete=True)
            ratio = 1 + device["step_pct"] / 100 * tap
            half = complex(device["r_pu"], device["x_pu"]) / device["s_mva"] / 2
            outer = self.phasor(0)
            middle = secondary + outer.times(half)
            inner = outer + middle.times(device["s_mva"] * complex(1 / device["rc_pu"], -1 / device["xm_pu"]))
            self.vanish((primary - inner.times(half)).over(ratio) - middle)
            drawn, delivered = drawn + inner.over(ratio), delivered + outer
        source = direction * self.source_v_pu
        self.vanish(primary + drawn.times(self.feeder.source_impedance) - Phasor(source.real, source.imag))
        return primary.power(drawn), delivered

    def add_phase(
        self, direction: complex, voltages: dict[int, Phasor], currents: dict[int, Phasor], share: float
    ) -> Any:
        """Returns the phase's cost."""
        study, (bank, generator, compensator) = (
            self.feeder.study,
            (self.feeder.devices[name] for name in ("cb", "der", "svr")),
        )
        bought, delivered = self.add_substation(direction, voltages[1])
        step = self.positions["cb"] = self.variable(0, bank["steps"], discrete=True)
        rating, slope = generator["s_kva"] / 1000, math.tan(math.radians(generator["max_angle_deg"]))
        p, q = self.variable(0, rating), self.variable(-rating, rating)
        self.rows += [(p**2 + q**2, -math.inf, rating**2), (q - slope * p, -math.inf, 0), (q + slope * p, 0, math.inf)]
        injections = {
            generator["bus"]: Phasor(p, q),
            compensator["bus"]: Phasor(0, self.variable(-compensator["q_kvar"] / 1000, compensator["q_kvar"] / 1000)),
        }
        for bus, v in voltages.items():
            squared = v.re**2 + v.im**2
            self.rows.append((squared, study["limits"]["v_min_pu"] ** 2, study["limits"]["v_max_pu"] ** 2))
            arriving = currents.get(bus, delivered)
            for near, far, _ in self.feeder.lines:
                arriving -= currents[far] if near == bus else Phasor(0, 0)
            load = self.feeder.loads.get(bus, 0j) * share
            laws = [
                z * squared + i * casadi.sqrt(squared) + c
                for z, i, c in (study["loads"]["zip_p"], study["loads"]["zip_q"])
            ]
            drawn = Phasor(load.real * laws[0] * self.parameters[0], load.imag * laws[1] * self.parameters[0])
            if bus == bank["bus"]:
                drawn.im -= bank["q_kvar"] / 1000 * step / bank["steps"] * squared
            self.vanish(v.power(arriving) + injections.get(bus, Phasor(0, 0)) - drawn)
        return self.parameters[1] * bought.re + self.parameters[2] * bought.im + generator["price"] * p

    def solve(self, *parameters: float) -> tuple[float, float]:
        """Returns the cost, and the seconds of the solve alone."""
        with _silenced():
            started = time.perf_counter()
            result = self.solver(
                x0=self.start,
                p=list(parameters),
                lbx=self.lower,
                ubx=self.upper,
                lbg=self.row_lower,
                ubg=self.row_upper,
            )
            seconds = time.perf_counter() - started
        assert self.solver.stats()["success"], "Bonmin found no solution"
        return float(result["f"]), seconds


class Bonmin(_Model):
    """One period, to be solved at a load, a price and a reactive price."""

    def __init__(self, feeder: Feeder, phases: int = 1, shift: float = 0.0) -> None:
        super().__init__(feeder)
        self.parameters = casadi.SX.sym("p", 3)
        self.finish(self.add_period(phases, shift), self.parameters, 1e-6)


class BonminDay(_Model):
    """All rows of a profile of load, prices and source voltage as one problem, with a limit on each device's moves."""

    def __init__(self, feeder: Feeder, profile: Any, most_moves: dict[str, int]) -> None:
        super().__init__(feeder)
        cost, path = 0, []
        for *self.parameters, self.source_v_pu in profile.tolist():
            cost += self.add_period()
            path.append(dict(self.positions))
        for name, most in most_moves.items():
            moves = 0
            for before, after in itertools.pairwise(path):
                move, change = self.variable(0, most), after[name] - before[name]
                self.rows += [(move - change, 0, math.inf), (move + change, 0, math.inf)]
                moves += move
            self.rows.append((moves, -math.inf, most))
        self.finish(cost, casadi.SX.sym("p", 0), 1e-4)
