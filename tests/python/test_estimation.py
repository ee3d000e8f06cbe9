"""The estimate commands and the closed loop. The estimators' statistics are in the unit tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness import DAY, SCENARIOS, assert_same_costs, load, read_csv, rejected, solve, tapcut

TRUTH = [
    "source={v_pu: 1.02, r_pu: 0.06, x_pu: 0.35, base_mva: 100}",
    "loads.zip_p=[0.6, 0, 0.4]",
    "loads.zip_q=[1.3, 0, -0.3]",
]
PLANT = "plant={source: {v_pu: 1.02, r_pu: 0.06, x_pu: 0.35}, loads: {zip_p: [0.6, 0, 0.4], zip_q: [1.3, 0, -0.3]}}"


def test_estimates_from_a_simulated_day_rebuild_its_study(day):
    truth = solve(day, *TRUTH)
    power = (truth.source_p_kw + 1j * truth.source_q_kvar) / 1e5
    pd.DataFrame(
        {"v_pu": truth.source_v_pu, "i_pu": power.abs() / truth.source_v_pu, "phi_deg": -np.angle(power, deg=True)}
    ).to_csv("primary.csv")
    Path("source.csv").write_text(tapcut("estimate", "thevenin", "primary.csv", "--csv").stdout)
    assert list(pd.read_csv("source.csv").iloc[0, :3]) == pytest.approx([1.02, 0.06, 0.35], abs=1e-6)

    rated = [
        (
            line.split("bus: ")[1].split(",")[0],
            *(float(line.split(key)[1].strip("}").split(",")[0]) for key in ("p_kw: ", "q_kvar: ")),
        )
        for line in Path("ieee33.yaml").read_text().splitlines()
        if "p_kw" in line
    ]
    rows = [(bus, v, p * (0.6 * v**2 + 0.4), q * (1.3 * v**2 - 0.3)) for v in (0.96, 1.01) for bus, p, q in rated]
    pd.DataFrame(rows, columns=["bus", "v_pu", "p_kw", "q_kvar"]).to_csv("buses.csv", index=False)
    Path("loads.csv").write_text(tapcut("estimate", "load", "buses.csv", "--csv").stdout)
    assert list(read_csv(Path("loads.csv").read_text()).iloc[0, :5]) == [
        "2",
        *(pytest.approx(x) for x in (100, 60, 0.6, 1.3)),
    ]

    assert_same_costs(
        solve(day, "source={estimate: source.csv, base_mva: 100}", "loads.estimate=loads.csv").cost, truth.cost
    )


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("thevenin", "v_pu,i_pu,phi_deg\n1,0.5,-20\n0.99,0.6,-25\n", "three measurements"),
        ("thevenin", "v_pu,i_pu,phi_deg\n0.98,0.5,-20\n0.98,0.5,-20\n0.98,0.500001,-20\n", "too alike"),
        ("thevenin", "v_pu,i_pu\n1,1\n", 'no column "phi_deg"'),
        (
            "load",
            "bus,v_pu,p_kw,q_kvar\n7,1,50,20\n7,0.97,48,19\n8,1,50,20\n",
            'measured.csv:4: bus "8": two measurements',
        ),
        ("load", "bus,v_pu,p_kw,q_kvar\n7,1,50,20\n7,1,48,19\n", "voltage hardly changes"),
        ("load", "bus,v_pu,p_kw,q_kvar\n7,1,50,20\n7,1.0001,48,19\n7,0.9999,47,19\n", "for their noise"),
    ],
)
def test_measurements_that_cannot_decide_are_refused(kind, text, cause):
    Path("measured.csv").write_text(text)
    assert cause in rejected("estimate", kind, "measured.csv")


@pytest.mark.parametrize(
    "extra",
    [[], ["devices.svr.mode=voltage"], ["three_phase={z0_over_z1: 3}"]],
    ids=["plain", "voltage mode", "three-phase"],
)
def test_the_loop_goes_from_a_wrong_model_to_the_plants_optimum(extra):
    optimum = solve(DAY, *TRUTH, *extra, output="truth.h5")
    looped = solve(DAY, PLANT, *extra)
    assert set(looped.status) == {"feasible"} and looped.resolves[0] > 0 and looped.resolves[2:].sum() == 0
    assert_same_costs(looped.cost, optimum.cost, 5e-6)
    results = load()
    for name in ("v_th_pu", "r_pu", "x_pu", "z_p", "z_q"):
        assert np.abs(results[f"estimated_{name}"] - results[f"true_{name}"]).max() < 1e-4
    tapcut("verify", "results.h5")


def test_old_estimates_stay_when_nothing_changes():
    held = [f"devices.{name}.fixed=true" for name in ("t1", "t2", "cb", "der", "svr")]
    looped = solve(DAY, PLANT, *held)
    assert np.allclose(looped.estimated_x_pu, 0.1) and np.allclose(load().estimated_z_p, 0.96 - 1.17 / 2)


def test_updating_pays_on_the_drifting_plant_on_any_number_of_ranks():
    study = SCENARIOS / "ieee33-closed-loop" / "study.yaml"
    table = solve(study)
    costs, broken = table.groupby("scenario").cost.sum(), (table.status == "infeasible").groupby(table.scenario).mean()
    assert costs[0] < 0.97 * costs[1] and broken[0] < 0.1 < broken[1]
    assert_same_costs(solve(study, ranks=3).cost, table.cost)


@pytest.mark.parametrize("repeats", [0, 1])
def test_a_repeated_measurement_does_not_decide_between_two_impedances(repeats):
    rows = ["0.976002,0.267721,-49.8311", "0.951959,0.536101,-49.4031", "0.934454,0.72971,-49.3671"]
    Path("primary.csv").write_text("\n".join(["v_pu,i_pu,phi_deg", *rows, *rows[:repeats]]))
    assert "a second impedance fits" in tapcut("estimate", "thevenin", "primary.csv").stderr
