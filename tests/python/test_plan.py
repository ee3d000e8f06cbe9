"""A plan's risk is counted again by `run`, on samples of another seed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from harness import DAY, MONTE_CARLO, SCENARIOS, load, rejected, settings, solve, tapcut

INFEASIBLE = 2
SKEWED = """
network: {network}
monte_carlo: {{samples: 2000, seed: 1, load: {{distribution: lognormal, sigma: 0.4, correlation: 1}}}}
source: {{v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}}
loads: {{scale: 0.6, zip_p: [0.6, 0, 0.4], zip_q: [0.9, 0, 0.1]}}
prices: {{energy: 50}}
output: {{voltages: extremes, max_violations: 1}}
devices:
  - {{name: t1, type: oltc, s_mva: 6, r_pu: 0.006, x_pu: 0.10, tap_min: -10, tap_max: 0, step_pct: 1}}
  - {{name: cb, type: capacitor, bus: 33, q_kvar: 1500, steps: 5}}
"""


def risks(study, samples, *overrides):
    fresh = [f"monte_carlo.samples={samples}", "monte_carlo.seed=77", "output.voltages=extremes"]
    given = f"schedule.file={json.dumps(str(Path('plan.h5').resolve()))}"
    tapcut("run", study, "-o", "held.h5", *settings(*overrides, *fresh, given))
    return (load("held.h5").status >= INFEASIBLE).mean("scenario").values


@pytest.mark.large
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


def test_a_unit_that_holds_its_voltage_keeps_reactive_power_in_hand():
    noon = ["periods={first: 12, count: 1}", "devices.svr.fixed={v_pu: 0.98}"]
    assert "warning" not in tapcut("plan", MONTE_CARLO, "--risk", "0.1", *settings(*noon)).stderr
    assert risks(MONTE_CARLO, 4000, *noon).max() <= 0.115


@pytest.mark.large
@pytest.mark.parametrize("risk", [0.15, 0.3])
def test_with_taps_and_steps_alone_no_setting_that_is_clearly_safe_is_cheaper(risk):
    """The loads are skewed, so more margin can mean more risk."""
    Path("study.yaml").write_text(SKEWED.format(network=DAY.with_name("ieee33.yaml")))
    tapcut("plan", "study.yaml", "--risk", risk)
    sweep = "sweep={devices.t1.fixed.tap: [-6, -5, -4, -3], devices.cb.fixed.step: [0, 1, 2, 3, 4, 5]}"
    costs = solve("study.yaml", sweep, "monte_carlo=null").cost.values
    chances = (solve("study.yaml", sweep).status == "infeasible").values.reshape(len(costs), -1).mean(axis=1)
    assert load("plan.h5").cost.item() <= costs[chances < 0.9 * risk].min() + 1e-6
    assert risks("study.yaml", 8000).item() <= risk


def test_the_mean_cost_counts_the_sun_that_a_cap_loses():
    noon = ["periods={first: 11, count: 2}", "devices.roof.curtail=true"]
    printed = tapcut("plan", MONTE_CARLO, "--risk", "0.1", *settings(*noon)).stdout
    risks(MONTE_CARLO, 8000, *noon)
    mean = float(re.search(r"mean cost on them is ([\d.]+\d)", printed)[1])
    assert mean == pytest.approx(load("held.h5").cost.sum("period").mean().item(), rel=0.015)
    assert mean > 1.02 * load("plan.h5").cost.sum()
    assert f"at most {100 * load('plan.h5').risk.max().item():.3g}%" in tapcut("show", "plan.h5").stdout
    tapcut("run", "plan.h5", "--set", "prices.reactive=0", "-o", "changed.h5")
    assert "risk" not in load("changed.h5")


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
