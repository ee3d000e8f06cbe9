"""The public test feeders in $TAPCUT_FEEDERS."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.against_opendss import write_year_model
from harness import REFERENCE, flow, load, solve, tapcut
from opendss import assert_replays, assert_same_voltages, solve_in_opendss

ROWS = list(pd.read_csv(REFERENCE / "feeders.expected.csv").itertuples())
MASTERS = [*sorted({row.master for row in ROWS}), "LVTestCase/Master.dss"]


def case(value, master, name):
    return pytest.param(value, id=name, marks=[pytest.mark.large] if master.startswith("8500") else [])


@pytest.mark.parametrize("master", [case(master, master, master) for master in MASTERS])
def test_the_flow_agrees_with_opendss(master, feeders, imported):
    assert_same_voltages(flow(imported(master) / "network.yaml"), solve_in_opendss(feeders / master, root=feeders)[0])


@pytest.mark.parametrize(
    "row", [case(row, row.master, f"{Path(row.master).stem}-{row.load_scale}-{row.v_min_pu}") for row in ROWS]
)
def test_the_expected_cost_is_met_and_holds_in_opendss(row, feeders, imported):
    limits = f"limits={{v_min_pu: {row.v_min_pu}, v_max_pu: {row.v_max_pu}, fallback: worst}}"
    found = solve(imported(row.master) / "study.yaml", f"loads.scale={row.load_scale}", limits).iloc[0]
    if row.feasible == "no":
        violations = load(group="violations")
        assert found.status == "infeasible" and violations.value.min() == pytest.approx(row.lowest_pu, abs=1e-6)
        assert found.worst_limit in violations.limit.values
    else:
        assert found.status == "optimal" and found.cost <= row.cost * (1 + 5e-6)
    _, kva = assert_replays(feeders / row.master, root=feeders)
    assert (50 * kva.real + 5 * kva.imag) / 1000 == pytest.approx(found.cost, rel=5e-6)


def test_the_low_voltage_feeder_replays(feeders, imported):
    solve(imported("LVTestCase/Master.dss") / "study.yaml", "loads.scale=1.5")
    assert_replays(feeders / "LVTestCase/Master.dss", root=feeders)


@pytest.mark.usefixtures("feeders")
def test_the_peak_week_of_ieee_123():
    tapcut("import", write_year_model(Path("year.dss")), "-o", ".", "--shapes", "yearly")
    shapes = pd.read_csv("profile.csv")
    assert shapes.shape == (8760, 3)
    peak = shapes.sum(axis=1).idxmax()
    week = solve("study.yaml", f"periods={{first: {peak - 84}, count: 168}}")
    assert list(week.status) == ["optimal"] * 168
    assert_replays("year.dss", period=peak)
