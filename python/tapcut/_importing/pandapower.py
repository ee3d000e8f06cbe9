"""Converts a pandapower network, as its balanced power flow models it."""

import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tapcut._errors import TapcutError
from tapcut._importing.conversion import Conversion, Entry, Matrix, Solution, admittance, fit_terms, listed, reachable

UNSUPPORTED = [
    "trafo3w",
    "impedance",
    "ward",
    "xward",
    "dcline",
    "motor",
    "asymmetric_load",
    "asymmetric_sgen",
    "svc",
    "ssc",
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "line_dc",
    "load_dc",
    "source_dc",
]
TRIAL_RATIOS = (0.5, 1.0, 2.0, 1.0625)
UNLIMITED_KVAR = 1e9


def _value(row: Any, column: str, fallback: float = 0.0) -> float:
    try:
        value = float(row.get(column))
    except (TypeError, ValueError):
        return fallback
    return fallback if np.isnan(value) else value


def _voltage_limits(bus: Any) -> Entry:
    """pandapower fills in 0 and 2 where a bus has none."""
    lowest, highest = _value(bus, "min_vm_pu"), _value(bus, "max_vm_pu", 2)
    return ({"v_min_pu": lowest} if 0 < lowest < 2 else {}) | ({"v_max_pu": highest} if 0 < highest < 2 else {})


def _loading_limit(branch: Any) -> Entry:
    percent = _value(branch, "max_loading_percent")
    return {"max_loading_pct": percent} if 0 < percent < 1e9 else {}


def _load(model: Path) -> tuple[Any, Any]:
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    try:
        import pandapower
    except ImportError:
        raise TapcutError(
            'reading a pandapower network needs the package "pandapower"; install it with pip', 1
        ) from None
    try:
        net = pandapower.from_json_string(model.read_text(encoding="utf-8-sig"), convert=True)
        if not isinstance(net, pandapower.pandapowerNet):
            raise ValueError("it holds something else")
    except Exception as error:  # The reader raises whatever its parts do.
        raise TapcutError(f"{model}: this is not a pandapower network: {error}") from None
    return pandapower, net


class _Converter:
    def __init__(self, model: Path, net: Any) -> None:
        self.model = model
        self.net = net
        self.conversion = Conversion(
            "pandapower", {"name": str(net.name or model.stem), "origin": {"tool": "pandapower"}}
        )
        self.in_service = {int(bus) for bus in net.bus.index[net.bus.in_service]}
        self.open_ends = {(s.et, int(s.element), int(s.bus)) for s in net.switch.itertuples() if not s.closed}
        self.sources = [(f"grid{i}", row) for i, row in self.rows("ext_grid")]
        self.sources += [(f"gen{i}", row) for i, row in self.rows("gen") if row.get("slack")]
        self.supplied = reachable(({int(row.bus) for _, row in self.sources} & self.in_service), self.connections())
        self.left_out: list[str] = []

    def refuse(self, table: str, index: int, reason: str) -> TapcutError:
        return TapcutError(f'{self.model}: "{table} {index}" cannot be represented: {reason}')

    def rows(self, table: str) -> list[tuple[int, Any]]:
        frame = self.net.get(table)
        return [] if frame is None else [(int(i), row) for i, row in frame.iterrows() if row.get("in_service", True)]

    def closed_ends(self, kind: str, index: int, *buses: int) -> list[bool]:
        return [int(bus) in self.in_service and (kind, index, int(bus)) not in self.open_ends for bus in buses]

    def bus_switches(self) -> list[tuple[int, Any]]:
        return [
            (i, s) for i, s in self.rows("switch") if s.et == "b" and s.closed and {s.bus, s.element} <= self.in_service
        ]

    def connections(self) -> list[tuple[int, int]]:
        ends = [("l", i, row.from_bus, row.to_bus) for i, row in self.rows("line")]
        ends += [("t", i, row.hv_bus, row.lv_bus) for i, row in self.rows("trafo")]
        joined = [(int(a), int(b)) for kind, i, a, b in ends if all(self.closed_ends(kind, i, a, b))]
        return joined + [(int(s.bus), int(s.element)) for _, s in self.bus_switches()]

    def add(self, key: str, entry: Entry) -> None:
        self.conversion.elements[key].append(entry)

    def convert_buses(self) -> None:
        for index, row in self.net.bus.iterrows():
            entry: Entry = {"name": str(index), "kv": row.vn_kv}
            if isinstance(row.get("geo"), str):
                entry["x"], entry["y"] = json.loads(row.geo)["coordinates"][:2]
            self.add("buses", entry | _voltage_limits(row))
        for name, row in self.sources:
            if row.bus in self.supplied:
                self.add(
                    "sources",
                    {"name": name, "bus": str(row.bus), "v_pu": row.vm_pu, "angle_deg": _value(row, "va_degree")},
                )

    def add_open_ended(self, name: str, buses: list[int], closed: list[bool], y: Matrix) -> None:
        """A branch that is open at one end still draws its charging or magnetising current at the other."""
        for near, far in ((0, 1), (1, 0)):
            if closed[near] and buses[near] in self.supplied:
                shunt = y[near, near] - y[near, far] * y[far, near] / y[far, far]
                self.add("branches", {"name": name, "nodes": [str(buses[near])], **admittance(np.array([[shunt]]))})

    def convert_lines(self) -> None:
        for index, row in self.rows("line"):
            buses = [int(row.from_bus), int(row.to_bus)]
            closed = self.closed_ends("l", index, *buses)
            z = complex(row.r_ohm_per_km, row.x_ohm_per_km) * row.length_km / row.parallel
            shunt_us = (
                complex(_value(row, "g_us_per_km"), 2e-3 * np.pi * self.net.f_hz * row.c_nf_per_km)
                * row.length_km
                * row.parallel
            )
            if not all(closed):
                y = np.array([[1, -1], [-1, 1]]) / (z or 1e-9) + np.eye(2) * shunt_us / 2e6
                self.add_open_ended(f"line{index}", buses, closed, y)
            elif buses[0] in self.supplied:
                rating = 1000 * _value(row, "max_i_ka") * _value(row, "df", 1) * row.parallel
                entry = {
                    "name": f"line{index}",
                    "from": str(buses[0]),
                    "to": str(buses[1]),
                    "r_ohm": z.real,
                    "x_ohm": z.imag,
                }
                entry |= _loading_limit(row) if 0 < rating < 1e9 else {}
                self.add(
                    "lines",
                    entry | {"g_us": shunt_us.real, "b_us": shunt_us.imag, "rating_a": rating if rating < 1e9 else 0},
                )
        for index, row in self.bus_switches():
            if row.bus in self.supplied and row.bus != row.element:
                ohms = _value(row, "z_ohm") / 5**0.5  # pandapower gives a switch R/X = 2.
                self.add(
                    "lines",
                    {
                        "name": f"switch{index}",
                        "from": str(row.bus),
                        "to": str(row.element),
                        "r_ohm": 2 * ohms,
                        "x_ohm": ohms,
                    },
                )

    @staticmethod
    def transformer_admittance(row: Any, tap: complex) -> Matrix:
        """The T circuit, referred to the low-voltage side. `tap` multiplies the tapped side's rated voltage."""
        on_low_side = row.tap_side == "lv"
        high_kv = row.vn_hv_kv * (1 if on_low_side else abs(tap))
        low_kv = row.vn_lv_kv * (abs(tap) if on_low_side else 1)
        shift = np.radians(_value(row, "shift_degree")) + np.angle(tap) * (-1 if on_low_side else 1)
        ratio = high_kv / low_kv * np.exp(1j * shift)
        base_ohm = low_kv**2 / (row.sn_mva * row.parallel)
        r = row.vkr_percent / 100 * base_ohm
        x = np.sign(row.vk_percent) * np.sqrt((row.vk_percent / 100 * base_ohm) ** 2 - r**2)
        g = _value(row, "pfe_kw") / 1000 / row.sn_mva
        core = complex(g, -np.sqrt(max((_value(row, "i0_percent") / 100) ** 2 - g**2, 0))) / base_ohm
        high = complex(
            r * _value(row, "leakage_resistance_ratio_hv", 0.5), x * _value(row, "leakage_reactance_ratio_hv", 0.5)
        )
        low = complex(r, x) - high
        y = np.array([[(1 + low * core) / abs(ratio) ** 2, -1 / ratio.conjugate()], [-1 / ratio, 1 + high * core]])
        return np.asarray(y / (high + low + high * low * core), dtype=complex)

    @staticmethod
    def tap_of(row: Any) -> complex:
        kind = row.get("tap_changer_type")
        steps = _value(row, "tap_pos", np.nan) - _value(row, "tap_neutral", np.nan)
        step, degrees = _value(row, "tap_step_percent") / 100, _value(row, "tap_step_degree")
        if not isinstance(kind, str) or np.isnan(steps) or row.tap_side not in ("hv", "lv"):
            return 1
        if kind == "Ideal":
            return complex(np.exp(1j * (np.radians(steps * degrees) if degrees else 2 * np.arcsin(steps * step / 2))))
        return complex(1 + steps * step * np.exp(1j * np.radians(degrees)))

    def tap_changer(self, row: Any) -> Entry | None:
        """A tap changer that moves only the ratio becomes a decision. Its positions count from its neutral one."""
        lowest, highest = (
            _value(row, key, np.nan) - _value(row, "tap_neutral", np.nan) for key in ("tap_min", "tap_max")
        )
        step = _value(row, "tap_step_percent")
        moves_ratio = (
            row.get("tap_changer_type") in ("Ratio", "Symmetrical") and step and not _value(row, "tap_step_degree")
        )
        if not moves_ratio or not lowest < highest or row.tap_side not in ("hv", "lv"):
            return None
        lowest, highest = sorted((lowest * np.sign(step), highest * np.sign(step)))
        terms = fit_terms(
            TRIAL_RATIOS, [self.transformer_admittance(row, ratio) for ratio in TRIAL_RATIOS], (0, -1, -2)
        )
        ratio = self.tap_of(row).real
        position = (ratio - 1) * 100 / abs(step)
        is_whole = abs(position - round(position)) < 1e-9 and lowest <= round(position) <= highest
        initial = {"tap": round(position)} if is_whole else {"ratio": ratio}
        return {
            "type": "regulator",
            "tap_min": lowest,
            "tap_max": highest,
            "step_pct": abs(step),
            "initial": initial,
            "terms": terms,
        }

    def convert_transformers(self) -> None:
        for index, row in self.rows("trafo"):
            if _value(row, "tap_dependency_table") or _value(row, "tap2_pos") != _value(row, "tap2_neutral"):
                raise self.refuse(
                    "trafo", index, "it has a table of tap characteristics, or a second tap changer in use"
                )
            name, buses = f"trafo{index}", [int(row.hv_bus), int(row.lv_bus)]
            closed = self.closed_ends("t", index, *buses)
            y = self.transformer_admittance(row, self.tap_of(row))
            if not all(closed):
                self.add_open_ended(name, buses, closed, y)
            elif buses[0] in self.supplied:
                ratings = [
                    1000 * row.sn_mva * row.parallel * _value(row, "df", 1) / (3**0.5 * kv)
                    for kv in (row.vn_hv_kv, row.vn_lv_kv)
                ]
                entry = {"name": name, "nodes": [str(bus) for bus in buses], "rating_a": ratings, **_loading_limit(row)}
                changer = self.tap_changer(row)
                self.add("devices" if changer else "branches", entry | (changer or admittance(y)))

    def supplied_rows(self, table: str) -> list[tuple[Entry, Any]]:
        """Each row with its name, bus and power."""
        found = []
        for index, row in self.rows(table):
            scale = 1000 * _value(row, "scaling", 1)
            entry = {
                "name": f"{table}{index}",
                "bus": str(row.bus),
                "p_kw": scale * _value(row, "p_mw"),
                "q_kvar": scale * _value(row, "q_mvar"),
            }
            if row.bus in self.supplied:
                found.append((entry, row))
            else:
                self.left_out.append(f"{table} {index}")
        return found

    def convert_injections(self) -> None:
        for entry, row in self.supplied_rows("load"):
            for part in ("p", "q"):
                z, i = (
                    _value(row, f"const_{kind}_{part}_percent", _value(row, f"const_{kind}_percent")) / 100
                    for kind in ("z", "i")
                )
                if z or i:
                    entry[f"zip_{part}"] = [z, i, 1 - z - i]
            self.add("loads", entry)
        for entry, row in self.supplied_rows("sgen"):
            kind = {"pv": "pv", "wp": "wind", "wind": "wind"}.get(str(row.get("type")).lower())
            self.add("generators", entry | ({"kind": kind} if kind else {}))
        for entry, _ in self.supplied_rows("storage"):
            self.add("generators", entry | {"p_kw": -entry["p_kw"], "q_kvar": -entry["q_kvar"]})
        for entry, row in self.supplied_rows("gen"):
            if not row.get("slack"):
                self.add("generators", entry)
                self.add(
                    "devices",
                    {
                        "name": entry["name"],
                        "type": "var_compensator",
                        "bus": entry["bus"],
                        "q_kvar": UNLIMITED_KVAR,
                        "fixed": {"v_pu": row.vm_pu},
                    },
                )
        for entry, row in self.supplied_rows("shunt"):
            if _value(row, "step_dependency_table"):
                raise self.refuse("shunt", int(row.name), "it has a table of step characteristics")
            rated = {"leg_kv": _value(row, "vn_kv", self.net.bus.vn_kv[row.bus])}
            step, steps = _value(row, "step", 1), _value(row, "max_step", 1)
            if entry["p_kw"] == 0 and entry["q_kvar"] < 0 and step.is_integer() and 0 <= step <= steps > 0:
                bank = {
                    "type": "capacitor",
                    "q_kvar": -entry["q_kvar"] * steps,
                    "steps": steps,
                    "initial": {"step": step},
                }
                self.add("devices", {"name": entry["name"], "bus": entry["bus"], **bank, **rated})
            else:
                self.add("shunts", entry | rated | {"p_kw": entry["p_kw"] * step, "q_kvar": entry["q_kvar"] * step})
        if self.left_out:
            self.conversion.warnings.append(f"{listed(self.left_out)} on de-energised buses are left out")


def _solve(pandapower: Any, net: Any) -> Solution | None:
    for start in ("auto", "dc"):
        try:
            pandapower.runpp(
                net, calculate_voltage_angles=True, init=start, tolerance_mva=1e-9, max_iteration=50, numba=False
            )
        except Exception:  # Not converging is only one of its ways to fail, and each leaves nothing to compare with.
            continue
        solved = net.res_bus.dropna(subset="vm_pu")
        return Solution(
            {str(bus): row.vm_pu * np.exp(1j * np.radians(row.va_degree)) for bus, row in solved.iterrows()}
        )
    return None


def convert_pandapower(model: Path, shapes: str | None) -> Conversion:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pandapower, net = _load(model)
        converter = _Converter(model, net)
        for table in UNSUPPORTED:
            for index, _ in converter.rows(table):
                raise converter.refuse(table, index, "tapcut has no model of this kind of element")
        converter.convert_buses()
        converter.convert_lines()
        converter.convert_transformers()
        converter.convert_injections()
        solution = _solve(pandapower, net)
    converter.conversion.solutions += [solution] if solution else []
    return converter.conversion
