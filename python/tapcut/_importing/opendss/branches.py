"""OpenDSS's lines, transformers and capacitors, from their primitive admittances."""

from dataclasses import dataclass

import numpy as np

from tapcut._importing.conversion import (
    RATIO_POWERS,
    TRIAL_RATIOS,
    Conversion,
    Entry,
    Matrix,
    admittance,
    as_rows,
    fit_terms,
)
from tapcut._importing.opendss.engine import Element, Engine, Node, node_name

# Far apart, so that the fit loses no digits. The fourth checks it.
DEFAULT_TAPS = (0.9, 1.1, 32, 1.0)


@dataclass
class Tapping:
    winding: int
    keys: Entry  # What keeps it from being a decision, if anything.


def star_point(element: Element) -> Node | None:
    """Of a capacitor bank that is not solidly grounded. It may be on a bus of its own."""
    ends = set(element.terminals[-1])
    if element.kind != "capacitor" or len(element.terminals) != 2 or element.phases == 1 or len(ends) != 1:
        return None
    return element.terminals[1][0] if element.terminals[1][0][1] else None


def is_series(element: Element) -> bool:
    return not star_point(element) and len({bus for bus, conductor in element.nodes if conductor}) > 1


def open_idle_banks(engine: Engine) -> None:
    """With every step out, a floating star point makes the engine's matrix singular. With the bank open it does not."""
    for name in (name for name in engine.names(enabled=True) if name.startswith("capacitor.")):
        element = engine.element(name)
        engine.circuit.Capacitors.Name = element.name
        if star_point(element) and not any(engine.circuit.Capacitors.States):
            engine.edit(name, states="1")
            engine.activate(name).Open(1, 0)
    engine.rebuild()


def _gather(element: Element, y: Matrix, coupled: set[Node]) -> tuple[list[Node], Matrix]:
    """The matrix over the element's distinct nodes, without the ground."""
    nodes = [node for node in dict.fromkeys(element.nodes) if node in coupled]
    incidence = np.array([[node == other for other in nodes] for node in element.nodes], dtype=float)
    return nodes, incidence.T @ y @ incidence


def _as_line(engine: Engine, element: Element, y: Matrix, coupled: set[Node]) -> Entry | None:
    """None unless the element is a pi circuit."""
    size = len(element.terminals[0])
    is_coupled = all(node in coupled or node[1] == 0 for node in element.nodes)
    if len(element.terminals) != 2 or not (element.is_closed and is_series(element) and is_coupled):
        return None
    series = -y[:size, size:]
    if not np.allclose(y[:size, :size], y[size:, size:], rtol=1e-12, atol=0) or np.linalg.cond(series) > 1e12:
        return None
    shunt = y[:size, :size] - series
    for part in (shunt.real, shunt.imag):
        part[np.abs(part) < 1e-15 * np.abs(series).max()] = 0
    impedance = np.linalg.inv(series)
    near, far = ([conductor for _, conductor in terminal] for terminal in element.terminals)
    entry: Entry = {
        "name": element.name if element.kind == "line" else element.full_name,
        "from": element.terminals[0][0][0],
        "to": element.terminals[1][0][0],
        "phases": near,
        **({"to_phases": far} if far != near else {}),
        "r_ohm": as_rows(impedance.real, 11),
        "x_ohm": as_rows(impedance.imag, 11),
    }
    entry |= {key: as_rows(2e6 * part, 9) for key, part in (("g_us", shunt.real), ("b_us", shunt.imag)) if part.any()}
    rating = engine.activate(element.full_name).NormalAmps
    return entry | ({"rating_a": rating} if rating > 0 else {})


def _wye_buses(engine: Engine, element: Element) -> list[str]:
    """A single-phase winding is what its conductors make it, whatever it is called."""
    connections = engine.text(element.full_name, "conns").strip("[] ").replace(",", " ").split()
    buses = []
    for terminal, connection in zip(element.terminals, connections, strict=False):
        between_phases = all(1 <= conductor <= 3 for _, conductor in terminal)
        if not between_phases if element.phases == 1 else connection != "delta":
            buses.append(terminal[0][0])
    return list(dict.fromkeys(buses))


def _describe(engine: Engine, element: Element, nodes: list[Node]) -> Entry:
    entry: Entry = {"nodes": [node_name(node) for node in nodes]}
    if element.kind in ("transformer", "autotrans"):
        rated = element.terminals[0][: element.phases]
        rating = float(f"{engine.activate(element.full_name).NormalAmps:.6g}")
        return entry | {
            "wye": _wye_buses(engine, element),
            "rating_a": [rating if node in rated else 0 for node in nodes],
        }
    conducts = is_series(element) and any(a and b for a, b in zip(*element.closed, strict=True))
    return entry | ({"galvanic": True} if conducts else {})


def _find_tappings(engine: Engine, names: set[str]) -> dict[str, Tapping]:
    tappings: dict[str, Tapping] = {}
    for enabled in (True, False):
        for control in (name for name in engine.names(enabled) if name.startswith("regcontrol.")):
            target = engine.text(control, "transformer").removeprefix("transformer.").removeprefix("autotrans.")
            name = f"transformer.{target}" if f"transformer.{target}" in names else f"autotrans.{target}"
            tapping = tappings.setdefault(
                name, Tapping(int(engine.number(control, "tapwinding")), {} if enabled else {"fixed": True})
            )
            if enabled and tapping.winding != int(engine.number(control, "tapwinding")):
                raise engine.refuse(name, "two of its windings are regulated")
    return tappings


def _taps_of(engine: Engine, name: str, winding: int) -> tuple[float, ...]:
    """The lowest and highest ratios, the number of steps between them, and the present ratio."""
    engine.edit(name, wdg=winding)
    return tuple(engine.number(name, key) for key in ("mintap", "maxtap", "numtaps", "tap"))


def _idle_tapping(engine: Engine, element: Element) -> Tapping | None:
    """Every winding has a range. The one that the model has touched counts, or else the usual one."""
    windings = [2, 1] if len(element.terminals) == 2 else list(range(1, len(element.terminals) + 1))
    taps = {winding: _taps_of(engine, element.full_name, winding) for winding in windings}
    movable = [
        winding for winding, (lowest, highest, count, _) in taps.items() if 0.1 <= lowest < highest and count > 1
    ]
    movable.sort(key=lambda winding: (taps[winding][:3] == DEFAULT_TAPS[:3], taps[winding] == DEFAULT_TAPS))
    return Tapping(movable[0], {"held": True}) if movable else None


def _tap_range(engine: Engine, element: Element, tapping: Tapping) -> Entry:
    """Positions count from the middle of the range, as a RegControl's TapNum does."""
    name = element.full_name
    lowest, highest, count, ratio = _taps_of(engine, name, tapping.winding)
    if count < 1 or highest <= lowest:
        raise engine.refuse(name, "it is regulated, but has no range of taps")
    step = (highest - lowest) / count
    neutral = round((1 - (lowest + highest) / 2) / step, 10)
    position = neutral + (ratio - 1) / step
    reach = int(count) // 2
    is_whole = abs(position - round(position)) < 1e-6 and abs(round(position)) <= reach
    return {
        "tap_min": -reach,
        "tap_max": reach,
        **({"tap_neutral": neutral} if neutral else {}),
        "step_pct": float(f"{100 * step:.14g}"),
        "initial": {"tap": round(position)} if is_whole else {"ratio": ratio},
        **tapping.keys,
        "origin": {"element": name, "winding": tapping.winding},
    }


def _convert_regulators(engine: Engine, regulators: list[tuple[Element, Tapping]], coupled: set[Node]) -> list[Entry]:
    ranges = [_tap_range(engine, element, tapping) for element, tapping in regulators]
    trials: list[list[Matrix]] = [[] for _ in regulators]
    for ratio in TRIAL_RATIOS:
        for element, tapping in regulators:
            engine.edit(element.full_name, wdg=tapping.winding, mintap=0.1, maxtap=10, tap=ratio)
        engine.rebuild()
        for (element, _), matrices in zip(regulators, trials, strict=True):
            matrices.append(_gather(element, engine.admittance(element), coupled)[1])
    devices = []
    for (element, _), tap_range, matrices in zip(regulators, ranges, trials, strict=True):
        terms = fit_terms(TRIAL_RATIOS, matrices, RATIO_POWERS)
        if terms is None:
            raise engine.refuse(element.full_name, "its admittance is not of the form Y0 + Y1/t + Y2/t^2 in its tap t")
        nodes = _gather(element, engine.admittance(element), coupled)[0]
        devices.append(
            {
                "name": element.name,
                "type": "regulator",
                **tap_range,
                **_describe(engine, element, nodes),
                "terms": terms,
            }
        )
    return devices


def _convert_capacitors(engine: Engine, capacitors: list[Element], coupled: set[Node]) -> list[Entry]:
    devices: list[Entry] = []
    trials: list[list[tuple[list[Node], Matrix]]] = []
    for element in capacitors:
        engine.circuit.Capacitors.Name = element.name
        states = list(engine.circuit.Capacitors.States)
        is_on = any(element.closed[0])
        initial = {"step": int(sum(states)) * is_on}
        devices.append(
            {
                "name": element.name,
                "type": "capacitor",
                "steps": len(states),
                "initial": initial,
                "origin": {"element": element.full_name, **({"floats": True} if star_point(element) else {})},
            }
        )
        trials.append([])
        engine.activate(element.full_name).Close(1, 0)
    for step in range(1, max((device["steps"] for device in devices), default=0) + 1):
        for element, device in zip(capacitors, devices, strict=True):
            engine.edit(element.full_name, states=" ".join(str(int(k < step)) for k in range(device["steps"])))
        engine.rebuild()
        for element, device, gathered in zip(capacitors, devices, trials, strict=True):
            if step <= device["steps"]:
                gathered.append(_gather(element, engine.admittance(element), coupled))
    for element, device, gathered in zip(capacitors, devices, trials, strict=True):
        nodes, matrices = gathered[0][0], [matrix for _, matrix in gathered]
        shares = [(step + 1) / device["steps"] for step in range(device["steps"])]
        # The engine's delta bank of several steps grows with the square of its step.
        terms = fit_terms(shares, matrices, (1,)) or (fit_terms(shares, matrices, (1, 2)) if len(shares) > 1 else None)
        if terms is None:
            raise engine.refuse(element.full_name, "its steps are not of one size")
        # With every step out, an ungrounded star point would have no voltage at all.
        anchors = [1e-9 * abs(matrices[0]).max() * (node not in element.terminals[0]) for node in nodes]
        if any(anchors):
            terms.append({"power": 0, **admittance(1j * np.diag(anchors))})
        device |= {"nodes": [node_name(node) for node in nodes], "terms": terms}
    return devices


def _as_held_reactor(element: Element, y: Matrix, coupled: set[Node]) -> Entry | None:
    """A shunt reactor can be switched out, unless it is what grounds a neutral."""
    nodes, matrix = _gather(element, y, coupled)
    if not element.is_closed or not nodes or not all(1 <= conductor <= 3 for _, conductor in nodes):
        return None
    if element.terminals[-1][0][0] != element.terminals[0][0][0] and any(c for _, c in element.terminals[-1]):
        return None
    return {
        "name": element.name,
        "type": "reactor",
        "steps": 1,
        "initial": {"step": 1},
        "held": True,
        "origin": {"element": element.full_name},
        "nodes": [node_name(node) for node in nodes],
        "terms": [{"power": 1, **admittance(matrix)}],
    }


def convert(
    engine: Engine, conversion: Conversion, elements: list[Element], admittances: dict[str, Matrix], coupled: set[Node]
) -> None:
    """Changes the circuit's taps and capacitors, so it comes after every solve."""
    tappings = _find_tappings(engine, set(admittances))
    regulators, capacitors, reactors = [], [], []
    for element in elements:
        y = admittances[element.full_name]
        is_transformer = element.kind in ("transformer", "autotrans")
        if is_transformer and (tapping := tappings.get(element.full_name) or _idle_tapping(engine, element)):
            regulators.append((element, tapping))
        elif element.kind == "capacitor" and not is_series(element):
            capacitors.append(element)
        elif element.kind in ("line", "reactor") and (line := _as_line(engine, element, y, coupled)):
            conversion.elements["lines"].append(line)
        elif element.kind == "reactor" and (reactor := _as_held_reactor(element, y, coupled)):
            reactors.append(reactor)
        else:
            _add_branch(engine, conversion, element, y, coupled)
    conversion.elements["devices"] += _convert_regulators(engine, regulators, coupled)
    conversion.elements["devices"] += _convert_capacitors(engine, capacitors, coupled) + reactors


def _add_branch(engine: Engine, conversion: Conversion, element: Element, y: Matrix, coupled: set[Node]) -> None:
    nodes, matrix = _gather(element, y, coupled)
    conversion.elements["branches"].append(
        {"name": element.full_name, **_describe(engine, element, nodes), **admittance(matrix)}
    )
