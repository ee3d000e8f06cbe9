"""Runs the program under test. TAPCUT_BINARY names another build of it, such as the sanitized one, and
TAPCUT_MPIRUN its launcher."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

from tapcut import _commands

ROOT = Path(__file__).resolve().parents[2]
SCENARIOS = ROOT / "scenarios"
REFERENCE = ROOT / "tests" / "reference"
DAY = SCENARIOS / "ieee33-day" / "study.yaml"
MONTE_CARLO = SCENARIOS / "ieee33-monte-carlo" / "study.yaml"
BINARY = os.environ.setdefault("TAPCUT_BINARY", str(ROOT / "build" / "tapcut"))
MPIRUN = os.environ.get("TAPCUT_MPIRUN", "mpirun")
PYTHON_COMMANDS = ("import", "export", "baseline", "report")

os.environ["PATH"] = f"{Path(BINARY).parent}:{Path(sys.executable).parent}:{os.environ['PATH']}"
for key, value in {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mca_base_env_list": "LSAN_OPTIONS=detect_leaks=0",  # Open MPI's own leaks are not ours to free.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_sm_segment_size": str(4 << 20),  # A file, which must fit under the tests' limits on size.
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "PRTE_MCA_if_include": "lo",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}.items():
    os.environ.setdefault(key, value)


def command(*arguments, ranks=0):
    launcher = [MPIRUN, "-np", str(ranks)] if ranks else []
    return [*launcher, BINARY, *map(str, arguments)]


def in_this_process(name, *arguments):
    """One of Python's commands, without the wait for its libraries. The docs' tests start them as a user does."""
    words = [name, *map(str, arguments)]
    with mock.patch("sys.argv", words), redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        try:
            status = getattr(_commands, f"{name}_command")()
        except SystemExit as stop:
            status = stop.code
    return subprocess.CompletedProcess(words, status, out.getvalue(), errors.getvalue())


def tapcut(*arguments, status=0, ranks=0, **options):
    if arguments and arguments[0] in PYTHON_COMMANDS and not ranks and not options:
        done = in_this_process(*arguments)
    else:
        done = subprocess.run(
            command(*arguments, ranks=ranks), capture_output=True, text=True, timeout=600, check=False, **options
        )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


def settings(*overrides):
    return [f"--set={override}" for override in overrides]


def read_csv(text):
    return pd.read_csv(
        io.StringIO(text), float_precision="round_trip", dtype={"node": str, "bus": str, "worst_limit": str}
    )


def show(output):
    return read_csv(tapcut("show", output, "--csv").stdout)


def solve(study, *overrides, output="results.h5", ranks=0):
    """Runs a study and returns its rows."""
    tapcut("run", study, "-o", output, "--force", *settings(*overrides), ranks=ranks)
    return show(output)


def load(output="results.h5", group=None):
    return xr.load_dataset(output, engine="netcdf4", group=group)


def phasors(names, magnitudes, degrees):
    return pd.Series(np.asarray(magnitudes) * np.exp(1j * np.radians(np.asarray(degrees))), index=list(map(str, names)))


def flow(path, *overrides):
    table = read_csv(tapcut("flow", path, "--csv", *settings(*overrides)).stdout)
    return phasors(table.node, table.vm_pu, table.va_deg)


def assert_same_costs(found, expected, tolerance=2e-6):
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    assert found.shape == expected.shape
    assert np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 10)) <= tolerance


def rejected(*arguments, **options):
    """The one message with which bad input is refused."""
    errors = [line for line in tapcut(*arguments, status=2, **options).stderr.splitlines() if "tapcut: error" in line]
    assert len(errors) == 1, errors
    return errors[0]
