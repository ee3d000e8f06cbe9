"""Files that earlier releases wrote. They must never be made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tapcut as package
from harness import ROOT, assert_same_costs, load, rejected, show, solve, tapcut


def unpack(name):
    shutil.copytree(ROOT / "tests" / "formats" / name, ".", dirs_exist_ok=True)
    for path in Path().glob("*.hdf5"):
        path.rename(path.with_suffix(".h5"))
    Path("unfinished").rename("unfinished.h5.parts")


@pytest.mark.parametrize("name", ["1", pytest.param("1-infeasible", marks=pytest.mark.large), "1-times", "2"])
def test_results_still_verify_and_an_unfinished_run_still_resumes(name):
    unpack(name)
    tapcut("verify", "finished.h5")
    finished, unfinished = show("finished.h5"), show("unfinished.h5")
    done = unfinished.status != "pending"
    assert 0 < done.sum() < len(done) and list(unfinished.status[done]) == list(finished.status[done])
    tapcut("run", "study.yaml", "-o", "unfinished.h5", "--resume")
    assert_same_costs(show("unfinished.h5").cost, finished.cost)
    tapcut("verify", "unfinished.h5")


def test_a_plan_and_a_baseline_still_verify_and_give_their_figures():
    unpack("2")
    for name in ("plan.h5", "baseline.h5"):
        tapcut("verify", name)
    assert "was to be 10%" in tapcut("show", "plan.h5").stdout
    assert package.saving("scheduled.h5", "baseline.h5").cost_saved.item() == pytest.approx(14.003, abs=1e-3)


@pytest.mark.large
def test_a_run_that_began_under_the_worst_rule_keeps_it():
    unpack("1-infeasible")
    tapcut("run", "study.yaml", "-o", "unfinished.h5", "--resume", ranks=2)
    resumed = load("unfinished.h5")
    assert set(resumed.fallback.values[resumed.status.values == 2]) == {2} and resumed.vm_max_pu.max() > 1.06
    assert np.isfinite(resumed.total_violation_pu).all()
    for name in ("finished.h5", "unfinished.h5"):
        tapcut("verify", name, "--enumerate", "--scenario", 1)
    assert solve("study.yaml").vm_max_pu.max() < 1.051


def test_results_without_the_newer_variables_go_through_every_reader():
    unpack("1-infeasible")
    assert "breaks limits" in tapcut("show", "finished.h5").stdout
    tapcut("report", "finished.h5", "-o", "report.html")
    assert "breaks" in Path("report.html").read_text()
    assert '"violations"' in tapcut("inspect", "finished.h5", "--period", 1).stdout
    broken = package.violations("finished.h5")
    assert len(broken) == load("finished.h5").violation_count.sum() and broken.mendable.isna().all()
    assert package.plot.feeder_map("finished.h5").axes[0].has_data()


@pytest.mark.large
def test_an_old_shard_merges_with_a_new_one_and_gains_the_newer_variables():
    unpack("1-infeasible")
    tapcut("run", "study.yaml", "--shard", "1/2", "-o", "new.h5")
    tapcut("merge", "first-shard.h5", "new.h5", "-o", "merged.h5")
    merged = load("merged.h5")
    assert np.isfinite(merged.total_violation_pu).all()
    assert [merged.fallback.values[scenario].max() for scenario in (0, -1)] == [2, 1]
    tapcut("verify", "merged.h5")


def test_inputs_that_are_refused_today_keep_their_first_reading():
    unpack("1-times")
    assert "repeated" in rejected("check", "study.yaml")
    assert "reference bus" in rejected("check", "case.m")
    assert "already finished" in tapcut("run", "study.yaml", "-o", "finished.h5", "--resume").stdout
    tapcut("run", "study.yaml", "-o", "unfinished.h5", "--resume", ranks=2)
    tapcut("merge", "finished.h5", "-o", "merged.h5")
    for name in ("unfinished.h5", "merged.h5"):
        assert (load(name).period_hours == 1).all() and load(name).time.equals(load("finished.h5").time)
        tapcut("verify", name)


def test_old_shards_keep_their_lengths_and_do_not_mix_with_others():
    unpack("1-times")
    tapcut("merge", "first-shard.h5", "second-shard.h5", "-o", "merged.h5")
    assert list(load("merged.h5").period_hours.values[0]) == [1] * 4
    tapcut("verify", "merged.h5")
    tapcut("run", "quarters.yaml", "--shard", "1/2", "-o", "new.h5")
    assert "other lengths" in rejected("merge", "first-shard.h5", "new.h5", "-o", "mixed.h5")
    tapcut("run", "quarters.yaml", "-o", "merged.h5", "--resume", "--force", "--set", "name=again")
    assert list(load("merged.h5").period_hours.values[0]) == [0.25] * 4


@pytest.mark.parametrize("name", ["case", "network"])
def test_results_of_inputs_that_the_first_release_misread_still_verify(name):
    """The case has an `if` on one line. The network has a regulator on an open line, and r0_ohm beside a matrix."""
    assert "1 period verified" in tapcut("verify", ROOT / "tests" / "formats" / "1-misread" / f"{name}.hdf5").stdout
