import csv
import re
import time
from pathlib import Path

import numpy as np

import tapcut
from benchmarks.measure import REPEATS, ROOT, feeder_folder, goal, solve, timed
from tapcut._importing.opendss.engine import compiled

IEEE123 = "123Bus/IEEE123Master.dss"
IEEE8500 = "8500-Node/Master.dss"


def _reference_rows(master: str | None = None) -> list[dict[str, str]]:
    with (ROOT / "tests" / "reference" / "feeders.expected.csv").open() as file:
        return [row for row in csv.DictReader(file) if master in (None, row["master"])]


def _imported(master: str, folder: Path) -> Path:
    study = folder / re.sub(r"\W", "_", master) / "study.yaml"
    if not study.exists():
        timed("import", feeder_folder() / master, "-o", study.parent)
    return study


def _solve_row(row: dict[str, str], folder: Path, gap: float) -> tuple[float, float, float]:
    """Returns the cost, the solve's seconds and the megabytes."""
    overrides = [
        f"loads.scale={row['load_scale']}",
        f"limits.v_min_pu={row['v_min_pu']}",
        f"limits.v_max_pu={row['v_max_pu']}",
        f"solver.gap={gap}",
        "limits.fallback=worst",  # The rule of the reference's infeasible row.
    ]
    usage = solve(_imported(row["master"], folder), folder / "results.h5", *overrides)
    with tapcut.open(folder / "results.h5") as results:
        cost, seconds, status = (float(results[name].values[0, 0]) for name in ("cost", "time_s", "status"))
    assert status == (0 if row["feasible"] == "yes" else 2), f"{row['master']} has the status {status}"
    assert cost <= float(row["cost"]) * (1 + gap + 4e-6), (
        f"{row['master']} costs {cost}, and the reference {row['cost']}"
    )
    return cost, seconds, usage.megabytes


def _power_flow_seconds(master: str, load_scale: float, repeats: int) -> float:
    """OpenDSS's time for one power flow after a tap change, at a tolerance of 1e-8."""
    with compiled(feeder_folder() / master) as engine:
        engine.command(f"set tolerance=1e-8 loadmult={load_scale}")
        engine.command("batchedit load..* vminpu=0.01 vlowpu=0.001 vmaxpu=2")
        regulators = engine.circuit.RegControls
        regulators.Name = regulators.AllNames[0]
        times = []
        for repeat in range(repeats):
            started = time.perf_counter()
            regulators.TapNumber = repeat % 2
            engine.circuit.Solution.Solve()
            times.append(time.perf_counter() - started)
        return float(np.median(times))


def _compare(master: str, folder: Path, gap: float, repeats: int, most_flows: int) -> None:
    rows = _reference_rows(master)
    ours = np.mean([min(_solve_row(row, folder, gap)[1] for _ in range(REPEATS)) for row in rows])
    scales = [float(row["load_scale"]) for row in rows]
    peer = np.mean([min(_power_flow_seconds(master, scale, repeats) for _ in range(REPEATS)) for scale in scales])
    print(f"  tapcut {1e3 * ours:.1f} ms for an optimal schedule; OpenDSS {1e3 * peer:.2f} ms for a power flow")
    print(f"  the time of {ours / peer:.0f} power flows {goal(bool(ours / peer <= most_flows), str(most_flows))}")


def ieee123(folder: Path) -> None:
    """IEEE 123 from a cold start at a gap of 1e-6, beside OpenDSS's power flow after a tap change"""
    _compare(IEEE123, folder, 1e-6, 200, 100)


def ieee8500(folder: Path) -> None:
    """IEEE 8500 from a cold start at a gap of 1e-4, beside the same"""
    _compare(IEEE8500, folder, 1e-4, 30, 500)


def feeders(folder: Path) -> None:
    """each IEEE feeder's reference rows at the default gap, and the saving over OpenDSS's local control rules"""
    print("  feeder                    load  band         cost  saving  solve (s)    MB")
    for row in _reference_rows():
        cost, seconds, megabytes = _solve_row(row, folder, 1e-6)
        saving = f"{1 - cost / float(row['local_control_cost']):6.1%}" if row["feasible"] == "yes" else "  none"
        band = f"{float(row['v_min_pu']):.2f}-{float(row['v_max_pu']):.2f}"
        print(
            f"  {row['master'][-25:]:25} {float(row['load_scale']):4.1f}  {band} {cost:8.2f}  {saving}  "
            f"{seconds:9.3f}  {megabytes:4.0f}"
        )


def write_year_model(path: Path) -> Path:
    """IEEE 123, with its loads following the three ckt5 shapes in turn."""
    master, shapes = feeder_folder() / IEEE123, ["Residential", "Commercial_SM", "Commercial_MD"]
    with compiled(master) as engine:
        edits = [
            f"edit load.{name} yearly={shapes[index % 3]}" for index, name in enumerate(engine.circuit.Loads.AllNames)
        ]
    path.write_text(
        "\n".join([f'redirect "{master}"', f'redirect "{feeder_folder() / "Loadshapes_ckt5.dss"}"', *edits, ""])
    )
    return path


def year(folder: Path) -> None:
    """8,760 hours of IEEE 123 with the ckt5 load shapes, on two ranks"""
    timed("import", write_year_model(folder / "year.dss"), "-o", folder / "year", "--shapes", "yearly")
    usage = solve(folder / "year" / "study.yaml", folder / "results.h5", ranks=2)
    with tapcut.open(folder / "results.h5") as results:
        counts = np.bincount(results.status.values.ravel(), minlength=5)
    assert counts.sum() == 8760 and counts[3] == 0, f"{counts[3]} periods failed"
    print(
        f"  {usage.seconds:.1f} s; {counts[0]} optimal, {counts[1]} feasible, "
        f"{counts[2]} infeasible {goal(usage.seconds < 300, '5 minutes')}"
    )
