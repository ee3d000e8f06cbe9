"""OpenDSS's daily, yearly or duty shapes, as the columns of a profile."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion, Entry
from tapcut._importing.opendss.engine import Element, Engine

MOST_PERIODS = 2_000_000
NEXT_TO_NOTHING = 1e-6  # kW or kvar; a factor needs something to multiply.
KINDS = ("daily", "yearly", "duty")

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Curve:
    values: Values
    hours: Values  # The time of each value; the curve repeats after the last.
    interval: float  # 0 if the times are uneven.
    holds: bool = False  # Between uneven times it keeps the last value.

    def at(self, hours: Values) -> Values:
        """As the engine reads it: the nearest of evenly spaced points, or a line between uneven ones."""
        if self.interval:
            return np.asarray(self.values[(np.rint(hours / self.interval).astype(int) - 1) % len(self.values)])
        wrapped = hours - self.hours[-1] * (np.ceil(hours / self.hours[-1] - 1e-9) - 1)
        if self.holds:
            return np.asarray(self.values[np.maximum(np.searchsorted(self.hours, wrapped + 1e-5, "right") - 1, 0)])
        return np.asarray(np.interp(wrapped, self.hours, self.values))


@dataclass(frozen=True)
class Shape:
    """At the profile's times."""

    name: str
    p: Values
    q: Values | None = None
    is_actual: bool = False  # In kW and kvar.

    def times(self, factor: float) -> "Shape":
        return replace(self, p=factor * self.p, q=None if self.q is None else factor * self.q)


def _named(text: str) -> str:
    return "" if text == "none" else text


class Shapes:
    """With no kind, nothing has a shape."""

    def __init__(self, engine: Engine, conversion: Conversion, kind: str | None, elements: list[Element]) -> None:
        self.kind = kind
        self.hours: Values = np.empty(0)  # At the end of each period, where the engine solves it.
        self.column = conversion.column
        self._engine = engine
        self._load_curves = cache(self._read_load_curves)
        self._other_curve = cache(self._read_other_curve)
        self._shape = cache(self._sample)
        if kind:
            conversion.period_hours = self._set_times(elements)

    def _name_of(self, element: Element, kind: str | None) -> str:
        """Most classes fall back on their daily shape."""
        if kind is None:
            return ""
        own = _named(self._engine.text(element.full_name, kind))
        falls_back = (element.kind, kind) != ("generator", "yearly")
        return own or (_named(self._engine.text(element.full_name, "daily")) if falls_back else "")

    def _temperature_name(self, element: Element) -> str:
        if element.kind != "pvsystem" or not self.kind:
            return ""
        own = _named(self._engine.text(element.full_name, f"t{self.kind}"))
        return own or _named(self._engine.text(element.full_name, "tdaily"))

    def _read_load_curves(self, name: str) -> tuple[Curve, Curve | None, bool]:
        shapes = self._engine.circuit.LoadShapes
        holds = self._engine.query(f"loadshape.{name}", "interpolation").lower() == "edge"
        shapes.Name = name
        if shapes.Npts == 0:
            raise self._engine.refuse(f"loadshape.{name}", "it has no points")
        p, q, interval = np.array(shapes.Pmult, dtype=float), np.array(shapes.Qmult, dtype=float), shapes.HrInterval
        hours = interval * np.arange(1.0, len(p) + 1) if interval else np.array(shapes.TimeArray, dtype=float)
        has_q = len(q) == len(p) and (len(p) > 1 or q.any())
        return Curve(p, hours, interval, holds), Curve(q, hours, interval, holds) if has_q else None, shapes.UseActual

    def _read_other_curve(self, name: str, key: str) -> Curve:
        values, hours = (
            np.array(re.findall(r"[-+.\deE]+", self._engine.query(name, part)), dtype=float) for part in (key, "hour")
        )
        interval = float(self._engine.query(name, "interval"))
        return Curve(values, interval * np.arange(1.0, len(values) + 1) if interval else hours, interval)

    def _price_curve(self) -> Curve | None:
        name = self._engine.option("pricecurve")
        return self._other_curve(f"priceshape.{name}", "price") if name and self.kind else None

    def _set_times(self, elements: list[Element]) -> float:
        """The finest interval of any shape, for as long as the longest. Returns that interval."""
        curves = [self._load_curves(name)[0] for name in {self._name_of(e, self.kind) for e in elements} if name]
        temperatures = {self._temperature_name(element) for element in elements}
        curves += [self._other_curve(f"tshape.{name}", "temp") for name in temperatures if name]
        curves += filter(None, [self._price_curve()])
        if not curves:
            others = [kind for kind in KINDS if any(self._name_of(element, kind) for element in elements)]
            advice = f"use --shapes {others[0]}" if others else "leave out --shapes"
            raise TapcutError(f"{self._engine.model}: nothing has a {self.kind} shape; {advice}")
        step = min(curve.interval or float(np.diff(np.unique([0, *curve.hours])).min()) for curve in curves)
        count = round(max(curve.hours[-1] for curve in curves) / step)
        if count > MOST_PERIODS:
            raise TapcutError(f"{self._engine.model}: the shapes make {count} periods, and the limit is {MOST_PERIODS}")
        self.hours = step * np.arange(1.0, count + 1)
        return step

    def _sample(self, name: str, delay: float) -> Shape:
        p, q, is_actual = self._load_curves(name)
        return Shape(name, p.at(self.hours + delay), q.at(self.hours + delay) if q else None, is_actual)

    def of(self, element: Element) -> Shape | None:
        name = self._name_of(element, self.kind)
        is_delayed = self.kind == "duty" and element.kind in ("generator", "pvsystem")
        is_delayed = is_delayed and bool(_named(self._engine.text(element.full_name, "duty")))
        return (
            self._shape(name, self._engine.number(element.full_name, "dutystart") if is_delayed else 0)
            if name
            else None
        )

    def temperatures(self, element: Element) -> Values | None:
        name = self._temperature_name(element)
        return self._other_curve(f"tshape.{name}", "temp").at(self.hours) if name else None

    def prices(self) -> Values | None:
        curve = self._price_curve()
        return curve.at(self.hours) if curve else None

    def level(self) -> Shape:
        return Shape("constant", np.ones_like(self.hours))

    def unused_kinds(self, elements: list[Element]) -> list[str]:
        """Those of the model, if none was asked for."""
        if self.kind:
            return []
        return [kind for kind in KINDS if any(_named(self._engine.text(e.full_name, kind)) for e in elements)]

    def as_factors(self, name: str, values: Values, powers: Entry, key: str) -> str:
        """The element keeps its power, so the network stays the model's."""
        if values.any():
            powers[key] = powers[key] or NEXT_TO_NOTHING
        return self.column(name, values / (powers[key] or 1))

    def follow(self, entry: Entry, powers: Entry, shape: Shape) -> None:
        """Names the columns that multiply `powers` in the entry."""
        for key, power, name, values in (
            ("shape", "p_kw", shape.name, shape.p),
            ("q_shape", "q_kvar", f"{shape.name}_q", shape.q),
        ):
            if values is not None:
                entry[key] = (
                    self.as_factors(name, values, powers, power) if shape.is_actual else self.column(name, values)
                )
