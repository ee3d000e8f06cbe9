"""A plan's risk is counted again by `run`, on samples of another seed."""

import json
from pathlib import Path

import numpy as np
import pytest

from harness import DAY, MONTE_CARLO, SCENARIOS, load, rejected, settings, tapcut

INFEASIBLE = 2


def risks(study, samples, *overrides):
    fresh = [f"monte_carlo.samples={samples}", "monte_carlo.seed=77", "output.voltages=extremes"]
    given = f"schedule.file={json.dumps(str(Path('plan.h5').resolve()))}"
    tapcut("run", study, "-o", "held.h5", *settings(*overrides, *fresh, given))
    return (load("held.h5").status >= INFEASIBLE).mean("scenario").values


def test_the_33_bus_plan_holds_and_is_cheaper_than_one_margin_for_all():
    tapcut("plan", MONTE_CARLO, "--risk", "0.05", ranks=2)
    plan, counted = load("plan.h5"), risks(MONTE_CARLO, 8000)
    assert plan.cost.sum() < 3085 and counted.max() <= 0.065
    np.testing.assert_allclose(plan.risk, counted, atol=0.015)
    assert (plan.risk_low <= plan.risk).all() and (plan.risk <= plan.risk_high).all()
    tapcut("verify", "plan.h5")
    tapcut("report", "plan.h5", "-o", "plan.html")
    assert f"{100 * plan.risk.max().item():.3g}%" in Path("plan.html").read_text()


def test_a_plan_with_a_battery_limits_on_moves_and_a_curve_holds():
    study = SCENARIOS / "ieee33-battery-day" / "study.yaml"
    curve = "{v_pu: [0.92, 0.98, 1.02, 1.08], q_share: [0.44, 0, 0, -0.44]}"
    evening = [
        "periods={first: 15, count: 6}",
        f"devices.roof={{name: roof, type: pv, bus: 25, s_kva: 500, p_kw: 100, volt_var: {curve}}}",
        "monte_carlo={samples: 100, seed: 1, load: {sigma: 0.1, correlation: 0.5}}",
    ]
    tapcut("plan", study, "--risk", "0.1", *settings(*evening))
    tapcut("verify", "plan.h5")
    assert np.ptp(load("plan.h5").soc.values) > 0.1 and 0.05 < risks(study, 4000, *evening).max() <= 0.115


def test_a_risk_that_cannot_be_had_is_said_so():
    wild = settings("periods={first: 18, count: 1}", "monte_carlo.load.sigma=0.9")
    done = tapcut("plan", MONTE_CARLO, "--risk", "0.05", *wild)
    assert load("plan.h5").risk_low.item() > 0.05 and "warning" in done.stderr


def test_a_plan_needs_samples():
    assert "monte_carlo" in rejected("plan", DAY, "--risk", "0.05")


@pytest.mark.slow
def test_ieee_123_with_limits_on_moves(imported):
    Path("day.csv").write_text("level\n" + "\n".join(f"{0.6 - 0.25 * np.cos(np.pi * t / 12):.3f}" for t in range(24)))
    study = imported("123Bus/IEEE123Master.dss") / "study.yaml"
    day = [
        f"profile={json.dumps(str(Path('day.csv').resolve()))}",
        "loads.scale=level",
        "solver.gap=1e-4",
        "devices=[{all: regulator, max_moves_per_day: 6}, {all: capacitor, max_moves_per_day: 2}]",
        "monte_carlo={samples: 100, seed: 1, load: {sigma: 0.1, correlation: 0.5}}",
    ]
    tapcut("plan", study, "--risk", "0.05", *settings(*day), ranks=2)
    assert np.abs(np.diff(load("plan.h5").setpoint[0], axis=0)).sum(axis=0).max() <= 6
    assert risks(study, 8000, *day).max() <= 0.065
