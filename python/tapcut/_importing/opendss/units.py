"""OpenDSS's generators, PV systems and storage, as devices that are held."""

import json

import numpy as np

from tapcut._importing.conversion import Entry
from tapcut._importing.opendss.curves import curve_keys, points_of
from tapcut._importing.opendss.engine import Engine
from tapcut._importing.opendss.loads import Consumer
from tapcut._importing.opendss.shapes import Shapes

LEAST_KW = 1e-9
MOST_INPUT_SHARE = 3  # Of an inverter's rating: as far as its efficiency curve is extended.
VAR_LIMITS = ("wattpriority", "pfpriority", "varfollowinverter", "%pminnovars", "%pminkvarmax")


def _is_yes(engine: Engine, name: str, key: str) -> bool:
    return engine.text(name, key).startswith(("y", "t"))


def must_be_measured(engine: Engine, unit: Consumer) -> bool:
    """Whether only the engine can say what it gives: that hangs on its past, or on how the engine settles a clash."""
    name, entry = unit.element.full_name, unit.entry
    if unit.element.kind == "generator":
        return _is_yes(engine, name, "usefuel") or engine.number(name, "dispvalue") > 0
    if unit.element.kind == "storage":
        return True
    is_lopsided = engine.number(name, "kvarmax") != engine.number(name, "kvarmaxabs")
    keeps_ratio = entry.get("priority") == "power_factor"
    has_vars = "initial" in entry or "power_factor" in entry
    is_limited = keeps_ratio and ("initial" in entry or "full_vars_from_kw" in entry or "q_max_kvar" in entry)
    return "volt_var" not in entry and "volt_watt" not in entry and has_vars and (is_lopsided or is_limited)


def set_measured(unit: Consumer, kva: complex) -> None:
    unit.entry["initial"] = {"p_kw": kva.real, "q_kvar": kva.imag}
    if unit.element.kind == "pvsystem":
        for key in ("power_factor", "efficiency", "cut_in_kw", "cut_out_kw"):
            unit.entry.pop(key, None)
        unit.entry |= {"p_kw": max(unit.entry["initial"].pop("p_kw"), 0), "held_unclipped": True}


def reset_reactive_setting(engine: Engine, name: str) -> Entry:
    """A power factor or a Q, whichever the model gave last. Giving it again undoes what a control has done."""
    engine.activate(name)
    given = {key.lower() for key in json.loads(engine.circuit.ActiveDSSElement.ToJSON())}
    if "kvar" not in given:
        factor = engine.number(name, "pf")
        engine.edit(name, pf=factor)
        return {} if abs(factor) == 1 else {"power_factor": factor}
    limits = {key: engine.text(name, key) for key in VAR_LIMITS}
    engine.edit(name, **dict(zip(VAR_LIMITS, ("no", "no", "no", 0, 0), strict=True)))  # The engine tells what is left.
    kvar = engine.number(name, "kvar")
    engine.edit(name, **limits, kvar=kvar)
    return {"initial": {"q_kvar": kvar}} if kvar else {}


def _inverter_limits(engine: Engine, name: str, rated_kw: float) -> Entry:
    kva, above, below = (engine.number(name, key) for key in ("kva", "kvarmax", "kvarmaxabs"))
    keys: Entry = {"s_kva": kva}
    keys |= {key: kvar for key, kvar in (("q_min_kvar", -below), ("q_max_kvar", above)) if abs(kvar) < kva}
    if _is_yes(engine, name, "pfpriority") or _is_yes(engine, name, "wattpriority"):
        keys["priority"] = "power_factor" if _is_yes(engine, name, "pfpriority") else "p"
    if name.startswith("pvsystem."):
        none, full = (rated_kw * max(engine.number(name, key), 0) / 100 for key in ("%pminnovars", "%pminkvarmax"))
        none = max(none, LEAST_KW * _is_yes(engine, name, "varfollowinverter"))
        keys |= {key: kw for key, kw in (("no_vars_below_kw", none), ("full_vars_from_kw", full)) if kw}
    return keys


def _panel_factor(engine: Engine, name: str, temperature: float | np.ndarray) -> np.ndarray:
    curve = points_of(engine, name, "p-tcurve")
    return curve.at(temperature) if curve else np.ones_like(temperature)


def _read_pv(engine: Engine, name: str) -> Entry:
    kva, pmpp = engine.number(name, "kva"), engine.number(name, "pmpp")
    factor = float(_panel_factor(engine, name, engine.number(name, "temperature")))
    keys = {
        "type": "pv",
        "p_kw": pmpp * engine.number(name, "irradiance") * factor,
        **_inverter_limits(engine, name, pmpp),
    }
    keys |= {"p_max_kw": pmpp * engine.number(name, "%pmpp") / 100, **reset_reactive_setting(engine, name)}
    keys |= {f"cut_{side}_kw": kva * engine.number(name, f"%cut{side}") / 100 for side in ("in", "out")}
    if efficiency := points_of(engine, name, "effcurve"):
        efficiency = efficiency.extended(0, MOST_INPUT_SHARE)
        keys["efficiency"] = {"input_share": efficiency.x, "efficiency": efficiency.y}
    return keys


def _read_storage(engine: Engine, name: str) -> Entry:
    rated_kw = engine.number(name, "kwrated")
    shares = {"soc_initial": "%stored", "soc_min": "%reserve"}
    shares |= {"charge_efficiency": "%effcharge", "discharge_efficiency": "%effdischarge"}
    if engine.number(name, "%stored") < engine.number(name, "%reserve"):
        shares["soc_min"] = "%stored"  # It gives nothing from below its reserve, and may stay there.
    return {
        "type": "storage",
        "p_kw": rated_kw * engine.number(name, "%kwrated") / 100,
        "e_kwh": engine.number(name, "kwhrated"),
        **{key: round(engine.number(name, source) / 100, 12) for key, source in shares.items()},
        **_inverter_limits(engine, name, rated_kw),
    }


def _read_generator(engine: Engine, unit: Consumer) -> Entry:
    name = unit.element.full_name
    kw, kvar = engine.number(name, "kw"), engine.number(name, "kvar")
    factor = 1 if engine.text(name, "status") == "fixed" else engine.circuit.Solution.GenMult
    keys = {
        "type": "generator",
        "s_kva": max(engine.number(name, "kva"), abs(complex(kw, kvar)), LEAST_KW),
        **({"p_max_kw": kw} if kw >= 0 else {"p_min_kw": kw, "p_max_kw": 0}),
        "initial": {"p_kw": factor * kw, "q_kvar": kvar * (1 if unit.model in (4, 5) else factor)},
    }
    if unit.model == 3:
        lowest, highest = sorted(engine.number(name, key) for key in ("minkvar", "maxkvar"))
        is_lone_delta = (
            unit.element.phases == 1 and engine.text(name, "conn") == "delta"
        )  # The engine divides by sqrt(3).
        keys |= {
            "regulates_v_pu": engine.number(name, "vpu") * (3**0.5 if is_lone_delta else 1),
            "q_min_kvar": lowest,
            "q_max_kvar": highest,
        }
    return keys | {"held_unclipped": True}


def read(engine: Engine, unit: Consumer, controls: list[str]) -> None:
    """Completes its entry. What must be measured still lacks its output."""
    name = unit.element.full_name
    if unit.element.kind == "generator":
        unit.entry |= _read_generator(engine, unit)
    else:
        unit.entry |= _read_pv(engine, name) if unit.element.kind == "pvsystem" else _read_storage(engine, name)
        unit.entry |= curve_keys(engine, unit, controls)
    if unit.element.kind == "storage" and not controls:
        unit.entry["held_unclipped"] = True
    unit.entry |= {"held": True, "origin": {"element": name}}


def _follow_weather(engine: Engine, shapes: Shapes, pv: Consumer) -> None:
    """One column serves all systems under the same sun and temperature, since tapcut models the inverter."""
    name, entry = pv.element.full_name, pv.entry
    sun, temperatures = shapes.of(pv.element), shapes.temperatures(pv.element)
    if sun is None and temperatures is None:
        return
    sun = sun or shapes.level()
    factors = sun.p
    if temperatures is not None:
        factors = (
            factors
            * _panel_factor(engine, name, temperatures)
            / _panel_factor(engine, name, engine.number(name, "temperature"))
        )
    entry["shape"] = shapes.column(sun.name, factors)
    if "initial" in entry:
        entry["q_shape"] = shapes.column("constant", shapes.level().p)


def follow_shapes(engine: Engine, shapes: Shapes, unit: Consumer, outputs: np.ndarray | None) -> None:
    """`outputs` are its kVA by period, if they were measured."""
    entry = unit.entry
    if outputs is not None:
        active = entry if unit.element.kind == "pvsystem" else entry["initial"]
        entry["shape"] = shapes.as_factors(unit.element.name, outputs.real, active, "p_kw")
        entry["q_shape"] = shapes.as_factors(f"{unit.element.name}_q", outputs.imag, entry["initial"], "q_kvar")
    elif unit.element.kind == "pvsystem":
        _follow_weather(engine, shapes, unit)
    elif engine.text(unit.element.full_name, "status") != "fixed" and (shape := shapes.of(unit.element)):
        shapes.follow(entry, entry["initial"], shape)
        if unit.model in (4, 5):
            entry["q_shape"] = shapes.column("constant", shapes.level().p)
