"""Small pandapower nets, and the steps that the pandapower tests share."""

import copy
import io
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from harness import phasors
from tapcut import _importing
from tapcut._errors import TapcutError
from tapcut._export import export

TAPS = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -8, "tap_max": 8, "tap_step_percent": 1.25, "tap_pos": 0}


@cache
def _empty():
    return pp.create_empty_network(add_stdtypes=False)


def empty_net():
    return copy.deepcopy(_empty())


def substation(**trafo):
    """A grid, a transformer with a tap changer, a line and a load."""
    net = empty_net()
    for kv in (66, 11, 11):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    taps = TAPS | {"tap_changer_type": "Ratio"} | trafo
    pp.create_transformer_from_parameters(net, 0, 1, 16, 66, 11, 0.5, 10, 9, 0.1, **taps)
    pp.create_line_from_parameters(net, 1, 2, 4, 0.25, 0.3, 200, 0.4)
    pp.create_load(net, 2, 3.8, 1.1)
    return net


def follow(net, table, column, index, values, steps=None):
    source = DFData(pd.DataFrame({"values": values}, index=steps))
    ConstControl(net, table, column, index, profile_name="values", data_source=source)


def import_file(model="net.json", shapes=None):
    """In this process, to save pandapower's start-up. Returns what is printed."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        print(_importing.import_file(Path(model), Path(), shapes, True), end="")
    return printed.getvalue()


def imported(net, shapes=None):
    pp.to_json(net, "net.json")
    printed = import_file(shapes=shapes)
    assert "agrees with pandapower" in printed and "differs" not in printed, printed
    return printed


def refusal(net=None, model="net.json", shapes=None):
    if net is not None:
        pp.to_json(net, model)
    with pytest.raises(TapcutError) as raised:
        import_file(model, shapes)
    assert str(raised.value).startswith(model)
    return str(raised.value)


def voltages(net, by_phase=False):
    if not by_phase:
        return phasors(net.res_bus.index, net.res_bus.vm_pu, net.res_bus.va_degree).dropna()
    found = net.res_bus_3ph
    return pd.concat(
        phasors([f"{bus}.{number}" for bus in found.index], found[f"vm_{phase}_pu"], found[f"va_{phase}_degree"])
        for number, phase in enumerate("abc", 1)
    ).dropna()


def stored_magnitudes():
    """By period and node."""
    with h5py.File("results.h5") as results:
        return pd.DataFrame(results["vm_pu"][0], index=results["period"][:], columns=results["node"].asstr()[:])


def assert_replays(net, period=0, by_phase=False):
    """Runs the exported statements on a copy of the net, and returns that."""
    net = copy.deepcopy(net)
    lines, _ = export(Path("results.h5"), "pandapower", None, period)
    exec("\n".join(lines), {"net": net})
    theirs, ours = voltages(net, by_phase).abs(), stored_magnitudes().loc[period]
    shared = [node for node in ours.index[ours > 0] if node.partition(".")[0].isdigit()]
    assert shared and np.abs(theirs[shared] - ours[shared]).max() < 1e-6
    return net
