"""The docs, the layers and the scripts."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from benchmarks.simulation import build_replay, replay
from harness import ROOT, tapcut

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "results-schema" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def test_each_layer_includes_only_those_below_it():
    layers = re.findall(r"^\| `src/(\w+)`", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert sorted(layers) == sorted(folder.name for folder in (ROOT / "src").iterdir())
    for path in ROOT.glob("src/*/*.[ch]"):
        for layer in re.findall(r'#include "(\w+)/', path.read_text()):
            assert layers.index(layer) <= layers.index(path.parent.name), path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert [
        link for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()) if not (page.parent / link).exists()
    ] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_in_the_docs_run(page):
    """Blocks marked `bash` install, submit or benchmark, and have slow tests of their own."""
    for name, text in re.findall(r"^```yaml\n# (\S+\.yaml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        Path(name).write_text(text)
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        Path(name).write_text(text)

    subprocess.run(["bash", "-ec", "".join(blocks(page, "sh"))], check=True, timeout=300)
    subprocess.run([sys.executable, "-c", "".join(blocks(page, "python"))], check=True, timeout=300)


def test_the_docs_name_every_command_and_option():
    page = (ROOT / "docs" / "commands.md").read_text()
    commands = re.findall(r"^  (\w+)  ", tapcut("--help").stdout, re.MULTILINE)
    manual = (ROOT / "packaging" / "tapcut.1").read_text().replace(r"\-", "-")
    assert len(commands) >= 11
    for name in commands:
        options = re.findall(r"--[a-z-]+", tapcut(name, "--help", status=None).stdout)
        assert [word for word in [f"tapcut {name}", *options] if word not in page or word not in manual] == []


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ru", "run"),
        ("run --wa", "--wall-time"),
        ("example vil", "village"),
        ("run --progress l", "lines"),
        ("run stu", ""),
    ],
)
def test_the_shell_completes(typed, offered):
    script = 'source "$0"; COMP_WORDS=(tapcut "$@"); COMP_CWORD=$#; _tapcut tapcut; echo "${COMPREPLY[@]}"'
    completion = ["bash", "-c", script, ROOT / "packaging" / "completion.bash", *typed.split()]
    assert subprocess.run(completion, capture_output=True, text=True, check=True).stdout.strip() == offered


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert tapcut("--version").stdout.startswith(f"tapcut {citation['version']}\n")


@pytest.mark.slow
def test_the_demo_ends_with_the_days_schedule():
    printed = subprocess.run([ROOT / "scripts" / "demo"], capture_output=True, text=True, check=True).stdout
    assert "24 optimal" in printed and "2 ranks" in printed and "t1.tap" in printed


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [64, 300], ids=["one master", "foremen"])
def test_the_master_and_workers_lose_no_work_on_a_simulated_cluster(tmp_path, ranks):
    if not shutil.which("smpicc"):
        pytest.skip("SimGrid is not installed")
    np.random.default_rng(1).exponential(0.01, 1000).tofile("periods")
    speed_up, with_writing = replay(build_replay(tmp_path), ranks, "periods", tmp_path / "periods", 150 * ranks, 700, 0)
    assert 0.75 * ranks < speed_up <= ranks and with_writing < speed_up


@pytest.mark.slow
def test_the_papers_studies_draw_their_figures(tmp_path):
    subprocess.run([ROOT / "scripts" / "paper-studies", tmp_path], check=True, capture_output=True)
    assert len(list(tmp_path.glob("*.png"))) >= 4
