"""OpenDSS's daily or yearly load shapes, as the columns of a profile."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Entry
from tapcut._importing.engine import Element, Engine

MOST_PERIODS = 2_000_000
NEXT_TO_NOTHING = 1e-6  # kW or kvar; a factor needs something to multiply.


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

    def _in_units(self, key: tuple[object, ...], wanted: str, curve: Curve, entry: Entry, part: str) -> str:
        """The column for a curve in kW or kvar. The entry keeps its power, so the network stays the model's."""
        if curve.values.any():
            entry[part] = entry[part] or NEXT_TO_NOTHING
        factors = Curve(curve.values / (entry[part] or 1), curve.hours, curve.interval)
        return self._column((*key, part, entry[part]), wanted, factors)

    def _temperatures(self, name: str, hours: NDArray[np.float64]) -> NDArray[np.float64]:
        engine = self._engine
        shape = engine.text(name, f"t{self._kind}")
        if shape in ("", "none"):
            return np.full(len(hours), engine.number(name, "temperature"))
        values, times = (
            np.array(re.findall(r"[-+.\deE]+", engine.query(f"tshape.{shape}", key)), dtype=float)
            for key in ("temp", "hour")
        )
        return Curve(values, times, float(engine.query(f"tshape.{shape}", "interval"))).at(hours)

    def _assign_inverter(self, element: Element, sun: Curve, entry: Entry) -> None:
        """A PV system's output is not proportional to its irradiance, so the engine is asked at each level."""
        engine, name = self._engine, element.full_name
        weather = np.column_stack([engine.number(name, "irradiance") * sun.values, self._temperatures(name, sun.hours)])
        levels, positions = np.unique(weather, axis=0, return_inverse=True)
        outputs = []
        for irradiance, temperature in levels:
            engine.edit(name, irradiance=irradiance, temperature=temperature)
            engine.circuit.PVSystems.Name = element.name
            outputs.append((engine.circuit.PVSystems.kW, engine.circuit.PVSystems.kvar))
        p, q = (Curve(values, sun.hours, sun.interval) for values in np.array(outputs)[positions.ravel()].round(6).T)
        entry["shape"] = self._in_units((name,), element.name, p, entry, "p_kw")
        if q.values.any() or entry["q_kvar"]:
            entry["q_shape"] = self._in_units((name,), f"{element.name}_q", q, entry, "q_kvar")

    def assign(self, element: Element, entry: Entry) -> None:
        """Names the columns that the element follows in its entry."""
        shape = self._shape_of(element)
        if not shape:
            return
        p, q, is_actual = self._curves(shape)
        if element.kind == "pvsystem":
            self._assign_inverter(element, p, entry)
        elif is_actual:
            entry["shape"] = self._in_units((shape,), shape, p, entry, "p_kw")
            if q is not None:
                entry["q_shape"] = self._in_units((shape,), f"{shape}_q", q, entry, "q_kvar")
        else:
            entry["shape"] = self._column((shape,), shape, p)
            if q is not None:
                entry["q_shape"] = self._column((shape, "q"), f"{shape}_q", q)
        if entry.get("scales") == "p":
            entry["q_shape"] = self._constant(p)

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
