"""OpenDSS as the judge. It is driven here without the importer's code."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from dss import DSS

from harness import load, phasors, tapcut

NO_CUTOVER = ["batchedit load..* vminpu=0.01 vlowpu=0.001 vmaxpu=100"]


def solved_circuit(master, commands=(), root=None):
    """The engine, after the master file and the commands. It runs on a copy of `root`."""
    master = Path(master).resolve()
    root, folder = root or master.parent, Path.cwd()
    engine = DSS.NewContext()
    engine.AllowEditor = engine.AllowForms = engine.AllowDOScmd = False
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(root, Path(scratch) / "model", copy_function=shutil.copyfile) / master.relative_to(root)
        try:
            for line in [f'compile "{copy}"', "set mode=snapshot", "set controlmode=off", *commands]:
                engine.Text.Command = line
            circuit = engine.ActiveCircuit
            # An ungrounded section hangs on 1 ppm shunts, and rounding keeps it from the finer tolerance.
            for tolerance in (1e-10, 1e-8):
                engine.Text.Command = f"solve tolerance={tolerance} maxiterations=5000"
                if circuit.Solution.Converged:
                    break
        finally:
            os.chdir(folder)
    assert circuit.Solution.Converged
    return engine


def voltages_of(circuit):
    angles = np.angle(np.asarray(circuit.AllBusVolts).view(complex))
    return pd.Series(np.asarray(circuit.AllBusVmagPu) * np.exp(1j * angles), index=circuit.AllNodeNames)


def solve_in_opendss(master, commands=(), root=None):
    """The voltages in pu and the source's kVA."""
    engine = solved_circuit(master, commands, root)
    circuit = engine.ActiveCircuit
    return voltages_of(circuit), -complex(*circuit.TotalPower)


def assert_same_voltages(ours, theirs, tolerance=1e-6):
    live = theirs[(theirs.abs() > 1e-3) & ~theirs.index.str.startswith("tapcut")]
    assert (ours[live.index] - live).abs().max(skipna=False) < tolerance


def exported(output="results.h5", scenario=0, period=0):
    return tapcut("export", output, "--dss", "--scenario", scenario, "--period", period).stdout.splitlines()


def assert_replays(master, output="results.h5", scenario=0, period=0, root=None):
    voltages, kva = solve_in_opendss(master, exported(output, scenario, period), root)
    stored = load(output).sel(scenario=scenario, period=period)
    assert_same_voltages(phasors(stored.node.values, stored.vm_pu, stored.va_deg), voltages)
    return stored, kva


def stepped_voltages(master, mode, step_hours, count):
    """The engine's own run through time, with the inverters' curves on and the other controls off."""
    units = [f"batchedit {kind}..* vminpu=0.01 vmaxpu=100" for kind in ("generator", "pvsystem", "storage")]
    engine = solved_circuit(master, [*NO_CUTOVER, *units])
    for line in (
        "batchedit regcontrol..* enabled=no",
        "batchedit invcontrol..* voltagechangetolerance=1e-7 varchangetolerance=1e-6 activepchangetolerance=1e-6",
        "batchedit invcontrol..* deltaq_factor=0.3 deltap_factor=0.3",
        f"set mode={mode} number=1 stepsize={step_hours}h",
        "set controlmode=static maxcontroliter=1000 maxiterations=5000 tolerance=1e-10",
    ):
        engine.Text.Command = line
    for _ in range(count):
        engine.ActiveCircuit.Solution.Solve()
        yield voltages_of(engine.ActiveCircuit) if engine.ActiveCircuit.Solution.Converged else None
