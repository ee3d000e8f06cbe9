"""OpenDSS's XY curves, and the InvControls that make inverters follow them."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tapcut._importing.conversion import Conversion, Entry, listed
from tapcut._importing.opendss import catalogue
from tapcut._importing.opendss.engine import Engine
from tapcut._importing.opendss.loads import Consumer

# By mode or combined mode: whether it has a volt-var curve, and whether it has a volt-watt curve.
MODES = {"voltvar": (True, False), "voltwatt": (False, True), "vv_vw": (True, True)}
VOLTAGE_RANGE_PU = (0.5, 1.5)
MOST_SHARE = 10  # In a network's curve; far beyond what an inverter can give.


@dataclass
class Points:
    x: list[float]
    y: list[float]

    def at(self, x: float | np.ndarray) -> np.ndarray:
        """The engine goes on along the first and the last segment."""
        wide = self.extended(min(np.min(x), self.x[0]), max(np.max(x), self.x[-1]))
        return np.asarray(np.interp(x, wide.x, wide.y))

    def extended(self, lowest: float, highest: float) -> "Points":
        """For a reader that holds the curve level beyond its ends."""
        x, y = list(self.x), list(self.y)
        for end, inner, limit in ((0, 1, lowest), (-1, -2, highest)):
            if len(x) > 1 and y[end] != y[inner] and (limit - x[end]) * (x[end] - x[inner]) > 0:
                y[end] += (limit - x[end]) * (y[end] - y[inner]) / (x[end] - x[inner])
                x[end] = limit
        return Points(x, y)

    def clipped(self, most: float) -> "Points":
        """Level wherever it would pass ±`most`."""
        if max(map(abs, self.y)) <= most:
            return self
        x = list(self.x)
        for (x0, y0), (x1, y1) in pairwise(zip(self.x, self.y, strict=True)):
            x += [x0 + (x1 - x0) * (y - y0) / (y1 - y0) for y in (-most, most) if (y0 - y) * (y1 - y) < 0]
        x.sort()
        return Points(x, np.interp(x, self.x, self.y).clip(-most, most).tolist())

    def scaled(self, above: float, below: float) -> "Points":
        """With one factor where it is positive and another where it is negative."""
        x, y = list(self.x), list(self.y)
        for k in reversed(range(len(x) - 1)):
            if y[k] * y[k + 1] < 0 and above != below:
                x.insert(k + 1, x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1]))
                y.insert(k + 1, 0)
        return Points(x, [value * (above if value > 0 else below) for value in y])


def points_of(engine: Engine, owner: str, key: str) -> Points | None:
    name = engine.text(owner, key)
    return Points(*engine.points(name)) if name not in ("", "none") else None


def _mode_of(engine: Engine, control: str) -> str:
    return engine.text(control, "combimode") or engine.text(control, "mode")


def _members(engine: Engine, control: str) -> list[str]:
    names = [name.strip() for name in engine.text(control, "derlist").strip("[]").split(",") if name.strip()]
    return names or [name for name in engine.names(enabled=True) if name.startswith(("pvsystem.", "storage."))]


def find_controls(engine: Engine, conversion: Conversion) -> dict[str, list[str]]:
    """The InvControls whose curves each inverter follows. Any other control of an output gets a warning."""
    followed: dict[str, list[str]] = {}
    off = []
    for name in engine.names(enabled=True):
        role = catalogue.class_role(name.partition(".")[0])
        if role == "curves" and _mode_of(engine, name) in MODES:
            for member in _members(engine, name):
                followed.setdefault(member, []).append(name)
        elif role in ("curves", "turned_off"):
            off.append(name)
    if off:
        conversion.warnings.append(
            f"tapcut has no model of the controls {listed(off)}; what they control keeps its own power factor or state"
        )
    return followed


def _as_keys(points: Points, share: str) -> Entry:
    points = points.clipped(MOST_SHARE)
    return {"v_pu": points.x, share: points.y}


def _volt_var(engine: Engine, control: str, inverter: str, points: Points) -> Entry:
    if engine.text(control, "refreactivepower") != "varmax":
        return _as_keys(points, "q_share") | {"of": "headroom"}
    kva, above, below = (engine.number(inverter, key) for key in ("kva", "kvarmax", "kvarmaxabs"))
    return _as_keys(points.scaled(above / kva, below / kva), "q_share")


def _volt_watt(engine: Engine, control: str, inverter: str, points: Points) -> Entry:
    axis = engine.text(control, "voltwattyaxis")
    if axis == "pavailablepu":
        return _as_keys(points, "p_share") | {"of": "available"}
    rated = "pmpp" if inverter.startswith("pvsystem.") else "kwrated"
    kva, kw, percent = (engine.number(inverter, key) for key in ("kva", rated, f"%{rated}"))
    share = {"pmpppu": kw, "pctpmpppu": kw * percent / 100}.get(axis, kva) / kva
    return _as_keys(points.scaled(share, share), "p_share")


def _monitored(engine: Engine, control: str) -> Entry | None:
    """The control's MonBus, if it has one."""
    places = [place.split(".") for place in re.findall(r"[^\s,\[\]]+", engine.text(control, "monbus"))]
    if not places:
        return None
    volts = set(map(float, re.findall(r"[-+.\deE]+", engine.text(control, "monbusesvbase"))))
    if len(volts) != 1 or len({place[0] for place in places}) > 1:
        raise engine.refuse(control, "its MonBus must be on one bus, with one MonBusesVbase")
    legs = [[*map(int, place[1:3] or [1]), 0][:2] for place in places]
    return {"bus": places[0][0], "legs": legs, "leg_kv": volts.pop() / 1000}


def _senses(engine: Engine, control: str, inverter: Consumer) -> Entry:
    """Unless told otherwise, the engine reads each phase to ground, however the inverter is connected."""
    if monitored := _monitored(engine, control):
        return {"senses": monitored}
    element, entry = inverter.element, inverter.entry
    legs = [[conductor, 0] for _, conductor in element.terminals[0][: element.phases]]
    if legs == entry["legs"]:
        return {}
    kv = engine.number(element.full_name, "kv") / (3**0.5 if element.phases > 1 else 1)
    return {"senses": {"bus": entry["bus"], "legs": legs, "leg_kv": kv}}


def curve_keys(engine: Engine, unit: Consumer, controls: list[str]) -> Entry:
    keys: Entry = {}
    inverter = unit.element.full_name
    for control in controls:
        keys |= _senses(engine, control, unit)
        has_vars, has_watts = MODES[_mode_of(engine, control)]
        if has_vars and (points := points_of(engine, control, "vvc_curve1")):
            keys["volt_var"] = _volt_var(engine, control, inverter, points.extended(*VOLTAGE_RANGE_PU))
        if has_watts and (points := points_of(engine, control, "voltwatt_curve")):
            keys["volt_watt"] = _volt_watt(engine, control, inverter, points.extended(*VOLTAGE_RANGE_PU))
    return keys


def warn_of_misreading(conversion: Conversion, units: list[Consumer]) -> None:
    def misreads(entry: Entry) -> bool:
        senses, (plus, minus) = entry.get("senses", {}), entry["legs"][0]
        return bool(1 <= minus <= 3 and senses.get("legs") == [[plus, 0]] and senses["leg_kv"] == entry["leg_kv"])

    if names := [unit.element.full_name for unit in units if misreads(unit.entry)]:
        conversion.suspects += [f"the curve of {name}" for name in names]
        conversion.warnings.append(
            f"{listed(names)}: as in OpenDSS, the curve of an inverter between two phases reads one of them to ground "
            "against the kV of both, and so always sees a low voltage; give its InvControl a MonBus"
        )
