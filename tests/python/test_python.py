"""The Python package, as a notebook uses it."""

import tracemalloc

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import tapcut
from harness import DAY, MONTE_CARLO, REFERENCE, ROOT, SCENARIOS, show


def test_run_gives_the_schedule_that_show_gives():
    results = tapcut.run(DAY, set={"limits.v_min_pu": np.float64(0.94)}, ranks=2)
    schedule, shown = tapcut.schedule(results), show("results.h5")
    assert list(schedule.cost) == list(shown.cost) and list(schedule["t1.tap"]) == list(shown["t1.tap"])
    assert 0.94 - 1e-6 < results.vm_min_pu.min() < 0.945


def test_run_raises_the_programs_message_and_keeps_existing_results():
    with pytest.raises(tapcut.TapcutError, match="v_min_pu"):
        tapcut.run(DAY, set={"limits.vmin_pu": 0.9})
    first = tapcut.run(DAY)
    with pytest.raises(tapcut.TapcutError, match="force"):
        tapcut.run(DAY)
    assert tapcut.run(DAY, set={"periods.count": 3}, force=True).sizes["period"] == 3
    assert first.cost.values.shape == (1, 24)


def test_opening_reads_no_voltages():
    tapcut.run(MONTE_CARLO, set={"output.voltages": "full", "monte_carlo.samples": 500}).close()
    tracemalloc.start()
    results = tapcut.open("results.h5")
    assert results.vm_pu.sel(scenario=7, node="18").mean() > 0.9
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < results.vm_pu.nbytes / 2


def test_statistics_and_violations_are_those_of_the_raw_numbers():
    plan = tapcut.run(DAY, "plan.h5").encoding["source"]
    uncertain = {"samples": 200, "load": {"sigma": 0.1}}
    results = tapcut.run(
        DAY, set={"monte_carlo": uncertain, "schedule.file": plan, "sweep": {"limits.v_min_pu": [0.95, 0.945]}}
    )
    totals = results.cost.values.sum(axis=1).reshape(2, 200)
    statistics = tapcut.statistics(results)
    assert np.allclose(statistics.mean_cost, totals.mean(axis=1)) and np.allclose(
        statistics.q95, np.quantile(totals, 0.95, axis=1)
    )
    assert np.allclose(
        statistics.ci95_high - statistics.mean_cost, 1.97196 * totals.std(axis=1, ddof=1) / 200**0.5, rtol=1e-4
    )
    assert len(tapcut.violations(results)) == results.violation_count.sum() > 0
    worst = tapcut.violation_probability(results).iloc[0]
    assert worst.probability == pytest.approx(
        float((results.vm_pu.sel(node=worst.name) < results.band_min_pu - 1e-6).mean()), abs=1e-3
    )


def test_compare_gives_the_second_less_the_first():
    tight, loose = (
        tapcut.run(DAY, "tight.h5"),
        tapcut.run(DAY, "loose.h5", set={"limits.v_min_pu": 0.93, "periods.count": 5}),
    )
    difference = tapcut.compare(tight, "loose.h5")
    assert (
        np.allclose(difference.cost_change, (loose.cost - tight.cost).values[0]) and (difference.cost_change < 0).all()
    )


@pytest.mark.parametrize(
    "study",
    [
        DAY,
        REFERENCE / "edges.yaml",
        SCENARIOS / "ieee33-unbalance" / "study.yaml",
        SCENARIOS / "village" / "study.yaml",
    ],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_plots_draw_something(study):
    results = tapcut.run(study)
    for name in ("schedule", "voltage_envelope", "feeder_map", "cost_distribution", "violation_probability", "timing"):
        figure = getattr(tapcut.plot, name)(results)
        figure.savefig(f"{name}.png")
        assert any(axes.has_data() for axes in figure.axes), name
    for part in (results.isel(scenario=0), results.isel(period=0)):
        assert all(axes.has_data() for axes in tapcut.plot.timing(part).axes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-day", "monte-carlo", "your-own-feeder"])
def test_the_notebook_runs_and_shows_plots(name):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    assert (
        sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])) >= 2
    )
