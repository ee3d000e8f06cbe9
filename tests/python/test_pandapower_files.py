"""Reading saved nets as plain data, and writing statements that keep text as text."""

import json
import pickle
import sys
from pathlib import Path

import pandapower as pp
import pytest

from harness import flow, solve
from pandapower_nets import assert_replays, follow, import_file, imported, refusal, substation
from tapcut._errors import TapcutError
from tapcut._export import export

NAMED = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}


@pytest.fixture
def named_module(monkeypatch):
    """It leaves a mark if it is imported."""
    Path("named_by_the_file.py").write_text("open('imported', 'w').close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    assert not Path("imported").exists() and "named_by_the_file" not in sys.modules


def saved(net):
    return json.loads(pp.to_json(net))


def with_cell(table, column, value):
    content = json.loads(table["_object"])
    content["data"][0][content["columns"].index(column)] = value
    table["_object"] = json.dumps(content)


def test_no_module_that_a_file_names_is_imported(named_module):
    net = substation()
    follow(net, "load", "p_mw", 0, [1, 2])
    document = saved(net)
    entries = document["_object"]
    entries["extra"] = NAMED | {"_class": "function", "_object": "Thing"}
    with_cell(entries["bus"], "name", NAMED)
    with_cell(entries["bus"], "geo", json.dumps(NAMED))
    with_cell(entries["controller"], "object", NAMED | {"_object": json.dumps({"inner": NAMED})})
    document["_object"] = json.dumps(entries)
    Path("net.json").write_text(json.dumps(document))
    printed = import_file()
    assert "agrees" in printed and "controller 0 (Thing)" in printed and '"extra"' in printed


def test_no_file_that_a_file_names_is_read():
    document = saved(substation())
    loads = document["_object"]["load"]
    Path("loads.json").write_text(loads["_object"])
    loads["_object"] = str(Path("loads.json").resolve())
    Path("net.json").write_text(json.dumps(document))
    assert "not stored in the file itself" in refusal()


def test_excel_gives_the_same_as_json(named_module):
    net = substation(tap_pos=-2)
    net.bus["geo"] = '{"coordinates": [3.5, 4.5], "type": "Point"}'
    net.line[["temperature_degree_celsius", "alpha"]] = [80, 0.004]
    pp.set_user_pf_options(net, consider_line_temperature=True)
    pp.create_switch(net, 2, 0, "l")
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 42]])
    follow(net, "load", "p_mw", 0, [1, 2])
    follow(net, "load", "q_mvar", 0, [1, 2])
    net.controller.at[1, "object"] = NAMED
    imported(net)
    files = {name: Path(name).read_text() for name in ("network.yaml", "study.yaml", "profile.csv")}
    pp.to_excel(net, "net.xlsx")
    assert "controller 1 (Thing)" in import_file("net.xlsx")
    assert {name: Path(name).read_text() for name in files} == files
    assert "x: 3.5" in files["network.yaml"] and "energy: 42" in files["study.yaml"]


@pytest.mark.parametrize("name", ["net.p", "net.json"])
def test_a_pickle_is_refused_with_what_to_do(name):
    Path(name).write_bytes(pickle.dumps({"bus": []}))
    assert "to_json" in refusal(model=name)


@pytest.mark.parametrize("text", ["", "[1, 2]", '{"bus": 3}', "[" * 100_000], ids=["empty", "list", "number", "deep"])
@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_other_files_are_refused(name, text):
    Path(name).write_text(text)
    assert "not a pandapower network" in refusal(model=name)


def test_a_net_of_version_2_is_brought_up_to_date():
    net = substation(tap_pos=-2)
    imported(net)
    expected = flow("study.yaml")
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"]).assign(tap_phase_shifter=False)
    net.version = net.format_version = "2.14.0"
    assert "warning" not in imported(net)
    assert (flow("study.yaml") - expected).abs().max() < 1e-12


ADDITIONS = {
    "devices": [
        'devices=[{name: "x\'); raise SystemExit #", type: capacitor, bus: 2, q_kvar: 900, steps: 3},'
        "{name: der, type: generator, bus: 2, s_kva: 500, price: 30},"
        "{name: reg, type: regulator, from: 1, to: 2, tap_min: 1, tap_max: 3, step_pct: 1}]"
    ],
    "substation": [
        "source={v_pu: 1.02, r_pu: 0.02, x_pu: 0.1}",
        "devices=[{name: t, type: oltc, s_mva: 30, r_pu: 0.01, x_pu: 0.1, xm_pu: 300, rc_pu: 500,"
        "tap_min: 1, tap_max: 3, step_pct: 1}]",
    ],
    "zip": ["loads={scale: 0.7, zip_p: [0.5, 0.2, 0.3], zip_q: [1, 0, 0]}"],
    "negative-zip": ["loads={zip_p: [1.5, -0.2, -0.3]}"],
    "exponents": ["loads={exponent_p: 0.8, exponent_q: 2.6}"],
}


@pytest.mark.parametrize("name", ADDITIONS)
def test_what_a_study_adds_is_replayed(name):
    net = substation()
    net.name = "a\nraise SystemExit"
    pp.create_motor(net, 1, 0.2, 0.9)
    imported(net)
    solve("study.yaml", *ADDITIONS[name])
    assert_replays(net)


def test_what_pandapower_cannot_hold_is_not_exported():
    imported(substation())
    solve("study.yaml", "three_phase={shift: 0.1}")
    with pytest.raises(TapcutError, match="three_phase"):
        export(Path("results.h5"), "pandapower", None, None)


def test_results_without_pandapowers_tap_positions_are_not_exported():
    Path("network.yaml").write_text(
        "{origin: {tool: pandapower}, kv: 11, buses: [0, 1], sources: [{bus: 0}],"
        "lines: [{from: 0, to: 1, r_ohm: 1, x_ohm: 1}], loads: [{name: load0, bus: 1, p_kw: 10}]}"
    )
    Path("study.yaml").write_text("{network: network.yaml, prices: {energy: 50}}")
    solve("study.yaml")
    with pytest.raises(TapcutError, match="import the model again"):
        export(Path("results.h5"), "pandapower", None, None)
