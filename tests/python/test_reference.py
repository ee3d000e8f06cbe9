"""Optima against those computed independently."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import ieee33
from benchmarks.bonmin import Bonmin
from harness import DAY, REFERENCE, SCENARIOS, assert_same_costs, load, solve, tapcut


def check(name, *overrides, ranks=0):
    found = solve(REFERENCE / f"{name}.yaml", *overrides, ranks=ranks)
    expected = pd.read_csv(REFERENCE / f"{name}.expected.csv")
    is_concave = pd.read_csv(REFERENCE / "edges.csv").price < 0 if name == "edges" else np.zeros(len(expected), bool)
    assert list(found.status) == list(expected.status.mask(is_concave, "feasible"))
    known = expected.cost.notna()
    assert_same_costs(found.cost[known], expected.cost[known], 5e-6)
    tapcut("verify", "results.h5")
    return found


@pytest.mark.parametrize("name", ["day", "mixed", "edges", "phases"])
def test_every_period_has_the_expected_status_and_cost(name):
    found = check(name)
    optimal = found[found.status == "optimal"]
    assert (optimal.bound <= optimal.cost).all() and (optimal.gap <= 1.01e-6).all()


@pytest.mark.parametrize("option", ["subproblem=ipopt", "screen=false", "screen=always", "start=zero"])
def test_solver_options_change_no_answer(option):
    found = check("day", f"solver.{option}")
    assert (found.lp_solves.sum() == 0) == (option == "screen=false")


@pytest.mark.parametrize("name", ["mixed", "edges", "phases"])
def test_the_screen_at_every_node_changes_no_answer(name):
    check(name, "solver.screen=always")


@pytest.mark.parametrize("ranks", [1, 2, 5])
@pytest.mark.parametrize("name", ["mixed", "edges", "phases"])
def test_any_number_of_ranks_gives_the_same_costs(name, ranks):
    found = check(name, ranks=ranks)
    assert_same_costs(found.cost, solve(REFERENCE / f"{name}.yaml", output="alone.h5").cost)
    assert load().rank_tree_nodes.sum() == found.tree_nodes.sum()


@pytest.mark.parametrize(("name", "devices"), [("day", "der svr"), ("mixed", "der svr roof mill")])
def test_voltage_mode_reaches_the_same_cost(name, devices):
    found = check(name, *(f"devices.{device}.mode=voltage" for device in devices.split()))
    assert np.allclose(found["svr.v_pu"], load().vm_pu.sel(scenario=0, node="30"), atol=1e-12)
    assert "svr.q_kvar" not in found


def test_shipped_scenarios_are_the_reference_studies():
    assert_same_costs(solve(DAY).cost, pd.read_csv(REFERENCE / "day.expected.csv").cost, 5e-6)
    found = solve(SCENARIOS / "ieee33-unbalance" / "study.yaml")
    assert_same_costs(found.cost, pd.read_csv(REFERENCE / "phases.expected.csv").cost, 5e-6)


def test_enumeration_confirms_a_period():
    solve(DAY)
    assert "also by enumeration" in tapcut("verify", "results.h5", "--enumerate", "--period", 18).stdout


def test_bonmin_finds_nothing_cheaper():
    peer = Bonmin(ieee33.read())
    for load_scale, price, reactive in np.random.default_rng(3).uniform([0.3, 20, 0], [1.1, 150, 20], (4, 3)):
        found = solve(
            DAY, "profile=null", f"loads.scale={load_scale}", f"prices={{energy: {price}, reactive: {reactive}}}"
        )
        assert_same_costs(found.cost, [peer.solve(load_scale, price, reactive)[0]], 5e-6)
