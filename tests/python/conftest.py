import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness import ROOT, tapcut


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def day():
    """A copy of the 33-bus day in the working directory."""
    tapcut("example", "ieee33-day", "-o", ".")
    return Path("study.yaml")


@pytest.fixture(scope="session")
def feeders():
    if "TAPCUT_FEEDERS" not in os.environ:
        pytest.skip("set TAPCUT_FEEDERS to the folder of the IEEE test feeders")
    return Path(os.environ["TAPCUT_FEEDERS"]).resolve()


@pytest.fixture(scope="session")
def smart_ds():
    if "TAPCUT_SMART_DS" not in os.environ:
        pytest.skip("set TAPCUT_SMART_DS to the folder of the SMART-DS feeders")
    return Path(os.environ["TAPCUT_SMART_DS"]).resolve()


@pytest.fixture(scope="session")
def imported(feeders, tmp_path_factory):
    """Imports a feeder once, and gives its folder."""
    folders = {}

    def folder_of(master):
        if master not in folders:
            folders[master] = tmp_path_factory.mktemp("feeder")
            tapcut("import", feeders / master, "-o", folders[master])
        return folders[master]

    return folder_of


@pytest.fixture(scope="session")
def mpich():
    """The program built for MPICH, and its launcher. That listens on every address, so it gets a network of its own."""
    if (
        not shutil.which("mpicc.mpich")
        or subprocess.run(["unshare", "-rn", "ip", "link"], capture_output=True, check=False).returncode
    ):
        pytest.skip("this needs the packages libmpich-dev and iproute2, and a private network namespace")
    folder = ROOT / "build" / "mpich"
    folder.mkdir(exist_ok=True)
    configure = ["cmake", "-S", ROOT, "-B", folder, "-DMPI_C_COMPILER=mpicc.mpich", "-DTAPCUT_TESTS=OFF"]
    for step in (configure, ["cmake", "--build", folder, "--target", "tapcut", "--parallel", str(os.cpu_count())]):
        subprocess.run(["flock", folder, *step], check=True, stdout=subprocess.DEVNULL)
    launcher = folder / "mpirun.mpich"
    if not launcher.exists():
        inner = 'ip link set lo up && exec mpiexec.mpich -launcher fork -iface lo "$@"'
        launcher.write_text(f"#!/bin/sh\nexec unshare -rn sh -c '{inner}' sh \"$@\"\n")
        launcher.chmod(0o755)
    return SimpleNamespace(program=folder / "tapcut", launcher=launcher)
