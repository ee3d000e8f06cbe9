"""A study that draws one megawatt, so that a period costs its price times its hours."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from harness import rejected, settings, tapcut

NETWORK = """kv: 11
buses: [a, b]
sources: [{bus: a}]
lines: [{from: a, to: b, r_ohm: 0.0001, x_ohm: 0.0001}]
loads: [{bus: b, p_kw: 1000}]
devices: [{name: cb, type: capacitor, bus: b, q_kvar: 1}]
"""
STUDY = "network: network.yaml\nprofile: prices.csv\nprices: {energy: price}\n"


def write_study(text=None):
    Path("network.yaml").write_text(NETWORK)
    Path("study.yaml").write_text(STUDY)
    if text is not None:
        Path("prices.csv").write_text(text)


def table(header, times, column="price", values=None):
    values = [80] * len(times) if values is None else values
    return f"{header},{column}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


def periods():
    """What the results say of the only scenario's periods. Through h5py, which is much quicker than xarray."""
    with h5py.File("results.h5") as file:
        columns = {name: file[name][0] for name in ("cost", "period_hours")}
        if "time" in file:
            columns["time"] = pd.to_datetime(file["time"][:], unit="s")
    return pd.DataFrame(columns)


def run(text, *overrides, ranks=0):
    """The periods, and the warnings."""
    write_study(text)
    warnings = tapcut("run", "study.yaml", "--force", "-q", *settings(*overrides), ranks=ranks).stderr
    return periods(), warnings


def refusal(text, *overrides):
    write_study(text)
    return rejected("check", "study.yaml", *settings(*overrides))


def hours(results):
    return list(results.period_hours.values)


def clocks(results):
    return " ".join(pd.DatetimeIndex(results.time.values).strftime("%H:%M"))


def costs(results):
    return list(np.round(results.cost.values, 2))
