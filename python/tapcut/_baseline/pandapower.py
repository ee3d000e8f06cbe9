"""One scenario in pandapower, with the net's controllers on.

A saved controller is plain data. Only classes of pandapower's own are built from it, through their constructors.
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

from tapcut._baseline.record import Entry, Outcome, control_of, devices_of
from tapcut._errors import TapcutError
from tapcut._export.pandapower import statements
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
    return kind(*arguments, **given)


def _add_controllers(net: Any, saved: pd.DataFrame, warnings: set[str]) -> None:
    for index, row in saved.iterrows():
        kind = row["object"].kind if isinstance(row["object"], Saved) else "unreadable object"
        if not row.get("in_service", True) or kind == "ConstControl":  # Its series are the study's profile.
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


def _solve(net: Any, saved: pd.DataFrame, period: Entry, positions: dict[str, float], warnings: set[str]) -> Outcome:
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
    _add_controllers(net, saved, warnings)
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


def steps(model: Path, periods: Iterator[Entry], warnings: set[str]) -> Iterator[tuple[Entry, Outcome]]:
    positions: dict[str, float] = {}
    for period in periods:
        with python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")
            fresh, saved = _read(model.absolute(), model.stat().st_mtime)
            missing = [
                f"{origin['table']} {origin['index']}"
                for device in devices_of(period)
                if (origin := device.get("origin")) and int(origin["index"]) not in fresh[origin["table"]].index
            ]
            if missing or not {
                int(bus["name"]) for bus in period["network"]["buses"] if bus["name"].isdecimal()
            } <= set(fresh.bus.index):
                what = f'no "{missing[0]}"' if missing else "other buses"
                raise TapcutError(f"{model}: it has {what}; name the model that the network was imported from")
            outcome = _solve(copy.deepcopy(fresh), saved, period, positions, warnings)
        yield period, outcome
