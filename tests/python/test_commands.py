"""The command line, and the results file."""

import json
import os
import pty
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from harness import DAY, REFERENCE, ROOT, SCENARIOS, command, load, rejected, show, solve, tapcut

COMMANDS = [
    "run",
    "plan",
    "check",
    "flow",
    "show",
    "verify",
    "inspect",
    "merge",
    "estimate",
    "example",
    "import",
    "export",
    "report",
    "baseline",
]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert name in tapcut("--help").stdout
    assert f"usage: tapcut {name}" in tapcut(name, "--help").stdout


def test_version_names_the_libraries():
    assert all(name in tapcut("--version").stdout for name in ("tapcut 1.", "GLPK", "Ipopt", "HDF5", "MPI"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rum"], '"run"'),
        (["run"], "usage"),
        (["run", DAY, "--csv"], "does not apply"),
        (["run", DAY, "--shard", "2/2"], "I/N"),
        (["run", DAY, "-o", "no/such/folder.h5"], "cannot write"),
        (["run", DAY, "--scenario", "1"], "no scenario 1"),
        (["show", DAY], "not a tapcut results file"),
        (["example", "ieee33"], "ieee33-"),
    ],
)
def test_bad_usage_exits_2(arguments, cause):
    assert cause in rejected(*arguments)
    assert not list(Path().iterdir())


def test_check_prints_the_totals_and_a_fair_size():
    printed = tapcut(
        "check", SCENARIOS / "ieee33-monte-carlo" / "study.yaml", "--set", "monte_carlo.samples=100"
    ).stdout
    assert "3715.0 kW, 2300.0 kvar" in printed and "= 2400 periods" in printed
    solve(SCENARIOS / "ieee33-monte-carlo" / "study.yaml", "monte_carlo.samples=100")
    assert float(printed.split("about ")[1].split(" MB")[0]) == pytest.approx(
        Path("results.h5").stat().st_size / 1e6, rel=0.1
    )


def test_results_and_inputs_are_never_overwritten(day):
    Path("results.h5").write_text("precious")
    assert "--force" in rejected("run", day)
    assert "cannot resume" in rejected("run", day, "--resume")
    assert "inputs" in rejected("run", day, "-o", "day.csv", "--force")
    assert "--force" in rejected("example", "ieee33-day", "-o", ".")
    rejected("run", day, "--force", "--set", "limits.v_min_pu=high")
    assert Path("results.h5").read_text() == "precious" and not Path("results.h5.parts").exists()
    tapcut("run", day, "--force")
    assert len(show("results.h5")) == 24


@pytest.mark.parametrize("name", sorted(path.parent.name for path in SCENARIOS.glob("*/study.yaml")))
def test_every_example_is_its_scenario_and_is_valid(name):
    assert name in tapcut("example").stdout
    tapcut("example", name, "-o", "a/b")
    expected = {path.name: path.read_bytes() for path in (SCENARIOS / name).iterdir()}
    if b"../ieee33-day/" in expected["study.yaml"]:
        expected["study.yaml"] = expected["study.yaml"].replace(b"../ieee33-day/", b"")
        expected["ieee33.yaml"] = DAY.with_name("ieee33.yaml").read_bytes()
    assert {path.name: path.read_bytes() for path in Path("a/b").iterdir()} == expected
    assert not tapcut("check", "a/b/study.yaml").stderr
    tapcut("check", SCENARIOS / name / "study.yaml")


@pytest.mark.parametrize("ranks", [0, 2])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(ranks):
    assert "\r" not in subprocess.run(command("run", DAY, ranks=ranks), capture_output=True, check=True).stderr.decode()
    terminal, end = pty.openpty()
    subprocess.run(command("run", DAY, "--force", ranks=ranks), stdout=subprocess.DEVNULL, stderr=end, check=True)
    assert b"####] 100%" in os.read(terminal, 10000)


def test_show_csv_starts_with_the_fixed_columns_at_full_precision():
    table = solve(DAY)
    assert list(table)[:10] == [
        "scenario",
        "period",
        "status",
        "cost",
        "t1.tap",
        "t2.tap",
        "cb.step",
        "der.p_kw",
        "der.q_kvar",
        "svr.q_kvar",
    ]
    assert list(table.cost) == list(load().cost.values[0])


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize(
    "study", [REFERENCE / "edges.yaml", SCENARIOS / "ieee33-closed-loop" / "study.yaml", REFERENCE / "ieee33.m"]
)
def test_xarray_opens_the_results(engine, study):
    solve(study)
    results = xr.load_dataset("results.h5", engine=engine)
    assert (
        results.setpoint.dims == ("scenario", "period", "control")
        and results.vm_pu.sel(node="18").size == results.cost.size
    )
    assert results.status.flag_meanings == "optimal feasible infeasible failed pending"
    for group in ("violations", "inputs", "network"):
        assert xr.load_dataset("results.h5", engine=engine, group=group).sizes


def describe(path):
    found = {}

    def add(name, item):
        if isinstance(item, h5py.Dataset):
            axes = [name] if item.is_scale else [axis[0].name for axis in item.dims]
            kind = "string" if item.dtype.kind == "O" else item.dtype.name
            found[name] = {
                "dimensions": [axis.split("/")[-1] for axis in axes],
                "type": kind,
                "units": item.attrs.get("units"),
            }

    with h5py.File(path) as file:
        file.visititems(add)
        return found, set(file.attrs)


def test_the_schema_describes_a_real_file(day):
    schema = json.loads((ROOT / "results-schema" / "results.json").read_text())
    wanted = {
        name: {key: entry.get(key) for key in ("dimensions", "type", "units")}
        for name, entry in schema["variables"].items()
    }
    Path("day.csv").write_text("time,load,price,reactive\n2024-01-01 00:00,0.5,40,4\n2024-01-01 01:00,0.6,40,4\n")
    solve(day, "plant={}", "sweep={period_hours: [1]}", "output.branches=true")
    found, attributes = describe("results.h5")
    solve(SCENARIOS / "ieee33-battery-day" / "study.yaml", "periods.count=2")
    found |= {name: entry for name, entry in describe("results.h5")[0].items() if name not in found}
    sampled = SCENARIOS / "ieee33-monte-carlo" / "study.yaml"
    tapcut("plan", sampled, "--risk", "0.2", "--set", "periods.count=1")
    found |= {name: entry for name, entry in describe("plan.h5")[0].items() if name not in found}
    found["sweep.KEY"] = found.pop("sweep.period_hours")
    assert found == wanted and attributes == set(schema["attributes"])
    solve(DAY, "output.voltages=extremes")
    assert set(describe("results.h5")[0]) == {
        name for name, entry in schema["variables"].items() if "present" not in entry
    }
    page = (ROOT / "results-schema" / "README.md").read_text()
    assert [name for name in [*schema["variables"], *attributes] if f"`{name.split('/')[-1]}`" not in page] == []


@pytest.mark.parametrize(
    ("name", "place", "change"),
    [
        ("cost", (0, 3), 0.01),
        ("setpoint", (0, 3, 0), 1),
        ("setpoint", (0, 3, 2), 0.5),
        ("setpoint", (0, 7, 5), 1),
        ("vm_pu", (0, 3, 17), 1e-5),
        ("va_deg", (0, 3, 17), 0.01),
        ("status", (0, 3), 2),
        ("status", (0, 3), 3),
        ("status", (0, 3), 4),
        ("bound", (0, 3), 1),
        ("bound", (0, 3), -1),
        ("loss_kw", (0, 3), 0.1),
        ("source_q_kvar", (0, 3), 0.1),
        ("cost", (0, 3), np.nan),
    ],
)
def test_verify_fails_on_a_tampered_copy(name, place, change):
    solve(DAY)
    with h5py.File(shutil.copy("results.h5", "copy.h5"), "r+") as file:
        file[name][place] += change
    assert f"period {place[1]}:" in tapcut("verify", "copy.h5", status=1).stdout


def test_verify_needs_only_the_file_and_notices_changed_inputs(day):
    solve(day, "limits.v_min_pu=0.94")
    for name in ("study.yaml", "day.csv", "ieee33.yaml"):
        Path(name).unlink()
    tapcut("verify", "results.h5")
    with h5py.File("results.h5", "r+") as file:
        file["inputs/override"][0] = "limits.v_min_pu=0.93"
    assert "changed" in tapcut("verify", "results.h5", status=1).stdout


def test_enumeration_exposes_a_false_claim_of_optimality():
    best = solve(DAY).cost
    excess = solve(DAY, "solver.gap=0.05").cost - best
    period = excess.idxmax()
    assert excess[period] > 0.002
    with h5py.File("results.h5", "r+") as file:
        file["bound"][0, period] = file["cost"][0, period]
    tapcut("verify", "results.h5")
    assert "enumeration finds" in tapcut("verify", "results.h5", "--enumerate", "--period", period, status=1).stdout


def test_a_newer_format_is_refused():
    solve(DAY)
    with h5py.File("results.h5", "r+") as file:
        file.attrs["format_version"] = 2
    assert "format 2" in rejected("show", "results.h5")
    assert "format 2" in rejected("check", DAY, "--set", "format=2")
