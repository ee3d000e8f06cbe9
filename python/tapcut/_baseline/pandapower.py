"""One scenario in pandapower, with the net's controllers on.

A saved controller is plain data. Only classes of pandapower's own are built from it, through their constructors.
Those of a net in memory are copied.
"""

import copy
import importlib
import inspect
import math
import warnings as python_warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from tapcut._baseline.record import Outcome, control_of
from tapcut._errors import TapcutError
from tapcut._export.pandapower import statements
from tapcut._export.period import Entry, devices_of
from tapcut._importing.pandapower.net import build_net, check_tables, import_pandapower
from tapcut._importing.pandapower.reading import Saved, read_entries

CONTROLLERS = ("DiscreteTapControl", "ContinuousTapControl", "DiscreteShuntController", "DERController")
NOT_COPIED = ("net", "data_source", "p_profile", "profile_from_name", "matching_params", "drop_same_existing_ctrl")
FORMER_NAMES = {"element_index": "tid", "element": "trafotable"}
MOST_ITERATIONS = 100


def _built(saved: Any, *arguments: Any, **given: Any) -> Any:
    """A controller, or one of the curves and areas that those of inverters hold."""
    if not isinstance(saved, Saved):
        return saved
    module = "pandapower.control" if saved.kind in CONTROLLERS else "pandapower.control.controller.DERController"
    kind = getattr(importlib.import_module(module), saved.kind, None)
    if not inspect.isclass(kind) or (saved.kind in CONTROLLERS) != bool(arguments):
        raise TypeError(f"it holds a {saved.kind}")
    for name in inspect.signature(kind).parameters.keys() - {*NOT_COPIED, *given}:
        for field in (FORMER_NAMES.get(name), name):
            given |= {name: _built(saved.fields[field])} if field in saved.fields else {}
        if name in ("q_model", "pqv_area") and isinstance(given.get(name), str):
            raise TypeError(f"the file has only the name of its {name}; in Python, pass the net itself")
    return kind(*arguments, **given)


def _add_controllers(net: Any, controllers: pd.DataFrame, warnings: set[str]) -> None:
    for index, row in controllers.iterrows():
        is_live = isinstance(row["object"], importlib.import_module("pandapower.control.basic_controller").Controller)
        kind = row["object"].kind if isinstance(row["object"], Saved) else "unreadable object"
        kind = type(row["object"]).__name__ if is_live else kind
        if not row.get("in_service", True) or kind == "ConstControl":  # Its series are the study's profile.
            continue
        if is_live:
            net.controller.loc[index] = [copy.deepcopy(row[column]) for column in net.controller.columns]
            continue
        try:
            if kind not in CONTROLLERS:
                raise TypeError("only those of taps, shunts and inverters are")
            _built(row["object"], net, **{key: row[key] for key in ("order", "level") if key in row})
        except Exception as error:  # A constructor raises whatever its parts do.
            warnings.add(f"controller {index}, a {kind}, is not run: {error}")


@lru_cache(maxsize=1)
def _read(model: Path, _modified: float) -> tuple[Any, pd.DataFrame]:
    entries = read_entries(model)
    check_tables(model, entries)
    saved = entries.get("controller")
    return build_net(model, entries), saved if isinstance(saved, pd.DataFrame) else pd.DataFrame()


def _output(net: Any, origin: Entry) -> complex:
    row = net[f"res_{origin['table']}"].loc[int(origin["index"])]
    return complex(row.p_mw, row.q_mvar) * (1000 if origin["table"] == "sgen" else -1000)


def _control(net: Any, flow: str, scope: dict[str, Any]) -> tuple[bool, bool]:
    """Returns whether there is a solution, and whether the controllers came to rest."""
    pandapower = import_pandapower()
    control = importlib.import_module("pandapower.control")
    try:
        exec(flow, scope)
        if len(net.controller):
            control.run_control(net, run=lambda *_, **__: exec(flow, scope), max_iter=MOST_ITERATIONS)
    except pandapower.ControllerNotConverged:
        return True, False
    except (pandapower.LoadflowNotConverged, pandapower.NetCalculationNotConverged):
        return False, True
    return True, True


def _solve(
    net: Any, controllers: pd.DataFrame, period: Entry, positions: dict[str, float], warnings: set[str]
) -> Outcome:
    """The exported statements hold only numbers and literals. `positions` are those that controllers have left."""
    own = [device for device in devices_of(period) if "origin" in device]
    stepped = [device for device in own if "column" in device["origin"]]
    setup, flow = statements(period)
    scope = {"net": net}
    exec("\n".join(setup), scope)

    def cell(device: Entry) -> tuple[pd.DataFrame, tuple[int, str]]:
        return net[device["origin"]["table"]], (int(device["origin"]["index"]), device["origin"]["column"])

    set_to = {device["name"]: float(cell(device)[0].at[cell(device)[1]]) for device in stepped}
    for device in (device for device in stepped if device["name"] in positions):
        table, place = cell(device)
        table[place[1]] = table[place[1]].astype(float)
        table.at[place] = positions[device["name"]]
    _add_controllers(net, controllers, warnings)
    has_solution, is_settled = _control(net, "\n".join(flow), scope)
    reached = {device["name"]: float(cell(device)[0].at[cell(device)[1]]) for device in stepped}
    positions |= {name: value for name, value in reached.items() if name in positions or abs(value - set_to[name]) > 0}
    for device in (device for device in stepped if device["name"] not in positions):
        resting = device.get("initial", {}).get(control_of(device).rsplit(".", 1)[1], device.get("tap_neutral", 0))
        reached[device["name"]] = float(period["setpoints"].get(control_of(device), resting))

    expected = {state["name"]: complex(state["p_kw"], state["q_kvar"]) for state in period["held"]}
    is_balanced = has_solution and "runpp_3ph" not in flow[-1]
    units = [
        device for device in own if device["origin"]["table"] in ("sgen", "storage") and device["name"] in expected
    ]
    outputs = {d["name"]: _output(net, d["origin"]) if is_balanced else expected[d["name"]] for d in units}
    return Outcome(reached, outputs, _source_kw(net, is_balanced) if has_solution else math.nan, is_settled)


def _source_kw(net: Any, is_balanced: bool) -> float:
    if not is_balanced:
        return 1000 * float(net.res_ext_grid_3ph[["p_a_mw", "p_b_mw", "p_c_mw"]].sum().sum())
    slacks = net.res_gen.p_mw[net.gen.slack.astype(bool)].sum()
    upstream = net.res_impedance.pl_mw[net.impedance.name.astype(str).str.startswith("tapcut grid")].sum()
    return 1000 * float(net.res_ext_grid.p_mw.sum() + slacks - upstream)


def _check_elements(model: Path, net: Any, period: Entry) -> None:
    network = period["network"]
    origins = [device.get("origin", {}) for device in devices_of(period)]
    needed = [(origin["table"], int(origin["index"])) for origin in origins if "table" in origin]
    needed += [("bus", int(bus["name"])) for bus in network["buses"] if bus["name"].isdecimal()]
    for table, index in needed:
        if index not in net[table].index:
            raise TapcutError(
                f'{model}: it has no "{table} {index}"; name the model that the network was imported from'
            )


def steps(
    model: Path, periods: Iterator[Entry], warnings: set[str], own_controllers: pd.DataFrame | None = None
) -> Iterator[tuple[Entry, Outcome]]:
    positions: dict[str, float] = {}
    for period in periods:
        with python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")
            fresh, saved = _read(model.absolute(), model.stat().st_mtime)
            _check_elements(model, fresh, period)
            controllers = saved if own_controllers is None else own_controllers
            try:
                outcome = _solve(copy.deepcopy(fresh), controllers, period, positions, warnings)
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                raise TapcutError(
                    f"{model}: pandapower fails in period {period['period']} ({type(error).__name__}: {error}). "
                    "Check its controllers, and that the network was imported from this model"
                ) from error
        yield period, outcome
