"""The statements that create what a study adds to a pandapower model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapcut._errors import TapcutError
from tapcut._export.period import Entry, devices_of, regulator_size
from tapcut._export.python_text import Variable, call, is_true, put, whole
from tapcut._importing.conversion import reachable

SERIES = np.array([[1, -1], [-1, 1]], dtype=complex)


class Additions:
    def __init__(self, period: Entry) -> None:
        self.period = period
        self.network = period["network"]
        self.origin = self.network["origin"]
        self.by_phase = whole(self.network.get("phases", 1)) == 3
        self.kv = {bus["name"]: float(bus["kv"]) for bus in self.network["buses"]}
        self.devices = devices_of(period)
        self.new_buses: dict[str, Variable] = {}
        self.primary: Variable | None = None
        self._junctions: dict[str, str] = {}
        self._switches = [
            (line["from"], line["to"])
            for line in self.network.get("lines", [])
            if not float(line.get("r_ohm", 1)) and not float(line.get("x_ohm", 1))
        ]
        self._switched = {bus for ends in self._switches for bus in ends}

    def junction(self, bus: str) -> str:
        """One name for all the buses that ideal switches join."""
        if bus in self._switched and bus not in self._junctions:
            self._junctions |= dict.fromkeys(reachable([bus], self._switches), bus)
        return self._junctions.get(bus, bus)

    def bus(self, name: str) -> int | Variable:
        if name not in self.new_buses and not name.isdecimal():
            raise TapcutError(f"the bus {name!r} is not one of the pandapower model")
        return self.new_buses.get(name) or int(name)

    def holders(self, source: Entry) -> list[tuple[str, int]]:
        """The ext_grids and slack gens that a source stands for."""
        if source.get("name") not in self.origin["sources"]:
            raise TapcutError(f"the source at {source['bus']!r} is not one of the pandapower model")
        return [(table, whole(index)) for table, index in self.origin["sources"][source["name"]]]

    def position(self, device: Entry) -> float:
        if is_true(device.get("per_phase")) and self.by_phase:
            raise TapcutError(f'pandapower cannot set "{device["name"]}" by phase')
        quantity = "step" if device["type"].lower() in ("capacitor", "reactor") else "tap"
        initial, neutral = device.get("initial", {}), float(device.get("tap_neutral", 0))
        position = self.period["setpoints"].get(f"{device['name']}.{quantity}", initial.get(quantity))
        if position is None:
            position = neutral + (float(initial.get("ratio", 1)) - 1) * 100 / float(device.get("step_pct", 1))
        return whole(position) if float(position).is_integer() else float(position)

    def ratio(self, device: Entry) -> float:
        return 1 + (self.position(device) - float(device.get("tap_neutral", 0))) * float(device["step_pct"]) / 100

    def injection(self, device: Entry, mva: complex) -> Iterator[str]:
        name, bus = device["name"], self.bus(device["bus"])
        legs = [leg for leg in self.period["injections"] if leg["name"] == name]
        if not self.by_phase or not legs:
            kind = {"type": "delta" if device.get("connection") == "delta" else "wye"} if self.by_phase else {}
            yield call("sgen", bus=bus, p_mw=mva.real, q_mvar=mva.imag, name=name, **kind)
            return
        for leg in legs:
            first, second = leg["conductors"]
            # The leg of a delta goes by the phase that the other one follows.
            phase = "abc"[(first if second in (0, first % 3 + 1) and first else second) - 1]
            powers = {f"p_{phase}_mw": leg["p_kw"] / 1000, f"q_{phase}_mvar": leg["q_kvar"] / 1000}
            yield call("asymmetric_sgen", bus=bus, **powers, type="delta" if first and second else "wye", name=name)

    def _new_bus(self, name: str, kv: float) -> Iterator[str]:
        self.new_buses[name] = Variable(f"bus{len(self.new_buses)}")
        self.kv[name] = kv
        yield f"{self.new_buses[name]} = {call('bus', vn_kv=kv, name=name)}"

    def _two_port(self, name: str, near: int | Variable, far: int | Variable, y: NDArray[Any]) -> str:
        """An impedance, with its two directions and its two shunts, can be any admittance in per unit of 1 MVA."""
        forward, backward, at_near, at_far = map(complex, (-1 / y[0, 1], -1 / y[1, 0], *y.sum(axis=1)))
        cells = {"rft_pu": forward.real, "xft_pu": forward.imag, "rtf_pu": backward.real, "xtf_pu": backward.imag}
        cells |= {"gf_pu": at_near.real, "bf_pu": at_near.imag, "gt_pu": at_far.real, "bt_pu": at_far.imag}
        return call("impedance", from_bus=near, to_bus=far, sn_mva=1.0, **cells, name=name)

    def _move_source(self, source: Entry, name: str) -> Iterator[str]:
        yield from self._new_bus(name, self.kv[source["bus"]])
        for table, index in self.holders(source):
            yield put(table, index, bus=self.new_buses[name])

    def _oltc(self, device: Entry) -> Iterator[str]:
        """An ideal transformer with half of the impedance, the core, and the other half."""
        source = self.network["sources"][0]
        if self.primary is None:
            yield from self._move_source(source, "tapcut primary")
            self.primary = self.new_buses["tapcut primary"]
        ratio = self.ratio(device)
        low = complex(float(device.get("r_pu", 0)), float(device["x_pu"])) / 2
        high = low / ratio
        core = complex(1 / float(device.get("rc_pu", "inf")), -1 / float(device.get("xm_pu", "inf")))
        y = np.array([[1 + low * core, -1], [-1, 1 + high * core]]) / (high + low + high * low * core)
        y *= float(device["s_mva"]) / np.outer([ratio, 1], [ratio, 1])
        yield self._two_port(device["name"], self.primary, self.bus(source["bus"]), y)

    def _regulator(self, device: Entry) -> Iterator[str]:
        near, far = device["from"], device["to"]
        lines = [line for line in self.network.get("lines", []) if {line["from"], line["to"]} == {near, far}]
        if lines:  # It stands at their head.
            far = f"{device['name']}_out"
            yield from self._new_bus(far, self.kv[near])
        for line in lines:
            table = "switch" if line["name"].startswith("switch") else "line"
            columns = ("bus", "element") if table == "switch" else ("from_bus", "to_bus")
            yield put(table, line["name"].removeprefix(table), **{columns[line["from"] != near]: self.bus(far)})
        mva, z = regulator_size(device)
        turns = [1, self.ratio(device)]
        y = SERIES * mva / z / np.outer(turns, turns)
        yield self._two_port(device["name"], self.bus(near), self.bus(far), y)

    def _bank(self, device: Entry) -> Iterator[str]:
        is_full_wye = device.get("connection", "wye").lower() == "wye" and len(device.get("phases", "abc")) == 3
        if self.by_phase and (not is_full_wye or "legs" in device):
            raise TapcutError(f'runpp_3ph has only three-phase wye banks, so "{device["name"]}" cannot be exported')
        steps = whole(device.get("steps", 1))
        mvar = float(device["q_kvar"]) / 1000 / steps * (-1 if device["type"].lower() == "capacitor" else 1)
        kv = self.kv[device["bus"]]
        if "leg_kv" in device:
            kv = float(device["leg_kv"]) * (3**0.5 if self.by_phase else 1)
        cells = {"q_mvar": mvar, "vn_kv": kv, "step": self.position(device), "max_step": steps}
        yield call("shunt", bus=self.bus(device["bus"]), **cells, name=device["name"])

    def added(self, device: Entry) -> Iterator[str]:
        """A tap changer or a bank of the study's."""
        kind = device["type"].lower()
        if "nodes" in device:
            raise TapcutError(f'the device "{device["name"]}" is given by its admittance, and cannot be exported')
        if kind in ("oltc", "regulator") and self.by_phase:
            raise TapcutError(f'"{device["name"]}" cannot be added to a net that runpp_3ph solves')
        yield from {"oltc": self._oltc, "regulator": self._regulator}.get(kind, self._bank)(device)

    def source_impedances(self) -> Iterator[str]:
        for number, (source, state) in enumerate(zip(self.network["sources"], self.period["sources"], strict=True)):
            ohms = complex(state["r_ohm"] or 0, state["x_ohm"] or 0)
            if not ohms:
                continue
            if self.by_phase:
                raise TapcutError("runpp_3ph holds the voltage at the grid's bus, so the study's source cannot be set")
            name = f"tapcut grid {number}"
            yield from self._move_source(source, name)
            far = self.primary if self.primary and not number else self.bus(source["bus"])
            yield self._two_port(name, self.bus(name), far, SERIES * self.kv[name] ** 2 / ohms)
