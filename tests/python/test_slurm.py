"""The job scripts on a private Slurm cluster of two nodes, which listens on loopback only."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness import BINARY, DAY, MONTE_CARLO, ROOT, assert_same_costs, show, solve

pytestmark = pytest.mark.slow

HOST = socket.gethostname().split(".")[0]  # Only on a node of that name does mpirun start no job step.
# Ipopt makes the periods slow enough to interrupt.
OVERRIDES = ["monte_carlo.samples=8", "solver.subproblem=ipopt"]
CONFIGURATION = """
ClusterName=test SlurmctldHost=localhost(127.0.0.1) SlurmctldPort={ports[0]} SlurmUser=root
AuthType=auth/munge AuthInfo=socket={folder}/munge.sock CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state SlurmdSpoolDir={folder}/spool/%n TmpFS={folder}/%n
SlurmctldPidFile={folder}/ctld.pid SlurmdPidFile={folder}/%n.pid SlurmctldLogFile={folder}/ctld.log
SlurmdLogFile={folder}/%n.log ProctrackType=proctrack/linuxproc TaskPlugin=task/none SelectType=select/cons_tres
SelectTypeParameters=CR_CPU SlurmdParameters=config_overrides ReturnToService=2 MpiDefault=none KillWait=5
SchedulerParameters=sched_interval=1,batch_sched_delay=0
"""
NODES = """
NodeName={host} NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[1]} CPUs=12
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[2]} CPUs=4
PartitionName=p Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False).stdout.strip()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, [output_of("squeue"), *(log.read_text() for log in Path().glob("*.out"))]
        time.sleep(0.2)


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@pytest.fixture(scope="module", autouse=True)
def cluster():
    if os.geteuid() != 0 or not shutil.which("slurmctld") or not shutil.which("munged"):
        pytest.skip("a private Slurm cluster needs root, and the packages slurm-wlm and munge")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        folder.chmod(0o755)  # munged insists.
        for name in ("state", "spool", HOST, "n2"):
            (folder / name).mkdir()
        text = "\n".join(CONFIGURATION.split()) + NODES
        (folder / "slurm.conf").write_text(text.format(folder=folder, ports=free_ports(3), host=HOST))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("OMPI_MCA_btl", "self,tcp")  # Shared memory fails between two nodes on one host.
        patch.setenv("OMPI_MCA_btl_tcp_if_include", "lo")

        def start(*command):
            process = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.terminate)

        subprocess.run(["mungekey", "-c", "-k", folder / "munge.key"], check=True)
        files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
        start("munged", "--foreground", *(f"--{option}={folder}/munge.{ending}" for option, ending in files.items()))
        wait_for((folder / "munge.sock").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", HOST)
        start("slurmd", "-D", "-N", "n2")
        wait_for(lambda: output_of("sinfo", "-h", "-o", "%D %t") == "2 idle", 60)
        yield
        output_of("scancel", "--user=root")
        wait_for(lambda: not output_of("squeue", "-h"), 60)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return solve(MONTE_CARLO, OVERRIDES[0], output=tmp_path_factory.mktemp("expected") / "results.h5").cost


def edit_header(name, changes):
    header, mark, rest = (ROOT / "slurm" / name).read_text().partition("# ---- Nothing below")
    options = " ".join(f"--set {override}" for override in OVERRIDES)
    for key, value in {"STUDY": MONTE_CARLO, "TAPCUT": BINARY, "OPTIONS": f"({options})", **changes}.items():
        header, count = re.subn(rf"^{key}=.*$", f"{key}={value}", header, flags=re.MULTILINE)
        assert count == 1, key
    Path(name).write_text(header + mark + rest)


def skip_the_wait_after_the_requeue(job):
    wait_for(lambda: re.search(r"JobState=PENDING.*Restarts=1", output_of("scontrol", "show", "job", job), re.DOTALL))
    time.sleep(3)  # A node refuses a launch in the second in which it revoked the job's credential.
    output_of("scontrol", "update", f"JobId={job}", "StartTime=now")


def has_saved_work(output):
    return ",optimal," in output_of(BINARY, "show", output, "--csv")


@pytest.mark.parametrize("launcher", ["(srun --mpi=pmix)", "(mpirun)"])
def test_a_signalled_job_requeues_itself_and_finishes(launcher, expected):
    edit_header("job.sh", {"#SBATCH --ntasks-per-node": 1, "LAUNCH": launcher})
    job = output_of("sbatch", "--parsable", "job.sh")
    wait_for(lambda: has_saved_work("results.h5"))
    output_of("scancel", "--batch", "--signal=USR1", job)
    skip_the_wait_after_the_requeue(job)
    wait_for(lambda: not output_of("squeue", "-h"))
    state = output_of("scontrol", "show", "job", job)
    assert "JobState=COMPLETED" in state and "NumNodes=2" in state
    assert_same_costs(show("results.h5").cost, expected)


def test_an_array_with_a_requeued_shard_merges_to_the_same_results(expected):
    edit_header("array.sh", {"#SBATCH --ntasks": 2, "SHARDS": 3})
    array = re.search(r"shards as job (\d+)", output_of("bash", "array.sh"))[1]
    wait_for(lambda: has_saved_work("results.shards/1.h5"))
    output_of("scancel", "--signal=USR1", f"{array}_1")
    skip_the_wait_after_the_requeue(f"{array}_1")
    wait_for(lambda: not output_of("squeue", "-h"))
    assert_same_costs(show("results.h5").cost, expected)
    assert "on 2 ranks" in "".join(log.read_text() for log in Path().glob("*.out"))


def state_of(job):
    return re.search(
        r"JobState=(\w+).*Restarts=(\d+).*ExitCode=(\d+)", output_of("scontrol", "show", "job", job), re.DOTALL
    ).groups()


def test_the_time_limit_is_met_by_saving_under_every_launcher_on_one_node(mpich):
    """Slurm looks at its clock every 30 s, so the jobs wait for that side by side."""
    limits = {
        "#SBATCH --time": "00:01:00",
        "#SBATCH --signal": "B:USR1@20",
        "OPTIONS": "(--set solver.subproblem=ipopt)",
    }
    ways = [
        ("srun --mpi=pmix", BINARY),
        ("mpirun", BINARY),
        ("srun --mpi=pmi2", mpich.program),
        (mpich.launcher, mpich.program),
    ]
    jobs = {}
    for number, (launcher, program) in enumerate(ways):
        own = {"LAUNCH": f"({launcher})", "TAPCUT": program, "OUTPUT": f"{number}.h5"}
        edit_header("job.sh", {"#SBATCH --nodes": 1, "#SBATCH --ntasks-per-node": 2, **limits, **own})
        jobs[f"{number}.h5"] = output_of("sbatch", "--parsable", f"--nodelist={HOST}", "job.sh")
    edit_header("array.sh", {"#SBATCH --ntasks": 2, **limits, "LAUNCH": "(mpirun)"})
    Path("results.shards").mkdir()
    jobs["results.shards/0.h5"] = output_of(
        "sbatch", "--parsable", f"--nodelist={HOST}", "--array=0", "array.sh", "solve"
    )
    wait_for(lambda: all(state_of(job)[1] == "1" for job in jobs.values()), 70)
    assert sum("done and saved" in log.read_text() for log in Path().glob("*.out")) == len(jobs)
    assert all(has_saved_work(output) for output in jobs)
    output_of("scancel", *jobs.values())


@pytest.mark.parametrize("script", ["job.sh", "array.sh"])
def test_a_stopped_run_is_requeued_though_its_launcher_reports_success(script):
    Path("forgetful").write_text('"$@" || true\n')
    options = "(--set solver.subproblem=ipopt --wall-time 3)"
    edit_header(script, {"LAUNCH": "(bash forgetful)", "OPTIONS": options})
    Path("results.shards").mkdir()
    array = ["--array=0"] if script == "array.sh" else []
    job = output_of("sbatch", "--parsable", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1", *array, script, "solve")
    wait_for(lambda: state_of(job)[1] == "1" or state_of(job)[0] in ("COMPLETED", "FAILED"))
    assert state_of(job)[1] == "1"
    output_of("scancel", job)


@pytest.mark.parametrize("script", ["job.sh", "array.sh"])
def test_no_rank_passes_the_launchers_barrier_early(script):
    edit_header(script, {"TAPCUT": ROOT / "build" / "tests" / "late_rank"})
    job = output_of("sbatch", "--parsable", "--wait", "--nodes=2", "--ntasks=2", "--ntasks-per-node=1", script, "solve")
    assert state_of(job) == ("COMPLETED", "0", "0") and Path("arrived").exists()


def test_a_job_that_makes_no_progress_is_not_requeued():
    edit_header("job.sh", {"#SBATCH --ntasks-per-node": 1, "OPTIONS": "(--wall-time 0)"})
    job = output_of("sbatch", "--parsable", "--wait", "job.sh")
    assert state_of(job) == ("FAILED", "0", "75") and "Not requeueing" in Path(f"slurm-{job}.out").read_text()


@pytest.mark.parametrize(
    ("launcher", "mend"), [("srun", "pmix"), ("srun --mpi=pmi2", "pmix"), ("srun --mpi=pmix", "pmi2")]
)
def test_a_launcher_that_does_not_match_the_mpi_ends_the_job_with_the_flag_that_does(mpich, launcher, mend):
    program = BINARY if mend == "pmix" else mpich.program
    edit_header("job.sh", {"#SBATCH --ntasks-per-node": 1, "LAUNCH": f"({launcher})", "TAPCUT": program})
    job = output_of("sbatch", "--parsable", "--wait", "job.sh")
    assert state_of(job)[:2] == ("FAILED", "0") and f"srun --mpi={mend}" in Path(f"slurm-{job}.out").read_text()
    assert not list(Path().glob("results*"))


@pytest.mark.parametrize("kind", ["pmix", "none"])
def test_each_task_of_a_step_can_run_its_own_commands(kind):
    def step(script):
        return output_of("env", "SLURM_PMIX_FENCE=ring", "srun", f"--mpi={kind}", "--ntasks=2", "bash", "-c", script)

    assert step("tapcut verify nothing.h5; echo $?").split() == ["2", "2"]
    twice = f"tapcut run {DAY} -o a$SLURM_PROCID.h5; tapcut run {DAY} -o b$SLURM_PROCID.h5"
    assert step(twice).count("24 optimal") == 4
    assert step(f"tapcut run {DAY} --shard $SLURM_PROCID/2").count("12 optimal") == 2
