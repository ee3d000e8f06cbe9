import json
import re
import shutil
import subprocess
from html import escape, unescape
from pathlib import Path

import pytest

from harness import DAY, MONTE_CARLO, REFERENCE, SCENARIOS, load, rejected, solve, tapcut
from tapcut import open as open_results
from tapcut._report import figures
from tapcut._report.run import Run

MARKUP = "<script>document.title = 'ran'</script><img src=x> $\\frac{a$"
PROBE = """<script>addEventListener("load", () => document.body.innerHTML = "<pre id=probe>" + JSON.stringify({
    widths: [...document.images].map(image => image.naturalWidth), scripts: document.scripts.length,
    overflow: document.documentElement.scrollWidth - innerWidth, text: document.body.innerText,
}).replaceAll("&", "&amp;").replaceAll("<", "&lt;"))</script>"""


def report():
    tapcut("report", "results.h5", "-o", "report.html")
    page = Path("report.html").read_text()
    assert not re.search(r"""<[a-z][^>]*(src|href)=["']?(?!["']|data:|#)|url\(|@import""", page), (
        "the page needs another file"
    )
    return page


def in_browser(page):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    probed = Path("probed.html").resolve()
    probed.write_text(re.sub(r"<meta http-equiv[^>]*>", "", page) + PROBE)
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--user-data-dir=browser",
        "--window-size=1000,800",
        *offline,
    ]
    document = subprocess.run(
        ["chromium", *options, "--dump-dom", probed.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    seen = json.loads(unescape(re.search(r'<pre id="probe">(.*)</pre>', document, re.DOTALL)[1]))
    assert len(seen["widths"]) >= 3 and min(seen["widths"]) > 500 and seen["overflow"] <= 0 and seen["scripts"] == 1
    return seen["text"]


@pytest.mark.parametrize(
    "study",
    [
        REFERENCE / "edges.yaml",
        REFERENCE / "ieee33.m",
        SCENARIOS / "ieee33-unbalance" / "study.yaml",
        SCENARIOS / "ieee33-closed-loop" / "study.yaml",
    ],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_each_kind_of_study_gives_its_cost(study):
    table = solve(study)
    assert f"{table[table.scenario == 0].cost.sum():,.2f}" in report()


def solve_with_markup():
    name = json.dumps(MARKUP)
    return solve(DAY, f"name={name}", f"devices.cb.name={name}")


def test_names_stay_text():
    solve_with_markup()
    page = report()
    assert "<script" not in page and escape(MARKUP) in page


def test_another_file_is_not_replaced():
    solve(DAY)
    Path("report.html").write_text("mine")
    assert "--force" in rejected("report", "results.h5", "-o", "report.html")
    assert Path("report.html").read_text() == "mine"


@pytest.mark.slow
def test_a_day_in_the_browser():
    total = solve_with_markup().cost.sum()
    text = in_browser(report())
    assert f"{total:,.2f}" in text and f"{MARKUP}.step" in text


@pytest.mark.slow
def test_a_monte_carlo_study_in_the_browser():
    mean = solve(MONTE_CARLO, "monte_carlo.samples=100").cost.sum() / 100
    text = in_browser(report())
    assert f"{mean:,.2f}" in text and "95% confidence" in text


@pytest.mark.slow
def test_the_8500_node_feeder_in_the_browser(imported):
    cost = solve(imported("8500-Node/Master.dss") / "study.yaml", "loads.scale=0.6").cost[0]
    page = report()
    assert f"{cost:,.2f}" in in_browser(page) and len(page) < 3e6


@pytest.mark.parametrize(
    "part",
    [
        ["--set=periods={first: 12, count: 3}"],
        ["--scenario=3"],
        ["--shard=1/2"],
    ],
    ids=["later periods", "one scenario", "a shard"],
)
def test_a_part_of_a_study_gives_its_demand(part):
    tapcut("run", MONTE_CARLO, "-o", "results.h5", "--set=monte_carlo.samples=25", *part)
    assert f"{load().demand_kw.sum('period').mean().item() / 1000:,.2f} MWh" in report()


def test_a_long_run_gets_a_closer_look():
    Path("weeks.csv").write_text("load,price,reactive\n" + "0.5,40,4\n" * 400 + "0.9,60,6\n")
    solve(DAY, f"profile={Path('weeks.csv').resolve()}")
    assert "96 periods around the one at the highest demand" in report()


def test_the_voltages_along_a_feeder_behind_an_oltc_start_at_its_head():
    solve(DAY)
    run = Run(open_results("results.h5"))
    points = figures.voltage_profile(run.shown, run.facts).axes[0].collections[1].get_offsets()
    assert points[0].tolist() == [0, run.shown.vm_pu.sel(node="1")]
    assert points[1, 0] == pytest.approx(abs(0.0922 + 0.047j), rel=1e-5) and points.count() == 2 * 33


def test_the_map_has_the_devices_that_are_held_too():
    solve(SCENARIOS / "village" / "study.yaml")
    buses = load(group="network").bus.values
    devices = json.loads(tapcut("inspect", "results.h5", "--map").stdout)["devices"]
    assert {("roof", "school"), ("mill", "mill")} <= {(device["name"], buses[device["bus"]]) for device in devices}


def test_the_worth_of_a_wider_band_is_what_a_run_with_it_saves():
    saved = solve(DAY).cost.sum() - solve(DAY, "limits.v_min_pu=0.94", output="wider.h5").cost.sum()
    worth = re.search(r"0\.01 pu lower</td><td>([\d.]+)", report())
    assert saved > 1 and float(worth[1]) == pytest.approx(saved, abs=0.02)
