"""Stopped, killed and starved runs lose no finished work."""

import os
import random
import resource
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from harness import (
    BINARY,
    DAY,
    MONTE_CARLO,
    MPIRUN,
    SCENARIOS,
    assert_same_costs,
    command,
    load,
    rejected,
    settings,
    show,
    solve,
    tapcut,
)

SAMPLES = "monte_carlo.samples=500"
RUN = ["run", MONTE_CARLO, *settings(SAMPLES), "--resume", "--checkpoint", 0.02]
PARTS = Path("results.h5.parts")
HARD_TREE = SCENARIOS / "hard-tree" / "study.yaml"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return solve(MONTE_CARLO, SAMPLES, output=tmp_path_factory.mktemp("unbroken") / "results.h5").cost


def saved_bytes():
    return sum(path.stat().st_size for path in PARTS.glob("*.journal"))


def wait_until(condition, process):
    while process.poll() is None and not condition():
        time.sleep(0.001)


def start(*arguments, ranks=0):
    return subprocess.Popen(
        command(*arguments, ranks=ranks), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def start_and_await_work(ranks):
    before, process = saved_bytes(), start(*RUN, ranks=ranks)
    wait_until(lambda: saved_bytes() > before, process)
    return process


def done_count():
    return (show("results.h5").status != "pending").sum()


def test_a_run_stopped_three_times_gives_the_same_costs(unbroken):
    done = 0
    for number, ranks in ((signal.SIGUSR1, 3), (signal.SIGTERM, 0), (signal.SIGINT, 0)):
        process = start_and_await_work(ranks)
        # MPICH's launcher may lose the ranks' status if it is the one to pass on the signal.
        for target in ranks_below(process.pid) if ranks and "mpich" in MPIRUN else [process.pid]:
            os.kill(target, number)
        assert "--resume" in process.communicate()[1] and process.returncode == 75
        assert done < (done := done_count()) < len(unbroken) and not Path("results.h5").exists()
    assert "pending" in tapcut("show", "results.h5").stdout
    assert f"Resuming: {done} of" in tapcut(*RUN, ranks=2).stderr
    assert_same_costs(show("results.h5").cost, unbroken)
    assert not PARTS.exists()
    assert "already finished" in tapcut(*RUN).stdout


def test_ctrl_c_under_mpirun_saves_within_its_grace():
    process = start(
        "run",
        MONTE_CARLO,
        "--set",
        "monte_carlo.samples=100000",
        "--set",
        "output.voltages=extremes",
        "--checkpoint",
        1000,
        ranks=2,
    )
    wait_until(saved_bytes, process)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert "optimal" in tapcut("show", "results.h5", "--scenario", 0).stdout


@pytest.mark.parametrize("ranks", [0, 3])
def test_the_wall_time_stops_a_run_even_inside_a_shared_tree(ranks):
    tapcut("run", HARD_TREE, "--wall-time", 0.5, status=75, ranks=ranks)
    assert list(show("results.h5").status) == ["pending"]


@pytest.mark.parametrize("ranks", [4, 18])
def test_no_rank_starts_a_period_after_the_wall_time(ranks):
    assert "with 0 of" in tapcut("run", MONTE_CARLO, "--wall-time", 0, status=75, ranks=ranks).stderr


def test_a_closed_loop_goes_on_from_the_middle_of_a_scenario():
    study = [SCENARIOS / "ieee33-closed-loop" / "study.yaml", "monte_carlo.samples=4"]
    unbroken, stops = solve(*study, output="unbroken.h5"), 0
    while tapcut(
        "run", study[0], *settings(study[1]), "--resume", "--wall-time", 0.1 * 1.3**stops, status=None
    ).returncode:
        stops += 1
    assert stops > 0
    assert_same_costs(show("results.h5").cost, unbroken.cost)


def test_resuming_refuses_changed_inputs_and_starting_refuses_unfinished_work(day):
    tapcut("run", day, "--wall-time", 0, status=75)
    assert "--resume" in rejected("run", day)
    assert "--set" in rejected("run", day, "--resume", "--set", "prices.reactive=0")
    assert "shard" in rejected("run", day, "--resume", "--shard", "0/2", "-o", "results.h5")
    assert "not finished" in rejected("verify", "results.h5")
    Path("day.csv").write_text(Path("day.csv").read_text().replace("0.46", "0.47"))
    assert '"day.csv" changed' in rejected("run", day, "--resume")
    tapcut("run", day, "--force")
    assert done_count() == 24


def test_two_runs_cannot_write_one_output():
    process = start("run", HARD_TREE, "--set", "sweep={prices.energy: [90, 91, 92, 93, 94, 95]}")
    try:
        wait_until((PARTS / "manifest").exists, process)
        assert "another run" in rejected("run", DAY, "--force")
    finally:
        process.terminate()
        process.communicate()


def test_a_damaged_journal_is_redone(unbroken):
    process = start_and_await_work(0)
    wait_until(lambda: saved_bytes() > 1_500_000, process)
    process.terminate()
    process.communicate()
    journal, before = next(PARTS.glob("*.journal")), done_count()
    content = bytearray(journal.read_bytes()[:-100])
    content[200] ^= 1
    journal.write_bytes(content)
    assert 0 < done_count() < before
    tapcut(*RUN)
    assert_same_costs(show("results.h5").cost, unbroken)


@pytest.mark.parametrize(("limit", "ranks"), [(2_000_000, 0), (5_500_000, 3)], ids=["while solving", "while joining"])
def test_a_limit_on_file_size_fails_cleanly_and_keeps_the_work(unbroken, limit, ranks):
    limited = tapcut(
        *RUN, ranks=ranks, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert "cannot write it: File too large" in limited.stderr and "--resume" in limited.stderr
    assert done_count() > 1000 and not Path("results.h5").exists()
    tapcut(*RUN)
    assert_same_costs(show("results.h5").cost, unbroken)


@pytest.mark.slow
@pytest.mark.parametrize("megabytes", [3, 12], ids=["while solving", "while joining"])
def test_a_full_disk_fails_cleanly_and_keeps_the_work(unbroken, megabytes):
    """The small disk exists only in a mount namespace of the test's own."""
    if subprocess.run(["unshare", "-rm", "true"], capture_output=True, check=False).returncode:
        pytest.skip("this system does not allow a private mount namespace")
    Path("disk").mkdir()
    script = (
        f'mount -t tmpfs -o size={megabytes}m tmpfs disk && "$@" -o disk/results.h5; status=$?; '
        f"cp -r disk/* .; exit $status"
    )
    done = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, "sh", *command(*RUN)], capture_output=True, text=True, check=False
    )
    assert done.returncode == 1 and "No space left on device" in done.stderr
    assert done_count() > 1000
    tapcut(*RUN)
    assert_same_costs(show("results.h5").cost, unbroken)


def ranks_below(process_id):
    """The process, or those of its descendants, that run the program."""
    with suppress(FileNotFoundError, ProcessLookupError):
        if Path(f"/proc/{process_id}/exe").resolve() == Path(BINARY).resolve():
            return [process_id]
        children = Path(f"/proc/{process_id}/task/{process_id}/children").read_text().split()
        return [rank for child in children for rank in ranks_below(int(child))]
    return []


def kill_ranks(process, rng):
    """All of them, or one; the launcher then ends the rest."""
    ranks = ranks_below(process.pid)
    for rank in ranks if rng.random() < 0.6 else rng.sample(ranks, min(len(ranks), 1)):
        with suppress(ProcessLookupError):
            os.kill(rank, signal.SIGKILL)
    process.communicate()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_kill_at_a_random_moment_loses_nothing(unbroken, seed):
    """A third of the kills come while the ranks write the results file, or just after it has its name."""
    rng = random.Random(seed)
    process = start(*RUN, ranks=rng.choice([0, 2, 3, 3]))
    if seed % 3 == 0:
        wait_until(lambda: any(PARTS.glob("results*.writing")) or Path("results.h5").exists(), process)
        time.sleep(rng.uniform(0, 0.06))
    else:
        target = rng.uniform(0, 9e6)
        wait_until(lambda: PARTS.exists() and (seed == 1 or saved_bytes() > target), process)
    kill_ranks(process, rng)
    saved = done_count() if (PARTS / "manifest").exists() else None
    resumed = tapcut(*RUN, ranks=rng.choice([0, 2, 4]))
    assert saved is None or f"Resuming: {saved} of" in resumed.stderr
    assert_same_costs(show("results.h5").cost, unbroken)
    assert not PARTS.exists()
    tapcut("verify", "results.h5")


@pytest.mark.slow
def test_two_ranks_share_one_tree():
    alone = solve(HARD_TREE, "solver.time_limit_s=500", output="alone.h5").iloc[0]
    # Left to itself the screen visits few nodes, and the ranks' timing decides whether it cuts any.
    shared = solve(HARD_TREE, "solver.time_limit_s=500", "solver.screen=always", ranks=2).iloc[0]
    assert alone.status == shared.status == "optimal" and shared.cost == pytest.approx(alone.cost, rel=2e-6)
    results = load()
    assert (results.rank_tree_nodes > 1000).all() and results.rank_tree_nodes.sum() == shared.tree_nodes
    assert results.rank_incumbents_received.sum() > 0 and shared.lp_pruned > 0 and shared.cuts > 0


def test_many_ranks_with_a_master_that_only_dispatches():
    trees = ["sweep={loads.scale: [0.6, 0.7, 0.8]}", "solver.gap=1e-3"]
    assert_same_costs(solve(HARD_TREE, *trees, ranks=18).cost, solve(HARD_TREE, *trees, output="alone.h5").cost, 1e-3)
    assert load().rank_tree_nodes[0] == 0
