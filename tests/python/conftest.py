import os
from pathlib import Path

import pytest

from harness import tapcut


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
