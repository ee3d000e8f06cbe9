"""Limits and costs on moves, batteries, and windows."""

import resource
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from benchmarks import generated
from harness import DAY, REFERENCE, SCENARIOS, command, load, rejected, settings, show, solve, tapcut

HORIZON = REFERENCE / "horizon"
BATTERY_DAY = SCENARIOS / "ieee33-battery-day" / "study.yaml"
SWITCHED = ["t1.tap", "t2.tap", "cb.step"]
WIDE_STUDY = """
network: network.yaml
profile: day.csv
limits: {v_min_pu: 0.9, v_max_pu: 1.1}
loads: {scale: load}
prices: {energy: price}
devices:
  - {name: cb, type: capacitor, bus: 30, q_kvar: 900, steps: 3, max_moves_per_day: 2}
  - {name: bat, type: storage, bus: 20, p_kw: 200, e_kwh: 600}
"""


def rows_of(name):
    return [pytest.param(row, id=row.case) for row in pd.read_csv(HORIZON / name).itertuples()]


def moves(table, controls=SWITCHED):
    return table[controls].diff().abs().fillna(0)


def write_days(days, profile=BATTERY_DAY.parent / "day.csv"):
    day = pd.read_csv(profile)
    pd.concat([day.assign(load=day.load * (1 - 0.04 * (k % 3))) for k in range(days)]).to_csv("days.csv", index=False)
    return f"profile={Path('days.csv').resolve()}"


def assert_meets(table, row, gap):
    assert table.cost.sum() == pytest.approx(row.cost, rel=1e-4)
    assert table.bound.sum() <= row.cost * (1 + 1e-8) and table.gap.max() <= gap
    tapcut("verify", "results.h5")


@pytest.mark.parametrize("row", rows_of("expected.csv"))
def test_the_reference_days(row):
    table = solve(HORIZON / f"{row.case}.yaml")
    assert set(table.status) == {"optimal"}
    assert_meets(table, row, 1e-4)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(*row.values, id=row.id, marks=[pytest.mark.slow] * row.id.startswith("123"))
        for row in rows_of("feeders.expected.csv")
    ],
)
def test_the_reference_days_of_the_ieee_feeders(row, imported):
    def entry(kind, most):
        return f"{{all: {kind}, move_cost: {row.move_cost}" + (
            "}" if np.isnan(most) else f", max_moves_per_day: {most:.0f}}}"
        )

    table = solve(
        imported(row.master) / "study.yaml",
        f"profile={HORIZON / 'day.csv'}",
        "loads.scale=load",
        "prices={energy: price, reactive: reactive}",
        f"devices=[{entry('regulator', row.max_tap_moves)}, {entry('capacitor', row.max_step_moves)}]",
    )
    assert_meets(table, row, 5e-4)


def test_the_ranks_share_a_window_and_find_the_same_schedule():
    alone = solve(BATTERY_DAY, output="alone.h5")
    shared = solve(BATTERY_DAY, ranks=3)
    assert shared[[*SWITCHED, "bat.p_kw", "bound"]].equals(alone[[*SWITCHED, "bat.p_kw", "bound"]])
    assert (load().rank_busy_s > 0.01).all()


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.large)])
def test_the_ranks_share_the_trees_of_windows(ranks):
    """A helper has never seen the first day, whose last taps the second's moves count from."""
    options = (HORIZON / "both.yaml", write_days(2, HORIZON / "day.csv"), "horizon.gap=1e-7")
    alone = solve(*options, output="alone.h5")
    shared = solve(*options, ranks=ranks)
    assert set(shared.status) == {"optimal"} and shared.cost.sum() == pytest.approx(alone.cost.sum(), rel=1e-7)
    assert (load().rank_tree_nodes > 0).sum() > 1 and (load().rank_incumbents_received > 0).sum() > 0
    tapcut("verify", "results.h5")


def test_moves_and_energy_add_up_over_windows_of_half_hours():
    table = solve(
        BATTERY_DAY, write_days(3), "period_hours=0.5", "horizon={hours: 8, lookahead_hours: 4, start: initial}"
    )
    made = moves(pd.concat([pd.DataFrame(0, index=[-1], columns=SWITCHED), table]))[1:]
    assert (made.groupby(table.period // 48).sum() <= [4, 4, 2]).all(axis=None)
    assert np.allclose(table.move_cost, 0.05 * (made["t1.tap"] + made["t2.tap"]))
    p = table["bat.p_kw"]
    soc = 0.5 - np.cumsum(0.5 * np.where(p > 0, p / 0.95, p * 0.95)) / 2000
    assert np.allclose(table["bat.soc"], soc, atol=1e-8) and soc.min() > 0.1 - 1e-8 and soc.max() < 1 + 1e-8
    assert (soc[15::16] > 0.5 - 1e-8).all() and p.abs().max() > 100
    assert (np.hypot(p, table["bat.q_kvar"]) < 600.001).all()
    assert load().soc.dims == ("scenario", "period", "storage")
    tapcut("verify", "results.h5")
    tapcut("verify", "results.h5", "--period", 50)


def test_phases_count_their_own_moves_and_a_team_pays_for_all():
    table = solve(
        DAY,
        "periods={first: 14, count: 8}",
        "three_phase={z0_over_z1: 3, shift: 0.1}",
        "devices.cb.per_phase=true",
        "devices.cb.max_moves_per_day=1",
    )
    assert (moves(table, ["cb.step.a", "cb.step.b", "cb.step.c"]).sum() <= 1).all()
    text = BATTERY_DAY.read_text().replace("horizon:", "  - {name: [t1, t2], together: true}\nhorizon:")
    tapcut("example", "ieee33-battery-day", "-o", ".")
    Path("study.yaml").write_text(text.replace("../ieee33-day/", ""))
    table = solve("study.yaml")
    assert table["t1.tap"].equals(table["t2.tap"]) and set(table.status) == {"optimal"}
    assert 0 < table.move_cost.sum() == pytest.approx(0.1 * moves(table)["t1.tap"].sum())


def test_limits_on_moves_hold_where_the_band_cannot():
    frozen = [f"devices.{name}.max_moves_per_day=0" for name in ("t1", "t2", "cb")]
    alone = ["devices.der.fixed=true", "devices.svr.fixed=true", "limits={v_min_pu: 0.975, v_max_pu: 1.03}"]
    table = solve(DAY, *frozen, *alone)
    assert not moves(table).any(axis=None) and set(table.status) == {"feasible", "infeasible"}
    assert table.bound.isna().all() and "limits on moves" in tapcut("show", "results.h5").stdout
    tapcut("verify", "results.h5")

    def weighted_violation():
        voltages = load().vm_pu.values
        return np.maximum(0.975 - voltages, 0).sum() + 10 * np.maximum(voltages - 1.03, 0).sum()

    least, chosen = weighted_violation(), table[SWITCHED].iloc[0]
    for change in ((-1, 0, 0), (1, 0, 0), (1, -1, 0), (0, 0, -1)):
        solve(DAY, *alone, *(f"devices.{name.replace('.', '.fixed.')}={at}" for name, at in (chosen + change).items()))
        assert weighted_violation() > 0.95 * least  # The cost may use up the room that the fallback spares.


def test_a_period_with_no_power_flow_fails_alone():
    Path("day.csv").write_text("load,price,reactive\n0.5,40,4\n30,50,5\n0.7,90,9\n")
    table = solve(BATTERY_DAY, f"profile={Path('day.csv').resolve()}")
    assert list(table.status) == ["feasible", "failed", "feasible"] and table["bat.soc"].iloc[-1] > 0.5 - 1e-8
    tapcut("verify", "results.h5")


def test_a_time_limit_leaves_a_schedule_that_keeps_the_limits_on_moves():
    table = solve(BATTERY_DAY, "horizon.time_limit_s=0.01")
    assert table.cut_short.all() and "optimal" not in set(table.status)
    tapcut("verify", "results.h5")


def test_samples_sweeps_and_shards():
    study = [
        "monte_carlo={samples: 2, load: {sigma: 0.05}}",
        "sweep={devices.cb.max_moves_per_day: [0, 3]}",
        "periods.count=8",
    ]
    whole = solve(BATTERY_DAY, *study, output="whole.h5", ranks=3)
    for shard in range(3):
        tapcut("run", BATTERY_DAY, *settings(*study), "--shard", f"{shard}/3", "-o", f"part{shard}.h5")
    tapcut("merge", "part0.h5", "part1.h5", "part2.h5", "-o", "results.h5")
    assert (
        np.allclose(show("results.h5").cost, whole.cost)
        and whole[whole.scenario < 2].groupby("scenario")["cb.step"].nunique().eq(1).all()
    )
    tapcut("verify", "results.h5")


def test_a_given_schedule_is_costed_and_checked():
    planned = solve(BATTERY_DAY, output="plan.h5")
    for fix in ("all", "integer"):
        table = solve(BATTERY_DAY, f"schedule={{file: {Path('plan.h5').resolve()}, fix: {fix}}}")
        assert table.cost.sum() == pytest.approx(planned.cost.sum(), rel=1e-4) and table.move_cost.equals(
            planned.move_cost
        )
        tapcut("verify", "results.h5")
    for column, value, cause in (("cb.step", 9, "its max_moves_per_day is 2"), ("bat.p_kw", 500, "below its soc_min")):
        planned.assign(**{column: planned[column].mask(planned.period.between(1, 3), value)}).to_csv(
            "plan.csv", index=False
        )
        assert cause in rejected(
            "run", BATTERY_DAY, *settings(f"schedule={{file: {Path('plan.csv').resolve()}}}"), "-o", "x.h5"
        )


def test_a_killed_run_goes_on_to_the_same_schedule():
    profile = write_days(6)
    unbroken = solve(BATTERY_DAY, profile, output="unbroken.h5")
    run = ["run", BATTERY_DAY, *settings(profile), "--resume", "--checkpoint", 0.01]
    process = subprocess.Popen(command(*run), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None and not any(path.stat().st_size for path in Path().glob("results.h5.parts/*.journal")):
        time.sleep(0.001)
    process.send_signal(signal.SIGKILL)
    process.wait()
    assert "Resuming" in tapcut(*run, ranks=2).stderr
    assert np.allclose(show("results.h5").cost, unbroken.cost, rtol=1e-9)


def test_a_window_of_which_only_a_part_was_saved_is_finished_within_its_limits():
    """The rows are so long that a window takes several batches, and the file's size is limited to fewer."""
    generated.write_network(generated.generate(4000), Path("network.yaml"))
    Path("day.csv").write_text("load,price\n" + "".join(f"{0.3 + 0.3 * (t % 2)},{30 + 5 * t}\n" for t in range(12)))
    Path("study.yaml").write_text(WIDE_STUDY)
    unbroken = solve("study.yaml", output="unbroken.h5")
    tapcut("run", "study.yaml", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (700_000,) * 2))
    assert 0 < (show("results.h5").status == "pending").sum() < 12
    tapcut("run", "study.yaml", "--resume")
    tapcut("verify", "results.h5")
    assert show("results.h5").cost.sum() == pytest.approx(unbroken.cost.sum(), rel=1e-4)


def test_a_stop_in_the_middle_of_a_shared_window_ends_every_rank():
    tapcut("run", BATTERY_DAY, *settings(write_days(40)), "--wall-time", 1, status=75, ranks=3)
    assert (show("results.h5").status != "pending").sum() % 24 == 0


@pytest.mark.parametrize(
    ("name", "place", "change", "finding"),
    [
        ("soc", (0, 3, 0), 0.01, "soc is stored"),
        ("move_cost", (0, 3), 0.05, "move_cost is stored"),
        ("setpoint", (0, 3, 2), -2, "max_moves_per_day"),
        ("bound", (0, 3), -1, "leave a gap"),
    ],
)
def test_verify_recounts(name, place, change, finding):
    solve(BATTERY_DAY, "periods.count=6")
    with h5py.File("results.h5", "r+") as file:
        file[name][place] += change
    assert finding in tapcut("verify", "results.h5", status=1).stdout


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["devices.cb.max_moves_per_day=-1"], "a whole number of 0 or more"),
        (["devices.cb.move_cost=-1"], "a number of 0 or more"),
        (["devices.der.move_cost=1"], "move_cost"),
        (["devices.bat.soc_final=1", "periods.count=2"], "cannot reach its soc_final"),
        (["devices.bat.soc_initial=0.05"], "soc_min"),
        (["devices.bat.fixed={p_kw: 100}"], "below its soc_min"),
        (["devices.cb.fixed={step: 3}", "horizon.start=initial"], "cb.step has made 3 moves"),
        (["horizon.hours=0"], "a number above 0"),
        (["objective=losses"], "move_cost is money"),
        (["plant={}"], "a plant"),
        (["solver.method=lp"], "the linear method"),
    ],
)
def test_bad_input(overrides, cause):
    assert cause in rejected("run", BATTERY_DAY, *settings(*overrides))


def test_the_summary_points_to_limits_on_moves_and_an_idle_horizon_is_named():
    done = tapcut("run", DAY, *settings("horizon.hours=12"))
    assert "max_moves_per_day" in done.stdout and "horizon changes nothing" in done.stderr
    assert "max_moves_per_day" not in tapcut("run", BATTERY_DAY, "--force").stdout


def test_an_imported_battery_keeps_its_ratings_and_its_schedule_is_exported():
    master = Path("Master.dss")
    master.write_text(
        f'redirect "{SCENARIOS / "village" / "Master.dss"}"\n'
        "new storage.b bus1=square kv=12.47 kwrated=50 kva=60 kwhrated=120 %stored=60 %reserve=20 %effcharge=90\n"
    )
    tapcut("import", master, "-o", "feeder", "--shapes", "daily")
    assert "#  - {all: regulator, max_moves_per_day:" in Path("feeder/study.yaml").read_text()
    profile = pd.read_csv("feeder/profile.csv")
    profile.assign(price=np.where(profile.index < 17, 30, 200)).to_csv("feeder/profile.csv", index=False)
    table = solve("feeder/study.yaml", "prices.energy=price", "devices=[{all: storage, fixed: false}]")
    assert table["b.p_kw"].abs().max() < 50.001 and table["b.soc"].max() == pytest.approx(1)
    assert table["b.soc"].min() > 0.2 - 1e-8 and table["b.soc"].iloc[-1] == pytest.approx(0.6)
    assert "storage.b" in tapcut("export", "results.h5", "--dss", "--period", 20).stdout.lower()
    tapcut("report", "results.h5", "-o", "report.html")
    assert "Batteries" in Path("report.html").read_text()


@pytest.mark.parametrize("factor", [3e4, 3e5, 1e7])
def test_a_day_in_a_small_currency_costs_the_same(factor):
    keys = [
        "prices={energy: price}",
        "devices=[{name: cb, type: capacitor, bus: 33, q_kvar: 900, steps: 9, max_moves_per_day: 2}]",
    ]
    keys += ["limits.v_min_pu=0.85"]
    day = pd.read_csv(DAY.parent / "day.csv")
    day.assign(price=factor * day.price).to_csv("dear.csv", index=False)
    usual, dear = solve(DAY, *keys), solve(DAY, *keys, f"profile={Path('dear.csv').resolve()}")
    assert set(dear.status) == {"optimal"} and dear.cost.sum() == pytest.approx(factor * usual.cost.sum(), rel=1e-4)
