"""The baseline: a mixed-integer second-order cone model of the branch flows, solved by SCIP.

It makes the assumptions that such a model needs. The phases are independent, each with the positive-sequence
impedance. Loads are ZP. The two transformers share one tap, and their impedance does not change with it.
"""

import math
import time
from typing import Any

from pyscipopt import Model, quicksum

from benchmarks.ieee33 import Feeder

LEAST_SQUARE, MOST_SQUARE = 0.7**2, 1.2**2
MARGIN = 1e-6  # SCIP's own tolerance would otherwise count as a broken limit.


def _scaled_by_choice(model: Model, square: Any, factors: dict[int, float]) -> tuple[Any, dict[int, Any]]:
    """factors[k] * square for one chosen k, exactly: the square is split among the choices."""
    chosen = {k: model.addVar(vtype="B") for k in factors}
    parts = {k: model.addVar(lb=0) for k in factors}
    model.addCons(quicksum(chosen.values()) == 1)
    model.addCons(quicksum(parts.values()) == square)
    for k in factors:
        model.addCons(parts[k] <= MOST_SQUARE * chosen[k])
        model.addCons(parts[k] >= LEAST_SQUARE * chosen[k])
    return quicksum(factor * parts[k] for k, factor in factors.items()), chosen


def _add_branch(model: Model, near: Any, far: Any, z: complex) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
    """Returns P and Q as sent and as received."""
    p, q, current = model.addVar(lb=-10, ub=10), model.addVar(lb=-10, ub=10), model.addVar(lb=0, ub=100)
    model.addCons(far == near - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * current)
    model.addCons(p * p + q * q <= near * current)
    return (p, q), (p - z.real * current, q - z.imag * current)


def _add_substation(
    model: Model, feeder: Feeder, secondary: Any
) -> tuple[tuple[Any, Any], tuple[Any, Any], dict[int, Any]]:
    """Returns P and Q as bought and as delivered, and the tap's choices."""
    units = [feeder.devices["t1"], feeder.devices["t2"]]
    primary, behind_tap = (model.addVar(lb=LEAST_SQUARE, ub=MOST_SQUARE) for _ in range(2))
    _, bought = _add_branch(model, feeder.study["source"]["v_pu"] ** 2, primary, feeder.source_impedance)
    taps = range(max(unit["tap_min"] for unit in units), min(unit["tap_max"] for unit in units) + 1)
    tapped, choices = _scaled_by_choice(
        model, primary, {tap: (1 + tap * units[0]["step_pct"] / 100) ** -2 for tap in taps}
    )
    model.addCons(behind_tap == tapped)
    sent, delivered = _add_branch(
        model, behind_tap, secondary, 1 / sum(unit["s_mva"] / complex(unit["r_pu"], unit["x_pu"]) for unit in units)
    )
    for part, key in enumerate(("rc_pu", "xm_pu")):
        model.addCons(bought[part] == sent[part] + sum(unit["s_mva"] / unit[key] for unit in units) * behind_tap)
    return bought, delivered, choices


def solve_phase(feeder: Feeder, load_share: float, prices: tuple[float, float]) -> tuple[dict[str, float], float]:
    """The settings of one phase, whose devices have a third of their ratings, and the seconds that SCIP took."""
    model = Model()
    model.hideOutput()
    model.setParam("limits/gap", 1e-6)
    model.setParam("limits/time", 60)
    limits, (bank, generator, compensator) = (
        feeder.study["limits"],
        (feeder.devices[name] for name in ("cb", "der", "svr")),
    )
    squares = {
        bus: model.addVar(lb=(limits["v_min_pu"] + MARGIN) ** 2, ub=(limits["v_max_pu"] - MARGIN) ** 2)
        for bus in range(1, len(feeder.lines) + 2)
    }
    bought, delivered, taps = _add_substation(model, feeder, squares[1])
    surplus = {bus: [0, 0] for bus in squares} | {1: list(delivered)}
    for near, far, z in feeder.lines:
        sent, received = _add_branch(model, squares[near], squares[far], z)
        surplus[near] = [left - part for left, part in zip(surplus[near], sent, strict=True)]
        surplus[far] = [left + part for left, part in zip(surplus[far], received, strict=True)]

    rating, slope = generator["s_kva"] / 1000, math.tan(math.radians(generator["max_angle_deg"]))
    p, q = model.addVar(lb=0, ub=rating), model.addVar(lb=-rating, ub=rating)
    model.addConss([p * p + q * q <= rating**2, q <= slope * p, -q <= slope * p])
    support = model.addVar(lb=-compensator["q_kvar"] / 1000, ub=compensator["q_kvar"] / 1000)
    charging, steps = _scaled_by_choice(
        model,
        squares[bank["bus"]],
        {step: bank["q_kvar"] / 1000 * step / bank["steps"] for step in range(bank["steps"] + 1)},
    )
    injections = {generator["bus"]: (p, q), compensator["bus"]: (0, support), bank["bus"]: (0, charging)}
    for bus, square in squares.items():
        load = feeder.loads.get(bus, 0j) * load_share
        for part, (rated, key) in enumerate(((load.real, "zip_p"), (load.imag, "zip_q"))):
            z = feeder.study["loads"][key][0] + feeder.study["loads"][key][1] / 2
            model.addCons(surplus[bus][part] + injections.get(bus, (0, 0))[part] == rated * (z * square + 1 - z))
    model.setObjective(prices[0] * bought[0] + prices[1] * bought[1] + generator["price"] * p)

    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    tap, step = (next(k for k, chosen in choices.items() if model.getVal(chosen) > 0.5) for choices in (taps, steps))
    powers = {
        name: 1000 / 3 * model.getVal(variable)
        for name, variable in (("der.p_kw", p), ("der.q_kvar", q), ("svr.q_kvar", support))
    }
    return {"t1.tap": tap, "t2.tap": tap, "cb.step": step, **powers}, seconds
