"""What is made least, and how devices are chosen and tied together."""

from pathlib import Path

import numpy as np
import pytest

from harness import DAY, MONTE_CARLO, assert_same_costs, load, rejected, solve, tapcut

HOURS = "periods={first: 11, count: 3}"
SUNNY = """\
kv: 10
buses: [a, b]
sources: [{bus: a}]
lines: [{from: a, to: b, r_ohm: 2, x_ohm: 4}]
loads: [{bus: b, p_kw: 500, q_kvar: 0}]
devices:
  - {name: pv1, type: pv, bus: b, s_kva: 1200, p_kw: 1000, max_angle_deg: 0}
  - {name: pv2, type: pv, bus: b, s_kva: 3600, p_kw: 3000, max_angle_deg: 0}
  - {name: cap1, type: capacitor, bus: b, q_kvar: 100}
  - {name: cap2, type: capacitor, bus: b, q_kvar: 100, initial: {step: 1}}
"""


def sunny(*entries):
    Path("network.yaml").write_text(SUNNY)
    devices = "".join(f"  - {entry}\n" for entry in entries)
    Path("study.yaml").write_text("network: network.yaml\nprices: {energy: 50}\ndevices:\n" + devices)
    return "study.yaml"


def test_each_objective_is_the_least_of_its_own_quantity():
    found = {name: solve(DAY, HOURS, "period_hours=0.5", f"objective={name}") for name in ("cost", "losses", "energy")}
    for name, quantity in (("losses", "loss_kw"), ("energy", "source_p_kw")):
        assert set(found[name].status) == {"optimal"}
        assert_same_costs(found[name].cost, 0.5 * found[name][quantity], 1e-9)
        assert all((found[name][quantity] < other[quantity] - 1).all() for key, other in found.items() if key != name)


@pytest.mark.parametrize("objective", ["losses", "energy"])
def test_an_objective_in_kwh_needs_no_prices_and_says_its_unit(objective):
    solve(DAY, "periods.count=1", f"objective={objective}", "prices=null", "devices.t2.fixed=true")
    assert (load().cost.units, load().objective) == ("kWh", objective)
    assert "a cost is in kWh" in tapcut("show", "results.h5").stdout
    tapcut("verify", "results.h5", "--enumerate")
    assert "prices" in rejected("check", DAY, "--set", "prices=null")


def test_a_price_on_curtailment_is_paid_and_changes_the_choice():
    study = sunny("{all: pv, curtail: true}", "{all: capacitor, fixed: true}")
    free = solve(study, "prices.energy=-10").iloc[0]
    assert free.curtailed_kw == pytest.approx(4000)
    priced = solve(study, "prices={energy: -10, curtailment: 30}").iloc[0]
    assert priced.vm_max_pu == pytest.approx(1.05) and 0 < priced.curtailed_kw < 2000
    assert priced.curtailed_kw == pytest.approx(4000 - priced["pv1.p_kw"] - priced["pv2.p_kw"])
    assert priced.cost == pytest.approx((-10 * priced.source_p_kw + 30 * priced.curtailed_kw) / 1000)
    tapcut("verify", "results.h5")


@pytest.mark.parametrize(
    ("entries", "steps"),
    [
        (["{all: capacitor, fixed: {step: 1}}"], [1, 1]),
        (['{name: "cap*", fixed: true}'], [0, 1]),
        (['{name: "cap?", fixed: {step: 1}}', "{name: cap1, fixed: false}"], [0, 1]),
        (["{name: cap1, fixed: false}", "{name: [cap1, cap2], fixed: {step: 1}}"], [1, 1]),
        (["{name: [cap2], fixed: true}"], [0, 1]),
    ],
)
def test_entries_choose_devices_and_the_later_one_wins(entries, steps):
    row = solve(sunny("{all: pv, curtail: true}", *entries)).iloc[0]
    assert [row["cap1.step"], row["cap2.step"]] == steps


def test_transformers_that_move_together_take_the_best_common_tap(day):
    day.write_text(day.read_text() + "  - {name: [t1, t2], together: true}\n")
    found = solve(day, HOURS)
    assert set(found.status) == {"optimal"} and list(found["t1.tap"]) == list(found["t2.tap"])
    costs = [
        solve(DAY, HOURS, f"devices.t1.fixed={{tap: {tap}}}", f"devices.t2.fixed={{tap: {tap}}}", output="held.h5")
        for tap in range(int(found["t1.tap"].min()) - 1, int(found["t1.tap"].max()) + 2)
    ]
    assert_same_costs(found.cost, np.min([held.cost.where(held.status == "optimal", np.inf) for held in costs], axis=0))
    tapcut("verify", "results.h5", "--enumerate", "--period", 11)


def test_inverters_that_move_together_share_the_curtailment():
    row = solve(sunny("{all: pv, curtail: true, together: true}")).iloc[0]
    assert row.status == "optimal" and row.curtailed_kw > 100
    assert row["pv1.p_kw"] / 1000 == pytest.approx(row["pv2.p_kw"] / 3000)


def test_banks_with_unlike_steps_use_the_shares_that_both_have():
    study = sunny(
        "{name: cap1, steps: 4}", "{name: cap2, steps: 6}", "{all: capacitor, together: true}", "{all: pv, p_kw: 0}"
    )
    assert "only the shares that both" in tapcut("check", study).stderr
    row = solve(study, "prices.reactive=20").iloc[0]
    assert [row["cap1.step"], row["cap2.step"]] == [4, 6]
    assert "3 settings" in tapcut("verify", "results.h5", "--enumerate").stdout


def test_samples_keep_devices_together():
    text = (
        MONTE_CARLO.read_text()
        .replace("../", f"{MONTE_CARLO.parents[1]}/")
        .replace("day.csv", str(MONTE_CARLO.with_name("day.csv")))
    )
    Path("study.yaml").write_text(text + '  - {name: "t?", together: true}\n')
    found = solve("study.yaml", "monte_carlo.samples=5", ranks=2)
    assert list(found["t1.tap"]) == list(found["t2.tap"]) and found["t1.tap"].nunique() > 1


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{name: "reg*", fixed: true}', 'no device "reg*"'),
        ("{name: [cap1, cap3], fixed: true}", 'no device "cap3" to change (the nearest is "cap1")'),
        ("{all: wind, fixed: true}", 'no device of the type "wind"'),
        ("{all: caps, fixed: true}", "capacitor"),
        ("{all: pv, name: pv1}", "not by both"),
        ("{all: pv, type: pv}", 'leave out "type"'),
        ("{name: cap1, together: true}", "two or more"),
        ("{name: [cap1, pv1], together: true}", "cannot move together"),
        ("{all: capacitor, curtail: true}", '"curtail"'),
    ],
)
def test_a_bad_choice_of_devices_is_refused_at_its_line(entry, cause):
    message = rejected("check", sunny(entry))
    assert "study.yaml:4: " in message and cause in message
