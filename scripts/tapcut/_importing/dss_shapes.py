"""OpenDSS's daily or yearly load shapes, as the columns of a profile."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Entry
from tapcut._importing.engine import Element, Engine

MOST_PERIODS = 2_000_000


@dataclass
class Curve:
    values: NDArray[np.float64]
    hours: NDArray[np.float64]  # The time of each value; the curve repeats after the last.
    interval: float  # 0 if the times are uneven.

    def at(self, hours: NDArray[np.float64]) -> NDArray[np.float64]:
        """As the engine reads it: the nearest of evenly spaced points, or a line between uneven ones."""
        if self.interval:
            return np.asarray(self.values[(np.rint(hours / self.interval).astype(int) - 1) % len(self.values)])
        wrapped = hours - self.hours[-1] * (np.ceil(hours / self.hours[-1]) - 1)
        return np.asarray(np.interp(wrapped, self.hours, self.values))


class Shapes:
    def __init__(self, engine: Engine, kind: str) -> None:
        self._engine = engine
        self._kind = kind
        self._columns: dict[tuple[object, ...], tuple[str, Curve]] = {}

    def _column(self, key: tuple[object, ...], wanted: str, curve: Curve) -> str:
        """A name that no spreadsheet takes for a formula, and no other column has."""
        if key not in self._columns:
            name = re.sub(r"\W", "_", wanted)
            name = (
                name if name[0].isalpha() and name not in ("time", "date", "timestamp", "datetime") else f"shape_{name}"
            )
            if any(name == taken for taken, _ in self._columns.values()):
                name = f"{name}_{len(self._columns)}"
            self._columns[key] = (name, curve)
        return self._columns[key][0]

    def _shape_of(self, element: Element) -> str:
        engine, name = self._engine, element.full_name
        if element.kind == "storage" or (element.kind != "pvsystem" and engine.text(name, "status") == "fixed"):
            return ""
        shape = engine.text(name, self._kind) or engine.text(name, "daily")
        return "" if shape == "none" else shape

    def _curves(self, shape: str) -> tuple[Curve, Curve | None, bool]:
        shapes = self._engine.circuit.LoadShapes
        shapes.Name = shape
        p, q, interval = np.array(shapes.Pmult, dtype=float), np.array(shapes.Qmult, dtype=float), shapes.HrInterval
        hours = interval * np.arange(1.0, len(p) + 1) if interval else np.array(shapes.TimeArray, dtype=float)
        has_q = len(q) == len(p) and (len(p) > 1 or q.any())
        return Curve(p, hours, interval), Curve(q, hours, interval) if has_q else None, shapes.UseActual

    def _inverter_column(self, element: Element, shape: str, curve: Curve, entry: Entry) -> str:
        """A PV system's output is not proportional to its irradiance, so the engine is asked at each level."""
        engine, name = self._engine, element.full_name
        irradiance = engine.number(name, "irradiance")
        levels, positions = np.unique(curve.values, return_inverse=True)
        outputs = []
        for level in levels:
            engine.edit(name, irradiance=irradiance * level)
            engine.circuit.PVSystems.Name = element.name
            outputs.append(engine.circuit.PVSystems.kW)
        factors = np.array(outputs)[positions] / (entry["p_kw"] or 1)
        return self._column((shape, name), element.name, Curve(factors.round(9), curve.hours, curve.interval))

    def assign(self, element: Element, entry: Entry) -> None:
        """Names the columns that the element follows in its entry."""
        shape = self._shape_of(element)
        if not shape:
            return
        p, q, is_actual = self._curves(shape)
        entry["shape"] = (
            self._inverter_column(element, shape, p, entry)
            if element.kind == "pvsystem"
            else self._column((shape,), shape, p)
        )
        if element.kind == "pvsystem":
            entry |= {} if self._engine.number(element.full_name, "pf") < 1 else {"q_shape": self._constant(p)}
            return
        if q is not None:
            entry["q_shape"] = self._column((shape, "q"), f"{shape}_q", q)
        if entry.get("scales") == "p":
            entry["q_shape"] = self._constant(p)
        if is_actual:  # The values are kW and kvar, not multipliers.
            multiplier = (
                self._engine.circuit.Solution.LoadMult
                if element.kind == "load" and entry.get("scales") != "neither"
                else 1
            )
            per_kw = 1 if q is not None else entry["q_kvar"] / (entry["p_kw"] or np.inf)
            entry |= {"p_kw": multiplier, **({} if entry.get("scales") == "p" else {"q_kvar": multiplier * per_kw})}

    def _constant(self, like: Curve) -> str:
        return self._column(("",), "constant", Curve(np.ones_like(like.values), like.hours, like.interval))

    def profile(self) -> tuple[dict[str, NDArray[np.float64]], float]:
        """The columns at the finest interval of any, for as long as the longest; and that interval in hours."""
        curves = [curve for _, curve in self._columns.values()]
        if not curves:
            raise TapcutError(f"{self._engine.model}: no load or generator has a {self._kind} shape")
        step = min(curve.interval or float(np.diff(np.unique([0, *curve.hours])).min()) for curve in curves)
        count = round(max(curve.hours[-1] for curve in curves) / step)
        if count > MOST_PERIODS:
            raise TapcutError(f"{self._engine.model}: the shapes make {count} periods, and the limit is {MOST_PERIODS}")
        hours = step * np.arange(1.0, count + 1)
        return {name: curve.at(hours) for name, curve in self._columns.values()}, step
