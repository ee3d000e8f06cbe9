"""Which of a launcher's tasks work together; another MPI; threads."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness import BINARY, DAY, MONTE_CARLO, ROOT, command, load, show, tapcut


def in_tasks(script, status=0):
    """Runs a script in two tasks. It has the task's number in $TASK, and the study in $DAY."""
    launcher = command(ranks=2)[:-1]
    script = f"TASK=${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}} DAY={DAY}; {script}"
    done = subprocess.run([*launcher, "bash", "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_command_that_uses_no_mpi_speaks_in_every_task():
    printed = in_tasks("tapcut verify nothing.h5; echo status $?")
    assert printed.count("status 2") == printed.count("no such file") == 2
    assert tapcut("check", DAY, ranks=2).stdout.count(tapcut("check", DAY).stdout.splitlines()[0]) == 2


def test_the_children_of_a_task_run_alone_as_often_as_they_like():
    printed = in_tasks("tapcut run $DAY -o a$TASK.h5 && tapcut run $DAY -o b$TASK.h5; exit")
    assert printed.count("24 optimal") == printed.count("on 1 rank") == 4
    assert "on 1 rank" in in_tasks("if ((TASK == 1)); then tapcut run $DAY; fi; exit")
    assert list(Path().glob("*.parts")) == []


@pytest.mark.parametrize("form", ["exec {}", "{}; exit", "exec {} --no-mpi"])
def test_tasks_with_their_own_shards_do_not_fuse(form):
    in_tasks(form.format("tapcut run $DAY --shard $TASK/2"))
    tapcut("merge", "-o", "all.h5", "results-0.h5", "results-1.h5")
    assert set(show("all.h5").status) == {"optimal"} and load("results-1.h5").sizes["rank"] == 1


@pytest.mark.parametrize("script", ["tapcut run $DAY; exit", "exec time -p tapcut run $DAY"])
def test_a_wrapper_leaves_the_tasks_one_run(script):
    assert in_tasks(script).count("on 2 ranks") == 1
    assert list(Path().glob("*.parts")) == []


@pytest.mark.slow
@pytest.mark.parametrize("built_for", ["Open MPI", "MPICH"])
def test_the_launcher_of_another_mpi_is_refused_at_once(mpich, built_for):
    launcher, program = (mpich.launcher, BINARY) if built_for == "Open MPI" else ("mpirun", mpich.program)
    done = subprocess.run([launcher, "-np", "2", program, "run", DAY], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and done.stderr.count(f"the mpirun of {built_for}") == 1, done.stderr
    assert list(Path().iterdir()) == []


@pytest.mark.slow
def test_an_mpich_build_passes_the_tests_of_ranks_and_resuming(mpich):
    files = [ROOT / "tests" / "python" / f"test_{name}.py" for name in ("launchers", "file_systems", "stop_and_resume")]
    windows = ROOT / "tests" / "python" / "test_whole_days.py::test_the_ranks_share_the_trees_of_windows"
    kills = [f"{files[-1]}::test_a_kill_at_a_random_moment_loses_nothing[{seed}]" for seed in range(4)]
    environment = os.environ | {"TAPCUT_BINARY": str(mpich.program), "TAPCUT_MPIRUN": str(mpich.launcher)}
    for selection in ([*files, windows], [*kills, "-m", "slow"]):
        pytest_command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *selection]
        done = subprocess.run(pytest_command, env=environment, cwd=ROOT, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr


def without_thread_settings():
    return {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}


def test_a_run_has_one_thread_and_keeps_its_cores():
    run = command("run", MONTE_CARLO, "--set", "solver.subproblem=ipopt", "--checkpoint", 0)
    with subprocess.Popen(run, env=without_thread_settings(), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(Path().glob("*.parts/*.journal")):
            time.sleep(0.01)
        threads, cores = list(Path(f"/proc/{process.pid}/task").iterdir()), os.sched_getaffinity(process.pid)
        has_mpi_threads = "libdmumps-" in Path(f"/proc/{process.pid}/maps").read_text()
        process.kill()
    assert cores == os.sched_getaffinity(0)
    if has_mpi_threads:
        pytest.skip("this Ipopt starts MPI, which has threads of its own")
    assert len(threads) == 1


@pytest.mark.skipif("sanitize" in BINARY, reason="the sanitizer reserves terabytes")
@pytest.mark.parametrize("kilobytes", [150_000, 200_000, 250_000, 300_000, 450_000])
def test_a_limit_on_address_space_does_not_hang(kilobytes):
    """How much is enough depends on the version of OpenBLAS."""
    done = subprocess.run(
        command("run", DAY, "--set", "three_phase={per_phase_devices: true}"),
        env=without_thread_settings(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2),
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )
    assert "24 optimal" in done.stdout or (kilobytes < 450_000 and "out of memory" in done.stderr), done.stderr


def test_a_broadcast_arrives_while_its_sender_is_busy(monkeypatch):
    monkeypatch.setenv("OMPI_MCA_btl_vader_single_copy_mechanism", "none")  # As in many containers.
    done = subprocess.run(["mpirun", "-np", "2", ROOT / "build" / "tests" / "busy_root"], timeout=60, check=False)
    assert done.returncode == 0
