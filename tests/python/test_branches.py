"""Currents, powers and loadings of branches, and unbalance, against formulas and OpenDSS."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness import DAY, SCENARIOS, load, read_csv, solve, tapcut
from opendss import exported, solved_circuit

QUANTITIES = ["current_a", "loading_pct", "branch_p_kw", "branch_q_kvar"]
IEEE = [
    "13Bus/IEEE13Nodeckt.dss",
    "34Bus/ieee34Mod1.dss",
    "37Bus/ieee37.dss",
    "123Bus/IEEE123Master.dss",
    pytest.param("8500-Node/Master-unbal.dss", marks=pytest.mark.slow),
]


def stored_flows(output="results.h5"):
    return load(output)[QUANTITIES].isel(scenario=0, period=0).to_dataframe()[QUANTITIES]


def test_the_flows_of_one_line_are_those_of_its_load():
    Path("network.yaml").write_text(
        "kv: 10\nbuses: [a, b]\nsources: [{bus: a}]\nloads: [{bus: b, p_kw: 900, q_kvar: 300}]\n"
        "lines: [{name: line, from: a, to: b, r_ohm: 2, x_ohm: 4, rating_a: 80}]\n"
    )
    row = solve("network.yaml").iloc[0]
    amperes = np.hypot(900, 300) / (10 * 3**0.5 * row.vm_min_pu)
    assert row.loading_max_pct == pytest.approx(100 * amperes / 80) and "current_a" not in load()
    solve("network.yaml", "output.branches=true")
    expected = [amperes, 100 * amperes / 80, 900 + 3 * 2 * amperes**2 / 1000, 300 + 3 * 4 * amperes**2 / 1000]
    assert list(stored_flows().loc["line"]) == pytest.approx(expected)
    printed = read_csv(tapcut("flow", "network.yaml", "--branches", "--csv").stdout).set_index("branch")
    assert list(printed.loc["line", QUANTITIES]) == pytest.approx(expected)
    assert f"{amperes:.2f}" in tapcut("flow", "network.yaml", "--branches").stdout


def test_tap_changers_carry_what_the_source_gives_and_survive_shards():
    for shard in range(2):
        tapcut("run", DAY, "--set", "output.branches=true", "--shard", f"{shard}/2", "-o", f"{shard}.h5")
    tapcut("merge", "0.h5", "1.h5", "-o", "results.h5")
    results = load()
    assert np.allclose(results.branch_p_kw.sel(branch=["t1", "t2"]).sum("branch"), results.source_p_kw)
    assert (results.loading_max_pct >= results.loading_pct.max("branch") - 1e-9).all()
    tapcut("verify", "results.h5")


def flows_in(circuit):
    rows = {}
    for name in circuit.AllElementNames:
        circuit.SetActiveElement(name)
        element = circuit.ActiveCktElement
        if name.lower().startswith(("line.", "transformer.")) and element.Enabled:
            first_end = slice(element.NumConductors)
            is_live = np.asarray(element.NodeOrder)[first_end] != 0
            kva = np.asarray(element.Powers).view(complex)[first_end].sum()
            amperes = np.abs(np.asarray(element.Currents).view(complex)[first_end][is_live]).max()
            rows[name.lower()] = (amperes, kva.real, kva.imag, 100 * amperes / element.NormalAmps)
    return pd.DataFrame(rows, index=["current_a", "branch_p_kw", "branch_q_kvar", "loading_pct"]).T


def unbalance_in(circuit, nodes):
    ratios = []
    for bus in {node.rsplit(".", 1)[0] for node in nodes}:
        if {f"{bus}.{phase}" for phase in (1, 2, 3)} <= nodes:
            circuit.SetActiveBus(bus)
            _, positive, negative = circuit.ActiveBus.SeqVoltages
            ratios.append(negative / positive)
    return max(ratios)


def assert_flows_agree(study, master, root):
    solve(study, "output.branches=true", "loads.scale=0.6", "limits={v_min_pu: 0.9, v_max_pu: 1.1}", "periods.count=1")
    engine = solved_circuit(master, exported(), root)
    ours, theirs = stored_flows(), flows_in(engine.ActiveCircuit)
    theirs = theirs[theirs.current_a > 0]
    assert set(theirs.index) <= set(ours.index)
    ours = ours.loc[theirs.index]
    assert np.allclose(ours.current_a, theirs.current_a, rtol=1e-5, atol=1e-5 * theirs.current_a.median())
    kva = np.hypot(theirs.branch_p_kw, theirs.branch_q_kvar)
    for power in ("branch_p_kw", "branch_q_kvar"):
        assert ((ours[power] - theirs[power]).abs() <= 1e-5 * (kva + kva.median())).all()
    lines = theirs.index.str.startswith("line.")
    assert np.allclose(ours.loading_pct[lines], theirs.loading_pct[lines], rtol=1e-5, atol=1e-4)
    results = load()
    limited = set(results.node.values[results.node_band.values > 0])
    assert results.unbalance_max_pct.item() / 100 == pytest.approx(
        unbalance_in(engine.ActiveCircuit, limited), rel=1e-5
    )


def test_the_villages_flows_agree_with_opendss():
    master = SCENARIOS / "village" / "Master.dss"
    tapcut("import", master, "-o", ".")
    assert_flows_agree("study.yaml", master, None)


@pytest.mark.parametrize("master", IEEE)
def test_currents_and_unbalance_agree_with_opendss(master, feeders, imported):
    assert_flows_agree(imported(master) / "study.yaml", feeders / master, feeders)
