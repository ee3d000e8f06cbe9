"""File systems without locks, NFS's habits, syncing, and results that all ranks write."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest

from benchmarks import generated
from harness import DAY, MONTE_CARLO, MPIRUN, ROOT, SCENARIOS, command, load, rejected, settings, solve, tapcut

LUSTRE_WITHOUT_LOCKS = 524


@pytest.fixture
def shim(monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", str(ROOT / "build" / "tests" / "libfile_system_shim.so"))
    monkeypatch.setenv("ASAN_OPTIONS", os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0")
    return monkeypatch


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, LUSTRE_WITHOUT_LOCKS])
def test_no_command_needs_locks_or_leaves_a_folder_behind(shim, number):
    shim.setenv("SHIM_LOCK_ERRNO", str(number))
    for shard in range(2):
        tapcut("run", DAY, "--shard", f"{shard}/2", ranks=2 * shard)
    tapcut("merge", "-o", "all.h5", "results-0.h5", "results-1.h5", ranks=2)
    assert "24 optimal" in tapcut("show", "all.h5").stdout
    tapcut("verify", "all.h5")
    tapcut("run", DAY, *settings(f"schedule.file={Path('all.h5').resolve()}"))
    assert list(Path().glob("*.parts")) == []


def test_python_needs_no_locks(shim):
    tapcut("run", DAY)
    shim.setenv("SHIM_LOCK_ERRNO", str(errno.ENOLCK))
    plain = subprocess.run(
        [sys.executable, "-c", "import h5py; h5py.File('results.h5')"], capture_output=True, check=False
    )
    assert b"lock" in plain.stderr, "the shim has no effect"
    tapcut("report", "results.h5")
    assert "Total cost" in Path("results.html").read_text()


def test_without_locks_a_second_run_on_this_machine_is_still_kept_out(shim):
    shim.setenv("SHIM_LOCK_ERRNO", str(errno.ENOLCK))
    study = [SCENARIOS / "hard-tree" / "study.yaml", "--set", "sweep={prices.energy: [90, 91, 92, 93, 94, 95]}"]
    with subprocess.Popen(command("run", *study), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not Path("results.h5.parts/manifest").exists():
            time.sleep(0.01)
        try:
            assert "another run" in rejected("run", DAY, "--force")
        finally:
            process.kill()
    tapcut("run", DAY, "--force")


def test_what_is_called_saved_is_synced(shim):
    shim.setenv("SHIM_SYNC_LOG", str(Path("synced").resolve()))
    long_run = ["run", MONTE_CARLO, *settings("monte_carlo.samples=100000"), "--checkpoint", 1000]
    assert "saved" in tapcut(*long_run, "--wall-time", 1.5, ranks=2, status=75).stderr
    journals = list(Path("results.h5.parts").resolve().glob("*.journal"))
    assert len(journals) == 2
    assert all(f"{path} {path.stat().st_size}\n" in Path("synced").read_text() for path in journals)


def test_a_folder_that_a_rank_cannot_see_is_found_before_the_solving():
    for rank in "01":
        Path(rank).mkdir()
    elsewhere = ["bash", "-c", 'cd "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" && exec "$@"', "bash", *command("run", DAY)]
    done = subprocess.run([MPIRUN, "-np", "2", *elsewhere], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "rank 1 cannot write there" in done.stderr and "periods" not in done.stderr
    assert list(Path("0").iterdir()) == []


def numbers_in(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[:]})
            if isinstance(item, h5py.Dataset) and item.dtype.kind != "O" and not name.startswith("rank")
            else None
        )
    return {name: values for name, values in found.items() if not name.endswith("_s")}


def test_every_rank_writes_its_share_of_one_ordinary_file(shim):
    """A fixed plan breaks many limits, and the shards end inside scenarios."""
    solve(MONTE_CARLO, "monte_carlo=null", output="plan.h5")
    plan = f"schedule.file={Path('plan.h5').resolve()}"
    study = [MONTE_CARLO, *settings(plan, "monte_carlo.samples=499", "solver.start=zero")]
    tapcut("run", *study, "-o", "alone.h5")
    expected = numbers_in("alone.h5")
    assert len(expected["violations/value"]) > 10000
    assert np.array_equal(expected["violations/violation"], np.arange(len(expected["violations/value"])))
    for shard in range(5):
        tapcut("run", *study, "--shard", f"{shard}/5", "-o", f"{shard}.h5")
    for arguments in (["run", *study], ["merge", *(f"{shard}.h5" for shard in (3, 0, 4, 1, 2))]):
        shim.setenv("SHIM_SYNC_LOG", str(Path(arguments[0]).resolve()))
        tapcut(*arguments, "-o", "shared.h5", "--force", ranks=3)
        assert Path(arguments[0]).read_text().count(".parts/results-") == 1 + 3, "the layout, and three shares"
        found = numbers_in("shared.h5")
        assert found.keys() == expected.keys()
        assert all(np.allclose(found[name], expected[name], atol=1e-6, equal_nan=True) for name in expected)
    tapcut("verify", "shared.h5")
    with netCDF4.Dataset("shared.h5") as other_reader:
        assert np.array_equal(other_reader["cost"][:], load("shared.h5").cost)


def test_periods_that_are_larger_than_any_buffer_are_written():
    """The voltages of one take 0.6 MB."""
    generated.write_network(generated.generate(40_000), Path("network.yaml"))
    Path("day.csv").write_text("level\n" + "".join(f"{0.2 + 0.1 * t}\n" for t in range(9)))
    Path("study.yaml").write_text("network: network.yaml\nprofile: day.csv\nloads: {scale: level}\nobjective: losses")
    tapcut("run", "study.yaml", ranks=2)
    tapcut("merge", "results.h5", "-o", "merged.h5")
    tapcut("verify", "merged.h5")
    assert (np.diff(load("merged.h5").vm_pu.min("node")) < 0).all()
